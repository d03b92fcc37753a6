"""Inverse kinematics: the free configurations that meet a `PoseGoal`, or `AllOf` several."""

import functools
import math
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Bools, Floats
from hzmp_ompl.compiled import kernel, lean, warm
from hzmp_ompl.errors import InputError
from hzmp_ompl.robot import LinkGoal, PoseGoal, Robot
from hzmp_ompl.robot.kinematics import Joint
from hzmp_ompl.robot.poses import UNTURNED, pose
from hzmp_ompl.scene import Scene
from hzmp_ompl.worlds.metric import HIGH, LOW, copy_state, distance, settle
from hzmp_ompl.worlds.robot.chain import ANY_ANGLE, Chain, Targets, chain_of
from hzmp_ompl.worlds.robot.least_squares import EXACT, LOOSE_AIM, Settings, approach, new_room
from hzmp_ompl.worlds.robot.seeds import seed_box
from hzmp_ompl.worlds.robot.world import RobotWorld, robot_example
from hzmp_ompl.worlds.world import Probe, World, blocked_fraction

_BATCH = 12  # seeds
_EXPLAINING_SEEDS = 8 * _BATCH  # for what is in the way, when no solution is free
_MOST_BATCHES = 200  # for `nearest`: a pose at the edge of the workspace may take a hundred
_SETTINGS = Settings(steps=48, pulled_steps=12, aim=LOOSE_AIM, damping=0.02, settled=0.01)
_PULLS = np.resize([0.4, 0.1, 0.03, 0.0], _BATCH)  # the nearest may collide, so some stay farther
_SLIDING_PULLS = np.geomspace(0.4, 0.002, 6)
_OTHER_TURNS = 2.5  # radians: the scatter of the states about the start whose turns are also tried
_SAME = 0.05  # a distance: solutions that are nearer together count as one
_PRECISE = 2e-3  # metres: with no larger a tolerance, a goal gets the pose itself if that is free
_NO_HANDLE = np.empty(0, np.int64)


