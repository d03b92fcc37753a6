import itertools
import math

import numpy as np
import pytest
import shapely
from scipy.ndimage import label
from scipy.optimize import minimize_scalar
from scipy.spatial.transform import Rotation
from solid_oracle import clearance

from hzmp_ompl import Ball, Box, FreeSpace, InputError, Polytope, Scene
from hzmp_ompl.jobs import finish
from hzmp_ompl.scene import Capsule, Cuboid, Cylinder, PointCloud, TriangleMesh, Voxels
from hzmp_ompl.scene.measures import polytope_distance
from hzmp_ompl.worlds.solid import SolidSpace
from hzmp_ompl.worlds.solid.chamfer import rising_bounds
from hzmp_ompl.worlds.solid.grid import new_grid
from hzmp_ompl.worlds.surfaces import prove_parted, surface_of

LOW, HIGH = [0, 0, 0], [10, 10, 10]
CUBE = np.array([*itertools.product((-1.0, 1.0), repeat=3)])
QUADS = [(0, 1, 3, 2), (4, 5, 7, 6), (0, 1, 5, 4), (2, 3, 7, 6), (0, 2, 6, 4), (1, 3, 7, 5)]
FACES = np.array([face for a, b, c, d in QUADS for face in ((a, b, c), (a, c, d))])
TURN = Rotation.from_rotvec([0.3, 0.5, 0.7])


def soup(rng, count=40):
    """Triangles, among them slivers, lines and points."""
    corners = rng.uniform(0, 10, (count, 1, 3)) + rng.normal(0, 0.8, (count, 3, 3))
    thinness = 10.0 ** -rng.uniform(3, 17, (8, 1))
    corners[:8, 2] = corners[:8, :2].mean(axis=1) + thinness * rng.normal(size=(8, 3))
    corners[8, 1], corners[9] = corners[8, 0], corners[9, 0]
    return TriangleMesh(corners.reshape(-1, 3), np.arange(3 * count).reshape(-1, 3))


def mixed(rng):
    cells, points = rng.integers(0, 20, (150, 3)), rng.uniform(0, 10, (200, 3))
    return [soup(rng), Voxels(cells, 0.5), PointCloud(points), Box([4, 4, 4], [5, 6, 4])]


def segments(rng, count):
    starts = rng.uniform(0, 10, (count, 3))
    steps = rng.normal(0, 2, (count, 3)) * (rng.random((count, 3)) < 0.8)
    return starts, starts + steps


def findings(space, start, goal, work):
    """The routes and the best bound that so much work gives."""
    routes, bound = [], 0.0
    ends = np.array([start, goal], float)
    for finding in space.routes(*ends, lambda: min(map(length, routes), default=math.inf)):
        if isinstance(finding, np.ndarray):
            routes.append(finding)
        elif isinstance(finding, float):
            bound = finding
        elif (work := work - finding) < 0:
            break
    return routes, bound


def length(path):
    return np.linalg.norm(np.diff(path, axis=0), axis=1).sum()


@pytest.mark.parametrize("shift", [0, 5e6])
def test_hits_and_contacts_agree_with_enumeration(shift):
    rng, radius, away = np.random.default_rng(1), 0.25, np.full(3, float(shift))
    scene = Scene(away, away + 10, [s.translated(away) for s in mixed(rng)], robot_radius=radius)
    world, (starts, ends) = SolidSpace(scene).world(), np.add(segments(rng, 60), shift)
    shares, planes = world.blocked(starts, ends), world.half_spaces(starts, ends, 5.0, 1)
    assert 15 < np.isinf(shares).sum() < 45 and len(planes.gaps) == len(starts)
    for a, b, share, gap in zip(starts, ends, shares, planes.gaps, strict=True):
        true = clearance(scene, [a, b], 3)
        assert (share > 1) == (true > radius)
        assert (
            gap == pytest.approx(true - radius, abs=1e-4) if true > 1e-6 else gap < -radius + 1e-6
        )
        if 0 < share <= 1:
            assert clearance(scene, [a, a + share * (b - a)], 1) == pytest.approx(radius, abs=1e-6)


