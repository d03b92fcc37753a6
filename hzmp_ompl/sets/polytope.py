"""Convex polytopes, held as half-spaces."""

import functools
import operator
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Floats, as_array, as_point, brief, frozen
from hzmp_ompl.errors import InputError

_QHULL_DIMENSIONS = 5  # above this, Qhull's triangulated facets are too many


class Polytope:
    """The closed convex set ``{x : A x <= b}``. It may be flat, empty or unbounded.

    The rows of `A` are scaled to unit length, and `b` with them. An obstacle may have a `name`.
    """

    name: str | None = None

    def __init__(self, A: ArrayLike, b: ArrayLike, *, name: str | None = None) -> None:
        if not isinstance(name, str | None):
            raise InputError(f"a shape's name must be text, not {brief(name)}")
        self.name = name
        normals, offsets = as_array(A, "polytope A", 2), as_array(b, "polytope b", 1)
        if len(normals) != len(offsets):
            raise InputError(f"polytope A has {len(normals)} rows, but b has {len(offsets)}")
        if not normals.size:
            raise InputError("polytope A is empty")
        lengths = np.linalg.norm(normals, axis=1)
        if not lengths.all():
            raise InputError(f"row {int(np.argmin(lengths))} of polytope A is all zeros")
        lengths[np.abs(lengths - 1) < 1e-15] = 1  # so that a saved polytope loads bit for bit
        self.A: Floats = frozen(normals / lengths[:, None])
        self.b: Floats = frozen(offsets / lengths)
        self.hull_of: Floats | None = None
        """The points that it is the hull of, if it was made from points."""

    @classmethod
    def from_vertices(cls, vertices: ArrayLike, *, name: str | None = None) -> "Polytope":
        """The convex hull of the rows of `vertices`. Repeated and inner points do no harm."""
        points = as_array(vertices, "polytope vertices", 2)
        if not points.size:
            raise InputError("polytope vertices are empty")
        center = points.mean(axis=0)
        local = points - center
        noise = max(1e-11 * np.abs(local).max(), 4 * np.spacing(np.abs(points).max()))
        normals = _hull_normals(local, noise)
        polytope = cls(normals, (local @ normals.T).max(axis=0) + normals @ center, name=name)
        polytope.hull_of = frozen(points)
        return polytope

    @property
    def dimension(self) -> int:
        return int(self.A.shape[1])

    @functools.cached_property
    def vertices(self) -> Floats:
        """The vertices, one a row; none if it is empty. Raises `InputError` if it is unbounded."""
        from hzmp_ompl.sets.vertices import extreme_points, vertices_of

        if self.hull_of is not None:
            return frozen(extreme_points(self.hull_of))
        return frozen(vertices_of(self.A, self.b))

    def contains(self, point: ArrayLike, tolerance: float = 0.0) -> bool:
        """Whether `point` is at most `tolerance` beyond every half-space."""
        x = as_point(point, "point", self.dimension)
        return bool((self.A @ x - self.b).max() <= tolerance)

    def translated(self, shift: Floats) -> "Polytope":
        """The same shape, moved by `shift`."""
        if self.hull_of is not None:
            return Polytope.from_vertices(self.hull_of + shift, name=self.name)
        if not shift.any():
            return self
        # Far from the origin, rounding each product would move a sliver's tip a long way.
        steps = list(map(Fraction, shift.tolist()))
        offsets = [
            float(sum(map(operator.mul, map(Fraction, row), steps), Fraction(offset)))
            for row, offset in zip(self.A.tolist(), self.b.tolist(), strict=True)
        ]
        return Polytope(self.A, offsets, name=self.name)

    def __repr__(self) -> str:
        return f"Polytope({len(self.b)} half-spaces in {self.dimension}-D)"


def _hull_normals(points: Floats, noise: float) -> Floats:
    """Unit facet normals of the hull of centred points. A flat hull gets an opposed pair a side."""
    dimension = points.shape[1]
    axes = np.linalg.svd(points, full_matrices=len(points) < dimension)[2]
    spread = np.abs(points @ axes.T).max(axis=0)
    along, across = axes[spread > noise], axes[spread <= noise]
    if len(along) == dimension:
        along = np.eye(dimension)
    if len(along) <= 1:
        return np.vstack([axes, -axes])
    inside = points @ along.T
    size = np.abs(inside).max()
    find = _qhull_normals if len(along) <= _QHULL_DIMENSIONS else _cdd_normals
    return np.vstack([find(inside / size, noise / size) @ along, across, -across])


def _qhull_normals(points: Floats, noise: float) -> Floats:
    """Facet normals, with those of simplices that lie in one plane, to `noise`, given once."""
    from scipy.spatial import ConvexHull, QhullError

    try:
        hull = ConvexHull(points)
    except QhullError:
        hull = ConvexHull(points, qhull_options="QJ")
    normals, corners = hull.equations[:, :-1], points[hull.simplices]
    edges = corners[:, 1:] - corners[:, :1]
    areas = np.abs(np.linalg.det(np.concatenate([edges, normals[:, None]], axis=1)))
    kept, covered = [], np.zeros(len(normals), bool)
    for i in np.argsort(-areas):  # the largest simplex of a facet has the truest normal
        if not covered[i]:
            kept.append(i)
            heights = corners @ normals[i] + hull.equations[i, -1]
            covered |= (np.abs(heights).max(axis=1) <= noise) & (normals @ normals[i] > 0.999999)
    return np.asarray(normals[kept])


def _cdd_normals(points: Floats, noise: float) -> Floats:
    import cdd

    rows = np.column_stack([np.ones(len(points)), points])
    matrix = cdd.matrix_from_array(rows.tolist(), rep_type=cdd.RepType.GENERATOR)
    try:
        normals = -np.array(cdd.copy_inequalities(cdd.polyhedron_from_matrix(matrix)).array)[:, 1:]
    except RuntimeError:  # cddlib gives up on nearly coplanar points
        return _qhull_normals(points, noise)
    lengths = np.linalg.norm(normals, axis=1)
    return np.asarray(normals[lengths > 0] / lengths[lengths > 0, None])
