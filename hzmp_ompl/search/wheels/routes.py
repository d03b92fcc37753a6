"""Attempts of Hybrid A*: for a first route, for another, and for another way along a stretch."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job
from hzmp_ompl.robot.drive import Drive
from hzmp_ompl.search.wheels.hybrid import grow
from hzmp_ompl.search.wheels.planning import Leg, WheelPlanning
from hzmp_ompl.search.wheels.trees import HybridSettings, new_trees


class Manner(NamedTuple):
    """Of one attempt. `scale` multiplies its strokes, and the others are as in `HybridSettings`."""

    scale: float
    greed: float
    crowding: float


class RouteSettings(NamedTuple):
    unguided: Manner = Manner(1.0, 1.6, 2.0)  # long strokes, and quick to leave a dead end
    guided: Manner = Manner(0.5, 1.4, 0.5)  # the disc's route has few, and is followed closely
    stroke: float = 0.7  # of the robot's size; half of that floods a room four times as slowly
    most_strokes: int = 40  # between the ends; if they would be more, they are longer
    most_guided_strokes: int = 1000
    most_halvings: int = 6  # of the strokes, as attempts fail
    swing: float = 0.75  # radians
    patience: float = 4.0  # in parking slots, a third and three times this took longer
    capacity: int = 1 << 12  # nodes of a first attempt. It doubles with each that fails
    later_capacity: int = 1 << 11
    most_doublings: int = 6  # of the first capacity, which then takes 40 MB
    nodes_a_station: int = 64  # of a guide, at least
    excess: float = 0.35  # of the best cost: a raw route that is longer seldom wins


SETTINGS = RouteSettings()
_NO_GUIDE = np.empty((0, 3))
_TURNING_ROOM = 3  # turning radii: the part of a route whose direction an end turns to


class _Guide(NamedTuple):
    """A polyline for the origin, and the gear in which to follow it, or 0 for either."""

    route: Floats
    gear: float


def first_route(planning: WheelPlanning, leg: Leg) -> Job[Floats | None]:
    """A greedy attempt. After failures it has more room, and ever shorter strokes at random.

    By turns it follows the guide in the best gear, follows it in either, and ignores it.
    """
    roots = np.vstack([leg.start, leg.ends])
    manner = SETTINGS.unguided
    guide = None
    if leg.guide is not None and leg.attempts % 3 < 2:
        gears = _gears(planning.drive, roots, leg.guide)
        guide = _Guide(leg.guide, gears[-1] if leg.attempts % 3 else gears[0])
        manner = manner._replace(scale=SETTINGS.guided.scale) if leg.attempts else SETTINGS.guided
    if leg.attempts:
        halvings = planning.random.uniform(-0.5, min(1 + leg.attempts / 2, SETTINGS.most_halvings))
        manner = manner._replace(scale=manner.scale / 2**halvings)
    limit = (planning.best.cost + leg.slack) * (1 + 2 * SETTINGS.excess)
    capacity = SETTINGS.capacity << min(leg.attempts, SETTINGS.most_doublings)
    track = yield from _attempt(planning, roots, guide, manner, limit, capacity)
    if track is None and limit == math.inf:
        planning.world.found_no_route()
    return track


def other_route(planning: WheelPlanning, leg: Leg) -> Job[Floats | None]:
    """An attempt with random settings, at a route that is not much longer than the best path.

    Some follow the disc's route, in each gear by turns, and some a line that bends at a random
    point. As in Luby's restarts, every second has twice the room, and every fourth four times.
    """
    roots = np.vstack([leg.start, leg.ends])
    number = leg.attempts - 1
    assert planning.track is not None
    cost = planning.judged(planning.track)[0]
    guide = None
    if leg.guide is not None and number % 4 < 3:
        gears = _gears(planning.drive, roots, leg.guide)
        guide = _Guide(leg.guide, gears[(number % 4 + 1) % len(gears)])
    elif number % 2:
        ends = roots[:2, :2]
        spread = cost / 4 * planning.random.standard_normal(2)
        route = np.array([ends[0], ends.mean(axis=0) + spread, ends[1]])
        guide = _Guide(route, 0.0 if planning.drive.reverse else 1.0)
    capacity = SETTINGS.later_capacity * ((number + 1) & -(number + 1))
    return (yield from _random_attempt(planning, roots, guide, cost, capacity))


def _gears(drive: Drive, roots: Floats, route: Floats) -> list[float]:
    """The gears to follow a route in: the one that suits the ends' headings best, and so on."""
    if not drive.reverse:
        return [1.0]
    per_radian = drive.turning_radius + drive.turn_weight
    stations = _stations(route, per_radian)
    ahead = min(_TURNING_ROOM, len(stations) - 1)
    x, y = (stations[[ahead, -1]] - stations[[0, -1 - ahead]]).T[:2]
    angles = abs((np.arctan2(y, x) - roots[:2, 2] + math.pi) % math.tau - math.pi)
    # Turning by an angle costs so much more than the way that it makes.
    forwards, backwards = (
        per_radian * (own - np.sin(np.minimum(own, math.pi / 2))).sum()
        for own in (angles, math.pi - angles)
    )
    backwards += (drive.reverse_weight - 1) * stations[0, 2]
    return [1.0, -1.0, 0.0] if forwards <= backwards else [-1.0, 1.0, 0.0]


