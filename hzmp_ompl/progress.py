"""A line on standard error that tells how far a long task has come."""

import contextlib
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator

_PATIENCE = 1.0  # seconds before a task is worth a word
_TERMINAL_PERIOD, _LOG_PERIOD = 0.2, 5.0  # a terminal rewrites one line; a log gains lines

_statuses: list[Callable[[], str]] = []


@contextlib.contextmanager
def task(status: str | Callable[[], str]) -> Iterator[None]:
    """Show a status and the time spent, if the block takes long. An inner task hides the outer."""
    _statuses.append(status if callable(status) else lambda: status)
    depth, ended = len(_statuses), threading.Event()
    ticker = threading.Thread(target=_tick, args=(depth, ended), daemon=True)
    ticker.start()
    try:
        yield
    finally:
        ended.set()
        ticker.join()
        _statuses.pop()


def report(job: str, done: float, total: float) -> None:
    """Say how far the innermost task has come. Outside any task, nothing is shown."""
    with contextlib.suppress(IndexError):
        _statuses[-1] = lambda: f"{job}: {done / (total or 1):.0%}"


def say(message: str) -> None:
    """Print a line on standard error, in place of any status that stands there."""
    _write(("\r\x1b[K" if _statuses and _in_terminal() else "") + f"hzmp: {message}\n")


def _tick(depth: int, ended: threading.Event) -> None:
    began, terminal, shown = time.perf_counter(), _in_terminal(), False
    wait = _PATIENCE if terminal else _LOG_PERIOD
    while not ended.wait(wait):
        wait = _TERMINAL_PERIOD if terminal else _LOG_PERIOD
        if len(statuses := list(_statuses)) == depth:
            line = f"hzmp: {statuses[-1]()} ({time.perf_counter() - began:.0f} s)"
            width = shutil.get_terminal_size().columns - 1
            _write(f"\r\x1b[K{line[:width]}" if terminal else f"{line}\n")
            shown = True
    if shown and terminal:
        _write("\r\x1b[K")


def _in_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):
        return False


def _write(text: str) -> None:
    with contextlib.suppress(AttributeError, OSError, ValueError):  # absent, broken or closed
        sys.stderr.write(text)
        sys.stderr.flush()
