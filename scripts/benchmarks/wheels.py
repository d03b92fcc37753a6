"""Robots on wheels: TPCAP's parking cases, routes in Nav2's warehouse, and bare checkers.

Each path of ours in a parking case is checked by shapely at steps of 2 mm. OMPL's planners get a
compiled checker there, which they ask every 2 cm. Our times count making the scene and its world.
"""

import math
import statistics
import time

import numpy as np
from measuring import SHARED, duration, memory, parser_with_full, print_table, start_ompl
from support import car_peers
from support.parking import CAR, TURNING_RADIUS, collides, read_cases

from hzmp_ompl import HZMP, FreeSpace, Scene, load_scene, rigid_body

FORKLIFT = [(-0.4, -0.45), (1.6, -0.45), (1.6, 0.45), (-0.4, 0.45)]
LONG_ROUTE = 65  # metres at least; the warehouse has few above 80


def cost_at(history, seconds):
    return min((cost for moment, cost in history if moment <= seconds), default=math.inf)


def own_run(case, car, seconds, seed):
    """The result, and its history with the time of setting up."""
    began = time.perf_counter()
    free_space = FreeSpace(Scene(*case.bounds, case.polygons), robot=car)
    setting_up = time.perf_counter() - began
    result = free_space.plan(case.start, case.goal, seconds, seed=seed)
    return result, [(setting_up + moment, cost) for moment, cost in result.history]


def parking(cases, seeds, peer_seconds):
    car = rigid_body(CAR, turning_radius=TURNING_RADIUS)
    own_run(cases[0], car, 0.05, 0)
    rows, firsts, peer_firsts, excesses, peer_excesses = [], [], [], [], []
    for case in cases:
        seconds = 0.1 if case.best < math.inf else 1.0
        runs = [own_run(case, car, seconds, seed) for seed in range(seeds)]
        solved = [(result, history) for result, history in runs if history]
        hits = sum(collides(CAR, result.sample(0.002), case.polygons) for result, _ in solved)
        first, first_cost = np.median([(history or [(math.inf,) * 2])[0] for _, history in runs], 0)
        longest = max(cost_at(history, seconds) for _, history in runs)
        best = min(case.best, *(result.cost for result, _ in runs))
        peer_runs = [car_peers.in_case(case, "RRTConnect", peer_seconds) for _ in range(seeds)]
        peer_first, peer_cost = np.median(peer_runs, axis=0)
        firsts.append(first)
        peer_firsts.append(peer_first)
        excesses.append(first_cost / best)
        peer_excesses.append(peer_cost / best)
        rows.append(
            [
                str(case.number),
                f"{len(solved)} of {seeds}",
                str(hits),
                f"{duration(first)}, {first_cost / best:.2f}",
                f"{duration(peer_first)}, {peer_cost / best:.2f}",
                f"{longest:.3f}" + " (1 s)" * (seconds > 0.1) + " optimal" * runs[0][0].optimal,
                f"{case.best:.3f}",
            ]
        )
    header = (
        "case, solved, colliding, first path; of best, RRT-Connect's, longest at 0.1 s, known best"
    )
    print_table(header, rows)
    ours, theirs = map(statistics.median, (firsts, peer_firsts))
    print(
        f"Median first path: {duration(ours)}, which is {ours / theirs:.2f} of RRT-Connect's time."
    )
    ours, theirs = map(statistics.median, (excesses, peer_excesses))
    print(f"It is {ours:.2f} of the best, {max(excesses):.2f} at most; the peer's {theirs:.2f}.\n")


def warehouse(count):
    scene = load_scene(SHARED / "data/ros/nav2/warehouse.yaml")
    forklift = rigid_body(FORKLIFT, turning_radius=1.0)
    FreeSpace(scene, robot=forklift)
    free_space = FreeSpace(scene, robot=forklift)
    point = FreeSpace(scene.replace(robot_radius=0.45))
    random = np.random.default_rng(0)
    rows = []
    while len(rows) < count:
        ends = random.uniform([*scene.low, -math.pi], [*scene.high, math.pi], (2, 3))
        if (
            not free_space.is_free(ends).all()
            or not LONG_ROUTE < point.plan(*ends[:, :2]).cost < math.inf
        ):
            continue
        result = free_space.plan(*ends, 1.0)
        first = result.history[0][0] if result.history else math.inf
        above = cost_at(result.history, 0.02) / result.cost - 1
        gap = result.cost / result.lower_bound - 1
        rows.append([f"{result.cost:.1f} m", duration(first), f"{above:.2%}", f"{gap:.1%}"])
    print(f"Nav2's warehouse, built in {duration(free_space.build_time)}:\n")
    print_table("length at 1 s, first path, above that at 20 ms, above the bound at 1 s", rows)


def bare_checkers(cases, repeats):
    rows = []
    for name, problem in car_peers.checker_problems(cases).items():
        car_peers.from_checker(problem, HZMP, 0.01)
        costs = [
            statistics.median(car_peers.from_checker(problem, planner, 1.0) for _ in range(repeats))
            for planner in (HZMP, *car_peers.OPTIMISERS)
        ]
        rows.append([name, f"{costs[0]:.3f}", *(f"{cost / costs[0]:.3f}" for cost in costs[1:])])
    print_table("Python checker; 1 s, our length, BIT* over that, RRT* over that", rows)


def main():
    full = (
        parser_with_full(__doc__, "more seeds and routes, and 5 s for RRT-Connect")
        .parse_args()
        .full
    )
    start_ompl()
    if not (SHARED / "data/parking").is_dir():
        print(f"Skipped: the public data is not in {SHARED}.")
        return
    cases = list(read_cases(SHARED / "data/parking"))
    parking(cases, 9 if full else 3, 5.0 if full else 0.5)
    warehouse(20 if full else 8)
    print(f"Peak memory so far: {memory():.0f} MB.\n")
    bare_checkers(cases, 5 if full else 1)


if __name__ == "__main__":
    main()
