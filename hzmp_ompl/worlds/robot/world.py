"""A robot in a scene, as a world of the engine."""

import math
import weakref
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints, brief
from hzmp_ompl.compiled import warm
from hzmp_ompl.errors import InputError
from hzmp_ompl.robot import Robot, rigid_body
from hzmp_ompl.robot.kinematics import PRISMATIC
from hzmp_ompl.robot.mobile import bounded_by
from hzmp_ompl.robot.poses import pose
from hzmp_ompl.scene import Ball, Scene
from hzmp_ompl.scene.index.distances import OWNER
from hzmp_ompl.worlds.calls import HANDLE_WORDS
from hzmp_ompl.worlds.metric import ANGLE, REAL, ROTATION, Factor, Metric
from hzmp_ompl.worlds.robot.data import Data, bind_and_probe
from hzmp_ompl.worlds.robot.obstacles import Workspace, obstacles_of
from hzmp_ompl.worlds.robot.parts import SKIN, pose_row
from hzmp_ompl.worlds.robot.query import ITSELF
from hzmp_ompl.worlds.robot.supports import DEEPEST_REST, Rest, latest, rests_on_top, with_copies
from hzmp_ompl.worlds.robot.tables import OVERRUN, Model, Tables, model_of
from hzmp_ompl.worlds.world import World

# Fractions of the robot's size:
_STRIDE = 0.08  # a bound on the motion between quick samples; the true motion is about a third
_FINEST_STRIDE = _STRIDE / 8
_ARM_GROWTH = 2e-5  # the most that an obstacle may grow by rounding; for a body it is half the skin
_HORIZON = 1e6  # float64 is still exact to far below the noise there

# The gap that the shortener keeps. With solids, a closer graze is slow to certify.
_SPHERE_MARGIN = 2e-4
_SOLID_MARGIN = 6e-4

# About how many nanoseconds a quick check of a segment takes:
_BASE_PRICE = 600
_NODE_PRICE = 15
_SLOW_FACTOR = 3  # with solids or trees
_FEW_PAIRS = 1000  # of a primitive and a hull; each tenfold of this adds the same again

_NO_CONFIGURATION = np.empty(0)
_NO_PAIRS = np.empty((0, 2), np.int64)


class _Placed(NamedTuple):
    """What follows from a robot alone. Its tables and sweeps are turned as its base is.

    Attributes:
        radius: How far its parts get from an arm's base, or from a body's own origin.
        low, high: Those of an arm's `Data`.
        rest: A configuration in which to look at the fixed links.
        exempt: Pairs of a link's index and the name of an obstacle that it may touch.
    """

    tables: Tables
    sweeps: Floats
    radius: float
    metric: Metric | None
    low: Floats
    high: Floats
    rest: Floats
    finest: float
    exempt: list[tuple[int, str]]


_PLACED: weakref.WeakKeyDictionary[Robot, _Placed] = weakref.WeakKeyDictionary()


class JointSpace(World):
    """A `World` that can also certify a tube about segments."""

    shared_handle: Ints | None = None  # kept alive, since a copy of it points into it
    _owns_spread = False

    def stepped_over(self) -> None:
        """Something here is thin: take quick samples closer together."""
        finer = max(self.data.stride / 2, _FINEST_STRIDE * self.data.size)
        self._rebind(self.data._replace(stride=finer))

    def blocked_within(self, starts: Floats, ends: Floats, spread: Floats) -> Floats:
        """Like `blocked`, for all that is within `spread[j]` of a segment on each coordinate j.

        The tube ends at the limits of sliding joints, and at the bounds of a rigid body.
        """
        if not self._owns_spread:  # until now, all worlds of the scene shared it
            self._rebind(self.data._replace(spread=self.data.spread.copy()))
            self._owns_spread = True
        self.data.spread[:] = spread
        try:
            return self.blocked(starts, ends)
        finally:
            self.data.spread[:] = 0.0

    def _rebind(self, data: Data) -> None:
        self.data = data
        bind(data, self.probe.handle)


