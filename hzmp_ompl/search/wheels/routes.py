"""Attempts of Hybrid A*: for a first route, for another, and for another way along a stretch."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.wheels.hybrid import HybridSettings, grow, new_trees
from hzmp_ompl.search.wheels.planning import Leg, WheelPlanning


class RouteSettings(NamedTuple):
    stroke: float = 0.35  # of the robot's size
    most_strokes: int = 40  # between the ends; beyond, they are longer unless there is a guide
    swing: float = 0.5  # radians
    greed: float = 2.0
    patience: float = 2.0
    capacity: int = 1 << 12  # nodes of a first attempt. It doubles with each that fails
    greatest_capacity: int = 1 << 19  # 75 MB
    nodes_a_station: int = 64  # of a guide, at least
    excess: float = 0.35  # of the best cost: a raw route that is longer seldom wins


SETTINGS = RouteSettings()
_NO_GUIDE = np.empty((0, 3))


def first_route(planning: WheelPlanning, leg: Leg) -> Job[Floats | None]:
    """A greedy attempt. After a failure it has more room, and every third ignores the guide."""
    guide = leg.guide if leg.failures % 3 < 2 else None
    roots = np.vstack([leg.start, leg.ends])
    scale = 2 ** planning.random.uniform(-1, 1) if leg.failures else 1.0
    settings = _settings(planning, roots, guide, scale, SETTINGS.greed, math.inf)
    track = yield from _attempt(planning, roots, guide, settings, SETTINGS.capacity << leg.failures)
    if track is None:
        planning.world.found_no_route()
    return track


def other_route(planning: WheelPlanning, leg: Leg) -> Job[Floats | None]:
    """An attempt with random settings, at a route that is not much longer than the best path."""
    guide = leg.guide if planning.random.random() < 0.75 else None
    roots = np.vstack([leg.start, leg.ends])
    return (yield from _random_attempt(planning, roots, guide, planning.best.cost))


def rerouted(planning: WheelPlanning) -> Job[Floats | None]:
    """The best track, with another way in place of a random stretch."""
    track = planning.track
    assert track is not None
    count = len(track) - 1
    span = max(round(count ** planning.random.uniform(0.4, 1)), 1)
    begin = min(
        max(int(planning.random.integers(-span // 2, count - span // 2 + 1)), 0), count - span
    )
    end = begin + span
    cost = planning.space.track_cost(track[begin:end])
    found = yield from _random_attempt(planning, track[[begin, end], :3].copy(), None, cost)
    return None if found is None else np.concatenate([track[:begin], found[:-1], track[end:]])


def _random_attempt(
    planning: WheelPlanning, roots: Floats, guide: Floats | None, cost: float
) -> Job[Floats | None]:
    scale, greed, excess, luck = planning.random.random(4).tolist()
    limit = cost * (1 + SETTINGS.excess * excess)
    settings = _settings(planning, roots, guide, 2 ** (2 * scale - 1), 1 + greed, limit)
    doublings = int(-math.log2(1 - luck) / 1.5)  # so the large attempts take a part of the time
    return (yield from _attempt(planning, roots, guide, settings, SETTINGS.capacity << doublings))


def _settings(
    planning: WheelPlanning,
    roots: Floats,
    guide: Floats | None,
    scale: float,
    greed: float,
    limit: float,
) -> HybridSettings:
    radius = planning.drive.turning_radius
    stroke = max(SETTINGS.stroke * planning.world.size, radius * SETTINGS.swing / 4)
    if guide is None:
        stroke = max(stroke, math.dist(roots[0, :2], roots[1, :2]) / SETTINGS.most_strokes)
    stroke *= scale
    swing = min(SETTINGS.swing * math.sqrt(scale), stroke / radius if radius else math.inf)
    return HybridSettings(stroke, swing, greed, SETTINGS.patience, limit)


def _attempt(
    planning: WheelPlanning,
    roots: Floats,
    guide: Floats | None,
    settings: HybridSettings,
    capacity: int,
) -> Job[Floats | None]:
    stations = _NO_GUIDE if guide is None else _stations(guide, settings.stroke)
    capacity <<= (SETTINGS.nodes_a_station * len(stations) // SETTINGS.capacity).bit_length()
    trees = new_trees(
        roots, stations, min(capacity, SETTINGS.greatest_capacity), planning.next_seed()
    )
    while True:
        track, has_ended = yield from planning.world.run(grow, planning.drive, trees, settings)
        if has_ended:
            return track if len(track) else None


def _stations(route: Floats, spacing: float) -> Floats:
    """Points along a polyline, each with the length that remains."""
    marks = np.concatenate([[0.0], np.hypot(*np.diff(route, axis=0).T).cumsum()])
    along = np.linspace(0.0, marks[-1], int(marks[-1] / spacing) + 2)
    x, y = (np.interp(along, marks, axis) for axis in route.T)
    return np.column_stack([x, y, marks[-1] - along])
