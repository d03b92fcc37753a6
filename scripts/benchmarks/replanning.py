"""A drone that replans at 10 Hz in a scanned building, from a noisy state, while it maps.

Each cycle adds a scan to the map, and in some flights crates appear on the drone's way. The noise
is added to the true state, so that errors add up until they are steered out. The peer is the same
cycle made of `plan` and `trajectory`, with the search ended at its first path. Times are CPU times,
with the map's update.
"""

import gc
import json
import time
from typing import NamedTuple

import numpy as np
from measuring import SHARED, duration, parser_with_full, print_table

from hzmp_ompl import FreeSpace, InputError, load_scene

MAP = SHARED / "data/solid/geb079.bt"
PERIOD = 0.1
NOISE = 0.02, 0.04  # of the position and of the velocity, on each axis
LIMITS = {"max_speed": 2.0, "max_acceleration": 2.0}
JERK = 6.0
SCAN, SENSOR = 1000, 4.0  # points of a scan, and how far it reaches
CRATE, CRATE_AHEAD, CRATE_EVERY = 0.3, 2.0, 25  # its side; seconds ahead; cycles between two
ARRIVED = 0.15, 0.3  # a distance from the goal, and a speed
MOST_CYCLES = 400


class Flight(NamedTuple):
    """The seconds that each cycle took, how many failed, and when the drone arrived."""

    seconds: list
    failures: int
    arrival: float
    least_clearance: float


def replanned(space, state, goal, previous, limits):
    position, velocity, acceleration = state
    motion = space.replan(
        position, goal, velocity=velocity, acceleration=acceleration, previous=previous, **limits
    )
    return motion, motion.status == "solved"


def from_scratch(space, state, goal, previous, limits):
    position, velocity, acceleration = state
    try:
        result = space.plan(position, goal, converged_after=0.0)
        start = {"start_velocity": velocity, "start_acceleration": acceleration}
        return space.trajectory(result, **start, **limits), True
    except InputError:
        return previous, False


def scan(cells, position, rng):
    """Points in the occupied cells that are near."""
    near = cells[np.abs(cells[:, 0] - position[0]) < SENSOR]
    return near[rng.integers(len(near), size=SCAN)] + rng.normal(0, 0.01, (SCAN, 3))


def crate(space, motion, goal):
    """The points of a crate on the motion, if there is room to pass it."""
    center = motion(CRATE_AHEAD)
    is_roomy = space.scene.index.signed_distance(center) > 0.25
    if not is_roomy or np.linalg.norm(center - goal) < 2 or abs(center[1]) > 0.6:
        return np.empty((0, 3))
    return center + CRATE * (np.indices((5, 5, 5)).reshape(3, -1).T / 4 - 0.5)


def fly(scene, start, goal, limits, cycle, seed, noise=1.0, crates=False, most=MOST_CYCLES):
    rng = np.random.default_rng(seed)
    space = FreeSpace(scene)
    cells = scene.obstacles[0].boxes.mean(axis=1)
    state = np.array([start, np.zeros(3), np.zeros(3)])
    motion = None
    clock = 0.0
    seconds = []
    failures = 0
    least = np.inf
    while len(seconds) < most:
        points = scan(cells, state[0], rng)
        if crates and len(seconds) % CRATE_EVERY == CRATE_EVERY // 2:
            points = np.vstack([points, crate(space, motion, goal)])
        began = time.process_time()
        space = space.updated(add=points)
        found, is_solved = cycle(space, state, goal, motion, limits)
        seconds.append(time.process_time() - began)
        failures += not is_solved
        clock = PERIOD + (clock if found is motion else 0.0)
        motion = found
        least = min(least, space.scene.index.nearest(motion(np.linspace(0, clock, 5)))[:, 0].min())
        state = np.array([motion(clock, order) for order in range(3)])
        if (np.linalg.norm([state[0] - goal, state[1]], axis=1) < ARRIVED).all():
            break
        state[:2] += noise * np.array(NOISE)[:, None] * rng.normal(size=(2, 3))
    return Flight(seconds, failures, PERIOD * len(seconds), least)


def row(name, flights, calm=None):
    seconds = np.concatenate([flight.seconds[1:] for flight in flights])
    late = ""
    if calm is not None:
        ratios = [flight.arrival / calm[i % len(calm)].arrival for i, flight in enumerate(flights)]
        late = f"{np.median(ratios) - 1:.1%} / {max(ratios) - 1:.1%}"
    return [
        name,
        str(len(seconds) + len(flights)),
        str(sum(flight.failures for flight in flights)),
        *map(duration, np.percentile(seconds, [50, 99, 100])),
        duration(max(flight.seconds[0] for flight in flights)),
        late,
        f"{min(flight.least_clearance for flight in flights):.3f}",
    ]


def main():
    options = parser_with_full(__doc__, "five times as many flights").parse_args()
    if not MAP.exists():
        print("Skipped: ../shared/data is absent.")
        return
    about = json.loads(MAP.with_name(MAP.name + ".queries.json").read_text())
    scene = load_scene(MAP, **{key: about[key] for key in ("low", "high", "robot_radius")})
    pairs = [(np.array(query["start"]), np.array(query["goal"])) for query in about["queries"]]
    trips = pairs * (15 if options.full else 3)
    fly(scene, *pairs[1], LIMITS, replanned, 0, most=3)  # compiles
    gc.freeze()  # as a control loop would: one full collection of numba's objects takes 80 ms
    rows = []
    for name, limits in (("", LIMITS), (", limited jerk", LIMITS | {"max_jerk": JERK})):
        calm = [fly(scene, *pair, limits, replanned, 0, noise=0.0) for pair in pairs]
        noisy = [fly(scene, *trip, limits, replanned, seed) for seed, trip in enumerate(trips)]
        crates = [
            fly(scene, *trip, limits, replanned, seed, crates=True)
            for seed, trip in enumerate(trips[: len(trips) // 3])
        ]
        rows.append(row(f"`replan`{name}, no noise", calm))
        rows.append(row(f"`replan`{name}", noisy, calm))
        rows.append(row(f"`replan`{name}, crates", crates))
    rows.append(
        row("`plan`, `trajectory`", [fly(scene, *pairs[2], LIMITS, from_scratch, 0, most=60)])
    )
    print(
        f"A drone of radius {scene.robot_radius} in {MAP.name}. The first cycle finds the route.\n"
    )
    print_table(
        "cycle, cycles, failed, median, 99 %, worst, first cycle, "
        "later than without noise: median / worst, least distance",
        rows,
    )


if __name__ == "__main__":
    main()
