"""`AllOf` as the goal of a `simple_setup`."""

import math

import pytest
from ompl import geometric as og
from ompl_examples import planned

from hzmp_ompl import AllOf, PoseGoal, Scene, load_robot, simple_setup
from hzmp_ompl.plugin.spaces import state_values


@pytest.mark.parametrize("planner", ["HZMP", "RRTConnect"])
def test_both_links_end_at_their_places(planner):
    robot = load_robot("example")
    places = robot.link_poses(robot.configuration("upper_can"))
    goal = AllOf(*(PoseGoal(link, places[link][:3, 3]) for link in ("tool", "forearm")))
    setup = simple_setup(Scene([-2, -2, -2], [2, 2, 2]), "home", goal, robot=robot)
    if planner == "HZMP":
        planned(setup, iterations=20)
    else:
        setup.setPlanner(og.RRTConnect(setup.getSpaceInformation()))
    setup.solve(30.0)
    assert setup.haveExactSolutionPath()
    path = setup.getSolutionPath()
    last = state_values(setup.getStateSpace(), path.getState(path.getStateCount() - 1))
    for pose in goal.poses:
        assert math.dist(robot.link_poses(last)[pose.link][:3, 3], pose.position) <= 1e-3
