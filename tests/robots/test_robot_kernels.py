"""The lanes, GJK and the trees of hulls, each on its own."""

import math

import numba
import numpy as np
import pytest
from robot_examples import ELL
from scipy.optimize import nnls
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from hzmp_ompl.robot.poses import transformed
from hzmp_ompl.scene import TriangleMesh
from hzmp_ompl.scene.index.distances import CUBOID, CYLINDER, FRAME_WIDTH
from hzmp_ompl.worlds.robot import lanes
from hzmp_ompl.worlds.robot.gjk import HULLS, Convex, Geometry, separation
from hzmp_ompl.worlds.robot.hulls import convex_corners, mesh_trees
from hzmp_ompl.worlds.robot.lanes import WIDTH
from hzmp_ompl.worlds.robot.stack import pointer, reference

NOISE = 4e-6


@numba.njit
def in_lanes(x, y, mask, out):
    a, b = lanes.loaded(x, 0), lanes.loaded(y, 0)
    sine, cosine = lanes.sine_and_cosine(a)
    mixed = lanes.root(lanes.absolute(a * b - 2.0)) / (
        1.0 + lanes.larger(a, b) * lanes.larger(a, b)
    )
    for k in range(WIDTH):
        out[0, k], out[1, k] = lanes.lane(sine, k), lanes.lane(cosine, k)
        out[2, k], out[3, k] = lanes.lane(mixed, k), lanes.lane(lanes.with_lane(a, 5, 7.0), k)
    return lanes.at_most(a, b), lanes.lowest_lane(a, mask), lanes.least(a), lanes.greatest(a)


def test_lanes_compute_as_numpy_does():
    random, out = np.random.default_rng(0), np.empty((4, WIDTH))
    for _ in range(50):
        x, y = random.uniform(-30, 30, (2, WIDTH)).astype(np.float32)
        chosen = np.flatnonzero(random.random(WIDTH) < 0.5)
        below, lowest, least, greatest = in_lanes(x, y, int((1 << chosen).sum()), out)
        x, y = x.astype(float), y.astype(float)
        assert out[:2] == pytest.approx(np.array([np.sin(x), np.cos(x)]), abs=4e-7)
        assert out[2] == pytest.approx(np.abs(x * y - 2) ** 0.5 / (1 + np.maximum(x, y) ** 2), 1e-4)
        assert out[3].tolist() == [*x[:5], 7, *x[6:]]
        assert below == (1 << np.flatnonzero(x <= y)).sum()
        assert (lowest, least, greatest) == (chosen[x[chosen].argmin()], x.min(), x.max())


@numba.njit(error_model="numpy")
def gjk(geometry, first, second):
    guess = (0.6, 0.0, 0.8)
    return separation(reference(geometry), pointer(first), pointer(second), guess, math.inf, True)


def convex(position, turn, kind, sizes=(0, 0, 0), first=0, count=0):
    rows = np.vstack([position, turn.as_matrix().T, sizes]).astype(float).tolist()
    return Convex(tuple(map(tuple, rows[:4])), kind, tuple(rows[4]), first, count)


def geometry(vertices):
    table = np.vstack([vertices, np.zeros((WIDTH, 3))]).astype(np.float32)
    return Geometry(table.T.ravel(), np.empty((0, FRAME_WIDTH)), NOISE)


def test_gjk_finds_the_distance_between_hulls_that_least_squares_does():
    random, apart = np.random.default_rng(0), 0
    for seed in range(150):
        m, n = random.integers(1, 25, 2).tolist()
        points = (random.normal(size=(m + n, 3)) * random.choice([0, 0.1, 1], 3)).astype(np.float32)
        turn, shift = Rotation.random(random_state=seed), random.normal(size=3) * 1.5
        first = convex(shift, turn, HULLS, count=m)
        second = convex([0, 0, 0], Rotation.identity(), HULLS, first=m, count=n)
        found = gjk(geometry(points), first, second)
        own, other = turn.apply(points[:m].astype(float)) + shift, points[m:].astype(float)
        differences = (own[:, None] - other).reshape(-1, 3)
        weights = nnls(np.vstack([differences.T, np.ones(m * n)]), [0, 0, 0, 1.0], maxiter=10**5)[0]
        distance = np.linalg.norm(weights @ differences / weights.sum())
        assert distance - NOISE <= found.distance <= distance + 1e-9
        if found.distance:
            apart += 1
            assert (other @ found.normal).max() == pytest.approx(found.offset)
            assert (own @ found.normal).min() == pytest.approx(found.offset + found.distance)
    assert 20 < apart < 145


