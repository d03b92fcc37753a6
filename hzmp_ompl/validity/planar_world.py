"""The shapes of a 2-D scene as a world, so that kernels can ask whether a segment is free."""

import math
from typing import Any

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.scene import Scene
from hzmp_ompl.validity.planar import _REACH, PlanarShapes, _nears_cells, _nears_rows, _winding
from hzmp_ompl.worlds.calls import export
from hzmp_ompl.worlds.metric import Metric
from hzmp_ompl.worlds.world import World

_PRICE = 250


class PlanarWorld(World):
    """It tells only whether a segment is blocked: not where, and not by which half-space."""

    measures = False

    def __init__(self, shapes: PlanarShapes, metric: Metric, margin: float) -> None:
        super().__init__(_bind, shapes._arrays, metric, margin, _PRICE)


def planar_world_example() -> None:
    square = Scene([0, 0], [1, 1])
    PlanarWorld(PlanarShapes(square, 0.0, 0.1), Metric.euclidean(square.low, square.high), 0.1)


@kernel
def _bind(arrays: Any, handle: Ints) -> None:
    export(_check, _no_contacts, arrays, handle)


@lean
def _check(arrays: Any, starts: Floats, ends: Floats, certify: bool, out: Floats) -> None:
    table, tree, cells, settings = arrays
    for i in range(len(starts)):
        a = starts[i, 0], starts[i, 1]
        b = ends[i, 0], ends[i, 1]
        blocked = (
            _nears_cells(cells, settings, a, b)
            or _nears_rows(table, tree, a, b, settings[_REACH])
            or (certify and _winding(table, tree, a) != 0)
        )
        out[i] = 0.0 if blocked else math.inf


@lean
def _no_contacts(
    arrays: Any, a: Floats, b: Floats, reach: float, at: Floats, normals: Floats, gaps: Floats
) -> int:
    return 0
