"""Scenes for the paper's search, and the best path through given leaves by a conic solver."""

import itertools

import clarabel
import numpy as np
from scipy import sparse

from hzmp_ompl import Box, Polytope, Scene
from hzmp_ompl.decomposition.mesh import leaf_polytope
from hzmp_ompl.search.base import Query
from hzmp_ompl.search.paper import PaperSearch


def cluttered(seed, dimension=2, count=4, slanted=False):
    """Obstacles that keep clear of the start and the goal, in opposite corners."""
    rng, obstacles = np.random.default_rng(seed), []
    for center in rng.uniform(3, 7, (count, dimension)):
        half = rng.uniform(0.5, 2, dimension)
        cloud = center + rng.uniform(-2, 2, (dimension + 2, dimension))
        obstacles.append(
            Polytope.from_vertices(cloud) if slanted else Box(center - half, center + half)
        )
    ends = np.full(dimension, 0.5), np.full(dimension, 9.5)
    return Scene(np.zeros(dimension), np.full(dimension, 10), obstacles, [], *ends)


def begun(space, query=None, **options):
    scene = space.scene
    query = query or Query(np.array([scene.start]), np.array([scene.goal]), np.array([scene.goal]))
    return PaperSearch(space.hybrid_zonotope, query, margin=scene.margin, **options)


def ended(space, query=None, **options):
    search = begun(space, query, **options)
    while not search.finished:
        search.step()
    return search


def listed(search):
    """The leaves of each sequence."""
    leaves, first = search.sequences.leaves.tolist(), search.sequences.first
    return [tuple(leaves[a:b]) for a, b in itertools.pairwise(first)]


def all_sequences(space):
    """Every way from the start's leaf to the goal's that repeats no leaf."""
    scene, pairs, leaves = space.scene, space.mesh.face_leaves.tolist(), space.leaves
    stack = [(i,) for i, leaf in enumerate(leaves) if leaf.contains(scene.start)]
    while stack:
        way = stack.pop()
        if leaves[way[-1]].contains(scene.goal):
            yield way
        else:
            onward = (sum(pair) - way[-1] for pair in pairs if way[-1] in pair)
            stack += [(*way, leaf) for leaf in onward if leaf not in way]


def shortest_through(mesh, stops, start, goal):
    """The least length of a path whose waypoint j is in all of the leaves `stops[j]`."""
    n, k = len(start), len(stops)
    if not k:
        return float(np.linalg.norm(goal - start))
    gates = [[leaf_polytope(mesh, leaf) for leaf in stop] for stop in stops]
    walls = sparse.block_diag([np.vstack([p.A for p in gate]) for gate in gates]).toarray()
    rows = [np.hstack([walls, np.zeros((len(walls), k + 1))])]
    sides = [p.b + 1e-8 for gate in gates for p in gate]
    steps = np.kron(np.eye(k + 1, k) - np.eye(k + 1, k, -1), np.eye(n))
    for j in range(k + 1):
        cone = np.zeros((n + 1, k * n + k + 1))
        cone[0, k * n + j], cone[1:, : k * n] = -1, -steps[j * n : (j + 1) * n]
        rows.append(cone)
        sides.append(np.append(0, goal * (j == k) - start * (j == 0)))
    cones = [clarabel.NonnegativeConeT(len(walls))] + [clarabel.SecondOrderConeT(n + 1)] * (k + 1)
    cost, settings = np.append(np.zeros(k * n), np.ones(k + 1)), clarabel.DefaultSettings()
    settings.verbose = False
    nothing, A = sparse.csc_matrix((len(cost), len(cost))), sparse.csc_matrix(np.vstack(rows))
    solver = clarabel.DefaultSolver(nothing, cost, A, np.concatenate(sides), cones, settings)
    return solver.solve().obj_val


def sequence_optimum(space, leaves):
    stops = list(itertools.pairwise(leaves))
    return shortest_through(space.mesh, stops, space.scene.start, space.scene.goal)
