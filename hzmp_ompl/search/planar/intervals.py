"""The exact 2-D search: A* over intervals of faces, after Cui, Harabor and Grastien's Polyanya.

A shortest path bends only at obstacles' corners. From each bend, its root, a cone of rays is
carried from leaf to leaf, narrowed by every face that it crosses. A corner that a ray grazes
becomes a node of its own, and when its turn comes, a root: it sends a cone into its shadow. So
each corner is expanded once, and a cone of no width can be dropped, since its ray is the edge
of another cone.
"""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import inner, kernel, lean
from hzmp_ompl.decomposition.mesh import Mesh
from hzmp_ompl.decomposition.planar.packing import unpack
from hzmp_ompl.decomposition.planar.portals import BEYOND, COMPONENT, LEFT, OUTLET, RIGHT, Portals
from hzmp_ompl.search.planar import frontier as f
from hzmp_ompl.search.planar.frontier import Cone, Frontier, frontier_in, pop, push
from hzmp_ompl.search.planar.regions import (
    ANCHOR_INDEX,
    ANCHOR_LEAF,
    EVERYWHERE,
    in_cone,
    norm,
    reach_region,
)

_PORTALS_A_STEP = 20_000
_OVERLAP = 1e-12  # radians by which a shadow's cone overlaps the cone that cast it
_TANGENT = 1e-14  # a ray this close to a wall's direction counts as along it
_TIE = 1 - 1e-14  # a path must be shorter by more than rounding to replace another


class Ends(NamedTuple):
    """The anchors of the starts and goals, and each goal once, as low and high corners."""

    starts: Floats
    goals: Floats
    goal_low: Floats
    goal_high: Floats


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
    tolerance: float,
    greed: float,
) -> tuple[float, float, Floats, int, int]:
    """Search a packed mesh for about a millisecond, going on from where `frontier` has got to.

    Returns the least open key, infinite once the search is over and -1 if the queue overflowed;
    then the best cost and its path; then the numbers of that path's start and goal, each of
    them -1 if the path has that end exactly right.
    """
    mesh, portals = unpack(block)
    ends = Ends(start_anchors, goal_anchors, goal_low, goal_high)
    state = frontier_in(frontier, len(portals.points) + len(start_anchors), len(mesh.low))
    if state.counts[f.USED] == 0:
        state.values[f.RADIUS], state.values[f.TOLERANCE] = radius, tolerance
        state.values[f.GREED] = greed
        _begin(portals, ends, state)
    _run(mesh, portals, ends, state)
    least = np.inf
    if state.counts[f.OVERFLOWED]:
        least = -1.0
    elif state.counts[f.OPEN] and state.keys[0] < state.values[f.BEST]:
        least = state.keys[0]
    path, start, goal = _best_path(portals, ends, state)
    if len(path) and _same(path, 0, starts, start):
        start = -1
    is_region = radius > 0 or not _same(goal_low, goal, goal_high, goal)
    if len(path) and (is_region or _same(path, len(path) - 1, goal_low, goal)):
        goal = -1
    return least, state.values[f.BEST], path, start, goal


@lean
def _same(first: Floats, i: int, second: Floats, j: int) -> bool:
    return first[i, 0] == second[j, 0] and first[i, 1] == second[j, 1]


@lean
def _begin(portals: Portals, ends: Ends, state: Frontier) -> None:
    """Mark the goals' leaves and the dead ends that hold them; open the starts that reach one."""
    for root in range(len(state.costs)):
        state.costs[root] = np.inf
    for leaf in range(len(state.marks)):
        state.marks[leaf] = 0
    state.values[f.BEST], state.counts[f.OPEN], state.counts[f.OVERFLOWED] = np.inf, 0, 0
    for row in range(len(ends.goals)):
        leaf = int(ends.goals[row, ANCHOR_LEAF])
        state.marks[leaf] = f.HAS_GOAL
        leaf = portals.regions[leaf, OUTLET]
        while leaf >= 0 and not state.marks[leaf]:
            state.marks[leaf] = f.LEADS_TO_GOAL
            leaf = portals.regions[leaf, OUTLET]
    for start in range(len(ends.starts)):
        root, leaf = len(portals.points) + start, int(ends.starts[start, ANCHOR_LEAF])
        state.costs[root], state.parents[root] = 0.0, -1
        for row in range(len(ends.goals)):
            goal_leaf = int(ends.goals[row, ANCHOR_LEAF])
            if portals.regions[leaf, COMPONENT] == portals.regions[goal_leaf, COMPONENT]:
                push(state, 0.0, root, leaf, EVERYWHERE)
                break


