"""HZMP with only a validity checker, beside OMPL's planners with the same one. About 15 minutes.

Times count from constructing the planner, and so include our probing. Paths are judged by an exact
test, or by one a hundred times finer; one that collides is counted, and keeps its cost.
AIT* and EIT* need OMPL 1.7.0, and AORRTC needs OMPL 2: run it on both.
"""

import argparse
import inspect
import itertools
import math
import time
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np
from measuring import SHARED, duration, in_fork, print_table, start_ompl
from ompl import geometric as og
from support import checker_problems as problems
from support.checker_runs import ANY_PATH, PEERS, Bench, Outcome

from hzmp_ompl import HZMP

FINER = 4  # HZMP checks its paths this many times more finely than the space asks
FIRST_PATH_RUNS = 5  # times the runs of other tables: first paths are quick, and scatter widely
LOOP_SECONDS = 0.002
LOOP_TICKS = 30


def chosen(families, options, runs=1):
    """The name and the problems of each family that is asked for."""
    for name, series in families.items():
        if any(part.lower() in name.lower() for part in options.only):
            found = itertools.islice(series(), runs * options.runs)
            if options.resolution:
                found = (replace(problem, resolution=options.resolution) for problem in found)
            yield name, list(found)


def compare(series, planners, options, seconds, enough=0.0):
    """The outcomes of each planner, which is a name and how much more finely it checks."""
    outcomes = {planner: [] for planner in planners}
    for name, _ in planners:  # loads code, and our kernels
        run(Bench(series[0], options.clock), name, 0, 0.02)
    for (seed, problem), (name, finer) in itertools.product(enumerate(series), planners):
        bench = Bench(problem, options.clock, finer)
        outcomes[name, finer].append(run(bench, name, seed, seconds, enough))
    return outcomes


def run(bench, name, seed, *limits):
    """AORRTC runs in a process of its own, and has no path if it crashes."""
    if name != "AORRTC":
        return bench.solve(bench.maker(name, seed), *limits)
    outcome = in_fork(lambda send: send(bench.solve(bench.maker(name, seed), *limits)))
    return outcome or Outcome(math.inf, math.inf, 0, False)


def among(options, *names):
    return [(name, 1) for name in options.planners if name in names or not names]


def middle(outcomes, field):
    return median(getattr(outcome, field) for outcome in outcomes)


def solved(outcomes):
    return f"{sum(math.isfinite(outcome.cost) for outcome in outcomes)}/{len(outcomes)}"


def collided(outcomes):
    return str(sum(outcome.collides for outcome in outcomes))


def length_rows(family, series, outcomes):
    for (name, _), found in outcomes.items():
        excess = [o.cost / p.optimum() - 1 for o, p in zip(found, series, strict=True)]
        shares = ["" if math.isnan(x) else f"{x:.3%}" for x in (median(excess), max(excess))]
        cost, calls = f"{middle(found, 'cost'):.5g}", f"{middle(found, 'calls'):,.0f}"
        yield [family, name, solved(found), cost, *shares, calls, collided(found)]


LENGTH_HEADER = "problem, planner, solved, cost, above the optimum, worst, calls, collide"


def first(options):
    """First path, and our time over that of the faster peer. Peers check as finely as we do (×4),
    or at the space's own resolution (×1)."""
    peers = [name for name, _ in among(options, "RRT-Connect", "BIT*")]
    groups = [[(name, finer) for name in peers] for finer in (FINER, 1) if peers]
    ours, planners = ("HZMP", 1), list(itertools.chain(*groups))
    families = problems.SIMPLE | problems.families(options.data) | problems.BOXES

    def row(family, series):
        outcomes = compare(series, [ours, *planners], options, 2 * options.seconds, ANY_PATH)
        times = {planner: middle(found, "seconds") for planner, found in outcomes.items()}
        ratios = [f"{times[ours] / min(map(times.get, group)):.2f}" for group in groups]
        calls = " / ".join(f"{middle(found, 'calls'):,.0f}" for found in outcomes.values())
        return [family, *map(duration, times.values()), *ratios, calls, collided(outcomes[ours])]

    columns = [f"{name} ×{finer}" for name, finer in planners]
    columns += [f"ratio ×{group[0][1]}" for group in groups]
    header = ", ".join(["problem", "HZMP", *columns, "calls of each", "ours collide"])
    print_table(header, itertools.starmap(row, chosen(families, options, FIRST_PATH_RUNS)))


