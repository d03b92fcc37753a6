"""Every kind of goal, and spaces with an orientation, against lengths worked out on paper."""

import math

import numpy as np
import pytest
from ompl import base as ob
from ompl import geometric as og
from ompl_examples import OVER_THE_WALL, WALL, bounds, known, planned, points, status

from hzmp_ompl import Box, Scene
from hzmp_ompl.plugin.bindings import new_state, set_checker_function

TO_THE_FAR_CORNER = math.hypot(3, 6) + 2


def reached(setup):
    path = setup.getSolutionPath()
    assert path.check() and setup.getGoal().isSatisfied(path.getState(path.getStateCount() - 1))
    return path.length()


@pytest.mark.parametrize(
    ("threshold", "length"),
    [(0.5, OVER_THE_WALL - 0.5), (1e-12, OVER_THE_WALL), (6.0, 2.0), (8.5, 0.0)],
)
def test_a_threshold(threshold, length):
    setup, planner = known(WALL.replace(obstacles=[Box([4, 0], [6, 7])]))
    setup.setGoalState(new_state(setup.getSpaceInformation(), [9, 1]).owner, threshold)
    assert status(setup) == "EXACT_SOLUTION" and planner.result.optimal
    assert reached(setup) == pytest.approx(length, abs=1e-6)


def test_a_blocked_goal_state_with_room_in_its_threshold():
    setup, _ = known()
    setup.setGoalState(new_state(setup.getSpaceInformation(), [5, 6.5]).owner, 0.6)
    assert status(setup) == "EXACT_SOLUTION"
    assert reached(setup) == pytest.approx(math.hypot(3, 6) + 1 - math.sqrt(0.11))


def test_several_starts_and_goal_states():
    setup, planner = known()
    si = setup.getSpaceInformation()
    for start in [5, 1], [3, 7]:
        setup.addStartState(new_state(si, start).owner)
    goal = ob.GoalStates(si)
    setup.setGoal(goal)
    assert status(setup) == "INVALID_GOAL"
    for state in [9, 1], [5, 5], [7, 7]:
        goal.addState(new_state(si, state).owner)
    assert status(setup) == "EXACT_SOLUTION" and planner.result.optimal
    assert reached(setup) == pytest.approx(4)
    assert points(setup.getSolutionPath())[0] == [3, 7]


def test_a_goal_space():
    setup, planner = known()
    goal, box = ob.GoalSpace(setup.getSpaceInformation()), ob.RealVectorStateSpace(2)
    box.setBounds(bounds([5, 0], [8, 3]))
    goal.setSpace(box)
    setup.setGoal(goal)
    assert status(setup) == "EXACT_SOLUTION" and planner.result.optimal
    assert reached(setup) == pytest.approx(TO_THE_FAR_CORNER + 4)


class Disc(ob.GoalSampleableRegion):
    def __init__(self, si, center, radius, count=2**31):
        super().__init__(si)
        self.center, self.radius, self.count = center, radius, count
        self.random = np.random.default_rng(0)
        self.setThreshold(1e-13)

    def distanceGoal(self, state):
        return max(math.dist((state[0], state[1]), self.center) - self.radius, 0.0)

    def sampleGoal(self, state):
        state[0], state[1] = (
            self.center + self.radius * self.random.uniform(-0.7, 0.7, 2)
        ).tolist()

    def maxSampleCount(self):
        return self.count


@pytest.mark.parametrize("count", [1, 2**31])
def test_a_sampleable_region_is_entered_at_its_best_point(count):
    setup, planner = known(iterations=300)
    setup.setGoal(Disc(setup.getSpaceInformation(), (9, 1), 0.9, count))
    assert status(setup) == "EXACT_SOLUTION" and not planner.result.optimal
    assert reached(setup) == pytest.approx(OVER_THE_WALL - 0.9, rel=1e-5)


@pytest.mark.parametrize(("count", "expected"), [(5, "INVALID_GOAL"), (2**31, "TIMEOUT")])
def test_a_sampleable_region_in_an_obstacle(count, expected):
    setup, _ = known(iterations=20)
    setup.setGoal(Disc(setup.getSpaceInformation(), (5, 3), 0.5, count))
    assert status(setup) == expected


def test_a_goal_without_samples():
    class Far(ob.GoalRegion):
        def distanceGoal(self, state):
            return 9 - state[0]

    setup, planner = known()
    setup.setGoal(Far(setup.getSpaceInformation()))
    assert status(setup) == "UNRECOGNIZED_GOAL_TYPE" and "Far" in planner.result.message


def planar_pose(si, x, y, yaw):
    state = new_state(si)
    state.raw.setX(x)
    state.raw.setY(y)
    state.raw.setYaw(yaw)
    return state.owner


def se2_setup():
    space = ob.SE2StateSpace()
    space.setBounds(bounds([0, 0], [10, 10]))
    setup = og.SimpleSetup(space)
    set_checker_function(setup, lambda s: not (4 <= s.getX() <= 6 and s.getY() <= 7))
    setup.setStartState(planar_pose(setup.getSpaceInformation(), 1, 1, 3.0))
    return planned(setup, WALL)


@pytest.mark.parametrize(
    ("goal", "threshold", "length"),
    [
        ((9, 1, -3.0), 1e-15, OVER_THE_WALL + (math.tau - 6) / 2),
        ((9, 1, 1.0), 0.25, OVER_THE_WALL + 1 - 0.25),
        ((1, 1, 1.0), 1e-15, 1.0),
        ((1.1, 1, 1.0), 0.5, 0.6),
    ],
)
def test_se2(goal, threshold, length):
    setup, planner = se2_setup()
    setup.setGoalState(planar_pose(setup.getSpaceInformation(), *goal), threshold)
    assert status(setup) == "EXACT_SOLUTION" and planner.result.optimal
    assert reached(setup) == pytest.approx(length) == planner.result.cost


def test_se2_weighs_turning_against_distance():
    setup, planner = se2_setup()
    si = setup.getSpaceInformation()
    goal = ob.GoalStates(si)
    for pose in (2, 1, 0.0), (5, 1, 3.0), (3, 1, 3.0), (9, 1, 3.0):
        goal.addState(planar_pose(si, *pose))
    setup.setGoal(goal)
    assert status(setup) == "EXACT_SOLUTION" and planner.result.optimal
    assert reached(setup) == pytest.approx(2)


def test_se3():
    space = ob.SE3StateSpace()
    space.setBounds(bounds([0] * 3, [10] * 3))
    setup = og.SimpleSetup(space)
    start, goal = (new_state(setup.getSpaceInformation()) for _ in range(2))
    for state, x, angle in (start, 1, 0.0), (goal, 9, 1.0):
        state.raw.setXYZ(x, 1, 5)
        state.raw.rotation().setAxisAngle(0, 0, 1, angle)
    setup.setStartAndGoalStates(start.owner, goal.owner)
    scene = Scene([0] * 3, [10] * 3, [Box([4, 0, 0], [6, 7, 10])])
    setup, planner = planned(setup, scene, iterations=100)
    assert status(setup) == "EXACT_SOLUTION"
    assert reached(setup) == pytest.approx(OVER_THE_WALL + 0.5) == planner.result.cost
