"""Occupied cubes on a grid, held as few boxes of whole cells."""

import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hzmp_ompl.arrays import Floats, Ints, as_length, as_point, frozen
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene.shapes import as_name
from hzmp_ompl.scene.solids import Solid, as_indices, as_triples, extent_of


class Voxels(Solid):
    """Closed cubes. Cell (x, y, z) is the cube from that corner to (x + 1, y + 1, z + 1), scaled
    by `resolution` and moved to `origin`. Space that is not listed is free.

    Attributes:
        blocks: The cells, merged into boxes and shaped (count, 2, 3): the first cell of each, and
            the cell beyond its last.
    """

    _position = "origin"

    def __init__(
        self,
        cells: ArrayLike,
        resolution: float = 1.0,
        origin: ArrayLike = (0.0, 0.0, 0.0),
        *,
        name: str | None = None,
    ) -> None:
        first = as_indices(cells, "voxel cells")
        self._place(_merged(first, None), resolution, origin, name)

    @classmethod
    def from_blocks(
        cls,
        blocks: Ints,
        resolution: float = 1.0,
        origin: ArrayLike = (0.0, 0.0, 0.0),
        *,
        name: str | None = None,
    ) -> "Voxels":
        """The voxels with these `blocks`, which are kept as they are."""
        if (blocks[:, 0] >= blocks[:, 1]).any():
            raise InputError("a block of voxels must end beyond its first cell on every axis")
        voxels = cls.__new__(cls)
        voxels._place(blocks, resolution, origin, name)
        return voxels

    @classmethod
    def from_points(
        cls,
        points: ArrayLike,
        resolution: float,
        origin: ArrayLike = (0.0, 0.0, 0.0),
        *,
        name: str | None = None,
    ) -> "Voxels":
        """The cubes that hold points."""
        side = as_length(resolution, "voxel resolution", positive=True)
        offsets = as_triples(points, "cloud points") - as_point(origin, "voxel origin", 3)
        if np.abs(offsets).max(initial=0) > 2**52 * side:
            raise InputError(f"the resolution {side:g} is too fine for points so far out")
        return cls(np.floor(offsets / side), side, origin, name=name)

    def with_blocks(self, blocks: Ints) -> "Voxels":
        """Some of these voxels, given as blocks. They keep the grid, the name and the extent."""
        part = copy.copy(self)
        part.blocks = frozen(blocks)
        return part

    def _place(self, blocks: Ints, resolution: float, origin: ArrayLike, name: str | None) -> None:
        self.blocks: Ints = frozen(np.ascontiguousarray(blocks, np.int64))
        self.resolution = as_length(resolution, "voxel resolution", positive=True)
        self.origin: Floats = frozen(as_point(origin, "voxel origin", 3))
        self.name = as_name(name)
        corners = self.to_scene(extent_of(self.blocks.reshape(-1, 3)))
        self.extent = frozen(as_triples(corners, "the extent of the voxels"))

    @property
    def boxes(self) -> Floats:
        """The lowest and the highest corner of each block, in the scene's coordinates."""
        return self.to_scene(self.blocks)

    def to_scene(self, cells: NDArray[Any]) -> Floats:
        """The lowest corners of cells. Neighbours share theirs bit for bit."""
        return np.asarray(cells * self.resolution + self.origin)

    def __repr__(self) -> str:
        count = np.prod(self.blocks[:, 1] - self.blocks[:, 0], axis=1, dtype=float).sum()
        return f"Voxels({count:.0f} cells of {self.resolution:g})"


def merged(blocks: Ints) -> Ints:
    """Fewer blocks that cover the same cells: those that share a whole side, or repeat, join."""
    return _merged(blocks[:, 0], blocks[:, 1] - blocks[:, 0])


def _merged(firsts: Ints, sizes: Ints | None) -> Ints:
    """Without `sizes`, the blocks are single cells. Narrow columns keep large maps in cache."""
    if not len(firsts):
        return np.empty((0, 2, 3), np.int64)
    corner = [int(column.min()) for column in firsts.T]
    span = int(firsts.max()) - min(corner) + (1 if sizes is None else int(sizes.max()))
    kind = np.min_scalar_type(-span - 1)
    low = [(column - least).astype(kind) for column, least in zip(firsts.T, corner, strict=True)]
    size = [
        np.ones(len(firsts), kind) if sizes is None else sizes[:, k].astype(kind) for k in range(3)
    ]
    for axis in (2, 1, 0):
        others = [k for k in range(3) if k != axis]
        order = _sorted_by([*(part[k] for k in others for part in (low, size)), low[axis]])
        low, size = [column[order] for column in low], [column[order] for column in size]
        begins, ends = low[axis], low[axis] + size[axis]
        parted = (ends[:-1] != begins[1:]) & ((begins[:-1] != begins[1:]) | (ends[:-1] != ends[1:]))
        for column in (part[k] for k in others for part in (low, size)):
            parted |= column[:-1] != column[1:]
        heads, tails = np.append(True, parted), np.append(parted, True)
        low, size = [column[heads] for column in low], [column[heads] for column in size]
        size[axis] = ends[tails] - low[axis]
    blocks = np.column_stack([*low, *map(np.add, low, size)]).reshape(-1, 2, 3)
    return np.asarray(blocks + np.array(corner))


def _sorted_by(columns: list[np.ndarray]) -> Ints:
    """The order by one column after another. None is negative, and packing them sorts faster."""
    keys: list[Ints] = []
    room = 0
    for column in columns:
        bits = int(column.max()).bit_length()
        if bits < room:
            keys[-1] <<= bits
            keys[-1] |= column
            room -= bits
        else:
            keys.append(column.astype(np.int64))
            room = 63 - bits
    return np.argsort(keys[0]) if len(keys) == 1 else np.lexsort(keys[::-1])
