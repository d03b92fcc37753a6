"""The cache of kernels and its helpers, tried on a module of two small kernels."""

import itertools
import json
import os
import re
import subprocess
import sys
import textwrap
from types import SimpleNamespace

import numba
import numpy as np
import pytest

from hzmp_ompl import FreeSpace, Scene, progress
from hzmp_ompl.compiled import catalogue, warming

TOY = """
import numpy as np
from hzmp_ompl.compiled import kernel

@kernel
def total(values):
    return values[0] + values[1]

@kernel
def twice(value):
    return 2 * value

def example():
    assert twice(total(np.ones(2))) == 4
"""
LISTED = [
    {"kernel": "toy:total", "arguments": ["float64 1 C"], "examples": ["toy:example"]},
    {"kernel": "toy:gone", "arguments": [], "examples": ["toy:example"]},
    {"kernel": "toy:twice", "arguments": ["float64"], "examples": ["toy:example"]},
    {"kernel": "toy:total", "arguments": ["float64"], "examples": ["toy:example"]},  # it fails
]
PRELUDE = f"""
import toy
from hzmp_ompl.compiled import cache, catalogue, compilers, warm, warming
catalogue.entries = lambda: {LISTED!r}
misses = lambda: len(toy.total.stats.cache_misses) + len(toy.twice.stats.cache_misses)
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "toy.py").write_text(TOY)

    def run(script):
        kept = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
        command = [sys.executable, "-c", PRELUDE + textwrap.dedent(script)]
        done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, env=kept)
        assert done.returncode == 0, done.stderr
        return done.stderr

    return run


def test_other_processes_compile_the_list_and_a_read_only_installation_loads_it(run, tmp_path):
    said = run("warm(toy.example); assert misses() == 0")
    assert "compiling 3 kernels, largest first: 0 done, 0% of the code" in said
    assert len(list(tmp_path.glob("__pycache__/*.nbc"))) == 2
    script = """
        cache._can_write = lambda folder: False  # permissions would not stop root
        toy.example()
        assert misses() == 0
    """
    assert run(script) == ""


def test_a_stale_list_and_a_damaged_file_only_cost_time(run, tmp_path):
    script = """
        catalogue.entries = lambda: []
        warm(toy.example)
        assert misses() == 0 and len(compilers._running) == 1
    """
    assert "compiling 1 kernel " in run(script)
    damaged = next(tmp_path.glob("__pycache__/toy.twice.*.nbc"))
    damaged.write_bytes(damaged.read_bytes()[:-40] + bytes(40))
    run("toy.example(); assert misses() == 1")


def test_expected_kernels_are_compiled_with_those_that_are_needed(run, tmp_path):
    run("""
        with warming.forgoing(toy.example):
            warm(toy.example)
        assert not toy.twice.signatures
        with warming.expecting(toy.example):
            warm(lambda: toy.twice(1.0))
        assert not toy.total.signatures
    """)
    assert list(tmp_path.glob("__pycache__/toy.total.*.nbc"))


def test_the_time_of_an_inner_warm_counts_once(monkeypatch):
    clock = itertools.count()
    monkeypatch.setattr(warming, "time", SimpleNamespace(perf_counter=lambda: next(clock)))
    before = warming.seconds_spent()
    warming.warm(lambda: warming.warm(lambda: None))
    assert warming.seconds_spent() - before == pytest.approx(3)


def test_if_the_other_processes_fail_this_one_compiles(run):
    run("compilers._PROGRAM = 'print(1)'; warm(toy.example); assert misses() == 2")


def test_a_kernel_that_another_is_compiling_is_not_claimed(tmp_path):
    from hzmp_ompl.compiled.cache import _locked

    with _locked(tmp_path / "a", 0) as first, _locked(tmp_path / "a", 0.05) as second:
        assert (first, second) == (True, False)
    with _locked(tmp_path / "a", 0) as third:
        assert third


def test_argument_types_survive_the_list():
    mesh = FreeSpace(Scene([0, 0], [1, 1])).mesh
    frozen = np.broadcast_to(np.zeros(1, bool), (2, 2))
    records = np.zeros(2, np.dtype([("a", "f8"), ("b", "i8", 3)], align=True))
    for value in (records, mesh, (1, 2.0), (True, False), frozen, np.zeros(3, np.uint8), None):
        kind = numba.typeof(value)
        assert (
            catalogue.type_from_json(json.loads(json.dumps(catalogue.type_to_json(kind)))) == kind
        )


def test_a_long_task_shows_how_far_it_has_come(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_LOG_PERIOD", 0.01)
    progress.report("outside any task", 1, 2)
    with progress.task("reading"):
        progress.report("reading a.bt", 1, 4)
        shown = ""
        while "25%" not in shown:
            shown += capsys.readouterr().err
    assert "hzmp: reading a.bt: 25% (" in shown
    assert "outside" not in shown


def test_the_clock_of_a_task_stands_still_during_an_inner_one(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr(progress, "_LOG_PERIOD", 0.01)
    monkeypatch.setattr(progress, "time", SimpleNamespace(perf_counter=lambda: now[0]))
    shown = ""
    with progress.task("building"):
        with progress.task("compiling", is_long=True):
            while "compiling (0 s)" not in shown:
                shown += capsys.readouterr().err
            now[0] = 30.0
            while "compiling (30 s)" not in shown:
                shown += capsys.readouterr().err
        now[0] = 32.0
        while not re.search(r"building \([1-9]", shown):
            shown += capsys.readouterr().err
    assert "building (2 s)" in shown
