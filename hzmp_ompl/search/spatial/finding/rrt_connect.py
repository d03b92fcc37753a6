"""A route in the world itself: two trees of free motions grow toward each other.

This is Kuffner and LaValle's RRT-Connect. Distances are spans, so units do not matter. In a world
that measures distances, a tree that is stuck slides along the half-spaces of what blocks it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import inner, lean
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.sets.cells import dot
from hzmp_ompl.worlds.calls import call_contacts
from hzmp_ompl.worlds.metric import (
    ANGLE,
    HIGH,
    KIND,
    LOW,
    ROTATION,
    SCALE,
    SIZE,
    STOP,
    advance,
    confine,
    cost_of,
    offset,
    settle,
    span_of,
)
from hzmp_ompl.worlds.random import Stream, normal, uniform
from hzmp_ompl.worlds.world import Probe, World, blocked_share, probing

MANY_AXES = 6
"""From here up, trees wander far and stick in tight places, as those of an arm do."""

_FIRST_ROOM = 256  # nodes of a tree; most first paths need fewer
_MOST_STEPS = 64  # of one tree toward the other
_STEPS_OUT = 4  # toward a random target; one alone takes twice as long to leave a shelf
_STRETCH = 1.3  # from one free edge to the next
_ABOUT_NODES = 0.85  # of the targets; uniform ones all pull a tree by a limit the same way
_PATIENCE = 10  # fruitless targets before a tree slides: a contact costs 3 to 15 checks
_SLIDES, _CONTACTS = 6, 4  # toward one target, and the half-spaces that each may add
_LIFT = 0.07  # of an edge: how far it ends off a half-space, to allow for curvature
_STEP, _BASE, _TARGET, _AIM, _NORMALS = range(5)  # of the scratch rows


class Growth(NamedTuple):
    """How trees grow.

    Attributes:
        step: The span of an edge, about.
        spread: Targets are this share of the way from the straight line to a uniform point.
        bound: Targets lie in the ellipsotope of paths that cost less.
        certify: Whether edges get the strict check.
        longest: No edge costs more.
        goal_bias: The share of the targets that are roots of the other tree.
        directed: As the world is; `RRTConnect` sets it.
    """

    step: float
    spread: float = 1.0
    bound: float = math.inf
    certify: bool = False
    longest: float = math.inf
    goal_bias: float = 0.0
    directed: bool = False


class _Trees(NamedTuple):
    """Tree 0 grows from the starts, and tree 1 from the goals. A root's parent is -1.

    ``keys[tree, axis]`` are the scaled coordinates of all nodes, for a scan in vector registers.
    """

    points: Floats
    parents: Ints
    keys: NDArray[np.float32]
    squares: NDArray[np.float32]


class RRTConnect:
    """Two trees. `sample` gives points to aim at, one a row, in place of uniform ones."""

    def __init__(
        self, world: World, starts: Floats, sample: Callable[[], Floats] | None = None
    ) -> None:
        self._world, self._starts, self._sample = world, starts, sample
        self._trees = _new_trees(_FIRST_ROOM, starts.shape[1])
        self.sizes, self._planted = (0, 0), 0

    def grow(self, goals: Floats, growth: Growth, tries: int, seed: int) -> Job[Floats | None]:
        """Work for a slice, and return a path if the trees meet. Goals may be added at the end."""
        sizes, starts = self.sizes, self._starts
        needed = max(sizes) + max(len(starts), len(goals) - self._planted) + 4 * _MOST_STEPS
        if needed > len(self._trees.squares):
            old, self._trees = self._trees, _new_trees(4 * needed, starts.shape[1])
            room = len(old.squares)
            self._trees.points[:, :room], self._trees.parents[:, :room] = old[:2]
            self._trees.keys[..., :room] = old.keys
        samples = starts[:0] if self._sample is None else self._sample()
        growth = growth._replace(directed=True) if self._world.directed else growth
        arguments = self._trees, sizes, starts, goals, self._planted, samples, growth, tries, seed
        self.sizes, path = yield from self._world.run(_grow, *arguments, self._world.measures)
        self._planted = len(goals)
        return path if len(path) else None

    def branch_toward(self, goals: Floats) -> Floats:
        """The way from a start to the node of its tree that is nearest to a goal."""
        points, parents = self._trees.points[0, : self.sizes[0]], self._trees.parents[0]
        nodes = [int(self._world.metric.costs(points, goals).min(axis=1).argmin())]
        while parents[nodes[-1]] >= 0:
            nodes.append(parents[nodes[-1]])
        return points[nodes[::-1]]


def _new_trees(room: int, n: int) -> _Trees:
    keys, squares = np.empty((2, n, room), np.float32), np.empty(room, np.float32)
    return _Trees(np.empty((2, room, n)), np.empty((2, room), np.int64), keys, squares)


@probing
def _grow(
    probe: Probe,
    trees: _Trees,
    before: tuple[int, int],
    starts: Floats,
    goals: Floats,
    planted: int,
    samples: Floats,
    growth: Growth,
    tries: int,
    seed: int,
    measures: bool,
) -> tuple[tuple[int, int], Floats]:
    """Returns the sizes of the trees, and a path or no rows. Nodes are only ever appended."""
    table, scratch = probe.table, np.empty((_NORMALS + _SLIDES * _CONTACTS, starts.shape[1]))
    gaps, fruitless = np.empty((_SLIDES + 1) * _CONTACTS), 0
    stream, sizes = np.empty(1, np.uint64), np.empty(2, np.int64)
    stream[0], sizes[0], sizes[1] = seed, before[0], before[1]
    for k in range(0 if sizes[0] else len(starts)):
        _add(table, trees, sizes, 0, starts[k], -1)
    for k in range(planted, len(goals)):
        _add(table, trees, sizes, 1, goals[k], -1)
    for turn in range(min(tries, 2 * len(samples)) if len(samples) else tries):
        if probe.work[0] > SLICE or max(sizes[0], sizes[1]) + 2 * _MOST_STEPS > len(trees.squares):
            break
        # The smaller tree is in the tighter place. Both try each of the user's samples.
        side = (turn & 1 if len(samples) else int(sizes[1] < sizes[0])) if len(goals) else 0
        start, target = starts[int(uniform(stream) * len(starts))], scratch[_TARGET]
        goal = goals[int(uniform(stream) * len(goals))] if len(goals) else start
        local = measures or (fruitless >= _PATIENCE and len(start) >= MANY_AXES)
        if uniform(stream) < growth.goal_bias:
            target = start if side else goal
        elif len(samples):
            target = samples[turn // 2]
        elif local and growth.bound == math.inf and uniform(stream) < _ABOUT_NODES:
            node = trees.points[side, int(uniform(stream) * sizes[side])]
            for k in range(len(node)):
                deviation = growth.spread * table[k, SIZE] / math.sqrt(2 * len(node))
                target[k] = node[k] + deviation * normal(stream)
            settle(table, target)
        else:
            _draw(table, start, goal, growth.spread, stream, scratch)
            _inform(table, start, goal, growth.bound, stream, scratch)
        slides = _SLIDES if measures and fruitless >= _PATIENCE else 0
        room, limits = (scratch, gaps), (_STEPS_OUT, slides)
        new, _ = _extend(probe, trees, sizes, side, target, limits, growth, stream, room)
        fruitless = fruitless + 1 if new < 0 else fruitless * 3 // 4
        if new >= 0 and len(goals):
            target, side = trees.points[side, new], 1 - side
            limits = _MOST_STEPS, 0
            last, met = _extend(probe, trees, sizes, side, target, limits, growth, stream, room)
            if met:
                path = _joined(trees, new if side else last, last if side else new)
                return (sizes[0], sizes[1]), path
    return (sizes[0], sizes[1]), scratch[:0]


@lean
def _draw(table: Floats, a: Floats, b: Floats, share: float, stream: Stream, rows: Floats) -> None:
    """Aim `share` of the way from a point between a and b to a uniform one.

    Some near targets differ on only some axes: a passage is seldom narrow on all.
    """
    step, base, target = rows[_STEP], rows[_BASE], rows[_TARGET]
    offset(table, a, b, step)
    advance(table, a, step, uniform(stream), base)
    for k in range(len(a)):
        target[k] = table[k, LOW] + uniform(stream) * (table[k, HIGH] - table[k, LOW])
        if table[k, KIND] == ROTATION:
            target[k] = normal(stream)
    confine(table, target)
    if share < 1:
        offset(table, base, target, step)
        moved, chosen = 2 * uniform(stream), int(uniform(stream) * len(a))
        for k in range(len(a)):
            target[k] = base[k] + share * step[k] * (k == chosen or uniform(stream) < moved)
        settle(table, target)


@lean
def _inform(
    table: Floats, a: Floats, b: Floats, bound: float, stream: Stream, rows: Floats
) -> None:
    """Draw the target toward the line until the way from a to b by it costs at most `bound`."""
    step, base, target = rows[_STEP], rows[_BASE], rows[_TARGET]
    for _ in range(32 if bound < math.inf else 0):
        offset(table, a, target, step)
        cost = cost_of(table, step)
        offset(table, target, b, step)
        if cost + cost_of(table, step) <= bound:
            break
        offset(table, base, target, step)
        advance(table, base, step, 1 - 0.4 * uniform(stream), target)
        settle(table, target)


@lean
def _key(table: Floats, point: Floats, k: int) -> float:
    """A coordinate in spans. Of a quaternion's two signs it takes that with w above 0."""
    if table[k, KIND] == ROTATION and point[int(table[k, STOP]) - 1] < 0:
        return (-point[k] - table[k, LOW]) * table[k, SCALE]
    return (point[k] - table[k, LOW]) * table[k, SCALE]


