"""A proof that a surface parts two points, which needs no thickness and so no radius.

The surface is made of simplices with as many corners as there are dimensions: in 3-D, triangles.
If some of them have no free edge within the bounds, every path between two points crosses those an
even number of times, or every path an odd number. So one path with an odd count shows that no
path misses them. Whether such simplices exist is a question of linear algebra modulo 2.
"""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.jobs import SLICE, Job, filled, slices
from hzmp_ompl.worlds.grouping import DisjointSets, Numbering

Surface = tuple[Floats, Ints]
"""Vertices, and for each simplex the numbers of its corners among them."""

_TRIES = 3  # paths; each is given up if it passes within rounding of an edge
_ROUNDING = 1e-12  # of the product of the lengths in a determinant
_MOST_JOINTS = 5000  # kinds of edges where three sheets meet; elimination is cubic in them
_BATCH = 2048  # rows that a slice of work deals with
_JOINTS_A_SLICE = 256
_ELIMINATION_WORK = 300  # ns to add one equation to another
_NO_EDGE = -1  # in place of an edge that is beyond the bounds, or of a simplex that has collapsed


def prove_parted(surfaces: Sequence[Surface], bounds: Floats, ends: Floats) -> Job[bool]:
    """Return whether it is proved that every path between two points meets a simplex."""
    for bend in np.random.default_rng(0).uniform(bounds[0], bounds[1], (_TRIES, len(ends[0]))):
        odd = yield from _crossed_once(surfaces, ends, bend)
        if odd is not None:
            return len(odd) > 0 and (yield from _has_odd_cycle(surfaces, bounds, odd))
    return False


def surface_of(corners: Floats) -> Surface:
    """The surface of simplices shaped (count, n, n)."""
    count, n, _ = corners.shape
    return corners.reshape(-1, n), np.arange(count * n).reshape(-1, n)


def _crossed_once(surfaces: Sequence[Surface], ends: Floats, bend: Floats) -> Job[Ints | None]:
    """Return the simplices that one of the segments from the ends to a bend crosses, not both.

    They are numbered through all surfaces. None means that rounding leaves it in doubt.
    """
    # Seen along a segment, it is a point, and a simplex that lies to one side of that is missed.
    views = [np.linalg.svd((end - bend)[None])[2][1:] for end in ends]
    found, first = [np.empty(0, np.int64)], 0
    for vertices, simplices in surfaces:
        for part in slices(len(simplices), _BATCH):
            rays = vertices.take(simplices[part].T, axis=0) - bend
            noise = _ROUNDING * np.abs(rays).max()
            is_odd = np.zeros(rays.shape[1], bool)
            for end, view in zip(ends, views, strict=True):
                seen = rays @ view.T
                beside = (seen.min(axis=0) > noise) | (seen.max(axis=0) < -noise)
                near = np.flatnonzero(~beside.any(axis=1))
                if not len(near):
                    continue
                corners = vertices[simplices[part][near]]
                is_whole = ~_have_collapsed(corners)
                crossed = _crossed(corners[is_whole], end, bend)
                if crossed is None:
                    return None
                is_odd[near[is_whole]] ^= crossed
            found.append(first + part.start + np.flatnonzero(is_odd))
            yield SLICE * len(is_odd) // _BATCH
        first += len(simplices)
    return np.concatenate(found)


def _have_collapsed(corners: Floats) -> Bools:
    """Which simplices have two corners in one place."""
    equal = (corners[:, :, None] == corners[:, None]).all(axis=3)
    return np.asarray(equal.sum(axis=(1, 2)) > corners.shape[1])


def _crossed(corners: Floats, start: Floats, end: Floats) -> Bools | None:
    """Which simplices a segment crosses, or None if rounding leaves that in doubt."""
    rays, step, n = corners - start, end - start, len(start)
    noise = _ROUNDING * (np.abs(rays).max(axis=(1, 2)) + np.abs(step).max()) ** n
    heights = np.array([np.linalg.det(rays), np.linalg.det(rays - step)])
    turns = np.array([np.linalg.det(np.where(row[:, None], step, rays)) for row in np.eye(n) > 0])
    beside = (turns > noise).any(axis=0) & (turns < -noise).any(axis=0)
    missed = beside | (heights > noise).all(axis=0) | (heights < -noise).all(axis=0)
    sure = (np.abs(np.vstack([heights, turns])) > noise).all(axis=0)
    return np.asarray(~missed) if (missed | sure).all() else None


def _has_odd_cycle(surfaces: Sequence[Surface], bounds: Floats, odd: Ints) -> Job[bool]:
    """Return whether some simplices, an even number at each edge, hold an odd number of `odd`.

    Simplices that alone share an edge are taken or left together, as one *sheet*. A sheet with a
    free edge is left. Each *joint*, an edge of three or more, is an equation on the other sheets.
    """
    edges = yield from _numbered_edges(surfaces, bounds)
    valences = yield from filled(edges.size, 0, np.int32)
    for _, numbers in _batches(edges):
        np.add.at(valences, numbers, np.int32(1))
        yield SLICE // 4
    sheets = yield from _sheets(edges, valences)

    is_open = yield from filled(len(edges), False, bool)
    for owners, numbers in _batches(edges):
        is_open[sheets.roots(owners[valences[numbers] == 1])] = True
        yield SLICE // 4
    crossed, counts = np.unique(sheets.roots(odd), return_counts=True)
    target = set(crossed[(counts % 2 == 1) & ~is_open[crossed]].tolist())
    if not target:
        return False

    equations = yield from _joint_equations(edges, valences, sheets, is_open)
    return equations is not None and not (yield from _is_sum_of(target, equations))