def convex_shapes():
    """Each with the distance to it, from its definition."""
    center, turn = np.array([5.0, 4, 6]), TURN.as_quat()
    hull = Polytope.from_vertices(np.random.default_rng(0).normal(5, 1.5, (12, 3)))
    flat = Polytope.from_vertices(TURN.apply(CUBE[:4] * 3) + 6)
    wedge = Polytope([[1, 1, 0], [1, -2, 1]], [7, -1])

    def local(p):
        return TURN.inv().apply(p - center)

    def beyond(*excess):
        return math.hypot(*np.maximum(excess, 0))

    yield Ball(center, 2), lambda p: beyond(math.dist(p, center) - 2)
    yield Cuboid(center, [2, 4, 6], turn), lambda p: beyond(*np.abs(local(p)) - [1, 2, 3])
    yield (
        Cylinder(center, 2, 5, turn),
        lambda p: beyond(math.hypot(*local(p)[:2]) - 2, abs(local(p)[2]) - 2.5),
    )
    yield Capsule(center, 2, 5, turn), lambda p: beyond(beyond(*np.abs(local(p)) - [0, 0, 2.5]) - 2)
    for shape in (hull, flat, wedge):
        yield shape, lambda p, s=shape: polytope_distance(s.A, s.b + 1e-12, p, math.inf)


@pytest.mark.parametrize(("shape", "distance"), [*convex_shapes()])
def test_convex_shapes_are_measured_exactly(shape, distance):
    scene = Scene(LOW, HIGH, [shape], robot_radius=0.5)
    world, (starts, ends) = SolidSpace(scene).world(), segments(np.random.default_rng(2), 16)
    shares, planes = world.blocked(starts, ends), world.half_spaces(starts, ends, 30.0, 4)
    assert np.isinf(shares).any() and (shares <= 1).any()
    for i, (a, b) in enumerate(zip(starts, ends, strict=True)):
        along = lambda t, a=a, b=b: distance(a + t * (b - a))  # noqa: E731
        found = minimize_scalar(along, bounds=(0, 1), options={"xatol": 1e-7}).fun
        true = min(found, along(0), along(1))
        assert (shares[i] > 1) == (true > 0.5)
        if 0 < shares[i] <= 1:
            assert along(shares[i]) == pytest.approx(0.5, abs=1e-6)
        if true > 1e-3:
            assert planes.gaps[planes.segments == i][0] == pytest.approx(true - 0.5, abs=1e-4)


def test_half_spaces_with_rows_to_spare_hold_only_free_space():
    rng = np.random.default_rng(3)
    scene = Scene(LOW, HIGH, mixed(rng), robot_radius=0.1)
    world, (starts, ends), held = SolidSpace(scene).world(), segments(rng, 30), 0
    planes = world.half_spaces(starts, ends, 1.0, 64)
    for i in np.flatnonzero(world.blocked(starts, ends) > 1):
        points = (
            starts[i]
            + rng.random((500, 1)) * (ends[i] - starts[i])
            + rng.uniform(-0.57, 0.57, (500, 3))
        )
        own = planes.segments == i
        inside = points[(points @ planes.normals[own].T >= planes.offsets[own]).all(axis=1)]
        assert (
            planes.normals[own] @ np.array([starts[i], ends[i]]).T
            >= planes.offsets[own, None] - 1e-6
        ).all()
        assert (scene.index.nearest(inside)[:, 0] >= 0.1 - 1e-7).all()
        held += len(inside)
    assert held > 2000


@pytest.mark.parametrize("shift", [0, 4e6])
def test_a_point_slips_through_no_seam(shift):
    rng, vertices = np.random.default_rng(4), TURN.apply(CUBE * 2) + 5 + shift
    pairs = vertices[FACES[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2)].repeat(40, axis=0)
    shares = np.round(rng.uniform(-0.2, 1.2, (len(pairs), 1)).clip(0, 1), 3)
    on_seams = pairs[:, 0] + shares * (pairs[:, 1] - pairs[:, 0])
    inside = 5 + shift + rng.uniform(-1, 1, on_seams.shape)
    world = SolidSpace(
        Scene(np.add(LOW, shift), np.add(HIGH, shift), [TriangleMesh(vertices, FACES)])
    ).world()
    assert world.blocked(inside, 2 * on_seams - inside) == pytest.approx(0.5, abs=1e-6)


