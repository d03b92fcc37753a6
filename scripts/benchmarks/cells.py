"""What `prepare` gains in fixed cells, on queries that the build has not seen.

A cell is one of MotionBenchMaker's scenarios with six stations, or a building's mesh with none.
Lengths are over the best known: the least of all runs, long ones with and without the roadmap among
them. Times are those of a result's `history`. VAMP is a peer if `vamp` can be imported.
"""

import copy
import importlib
import importlib.util
import math
from typing import NamedTuple

import numpy as np
from measuring import duration, in_fork, memory, parser_with_full, print_table, timed
from scipy.optimize import linprog
from support.arm_problems import ARMS, NAMES
from support.fixed_cells import arm_cell, building_cell, scenarios_of

from hzmp_ompl import FreeSpace

vamp = importlib.util.find_spec("vamp") and importlib.import_module("support.arm_vamp")

BUILDINGS = (
    "house.obj",
    "willowgarage_collision.dae",
    "collapsed_house.stl",
    "collapsed_industrial.dae",
    "dive_level.glb",
    "parking_garage.dae",
)
QUICK_SCENARIOS = {
    "panda": ("bookshelf_small", "box", "cage", "table_under_pick"),
    "ur5": ("bookshelf_tall", "box", "cage", "table_pick"),
    "fetch": ("bookshelf_thin", "cage", "table_pick"),
    "baxter": ("bookshelf_tall_both_arms_easy", "bookshelf_tall_both_arms_hard"),
    "point": BUILDINGS[:2],
}
LIMITS = {"panda": 0.001, "ur5": 0.001, "fetch": 0.005, "baxter": 0.005, "point": 0.005}  # seconds
LONG_RUN = 50  # times the limit, for the best known length; ten times as long with --full
LOOKS = 100  # along a path, for the part of it that lies in leaves
SAMPLED_LEAVES = 100
STATES_A_LEAF = 200
MIXING_STEPS = 150  # of hit-and-run, after which a state is about uniform in its leaf


class Figures(NamedTuple):
    """One cell's. `lengths` has an array for each kind of run, with an entry for each query."""

    seconds: float
    megabytes: float
    leaves: int
    colliding: float
    in_leaves: np.ndarray
    first_times: np.ndarray
    vamp_times: np.ndarray
    lengths: dict


def cost_at(result, seconds):
    return min((cost for time, cost in result.history if time <= seconds), default=math.inf)


def answers(free_space, cell, limit):
    """On a copy, so that no run finds the leaves that another has learned from the same query."""
    twin = copy.copy(free_space)
    return [twin.plan(start, goal, limit) for start, goal in cell.queries]


def answers_without_half_spaces(free_space, cell, limit):
    twin = copy.copy(free_space)
    twin._model.roadmap.uses_half_spaces = False
    return [twin.plan(start, goal, limit) for start, goal in cell.queries]


def unprepared_answers(cell, limit):
    return [FreeSpace(cell.scene, robot=cell.robot).plan(*ends, limit) for ends in cell.queries]


def part_in_leaves(leaves, result):
    """The fraction of a path's length that lies in some leaf; 0 if there is no path."""
    path = result.waypoints
    if not len(path):
        return 0.0
    along = np.append(0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())
    places = (np.arange(LOOKS) + 0.5) / LOOKS * along[-1]
    states = np.array([np.interp(places, along, coordinate) for coordinate in path.T])
    is_held = np.zeros(LOOKS, bool)
    for leaf in leaves:
        is_held |= (leaf.A @ states <= leaf.b[:, None] + 1e-9).all(axis=0)
    return is_held.mean()


def random_states(leaf, random):
    """Hit-and-run, from the centre of the largest ball in the leaf."""
    lifted = np.column_stack([leaf.A, np.ones(len(leaf.b))])
    most_radius = np.append(np.zeros(leaf.dimension), -1)
    center = linprog(most_radius, lifted, leaf.b, bounds=(None, None)).x[:-1]
    states = np.tile(center, (STATES_A_LEAF, 1))
    for _ in range(MIXING_STEPS):
        directions = random.normal(size=states.shape)
        rates = directions @ leaf.A.T
        reaches = np.maximum(leaf.b - states @ leaf.A.T, 0) / rates
        ahead = np.where(rates > 0, reaches, np.inf).min(axis=1)
        behind = np.where(rates < 0, reaches, -np.inf).max(axis=1)
        states += random.uniform(behind, ahead)[:, None] * directions
    return states


def colliding_part(leaves, cell):
    if not leaves:
        return math.nan
    random = np.random.default_rng(0)
    chosen = random.integers(len(leaves), size=SAMPLED_LEAVES)
    states = np.vstack([random_states(leaves[index], random) for index in chosen])
    return 1 - np.mean([cell.is_free(state) for state in states])


def vamp_answers(name, cell):
    """The seconds and the length of RRT-Connect with simplification, for each query."""
    if not vamp or cell.problem is None:
        return np.full((2, len(cell.queries)), math.nan)
    problems = [cell.problem._replace(start=start, goal=goal) for start, goal in cell.queries]
    return np.transpose([vamp.first_time_and_length(name, problem) for problem in problems])


