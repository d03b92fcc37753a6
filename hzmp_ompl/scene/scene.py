"""A scene: bounds, obstacles and openings."""

import functools
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Floats, as_length, as_point, brief, frozen
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene.changes import Change, as_shapes
from hzmp_ompl.scene.fields import suggestion
from hzmp_ompl.scene.measures import translated
from hzmp_ompl.scene.membership import Geometry, Membership
from hzmp_ompl.scene.moving import Moving, as_moving, require_fit
from hzmp_ompl.scene.projection import Projection
from hzmp_ompl.scene.shapes import Ball, Box, BoxLattice, OccupancyGrid, Shape, label
from hzmp_ompl.scene.solids import PointCloud, Solid
from hzmp_ompl.scene.tolerances import tolerances
from hzmp_ompl.scene.voxels import Voxels
from hzmp_ompl.sets.polytope import Polytope

if TYPE_CHECKING:
    from hzmp_ompl.scene.index import Index

MAX_DIMENSION = 256
_PATCH = "added points"
_FAR = 4  # diagonals from the origin


class Scene:
    """Free space is the box from `low` to `high`, less `obstacles`, with `openings` given back.

    Obstacles are closed: a seam, a point contact or a wall flush with the bounds is no passage.
    With a `robot_radius`, free space is where a ball of that radius fits. `start` and `goal` are
    an optional query that travels with the scene. A scene does not change; see `replace` and
    `updated`.

    Attributes:
        projection: For a map of places on the Earth, how they became metres; else None.
        moving: Obstacles that move, which `plan` takes unless it is given others.
        margin: The distance that paths keep from obstacles.
        snap: Coordinates closer than this count as equal where an opening meets an obstacle.
        bounds: `low` and `high` as the rows of one array, for kernels.
        is_far: Whether the scene is so far from the origin that rounding would hurt.
        box_obstacles, box_openings: The shapes that are boxes, shaped (count, 2, dimension).
        only_boxes: Whether those are all of its shapes.
        has_solids: Whether an obstacle is one of the shapes that exist in 3-D only.
    """

    low: Floats
    high: Floats
    dimension: int
    obstacles: tuple[Shape, ...]
    openings: tuple[Shape, ...]
    start: Floats | None
    goal: Floats | None
    robot_radius: float
    projection: Projection | None
    moving: tuple[Moving, ...] = ()
    margin: float
    snap: float
    bounds: Floats
    is_far: bool
    box_obstacles: Floats
    box_openings: Floats
    only_boxes: bool
    has_solids: bool

    def __init__(
        self,
        low: ArrayLike,
        high: ArrayLike,
        obstacles: Iterable[Shape] = (),
        openings: Iterable[Shape] = (),
        start: ArrayLike | None = None,
        goal: ArrayLike | None = None,
        *,
        robot_radius: float = 0.0,
        projection: Projection | None = None,
        moving: Iterable[Moving] = (),
    ) -> None:
        lower, upper = _checked_bounds(low, high)
        dimension = len(lower)
        solids = _checked_shapes(obstacles, "obstacles", dimension)
        holes = _checked_shapes(openings, "openings", dimension)
        if projection is not None and not (isinstance(projection, Projection) and dimension == 2):
            raise InputError("a projection is that of a 2-D map that was loaded with a crs")
        vars(self).update(
            low=lower,
            high=upper,
            dimension=dimension,
            openings=holes,
            start=None if start is None else frozen(as_point(start, "start", dimension)),
            goal=None if goal is None else frozen(as_point(goal, "goal", dimension)),
            robot_radius=as_length(robot_radius, "robot_radius"),
            projection=projection,
            moving=require_fit(as_moving(moving), dimension),
            bounds=np.array((lower, upper)),
            is_far=bool(max(-lower.min(), upper.max()) > _FAR * math.dist(lower, upper)),
            box_openings=_pack(holes, dimension),
        )
        self._set_obstacles(solids, _pack(solids, dimension))

    def _set_obstacles(self, obstacles: tuple[Shape, ...], boxes: Floats) -> None:
        kinds = set(map(type, obstacles))
        margin, snap = tolerances(self.bounds, obstacles, kinds)
        vars(self).update(
            obstacles=obstacles,
            box_obstacles=boxes,
            margin=margin,
            snap=snap,
            only_boxes=len(boxes) + len(self.box_openings) == len(obstacles) + len(self.openings),
            has_solids=any(issubclass(kind, Solid) for kind in kinds),
        )

    @classmethod
    def from_grid(
        cls,
        blocked: ArrayLike,
        resolution: float = 1.0,
        origin: ArrayLike = (0.0, 0.0),
        yaw: float = 0.0,
        *,
        robot_radius: float = 0.0,
    ) -> "Scene":
        """The scene of one `OccupancyGrid`, bounded by the grid's extent."""
        grid = OccupancyGrid(blocked, resolution, origin, yaw)
        corners = grid.corners
        return cls(corners.min(axis=0), corners.max(axis=0), [grid], robot_radius=robot_radius)

    def replace(self, **changes: Any) -> "Scene":
        """A scene like this one, with the given constructor arguments changed."""
        names = ("low", "high", "obstacles", "openings", "start", "goal", "robot_radius")
        kept = {name: getattr(self, name) for name in (*names, "projection", "moving")}
        scene = Scene(**kept | changes)
        if "index" in vars(self) and changes.keys() <= {"start", "goal", "robot_radius", "moving"}:
            vars(scene)["index"] = self.index
        return scene

    def updated(self, add: Any = (), remove: Any = ()) -> "Scene":
        """A scene with the obstacles `remove` taken out, and then those of `add` put in.

        Each is a list of shapes or patches. A patch is an `OccupancyGrid` on the cells of the
        scene's own, `Voxels`, a `PointCloud`, or a k x 3 array of points, which in a scene with
        voxels stand for the cells that hold them. Removing one clears those cells or points. A
        name removes all the obstacles that have it.
        """
        change, is_3d = Change(self.obstacles), self.dimension == 3
        for index, shape in enumerate(as_shapes(remove, "remove", takes_names=True)):
            if isinstance(shape, str):
                change.remove_at(self.positions_of(shape, required=True))
                continue
            is_table = is_3d and isinstance(shape, np.ndarray)
            change.remove(PointCloud(shape) if is_table else shape, f"remove[{index}]")
        shapes = [
            self._patch(shape, not change.removed)
            if is_3d and isinstance(shape, np.ndarray)
            else shape
            for shape in as_shapes(add, "add")
        ]
        for index, shape in enumerate(_checked_shapes(shapes, "add", self.dimension)):
            if not isinstance(shape, Voxels) or len(shape.blocks):
                change.add(shape, f"add[{index}]")
        scene = object.__new__(Scene)
        vars(scene).update(self.__getstate__())
        boxes = self.box_obstacles
        if gone := {slot for slot, shape in change.removed if isinstance(shape, Box)}:
            boxes = boxes[
                [i not in gone for i, s in enumerate(self.obstacles) if isinstance(s, Box)]
            ]
        boxes = np.concatenate([boxes, _pack([shape for _, shape in change.added], self.dimension)])
        scene._set_obstacles(tuple(shape for shape in change.slots if shape is not None), boxes)
        if "index" in vars(self):
            vars(scene)["index"] = self.index.updated(change)
        return scene

    def without_robot(self, robot: Any, configuration: Any, padding: float = 0.02) -> "Scene":
        """The scene less those points and voxels in which a depth camera has seen the robot.

        A point goes if it is inside a link or an attached object, or within `padding` of one. So
        does a voxel, and so may one that is up to 0.37 of its side farther. Other obstacles stay
        as they are.
        """
        from hzmp_ompl.scene.masking import Mask

        padding = as_length(padding, "padding")
        if not hasattr(robot, "shapes_at"):
            raise InputError(f"robot must come from load_robot or rigid_body, not {brief(robot)}")
        if self.dimension != 3 or robot.space == "SE2":
            raise InputError("without_robot needs a 3-D scene, and a robot that moves in 3-D")
        shapes = robot.shapes_at(configuration)
        if not shapes:
            return self
        left = map(Mask(shapes, padding).rest_of, self.obstacles)
        return self.replace(obstacles=[shape for shape in left if shape is not None])

    def positions_of(self, name: str, required: bool = False) -> list[int]:
        """The positions in `obstacles` of those with this name. Not a stable interface."""
        names = [getattr(shape, "name", None) for shape in self.obstacles]
        positions = [k for k, own in enumerate(names) if own is not None and own == name]
        if required and not positions:
            known = list(filter(None, dict.fromkeys(names)))
            hint = suggestion(name, known, f"it has {brief(known)}" if known else "none has a name")
            raise InputError(f"the scene has no obstacle {brief(name)}; {hint}")
        return positions

    def _patch(self, points: Floats, only_new: bool) -> Shape:
        """Points as a cloud, or as cells of the scene's first voxels.

        With `only_new`, cells are left out that those or an earlier patch hold, so that scanning
        a place again takes no memory.
        """
        cloud = PointCloud(points, name=_PATCH)
        voxels = [(i, shape) for i, shape in enumerate(self.obstacles) if isinstance(shape, Voxels)]
        if not voxels:
            return cloud
        grid = voxels[0][1]
        cells = np.floor((cloud.points - grid.origin) / grid.resolution)
        if only_new:
            own = [i for i, shape in voxels if shape is grid or shape.name == _PATCH]
            cells = cells[~self.index.in_boxes(grid.to_scene(cells + 0.5), own)]
        return Voxels(cells, grid.resolution, grid.origin, name=_PATCH)

    def translated(self, shift: Floats) -> "Scene":
        """The scene moved by `shift`. It keeps its margin, so paths can be moved back safely."""
        moved = Scene(
            self.low + shift,
            self.high + shift,
            [translated(shape, shift) for shape in self.obstacles],
            [translated(shape, shift) for shape in self.openings],
            robot_radius=self.robot_radius,
        )
        vars(moved).update(margin=self.margin, snap=self.snap)
        return moved

    def contains(self, point: ArrayLike) -> bool:
        """Whether `point` is in free space or on its edge."""
        return self.membership.contains(as_point(point, "point", self.dimension).tolist())

    @functools.cached_property
    def membership(self) -> Membership:
        """The test behind `contains`, for callers whose points need no checking."""
        geometry = Geometry(*(getattr(self, name) for name in Geometry._fields))
        return Membership(geometry, self.index.nearest if self.has_solids else None)

    @functools.cached_property
    def index(self) -> "Index":
        """The obstacles of a 3-D scene, in trees that kernels search. Not a stable interface."""
        from hzmp_ompl.scene.index import Index

        return Index(self.obstacles, self.openings, self.bounds, self.snap)

    def label(self, position: int) -> str:
        """What a message calls ``obstacles[position]``: its name, if it has one."""
        return label(self.obstacles[position], position)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a Scene does not change; use scene.replace({name}=...)")

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("membership", "index")}

    def __repr__(self) -> str:
        return (
            f"Scene({self.low.tolist()} to {self.high.tolist()}, "
            f"{len(self.obstacles)} obstacles, {len(self.openings)} openings)"
        )


