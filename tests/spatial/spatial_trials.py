"""Random scenes in every dimension but 2, each checked against an answer found another way.

Each trial takes a random generator, asserts, and returns how many searches were proved optimal.
"""

import itertools
import math

import numpy as np
import planar_oracle
from scipy import ndimage
from scipy.optimize import minimize
from scipy.sparse.csgraph import dijkstra
from scipy.stats import special_ortho_group

from hzmp_ompl.benchmark.collisions import collides
from hzmp_ompl.free_space import FreeSpace
from hzmp_ompl.scene import Ball, Box, BoxLattice, Polytope, Scene
from hzmp_ompl.search.base import Query
from hzmp_ompl.search.spatial.carved.model import SpatialModel

STEPS = 300


def run(search, steps=STEPS):
    """Step a search, checking that its cost only falls and its bound only rises."""
    while steps and not search.finished:
        cost, bound = search.cost, search.lower_bound
        assert search.step() == (search.cost < cost)
        assert search.cost <= cost
        assert min(bound, search.cost) <= search.lower_bound <= search.cost
        steps -= not search.waiting
    return search


def solve(space, start, goal, steps=STEPS, seed=0):
    """The search from a start to a goal, with its path checked."""
    start, goal = np.array([start], float), np.array([goal], float)
    search = run(space.search(Query(start, goal, goal), seed=seed), steps)
    if search.path is not None:
        assert (search.path[[0, -1]] == [start[0], goal[0]]).all()
        assert not collides(space.scene, search.path)
    return search


def agrees(search, optimum, size, share=2e-6, unproved=0.02):
    """Assert that a search is true to an optimum. Returns whether it has proved it."""
    if optimum == math.inf:
        assert search.infeasible
        return True
    noise = 1e-7 * size
    assert search.lower_bound <= optimum + noise
    assert optimum - noise <= search.cost <= optimum * (1 + unproved) + noise
    proved = search.cost - search.lower_bound <= share * search.cost + noise
    assert proved or not search.finished
    return proved


def frame(rng):
    """A function that scales and shifts points, at random."""
    scale, shift = rng.choice([1.0, 1.0, 0.1, 1e-6, 1e9]), rng.choice([0.0, -3.0, 1000.0])
    return lambda points: (np.asarray(points, float) + shift) * scale


def prism(shape, low, high):
    """A 2-D box or polytope, extended from `low` to `high` on further axes."""
    if isinstance(shape, Box):
        return Box([*shape.low, *low], [*shape.high, *high])
    axes = np.eye(2 + len(low))[2:]
    rows = np.vstack([np.pad(shape.A, ((0, 0), (0, len(low)))), axes, -axes])
    return Polytope(rows, np.concatenate([shape.b, high, -low]))


def extruded(rng):
    """A 2-D scene with further axes: its optimum is the planar one, unfolded."""
    kind = rng.choice(["boxes", "lattice boxes", "lattice polygons", "openings"])
    flat, more = planar_oracle.random_scene(kind, rng), rng.choice([1, 1, 2, 3, 6])
    low, high = np.full(more, flat.low[0]), np.full(more, flat.high[0])
    solids, holes = (
        [prism(s, low, high) for s in group] for group in (flat.obstacles, flat.openings)
    )
    space = FreeSpace(Scene([*flat.low, *low], [*flat.high, *high], solids, holes))
    points = planar_oracle.clear_points(flat, rng, 3)
    if len(points) < 2:
        return 0
    lengths, proved = planar_oracle.shortest_lengths(flat, points), 0
    rest = low + (high - low) * rng.choice([0, 0.5, 1, rng.random()], (len(points), more))
    ends = np.hstack([points, np.clip(rest, low, high)])
    for i, j in itertools.combinations(range(len(points)), 2):
        optimum = math.hypot(lengths[i, j], math.dist(ends[i, 2:], ends[j, 2:]))
        size = math.dist(space.scene.low, space.scene.high)
        proved += agrees(solve(space, ends[i], ends[j]), optimum, size)
    return proved


