"""A footprint on wheels in a 2-D scene, as a world."""

import math
import weakref

import numpy as np
import shapely

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel
from hzmp_ompl.errors import InputError
from hzmp_ompl.jobs import finish
from hzmp_ompl.robot.rigid import RigidBody
from hzmp_ompl.scene import Scene
from hzmp_ompl.worlds.calls import export
from hzmp_ompl.worlds.wheels.contacts import contacts
from hzmp_ompl.worlds.wheels.outline import outline_of, sides_of
from hzmp_ompl.worlds.wheels.sweep import Sweeping, check
from hzmp_ompl.worlds.wheels.world import WheelWorld

# Fractions of the footprint's radius:
_PADDING = 5e-5  # a fifth of a millimetre for a car
_LEAST_PADDING = 1.6e-5  # as for a body that slides

# Rounding a waypoint by e sideways lengthens the shortest curve to it by up to some √(e r). The
# padding covers a part of that, for those who join the waypoints by curves of their own.
_ROUNDED_CURVE = 0.5

_SIDES: weakref.WeakKeyDictionary[RigidBody, Floats] = weakref.WeakKeyDictionary()


class FootprintPlace:
    """A footprint among the obstacles of a scene. Threads share it, and each takes a `world()`.

    Args:
        bounds: The low and high corners of a box that the origin stays in, if not the scene's.

    Attributes:
        origin: The pose at which its worlds' coordinates begin. It is 0 unless the scene is far.
        local: The scene in those coordinates.
        size: The diagonal of the footprint's box.
    """

    def __init__(self, scene: Scene, robot: RigidBody, bounds: Floats | None = None) -> None:
        if scene.dimension != 2:
            raise InputError(f"a footprint needs a 2-D scene, but the scene is {scene.dimension}-D")
        if not np.array_equal(robot.base, np.eye(4)) or robot.disabled_pairs:
            raise InputError("a robot on wheels takes neither a base nor disabled_pairs")
        if (
            list(robot.joints) != [joint.name for joint in robot.tree]
            or len(robot.shapes["body"]) > 1
        ):
            raise InputError(
                "a robot on wheels is one footprint, with its x, y and yaw all planned"
            )
        self.scene = scene
        self.robot = robot
        middle = (scene.low + scene.high) / 2 if scene.is_far else np.zeros(2)
        self.origin = np.append(middle, 0.0)
        self.local = scene.translated(-middle) if scene.is_far else scene
        if (sides := _SIDES.get(robot)) is None:
            sides = _SIDES[robot] = sides_of(robot.shapes["body"][0])
        body = robot.shapes["body"][0].bounds
        self.size = math.dist(body[:2], body[2:])
        radius = float(np.hypot(sides[:, 0], sides[:, 1]).max())
        padding = _PADDING * radius if robot.padding is None else robot.padding
        rounding = _ROUNDED_CURVE * math.sqrt(radius * math.ulp(abs(scene.bounds).max()))
        self._padding = max(padding, _LEAST_PADDING * radius, rounding)
        self._clearance = robot.clearance + scene.robot_radius
        corners = tuple(((scene.bounds if bounds is None else bounds) - middle).ravel().tolist())
        gap = self._clearance + self._padding
        self._data = Sweeping(*outline_of(self.local), sides, body, corners, gap)

    def world(self) -> WheelWorld:
        """One for a search, which keeps all of the padding."""
        return WheelWorld(_bind, self._data, self.size)

    def checking_world(self) -> WheelWorld:
        """One for the last check. It leaves half of the padding to the rounding of waypoints."""
        left, bottom, right, top = self._data.bounds
        slack = self.scene.margin
        data = self._data._replace(
            gap=self._clearance + self._padding / 2,
            bounds=(left - slack, bottom - slack, right + slack, top + slack),
        )
        return WheelWorld(_bind, data, self.size)

    def fault(self, pose: Floats) -> str | None:
        """What keeps a pose in the scene's coordinates from being free, or None."""
        pose = pose - self.origin
        if finish(self.world().are_free(pose[None]))[0]:
            return None
        cos, sin = math.cos(pose[2]), math.sin(pose[2])
        footprint = self.robot.shapes["body"][0]
        body = shapely.transform(footprint, lambda xy: xy @ [[cos, sin], [-sin, cos]] + pose[:2])
        left, bottom, right, top = self._data.bounds
        if not (left <= pose[0] <= right and bottom <= pose[1] <= top):
            return "the body is outside the scene's bounds"
        name, distance = self._nearest_obstacle(body)
        if not distance:
            return f"the body touches {name}"
        if distance <= self._clearance:
            return f"the body is within the clearance of {self._clearance:g} from {name}"
        return f"the body is within its padding of {self._padding:g} from {name}"

    def _nearest_obstacle(self, body: shapely.Geometry) -> tuple[str, float]:
        from hzmp_ompl.scene.polygons import as_geometries, less_openings

        scene = self.local
        window = shapely.box(*scene.low, *scene.high)
        nearest = "the scene's bounds", window.exterior.distance(body) * window.contains(body)
        low, high = np.reshape(body.bounds, (2, 2)) + np.array([[-2], [2]]) * self._data.gap
        openings = as_geometries(scene.openings, low, high, enclose=False)
        for position, shape in enumerate(scene.obstacles):
            parts = less_openings(as_geometries((shape,), low, high), openings, scene.snap)
            distance = shapely.distance(parts, body).min(initial=math.inf)
            if distance < nearest[1]:
                nearest = self.scene.label(position), distance
        return nearest


@kernel
def _bind(data: Sweeping, handle: Ints) -> None:
    export(check, contacts, data, handle)
