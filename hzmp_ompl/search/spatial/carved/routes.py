"""A best-first pass over the leaves, which picks or samples a point on each face as it goes.

It finds a corridor whenever there is one. The corridor is good, but need not be the best.
"""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.decomposition.mesh import Mesh
from hzmp_ompl.heap import Heap, new_heap, pop, push
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.spatial.carved.gates import Ends, first_pair
from hzmp_ompl.sets.cells import apart, box_distance, clip_to_box, dot
from hzmp_ompl.sets.informed import box_may_meet

_SLOT, _LEAF, _PARENT, _END, _BEND = range(5)  # of `links`; the last is where the point before is
_COST, _ESTIMATE = range(2)  # of `costs`; the cost is that of the point before
_HERE, _BEFORE = range(2)  # of `points`
_USED, _LAST, _WORK = range(3)  # of `counts`
_SIGHT = 12  # faces that a straight stretch is followed back through
_OVERSHOOT = 1.25  # a route this much longer than the cutoff may still shorten to below it


class Corridor(NamedTuple):
    """Leaves that each share a face with the next, from a start to a goal, given by number."""

    start: int
    leaves: Ints
    goal: int


class _Labels(NamedTuple):
    """Ways into leaves. Label 0 is the best way to a goal; `slots` holds `width` a leaf.

    A slot is 0 while empty, then the label in it, and minus that once it has been followed.
    """

    slots: Ints
    links: Ints
    costs: Floats
    points: Floats
    counts: Ints
    width: int
    noise: float
    seed: int
    cutoff: float


def route(
    mesh: Mesh, ends: Ends, cutoff: float = np.inf, width: int = 1, noise: float = 0, seed: int = 0
) -> Job[Corridor | None]:
    """Return a corridor, or None. Without a `cutoff`, None proves that there is no path.

    A leaf is entered in up to `width` ways. Face points stray by `noise` times the way left,
    and that share of the faces is shut.
    Faces that lie outside the ellipsoid of paths shorter than `cutoff` are left out.
    """
    size, n = len(mesh.low) * width + 1, mesh.low.shape[1]
    labels = _Labels(
        np.zeros(size, np.int64),
        np.empty((size + len(ends.start_leaves), 5), np.int64),
        np.empty((size + len(ends.start_leaves), 2)),
        np.empty((size + len(ends.start_leaves), 2, n)),
        np.zeros(3, np.int64),
        width,
        float(noise),
        seed,
        float(cutoff),
    )
    firsts = ends.start_leaves[:, 0]
    exits = int((mesh.face_start[firsts + 1] - mesh.face_start[firsts]).sum())
    heap = new_heap(len(mesh.faces) * width + len(firsts) + exits)
    while _explore(mesh, ends, labels, heap):
        yield SLICE
    yield int(labels.counts[_WORK]) + 30_000
    if labels.costs[0, _ESTIMATE] == np.inf:
        return None
    backward = _leaves_back(labels.links)
    return Corridor(int(backward[-1]), backward[-2::-1].copy(), int(labels.links[0, _END]))


@kernel
def _leaves_back(links: Ints) -> Ints:
    """The leaves from the goal back, and then the number of the start."""
    count, label = 0, links[0, _PARENT]
    while label > 0:
        count, label = count + 1, links[label, _PARENT]
    found, label = np.empty(count + 1, np.int64), links[0, _PARENT]
    for i in range(count):
        found[i], found[count], label = (
            links[label, _LEAF],
            links[label, _END],
            links[label, _PARENT],
        )
    return found