class InverseKinematics:
    """Free configurations of a robot that meet a goal, for one thread.

    Args:
        world: What says whether one is free, if not the obstacles alone.
        allowed: That world's constraints without the obstacles, which are solved for too.
    """

    def __init__(
        self,
        place: RobotWorld,
        goal: LinkGoal,
        world: World | None = None,
        allowed: World | None = None,
    ) -> None:
        if place.robot.space != "joints":
            raise InputError("a rigid body's goal is its configuration, and not a PoseGoal")
        self._place = place
        self._goal = goal
        self._world = world or place.world()
        self._allowed = allowed  # the targets point into it
        self._chain = chain_of(place.robot, [part.link for part in goal.poses])
        self._targets = targets_of(goal.poses, allowed)
        self._seeding = seed_box(place, goal.poses[0])
        self._is_precise = all(part.position_tolerance <= _PRECISE for part in goal.poses)

    def nearest(
        self, near: Floats, seed: int, count: int | None, deadline: float = math.inf
    ) -> Floats:
        """Distinct solutions as rows, the nearest to `near` first; none if it gives up.

        It tries seeds until it has `count`, or without that until a batch of them has given any.
        """
        found = np.empty((0, len(near)))
        for batch, fractions in enumerate(_seed_fractions(seed, len(near))):
            seeds = self._seeding.at(fractions)
            if not batch:
                seeds[0] = self._seeding.nearest(near)
            found = self._solved(seeds, near, _PULLS, found, count or _BATCH, _SAME)
            if len(found) >= (count or 1) or time.perf_counter() >= deadline:
                break
        return found

    def solutions(self, start: Floats, random: np.random.Generator) -> Iterator[Floats]:
        """Yield for ever some solutions, or none, as rows. The nearest to `start` come first.

        Where a joint's range is more than a turn, a solution comes with the turns that are nearest
        to the start's. Later batches also have others, in case the way to those is barred.
        """
        metric = self._world.metric
        seeds = self._seeding.uniform(random, _BATCH)
        seeds[0] = self._seeding.nearest(start)
        yield self._solved(seeds, start, _PULLS)
        while True:
            found = self._solved(self._seeding.uniform(random, _BATCH), start, _PULLS)
            if self._chain.periodic.any():
                scattered = random.normal(start, _OTHER_TURNS, found.shape)
                others = _turned(metric.table, self._chain.periodic, found, scattered)
                found = np.vstack([found, others[(others != found).any(axis=1)]])
                found = found[metric.costs(found, np.array([start]))[:, 0].argsort()]
            yield found

    def nearer(self, solution: Floats, waypoint: Floats) -> Floats:
        """Solutions on the way from one to the one that is nearest to `waypoint`, nearest first."""
        return self._solved(np.tile(solution, (len(_SLIDING_PULLS), 1)), waypoint, _SLIDING_PULLS)

    def why_unmet(self, start: Floats) -> str:
        """What is in the way, when `solutions` has none."""
        seeds = self._seeding.uniform(np.random.default_rng(0), _EXPLAINING_SEEDS)
        found = self._solved(seeds, start, np.resize(_PULLS, len(seeds)), only_free=False)
        links = " and ".join(repr(part.link) for part in self._goal.poses)
        several = len(self._goal.poses) > 1
        reaches = (
            f"links {links} reach their poses" if several else f"link {links} reaches the pose"
        )
        if fault := next(filter(None, map(self._place.fault, found)), None):
            return f"where {reaches}, {fault}"
        if len(found):
            return f"where {reaches}, it is too near to an obstacle to be certified"
        kept = "" if self._allowed is None else " within the constraints of keep"
        return f"no configuration was found in which {reaches}{kept}"

    def _solved(
        self,
        seeds: Floats,
        near: Floats,
        pulls: Floats,
        known: Floats | None = None,
        enough: int = 0,
        apart: float = 0.0,
        only_free: bool = True,
    ) -> Floats:
        known = seeds[:0] if known is None else known
        wanted = _Wanted(np.array(near), enough or len(seeds), apart, only_free, self._is_precise)
        return _solve(self._world.probe, self._chain, self._targets, wanted, seeds, pulls, known)


def targets_of(poses: Sequence[PoseGoal], allowed: World | None) -> Targets:
    """Some goals as the kernels read them."""
    goals, tolerances = [], []
    for goal in poses:
        if goal.is_planar:
            raise InputError(f"the position for link {goal.link!r} needs 3 coordinates, not 2")
        turn = UNTURNED if goal.quaternion is None else goal.quaternion.tolist()
        angles = ANY_ANGLE if goal.quaternion is None else goal.angle_tolerance.tolist()
        angles = angles if isinstance(angles, list) else [angles] * 3
        goals.append(goal.position.tolist() + _axes(*turn))
        tolerances.append([goal.position_tolerance] * 3 + angles)
    return Targets(
        points=np.array([goal.offset for goal in poses]),
        goals=np.array(goals),
        tolerances=np.array(tolerances),
        by_axis=np.array([goal.angle_tolerance.ndim == 1 for goal in poses]),
        allowed=_NO_HANDLE if allowed is None else allowed.probe.handle,
    )


def _axes(x: float, y: float, z: float, w: float) -> list[float]:
    """Those of a unit quaternion's frame. scipy would take as long over this as solving does."""
    first = [1 - 2 * (y * y + z * z), 2 * (x * y + z * w), 2 * (x * z - y * w)]
    second = [2 * (x * y - z * w), 1 - 2 * (x * x + z * z), 2 * (y * z + x * w)]
    third = [2 * (x * z + y * w), 2 * (y * z - x * w), 1 - 2 * (x * x + y * y)]
    return first + second + third


@functools.lru_cache(maxsize=4)
def _seed_fractions(seed: int, dimension: int) -> Floats:
    """Batches of places between the joints' limits, each from 0 to 1."""
    return np.random.default_rng(seed).random((_MOST_BATCHES, _BATCH, dimension))


