"""The exact 2-D search: A* over intervals of faces, after Cui, Harabor and Grastien's Polyanya.

A shortest path bends only at obstacles' corners. From each bend, its root, a cone of rays is
carried from leaf to leaf, narrowed by every face that it crosses. A corner that a ray grazes
becomes a node of its own, and when its turn comes, a root: it sends a cone into its shadow. So
each corner is expanded once, and a cone of no width can be dropped, since its ray is the edge
of another cone.
"""

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import inner, kernel, lean
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.decomposition.planar.leaves import (
    AHEAD,
    BEHIND,
    BEYOND,
    COMPONENT,
    CORE,
    CORNER,
    OUTLET,
    Leaves,
    natural,
    unpack,
    wide,
)
from hzmp_ompl.heap import pop
from hzmp_ompl.search.planar import frontier as f
from hzmp_ompl.search.planar.estimates import (
    Distances,
    Ends,
    by_landmarks,
    range_goals,
    through_interval,
    to_goal,
)
from hzmp_ompl.search.planar.frontier import Cone, Frontier, frontier_in, open_node, reach, reset
from hzmp_ompl.search.planar.regions import (
    ANCHOR_INDEX,
    ANCHOR_LEAF,
    ANGLE_TOLERANCE,
    EVERYWHERE,
    TOLERANCE,
    norm,
    polygon_of,
    reach_region,
)
from hzmp_ompl.search.planar.stubs import joined

_SIDES_A_STEP = 30_000  # about a millisecond
_OVERLAP = 1e-12  # radians by which a shadow's cone overlaps the cone that cast it
_TANGENT = 1e-14  # a ray this close to a wall's direction counts as along it
_TIE = 1 - 1e-14  # a path must be shorter by more than rounding to replace another
_DOMINATED = 1 - 1e-11  # likewise, for a way along a face to replace a whole cone

Root = tuple[int, float, float]
"""A root's number and place."""


@kernel
def advance(
    block: Floats,
    frontier: Floats,
    start_anchors: Floats,
    goal_anchors: Floats,
    starts: Floats,
    goal_low: Floats,
    goal_high: Floats,
    radius: float,
    rules: Floats,
    distances: Distances,
    unit: float,
    greed: float,
) -> tuple[float, float, Floats]:
    """Search a packed mesh for about a millisecond, going on from where `frontier` has got to.

    Returns the least open key, infinite once the search is over and -1 if the queue overflowed;
    then the best cost and its path. With no goals, it finds the cost of every point.
    """
    leaves = unpack(block)
    ends = Ends(start_anchors, goal_anchors, goal_low, goal_high, distances)
    state = frontier_in(frontier, len(leaves.regions))
    if not state.counts[f.BEGUN]:
        state.values[f.RADIUS], state.values[f.TOLERANCE] = radius, rules[TOLERANCE]
        state.values[f.GREED], state.values[f.UNIT] = greed, unit
        _begin(leaves, ends, state)
    _run(leaves, ends, state)
    least = np.inf
    if state.counts[f.OVERFLOWED]:
        least = -1.0
    elif state.counts[f.OPEN] and state.heap.keys[0] < state.values[f.BEST]:
        least = state.heap.keys[0]
    cost, path = _best_path(leaves, ends, state, starts, rules)
    return least, cost, path


@lean
def _begin(leaves: Leaves, ends: Ends, state: Frontier) -> None:
    """Mark the goals' leaves and the dead ends that hold them; open the starts that reach one."""
    reset(state)
    range_goals(leaves, ends, state)
    marks, regions, stamp = state.marks, leaves.regions, state.counts[f.STAMP]
    for leaf in range(0 if len(ends.goals) else len(marks)):
        marks[leaf] = stamp
    for point in range(0 if len(ends.goals) else len(state.doors)):
        state.doors[point] = stamp
    for row in range(len(ends.goals)):
        leaf = int(ends.goals[row, ANCHOR_LEAF])
        if marks[leaf] < stamp:
            _open_door(leaves, state, leaf)
        marks[leaf] = stamp + 1
        while regions[leaf, OUTLET] >= 0 and marks[regions[leaf, OUTLET]] < stamp:
            leaf = wide(regions[leaf, OUTLET])
            marks[leaf] = stamp
    for start in range(len(ends.starts)):
        root, leaf = len(leaves.points) + start, int(ends.starts[start, ANCHOR_LEAF])
        reach(state, root, 0.0, -1)
        useful = len(ends.goals) == 0
        for row in range(len(ends.goals)):
            useful |= (
                regions[leaf, COMPONENT] == regions[int(ends.goals[row, ANCHOR_LEAF]), COMPONENT]
            )
        if useful:
            _open_door(leaves, state, leaf)
            open_node(state, 0.0, root, leaf, -1, EVERYWHERE)