def turned(rng):
    """Long prisms over polygons or slivers, turned off every axis."""
    n, place = rng.choice([3, 3, 4, 5]), frame(rng)
    rotation, outlines = special_ortho_group.rvs(n, random_state=rng), []
    for _ in range(rng.integers(1, 5)):
        corners = rng.normal(0, 1.5, (rng.integers(3, 6), 2)) * [1, rng.choice([1, 1, 1e-3, 1e-6])]
        outlines.append(
            corners @ special_ortho_group.rvs(2, random_state=rng) + rng.uniform(-2, 2, 2)
        )
    flat = Scene([-40, -40], [40, 40], [Polytope.from_vertices(corners) for corners in outlines])
    if min((shape.A @ shape.A.T).min() for shape in flat.obstacles) < -1 + 1e-15:
        return 0  # rounding its planes would move so sharp a tip by more than is allowed for
    origin, scale = place(np.zeros(n)), place(1) - place(0)
    solids = []
    for shape in flat.obstacles:
        upright = prism(shape, np.full(n - 2, -20.0), np.full(n - 2, 20.0))
        normals = upright.A @ rotation
        solids.append(Polytope(normals, scale * upright.b + normals @ origin))
    space = FreeSpace(Scene(place([-20] * n), place([20] * n), solids))
    ends = rng.uniform(-2, 2, (2, n))
    ends[:, 0] += [-3, 3]
    if not all(map(flat.contains, ends[:, :2])):
        return 0
    planar = planar_oracle.shortest_lengths(flat, ends[:, :2])[0, 1]
    optimum = math.hypot(planar, math.dist(*ends[:, 2:])) * scale
    return agrees(solve(space, *place(ends @ rotation), 5 * STEPS), optimum, 100 * scale)


def voxels(rng):
    """Boxes and openings on a coarse lattice, where edges coincide. Flooding tells what is joined.

    Ends are cell centres, or corners on the edge of free space. Swapping the axes and the ends
    has to give the same optimum.
    """
    n, place = rng.choice([1, 3, 3, 3, 4, 5, 8]), frame(rng)
    side = {1: 12, 3: 6, 4: 4}.get(n, 3)
    blocked, groups = np.zeros((side,) * n, bool), ([], [])
    for group, count in zip(
        groups, (rng.integers(1, 4 if n == 1 else 14), rng.integers(3)), strict=True
    ):
        for _ in range(count):
            low = rng.integers(0, side, n)
            high = np.minimum(low + rng.integers(1, 3, n), side)
            whole = rng.random(n) < (n - 1.5) / n * rng.random() ** 0.3
            low[whole], high[whole] = 0, side
            blocked[tuple(map(slice, low, high))] = group is groups[0]
            group.append(place([low, high]))
    free, rooms = np.argwhere(~blocked), ndimage.label(~blocked)[0]
    if not len(free):
        return 0
    searches, cells = [], free[rng.integers(len(free), size=2)]
    on_edges = rng.random() < 0.4
    ends = place(cells + (rng.integers(0, 3, (2, n)) / 2 if on_edges else 0.5))
    for order, way in ((np.arange(n), 1), (rng.permutation(n), -1)):
        shapes = ([Box(*box[:, order]) for box in group[::way]] for group in groups)
        space = FreeSpace(Scene(place([0] * n), place([side] * n), *shapes))
        searches.append(solve(space, *ends[::way, order]))
        if space._model.complete:
            volume = np.prod(
                (space.mesh.high - space.mesh.low) / (place(1) - place(0)), axis=1
            ).sum()
            assert math.isclose(volume, len(free), rel_tol=1e-5)
    joined = rooms[tuple(cells[0])] == rooms[tuple(cells[1])]
    for one, other in itertools.permutations(searches):
        assert one.infeasible == other.infeasible == (one.path is None)
        assert one.infeasible != joined or (on_edges and not joined)
        assert one.lower_bound <= other.cost
    return sum(search.finished for search in searches)


