"""A preferred clearance and costs on a map for a point: closed forms, and sums made by shapely."""

import math
import pickle

import numpy as np
import pytest
import scipy.optimize
import shapely

from hzmp_ompl import Ball, Box, CostMap, Cuboid, FreeSpace, InputError, Polytope, Scene, load_costs

FIELD = Scene([0, 0], [10, 10])
DOORS = Scene([0, 0], [10, 10], [Box([4, 0], [5, 4]), Box([4, 4.2], [5, 7]), Box([4, 9], [5, 10])])


def planned(scene, start, goal, steps=60, **options):
    return FreeSpace(scene).plan(start, goal, 60.0, iterations=steps, **options)


def penalised(distances, clearance, weight=10):
    return 1 + weight * np.maximum(1 - distances / clearance, 0) ** 2


def midpoints(path, count=20_000):
    along = np.append(0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())
    marks = (np.arange(count) + 0.5) * along[-1] / count
    return np.column_stack([np.interp(marks, along, axis) for axis in path.T])


def round_ball():
    """From 3 before a unit ball to 3 behind. By Bouguer's law, rate × r × sin(angle) is fixed."""

    def sweep(nearest):
        root, step = np.linspace(0, math.sqrt(3 - nearest), 20_001, retstep=True)
        root = root[:-1] + step / 2
        radii = nearest + root**2
        moments = penalised(radii - 1, 1.0) * radii
        fixed = penalised(nearest - 1, 1.0) * nearest
        steps = 2 * root * step / np.sqrt(moments**2 - fixed**2)
        return (fixed / radii) @ steps, (moments**2 / radii) @ steps

    least = scipy.optimize.minimize_scalar(lambda r: penalised(r - 1, 1.0) * r, (1.5, 2)).x
    nearest = scipy.optimize.brentq(lambda r: sweep(r)[0] - math.pi / 2, least + 1e-5, 2.5)
    return 2 * sweep(nearest)[1], nearest - 1


@pytest.mark.parametrize("dimension", [2, 3, 5])
def test_round_a_ball(dimension):
    rest = [0] * (dimension - 1)
    scene = Scene([-5] * dimension, [5] * dimension, [Ball([0, *rest], 1)])
    result = planned(scene, [-3, *rest], [3, *rest], 150, prefer_clearance=1.0)
    cost, clearance = round_ball()
    assert result.cost == pytest.approx(cost, rel=1e-3)
    assert result.clearance == pytest.approx(clearance, abs=0.01)
    assert result.lower_bound <= result.length < result.cost
    assert not result.optimal


@pytest.mark.parametrize(("factor", "yaw"), [(1.3, 0.0), (4.0, 0.4), (0.2, 0.0)])
def test_refraction(factor, yaw):
    costs = CostMap([[1.0, 1.0], [factor, factor]], 50.0, [3, -2], yaw)
    ends = costs.to_scene(1 + np.array([[-4, -4], [4, 4]]) / 50)
    result = planned(Scene(ends.mean(axis=0) - 9, ends.mean(axis=0) + 9), *ends, 100, costs=costs)
    snell = scipy.optimize.minimize_scalar(
        lambda x: math.hypot(x - 1, 4) + factor * math.hypot(9 - x, 4)
    )
    assert result.cost == pytest.approx(snell.fun, rel=1e-3)
    assert result.lower_bound == pytest.approx(min(factor, 1) * math.dist(*ends))


def test_a_path_goes_out_of_its_way_for_a_cheap_road_and_round_a_dear_block():
    road = CostMap([[1.0], [20.0]], 5.0), CostMap(np.repeat([[1.0], [20.0]], 2, axis=1), 5.0)
    assert planned(FIELD, [6, 6], [9, 6], costs=road[0]).optimal  # outside a map, a metre costs 1
    head_wave = planned(FIELD, [1, 6], [9, 6.5], 100, costs=road[1])
    assert head_wave.cost == pytest.approx(8 + 2.5 * math.sqrt(399), rel=1e-3)
    dear = np.ones((10, 10))
    dear[3:7, 4:6] = 50
    result = planned(FIELD, [1, 5.5], [9, 5.5], 100, costs=CostMap(dear))
    assert result.cost == pytest.approx(2 + 2 * math.hypot(3, 1.5), rel=1e-3)


def test_ground_that_costs_nothing():
    costs = CostMap([[1.0, 0.0, 0.0, 1.0]] * 4, 2.5)
    assert planned(FIELD, [1, 1], [9, 9], 100, costs=costs).cost == pytest.approx(3, rel=2e-3)
    assert planned(FIELD, [3, 1], [7, 9], costs=costs).optimal


def test_a_wide_door_beats_a_narrow_one_unless_the_weight_is_low():
    wide = planned(DOORS, [1, 4.1], [9, 4.1], prefer_clearance=0.5)
    assert wide.clearance > 0.45
    assert wide.waypoints[:, 1].max() > 7
    narrow = planned(DOORS, [1, 4.1], [9, 4.1], prefer_clearance=0.5, clearance_weight=1)
    assert narrow.clearance == pytest.approx(0.1, abs=1e-3)
    assert narrow.length == pytest.approx(8)


