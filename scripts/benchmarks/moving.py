"""Moving obstacles and fleets, against Zeta*-SIPP's and AA-CCBS's published answers, and ST-RRT*.

Every path is tested for overlap in closed form. Zeta*-SIPP's times are those that come with its
answers, from another machine. ST-RRT* runs here, and needs OMPL 1.7.
"""

import collections
import math
import time

import numpy as np
from measuring import (
    duration,
    in_fork,
    in_new_process,
    memory,
    parser_with_full,
    print_table,
    start_ompl,
    timed,
)
from support import timed_problems as problems

from hzmp_ompl import Ball, FreeSpace, Moving, Scene

LONGEST_QUERY = 0.1  # seconds
CHECK_FACTOR = 4  # `HZMP` checks so many times more finely than the resolution
SAME = 1 + 1e-6  # the published arrivals have about so many digits
HORIZON = 90.0  # seconds: the upper bound of time in the hall
WAREHOUSE = "warehouse-10-20-10-2-2"


def warm_up():
    FreeSpace(Scene.from_grid(np.eye(3), robot_radius=0.1))
    for dimension in (2, 3):
        scene, people = problems.hall(0, dimension, 1)
        FreeSpace(scene).plan(max_speed=1, moving=people, iterations=1)


def until_matched(free_space, query, moving):
    """The result, and the seconds until it was no later than the published arrival."""
    ends = [(float(query[f"{end}_col"]), float(query[f"{end}_row"])) for end in ("start", "goal")]
    for limit in (LONGEST_QUERY / 10, LONGEST_QUERY):
        result = free_space.plan(*ends, limit, max_speed=problems.SIPP_SPEED, moving=moving)
        matched = [at for at, cost in result.history if cost <= SAME * float(query["arrival"])]
        if matched:
            break
    return result, min(matched, default=math.inf)


def sipp_rows():
    groups = collections.defaultdict(lambda: collections.defaultdict(list))
    for query in problems.table(problems.MOVING / "queries.csv"):
        groups[query["map"], query["obstacles"]][query["scen"]].append(query)
    for (name, count), scenarios in groups.items():
        grid = problems.grid_of(problems.MOVING / f"{name}.map")
        rows = []
        for scenario, queries in scenarios.items():
            cells = np.empty((0, 4))
            if count != "0":
                cells = problems.taken_cells(
                    problems.MOVING / f"{name}-random-{scenario}_{count}.json"
                )
            moving = problems.as_moving(cells)
            began = time.perf_counter()
            free_space = FreeSpace(Scene.from_grid(grid))
            free_space.plan([0, 0], [0, 0], 0.0, max_speed=problems.SIPP_SPEED, moving=moving)
            share = (time.perf_counter() - began) / len(queries)  # of the leaves and the index
            for query in queries:
                result, seconds = until_matched(free_space, query, moving)
                assert result.status != "solved" or not problems.enters_cell(result, cells)
                theirs = float(query["cpu_ms"]) / 1e3
                rows.append((result.cost / float(query["arrival"]), seconds + share, theirs))
        ratios, ours, theirs = np.array(rows).T
        yield [
            f"{name}, {count}",
            f"{np.isfinite(ratios).sum()} of {len(rows)}",
            f"{np.isfinite(ours).sum()}",
            f"{np.median(ratios):.4f}",
            duration(np.median(ours)),
            f"{np.median(ours) / np.median(theirs):.3f}",
        ]


def arrival_from_checker(name, scene, people, *options):
    """At 1 s, and how deep the path cuts into somebody."""
    from support.space_time_runs import timed_path

    path = in_fork(lambda send: send(timed_path(name, scene, people, 1.0, HORIZON, *options)))
    if path is None:
        return math.inf, 0.0
    gap = problems.gap_to_people(path[:, -1], path[:, :-1], people)
    return path[-1, -1], max(problems.PERSON + problems.ROBOT - gap, 0.0)


def hall_rows(seeds):
    for dimension in (2, 3):
        rows = []
        for seed in range(seeds):
            scene, people = problems.hall(seed, dimension)
            free_space, building = timed(lambda scene=scene: FreeSpace(scene))
            began = time.perf_counter()
            free_space.plan(time_limit=0.0, max_speed=1, moving=people)
            left = 0.01 - building - (time.perf_counter() - began)
            known = free_space.plan(time_limit=max(left, 0.001), max_speed=1, moving=people)
            if known.status == "solved":
                gap = problems.gap_to_people(known.times, known.waypoints, people)
                assert gap >= problems.PERSON + problems.ROBOT
            ours = arrival_from_checker("HZMP", scene, people)
            coarse = [arrival_from_checker("STRRTstar", scene, people, edge) for edge in (0.0, 4.0)]
            fine = arrival_from_checker("STRRTstar", scene, people, 4.0, CHECK_FACTOR)
            rows.append([(known.cost, 0.0), ours, min(coarse), fine])
        (known, ours, *peers), (_, our_depths, *depths) = np.array(rows).T
        for name, theirs, their_depths in zip(("1 %", "as ours"), peers, depths, strict=True):
            yield [
                f"{dimension}-D",
                name,
                f"{np.median(known / theirs):.4f}, earlier in {(known < theirs).sum()} of {seeds}",
                f"{np.median(ours / theirs):.4f}, earlier in {(ours < theirs).sum()} of {seeds}",
                f"{1e3 * our_depths.max():.1f} mm",
                f"{1e3 * their_depths.max():.1f} mm",
            ]


