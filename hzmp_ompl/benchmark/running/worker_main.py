"""The main program of a worker process. Its argument is the descriptor of its connection."""

import gc
import math
import os
import resource
import signal
import sys
from multiprocessing.connection import Connection

from hzmp_ompl.benchmark.config.experiment import Experiment
from hzmp_ompl.benchmark.running.single_run import Runner, conditions_here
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
                reply = conditions_here(request)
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


if __name__ == "__main__":
    try:
        serve(Connection(int(sys.argv[1])))
    finally:
        os._exit(0)  # the bindings may crash in an orderly exit