@lean
def _run(mesh: Mesh, portals: Portals, ends: Ends, state: Frontier) -> None:
    nodes, budget = state.nodes, _PORTALS_A_STEP
    while budget > 0 and state.counts[f.OPEN] and state.keys[0] < state.values[f.BEST]:
        row = pop(state)
        root, leaf = int(nodes[row, f.ROOT]), int(nodes[row, f.LEAF])
        budget -= 1
        if nodes[row, f.COST] > state.costs[root]:  # a shorter way to the root has been found
            continue
        cone = (
            nodes[row, f.RIGHT_X],
            nodes[row, f.RIGHT_Y],
            nodes[row, f.LEFT_X],
            nodes[row, f.LEFT_Y],
        )
        pivot = -1
        if leaf < 0:
            leaf = -1 - leaf
            cone, pivot = _shadow(portals, root, cone[0], cone[1])
        x, y = _place(portals, ends, root)
        for _ in range(len(state.marks)):
            if state.marks[leaf] == f.HAS_GOAL:
                _try_goals(mesh, ends, state, root, x, y, leaf, cone)
            _expand(portals, ends, state, root, x, y, leaf, cone)
            budget -= (portals.start[leaf + 1] - portals.start[leaf]) * len(ends.goal_low)
            leaf = _next_about(portals, leaf, root, pivot) if pivot >= 0 else -1
            if leaf < 0:
                break


@lean
def _place(portals: Portals, ends: Ends, root: int) -> tuple[float, float]:
    if root < len(portals.points):
        return portals.points[root, 0], portals.points[root, 1]
    return ends.starts[root - len(portals.points), 0], ends.starts[root - len(portals.points), 1]


@lean
def _shadow(portals: Portals, corner: int, x: float, y: float) -> tuple[Cone, int]:
    """The cone that a corner hides from a ray, and the end of the portals that lead round to it."""
    walls = portals.walls
    ux, uy, wx, wy = walls[corner, 0], walls[corner, 1], walls[corner, 2], walls[corner, 3]
    if x * (uy + wy) - y * (ux + wx) > 0:
        return (x + _OVERLAP * y, y - _OVERLAP * x, ux, uy), LEFT
    return (wx, wy, x - _OVERLAP * y, y + _OVERLAP * x), RIGHT


@lean
def _next_about(portals: Portals, leaf: int, corner: int, end: int) -> int:
    """The next leaf about a corner, or -1 at the wall."""
    for portal in range(portals.start[leaf], portals.start[leaf + 1]):
        if portals.links[portal, end] == corner:
            return portals.links[portal, BEYOND]
    return -1


@lean
def _try_goals(
    mesh: Mesh, ends: Ends, state: Frontier, root: int, x: float, y: float, leaf: int, cone: Cone
) -> None:
    goals, values = ends.goals, state.values
    for row in range(len(goals)):
        if goals[row, ANCHOR_LEAF] == leaf:
            region = goals[row, 0], goals[row, 1], goals[row, 2], goals[row, 3], values[f.RADIUS]
            length, ex, ey = reach_region(mesh, leaf, region, x, y, cone, values[f.TOLERANCE])
            if state.costs[root] + length < values[f.BEST]:
                values[f.BEST], values[f.END_X], values[f.END_Y] = (
                    state.costs[root] + length,
                    ex,
                    ey,
                )
                state.counts[f.LAST_ROOT], state.counts[f.GOAL_ROW] = root, row


@lean
def _expand(
    portals: Portals,
    ends: Ends,
    state: Frontier,
    root: int,
    x: float,
    y: float,
    leaf: int,
    cone: Cone,
) -> None:
    """Note the points of a leaf that the cone sees, and pass it on through the portals."""
    points, links = portals.points, portals.links
    rx, ry, lx, ly = cone
    whole = rx == 0 and ry == 0
    for portal in range(portals.start[leaf], portals.start[leaf + 1]):
        a, b, beyond = links[portal, RIGHT], links[portal, LEFT], links[portal, BEYOND]
        ax, ay, bx, by = points[a, 0] - x, points[a, 1] - y, points[b, 0] - x, points[b, 1] - y
        if in_cone(cone, ax, ay, 0.0):
            _see(portals, ends, state, root, a, ax, ay, leaf)
        if in_cone(cone, bx, by, 0.0):
            _see(portals, ends, state, root, b, bx, by, leaf)
        if ax * by - ay * bx <= 0:  # it faces away, or is seen edge on
            continue
        if portals.regions[beyond, OUTLET] == leaf and not state.marks[beyond]:
            continue
        cut_right, b_past_right = rx * ay - ry * ax < 0, rx * by - ry * bx > 0
        if whole or (b_past_right if cut_right else ax * ly - ay * lx > 0):
            right = (rx, ry) if cut_right else (ax, ay)
            left = (bx, by) if whole or (b_past_right and bx * ly - by * lx >= 0) else (lx, ly)
            narrowed = right[0], right[1], left[0], left[1]
            _pass_on(portals, ends, state, root, x, y, portal, narrowed)