def warm_up() -> None:
    """Compile or load the kernels."""
    warm(robot_example, inverse_example)


def example_place() -> RobotWorld:
    """The smallest arm, whose one link is "arm"."""
    hinge = Joint("hinge", "revolute", "base", "arm", pose(), lower=-4.0, upper=4.0)
    return RobotWorld(Scene([0, 0, 0], [1, 1, 1]), Robot("", "base", (hinge,), {}, ["hinge"]))


def inverse_example() -> None:
    """Calls every kernel of inverse kinematics."""
    kinematics = InverseKinematics(example_place(), PoseGoal("arm", [0, 0, 0]))
    batches = kinematics.solutions(np.zeros(1), np.random.default_rng(0))
    next(batches)
    next(batches)


class _Wanted(NamedTuple):
    """The solutions that are asked for.

    Attributes:
        enough: No more seeds are tried once there are this many.
        apart: Of two that are nearer together than this, only the one nearer to `near` is kept.
        exact: Whether one that is within the tolerances is moved on to the poses, if it can be.
    """

    near: Floats
    enough: int
    apart: float
    only_free: bool
    exact: bool


@kernel
def _solve(
    probe: Probe,
    chain: Chain,
    targets: Targets,
    wanted: _Wanted,
    seeds: Floats,
    pulls: Floats,
    known: Floats,
) -> Floats:
    """The `known` solutions and those that the seeds lead to, the nearest first."""
    table = probe.table
    near = wanted.near
    room = new_room(chain)
    found = np.empty((len(known) + len(seeds), len(near)))
    exact = np.empty(len(near))
    count = len(known)
    for row in range(count):
        copy_state(known[row], found[row])
    for index in range(len(seeds)):
        q = seeds[index]
        _turn_towards(table, chain.periodic, q, near)
        if not approach(table, chain, targets, _SETTINGS, q, near, pulls[index], room):
            continue
        _turn_towards(table, chain.periodic, q, near)
        copy_state(q, exact)
        is_exact = wanted.exact and approach(table, chain, targets, EXACT, exact, near, 0.0, room)
        if is_exact and blocked_fraction(probe, exact, exact, True) > 1:
            q = exact
        elif wanted.only_free and blocked_fraction(probe, q, q, True) <= 1:
            continue
        settle(table, q)
        count = _insert(table, wanted, q, found, count)
        if count >= wanted.enough:
            break
    return found[:count]


@lean
def _insert(table: Floats, wanted: _Wanted, q: Floats, found: Floats, count: int) -> int:
    """Sort a solution into `count` rows, in place of a twin that is farther. Returns the count."""
    cost = distance(table, q, wanted.near)
    twin = 0
    while twin < count and distance(table, q, found[twin]) >= wanted.apart:
        twin += 1
    if twin < count and cost >= distance(table, found[twin], wanted.near):
        return count
    row = twin
    while row and distance(table, found[row - 1], wanted.near) > cost:
        copy_state(found[row - 1], found[row])
        row -= 1
    copy_state(q, found[row])
    return max(count, twin + 1)


@kernel
def _turned(table: Floats, periodic: Bools, states: Floats, nears: Floats) -> Floats:
    """The states, each with the whole turns that bring it nearest to its row of `nears`."""
    turned = np.empty(states.shape)
    for row in range(len(states)):
        copy_state(states[row], turned[row])
        _turn_towards(table, periodic, turned[row], nears[row])
    return turned


@lean
def _turn_towards(table: Floats, periodic: Bools, q: Floats, near: Floats) -> None:
    """Give `q` the whole turns that bring it nearest to `near` within the limits."""
    for k in range(len(q)):
        if periodic[k]:
            fewest = np.ceil((table[k, LOW] - q[k]) / math.tau)
            most = np.floor((table[k, HIGH] - q[k]) / math.tau)
            if fewest <= most:
                q[k] += math.tau * min(max(np.rint((near[k] - q[k]) / math.tau), fewest), most)
