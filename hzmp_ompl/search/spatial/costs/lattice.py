"""The cheapest way over a lattice that fills a space of few coordinates, or a plane of any."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.jobs import SLICE, Job, slices
from hzmp_ompl.search.spatial.costs import a_star
from hzmp_ompl.search.spatial.costs.a_star import Front, Graph
from hzmp_ompl.search.spatial.costs.planning import CostPlanning
from hzmp_ompl.worlds.metric import ANGLE, KIND, settled, unwrapped
from hzmp_ompl.worlds.world import Probe, blocked_fractions

_BORDER = 2  # nodes without a rate on each side, so that no step leaves the arrays
_LINK = 2  # spacings: how far from an end the nodes are that it is linked to
_MOST_ENDS = 32  # starts, and goals
_BATCH = 4096  # nodes that are placed in one slice


class Lattice(NamedTuple):
    """Nodes at ``origin + index @ steps``, with `counts` along its axes, between some ends.

    Its ends are unwrapped. A node that is beyond the space's bounds is moved onto them.
    """

    origin: Floats
    steps: Floats
    counts: Ints
    spacing: float
    starts: Floats
    goals: Floats


def filling(planning: CostPlanning, nodes: int) -> Lattice:
    """It fills the box that a path below the incumbent's cost could pass through."""
    space = planning.space
    starts = planning.starts[:_MOST_ENDS]
    goals = planning.goals[-_MOST_ENDS:]
    reach = planning.longest / 2 / space.weights
    low = np.maximum((starts.min(axis=0) + goals.min(axis=0)) / 2 - reach, space.low)
    high = np.minimum((starts.max(axis=0) + goals.max(axis=0)) / 2 + reach, space.high)
    axes = np.diag(1 / space.weights)
    return _lattice(planning, low, axes, (high - low) * space.weights, nodes, (starts, goals))


def in_plane(
    planning: CostPlanning, line: Floats, direction: Floats, width: float, nodes: int
) -> Lattice:
    """Its plane holds a direction, and the motion between two states that differ.

    It reaches aside by `width` times their distance. The space may have no rotation.
    """
    space = planning.space
    weights = space.weights
    start, goal = unwrapped(space.table, line)
    along = (goal - start) * weights
    length = float(np.linalg.norm(along))
    along /= length
    across = direction * weights
    across -= (across @ along) * along
    axes = np.array([along, across / (np.linalg.norm(across) or 1.0)])

    wraps = space.table[:, KIND] == ANGLE
    corners = np.where(wraps, [[-math.pi], [math.pi]], np.array([space.low, space.high]) - start)
    shadows = corners[:, None] * weights * axes  # of the bounds, on the plane's axes
    width *= length
    low = np.maximum(shadows.min(axis=0).sum(axis=1), [-width / 2, -width])
    high = np.minimum(shadows.max(axis=0).sum(axis=1), [length + width / 2, width])
    axes /= weights
    return _lattice(
        planning, start + low @ axes, axes, high - low, nodes, (start[None], goal[None])
    )


