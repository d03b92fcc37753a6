"""Every kind of goal, and spaces with an orientation, against lengths worked out on paper."""

import math

import numpy as np
import pytest
from ompl import base as ob
from ompl import geometric as og
from ompl_examples import (
    OVER_THE_WALL,
    WALL,
    about,
    bare,
    bounds,
    known,
    planned,
    points,
    reached,
    state_of,
    status,
)

from hzmp_ompl import Box, Scene
from hzmp_ompl.plugin.bindings import native_space, new_state, set_checker_function

TO_THE_FAR_CORNER = math.hypot(3, 6) + 2
EITHER = pytest.mark.parametrize("make", [known, bare])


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


@EITHER
@pytest.mark.parametrize(
    ("center", "threshold"), [([5, 1], 0.05), ([5, 3], 0.99), ([11, 1], 0.5), ([math.nan, 1], 1)]
)
def test_a_threshold_without_a_valid_state(make, center, threshold):
    setup, planner = make(iterations=None)
    setup.setGoalState(state_of(setup.getSpaceInformation(), center), threshold)
    assert status(setup) == "INVALID_GOAL" == planner.result.status.name


@EITHER
@pytest.mark.parametrize(
    ("center", "threshold", "length"),
    [
        ([4.99, 1], 1, 2.99),
        ([10.5, 7], 0.6, TO_THE_FAR_CORNER + 3.9),
        ([9, 1], 0.0, OVER_THE_WALL),
    ],
)
def test_a_goal_with_little_room(make, center, threshold, length):
    setup, _ = make()
    setup.setGoalState(state_of(setup.getSpaceInformation(), center), threshold)
    assert status(setup) == "EXACT_SOLUTION" and setup.getSolutionPath().length() == about(length)


@EITHER
@pytest.mark.parametrize("threshold", [1e-15, 0.1])
@pytest.mark.parametrize(("low", "high"), [([4.5, 1], [5.5, 3]), ([11, 1], [12, 2])])
def test_a_goal_space_without_a_valid_state(make, low, high, threshold):
    setup, _ = make(iterations=3)
    goal = ob.GoalSpace(setup.getSpaceInformation())
    goal.setSpace(native_space(low, high))
    goal.setThreshold(threshold)
    setup.setGoal(goal)
    assert status(setup) == "INVALID_GOAL"


def test_a_few_blocked_samples_are_an_invalid_goal_for_a_checker_too():
    setup, _ = bare(iterations=None)
    setup.setGoal(Disc(setup.getSpaceInformation(), (5, 3), 0.5, 5))
    assert status(setup) == "INVALID_GOAL"


@EITHER
@pytest.mark.parametrize(
    ("distance", "threshold", "length"),
    [
        (lambda x, y: math.hypot(x - 9, y - 1), 1e-4, OVER_THE_WALL),
        (lambda x, y: (x - 9) ** 2 + (y - 1) ** 2, 0.01, OVER_THE_WALL - 0.1),
        (lambda x, y: max(9 - x, 0), 1e-16, TO_THE_FAR_CORNER + 3),
        (lambda x, y: math.hypot(x - 4.5, y - 1), 1, 2.5),
        (lambda x, y: float(x < 9 or y > 2), 0.5, TO_THE_FAR_CORNER + math.hypot(3, 5)),
    ],
)
def test_a_region_that_has_only_a_distance(make, distance, threshold, length):
    class Region(ob.GoalRegion):
        def distanceGoal(self, state):
            return distance(state[0], state[1])

    setup, planner = make(iterations=150)
    goal = Region(setup.getSpaceInformation())
    goal.setThreshold(threshold)
    setup.setGoal(goal)
    assert status(setup) == "EXACT_SOLUTION" and not planner.result.optimal
    assert reached(setup) == about(length)


@EITHER
def test_a_goal_that_has_only_a_test(make):
    class Far(ob.Goal):
        def isSatisfied(self, state):
            return state[0] >= 9

    setup, _ = make(iterations=150)
    setup.setGoal(Far(setup.getSpaceInformation()))
    assert status(setup) == "EXACT_SOLUTION" and reached(setup) == about(TO_THE_FAR_CORNER + 3)