@lean
def _open_door(leaves: Leaves, state: Frontier, leaf: int) -> None:
    """Note the face by which a leaf's dead end, if it is in one, opens onto the rest."""
    sides, regions = leaves.sides, leaves.regions
    while regions[leaf, OUTLET] >= 0 and regions[regions[leaf, OUTLET], OUTLET] >= 0:
        leaf = wide(regions[leaf, OUTLET])
    last = leaves.start[leaf + 1] - 1
    for side in range(leaves.start[leaf], leaves.start[leaf + 1]):
        if sides[last, BEYOND] == regions[leaf, OUTLET] >= 0:
            state.doors[sides[last, CORNER]] = state.counts[f.STAMP]
            state.doors[sides[side, CORNER]] = state.counts[f.STAMP]
        last = side


@inlined
def _is_shut(leaves: Leaves, state: Frontier, leaf: int, beyond: int) -> bool:
    """Whether what is beyond a side is a wall, or a dead end that holds no goal."""
    return beyond < 0 or (
        leaves.regions[beyond, OUTLET] == leaf and state.marks[beyond] < state.counts[f.STAMP]
    )


@lean
def _run(leaves: Leaves, ends: Ends, state: Frontier) -> None:
    nodes, budget = state.nodes, _SIDES_A_STEP // max(len(ends.goal_low), 1) + 1
    while budget > 0 and state.counts[f.OPEN] and state.heap.keys[0] < state.values[f.BEST]:
        row = natural(pop(state.heap))
        number, leaf, came = (
            int(nodes[row, f.ROOT]),
            int(nodes[row, f.LEAF]),
            int(nodes[row, f.CAME]),
        )
        budget -= 1
        if nodes[row, f.COST] > state.costs[number]:  # a shorter way to the root has been found
            continue
        cone = (
            nodes[row, f.RIGHT_X],
            nodes[row, f.RIGHT_Y],
            nodes[row, f.LEFT_X],
            nodes[row, f.LEFT_Y],
        )
        x, y = _place(leaves, ends, number)
        turning = 0
        if leaf < 0:
            leaf = -1 - leaf
            cone, turning = _shadow(leaves, state, number, cone[0], cone[1])
        for _ in range(len(state.marks)):
            beyond, lit = (
                _next_about(leaves, leaf, number, turning, cone) if turning else (-1, True)
            )
            if lit:
                budget -= _follow(leaves, ends, state, (natural(number), x, y), leaf, came, cone)
            if _is_shut(leaves, state, leaf, beyond):
                break
            leaf, came = beyond, leaf if lit else -1


@inlined
def _place(leaves: Leaves, ends: Ends, root: int) -> tuple[float, float]:
    if root < len(leaves.points):
        return leaves.points[root, 0], leaves.points[root, 1]
    return ends.starts[root - len(leaves.points), 0], ends.starts[root - len(leaves.points), 1]


@inlined
def _neighbours(leaves: Leaves, state: Frontier, point: int) -> tuple[int, int]:
    """The points before and after a point, with shut dead ends as walls; -1 if it has none."""
    pair = CORE * ((state.doors[point] != state.counts[f.STAMP]) & (leaves.walls[point, CORE] >= 0))
    return leaves.walls[point, pair + BEHIND], leaves.walls[point, pair + AHEAD]


@inlined
def _walls(leaves: Leaves, state: Frontier, corner: int) -> tuple[float, float, float, float]:
    """The steps u and w along a corner's walls. The obstacle is anticlockwise from u to w."""
    points, (behind, ahead) = leaves.points, _neighbours(leaves, state, corner)
    behind, ahead = natural(behind), natural(ahead)
    x, y = points[corner, 0], points[corner, 1]
    return points[behind, 0] - x, points[behind, 1] - y, points[ahead, 0] - x, points[ahead, 1] - y


@inlined
def _shadow(leaves: Leaves, state: Frontier, corner: int, x: float, y: float) -> tuple[Cone, int]:
    """The cone that a corner hides from a ray, and 1 if it lies to the left, else -1."""
    ux, uy, wx, wy = _walls(leaves, state, corner)
    if (x * uy - y * ux) * (abs(wx) + abs(wy)) + (x * wy - y * wx) * (abs(ux) + abs(uy)) > 0:
        return (x + _OVERLAP * y, y - _OVERLAP * x, ux, uy), 1
    return (wx, wy, x - _OVERLAP * y, y + _OVERLAP * x), -1


