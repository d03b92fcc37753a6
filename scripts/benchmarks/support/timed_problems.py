"""Problems with times: the public ones, a hall of people, and a test of overlap in closed form."""

import csv
import itertools
import json

import numpy as np
from measuring import SHARED

from hzmp_ompl.scene import Ball, Box, Scene
from hzmp_ompl.scene.moving import Moving

MOVING, FLEETS = SHARED / "data" / "moving", SHARED / "data" / "fleets"
SIPP_SPEED = 0.1
FLEET_RADIUS = 0.353553
CELL = Box([0, 0], [1, 1])
PERSON, ROBOT = 0.3, 0.2  # radii


def grid_of(path):
    rows = path.read_text().split("\n")[4:]
    return np.array([[mark not in ".GS" for mark in row] for row in rows if row])


def table(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def taken_cells(path):
    """Rows (column, row, from, until): Zeta*-SIPP's obstacles block the cell of their centre."""
    stays = []
    for obstacle in json.loads(path.read_text()):
        time = 0.0
        visits = []
        for (*a, _), (*b, wait) in itertools.pairwise(obstacle["path"]):
            a, b = np.array(a[::-1]), np.array(b[::-1])
            visits.append((*np.floor(a), time, time + wait))
            time += wait
            duration = np.linalg.norm(b - a) / obstacle["speed"]
            cuts = [0.0, 1.0]
            for p, q in zip(a, b, strict=True):
                cuts += [
                    (line - p) / (q - p) for line in range(int(min(p, q)) + 1, int(max(p, q)) + 1)
                ]
            for enter, leave in itertools.pairwise(sorted(cuts)):
                if leave - enter > 1e-9:
                    cell = np.floor(a + (enter + leave) / 2 * (b - a))
                    visits.append((*cell, time + enter * duration, time + leave * duration))
            time += duration
        for cell, run in itertools.groupby(visits, lambda visit: visit[:2]):
            run = list(run)
            stays.append((*cell, run[0][2], run[-1][3]))
    return np.array([stay for stay in stays if stay[3] > stay[2]]).reshape(-1, 4)


def as_moving(cells):
    return [Moving(CELL, cell[2:], [cell[:2], cell[:2]]) for cell in cells]


def enters_cell(result, cells):
    """Whether a point's timed path is ever inside a taken cell: slabs in (x, y, t)."""
    low = cells[:, :3]
    high = np.column_stack([cells[:, :2] + 1, cells[:, 3]])
    for a, b in itertools.pairwise(np.column_stack([result.waypoints, result.times])):
        step = np.where(a == b, 1e-200, b - a)
        one, other = (low - a) / step, (high - a) / step
        enter = np.minimum(one, other).max(axis=1, initial=0)
        if (enter < np.maximum(one, other).min(axis=1, initial=1)).any():
            return True
    return False


def least_distance(times, points, other_times, other_points, first=-np.inf, last=np.inf):
    """Between two timed polylines, each of which stands beyond its ends, within a span of time."""
    knots = np.unique(np.clip(np.concatenate([times, other_times]), first, last))
    ours = np.array([np.interp(knots, times, axis) for axis in points.T]).T
    theirs = np.array([np.interp(knots, other_times, axis) for axis in other_points.T]).T
    gaps = ours - theirs
    steps = np.diff(gaps, axis=0, append=gaps[-1:])
    fractions = -(gaps * steps).sum(axis=1) / np.maximum(np.square(steps).sum(axis=1), 1e-300)
    return np.linalg.norm(gaps + fractions.clip(0, 1)[:, None] * steps, axis=1).min()


def fleet_gap(results):
    """The least distance between two robots' centres."""
    return min(
        least_distance(a.times, a.waypoints, b.times, b.waypoints)
        for a, b in itertools.combinations(results, 2)
    )


def gap_to_people(times, points, people):
    """The least distance to the centre of one of some people, who are there all the while."""
    return min(
        least_distance(times, points, each.times, each.positions, times[0], times[-1])
        for each in people
    )


def fleet_ends(name):
    """By scenario, rows (start x, start y, goal x, goal y)."""
    rows = np.array([[*map(float, row.values())] for row in table(FLEETS / f"{name}.agents.csv")])
    return {int(scenario): rows[rows[:, 0] == scenario, 2:] + 0.5 for scenario in set(rows[:, 0])}


def hall(seed, dimension=2, count=40, duration=90.0):
    """A scene of 30 x 12 (x 2) m to be crossed, and people who walk between random places."""
    random = np.random.default_rng(seed)
    size = np.array([30.0, 12.0, 2.0][:dimension])
    start, goal = size / 2, size / 2
    start[0], goal[0] = 1.0, 29.0
    people = []
    while len(people) < count:
        places = random.uniform(0, size, (24, dimension))
        legs = np.linalg.norm(np.diff(places, axis=0), axis=1) / random.uniform(0.5, 1.5)
        times = np.append(0, legs.cumsum())
        kept = np.searchsorted(times, duration) + 1
        if np.linalg.norm(places[0] - start) > 2 and kept <= len(times):
            people.append(Moving(Ball(0 * size, PERSON), times[:kept], places[:kept]))
    return Scene(0 * size, size, start=start, goal=goal, robot_radius=ROBOT), people
