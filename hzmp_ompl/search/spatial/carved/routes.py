"""A best-first search over the leaves, which picks or samples a point on each face as it goes.

A label is one way into a leaf. As in Theta*, it goes straight from its last bend for as long as
that line passes through the faces between. The search finds a corridor whenever there is one. The
corridor is good, but need not be the best.
"""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.decomposition.mesh import Mesh
from hzmp_ompl.heap import Heap, new_heap, pop, push
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.spatial.carved.portals import (
    MET_END,
    MET_LEAF,
    Ends,
    across,
    first_pair,
    put_face_box,
)
from hzmp_ompl.sets.cells import apart, box_distance, clip_to_box, dot
from hzmp_ompl.sets.informed import box_may_meet

_SLOT, _LEAF, _PARENT, _END, _BEND_LABEL = _LINKS = range(5)
_COST_TO_BEND, _ESTIMATE = _COSTS = range(2)
_ENTRY, _BEND = _POINTS = range(2)
_USED, _WORK = _COUNTS = range(2)
_ARRIVAL = 0  # the label of the best way to a goal. As a parent or in a slot, it stands for none

_SIGHT = 12  # faces that a straight line is followed back through
_GRAZING = 1e-9  # of its length: a line that misses a face by less passes through it
_OVERSHOOT = 1.25  # a route this much longer than the cutoff may still shorten to below it
_CROSSING_ROUNDS = 3  # the point on a face need only be good enough to rank corridors
_PROJECTION_ROUNDS = 3  # likewise

# Work. A name with AXIS counts once for each dimension.
_CALL_WORK = 30_000
_LABEL_WORK = 60
_FACE_WORK = 10
_CROSSING_WORK = 150
_CROSSING_AXIS_WORK = 40
_GOAL_AXIS_WORK = 2
_PROJECTION_AXIS_WORK = 150
_SIGHT_WORK = 30
_SIGHT_AXIS_WORK = 6

# Of the hash that stands in for random numbers. Products of 31 bits cannot overflow.
_HASH_RANGE = 1 << 31
_HASH_STRIDE = 1_000_003
_HASH_MULTIPLIER = 0x45D9F3B
_HASH_SHIFT = 15


class Corridor(NamedTuple):
    """Leaves that each share a face with the next, from a start to a goal, given by number."""

    start: int
    leaves: Ints
    goal: int