def is_curved(scene: Scene) -> bool:
    """Whether the edge of free space has arcs, which a mesh can only approximate."""
    return scene.robot_radius > 0 or (
        not scene.only_boxes and any(isinstance(s, Ball) for s in scene.obstacles + scene.openings)
    )


def _checked_bounds(low: ArrayLike, high: ArrayLike) -> tuple[Floats, Floats]:
    lower = as_point(low, "low")
    upper = as_point(high, "high", len(lower))
    if len(lower) > MAX_DIMENSION:
        raise InputError(f"low has {len(lower)} coordinates; the limit is {MAX_DIMENSION}")
    for axis, (a, b) in enumerate(zip(lower.tolist(), upper.tolist(), strict=True)):
        if a > b:
            raise InputError(f"bounds are inverted on axis {axis}: low {a:g} is above high {b:g}")
        if b - a <= max(1e-50, 1024 * math.ulp(max(abs(a), abs(b)))):
            raise InputError(f"bounds have no room on axis {axis}: low is {a!r}, high is {b!r}")
    return frozen(lower), frozen(upper)


def _checked_shapes(shapes: Iterable[Shape], name: str, dimension: int) -> tuple[Shape, ...]:
    if not isinstance(shapes, Iterable) or isinstance(shapes, str | bytes | dict):
        raise InputError(f"{name} must be a list of shapes, not {brief(shapes)}")
    checked = []
    for index, shape in enumerate(shapes):
        if isinstance(shape, Box | Ball | Polytope | OccupancyGrid | BoxLattice | Solid):
            if name == "openings" and isinstance(shape, OccupancyGrid | BoxLattice):
                raise InputError(f"openings[{index}] is a grid or lattice, which only blocks")
            if name == "openings" and isinstance(shape, Solid):
                raise InputError(
                    f"openings[{index}] is a {type(shape).__name__}, which only blocks; "
                    "use a Box or Polytope"
                )
            found = shape.dimension
        elif hasattr(shape, "geom_type"):
            from hzmp_ompl.scene.polygons import repaired

            shape, found = repaired(shape, f"{name}[{index}]"), 2
        else:
            raise InputError(
                f"{name}[{index}] must be a Box, Ball, Polytope, 3-D solid or shapely polygon, "
                f"not {brief(shape)}"
            )
        if found != dimension:
            raise InputError(
                f"{name}[{index}] has dimension {found}, but the bounds have dimension {dimension}"
            )
        checked.append(shape)
    return tuple(checked)


def _pack(shapes: Iterable[Shape], dimension: int) -> Floats:
    corners = [(shape.low, shape.high) for shape in shapes if isinstance(shape, Box)]
    return np.array(corners, dtype=np.float64).reshape(-1, 2, dimension)
