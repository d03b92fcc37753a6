"""The end of a path that is being tightened: fixed, or free to move within a region of goals."""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.base import Query, nearest_goal
from hzmp_ompl.search.spatial.planning import Planning
from hzmp_ompl.search.spatial.shortening.corridor import END, Cuts, no_cuts
from hzmp_ompl.search.spatial.shortening.limits import Freedom
from hzmp_ompl.search.spatial.shortening.rounds import FAILED, MOVED, Round, tighten_once
from hzmp_ompl.worlds.metric import SIZE
from hzmp_ompl.worlds.world import World, blocked_fractions, contact_planes

Outcome = tuple[int, Floats, Floats]
"""As `tighten_once` returns it."""

_MOST_FACETS = 6  # of a region, that one round may learn
_INSIDE = 1 - 1e-12  # of a ball's radius, so that rounding leaves the end in it


class End:
    """An end that stays where it is."""

    def tighten(
        self, world: World, path: Floats, trust: float, settings: Round, cuts: Cuts | None = None
    ) -> Job[Outcome]:
        """Return what one round makes of a path."""
        cuts = cuts or no_cuts(path.shape[1])
        freedom = self._freedom(trust, path[-1])
        return world.run(tighten_once, path, cuts, freedom, settings, detail=settings.clearance)

    def _freedom(self, trust: float, end: Floats) -> Freedom:
        return Freedom(trust, False, end, end, end, 0.0)


FIXED_END = End()


class _EndInShapes(End):
    """An end in the nearest of some boxes or balls, which the solver is told."""

    def __init__(self, shapes: Query) -> None:
        self._shapes = shapes

    def _freedom(self, trust: float, end: Floats) -> Freedom:
        _, lows, highs, radius = self._shapes
        goal = nearest_goal(self._shapes, end)
        if radius:
            return _anywhere(trust, end)._replace(center=lows[goal], radius=radius * _INSIDE)
        return Freedom(trust, True, lows[goal], highs[goal], end, 0.0)


class _EndInRegion(End):
    """An end in the free space of another world. Where it strays, a round learns that facet."""

    def __init__(self, region: World) -> None:
        self._region = region

    def tighten(
        self, world: World, path: Floats, trust: float, settings: Round, cuts: Cuts | None = None
    ) -> Job[Outcome]:
        region = self._region
        cuts = cuts or no_cuts(path.shape[1])
        for _ in range(_MOST_FACETS):
            outcome, moved, faults = yield from super().tighten(world, path, trust, settings, cuts)
            end = moved[-1:]
            if (
                outcome != MOVED
                or (yield from region.run(blocked_fractions, end, end, False))[0] > 1
            ):
                return outcome, moved, faults
            _, normals, offsets, _ = yield from region.run(
                contact_planes, path[-1:], end, settings.clearance, 1
            )
            if not len(offsets):
                break
            sizes = np.linalg.norm(normals * world.metric.table[:, SIZE], axis=1)
            facet = Cuts(
                np.array([END]), np.array([END]), normals, offsets + settings.clearance * sizes
            )
            cuts = Cuts._make(map(np.concatenate, zip(cuts, facet, strict=True)))
        return FAILED, path, path[:0]

    def _freedom(self, trust: float, end: Floats) -> Freedom:
        return _anywhere(trust, end)


def _anywhere(trust: float, end: Floats) -> Freedom:
    return Freedom(trust, True, end - math.inf, end + math.inf, end, 0.0)


def end_of(planning: Planning) -> End:
    """The end of a path from a start to the goal."""
    if planning.goal_world is not None:
        return _EndInRegion(planning.goal_world)
    if planning.goal.shapes is not None and planning.space.flat:
        return _EndInShapes(planning.goal.shapes)
    return FIXED_END
