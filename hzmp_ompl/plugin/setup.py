"""A whole `SimpleSetup` from a scene."""

from typing import TYPE_CHECKING, Any

from ompl import geometric as og

from hzmp_ompl.arrays import as_point
from hzmp_ompl.plugin.bindings import native_space, new_state
from hzmp_ompl.plugin.checker import SceneChecker, as_scene
from hzmp_ompl.scene import Scene

if TYPE_CHECKING:
    from hzmp_ompl.robot import Robot


def simple_setup(
    scene: Scene, start: Any = None, goal: Any = None, *, robot: "Robot | None" = None
) -> Any:
    """An `og.SimpleSetup` with the scene's bounds, and a validity checker that carries the scene.

    `start` and `goal` default to the scene's own. One that neither gives is left for you to set.

    With a `robot` the states are its configurations, and a motion validator certifies motions.
    The goal may then also be a list of configurations, or a `PoseGoal`.
    """
    if robot is not None:
        from hzmp_ompl.plugin.robot.setup import robot_setup

        return robot_setup(as_scene(scene), start, goal, robot)
    dimension = as_scene(scene).dimension
    start, goal = scene.start if start is None else start, scene.goal if goal is None else goal
    setup = og.SimpleSetup(native_space(scene.low.tolist(), scene.high.tolist()))
    si = setup.getSpaceInformation()
    setup.setStateValidityChecker(SceneChecker(si, scene))
    if start is not None:
        setup.setStartState(new_state(si, as_point(start, "start", dimension)).owner)
    if goal is not None:
        setup.setGoalState(new_state(si, as_point(goal, "goal", dimension)).owner)
    return setup
