"""A numba whose internals are gone, or behave otherwise, costs speed and nothing else."""

import os
import subprocess
import sys

import pytest

TOY = """
import numpy as np
from hzmp_ompl.compiled import inner, kernel, lean
from hzmp_ompl.compiled.inlining import inlined

@inlined
def item(values, k):
    return values[k]

@lean
def first_two(values):
    return item(values, 0) + item(values, 1)

@inner
def twice(value):
    return 2 * value

@kernel
def total(values):
    return twice(first_two(values))

def example():
    assert total(np.array([1.0, 2.0])) == 6
"""
BEFORE = """
import builtins, sys, numba
from numba.core import codegen, compiler, cpu
numba.njit(lambda: 0)()  # numba imports the rest of itself
def refuse(*arguments, **keywords):
    raise TypeError("it takes other arguments now")
def hide(module):  # from this package only, as if numba had moved it
    def guarded(name, scope=None, *rest, **keywords):
        importer = (scope or {}).get("__name__", "")
        if name.startswith(module) and importer.startswith("hzmp_ompl.compile"):
            raise ImportError(name)
        return original(name, scope, *rest, **keywords)
    original, builtins.__import__ = builtins.__import__, guarded
"""
AFTER = """
import hzmp_ompl, toy
from hzmp_ompl.compiled import catalogue, compilers, warm
compilers._PROGRAM = "pass"  # another process would have the unchanged numba
listed = {"kernel": "toy:total", "arguments": ["float64 1 C"], "examples": ["toy:example"]}
catalogue.entries = lambda: [listed]
hzmp_ompl.FreeSpace
warm(toy.example)
"""
CHANGES = {
    "modules are gone": """
hide("numba.core")
del numba.version_info, numba.config.CACHE_DIR
""",
    "the lock and some options are gone": """
hide("numba.core.compiler_lock")
for kind in cpu.CPUTargetOptions.__mro__:
    for name in {"_nrt", "no_cfunc_wrapper", "forceinline"} & set(vars(kind)):
        delattr(kind, name)
cpu.CPUTargetOptions.finalize = lambda self, flags, options: (
    setattr(flags, "nrt", True), setattr(flags, "enable_pyobject", False)
)
""",
    "they behave otherwise": """
compiler.CompileResult._reduce = refuse
codegen.JITCodeLibrary = type("Library", (codegen.JITCodeLibrary,), {"finalize": refuse})
codegen.CPUCodegen._library_class = codegen.JITCodeLibrary.__base__
""",
    "a loaded kernel is something else": """
import pathlib, toy
toy.example()
assert list(pathlib.Path("__pycache__").glob("*.nbc"))
del sys.modules["toy"]
compiler.CompileResult._rebuild = lambda *arguments: "a kernel"
""",
}


@pytest.mark.parametrize("change", CHANGES)
def test_kernels_run_and_the_user_is_told(change, tmp_path):
    (tmp_path / "toy.py").write_text(TOY)
    kept = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-c", BEFORE + CHANGES[change] + AFTER]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, env=kept)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("kernels cannot be cached") == 1
