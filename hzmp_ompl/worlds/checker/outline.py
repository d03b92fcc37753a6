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

_DX, _DY = (-1, 0, 1, 0), (0, -1, 0, 1)  # the sides of a lattice point, anticlockwise from the west
_WEST, _EAST = 0, 2
_SIDES = 4
_SMOOTHING = 0.6  # cells; enough to make a staircase straight
_OVERHANG = 2.0  # cells by which a ring passes outside the bounds, so that smoothing leaves no slit
_SEED_EVERY = 4  # crossings; every ring has that many, so a finer lattice finds each again
_SHRINK = 1 - 2**-50  # of the pitch, so that rounding takes no lattice point out of bounds
_ELLIPSE_CORNERS = 128  # its polygon then strays by less than a thousandth of its size

# How much is done between two yields, and the work that this counts for.
_POINTS_A_BATCH = 256
_BATCH_WORK = 16 * CALL
_LOOKUP_WORK = 4 * CALL  # of testing the rest of a batch against the rings
_POINT_WORK = 2 * CALL  # a call of the checker, and the numpy around it
_CROSSINGS_A_TURN = 32
_TURN_WORK = 2 * _CROSSINGS_A_TURN * CALL  # a crossing takes up to two calls
_CROSSINGS_A_PIECE = 4096
_PIECE_WORK = 32 * CALL


class Focus(NamedTuple):
    """The ellipse of the points by which the way from `first` to `last` is at most `length`."""

    first: list[float]
    last: list[float]
    length: float

    def holds(self, point: list[float]) -> bool:
        return math.dist(self.first, point) + math.dist(point, self.last) <= self.length

    def polygon(self, inset: float) -> shapely.Polygon:
        x, y = np.subtract(self.last, self.first) / 2
        turns = np.linspace(0, math.tau, _ELLIPSE_CORNERS)
        major = self.length / 2
        minor = math.sqrt(max(major**2 - x * x - y * y, 0.0))
        edge = (major * np.cos(turns) + 1j * minor * np.sin(turns)) * np.exp(1j * math.atan2(y, x))
        points = np.column_stack((edge.real + x, edge.imag + y)) + self.first
        return shapely.multipoints(points).convex_hull.buffer(-inset)


