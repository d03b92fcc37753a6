"""Making kernels ready before they are needed, on several cores."""

import contextlib
import gc
import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator

import numba

from hzmp_ompl import progress
from hzmp_ompl.compiled.cache import ON_FIRST_MISS, announce, chosen_folder, folders
from hzmp_ompl.compiled.catalogue import Job, jobs_of, name_of

_MOST_HELPERS = 3  # each takes some 300 MB, and the largest kernel sets the time anyway
_HELPER = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    f"from {__name__} import help_compile; help_compile(sys.argv[2:])"
)

_warmed: set[Callable[[], object]] = set()


def warm(*examples: Callable[[], object]) -> None:
    """Run each example once in this process, so that its kernels are ready before a search.

    An example is a function of a module, without arguments. Give all that a task needs in one
    call: their kernels are then compiled side by side.
    """
    if _warmed.issuperset(examples):
        return
    cold = [example for example in examples if example not in _warmed]
    with _without_collecting(), _compiling([name_of(example) for example in cold]):
        for example in cold:
            example()
            _warmed.add(example)


def help_compile(examples: list[str]) -> None:
    """The work of a helper process. It ends when its parent does."""
    threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()
    gc.disable()
    _compile_unclaimed(jobs_of(examples))
    os._exit(0)


@contextlib.contextmanager
def _compiling(examples: list[str]) -> Iterator[None]:
    """If the block lacks a kernel, compile all that are listed. Helpers end with the block."""
    with contextlib.ExitStack() as running:
        ON_FIRST_MISS.append(begin := lambda: _compile_listed(examples, running))
        try:
            yield
        finally:
            with contextlib.suppress(ValueError):
                ON_FIRST_MISS.remove(begin)


def _compile_listed(examples: list[str], running: contextlib.ExitStack) -> None:
    jobs = [job for job in jobs_of(examples) if not job.is_ready]
    announce()

    def status() -> str:
        done = sum(job.is_ready for job in jobs)
        return f"{done} of {len(jobs)} kernels compiled" if jobs else "compiling"

    running.enter_context(progress.task(status))
    cores = getattr(numba.config, "NUMBA_NUM_THREADS", 1)
    count = min(cores, len(jobs), _MOST_HELPERS + 1) - 1
    for _ in range(count if folders()[1] and _can_start_python() else 0):
        with contextlib.suppress(OSError):
            helper = running.enter_context(_start_helper(examples))
            running.callback(helper.kill)
    _compile_unclaimed(jobs)


def _compile_unclaimed(jobs: list[Job]) -> None:
    for job in jobs:
        # A failure means that the list is out of date, or else the example will show it.
        with contextlib.suppress(Exception), job.cache.claim(job.signature, 0) as free:
            if free and not job.is_ready:
                job.kernel.compile(job.signature)


def _can_start_python() -> bool:
    """A program that embeds Python gives its own name as the interpreter's."""
    return "python" in os.path.basename(sys.executable or "").lower()


def _start_helper(examples: list[str]) -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-c", _HELPER, json.dumps(list(map(str, sys.path))), *examples],
        env=os.environ | {"NUMBA_CACHE_DIR": chosen_folder()},
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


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
