"""`FreeSpace.plan_line`: the tool goes straight, and the result says how far if not all the way."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats, as_count, as_length, brief, format_point
from hzmp_ompl.compiled import warm
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space.checking import LastCheck
from hzmp_ompl.free_space.paths import PathSpace
from hzmp_ompl.free_space.reaching import arm_of
from hzmp_ompl.free_space.result import PlanResult, Status
from hzmp_ompl.robot import LinkGoal, PoseGoal, Robot
from hzmp_ompl.robot.goals import SOLVER_ERROR
from hzmp_ompl.validity import path_fault
from hzmp_ompl.worlds.metric import ANGLE, KIND, unwrapped
from hzmp_ompl.worlds.robot.chain import chain_of
from hzmp_ompl.worlds.robot.inverse import example_place, inverse_example
from hzmp_ompl.worlds.robot.least_squares import EXACT
from hzmp_ompl.worlds.robot.lines.following import (
    BLOCKED,
    GOING,
    JUMPS,
    PLACE,
    straighten,
)
from hzmp_ompl.worlds.robot.lines.line import Line, line_through, tool_points
from hzmp_ompl.worlds.robot.lines.proof import curves_on_line
from hzmp_ompl.worlds.robot.lines.search import Branch, LineSearch
from hzmp_ompl.worlds.robot.world import robot_example

_LEAST_TOLERANCE = 1e-4  # metres: a few times what inverse kinematics may miss by
_BRIEF_PATIENCE = 40  # tries without progress, after which it asks whether there is any hope
_LOOKS_AHEAD = 0.005, 0.02, math.inf  # of place: where it then looks for any free configuration
_PATIENCE = 1000  # tries without progress, after which it gives up
_PROGRESS = 1e-3  # of place: a gain that is worth more tries
_AT_LIMIT = 1e-6  # radians or metres


@dataclass(eq=False)
class LineResult(PlanResult):
    """What `plan_line` found. Its joints never jump, so one that wraps may pass ±π.

    Attributes:
        fraction: How much of the line the tool can follow, from 0 to 1.
        partial: The waypoints as far as that, which are free and on the line too.
        line, links, places: The line, the links that follow it, and where on it each waypoint is.
            They are not part of the stable interface.
    """

    fraction: float = 0.0
    partial: Floats = field(default_factory=lambda: np.empty((0, 0)), repr=False)
    line: Line | None = field(default=None, repr=False)
    links: Sequence[str] = field(default=(), repr=False)
    places: Floats | None = field(default=None, repr=False)

    def require_fit(self, robot: Robot | None) -> None:
        """Raise `InputError` unless a robot's joints move the links as those of the line did."""
        assert self.line is not None
        if robot is not None and robot.dimension == self.waypoints.shape[1]:
            own = chain_of(robot.holding(dict(self.space.held)), self.links)
            planned = self.line.chain
            pairs = (own.origins, planned.origins), (own.mounts, planned.mounts)
            if all(np.array_equal(*pair) for pair in pairs):
                return
        raise InputError("the line was planned for another robot, or one that stood elsewhere")

    def sample(self, step: float) -> Floats:
        states = super().sample(step)
        assert self.space.metric is not None
        return unwrapped(self.space.metric.table, states)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"fraction": self.fraction}


def plan_line(
    mover: Any,
    last_check: LastCheck,
    space: PathSpace,
    start: Any,
    goal: Any,
    tolerance: float,
    time_limit: float,
    seed: int,
) -> LineResult:
    """See `FreeSpace.plan_line`."""
    robot = arm_of(mover, "plan_line")
    start = robot.configuration(start, "the start")
    goals = _as_goals(goal)
    tolerance = as_length(tolerance, "tolerance")
    if tolerance < _LEAST_TOLERANCE:
        raise InputError(f"tolerance must be at least {_LEAST_TOLERANCE:g} m, not {tolerance:g}")
    if time_limit != math.inf:
        time_limit = as_length(time_limit, "time_limit")
    seed = as_count(seed, "seed")
    warm(robot_example, inverse_example, line_example)

    began = time.perf_counter()
    deadline = began + time_limit
    validity: Any = last_check.validity()
    line = line_through(robot, start, goals, tolerance)
    nowhere = np.empty((0, len(start)))
    result = LineResult(Status.TIMEOUT, nowhere, math.inf, 0.0, False, space=space, partial=nowhere)
    if validity.fault(start[None]):
        result.status = Status.INVALID_START
        result.message = mover.why_blocked("start", (start, goals))
        return result

    links = [pose.link for pose in goals[0].poses]

    def is_passable(place: float) -> bool:
        kinematics = mover.kinematics(line.goal_near(place, links), validity.world)
        return len(kinematics.nearest(search.best.nodes[-1, :PLACE], seed, 1, deadline)) > 0

    search = LineSearch(validity.world, line, goals, mover.allowed(), start, seed)
    _drive(search, is_passable, deadline)
    nodes = search.way() if search.is_done else search.best.way()
    waypoints = nodes[:, :PLACE].copy()

    def in_goal(state: Floats) -> bool:
        return not search.is_done or goals[-1].excess(robot.link_poses(state), SOLVER_ERROR) == 0

    if fault := path_fault(validity, waypoints, start[None], in_goal) or _stray(line, nodes):
        result.message = f"no path passed the last check; the best {fault}"
        return result
    result.partial = waypoints
    result.fraction = float(nodes[-1, PLACE] / line.places[-1])
    if not search.is_done:
        result.message = _progress(mover, line, search)
        end = mover.kinematics(goals[-1], validity.world)
        has_end = len(end.nearest(start, seed, 1, deadline)) > 0
        if time.perf_counter() >= deadline:
            result.message += "; the time ran out"
        elif not has_end:
            result.status = Status.INVALID_GOAL
            result.message += f"; at its end, {end.why_unmet(start)}"
        return result
    result.status = Status.SOLVED
    result.waypoints = waypoints
    result.cost = float(space.segment_lengths(waypoints).sum())
    result.history = [(time.perf_counter() - began, result.cost)]
    result.goal_index = 0
    result.line = line
    result.links = links
    result.places = nodes[:, PLACE].copy()
    return result


