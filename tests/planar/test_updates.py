"""An updated 2-D free space against one that is built from nothing."""

import math

import numpy as np
import pytest
import shapely
from planar_oracle import check_scene, random_scene

from hzmp_ompl import Ball, Box, FreeSpace, Scene
from hzmp_ompl.decomposition.planar import updating
from hzmp_ompl.scene import OccupancyGrid


@pytest.fixture
def rebuilds(monkeypatch):
    """The meshes that an update has given up on, and made from nothing."""
    scenes, decompose = [], updating.decompose
    monkeypatch.setattr(updating, "decompose", lambda *a: scenes.append(a[0]) or decompose(*a))
    return scenes


def random_change(scene, rng):
    """The arguments of `updated`: shapes, flush with cells or not, and patches of cells."""
    size = (scene.high - scene.low).max() / 48
    grid = next((s for s in scene.obstacles if isinstance(s, OccupancyGrid)), None)
    movable = [shape for shape in scene.obstacles if shape is not grid]
    change = {"add": [], "remove": []}
    for _ in range(rng.choice([1, 1, 2, 3])):
        place = rng.integers(0, 46, 2) + rng.choice([0, 1]) * rng.random(2)
        low, kind = scene.low + size * place, rng.integers(6)
        if kind < 2 and grid is not None:
            origin = grid.to_scene(np.floor(place))
            patch = OccupancyGrid(rng.random((4, 5)) < 0.6, grid.resolution, origin, grid.yaw)
            change["add" if kind else "remove"].append(patch)
        elif kind < 4 and movable:
            change["remove"].append(movable.pop(rng.integers(len(movable))))
        elif kind == 4:
            change["add"].append(
                shapely.MultiPoint(low + size * rng.uniform(0, 4, (4, 2))).convex_hull
            )
        elif scene.robot_radius and rng.random() < 0.3:
            change["add"].append(Ball(low, size))
        else:
            change["add"].append(Box(low, low + size * rng.integers(0, 5, 2)))
    return change


def random_world(kind, rng):
    radius = rng.choice([0.5, 1.0, 1.3]) * kind.endswith("radius")
    if kind.startswith("grid"):
        blocked = rng.random((48, 48)) < (0.03 if radius else 0.3)
        size, origin = rng.choice([1.0, 0.05]), rng.choice([0.0, -3.0, 5000.0]) * np.ones(2)
        return Scene.from_grid(
            blocked, size, origin, rng.choice([0, 0, 0.3]), robot_radius=radius * size
        )
    corners = rng.uniform(0, 46, (40, 1, 2)) + rng.uniform(0, 5, (40, 4, 2))
    shapes = shapely.convex_hull(shapely.multipoints(corners))
    openings = [Box([10, 10], [30, 14])] * (kind == "openings")
    return Scene([0, 0], [48, 48], shapes, openings, robot_radius=radius)


def check_same_answers(changed, rng, count=8):
    rebuilt, scene = FreeSpace(changed.scene), changed.scene
    tolerance, solved = 1e-7 * math.dist(scene.low, scene.high), 0
    for start, goal in rng.uniform(scene.low, scene.high, (count, 2, 2)):
        ours, theirs = changed.plan(start, goal, 60.0), rebuilt.plan(start, goal, 60.0)
        assert (ours.status, ours.optimal) == (theirs.status, theirs.optimal)
        assert ours.cost == pytest.approx(theirs.cost, abs=tolerance)
        assert ours.lower_bound == pytest.approx(theirs.lower_bound, abs=tolerance)
        solved += ours.status == "solved"
    for ours, theirs in zip(changed._model._anchorings, rebuilt._model._anchorings, strict=True):
        check_mended(ours.planar)
        assert area(ours.planar) == pytest.approx(area(theirs.planar), rel=1e-7)
    return solved