def rerouted(planning: WheelPlanning) -> Job[Floats | None]:
    """The best track, with another way in place of a random stretch."""
    track = planning.track
    assert track is not None
    count = len(track) - 1
    span = max(round(count ** planning.random.uniform(0.4, 1)), 1)
    middle = int(planning.random.integers(count + 1))
    begin = min(max(middle - span // 2, 0), count - span)
    end = begin + span
    cost = planning.judged(track[begin : end + 1])[0]
    roots = track[[begin, end], :3].copy()
    found = yield from _random_attempt(planning, roots, None, cost, SETTINGS.later_capacity)
    return None if found is None else np.concatenate([track[:begin], found[:-1], track[end:]])


def _random_attempt(
    planning: WheelPlanning, roots: Floats, guide: _Guide | None, cost: float, capacity: int
) -> Job[Floats | None]:
    scale, greed, crowding, excess = planning.random.random(4).tolist()
    manner = Manner(1 / 4**scale, 1 + greed, crowding * SETTINGS.unguided.crowding)
    limit = cost * (1 + SETTINGS.excess * excess)
    return (yield from _attempt(planning, roots, guide, manner, limit, capacity))


def _attempt(
    planning: WheelPlanning,
    roots: Floats,
    guide: _Guide | None,
    manner: Manner,
    limit: float,
    capacity: int,
) -> Job[Floats | None]:
    stroke, swing = _strokes(planning, roots, guide is not None, manner.scale)
    settings = HybridSettings(
        stroke, swing, manner.greed, SETTINGS.patience, manner.crowding, limit
    )
    stations = _NO_GUIDE if guide is None else _stations(guide.route, stroke)
    gear = 0.0 if guide is None else guide.gear
    capacity <<= (SETTINGS.nodes_a_station * len(stations) // SETTINGS.capacity).bit_length()
    capacity = min(capacity, SETTINGS.capacity << SETTINGS.most_doublings)
    trees = new_trees(roots, stations, gear, capacity, planning.next_seed())
    # If a spin cost many strokes, so would each error of heading, and the estimate would mislead.
    drive = planning.drive._replace(turn_weight=min(planning.drive.turn_weight, stroke))
    while True:
        track, has_ended = yield from planning.world.run(grow, drive, trees, settings)
        if has_ended:
            return track if len(track) else None


def _strokes(
    planning: WheelPlanning, roots: Floats, is_guided: bool, scale: float
) -> tuple[float, float]:
    """The length of the longest line, and the turn of the longest arc, which is no longer."""
    radius = planning.drive.turning_radius
    most = SETTINGS.most_guided_strokes if is_guided else SETTINGS.most_strokes
    stroke = scale * max(
        SETTINGS.stroke * planning.world.size,
        radius * SETTINGS.swing / 4,
        math.dist(roots[0, :2], roots[1, :2]) / most,
    )
    swing = SETTINGS.swing * math.sqrt(scale)
    return stroke, min(swing, stroke / radius) if radius else swing


def _stations(route: Floats, spacing: float) -> Floats:
    """Points along a polyline, each with the length that remains."""
    marks = np.concatenate([[0.0], np.hypot(*np.diff(route, axis=0).T).cumsum()])
    along = np.linspace(0.0, marks[-1], int(marks[-1] / spacing) + 2)
    x, y = (np.interp(along, marks, axis) for axis in route.T)
    return np.column_stack([x, y, marks[-1] - along])