class _Labels(NamedTuple):
    """The labels of one search, and its settings, which `route` explains.

    Attributes:
        slots: `width` for each leaf, and one for all starts. A slot is 0 while empty, then the
            label in it, and minus that once it has been expanded.
        links: A label's slot, leaf and parent, the number of its start (for `_ARRIVAL`, of its
            goal), and the label on whose face its last bend is.
        costs: Its cost up to that bend, and its estimate of the whole path's.
        points: Where it enters its leaf, and that bend.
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


class _Scratch(NamedTuple):
    """Room for a face's box, the point of a goal that is aimed at, and a new label's points."""

    low: Floats
    high: Floats
    aim: Floats
    entry: Floats
    bend: Floats


def route(
    mesh: Mesh, ends: Ends, cutoff: float = np.inf, width: int = 1, noise: float = 0, seed: int = 0
) -> Job[Corridor | None]:
    """Return a corridor, or None. With no `cutoff` or `noise`, None proves that there is no path.

    Args:
        cutoff: Faces outside the ellipsoid of the paths that are shorter than this are left out.
        width: In how many ways a leaf may be entered.
        noise: This fraction of the faces is shut, and the points on the others stray by this
            fraction of the way that is left.
    """
    firsts = ends.start_leaves[:, MET_LEAF]
    slots = len(mesh.low) * width + 1
    room = slots + len(firsts)
    labels = _Labels(
        slots=np.zeros(slots, np.int64),
        links=np.empty((room, len(_LINKS)), np.int64),
        costs=np.empty((room, len(_COSTS))),
        points=np.empty((room, len(_POINTS), mesh.low.shape[1])),
        counts=np.zeros(len(_COUNTS), np.int64),
        width=width,
        noise=float(noise),
        seed=seed,
        cutoff=float(cutoff),
    )
    first_faces = int((mesh.face_start[firsts + 1] - mesh.face_start[firsts]).sum())
    heap = new_heap(len(mesh.faces) * width + len(firsts) + first_faces)
    while _explore(mesh, ends, labels, heap):
        yield SLICE
    yield int(labels.counts[_WORK]) + _CALL_WORK
    if labels.costs[_ARRIVAL, _ESTIMATE] == np.inf:
        return None
    links = labels.links
    start = int(links[links[_ARRIVAL, _PARENT], _END])
    return Corridor(start, _leaves_to_arrival(links), int(links[_ARRIVAL, _END]))


@kernel
def _leaves_to_arrival(links: Ints) -> Ints:
    count = 0
    label = links[_ARRIVAL, _PARENT]
    while label:
        count += 1
        label = links[label, _PARENT]
    leaves = np.empty(count, np.int64)
    label = links[_ARRIVAL, _PARENT]
    for i in range(count - 1, -1, -1):
        leaves[i] = links[label, _LEAF]
        label = links[label, _PARENT]
    return leaves


@kernel
def _explore(mesh: Mesh, ends: Ends, labels: _Labels, heap: Heap) -> bool:
    """Expand labels for a slice, and tell whether there is more to do."""
    n = mesh.low.shape[1]
    scratch = _Scratch(np.empty(n), np.empty(n), np.empty(n), np.empty(n), np.empty(n))
    if labels.counts[_USED] == 0:
        _label_starts(ends, labels, heap)
    labels.counts[_WORK] = 0
    while heap.size[0] and heap.keys[0] < labels.costs[_ARRIVAL, _ESTIMATE]:
        if labels.counts[_WORK] > SLICE:
            return True
        label = pop(heap)
        slot = labels.links[label, _SLOT]
        is_start = not labels.links[label, _PARENT]
        if is_start or labels.slots[slot] > 0:
            labels.slots[slot] = -label
            _reach_goals(ends, labels, label)
            _expand(mesh, ends, labels, heap, label, scratch)
        labels.counts[_WORK] += _LABEL_WORK
    return False


@lean
def _label_starts(ends: Ends, labels: _Labels, heap: Heap) -> None:
    """Give each leaf of each start a label, which goes before all others."""
    labels.costs[_ARRIVAL, _ESTIMATE] = np.inf
    for row in range(len(ends.start_leaves)):
        label = row + 1
        start = ends.start_leaves[row, MET_END]
        labels.links[label, _SLOT] = len(labels.slots) - 1
        labels.links[label, _LEAF] = ends.start_leaves[row, MET_LEAF]
        labels.links[label, _PARENT] = 0
        labels.links[label, _END] = start
        labels.links[label, _BEND_LABEL] = label
        labels.costs[label, _COST_TO_BEND] = 0.0
        for k in range(ends.starts.shape[1]):
            labels.points[label, _ENTRY, k] = ends.starts[start, k]
            labels.points[label, _BEND, k] = ends.starts[start, k]
        push(heap, -1.0, label)
    labels.counts[_USED] = len(ends.start_leaves) + 1


@lean
def _expand(
    mesh: Mesh, ends: Ends, labels: _Labels, heap: Heap, label: int, scratch: _Scratch
) -> None:
    """Go on from a label through each face of its leaf."""
    links = labels.links
    costs = labels.costs
    low, high, aim, entry, bend = scratch
    n = len(aim)
    leaf = links[label, _LEAF]
    parent = links[label, _PARENT]
    came_from = links[parent, _LEAF] if parent else leaf
    here = labels.points[label, _ENTRY]
    last_bend = labels.points[label, _BEND]
    start = ends.starts[links[label, _END]]
    goal, _ = _nearest_goal(ends, here)
    for k in range(n):
        aim[k] = min(max(here[k], ends.goal_low[goal, k]), ends.goal_high[goal, k])
    axis_work = _CROSSING_AXIS_WORK + _GOAL_AXIS_WORK * len(ends.goal_low)

    for face in mesh.faces[mesh.face_start[leaf] : mesh.face_start[leaf + 1]]:
        other = across(mesh, face, leaf)
        slot = other * labels.width + int(_random(labels.seed, face) * labels.width)
        labels.counts[_WORK] += _FACE_WORK
        is_expanded = labels.slots[slot] < 0
        if is_expanded or other == came_from or _random(labels.seed - 1, face) < labels.noise:
            continue
        labels.counts[_WORK] += _CROSSING_WORK + n * axis_work
        put_face_box(mesh, leaf, other, low, high)
        if labels.cutoff < np.inf and not _is_informed(
            ends, low, high, start, labels.cutoff, entry
        ):
            continue

        _put_crossing(low, high, last_bend, aim, entry)
        if labels.noise:
            _perturb(low, high, labels.noise * apart(entry, aim), labels.seed + face + 1, entry)
        if len(mesh.offsets):
            labels.counts[_WORK] += _PROJECTION_AXIS_WORK * n
            _project_on_face(mesh, leaf, other, entry)
        bend_label = _find_bend(mesh, labels, label, scratch)
        cost = costs[label, _COST_TO_BEND] + apart(last_bend, bend)
        _, left = _nearest_goal(ends, entry)
        estimate = cost + apart(bend, entry) + left

        new = labels.slots[slot]
        if estimate > _OVERSHOOT * labels.cutoff or (new and estimate >= costs[new, _ESTIMATE]):
            continue
        if not new:
            new = labels.counts[_USED]
            labels.slots[slot] = new
            labels.counts[_USED] += 1
        links[new, _SLOT] = slot
        links[new, _LEAF] = other
        links[new, _PARENT] = label
        links[new, _END] = links[label, _END]
        links[new, _BEND_LABEL] = bend_label
        costs[new, _COST_TO_BEND] = cost
        costs[new, _ESTIMATE] = estimate
        for k in range(n):
            labels.points[new, _ENTRY, k] = entry[k]
            labels.points[new, _BEND, k] = bend[k]
        push(heap, estimate, new)


@lean
def _is_informed(
    ends: Ends, low: Floats, high: Floats, start: Floats, cost: float, focus: Floats
) -> bool:
    """Whether a box may meet the ellipsotope of `cost` for any goal. `focus` is room to work in."""
    for goal in range(len(ends.goal_low)):
        for k in range(len(focus)):  # the goal's nearest point to the box
            focus[k] = min(max(low[k], ends.goal_low[goal, k]), ends.goal_high[goal, k])
        if box_may_meet(low, high, start, focus, cost + ends.radius):
            return True
    return False


@lean
def _find_bend(mesh: Mesh, labels: _Labels, label: int, scratch: _Scratch) -> int:
    """Put the last bend on the way through a label to the scratch's `entry`, and return its label.

    It is on the earliest face that the straight line from the label's own last bend misses. Among
    polytopes a face's box does not tell that, so every face counts as missed.
    """
    links = labels.links
    low, high, _, entry, bend = scratch
    old_bend = labels.points[label, _BEND]
    old_label = links[label, _BEND_LABEL]
    bend_label = old_label
    for k in range(len(bend)):
        bend[k] = old_bend[k]
    for back in range(_SIGHT + 1):
        if label == old_label:
            break
        leaf = links[label, _LEAF]
        came_from = links[links[label, _PARENT], _LEAF]
        put_face_box(mesh, leaf, came_from, low, high)
        enter, leave = clip_to_box(low, high, old_bend, entry, _GRAZING * apart(old_bend, entry))
        labels.counts[_WORK] += _SIGHT_WORK + _SIGHT_AXIS_WORK * len(bend)
        if enter > leave or back == _SIGHT or len(mesh.offsets):
            _put_crossing(low, high, old_bend, entry, bend)
            if len(mesh.offsets):
                _project_on_face(mesh, came_from, leaf, bend)
            bend_label = label
        label = links[label, _PARENT]
    return bend_label


@lean
def _reach_goals(ends: Ends, labels: _Labels, label: int) -> None:
    """Go straight to the goals in a label's leaf, and keep the best arrival."""
    leaf = labels.links[label, _LEAF]
    here = labels.points[label, _ENTRY]
    cost = labels.costs[label, _COST_TO_BEND] + apart(labels.points[label, _BEND], here)
    for row in range(first_pair(ends.goal_leaves, leaf), first_pair(ends.goal_leaves, leaf + 1)):
        goal = ends.goal_leaves[row, MET_END]
        left = box_distance(here, here, ends.goal_low[goal], ends.goal_high[goal]) - ends.radius
        total = cost + max(left, 0.0)
        if total < labels.costs[_ARRIVAL, _ESTIMATE]:
            labels.costs[_ARRIVAL, _ESTIMATE] = total
            labels.links[_ARRIVAL, _PARENT] = label
            labels.links[_ARRIVAL, _END] = goal


