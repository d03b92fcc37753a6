"""A line on standard error that tells how far a long task has come."""

import contextlib
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

_PATIENCE = 1.0  # seconds before a task is worth a word
_TERMINAL_PERIOD, _LOG_PERIOD = 0.2, 5.0  # a terminal rewrites one line; a log gains lines


@dataclass(eq=False)
class _Task:
    status: Callable[[], str]
    since: float
    spent: float = 0.0  # seconds as the innermost task, until `since`


_tasks: list[_Task] = []


@contextlib.contextmanager
def task(status: str | Callable[[], str], is_long: bool = False) -> Iterator[None]:
    """Show a status and the time spent, if the block takes long; at once if it `is_long`.

    An inner task hides the outer, whose clock stands still meanwhile.
    """
    own = _Task(status if callable(status) else lambda: status, time.perf_counter())
    ended = threading.Event()
    with _changing_tasks():
        _tasks.append(own)
    ticker = threading.Thread(target=_tick, args=(own, ended, is_long), daemon=True)
    ticker.start()
    try:
        yield
    finally:
        ended.set()
        ticker.join()
        with _changing_tasks():
            _tasks.remove(own)


def report(job: str, done: float, total: float) -> None:
    """Say how far the innermost task has come. Outside any task, nothing is shown."""
    for innermost in _tasks[-1:]:
        innermost.status = lambda: f"{job}: {done / (total or 1):.0%}"


def say(message: str) -> None:
    """Print a line on standard error, in place of any status that stands there."""
    _write(("\r\x1b[K" if _tasks and _in_terminal() else "") + f"hzmp: {message}\n")


@contextlib.contextmanager
def _changing_tasks() -> Iterator[None]:
    """Stop the clock of the innermost task, and start that of the one that is innermost after."""
    now = time.perf_counter()
    for innermost in _tasks[-1:]:
        innermost.spent += now - innermost.since
    yield
    for innermost in _tasks[-1:]:
        innermost.since = now


def _tick(own: _Task, ended: threading.Event, is_long: bool) -> None:
    terminal, shown = _in_terminal(), False
    period = _TERMINAL_PERIOD if terminal else _LOG_PERIOD
    wait = 0.0 if is_long else _PATIENCE if terminal else period
    while not ended.wait(wait):
        wait = period
        if _tasks[-1:] == [own]:
            line = f"hzmp: {own.status()} ({own.spent + time.perf_counter() - own.since:.0f} s)"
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
