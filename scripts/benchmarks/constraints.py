"""A cup that the Panda carries upright, against RoboPlan; and OMPL's constrained spaces.

Our times are of building the free space and the constraint, planning, and the last check. Loading
a scene is not counted for RoboPlan. Without it, the figures of the problem file stand in. It bounds
roll and pitch, which is a square inside the problems' cone. So we plan in the cone inside that
square, and never have more room. Lengths in OMPL are those of interpolated paths, since it
measures a path of few states by their chords.
"""

import functools
import itertools
import math

import numpy as np
from measuring import duration, in_fork, parser_with_full, print_table, start_ompl, timed
from support.arm_problems import arm
from support.cup_problems import HAND, ROLL_AND_PITCH, TILT, cup_problems

from hzmp_ompl import FreeSpace, Upright

SHORTENING_TIME = 0.1
MOST_ITERATIONS = 200
MANIFOLD_TIME = 1.0
FINE_STEP = 0.004  # radians, between the states at which paths are audited
AUDITED = 4  # one path of so many, by default; pinocchio is slow


def first_path(problem, is_kept, seed):
    """The seconds of a whole query that is given just the iterations that its first path takes."""

    def plan(scene, iterations):
        keep = Upright(HAND, problem.axis, ROLL_AND_PITCH) if is_kept else None
        cell = FreeSpace(scene, robot=arm("panda"))
        return cell.plan(problem.start, problem.goal, iterations=iterations, seed=seed, keep=keep)

    for iterations in range(1, MOST_ITERATIONS):
        result, seconds = timed(functools.partial(plan, problem.scene(), iterations))
        if result.status == "solved":
            return seconds
    return math.inf


def shortened(problem):
    cell = FreeSpace(problem.scene(), robot=arm("panda"))
    keep = Upright(HAND, problem.axis, ROLL_AND_PITCH)
    return cell.plan(problem.start, problem.goal, SHORTENING_TIME - cell.build_time, keep=keep)


def length(path):
    return math.inf if path is None else np.linalg.norm(np.diff(path, axis=0), axis=1).sum()


def audit(problems, paths, every):
    """How many paths pinocchio finds to collide, and to tilt too far; "" without it."""
    try:
        from support.arm_oracle import Oracle
    except ImportError:
        return "not audited"
    from support.arm_problems import files

    oracle = Oracle(*files("panda"), arm("panda").joints)
    pairs = [pair for pair in zip(problems, paths, strict=True) if pair[1] is not None][::every]
    colliding = tilting = 0
    for problem, path in pairs:
        colliding += oracle.among(problem.shapes).path_collides(path, FINE_STEP)
        steps = [2 + int(math.dist(a, b) / FINE_STEP) for a, b in itertools.pairwise(path)]
        states = np.vstack([np.linspace(*path[k : k + 2], n) for k, n in enumerate(steps)])
        height = min(oracle.pose(state, HAND)[2, :3] @ problem.axis for state in states)
        tilting += bool(math.acos(min(height, 1)) > TILT + 1e-8)
    return f"{colliding} and {tilting} of {len(pairs)}"


def peer_runs(problems):
    """RoboPlan's name, its times, and its paths by how they were shortened."""
    try:
        from support.cup_peer import CupPeer
    except ImportError:
        times = [problem.published["cpu_s"] for problem in problems]
        paths = [np.array(problem.published["path"]) for problem in problems]
        return "RoboPlan, from the problem file", times, {"not shortened": paths}
    times, raw, kept, unkept = zip(*(CupPeer(each).run() for each in problems), strict=True)
    paths = {"not shortened": raw, "shortcuts that keep the cup": kept, "its shortcutter": unkept}
    return "RoboPlan", times, paths


def compare_cups(full):
    problems = cup_problems(None if full else 39)
    seeds = range(5 if full else 3)
    first_path(problems[0], True, 0)
    name, peer_times, peer_paths = peer_runs(problems)
    times = {
        label: [first_path(problem, is_kept, seed) for problem in problems for seed in seeds]
        for label, is_kept in (("HZMP", True), ("HZMP, without the constraint", False))
    } | {name: peer_times}
    print_table(
        "first path, solved, median, mean, worst, median over ours",
        (
            [
                label,
                f"{np.isfinite(each).sum()} of {len(each)}",
                *(duration(summary(each)) for summary in (np.median, np.mean, np.max)),
                f"{np.median(each) / np.median(times['HZMP']):.3g}",
            ]
            for label, each in times.items()
        ),
    )
    ours = [
        result.waypoints if len(result.waypoints) else None for result in map(shortened, problems)
    ]
    lines = np.array([math.dist(problem.start, problem.goal) for problem in problems])
    own = np.array(list(map(length, ours)))
    rows = {f"HZMP at {SHORTENING_TIME} s": ours} | {
        f"{name}: {k}": v for k, v in peer_paths.items()
    }
    print_table(
        "path, median over the straight line, ours is shorter, collide and tilt too far",
        (
            [
                label,
                f"{np.median(list(map(length, paths)) / lines):.3f}",
                "" if paths is ours else f"{(own < list(map(length, paths))).sum()} of {len(own)}",
                audit(problems, paths, 1 if full else AUDITED),
            ]
            for label, paths in rows.items()
        ),
    )


def manifold_length(make, kind, planner, seed):
    """That of a planner's best path within the time. RRT-Connect is restarted until that is up."""

    def work(send):
        from ompl import geometric as og
        from ompl import util as ou

        from hzmp_ompl import HZMP

        ou.RNG.setSeed(seed + 1)
        setup = make().setup(kind)
        si = setup.getSpaceInformation()
        setup.setPlanner(HZMP(si, seed=seed) if planner == "HZMP" else getattr(og, planner)(si))
        if planner != "HZMP" and kind != "ProjectedStateSpace":  # as OMPL's demos do
            setup.getPlanner().setRange(si.getStateSpace().getRho_s())
        setup.setup()
        best, left = math.inf, MANIFOLD_TIME
        while left > 0:
            left -= timed(lambda left=left: setup.solve(left))[1]
            if setup.haveExactSolutionPath():
                if planner == "RRTConnect":
                    left -= timed(setup.simplifySolution)[1]
                path = setup.getSolutionPath()
                path.interpolate()
                best = min(best, path.length())
            setup.clear()
        send(best)

    return in_fork(work) or math.inf


def compare_manifolds(full):
    start_ompl()
    from support import manifolds

    def row(make, kind):
        cells = [make.__name__, kind]
        for planner in ("HZMP", "RRTConnect", "RRTstar"):
            lengths = [
                manifold_length(make, kind, planner, seed) for seed in range(5 if full else 1)
            ]
            solved = np.isfinite(lengths).sum()
            cells.append(f"{np.median(lengths):.3f} ({solved} of {len(lengths)} solved)")
        return cells

    makers = manifolds.sphere, manifolds.torus, manifolds.chain
    print_table(
        "problem, space, HZMP, RRT-Connect with simplification, RRT*",
        (row(make, kind) for make in makers for kind in manifolds.SPACES),
    )


def main():
    parser = parser_with_full(__doc__, "all 104 cups, and five seeds")
    parser.add_argument("--only", choices=["cups", "manifolds"])
    options = parser.parse_args()
    if options.only != "manifolds":
        compare_cups(options.full)
    if options.only != "cups":
        compare_manifolds(options.full)


if __name__ == "__main__":
    main()
