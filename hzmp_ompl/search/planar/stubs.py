"""Joining a path between anchors to the start and the goal, which may lie within the margin."""

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.search.planar.regions import BY_AXIS, MARGIN, SHIFT, norm


@lean
def joined(path: Floats, rules: Floats) -> tuple[int, float]:
    """Drop the anchors that are not needed, and return the count of waypoints and their length.

    `path` is the start, its anchor, the bends, the goal's anchor and the goal. An anchor gives
    way to its point if the shift is within the margin and the segment's other end stays put; the
    segment then touches nothing beyond that point.
    """
    last = len(path) - 1
    start_gap, start_may = _gap(path, 0, 1, rules)
    goal_gap, goal_may = _gap(path, last, last - 1, rules)
    start_on, goal_on = start_gap <= rules[MARGIN] / 8, goal_gap <= rules[MARGIN] / 8
    skip_start = start_on or (start_may and (last > 3 or goal_on))
    skip_goal = goal_on or (goal_may and (last > 3 or start_on))
    stays = path[0, 0] == path[last, 0] and path[0, 1] == path[last, 1]
    count, length = 1, 0.0
    for i in range(last if stays else 1, last + 1):
        if not ((i == 1 and skip_start) or (i == last - 1 and skip_goal)):
            length += norm(path[i, 0] - path[count - 1, 0], path[i, 1] - path[count - 1, 1])
            path[count, 0], path[count, 1] = path[i, 0], path[i, 1]
            count += 1
    return count, length


@lean
def _gap(path: Floats, point: int, anchor: int, rules: Floats) -> tuple[float, bool]:
    """How far an anchor is from its point, and whether that shift is within the margin."""
    x, y = abs(path[point, 0] - path[anchor, 0]), abs(path[point, 1] - path[anchor, 1])
    return norm(x, y), (max(x, y) if rules[BY_AXIS] else norm(x, y)) <= rules[SHIFT]
