"""The edges of a plane's obstacles, traced on a lattice.

Following an edge costs calls in proportion to its length, not to the area about it, and every
gap opens onto an edge. So halving the cell finds gaps half as wide for twice the calls.
"""

import copy
import math
from array import array
from typing import NamedTuple

import numpy as np
import shapely

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.jobs import WAITING, Job
from hzmp_ompl.scene import Scene
from hzmp_ompl.worlds.checker.oracle import CALL
from hzmp_ompl.worlds.checker.world import CheckerWorld

MOST_CROSSINGS = 400_000
"""An outline is `full` at this many lattice edges, which bounds its memory."""

_DX, _DY = (-1, 0, 1, 0), (0, -1, 0, 1)  # anticlockwise from the west
_WEST, _EAST = 0, 2
_SMOOTHING = 0.6  # cells; enough to make a staircase straight
_SEED_EVERY = 4  # crossings
_BATCH = 256


class Focus(NamedTuple):
    """The ellipse of the points by which the way from `first` to `last` is at most `length`."""

    first: list[float]
    last: list[float]
    length: float

    def holds(self, point: list[float]) -> bool:
        return math.dist(self.first, point) + math.dist(point, self.last) <= self.length

    def polygon(self, inset: float) -> shapely.Polygon:
        (x, y), turns = np.subtract(self.last, self.first) / 2, np.linspace(0, math.tau, 128)
        major, minor = self.length / 2, math.sqrt(max(self.length**2 / 4 - x * x - y * y, 0.0))
        edge = (major * np.cos(turns) + 1j * minor * np.sin(turns)) * np.exp(1j * math.atan2(y, x))
        points = np.column_stack((edge.real + x, edge.imag + y)) + self.first
        return shapely.multipoints(points).convex_hull.buffer(-inset)


