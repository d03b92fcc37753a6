"""The context type "Arm": a robot, a 3-D scene, and one query in joint values."""

import numpy as np

from hzmp_ompl.benchmark.config.fields import Fields
from hzmp_ompl.formats import load_scene
from hzmp_ompl.formats.robots import EXAMPLES, load_planning_scene, load_request, load_robot
from hzmp_ompl.free_space.held import held_joints
from hzmp_ompl.robot import LinkGoal, Robot
from hzmp_ompl.robot.kinematics import Joint
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.base import Query


def read_arm(settings: Fields) -> tuple[Scene, Robot, Query, str]:
    """With a note for the report. The name "example" stands for the package's own files."""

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
    if moveit is None:
        scene = load_scene(place)
    elif asked is None:
        scene, robot, _ = load_planning_scene(moveit, robot)
    else:
        scene = asked.scene.scene(asked.scene.layout(robot))
    if asked is not None:
        robot, start, goals = asked.applied_to(robot)
    else:
        given = settings.get("start"), settings.get("goal")
        robot = robot.holding(held_joints(robot, *given))
        start = robot.configuration(given[0], settings.place("start"))
        goals = [robot.configuration(given[1], settings.place("goal"))]
    if any(isinstance(goal, LinkGoal) for goal in goals):
        raise settings.error("request", "has a pose as a goal; OMPL's planners need joint values")
    ends = np.array([start, *goals])
    ends = np.where(robot.wraps, start + (ends - start + np.pi) % (2 * np.pi) - np.pi, ends)
    turning = {robot.joints[k]: start[k] for k in np.flatnonzero(robot.wraps).tolist()}
    robot = robot.replace(tree=tuple(_bounded(joint, turning) for joint in robot.tree))
    ends = ends.clip(robot.lower, robot.upper)  # OMPL refuses what is past them by rounding
    note = "Continuous joints keep within half a turn of their start: " + ", ".join(turning) + "."
    return scene, robot, Query(ends[:1], ends[1:], ends[1:]), note * bool(turning)


def _bounded(joint: Joint, starts: dict[str, float]) -> Joint:
    """Where angles wrap, OMPL's informed planners refuse the space, and costs are not Euclidean."""
    if joint.name not in starts:
        return joint
    middle = starts[joint.name]
    return joint._replace(kind="revolute", lower=middle - np.pi, upper=middle + np.pi)