def fleet_space(name):
    grid = problems.grid_of(problems.FLEETS / f"{name}.map")
    return FreeSpace(Scene.from_grid(grid, robot_radius=problems.FLEET_RADIUS))


def fleet_at_one_second(free_space, ends):
    """The results, with the time of the build taken off the second."""
    results = free_space.plan_fleet(ends[:, :2], ends[:, 2:], 1.0 - free_space.build_time)
    solved = [result for result in results if result.status == "solved"]
    assert len(solved) < 2 or problems.fleet_gap(solved) >= 2 * problems.FLEET_RADIUS
    return results


def fleet_rows(scenarios):
    largest = collections.defaultdict(dict)
    for row in problems.table(problems.FLEETS / "costs.csv"):
        if row["best_any"]:
            largest[row["map"]][int(row["scen"])] = int(row["agents"]), float(row["best_any"])
    for name, by_scenario in largest.items():
        free_space, ends = fleet_space(name), problems.fleet_ends(name)
        chosen = sorted(by_scenario.items(), key=lambda item: -item[1][0])[:scenarios]
        ratios = [
            sum(each.cost for each in fleet_at_one_second(free_space, ends[scenario][:count]))
            / cost
            for scenario, (count, cost) in chosen
        ]
        sizes = f"{chosen[-1][1][0]} to {chosen[0][1][0]}"
        yield [name, sizes, f"{np.median(ratios):.4f}", f"{max(ratios):.4f}"]


def hundred_robots():
    """Rows of what is measured in a process of its own, for the sake of its memory."""
    fleet_space(WAREHOUSE).plan_fleet([[1.5, 1.5]], [[2.5, 1.5]])
    free_space, ends = fleet_space(WAREHOUSE), problems.fleet_ends(WAREHOUSE)
    results = fleet_at_one_second(free_space, ends[1])
    cost, bound = (sum(getattr(each, key) for each in results) for key in ("cost", "lower_bound"))
    rows = [
        ["solved", f"{sum(each.status == 'solved' for each in results)} of {len(results)}"],
        ["cost over the bound", f"{cost / bound:.4f}"],
        ["peak memory", f"{memory():.0f} MB"],
    ]
    body = Ball([0, 0], problems.FLEET_RADIUS)
    seconds = []
    for count in (10, 100):
        tracks = [each for each in results[:count] if each.status == "solved"]
        firsts = []
        for start, goal in ends[2][:30].reshape(-1, 2, 2):
            moving = [Moving(body, each.times, each.waypoints, True) for each in tracks]
            began = time.perf_counter()
            free_space.plan(start, start, 0.0, max_speed=1, moving=moving)
            indexing = time.perf_counter() - began
            found = free_space.plan(start, goal, 0.02, max_speed=1, moving=moving)
            firsts += [indexing + at for at, _ in found.history[:1]]
        seconds.append(np.mean(firsts))
        rows.append([f"indexing {count} tracks, and a first path", duration(seconds[-1])])
    return [*rows, ["ten times the tracks", f"{seconds[1] / seconds[0]:.1f} times the time"]]


def main():
    parser = parser_with_full(
        __doc__, "12 halls in each dimension, and each scenario's largest fleet"
    )
    parser.add_argument("--only", choices=["sipp", "hall", "fleets", "hundred"])
    arguments = parser.parse_args()
    warm_up()
    has_data = problems.MOVING.is_dir() and problems.FLEETS.is_dir()
    wanted = {arguments.only} if arguments.only else {"sipp", "hall", "fleets", "hundred"}
    if not has_data:
        print(f"Skipped the public problems, which are not in {problems.MOVING.parent}.\n")
        wanted &= {"hall"}
    if "sipp" in wanted:
        header = "obstacles, solved, no later, arrival / theirs, time to match, time / theirs"
        print("Medians, against Zeta*-SIPP. Each time has its share of the build.\n")
        print_table(header, sipp_rows())
    if "fleets" in wanted:
        rows = fleet_rows(25 if arguments.full else 4)
        print_table("map, robots, median cost / best_any, worst", rows)
    if "hundred" in wanted:
        print_table("100 robots in the warehouse at 1 s, figure", in_new_process(hundred_robots))
    if "hall" in wanted:
        start_ompl("STRRTstar")
        print("Arrivals over those of ST-RRT* at 1 s; overlaps are the deepest.\n")
        header = "40 people, its step, shapes at 10 ms, checker at 1 s, our overlap, its overlap"
        print_table(header, hall_rows(12 if arguments.full else 3))


if __name__ == "__main__":
    main()
