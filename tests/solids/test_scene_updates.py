import numpy as np
import pytest
import shapely

from hzmp_ompl import Ball, Box, InputError, Polytope, Scene
from hzmp_ompl.scene import Cuboid, OccupancyGrid, PointCloud, Voxels, index
from hzmp_ompl.scene.changes import difference

LOW, HIGH = [0, 0, 0], [12, 12, 12]
CENTERS = np.array([*np.ndindex(12, 12, 12)]) + 0.5


def distances(scene, points):
    return np.maximum(scene.index.nearest(points)[:, 0], 0)


def test_cells_come_and_go_as_in_an_array(monkeypatch):
    monkeypatch.setattr(index, "_LIMITS", (np.inf, 120, 30))  # so that every tree is rebuilt
    rng = np.random.default_rng(0)
    blocked = rng.random((12, 12, 12)) < 0.6
    first = scene = Scene(LOW, HIGH, [Voxels(np.argwhere(blocked))])
    before = distances(first, CENTERS)
    for turn in range(30):
        new, gone = rng.uniform(0, 12, (25 * (turn % 3), 3)), rng.integers(0, 12, (2, 20, 3))
        patches = [gone[0] + 0.25, Voxels(gone[1])][: turn % 4]
        scene = scene.updated(add=new, remove=patches)
        for cells in gone[: turn % 4]:
            blocked[tuple(cells.T)] = False
        blocked[tuple(new.astype(int).T)] = True
        assert ((distances(scene, CENTERS) == 0) == blocked.ravel()).all()
    rebuilt = Scene(LOW, HIGH, scene.obstacles)
    assert (distances(rebuilt, CENTERS) == distances(scene, CENTERS)).all()
    assert (distances(first, CENTERS) == before).all()


def test_shapes_and_points_come_and_go_as_in_a_rebuild():
    rng = np.random.default_rng(1)
    points, probes = rng.uniform(0, 12, (2, 300, 3))
    hull = Polytope.from_vertices(rng.uniform(2, 6, (8, 3)))
    scene = Scene(LOW, HIGH, [hull, PointCloud(points), Box([1, 1, 1], [2, 2, 2], name="door")])
    scene.index  # noqa: B018
    crate = Cuboid([2, 9, 8], [1, 2, 3], name="crate")
    scene = scene.updated(
        add=[Ball([9, 2, 2], 1), crate], remove=[Box([1, 1, 1], [2, 2, 2]), points[:100]]
    )
    scene = scene.updated(
        add=[hull.translated(np.full(3, 4.0))], remove=[hull, Voxels([[0, 0, 0]], 6)]
    )
    kept = points[100:][(points[100:] >= 6).any(axis=1)]
    expected = Scene(LOW, HIGH, [PointCloud(kept), Ball([9, 2, 2], 1), crate, scene.obstacles[-1]])
    assert (distances(scene, probes) == distances(expected, probes)).all()
    assert not len(scene.box_obstacles)
    assert scene.index.label(int(scene.index.nearest([[2, 9, 8]], 0)[0, 4])) == "'crate'"
    with pytest.raises(InputError, match=r"remove\[0\] is not an obstacle"):
        scene.updated(remove=[hull])


def test_moving_a_box_and_scanning_again_leave_nothing_behind():
    scan = np.random.default_rng(2).uniform(0, 12, (50, 3))
    box = Box([0, 0, 0], [1, 1, 1])
    scene = Scene(LOW, HIGH, [Voxels([[5, 5, 5]]), box]).updated(add=scan)
    sizes = []
    for _ in range(50):
        old, box = box, box.translated(np.full(3, 0.1))
        scene = scene.updated(add=[box], remove=[old]).updated(add=scan)
        sizes.append((len(scene.obstacles), sum(len(tree.alive) for tree in scene.index.trees)))
    assert max(sizes[25:]) <= max(sizes[:25]) and sizes[-1][0] <= 4


def test_a_patch_paints_a_grid_and_other_shapes_keep_their_identity():
    pillar, crate = shapely.box(0, 0, 0.1, 0.1), Box([1.2, 0.2], [1.4, 0.4])
    scene = Scene([0, 0], [2, 2], [OccupancyGrid(np.zeros((4, 4)), 0.5), pillar])
    patch = OccupancyGrid([[1, 0, 1], [0, 1, 0]], 0.5, [1, 1])  # it overhangs
    painted = scene.updated(add=[patch, crate])
    assert np.argwhere(painted.obstacles[0].blocked).tolist() == [[2, 2], [3, 3]]
    assert difference(scene, painted) == ([painted.obstacles[0], crate], [scene.obstacles[0]])
    assert not painted.contains([1.3, 0.3]) and scene.contains([1.25, 1.25])
    cleared = painted.updated(remove=[patch, shapely.box(0, 0, 0.1, 0.1)])
    assert not cleared.obstacles[0].blocked.any() and cleared.obstacles[1:] == (crate,)
    with pytest.raises(InputError, match="does not lie on the cells"):
        scene.updated(add=[OccupancyGrid([[1]], 0.5, [0.2, 0])])


def test_added_points_outlast_the_voxels_that_hid_them():
    fog = Voxels([[1, 1, 1]], name="unknown")
    scene = Scene(LOW, HIGH, [Voxels([[5, 5, 5]]), fog]).updated(add=np.full((1, 3), 1.2))
    assert len(scene.updated(add=np.full((1, 3), 1.7)).obstacles) == 3
    assert not scene.updated(remove=[fog]).contains([1.5, 1.5, 1.5])
