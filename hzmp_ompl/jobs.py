"""Long jobs are generators that yield the work done, in about nanoseconds, and return a result.

Work is counted and never timed, so that one seed and number of steps give one path.
"""

import threading
from collections.abc import Callable, Generator
from concurrent.futures import Future, wait
from typing import TypeVar

Result = TypeVar("Result")
Job = Generator[int, None, Result]

SLICE = 400_000
"""The work after which a kernel returns, to be called again."""

WAITING = -1
"""In place of the work: the job only waited for another thread."""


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


def elsewhere(call: Callable[[], Result]) -> Job[Result]:
    """Wait while another thread makes a call that cannot be sliced, and that frees the GIL."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    while not wait([future], timeout=1e-3).done:
        yield WAITING
    return future.result()
