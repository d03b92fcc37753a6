"""A robot's poses and collisions by pinocchio and coal, which read the URDF and SRDF themselves."""

import itertools
import math
from pathlib import Path
from xml.etree import ElementTree

import coal
import numpy as np
import pinocchio
import trimesh
from scipy.spatial.transform import Rotation

from hzmp_ompl.scene import Ball, Box, Capsule, Cuboid, Cylinder, TriangleMesh


def coal_shape(shape):
    """The geometry of a scene's shape, and its pose."""
    if isinstance(shape, TriangleMesh):
        mesh = coal.BVHModelOBBRSS()
        mesh.beginModel(len(shape.triangles), len(shape.vertices))
        mesh.addVertices(np.array(shape.vertices))
        mesh.addTriangles(np.array(shape.triangles))
        mesh.endModel()
        return mesh, pinocchio.SE3.Identity()
    if isinstance(shape, Box):
        shape = Cuboid((shape.low + shape.high) / 2, shape.high - shape.low)
    if isinstance(shape, Ball):
        return coal.Sphere(shape.radius), pinocchio.SE3(np.eye(3), np.array(shape.center))
    place = pinocchio.SE3(
        Rotation.from_quat(np.array(shape.quaternion)).as_matrix(), np.array(shape.center)
    )
    if isinstance(shape, Cuboid):
        return coal.Box(*shape.size), place
    kind = {Capsule: coal.Capsule, Cylinder: coal.Cylinder}[type(shape)]
    return kind(shape.radius, shape.length), place


class Oracle:
    """`attached` lists (link, shape). `locked` gives values to joints other than `joints`."""

    def __init__(
        self, urdf, srdf, joints, disabled=(), locked=None, base=None, attached=(), packages=()
    ):
        self.model = model = pinocchio.buildModelFromUrdf(str(urdf))
        self.data, self.joints, self.locked = model.createData(), joints, locked or {}
        self.base = pinocchio.SE3(np.eye(4) if base is None else np.array(base))
        folders = [str(folder) for folder in (Path(urdf).parent, *packages)]
        self.robot = robot = pinocchio.buildGeomFromUrdf(
            model, str(urdf), pinocchio.COLLISION, package_dirs=folders
        )
        for part in robot.geometryObjects:
            if part.meshPath.endswith(".obj") and b"\nl " in Path(part.meshPath).read_bytes():
                mesh = trimesh.load(part.meshPath, force="mesh")  # coal misreads a file with lines
                scaled = TriangleMesh(mesh.vertices * part.meshScale, mesh.faces)
                part.geometry, _ = coal_shape(scaled)
        for link, shape in attached:
            index, (geometry, place) = model.getFrameId(link, pinocchio.BODY), coal_shape(shape)
            frame = model.frames[index]
            where = frame.parentJoint, index, frame.placement * place
            robot.addGeometryObject(pinocchio.GeometryObject("held", *where, geometry))
        self.sizes = [(model.names[k], model.joints[k].nq) for k in range(1, model.njoints)]
        self.mimics = {
            joint.get("name"): mimic.attrib
            for joint in ElementTree.parse(urdf).findall("joint")
            if (mimic := joint.find("mimic")) is not None
        }
        disabled = set(map(frozenset, disabled))
        for pair in ElementTree.parse(srdf).findall("disable_collisions") if srdf else ():
            disabled.add(frozenset((pair.get("link1"), pair.get("link2"))))
        parts = list(robot.geometryObjects)
        links = [model.frames[part.parentFrame].name for part in parts]
        movers = [self._movers(part.parentJoint) for part in parts]
        self.moving = [k for k, mover in enumerate(movers) if mover]
        for i, j in itertools.combinations(range(len(parts)), 2):
            if movers[i] != movers[j] and frozenset((links[i], links[j])) not in disabled:
                robot.addCollisionPair(pinocchio.CollisionPair(i, j))
        self.among([])

    def among(self, shapes):
        """Take these as the obstacles of the moving links."""
        self.geometry = self.robot.copy()
        for geometry, place in map(coal_shape, shapes):
            obstacle = pinocchio.GeometryObject(
                "obstacle", 0, 0, self.base.inverse() * place, geometry
            )
            index = self.geometry.addGeometryObject(obstacle)
            for part in self.moving:
                self.geometry.addCollisionPair(pinocchio.CollisionPair(part, index))
        self.state = pinocchio.GeometryData(self.geometry)
        manager = pinocchio.BroadPhaseManager_DynamicAABBTreeCollisionManager
        self.broad_phase = manager(self.model, self.geometry, self.state)
        return self

    def pose(self, values, link):
        pinocchio.framesForwardKinematics(self.model, self.data, self._configuration(values))
        return (self.base * self.data.oMf[self.model.getFrameId(link, pinocchio.BODY)]).homogeneous

    def collides(self, values):
        about = self.model, self.data, self.broad_phase
        return pinocchio.computeCollisions(*about, self._configuration(values), True)

    def distance(self, values):
        """The least distance of any pair, at most 0 in collision."""
        about = self.model, self.data, self.geometry, self.state
        nearest = pinocchio.computeDistances(*about, self._configuration(values))
        return self.state.distanceResults[nearest].min_distance

    def path_collides(self, path, step):
        """Whether any state collides, of those at most `step` apart along a path."""
        return any(
            self.collides(state)
            for a, b in itertools.pairwise(np.asarray(path))
            for state in np.linspace(a, b, 2 + math.ceil(np.linalg.norm(b - a) / step))
        )

    def _movers(self, joint):
        names = [self.model.names[k] for k in self.model.supports[joint]]
        return [n for n in names if self.mimics.get(n, {}).get("joint", n) in self.joints]

    def _configuration(self, values):
        given = self.locked | dict(zip(self.joints, values, strict=True))
        configuration = []
        for name, size in self.sizes:
            mimic = self.mimics.get(name, {})
            value = given.get(mimic.get("joint", name), 0.0)
            value = value * float(mimic.get("multiplier", 1)) + float(mimic.get("offset", 0))
            configuration += [value] if size == 1 else [math.cos(value), math.sin(value)]
        return np.array(configuration)
