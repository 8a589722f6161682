"""The examples of the manual."""

import shutil

import pytest
from conftest import ROOT, examples


def run_examples(codes, folder, monkeypatch, **names):
    assert codes
    shutil.copytree(ROOT / "examples/data", folder / "examples/data")
    monkeypatch.chdir(folder)
    for code in codes:
        exec(code, names)


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "bindings/python/README.md"])
def test_examples(page, tmp_path, monkeypatch):
    run_examples([code for code in examples(page) if "spark" not in code], tmp_path, monkeypatch)
