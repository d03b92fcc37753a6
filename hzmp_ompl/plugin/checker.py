"""A scene as an OMPL validity checker."""

import math
from bisect import bisect_right
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ompl import base as ob

from hzmp_ompl.arrays import brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.plugin.positions import Positions
from hzmp_ompl.scene import Scene

if TYPE_CHECKING:
    from hzmp_ompl.free_space import FreeSpace
    from hzmp_ompl.robot import Robot


class CarryingChecker(ob.StateValidityChecker):
    """A checker that knows a `scene` and perhaps a `robot`, so that HZMP need not ask it.

    Attributes:
        free_space: The one that `simple_setup` was given in place of a scene, or None.
    """

    free_space: "FreeSpace | None" = None

    @property
    def robot(self) -> "Robot | None":
        return None

    def take_fault(self) -> str | None:
        """What was wrong with the last state that was rejected since the last call, if known."""
        return None


class SceneChecker(CarryingChecker):
    """Accepts the states whose position is in a scene's free space, or on its edge."""

    def __init__(self, si: Any, scene: Scene) -> None:
        super().__init__(si)
        positions = Positions(si)  # not kept: it holds `si`, which will hold this checker
        self._read = None if positions.plain else positions.read
        self._dimension = positions.dimension
        self.scene = scene

    @property
    def scene(self) -> Scene:
        """Assign another scene, and the planner follows at its next `solve`."""
        return self._scene

    @scene.setter
    def scene(self, scene: Scene) -> None:
        require_dimension(as_scene(scene), self._dimension)
        test, read = validity_function(scene), self._read
        self._scene = scene
        self._gauge: Any = None
        self._test = test if read is None else lambda state: test(read(state))

    def isValid(self, state: Any) -> bool:
        return self._test(state)

    def clearance(self, state: Any) -> float:
        """The distance to the obstacles and the bounds, less the robot's radius; 0 if blocked."""
        from hzmp_ompl.free_space.clearance import scene_gauges

        if not self._test(state):
            return 0.0
        if self._gauge is None:
            self._gauge = scene_gauges(self._scene).gauge()
        point = self._read(state) if self._read else [state[k] for k in range(self._dimension)]
        reach = math.dist(self._scene.low, self._scene.high)
        return max(float(self._gauge.distances([point], reach)[0]), 0.0)


def require_dimension(scene: Scene, dimension: int) -> None:
    if scene.dimension != dimension:
        raise InputError(
            f"the scene has dimension {scene.dimension}, but positions in the state space have "
            f"dimension {dimension}"
        )


def as_scene(scene: Any) -> Scene:
    if not isinstance(scene, Scene):
        raise InputError(f"scene must be a Scene, not {brief(scene)}")
    return scene


def validity_function(scene: Scene) -> Callable[[Any], bool]:
    """`scene.contains` for a real-vector state, with no more work than its answer takes."""
    membership, axes = scene.membership, range(scene.dimension)
    contains, near, solid = membership.contains, membership.near.axes, membership.solid.axes
    if scene.dimension != 2 or near is None or solid is None:
        return lambda state: contains([state[axis] for axis in axes])
    (_, xs, near_x), (_, ys, near_y) = near
    (_, solid_xs, solid_x), (_, solid_ys, solid_y) = solid
    (x0, y0), (x1, y1), no_openings = membership.low, membership.high, not scene.openings

    def is_valid(state: Any) -> bool:
        x, y = state[0], state[1]
        if not near_x[bisect_right(xs, x)] & near_y[bisect_right(ys, y)]:
            return x0 <= x <= x1 and y0 <= y <= y1
        if no_openings and solid_x[bisect_right(solid_xs, x)] & solid_y[bisect_right(solid_ys, y)]:
            return False
        return contains((x, y))

    return is_valid