@inlined
def _next_about(
    leaves: Leaves, leaf: int, corner: int, turning: int, cone: Cone
) -> tuple[int, bool]:
    """The next leaf about a corner, to the left or the right; and whether a shadow meets this."""
    points, sides = leaves.points, leaves.sides
    first, end, at = natural(leaves.start[leaf]), natural(leaves.start[leaf + 1]), 0
    for side in range(first, end):
        at = side if sides[side, CORNER] == corner else at
    before, after = (at if at > first else end) - 1, at + 1 if at + 1 < end else first
    other = natural(sides[natural(before if turning > 0 else after), CORNER])
    x, y = points[other, 0] - points[corner, 0], points[other, 1] - points[corner, 1]
    dx, dy = (cone[0], cone[1]) if turning > 0 else (cone[2], cone[3])
    slack = _OVERLAP * (abs(x) + abs(y)) * (abs(dx) + abs(dy))
    lit = turning * (dx * y - dy * x) > -slack
    return wide(sides[natural(before if turning > 0 else at), BEYOND]), lit


@inlined
def _follow(
    leaves: Leaves, ends: Ends, state: Frontier, root: Root, leaf: int, came: int, cone: Cone
) -> int:
    """Carry a cone on until it ends or splits, noting the points that it sees. Returns the work."""
    points, sides, marks = leaves.points, leaves.sides, state.marks
    stamp, (number, x, y), work = state.counts[f.STAMP], root, 0
    while True:
        leaf = natural(leaf)
        if marks[leaf] > stamp:
            _try_goals(leaves, ends, state, root, leaf, cone)
        rx, ry, lx, ly = cone
        whole = rx == 0 and ry == 0
        right_slack = -ANGLE_TOLERANCE * (abs(rx) + abs(ry))
        left_slack = -ANGLE_TOLERANCE * (abs(lx) + abs(ly))
        first, end = natural(leaves.start[leaf]), natural(leaves.start[leaf + 1])
        work += end - first
        ways, way, narrowed, seen = 0, (0, 0, 0), cone, -1
        for side in range(first, end):
            beyond = wide(sides[side, BEYOND])
            if beyond == came or _is_shut(leaves, state, leaf, beyond):
                continue
            a = natural(sides[side, CORNER])
            b = natural(sides[side + 1 if side + 1 < end else first, CORNER])
            ax, ay, bx, by = points[a, 0] - x, points[a, 1] - y, points[b, 0] - x, points[b, 1] - y
            a_right, a_left, a_size = rx * ay - ry * ax, ax * ly - ay * lx, abs(ax) + abs(ay)
            b_right, b_left, b_size = rx * by - ry * bx, bx * ly - by * lx, abs(bx) + abs(by)
            if (a != seen) & (a_right >= right_slack * a_size) & (a_left >= left_slack * a_size):
                _see(leaves, ends, state, number, a, ax, ay, leaf)
            if (b_right >= right_slack * b_size) & (b_left >= left_slack * b_size):
                _see(leaves, ends, state, number, b, bx, by, leaf)
            seen = b
            meets = whole | ((b_right > 0) if a_right < 0 else (a_left > 0))
            if meets & (ax * by - ay * bx > 0):  # else it faces away, or is seen edge on
                if ways:
                    _pass_on(leaves, ends, state, root, leaf, way, narrowed)
                right = (rx, ry) if a_right < 0 else (ax, ay)
                left = (bx, by) if whole | ((b_right > 0) & (b_left >= 0)) else (lx, ly)
                ways, way, narrowed = (
                    ways + 1,
                    (a, b, beyond),
                    (right[0], right[1], left[0], left[1]),
                )
        if ways != 1 or work > _SIDES_A_STEP:
            if ways:
                _pass_on(leaves, ends, state, root, leaf, way, narrowed)
            return work
        leaf, came, cone = way[2], leaf, narrowed


@lean
def _try_goals(
    leaves: Leaves, ends: Ends, state: Frontier, root: Root, leaf: int, cone: Cone
) -> None:
    goals, values, (number, x, y) = ends.goals, state.values, root
    for row in range(len(goals)):
        if goals[row, ANCHOR_LEAF] == leaf:
            region = goals[row, 0], goals[row, 1], goals[row, 2], goals[row, 3], values[f.RADIUS]
            polygon = polygon_of(leaves, leaf)
            length, ex, ey = reach_region(leaves, polygon, region, x, y, cone, values[f.TOLERANCE])
            if state.costs[number] + length < values[f.BEST]:
                values[f.BEST] = state.costs[number] + length
                values[f.END_X], values[f.END_Y] = ex, ey
                state.counts[f.LAST_ROOT], state.counts[f.GOAL_ROW] = number, row


