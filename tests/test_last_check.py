"""The last check refuses what is wrong, and `plan` and `trajectory` act on its word."""

import math

import numpy as np
import planar_oracle
import pytest
import shapely

from hzmp_ompl import Ball, Box, FreeSpace, InputError, Scene, TriangleMesh
from hzmp_ompl.free_space.result import Run
from hzmp_ompl.search.base import Query, Search, path_length
from hzmp_ompl.trajectory import smoothing, straight
from hzmp_ompl.validity import PointValidity, motion_fault
from hzmp_ompl.validity.rates import RateLimit, RateLimits
from hzmp_ompl.worlds.checker import Checker, CheckerWorld
from hzmp_ompl.worlds.metric import Metric

WALL = Scene([0, 0], [10, 10], [Box([4, 0], [6, 7])], [], [1, 1], [9, 1])
OVER, THROUGH = [[1, 1], [3, 8], [7, 8], [9, 1]], [[1, 1], [9, 1]]


def fault(scene, path):
    return PointValidity(scene).fault(np.array(path, float))


@pytest.mark.parametrize("kind", planar_oracle.KINDS)
@pytest.mark.parametrize("radius", [0, 0.02])
def test_planar_segments_against_shapely(kind, radius):
    rng = np.random.default_rng(2)
    scene = planar_oracle.random_scene(kind, rng)
    size, solids = math.dist(scene.low, scene.high), planar_oracle.solids(scene)
    radius *= size
    starts = rng.uniform(scene.low + radius, scene.high - radius, (400, 2))
    ends = starts + rng.normal(0, size / 20, starts.shape) * rng.integers(0, 2, (400, 2))
    ends = ends.clip(scene.low + radius + size / 1000, scene.high - radius - size / 1000)
    clear = PointValidity(scene.replace(robot_radius=radius)).clear(starts, ends)
    lines = shapely.convex_hull(shapely.multipoints(np.stack([starts, ends], axis=1)))
    gaps = shapely.distance(lines, shapely.GeometryCollection(list(np.ravel(solids))))
    assert (clear == (gaps > radius)).all() and clear.any() and not clear.all()


def lifted(path, n):
    return np.pad(np.array(path, float), [(0, 0), (0, n - 2)], constant_values=5)


def slab(x, y, n):
    return Box([x[0], y[0]] + [0] * (n - 2), [x[1], y[1]] + [10] * (n - 2))


@pytest.mark.parametrize("n", [2, 3, 6])
def test_a_path_may_touch_but_passes_no_seam(n):
    blocks = [slab((4, 6), (0, 3), n), slab((4, 6), (3, 7), n), slab((8, 8), (0, 7), n)]
    scene = Scene([0] * n, [10] * n, blocks)
    assert not fault(scene, lifted([[4, 1], [4, 7], [6, 7], [6, 0]], n))
    assert not fault(scene, lifted([[8, 1], [9, 1]], n))
    for wrong in ([[1, 3], [7, 3]], [[1, 0], [7, 0]], [[7, 1], [8, 1], [9, 1]], [[5, 1]]):
        assert "not free" in fault(scene, lifted(wrong, n))
    assert "beyond the bounds" in fault(scene, lifted([[1, 9], [1, 10.001]], n))


def test_a_path_does_not_slip_between_diagonal_cells_or_through_a_sheet():
    assert fault(Scene.from_grid(np.eye(2)), [[0.5, 1.5], [1, 1], [1.5, 0.5]])
    assert not fault(Scene.from_grid(np.eye(2)), [[1, 1], [1.5, 0.5]])
    sheet = TriangleMesh([[5, 0, 0], [5, 20, 0], [5, 0, 20]], [[0, 1, 2]])
    scene = Scene([0] * 3, [10] * 3, [sheet])
    assert fault(scene, [[4, 0, 5], [5, 0, 5], [6, 0, 5]])
    assert not fault(scene, [[4, 0, 5], [5, 0, 5], [4, 1, 5]])


def test_a_path_may_begin_in_a_sharp_notch():
    notch = shapely.Polygon([(1, 0), (9, 0), (9, 5.3), (2, 5), (9, 5.31), (9, 10), (1, 10)])
    space = FreeSpace(Scene([0, 0], [10, 10], [notch]))
    assert space.plan([2, 5], [9.5, 1]).status == "solved"


@pytest.mark.parametrize("n", [3, 5])
@pytest.mark.parametrize("radius", [0, 0.3])
def test_a_round_window_is_taken_exactly(n, radius):
    window = Ball([5] * n, math.sqrt(5))  # its rim is 2 from the axis
    scene = Scene([0] * n, [10] * n, [slab((4, 6), (0, 10), n)], [window], robot_radius=radius)
    across = np.append(0, np.random.default_rng(0).normal(size=n - 1))
    for offset in (-1e-4, 1e-4):
        path = lifted([[1, 5], [9, 5]], n) + across * (2 - radius + offset) / math.hypot(*across)
        assert bool(fault(scene, path)) == (offset > 0)


class Scripted(Search):
    """Gives its paths, one a step."""

    def __init__(self, *paths):
        self._paths = [np.array(path, float) for path in paths]

    def step(self):
        self.path = self._paths.pop(0)
        self.cost, self.finished = path_length(self.path), not self._paths
        self.lower_bound = 8.0


