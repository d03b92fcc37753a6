"""Each kind of first use, from launch to exit, with no kernel compiled yet."""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from measuring import duration, parser_with_full, print_table, timed

HERE = Path(__file__).resolve().parent
TRACKS = "name,time,x,y\nann,0,30,15\nann,30,3,3\n"
CAR = "--robot-radius 0 --footprint [[0.4,0.2],[0.4,-0.2],[-0.4,-0.2],[-0.4,0.2]]"

# Arguments of `hzmp plan`, or a script of scripts/examples.
KINDS = {
    "a 2-D map with a radius": "office",
    "a trajectory on a map": "office --max-speed 1 --max-acceleration 1",
    "prefer_clearance": "office --prefer-clearance 1",
    "moving obstacles": "office --moving tracks.csv --moving-radius 0.3 --max-speed 1",
    "wheels": f"office {CAR} --start 2 1.4 0 --goal 22 7 1.57 --turning-radius 0.5",
    "boxes in 3-D": "paperNarrowPassage3D",
    "a 3-D scan": "scan",
    "an arm": "shelf",
    "pick and place": "pick_and_place.py",
    "replanning on a map": "explore.py",
    "replanning in 3-D": "drone.py",
}

# The system's own figure of a child's peak memory would include the processes that compile.
WATCHING = f"""
import runpy, sys
try:
    del sys.argv[0]
    if sys.argv[0].endswith(".py"):
        runpy.run_path(sys.argv[0], run_name="__main__")
    else:
        runpy.run_module(sys.argv[0], run_name="__main__")
except SystemExit as end:
    if end.code not in (None, 0, 1):  # 1 is no path within the time
        raise
sys.path.append({str(HERE)!r})
from measuring import memory
print(memory())
"""


def arguments_of(line):
    if line.endswith(".py"):
        return [str(HERE.parent / "examples" / line)]
    return ["hzmp_ompl", "plan", *line.split(), "--time", "0.1"]


def launch(line, folder, **variables):
    """Seconds on the clock, seconds of all processes' CPU, and the user's process's peak MB."""
    Path(folder, "tracks.csv").write_text(TRACKS)
    command = [sys.executable, "-c", WATCHING, *arguments_of(line)]
    environment = os.environ | {"NUMBA_CACHE_DIR": folder} | variables
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    done, seconds = timed(
        lambda: subprocess.run(command, env=environment, cwd=folder, capture_output=True, text=True)
    )
    if done.returncode:
        sys.exit(done.stderr)
    cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return seconds, cpu, float(done.stdout.split()[-1])


def row(kind, full):
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as other:
        seconds, cpu, peak = launch(KINDS[kind], folder)
        times = [launch(KINDS[kind], folder)[0]]
        times += [launch(KINDS[kind], other, NUMBA_NUM_THREADS="1")[0]] if full else []
    return [kind, duration(seconds), duration(cpu), f"{peak:.0f} MB", *map(duration, times)]


if __name__ == "__main__":
    parser = parser_with_full(__doc__, "also compile on one core")
    parser.add_argument("--only", nargs="+", default=[""], metavar="NAME", help="parts of names")
    options = parser.parse_args()
    kinds = [kind for kind in KINDS if any(part in kind for part in options.only)]
    if not kinds:
        parser.error(f"the kinds are: {', '.join(KINDS)}")
    heading = "first use, first run ever, its CPU time, its memory, later runs"
    heading += ", first run on one core" * options.full
    print_table(heading, (row(kind, options.full) for kind in kinds))