def _as_goals(given: Any) -> list[LinkGoal]:
    goals = list(given) if isinstance(given, Sequence) and len(given) else [given]
    if not all(isinstance(goal, LinkGoal) for goal in goals):
        raise InputError(
            f"a line leads to a PoseGoal, or through a list of them, not {brief(given)}"
        )
    return goals


def _drive(search: LineSearch, is_passable: Callable[[float], bool], deadline: float) -> None:
    """Step a search until it is done, or the time is up, or it seems hopeless.

    `is_passable` says whether any free configuration is found for a place of the line.
    """
    farthest = 0.0
    fruitless = 0
    search.step()
    while not search.is_done and time.perf_counter() < deadline:
        fruitless += 1
        if search.best.end > farthest + _PROGRESS:
            farthest = search.best.end
            fruitless = 0
        if fruitless == _PATIENCE:
            return
        if fruitless == _BRIEF_PATIENCE:
            ahead = (min(farthest + gain, search.length) for gain in _LOOKS_AHEAD)
            if not (search.has_spare_joints and all(map(is_passable, ahead))):
                return
        search.step()


def _stray(line: Line, nodes: Floats) -> str:
    """The last check of the tolerances, as words that follow "the path", or ""."""
    points = nodes[:, : PLACE + 1]
    thirds = np.linspace(points[:-1], points[1:], 4, axis=1)
    kept = curves_on_line(line, np.ascontiguousarray(thirds))
    return "" if kept.all() else f"leaves the line after {format_point(points[kept.argmin(), :-1])}"


def _progress(mover: Any, line: Line, search: LineSearch) -> str:
    """How far a search has got, and what has stopped it."""
    place = search.best.end
    distances = line.distances
    gone = np.interp(place, line.places, distances)
    percent = math.floor(100 * place / line.places[-1])
    progress = f"the line is followed for {percent} %, {gone:.4f} of {distances[-1]:.4g} m"
    if search.best.obstacle == GOING:
        return progress
    return f"{progress}; there, {_obstacle(mover, line, search.stopped())}"


def _obstacle(mover: Any, line: Line, branch: Branch) -> str:
    """What has stopped a branch."""
    last = branch.nodes[-1, :PLACE]
    tried = branch.tried[:PLACE]
    if branch.obstacle == BLOCKED:
        return str(mover.fault(tried) or "the robot is too near to an obstacle to go on")
    metric = mover.place.metric
    names = mover.robot.joints
    room = np.minimum(tried - metric.low, metric.high - tried)
    limited = [
        f"joint {names[k]!r} is at its limit of {tried[k]:.4g}"
        for k in np.unique(line.chain.joints["coordinate"][1:]).tolist()
        if room[k] < _AT_LIMIT and metric.table[k, KIND] != ANGLE
    ]
    if limited:
        return " and ".join(limited)
    if branch.obstacle == JUMPS:
        fastest = names[int(np.abs(tried - last).argmax())]
        return f"joint {fastest!r} would have to jump, as at a singularity or the end of the reach"
    return "the joints cannot take the tool on, as at a singularity or the end of the reach"


def line_example() -> None:
    """Calls every kernel of straight moves."""
    place = example_place()
    world = place.world()
    start = np.zeros(1)
    goals = [PoseGoal("arm", [0, 0, 0], [0, 0, 0.1, 1])]
    line = line_through(place.robot, start, goals, 1e-3)
    search = LineSearch(world, line, goals, None, start, 0)
    search.step()
    nodes = search.way()
    straighten(world.probe, line, line.targets, EXACT, nodes, 2)
    _stray(line, nodes)
    tool_points(line, nodes)
    unwrapped(world.metric.table, nodes[:, :PLACE].copy())