@EITHER
@pytest.mark.parametrize("threshold", [1e-15, 0.01])
def test_only_valid_pairs_of_a_start_and_a_goal_are_joined(make, threshold):
    class Level(ob.GoalStates):
        def isStartGoalPairValid(self, start, goal):
            return abs(start[1] - goal[1]) < 0.5

    setup, _ = make(iterations=300)
    si = setup.getSpaceInformation()
    goal = Level(si)
    goal.setThreshold(threshold)
    setup.setGoal(goal)
    for start in [3, 6], [1, 9]:
        setup.addStartState(state_of(si, start))
    goal.addState(state_of(si, [2, 3]))
    if threshold < 1e-9:
        assert status(setup) == "INVALID_GOAL"
    for state in [9, 1], [7, 6]:
        goal.addState(state_of(si, state))
    assert status(setup) == "EXACT_SOLUTION" and reached(setup) == about(2 + 2 * math.sqrt(2))
    assert points(setup.getSolutionPath())[0] == [3, 6]


def plane_and_lift(low, high):
    space = ob.CompoundStateSpace()
    for part in slice(2), slice(2, 3):
        space.addSubspace(native_space(low[part], high[part]), 1.0)
    return space


@pytest.mark.parametrize("scene", [WALL, None])
@pytest.mark.parametrize(("lift", "travel"), [((4, 5), 4), ((-1, 1), 0), ((11, 12), None)])
def test_a_goal_space_bounds_more_than_the_position(scene, lift, travel):
    setup = og.SimpleSetup(plane_and_lift([0, 0, 0], [10, 10, 10]))
    set_checker_function(setup, lambda s: not (4 <= s[0][0] <= 6 and s[0][1] <= 7))
    si = setup.getSpaceInformation()
    setup.setStartState(state_of(si, [1, 1, 0]))
    goal = ob.GoalSpace(si)
    goal.setSpace(plane_and_lift([8, 0, lift[0]], [10, 2, lift[1]]))
    setup.setGoal(goal)
    setup, planner = planned(setup, scene, iterations=5 if travel is None else 300)
    assert status(setup) == ("INVALID_GOAL" if travel is None else "EXACT_SOLUTION")
    if travel is not None:
        length = TO_THE_FAR_CORNER + math.hypot(2, 5) + travel
        assert reached(setup) == (pytest.approx(length) if scene else about(length))
        assert planner.result.optimal == bool(scene)


def test_the_threshold_of_a_goal_space_is_spent_in_any_subspace():
    setup = og.SimpleSetup(plane_and_lift([0, 0, 0], [10, 10, 10]))
    si = setup.getSpaceInformation()
    setup.setStartState(state_of(si, [1, 1, 0]))
    goal = ob.GoalSpace(si)
    goal.setSpace(plane_and_lift([8, 0, 4], [10, 2, 5]))
    goal.setThreshold(0.5)
    setup.setGoal(goal)
    planned(setup, WALL, iterations=300)
    assert status(setup) == "EXACT_SOLUTION"
    assert reached(setup) == pytest.approx(TO_THE_FAR_CORNER + math.hypot(2, 5) + 3.5, rel=1e-3)


@pytest.mark.parametrize("make", [known, bare])
def test_a_goal_out_of_bounds_is_named(make):
    setup, planner = make()
    setup.setGoalState(state_of(setup.getSpaceInformation(), [11, 1]))
    assert status(setup) == "INVALID_GOAL" and "out of bounds" in planner.result.message


@pytest.mark.parametrize("scene", [Scene([0] * 3, [10] * 3), None])
@pytest.mark.parametrize("angle", [0.3, 0.5, 1.0, 1.3])
def test_a_quaternion_that_came_through_float32(scene, angle):
    space = ob.SE3StateSpace()
    space.setBounds(bounds([0] * 3, [10] * 3))
    setup = og.SimpleSetup(space)
    set_checker_function(setup, lambda state: True)
    si, turn = setup.getSpaceInformation(), np.float32([0, 0, math.sin(angle), math.cos(angle)])
    ends = state_of(si, [1, 1, 5, 0, 0, 0, 1]), state_of(si, [9, 1, 5, *turn])
    setup.setStartAndGoalStates(*ends, 0.05)
    setup, planner = planned(setup, scene, iterations=30)
    assert status(setup) == "EXACT_SOLUTION" and reached(setup) == about(8 + angle - 0.05)
    assert planner.result.lower_bound <= 8 + angle - 0.05 + 1e-6


@pytest.mark.parametrize("scene", [WALL, None])
def test_a_goal_angle_is_wrapped(scene):
    setup, _ = planned(se2_setup()[0], scene, iterations=30)
    setup.setGoalState(planar_pose(setup.getSpaceInformation(), 2, 1, 3.5), 0.01)
    assert status(setup) == "EXACT_SOLUTION" and reached(setup) == about(1 + 0.25 - 0.01)