def _numbered_edges(surfaces: Sequence[Surface], bounds: Floats) -> Job[np.ndarray]:
    """Return a row for each simplex, with a number for each edge. Edges in one place share it."""
    n = bounds.shape[1]
    count = sum(len(simplices) for _, simplices in surfaces)
    places = yield from Numbering.with_room(sum(len(vertices) for vertices, _ in surfaces), n)
    edge_table = yield from Numbering.with_room(count * n, n - 1)
    corners_of_edge = np.array([*itertools.combinations(range(n), n - 1)])
    edges, first = np.empty((count, n), np.int32), 0
    for vertices, simplices in surfaces:
        place = np.empty(len(vertices), np.int64)
        beyond = np.empty((len(vertices), 2 * n), bool)  # each side of the bounds
        for part in slices(len(vertices), _BATCH):
            place[part] = places.add((vertices[part] + 0.0).view(np.int64))  # -0.0 becomes 0.0
            beyond[part] = np.hstack([vertices[part] <= bounds[0], vertices[part] >= bounds[1]])
            yield SLICE
        for part in slices(len(simplices), _BATCH // n + 1):
            corners = np.take_along_axis(simplices[part], place[simplices[part]].argsort(), axis=1)
            rows = place[corners[:, corners_of_edge]].reshape(-1, n - 1)
            numbers = edge_table.add(rows).reshape(-1, n)
            sides = beyond.take(corners, axis=0)
            if sides.any():
                numbers[np.any(sides[:, corners_of_edge].all(axis=2), axis=2)] = _NO_EDGE
            numbers[(np.diff(place[corners]) == 0).any(axis=1)] = _NO_EDGE
            edges[first : first + len(numbers)] = numbers
            first += len(numbers)
            yield SLICE
    return edges


def _batches(edges: np.ndarray) -> Iterator[tuple[Ints, np.ndarray]]:
    """The edges of all simplices in turn: for each, its simplex and its number."""
    for part in slices(edges.size, 2 * _BATCH):
        numbers = edges.reshape(-1)[part]
        real = np.flatnonzero(numbers != _NO_EDGE)
        yield (part.start + real) // edges.shape[1], numbers[real]


def _sheets(edges: np.ndarray, valences: np.ndarray) -> Job[DisjointSets]:
    """Return the sets of simplices that edges of just two join."""
    parents = np.empty(len(edges), np.int64)
    for part in slices(len(edges), 64 * _BATCH):
        parents[part] = np.arange(part.start, part.stop)
        yield SLICE
    sheets = DisjointSets(parents)
    one_owner = yield from filled(edges.size, -1, np.int32)
    for owners, numbers in _batches(edges):
        is_shared = valences[numbers] == 2
        owners, numbers = owners[is_shared], numbers[is_shared]
        is_new = one_owner[numbers] < 0
        one_owner[numbers[is_new]] = owners[is_new]
        others = one_owner[numbers]
        sheets.join(owners[owners != others], others[owners != others])
        yield SLICE
    return sheets


def _joint_equations(
    edges: np.ndarray, valences: np.ndarray, sheets: DisjointSets, is_open: Bools
) -> Job[set[frozenset[int]] | None]:
    """Return the closed sheets that are at a joint an odd number of times, or None if too many.

    Joints with the same sheets give one equation.
    """
    equations: set[frozenset[int]] = set()
    begun: dict[int, list[int]] = {}  # joints of which not all simplices have come yet
    for owners, numbers in _batches(edges):
        at_joint = valences[numbers] > 2
        joints, roots = numbers[at_joint].tolist(), sheets.roots(owners[at_joint]).tolist()
        for done, (joint, sheet) in enumerate(zip(joints, roots, strict=True), 1):
            begun.setdefault(joint, []).append(sheet)
            if len(begun[joint]) == valences[joint]:
                counts = Counter(begun.pop(joint))
                equations.add(frozenset(s for s in counts if counts[s] % 2 and not is_open[s]))
            if done % _JOINTS_A_SLICE == 0:
                yield SLICE
        if len(equations) > _MOST_JOINTS:
            return None
        yield SLICE // 4
    return equations


def _is_sum_of(target: set[int], equations: set[frozenset[int]]) -> Job[bool]:
    """Return whether a set is the sum, modulo 2, of some others: Gaussian elimination on bits."""
    bits: dict[int, int] = {}  # of each sheet
    basis: dict[int, int] = {}  # by highest bit
    row = 0
    for members in (*equations, target):
        row = sum(1 << bits.setdefault(sheet, len(bits)) for sheet in members)
        steps = len(members)
        while row.bit_length() in basis:
            row ^= basis[row.bit_length()]
            steps += 1
        if row:
            basis[row.bit_length()] = row
        yield _ELIMINATION_WORK * steps
    return not row