def _lattice(
    planning: CostPlanning,
    corner: Floats,
    axes: Floats,
    sides: Floats,
    nodes: int,
    ends: tuple[Floats, Floats],
) -> Lattice:
    """About so many nodes in a box, at a random offset. A side that is short has just one."""
    volumes = np.cumprod(np.sort(sides)[::-1])
    spacing = float(((volumes / nodes) ** (1 / np.arange(1, len(sides) + 1))).max())
    inset = np.minimum(sides, spacing) * planning.random.random(len(sides))
    counts = ((sides - inset) // spacing).astype(np.int64) + 1 + 2 * _BORDER
    origin = corner + (inset - _BORDER * spacing) @ axes
    return Lattice(origin, spacing * axes, counts, spacing, *ends)


def lattice_route(planning: CostPlanning, lattice: Lattice) -> Job[Floats | None]:
    """Return the cheapest way over a lattice, or None. It passes the quick check."""
    world = planning.world
    graph = yield from _graph(planning, lattice)
    front = a_star.new_front(len(graph.rates))
    for index, start in enumerate(lattice.starts):
        nodes, costs = yield from _links(planning, lattice, graph, start, True)
        a_star.seed(graph, front, nodes, costs, ~index)
    exit_goals: dict[int, Floats] = {}
    for goal in lattice.goals:
        nodes, costs = yield from _links(planning, lattice, graph, goal, False)
        is_cheaper = costs < graph.exits[nodes]
        graph.exits[nodes[is_cheaper]] = costs[is_cheaper]
        exit_goals |= dict.fromkeys(nodes[is_cheaper].tolist(), goal)

    def advance(probe: Probe, before: Front) -> tuple[Front, bool]:
        after = before if world.measures else a_star.copied(before)  # a checker may call again
        return after, a_star.advance(probe, graph, after)

    is_done = not exit_goals
    while not is_done:
        front, is_done = yield from world.run(advance, front)
    if front.best[0] < 0:
        return None
    chain = a_star.chain_to(front.parents, front.best[0])
    start = lattice.starts[~front.parents[chain[0]]]
    route = np.vstack([start, graph.states[chain], exit_goals[int(chain[-1])]])
    steps = np.diff(route, axis=0)
    is_bend = np.abs(np.diff(steps, axis=0)).max(axis=1) > 1e-9 * lattice.spacing
    return np.asarray(route[np.concatenate([[True], is_bend, [True]])])


def _graph(planning: CostPlanning, lattice: Lattice) -> Job[Graph]:
    """Return the graph, without exits. Nodes that no cheaper path can pass get no rate."""
    space = planning.space
    world = planning.world
    objective = planning.objective
    counts = lattice.counts
    count = int(counts.prod())
    states = np.empty((count, space.size))
    rates = np.full(count, math.inf)
    onward = np.empty(count)
    for part in slices(count, _BATCH):
        indices = np.column_stack(np.unravel_index(np.arange(part.start, part.stop), counts))
        states[part] = settled(space.table, lattice.origin + indices @ lattice.steps)
        behind = space.costs(states[part], lattice.starts).min(axis=1)
        ahead = space.costs(states[part], lattice.goals).min(axis=1)
        onward[part] = objective.least_rate * ahead
        is_inside = ((indices >= _BORDER) & (indices < counts - _BORDER)).all(axis=1)
        used = part.start + np.flatnonzero(is_inside & (behind + ahead <= planning.longest))
        yield SLICE * len(indices) // _BATCH
        if not world.measures:  # a checker's one call spares those of the rate, and of some edges
            fractions = yield from world.run(blocked_fractions, states[used], states[used], False)
            used = used[fractions > 1]
        rates[used] = yield from objective.rated(states[used], lattice.spacing)
    moves = _moves(len(counts))
    lengths = space.costs(moves @ lattice.steps, np.zeros((1, space.size)))[:, 0].copy()
    return Graph(states, rates, onward, np.full(count, math.inf), moves @ _strides(counts), lengths)


def _moves(axes: int) -> Ints:
    """From a node to its neighbours: 16 in the plane, and 26 in space."""
    reach = _BORDER if axes == 2 else 1
    moves = itertools.product(range(-reach, reach + 1), repeat=axes)
    return np.array([move for move in moves if math.gcd(*move) == 1])


def _strides(counts: Ints) -> Ints:
    return np.append(np.cumprod(counts[:0:-1])[::-1], 1).astype(np.int64)


def _links(
    planning: CostPlanning, lattice: Lattice, graph: Graph, end: Floats, is_start: bool
) -> Job[tuple[Ints, Floats]]:
    """Return the nodes about an end that a free motion joins to it, and the costs of those."""
    counts = lattice.counts
    place = np.linalg.lstsq(lattice.steps.T, end - lattice.origin, rcond=None)[0]
    about = np.array(list(itertools.product(range(1 - _LINK, _LINK + 1), repeat=len(counts))))
    indices = np.clip(np.floor(place).astype(np.int64) + about, 0, counts - 1)
    nodes = np.unique(indices @ _strides(counts))
    nodes = nodes[graph.rates[nodes] < math.inf]
    states = graph.states[nodes]
    ends = np.tile(end, (len(nodes), 1))
    motions = (ends, states) if is_start else (states, ends)
    world = planning.world
    is_linked = (yield from world.run(blocked_fractions, *motions, world.measures)) > 1
    costs = graph.rates[nodes] * planning.space.costs(states, end[None])[:, 0]
    return nodes[is_linked], costs[is_linked]
