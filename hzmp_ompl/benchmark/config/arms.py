"""The context type "Arm": a robot, a 3-D scene, and one query in joint values."""

import numpy as np

from hzmp_ompl.benchmark.config.fields import Fields
from hzmp_ompl.formats import load_scene
from hzmp_ompl.formats.robots import EXAMPLES, load_request, load_robot
from hzmp_ompl.robot import PoseGoal, Robot
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.base import Query


def read_arm(settings: Fields) -> tuple[Scene, Robot, Query]:
    """The name "example" stands for the package's own arm, shelf or request."""

    place, request = settings.text("scene"), settings.text("request", "")
    place = str(EXAMPLES / "shelf.yaml") if place == "example" else place
    request = str(EXAMPLES / "request.yaml") if request == "example" else request
    moveit = place if place.lower().endswith((".yaml", ".yml")) else None
    asked = load_request(request, moveit) if request else None
    has_groups = "srdf" in settings or settings.text("robot") == "example"
    group = settings.text("group", (asked and has_groups and asked.group) or "")
    robot = load_robot(
        settings.text("robot"),
        settings.text("srdf", "") or None,
        group=group or None,
        disabled_pairs=settings.items("disabledPairs") if "disabledPairs" in settings else (),
        clearance=settings.number("clearance", 0.0, least=0.0),
    )
    if asked is not None:
        robot, start, goals = asked.applied_to(robot)
    else:
        start = robot.configuration(settings.get("start"), settings.place("start"))
        goals = [robot.configuration(settings.get("goal"), settings.place("goal"))]
    if any(isinstance(goal, PoseGoal) for goal in goals):
        raise settings.error("request", "has a pose as a goal; OMPL's planners need joint values")
    ends = np.array([start, *goals])  # OMPL refuses a value that is past its bounds by rounding
    wrapped, clipped = (ends + np.pi) % (2 * np.pi) - np.pi, ends.clip(robot.lower, robot.upper)
    ends = np.where(robot.wraps, wrapped, clipped)
    return load_scene(place), robot, Query(ends[:1], ends[1:], ends[1:])
