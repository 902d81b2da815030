"""Which edits renew a cached kernel, and when a run says that it is compiling."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

from edgegym.common import compiled
from tests.helpers import ROOT

HEADER = "from edgegym.common.compiled import compiled, lean\n"
PACKAGE = {
    "constants": """
import enum, typing
import numpy as np
RATE = 2
UNUSED = 0
OFFSET = 100
TABLE = np.array([1000])
Column = enum.IntEnum("Column", "FIRST SECOND")
Pair = typing.NamedTuple("Pair", [("left", int), ("right", int)])
def plain(x):
    return x + 7
""",
    "inner": """
from toy.constants import RATE
@lean
def scaled(x):
    'Return a multiple.'
    return RATE * x
""",
    "outer": """
from toy import constants
from toy.constants import TABLE, Column, plain
from toy.inner import scaled
@compiled
def top(x):
    return middle(x) + 1
@lean
def middle(x):
    return scaled(x)
@lean
def looked_up(x):
    return constants.OFFSET + TABLE[0] + Column.SECOND.value
@lean
def left(pairs):
    return pairs[0].left
lean_plain = lean(plain)
allocating_plain = compiled(plain)
""",
}
RESULTS = {"top": 11, "looked_up": 1102, "left": 1, "lean_plain": 12, "allocating_plain": 12}


@pytest.fixture
def toy(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "toy").mkdir()
    for name, source in PACKAGE.items():
        (tmp_path / "toy" / f"{name}.py").write_text(HEADER + source)
    yield tmp_path / "toy"
    forget()


def forget():
    for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
        del sys.modules[name]


def run_afresh():
    """Return each kernel's result, and the names of those that had to be compiled."""
    forget()
    outer = importlib.import_module("toy.outer")
    arguments = dict.fromkeys(RESULTS, 5) | {"left": (outer.constants.Pair(1, 2),)}
    results = {name: getattr(outer, name)(argument) for name, argument in arguments.items()}
    return results, {name for name in results if getattr(outer, name).stats.cache_misses}


def test_an_edit_renews_the_kernels_that_reach_it_and_no_others(toy):
    expected = dict(RESULTS)
    assert run_afresh() == (expected, set(RESULTS))
    for module, old, new, changed in [
        ("constants", "UNUSED = 0", "UNUSED = 1", {}),
        ("outer", "@compiled", "# A comment moves every line.\n@compiled", {}),
        ("inner", "a multiple", "the product", {}),
        ("inner", "RATE * x", "RATE + x", {"top": 8}),
        ("constants", "RATE = 2", "RATE = 3", {"top": 9}),
        ("constants", "OFFSET = 100", "OFFSET = 200", {"looked_up": 1202}),
        ("constants", "[1000]", "[2000]", {"looked_up": 2202}),
        ("constants", "FIRST SECOND", "SECOND FIRST", {"looked_up": 2201}),
        ("constants", '"left", int), ("right"', '"right", int), ("left"', {"left": 2}),
        ("constants", "x + 7", "x + 8", {"lean_plain": 13, "allocating_plain": 13}),
    ]:
        path = toy / f"{module}.py"
        path.write_text(path.read_text().replace(old, new))
        expected |= changed
        assert run_afresh() == (expected, set(changed)), new
    cache = sys.modules["toy.outer"].top.stats.cache_path
    assert len(list(Path(cache).glob("outer.top-*"))) == 2  # an index and the code, none stale


def test_only_the_first_run_says_that_it_compiles_once_and_on_stderr(toy):
    command = [sys.executable, "-c", "from toy.outer import top; print(top(5))"]
    variables = os.environ | {"PYTHONPATH": os.pathsep.join([str(toy.parent), str(ROOT)])}
    first, second = (
        subprocess.run(command, env=variables, capture_output=True, text=True, check=True)
        for _ in range(2)
    )
    assert (first.stdout, second.stdout, second.stderr) == ("11\n", "11\n", "")
    [line] = first.stderr.splitlines()
    assert line.startswith("Compiling")
    assert "happens once" in line


def test_a_kernel_that_cannot_be_kept_says_so(caplog):
    namespace = {}
    exec("def nowhere(x): return x + 1", namespace)  # it has no file to be cached beside
    with compiled.event.install_listener("numba:compile", compiled._CompilingNotice()):
        assert compiled.lean(namespace["nowhere"])(1) == 2
    assert "NUMBA_CACHE_DIR" in caplog.text