@lean
def _nearest_goal(ends: Ends, point: Floats) -> tuple[int, float]:
    """Its number, and the distance to it."""
    nearest = 0
    least = np.inf
    for goal in range(len(ends.goal_low)):
        distance = box_distance(point, point, ends.goal_low[goal], ends.goal_high[goal])
        if distance < least:
            nearest = goal
            least = distance
    return nearest, max(least - ends.radius, 0.0)


@lean
def _put_crossing(low: Floats, high: Floats, a: Floats, b: Floats, point: Floats) -> None:
    """Put a point x of a box that about minimises ``|x - a| + |x - b|``.

    Each round divides the line from a to b as the last x divided the way, and clips that point.
    """
    from_a = box_distance(low, high, a, a)
    from_b = box_distance(low, high, b, b)
    for _ in range(_CROSSING_ROUNDS):
        fraction = from_a / (from_a + from_b) if from_a else 0.0
        square_a = 0.0
        square_b = 0.0
        for k in range(len(a)):
            x = min(max(a[k] + fraction * (b[k] - a[k]), low[k]), high[k])
            point[k] = x
            square_a += (x - a[k]) ** 2
            square_b += (x - b[k]) ** 2
        from_a = np.sqrt(square_a)
        from_b = np.sqrt(square_b)


