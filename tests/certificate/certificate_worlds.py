"""The catalogue of worlds and robots. Each obstacle is made twice: as a shape, and as pieces."""

import functools
import itertools
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from certificate_oracles import ArmOracle, BodyOracle, FootprintOracle, Piece, PointOracle
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

import hzmp_ompl as hz

sys.path.insert(0, str(Path(__file__).parents[1] / "robots"))

SIDE = 8  # of the bounds, in units


class Obstacle(NamedTuple):
    shape: Any
    pieces: list[Piece]


class Place(NamedTuple):
    """Bounds of `SIDE` units from `low`. The methods make random obstacles in them."""

    rng: np.random.Generator
    low: np.ndarray
    unit: float

    @property
    def dimension(self):
        return len(self.low)

    def _aligned(self, first, last):
        low, high = self.low + self.unit * first, self.low + self.unit * last
        piece = Piece((low + high) / 2, (high - low) / 2, np.eye(self.dimension))
        return Obstacle(hz.Box(low, high), [piece])

    def _turned(self):
        turn = np.linalg.qr(self.rng.normal(size=(self.dimension, self.dimension)))[0]
        turn[:, 0] *= np.linalg.det(turn).round()
        half = self.rng.uniform(0.15, 0.35, self.dimension) * self.dimension**1.5
        half[0] = self.rng.choice([half[0], 0.01])
        center = self.rng.uniform(0, SIDE, self.dimension)
        return Piece(self.low + self.unit * center, self.unit * half, turn)

    def box(self):
        """On a lattice, so that boxes meet each other and the bounds in seams and corners."""
        first = self.rng.integers(-1, SIDE, self.dimension)
        return self._aligned(first, first + self.rng.integers(1, 2 * self.dimension, len(first)))

    def wall(self):
        """Two halves that meet in a seam, flush with the bounds."""
        first, last = np.zeros((2, self.dimension)), np.full((2, self.dimension), float(SIDE))
        first[:, 0], last[:, 0] = 4, 4.5
        first[1, 1] = last[0, 1] = 3
        return [self._aligned(*corners) for corners in zip(first, last, strict=True)]

    def ball(self):
        center, radius = self._turned().center, self.unit * self.rng.uniform(0.2, 0.6)
        piece = Piece(center, 0 * center, np.eye(len(center)), radius * self.dimension)
        return Obstacle(hz.Ball(center, piece.rounding), [piece])

    def hull(self):
        piece = self._turned()
        return Obstacle(hz.Polytope.from_vertices(piece.corners()), [piece])

    def halfspaces(self):
        piece = self._turned()
        normals = np.vstack([piece.turn.T, -piece.turn.T])
        offsets = normals @ piece.center + np.tile(piece.half, 2)
        return Obstacle(hz.Polytope(normals, offsets), [piece])

    def polygon(self):
        """A cross, which is not convex."""
        bar = self._turned()
        pieces = [bar, bar._replace(half=bar.half[::-1] * [1.5, 0.5])]
        hulls = [shapely.multipoints(piece.corners()).convex_hull for piece in pieces]
        return Obstacle(shapely.union_all(hulls), pieces)

    def grid(self):
        blocked = self.rng.random((SIDE, SIDE)) < 0.07
        blocked[3, 3] = True
        cells = np.argwhere(blocked.T)
        pieces = [self._aligned(cell, cell + 1).pieces[0] for cell in cells]
        return Obstacle(hz.OccupancyGrid(blocked, self.unit, self.low), pieces)

    def cuboid(self):
        piece = self._turned()
        quaternion = Rotation.from_matrix(piece.turn).as_quat()
        return Obstacle(hz.Cuboid(piece.center, 2 * piece.half, quaternion), [piece])

    def capsule(self):
        piece = self._turned()
        piece = piece._replace(half=piece.half * [0, 0, 1], rounding=0.7 * self.unit)
        quaternion = Rotation.from_matrix(piece.turn).as_quat()
        shape = hz.Capsule(piece.center, piece.rounding, 2 * piece.half[2], quaternion)
        return Obstacle(shape, [piece])

    def mesh(self):
        piece = self._turned()
        return Obstacle(mesh_of(piece), [piece])

    def voxels(self):
        cells = np.unique(self.rng.integers(0, SIDE // 2, (3, 3)), axis=0)
        pieces = [self._aligned(2 * cell, 2 * cell + 2).pieces[0] for cell in cells]
        return Obstacle(hz.Voxels(cells, 2 * self.unit, self.low), pieces)

    def cloud(self):
        points = self.low + self.unit * self.rng.uniform(0, SIDE, (12, 3))
        pieces = [Piece(point, np.zeros(3), np.eye(3)) for point in points]
        return Obstacle(hz.PointCloud(points), pieces)

    def vast(self):
        """A floor or a wall that is kilometres wide."""
        first, last = np.full(self.dimension, -3e4), np.full(self.dimension, 3e4)
        last[self.rng.integers(self.dimension)] = self.rng.uniform(0.3, 1)
        return self._aligned(first, last)

    def vast_mesh(self):
        (piece,) = self.vast().pieces
        return Obstacle(mesh_of(piece), [piece])

    def far(self):
        first = np.full(self.dimension, 2.0)
        first[self.rng.integers(self.dimension)] = self.rng.choice([1e5, -1e8])
        return self._aligned(first, first + 3)


def mesh_of(piece):
    cube = Piece(np.zeros(3), np.ones(3), np.eye(3))
    return hz.TriangleMesh(piece.corners(), ConvexHull(cube.corners()).simplices)


class World(NamedTuple):
    """A scene with its robot and oracle, and the scene from which an update leads to it.

    Attributes:
        room: A gap that the planner cannot mistake for a contact.
        hollow: It has meshes, whose inside is free to the planner, and blocked to the oracle.
        named: Gives a state as the start of a query.
        speeds: The robot's own limits.
    """

    scene: hz.Scene
    earlier: hz.Scene
    oracle: Any
    room: float
    pieces: list[Piece]
    robot: Any = None
    hollow: bool = False
    named: Callable = np.array
    speeds: Any = np.inf


def _scenes(low, high, shapes, radius=0.0):
    """The last shape is only in the earlier scene, and the one before it only in the later."""
    later, earlier = shapes[:-1], shapes[:-2] + shapes[-1:]
    return [hz.Scene(low, high, each, robot_radius=radius) for each in (later, earlier)]


def point_world(dimension, kinds, rng, folder=None, radius=0.0, scaled=True):
    """Obstacles of these kinds, at a random scale and distance from the origin."""
    unit = rng.choice([1.0, 1.0, 0.01, 300.0]) if scaled else 1.0
    place = Place(rng, unit * rng.choice([0.0, -4.0, 5e5]) * np.ones(dimension), unit)
    kinds = (kinds if radius else kinds.replace("cloud", "capsule")).split()  # points block nothing
    obstacles = place.wall() if "wall" in kinds else []
    obstacles += [getattr(place, kind)() for kind in kinds if kind != "wall"]
    pieces = [piece for obstacle in obstacles[:-1] for piece in obstacle.pieces]
    bounds, shapes = (place.low, place.low + SIDE * unit), [each.shape for each in obstacles]
    oracle = PointOracle(*bounds, pieces, radius * unit)
    hollow = any(isinstance(shape, hz.TriangleMesh) for shape in shapes)
    return World(*_scenes(*bounds, shapes, radius * unit), oracle, 0.1 * unit, pieces, None, hollow)


def opened_world(dimension, kinds, rng, folder=None, radius=0.0):
    """Boxes less two openings on the same lattice, which are flush with many of their faces."""
    world = point_world(dimension, kinds, rng, radius=radius, scaled=False)
    place = Place(rng, world.scene.low, 1.0)
    openings = [place.box().shape for _ in range(2)]
    pieces = world.pieces
    for opening in openings:
        pieces = [part for piece in pieces for part in _outside(piece, opening)]
    pieces = [*pieces, *place.far().pieces]  # the oracle needs one
    return world._replace(
        scene=world.scene.replace(openings=openings),
        earlier=world.earlier.replace(openings=openings),
        oracle=PointOracle(world.scene.low, world.scene.high, pieces, radius),
        pieces=pieces,
    )


def _outside(piece, box):
    """The parts of an aligned piece that lie beyond each side of a box. They overlap."""
    for axis, side in itertools.product(range(len(box.low)), (0, 1)):
        low, high = piece.center - piece.half, piece.center + piece.half
        if side:
            low[axis] = max(low[axis], box.high[axis])
        else:
            high[axis] = min(high[axis], box.low[axis])
        if low[axis] < high[axis]:
            yield Piece((low + high) / 2, (high - low) / 2, piece.turn)


def footprint_world(kinds, rng, folder=None, radius=0.0):
    world = point_world(2, kinds, rng, radius=radius, scaled=False)
    corners = np.array([(0, 0), (1, 0), (1, 0.2), (0.2, 0.2), (0.2, 0.6), (0, 0.6)])
    corners = corners - rng.choice([0.1, 0.4])  # it turns about a point inside it, or outside
    oracle = FootprintOracle(world.scene.low, world.scene.high, world.pieces, radius, corners)
    return world._replace(oracle=oracle, robot=hz.rigid_body(corners))


def body_world(kinds, rng, folder=None, radius=0.0):
    world = point_world(3, kinds, rng, radius=radius, scaled=False)
    bar = Piece(np.array([0.3, 0, 0]), np.array([0.7, 0.1, 0.2]), np.eye(3))
    knob = Piece(np.array([-0.4, 0.3, 0]), np.zeros(3), np.eye(3), 0.25)
    shape = mesh_of(bar) if rng.random() < 0.5 else hz.Cuboid(bar.center, 2 * bar.half)
    robot = hz.rigid_body([shape, hz.Ball(knob.center, knob.rounding)])
    oracle = BodyOracle(world.scene.low, world.scene.high, world.pieces, radius, [bar, knob])
    return world._replace(oracle=oracle, robot=robot)


def _scanned(rng):
    """A mesh, voxels and a cloud about an arm, and the same as shapes that the oracle knows."""
    points = rng.normal(size=(10, 3))
    points *= rng.uniform(0.35, 0.6, (10, 1)) / np.linalg.norm(points, axis=1, keepdims=True)
    mesh = hz.TriangleMesh(points[0] + rng.uniform(-0.2, 0.2, (4, 3)), [[0, 1, 2], [1, 2, 3]])
    cells = np.unique(np.floor(points[1:4] / 0.1).astype(int), axis=0)
    cubes = [hz.Box(0.1 * cell, 0.1 * (cell + 1)) for cell in cells]
    dots = [hz.Ball(point, 1e-9) for point in points[4:]]
    return [mesh, hz.Voxels(cells, 0.1), hz.PointCloud(points[4:])], [mesh, *cubes, *dots]


def arm_world(rng, folder, spheres=False, held=False, vast=False, scanned=False, attached=False):
    """j2 slides, j3 is continuous, and j7 mimics j5. If `held`, the start gives j2 and j6."""
    from robot_examples import clutter, oracle, random_robot

    seed = int(rng.integers(1 << 30))
    joints = ["j1", "j3", "j5"] if held else ["j1", "j2", "j3", "j5", "j6"]
    locked = {"j2": rng.uniform(-0.2, 0.2), "j6": rng.uniform(-2.5, 2.5)} if held else {}
    urdf = random_robot(folder, seed, spheres)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*without an SRDF")
        robot = hz.load_robot(urdf, joints=joints)
    shapes = clutter(seed, 7)
    if vast:
        shapes[:0] = hz.Box([-3e4, -3e4, -9], [3e4, 3e4, -0.35]), hz.Ball([1e8, 0, 0], 1)
    known = shapes[:-1]
    if scanned:
        solids, twins = _scanned(rng)
        shapes = [shapes[0], *solids, shapes[-1]]
        known = [shapes[0], *twins]
    carried = []
    if attached:
        carried = [("l5", hz.Cuboid([0.1, 0, 0.05], [0.25, 0.02, 0.04], rng.normal(size=4)))]
        # To the oracle it is a part of l5, and may touch whatever that may.
        touching = [link for pair in robot.disabled_pairs if "l5" in pair for link in pair - {"l5"}]
        robot = robot.attached(*carried[0], touching=sorted(touching))
    disabled = robot.disabled_pairs
    truth = oracle(urdf, None, joints, disabled, locked, None, carried, [folder.parent])
    ranges = {"j2": (-0.2, 0.2), "j3": (-np.pi, np.pi), "j5": (-2.3 / 1.5, 2.7 / 1.5)}
    low, high = np.array([ranges.get(joint, (-2.5, 2.5)) for joint in joints]).T
    return World(
        *_scenes([-2] * 3, [2] * 3, shapes),
        ArmOracle(low, high, np.equal(joints, "j3"), truth.among(known)),
        room=0.015,
        pieces=[],
        robot=robot,
        named=lambda state: dict(zip(joints, state, strict=True)) | locked,
        speeds=np.array([7 / 1.5 if joint == "j5" else float(joint[1]) for joint in joints]),
    )


_POINTS = {
    "2-D boxes": (2, "box " * 9),
    "2-D polygons": (2, "polygon hull halfspaces polygon box polygon hull"),
    "2-D discs": (2, "ball ball box ball hull ball ball"),
    "2-D grid": (2, "grid box hull"),
    "2-D wall": (2, "wall box hull box"),
    "2-D vast": (2, "vast far hull box ball vast"),
    "3-D boxes": (3, "box " * 7),
    "3-D polytopes": (3, "hull ball halfspaces box halfspaces ball"),
    "3-D wall": (3, "wall box hull box"),
    "3-D vast": (3, "vast far hull box far"),
    "4-D polytopes": (4, "box ball halfspaces box box"),
    "meshes": (3, "mesh mesh box mesh mesh"),
    "voxels": (3, "voxels cuboid capsule cloud voxels"),
    "solid wall": (3, "wall cuboid voxels cloud"),
    "vast solids": (3, "vast_mesh far cuboid mesh far"),
}

WORLDS = {
    f"{name}, radius {radius}": functools.partial(point_world, *arguments, radius=radius)
    for (name, arguments), radius in itertools.product(_POINTS.items(), (0, 0.25))
} | {
    "footprint": functools.partial(footprint_world, "polygon box ball hull box"),
    "footprint, grid": functools.partial(footprint_world, "grid box ball", radius=0.05),
    "footprint, vast": functools.partial(footprint_world, "wall vast far hull box"),
    "body": functools.partial(body_world, "cuboid ball hull voxels box"),
    "body, vast": functools.partial(body_world, "vast far cloud halfspaces box", radius=0.05),
    "arm": arm_world,
    "arm, vast": functools.partial(arm_world, spheres=True, vast=True),
    "arm, held": functools.partial(arm_world, held=True),
    "arm, scanned": functools.partial(arm_world, spheres=True, scanned=True),
    "arm, attached": functools.partial(arm_world, attached=True),
    "2-D openings": functools.partial(opened_world, 2, "wall box box box box box"),
    "2-D openings, radius": functools.partial(opened_world, 2, "wall box box box", radius=0.25),
    "3-D openings": functools.partial(opened_world, 3, "wall box box box box"),
    "3-D openings, radius": functools.partial(opened_world, 3, "wall box box box", radius=0.25),
}
