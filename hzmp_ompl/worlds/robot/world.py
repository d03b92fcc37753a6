"""A robot in a scene, as a world of the engine."""

import math
import weakref
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints, brief
from hzmp_ompl.compiled import warm
from hzmp_ompl.errors import InputError
from hzmp_ompl.robot import Robot, rigid_body
from hzmp_ompl.robot.poses import pose
from hzmp_ompl.scene import Ball, Scene
from hzmp_ompl.scene.index.distances import OWNER
from hzmp_ompl.worlds.calls import HANDLE_WORDS
from hzmp_ompl.worlds.metric import ANGLE, REAL, ROTATION, Factor, Metric
from hzmp_ompl.worlds.robot.data import Data, bind_and_probe, list_obstacles
from hzmp_ompl.worlds.robot.obstacles import obstacles_of
from hzmp_ompl.worlds.robot.parts import NOISE, SKIN, pose_row
from hzmp_ompl.worlds.robot.query import ITSELF
from hzmp_ompl.worlds.robot.tables import Tables, model_of
from hzmp_ompl.worlds.world import World

# Shares of the robot's size:
_STRIDE = 0.08  # a bound on the motion between quick samples; the true motion is about a third
_RESTING = 2e-3  # a fixed link may sink this far into what it stands on
# The gap that the shortener keeps. With solids, a closer graze is slow to certify.
_SPHERE_MARGIN, _SOLID_MARGIN = 2e-4, 6e-4

_NO_CONFIGURATION, _NO_PAIRS = np.empty(0), np.empty((0, 2), np.int64)


class _Placed(NamedTuple):
    """What follows from a robot alone. Its tables and sweeps are turned as its base is."""

    tables: Tables
    sweeps: Floats
    metric: Metric | None
    rest: Floats
    finest: float
    exempt: list[tuple[int, str]]


_PLACED: weakref.WeakKeyDictionary[Robot, _Placed] = weakref.WeakKeyDictionary()


class JointSpace(World):
    """A `World` that can also certify a tube about segments."""

    def stepped_over(self) -> None:
        """Something here is thin: take quick samples closer together, up to eight times."""
        finer = max(self.data.stride / 2, _STRIDE / 8 * self.data.noise / NOISE)
        self.data = self.data._replace(stride=finer)
        bind(self.data, self.probe.handle)

    def blocked_within(self, starts: Floats, ends: Floats, spread: Floats) -> Floats:
        """Like `blocked`, for all that is within `spread[j]` of a segment on each coordinate j."""
        self.data.spread[:] = spread
        try:
            return self.blocked(starts, ends)
        finally:
            self.data.spread[:] = 0.0


