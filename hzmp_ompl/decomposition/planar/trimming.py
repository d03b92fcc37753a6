"""From curves that cross to the edge of the region that is to the left of them all.

Where two segments cross, one passes into what the other blocks, and the other comes out. The edge
leaves the first for the second. Following that rule splits the curves into chains, each of which
is either a ring of the edge or covered all along. So a few points tell which.
"""

from collections.abc import Callable

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints
from hzmp_ompl.compiled import kernel
from hzmp_ompl.decomposition.box_tree import build_tree, curve_order, touching_pairs
from hzmp_ompl.decomposition.boxes import Budget
from hzmp_ompl.decomposition.planar.grid_offset import Curves
from hzmp_ompl.decomposition.planar.leaves import following
from hzmp_ompl.decomposition.planar.predicates import on_lattice, turn

_SAMPLES = np.arange(6)

Cover = Callable[[Floats], Bools]


def trimmed(
    curves: Curves, own: int, covers: Cover, others_cover: Cover | None, step: float, ring: float
) -> tuple[Floats, Ints] | None:
    """The points and `onward` of an `Outline`, or None if rounding has left a ring open.

    The first `own` segments are a grid's, and `covers` tells what that blocks. The rest are the
    edge of what `others_cover`. No ring round a cell is as short as `ring`.
    """
    if not len(curves.tails):
        return curves.tails, curves.follows
    ends = on_lattice(np.concatenate(curves[:2]), step)
    tails, heads = ends.reshape(2, -1, 2)
    crossed, shares, places, sound = _crossings(
        ends, curves.follows, own, _near(tails, heads, step)
    )
    if not sound:
        return None
    points = np.concatenate([tails, on_lattice(places, step)])
    pieces, chains = _chains(points, curves.follows, crossed, np.argsort(shares), own, ring)
    begin, count, closed, mixed = chains.T

    # Samples are the middles of pieces. The last piece of an open chain has no known end.
    index = (count - 1 + closed)[:, None] * _SAMPLES // len(_SAMPLES)
    pair = pieces[begin[:, None] + np.stack([index, (index + 1) % count[:, None]])]
    samples = points[pair].mean(axis=0)
    kept: Bools = np.asarray(~covers(samples.reshape(-1, 2)).reshape(index.shape).any(axis=1))
    if others_cover is not None:
        asked = kept & (mixed == 0)
        kept[asked] = ~others_cover(samples[asked].reshape(-1, 2)).reshape(-1, len(_SAMPLES)).any(1)
    if not closed[kept].all():
        return None
    rings = following(np.append(0, np.cumsum(count[kept])))
    return points.take(pieces[np.repeat(kept, count)], axis=0), rings


def _near(tails: Floats, heads: Floats, step: float) -> Ints:
    """The pairs of segments whose boxes meet."""
    order = curve_order(tails + heads)
    low, high = (pick(tails, heads).take(order, axis=0) for pick in (np.minimum, np.maximum))
    low -= step
    return order[touching_pairs(build_tree(low, high), Budget().faces)[0]]


@kernel
def _crossings(
    ends: Floats, follows: Ints, own: int, pairs: Ints
) -> tuple[Ints, Floats, Floats, bool]:
    """For crossing c: the segments 2 c that goes in and 2 c + 1 that comes out, how far along
    each it is, and its place. The flag is false if two segments only touch.
    """
    crossed, shares = np.empty(2 * len(pairs), np.int64), np.empty(2 * len(pairs))
    places, count, sound, heads = np.empty((len(pairs), 2)), 0, True, len(follows)
    for pair in range(len(pairs)):
        i, j = min(pairs[pair, 0], pairs[pair, 1]), max(pairs[pair, 0], pairs[pair, 1])
        if i >= own or follows[i] == j or follows[j] == i:
            continue
        i0, i1 = turn(ends, j, j + heads, i), turn(ends, j, j + heads, i + heads)
        j0, j1 = turn(ends, i, i + heads, j), turn(ends, i, i + heads, j + heads)
        if min(i0, i1) > 0 or max(i0, i1) < 0 or min(j0, j1) > 0 or max(j0, j1) < 0:
            continue
        sound &= i0 != 0 and i1 != 0 and j0 != 0 and j1 != 0
        out = int(i0 < 0)
        crossed[2 * count + out], shares[2 * count + out] = i, i0 / (i0 - i1)
        crossed[2 * count + 1 - out], shares[2 * count + 1 - out] = j, j0 / (j0 - j1)
        for k in range(2):
            places[count, k] = ends[i, k] + i0 / (i0 - i1) * (ends[i + heads, k] - ends[i, k])
        count += 1
    return crossed[: 2 * count], shares[: 2 * count], places[:count], sound


@kernel
def _chains(
    points: Floats, follows: Ints, crossed: Ints, order: Ints, own: int, ring: float
) -> tuple[Ints, Ints]:
    """The pieces, chain by chain, of the chains that are closed or longer than `ring`.

    A piece begins at `points[i]`: a segment's tail, or else a crossing. For each chain comes a
    row: its first piece's place in the list, its count, and whether it is closed, and not all own.
    """
    count, segments = len(points), len(follows)
    onward, state = np.empty(count, np.int64), np.zeros(count, np.int8)
    for segment in range(segments):
        onward[segment] = follows[segment]
    for i in range(len(order) - 1, -1, -1):  # backwards along every segment
        segment, piece = crossed[order[i]], segments + order[i] // 2
        if order[i] & 1:
            onward[piece], onward[segment] = onward[segment], -1
        else:
            onward[segment] = piece
    for piece in range(count):
        if onward[piece] >= 0:
            state[onward[piece]] = 1  # 0: it begins a chain; 1: it continues one; 2: listed
    pieces, chains, listed, found = np.empty(count, np.int64), np.empty((count, 4), np.int64), 0, 0
    for closed in range(2):
        for first in range(count):
            piece, begin, length, mixed = first if state[first] == closed else -1, listed, 0.0, 0
            while piece >= 0 and state[piece] < 2:
                mixed |= (piece if piece < segments else crossed[2 * (piece - segments) + 1]) >= own
                pieces[listed], state[piece], ahead = piece, 2, onward[piece]
                for k in range(2 if ahead >= 0 else 0):
                    length += abs(points[ahead, k] - points[piece, k])
                piece, listed = ahead, listed + 1
            if length > ring or (closed and listed > begin + 2):
                chains[found, 0], chains[found, 1] = begin, listed - begin
                chains[found, 2], chains[found, 3] = closed, mixed
                found += 1
            else:
                listed = begin
    return pieces[:listed], chains[:found]