class Outline:
    """Closed rings, each between the invalid and the valid points of a lattice.

    The lattice has `2**level` cells an axis, and counts as valid outside the bounds and the
    `focus`. A ring runs anticlockwise round a solid, and clockwise round a cavity in one.

    Attributes:
        seeds: Lattice points on the invalid side of the rings, in the space's coordinates.
    """

    def __init__(self, world: CheckerWorld, level: int, focus: Focus | None = None) -> None:
        self.focus = focus
        self.level, self.cells, self._metric = level, 2**level, world.metric
        self._caller, bounds = world.caller, world.data.oracle.bounds
        self._low = bounds[:, 0].copy()
        self.pitch: Floats = (bounds[:, 1] - self._low) / self.cells * (1 - 2**-50)
        self.rings: list[Floats] = []
        self.seeds: list[Floats] = []
        self._entries: Ints = np.empty(0, np.int64)  # keys where a row turns invalid
        self._exits: Ints = np.empty(0, np.int64)
        self.crossings = 0

    @property
    def full(self) -> bool:
        return self.crossings >= MOST_CROSSINGS

    def copy(self) -> "Outline":
        twin = copy.copy(self)
        twin.rings, twin.seeds = list(self.rings), list(self.seeds)
        return twin

    def corners(self, point: Floats) -> Floats:
        """The corners of the cell that holds a point, the nearest first."""
        place = (point - self._low) / self.pitch
        corners = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])
        nodes = np.clip(np.floor(place), 0, self.cells - 1) + corners
        order = np.argsort(np.square(nodes - place).sum(axis=1), kind="stable")
        return np.asarray(self._low + nodes[order] * self.pitch)

    def explain(self, points: Floats, valid: bool) -> Job[None]:
        """Trace rings until the lattice point nearest each of `points` is on its right side.

        Only those are asked about that the rings do not already show as `valid` says.
        """
        for begin in range(0, len(points), _BATCH):
            part = points[begin : begin + _BATCH]
            if self.focus is not None:
                way = sum(np.hypot(*(part - end).T) for end in self.focus[:2])
                part = part[way <= self.focus.length]
            nodes = np.rint((part - self._low) / self.pitch)
            nodes = np.clip(nodes, 0, self.cells).astype(np.int64)
            keys = nodes[:, 1] * (self.cells + 2) + nodes[:, 0]
            while len(keys := keys[(self._depth(keys) > 0) == valid]) and not self.full:
                row, column = divmod(int(keys[0]), self.cells + 2)
                keys = keys[keys != keys[0]]
                if (yield from self._is_valid(column, row)) == valid:
                    yield from self._go_west(column, row, valid)
                yield 4 * CALL
            yield 16 * CALL

    def _depth(self, keys: Ints | int) -> Ints:
        """Solids less cavities about lattice points. Every whole row adds up to 0."""
        return self._entries.searchsorted(keys, "right") - self._exits.searchsorted(keys, "right")

    def _is_valid(self, column: int, row: int) -> Job[bool]:
        point = self._low + (column, row) * self.pitch
        if column < 0 or (self.focus is not None and not self.focus.holds(point.tolist())):
            return True
        while not self._caller.may_call():
            yield WAITING
        self._caller.calls += 1
        valid = bool(self._caller.checker.is_valid(point.tolist()))
        yield 2 * CALL
        return valid

    def _go_west(self, column: int, row: int, valid: bool) -> Job[None]:
        """Trace the new rings that a row meets, until one of them puts the first point right."""
        base, here = row * (self.cells + 2), valid
        for east in range(column, -1, -1):
            west = yield from self._is_valid(east - 1, row)
            if west != here:
                known = self._entries if west else self._exits
                if known.searchsorted(base + east) == known.searchsorted(base + east, "right"):
                    first = (east, row, _WEST) if west else (east - 1, row, _EAST)
                    yield from self._trace(*first)
                    if (self._depth(base + column) > 0) != valid or self.full:
                        return
            here = west

    def _trace(self, i: int, j: int, side: int) -> Job[None]:
        """Follow the ring that passes between an invalid point and the valid one on its `side`.

        Invalid points that meet diagonally are joined, so a thin slanting wall has no holes.
        """
        caller, is_valid, cells = self._caller, self._caller.checker.is_valid, self.cells
        (x0, y0), (width, height) = self._low.tolist(), self.pitch.tolist()
        found, row, focus = array("q"), cells + 2, self.focus
        first = code = (j * row + i) * 4 + side
        while len(found) + self.crossings < MOST_CROSSINGS:
            for _ in range(32):
                found.append(code)
                ahead = (side + 1) & 3
                next_i, next_j = i + _DX[ahead], j + _DY[ahead]
                for u, v, turned in (
                    (next_i + _DX[side], next_j + _DY[side], (side - 1) & 3),
                    (next_i, next_j, side),
                ):
                    point = [x0 + u * width, y0 + v * height]
                    if 0 <= u <= cells and 0 <= v <= cells and (not focus or focus.holds(point)):
                        while not caller.may_call():
                            yield WAITING
                        caller.calls += 1
                        if not is_valid(point):
                            i, j, side = u, v, turned
                            break
                else:
                    side = ahead
                code = (j * row + i) * 4 + side
                if code == first:
                    yield from self._add_ring(np.frombuffer(found, np.int64))
                    return
            yield 64 * CALL
        self.crossings = MOST_CROSSINGS

    def _add_ring(self, codes: Ints) -> Job[None]:
        pieces, seeds, entries, exits = [], [], [self._entries], [self._exits]
        for begin in range(0, len(codes), 16 * _BATCH):
            part = codes[begin : begin + 16 * _BATCH]
            keys, sides = part >> 2, part & 3
            nodes = np.column_stack(np.divmod(keys, self.cells + 2)[::-1])
            points = nodes + np.array([_DX, _DY]).T[sides] / 2
            points += 2.0 * (points > self.cells) - 2.0 * (points < 0)  # smoothing leaves no slit
            turns = np.ones(len(part), bool)
            turns[1:-1] = (sides[1:-1] != sides[:-2]) | (sides[1:-1] != sides[2:])
            pieces.append(points[turns])
            seeds.append(self._low + nodes[::_SEED_EVERY] * self.pitch)
            entries.append(keys[sides == _WEST])
            exits.append(keys[sides == _EAST] + 1)
            yield 32 * CALL
        self._entries = np.sort(np.concatenate(entries), kind="stable")
        self._exits = np.sort(np.concatenate(exits), kind="stable")
        self.rings.append(np.concatenate(pieces))
        self.seeds += seeds
        self.crossings += len(codes)

    def scene(self) -> Scene:
        """A polygon for each solid, with its cavities as holes."""
        rings, polygons = list(self.rings), []
        if rings:
            numbers = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])
            traced = shapely.linearrings(np.concatenate(rings), indices=numbers)
            solid = shapely.is_ccw(traced)
            areas = shapely.polygons(traced)
            holes, shells = shapely.STRtree(areas[solid]).query(areas[~solid], predicate="within")
            by_size = np.argsort(-shapely.area(areas[solid])[shells], kind="stable")
            innermost = dict(zip(holes[by_size].tolist(), shells[by_size].tolist(), strict=True))
            owners = np.full(len(rings), -1)
            owners[solid] = np.arange(solid.sum())
            owners[np.flatnonzero(~solid)[list(innermost)]] = list(innermost.values())
            order = np.lexsort((~solid, owners))[np.count_nonzero(owners < 0) :]
            whole = shapely.multipolygons(shapely.polygons(traced[order], indices=owners[order]))
            smooth = shapely.simplify(whole, _SMOOTHING, preserve_topology=True)
            placed = shapely.transform(smooth, lambda points: self._low + points * self.pitch)
            polygons = list(shapely.get_parts(placed)) if len(order) else []
        return Scene(self._metric.low, self._metric.high, polygons)