class RobotWorld:
    """A robot among the obstacles of a scene. It is shared by threads; each takes a `world()`.

    Args:
        rests: Those that a query's ends need, beyond lying on top of a support.

    Attributes:
        rests: All of them. Their copies of supports are the last solids, in this order.
        sources: For each solid that the kernels see, the scene's obstacle that it is from, or -1.
        owners: The number by which the primitives of each solid know it.
        metric: The bounds of the configurations, and their cost.
        margin, price: See `World`.
    """

    def __init__(self, scene: Scene, robot: Robot, rests: Sequence[Rest] = ()) -> None:
        if not isinstance(robot, Robot):
            raise InputError(f"robot must come from load_robot or rigid_body, not {brief(robot)}")
        if scene.dimension != (2 if robot.space == "SE2" else 3):
            kind = "a footprint needs a 2-D" if robot.space == "SE2" else "this robot needs a 3-D"
            raise InputError(f"{kind} scene, but the scene is {scene.dimension}-D")
        robot = bounded_by(robot, scene)
        model, placed = model_of(robot), _placed(robot)
        self.scene, self.robot = scene, robot
        self.metric = placed.metric or _body_metric(scene, robot)
        self.margin = _margin(robot, model)
        self.rests: list[Rest] = []
        if robot.supports:
            self.rests = latest([*rests_on_top(scene, robot, model.scale), *rests])
        self.sources: Sequence[int] = range(len(scene.obstacles))
        self.data = self._data(model, placed)
        self.price = _price(model, self.data)
        self._handle: Ints | None = None
        self._buried: str | None = None  # what a fixed link is inside; then no state is free
        has_fixed_links = model.tables.frames[0]["node"] >= 0
        if has_fixed_links and (self.data.levels > 1 or self.data.reachable[0]):
            deepest = self.data.clearance + (DEEPEST_REST + SKIN) * model.scale.size
            self._buried = self._fault(placed.rest, True, -deepest)
            if self._buried:
                self.data = self.data._replace(is_buried=1)

    def _data(self, model: Model, placed: _Placed) -> Data:
        scene, robot = self.scene, self.robot
        size, skin, noise = model.scale
        clearance = robot.clearance + scene.robot_radius
        reach = clearance + DEEPEST_REST * size
        solids = scene
        is_arm = robot.space == "joints"
        if is_arm:
            origin = tuple(robot.base[:3, 3].tolist())
            workspace = Workspace(origin, placed.radius + reach, placed.sweeps, reach)
            low, high = placed.low, placed.high
        else:
            workspace = _body_workspace(scene, placed, reach)
            low, high = scene.low - noise / 4, scene.high + noise / 4  # for rounding on the bounds
        if robot.space == "SE2":
            from hzmp_ompl.worlds.robot.planar import lifted

            solids, self.sources = lifted(scene, placed.radius + reach)
        if self.rests:
            solids = with_copies(scene, self.rests)
            self.sources = [*self.sources, *(rest.obstacle for rest in self.rests)]
        obstacles = obstacles_of(solids, workspace, _ARM_GROWTH * size if is_arm else skin / 2)
        self.owners = obstacles.owners
        return Data(
            robot=placed.tables,
            trees=obstacles.trees,
            levels=obstacles.levels,
            boxes=obstacles.boxes,
            box_columns=obstacles.box_columns,
            reachable=obstacles.reachable,
            origin=workspace.origin,
            horizon=_HORIZON * size + 4 * workspace.radius,
            exempt=self._exempt() if placed.exempt or self.rests else _NO_PAIRS,
            low=low,
            high=high,
            spread=np.zeros(robot.dimension),
            is_buried=0,
            position_size=0 if is_arm else scene.dimension,
            clearance=clearance,
            size=size,
            noise=noise,
            stride=_STRIDE * size,
            finest=placed.finest,
        )

    def world(self) -> JointSpace:
        """A world for one thread."""
        handle = self._handle
        if handle is None:  # to bind takes numba ten times as long as to copy the result
            handle = np.empty(HANDLE_WORDS, np.int64)
            bind(self.data, handle)
            self._handle = handle
        world = JointSpace(
            lambda _, own: np.copyto(own, handle), self.data, self.metric, self.margin, self.price
        )
        world.shared_handle = handle
        return world

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_handle": None}  # it holds addresses

    def fault(self, configuration: Floats) -> str | None:
        """What keeps a configuration from being free, or None. Angles may have any value."""
        bounded = configuration[: len(self.data.low)]
        for k in np.flatnonzero((bounded < self.data.low) | (bounded > self.data.high)).tolist():
            if self.robot.space == "joints":
                return f"joint {self.robot.joints[k]!r} is outside its limits"
            return "the body is outside the scene's bounds"
        return self._buried or self._fault(np.array(configuration), False, self.data.noise)

    def _fault(self, configuration: Floats, fixed: bool, least: float) -> str | None:
        """What touches the fixed or else the moving links, with a gap of `least` or less."""
        handle = np.empty(HANDLE_WORDS, np.int64)
        gap, node, level, other = bind_and_probe(self.data, handle, configuration, fixed)
        if gap > least:
            return None
        links, nodes = self.robot.links, self.data.robot.nodes
        link = links[nodes[node]["link"]]
        part = f"link {link!r}" if self.robot.space == "joints" else "the body"
        if level == ITSELF:
            return f"{part} touches link {links[nodes[other]['link']]!r}"
        owner = int(self.data.trees[level].primitives[other, OWNER])
        solid = self.owners.index(owner)
        source = self.sources[solid]
        name = "the scene's bounds" if source < 0 else self.scene.label(source)
        name = f"object {name}" if name.startswith(("'", '"')) else name
        if fixed:
            return f"{part}, which never moves, is inside {name}; move one, or disable the pair"
        if solid >= len(self.sources) - len(self.rests):
            return f"{part} is too deep in {name}, or touches it elsewhere than it may rest"
        clearance = self.data.clearance
        if clearance and gap > -clearance:
            return f"{part} is within the clearance of {clearance:g} from {name}"
        is_shallow = gap + clearance > -(DEEPEST_REST + SKIN) * self.data.size
        has_support = any(own == link for own, _ in self.robot.supports)
        if is_shallow and link in self.robot.attached_objects and not has_support:
            return f"{part} touches {name}; to let it rest there, name that as its support"
        return f"{part} touches {name}"

    def disabled_rows(self) -> list[tuple[int, int]]:
        """The index of a link and the owner of a solid, for each pair that is disabled."""
        names = [getattr(shape, "name", None) for shape in self.scene.obstacles]
        return [
            (link, owner)
            for link, name in _placed(self.robot).exempt
            for owner, source in zip(self.owners, self.sources, strict=True)
            if source >= 0 and names[source] == name
        ]

    def _exempt(self) -> Ints:
        """Besides disabled pairs: a link and its support, and all others and that one's copy."""
        links, rows = self.robot.links, self.disabled_rows()
        solid_links = [index for index, link in enumerate(links) if self.robot.shapes.get(link)]
        for copy, rest in enumerate(self.rests, len(self.scene.obstacles)):
            resting = links.index(rest.link)
            rows.append((resting, self.owners[rest.obstacle]))
            rows += [(other, self.owners[copy]) for other in solid_links if other != resting]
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
        _PLACED[robot] = _place(robot)
    return _PLACED[robot]