def check_mended(planar):
    """Components, dead ends and walls are those that packing the whole mesh finds."""
    packed, mended = planar.packed().leaves, planar.leaves
    order, points = planar._used_leaves() if planar.unused else slice(None), planar.packed_points()
    pairs = np.unique([mended.regions[order, 0], packed.regions[:, 0]], axis=1)
    assert len(set(pairs[0])) == len(set(pairs[1])) == pairs.shape[1]
    # In a component with no loop, any one leaf may be the one that is no dead end.
    in_core = packed.regions[:, 1] < 0
    looped = (np.bincount(packed.regions[:, 0], in_core) > 1)[packed.regions[:, 0]]
    assert ((mended.regions[order, 1] < 0) == in_core)[looped].all()
    chosen = packed.sides[np.repeat(looped, np.diff(packed.start)), 0]
    assert (mended.walls[points[chosen]] == np.append(points, -1)[packed.walls[chosen]]).all()


def area(planar):
    tails, heads, _ = planar.packed()._segments()
    return (tails[:, 0] * heads[:, 1] - tails[:, 1] * heads[:, 0]).sum() / 2


@pytest.mark.parametrize(
    "kind", ["grid", "grid, radius", "polygons", "polygons, radius", "openings"]
)
def test_answers_and_proofs_are_those_of_a_rebuild(kind, rebuilds):
    solved = 0
    for seed in range(2):
        rng = np.random.default_rng(seed)
        free_space = FreeSpace(random_world(kind, rng))
        for _ in range(4):
            for _ in range(2):
                free_space = free_space.updated(**random_change(free_space.scene, rng))
            solved += check_same_answers(free_space, rng)
    assert solved >= 8 and len(rebuilds) <= 3


@pytest.mark.parametrize("kind", ["boxes", "lattice polygons", "slivers", "mixed"])
def test_awkward_scenes_agree_with_brute_force(kind):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        scene = random_scene(kind, rng)
        free_space = FreeSpace(scene.replace(obstacles=scene.obstacles[1:]))
        check_scene(free_space.updated(scene.obstacles[:1], scene.obstacles[1:][-1:]), rng, 4)


def test_a_door_shuts_and_opens_and_the_old_space_stays_valid():
    blocked = np.random.default_rng(0).random((30, 30)) < 0.05
    blocked[:, 15], blocked[10:13, 13:18], blocked[2, [2, 27]] = True, False, False
    ends, door = ([2.5, 2.5], [27.5, 2.5]), Box([15, 10], [16, 13])
    first = FreeSpace(Scene.from_grid(blocked))
    cost, shut = first.plan(*ends).cost, first.updated(add=[door])
    assert shut.plan(*ends, iterations=1).status == "infeasible"
    assert first.plan(*ends).cost == cost < math.inf
    assert shut.updated(remove=[door]).plan(*ends).cost == pytest.approx(cost, rel=1e-12)


def test_many_updates_leave_nothing_behind(rebuilds):
    rng = np.random.default_rng(0)
    free_space = first = FreeSpace(Scene.from_grid(rng.random((40, 40)) < 0.2))
    crates = []
    for low in rng.uniform(0, 38, (150, 2)):
        gone, crates = crates, [Box(low, low + 2)]
        free_space = free_space.updated(add=crates, remove=gone)
    last, first = (
        s._model._anchorings[0].planar for s in (free_space.updated(remove=crates), first)
    )
    assert last.packed().point_count == first.point_count and not rebuilds
    assert last.packed().leaf_count < 1.1 * first.leaf_count and len(last.block) < 1.5 * len(
        first.block
    )


def test_a_corner_outside_the_change_whose_walls_both_enter_it(rebuilds):
    rng = np.random.default_rng(0)
    specks = [shapely.box(*low, *(low + 0.2)) for low in rng.uniform(0, 19, (60, 2))]
    spike = shapely.Polygon([(9.9, 0), (10.1, 0), (10, 15)])
    free_space = FreeSpace(Scene([0, 0], [20, 20], [spike, *specks]))
    changed = free_space.updated(add=[Box([9.5, 5], [10.5, 6])])
    assert changed.plan([9.9, 14], [10.1, 14]).cost == pytest.approx(2 * math.hypot(0.1, 1))
    assert check_same_answers(changed, rng) and not rebuilds