@kernel
def _explore(mesh: Mesh, ends: Ends, labels: _Labels, heap: Heap) -> bool:
    """Follow labels for a slice, and tell whether there is more to do."""
    n, links, costs, counts = mesh.low.shape[1], labels.links, labels.costs, labels.counts
    scratch = np.empty((5, n))
    if counts[_USED] == 0:
        costs[0, _ESTIMATE], counts[_USED] = np.inf, 1
        for row in range(len(ends.start_leaves)):
            label, start = row + 1, ends.start_leaves[row, 1]
            links[label, _SLOT], links[label, _LEAF] = (
                len(labels.slots) - 1,
                ends.start_leaves[row, 0],
            )
            links[label, _PARENT], links[label, _END], costs[label, _COST] = 0, start, 0.0
            for k in range(n):
                labels.points[label, _HERE, k] = ends.starts[start, k]
                labels.points[label, _BEFORE, k] = ends.starts[start, k]
            links[label, _BEND] = label
            push(heap, -1.0, label)
            counts[_USED] += 1
    counts[_WORK] = 0
    while heap.size[0] and heap.keys[0] < costs[0, _ESTIMATE]:
        if counts[_WORK] > SLICE:
            return True
        label = pop(heap)
        if links[label, _PARENT] == 0 or labels.slots[links[label, _SLOT]] > 0:
            labels.slots[links[label, _SLOT]] = -label
            _follow(mesh, ends, labels, heap, label, scratch)
        counts[_WORK] += 60
    return False


@lean
def _follow(
    mesh: Mesh, ends: Ends, labels: _Labels, heap: Heap, label: int, scratch: Floats
) -> None:
    """Go on from a label to the goals in its leaf, and through each face."""
    links, costs, points, n = labels.links, labels.costs, labels.points, scratch.shape[1]
    low, high, aim, point, bend = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    leaf, parent, here = links[label, _LEAF], links[label, _PARENT], points[label, _HERE]
    came = links[parent, _LEAF] if parent else leaf
    before, start = points[label, _BEFORE], ends.starts[links[label, _END]]
    _reach_goals(ends, labels, label)
    goal = _nearest_goal(ends, here, here)[0]
    for k in range(n):
        aim[k] = min(max(here[k], ends.goal_low[goal, k]), ends.goal_high[goal, k])
    for face in mesh.faces[mesh.face_start[leaf] : mesh.face_start[leaf + 1]]:
        other = mesh.face_leaves[face, 0] + mesh.face_leaves[face, 1] - leaf
        slot = other * labels.width + int(_random(labels.seed, face) * labels.width)
        labels.counts[_WORK] += 10
        if labels.slots[slot] < 0 or other == came or _random(labels.seed - 1, face) < labels.noise:
            continue
        labels.counts[_WORK] += 150 + n * (40 + 2 * len(ends.goal_low))
        _face_box(mesh, leaf, other, low, high)
        if labels.cutoff < np.inf and not _is_informed(
            ends, low, high, start, labels.cutoff, point
        ):
            continue
        _cross(low, high, before, aim, point)
        stray = labels.noise * apart(point, aim) if labels.noise else 0.0
        for k in range(n if stray else 0):
            shift = stray * (2 * _random(labels.seed + face + 1, k) - 1)
            point[k] = min(max(point[k] + shift, low[k]), high[k])
        if len(mesh.offsets):
            labels.counts[_WORK] += 150 * n
            _nudge(mesh, leaf, other, point)
        turn = _find_bend(mesh, labels, label, point, low, high, bend)
        cost = costs[label, _COST] + apart(before, bend)
        estimate = cost + apart(bend, point) + _nearest_goal(ends, point, point)[1]
        new = labels.slots[slot]
        if estimate > _OVERSHOOT * labels.cutoff or (new and estimate >= costs[new, _ESTIMATE]):
            continue
        if not new:
            new = labels.slots[slot] = labels.counts[_USED]
            labels.counts[_USED] += 1
        links[new, _SLOT], links[new, _LEAF], links[new, _PARENT] = slot, other, label
        links[new, _END], costs[new, _COST], costs[new, _ESTIMATE] = (
            links[label, _END],
            cost,
            estimate,
        )
        links[new, _BEND] = turn
        for k in range(n):
            points[new, _HERE, k], points[new, _BEFORE, k] = point[k], bend[k]
        push(heap, estimate, new)


@lean
def _is_informed(
    ends: Ends, low: Floats, high: Floats, start: Floats, cost: float, focus: Floats
) -> bool:
    """Whether a box may meet the ellipsotope of `cost` for any goal. `focus` is used up."""
    for goal in range(len(ends.goal_low)):
        for k in range(len(focus)):  # the goal's nearest point to the box
            focus[k] = min(max(low[k], ends.goal_low[goal, k]), ends.goal_high[goal, k])
        if box_may_meet(low, high, start, focus, cost + ends.radius):
            return True
    return False


