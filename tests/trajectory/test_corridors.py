"""Corridors, against shapely, linear programs and known volumes."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
import planar_oracle
import pytest
import shapely
from motion_examples import SOLIDS, among, around, boxes, planned
from scipy.optimize import linprog
from scipy.spatial import ConvexHull

from hzmp_ompl import Ball, Box, Scene
from hzmp_ompl.scene import PointCloud
from hzmp_ompl.scene.document import scene_from_document
from hzmp_ompl.trajectory import corridor

CASES = json.loads((Path(__file__).parents[1] / "cases.json").read_text())


def inradius(*polytopes):
    """That of the largest ball in all of them."""
    A, b = np.vstack([p.A for p in polytopes]), np.concatenate([p.b for p in polytopes])
    rows = np.column_stack([A, np.ones(len(A))])
    return -linprog([0] * A.shape[1] + [-1], rows, b, bounds=(None, None)).fun


def checked(scene, path, overlap=1e-6, **options):
    leaves, size = corridor(among(scene), path, **options), math.dist(scene.low, scene.high)
    assert len(leaves) < max(len(path), 2) and leaves.spans[-1][1] == len(leaves.waypoints) - 1
    for leaf, (first, last) in zip(leaves, leaves.spans, strict=True):
        assert all(leaf.contains(x, scene.margin) for x in leaves.waypoints[first : last + 1])
    assert all(inradius(*pair) > overlap * size for pair in itertools.pairwise(leaves))
    return leaves


def outlines(leaves):
    return [shapely.MultiPoint(leaf.vertices).convex_hull for leaf in leaves]


@pytest.mark.parametrize("kind", planar_oracle.KINDS)
@pytest.mark.parametrize("radius", [0, 0.005])
def test_random_planar_scenes(kind, radius):
    rng = np.random.default_rng(1)
    scene = planar_oracle.random_scene(kind, rng)
    size, points = math.dist(scene.low, scene.high), planar_oracle.clear_points(scene, rng, 4)
    solids, scene = planar_oracle.solids(scene), scene.replace(robot_radius=radius * size)
    room = shapely.box(*scene.low + scene.robot_radius, *scene.high - scene.robot_radius)
    for path in (planned(scene, *ends) for ends in itertools.combinations(points, 2)):
        for outline in outlines(checked(scene, path)) if path is not None else ():
            core = outline.buffer(-1e-7 * size)
            assert not np.any(shapely.dwithin(core, solids, scene.robot_radius))
            assert room.covers(core)


@pytest.mark.filterwarnings("ignore:.*repair")
@pytest.mark.parametrize("name", [n for n in CASES if CASES[n]["expect"].get("length") is not None])
def test_awkward_scenes(name):
    scene, rng = scene_from_document(CASES[name]["scene"]), np.random.default_rng(0)
    for leaf in checked(scene, planned(scene), 0.0):
        if scene.dimension <= 4:
            corners = leaf.vertices
            inside = rng.dirichlet(np.full(len(corners), 0.3), 50) @ (corners - corners[0])
            assert all(map(scene.contains, inside + corners[0]))


@pytest.mark.parametrize("name", SOLIDS)
def test_each_kind_of_solid_is_kept_out_and_touched(name):
    scene, path = around(name)
    for leaf in checked(scene, path):
        hull = ConvexHull(leaf.vertices)
        shares = np.random.default_rng(0).dirichlet([1, 1, 1], (len(hull.simplices), 60))
        assert all(map(scene.contains, (shares @ hull.points[hull.simplices]).reshape(-1, 3)))
        assert hull.volume > 25


@pytest.mark.parametrize("n", [2, 3, 6])
def test_no_box_meets_a_polytope(n):
    scene, axes = boxes(1, n), np.eye(n)
    leaves = checked(scene, planned(scene))
    for leaf, box in itertools.product(leaves, scene.obstacles):
        A, b = np.vstack([leaf.A, axes, -axes]), np.concatenate([leaf.b - 1e-6, box.high, -box.low])
        assert linprog(np.zeros(n), A, b, bounds=(None, None)).status == 2
    assert leaves.hybrid_zonotope.contains(scene.goal)
    assert len(leaves.hybrid_zonotope.leaves) == len(leaves)


def test_a_scanned_room_is_filled():
    """The walls are points, and the segment lies askew near a corner."""
    rng, size = np.random.default_rng(0), np.array([8.0, 4.0, 2.0])
    points = rng.uniform(0, 1, (30_000, 3))
    points[np.arange(len(points)), rng.integers(3, size=len(points))] = rng.integers(
        2, size=len(points)
    )
    scene = Scene([-1] * 3, size + 1, [PointCloud(points * size)], robot_radius=0.1)
    (leaf,) = checked(scene, np.array([[0.5, 0.5, 0.5], [1.5, 1, 1.2]]))
    assert ((points * size @ leaf.A.T - leaf.b).max(axis=1) >= 0.1).all()
    assert ConvexHull(leaf.vertices).volume > 0.93 * np.prod(size - 0.2)


def test_reach_bounds_a_polytope_and_needless_bends_share_one():
    (leaf,) = checked(Scene([0, 0], [9, 9]), np.array([[2.0, 2], [3, 4], [5, 3]]), reach=1)
    assert outlines([leaf])[0].bounds == pytest.approx((1, 1, 6, 5)) and len(leaf.b) == 4


def test_a_tolerance_saves_polytopes_around_an_arc():
    scene = Scene([0, 0], [10, 10], [Box([4, 0], [6, 7]), Ball([8, 4], 1)], robot_radius=0.4)
    path = planned(scene, [1, 1], [9, 1])
    leaves = checked(scene, path, tolerance=0.15)
    assert len(leaves) <= 7 < 20 < len(checked(scene, path))
    lines = shapely.LineString(path), shapely.LineString(leaves.waypoints)
    assert shapely.hausdorff_distance(*lines, densify=0.05) <= 0.15
    assert (leaves.waypoints[[0, -1]] == path[[0, -1]]).all()
