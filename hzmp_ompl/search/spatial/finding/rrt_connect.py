"""A route in the world itself: two trees of free motions grow toward each other.

This is Kuffner and LaValle's RRT-Connect. Lengths are relative, so units do not matter. In a world
that measures distances, a tree that is stuck slides along the half-spaces of what blocks it. Where
constraints leave a thin set, the problem's guide steers each edge into that.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import inner, kernel, lean
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.spatial.finding.targets import put_informed, put_near_node
from hzmp_ompl.search.spatial.finding.trees import (
    FROM_GOALS,
    FROM_STARTS,
    Trees,
    add_node,
    enlarged,
    nearest_node,
    new_trees,
    path_through,
)
from hzmp_ompl.sets.cells import dot
from hzmp_ompl.worlds.calls import call_check
from hzmp_ompl.worlds.metric import (
    SIZE,
    advance,
    confine,
    copy_state,
    distance,
    offset,
    relative_gap,
    relative_norm,
    settle,
)
from hzmp_ompl.worlds.random import Stream, new_stream, uniform
from hzmp_ompl.worlds.world import Probe, World, blocked_fraction, put_half_spaces

MANY_AXES = 6
"""From here up, trees wander far and stick in tight places, as those of an arm do."""

_FIRST_ROOM = 256  # nodes of a tree; most first paths need fewer
_EDGES_OUT = 4  # toward a random target; one alone takes twice as long to leave a shelf
_EDGES_ACROSS = 64  # of one tree toward the other
_STRETCH = 1.3  # from one free edge to the next
_NEAR_NODES = 0.85  # of the targets; uniform ones all pull a tree by a limit the same way
_PATIENCE = 10  # fruitless targets before a tree slides: a contact costs 3 to 15 checks
_SLIDES = 6  # toward one target
_WALLS_A_SLIDE = 4  # the half-spaces that each may add
_WALL_REACH = 1 / 8  # of an edge: the half-spaces within this of where it is blocked count
_LIFT = 0.07  # of an edge: how far it ends off a half-space, to allow for curvature
_PROJECTIONS = 4  # passes over the half-spaces; a few in a corner need more than one
_LEAST_SLIDE = 1 / 4  # of an edge; a shorter one is pressed straight against a wall
_LEAST_PROGRESS = 0.2  # of a steered edge, toward its target; less, and that lies square to the set
_STEERING_PRICE = 2  # checks that take as long as steering an edge
_NO_GUIDE = np.empty(0, np.int64)


class Growth(NamedTuple):
    """How trees grow.

    Attributes:
        edge: The relative length of an edge, about.
        spread, bound: Where targets lie; see `put_informed`.
        certify: Whether edges get the strict check.
        longest: No edge is longer, by the distance of the space.
        goal_bias: The fraction of the targets that are roots of the other tree.
    """

    edge: float
    spread: float = 1.0
    bound: float = math.inf
    certify: bool = False
    longest: float = math.inf
    goal_bias: float = 0.0


class _Grower(NamedTuple):
    """What one call of the kernel works with. Its vectors are room to work in.

    The first rows of `normals` and `offsets` are the half-spaces met on the way to one target.
    `guide` is the handle of the problem's guide, or empty.
    """

    trees: Trees
    sizes: Ints
    growth: Growth
    guide: Ints
    stream: Stream
    target: Floats
    step: Floats
    state: Floats
    steered: Floats
    normals: Floats
    offsets: Floats
    gaps: Floats


class RRTConnect:
    """Two trees. `sample` gives states to aim at, one a row, in place of uniform ones.

    The `guide` is as in `Problem`.
    """

    def __init__(
        self,
        world: World,
        starts: Floats,
        sample: Callable[[], Floats] | None = None,
        guide: World | None = None,
    ) -> None:
        self.sizes = 0, 0
        self._world: World = getattr(guide, "rest", world)  # a guide checks its own part
        self._guide = guide
        self._starts = starts
        self._sample = sample
        self._trees = new_trees(_FIRST_ROOM, starts.shape[1])
        self._planted = 0  # goals

    def grow(self, goals: Floats, growth: Growth, tries: int, seed: int) -> Job[Floats | None]:
        """Work for a slice, and return a path if the trees meet. Goals may be added at the end."""
        starts = self._starts
        needed = max(self.sizes) + max(len(starts), len(goals) - self._planted) + 3 * _EDGES_ACROSS
        if needed > len(self._trees.squares):
            self._trees = enlarged(self._trees, 4 * needed)
        samples = starts[:0] if self._sample is None else self._sample()
        self.sizes, path = yield from self._world.run(
            _grow,
            self._trees,
            self.sizes,
            starts,
            goals,
            self._planted,
            samples,
            growth,
            _NO_GUIDE if self._guide is None else self._guide.probe.handle,
            tries,
            seed,
        )
        self._planted = len(goals)
        return path if len(path) else None

    def branch_toward(self, goals: Floats) -> Floats:
        """The way from a start to the node of its tree that is nearest to a goal."""
        states = self._trees.states[FROM_STARTS, : self.sizes[FROM_STARTS]]
        parents = self._trees.parents[FROM_STARTS]
        nodes = [int(self._world.metric.costs(states, goals).min(axis=1).argmin())]
        while parents[nodes[-1]] >= 0:
            nodes.append(parents[nodes[-1]])
        return states[nodes[::-1]]


@kernel
def _grow(
    probe: Probe,
    trees: Trees,
    before: tuple[int, int],
    starts: Floats,
    goals: Floats,
    planted: int,
    samples: Floats,
    growth: Growth,
    guide: Ints,
    tries: int,
    seed: int,
) -> tuple[tuple[int, int], Floats]:
    """Returns the sizes of the trees, and a path or no rows. Nodes are only ever appended."""
    grower = _new_grower(trees, before, growth, guide, seed)
    sizes = grower.sizes
    for k in range(0 if sizes[FROM_STARTS] else len(starts)):
        add_node(probe.table, trees, sizes, FROM_STARTS, starts[k], -1)
    for k in range(planted, len(goals)):
        add_node(probe.table, trees, sizes, FROM_GOALS, goals[k], -1)
    fruitless = 0
    for turn in range(min(tries, 2 * len(samples)) if len(samples) else tries):
        is_full = max(sizes[0], sizes[1]) + 2 * _EDGES_ACROSS > len(trees.squares)
        if is_full or probe.work[0] > SLICE:
            break
        tree = int(sizes[FROM_GOALS] < sizes[FROM_STARTS])  # the smaller is in the tighter place
        if len(samples):  # both try each of the user's samples
            tree = turn % 2
        tree *= len(goals) > 0
        is_stuck = fruitless >= _PATIENCE
        _put_target(probe, grower, tree, starts, goals, samples[turn // 2 :], is_stuck)
        slides = _SLIDES if probe.measures and is_stuck else 0
        new, _ = _extend(probe, grower, tree, grower.target, _EDGES_OUT, slides)
        fruitless = fruitless + 1 if new < 0 else fruitless * 3 // 4
        if new >= 0 and len(goals):
            other, met = _extend(probe, grower, 1 - tree, trees.states[tree, new], _EDGES_ACROSS, 0)
            if met:
                first, last = (new, other) if tree == FROM_STARTS else (other, new)
                return (sizes[0], sizes[1]), path_through(trees, first, last)
    return (sizes[0], sizes[1]), grower.normals[:0]


@inner
def _new_grower(
    trees: Trees, before: tuple[int, int], growth: Growth, guide: Ints, seed: int
) -> _Grower:
    n = trees.states.shape[2]
    walls = _SLIDES * _WALLS_A_SLIDE
    sizes = np.empty(2, np.int64)
    sizes[0], sizes[1] = before
    vectors = np.empty(n), np.empty(n), np.empty(n), np.empty((2, n))
    half_spaces = np.empty((walls, n)), np.empty(walls), np.empty(walls)
    return _Grower(trees, sizes, growth, guide, new_stream(seed), *vectors, *half_spaces)


@lean
def _put_target(
    probe: Probe,
    grower: _Grower,
    tree: int,
    starts: Floats,
    goals: Floats,
    samples: Floats,
    is_stuck: bool,
) -> None:
    growth = grower.growth
    stream = grower.stream
    start = starts[int(uniform(stream) * len(starts))]
    goal = goals[int(uniform(stream) * len(goals))] if len(goals) else start
    stays_near = probe.measures or (is_stuck and len(start) >= MANY_AXES)
    if uniform(stream) < growth.goal_bias:
        copy_state(goal if tree == FROM_STARTS else start, grower.target)
    elif len(samples):
        copy_state(samples[0], grower.target)
    elif stays_near and growth.bound == math.inf and uniform(stream) < _NEAR_NODES:
        node = grower.trees.states[tree, int(uniform(stream) * grower.sizes[tree])]
        put_near_node(probe.table, node, growth.spread, stream, grower.target)
    else:
        put_informed(
            probe, start, goal, growth.spread, growth.bound, stream, grower.state, grower.target
        )


@lean
def _extend(
    probe: Probe, grower: _Grower, tree: int, target: Floats, edges: int, slides: int
) -> tuple[int, bool]:
    """Add up to so many edges from the nearest node toward a target, sliding up to so often.

    Returns the last new node or -1, and whether it is at the target.
    """
    table = probe.table
    trees = grower.trees
    growth = grower.growth
    step = grower.step
    state = grower.state
    node = nearest_node(probe, trees, grower.sizes, tree, target)
    new = -1
    walls = 0
    edge = growth.edge
    while edges:
        origin = trees.states[tree, node]
        offset(table, origin, target, step)
        fraction = edge * (0.5 + uniform(grower.stream)) / (relative_norm(table, step) + 1e-300)
        fraction = min(fraction, growth.longest / (distance(table, origin, target) + 1e-300), 1.0)
        advance(table, origin, step, fraction, state)
        arrives = fraction == 1 and not walls
        planned = fraction * relative_norm(table, step)
        if walls and not _slide(table, grower, walls, origin, planned):
            break
        settle(table, state)
        if len(grower.guide):
            length = _steer(probe, grower, trees.states[tree, node : node + 1], target, arrives)
            if not length:
                break
            arrives &= distance(table, state, target) == 0
            edge = min(edge, length) if length < planned / 2 else edge
        end = target if arrives else state
        if walls and distance(table, origin, end) > growth.longest:
            break
        blocked = _blocked_edge(probe, tree, origin, end, growth.certify)
        if blocked > 1:
            node = new = add_node(table, trees, grower.sizes, tree, end, node)
            if arrives:
                return new, True
            edges -= 1
            edge *= 1.0 if walls else _STRETCH
        elif slides:
            walls += _add_walls(probe, grower, walls, origin, blocked)
            slides -= 1
        else:
            break
    return new, False


@lean
def _steer(probe: Probe, grower: _Grower, origins: Floats, target: Floats, arrives: bool) -> float:
    """Have the guide move `grower.state`, the end of an edge from the one row of `origins`.

    Returns the edge's relative length, or 0 if it has been lost or does not near the target.
    """
    table = probe.table
    step = grower.step
    ends = grower.steered[:1]
    blocked = grower.steered[1, :1]
    copy_state(target if arrives else grower.state, ends[0])
    call_check(grower.guide, origins, ends, False, blocked)
    probe.work[0] += _STEERING_PRICE * probe.price
    copy_state(ends[0], grower.state)
    offset(table, origins[0], target, step)
    progress = relative_norm(table, step)
    offset(table, grower.state, target, step)
    progress -= relative_norm(table, step)
    offset(table, origins[0], grower.state, step)
    length = relative_norm(table, step)
    return length if blocked[0] > 1 and progress >= _LEAST_PROGRESS * length else 0.0


@lean
def _blocked_edge(probe: Probe, tree: int, origin: Floats, end: Floats, certify: bool) -> float:
    """As `blocked_fraction`, in the direction in which a path would pass the edge."""
    if tree == FROM_STARTS or not probe.directed:
        return blocked_fraction(probe, origin, end, certify)
    if (
        blocked_fraction(probe, end, end, certify) <= 1
    ):  # a check takes its motion's start to be free
        return 0.0
    return blocked_fraction(probe, end, origin, certify)


@lean
def _add_walls(probe: Probe, grower: _Grower, walls: int, origin: Floats, blocked: float) -> int:
    """Append the half-spaces where the edge to `grower.state` is blocked. Returns how many."""
    step = grower.step
    contact = grower.state
    offset(probe.table, origin, grower.state, step)
    advance(probe.table, origin, step, blocked, contact)
    rows = slice(walls, walls + _WALLS_A_SLIDE)
    normals = grower.normals[rows]
    offsets = grower.offsets[rows]
    reach = _WALL_REACH * math.sqrt(dot(step, step))
    count = put_half_spaces(probe, contact, contact, reach, normals, offsets, grower.gaps[rows])
    for row in range(count):  # a plane is only near the truth, and the origin is known to be free
        offsets[row] = min(offsets[row], dot(normals[row], origin))
    return count


@lean
def _slide(table: Floats, grower: _Grower, walls: int, origin: Floats, length: float) -> bool:
    """Project `grower.state` onto the half-spaces. Returns whether its edge is worth a check."""
    state = grower.state
    for _ in range(_PROJECTIONS):
        for wall in range(walls):
            normal = grower.normals[wall]
            square = 1e-300
            for k in range(len(state)):
                square += (normal[k] * table[k, SIZE]) ** 2
            height = dot(normal, state) - grower.offsets[wall]
            push = max(_LIFT * length * math.sqrt(square) - height, 0.0) / square
            for k in range(len(state)):
                state[k] += push * normal[k] * table[k, SIZE] ** 2
        confine(table, state)
    return relative_gap(table, origin, state) > _LEAST_SLIDE * length
