"""A robot as the tables that its kernels read. They are made once for a robot, in any scene.

Each frame has a tree of spheres. Its leaves are the robot's own spheres, or hold one *solid*: a
box, cylinder, capsule or tree of hulls, in a row like those of `scene.index.distances`.
"""

import dataclasses
import itertools
import math
import weakref
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.robot import Robot
from hzmp_ompl.robot.kinematics import BALL, PRISMATIC
from hzmp_ompl.robot.poses import transformed
from hzmp_ompl.robot.robot import ROUNDING
from hzmp_ompl.scene.index.distances import FRAME_WIDTH
from hzmp_ompl.worlds.robot.hulls import HULL
from hzmp_ompl.worlds.robot.lanes import WIDTH
from hzmp_ompl.worlds.robot.parts import Part, Scale, link_parts, pose_row, scale_of

Singles = NDArray[np.float32]


def _record(integers: str, floats: str, kind: str) -> np.dtype:
    fields = [(name, kind) for name in floats.split()] + [(n, "i8") for n in integers.split()]
    return np.dtype(fields, align=True)


FRAME = _record("parent kind coordinate node", "multiplier offset roundness lever", "f8")
"""See `kinematics.Frame`. `node` is its tree's root or -1, `roundness` the least radius of any
edge in it, and `lever` bounds how far its points move for a step of length 1."""

NODE = _record("skip link solid hull", "x y z radius", "f4")
"""A sphere in its frame. Its descendants follow it, up to `skip`. Absent indices are -1."""

PAIR = _record("first second ancestor begin end", "lever", "f8")
"""Two frames that may collide, in the rows of `link_pairs` from `begin` to `end`."""

OVERRUN = 2 * ROUNDING
"""How far past its limits the tables still hold for a sliding joint, as ends may lie there."""

_BRANCHES = 5  # a sphere about fewer parts costs more tests than it saves
_CENTERING_STEPS = range(8, 32)  # step k moves a sphere's centre 1/k of the way to its farthest
_LEAST_LEVER = 1e-9  # of the robot's size, so that a lever can divide


class Tables(NamedTuple):
    """``levers[f, j]`` bounds the speed of frame f's points when frame j moves at a rate of 1."""

    frames: np.ndarray
    origins: Singles
    levers: Floats
    nodes: np.ndarray
    solids: Singles
    hulls: np.ndarray
    vertices: Singles
    pairs: np.ndarray
    link_pairs: Ints


class Model(NamedTuple):
    """The tables, and what Python needs to make a world of them.

    Attributes:
        sweeps: For each frame, the centre and radius of a ball about the root that it stays in.
        only_spheres: Whether no moving link has a solid.
    """

    tables: Tables
    sweeps: Floats
    scale: Scale
    only_spheres: bool


_MODELS: weakref.WeakKeyDictionary[Robot, Model] = weakref.WeakKeyDictionary()


def model_of(robot: Robot) -> Model:
    """The robot's tables, which last as long as it does."""
    if robot not in _MODELS:
        _MODELS[robot] = _Builder(robot).model()
    return _MODELS[robot]


@dataclasses.dataclass
class _Node:
    """A row of `NODE`, while it is made."""

    center: Floats
    radius: float
    link: int
    skip: int = -1
    solid: int = -1
    hull: int = -1

    def row(self) -> tuple[float, ...]:
        return *self.center, self.radius, self.skip, self.link, self.solid, self.hull


