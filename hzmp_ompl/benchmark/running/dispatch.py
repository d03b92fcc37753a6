"""Spread the runs over worker processes, on this machine or on a Dask cluster."""

import contextlib
import itertools
from collections.abc import Iterator
from concurrent import futures
from typing import Any, NamedTuple

from hzmp_ompl.benchmark.config.experiment import Experiment, RunRequest
from hzmp_ompl.benchmark.config.fields import printable
from hzmp_ompl.benchmark.results.records import Conditions, Run
from hzmp_ompl.benchmark.running.workers import WorkerPool, crashed
from hzmp_ompl.errors import InputError
from hzmp_ompl.extras import import_extra

_CONNECT_TIMEOUT = 10  # seconds for a scheduler to answer
_WORKER_TIMEOUT = 120  # seconds for a cluster that scales on demand to start a worker

_pools: dict[str, WorkerPool] = {}  # of this process, which on a cluster is a Dask worker


class Dispatcher(NamedTuple):
    """An executor with `width` threads, each of which drives one worker process.

    `lost` are the exceptions by which the executor says that a task took its host down.
    """

    experiment: Experiment
    executor: futures.Executor
    width: int
    lost: tuple[type[Exception], ...] = ()

    def conditions(self) -> Conditions:
        """Ask one worker what it can run of the experiment, and with which versions."""
        return self.executor.submit(_on_pool, self.experiment, "prepare").result()

    def run_all(self, waiting: Iterator[RunRequest]) -> Iterator[Run]:
        running: dict[futures.Future[Run], RunRequest] = {}
        while True:
            for request in itertools.islice(waiting, self.width - len(running)):
                running[self.executor.submit(_on_pool, self.experiment, "run", request)] = request
            if not running:
                return
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                request = running.pop(future)
                try:
                    yield future.result()
                except self.lost:
                    yield crashed(request, "the cluster lost the workers that tried this run")


def dispatching(experiment: Experiment, jobs: int, scheduler: str | None) -> Any:
    """A context with `jobs` workers here, or one for each thread of the cluster at `scheduler`."""
    return _cluster(experiment, scheduler) if scheduler else _local(experiment, jobs)


@contextlib.contextmanager
def _local(experiment: Experiment, jobs: int) -> Iterator[Dispatcher]:
    pool = _pools[experiment.key] = WorkerPool(experiment)
    try:
        with futures.ThreadPoolExecutor(jobs) as executor, contextlib.closing(pool):
            yield Dispatcher(experiment, executor, jobs)
    finally:
        _close(experiment.key)


@contextlib.contextmanager
def _cluster(experiment: Experiment, address: str) -> Iterator[Dispatcher]:
    distributed = import_extra("distributed", "cluster", "--scheduler")
    with contextlib.ExitStack() as stack:
        try:
            client = distributed.Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
            stack.enter_context(client).wait_for_workers(1, timeout=_WORKER_TIMEOUT)
        except (OSError, ValueError, TimeoutError) as error:
            raise InputError(printable(f"no Dask cluster answers at {address}: {error}")) from None
        executor = client.get_executor(pure=False)
        try:
            width = sum(client.nthreads().values())
            yield Dispatcher(experiment, executor, width, (distributed.KilledWorker,))
        except futures.CancelledError:
            raise InputError(f"lost the scheduler at {address}; go on with --resume") from None
        finally:
            with contextlib.suppress(Exception):  # the cluster may be gone
                executor.shutdown(wait=False)
                client.run(_close, experiment.key, on_error="ignore")


def _on_pool(experiment: Experiment, method: str, *arguments: RunRequest) -> Any:
    return getattr(_pools.setdefault(experiment.key, WorkerPool(experiment)), method)(*arguments)


def _close(key: str) -> None:
    if key in _pools:
        _pools.pop(key).close()
