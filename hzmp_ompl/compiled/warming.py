"""Making kernels ready before they are needed, and saying how far that has come."""

import contextlib
import gc
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

from hzmp_ompl import progress
from hzmp_ompl.compiled.cache import ON_MISS, announce
from hzmp_ompl.compiled.catalogue import Job, entries_of, entry_for, jobs_of, name_of

Example = Callable[[], object]

_warmed: set[Example] = set()
_wanted: ContextVar[tuple[Example, ...]] = ContextVar("wanted", default=())
_forgone: ContextVar[tuple[Example, ...]] = ContextVar("forgone", default=())
_seconds: ContextVar[float] = ContextVar("seconds", default=0.0)
_tried: set[tuple[Any, ...]] = set()  # the kernels and signatures that were sent to be compiled


def warm(*examples: Example) -> None:
    """Run each example once in this process, so that its kernels are ready before a search.

    An example is a function of a module, without arguments. Give all that a task needs in one
    call: their kernels are then compiled side by side.
    """
    if _warmed.issuperset(examples):
        return
    cold = [each for each in examples if each not in _warmed and each not in _forgone.get()]
    before, began = _seconds.get(), time.perf_counter()
    with _without_collecting(), expecting(*cold), _set(ON_MISS, _compile_wanted):
        for example in cold:
            example()
            _warmed.add(example)
    _seconds.set(before + time.perf_counter() - began)  # which covers any call by an example


def seconds_spent() -> float:
    """How long the calling thread has been in `warm` so far."""
    return _seconds.get()


def expecting(*examples: Example) -> contextlib.AbstractContextManager[None]:
    """If a `warm` in the block has to compile, it compiles the kernels of these beside its own."""
    return _set(_wanted, (*_wanted.get(), *examples))


def forgoing(*examples: Example) -> contextlib.AbstractContextManager[None]:
    """Have each `warm` in the block leave these out, for a program that will never need them."""
    return _set(_forgone, (*_forgone.get(), *examples))


def _compile_wanted(kernel: Any, signature: tuple[Any, ...]) -> None:
    """Compile a kernel that is in no file, with all others that the wanted examples lack."""
    from hzmp_ompl.compiled.compilers import compile_apart

    if (kernel, signature) in _tried:
        return
    listed = jobs_of(entries_of(map(name_of, _wanted.get())))
    jobs = [job for job in listed if job.key not in _tried and not job.is_ready]
    if not any(job.key == (kernel, signature) for job in jobs):  # the list is out of date
        with contextlib.suppress(TypeError):
            jobs.insert(0, Job(kernel, signature, entry_for(kernel, signature)))
    if jobs:
        announce()
        with progress.task(lambda: _status(jobs), is_long=True):
            compile_apart([job.entry for job in jobs])
        _tried.update(job.key for job in jobs)


def _status(jobs: list[Job]) -> str:
    """The largest kernels go first, so the fraction of the code says more than their count."""
    kernels = f"{len(jobs)} {'more ' * bool(_tried)}kernel{'s' * (len(jobs) > 1)}"
    if len(jobs) == 1:
        return f"compiling {kernels}"
    done = [job for job in jobs if job.is_ready]
    fraction = sum(job.size for job in done) / sum(job.size for job in jobs)
    return f"compiling {kernels}, largest first: {len(done)} done, {fraction:.0%} of the code"


@contextlib.contextmanager
def _set(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """numba makes many objects and little garbage."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()
