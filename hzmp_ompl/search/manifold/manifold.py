"""A manifold, and the motions on it. Its checker sees only states that lie on it."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job

STATE_WORK = 20_000
"""Of projecting one state and checking it."""

_CONTRACTION = 0.8  # of a chord, for each half; more, and its middle has jumped to another sheet
_BULGE = 1.02  # of a short arc over its chord, so that no step is longer than asked for


class Manifold(NamedTuple):
    """A manifold in a box of Euclidean space.

    Attributes:
        project: Moves a state onto it, in place. Returns whether that has succeeded.
        is_valid: The user's checker, and the bounds.
        allows: The user's motion validator, for a short motion; or None.
        step: The most that lies between two states of a path.
        checks_a_step: How many states are checked in that distance.
    """

    low: Floats
    high: Floats
    project: Callable[[Floats], bool]
    is_valid: Callable[[Floats], bool]
    allows: Callable[[Floats, Floats], bool] | None
    step: float
    checks_a_step: int

    @property
    def extent(self) -> float:
        return math.dist(self.low, self.high)


def gap(a: Floats, b: Floats) -> float:
    """The distance between two states. For so few numbers, this is quicker than numpy."""
    return math.dist(a.tolist(), b.tolist())


def land(manifold: Manifold, state: Floats) -> Job[bool]:
    """Project a state in place. Returns whether it is then on the manifold and valid."""
    is_landed = manifold.project(state) and manifold.is_valid(state)
    yield STATE_WORK
    return is_landed


def arc(
    manifold: Manifold, a: Floats, b: Floats, spacing: float, longest: float = math.inf
) -> Job[list[Floats] | None]:
    """Return valid states from a to b, at most `spacing` apart; or None.

    Each chord is split at the projection of its middle, which comes close to a geodesic. The
    coarsest are split first, so an arc that is blocked, or longer than `longest`, fails early.
    """
    states = [a, b]
    length = gap(a, b)
    gaps = [length]
    while max(gaps) > spacing:
        for k in reversed(range(len(gaps))):
            if gaps[k] <= spacing:
                continue
            middle = (states[k] + states[k + 1]) / 2
            is_sound = manifold.project(middle)
            halves = gap(states[k], middle), gap(middle, states[k + 1])
            length += sum(halves) - gaps[k]
            is_sound = is_sound and max(halves) < _CONTRACTION * gaps[k] and length < longest
            is_sound = is_sound and manifold.is_valid(middle)
            yield STATE_WORK
            if not is_sound:
                return None
            states.insert(k + 1, middle)
            gaps[k : k + 1] = halves
    if length >= longest:
        return None
    if manifold.allows is not None:
        for pair in itertools.pairwise(states):
            yield STATE_WORK
            if not manifold.allows(*pair):
                return None
    return states


class StrictCheck:
    """Checks short motions as finely as a path must be, and remembers the answers."""

    def __init__(self, manifold: Manifold) -> None:
        self._manifold = manifold
        self._known: dict[bytes, list[Floats] | None] = {}

    def steps(self, a: Floats, b: Floats) -> Job[list[Floats] | None]:
        """Return the states of a path that follow a, up to b; or None if the motion is blocked."""
        key = a.tobytes() + b.tobytes()
        if key not in self._known:
            self._known[key] = yield from self._checked(a, b)
        return self._known[key]

    def remember_only(self, path: list[Floats]) -> None:
        keys = (a.tobytes() + b.tobytes() for a, b in itertools.pairwise(path))
        self._known = {key: self._known[key] for key in keys if key in self._known}

    def _checked(self, a: Floats, b: Floats) -> Job[list[Floats] | None]:
        """The parabola through the middle is so near that its states seldom need projecting."""
        manifold = self._manifold
        stride = manifold.checks_a_step
        count = math.ceil(_BULGE * gap(a, b) * stride / manifold.step)
        states = [b]
        if count > 1:
            middle = (a + b) / 2
            if not (yield from land(manifold, middle)):
                return None
            times = np.arange(1, count)[:, None] / count
            between = a + times * (b - a) + 4 * times * (1 - times) * (middle - (a + b) / 2)
            for state in between if count > 2 else ():
                if not (yield from land(manifold, state)):
                    return None
            states = [*between, b] if count > 2 else [middle, b]
        steps = [*states[stride - 1 : -1 : stride], b]
        if any(gap(*pair) > manifold.step for pair in itertools.pairwise([a, *steps])):
            steps = states  # it bends sharply
        for first, last in itertools.pairwise([a, *steps]):
            if gap(first, last) > manifold.step:
                return None
            if manifold.allows is not None and not manifold.allows(first, last):
                return None
        return steps
