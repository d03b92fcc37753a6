"""Lowering what a track costs under a preference, by splicing curves into it.

The track is cut into short pieces, whose ends are the nodes of a graph. More nodes lie beside it,
and the drive's curves between nodes are more edges. The cheapest way through is the next track.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse.csgraph

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.jobs import Job
from hzmp_ompl.robot.drive import Drive
from hzmp_ompl.search.wheels.rates import Rates, piece_costs, price_curves
from hzmp_ompl.worlds.wheels.curves import MOST_PIECES
from hzmp_ompl.worlds.wheels.pieces import COLUMNS, LENGTH, TURN, YAW
from hzmp_ompl.worlds.wheels.space import poses_at
from hzmp_ompl.worlds.wheels.world import WheelWorld

_CUTS = 160  # of a track, about
_PIECE_PRICE = 1e-3  # of the robot's size: what a piece has to save
_ROUND_WORK = 500_000  # of the Python of one graph
_PRICED_AT_ONCE = 32  # pieces

# A bump leaves the track, passes one or two poses beside it, and comes back.
_BUMPS = 24  # in one graph
_EVEN = 0.3  # of the bumps lie anywhere, and the others where the rate is high
_HEIGHTS = 0.003, 0.3  # of its length: how far it gets from the track
_STEERING = 1.5  # times its slope: the usual change of heading at those poses

_STATIONS = 48  # poses along a route
_STRIDES = 1, 2, 4  # from one of them to those that it is joined to
_LINKS = 1, 3, 6  # the same, between the route and the track


class Cut(NamedTuple):
    """A track in short pieces.

    Attributes:
        gears: That in which each row's pose is reached.
        totals: The cost up to each row.
        prices: Of each piece, if it is the first of its steering. It keeps tracks from fraying.
    """

    track: Floats
    gears: Floats
    totals: Floats
    prices: Floats

    @property
    def cost(self) -> float:
        return float(self.totals[-1])

    @property
    def merit(self) -> float:
        return self.cost + float(self.prices.sum())


class Splicer:
    """For one search. Its tracks are in the world's coordinates."""

    def __init__(
        self, world: WheelWorld, drive: Drive, rates: Rates, random: np.random.Generator
    ) -> None:
        self._world = world
        self._drive = drive
        self._rates = rates
        self._random = random
        self._price = _PIECE_PRICE * world.size

    def cut(self, track: Floats) -> Job[Cut]:
        """Return a free track in short pieces, with their costs."""
        track = merged(track)
        travels = abs(track[:-1, LENGTH]) + self._rates.radius * abs(track[:-1, TURN])
        parts = np.maximum(np.ceil(travels * _CUTS / (travels.sum() or 1.0)), 1).astype(np.int64)
        rows = np.repeat(np.arange(len(parts)), parts)
        ranks = np.arange(len(rows)) - (parts.cumsum() - parts)[rows]
        poses = poses_at(track, rows + ranks / parts[rows])
        pieces = np.column_stack([poses, track[rows, LENGTH:] / parts[rows, None]])
        costs = [np.zeros(1)]
        for begin in range(0, len(pieces), _PRICED_AT_ONCE):
            some = pieces[begin : begin + _PRICED_AT_ONCE]
            costs.append((yield from self._world.run(piece_costs, self._rates, self._drive, some)))
        signs = np.append(0.0, np.sign(pieces[:, LENGTH]))
        gears = signs[np.maximum.accumulate(np.where(signs != 0, np.arange(len(signs)), 0))]
        cusps = self._drive.cusp_cost * np.append(False, gears[:-1] * gears[1:] < 0)
        totals = (np.concatenate(costs) + cusps).cumsum()
        return Cut(np.vstack([pieces, track[-1:]]), gears, totals, self._price * (ranks == 0))

    def bumped(self, cut: Cut) -> Job[Cut]:
        """Return the cheapest track that takes any of some random bumps and shortcuts."""
        random = self._random
        track = cut.track
        last = len(track) - 1
        costs = np.diff(cut.totals)
        excess = np.maximum(costs - self._rates.field.least * abs(track[:-1, LENGTH]), 1e-12)
        chances = _EVEN / last + (1 - _EVEN) * excess / excess.sum()
        middles = random.choice(last, _BUMPS, p=chances) + random.random(_BUMPS)
        reaches = (last / 2) ** random.random(_BUMPS) * random.uniform(0.5, 1, (2, _BUMPS))
        leaves = np.maximum(np.floor(middles - reaches[0]), 0).astype(np.int64)
        returns = np.minimum(np.ceil(middles + reaches[1]), last).astype(np.int64)
        shares = np.sort(random.uniform(0.1, 0.9, (2, _BUMPS)), axis=0)
        places = (leaves + shares * (returns - leaves)).ravel()

        lengths = np.linalg.norm(track[returns, :2] - track[leaves, :2], axis=1)
        lowest, highest = np.log(_HEIGHTS)
        slopes = np.exp(random.uniform(lowest, highest, _BUMPS)) * random.choice([-1, 1], _BUMPS)
        poses = poses_at(track, places)
        left = np.column_stack([-np.sin(poses[:, YAW]), np.cos(poses[:, YAW])])
        heights = np.tile(slopes * lengths, 2) * random.uniform(0.7, 1, len(poses))
        poses[:, :2] += heights[:, None] * left
        poses[:, YAW] += _STEERING * np.tile(slopes, 2) * random.standard_normal(len(poses))
        extras = np.column_stack([poses, cut.gears[np.ceil(places).astype(np.int64)]])

        firsts, seconds = len(track) + np.arange(2 * _BUMPS).reshape(2, -1)
        tails = np.concatenate([leaves, firsts, seconds, firsts, leaves])
        heads = np.concatenate([firsts, seconds, returns, returns, returns])
        points = np.vstack([track[:, :2], poses[:, :2]])
        before = np.linalg.norm(points[tails] - points[np.tile(leaves, 5)], axis=1)
        after = np.linalg.norm(points[np.tile(returns, 5)] - points[heads], axis=1)
        replaced = np.tile(cut.totals[returns] - cut.totals[leaves], 5) + MOST_PIECES * self._price
        limits = replaced - self._least_a_metre * (before + after)
        return (yield from self._cheapest(cut, extras, tails, heads, limits))

    def along(self, cut: Cut, route: Floats) -> Job[Cut]:
        """Return the cheapest track that may leave a track for a polyline, and come back."""
        arcs = np.append(0.0, np.linalg.norm(np.diff(route, axis=0), axis=1).cumsum())
        marks = np.linspace(0, arcs[-1], _STATIONS + 2)
        points = np.column_stack([np.interp(marks, arcs, axis) for axis in route.T])
        x, y = (points[2:] - points[:-2]).T
        points = points[1:-1]
        gaps = np.linalg.norm(points[:, None] - cut.track[:, :2], axis=2)
        last = len(cut.track) - 1
        stations = np.arange(_STATIONS)
        extras: list[Floats] = []
        edges = []
        for gear in (1.0, -1.0) if self._drive.reverse else (1.0,):
            nodes = len(cut.track) + _STATIONS * len(extras) + stations
            headings = np.arctan2(gear * y, gear * x)
            extras.append(np.column_stack([points, headings, np.full(_STATIONS, gear)]))
            edges += [(nodes[:-stride], nodes[stride:]) for stride in _STRIDES]
            is_near = gaps.min(axis=1) < max(_LINKS) * marks[1]
            rows = gaps.argmin(axis=1)[is_near]
            for link in _LINKS:
                stride = math.ceil(link * last / _STATIONS)
                edges.append((np.maximum(rows - stride, 0), nodes[is_near]))
                edges.append((nodes[is_near], np.minimum(rows + stride, last)))
        tails, heads = np.unique(np.hstack(edges), axis=1)
        limits = np.full(len(tails), cut.cost)
        return (yield from self._cheapest(cut, np.vstack(extras), tails, heads, limits))

    @property
    def _least_a_metre(self) -> float:
        return self._rates.field.least * min(self._drive.reverse_weight, 1.0)

    def _cheapest(
        self, cut: Cut, extras: Floats, tails: Ints, heads: Ints, limits: Floats
    ) -> Job[Cut]:
        """Return the cheapest way, with more nodes and with edges that may cost up to `limits`."""
        yield _ROUND_WORK
        last = len(cut.track) - 1
        nodes = np.vstack([np.column_stack([cut.track[:, :3], cut.gears]), extras])
        nodes[last, 3] = 0.0  # the end may be reached in any gear
        ends = np.stack([nodes[tails], nodes[heads]], axis=1)
        costs = limits.copy()
        pieces = np.zeros((len(costs), MOST_PIECES, COLUMNS))
        done = 0
        while done < len(costs):
            rest = ends[done:], costs[done:], pieces[done:]
            done += yield from self._world.run(price_curves, self._rates, self._drive, *rest)
        costs += self._price * pieces[:, :, LENGTH:].any(axis=2).sum(axis=1)

        own = zip(np.diff(cut.totals) + cut.prices, cut.track[:-1, None], strict=True)
        edges = {(row, row + 1): edge for row, edge in enumerate(own)}
        for edge in np.flatnonzero(costs < math.inf).tolist():
            pair = int(tails[edge]), int(heads[edge])
            if pair not in edges or costs[edge] < edges[pair][0]:
                edges[pair] = costs[edge], pieces[edge]
        weights = [cost + 1e-300 for cost, _ in edges.values()]
        graph = scipy.sparse.csr_matrix((weights, np.transpose(list(edges))), (len(nodes),) * 2)
        _, before = scipy.sparse.csgraph.dijkstra(graph, indices=0, return_predecessors=True)
        parts = [cut.track[-1:]]
        node = last
        while node:
            parts.append(edges[int(before[node]), node][1])
            node = int(before[node])
        if len(parts) == len(cut.track) and all(len(part) == 1 for part in parts):
            return cut
        return (yield from self.cut(np.vstack(parts[::-1])))


def merged(track: Floats) -> Floats:
    """A track without idle pieces, and with those joined that have the same steering and gear."""
    pieces = track[:-1][track[:-1, LENGTH:].any(axis=1)]
    if not len(pieces):
        return track[[-1, -1]]
    signs = np.sign(pieces[:, LENGTH:])
    firsts = np.flatnonzero(np.append(True, (signs[1:] != signs[:-1]).any(axis=1)))
    joined = np.column_stack([pieces[firsts, :LENGTH], np.add.reduceat(pieces[:, LENGTH:], firsts)])
    return np.vstack([joined, track[-1:]])
