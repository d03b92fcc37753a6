"""A roadmap as the arrays of a file, and as a mesh of leaves and faces."""

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.decomposition.grown import MOST_CUTS, Leaf, as_cells
from hzmp_ompl.decomposition.mesh import Mesh, assemble, stored
from hzmp_ompl.errors import InputError
from hzmp_ompl.jobs import finish
from hzmp_ompl.search.spatial.roadmap.roadmap import MOST_LEAVES, Roadmap
from hzmp_ompl.worlds.metric import Metric
from hzmp_ompl.worlds.world import World

_DAMAGED = "its leaves are damaged"


def roadmap_mesh(roadmap: Roadmap) -> Mesh:
    """Its leaves. Two of them share a face if they share a portal."""
    leaves, _, portals = roadmap.contents()
    cells = as_cells(leaves, roadmap.dimension)
    rows = cells.row_start, cells.normals, cells.offsets
    return assemble(cells.low, cells.high, _sharing_pairs(portals), rows)


def _sharing_pairs(portals: list[Ints]) -> Ints:
    from scipy import sparse

    if not portals:
        return np.empty((0, 2), np.int64)
    leaves = np.repeat(np.arange(len(portals)), [len(each) for each in portals])
    holds = sparse.csr_array((np.ones(len(leaves)), (leaves, np.concatenate(portals))))
    shared = sparse.triu(holds @ holds.T, k=1)
    return np.column_stack([shared.row, shared.col]).astype(np.int64)


def roadmap_arrays(roadmap: Roadmap) -> dict[str, np.ndarray]:
    """Its leaves, in order. Faces follow from those, and are found again on loading."""
    leaves, prepared, _ = roadmap.contents()
    n = roadmap.dimension
    return {
        "leaf_spines": np.array([leaf.spine for leaf in leaves]).reshape(-1, 2, n),
        "leaf_boxes": np.array([leaf.box for leaf in leaves]).reshape(-1, 2, n),
        "leaf_rows": np.array([len(leaf.offsets) for leaf in leaves], np.int64),
        "leaf_normals": np.concatenate([np.empty((0, n)), *(leaf.normals for leaf in leaves)]),
        "leaf_offsets": np.concatenate([np.empty(0), *(leaf.offsets for leaf in leaves)]),
        "prepared_leaves": np.array([prepared], np.int64),
    }


def restored_roadmap(world: World, arrays: dict[str, np.ndarray]) -> Roadmap:
    """The inverse of `roadmap_arrays`. Raises `InputError` if they are damaged."""
    n = world.metric.size
    if "spine_sizes" in arrays:
        return _from_paths(world, arrays)
    spines = stored(arrays, "leaf_spines", np.float64, (None, 2, n))
    boxes = stored(arrays, "leaf_boxes", np.float64, spines.shape)
    rows = stored(arrays, "leaf_rows", np.int64, (len(spines),), below=2 * n + MOST_CUTS + 1)
    normals = stored(arrays, "leaf_normals", np.float64, (int(rows.sum()), n))
    offsets = stored(arrays, "leaf_offsets", np.float64, (len(normals),))
    prepared = stored(arrays, "prepared_leaves", np.int64, (1,), below=len(spines) + 1)[0]
    is_sound = prepared <= MOST_LEAVES and normals.any(axis=1).all() and (rows >= 2 * n).all()
    is_boxed = ((boxes[:, :1] <= spines) & (spines <= boxes[:, 1:])).all()
    if not (is_sound and is_boxed and _is_near(world.metric, boxes)):
        raise InputError(_DAMAGED)
    stops = rows.cumsum()
    parts = zip(spines, boxes, np.split(normals, stops), np.split(offsets, stops), strict=False)
    leaves = [Leaf(*part) for part in parts]
    roadmap = Roadmap(n)
    roadmap.add(world, leaves[:prepared], prepared=True)
    roadmap.add(world, leaves[prepared:])
    roadmap.note_inflated()
    return roadmap


def _from_paths(world: World, arrays: dict[str, np.ndarray]) -> Roadmap:
    """Version 2 of the file held the paths of recent queries, which need not be free any more."""
    states = stored(arrays, "spines", np.float64, (None, world.metric.size))
    sizes = stored(arrays, "spine_sizes", np.int64, (None,), below=len(states) + 1)
    if sizes.sum() != len(states) or (sizes < 2).any() or not _is_near(world.metric, states):
        raise InputError(_DAMAGED)
    roadmap = Roadmap(world.metric.size)
    for path in np.split(states, sizes.cumsum())[:-1]:
        finish(roadmap.add_mended(world, path))
    return roadmap


def _is_near(space: Metric, states: Floats) -> bool:
    """Whether states are about within a space, as unwrapped angles and rounded limits are."""
    room = space.high - space.low + 1
    return bool(((space.low - room <= states) & (states <= space.high + room)).all())
