"""Rigid bodies in narrow passages, against coal and shapely; and what their inner balls prove."""

import itertools
import math

import numba
import numpy as np
import pytest
import shapely
from robot_examples import ELL
from scipy.spatial.transform import Rotation

from hzmp_ompl import FreeSpace, rigid_body
from hzmp_ompl.robot.insides import carried_by, insides_of
from hzmp_ompl.robot.rigid import in_patches
from hzmp_ompl.scene import Ball, Box, Capsule, Cuboid, Cylinder, Polytope, Scene, TriangleMesh
from hzmp_ompl.search.spatial.finding.passages import twists

UNTURNED = [0, 0, 0, 1]
TILT = Rotation.from_rotvec([0.3, -0.5, 0.8])


def collisions(*arguments):
    pytest.importorskip("coal")
    from support.body_oracle import collisions

    return collisions(*arguments, samples=30)


def first_path(scene, body, start, goal, steps, seed=0):
    mover = FreeSpace(scene, robot=rigid_body(body))._mover
    search = mover.begin(mover.ends(start, goal), seed, "default", {})
    while search.path is None and steps and not search.finished:
        search.step()
        steps -= not search.waiting
    assert search.path is not None
    assert np.allclose(search.path[[0, -1]], [start, goal])
    return search.path


def wall_with_hole(width, scale=1.0):
    """It is 1 thick, and the square hole is about the x axis."""
    half = width / 2
    corners = [
        ([-0.5, -4, -4], [0.5, -half, 4]),
        ([-0.5, half, -4], [0.5, 4, 4]),
        ([-0.5, -half, -4], [0.5, half, -half]),
        ([-0.5, -half, half], [0.5, half, 4]),
    ]
    boxes = [Box(*scale * np.array(pair)) for pair in corners]
    return Scene(scale * np.array([-3, -2, -2]), scale * np.array([3, 2, 2]), boxes)


@pytest.mark.parametrize(
    ("width", "scale", "seed"), [(0.23, 1, 0), (0.23, 1, 1), (0.21, 100, 2), (0.22, 0.01, 3)]
)
def test_a_bar_passes_a_tunnel_in_any_unit(width, scale, seed):
    scene = wall_with_hole(width, scale)
    bar = Cuboid([0, 0, 0], scale * np.array([0.2, 0.2, 1.6]))
    start = [*scale * np.array([-2, 1, 0.5]), *UNTURNED]
    goal = [*scale * np.array([2, -0.7, 1]), *UNTURNED]
    path = first_path(scene, bar, start, goal, 1500, seed)
    assert not collisions(scene.obstacles, bar, path)


def test_a_bar_that_is_askew_to_its_origin_passes_a_tunnel():
    scene = wall_with_hole(0.24)
    bar = Cuboid([0.3, 0.2, -0.4], [0.2, 0.2, 1.6], TILT.as_quat())
    path = first_path(scene, bar, [-2.2, 0, 0, *UNTURNED], [2, 1, 0, *UNTURNED], 1500)
    assert not collisions(scene.obstacles, bar, path)


def test_a_ring_is_led_along_a_bent_wire():
    def rod(a, b):
        turn = Rotation.align_vectors([b - a], [[0, 0, 1]])[0]
        return Capsule((a + b) / 2, 0.05, math.dist(a, b), turn.as_quat())

    corners = np.array([[-4, 0, 0], [-1, 0, 0], [-1, 2, 0], [1, 2, 1], [1, 0, 0], [4, 0, 0]])
    wire = [rod(a, b) for a, b in itertools.pairwise(corners)]
    rim = 0.17 * np.array([[0, math.cos(a), math.sin(a)] for a in np.arange(9) * math.pi / 4])
    ring = [rod(a, b) for a, b in itertools.pairwise(rim)]
    scene = Scene([-3, -2, -2], [3, 3, 2], wire)
    path = first_path(scene, ring, [-2.5, 0, 0, *UNTURNED], [2.5, 0, 0, *UNTURNED], 3000)
    assert not collisions(wire, ring, path)


