"""From curves that cross to the edge of the region that is to the left of them all.

Where two segments cross, one passes into what the other blocks, and the other comes out. The edge
leaves the first for the second. Following that rule splits the curves into chains, each of which
is either a ring of the edge or covered all along. So a few points tell which.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.decomposition.boxes import Budget
from hzmp_ompl.decomposition.planar.grid_offset import Curves
from hzmp_ompl.decomposition.planar.leaves import following
from hzmp_ompl.decomposition.planar.predicates import on_lattice, turn
from hzmp_ompl.sets.box_tree import build_tree, curve_order, touching_pairs

_SAMPLES = 6  # of each chain; one would do, but for those within rounding of the edge
_BEGIN, _COUNT, _CLOSED, _MIXED = range(4)  # the columns of a table of chains
_BEGINS_CHAIN, _CONTINUES_CHAIN, _LISTED = range(3)  # the states of a piece

Cover = Callable[[Floats], Bools]
"""Tells which of some points are blocked."""


class _Crossings(NamedTuple):
    """At crossing c, segment `segments[2 c]` goes in, and `segments[2 c + 1]` comes out.

    Attributes:
        fractions: How far along each of those segments it is.
        places: Where each crossing is.
        sound: False if two segments only touch, and so rounding decides what follows what.
    """

    segments: Ints
    fractions: Floats
    places: Floats
    sound: bool


def trimmed(
    curves: Curves,
    grid_count: int,
    grid_covers: Cover,
    others_cover: Cover | None,
    step: float,
    shortest_ring: float,
) -> tuple[Floats, Ints] | None:
    """The points and `onward` of an `Outline`, or None if rounding has left a ring open.

    The first `grid_count` segments are a grid's, and the rest are the edge of other shapes. No
    ring round a cell is as short as `shortest_ring`. Points lie on the lattice of `step`.
    """
    if not len(curves.tails):
        return curves.tails, curves.follows
    ends = on_lattice(np.concatenate([curves.tails, curves.heads]), step)
    tails, heads = ends.reshape(2, -1, 2)
    pairs = _near_pairs(tails, heads, step)
    crossings = _Crossings(*_crossings(ends, curves.follows, grid_count, pairs))
    if not crossings.sound:
        return None
    points = np.concatenate([tails, on_lattice(crossings.places, step)])
    order = np.argsort(crossings.fractions)
    pieces, chains = _chains(
        points, curves.follows, crossings.segments, order, grid_count, shortest_ring
    )

    samples = _samples(points, pieces, chains)
    kept = ~_any_covered(grid_covers, samples)
    if others_cover is not None:
        # A chain that runs along another shape's edge somewhere is outside all of them.
        asked = kept & (chains[:, _MIXED] == 0)
        kept[asked] = ~_any_covered(others_cover, samples[asked])
    if not chains[kept, _CLOSED].all():
        return None
    counts = chains[:, _COUNT]
    onward = following(np.append(0, np.cumsum(counts[kept])))
    return points.take(pieces[np.repeat(kept, counts)], axis=0), onward


def _samples(points: Floats, pieces: Ints, chains: Ints) -> Floats:
    """The middles of some pieces of each chain, shaped (chains, `_SAMPLES`, 2)."""
    begin, count = chains[:, _BEGIN, None], chains[:, _COUNT, None]
    whole = count - 1 + chains[:, _CLOSED, None]  # an open chain's last piece has no known end
    chosen = whole * np.arange(_SAMPLES) // _SAMPLES
    tails = points[pieces[begin + chosen]]
    heads = points[pieces[begin + (chosen + 1) % count]]
    return np.asarray((tails + heads) / 2)


def _any_covered(covers: Cover, samples: Floats) -> Bools:
    return np.asarray(covers(samples.reshape(-1, 2)).reshape(-1, _SAMPLES).any(axis=1))


def _near_pairs(tails: Floats, heads: Floats, step: float) -> Ints:
    """The pairs of segments whose boxes meet."""
    order = curve_order(tails + heads)
    low = np.minimum(tails, heads).take(order, axis=0)
    high = np.maximum(tails, heads).take(order, axis=0)
    low -= step  # so that boxes which meet in a corner overlap
    pairs, _ = touching_pairs(build_tree(low, high), Budget().faces)
    return order[pairs]


@kernel
def _crossings(
    ends: Floats, follows: Ints, grid_count: int, pairs: Ints
) -> tuple[Ints, Floats, Floats, bool]:
    """The fields of `_Crossings`. `ends` has all segments' tails, and then all their heads."""
    segments = np.empty(2 * len(pairs), np.int64)
    fractions = np.empty(2 * len(pairs))
    places = np.empty((len(pairs), 2))
    count = 0
    sound = True
    for pair in range(len(pairs)):
        i, j = min(pairs[pair, 0], pairs[pair, 1]), max(pairs[pair, 0], pairs[pair, 1])
        if i >= grid_count or follows[i] == j or follows[j] == i:
            continue  # other shapes' edges do not cross each other, and nor do neighbours
        head_i, head_j = i + len(follows), j + len(follows)
        # The heights of each segment's two ends, to the left of the other.
        i0, i1 = turn(ends, j, head_j, i), turn(ends, j, head_j, head_i)
        j0, j1 = turn(ends, i, head_i, j), turn(ends, i, head_i, head_j)
        if min(i0, i1) > 0 or max(i0, i1) < 0 or min(j0, j1) > 0 or max(j0, j1) < 0:
            continue
        sound &= i0 != 0 and i1 != 0 and j0 != 0 and j1 != 0
        i_comes_out = int(i0 < 0)
        slot_i, slot_j = 2 * count + i_comes_out, 2 * count + 1 - i_comes_out
        segments[slot_i], segments[slot_j] = i, j
        fractions[slot_i], fractions[slot_j] = i0 / (i0 - i1), j0 / (j0 - j1)
        for k in range(2):
            places[count, k] = ends[i, k] + fractions[slot_i] * (ends[head_i, k] - ends[i, k])
        count += 1
    return segments[: 2 * count], fractions[: 2 * count], places[:count], sound