def length(options):
    """Length at the time limit. RRT-Connect simplifies its path until then."""
    lost = {}

    def rows():
        for family, series in chosen(problems.families(options.data), options):
            outcomes = compare(series, among(options), options, options.seconds)
            costs = {name: middle(found, "cost") for (name, _), found in outcomes.items()}
            ours = costs.pop("HZMP", None)
            if ours is not None and costs:
                lost[family] = not ours < min(costs.values())
            yield from length_rows(family, series, outcomes)

    print_table(LENGTH_HEADER, rows())
    if lost:
        names = "; ".join(family for family in lost if lost[family]) or "none"
        won = len(lost) - sum(lost.values())
        print(f"Our median is the shortest in {won} of {len(lost)} families. The rest: {names}.\n")


def loop(options):
    """In a loop that allows 2 ms, among three discs with a numpy checker: one planner, cleared at
    each tick as the discs move. A path counts if it is there in time. "Checks" says how many times
    more finely than the space's resolution it is checked."""
    series = list(itertools.islice(problems.three_discs(), LOOP_TICKS))
    entries = [
        ("HZMP", 1, FINER),
        ("HZMP, batch", 1, FINER),
        ("RRT-Connect", FINER, FINER),
        ("HZMP, coarse", 1, 1),
        ("RRT-Connect", 1, 1),
    ]

    def row(name, finer, checks):
        found = ticks(series, name, finer, options)
        in_time = sum(outcome.seconds <= LOOP_SECONDS for outcome in found)
        calls = f"{middle(found, 'calls'):,.0f}"
        return [name, f"×{checks}", f"{in_time}/{len(found)}", solved(found), calls]

    rows = (row(*entry) for entry in entries if entry[0].partition(",")[0] in options.planners)
    print_table("planner, checks, solved in 2 ms, solved on returning, calls", rows)


def ticks(series, name, finer, options):
    """The outcomes of one planner, whose checker sees each of these worlds in turn."""
    now = series[0]
    moving = replace(
        now,
        is_valid=lambda state: now.is_valid(state),
        are_valid=lambda points: now.are_valid(points),
        collides=lambda path: now.collides(path),
    )
    bench = Bench(moving, options.clock, finer)
    planner = bench.maker(name, None)()
    bench.solve(lambda: planner, 0.1, ANY_PATH)  # loads code, and our kernels

    def cleared():
        planner.clear()
        return planner

    outcomes = []
    for now in series:  # noqa: B007 - the checker reads it
        bench.ask(moving)
        outcomes.append(bench.solve(cleared, LOOP_SECONDS, ANY_PATH))
    return outcomes


def panda(options):
    """The Panda at VAMP's resolution, behind a checker in numpy and then a compiled one: lengths at
    the time limit, and ours over AORRTC's, or where that has none over the best known."""
    for compiled in (False, True):
        panda_table(problems.pandas(options.data, compiled), options)


def panda_table(families, options):
    planners, ratios = among(options, "HZMP", "AORRTC"), []

    def row(label, problem):
        outcomes = compare([problem], planners, options, options.seconds)
        found = {name: outcome for (name, _), (outcome,) in outcomes.items()}
        ours, peer = (found[n].cost if n in found else math.inf for n in ("HZMP", "AORRTC"))
        ratio = ours / (peer if math.isfinite(peer) else problem.optimum())
        if math.isfinite(min(ours, peer)):
            ratios.append(ratio)
        cells = [f"{o.cost:.4f}{' collides' * o.collides}" for o in found.values()]
        return [label, f"{problem.optimum():.4f}", *cells, f"{ratio:.3f}"]

    def rows():
        for family, series in chosen(families, options):
            for k, problem in enumerate(series):
                yield row(f"{family} {2 * k + 1}", problem)
        for name, summary in [("median", median), ("worst", max)] * bool(ratios):
            blank = [""] * (len(planners) + 1)
            yield [f"{name}, where either has a path", *blank, f"{summary(ratios):.3f}"]

    print_table(", ".join(["problem", "best known", *dict(planners), "ratio"]), rows())


def slow(options):
    """A checker that takes 1 ms, at OMPL's default resolution."""

    def slowed(problem):
        def is_valid(state):
            end = options.clock() + 1e-3
            while options.clock() < end:
                pass
            return problem.is_valid(state)

        resolution = options.resolution or problems.OMPL_RESOLUTION
        return replace(problem, is_valid=is_valid, resolution=resolution)

    families = problems.SIMPLE | {"4-D, dozen boxes": problems.BOXES["4-D, dozen boxes"]}
    first_path_table(families, among(options, "HZMP", "RRT-Connect"), options, 1, slowed)


def units(options):
    """One problem in two units: a rail beside two joints, at OMPL's default resolution."""
    first_path_table(problems.RAILS, among(options, "HZMP", "RRT-Connect"), options, 3)


def first_path_table(families, planners, options, runs, change=lambda problem: problem):
    def rows():
        for family, series in chosen(families, options, runs + 1):
            series = list(map(change, series))
            outcomes = compare(series, planners, options, options.seconds, ANY_PATH)
            for (name, _), found in outcomes.items():
                times = middle(found, "seconds"), max(outcome.seconds for outcome in found)
                calls = f"{middle(found, 'calls'):,.0f}"
                hits = collided(found) if name == "HZMP" else ""
                yield [family, name, solved(found), *map(duration, times), calls, hits]

    print_table("problem, planner, solved, first path, worst, calls, ours collide", rows())


