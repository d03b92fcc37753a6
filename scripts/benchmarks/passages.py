"""Rigid bodies in narrow passages: the time to a first path, beside RRT-Connect and KPIECE1.

Give the folder `resources` of OMPL.app for its puzzles; without it, only generated tunnels are run.
OMPL's planners get our compiled checks, one call for each motion, of the body cut into patches
where that is quicker. Times are of the processor, and include all that is built for a query.
Each of our paths is checked by coal or shapely.
"""

import math
import statistics
import time
from pathlib import Path

from measuring import duration, in_fork, parser_with_full, print_table, start_ompl
from support.body_oracle import collisions
from support.puzzles import omplapp_puzzle, tunnel

from hzmp_ompl import FreeSpace, TriangleMesh, rigid_body
from hzmp_ompl.robot.rigid import in_patches

PUZZLES = ("Twistycool", "alpha-1.5", "spirelli", "Twistycooler", "bugtrap")
TUNNELS = (0.23, 0.205)
PEERS = ("RRTConnect", "KPIECE1")
SHORTENING = 1.0  # seconds after the first path, at which its cost and waypoints are taken
ORACLE_SAMPLES = 40  # of a segment
MANY_TRIANGLES = 200  # above which patches are checked sooner than a whole mesh
PATCHES = 24


def ours(puzzle, seed, limit):
    """The seconds to a first path, and the search as it is `SHORTENING` later."""
    mover = FreeSpace(puzzle.scene, robot=rigid_body(puzzle.body))._mover
    began = time.process_time()
    search = mover.begin(mover.ends(puzzle.start, puzzle.goal), seed, "default", {})
    while search.path is None and not search.finished and time.process_time() < began + limit:
        search.step()
    if search.path is None:
        return math.inf, search
    found = time.process_time()
    first = search.path
    while not search.finished and time.process_time() < found + SHORTENING:
        search.step()
    for path in first, search.path:
        assert not collisions(puzzle.scene.obstacles, puzzle.body, path, ORACLE_SAMPLES)
    return found - began, search


def peer(name, puzzle, seed, limit):
    """The seconds that one of OMPL's planners takes."""
    from ompl import geometric, util

    from hzmp_ompl import simple_setup
    from hzmp_ompl.plugin.bindings import termination_condition

    def run(send):
        util.RNG.setSeed(seed + 1)
        body = rigid_body(puzzle.body)
        if isinstance(puzzle.body, TriangleMesh) and len(puzzle.body.triangles) > MANY_TRIANGLES:
            body = in_patches(body, PATCHES)
        setup = simple_setup(puzzle.scene, puzzle.start, puzzle.goal, robot=body)
        setup.setPlanner(getattr(geometric, name)(setup.getSpaceInformation()))
        setup.setup()
        began = time.process_time()
        setup.solve(termination_condition(lambda: time.process_time() > began + limit))
        send(time.process_time() - began if setup.haveExactSolutionPath() else math.inf)

    return in_fork(run) or math.inf


def summary(times):
    solved = sum(map(math.isfinite, times))
    return f"{solved}/{len(times)}, {duration(statistics.median(times))}, {duration(max(times))}"


def row(name, puzzle, options):
    seeds = range(options.runs or (10 if options.full else 3))
    limit = options.limit or (30 if options.full else 5)
    times, searches = zip(*(ours(puzzle, seed, limit) for seed in seeds), strict=True)
    cells = [name, summary(times)]
    cells.append(f"{statistics.median(search.cost for search in searches):.4g}")
    cells.append(f"{statistics.median(search.lower_bound for search in searches):.4g}")
    counts = [len(search.path) for search in searches if search.path is not None]
    cells.append(f"{statistics.median(counts or [0]):g}")
    for each in options.peers:
        cells.append(summary([peer(each, puzzle, seed, limit) for seed in seeds]))
    return cells


def main():
    parser = parser_with_full(__doc__, "10 runs of 30 s, in place of 3 of 5 s")
    parser.add_argument("resources", nargs="?", type=Path, help="OMPL.app's folder of that name")
    parser.add_argument("--puzzles", nargs="+", default=PUZZLES, help="names of its .cfg files")
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=PEERS)
    parser.add_argument("--runs", type=int)
    parser.add_argument("--limit", type=float, help="seconds of each run")
    options = parser.parse_args()
    start_ompl(*options.peers)
    puzzles = {f"tunnel of {width}": tunnel(width) for width in TUNNELS}
    for name in options.puzzles if options.resources else ():
        files = list(options.resources.glob(f"*/{name}.cfg"))
        if not files:
            parser.error(f"{options.resources} has no {name}.cfg in a subfolder")
        puzzles[name] = omplapp_puzzle(files[0])
    print("A planner's cell has the runs that were solved, and their median and longest time.\n")
    header = ", ".join(["puzzle", "HZMP", "cost", "lower bound", "waypoints", *options.peers])
    print_table(header, (row(name, puzzle, options) for name, puzzle in puzzles.items()))


if __name__ == "__main__":
    main()
