"""The exact 2-D search: A* over intervals of faces, after Cui, Harabor and Grastien's Polyanya.

A shortest path bends only at obstacles' corners. From each bend, its root, a cone of rays is
carried from leaf to leaf, narrowed by every face that it crosses. A corner that a ray grazes
becomes a node of its own, and when its turn comes, a root: it sends a cone into its shadow. So
each corner is expanded once, and a cone of no width can be dropped, since its ray is the edge
of another cone.

A dead end that holds no goal is *shut*, and counts as a wall. The face into one that holds a start
or a goal is a *door*. Conditions in the inner loops use `&` and `|`, which need no branch.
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
    WALL,
    Leaves,
    natural,
    wide,
)
from hzmp_ompl.decomposition.planar.packing import unpack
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
from hzmp_ompl.search.planar.frontier import (
    Cone,
    Frontier,
    cone_of,
    frontier_in,
    open_node,
    reach,
    reset,
)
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

Face = tuple[int, int, int]
"""The points at its right and its left end, as a root sees them, and the leaf beyond it."""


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
        state.values[f.RADIUS] = radius
        state.values[f.TOLERANCE] = rules[TOLERANCE]
        state.values[f.GREED] = greed
        state.values[f.UNIT] = unit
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
    _mark_goals(leaves, ends, state)
    regions = leaves.regions
    for start in range(len(ends.starts)):
        root = len(leaves.points) + start
        leaf = int(ends.starts[start, ANCHOR_LEAF])
        reach(state, root, 0.0, -1)
        useful = len(ends.goals) == 0
        for row in range(len(ends.goals)):
            goal_leaf = int(ends.goals[row, ANCHOR_LEAF])
            useful |= regions[leaf, COMPONENT] == regions[goal_leaf, COMPONENT]
        if useful:
            _open_door(leaves, state, leaf)
            open_node(state, 0.0, root, leaf, -1, EVERYWHERE)


@inlined
def _mark_goals(leaves: Leaves, ends: Ends, state: Frontier) -> None:
    """Set `marks` and `doors`. A search without goals goes everywhere, so nothing is shut."""
    marks, regions = state.marks, leaves.regions
    stamp = state.counts[f.STAMP]
    if not len(ends.goals):
        for leaf in range(len(marks)):
            marks[leaf] = stamp
        for point in range(len(state.doors)):
            state.doors[point] = stamp
    for row in range(len(ends.goals)):
        leaf = int(ends.goals[row, ANCHOR_LEAF])
        if marks[leaf] < stamp:
            _open_door(leaves, state, leaf)
        marks[leaf] = stamp + 1
        while regions[leaf, OUTLET] >= 0 and marks[regions[leaf, OUTLET]] < stamp:
            leaf = wide(regions[leaf, OUTLET])
            marks[leaf] = stamp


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
    """Expand the best open nodes, for a step's budget or until none can beat the best path."""
    nodes = state.nodes
    budget = _SIDES_A_STEP // max(len(ends.goal_low), 1) + 1
    while budget > 0 and state.counts[f.OPEN] and state.heap.keys[0] < state.values[f.BEST]:
        row = natural(pop(state.heap))
        budget -= 1
        number = int(nodes[row, f.ROOT])
        if nodes[row, f.COST] > state.costs[number]:  # a shorter way to the root has been found
            continue
        leaf = int(nodes[row, f.LEAF])
        came = int(nodes[row, f.CAME])
        cone = cone_of(state, row)
        x, y = _place(leaves, ends, number)
        root = natural(number), x, y

        # A cone enters one leaf. A corner's shadow falls into each leaf about it in turn.
        turning = 0
        if leaf < 0:
            leaf = -1 - leaf
            cone, turning = _shadow(leaves, state, number, cone[0], cone[1])
        for _ in range(len(state.marks)):
            next_leaf = WALL
            is_entered = True
            if turning:
                next_leaf, is_entered = _next_about(leaves, leaf, number, turning, cone)
            if is_entered:
                budget -= _follow(leaves, ends, state, root, leaf, came, cone)
            if _is_shut(leaves, state, leaf, next_leaf):
                break
            came = leaf if is_entered else -1
            leaf = next_leaf


@inlined
def _place(leaves: Leaves, ends: Ends, root: int) -> tuple[float, float]:
    if root < len(leaves.points):
        return leaves.points[root, 0], leaves.points[root, 1]
    return ends.starts[root - len(leaves.points), 0], ends.starts[root - len(leaves.points), 1]


@inlined
def _neighbours(leaves: Leaves, state: Frontier, point: int) -> tuple[int, int]:
    """The points before and after a point, with shut dead ends as walls; -1 if it has none."""
    along_core = (state.doors[point] != state.counts[f.STAMP]) & (leaves.walls[point, CORE] >= 0)
    column = CORE * along_core
    return leaves.walls[point, column + BEHIND], leaves.walls[point, column + AHEAD]


