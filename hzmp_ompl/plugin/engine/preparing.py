"""Leaves that are built in advance: by `setup`, or by the user in a `FreeSpace` of their own."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from ompl import base as ob

from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space import FreeSpace
from hzmp_ompl.free_space.stations import grows_leaves, stations_for
from hzmp_ompl.plugin import bindings
from hzmp_ompl.plugin.goals.goal import goals_by_start
from hzmp_ompl.plugin.solving.problem import valid_starts
from hzmp_ompl.plugin.states import Coordinates
from hzmp_ompl.worlds.metric import KIND, REAL

if TYPE_CHECKING:
    from hzmp_ompl.plugin.engine.engine import Engine

_GOAL_DRAWS = 8  # of a goal region, whose samples become stations


def prepare(planner: Any, engine: "Engine | None", seconds: float, around: Any, seed: int) -> None:
    """Prepare the free space of a scene's engine, by default about the ends of the problem."""
    if engine is None or (free_space := engine.free_space) is None:
        raise InputError("prepare needs a scene; from a bare checker, use probe_budget")
    if not grows_leaves(free_space):
        around = None
    elif around is None:
        around = stations_for(free_space, _problem_ends(planner, engine))
    elif isinstance(around, list | tuple):
        around = [_as_station(engine, each) for each in around]
    free_space.prepare(seconds, around, seed=seed)


def _as_station(engine: "Engine", given: Any) -> Any:
    """The numbers of one of OMPL's states. Anything else stays as it is."""
    if bindings.OLD and isinstance(given, ob.State):
        given = given()
    is_state = isinstance(given, ob.AbstractState if bindings.OLD else ob.State)
    return (engine.positions or engine.coordinates).read(given) if is_state else given


def _problem_ends(planner: Any, engine: "Engine") -> list[Any]:
    """The valid starts, and the goal's states or pose, as far as they have been set."""
    if (problem := planner.getProblemDefinition()) is None:
        return []
    coordinates: Coordinates = engine.coordinates
    with bindings.quiet():  # `solve` will speak of an invalid start
        starts = list(map(coordinates.read, valid_starts(planner)))
    points = list(starts)
    poses = []
    if starts and problem.getGoal() is not None:
        for _, goal in goals_by_start(coordinates, problem.getGoal(), starts, 0):
            if goal.pose is not None:
                poses.append(goal.pose)
            else:
                drawn = (goal.draw() for _ in range(goal.count or _GOAL_DRAWS))
                points += [point for point in drawn if point is not None]
    return [*(_as_station(engine, coordinates.write(point)) for point in points), *poses]


def carry_leaves(given: FreeSpace, target: FreeSpace) -> None:
    """Copy a user's leaves to the same free space with other bounds or another distance.

    A leaf is cut to the bounds, or left out if its spine leaves them. `clear` keeps the copies.
    """
    if not (grows_leaves(given) and grows_leaves(target)):
        return
    given_model: Any = given._model
    target_model: Any = target._model
    world = target.world()
    is_bounded = world.metric.table[:, KIND] == REAL
    low = np.where(is_bounded, world.metric.low, -np.inf)
    high = np.where(is_bounded, world.metric.high, np.inf)
    leaves = [
        leaf._replace(box=leaf.box.clip(low, high))
        for leaf in given_model.roadmap.contents()[0]
        if ((low <= leaf.spine) & (leaf.spine <= high)).all()
    ]
    target_model.roadmap.add(world, leaves, prepared=True)


def warn_of_unused_leaves(given: FreeSpace, cause: str) -> None:
    """If any were prepared, since the user then counts on them."""
    model: Any = given._model
    if grows_leaves(given) and model.roadmap.prepared:
        warnings.warn(f"the prepared leaves are not used, since {cause}", stacklevel=3)
