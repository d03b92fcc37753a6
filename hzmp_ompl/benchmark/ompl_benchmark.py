"""HZ-MP in OMPL's own `Benchmark`, with the columns that the bindings cannot carry."""

import contextlib
import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from hzmp_ompl.atomic import replacing
from hzmp_ompl.benchmark.results.ompl_log import Extra, extended, planner_columns, samples_a_run
from hzmp_ompl.plugin import bindings
from hzmp_ompl.plugin.planner import HZMP

_OMPL_PERIOD = 0.05  # the default seconds between samples of progress: too few in a short run


def record_benchmark(
    benchmark: Any,
    request: Any,
    path: str | os.PathLike[str],
    *,
    after_run: Callable[[Any], None] | None = None,
) -> None:
    """Run an `ompl.tools.Benchmark` and save its log, with more on each run of an `HZMP`.

    The log gains the columns `leaves`, `faces`, `build time`, `lower bound`, `optimal`,
    `checker calls` and `best cost`, and the cost over time. Ctrl-C stops it when the current run
    ends. The log is saved in any case, with the runs that were finished. An `HZMP` that was
    given a seed gets a warning, since its runs are not independent.

    Args:
        benchmark: The `Benchmark`, with its planners added. Its post-run event is replaced.
        request: Its `Request`.
        path: The log file to write.
        after_run: Is called with the planner after each run.

    Raises:
        InputError: The log cannot be written. If its folder is missing, no run is made.
    """
    extras: list[Extra | None] = []
    seeded: set[str] = set()
    with replacing(path) as draft, _deferred_interrupt() as interrupted:
        draft.touch()

        def after(planner: Any, _: Any) -> None:
            if interrupted:
                raise KeyboardInterrupt
            ours = planner.result if isinstance(planner, HZMP) else None
            extras.append(None if ours is None else Extra(planner_columns(planner), ours.history))
            if ours is not None and request.runCount > 1 and planner.seed is not None:
                seeded.add(planner.getName())
            if after_run is not None:
                after_run(planner)

        bindings.set_post_run_event(benchmark, after)
        failure, period = None, request.timeBetweenUpdates
        if period == _OMPL_PERIOD:
            often = request.maxTime / samples_a_run(request.runCount)
            request.timeBetweenUpdates = min(period, often)
        try:
            benchmark.benchmark(request)
        except BaseException as error:
            bindings.restore_logging()
            failure = error
        request.timeBetweenUpdates = period
        bindings.set_post_run_event(benchmark, lambda planner, run: None)
        if failure is not None and not extras:
            raise failure
        with bindings.quiet():  # OMPL would announce the draft's name
            benchmark.saveResultsToFile(str(draft))
        log = draft.read_text(encoding="utf-8", errors="surrogateescape")
        log = extended(log, extras, request.maxTime)
        draft.write_text(log, encoding="utf-8", errors="surrogateescape")
    if failure is not None:
        raise failure
    for name in sorted(seeded):  # only now: a warning that is made an error must not cost the log
        message = f"{name} has a seed, so its runs are one run repeated; leave out `seed`"
        warnings.warn(f"{message} to get independent samples", stacklevel=2)


@contextlib.contextmanager
def _deferred_interrupt() -> Iterator[list[int]]:
    """Note the first Ctrl-C, and raise it later: inside a checker, it can abort the process."""
    noted: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield noted
        return

    def note(number: int, _: object) -> None:
        noted.append(number)
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, note)
    try:
        yield noted
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
