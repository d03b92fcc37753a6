"""What `setup` prepares: leaves about the ends of the problem, or about given stations."""

from typing import Any

from ompl import base as ob

from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space.stations import grows_leaves, stations_for
from hzmp_ompl.plugin import bindings
from hzmp_ompl.plugin.engine.engine import Engine
from hzmp_ompl.plugin.goals.goal import goals_by_start
from hzmp_ompl.plugin.solving.problem import valid_starts

_GOAL_DRAWS = 8  # of a goal region, whose samples become stations


def prepare(planner: Any, engine: Engine | None, seconds: float, around: Any, seed: int) -> None:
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


def _as_station(engine: Engine, given: Any) -> Any:
    """The numbers of one of OMPL's states. Anything else stays as it is."""
    if bindings.OLD and isinstance(given, ob.State):
        given = given()
    is_state = isinstance(given, ob.AbstractState if bindings.OLD else ob.State)
    return (engine.positions or engine.coordinates).read(given) if is_state else given


def _problem_ends(planner: Any, engine: Engine) -> list[Any]:
    """The valid starts, and the goal's states or pose, as far as they have been set."""
    if (problem := planner.getProblemDefinition()) is None:
        return []
    coordinates = engine.coordinates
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