class Outline:
    """Closed rings, each between the invalid and the valid points of a lattice.

    The lattice has `2**level` cells an axis, and counts as valid outside the bounds and the
    `focus`. A ring runs anticlockwise round a solid, and clockwise round a cavity in one.

    A *crossing* is an edge of the lattice from an invalid point to a valid one. A point's *key*
    counts along the rows, and a crossing's *code* is `_SIDES` times that of its invalid point,
    plus the side on which the valid one lies. A point is inside a solid if more crossings before
    it in its row are entries than exits.

    Attributes:
        seeds: Lattice points on the invalid side of the rings, in the space's coordinates.
    """

    def __init__(self, world: CheckerWorld, level: int, focus: Focus | None = None) -> None:
        self.focus = focus
        self.level = level
        self.cells = 2**level
        self._row_keys = self.cells + 2  # one more than its points, for an exit after the last
        self._metric = world.metric
        self._caller = world.caller
        bounds = world.data.oracle.bounds
        self._low = bounds[:, 0].copy()
        self.pitch: Floats = (bounds[:, 1] - self._low) / self.cells * _SHRINK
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
        for begin in range(0, len(points), _POINTS_A_BATCH):
            part = points[begin : begin + _POINTS_A_BATCH]
            if self.focus is not None:
                way = sum(np.hypot(*(part - end).T) for end in self.focus[:2])
                part = part[way <= self.focus.length]
            nodes = np.rint((part - self._low) / self.pitch)
            nodes = np.clip(nodes, 0, self.cells).astype(np.int64)
            keys = nodes[:, 1] * self._row_keys + nodes[:, 0]
            while len(keys := keys[(self._depth(keys) > 0) == valid]) and not self.full:
                row, column = divmod(int(keys[0]), self._row_keys)
                keys = keys[keys != keys[0]]
                if (yield from self._is_valid(column, row)) == valid:
                    yield from self._go_west(column, row, valid)
                yield _LOOKUP_WORK
            yield _BATCH_WORK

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
        yield _POINT_WORK
        return valid

    def _go_west(self, column: int, row: int, valid: bool) -> Job[None]:
        """Trace the new rings that a row meets, until one of them puts the first point right."""
        base = row * self._row_keys
        here = valid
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
        caller, cells, focus = self._caller, self.cells, self.focus
        is_valid = caller.checker.is_valid
        x0, y0 = self._low.tolist()
        width, height = self.pitch.tolist()
        found = array("q")
        first = code = (j * self._row_keys + i) * _SIDES + side
        while len(found) + self.crossings < MOST_CROSSINGS:
            for _ in range(_CROSSINGS_A_TURN):
                found.append(code)
                ahead = (side + 1) % _SIDES
                next_i, next_j = i + _DX[ahead], j + _DY[ahead]
                # The ring turns outward, or runs straight on, or else turns round this point.
                for u, v, turned in (
                    (next_i + _DX[side], next_j + _DY[side], (side - 1) % _SIDES),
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
                code = (j * self._row_keys + i) * _SIDES + side
                if code == first:
                    yield from self._add_ring(np.frombuffer(found, np.int64))
                    return
            yield _TURN_WORK
        self.crossings = MOST_CROSSINGS

    def _add_ring(self, codes: Ints) -> Job[None]:
        """Keep the midpoints of a ring's crossings, but for those inside straight runs."""
        pieces, seeds = [], []
        entries, exits = [self._entries], [self._exits]
        for begin in range(0, len(codes), _CROSSINGS_A_PIECE):
            part = codes[begin : begin + _CROSSINGS_A_PIECE]
            keys, sides = np.divmod(part, _SIDES)
            nodes = np.column_stack(np.divmod(keys, self._row_keys)[::-1])
            points = nodes + np.array([_DX, _DY]).T[sides] / 2
            points += _OVERHANG * (points > self.cells) - _OVERHANG * (points < 0)
            turns = np.ones(len(part), bool)
            turns[1:-1] = (sides[1:-1] != sides[:-2]) | (sides[1:-1] != sides[2:])
            pieces.append(points[turns])
            seeds.append(self._low + nodes[::_SEED_EVERY] * self.pitch)
            entries.append(keys[sides == _WEST])
            exits.append(keys[sides == _EAST] + 1)
            yield _PIECE_WORK
        self._entries = np.sort(np.concatenate(entries), kind="stable")
        self._exits = np.sort(np.concatenate(exits), kind="stable")
        self.rings.append(np.concatenate(pieces))
        self.seeds += seeds
        self.crossings += len(codes)

    def scene(self) -> Scene:
        """A polygon for each solid, with its cavities as holes."""
        polygons = []
        if self.rings and (solids := _solids(list(self.rings))) is not None:
            smooth = shapely.simplify(solids, _SMOOTHING, preserve_topology=True)
            placed = shapely.transform(smooth, lambda points: self._low + points * self.pitch)
            polygons = list(shapely.get_parts(placed))
        return Scene(self._metric.low, self._metric.high, polygons)


def _solids(rings: list[Floats]) -> shapely.MultiPolygon | None:
    """Each anticlockwise ring as a shell, with the clockwise ones that lie directly in it."""
    numbers = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])
    traced = shapely.linearrings(np.concatenate(rings), indices=numbers)
    is_shell = shapely.is_ccw(traced)
    if not is_shell.any():
        return None
    areas = shapely.polygons(traced)
    holes, shells = shapely.STRtree(areas[is_shell]).query(areas[~is_shell], predicate="within")
    largest_first = np.argsort(-shapely.area(areas[is_shell])[shells], kind="stable")
    pairs = zip(holes[largest_first].tolist(), shells[largest_first].tolist(), strict=True)
    innermost = dict(pairs)  # of the shells around a hole, the last is kept
    owners = np.full(len(rings), -1)
    owners[is_shell] = np.arange(is_shell.sum())
    owners[np.flatnonzero(~is_shell)[list(innermost)]] = list(innermost.values())
    order = np.lexsort((~is_shell, owners))  # by owner, and each shell before its holes
    order = order[owners[order] >= 0]
    return shapely.multipolygons(shapely.polygons(traced[order], indices=owners[order]))