@inlined
def _walls(leaves: Leaves, state: Frontier, corner: int) -> tuple[float, float, float, float]:
    """The steps u and w along a corner's walls. The obstacle is anticlockwise from u to w."""
    points = leaves.points
    behind, ahead = _neighbours(leaves, state, corner)
    behind, ahead = natural(behind), natural(ahead)
    x, y = points[corner, 0], points[corner, 1]
    return points[behind, 0] - x, points[behind, 1] - y, points[ahead, 0] - x, points[ahead, 1] - y


@inlined
def _shadow(leaves: Leaves, state: Frontier, corner: int, x: float, y: float) -> tuple[Cone, int]:
    """The cone that a corner hides from a ray, and 1 if it lies to the left, else -1."""
    ux, uy, wx, wy = _walls(leaves, state, corner)
    # How far each wall is to the left of the ray, with both walls scaled to one length.
    u_left = (x * uy - y * ux) * (abs(wx) + abs(wy))
    w_left = (x * wy - y * wx) * (abs(ux) + abs(uy))
    if u_left + w_left > 0:
        return (x + _OVERLAP * y, y - _OVERLAP * x, ux, uy), 1
    return (wx, wy, x - _OVERLAP * y, y + _OVERLAP * x), -1


@inlined
def _next_about(
    leaves: Leaves, leaf: int, corner: int, turning: int, cone: Cone
) -> tuple[int, bool]:
    """The next leaf about a corner, to the left or the right; and whether a shadow meets this."""
    points, sides = leaves.points, leaves.sides
    first, end = natural(leaves.start[leaf]), natural(leaves.start[leaf + 1])
    leaving = 0  # the side that begins at the corner
    for side in range(first, end):
        leaving = side if sides[side, CORNER] == corner else leaving
    if turning > 0:
        crossed = (leaving if leaving > first else end) - 1
        far_end = natural(sides[natural(crossed), CORNER])
        ray_x, ray_y = cone[0], cone[1]
    else:
        crossed = leaving
        far_end = natural(sides[natural(leaving + 1 if leaving + 1 < end else first), CORNER])
        ray_x, ray_y = cone[2], cone[3]
    x, y = points[far_end, 0] - points[corner, 0], points[far_end, 1] - points[corner, 1]
    slack = _OVERLAP * (abs(x) + abs(y)) * (abs(ray_x) + abs(ray_y))
    is_past_ray = turning * (ray_x * y - ray_y * x) > -slack
    return wide(sides[natural(crossed), BEYOND]), is_past_ray


@inlined
def _follow(
    leaves: Leaves, ends: Ends, state: Frontier, root: Root, leaf: int, came: int, cone: Cone
) -> int:
    """Carry a cone on until it ends or splits, noting the points that it sees. Returns the work.

    While it leaves a leaf by one face alone, it needs no node in the queue.
    """
    points, sides = leaves.points, leaves.sides
    stamp = state.counts[f.STAMP]
    number, x, y = root
    work = 0
    while True:
        leaf = natural(leaf)
        if state.marks[leaf] > stamp:
            _try_goals(leaves, ends, state, root, leaf, cone)
        rx, ry, lx, ly = cone
        is_everywhere = rx == 0 and ry == 0
        right_slack = -ANGLE_TOLERANCE * (abs(rx) + abs(ry))
        left_slack = -ANGLE_TOLERANCE * (abs(lx) + abs(ly))
        first, end = natural(leaves.start[leaf]), natural(leaves.start[leaf + 1])
        work += end - first
        exit_count = 0
        last_exit = 0, 0, 0
        narrowed = cone  # to the last exit
        last_seen = -1
        for side in range(first, end):
            beyond = wide(sides[side, BEYOND])
            if beyond == came or _is_shut(leaves, state, leaf, beyond):
                continue
            # The face runs from a to b. Each is given from the root, and by how far it is on
            # the inner side of the cone's right ray and of its left ray.
            a = natural(sides[side, CORNER])
            b = natural(sides[side + 1 if side + 1 < end else first, CORNER])
            ax, ay = points[a, 0] - x, points[a, 1] - y
            bx, by = points[b, 0] - x, points[b, 1] - y
            a_right, a_left = rx * ay - ry * ax, ax * ly - ay * lx
            b_right, b_left = rx * by - ry * bx, bx * ly - by * lx
            a_size, b_size = abs(ax) + abs(ay), abs(bx) + abs(by)
            sees_a = (a_right >= right_slack * a_size) & (a_left >= left_slack * a_size)
            sees_b = (b_right >= right_slack * b_size) & (b_left >= left_slack * b_size)
            if sees_a & (a != last_seen):
                _see(leaves, ends, state, number, a, ax, ay, leaf)
            if sees_b:
                _see(leaves, ends, state, number, b, bx, by, leaf)
            last_seen = b

            meets_cone = is_everywhere | ((b_right > 0) if a_right < 0 else (a_left > 0))
            faces_root = ax * by - ay * bx > 0  # and is not seen edge on
            if meets_cone & faces_root:
                if exit_count:
                    _pass_on(leaves, ends, state, root, leaf, last_exit, narrowed)
                right = (rx, ry) if a_right < 0 else (ax, ay)
                left = (bx, by) if is_everywhere | ((b_right > 0) & (b_left >= 0)) else (lx, ly)
                exit_count += 1
                last_exit = a, b, beyond
                narrowed = right[0], right[1], left[0], left[1]
        if exit_count != 1 or work > _SIDES_A_STEP:
            if exit_count:
                _pass_on(leaves, ends, state, root, leaf, last_exit, narrowed)
            return work
        came = leaf
        leaf = last_exit[2]
        cone = narrowed


