"""Spread the runs over worker processes, on this machine or on a Dask cluster."""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from dataclasses import dataclass
from typing import Any

from hzmp_ompl.benchmark.records import Run
from hzmp_ompl.benchmark.section import printable
from hzmp_ompl.benchmark.trials import Capabilities, Setup, Trial
from hzmp_ompl.benchmark.workers import WorkerPool, crashed
from hzmp_ompl.errors import InputError

_CONNECT_TIMEOUT = 10  # seconds
_WORKER_TIMEOUT = 120

_pools: dict[str, WorkerPool] = {}  # of this process, which on a cluster is a Dask worker


@dataclass(frozen=True)
class Dispatcher:
    """An executor with `width` threads, each of which drives one worker process.

    `lost` are the exceptions by which the executor says that a task took its host down.
    """

    setup: Setup
    executor: futures.Executor
    width: int
    lost: tuple[type[Exception], ...] = ()

    def capabilities(self) -> Capabilities:
        """Ask one worker what it can run."""
        return self.executor.submit(_capabilities, self.setup).result()

    def run_all(self, trials: Iterable[Trial], record: Callable[[Run], None]) -> None:
        """Make the runs, and pass each to `record` as it ends."""
        waiting = iter(trials)
        running: dict[futures.Future[Run], Trial] = {}
        while True:
            for trial in itertools.islice(waiting, self.width - len(running)):
                running[self.executor.submit(_run, self.setup, trial)] = trial
            if not running:
                return
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                trial = running.pop(future)
                try:
                    record(future.result())
                except self.lost:
                    record(crashed(trial, "the cluster lost the workers that tried this run"))


@contextlib.contextmanager
def local(setup: Setup, jobs: int) -> Iterator[Dispatcher]:
    """Run `jobs` workers on this machine."""
    pool = _pool(setup)
    try:
        with futures.ThreadPoolExecutor(jobs) as executor, contextlib.closing(pool):
            yield Dispatcher(setup, executor, jobs)
    finally:
        _close(setup.key)


@contextlib.contextmanager
def cluster(setup: Setup, address: str) -> Iterator[Dispatcher]:
    """Run one worker for each thread of the Dask cluster whose scheduler is at `address`."""
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "hzmp-ompl[cluster]"') from None
    with _connect(distributed, address) as client:
        executor = client.get_executor(pure=False)
        try:
            width = sum(client.nthreads().values())
            yield Dispatcher(setup, executor, width, (distributed.KilledWorker,))
        except futures.CancelledError:
            raise InputError(f"lost the scheduler at {address}; go on with --resume") from None
        finally:
            with contextlib.suppress(Exception):  # the cluster may be gone
                executor.shutdown(wait=False)
                client.run(_close, setup.key, on_error="ignore")


def _connect(distributed: Any, address: str) -> Any:
    client = None
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
        client.wait_for_workers(1, timeout=_WORKER_TIMEOUT)
    except (OSError, ValueError, TimeoutError) as error:
        if client is not None:
            client.close()
        raise InputError(printable(f"no Dask cluster answers at {address}: {error}")) from None
    return client


def _pool(setup: Setup) -> WorkerPool:
    return _pools.setdefault(setup.key, WorkerPool(setup))


def _capabilities(setup: Setup) -> Capabilities:
    return _pool(setup).capabilities()


def _run(setup: Setup, trial: Trial) -> Run:
    return _pool(setup).run(trial)


def _close(key: str) -> None:
    if key in _pools:
        _pools.pop(key).close()
