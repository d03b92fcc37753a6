"""The vertices of a convex polytope, from points that span it or from its half-spaces."""

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog, nnls
from scipy.spatial import ConvexHull, HalfspaceIntersection, KDTree, QhullError

from hzmp_ompl.arrays import Floats
from hzmp_ompl.errors import InputError

_ROUNDING = 16 * float(np.finfo(float).eps)  # of the numbers that a slack is computed from
_FLAT = 1e-12  # of its length: a polytope that is thinner counts as flat
_SAME_VERTEX = 1e-10  # of its width; rounding splits a vertex where many planes meet
_WELL_INSIDE = 1e-3  # of the largest slack: a point with that much needs no linear program
_RESOLVED = 1e-6  # of its unit: what a linear program is trusted to, ten times its tolerance
_MOST_ZOOMS = 6  # each by `_RESOLVED`, so that a plane at 1e20 hides no small polytope
_HULL_DIMENSIONS = 5  # above this, Qhull's triangulated facets are too many
_UNBOUNDED = "the polytope is unbounded, so its vertices do not describe it"


def extreme_points(points: Floats) -> Floats:
    """The rows of `points` that are vertices of their hull, each once."""
    points = np.unique(points, axis=0)
    local = points - points.mean(axis=0)
    local = local @ np.linalg.svd(local, full_matrices=False)[2].T
    spread = np.abs(local).max(axis=0)
    is_wide = spread > max(_FLAT * spread.max(), _ROUNDING * np.abs(points).max())
    local = local[:, is_wide] / spread[is_wide]
    rank = local.shape[1]
    if rank == 0:
        return points[:1]
    if rank == 1:
        return points[[local.argmin(), local.argmax()]]
    if rank <= _HULL_DIMENSIONS:
        try:
            return np.asarray(points[ConvexHull(local).vertices])
        except QhullError:  # it gives up on some nearly coplanar points
            pass
    lifted = np.column_stack([local, np.ones(len(local))])
    kept = np.ones(len(points), bool)
    for k, point in enumerate(lifted):
        kept[k] = False
        kept[k] = nnls(lifted[kept].T, point)[1] > _SAME_VERTEX  # no mixture of the others
    return points[kept]


def vertices_of(A: Floats, b: Floats, noise: float = 0.0) -> Floats:
    """The vertices of ``A x <= b``, whose rows have unit length, and `b` an error up to `noise`.

    Raises `InputError` if it is unbounded.
    """
    dimension = A.shape[1]
    center, weights = _inner_point(A, b)
    slacks = b - A @ center
    noise += _ROUNDING * float(np.abs(center).max())
    if weights @ slacks < -noise - _ROUNDING * np.abs(slacks).max():
        return np.empty((0, dimension))
    if np.linalg.matrix_rank(A) < dimension:
        raise InputError(_UNBOUNDED)
    if slacks.min() > noise:
        # About an inner point, the vertices are the facets of the hull of these polar points.
        polar = A / slacks[:, None]
        _, inverse_widths, axes = np.linalg.svd(polar, full_matrices=False)
        if inverse_widths[-1] > _FLAT * inverse_widths[0]:
            to_scene = axes / inverse_widths[:, None]
            blur = max(_SAME_VERTEX, noise * inverse_widths[-1])
            return center + _vertices_of_round(polar @ to_scene.T, blur) @ to_scene

    # It is flat, and lies in the planes that keep a ball from growing in it.
    along = null_space(A[weights > _RESOLVED], rcond=_FLAT)
    normals = A @ along
    lengths = np.linalg.norm(normals, axis=1)
    cuts = (lengths > _FLAT) & (weights <= _RESOLVED)
    if not along.size:
        return center[None]
    if not cuts.any():
        raise InputError(_UNBOUNDED)
    offsets = np.maximum(slacks[cuts], 0) / lengths[cuts]
    return center + vertices_of(normals[cuts] / lengths[cuts, None], offsets, noise) @ along.T


def _inner_point(A: Floats, b: Floats) -> tuple[Floats, Floats]:
    """A point deep inside, or least outside, and weights of the planes that hold it there.

    The linear program is that of the largest ball: maximise r subject to ``A x + r <= b``. If r is
    too small to be trusted, it is solved again about that point, in a smaller unit.
    """
    center = np.asarray(np.linalg.lstsq(A, b, rcond=None)[0], float)
    slacks = b - A @ center
    unit = float(np.abs(slacks).max()) or 1.0
    weights = np.eye(1, len(b), int(slacks.argmin()))[0]
    if slacks.min() > _WELL_INSIDE * unit + _ROUNDING * np.abs(center).max():
        return center, weights
    dimension = A.shape[1]
    rows = np.column_stack([A, np.ones(len(A))])
    objective = -np.eye(dimension + 1)[-1]
    for _ in range(_MOST_ZOOMS):
        ball = linprog(objective, rows, (b - A @ center) / unit, bounds=(None, None))
        if ball.status == 3:
            raise InputError(_UNBOUNDED)
        if not ball.success:
            break
        center = center + unit * ball.x[:-1]
        weights = -ball.ineqlin.marginals
        unit *= _RESOLVED
        if abs(ball.x[-1]) > _RESOLVED or unit < _ROUNDING * np.abs(center).max():
            break
    return center, weights


def _vertices_of_round(polar: Floats, blur: float) -> Floats:
    """Those of ``polar x <= 1``, which is about as wide as long. Within `blur`, two are one."""
    dimension = polar.shape[1]
    if dimension == 1:
        if polar.min() >= 0 or polar.max() <= 0:
            raise InputError(_UNBOUNDED)
        return 1 / np.array([[polar.min()], [polar.max()]])
    if np.linalg.matrix_rank(polar - polar[0], _FLAT) < dimension:  # a cone
        raise InputError(_UNBOUNDED)
    halfspaces = np.column_stack([polar, -np.ones(len(polar))])
    try:
        with np.errstate(divide="ignore", invalid="ignore"):
            facets = HalfspaceIntersection(halfspaces, np.zeros(dimension), qhull_options="Qx Q12")
    except QhullError as error:
        raise InputError(
            "the polytope's planes are too nearly alike to list its vertices"
        ) from error
    normals = facets.dual_equations[:, :-1]
    distances = -facets.dual_equations[:, -1:]
    if distances.min() <= _FLAT:
        raise InputError(_UNBOUNDED)
    points = normals / distances
    repeated = KDTree(points).query_pairs(blur, output_type="ndarray")[:, 1]
    return np.delete(points, repeated, axis=0)
