"""Worker processes that make the runs, so that a crash or a hang costs one run and no more."""

import multiprocessing
import signal
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

from hzmp_ompl.benchmark.config.experiment import Experiment, RunRequest
from hzmp_ompl.benchmark.results.records import Conditions, Outcome, Run
from hzmp_ompl.errors import HZMPError, InputError

_START_TIMEOUT = 1800.0  # seconds for imports and for compiling the kernels
_WARM_UP_TIME = 0.02  # seconds; enough to load a planner's code
_MOST_GROWTH = 2**29  # bytes; OMPL's planners leak, so a worker that has grown is replaced


class WorkerLost(HZMPError):
    """A worker crashed, hung or raised. The message says which."""


class Worker:
    """One process that runs `worker_main`, for one experiment."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self._conditions: Conditions | None = None
        self._warm: set[str] = set()
        self._memory = self._settled_memory = 0
        self._connection, theirs = multiprocessing.Pipe()
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-m", f"{__package__}.worker_main", str(theirs.fileno())],
                cwd=Path(__file__).resolve().parents[3],  # so that it imports this very package
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C is for the parent to handle
            )

    @property
    def usable(self) -> bool:
        """Whether it is alive, and has not grown too large."""
        return self.process.poll() is None and self._memory - self._settled_memory < _MOST_GROWTH

    def prepare(self) -> Conditions:
        """Build the world, once."""
        if self._conditions is None:
            self._conditions = self._ask(self.experiment, _START_TIMEOUT)
        return self._conditions

    def run(self, request: RunRequest) -> Run:
        """Make a run. A planner's first is preceded by a brief one that is not recorded."""
        self.prepare()
        grace = self.experiment.hang_timeout
        if request.spec.name not in self._warm:
            brief = request._replace(queries=request.queries[:1], max_time=_WARM_UP_TIME)
            compiles = request.spec.class_name == "HZMP"
            self._ask(brief, _START_TIMEOUT if compiles else grace)
            self._warm.add(request.spec.name)
            self._settled_memory = self._memory
        return self._ask(request, request.max_time * len(request.queries) + grace)

    def stop(self) -> None:
        """End the process, whatever it is doing."""
        self.process.kill()
        self.process.wait()

    def _ask(self, request: Experiment | RunRequest, timeout: float) -> Any:
        try:
            self._connection.send((request, timeout))
            if not self._connection.poll(min(timeout, 2e6)):  # poll counts in 31 bits of ms
                self.stop()
                raise WorkerLost(f"hung: no answer in {timeout:.3g} s")
            reply, self._memory = self._connection.recv()
        except (EOFError, OSError):
            self.stop()
            code = self.process.returncode
            cause = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"status {code}"
            raise WorkerLost(f"the worker ended with {cause}") from None
        if isinstance(reply, HZMPError):
            self.stop()
            raise reply if isinstance(reply, InputError) else WorkerLost(str(reply))
        return reply


class WorkerPool:
    """The workers of one experiment: one for each thread that calls, started when needed."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self._lock, self._closed = experiment, threading.Lock(), False
        self._workers: dict[int, Worker] = {}

    def prepare(self) -> Conditions:
        """Ask a worker what it can run. Raises `WorkerLost` if none starts."""
        return self._worker().prepare()

    def run(self, request: RunRequest) -> Run:
        """Make a run. If the worker is lost, the run is a crash."""
        try:
            return self._worker().run(request)
        except WorkerLost as error:
            return crashed(request, str(error))

    def close(self) -> None:
        """End every worker, and start no more."""
        with self._lock:
            self._closed = True
            for worker in self._workers.values():
                worker.stop()

    def _worker(self) -> Worker:
        thread = threading.get_ident()
        with self._lock:
            if self._closed:
                raise WorkerLost("the experiment was stopped")
            if thread in self._workers and not self._workers[thread].usable:
                self._workers.pop(thread).stop()
            if thread not in self._workers:
                self._workers[thread] = Worker(self._experiment)
            return self._workers[thread]


def crashed(request: RunRequest, message: str) -> Run:
    outcome = Outcome("crash", request.max_time, message=message)
    return Run(request.spec.name, request.number, [outcome] * len(request.queries))
