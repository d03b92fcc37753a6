"""Choosing the mover that suits a robot, and a task. Kernels load only with their movers."""

from typing import Any, cast

from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space.models import Mover
from hzmp_ompl.free_space.task import Task
from hzmp_ompl.scene import Scene


def ready_model_class(scene: Scene, robot: Any) -> Any:
    """The class of a robot's mover, with its kernels compiled or loaded."""
    from hzmp_ompl.robot.rigid import drive_of

    if drive_of(robot) is not None:
        from hzmp_ompl.free_space.wheeled import WheeledModel

        WheeledModel.warm_up(scene)
        return WheeledModel
    from hzmp_ompl.free_space.robot import RobotModel

    RobotModel.warm_up()
    return RobotModel


def mover_for(mover: Mover, task: Task) -> Mover:
    """One with the same leaves, for a task. Raises `InputError` if that is not served."""
    if task.keep and mover.robot is None:
        raise InputError("keep holds a robot's links; a point has none")
    if task.timing is not None and mover.robot is not None:
        raise InputError(
            "max_speed and moving obstacles are for a point with a radius; "
            "a robot's path gets its times from trajectory"
        )
    if task.timing is not None and task.objective is not None:
        raise InputError(
            "a path with times arrives earliest, and takes no prefer_clearance or costs"
        )
    own: Any = mover
    if task.keep or task.resting:
        own = own.for_task(task._replace(objective=None))
    if task.objective is not None and getattr(mover.robot, "drive", None) is not None:
        from hzmp_ompl.free_space.preferring_wheels import PreferringWheels

        own = PreferringWheels(own, task.objective)
    elif task.objective is not None:
        from hzmp_ompl.free_space.preferring import PreferringMover

        own = PreferringMover(own, task.objective)
    if task.timing is not None:
        from hzmp_ompl.free_space.timed import TimedMover

        own = TimedMover(own, task.timing)
    return cast(Mover, own)


def resting_for(mover: Any, start: Any, goal: Any) -> tuple[Any, ...]:
    """How a robot's held objects rest at a user's start, if there is one, and goals."""
    from hzmp_ompl.worlds.robot.resting import resting_at

    if start is None:
        return resting_at(mover.place, mover.ends(mover.place.metric.low, goal)[1])
    start, goals = mover.ends(start, goal)
    return resting_at(mover.place, [start, *goals])
