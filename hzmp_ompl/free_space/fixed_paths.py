"""Motions that may not swing wide of their paths: those of straight moves, and of wheels."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

from hzmp_ompl.arrays import Floats, as_length, as_point
from hzmp_ompl.errors import InputError

if TYPE_CHECKING:
    from hzmp_ompl.free_space.paths import PathSpace
    from hzmp_ompl.robot import Robot
    from hzmp_ompl.trajectory import Trajectory

_ONLY_FOR_WHEELS = "max_reverse_speed", "max_lateral_acceleration", "max_turn_acceleration"
_DRIVE_LIMITS = "max_speed", "max_acceleration", "max_turn_rate", *_ONLY_FOR_WHEELS
_OF_WHEELS = *_DRIVE_LIMITS, "start_velocity", "goal_velocity", "max_deviation"
_AT_THE_ENDS = "start_velocity", "goal_velocity", "start_acceleration"
_OF_LINES = "max_speed", "max_acceleration", "max_jerk", "tool_speed"


def motion_on_fixed_path(
    validity: Any,
    robot: "Robot | None",
    space: "PathSpace",
    result: Any,
    path: Floats,
    options: Mapping[str, Any],
) -> "Trajectory | None":
    """The motion of a straight move or of a wheeled robot, or None for any other path.

    `options` has the keywords of `FreeSpace.trajectory`. Raises `InputError` if one is given that
    is not for this kind of path.
    """
    given = {name: value for name, value in options.items() if value is not None}
    if space.wheels is not None:
        from hzmp_ompl.trajectory.driving import drive_limits, wheeled_trajectory

        _require_among(given, _OF_WHEELS, "a wheeled robot")
        as_length(given.get("max_deviation", 0.0), "max_deviation")  # it never deviates
        limits = drive_limits(space.wheels.drive, **{key: given.get(key) for key in _DRIVE_LIMITS})
        velocities = given.get("start_velocity"), given.get("goal_velocity")
        return wheeled_trajectory(validity, space.wheels, path, limits, *velocities)
    for name in given.keys() & _ONLY_FOR_WHEELS:
        raise InputError(f"{name} is for a wheeled robot: rigid_body(footprint, turning_radius=…)")
    if not len(path):
        return None
    if getattr(result, "line", None) is not None:
        from hzmp_ompl.trajectory.limits import checked_limits
        from hzmp_ompl.trajectory.line import line_trajectory

        result.require_fit(robot)
        for name in given.keys() & _AT_THE_ENDS:
            if not as_point(given[name], name, path.shape[1]).any():
                del given[name]
        _require_among(given, _OF_LINES, "a straight move, which keeps its line from rest to rest")
        speed, acceleration, jerk, tool_speed = map(given.get, _OF_LINES)
        rates = checked_limits(speed, acceleration, jerk, robot, path.shape[1])
        return line_trajectory(validity, result.line, path, result.places, rates, tool_speed)
    if "tool_speed" in given:
        raise InputError("tool_speed is for the result of plan_line")
    return None


def _require_among(given: Collection[str], served: Collection[str], what: str) -> None:
    for name in given:
        if name not in served:
            raise InputError(f"{name} is not served for {what}")