@lean
def _perturb(low: Floats, high: Floats, most: float, seed: int, point: Floats) -> None:
    """Move a point at random within a box, by up to `most` on each axis."""
    for k in range(len(point)):
        shift = most * (2 * _random(seed, k) - 1)
        point[k] = min(max(point[k] + shift, low[k]), high[k])


@lean
def _project_on_face(mesh: Mesh, first: int, second: int, point: Floats) -> None:
    """Move a point toward the face between two leaves, by alternating projections."""
    for turn in range(2 * _PROJECTION_ROUNDS):
        leaf = second if turn % 2 else first
        for row in range(mesh.row_start[leaf], mesh.row_start[leaf + 1]):
            height = dot(point, mesh.normals[row]) - mesh.offsets[row]
            if height > 0:
                for k in range(len(point)):
                    point[k] -= height * mesh.normals[row, k]
        for k in range(len(point)):
            point[k] = min(max(point[k], mesh.low[leaf, k]), mesh.high[leaf, k])


@lean
def _random(seed: int, number: int) -> float:
    """A number in [0, 1) that depends on these two alone, so a face fares alike from both sides."""
    x = (seed * _HASH_STRIDE + number) & (_HASH_RANGE - 1)
    for _ in range(2):
        x = ((x ^ (x >> _HASH_SHIFT)) * _HASH_MULTIPLIER) & (_HASH_RANGE - 1)
    return (x ^ (x >> _HASH_SHIFT)) / _HASH_RANGE
