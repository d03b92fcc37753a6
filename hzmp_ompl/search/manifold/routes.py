"""A route on a manifold, on its way to being short and strictly checked."""

import copy
import itertools
import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.manifold.manifold import Manifold, StrictCheck, arc, gap, land

_LEAST_GAIN = 2e-4  # of the stretch that a shortcut replaces
_LEAST_SPAN = 1.5  # segments, that a shortcut replaces
_LONG_SPAN = 4 * _LEAST_SPAN  # a longer shortcut gains nothing by ends between two states
_LEAST_SIDE = 0.2  # of a shortcut, that lies on either side of its bend
_AT_BENDS = 0.7  # of the shortcuts lie about a bend, as likely as that is sharp
_DETOURS = 24  # that are tried round a blocked segment, ever farther out
_DETOUR_RADII = 0.25, 1.5  # of that segment: the nearest and the farthest
_MENDINGS = 2  # strict checks that needed some, after which each shortcut gets one at once


class Route:
    """Valid states of a manifold, about `spacing` apart.

    Attributes:
        is_strict: Whether all its motions have passed the strict check, and new ones must.
        blocked: The two states between which it could not be mended, if so.
    """

    is_strict = False
    _mendings = 0
    blocked: tuple[Floats, Floats] | None = None

    def __init__(
        self, manifold: Manifold, states: list[Floats], spacing: float, random: np.random.Generator
    ) -> None:
        self._manifold = manifold
        self._spacing = spacing
        self._random = random
        self._check = StrictCheck(manifold)
        self._adopt(states)

    def changed_to(self, states: list[Floats]) -> "Route":
        """A route of its own, which need not check again the motions that this one has."""
        route = Route(self._manifold, states, self._spacing, self._random)
        route._check = copy.copy(self._check)
        return route

    def _adopt(self, states: list[Floats]) -> None:
        self.states = states
        steps = np.diff(states, axis=0)
        gaps = np.sqrt(np.einsum("ij,ij->i", steps, steps))
        self._marks: list[float] = [0.0, *gaps.cumsum().tolist()]
        self.cost = self._marks[-1]
        turns = np.diff(steps / np.maximum(gaps, 1e-300)[:, None], axis=0)
        self._bends = np.einsum("ij,ij->i", turns, turns).cumsum()

    def shorten(self, tries: int) -> Job[float]:
        """Replace random stretches by arcs. Returns the fraction of the cost that has gained."""
        before = self.cost
        for _ in range(tries):
            if len(self.states) > 2:
                yield from self._shortcut(*self._random_stretch())
        self._check.remember_only(self.states)
        return 1 - self.cost / before if before else 0.0

    def _random_stretch(self) -> tuple[float, float]:
        """Two places, each a segment's index plus a fraction of it."""
        last = len(self.states) - 1
        kind, where, size, skew = self._random.random(4).tolist()
        middle = where * last
        if kind < _AT_BENDS:
            middle = 1 + int(self._bends.searchsorted(where * self._bends[-1]))
        span = _LEAST_SPAN * (2 * last / _LEAST_SPAN) ** size
        begin = middle - span * (_LEAST_SIDE + (1 - 2 * _LEAST_SIDE) * skew)
        return max(begin, 0.0), min(begin + span, last)

    def _shortcut(self, begin: float, end: float) -> Job[None]:
        manifold = self._manifold
        states = self.states
        if end - begin > _LONG_SPAN:
            begin, end = math.floor(begin), math.ceil(end)
        first, last = math.floor(begin), math.ceil(end)
        a = states[first] if begin == first else self._between(begin)
        b = states[last] if end == last else self._between(end)
        longest = (self._marks[last] - self._marks[first]) * (1 - _LEAST_GAIN)
        head = [states[first]] if begin > first else []
        tail = [states[last]] if end < last else []
        for state in [a] * len(head) + [b] * len(tail):
            if not (yield from land(manifold, state)):
                return
        longest -= gap(states[first], a) + gap(b, states[last])
        yield 0
        if gap(a, b) >= longest:
            return
        way = yield from arc(manifold, a, b, self._spacing, longest)
        if way is None:
            return
        way = head + way + tail
        if not self.is_strict or (yield from self._passes(way)):
            self._adopt(states[:first] + way + states[last + 1 :])

    def _between(self, place: float) -> Floats:
        segment = int(place)
        a, b = self.states[segment : segment + 2]
        return np.asarray(a + (place - segment) * (b - a))

    def _passes(self, states: list[Floats]) -> Job[bool]:
        for a, b in itertools.pairwise(states):
            if (yield from self._check.steps(a, b)) is None:
                return False
        return True

    def certified(self) -> Job[Floats | None]:
        """Return the states of a path after the strict check, or None if it cannot be mended.

        A route that often has to be mended hugs its obstacles, and so becomes strict.
        """
        states = self.states[:1]
        path = self.states[:1]
        for b in self.states[1:]:
            a = states[-1]
            way: list[Floats] | None = [a, b]
            if (yield from self._check.steps(a, b)) is None:
                way = yield from self._detour(a, b)
            if way is None:
                self.blocked = a, b
                return None
            for pair in itertools.pairwise(way):
                path += (yield from self._check.steps(*pair)) or []
            states += way[1:]
        self._mendings += len(states) > len(self.states)
        self.is_strict |= self._mendings >= _MENDINGS
        self._adopt(states)
        return np.array(path)

    def _detour(self, a: Floats, b: Floats) -> Job[list[Floats] | None]:
        for radius in np.geomspace(*_DETOUR_RADII, _DETOURS) * gap(a, b):
            direction = self._random.standard_normal(len(a))
            bend = (a + b) / 2 + radius / np.linalg.norm(direction) * direction
            if (yield from land(self._manifold, bend)) and (yield from self._passes([a, bend, b])):
                return [a, bend, b]
        return None
