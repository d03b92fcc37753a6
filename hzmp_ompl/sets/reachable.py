"""What is left of a hybrid zonotope inside an ellipsotope."""

from __future__ import annotations

import enum

import numpy as np

from hzmp_ompl.arrays import brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.sets.ellipsotope import Ellipsotope
from hzmp_ompl.sets.gauge import ROUND_TOLERANCE
from hzmp_ompl.sets.hybrid_zonotope import ConstrainedZonotope, HybridZonotope, convex, leaf_union
from hzmp_ompl.sets.outline import MAX_HULL_DIMENSION


class LeafClass(str, enum.Enum):
    """Where a leaf lies: wholly outside an ellipsotope, partly inside, or wholly inside."""

    INACTIVE = "inactive"
    PARTIAL = "partial"
    ACTIVE = "active"


def classify_leaves(zonotope: HybridZonotope, ellipsotope: Ellipsotope) -> list[LeafClass]:
    """The class of each leaf, in the order of ``zonotope.leaves``.

    Inactive is exact. Active is exact for leaves of up to 6 dimensions. Above that, where the
    question is NP-hard, a bound decides, and a leaf that it cannot prove active is called partial.
    """
    if not isinstance(zonotope, HybridZonotope):
        raise InputError(f"zonotope must be a HybridZonotope, not {brief(zonotope)}")
    if not isinstance(ellipsotope, Ellipsotope):
        raise InputError(f"ellipsotope must be an Ellipsotope, not {brief(ellipsotope)}")
    if zonotope.dimension != ellipsotope.dimension:
        sizes = f"{zonotope.dimension}-D, but the ellipsotope is {ellipsotope.dimension}-D"
        raise InputError(f"the zonotope is {sizes}")
    met = ellipsotope.intersects_leaves(zonotope, np.arange(len(zonotope.leaves)))
    return [
        _classify(leaf, ellipsotope) if meets else LeafClass.INACTIVE
        for leaf, meets in zip(zonotope.leaves, met, strict=True)
    ]


def reachable_set(
    zonotope: HybridZonotope, ellipsotope: Ellipsotope, sides: int = 16
) -> HybridZonotope:
    """The refined reachable set, which holds all that the two sets share.

    Its leaves are, in order, those that are not inactive: an active one whole, a partial one cut
    to ``ellipsotope.enclosure(sides)``.
    """
    classes = classify_leaves(zonotope, ellipsotope)
    enclosure = ellipsotope.enclosure(sides)
    leaves = []
    for leaf, kind in zip(zonotope.leaves, classes, strict=True):
        if kind is LeafClass.PARTIAL:
            cut = convex(leaf.intersection(enclosure)._matrices)
            leaves.append(leaf if cut.is_empty() else cut)  # empty: they touch within tolerance
        elif kind is LeafClass.ACTIVE:
            leaves.append(leaf)
    return leaf_union(leaves, zonotope.dimension)


def _classify(leaf: ConstrainedZonotope, ellipsotope: Ellipsotope) -> LeafClass:
    if leaf.affine_dimension <= MAX_HULL_DIMENSION:
        inside = all(ellipsotope.contains(vertex) for vertex in leaf.vertices)
    else:
        inside = _bounded_within(leaf, ellipsotope)
    return LeafClass.ACTIVE if inside else LeafClass.PARTIAL


def _bounded_within(leaf: ConstrainedZonotope, ellipsotope: Ellipsotope) -> bool:
    """Whether the box of the factors that reach the leaf's points lies within the balls."""
    G = ellipsotope.G.toarray()
    if len(ellipsotope.b) or np.linalg.matrix_rank(G) < ellipsotope.dimension:
        return False
    inverse = np.linalg.pinv(G)
    reach = np.abs(leaf.linear_map(inverse, -inverse @ ellipsotope.c).bounding_box()).max(axis=0)
    norms = (np.linalg.norm(reach[list(group)], ellipsotope.p) for group in ellipsotope.index_sets)
    return all(norm <= 1 + ROUND_TOLERANCE for norm in norms)
