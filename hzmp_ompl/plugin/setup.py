"""A whole `SimpleSetup` from a scene."""

from typing import TYPE_CHECKING, Any

from ompl import geometric as og

from hzmp_ompl.arrays import as_point
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space import FreeSpace
from hzmp_ompl.plugin.bindings import native_space, new_state
from hzmp_ompl.plugin.checker import SceneChecker, as_scene
from hzmp_ompl.plugin.engine.given_leaves import warn_of_unused_leaves
from hzmp_ompl.scene import Scene

if TYPE_CHECKING:
    from hzmp_ompl.robot import Robot


def simple_setup(
    scene: Scene | FreeSpace,
    start: Any = None,
    goal: Any = None,
    *,
    robot: "Robot | None" = None,
    keep: Any = None,
) -> Any:
    """An `og.SimpleSetup` with the scene's bounds, and a validity checker that carries the scene.

    `start` and `goal` default to the scene's own. One that neither gives is left for you to set.

    With a `robot` the states are its configurations, and a motion validator certifies motions.
    The goal may then also be a list of configurations, or a `PoseGoal`. States and motions
    are valid only if they keep the constraints `keep`, as in `FreeSpace.plan`.

    A `FreeSpace` stands for its scene and its robot, and `HZMP` then plans in its leaves.
    """
    if isinstance(scene, FreeSpace):
        return _setup_in(scene, start, goal, robot, keep)
    if getattr(robot, "drive", None) is not None:
        from hzmp_ompl.plugin.wheels.setup import wheeled_setup

        return wheeled_setup(as_scene(scene), start, goal, robot, keep)
    if robot is not None:
        from hzmp_ompl.plugin.robot.setup import robot_setup

        return robot_setup(as_scene(scene), start, goal, robot, keep)
    if keep:
        raise InputError("keep is for the links of a robot, and there is none")
    dimension = as_scene(scene).dimension
    start, goal = scene.start if start is None else start, scene.goal if goal is None else goal
    setup = og.SimpleSetup(native_space(scene.low.tolist(), scene.high.tolist()))
    si = setup.getSpaceInformation()
    setup.setStateValidityChecker(SceneChecker(si, scene))
    given = ("start", start), ("goal", goal)
    ends = {name: as_point(end, name, dimension) for name, end in given if end is not None}
    if scene.projection is not None:
        scene.projection.warn_of_places(ends.values(), scene.bounds)
    if "start" in ends:
        setup.setStartState(new_state(si, ends["start"]).owner)
    if "goal" in ends:
        setup.setGoalState(new_state(si, ends["goal"]).owner)
    return setup


def _setup_in(
    free_space: FreeSpace, start: Any, goal: Any, robot: "Robot | None", keep: Any
) -> Any:
    if robot is not None and robot is not free_space.robot:
        raise InputError("the FreeSpace was not built for this robot; leave out robot")
    setup = simple_setup(free_space.scene, start, goal, robot=free_space.robot, keep=keep)
    checker = setup.getSpaceInformation().getStateValidityChecker()
    checker.free_space = free_space
    if checker.robot is not free_space.robot:
        warn_of_unused_leaves(free_space, "the start holds an unplanned joint at another value")
    return setup
