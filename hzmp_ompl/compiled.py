"""Decorators for numba kernels, and their cache.

A kernel has one signature and scalar loops only, which keeps compilation short. Division by
zero gives inf or NaN, as in numpy. Bounds are checked only under ``NUMBA_BOUNDSCHECK=1``.
"""

import contextlib
import functools
import gc
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.extending import register_jitable

from hzmp_ompl.compile_time import helper_compiler, ignoring_constants

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = __name__.partition(".")[0]
_PORTABLE: set[object] = set()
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
        try:
            compiled._cache = _Cache(function)
        except RuntimeError:
            compiled._cache = _NoCache()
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
    _PORTABLE.add(function)
    return cast(Function, register_jitable(error_model="numpy", _nrt=True)(function))


@functools.cache
def warm(example: Callable[[], object]) -> None:
    """Run `example` once in this process, so that its kernels are ready before a search."""
    collecting = gc.isenabled()
    gc.disable()  # numba makes many objects and little garbage
    try:
        example()
    finally:
        if collecting:
            gc.enable()


class _Cache(FunctionCache):
    """numba's cache, keyed also on the files of a kernel's callees, which numba overlooks."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        digest = hashlib.sha256(repr(numba.config.BOUNDSCHECK).encode())
        for name in sorted(_modules_used(function.__module__, {__name__})):
            digest.update(_source_digest(name))
        self._cache_file = IndexDataCacheFile(
            self._cache_path,
            f"{self._impl.filename_base}.{digest.hexdigest()[:12]}",
            self._impl.locator.get_source_stamp(),
        )

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            loaded = super().load_overload(signature, context)
        except Exception:  # a damaged cache file fails in many ways; compiling cures them all
            with contextlib.suppress(OSError):
                self.flush()
            loaded = None
        if loaded is None:
            _announce("for this machine (once; they are cached)")
        return loaded

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, result)


class _NoCache(NullCache):
    """For when no folder can be written: each process compiles."""

    def load_overload(self, signature: Any, context: Any) -> None:
        _announce("(set NUMBA_CACHE_DIR to a folder that can be written, to do this only once)")


def _modules_used(name: str, found: set[str]) -> set[str]:
    """Add to `found` a module and those of this package whose kernels or tuples it imports."""
    found.add(name)
    for value in list(vars(sys.modules[name]).values()):
        if (
            isinstance(value, numba.core.dispatcher.Dispatcher)
            or (isinstance(value, type) and issubclass(value, tuple))
            or (isinstance(value, FunctionType) and value in _PORTABLE)
        ):
            home = value.__module__
            if home.startswith(_PACKAGE) and home not in found:
                _modules_used(home, found)
    return found


@functools.cache
def _source_digest(name: str) -> bytes:
    return hashlib.sha256(Path(str(sys.modules[name].__file__)).read_bytes()).digest()


@functools.cache
def _announce(remark: str) -> None:
    print(f"hzmp: compiling kernels {remark}", file=sys.stderr)
