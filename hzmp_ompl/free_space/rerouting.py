"""The routes of a robot that is on its way: searches that outlast a cycle, and mending."""

import math
import time
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.free_space.result import PlanResult, Run, Status
from hzmp_ompl.jobs import finish
from hzmp_ompl.scene import Scene
from hzmp_ompl.validity import Validity

_NEAREST_BEND = 0.02  # of a stretch's length: so near, a bend leaves room for a smooth motion
_FARTHEST_BEND = 0.3  # beyond that, another route is more likely to be the better
_PLACES = 40  # along a route, at which it may be joined
_POLISHING = 4  # steps after the first path; a motion is optimised again in every cycle anyway


class RouteSearch:
    """A query of a `FreeSpace`, which may be advanced in several turns.

    Its states are those of a motion: in metres, also on a map of the Earth.

    Args:
        goal: As `plan` takes it.
        polishing: The steps that it takes after its first path.
    """

    def __init__(
        self, space: Any, start: Floats, goal: Any, seed: int, polishing: int = _POLISHING
    ) -> None:
        self.space = space
        self.steps = 0
        self._ends = space._mover.ends(as_given(space, start), goal)
        self._run = Run(space._mover.begin(self._ends, seed, "default", {}))
        self._polishing = polishing

    @property
    def is_done(self) -> bool:
        return self._run.search.finished or self._polishing <= 0

    @property
    def has_blocked_goal(self) -> bool:
        return self._run.search.blocked == "goal"

    def advance(self, deadline: float, steps: float = math.inf) -> "RouteSearch":
        """Search until `is_done`, until a time of `time.perf_counter`, or for some steps."""
        last = self.steps + steps
        while not self.is_done and self.steps < last and time.perf_counter() < deadline:
            self._run.drive(lambda: time.perf_counter() >= deadline, 1)
            self._polishing -= self._run.search.path is not None
            self.steps += 1
        return self

    def result(self) -> PlanResult:
        """The outcome so far."""
        self._run.drive(lambda: True, 0)  # a search may have had its path from the beginning
        result: PlanResult = self.space._result(self._run, self._ends)
        if result.status == Status.SOLVED:
            result.waypoints = self.space._space.in_plane(result.waypoints)
        return result


def as_given(space: Any, state: Floats) -> Floats:
    """A state of a motion, as `plan` takes it."""
    projection = space._space.projection
    return state if projection is None else np.asarray(projection.to_file(state))


def may_have_opened(before: Scene, after: Scene) -> bool:
    """Whether something may be free now that was not."""
    if before is after:
        return False
    kept = set(map(id, after.obstacles))
    if not kept.issuperset(map(id, before.obstacles)) or before.openings != after.openings:
        return True
    return after.robot_radius < before.robot_radius or bool((before.bounds != after.bounds).any())


def mended(
    space: Any, validity: Validity, route: Floats, seed: int, deadline: float
) -> Floats | None:
    """A free route with the same ends, which is searched anew about where this one is blocked."""
    if not validity.fault(route):
        return route
    blocked = np.flatnonzero(~validity.clear(route[:-1], route[1:]))
    free = np.flatnonzero(space.validity().clear(route, route))
    earlier = free[free <= blocked[0]]
    later = free[free > blocked[-1]]
    if not (len(earlier) and len(later)):
        return None
    # Halfway to the trouble, there is room to turn aside; and as far behind it, to turn back.
    first = earlier[len(earlier) // 2]
    last = later[min(len(earlier) // 2, len(later) - 1)]
    detour = _bent(space, route[first : last + 1], seed)
    if detour is None:
        search = RouteSearch(space, route[first], as_given(space, route[last]), seed)
        detour = search.advance(deadline).result().waypoints
    if not len(detour):
        return None
    return validity.unwrapped(np.vstack([route[:first], detour, route[last + 1 :]]))


def _bent(space: Any, route: Floats, seed: int) -> Floats | None:
    """A route bent round a small obstacle, where a search is dear: among solids, or for a robot."""
    if space.robot is None and not space.scene.has_solids:
        return None
    from hzmp_ompl.search.spatial.shortening.mending import Detour, mend

    world = space.world()
    route = shortened(space.validity(), route)
    length = world.metric.relative_length(route)
    return finish(
        mend(world, route, True, Detour(_NEAREST_BEND * length, _FARTHEST_BEND * length), seed)
    )


def joined_from(validity: Validity, state: Floats, route: Floats) -> Floats:
    """A route from the last of its places that is in sight of a state, or else the nearest."""
    marks = np.append(0.0, np.linalg.norm(np.diff(route, axis=0), axis=1).cumsum())
    places = np.union1d(marks, np.linspace(0.0, marks[-1], _PLACES))
    points = np.column_stack([np.interp(places, marks, values) for values in route.T])
    in_sight = np.flatnonzero(validity.clear(np.tile(state, (len(points), 1)), points))
    first = in_sight[-1] if len(in_sight) else np.linalg.norm(points - state, axis=1).argmin()
    return np.vstack([points[first], route[marks > places[first]]])


def shortened(validity: Validity, route: Floats) -> Floats:
    """The route from each waypoint straight to the last of those after it that are all in sight."""
    kept = [0]
    while (here := kept[-1]) < len(route) - 1:
        onward = route[here + 1 :]
        in_sight = validity.clear(np.tile(route[here], (len(onward), 1)), onward)
        kept.append(here + max(int(np.append(in_sight, False).argmin()), 1))
    return route[kept]