def planned_by(monkeypatch, *paths):
    space = FreeSpace(WALL)
    monkeypatch.setattr(space._model, "search", lambda *_: Scripted(*paths))
    return space.plan()


def test_plan_falls_back_on_an_earlier_path(monkeypatch):
    result = planned_by(monkeypatch, OVER, [[1, 1], [5, 6], [9, 1]], THROUGH)
    assert result.status == "solved" and result.waypoints.tolist() == OVER and not result.optimal
    assert [cost for _, cost in result.history] == [result.cost]
    assert result.cost == pytest.approx(4 + 2 * math.hypot(2, 7))


@pytest.mark.parametrize(
    ("path", "message"),
    [(THROUGH, "not free"), (OVER[1:], "not the start"), (OVER[:-1], "not in the goal")],
)
def test_a_path_that_fails_is_not_called_solved(monkeypatch, path, message):
    result = planned_by(monkeypatch, path)
    assert result.status == "timeout" and message in result.message
    assert (len(result.waypoints), result.cost, result.history) == (0, math.inf, [])


def test_plan_many_checks_the_paths_of_a_batch(monkeypatch):
    space = FreeSpace(WALL)
    monkeypatch.setattr(
        space._model, "solve_many", FreeSpace(WALL.replace(obstacles=[]))._model.solve_many
    )
    results = space.plan_many([[1, 1], [1, 9], [4, 3]], [[9, 1], [9, 9], [1, 3]])
    assert [result.cost for result in results] == pytest.approx([2 + 2 * math.hypot(3, 6), 8, 3])


def test_a_search_among_regions_is_checked():
    space = FreeSpace(WALL)
    query = Query(np.ones((1, 2)), np.array([[0.0, 9], [8, 0]]), np.array([[1.0, 10], [10, 2]]))
    for path, status, goal in ((OVER, "solved", 1), (THROUGH, "timeout", None)):
        run = Run(Scripted(path))
        run.drive(lambda: False, None)
        result = space.result_of(run, query)
        assert (result.status, result.goal_index) == (status, goal)


def test_a_path_among_derived_obstacles_is_mended_by_the_checker():
    checker = Checker(lambda x: math.dist(x, [5, 5]) > 2)
    world = CheckerWorld(Metric.euclidean(np.zeros(2), np.full(2, 10.0)), checker)
    space = FreeSpace(Scene([0, 0], [10, 10], [Box([4, 4], [6, 6])])).derived_from(world)
    result = space.plan([1, 5], [9, 5], 60.0, iterations=30)
    assert result.status == "solved" and not result.optimal
    assert np.linalg.norm(result.sample(0.01) - 5, axis=1).min() > 2 - 1e-3
    assert space.trajectory(result, max_speed=1, max_acceleration=1).duration > result.cost
    assert space.plan([3.5, 5], [9, 5]).status == "invalid_start"


@pytest.mark.parametrize(
    ("goal", "change", "message"),
    [
        ([3, 9], None, ""),
        ([9, 1], None, "is not free"),
        ([3, 9], 0, "jump in its position"),
        ([3, 9], 1, "jump in its"),
        ([3, 9], "speed", "limit of speed"),
        ([3, 9], "acceleration", "limit of acceleration"),
        ([3, 9], "jerk", "limit of jerk"),
    ],
)
def test_a_motion_is_checked(goal, change, message):
    limits, ends = RateLimits(*[RateLimit(1.0)] * 3), np.array([[1.0, 1], [0, 0], goal, [0, 0]])
    durations, states = straight.run(ends[0], ends[2], limits)
    if isinstance(change, int):
        states[1, change] += 1e-4
    elif change:
        limits = limits._replace(**{change: RateLimit(1.0, np.array([1, 0.9]))})
    found = motion_fault(PointValidity(WALL), durations, states, ends, limits, ends[:0])
    assert message in found and bool(found) == bool(message)


def test_a_spline_that_is_spoilt_gives_way_to_stops(monkeypatch):
    def too_quick(spline, ends, *_):
        return smoothing.make_spline(spline.points, spline.durations / 2, ends)

    monkeypatch.setattr(smoothing, "_within_limits", too_quick)
    motion = FreeSpace(WALL).trajectory(OVER, max_speed=2, max_acceleration=1)
    assert motion.duration == pytest.approx(path_length(np.array(OVER)) / 2 + 3 * 2)


@pytest.mark.filterwarnings("error")
def test_limits_of_any_scale_give_a_motion_or_an_input_error():
    space, rng = FreeSpace(WALL), np.random.default_rng(0)
    for turn in range(40):
        speed, acceleration, jerk, slowness = 10 ** rng.uniform(-40, 40, 4)
        velocity = np.array([1, 1]) * speed / (2 + slowness**2) * (turn % 3 == 0)
        options = {"max_jerk": jerk if turn % 2 else None, "start_velocity": velocity}
        try:
            motion = space.trajectory(
                OVER, max_speed=speed, max_acceleration=acceleration, **options
            )
        except InputError as error:
            assert velocity.any() and "cannot be met" in str(error)
            continue
        times = np.linspace(0, motion.duration, 50)
        assert all(map(WALL.contains, motion(times)))
        assert np.linalg.norm(motion(times, 1), axis=1).max() <= speed * (1 + 1e-6)