def test_voxels_that_share_an_edge_or_a_side_are_no_passage():
    scene = Scene(LOW, HIGH, [Voxels([(1, 1, 1), (2, 2, 1), (1, 1, 2)]), Voxels([(0, 1, 1)])])
    starts, ends = np.array([(1, 3, 1.5), (1, 0, 1.5)]), np.array([(3, 1, 1.5), (1, 3, 1.5)])
    assert (SolidSpace(scene).world().blocked(starts, ends) < 1).all()
    assert scene.contains([0.5, 1, 1.5]) and not scene.contains([1, 1.5, 1.5])


def test_openings_cut_meshes_voxels_and_cuboids():
    square = [(5, 0, 0), (5, 10, 0), (5, 10, 10), (5, 0, 10)]
    walls = (
        TriangleMesh(square, [(0, 1, 2), (0, 2, 3)]),
        Voxels([(2, y, z) for y in range(5) for z in range(5)], 2),
        Cuboid([5, 5, 5], [1, 10, 10]),
    )
    starts = np.array([(1, y, 5.0) for y in (4.45, 4.55, 5.45, 5.55)])
    for wall in walls:
        scene = Scene(LOW, HIGH, [wall], [Box([4, 4, 4], [6, 6, 6])], robot_radius=0.5)
        shares = SolidSpace(scene).world().blocked(starts, starts + np.array([8, 0, 0]))
        assert (shares > 1).tolist() == [False, True, True, False]
    with pytest.raises(InputError, match=r"openings\[0\] is a ball"):
        SolidSpace(scene.replace(openings=[Ball([5, 5, 5], 2)]))


def test_bare_points_need_a_radius():
    with pytest.raises(InputError, match="robot_radius"):
        SolidSpace(Scene(LOW, HIGH, [PointCloud([[1, 2, 3]])]))


def wall_with_slit(width):
    """In the plane x = 5, with an upright slit about y = 8.3."""
    spans = (0, 8.3 - width / 2), (8.3 + width / 2, 10)
    corners = [(5, y, z) for span in spans for y in span for z in (0, 10)]
    return TriangleMesh(corners, [(0, 1, 2), (1, 2, 3), (4, 5, 6), (5, 6, 7)])


def test_routes_find_a_slit_barely_wider_than_the_ball_and_the_bound_is_sound():
    scene = Scene(LOW, HIGH, [wall_with_slit(1.02)], robot_radius=0.5)
    routes, bound = findings(SolidSpace(scene), [4, 1, 5], [5.5, 1, 5], 2e8)
    assert routes and all(clearance(scene, route) >= 0.5 - 1e-12 for route in routes)
    assert all(route[[0, -1]].tolist() == [[4, 1, 5], [5.5, 1, 5]] for route in routes)
    # Two tangents to the circle about the slit's near edge, and the arc between them.
    far, near = math.hypot(1, 6.79), math.hypot(0.5, 6.79)
    arc = (
        2 * math.pi
        - math.atan(1 / 6.79)
        - math.atan(0.5 / 6.79)
        - math.acos(0.5 / far)
        - math.acos(0.5 / near)
    )
    optimum = math.sqrt(far**2 - 0.25) + math.sqrt(near**2 - 0.25) + 0.5 * arc
    assert 0.8 * optimum < bound <= optimum <= min(map(length, routes)) < 1.1 * optimum


SHELL = [cell for cell in np.ndindex(5, 5, 5) if {0, 4} & set(cell)]
BALL = np.random.default_rng(0).normal(size=(4000, 3))
SEALED = {
    "a slit too narrow": ([wall_with_slit(0.7)], 0.5),
    "a turned mesh": ([TriangleMesh(TURN.apply(CUBE * 2) + 3, FACES)], 0.3),
    "a turned mesh and no radius": ([TriangleMesh(TURN.apply(CUBE * 2) + 3, FACES)], 0),
    "a wall flush with the bounds": ([TriangleMesh(CUBE * 5 + [0, 5, 5], FACES[2:4])], 0),
    "voxels and no radius": ([Voxels(SHELL, 0.7, [1.1, 1.2, 1.3])], 0),
    "a cloud": ([PointCloud(3 + 2 * BALL / np.linalg.norm(BALL, axis=1, keepdims=True))], 0.5),
}