class _Builder:
    def __init__(self, robot: Robot) -> None:
        self.robot = robot
        self.kinematics = robot.kinematics
        self.scale = scale_of(robot)
        self.nodes: list[_Node] = []
        self.solids: list[Floats] = []
        self.hulls = [np.empty(0, HULL)]
        self.vertices = [np.empty((0, 3))]
        self.link_nodes: list[dict[str, int]] = [{} for _ in self.kinematics.frames]

    def model(self) -> Model:
        count = len(self.kinematics.frames)
        frames = np.zeros(count, FRAME)
        levers = np.zeros((count, count))
        sweeps = np.zeros((count, 4))
        mounted: list[dict[str, list[Part]]] = [{} for _ in range(count)]
        for link, parts in link_parts(self.robot, self.scale).items():
            if parts:
                mounted[self.kinematics.mounts[link][0]][link] = parts
        for index, (frame, links) in enumerate(zip(self.kinematics.frames, mounted, strict=True)):
            parts = [part for own in links.values() for part in own]
            node = self._add_frame(index, links) if parts else -1
            if parts:
                levers[index], sweeps[index] = self._levers(index, parts)
            roundness = min((part.radius for part in parts), default=0.0)
            lever = self._lever(levers, index, 0) if index else 1.0
            motion = frame.multiplier, frame.offset, roundness, lever
            frames[index] = (*motion, frame.parent, frame.kind, frame.coordinate, node)
        spare = np.zeros((WIDTH, 3))  # loads run past the last
        vertices = np.concatenate([*self.vertices, spare], dtype=np.float32)
        tables = Tables(
            frames,
            np.array([pose_row(frame.origin) for frame in self.kinematics.frames], np.float32),
            levers,
            np.array([node.row() for node in self.nodes], NODE),
            np.array(self.solids, np.float32).reshape(-1, FRAME_WIDTH),
            np.concatenate(self.hulls),
            vertices.T.ravel(),
            *self._pairs(levers),
        )
        moving = (part for links in mounted[1:] for own in links.values() for part in own)
        return Model(tables, sweeps, self.scale, all(part.solid is None for part in moving))

    def _add_frame(self, frame: int, links: dict[str, list[Part]]) -> int:
        """Add a tree for each link, under one root, and return that root."""
        first = len(self.nodes)
        if len(links) > 1:
            self._add_sphere([part for parts in links.values() for part in parts], -1)
        for link, parts in links.items():
            self.link_nodes[frame][link] = len(self.nodes)
            self._add_tree(parts, self.robot.links.index(link))
        self.nodes[first].skip = len(self.nodes)
        return first

    def _add_tree(self, parts: list[Part], link: int) -> None:
        """Add a sphere about some parts, and below it their groups along their longest axis."""
        node = self._add_sphere(parts, link)
        if len(parts) == 1:
            self._add_solid(parts[0], node)
        elif len(parts) <= _BRANCHES:
            for part in parts:
                self._add_tree([part], link)
        else:
            centers = np.array([part.points.mean(axis=0) for part in parts])
            centers -= centers.mean(axis=0)
            order = np.argsort(centers @ np.linalg.eigh(centers.T @ centers)[1][:, -1])
            for group in np.array_split(order, min(math.ceil(len(parts) / _BRANCHES), _BRANCHES)):
                self._add_tree([parts[k] for k in group], link)
        node.skip = len(self.nodes)

    def _add_sphere(self, parts: list[Part], link: int) -> _Node:
        """Add a small sphere about some parts, by Bădoiu and Clarkson's steps to the farthest."""
        points = np.vstack([part.points for part in parts])
        radii = np.concatenate([np.full(len(part.points), part.radius) for part in parts])
        low, high = (points - radii[:, None]).min(axis=0), (points + radii[:, None]).max(axis=0)
        center = (low + high) / 2
        node = _Node(center, math.inf, link)
        for step in _CENTERING_STEPS if len(points) > 1 else _CENTERING_STEPS[:1]:
            offsets = points - center
            reaches = np.sqrt(np.einsum("ij,ij->i", offsets, offsets)) + radii
            if reaches.max() < node.radius:
                node.center, node.radius = center, reaches.max()
            center = center + offsets[reaches.argmax()] / step
        self.nodes.append(node)
        return node

    def _add_solid(self, part: Part, node: _Node) -> None:
        if part.solid is not None:
            node.solid = len(self.solids)
            self.solids.append(part.solid)
        if part.tree is not None:
            node.hull = sum(map(len, self.hulls))
            hulls = part.tree.hulls.copy()
            hulls["child"] += node.hull
            hulls["first"] += sum(map(len, self.vertices))
            self.hulls.append(hulls)
            self.vertices.append(part.tree.vertices)

    def _levers(self, index: int, parts: list[Part]) -> tuple[Floats, Floats]:
        """A frame's rows of `Tables.levers` and `Model.sweeps`.

        It follows each point up to the root, as a ball that holds it wherever the joints are.
        """
        robot, levers = self.robot, np.zeros(len(self.kinematics.frames))
        centers = np.vstack([part.points for part in parts])
        radii = np.zeros(len(centers))
        for joint in reversed(self.kinematics.chain(index)):
            _, origin, kind, coordinate, multiplier, offset = self.kinematics.frames[joint]
            if kind == PRISMATIC:
                low, high = robot.lower[coordinate], robot.upper[coordinate]
                levers[joint] = 1.0
                if math.isfinite(high - low):
                    centers[:, 2] += multiplier * (low + high) / 2 + offset
                radii += abs(multiplier) * ((high - low) / 2 + OVERRUN)
            else:
                turning = slice(3 if kind == BALL else 2)
                radii += np.linalg.norm(centers[:, turning], axis=1)
                centers[:, turning], levers[joint] = 0.0, radii.max()
            centers = transformed(origin, centers)
        middle = centers[radii.argmax()]
        reach = (np.linalg.norm(centers - middle, axis=1) + radii).max()
        return levers, np.array([*middle, reach + max(part.radius for part in parts)])

    def _lever(self, levers: Floats, index: int, ancestor: int) -> float:
        """How far a step of length 1 can move a frame's points, seen from an ancestor."""
        rates = np.zeros(self.robot.dimension)
        for joint in self.kinematics.chain(index)[len(self.kinematics.chain(ancestor)) :]:
            frame = self.kinematics.frames[joint]
            rate = 2.0 if frame.kind == BALL else abs(frame.multiplier)
            rates[frame.coordinate] += rate * levers[index, joint]
        return max(float(np.linalg.norm(rates)), _LEAST_LEVER * self.scale.size)

    def _pairs(self, levers: Floats) -> tuple[np.ndarray, Ints]:
        pairs, link_pairs = [], list[tuple[int, int]]()
        for second, first in itertools.combinations(range(len(levers)), 2):
            begin = len(link_pairs)
            link_pairs += [
                (node, other_node)
                for link, node in self.link_nodes[first].items()
                for other, other_node in self.link_nodes[second].items()
                if frozenset((link, other)) not in self.robot.disabled_pairs
            ]
            if len(link_pairs) > begin:
                chains = self.kinematics.chain(first), self.kinematics.chain(second)
                ancestor = max(set(chains[0]) & set(chains[1]), default=0)
                lever = self._lever(levers, first, ancestor) + self._lever(levers, second, ancestor)
                pairs.append((lever, first, second, ancestor, begin, len(link_pairs)))
        return np.array(pairs, PAIR), np.array(link_pairs, np.int64).reshape(-1, 2)