@lean
def _see(
    portals: Portals,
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
    state.costs[point], state.parents[point] = cost, root
    walls, slack = portals.walls, _TANGENT * length
    if walls[point, 0] == 0 and walls[point, 1] == 0:
        return
    first = x * walls[point, 1] - y * walls[point, 0]
    second = x * walls[point, 3] - y * walls[point, 2]
    if length > 0 and (first >= -slack or second <= slack):  # it does not go on into the obstacle
        rest = _to_goal(ends, state, portals.points[point, 0], portals.points[point, 1])
        push(state, cost + rest * (1 + state.values[f.GREED]), point, -1 - leaf, (x, y, x, y))


@lean
def _pass_on(
    portals: Portals,
    ends: Ends,
    state: Frontier,
    root: int,
    x: float,
    y: float,
    portal: int,
    cone: Cone,
) -> None:
    """Open a cone beyond a portal, unless one of its ends offers a shorter way to all of it."""
    points, costs = portals.points, state.costs
    a, b = portals.links[portal, RIGHT], portals.links[portal, LEFT]
    ax, ay = points[a, 0] - x, points[a, 1] - y
    dx, dy = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1]
    rx, ry, lx, ly = cone
    begin = _within((ax * ry - ay * rx) / (rx * dy - ry * dx), 0.0)
    end = _within((ax * ly - ay * lx) / (lx * dy - ly * dx), 1.0)
    px, py, qx, qy = ax + begin * dx, ay + begin * dy, ax + end * dx, ay + end * dy
    to_p, to_q, width = norm(px, py), norm(qx, qy), norm(dx, dy)
    limit = 1 - 1e-11
    if costs[a] + end * width < limit * (costs[root] + to_q):
        return
    if costs[b] + (1 - begin) * width < limit * (costs[root] + to_p):
        return
    rest = np.inf
    for goal in range(len(ends.goal_low)):
        half_x = (ends.goal_high[goal, 0] - ends.goal_low[goal, 0]) / 2
        half_y = (ends.goal_high[goal, 1] - ends.goal_low[goal, 1]) / 2
        gx, gy = ends.goal_low[goal, 0] + half_x - x, ends.goal_low[goal, 1] + half_y - y
        height = ((gx - ax) * dy - (gy - ay) * dx) / (width * width)
        if height < 0:  # on this side of the portal: as far away as its mirror image
            gx, gy = gx - 2 * height * dy, gy + 2 * height * dx
        if px * gy - py * gx < 0:
            length = to_p + norm(gx - px, gy - py)
        elif gx * qy - gy * qx < 0:
            length = to_q + norm(gx - qx, gy - qy)
        else:
            length = norm(gx, gy)
        rest = min(rest, length - norm(half_x, half_y) if half_x + half_y > 0 else length)
    rest = max(rest - state.values[f.RADIUS], 0.0)
    rest += state.values[f.GREED] * max(rest - max(to_p, to_q), 0.0)
    push(state, costs[root] + rest, root, portals.links[portal, BEYOND], cone)


@lean
def _within(share: float, otherwise: float) -> float:
    """A share of a portal's length; rounding can put that of a glancing ray anywhere."""
    return share if 0 <= share <= 1 else otherwise


@lean
def _to_goal(ends: Ends, state: Frontier, x: float, y: float) -> float:
    """The straight distance to the nearest goal."""
    least = np.inf
    for goal in range(len(ends.goal_low)):
        dx = max(ends.goal_low[goal, 0] - x, x - ends.goal_high[goal, 0], 0.0)
        dy = max(ends.goal_low[goal, 1] - y, y - ends.goal_high[goal, 1], 0.0)
        least = min(least, norm(dx, dy))
    return max(least - state.values[f.RADIUS], 0.0)


@inner
def _best_path(portals: Portals, ends: Ends, state: Frontier) -> tuple[Floats, int, int]:
    if state.values[f.BEST] == np.inf:
        return np.empty((0, 2)), 0, 0
    count, first = 2, state.counts[f.LAST_ROOT]
    while state.parents[first] >= 0:
        count, first = count + 1, state.parents[first]
    path, root = np.empty((count, 2)), state.counts[f.LAST_ROOT]
    path[-1, 0], path[-1, 1] = state.values[f.END_X], state.values[f.END_Y]
    for i in range(count - 2, -1, -1):
        path[i, 0], path[i, 1] = _place(portals, ends, root)
        root = state.parents[root]
    start = ends.starts[first - len(portals.points), ANCHOR_INDEX]
    return path, int(start), int(ends.goals[state.counts[f.GOAL_ROW], ANCHOR_INDEX])