def edge_graph_length(scene, start, goal, per_edge=8):
    """The shortest path through points on the edges of 3-D boxes: no less than the optimum."""
    boxes, points = scene.box_obstacles + np.array([[-1e-7], [1e-7]]), [start, goal]
    for (low, high), axis in itertools.product(boxes, range(3)):
        ticks = [np.linspace(low[k], high[k], per_edge if k == axis else 2) for k in range(3)]
        points.extend(itertools.product(*ticks))
    points = np.array([p for p in points if (scene.low <= p).all() and (p <= scene.high).all()])
    steps = points[None] - points[:, None] + 1e-300
    lengths = np.linalg.norm(steps, axis=2) + 1e-12
    for low, high in scene.box_obstacles:
        times = (low - points[:, None]) / steps, (high - points[:, None]) / steps
        enter, leave = np.minimum(*times).max(axis=2), np.maximum(*times).min(axis=2)
        lengths[np.maximum(enter, 0) <= np.minimum(leave, 1)] = 0
    return dijkstra(lengths, indices=0)[1]


def boxes(rng):
    """Boxes in 3-D, some of them flat, against a graph of points on their edges."""
    low = rng.uniform(-0.1, 0.7, (rng.integers(2, 7), 3))
    sizes = rng.uniform(0.2, 0.6, low.shape) * (rng.random(low.shape) > 0.1)
    scene = Scene([0] * 3, [1] * 3, map(Box, low, low + sizes))
    start, goal = rng.uniform(0, 0.25, 3), rng.uniform(0.75, 1, 3)
    if not (scene.contains(start) and scene.contains(goal)):
        return 0
    search, length = solve(FreeSpace(scene), start, goal), edge_graph_length(scene, start, goal)
    assert search.lower_bound <= length
    assert search.cost <= length + 1e-6
    return search.finished


def polytopes(rng):
    """Polytopes and openings, on a lattice or not. Leaves hold the free points, and no others."""
    n, place, coarse = rng.choice([3, 3, 4]), frame(rng), rng.random() < 0.5

    def shape():
        corners = rng.uniform(1, 5, n) + rng.normal(0, 1.5, (n + rng.integers(0, 4), n))
        corners = place(np.rint(corners) if coarse else corners)
        return (
            Polytope.from_vertices(corners)
            if rng.random() < 0.8
            else Box(*np.sort(corners[:2], axis=0))
        )

    solids, holes = (
        [shape() for _ in range(rng.integers(1, 6))],
        [shape() for _ in range(rng.integers(2))],
    )
    space = FreeSpace(Scene(place([0] * n), place([6] * n), solids, holes))
    points = place(rng.uniform(0, 6, (100, n)))
    free = np.array([space.scene.contains(point) for point in points])
    if space._model.complete:
        counts = sum((points @ leaf.A.T <= leaf.b).all(axis=1) for leaf in space.leaves)
        assert (counts == free).all()
    on_edges = [s.hull_of[0] for s in solids if isinstance(s, Polytope) and not coarse]
    ends = [*filter(space.scene.contains, on_edges[:1]), *points[free]]
    start = ends[0]
    goal = max(ends[1:], key=lambda end: math.dist(start, end))
    there, back = solve(space, start, goal), solve(space, goal, start, seed=1)
    assert max(there.lower_bound, back.lower_bound) <= min(there.cost, back.cost)
    assert there.path is not None or (there.infeasible and back.infeasible)
    return there.finished + back.finished


def ball_geodesic(start, goal, center, radius):
    """The length of the shortest way round one ball."""
    a, b = math.dist(start, center), math.dist(goal, center)
    apart = math.acos(np.clip((start - center) @ (goal - center) / (a * b), -1, 1))
    arc = apart - math.acos(min(radius / a, 1)) - math.acos(min(radius / b, 1))
    tangents = sum(math.sqrt(max(d * d - radius * radius, 0)) for d in (a, b))
    return tangents + radius * arc if arc > 0 else math.dist(start, goal)