@lean
def _add(table: Floats, trees: _Trees, sizes: Ints, side: int, point: Floats, parent: int) -> int:
    node = sizes[side]
    for k in range(len(point)):
        trees.points[side, node, k], trees.keys[side, k, node] = point[k], _key(table, point, k)
    trees.parents[side, node], sizes[side] = parent, node + 1
    return node


@lean
def _nearest(probe: Probe, trees: _Trees, sizes: Ints, side: int, target: Floats) -> int:
    table, squares, count = probe.table, trees.squares, sizes[side]
    probe.work[0] += 150 + count * (8 + len(target)) // 12
    for node in range(count):
        squares[node] = 0
    for k in range(len(target)):
        keys, key = trees.keys[side, k], np.float32(_key(table, target, k))
        turn = np.float32(math.tau * table[k, SCALE] if table[k, KIND] == ANGLE else 1e9)
        for node in range(count):
            gap = abs(keys[node] - key)
            gap = gap if gap < turn - gap else turn - gap
            squares[node] += gap * gap
    best, least = 0, squares[0]
    for node in range(count):
        if squares[node] < least:
            best, least = node, squares[node]
    return best


@lean
def _extend(
    probe: Probe,
    trees: _Trees,
    sizes: Ints,
    side: int,
    target: Floats,
    limits: tuple[int, int],
    growth: Growth,
    stream: Stream,
    room: tuple[Floats, Floats],
) -> tuple[int, bool]:
    """Add edges from the nearest node toward a target, within `limits` on edges and on slides.

    Returns the last new node or -1, and whether it is at the target. The half-spaces met on the
    way are the rows from `_NORMALS` on, and `gaps` holds the last node's clearance from each.
    """
    table, (edges, slides), (rows, gaps) = probe.table, limits, room
    step, point, aim, normals = rows[_STEP], rows[_BASE], rows[_AIM], rows[_NORMALS:]
    node, new, walls, wanted = _nearest(probe, trees, sizes, side, target), -1, 0, growth.step
    while edges:
        origin = trees.points[side, node]
        offset(table, origin, target, aim)
        share = wanted * (0.5 + uniform(stream)) / (span_of(table, aim) + 1e-300)
        share = min(share, growth.longest / (cost_of(table, aim) + 1e-300), 1.0)
        advance(table, origin, aim, share, point)
        length, arrives = share * span_of(table, aim), share == 1 and not walls
        if walls and not _slide(table, origin, normals[:walls], gaps, length, point):
            break
        settle(table, point)
        end = target if arrives else point
        backward = side == 1 and growth.directed  # a check takes its motion's start to be free
        hit = blocked_share(probe, end if backward else origin, end, growth.certify)
        if backward and hit > 1:
            hit = blocked_share(probe, end, origin, growth.certify)
        offset(table, origin, end, step)
        if walls and cost_of(table, step) > growth.longest:
            break
        if hit > 1:
            node = new = _add(table, trees, sizes, side, end, node)
            if arrives:
                return new, True
            edges, wanted = edges - 1, wanted * (1.0 if walls else _STRETCH)
            for wall in range(walls):
                gaps[wall] += dot(normals[wall], step)
        elif slides:
            advance(table, origin, step, hit, point)
            found, reach = slice(walls, walls + _CONTACTS), math.sqrt(dot(step, step)) / 8
            count = call_contacts(
                probe.handle, point, point, reach, gaps[-_CONTACTS:], normals[found], gaps[found]
            )
            for wall in range(walls, walls + count):
                gaps[wall] = max(gaps[wall] - hit * dot(normals[wall], step), 0.0)
            probe.work[0] += 3 * probe.price
            walls, slides = walls + count, slides - 1
        else:
            break
    return new, False


