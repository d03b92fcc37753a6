"""A route of a rigid body, from a forest of walks.

Trees grow from the starts, from the goals, and from seeds in narrow places. Each turn is a walk
from the sparse frontier of one kind of tree, and then another toward the nearest other tree.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import Job
from hzmp_ompl.search.spatial.finding.passages.forest import (
    OF_GOALS,
    OF_SEEDS,
    OF_STARTS,
    Forest,
    Meeting,
)
from hzmp_ompl.search.spatial.finding.passages.sliding import Gait, Steps, push_out, walk
from hzmp_ompl.search.spatial.finding.passages.twists import Inertia, position_size, random_twist
from hzmp_ompl.search.spatial.planning import Planning
from hzmp_ompl.worlds.world import World, blocked_fractions

_MOST_NODES = 20_000  # of a forest, past which scanning it costs more than its walks
_MOST_DOUBLINGS = 3  # of that, as one forest after another fails
_STEPS_A_LEG = 8  # after which a walk is judged
_LEG_WORK = 30_000  # of the Python that a leg, or a choice of a node, takes
_NODE_WORK = 4  # of scanning a node
_FINE, _COARSE = range(2)  # of `Settings.manners`
_NO_PULL = np.zeros(3)
_SOWING = OF_SEEDS + 1  # the fourth task, after growing each kind of tree


class Manner(NamedTuple):
    """A way to explore.

    Attributes:
        radius: Within which nodes are neighbours, in sizes of the body.
        open_penalty: The most that ample room counts against a node; see `Forest.frontier_node`.
        crowded: A walk ends among so many neighbours.
        ends_in_the_open: Whether it also ends where it has ample room.
        pull: The most that a steady force adds to a heading of 1, in each step.
    """

    radius: float
    open_penalty: float
    crowded: float
    ends_in_the_open: bool
    pull: float


class Settings(NamedTuple):
    """How a forest grows. These were tuned on OMPL.app's puzzles and on bars in tunnels.

    Attributes:
        manners: The fine one feels its way along a passage. The coarse one lets the body fall
            toward the other end, which takes it far along a wire or round a hook.
        coarse: The fraction of the walks from the ends' trees that are of that manner.
        prices: How many times the work counts, of growing each kind of tree and of sowing.
        most_bias: The most by which the sizes of the ends' trees change their prices.
        first_stride: From a root, in sizes of the body.
        legs: Of one walk, at most.
        persistence: The most weight that a node's heading has, against 1 of a random twist.
        stray_pulls: The fraction of the pulls that go any way, as a trap opens to the rear.
        approaches: The fraction of the walks after which another slides toward the nearest tree.
        narrow, open_seeds: A seed with more room than the first is kept by the second's chance.
    """

    gait: Gait = Gait()
    manners: tuple[Manner, Manner] = (
        Manner(radius=0.3, open_penalty=30.0, crowded=6.0, ends_in_the_open=True, pull=0.0),
        Manner(radius=1.5, open_penalty=0.0, crowded=20.0, ends_in_the_open=False, pull=0.9),
    )
    coarse: float = 0.85
    prices: tuple[float, ...] = (1.0, 1.0, 4.0, 3.0)
    most_bias: float = 4.0
    first_stride: float = 0.15
    legs: int = 12
    persistence: float = 4.0
    stray_pulls: float = 0.2
    approaches: float = 0.5
    narrow: float = 0.8
    open_seeds: float = 0.03


def find_route(
    planning: Planning,
    world: World,
    inertia: Inertia,
    guess: Callable[[], Floats],
    is_needed: Callable[[], bool],
    settings: Settings = Settings(),  # noqa: B008 (it is immutable)
) -> Job[Floats | None]:
    """Grow one forest after another. Return the first route, or None once none is needed.

    Args:
        world: That of the query, or one of the same body that has better contacts.
        guess: Gives some states to try as seeds.
    """
    guesses = itertools.chain.from_iterable(guess() for _ in itertools.count())
    route = None
    doublings = 0
    while route is None and is_needed():
        grower = _Grower(planning, world, inertia, settings, _MOST_NODES << doublings)
        route = yield from grower.grow(guesses, is_needed)
        doublings = min(doublings + 1, _MOST_DOUBLINGS)
    return route


class _Grower:
    def __init__(
        self,
        planning: Planning,
        world: World,
        inertia: Inertia,
        settings: Settings,
        most_nodes: int,
    ) -> None:
        self._planning = planning
        self._world = world
        self._inertia = inertia
        self._settings = settings
        self._random = np.random.default_rng(planning.next_seed())
        self._first_stride = settings.first_stride * inertia.size
        self._most_nodes = most_nodes + len(planning.starts)
        a_turn = 1 + 5 * settings.legs * _STEPS_A_LEG  # a seed, and its five walks
        room = self._most_nodes + a_turn
        radii = [manner.radius for manner in settings.manners]
        self._forest = Forest(inertia, planning.space.size, room, radii)

    def grow(self, guesses: Iterator[Floats], is_needed: Callable[[], bool]) -> Job[Floats | None]:
        """Return a route; or None if the forest is full, or is not needed."""
        planning = self._planning
        forest = self._forest
        for start in planning.starts:
            yield from self._plant_end(start, OF_STARTS)
        planted = 0  # goals, of which more may come
        spent = [0.0] * len(self._settings.prices)
        while forest.count < self._most_nodes and is_needed():
            if planted < len(planning.goals):
                yield from self._plant_end(planning.goals[planted], OF_GOALS)
                planted += 1
                continue
            task = spent.index(min(spent))
            turn = self._sow(next(guesses)) if task == _SOWING else self._explore(task)
            price = self._price(task)
            for work in turn:
                spent[task] += work * price
                yield work
                if forest.is_joined:
                    return forest.route()
        return None

    def _price(self, task: int) -> float:
        """Of the two ends, that whose tree has got less far is in the tighter place."""
        price = self._settings.prices[task]
        if task >= OF_SEEDS:
            return price
        volumes = 1 + self._forest.volumes(_COARSE)
        most = self._settings.most_bias
        return price * float(np.clip((volumes[task] / volumes[1 - task]) ** 2, 1 / most, most))

    def _plant_end(self, state: Floats, kind: int) -> Job[None]:
        self._forest.plant(state, kind, self._first_stride, room=0.0)
        yield self._scan_work(1)

    def _scan_work(self, new_nodes: int) -> int:
        return _LEG_WORK + _NODE_WORK * self._forest.count * new_nodes

    def _sow(self, state: Floats) -> Job[None]:
        """Push a guess out of the obstacles. If it is in a narrow place, leave that both ways."""
        forest = self._forest
        settings = self._settings
        room = yield from self._world.run(push_out, self._inertia, state)
        if room < 0 or (room > settings.narrow and self._random.random() > settings.open_seeds):
            return
        meeting = forest.plant(state, OF_SEEDS, self._first_stride, room)
        yield self._scan_work(1)
        if meeting.distance < settings.manners[_FINE].radius * self._inertia.size:
            yield from self._approach(meeting)
        if forest.trees[meeting.node] == OF_SEEDS + meeting.node:  # else the place is known
            heading = random_twist(self._random, state)
            for way in (heading, -heading):
                nearest = yield from self._wander(meeting.node, way, _FINE, _NO_PULL)
                yield from self._approach(nearest)

    def _explore(self, kind: int) -> Job[None]:
        """Walk on from the frontier of a kind of tree."""
        forest = self._forest
        random = self._random
        settings = self._settings
        scale = _COARSE if kind != OF_SEEDS and random.random() < settings.coarse else _FINE
        manner = settings.manners[scale]
        node = forest.frontier_node(kind, scale, manner.open_penalty * random.random() ** 2)
        yield self._scan_work(1)
        if node is None:
            return
        state = forest.nodes.states[node]
        heading = random_twist(random, state)
        heading += settings.persistence * random.random() * forest.nodes.headings[node]
        pull = manner.pull * random.random() * self._direction_of_pull(state, kind)
        meeting = yield from self._wander(node, heading / np.linalg.norm(heading), scale, pull)
        if random.random() < settings.approaches:
            yield from self._approach(meeting)
        else:
            yield from self._link(meeting.node, meeting.other)

    def _direction_of_pull(self, state: Floats, kind: int) -> Floats:
        """Mostly toward an end of the other kind."""
        random = self._random
        ends = self._planning.goals if kind == OF_STARTS else self._planning.starts
        n = position_size(state)
        direction = np.zeros(3)
        if len(ends) and random.random() > self._settings.stray_pulls:
            direction[:n] = ends[random.integers(len(ends)), :n] - state[:n]
        if not direction.any():
            direction[:n] = random.standard_normal(n)
        return direction / np.linalg.norm(direction)

    def _wander(self, node: int, heading: Floats, scale: int, pull: Floats) -> Job[Meeting]:
        """Walk until the body is stuck or the place is known. Returns the nearest meeting."""
        forest = self._forest
        manner = self._settings.manners[scale]
        nearest = Meeting(node, -1, math.inf)
        for _ in range(self._settings.legs):
            meeting, is_stuck = yield from self._walk(node, heading, forest.nodes.states[:0], pull)
            nearest = min(nearest, meeting, key=lambda each: each.distance)
            node = forest.count - 1
            heading = forest.nodes.headings[node]
            is_out = manner.ends_in_the_open and forest.nodes.rooms[node] == 1
            if is_stuck or is_out or forest.crowds[scale, node] > manner.crowded:
                break
        return nearest

    def _approach(self, meeting: Meeting) -> Job[None]:
        """Slide from a node toward another tree, and link the two if it gets there."""
        forest = self._forest
        node, other, _ = meeting
        if other < 0 or (yield from self._link(node, other)):
            return
        target = forest.nodes.states[other : other + 1]
        for _ in range(self._settings.legs):
            count = forest.count
            _, is_stuck = yield from self._walk(node, forest.nodes.headings[node], target, _NO_PULL)
            node = forest.count - 1
            if forest.count == count or (yield from self._link(node, other)) or is_stuck:
                return

    def _walk(
        self, node: int, heading: Floats, targets: Floats, pull: Floats
    ) -> Job[tuple[Meeting, bool]]:
        """Add one leg of a walk. Returns its meeting, and whether the body is stuck."""
        nodes = self._forest.nodes
        gait = self._settings.gait
        stride = nodes.strides[node]
        *fields, is_stuck = yield from self._world.run(
            walk,
            self._inertia,
            gait,
            nodes.states[node],
            heading,
            stride,
            targets,
            pull,
            _STEPS_A_LEG,
        )
        steps = Steps(*fields)
        if not len(steps.states):
            nodes.strides[node] = max(stride * gait.shrinkage, gait.shortest * self._inertia.size)
            return Meeting(node, -1, math.inf), True
        meeting = self._forest.extend(node, steps)
        yield self._scan_work(len(steps.states))
        return meeting, is_stuck

    def _link(self, node: int, other: int) -> Job[bool]:
        """Return whether two nodes are in one tree, after trying the motion between them."""
        forest = self._forest
        if other < 0:
            return False
        if forest.trees[node] != forest.trees[other]:
            ends = forest.nodes.states[[node, other]]
            for certify in (False, True):  # the quick check fails sooner
                if (
                    yield from self._world.run(blocked_fractions, ends[:1], ends[1:], certify)
                ) <= 1:
                    return False
            forest.link(node, other)
            yield self._scan_work(1)
        return True