@pytest.mark.parametrize("kind", [CUBOID, CYLINDER])
@pytest.mark.parametrize("width", [1, 1e3, 1e4])
def test_gjk_is_exact_just_above_a_floor_of_any_width(kind, width):
    random, half = np.random.default_rng(0), np.array([0.1, 0.05, 0.2])
    for seed in range(100):
        tilt = Rotation.random(random_state=seed)
        turn = Rotation.random(random_state=seed + 1000) if seed % 3 else Rotation.identity()
        gap = 10 ** random.uniform(-4, -1)
        height = gap + np.abs(turn.as_matrix()[2]) @ half
        middle = [*random.uniform(-0.5, 0.5, 2) * width * (seed % 2), -1]
        floor = convex(tilt.apply(middle), tilt, kind, [width + 1, width + 1, 1])
        box = convex(tilt.apply([0, 0, height]), tilt * turn, CUBOID, half)
        assert gjk(geometry(np.zeros((1, 3))), box, floor).distance == pytest.approx(gap, abs=NOISE)


def globe(count, dent=0.0):
    """A closed mesh on the unit sphere, with one vertex pushed in."""
    points = np.random.default_rng(0).normal(size=(count, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    faces = ConvexHull(points).simplices
    faces = np.where(np.linalg.det(points[faces])[:, None] < 0, faces[:, ::-1], faces)
    points[0] *= 1 - dent
    return TriangleMesh(points, faces)


def is_convex(*arguments):
    return convex_corners(*arguments) is not None


def test_only_a_closed_surface_without_a_deep_dent_is_convex():
    for dent, expected in [(0, True), (0.008, True), (0.02, False)]:
        mesh = globe(3000, dent)
        assert is_convex(mesh.vertices, mesh.triangles, 0.01) == expected
        assert is_convex(mesh.vertices, mesh.triangles[:, ::-1], 0.01) == expected
    assert not is_convex(globe(100).vertices, globe(100).triangles[1:], 0.01)
    assert not is_convex(ELL.vertices, ELL.triangles, 0.01)


@pytest.mark.parametrize("dent", [0, 0.5])
def test_each_hull_of_a_tree_holds_all_that_is_below_it(dent):
    mesh = globe(1500, dent)
    mesh = TriangleMesh(mesh.vertices * [3, 1, 0.5] + 2, mesh.triangles)
    (tree,) = mesh_trees(mesh, 1e-3, 5)
    directions = np.random.default_rng(0).normal(size=(3, 200))

    def leaves_below(index):
        first, count, child, children, _ = tree.hulls[index].tolist()
        own = tree.vertices[first : first + count]
        if not children:
            return [own]
        leaves = [leaf for k in range(child, child + children) for leaf in leaves_below(k)]
        reached = (np.vstack(leaves) @ directions).max(axis=0)
        assert (reached <= (own @ directions).max(axis=0) + 1e-9).all()
        return leaves

    leaves = leaves_below(0)
    assert (np.abs(np.vstack(leaves)) <= tree.half + 1e-9).all()
    expected = mesh.vertices[mesh.triangles] if dent else mesh.vertices[None]
    middles = transformed(tree.pose, np.array([leaf.mean(axis=0) for leaf in leaves]))
    assert np.sort(middles, axis=0) == pytest.approx(np.sort(expected.mean(axis=1), axis=0))