def offline(options):
    """Leaves after `setup()` with `probe_budget=100000` among a dozen boxes, and the calls that
    later queries need to come within 1 % of the optimum, beside a new planner's."""
    rows = (
        offline_row(f"{family} {seed}", problem, seed, options)
        for family, series in chosen(dict(list(problems.BOXES.items())[:2]), options)
        for seed, problem in enumerate(series)
    )
    header = "world, build, its calls, leaves, free space held, blocked space held, "
    print_table(header + "calls: new planner, built, ratio, reached", rows)


def offline_row(name, problem, seed, options):
    built = Bench(problem, options.clock)
    planner, began = HZMP(built.si, seed=seed, probe_budget=100_000), options.clock()
    planner.setup()
    cells = [name, duration(options.clock() - began), f"{built.calls[0]:,}"]
    leaves = [] if planner.free_space is None else planner.free_space.leaves
    points = np.random.default_rng(0).random((20_000, len(problem.start)))
    free, held = problem.are_valid(points), np.zeros(len(points), bool)
    for leaf in leaves:
        held |= (points @ leaf.A.T <= leaf.b).all(axis=1)
    cells += [str(len(leaves)), f"{held[free].mean():.1%}", f"{held[~free].mean():.1%}"]
    fresh, later, reached = [], [], 0
    for query in itertools.islice(problems.queries(problem.scene, seed + 1), 3):
        query, enough = replace(query, resolution=problem.resolution), 1.01 * query.optimum()
        bench = Bench(query, options.clock)
        fresh.append(bench.solve(bench.maker("HZMP", seed), options.seconds, enough))
        planner.clear()
        built.ask(query)
        later.append(built.solve(lambda: planner, options.seconds, enough))
        reached += later[-1].cost <= enough and not later[-1].collides
    ratio = median(a.calls / b.calls for a, b in zip(later, fresh, strict=True))
    calls = [f"{middle(found, 'calls'):,.0f}" for found in (fresh, later)]
    return [*cells, *calls, f"{ratio:.2f}", f"{reached}/{len(later)}"]


def batch(options):
    """One numpy checker, called state by state and as `batch_checker`: the first path, and then the
    length and the states checked in a quarter of the time limit."""
    if "batch_checker" not in inspect.signature(HZMP.__init__).parameters:
        print("This HZMP takes no batch checker.\n")
        return
    arms = {n: s for n, s in problems.pandas(options.data).items() if "small" in n or "cage" in n}
    planners = [("HZMP", 1), ("HZMP, batch", 1)]

    def through_numpy(problem):
        axes, are_valid = range(len(problem.start)), problem.are_valid
        return replace(
            problem, is_valid=lambda s: bool(are_valid(np.array([[s[k] for k in axes]]))[0])
        )

    def rows():
        boxes = {"4-D, dozen boxes": problems.BOXES["4-D, dozen boxes"]}
        for family, series in chosen(boxes | arms, options):
            series = list(map(through_numpy, series))
            firsts = compare(series, planners, options, 2 * options.seconds, ANY_PATH)
            finals = compare(series, planners, options, options.seconds / 4)
            for row, found in zip(
                length_rows(family, series, finals), firsts.values(), strict=True
            ):
                yield [*row, duration(middle(found, "seconds"))]

    print_table(LENGTH_HEADER + ", first path", rows())


TABLES = {
    table.__name__: table for table in (first, loop, length, panda, slow, units, offline, batch)
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add, planners = parser.add_argument, ["HZMP", *PEERS]
    add("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    add("--only", nargs="+", default=[""], help="parts of the names of the problems to run")
    add("--planners", nargs="+", choices=planners, default=planners)
    add("--runs", type=int, default=3, help="problems of a family; more for first paths")
    add("--seconds", type=float, default=1.0)
    add("--resolution", type=float, help="in place of each problem's own")
    add("--cpu", action="store_true", help="limit and measure CPU time, on a busy machine")
    add("--data", type=Path, default=SHARED / "data", help="the public maps and arms")
    options = parser.parse_args()
    options.clock = time.process_time if options.cpu else time.perf_counter
    options.planners = [p for p in options.planners if p == "HZMP" or hasattr(og, PEERS[p])]
    start_ompl()
    if not options.data.is_dir():
        print(f"Without {options.data}, the problems from public files are left out.\n")
    for name in options.tables:
        print(" ".join(TABLES[name].__doc__.split()), "Medians, unless marked.\n", flush=True)
        TABLES[name](options)


if __name__ == "__main__":
    main()
