"""The examples of the manual."""

import re
import shutil

import pytest
from conftest import ROOT


def examples(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def run_examples(codes, folder, monkeypatch, **names):
    assert codes
    shutil.copytree(ROOT / "examples/data", folder / "examples/data")
    monkeypatch.chdir(folder)
    for code in codes:
        exec(code, names)


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "bindings/python/README.md"])
def test_examples(page, tmp_path, monkeypatch):
    run_examples([code for code in examples(page) if "spark" not in code], tmp_path, monkeypatch)
