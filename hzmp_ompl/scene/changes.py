"""Adding and removing obstacles: whole shapes, or patches of cells or points."""

import copy
from collections.abc import Iterable
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Bools, Floats, Ints, brief, frozen
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene.shapes import OccupancyGrid, Shape
from hzmp_ompl.scene.solids import PointCloud
from hzmp_ompl.scene.voxels import Voxels
from hzmp_ompl.sets.polytope import Polytope

_ALIGNED = 1e-6  # of a cell: a patch that is farther off the scene's grid is refused


def difference(old: Any, new: Any) -> tuple[list[Shape], list[Shape]]:
    """The obstacles that only the scene `new` has, and those that only `old` has, by identity."""
    before, after = set(map(id, old.obstacles)), set(map(id, new.obstacles))
    return (
        [shape for shape in new.obstacles if id(shape) not in before],
        [shape for shape in old.obstacles if id(shape) not in after],
    )


def as_shapes(shapes: Any, name: str, takes_names: bool = False) -> list[Any]:
    """What `Scene.updated` is given, as a list. One shape, table or name may stand alone."""
    if takes_names and isinstance(shapes, str):
        return [shapes]
    is_table = isinstance(shapes, np.ndarray) and shapes.dtype != object
    if is_table or hasattr(shapes, "dimension") or hasattr(shapes, "geom_type"):
        return [shapes]
    if not isinstance(shapes, Iterable) or isinstance(shapes, str | bytes | dict):
        raise InputError(f"{name} must be a list of shapes, not {brief(shapes)}")
    return list(shapes)


class Change:
    """Obstacles while they are changed.

    Attributes:
        slots: The old ones in their places, or None where one is gone, and then the new ones.
        added, removed: The shapes, or parts of shapes, that differ, each with its slot.
    """

    def __init__(self, obstacles: tuple[Shape, ...]) -> None:
        self.slots: list[Shape | None] = list(obstacles)
        self.added: list[tuple[int, Shape]] = []
        self.removed: list[tuple[int, Shape]] = []

    def add(self, shape: Shape, name: str) -> None:
        if not (isinstance(shape, OccupancyGrid) and self._paint(shape, True, name)):
            self.added.append((len(self.slots), shape))
            self.slots.append(shape)

    def remove(self, shape: Shape, name: str) -> None:
        slot = next((i for i, own in enumerate(self.slots) if own is shape), None)
        if slot is None and isinstance(shape, OccupancyGrid) and self._paint(shape, False, name):
            return
        if slot is None:
            slot = next((i for i, own in enumerate(self.slots) if _equal(own, shape)), None)
        if slot is not None:
            self._swap(slot, None, self.slots[slot])
        elif not (isinstance(shape, Voxels | PointCloud) and self._clear(shape, name)):
            raise InputError(f"{name} is not an obstacle of the scene: {brief(shape)}")

    def remove_at(self, slots: Iterable[int]) -> None:
        """Take out whatever is left of the obstacles in these slots."""
        for slot in slots:
            if self.slots[slot] is not None:
                self._swap(slot, None, self.slots[slot])

    def _swap(
        self, slot: int, shape: Shape | None, lost: Shape, gained: Shape | None = None
    ) -> None:
        earlier = [part for place, part in self.added if place == slot]
        if earlier:  # changed twice: let all of it go, and come back
            self.removed.append((slot, self.slots[slot]))
            self.added = [entry for entry in self.added if entry[0] != slot]
            gained = shape
        self.slots[slot] = shape
        self.removed.append((slot, lost))
        self.added += [] if gained is None else [(slot, gained)]

    def _paint(self, patch: OccupancyGrid, blocked: bool, name: str) -> bool:
        """Set the cells of the scene's grid that a patch marks. False if the scene has no grid."""
        grids = [(i, own) for i, own in enumerate(self.slots) if isinstance(own, OccupancyGrid)]
        for slot, grid in grids:
            corners, (rows, columns) = grid.to_cells(patch.corners), patch.blocked.shape
            first = np.rint(corners[0])
            if np.abs(corners[::2] - first - [[0, 0], [columns, rows]]).max() > _ALIGNED:
                continue
            shift = np.clip(first[::-1], -1e9, 1e9).astype(np.int64)
            marked = np.argwhere(patch.blocked) + shift
            cells = tuple(marked[((marked >= 0) & (marked < grid.blocked.shape)).all(axis=1)].T)
            painted = copy.copy(grid)
            painted.blocked = _with(grid.blocked, cells, blocked)
            if grid.unknown is not None and grid.unknown[cells].any():
                painted.unknown = _with(grid.unknown, cells, False)
            self._swap(slot, painted, grid, painted)
            return True
        if grids:
            raise InputError(f"{name} does not lie on the cells of the scene's {grids[0][1]}")
        return False

    def _clear(self, patch: Voxels | PointCloud, name: str) -> bool:
        """Take a patch out of all voxels and clouds. False if the scene has none."""
        from hzmp_ompl.scene.blocks import subtracted

        targets = [
            (i, own) for i, own in enumerate(self.slots) if isinstance(own, Voxels | PointCloud)
        ]
        if not targets:
            return False
        extents = np.array([own.extent for _, own in targets])
        near = ((extents[:, 0] <= patch.extent[1]) & (extents[:, 1] >= patch.extent[0])).all(axis=1)
        for slot, own in (targets[k] for k in np.flatnonzero(near).tolist()):
            if isinstance(own, Voxels):
                hit, pieces = subtracted(own.blocks, _blocks_on(own, patch, name))
                if hit.any():
                    rest = np.concatenate([own.blocks.compress(~hit, axis=0), pieces])
                    lost, gained = own.with_blocks(own.blocks[hit]), own.with_blocks(pieces)
                    self._swap(slot, own.with_blocks(rest) if len(rest) else None, lost, gained)
            elif (hit := _covered(own.points, patch)).any():
                cloud = None if hit.all() else PointCloud(own.points[~hit], name=own.name)
                self._swap(slot, cloud, PointCloud(own.points[hit]))
        return True