def mixed_scene(seed):
    """A scene, and what its obstacles and the outside of its bounds cover."""
    random = np.random.default_rng(seed)
    shift = np.array([5e5, 4e6]) * (seed == 3)
    if seed == 0:
        blocked = random.random((20, 20)) < 0.1
        blocked[:3, :3] = blocked[-3:, -3:] = False
        rows, columns = np.nonzero(blocked)
        shapes = Scene.from_grid(blocked, 0.5).obstacles
        covered = list(shapely.box(columns / 2, rows / 2, (columns + 1) / 2, (rows + 1) / 2))
    else:
        centers = random.uniform(2.5, 7.5, (4, 2)) + shift
        ring = shapely.Point(centers[2]).buffer(1, 2) - shapely.Point(centers[2]).buffer(0.4, 1)
        line = shapely.LineString([centers[3], centers[3] + [1, -1]])
        shapes = [Box(centers[0], centers[0] + 1), Ball(centers[1], 0.7), ring, line]
        disc = shapely.Point(centers[1]).buffer(0.7, 512)
        covered = [shapely.box(*centers[0], *centers[0] + 1), disc, ring, line]
    openings = [Box([4, 0], [5, 10])] * (seed == 2)
    covered = shapely.difference(covered, shapely.box(4, 0, 5, 10)) if openings else covered
    scene = Scene(shift, shift + 10, shapes, openings, robot_radius=0.1 * (seed == 1))
    outline = shapely.box(*scene.low, *scene.high).exterior
    return scene, shapely.GeometryCollection([*covered, outline])


@pytest.mark.parametrize("seed", range(4))
def test_cost_and_clearance_are_those_of_the_path(seed):
    scene, covered = mixed_scene(seed)
    factors = np.random.default_rng(seed).uniform(0.5, 2, (7, 9))
    costs = CostMap(factors, 1.0, scene.low + 0.5, 0.1) if seed % 2 else None
    ends = scene.low + 0.3, scene.high - 0.4
    result = planned(scene, *ends, prefer_clearance=0.6, costs=costs)
    points = midpoints(result.waypoints, 4000)
    rates = penalised(shapely.distance(covered, shapely.points(points)) - scene.robot_radius, 0.6)
    if costs is not None:
        columns, rows = (np.floor(costs.to_cells(points)).astype(int) + 5).T
        rates *= np.pad(factors, 5, constant_values=1)[rows, columns]
    assert result.cost == pytest.approx(result.length * rates.mean(), rel=2e-3)
    least = covered.distance(shapely.LineString(result.waypoints)) - scene.robot_radius
    assert result.clearance == pytest.approx(least, abs=1e-5)
    assert result.cost < result.history[0][1]


@pytest.mark.parametrize("kind", [Box, Polytope, Cuboid])
def test_in_space_the_distance_to_an_edge_is_the_true_one(kind):
    low, high = np.array([1.5, -1, -1]), np.array([2.5, 2, 2])
    block = {
        Box: Box(low, high),
        Polytope: Polytope(np.vstack([np.eye(3), -np.eye(3)]), np.append(high, -low)),
        Cuboid: Cuboid((low + high) / 2, high - low),
    }[kind]
    result = planned(Scene([0] * 3, [4] * 3, [block]), [1, 1, 1.6], [3, 1, 1], prefer_clearance=0.4)
    points = midpoints(result.waypoints)
    distances = np.linalg.norm(points - points.clip(low, high), axis=1)
    distances = np.minimum(distances, np.minimum(points, 4 - points).min(axis=1))
    assert result.cost == pytest.approx(result.length * penalised(distances, 0.4).mean(), rel=1e-3)
    assert result.clearance == pytest.approx(distances.min(), abs=1e-5)
    assert result.clearance > 0.35


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("start", [(0.0, 5.0), (4.0, 3.0), (4.0, 4.0)])
def test_a_path_may_begin_and_end_on_a_wall(start, dimension):
    depth = dimension - 2
    scene = Scene(
        [0] * dimension, [10] * dimension, [Box([4] + [0] * (depth + 1), [5, 4, 10][:dimension])]
    )
    ends = [[*point, *[5.0] * depth] for point in (start, (5.0, 1.0))]
    result = planned(scene, *ends, 100, prefer_clearance=0.5)
    inside = np.array(ends)
    inside[:, 0] += 1e-4 * np.array([-1 if start[0] else 1, 1])
    assert result.waypoints[[0, -1]].tolist() == ends
    assert result.clearance == pytest.approx(0, abs=1e-6)
    assert result.cost == pytest.approx(
        planned(scene, *inside, 100, prefer_clearance=0.5).cost, rel=3e-3
    )