def measure(name, scenario, options):
    count = 50 if options.full else 20
    cell = building_cell(scenario, count) if name == "point" else arm_cell(name, scenario, count)
    limit = LIMITS[name]
    long_limit = limit * LONG_RUN * (10 if options.full else 1)
    known = [unprepared_answers(cell, long_limit)]
    unprepared = unprepared_answers(cell, limit)

    free_space = FreeSpace(cell.scene, robot=cell.robot)
    before = memory("RssAnon")
    seconds = timed(lambda: free_space.prepare(options.seconds, cell.stations))[1]
    megabytes = memory("RssAnon") - before
    leaves = free_space.leaves

    vamp_times, vamp_lengths = vamp_answers(name, cell)
    known.append(answers(free_space, cell, long_limit / 5))
    whole = answers(free_space, cell, limit)
    bare = answers_without_half_spaces(free_space, cell, limit)
    best = np.min([[each.cost for each in run] for run in (*known, unprepared, whole, bare)], 0)
    costs = {
        "VAMP": vamp_lengths,
        "unprepared": [cost_at(result, limit) for result in unprepared],
        "whole": [cost_at(result, limit) for result in whole],
        "bare": [cost_at(result, limit) for result in bare],
        # The long run has the same beginning, and VAMP may take longer than the limit.
        "in VAMP's time": list(map(cost_at, known[-1], vamp_times)),
    }
    is_solved = np.isfinite(best)
    return Figures(
        seconds,
        megabytes,
        len(leaves),
        colliding_part(leaves, cell),
        np.array([part_in_leaves(leaves, result) for result in whole]),
        np.array([result.history[0][0] if result.history else math.inf for result in known[-1]]),
        vamp_times,
        {run: np.array(each)[is_solved] / best[is_solved] for run, each in costs.items()},
    )


def measured_apart(name, scenario, options):
    """In a process of its own, where no memory is left over from another cell."""
    figures = in_fork(lambda send: send(measure(name, scenario, options)))
    if figures is None:
        raise SystemExit(f"{name} in {scenario} failed")
    return figures


def pooled(cells):
    """The queries of several cells together, with the most time, memory and leaves of any."""
    columns = Figures(*zip(*cells, strict=True))
    return Figures(
        max(columns.seconds),
        max(columns.megabytes),
        max(columns.leaves),
        np.mean(columns.colliding),
        np.concatenate(columns.in_leaves),
        np.concatenate(columns.first_times),
        np.concatenate(columns.vamp_times),
        {run: np.concatenate([each[run] for each in columns.lengths]) for run in cells[0].lengths},
    )


def excess(ratios, quantile=0.5):
    """How far the lengths are above the best known. A query without a path is the longest."""
    if not len(ratios) or np.isnan(ratios).any():
        return "-"
    ratio = np.quantile(ratios, quantile, method="inverted_cdf")
    return "no path" if ratio == math.inf else f"{ratio - 1:.2%}"


def row(name, scenario, figures):
    lengths = figures.lengths
    has_peer = not np.isnan(figures.vamp_times).any()
    return [
        name,
        scenario,
        duration(figures.seconds),
        f"{figures.megabytes:.0f} MB",
        str(figures.leaves),
        f"{figures.colliding:.2%}",
        f"{figures.in_leaves.mean():.0%}",
        duration(np.median(figures.first_times)),
        duration(np.median(figures.vamp_times)) if has_peer else "-",
        excess(lengths["VAMP"]),
        excess(lengths["in VAMP's time"]) if has_peer else "-",
        duration(LIMITS[name]),
        *(excess(lengths[run], quantile) for run in ("whole", "bare") for quantile in (0.5, 0.9)),
        excess(lengths["unprepared"]),
    ]


def rows(chosen, options):
    for name, scenarios in chosen.items():
        cells = []
        for scenario in scenarios:
            cells.append(measured_apart(name, scenario, options))
            yield row(name, scenario, cells[-1])
        if len(cells) > 1:
            yield row(name, "all", pooled(cells))


def chosen_scenarios(name, options):
    every = BUILDINGS if name == "point" else scenarios_of(name)
    if options.scenarios:
        return [each for each in every if any(part in each for part in options.scenarios)]
    return every if options.full else QUICK_SCENARIOS[name]


def main():
    parser = parser_with_full(__doc__, "every scenario, more queries and longer runs")
    parser.add_argument("--robots", nargs="+", choices=[*NAMES, "point"], default=[*NAMES, "point"])
    parser.add_argument("--scenarios", nargs="+", metavar="NAME", help="parts of names")
    parser.add_argument("--seconds", type=float, default=10.0, help="the time limit of prepare")
    options = parser.parse_args()
    if not ARMS.is_dir():
        print("Skipped: the arms and their problems are not in ../shared/data/arms.")
        return
    chosen = {name: chosen_scenarios(name, options) for name in options.robots}
    if not any(chosen.values()):
        parser.error("--scenarios matches no scenario of those robots")
    unprepared_answers(arm_cell("panda", "box", 1), 0.01)  # loads the kernels once for all cells
    print("Lengths are medians above the best known, but for the columns of nine in ten.\n")
    print_table(
        "robot, cell, prepare, memory added, leaves, their states that collide, "
        "path in prepared leaves, first path, VAMP with simplifying, its length, ours in its time, "
        "limit, length then, nine in ten, without half-spaces, nine in ten, unprepared",
        rows(chosen, options),
    )


if __name__ == "__main__":
    main()