def _place(robot: Robot) -> _Placed:
    tables, sweeps, scale, _ = model_of(robot)
    turn, origins, sweeps = pose(), tables.origins.copy(), sweeps.copy()
    turn[:3, :3] = robot.base[:3, :3]
    origins[0] = pose_row(turn)
    sweeps[:, :3] = sweeps[:, :3] @ turn[:3, :3].T
    if robot.space == "joints":
        radius = (np.linalg.norm(sweeps[:, :3], axis=1) + sweeps[:, 3]).max()
        lists = (robot.weights, robot.lower, robot.upper, robot.wraps)
        metric = Metric([Factor(REAL, *(values.tolist() for values in lists))])
    else:
        x, y, z, sphere = tables.nodes[0][["x", "y", "z", "radius"]].tolist()
        radius, metric = math.hypot(x, y, z) + sphere, None
    slides = np.zeros(robot.dimension, bool)
    slides[[f.coordinate for f in robot.kinematics.frames[1:] if f.kind == PRISMATIC]] = True
    roundness = min(tables.frames["roundness"][tables.frames["node"] >= 0], default=scale.size)
    links = {link: index for index, link in enumerate(robot.links)}
    pairs = [sorted(pair, key=lambda name: name not in links) for pair in robot.disabled_pairs]
    return _Placed(
        tables=tables._replace(origins=origins),
        sweeps=sweeps,
        radius=float(radius),
        metric=metric,
        low=np.where(slides, robot.lower - OVERRUN, -math.inf),
        high=np.where(slides, robot.upper + OVERRUN, math.inf),
        rest=np.eye(robot.dimension)[-1].copy(),
        finest=math.sqrt(roundness * scale.noise) / 2,  # at which the pad is below the noise
        exempt=[(links[link], other) for link, other in pairs if other not in links],
    )


def _body_workspace(scene: Scene, placed: _Placed, reach: float) -> Workspace:
    x, y, z = [*((scene.low + scene.high) / 2).tolist(), 0.0][:3]
    radius = math.dist(scene.low, scene.high) / 2 + placed.radius
    sweeps = np.zeros_like(placed.sweeps)
    sweeps[-1, -1] = radius  # the last frame holds the body
    return Workspace((x, y, z), radius + reach, sweeps, reach)


def _body_metric(scene: Scene, robot: Robot) -> Metric:
    *moving, turning = robot.weights.tolist()
    position = Factor(REAL, moving, scene.low.tolist(), scene.high.tolist())
    return Metric([position, Factor(ANGLE if robot.space == "SE2" else ROTATION, turning)])


def _margin(robot: Robot, model: Model) -> float:
    margin = _SPHERE_MARGIN if model.only_spheres else _SOLID_MARGIN
    if robot.space == "joints":
        return margin
    size, skin, _ = model.scale
    return margin * min(size, 1.0) * min(skin / (SKIN * size), 1.0)


def _price(model: Model, data: Data) -> int:
    price = _BASE_PRICE + _NODE_PRICE * len(data.robot.nodes)
    if data.levels == 1:
        return price * (1 if model.only_spheres else _SLOW_FACTOR)
    pairs = sum(len(tree.alive) for tree in data.trees) * max(len(data.robot.hulls), 1)
    return int(price * _SLOW_FACTOR * (1 + math.log10(max(pairs / _FEW_PAIRS, 1))))
