"""Whether segments clear boxes, balls and polytopes, or stay in leaves, in any dimension."""

import functools
import math

import numpy as np

from hzmp_ompl.arrays import Bools, Floats
from hzmp_ompl.compiled import kernel, warm
from hzmp_ompl.decomposition.spatial.obstacles import Obstacles
from hzmp_ompl.decomposition.spatial.shapes import relaxed_stand_in
from hzmp_ompl.jobs import finish
from hzmp_ompl.scene import Ball, Box, Polytope, Scene, Shape
from hzmp_ompl.scene.measures import half_spaces
from hzmp_ompl.sets.cells import Cells, box_cells, clip_to_cell, cut_box, joined


class ConvexShapes:
    """A scene's obstacles less its openings, for a ball of its `robot_radius`.

    Where a ball is an opening or is cut by one, polytopes stand in for it: some that block more,
    and some that block less. Between the two, the round surface itself decides.
    """

    def __init__(self, scene: Scene) -> None:
        self._origin = scene.low if scene.is_far else None
        if scene.is_far:  # there, rounding is coarser than the tolerance to which cells are cut
            scene = scene.translated(-scene.low)
        self._scene = scene
        self._safe = finish(Obstacles.listed(scene))
        if self._safe.replaced:
            warm(leaves_example)
            self._relaxed = finish(Obstacles.listed(scene, relaxed_stand_in))

    def clear(self, starts: Floats, ends: Floats) -> Bools:
        if self._origin is not None:
            starts, ends = starts - self._origin, ends - self._origin
        clear = _misses(self._safe, starts, ends)
        if self._safe.replaced and not clear.all():
            doubtful = np.flatnonzero(~clear)
            doubtful = doubtful[_misses(self._relaxed, starts[doubtful], ends[doubtful])]
            clear[doubtful] = self._miss_round_surfaces(starts[doubtful], ends[doubtful])
        return clear

    def _miss_round_surfaces(self, starts: Floats, ends: Floats) -> Bools:
        clear = np.array(list(map(self._is_opened_where_blocked, starts, ends)), bool)
        holes = [ball for ball, is_opening in self._safe.replaced if is_opening]
        if holes and self._scene.robot_radius and len(starts):
            clear &= self._shut.world(holes).blocked(starts, ends) > 1
        return clear

    @functools.cached_property
    def _shut(self) -> Obstacles:
        """The solids without the round openings, which their world cuts out exactly."""

        def stand_in(ball: Ball, is_opening: bool) -> Cells:
            cell = relaxed_stand_in(ball, is_opening)
            return cell.head(0) if is_opening else cell

        return finish(Obstacles.listed(self._scene, stand_in))

    def _is_opened_where_blocked(self, a: Floats, b: Floats) -> bool:
        """Whether the robot touches an opening wherever it is in an obstacle.

        For a point, that is the same as being free.
        """
        scene, radius = self._scene, self._scene.robot_radius
        opened = _shape_ranges(scene.openings, scene, a, b, radius + scene.margin, True)
        blocked = _shape_ranges(scene.obstacles, scene, a, b, radius, False)
        return all(_covers(opened, enter, leave) for enter, leave in blocked.tolist())


class Leaves:
    """A free space that is given as convex leaves. A path may stray from them by `pad`."""

    def __init__(self, cells: Cells, pad: float) -> None:
        warm(leaves_example)
        self._cells, self._pad = cells, pad

    def clear(self, starts: Floats, ends: Floats) -> Bools:
        segments = zip(starts, ends, strict=True)
        ranges = (_cell_ranges(self._cells, a, b, self._pad) for a, b in segments)
        return np.array([_covers(each, 0.0, 1.0) for each in ranges], bool)


def leaves_example() -> None:
    """Calls the kernel of this module."""
    _cell_ranges(box_cells(np.zeros((1, 2, 1))), np.zeros(1), np.ones(1), 0.0)


def _misses(obstacles: Obstacles, starts: Floats, ends: Floats) -> Bools:
    """Solids are tested against a path, so segments that do not follow on are joined into one."""
    if not len(starts):
        return np.empty(0, bool)
    if (starts[1:] == ends[:-1]).all():
        path, stride = np.concatenate([starts[:1], ends]), 1
    else:
        path, stride = np.hstack([starts, ends]).reshape(-1, starts.shape[1]), 2
    own = obstacles.copy() if obstacles.lattices else obstacles  # it lists boxes as it meets them
    clear = np.ones(len(path) - 1, bool)
    clear[finish(own.hits(path))[:, 0]] = False
    return clear[::stride]


def _shape_ranges(
    shapes: tuple[Shape, ...], scene: Scene, a: Floats, b: Floats, reach: float, outer: bool
) -> Floats:
    """The fractions between which a segment is within `reach` of each shape that it comes near.

    Those of balls are exact. Those of polytopes are too wide if `outer`, and else too narrow.
    """
    ranges = [_ball_range(s, a, b, reach) for s in shapes if isinstance(s, Ball)]
    window = scene.low - reach, scene.high + reach
    cells = [cut_box(*window, *half_spaces(s)) for s in shapes if isinstance(s, Box | Polytope)]
    if cells:
        ranges.append(_cell_ranges(joined(cells), a, b, reach if outer else 0.0))
    return np.concatenate([np.empty((0, 2)), *ranges])


def _ball_range(ball: Ball, a: Floats, b: Floats, reach: float) -> Floats:
    length, radius = math.dist(a, b), ball.radius + reach
    middle = float((ball.center - a) @ (b - a)) / length**2 if length else 0.5
    miss = math.dist(ball.center - a, middle * (b - a))
    half = math.sqrt(max((radius - miss) * (radius + miss), 0.0)) / length if length else 0.5
    enter, leave = max(middle - half, 0.0), min(middle + half, 1.0)
    return np.array([[enter, leave]]) if miss <= radius and enter <= leave else np.empty((0, 2))


def _covers(ranges: Floats, enter: float, leave: float) -> bool:
    """Whether the union of some ranges holds all from `enter` to `leave`."""
    reached = enter
    for begin, end in sorted(ranges.tolist()):
        if begin > reached:
            break
        if end >= leave:
            return True
        reached = max(reached, end)
    return False


@kernel
def _cell_ranges(cells: Cells, a: Floats, b: Floats, pad: float) -> Floats:
    """The fractions at which a segment enters and leaves each padded cell that it meets."""
    ranges, count = np.empty((len(cells.low), 2)), 0
    for cell in range(len(cells.low)):
        enter, leave = clip_to_cell(cells, cell, a, b, pad)
        if enter <= leave:
            ranges[count, 0], ranges[count, 1] = enter, leave
            count += 1
    return ranges[:count]
