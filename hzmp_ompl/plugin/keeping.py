"""A robot's tests in OMPL, when it also has constraints to keep."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.free_space.keeping import Keeping
from hzmp_ompl.robot import Robot
from hzmp_ompl.robot.constraints import Constraint
from hzmp_ompl.scene import Scene
from hzmp_ompl.worlds.joined import joined
from hzmp_ompl.worlds.robot import RobotChecker


class KeepingChecker(RobotChecker):
    """What breaks a constraint is not free.

    Attributes:
        allowed: The world of the constraints alone.
    """

    def __init__(self, scene: Scene, robot: Robot, keep: tuple[Constraint, ...]) -> None:
        super().__init__(scene, robot)
        self.keep = keep
        self._keeping = Keeping(self.place, keep)
        self.allowed = self._keeping.world()
        collision = self.place.world()
        self._world: Any = joined(self.place.metric, [self._keeping.world(), collision])

    def is_free(self, configuration: ArrayLike) -> bool:
        return self.first_blocked(configuration, configuration) > 1

    def fault(self, configuration: ArrayLike) -> str | None:
        breach = self._keeping.breach(np.array(configuration, np.float64))
        return breach or super().fault(configuration)


def robot_tests(scene: Scene, robot: Robot, keep: tuple[Constraint, ...]) -> RobotChecker:
    return KeepingChecker(scene, robot, keep) if keep else RobotChecker(scene, robot)
