"""One query of a checker in space-time, and the tests of its motions."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job

Point = list[float]

CALL_WORK = 20_000
"""Of one call of a checker in Python."""

DRAW_WORK = 3 * CALL_WORK
"""Of drawing a motion to try."""

_CALLS_A_YIELD = 8
_STRIDES = 8  # passes over a path's samples; the first is coarse, so that a collision shows soon
_GUARD = 0.5  # of the step between samples: how far beside a path its guards lie
_SLOWER = 1 - 1e-9  # so that a validator's own rounding finds the speed within its limit
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


class Checker(NamedTuple):
    """What a user has given. A point is a place and then a time.

    Attributes:
        segment_count: Into how many parts the space's resolution divides a motion.
        allows: The verdict of the user's motion validator.
        motions: The waypoints of a path as the user is to get it, which may be more.
        check_factor: How many times more finely than the resolution a path is checked.
        step: The resolution, as a length.
    """

    is_valid: Callable[[Point], bool]
    segment_count: Callable[[Point, Point], int]
    allows: Callable[[Point, Point], bool]
    motions: Callable[[Floats], Floats]
    check_factor: int
    step: float


class Checked(NamedTuple):
    """A path that has passed the strict check, and the times at which it grazes something."""

    path: Floats
    grazes: list[float]


class SampledQuery:
    """From one of some timed starts to one of some places, by `last_time`, within `bounds`."""

    def __init__(
        self,
        checker: Checker,
        starts: Floats,
        goals: Floats,
        bounds: Floats,
        last_time: float,
        speed: float,
        seed: int,
    ) -> None:
        self.checker = checker
        self.starts = starts
        self.goals = goals
        self.bounds = bounds
        self.last_time = last_time
        self.speed = speed * _SLOWER
        self.random = np.random.default_rng(seed)
        self._validator_knows_more = False
        self.first_time = float(starts[:, -1].min())
        self.diagonal = math.dist(*bounds)
        lengths = np.linalg.norm(starts[:, None, :-1] - goals, axis=2)
        self.earliest = float((starts[:, -1:] + lengths / speed).min())

    def cost(self, path: Floats) -> float:
        return float(path[-1, -1] - self.first_time)

    def reached(self, state: Floats, place: Floats) -> Floats:
        """The state in which a place is reached from another state, at full speed."""
        duration = math.dist(state[:-1], place) / self.speed
        return np.append(place, state[-1] + duration + 4 * math.ulp(state[-1] + duration))

    def log_uniform(self, least: float, most: float) -> float:
        return float(least * (most / least) ** self.random.random())

    def nearest_goal(self, place: Floats) -> Floats:
        return np.asarray(self.goals[np.square(self.goals - place).sum(axis=1).argmin()])

    def is_inside(self, state: Floats) -> bool:
        inside = (self.bounds[0] <= state[:-1]) & (state[:-1] <= self.bounds[1])
        return bool(inside.all() and state[-1] <= self.last_time)

    def free_fraction(self, a: Floats, b: Floats, fineness: int = 1) -> Job[float]:
        """Return how far the motion between two states is free, from a, which may be the later."""
        ends = sorted([a.tolist(), b.tolist()], key=lambda state: state[-1])
        count = fineness * max(self.checker.segment_count(*ends), 1)
        for passed in range(0, count, _CALLS_A_YIELD):
            steps = np.arange(passed + 1, min(passed + _CALLS_A_YIELD, count) + 1)
            for step, state in enumerate((a + np.outer(steps / count, b - a)).tolist(), passed):
                if not self.checker.is_valid(state):
                    yield CALL_WORK * (step - passed + 1)
                    return step / count
            yield CALL_WORK * _CALLS_A_YIELD
        return 1.0 if self.may_allow(a, b) else 0.0

    def may_allow(self, a: Floats, b: Floats) -> bool:
        """The validator's verdict, if it has ever refused a motion whose states were valid.

        Most validators only test those states again, which would double the cost of searching.
        """
        ends = sorted([a.tolist(), b.tolist()], key=lambda state: state[-1])
        return not self._validator_knows_more or self.checker.allows(*ends)

    def seems_free(self, path: Floats, with_room: bool = False) -> Job[bool]:
        """Return whether a path is valid at the space's resolution, and perhaps beside it too."""
        samples = self._samples(path, 1)
        if (yield from self._invalid(samples, 0)):
            return False
        if not all(itertools.starmap(self.may_allow, itertools.pairwise(path))):
            return False
        return not with_room or not (yield from self._invalid(self._guards(samples, 1), 0))

    def strictly_checked(self, path: Floats, most_grazes: float) -> Job[Checked | None]:
        """Return a path with its grazes, unless it is invalid or has more than some.

        Samples alone would let a shortened path cut into obstacles between them. So *guards*, a
        little to either side of it, are tested too. A path grazes where a guard is invalid.
        """
        motions = self.checker.motions(path)
        if not (np.diff(motions[:, -1]) > 0).all() or path[-1, -1] > self.last_time:
            return None
        samples = self._samples(motions, self.checker.check_factor)
        grazes = yield from self._invalid(
            self._guards(samples, self.checker.check_factor), most_grazes
        )
        if len(grazes) > most_grazes or (yield from self._invalid(samples, 0)):
            return None
        for a, b in itertools.pairwise(motions.tolist()):
            if not self.checker.allows(a, b):
                self._validator_knows_more = True
                return None
            yield CALL_WORK
        return Checked(path, grazes)

    def _samples(self, path: Floats, fineness: int) -> Floats:
        """States along each motion of a path, with its end and without its beginning."""
        pairs = itertools.pairwise(path.tolist())
        counts = [fineness * max(self.checker.segment_count(a, b), 1) for a, b in pairs]
        rows = np.cumsum([0, *counts])
        return np.column_stack([np.interp(np.arange(1, rows[-1] + 1), rows, x) for x in path.T])

    def _guards(self, samples: Floats, fineness: int) -> Floats:
        """Each sample moved off the path, to another side than the last. Ends may touch things."""
        places = samples[:, :-1]
        headings = np.diff(places, axis=0, prepend=places[:1])
        headings /= np.maximum(np.linalg.norm(headings, axis=1, keepdims=True), 1e-300)
        angles = np.arange(len(places))[:, None] * _GOLDEN_ANGLE
        sides = np.cos(angles + np.arange(places.shape[1]) * math.pi / places.shape[1])
        if places.shape[1] > 1:
            sides -= headings * (sides * headings).sum(axis=1, keepdims=True)
        sides /= np.maximum(np.linalg.norm(sides, axis=1, keepdims=True), 1e-300)
        room = np.full(len(places), _GUARD * self.checker.step / fineness)
        for end in (*self.starts[:, :-1], self.nearest_goal(places[-1])):
            room = np.minimum(room, np.linalg.norm(places - end, axis=1) / _STRIDES)
        guards = np.clip(places + room[:, None] * sides, *self.bounds)
        return np.column_stack([guards, samples[:, -1]])

    def _invalid(self, states: Floats, most: float) -> Job[list[float]]:
        """Return the times of the states that are invalid; it stops at one more than `most`."""
        is_valid = self.checker.is_valid
        found = []
        for first in sorted(range(_STRIDES), key=lambda first: f"{first:03b}"[::-1]):
            strided = states[first::_STRIDES]
            for begin in range(0, len(strided), _CALLS_A_YIELD):
                batch = strided[begin : begin + _CALLS_A_YIELD].tolist()
                for state in batch:
                    if not is_valid(state):
                        found.append(state[-1])
                    if len(found) > most:
                        yield CALL_WORK * _CALLS_A_YIELD // 2
                        return found
                yield CALL_WORK * len(batch)
        return found
