"""Decorators for numba kernels, and `warm`, which makes them ready.

A kernel has one signature and scalar loops only, which keeps compilation short. Division by
zero gives inf or NaN, as in numpy. Bounds are checked only under ``NUMBA_BOUNDSCHECK=1``.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from hzmp_ompl.compile_time import helper_compiler, ignoring_constants
from hzmp_ompl.compiled.cache import PORTABLE, attach_cache
from hzmp_ompl.compiled.warming import warm

__all__ = ["inner", "kernel", "lean", "portable", "warm"]

Function = TypeVar("Function", bound=Callable[..., Any])

_HELPER = {
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": helper_compiler(),
}


def kernel(function: Function) -> Function:
    """Compile an entry point: called from Python, cached on disk, run without the GIL."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=True)(
        function
    )
    if not numba.config.DISABLE_JIT:
        attach_cache(compiled)
    return cast(Function, ignoring_constants(compiled))


def inner(function: Function) -> Function:
    """Compile a function that only kernels call. It may allocate and return arrays."""
    return cast(Function, ignoring_constants(numba.njit(_nrt=True, **_HELPER)(function)))


def lean(function: Function) -> Function:
    """Like `inner`, for a function that neither allocates nor returns an array.

    It counts no references, which makes passing it a tuple of arrays nearly free.
    """
    return cast(Function, ignoring_constants(numba.njit(_nrt=False, **_HELPER)(function)))


def portable(function: Function) -> Function:
    """Like `inner` when a kernel calls it; when Python does, it runs as Python."""
    PORTABLE.add(function)
    return cast(Function, register_jitable(error_model="numpy", _nrt=True)(function))