class RobotWorld:
    """A robot among the obstacles of a scene. It is shared by threads; each takes a `world()`.

    Attributes:
        metric: The bounds of the configurations, and their cost.
        margin, price: See `World`.
    """

    def __init__(self, scene: Scene, robot: Robot) -> None:
        if not isinstance(robot, Robot):
            raise InputError(f"robot must come from load_robot or rigid_body, not {brief(robot)}")
        if scene.dimension != (2 if robot.space == "SE2" else 3):
            kind = "a footprint needs a 2-D" if robot.space == "SE2" else "this robot needs a 3-D"
            raise InputError(f"{kind} scene, but the scene is {scene.dimension}-D")
        self.scene, self.robot, model, placed = scene, robot, model_of(robot), _placed(robot)
        self._sources: range | list[int] = range(len(scene.obstacles))
        solids, tables, size = scene, placed.tables, model.size
        if robot.space == "SE2":
            from hzmp_ompl.worlds.robot.planar import lifted

            solids, self._sources = lifted(scene)
        clearance, origin = robot.clearance + scene.robot_radius, robot.base[:3, 3]
        if robot.space != "joints":
            origin = (solids.low + solids.high) / 2
            tables = tables._replace(frames=tables.frames.copy())
            tables.frames["offset"][1 : 1 + scene.dimension] = -origin[: scene.dimension]
        trees, levels, self._owners = obstacles_of(solids)
        center, listed = tuple(origin.tolist()), trees[0]
        reach = clearance + _RESTING * size
        self.metric = placed.metric or _free_base_metric(scene, robot)
        self.margin = _SPHERE_MARGIN if model.only_spheres else _SOLID_MARGIN
        self.margin *= 1.0 if robot.space == "joints" else min(size, 1.0)
        self.price = (600 + 15 * len(tables.nodes)) * (
            1 if model.only_spheres and levels == 1 else 3
        )
        self.data = Data(
            tables,
            trees,
            levels,
            center,
            *list_obstacles(listed.primitives, listed.frames, placed.sweeps, center, reach),
            self._exempt(placed.exempt) if placed.exempt else _NO_PAIRS,
            np.zeros(robot.dimension),
            np.zeros(1, bool),
            clearance,
            NOISE * size,
            _STRIDE * size,
            placed.finest,
            scene.dimension,
        )
        self._buried = None
        if levels > 1 or self.data.reachable[0]:
            self._buried = self._fault(placed.rest, True, -clearance - (_RESTING + SKIN) * size)
            self.data.buried[0] = self._buried is not None

    def world(self) -> JointSpace:
        """A world for one thread."""
        data = self.data._replace(spread=np.zeros(self.robot.dimension))
        return JointSpace(bind, data, self.metric, self.margin, self.price)

    def fault(self, configuration: Floats) -> str | None:
        """What keeps a configuration from being free, or None. Joint limits are not looked at."""
        if self.robot.space != "joints":
            position = configuration[: self.scene.dimension]
            if (position < self.scene.low).any() or (position > self.scene.high).any():
                return "the body is outside the scene's bounds"
        return self._buried or self._fault(np.array(configuration), False, self.data.noise)

    def _fault(self, configuration: Floats, fixed: bool, least: float) -> str | None:
        handle = np.empty(HANDLE_WORDS, np.int64)
        gap, node, level, other = bind_and_probe(self.data, handle, configuration, fixed)
        if gap > least:
            return None
        links, nodes = self.robot.links, self.data.robot.nodes
        link = links[nodes[node]["link"]]
        part = f"link {link!r}" if self.robot.space == "joints" else "the body"
        if level == ITSELF:
            return f"{part} touches link {links[nodes[other]['link']]!r}"
        source = self._sources[
            self._owners.index(int(self.data.trees[level].primitives[other, OWNER]))
        ]
        name = "the scene's bounds" if source < 0 else self.scene.label(source)
        name = f"object {name}" if name.startswith(("'", '"')) else name
        if fixed:
            return f"{part}, which never moves, is inside {name}; move one, or disable the pair"
        clearance = self.robot.clearance + self.scene.robot_radius
        if clearance and gap > -clearance:
            return f"{part} is within the clearance of {clearance:g} from {name}"
        return f"{part} touches {name}"

    def _exempt(self, pairs: list[tuple[int, str]]) -> Ints:
        names = [getattr(shape, "name", None) for shape in self.scene.obstacles]
        rows = [
            (link, owner)
            for link, name in pairs
            for owner, source in zip(self._owners, self._sources, strict=True)
            if source >= 0 and names[source] == name
        ]
        return np.array(rows, np.int64).reshape(-1, 2)


def bind(data: Data, handle: Ints) -> None:
    """Fill the handle of a `World`."""
    bind_and_probe(data, handle, _NO_CONFIGURATION, False)


def warm_up() -> None:
    """Compile or load the kernels."""
    warm(robot_example)


def robot_example() -> None:
    """Calls every kernel of a robot's world."""
    place = RobotWorld(Scene([0, 0, 0], [1, 1, 1]), rigid_body(Ball([0, 0, 0], 0.1)))
    state = np.array([[0.5, 0.5, 0.5, 0.0, 0.0, 0.0, 1.0]])
    place.world().blocked(state, state)
    place.world().half_spaces(state, state, 0.1, 1)


def _placed(robot: Robot) -> _Placed:
    if robot not in _PLACED:
        tables, sweeps, size, _ = model_of(robot)
        turn, origins, sweeps = pose(), tables.origins.copy(), sweeps.copy()
        turn[:3, :3] = robot.base[:3, :3]
        origins[0], sweeps[:, :3] = pose_row(turn), sweeps[:, :3] @ turn[:3, :3].T
        lists = (robot.weights, robot.lower, robot.upper, robot.wraps)
        factor = Factor(REAL, *(values.tolist() for values in lists))
        roundness = min(tables.frames["roundness"][tables.frames["node"] >= 0], default=size)
        links = {link: index for index, link in enumerate(robot.links)}
        pairs = [sorted(pair, key=lambda name: name not in links) for pair in robot.disabled_pairs]
        _PLACED[robot] = _Placed(
            tables._replace(origins=origins),
            sweeps,
            Metric([factor]) if robot.space == "joints" else None,
            np.eye(robot.dimension)[-1].copy(),
            math.sqrt(roundness * NOISE * size) / 2,  # at which the pad is below the noise
            [(links[link], other) for link, other in pairs if other not in links],
        )
    return _PLACED[robot]


def _free_base_metric(scene: Scene, robot: Robot) -> Metric:
    *moving, turning = robot.weights.tolist()
    position = Factor(REAL, moving, scene.low.tolist(), scene.high.tolist())
    return Metric([position, Factor(ANGLE if robot.space == "SE2" else ROTATION, turning)])
