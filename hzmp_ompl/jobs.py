"""Long jobs are generators that yield the work done, in about nanoseconds, and return a result.

Work is counted and never timed, so that one seed and number of steps give one path.
"""

import os
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, wait
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike

Result = TypeVar("Result")
Job = Generator[int, None, Result]

SLICE = 400_000
"""The work after which a kernel returns, to be called again."""

WAITING = -1
"""In place of the work: the job only waited for another thread."""

_PATIENCE = 1e-3  # seconds of waiting in one step
_BYTES_A_SLICE = 1 << 20  # of new memory, that can be written in a slice


def finish(job: Job[Result]) -> Result:
    """Run a job to its end."""
    while True:
        try:
            next(job)
        except StopIteration as end:
            return end.value


def finish_within(job: Job[Result], work: int) -> Result | None:
    """Run a job to its end, or give None if that takes more than so much work."""
    try:
        while work > 0:
            work -= max(next(job), 0)
    except StopIteration as end:
        return end.value
    return None


def in_background(call: Callable[[], Result]) -> "Future[Result]":
    """Make a call on a new thread. Unlike an executor's, it lets the process end."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


_abandoned: "set[Future[Any]]" = set()  # calls that are still running, though their job has ended
if hasattr(os, "register_at_fork"):  # a child has none of those threads
    os.register_at_fork(after_in_child=_abandoned.clear)


def elsewhere(call: Callable[[], Result], cancel: Callable[[], None] | None = None) -> Job[Result]:
    """Wait while another thread makes a call that cannot be sliced, and that frees the GIL.

    If the job is dropped meanwhile, `cancel` is to make the call return soon. Only a short call
    may go without. None begins until those that were dropped have ended, so queries that time out
    never pile up threads or memory.
    """
    while wait(_abandoned.copy(), timeout=_PATIENCE).not_done:
        yield WAITING
    future = in_background(call)
    try:
        while not wait([future], timeout=_PATIENCE).done:
            yield WAITING
    finally:
        if cancel is not None and not future.done():
            cancel()
        _abandoned.add(future)
        future.add_done_callback(_abandoned.discard)
    return future.result()


def filled(shape: int | tuple[int, ...], value: float, dtype: DTypeLike) -> Job[np.ndarray]:
    """Return `np.full`, made in slices.

    The system hands out memory as it is first written. A kernel that scatters its writes over a
    new array would pay for all of it in one call.
    """
    array = np.empty(shape, dtype)
    flat = array.reshape(-1)
    for part in slices(len(flat), _BYTES_A_SLICE // array.itemsize):
        flat[part] = value
        yield SLICE * flat[part].nbytes // _BYTES_A_SLICE
    return array


def copy_rows(source: np.ndarray, target: np.ndarray) -> Job[None]:
    """Copy an array to the first rows of another, in slices."""
    for part in slices(len(source), _BYTES_A_SLICE // source[:1].nbytes):
        target[part] = source[part]
        yield SLICE * source[part].nbytes // _BYTES_A_SLICE


def slices(count: int, size: int) -> Iterator[slice]:
    """The numbers below `count`, `size` at a time."""
    return (slice(begin, min(begin + size, count)) for begin in range(0, count, size))
