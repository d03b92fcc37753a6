"""PDT's objectives, as a config names them."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.benchmark.config.fields import Fields, quote
from hzmp_ompl.errors import UnsupportedProblemError
from hzmp_ompl.scene import Box, BoxLattice, Scene

PATH_LENGTH = "PathLength"
RECIPROCAL_CLEARANCE = "ReciprocalClearance"
POTENTIAL_FIELD = "PotentialField"
MAX_MIN_CLEARANCE = "MaxMinClearance"

MEANINGS = {
    RECIPROCAL_CLEARANCE: "Costs are the integral of 1 / clearance.",
    POTENTIAL_FIELD: "Costs are the integral of a potential field.",
    MAX_MIN_CLEARANCE: "Costs are 1 / the least clearance; the log and raw results have that.",
}
"""Of each objective other than length, for the reader of a report."""


class ObjectiveSpec(NamedTuple):
    """An objective other than length.

    Attributes:
        kind: One of `MEANINGS`.
        lattices: The obstacles, or the sources of a field, shaped (count, 4, dimension). Each has
            its first centre, its pitch, its number of boxes, and their half sides.
        heuristic_fraction: Of a motion's samples, for the peers' bound; below 0 for none.
    """

    kind: str
    lattices: Floats
    heuristic_fraction: float = -1.0


def read_objective(definition: Fields, scene: Scene | None) -> ObjectiveSpec | None:
    """None for path length. `scene` is that of a point, or None for a robot."""
    kind = definition.choice("type", [PATH_LENGTH, *MEANINGS])
    if kind == PATH_LENGTH:
        return None
    if scene is None:
        raise UnsupportedProblemError(f"the objective {quote(kind)} is for a point, not a robot")
    if kind == POTENTIAL_FIELD:
        sources = definition.vectors("sources", scene.dimension)
        shapes = [Box(source, source) for source in sources]
        return ObjectiveSpec(kind, _as_lattices(shapes, scene.dimension))
    if scene.robot_radius or not all(isinstance(s, Box | BoxLattice) for s in scene.obstacles):
        raise UnsupportedProblemError(
            f"PDT defines {quote(kind)} for a point among boxes, and this context has other "
            "shapes or a radius"
        )
    fraction = -1.0
    if definition.text("heuristicType", "factors") == "fraction":
        fraction = definition.number("heuristicFraction", most=1.0)
    return ObjectiveSpec(kind, _as_lattices(scene.obstacles, scene.dimension), fraction)


def _as_lattices(shapes: "list[Box] | tuple", dimension: int) -> Floats:
    ones = np.ones(dimension)
    rows = [
        ((s.low + s.high) / 2, ones, ones, (s.high - s.low) / 2)
        if isinstance(s, Box)
        else (s.first, s.pitch, s.counts, s.size / 2)
        for s in shapes
    ]
    return np.array(rows, np.float64).reshape(-1, 4, dimension)


def converted(kind: str, value: float) -> float:
    """From an objective's own value to a cost of which less is better, and back."""
    if kind != MAX_MIN_CLEARANCE:
        return value
    return 1 / value if value > 0 else math.inf