@inlined
def _see(
    leaves: Leaves,
    ends: Ends,
    state: Frontier,
    root: int,
    point: int,
    x: float,
    y: float,
    leaf: int,
) -> None:
    """Record a way to a point, and open it if it is a corner that the ray (x, y) grazes."""
    length = norm(x, y)
    cost = state.costs[root] + length
    if not cost < _TIE * state.costs[point]:
        return
    reach(state, point, cost, root)
    if min(_neighbours(leaves, state, point)) < 0:
        return
    ux, uy, wx, wy = _walls(leaves, state, point)
    left = x * uy - y * ux >= -_TANGENT * length * (abs(ux) + abs(uy))
    right = x * wy - y * wx <= _TANGENT * length * (abs(wx) + abs(wy))
    if (ux * wy > uy * wx) & (length > 0) & (left | right):  # it passes the obstacle by
        rest = to_goal(ends, state, leaves.points[point, 0], leaves.points[point, 1])
        if state.counts[f.LANDMARKS]:
            rest = max(rest, by_landmarks(ends, state, point))
        key = cost + rest * (1 + state.values[f.GREED])
        open_node(state, key, point, -1 - leaf, -1, (x, y, x, y))


@inlined
def _pass_on(
    leaves: Leaves,
    ends: Ends,
    state: Frontier,
    root: Root,
    leaf: int,
    way: tuple[int, int, int],
    cone: Cone,
) -> None:
    """Open a cone beyond a face, unless one of its ends offers a shorter way to all of it."""
    points, costs, (number, x, y), (a, b, beyond) = leaves.points, state.costs, root, way
    ax, ay = points[a, 0] - x, points[a, 1] - y
    dx, dy = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1]
    rx, ry, lx, ly = cone
    begin = _within((ax * ry - ay * rx) / (rx * dy - ry * dx), 0.0)
    end = _within((ax * ly - ay * lx) / (lx * dy - ly * dx), 1.0)
    px, py, qx, qy = ax + begin * dx, ay + begin * dy, ax + end * dx, ay + end * dy
    to_p, to_q, width = norm(px, py), norm(qx, qy), norm(dx, dy)
    if (costs[a] + end * width < _DOMINATED * (costs[number] + to_q)) | (
        costs[b] + (1 - begin) * width < _DOMINATED * (costs[number] + to_p)
    ):
        return
    rest = through_interval(ends, state, (x, y), (ax, ay, dx, dy), (px, py, to_p), (qx, qy, to_q))
    if state.counts[f.LANDMARKS]:  # going along the face gains no more than its length
        rest = max(rest, to_q + by_landmarks(ends, state, a) - end * width)
        rest = max(rest, to_p + by_landmarks(ends, state, b) - (1 - begin) * width)
    rest += state.values[f.GREED] * max(rest - max(to_p, to_q), 0.0)
    open_node(state, costs[number] + rest, number, beyond, leaf, cone)


@lean
def _within(share: float, otherwise: float) -> float:
    """A share of a face's length; rounding can put that of a glancing ray anywhere."""
    return share if (share >= 0) & (share <= 1) else otherwise


@inner
def _best_path(
    leaves: Leaves, ends: Ends, state: Frontier, starts: Floats, rules: Floats
) -> tuple[float, Floats]:
    """The length of the best path so far, and its waypoints from the very start to the goal."""
    if state.values[f.BEST] == np.inf:
        return np.inf, np.empty((0, 2))
    count, first = 4, state.counts[f.LAST_ROOT]
    while state.parents[first] >= 0:
        count, first = count + 1, wide(state.parents[first])
    path, root = np.empty((count, 2)), state.counts[f.LAST_ROOT]
    for i in range(count - 3, 0, -1):
        path[i, 0], path[i, 1] = _place(leaves, ends, root)
        root = wide(state.parents[root])
    start = int(ends.starts[first - len(leaves.points), ANCHOR_INDEX])
    goal = int(ends.goals[state.counts[f.GOAL_ROW], ANCHOR_INDEX])
    low, high = ends.goal_low, ends.goal_high
    is_point = low[goal, 0] == high[goal, 0] and low[goal, 1] == high[goal, 1]
    for k in range(2):
        path[0, k], path[-2, k] = starts[start, k], state.values[f.END_X + k]
        path[-1, k] = low[goal, k] if is_point and state.values[f.RADIUS] == 0 else path[-2, k]
    count, length = joined(path, rules)
    return length, path[:count]
