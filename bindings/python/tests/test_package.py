"""What the package has beside its lookups: the command, and types for editors."""

import ast
import inspect
import subprocess
import sys
from pathlib import Path

import ringsnap
from conftest import ROOT
from ringsnap import _core

STUB = ast.parse((Path(ringsnap.__file__).parent / "_core.pyi").read_text())


def test_the_command_is_installed():
    command = Path(sys.executable).with_name("ringsnap")
    nodes = ROOT / "examples/data/nodes.txt"
    routed = subprocess.run([command, "route", nodes], input=b"k\xff\n", capture_output=True, check=True)
    assert routed.stdout == b"k\xff\t%s\n" % ringsnap.Ring.open(nodes).route(b"k\xff").encode()
    version = subprocess.run([sys.executable, "-m", "ringsnap", "--version"], capture_output=True, text=True)
    assert version.stdout == f"ringsnap {ringsnap.__version__}\n"
    assert subprocess.run([command, "route", "missing"], capture_output=True).returncode == 1


def test_the_stubs_have_the_docstrings_of_the_module():
    classes = {node.name: node for node in STUB.body if isinstance(node, ast.ClassDef)}
    for name in {*ringsnap.__all__, *ringsnap.plan.__all__} & classes.keys():
        stub, real = classes[name], getattr(_core, name)
        assert ast.get_docstring(stub).split() == inspect.getdoc(real).split(), name
        inherited = [member for base in stub.bases if base.id in classes for member in classes[base.id].body]
        for member in [*stub.body, *inherited]:
            if isinstance(member, ast.FunctionDef) and not member.name.startswith("_"):
                assert ast.get_docstring(member).split() == inspect.getdoc(getattr(real, member.name)).split()


def test_the_stubs_name_every_scheme():
    alias = next(
        node for node in STUB.body if isinstance(node, ast.AnnAssign) and node.target.id == "_Scheme"
    )
    assert set(ast.literal_eval(alias.value.slice)) == set(ringsnap.SCHEMES)


def test_results_have_types(tmp_path):
    (tmp_path / "program.py").write_text("""
from typing import assert_type
import numpy as np, pandas as pd, polars as pl, ringsnap
from numpy.typing import NDArray

def route(ring: ringsnap.Ring, array: NDArray[np.int64], series: "pd.Series[str]", index: "pd.Index[str]"):
    assert_type(ring.route_many(["a"]), list[str])
    assert_type(ring.route_ids(array, "u64"), NDArray[np.int32])
    assert_type(ring.route_many(series), "pd.Series[str]")
    assert_type(ring.route_ids(pd.DataFrame(), "int,text"), "pd.Series[int]")
    assert_type(ring.router().route_many(index), "pd.Index[str]")
    assert_type(ring.route_many(pl.Series(["a"])), pl.Series)
    assert_type(ring.route_many(pl.col("key")), pl.Expr)
    assert_type(ring.node("a").addr, str | None)
""")
    checked = subprocess.run([sys.executable, "-m", "mypy", "program.py"], cwd=tmp_path, capture_output=True)
    assert checked.returncode == 0, checked.stdout.decode()