def test_a_trolley_passes_a_slanted_corridor():
    corridor = shapely.LineString([(-6, -3), (6, 3)]).buffer(0.305)
    wall = shapely.box(-3, -9, 3, 9) - corridor
    trolley = shapely.box(-0.5, -0.3, 1.5, 0.3)
    scene = Scene([-9, -9], [9, 9], [wall])
    path = first_path(scene, trolley, [-7, 5, 1], [7, -5, 2], 1000)
    assert not collisions([wall], trolley, path)


def test_a_tunnel_replaces_the_long_way_round_that_trees_find_first():
    wall = wall_with_hole(0.23).obstacles
    scene = Scene([-7] * 3, [7] * 3, wall)
    bar = Cuboid([0, 0, 0], [0.2, 0.2, 1.6])
    ends = np.array([[-1.6, 0.3, 0, *UNTURNED], [1.6, 0, 0.3, *UNTURNED]])
    assert collisions(wall, bar, ends)
    assert np.abs(first_path(scene, bar, *ends, 5)[:, 1:3]).max() > 4
    result = FreeSpace(scene, robot=rigid_body(bar)).plan(*ends, 60, iterations=2000)
    assert np.abs(result.waypoints[:, 1:3]).max() < 1
    assert not collisions(wall, bar, result.waypoints)


def test_one_seed_gives_one_path():
    bar = Cuboid([0, 0, 0], [0.2, 0.2, 1.6])
    ends = [-2, 1, 0.5, *UNTURNED], [2, -0.7, 1, *UNTURNED]
    paths = [first_path(wall_with_hole(0.23), bar, *ends, 1500) for _ in range(2)]
    assert np.array_equal(*paths)


def test_a_body_thicker_than_the_hole_is_proved_to_have_no_path():
    block = rigid_body(Cuboid([0.1, 0, 0], [1.0, 0.6, 0.6]))
    free_space = FreeSpace(wall_with_hole(0.2), robot=block)
    result = free_space.plan([-2, 0, 0, *UNTURNED], [2, 0, 0, *UNTURNED], 60, iterations=5000)
    assert result.status == "infeasible"


def test_a_footprint_wider_than_the_door_is_proved_to_have_no_path():
    rooms = Scene([0, 0], [8, 6], [Box([3.9, 0], [4.1, 2.75]), Box([3.9, 3.25], [4.1, 6])])
    free_space = FreeSpace(rooms, robot=rigid_body(shapely.box(-1, -0.3, 1, 0.3)))
    assert free_space.plan([2, 3, 0], [6, 3, 0], 60, iterations=500).status == "infeasible"


def test_a_ball_may_pass_beyond_the_bounds_that_hold_the_origin():
    """The wall fills the bounds, but the body is a ball that can swing round its edge."""
    scene = Scene([-2, -0.5, -0.5], [2, 0.5, 0.5], [Box([-0.1, -0.6, -0.6], [0.1, 0.6, 0.6])])
    free_space = FreeSpace(scene, robot=rigid_body(Ball([-0.7, 0, 0], 0.2)))
    result = free_space.plan([-1, 0, 0, *UNTURNED], [1.8, 0, 0, *UNTURNED], 60, iterations=600)
    assert result.status == "solved"
    assert 2.8 <= result.lower_bound < result.cost


def test_the_bound_of_a_footprint_goes_round_the_wall():
    scene = Scene([0, 0], [10, 10], [Box([4.9, 0], [5.1, 8])])
    free_space = FreeSpace(scene, robot=rigid_body(shapely.box(-0.3, -0.2, 0.3, 0.2)))
    result = free_space.plan([3, 1, 0], [7, 1, 1], 60, iterations=1500)
    of_a_point = 2 * math.hypot(1.9, 7) + 0.2
    assert of_a_point + 0.5 < result.lower_bound < result.cost < of_a_point + 2.5