@lean
def _find_bend(
    mesh: Mesh, labels: _Labels, label: int, point: Floats, low: Floats, high: Floats, bend: Floats
) -> int:
    """Find the last bend on the way through a label to a point, and return the label it is at.

    It is on the earliest face that the straight line from the label's own last bend misses.
    """
    links, before, turn = labels.links, labels.points[label, _BEFORE], labels.links[label, _BEND]
    last = turn
    for k in range(len(bend)):
        bend[k] = before[k]
    for back in range(_SIGHT + 1):
        if label == last:
            break
        leaf, came = links[label, _LEAF], links[links[label, _PARENT], _LEAF]
        _face_box(mesh, leaf, came, low, high)
        enter, leave = clip_to_box(low, high, before, point, 1e-9 * apart(before, point))
        labels.counts[_WORK] += 30 + 6 * len(bend)
        if enter > leave or back == _SIGHT or len(mesh.offsets):
            _cross(low, high, before, point, bend)
            _nudge(mesh, came, leaf, bend)
            turn = label
        label = links[label, _PARENT]
    return turn


@lean
def _face_box(mesh: Mesh, leaf: int, other: int, low: Floats, high: Floats) -> None:
    for k in range(len(low)):
        low[k] = max(mesh.low[leaf, k], mesh.low[other, k])
        high[k] = min(mesh.high[leaf, k], mesh.high[other, k])


@lean
def _reach_goals(ends: Ends, labels: _Labels, label: int) -> None:
    leaf, here, pairs = labels.links[label, _LEAF], labels.points[label, _HERE], ends.goal_leaves
    cost = labels.costs[label, _COST] + apart(labels.points[label, _BEFORE], here)
    for row in range(first_pair(pairs, leaf), first_pair(pairs, leaf + 1)):
        goal = pairs[row, 1]
        left = box_distance(here, here, ends.goal_low[goal], ends.goal_high[goal]) - ends.radius
        if cost + max(left, 0.0) < labels.costs[0, _ESTIMATE]:
            labels.costs[0, _ESTIMATE] = cost + max(left, 0.0)
            labels.links[0, _PARENT], labels.links[0, _END] = label, goal


@lean
def _nearest_goal(ends: Ends, low: Floats, high: Floats) -> tuple[int, float]:
    best, least = 0, np.inf
    for goal in range(len(ends.goal_low)):
        distance = box_distance(low, high, ends.goal_low[goal], ends.goal_high[goal])
        if distance < least:
            best, least = goal, distance
    return best, max(least - ends.radius, 0.0)


@lean
def _cross(low: Floats, high: Floats, a: Floats, b: Floats, point: Floats) -> None:
    """Find a point of a box that makes the way from a to b about the shortest."""
    near, far = box_distance(low, high, a, a), box_distance(low, high, b, b)
    for _ in range(3):
        share = near / (near + far) if near else 0.0
        near, far = 0.0, 0.0
        for k in range(len(a)):
            x = point[k] = min(max(a[k] + share * (b[k] - a[k]), low[k]), high[k])
            near, far = near + (x - a[k]) ** 2, far + (x - b[k]) ** 2
        near, far = np.sqrt(near), np.sqrt(far)


@lean
def _nudge(mesh: Mesh, first: int, second: int, point: Floats) -> None:
    """Move a point toward what two leaves share, by projecting it on one plane after another."""
    for turn in range(6 if len(mesh.offsets) else 0):
        leaf = second if turn & 1 else first
        for row in range(mesh.row_start[leaf], mesh.row_start[leaf + 1]):
            height = dot(point, mesh.normals[row]) - mesh.offsets[row]
            for k in range(len(point) if height > 0 else 0):
                point[k] -= height * mesh.normals[row, k]
        for k in range(len(point)):
            point[k] = min(max(point[k], mesh.low[leaf, k]), mesh.high[leaf, k])


@lean
def _random(seed: int, number: int) -> float:
    """A number in [0, 1) that depends on these two alone."""
    x = (seed * 1_000_003 + number) & 0x7FFFFFFF
    for _ in range(2):
        x = ((x ^ (x >> 15)) * 0x45D9F3B) & 0x7FFFFFFF
    return (x ^ (x >> 15)) / 0x80000000
