"""Each kind of first use of `hzmp plan`, from launch to exit, with no kernel compiled yet."""

import os
import resource
import subprocess
import sys
import tempfile

from measuring import duration, parser_with_full, print_table, timed

KINDS = {
    "a 2-D map with a radius": "office",
    "boxes in 3-D": "paperNarrowPassage3D",
    "a 3-D scan": "scan",
    "an arm": "shelf",
}
LATER = {"a trajectory, after that map": "office --max-speed 1 --max-acceleration 1"}


def launch(line, cache, **variables):
    """Seconds on the clock, and seconds of all processes' CPU."""
    command = [sys.executable, "-m", "hzmp_ompl", "plan", *line.split(), "--time", "0.1"]
    environment = os.environ | {"NUMBA_CACHE_DIR": cache} | variables
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    done, seconds = timed(lambda: subprocess.run(command, env=environment, capture_output=True))
    if done.returncode > 1:
        sys.exit(done.stderr.decode())
    return seconds, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def rows(full):
    for kind, line in KINDS.items():
        with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as other:
            for name, each in [(kind, line), *(LATER.items() if line == "office" else ())]:
                times = [*launch(each, cache), launch(each, cache)[0]]
                times += [launch(each, other, NUMBA_NUM_THREADS="1")[0]] if full else []
                yield [name, *map(duration, times)]


if __name__ == "__main__":
    full = parser_with_full(__doc__, "also compile in one process").parse_args().full
    heading = "first use, first run ever, its CPU time, later runs"
    print_table(heading + ", first run in one process" * full, rows(full))