@lean
def _slide(
    table: Floats, origin: Floats, normals: Floats, gaps: Floats, length: float, point: Floats
) -> bool:
    """Project a point onto half-spaces in turn. Returns whether an edge to it is worth trying."""
    for _ in range(4):
        for wall in range(len(normals)):
            height, square = gaps[wall], 1e-300
            for k in range(len(point)):
                height += normals[wall, k] * (point[k] - origin[k])
                square += (normals[wall, k] * table[k, SIZE]) ** 2
            push = max(_LIFT * length * math.sqrt(square) - height, 0.0) / square
            for k in range(len(point)):
                point[k] += push * normals[wall, k] * table[k, SIZE] ** 2
        confine(table, point)
    square = 0.0
    for k in range(len(point)):
        square += ((point[k] - origin[k]) * table[k, SCALE]) ** 2
    return square > (length / 4) ** 2


@inner
def _joined(trees: _Trees, first: int, last: int) -> Floats:
    """The path through a node of each tree. The two coincide."""
    lengths = np.zeros(2, np.int64)
    for side in range(2):
        node = last if side else first
        while trees.parents[side, node] >= 0:
            node, lengths[side] = trees.parents[side, node], lengths[side] + 1
    path = np.empty((lengths[0] + lengths[1] + 1, trees.points.shape[2]))
    for side in range(2):
        node, row = last if side else first, lengths[0]
        while node >= 0:
            for k in range(path.shape[1]):
                path[row, k] = trees.points[side, node, k]
            node, row = trees.parents[side, node], row + 2 * side - 1
    return path