def test_proofs_hold_under_a_preference():
    free_space = FreeSpace(DOORS)
    clear = free_space.plan([1, 1], [3, 8], prefer_clearance=0.9)
    assert clear.optimal
    assert clear.cost == clear.length == math.hypot(2, 7)
    dipping = free_space.plan([3.01, 9.9], [1, 1], iterations=1, prefer_clearance=0.101)
    assert not dipping.optimal
    shut = FreeSpace(Scene([0, 0], [9, 9], [Box([4, 0], [5, 9])]))
    assert shut.plan([1, 1], [8, 8], prefer_clearance=1).status == "infeasible"
    assert shut.plan([4.5, 1], [8, 8], prefer_clearance=1).status == "invalid_start"
    assert shut.plan([1, 1], [4.5, 8], prefer_clearance=1).status == "invalid_goal"
    assert shut.plan([1, 1], [1, 1], prefer_clearance=3).cost == 0


def test_the_cheapest_goal_need_not_be_the_nearest():
    result = planned(DOORS, [2, 4.1], [[5.6, 4.1], [2, 9]], prefer_clearance=0.5)
    assert result.goal_index == 1
    assert result.cost == pytest.approx(4.9)


def test_a_search_in_the_plane_ends_by_itself_and_repeats():
    first, second = (planned(DOORS, [1, 4.1], [9, 4.1], None, prefer_clearance=1) for _ in range(2))
    assert np.array_equal(first.waypoints, second.waypoints)
    assert pickle.loads(pickle.dumps(first)).clearance == first.clearance


def test_a_motion_keeps_the_clearance():
    free_space = FreeSpace(DOORS)
    result = free_space.plan([1, 4.1], [9, 4.1], 60.0, iterations=60, prefer_clearance=0.5)
    motion = free_space.trajectory(result, max_speed=1.0, max_acceleration=1.0)
    track = shapely.LineString(motion(np.linspace(0, motion.duration, 2000)))
    assert shapely.box(4, 4.2, 5, 7).distance(track) > 0.88 * result.clearance


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: CostMap([[1, -2]]), "row 0, column 1 is -2; costs must be 0 or more"),
        (lambda: CostMap([[1], [math.nan]]), "row 1, column 0 is not a number"),
        (lambda: CostMap([[math.inf]]), "make such cells obstacles"),
        (lambda: CostMap([1, 2]), "rows and columns"),
        (lambda: CostMap([[1]], 0), "resolution must be above 0"),
        (lambda: planned(FIELD, [1, 1], [2, 2], costs=np.ones((2, 2))), "must be a CostMap"),
        (lambda: planned(FIELD, [1, 1], [2, 2], costs=CostMap([[2]], 1, [20, 0])), "outside"),
        (lambda: planned(FIELD, [1, 1], [2, 2], prefer_clearance=-1), "prefer_clearance must be"),
        (
            lambda: planned(FIELD, [1, 1], [2, 2], prefer_clearance=1, variant="paper"),
            "length only",
        ),
        (lambda: planned(Scene([0] * 3, [1] * 3), [0] * 3, [1] * 3, costs=CostMap([[2]])), "3-D"),
        (lambda: load_costs("costs.png"), "give a ROS map's .yaml file"),
    ],
)
def test_bad_costs_are_named(call, words):
    with pytest.raises(InputError, match=words):
        call()


@pytest.mark.parametrize(
    ("mode", "pixels", "values"),
    [("raw", [0, 50, 100, 255], [0, 50, 100, 0]), ("scale", [255, 204, 51, 0], [0, 20, 80, 100])],
)
def test_a_mask_is_read_as_nav2_reads_it(tmp_path, mode, pixels, values):
    (tmp_path / "mask.pgm").write_bytes(b"P5 2 2 255\n" + bytes(pixels))
    (tmp_path / "mask.yaml").write_text(
        f"image: mask.pgm\nmode: {mode}\nresolution: 0.5\norigin: [1, 2, 0]\nnegate: 0\n"
        "occupied_thresh: 1.0\nfree_thresh: 0.0\n"
    )
    costs = load_costs(tmp_path / "mask.yaml", weight=5)
    assert costs.factors == pytest.approx(1 + 0.05 * np.reshape(values, (2, 2))[::-1])
    assert costs.corners[[0, 2]].tolist() == [[1, 2], [2, 3]]


def test_an_array_lies_on_the_grid_of_a_scene(tmp_path):
    np.save(tmp_path / "costs.npy", np.full((2, 3), 4))
    scene = Scene.from_grid(np.zeros((2, 3)), 0.5, [7, 8])
    costs = load_costs(tmp_path / "costs.npy", like=scene)
    result = planned(scene, [7.1, 8.5], [8.1, 8.5], costs=costs)
    assert result.optimal
    assert result.cost == pytest.approx(4)
    with pytest.raises(InputError, match=r"costs.npy: its shape is \(2, 3\)"):
        load_costs(tmp_path / "costs.npy", like=Scene.from_grid(np.zeros((3, 2))))