@kernel
def _chains(
    points: Floats, follows: Ints, crossed: Ints, order: Ints, grid_count: int, shortest_ring: float
) -> tuple[Ints, Ints]:
    """The pieces, chain by chain, of the chains that are closed or longer than `shortest_ring`.

    Piece i begins at `points[i]`: a segment's tail, or else a crossing. For each chain comes a
    row: its first piece's place in the list, its count, whether it is closed, and whether it is
    mixed, which is to say not all the grid's.
    """
    onward = np.empty(len(points), np.int64)
    state = np.zeros(len(points), np.int8)
    _link_pieces(follows, crossed, order, onward, state)
    pieces = np.empty(len(points), np.int64)
    chains = np.empty((len(points), 4), np.int64)
    piece_count = 0
    chain_count = 0
    # Open chains come first, from where they begin. What is left over after those are rings.
    for first_state in (_BEGINS_CHAIN, _CONTINUES_CHAIN):
        is_closed = first_state == _CONTINUES_CHAIN
        for first in range(len(points)):
            if state[first] != first_state:
                continue
            begin = piece_count
            length = 0.0
            is_mixed = False
            piece = first
            while piece >= 0 and state[piece] != _LISTED:
                state[piece] = _LISTED
                pieces[piece_count] = piece
                piece_count += 1
                crossing = piece - len(follows)
                segment = piece if crossing < 0 else crossed[2 * crossing + 1]
                is_mixed |= segment >= grid_count
                ahead = onward[piece]
                if ahead >= 0:
                    length += abs(points[ahead, 0] - points[piece, 0])
                    length += abs(points[ahead, 1] - points[piece, 1])
                piece = ahead
            if length > shortest_ring or (is_closed and piece_count - begin >= 3):
                chains[chain_count, _BEGIN] = begin
                chains[chain_count, _COUNT] = piece_count - begin
                chains[chain_count, _CLOSED] = is_closed
                chains[chain_count, _MIXED] = is_mixed
                chain_count += 1
            else:
                piece_count = begin
    return pieces[:piece_count], chains[:chain_count]


@lean
def _link_pieces(
    follows: Ints, crossed: Ints, order: Ints, onward: Ints, state: np.ndarray
) -> None:
    """Find the piece that follows each, or -1, and mark those that follow one.

    `order` sorts the slots of `crossed` by how far along their segments they are. Going through
    them backwards, `onward[segment]` is always what follows the part that is not yet cut off.
    """
    for segment in range(len(follows)):
        onward[segment] = follows[segment]
    for i in range(len(order) - 1, -1, -1):
        segment = crossed[order[i]]
        piece = len(follows) + order[i] // 2
        comes_out = order[i] % 2 == 1
        if comes_out:
            onward[piece] = onward[segment]
            onward[segment] = -1
        else:
            onward[segment] = piece
    for piece in range(len(onward)):
        if onward[piece] >= 0:
            state[onward[piece]] = _CONTINUES_CHAIN