def _with(cells: Bools, places: tuple[Ints, ...], value: bool) -> Bools:
    cells = cells.copy()
    cells[places] = value
    return frozen(cells)


def _equal(a: Shape, b: Shape) -> bool:
    if type(a) is not type(b):
        return False
    if hasattr(a, "geom_type"):
        return bool(a == b)
    fields = ("A", "b") if isinstance(a, Polytope) else getattr(a, "__slots__", None) or vars(a)
    if getattr(b, "name", None) not in (None, getattr(a, "name", None)):
        return False
    return all(np.array_equal(getattr(a, key), getattr(b, key)) for key in fields if key != "name")


def _blocks_on(grid: Voxels, patch: Voxels | PointCloud, name: str) -> Ints:
    """The cells of a patch, or those that hold its points, as blocks on another's grid."""
    if isinstance(patch, PointCloud):
        return Voxels.from_points(patch.points, grid.resolution, grid.origin).blocks
    corners = (patch.boxes - grid.origin) / grid.resolution
    if np.abs(corners - np.rint(corners)).max(initial=0) > _ALIGNED:
        raise InputError(f"{name} does not lie on the cells of the scene's {grid}")
    return np.rint(np.clip(corners, -1e18, 1e18)).astype(np.int64)


def _covered(points: Floats, patch: Voxels | PointCloud) -> Bools:
    """Which points are those of a patch, or lie in its cells."""
    from hzmp_ompl.scene.blocks import subtracted

    if isinstance(patch, Voxels):
        cells = (
            np.floor((points - patch.origin) / patch.resolution).clip(-1e18, 1e18).astype(np.int64)
        )
        return subtracted(np.stack([cells, cells + 1], axis=1), patch.blocks)[0]
    hit, doomed = np.isin(points[:, 0], patch.points[:, 0]), set(map(tuple, patch.points.tolist()))
    hit[hit] = [tuple(point) in doomed for point in points[hit].tolist()]
    return hit
