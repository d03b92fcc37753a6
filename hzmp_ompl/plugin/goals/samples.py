"""Points that are likely to be in a goal, for each class of goal."""

import itertools
import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from ompl import base as ob

from hzmp_ompl.arrays import Floats
from hzmp_ompl.plugin.bindings import new_state, overrides
from hzmp_ompl.plugin.states import Coordinates, Point

Samples = Iterator[Point | None]
"""Points in bounds, with None after each call of the user's code that gave none."""

_WAIT = 2e-4  # seconds, for the samples of another thread
_NEWTON_STEPS = 40  # on a squared distance each halves the way, so these reach 1e-12 of it
_DIFFERENCE = 1e-6  # of an axis, for a gradient
_OVERSHOOT = 1.001  # so as to cross the edge of a region inside which the distance is 0


def states_of(goal: Any) -> list[Any]:
    """The states of a `GoalState` or `GoalStates`."""
    if isinstance(goal, ob.GoalState):
        return [goal.getState()]
    return [goal.getState(index) for index in range(goal.getStateCount())]


def goal_samples(
    space: Coordinates, goal: Any, kind: str, starts: list[Point], seed: int
) -> Samples:
    """`kind` is the goal's class, if it means what OMPL's does."""
    if kind == "GoalSpace":
        yield from _in_box(space, goal, starts, np.random.default_rng(seed))
    elif kind in ("GoalState", "GoalStates"):
        yield from _around_states(space, goal, starts, seed)
    elif isinstance(goal, ob.GoalSampleableRegion):
        yield from _own_samples(space, goal)
    else:
        (low, high), random = space.bounds(), np.random.default_rng(seed)
        anywhere = (space.settled(random.uniform(low, high).tolist()) for _ in itertools.count())
        for point in itertools.chain(starts, anywhere):
            yield point
            if isinstance(goal, ob.GoalRegion):
                yield from _descend(space, goal, point, goal.getThreshold() * random.random())


def _own_samples(space: Coordinates, goal: Any) -> Samples:
    scratch, drawn = new_state(space.si), 0
    # The samples of a `GoalStates` come in a cycle, which a growing list would disturb.
    listed = isinstance(goal, ob.GoalStates) and not overrides(goal, "sampleGoal")
    while True:
        growing = isinstance(goal, ob.GoalLazySamples) and goal.isSampling()
        if drawn < goal.maxSampleCount():
            if not listed:
                goal.sampleGoal(scratch.raw)
            point = space.read(goal.getState(drawn) if listed else scratch.raw)
            drawn += 1
            yield space.settled(point) if math.isfinite(sum(point)) else None
        elif growing:
            time.sleep(_WAIT)
            yield None
        else:
            return


def _around_states(space: Coordinates, goal: Any, starts: list[Point], seed: int) -> Samples:
    points = [space.read(state) for state in states_of(goal)]
    centers = [space.settled(point) for point in points if math.isfinite(sum(point))]
    yield from centers
    random = np.random.default_rng(seed)  # only now: most goals need no more, and it is slow
    if centers and (displace := _displacer(space, goal.getThreshold(), starts, random)):
        yield from map(displace, itertools.cycle(centers))


def _in_box(
    space: Coordinates, goal: Any, starts: list[Point], random: np.random.Generator
) -> Samples:
    low, high = np.clip(space.bounds(goal.getSpace()), *space.bounds())
    displace = _displacer(space, goal.getThreshold(), starts, random)
    for start in starts:
        yield space.settled(np.clip(start, low, high).tolist())
    while True:
        point = space.settled(random.uniform(low, high).tolist())
        yield point
        if displace:
            yield displace(point)


def _displacer(
    space: Coordinates, radius: float, starts: list[Point], random: np.random.Generator
) -> Callable[[Point], Point] | None:
    """A function that moves a point by less than `radius`; None if that is too small to matter.

    Half of its moves reach the rim, where an obstacle leaves room last.
    """
    if radius <= 1e-9 * space.space.getMaximumExtent():
        return None
    (low, high), write_other, moved = space.bounds(), space.writer(), new_state(space.si)

    def displace(point: Point) -> Point:
        kind, toward = random.random(), np.array(point)
        if kind < 0.1:
            toward[:] = starts[random.integers(len(starts))]
        else:
            axes = random.integers(len(low)) if kind < 0.4 else slice(None)
            toward[axes] += ((high - low) * random.standard_normal(len(low)))[axes]
        last = write_other(space.settled(toward.tolist()))
        first = space.write(point)
        reach = radius * min(2 * random.random(), 1 - 1e-6)
        fraction = min(reach / (space.space.distance(first, last) or reach or 1.0), 1.0)
        space.space.interpolate(first, last, fraction, moved.raw)
        return space.read(moved.raw)

    return displace


def _descend(space: Coordinates, goal: Any, start: Point, level: float) -> Samples:
    """Follow `distanceGoal` down to `level` by Newton's method, with differences for a gradient."""
    low, high = space.bounds()

    def measure(point: Floats) -> tuple[Floats, float]:
        settled = space.settled(point.tolist())
        return np.array(settled), float(goal.distanceGoal(space.write(settled)))

    (point, distance), damping = measure(np.array(start)), 1.0
    for _ in range(_NEWTON_STEPS):
        if not level < distance < math.inf or distance < goal.getThreshold():
            break
        steps = np.where(point < (low + high) / 2, _DIFFERENCE, -_DIFFERENCE) * (high - low)
        gradient = np.empty(len(point))
        for axis, step in enumerate(np.diag(steps)):
            gradient[axis] = (measure(point + step)[1] - distance) / step[axis]
            yield None
        if not 0 < (square := gradient @ gradient) < math.inf:
            return
        trial = measure(point - damping * _OVERSHOOT * (distance - level) / square * gradient)
        if trial[1] < distance:
            (point, distance), damping = trial, min(2 * damping, 1.0)
        else:
            damping /= 4
    yield point.tolist()