def test_the_bound_allows_for_a_body_that_swings_about_its_origin():
    """Half a turn takes it round a post, for far less than the way that its ball travels."""
    scene = Scene([-5, -5], [5, 5], [Box([-0.1, -5], [0.1, 2])])
    free_space = FreeSpace(scene, robot=rigid_body(shapely.box(2.8, -0.2, 3.2, 0.2)))
    result = free_space.plan([0, 0, 0], [0, 0, 3], 60, iterations=1500)
    assert result.lower_bound == pytest.approx(1.5)
    assert result.cost == pytest.approx(1.5)
    farther = free_space.plan([0, 0, -0.5], [0, 0, 3.5], 60, iterations=1500)
    assert (math.tau - 4) / 2 - 1e-9 <= farther.lower_bound <= 2 <= farther.cost + 1e-9


@pytest.mark.parametrize(
    ("shape", "largest"),
    [
        (Ball([1, 0, 0], 0.5), 0.5),
        (Cuboid([0, 1, 0], [1, 2, 3], TILT.as_quat()), 0.5),
        (Cylinder([0, 0, 0.1], 1, 0.6, TILT.as_quat()), 0.3),
        (Capsule([0, 0, 0], 0.2, 2, TILT.as_quat()), 0.2),
        (Polytope(np.vstack([3 * np.eye(3), -np.eye(3)]), [3, 6, 9, 1, 1, 1]), 1.0),
    ],
)
def test_the_balls_of_a_solid_lie_inside_it(shape, largest):
    insides = insides_of(rigid_body(shape))
    assert insides.radii.max() == pytest.approx(largest)
    solid = Scene([-9] * 3, [9] * 3, [shape])
    ways = Rotation.random(len(insides.radii), random_state=0).apply([0.99, 0, 0])
    points = insides.centers + insides.radii[:, None] * ways
    assert not any(map(solid.contains, points[insides.radii > 1e-3]))


def test_only_a_closed_mesh_has_an_inside():
    shifted = TriangleMesh(ELL.vertices - ELL.vertices.mean(axis=0), ELL.triangles)
    insides = insides_of(rigid_body(shifted))
    height = np.ptp(shifted.vertices[:, 2])
    base = shifted.vertices[shifted.triangles][..., :2]
    outline = shapely.union_all(shapely.make_valid(shapely.polygons(base))).buffer(1e-9)
    discs = shapely.buffer(shapely.points(insides.centers[:, :2]), 0.999 * insides.radii)
    assert shapely.contains(outline, discs).all()
    assert (np.abs(insides.centers[:, 2]) + insides.radii <= height / 2 + 1e-9).all()
    widest = min(shapely.maximum_inscribed_circle(outline).length, height / 2)
    assert insides.radii.max() > 0.9 * widest
    holed = insides_of(rigid_body(TriangleMesh(shifted.vertices, shifted.triangles[1:])))
    assert not holed.radii.any()
    assert holed.origin_radius < 0


def test_patches_hold_every_triangle_once():
    patches = in_patches(rigid_body(ELL), 5).shapes["body"]
    corners = [mesh.vertices[mesh.triangles].reshape(-1, 9).tolist() for mesh in (ELL, *patches)]
    assert len(patches) == 5
    assert sorted(corners[0]) == sorted(itertools.chain(*corners[1:]))


@pytest.mark.parametrize("n", [2, 3])
def test_the_norm_of_a_twist_is_how_far_the_points_move(n):
    random = np.random.default_rng(n)
    points = random.normal(size=(50, n)) * [3, 1, 0.5][:n] + 4
    state = np.array([1, 2, 0.7]) if n == 2 else np.array([1, 2, 3, *TILT.as_quat()])
    twist = 1e-5 * twists.random_twist(random, state)
    basis = np.empty((twists.TWIST, len(state)))
    put_basis = twists.put_basis
    numba.njit(lambda *given: put_basis(*given))(twists.inertia_of(points), state, basis)
    before, after = (
        carried_by(np.tile(s, (50, 1)), points) for s in (state, state + twist @ basis)
    )
    assert math.sqrt(np.square(after - before).sum(axis=1).mean()) == pytest.approx(1e-5, rel=1e-3)