@pytest.mark.parametrize("name", SEALED)
def test_a_sealed_room_is_proved_so(name):
    shapes, radius = SEALED[name]
    space = SolidSpace(Scene(LOW, HIGH, shapes, robot_radius=radius))
    proofs = space.proofs(np.array([[3.0, 3, 3], [9, 9, 9]]), lambda: math.inf)
    assert any(finding == math.inf for finding in itertools.islice(proofs, 3000))


def test_a_room_with_one_triangle_missing_is_not_sealed_but_its_neighbour_is():
    bounds, outside = np.array([LOW, HIGH], float), [9.0, 9, 9]
    rooms = [TriangleMesh(CUBE + 3, FACES), TriangleMesh(CUBE + np.array([5, 3, 3]), FACES[3:])]
    corners = np.vstack([room.vertices[room.triangles] for room in rooms])
    assert finish(prove_parted([surface_of(corners)], bounds, np.array([[3.0, 3, 3], outside])))
    assert not finish(prove_parted([surface_of(corners)], bounds, np.array([[5.0, 3, 3], outside])))
    routes, bound = findings(SolidSpace(Scene(LOW, HIGH, rooms)), [5, 3, 3], [5, 3, 9], 1e7)
    assert routes and bound < length(routes[0])


def test_no_bound_exceeds_a_route_in_random_mazes():
    rng, raised = np.random.default_rng(5), 0
    for radius in (0.0, 0.2, 0.45) * 2:
        blocked = rng.random((10, 10, 3)) < 0.55
        blocked[0, 0] = blocked[4, 4] = False
        scene = Scene(LOW, [10, 10, 3], [Voxels(np.argwhere(blocked))], robot_radius=radius)
        parts, ends = label(~blocked)[0], np.array([[0.5, 0.5, 1.5], [4.5, 4.5, 1.5]])
        routes, bound = findings(SolidSpace(scene), *ends, 6e7)
        assert bool(routes) == (parts[0, 0, 1] == parts[4, 4, 1]) == (bound < math.inf)
        assert all(bound <= length(r) and clearance(scene, r, 1) > radius for r in routes)
        raised += 0 < bound < math.inf
    assert raised


@pytest.mark.parametrize("sides", [(0.5, 0.5, 0.5), (0.5, 0.5, 4.0), (3.0, 0.4, 0.4)])
def test_a_grid_in_open_space_bounds_the_straight_line(sides):
    rng, bounds, ratios = np.random.default_rng(6), np.array([LOW, [20, 20, 20]], float), []
    ball = SolidSpace(Scene(*bounds, [Voxels([(30, 30, 30)])])).ball
    for ends in rng.uniform(0, 20, (40, 2, 3)):
        grid = new_grid(bounds, bounds, rng.random(3), np.array(sides))
        ratios.append(max(rising_bounds(ball, grid, ends)) / math.dist(*ends))
    assert 0.85 < max(ratios) <= 1


@pytest.mark.parametrize("height", [1, 8])  # a floor plan, and cubes
def test_the_bound_among_slanted_walls_is_near_the_planar_optimum(height):
    rng, radius, ends, raised = np.random.default_rng(7), 0.2, [[1, 1], [11, 9]], 0
    for _ in range(3):
        walls = [
            [(x + rng.uniform(-1, 1), y) for y in span]
            for x, span in ((3, (-1, 8)), (6, (3, 13)), (9, (-1, 10)))
        ]
        plan = Scene([0, 0], [12, 12], [*map(shapely.LineString, walls)], robot_radius=radius)
        flat = FreeSpace(plan).plan(*ends)
        corners = [[(*end, z) for end in wall for z in (0, height)] for wall in walls]
        meshes = [TriangleMesh(four, [(0, 1, 2), (1, 2, 3)]) for four in corners]
        space = SolidSpace(Scene(LOW, [12, 12, height], meshes, robot_radius=radius))
        points = np.column_stack([ends, [height / 2] * 2])
        proofs = itertools.islice(space.proofs(points, lambda: 2 * flat.cost), 1000)  # noqa: B023
        bound = max(finding for finding in proofs if isinstance(finding, float))
        assert 0.88 * flat.cost < bound <= flat.cost
        raised += bound > 1.3 * math.dist(*ends)
    assert raised == 3