def ball(rng):
    """One ball, perhaps with a robot's radius and with a start on it, against the closed form."""
    n, place = rng.choice([3, 3, 4, 8]), frame(rng)
    scale, robot = place(1) - place(0), rng.choice([0, 0, 0.3, 1])
    ends = rng.normal(0, 1, (2, n))
    ends[1] = ends[1] * rng.choice([0, 0.3, 1]) - ends[0]
    ends *= np.array([[rng.choice([1, 1.5, 3])], [2]]) / np.linalg.norm(ends, axis=1, keepdims=True)
    solid = Ball(place([0] * n), (1 - robot) * scale)
    scene = Scene(place([-5] * n), place([5] * n), [solid], robot_radius=robot * scale)
    search = solve(FreeSpace(scene), *place(ends), steps=2 * STEPS)
    optimum = ball_geodesic(*ends, np.zeros(n), 1.0) * scale
    assert search.lower_bound <= optimum + 1e-7 * scale
    assert optimum - 1e-7 * scale <= search.cost <= optimum * (1 + 1e-4)
    return search.finished


def porthole(rng):
    """A wall with no thickness and a ball as its opening: the path bends once, on a circle."""
    n, place = rng.choice([3, 3, 4, 6]), frame(rng)
    wall = Box(place([0] + [-4] * (n - 1)), place([0] + [4] * (n - 1)))
    scale, ends = place(1) - place(0), rng.uniform(-3, 3, (2, n))
    scene = Scene(place([-4] * n), place([4] * n), [wall], [Ball(place([0] * n), scale)])
    ends[:, 0] = rng.uniform(0.1, 3, 2) * [-1, 1]
    ends[:, 1:] *= rng.choice([0.1, 1], (2, 1))
    search = solve(FreeSpace(scene), *place(ends), steps=5 * STEPS)
    crossing = minimize(
        lambda x: np.linalg.norm(ends - [0, *x], axis=1).sum(),
        np.zeros(n - 1),
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda x: 1 - x @ x},
        tol=1e-12,
    )
    assert search.lower_bound <= (crossing.fun + 1e-6) * scale
    assert crossing.fun - 1e-6 <= search.cost / scale <= crossing.fun * 1.001
    return search.finished


def wide_porthole(rng):
    """The same with a robot's radius, and both ends in one plane with the axis: a disc rolls by."""
    n, place, radius = rng.choice([3, 4, 6, 10]), frame(rng), rng.choice([0.05, 0.3, 0.9])
    wall = Box(place([0] + [-4] * (n - 1)), place([0] + [4] * (n - 1)))
    scale, across = place(1) - place(0), rng.normal(0, 1, n - 1)
    hole = Ball(place([0] * n), scale)
    scene = Scene(place([-4] * n), place([4] * n), [wall], [hole], robot_radius=radius * scale)
    flat = rng.uniform([1, 0], [3, 3], (2, 2)) * [[-1, 1], [1, 1]] * [1, rng.choice([0.03, 1, 1])]
    ends = np.hstack([flat[:, :1], flat[:, 1:] * across / np.linalg.norm(across)])
    search = solve(FreeSpace(scene), *place(ends), steps=STEPS)
    posts = [Box([0, 1], [0, 4]), Box([0, -4], [0, -1])]
    planar = FreeSpace(Scene([-4, -4], [4, 4], posts, robot_radius=radius)).plan(*flat, math.inf)
    assert search.lower_bound <= planar.cost * scale
    assert planar.lower_bound - 1e-6 <= search.cost / scale <= planar.cost * 1.001
    path = (search.path - place(0)) / scale
    points = np.vstack([np.linspace(a, b, 500) for a, b in itertools.pairwise(path)])
    inside = np.maximum(1 - np.linalg.norm(points[:, 1:], axis=1), 0)
    assert np.hypot(points[:, 0], inside).min() >= radius - 1e-6
    return search.finished


def shell(rng):
    """From the middle of a hollow ball, out through a thin bore and round it. Or with no bore."""
    n, place, bored = rng.choice([3, 3, 4]), frame(rng), rng.random() < 0.8
    scale, middle, goal = place(1) - place(0), place([0] * n), rng.normal(0, 1, n)
    goal *= rng.choice([1.001, 2]) / np.linalg.norm(goal)
    bore = Box(place([0] + [-1e-5] * (n - 1)), place([2] + [1e-5] * (n - 1)))
    holes = [Ball(middle, rng.uniform(0.3, 0.9) * scale), bore][: 1 + bored]
    space = FreeSpace(Scene(place([-3] * n), place([3] * n), [Ball(middle, scale)], holes))
    search = solve(space, middle, place(goal), steps=5 * STEPS)
    optimum = 1 + ball_geodesic(np.eye(n)[0], goal, np.zeros(n), 1.0) if bored else math.inf
    assert search.lower_bound <= optimum * scale
    assert optimum - 1e-4 <= search.cost / scale <= optimum + 0.01
    return search.finished


