"""A footprint on wheels in a 2-D scene, as a world."""

import math
import weakref
from collections.abc import Sequence

import numpy as np
import shapely

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel
from hzmp_ompl.errors import InputError
from hzmp_ompl.robot.rigid import RigidBody
from hzmp_ompl.scene import Scene
from hzmp_ompl.worlds.calls import export
from hzmp_ompl.worlds.wheels.contacts import contacts
from hzmp_ompl.worlds.wheels.outline import outline_of, sides_of
from hzmp_ompl.worlds.wheels.sweep import Sweeping, check, rectangle_of
from hzmp_ompl.worlds.wheels.world import WheelWorld, blocked_place

# Fractions of the footprint's radius:
_PADDING = 5e-5  # a fifth of a millimetre for a car
_LEAST_PADDING = 1.6e-5  # as for a body that slides

# Rounding a waypoint by e sideways lengthens the shortest curve to it by up to some √(e r). The
# padding covers a part of that, for those who join the waypoints by curves of their own.
_ROUNDED_CURVE = 0.5

_ALONG_BOUNDS = 1 / 16  # of the scene's margin: the room that a curve needs to touch them

# Fractions of the scene's diagonal:
_WIDEST_TURN = 1 / 30
_LEAST_SIZE = 1e-5

_SIDES: weakref.WeakKeyDictionary[RigidBody, Floats] = weakref.WeakKeyDictionary()


class FootprintPlace:
    """A footprint among the obstacles of a scene. Threads share it, and each takes a `world()`.

    Args:
        bounds: The low and high corners of a box that the origin stays in, if not the scene's.
        is_point: Whether the footprint is a speck that stands for a point, or a scene's disc.

    Attributes:
        origin: The pose at which its worlds' coordinates begin. It is 0 unless the scene is far.
        local: The scene in those coordinates.
        size: The scale of its motions: as a rule, the diagonal of the footprint's box.
        padding: What searches keep beyond the clearance.
    """

    def __init__(
        self, scene: Scene, robot: RigidBody, bounds: Floats | None = None, is_point: bool = False
    ) -> None:
        if scene.dimension != 2:
            raise InputError(f"a footprint needs a 2-D scene, but the scene is {scene.dimension}-D")
        _require_plain(robot)
        self.is_point = is_point
        self.scene = scene
        self.robot = robot
        middle = (scene.low + scene.high) / 2 if scene.is_far else np.zeros(2)
        self.origin = np.append(middle, 0.0)
        self.local = scene.translated(-middle) if scene.is_far else scene
        if (sides := _SIDES.get(robot)) is None:
            sides = _SIDES[robot] = sides_of(robot.shapes["body"][0])
        self._clearance = robot.clearance + scene.robot_radius
        body = np.reshape(robot.shapes["body"][0].bounds, (2, 2))
        own_size = math.dist(*body)
        self.size = max(own_size + 2 * self._clearance, _least_size(scene, robot))
        body += np.array([[-1], [1]]) * (self.size - own_size) / 4  # strides go by this box
        radius = max(np.hypot(sides[:, 0], sides[:, 1]).max().item(), self.size / 2)
        padding = _PADDING * radius if robot.padding is None else robot.padding
        rounding = _ROUNDED_CURVE * math.sqrt(radius * math.ulp(abs(scene.bounds).max()))
        self.padding = max(padding, _LEAST_PADDING * radius, rounding)
        # A point may start on the bounds, which then confine only its origin.
        room = own_size + 2 * self.padding if is_point else 0.0
        bounds = (scene.bounds if bounds is None else bounds) - middle
        bounds += np.array([[-1], [1]]) * _ALONG_BOUNDS * scene.margin
        self._data = Sweeping(
            *outline_of(self.local, room),
            sides=sides,
            body=rectangle_of(body),
            bounds=rectangle_of(bounds),
            gap=self._clearance + self.padding,
        )

    @property
    def edge_count(self) -> int:
        return len(self._data.edges)

    def world(self) -> WheelWorld:
        """One for a search, which keeps all of the padding."""
        return WheelWorld(_bind, self._data, self.size)

    def checking_world(self) -> WheelWorld:
        """One for the last check. It leaves half of the padding to the rounding of waypoints."""
        left, bottom, right, top = self._data.bounds
        slack = self.scene.margin
        data = self._data._replace(
            gap=self._clearance + self.padding / 2,
            bounds=(left - slack, bottom - slack, right + slack, top + slack),
        )
        return WheelWorld(_bind, data, self.size)

    def is_free(self, world: WheelWorld, pose: Sequence[float]) -> bool:
        """Whether one of its worlds finds a pose free, which is in the scene's coordinates."""
        x, y, _ = self.origin.tolist()
        still = np.array([[pose[0] - x, pose[1] - y, pose[2], 0.0, 0.0]])
        return blocked_place(world.probe, still) == math.inf

    def fault(self, pose: Floats) -> str | None:
        """What keeps a pose in the scene's coordinates from being free, or None."""
        if self.is_free(self.world(), pose.tolist()):
            return None
        pose = pose - self.origin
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
        return f"the body is within its padding of {self.padding:g} from {name}"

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


def _require_plain(robot: RigidBody) -> None:
    if not np.array_equal(robot.base, np.eye(4)) or robot.disabled_pairs:
        raise InputError("a robot on wheels takes neither a base nor disabled_pairs")
    is_whole = list(robot.joints) == [joint.name for joint in robot.tree]
    if not is_whole or len(robot.tree) != 3 or len(robot.shapes["body"]) != 1:
        raise InputError("a robot on wheels is one footprint, with its x, y and yaw all planned")


def _least_size(scene: Scene, robot: RigidBody) -> float:
    """A speck of a robot moves on the scale of its turns, and of the scene."""
    assert robot.drive is not None
    extent = math.dist(*scene.bounds)
    return max(min(robot.drive.turning_radius / 2, extent * _WIDEST_TURN), extent * _LEAST_SIZE)


@kernel
def _bind(data: Sweeping, handle: Ints) -> None:
    export(check, contacts, data, handle)
