"""Small problems of each kind, and a use of each option that checks what it gives."""

import functools
import math
import tempfile
from typing import Any, NamedTuple

import numpy as np

from hzmp_ompl import (
    Box,
    CostMap,
    Cuboid,
    FreeSpace,
    Moving,
    PoseGoal,
    Scene,
    Voxels,
    Within,
    load_robot,
    rigid_body,
)

STEPS = {"iterations": 30, "time_limit": 60.0}
LIMITS = {"max_speed": 1.0, "max_acceleration": 1.0}


class Case(NamedTuple):
    space: FreeSpace
    start: Any
    goal: Any

    @property
    def dimension(self):
        return self.space.scene.dimension

    @property
    def link(self):
        return self.space.robot.links[-1] if self.space.robot else "body"

    def plan(self, goal=None, **options):
        result = self.space.plan(
            self.start, self.goal if goal is None else goal, **STEPS, **options
        )
        assert result.status == "solved", result.message
        return result

    def pose(self, state):
        robot = self.space.robot
        position = robot.link_poses(state)[self.link][:3, 3] if robot else np.resize(state, 3)
        return PoseGoal(self.link, position[: min(self.dimension, 3)])


def padded(values, dimension, rest):
    return np.array([*values, *[rest] * (dimension - len(values))], float)


def walled(dimension, robot=None, turn=(), solid=False):
    wall = Box(padded([4, 0], dimension, 0), padded([6, 5], dimension, 10))
    if solid:
        wall = Voxels.from_points(np.mgrid[4.5:6, 0.5:5, 0.5:10].reshape(3, -1).T, 1.0)
    radius = 0.0 if robot else 0.2
    scene = Scene([0] * dimension, [10] * dimension, [wall], robot_radius=radius)
    ends = (np.append(padded([x, 4], dimension, 5), turn) for x in (2, 8))
    return Case(FreeSpace(scene, robot=robot), *ends)


def arm():
    robot = load_robot("example")
    scene = Scene([-2] * 3, [2] * 3, [Cuboid([-1.5, 0, 0.5], [0.1] * 3, name="crate")])
    start = robot.configuration("home")
    return Case(FreeSpace(scene, robot=robot), start, start + 0.1)


FOOTPRINT = Box([-0.3, -0.2], [0.5, 0.2])
CASES = {
    "2-D point": lambda: walled(2),
    "3-D point": lambda: walled(3),
    "3-D point, among solids": lambda: walled(3, solid=True),
    "4-D point": lambda: walled(4),
    "sliding footprint": lambda: walled(2, rigid_body(FOOTPRINT), [0]),
    "wheels": lambda: walled(2, rigid_body(FOOTPRINT, turning_radius=1.0), [0]),
    "3-D body": lambda: walled(3, rigid_body(Box([-0.2] * 3, [0.2] * 3)), [0, 0, 0, 1]),
    "arm": arm,
}


@functools.cache
def case_of(name):
    return CASES[name]()


def ends_at_goal(case, states):
    assert np.allclose(states[-1], case.goal, atol=1e-6)


def goal_list(case):
    assert case.plan([case.goal, case.start]).goal_index == 1


def pose_goal(case):
    goal = case.pose(case.goal)
    reached = case.pose(case.plan(goal).waypoints[-1])
    assert math.dist(reached.position, goal.position) <= 1.001e-3


def keep(case):
    room = Box([-20] * case.dimension, [20] * case.dimension)
    ends_at_goal(case, case.plan(keep=Within(case.link, room)).waypoints)


def prefer_clearance(case):
    result = case.plan(prefer_clearance=0.5)
    assert result.cost >= result.length * (1 - 1e-9) and result.clearance >= 0


def costs(case):
    result = case.plan(costs=CostMap(np.full((30, 30), 2.0), 1.0, (-10, -10)))
    assert result.cost > 1.5 * result.length


def moving(case):
    far = Box([20] * case.dimension, [21] * case.dimension)
    result = case.plan(max_speed=2.0, moving=[Moving(far, [0, 1], np.zeros((2, case.dimension)))])
    assert math.isclose(result.times[-1], result.length / 2, rel_tol=1e-3)


def plan_fleet(case):
    results = case.space.plan_fleet([case.start, case.goal], [case.goal, case.start], **STEPS)
    assert [result.status for result in results] == ["solved"] * 2


def plan_line(case):
    assert case.space.plan_line(case.start, case.pose(case.goal), time_limit=60).status == "solved"


def inverse_kinematics(case):
    assert len(case.space.inverse_kinematics(case.pose(case.goal), case.start))


def grasped(case):
    crate = Cuboid([-1.5, 1, 0.5], [0.1] * 3, name="parcel")
    space = case.space.updated(add=[crate]) if case.dimension == 3 else case.space
    assert "parcel" in space.grasped("parcel", case.link, case.start).robot.attached_objects


def distance(case):
    assert case.space.distance(case.start).distance > 0


def trajectory(case):
    motion = case.space.trajectory(case.plan(), **LIMITS)
    ends_at_goal(case, motion([motion.duration]))


def corridor(case):
    assert case.space.corridor(case.plan())


def replan(case):
    motion = case.space.replan(case.start, case.goal, time_limit=60, **LIMITS)
    assert motion.status == "solved"


def is_free(case):
    assert case.space.is_free([case.start, case.goal]).all()


def plan_many(case):
    (result,) = case.space.plan_many([case.start], [case.goal], **STEPS)
    ends_at_goal(case, result.waypoints)


def prepare(case):
    case._replace(space=case.space.updated().prepare(0.01)).plan()


def updated(case):
    size = case.dimension
    case._replace(space=case.space.updated(add=[Box([9.5] * size, [9.9] * size)])).plan()


def save(case):
    with tempfile.TemporaryDirectory() as folder:
        case.space.save(f"{folder}/space.hzmp")
        loaded = FreeSpace.load(f"{folder}/space.hzmp", robot=case.space.robot)
    case._replace(space=loaded).plan()


USES = {
    "a list of goals": goal_list,
    "PoseGoal": pose_goal,
    **{use.__name__: use for use in (keep, prefer_clearance, costs, moving, plan_fleet, plan_line)},
    **{use.__name__: use for use in (inverse_kinematics, grasped, distance, trajectory, corridor)},
    **{use.__name__: use for use in (replan, is_free, plan_many, prepare, updated, save)},
}
