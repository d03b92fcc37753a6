"""The face graph and the path, as OMPL's `PlannerData`."""

import contextlib
import itertools
from typing import Any

from ompl import base as ob

from hzmp_ompl.errors import UnsupportedProblemError
from hzmp_ompl.free_space import FreeSpace
from hzmp_ompl.plugin.bindings import OwnedState, copied_state, new_state
from hzmp_ompl.plugin.positions import Positions

MOST_FACES, MOST_EDGES = 5_000, 50_000


def add_graph(data: Any, si: Any, free_space: FreeSpace | None, path: Any) -> None:
    """Add the path, if any, and the face graph, if it lies in this space."""
    if path is not None:
        _add_path(data, path)
    states = []
    with contextlib.suppress(UnsupportedProblemError):
        positions = Positions(si)
        fits = (
            free_space is not None
            and free_space.robot is None
            and free_space.scene.dimension == positions.dimension
        )
        if free_space is not None and fits and (positions.plain or path is not None):
            states = _add_faces(data, si, free_space, None if path is None else path.getState(0))
    data.decoupleFromPlanner()
    del states


def _add_path(data: Any, path: Any) -> None:
    count = path.getStateCount()
    vertices = [ob.PlannerDataVertex(path.getState(index)) for index in range(count)]
    numbers = [data.addStartVertex(vertices[0]), *map(data.addVertex, vertices[1:-1])]
    numbers.append(data.addGoalVertex(vertices[-1]))
    for first, second in itertools.pairwise(numbers):
        data.addEdge(first, second)


def _add_faces(data: Any, si: Any, free_space: FreeSpace, model: Any) -> list[OwnedState]:
    """Add a vertex on each face, and join the faces of each leaf both ways.

    The vertices take their orientation from the state `model`. Keep the states that are returned
    until `data` is decoupled.
    """
    positions, mesh = Positions(si), free_space.mesh
    states, numbers = [], []
    for point in free_space.face_centers(MOST_FACES).tolist():
        states.append(new_state(si) if positions.plain else copied_state(si, model))
        positions.write(states[-1].raw, point)
        numbers.append(data.addVertex(ob.PlannerDataVertex(states[-1].raw)))
    leaves = sorted(set(mesh.face_leaves[: len(numbers)].ravel().tolist()))
    groups = (mesh.faces[mesh.face_start[leaf] : mesh.face_start[leaf + 1]] for leaf in leaves)
    pairs = (itertools.permutations(group[group < len(numbers)].tolist(), 2) for group in groups)
    for first, second in itertools.islice(itertools.chain.from_iterable(pairs), MOST_EDGES):
        data.addEdge(numbers[first], numbers[second])
    return states