def round_robot(rng):
    """A robot with a radius among extruded boxes, against the 2-D planner."""
    low, n, radius = (
        rng.uniform(0, 10, (rng.integers(1, 9), 2)),
        rng.choice([3, 4]),
        rng.uniform(0.05, 0.8),
    )
    flat = Scene(
        [0, 0], [12, 12], map(Box, low, low + rng.uniform(0.2, 4, low.shape)), robot_radius=radius
    )
    ends = np.array(list(filter(flat.contains, rng.uniform(0, 12, (40, 2)))))
    ends = np.hstack(
        [ends[[ends[:, 0].argmin(), ends[:, 0].argmax()]], rng.uniform(1, 11, (2, n - 2))]
    )
    solids = [prism(box, np.zeros(n - 2), np.full(n - 2, 12.0)) for box in flat.obstacles]
    search = solve(FreeSpace(Scene([0] * n, [12] * n, solids, robot_radius=radius)), *ends)
    planar, rest = FreeSpace(flat).plan(*ends[:, :2], math.inf), math.dist(*ends[:, 2:])
    assert search.infeasible == (planar.status == "infeasible")
    assert search.lower_bound <= math.hypot(planar.cost, rest)
    assert math.hypot(planar.lower_bound, rest) <= search.cost + 1e-6
    assert search.cost <= math.hypot(planar.cost, rest) * 1.0005
    return search.finished


def regions(rng):
    """Several starts, and boxes or balls as goals: no point of a goal is nearer than the bound."""
    n, slanted = rng.choice([1, 3, 3, 4]), rng.random() < 0.3
    low = rng.uniform(0, 0.7, (rng.integers(1, 5), n))
    solids = list(map(Box, low, low + rng.uniform(0.1, 0.2 * n, low.shape)))
    if slanted:
        solids[0] = Polytope.from_vertices(rng.uniform(0.2, 1, (n + 4, n)))
    space = FreeSpace(Scene([0] * n, [1] * n, solids))
    starts = rng.uniform(0, 0.3, (rng.integers(1, 4), n))
    centers, radius = (
        rng.uniform(0.5, 1.1, (rng.integers(1, 3), n)),
        rng.choice([0, 0, 1e-16, 1e-5, 0.2]),
    )
    half = (radius == 0) * rng.choice([0, 0.1, 0.2], centers.shape)
    query = Query(starts, centers - half, centers + half, float(radius))
    search = run(space.search(query))
    if search.path is not None:
        assert not collides(space.scene, search.path)
        assert (search.path[0] == starts).all(axis=1).any()
        misses = search.path[-1] - np.clip(search.path[-1], query.goal_low, query.goal_high)
        assert np.linalg.norm(misses, axis=1).min() <= radius
    for start, (center, width) in itertools.product(starts, zip(centers, half, strict=True)):
        toward = rng.normal(start - center, 0.2)
        goal = center + np.clip(toward, -width, width) + radius * toward / np.linalg.norm(toward)
        length = solve(space, start, goal, 20).cost
        assert search.lower_bound <= length
        assert search.cost <= length + 1e-6 or not search.finished
    return search.finished


def lattices(rng):
    """A lattice that is asked for its boxes, against the same boxes listed."""
    n = rng.choice([3, 4])
    lattice = BoxLattice([-20] * n, [1] * n, [41] * n, rng.choice([0.5, 0.8, 0.9, 1], n))
    holes = [Box(*np.sort(rng.uniform(-2, 2, (2, n)), axis=0)) for _ in range(rng.integers(2))]
    low, high = np.full(n, -1.7), np.full(n, 1.7)
    listed = Scene(low, high, [Box(*box) for box in lattice.boxes_within(low, high, 10_000)], holes)
    ends = list(filter(listed.contains, rng.uniform(low, high, (100, n))))[:2]
    if len(ends) < 2:
        return 0
    one, other = (solve(FreeSpace(s), *ends) for s in (listed, listed.replace(obstacles=[lattice])))
    assert one.infeasible == other.infeasible == (other.path is None)
    assert max(one.lower_bound, other.lower_bound) <= min(one.cost, other.cost)
    return one.finished + other.finished


