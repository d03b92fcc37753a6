"""The context type "Arm": a robot, a 3-D scene, and one query in joint values."""

import numpy as np

from hzmp_ompl.benchmark.config.fields import Fields
from hzmp_ompl.formats import load_scene
from hzmp_ompl.formats.robots import EXAMPLES, load_request, load_robot
from hzmp_ompl.formats.text import FilePath
from hzmp_ompl.robot import PoseGoal, Robot
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.base import Query


def read_arm(settings: Fields) -> tuple[Scene, Robot, Query]:
    """The name "example" stands for the package's own arm, shelf or request."""

    def file(key: str, own: str) -> FilePath:
        return EXAMPLES / own if settings.text(key) == "example" else settings.text(key)

    scene = load_scene(file("scene", "shelf.yaml"))
    asked = load_request(file("request", "request.yaml")) if "request" in settings else None
    robot = load_robot(
        settings.text("robot"),
        settings.text("srdf", "") or None,
        group=settings.text("group", "") or (asked and asked.group) or None,
        disabled_pairs=settings.items("disabledPairs") if "disabledPairs" in settings else (),
        clearance=settings.number("clearance", 0.0, least=0.0),
    )
    if asked is None:
        start, *goals = (robot.configuration(settings.get(e), settings.place(e)) for e in ("start", "goal"))
    else:
        robot, start, goals = asked.applied_to(robot)
    if any(isinstance(goal, PoseGoal) for goal in goals):
        raise settings.error("request", "has a pose as a goal; OMPL's planners need joint values")
    ends = np.array([start, *goals])  # OMPL refuses a value that is past its bounds by rounding
    wrapped, clipped = (ends + np.pi) % (2 * np.pi) - np.pi, ends.clip(robot.lower, robot.upper)
    ends = np.where(robot.wraps, wrapped, clipped)
    return scene, robot, Query(ends[:1], ends[1:], ends[1:])
