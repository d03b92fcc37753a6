"""The face graph and the path, as OMPL's `PlannerData`."""

import itertools
from collections.abc import Iterable
from typing import Any

from ompl import base as ob

from hzmp_ompl.decomposition.mesh import Mesh
from hzmp_ompl.decomposition.spatial.faces import face_points
from hzmp_ompl.errors import UnsupportedProblemError
from hzmp_ompl.free_space import FreeSpace
from hzmp_ompl.free_space.stations import grows_leaves
from hzmp_ompl.plugin.bindings import OwnedState, copied_state, new_state
from hzmp_ompl.plugin.engine.engine import Engine
from hzmp_ompl.plugin.positions import Positions

MOST_FACES, MOST_EDGES = 5_000, 50_000
_FACE_SLACK = 1e-12  # for rounding, where two leaves meet in little more than a point


def add_graph(data: Any, engine: Engine | None, path: Any) -> None:
    """Add the path, if any, and the face graph, if it lies in this space."""
    if path is not None:
        _add_path(data, path)
    states = []
    free_space = None if engine is None else engine.free_space
    if engine is not None and free_space is not None and _fits(engine, free_space, path):
        mesh = engine.searched_mesh()
        assert mesh is not None
        states = _face_states(engine, free_space, mesh, path)
        _add_faces(data, mesh, states, grows_leaves(free_space))
    data.decoupleFromPlanner()
    del states  # `data` refers to them until it is decoupled


def _add_path(data: Any, path: Any) -> None:
    count = path.getStateCount()
    vertices = [ob.PlannerDataVertex(path.getState(index)) for index in range(count)]
    numbers = [data.addStartVertex(vertices[0]), *map(data.addVertex, vertices[1:-1])]
    numbers.append(data.addGoalVertex(vertices[-1]))
    for first, second in itertools.pairwise(numbers):
        data.addEdge(first, second)


def _fits(engine: Engine, free_space: FreeSpace, path: Any) -> bool:
    """Whether faces give states. A position needs a path, to take its orientation from."""
    if free_space.robot is not None:
        return True
    try:
        positions = Positions(engine.coordinates.si)
    except UnsupportedProblemError:
        return False
    is_whole = positions.plain or path is not None
    return is_whole and free_space.scene.dimension == positions.dimension


def _face_states(engine: Engine, free_space: FreeSpace, mesh: Mesh, path: Any) -> list[OwnedState]:
    """A state on each of the first faces."""
    coordinates = engine.coordinates
    si = coordinates.si
    if grows_leaves(free_space):
        centers = face_points(mesh, MOST_FACES, _FACE_SLACK).tolist()
    else:
        centers = free_space.face_centers(MOST_FACES).tolist()
    if free_space.robot is not None:
        return [copied_state(si, coordinates.write(coordinates.settled(x))) for x in centers]
    positions = Positions(si)
    states = []
    for center in centers:
        states.append(new_state(si) if positions.plain else copied_state(si, path.getState(0)))
        positions.write(states[-1].raw, center)
    return states


def _add_faces(data: Any, mesh: Mesh, states: list[OwnedState], overlap: bool) -> None:
    """Add a vertex for each state on a face, and join the faces of each leaf both ways.

    Where leaves `overlap`, one may have hundreds of faces, so each is joined only to the next.
    """
    numbers = [data.addVertex(ob.PlannerDataVertex(state.raw)) for state in states]

    def edges_in(leaf: int) -> Iterable[tuple[int, int]]:
        faces = mesh.faces[mesh.face_start[leaf] : mesh.face_start[leaf + 1]]
        vertices = [numbers[face] for face in faces[faces < len(numbers)].tolist()]
        if overlap:
            return [*itertools.pairwise(vertices), *itertools.pairwise(reversed(vertices))]
        return itertools.permutations(vertices, 2)

    leaves = sorted(set(mesh.face_leaves[: len(numbers)].ravel().tolist()))
    for edge in itertools.islice(itertools.chain.from_iterable(map(edges_in, leaves)), MOST_EDGES):
        data.addEdge(*edge)
