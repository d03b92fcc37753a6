"""The main program of a worker process. Its argument is the descriptor of its connection."""

import gc
import math
import os
import platform
import resource
import signal
import sys
import time
from importlib import metadata
from multiprocessing.connection import Connection
from pathlib import Path

import hzmp_ompl
from hzmp_ompl.benchmark.config.contexts import Context
from hzmp_ompl.benchmark.config.experiment import Experiment
from hzmp_ompl.benchmark.config.fields import printable, quote
from hzmp_ompl.benchmark.config.objectives import MEANINGS
from hzmp_ompl.benchmark.results.records import Conditions
from hzmp_ompl.benchmark.running import peers
from hzmp_ompl.benchmark.running.single_run import Runner
from hzmp_ompl.errors import HZMPError, InputError

_ORPHAN_GRACE = 10  # seconds that the parent has to end a hung worker before it ends itself


def serve(connection: Connection) -> None:
    """Answer an `Experiment`, and then each `RunRequest`, until the connection closes."""
    while True:
        try:
            request, timeout = connection.recv()
        except (EOFError, OSError):
            return
        signal.alarm(min(math.ceil(timeout), 2**30) + _ORPHAN_GRACE)
        reply: object
        try:
            if isinstance(request, Experiment):
                runner = Runner(request.context, request.log_period)
                runner.prepare(request.planners)
                reply = _conditions(request)
            else:
                reply = runner.run(request)
        except HZMPError as error:  # a refused experiment ends; a refused run is only lost
            reply = (InputError if isinstance(request, Experiment) else HZMPError)(str(error))
        except Exception as error:  # whatever a planner raises is that run's result
            reply = HZMPError(f"{type(error).__name__}: {error}")
        gc.collect()
        gc.freeze()  # so that no collection during a run has to look at all that is loaded
        signal.alarm(0)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        connection.send((reply, peak if sys.platform == "darwin" else peak * 1024))  # in bytes


def _conditions(experiment: Experiment) -> Conditions:
    """Return what this process can run of an experiment, and with which versions."""
    context, version = experiment.context, metadata.version("ompl")
    planners, notes = list(filter(peers.is_bound, experiment.planners)), list(experiment.notes)
    for spec in experiment.planners:
        if spec not in planners:
            other = "2.0.1" if version.startswith("1") else "1.7.0"
            notes = [note for note in notes if not note.startswith(f"planner.{spec.name}.")]
            notes.append(
                f"skipped: {quote(spec.name)} needs {spec.class_name}, which OMPL {version} does "
                f"not bind; pip install ompl=={other} to get it"
            )
        elif spec.class_name != "HZMP" and (lacking := peers.unbound_setters(spec)):
            notes.append(f"{quote(spec.name)}: these OMPL bindings lack {', '.join(lacking)}")
    if not planners:
        raise InputError(f"no planner is left to run; {notes[-1]}")
    machine = {"ompl": version, "hzmp-ompl": hzmp_ompl.__version__}
    machine |= {"python": platform.python_version(), "host": platform.node(), "cpu": _processor()}
    return Conditions(
        context=context.name,
        planners=planners,
        runs=experiment.runs,
        queries=len(context.queries),
        max_time=context.max_time,
        resolution=context.resolution,
        log_period=experiment.log_period,
        seed=experiment.seed,
        same_queries=not experiment.regenerate_queries,
        started=time.strftime("%Y-%m-%d %H:%M:%S"),
        machine=machine,
        notes=notes,
        context_note=f"{context.note} {MEANINGS.get(context.objective_kind, '')}".strip(),
        objective=context.objective_kind,
        robot=_described(context),
    )


def _described(context: Context) -> str:
    if context.has_car:
        return f"a {context.robot.drive.name} car"
    return f"{context.robot.name}, {context.dimension} joints" if context.robot else ""


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    for line in listing.read_text(errors="replace").splitlines() if listing.exists() else ():
        if line.startswith("model name"):
            return printable(line.partition(":")[2].strip())
    return platform.processor() or platform.machine()


if __name__ == "__main__":
    try:
        serve(Connection(int(sys.argv[1])))
    finally:
        os._exit(0)  # the bindings may crash in an orderly exit