def odd_shape(rng, n, place):
    """A shape on the whole numbers from -1 to 5. It may be flat, a point, unbounded or empty."""
    points, scale = rng.integers(-1, 6, (n + 2, n)), place(1) - place(0)
    kind = rng.choice(["box", "box", "ball", "hull", "planes"])
    if kind == "box":
        return Box(*place(np.sort(points[:2], axis=0)))
    if kind == "ball":
        return Ball(place(points[0]), rng.choice([0, 0.5, 1, 1, 2]) * scale)
    if kind == "hull":
        return Polytope.from_vertices(place(points[: rng.integers(1, n + 3)]))
    normals = rng.integers(-1, 2, (rng.integers(1, 5), n)).astype(float)
    normals[~normals.any(axis=1), 0] = 1
    return Polytope(normals, normals @ place(points[0]) + rng.integers(-1, 2, len(normals)) * scale)


def mixtures(rng):
    """Every kind of shape together, often touching. The ways there and back have to agree."""
    n, place = rng.choice([1, 3, 3, 3, 4, 6]), frame(rng)
    solids, holes = (
        [odd_shape(rng, n, place) for _ in range(count)]
        for count in (rng.integers(1, 7), rng.choice([0, 0, 1, 2]))
    )
    radius = rng.choice([0, 0, 0, 0.25, 0.5]) * (place(1) - place(0))
    scene = Scene(place([0] * n), place([4] * n), solids, holes, robot_radius=radius)
    points = place(
        rng.integers(0, 9, (30, n)) / 2 if rng.random() < 0.5 else rng.uniform(0, 4, (30, n))
    )
    space, ends = FreeSpace(scene), list(filter(scene.contains, points))
    if len(ends) < 2:
        return 0
    start, goal = ends[0], max(ends, key=lambda end: math.dist(ends[0], end))
    there, back = solve(space, start, goal, 100), solve(space, goal, start, 100, seed=1)
    assert max(there.lower_bound, back.lower_bound) <= min(there.cost, back.cost)
    assert bool(there.blocked) == bool(back.blocked)
    assert not there.blocked or radius or holes
    return there.finished + back.finished


def leaves(rng):
    """Overlapping or abutting boxes as leaves, turned, against the scene with them as openings."""
    n, coarse = rng.choice([3, 3, 4]), rng.random() < 0.5
    low = rng.uniform(0, 3, (rng.integers(2, 12), n))
    corners = np.stack([low, low + rng.uniform(1, 3, low.shape)], axis=1)
    corners = np.floor(corners) if coarse else corners
    scene = Scene([0] * n, [6] * n, [Box([0] * n, [6] * n)], [Box(*box) for box in corners])
    ends = np.array([rng.uniform(*box) for box in corners[:2]])
    upright = solve(FreeSpace(scene), *ends)
    rotation = special_ortho_group.rvs(n, random_state=rng) if rng.random() < 0.7 else np.eye(n)
    rows = np.vstack([rotation, -rotation])
    model = SpatialModel.from_leaves([Polytope(rows, np.concatenate([b, -a])) for a, b in corners])
    start, goal = (ends @ rotation)[:, None]
    search = run(model.search(Query(start, goal, goal), 0))
    if search.path is not None:
        assert not collides(scene, np.clip(search.path @ rotation.T, 0, 6))
    if upright.finished:
        return agrees(search, upright.cost, 10 + 10 * min(upright.cost, 10))
    assert search.lower_bound <= upright.cost
    return 0


TRIALS = (
    extruded,
    turned,
    voxels,
    boxes,
    polytopes,
    ball,
    porthole,
    wide_porthole,
    shell,
    round_robot,
    regions,
    lattices,
    mixtures,
    leaves,
)