@lean
def _try_goals(
    leaves: Leaves, ends: Ends, state: Frontier, root: Root, leaf: int, cone: Cone
) -> None:
    """Keep the path that ends with a ray of a cone in a leaf's goal, if it is the best."""
    goals, values = ends.goals, state.values
    number, x, y = root
    for row in range(len(goals)):
        if goals[row, ANCHOR_LEAF] == leaf:
            region = goals[row, 0], goals[row, 1], goals[row, 2], goals[row, 3], values[f.RADIUS]
            polygon = polygon_of(leaves, leaf)
            length, ex, ey = reach_region(leaves, polygon, region, x, y, cone, values[f.TOLERANCE])
            if state.costs[number] + length < values[f.BEST]:
                values[f.BEST] = state.costs[number] + length
                values[f.END_X], values[f.END_Y] = ex, ey
                state.counts[f.LAST_ROOT] = number
                state.counts[f.GOAL_ROW] = row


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
    obstacle_is_left = x * uy - y * ux >= -_TANGENT * length * (abs(ux) + abs(uy))
    obstacle_is_right = x * wy - y * wx <= _TANGENT * length * (abs(wx) + abs(wy))
    is_convex = ux * wy > uy * wx
    if is_convex & (length > 0) & (obstacle_is_left | obstacle_is_right):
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
    face: Face,
    cone: Cone,
) -> None:
    """Open a cone beyond a face, unless one of its ends offers a shorter way to all of it."""
    points, costs = leaves.points, state.costs
    number, x, y = root
    a, b, beyond = face
    ax, ay = points[a, 0] - x, points[a, 1] - y
    dx, dy = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1]
    width = norm(dx, dy)

    # The cone meets the face from p to q, which are the fractions `begin` and `end` along it.
    rx, ry, lx, ly = cone
    begin = _within((ax * ry - ay * rx) / (rx * dy - ry * dx), 0.0)
    end = _within((ax * ly - ay * lx) / (lx * dy - ly * dx), 1.0)
    px, py = ax + begin * dx, ay + begin * dy
    qx, qy = ax + end * dx, ay + end * dy
    to_p, to_q = norm(px, py), norm(qx, qy)
    a_is_better = costs[a] + end * width < _DOMINATED * (costs[number] + to_q)
    b_is_better = costs[b] + (1 - begin) * width < _DOMINATED * (costs[number] + to_p)
    if a_is_better | b_is_better:
        return

    rest = through_interval(ends, state, (x, y), (ax, ay, dx, dy), (px, py, to_p), (qx, qy, to_q))
    if state.counts[f.LANDMARKS]:  # going along the face gains no more than its length
        rest = max(rest, to_q + by_landmarks(ends, state, a) - end * width)
        rest = max(rest, to_p + by_landmarks(ends, state, b) - (1 - begin) * width)
    rest += state.values[f.GREED] * max(rest - max(to_p, to_q), 0.0)
    open_node(state, costs[number] + rest, number, beyond, leaf, cone)


@lean
def _within(fraction: float, otherwise: float) -> float:
    """A fraction of a face's length; rounding can put that of a glancing ray anywhere."""
    return fraction if (fraction >= 0) & (fraction <= 1) else otherwise


@inner
def _best_path(
    leaves: Leaves, ends: Ends, state: Frontier, starts: Floats, rules: Floats
) -> tuple[float, Floats]:
    """The length of the best path so far, and its waypoints from the very start to the goal."""
    if state.values[f.BEST] == np.inf:
        return np.inf, np.empty((0, 2))
    count = 4  # the start and the goal, and their anchors
    first = state.counts[f.LAST_ROOT]
    while state.parents[first] >= 0:
        count += 1
        first = wide(state.parents[first])
    path = np.empty((count, 2))
    root = state.counts[f.LAST_ROOT]
    for i in range(count - 3, 0, -1):
        path[i, 0], path[i, 1] = _place(leaves, ends, root)
        root = wide(state.parents[root])
    start = int(ends.starts[first - len(leaves.points), ANCHOR_INDEX])
    goal = int(ends.goals[state.counts[f.GOAL_ROW], ANCHOR_INDEX])
    low, high = ends.goal_low, ends.goal_high
    is_point = low[goal, 0] == high[goal, 0] and low[goal, 1] == high[goal, 1]
    for k in range(2):
        path[0, k] = starts[start, k]
        path[-2, k] = state.values[f.END_X + k]
        path[-1, k] = low[goal, k] if is_point and state.values[f.RADIUS] == 0 else path[-2, k]
    count, length = joined(path, rules)
    return length, path[:count]
