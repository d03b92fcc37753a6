"""Dropping what a mesh or a cloud holds that is no obstacle, and saying so."""

import math

import numpy as np

from hzmp_ompl.arrays import LARGEST, Floats, Ints
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.solids.surface import Surface
from hzmp_ompl.scene.solids import distinct_rows

_NO_RETURNS = 10  # so many points at exactly (0, 0, 0) are a sensor's "no return", not a thing


def clean_mesh(surface: Surface) -> tuple[Floats, Ints, list[str]]:
    """Each vertex and triangle once, and remarks for the user."""
    vertices, triangles, has_lines = surface
    finite = _is_finite(vertices)
    sound = finite[triangles[:, 0]] & finite[triangles[:, 1]] & finite[triangles[:, 2]]
    if not sound.any():
        raise InputError("it holds no triangles" + " with finite corners" * bool(len(triangles)))
    vertices, triangles = _welded(vertices, triangles if sound.all() else triangles[sound])
    triangles = np.delete(triangles, _repeats(_sorted_corners(triangles)), axis=0)
    a, b, c = (vertices.take(corners, axis=0) for corners in triangles.T)
    remarks = _dropped(
        {
            "triangles with a corner that is not finite": int((~sound).sum()),
            "doubled triangles": int(sound.sum()) - len(triangles),
        }
    )
    if has_lines:
        remarks.append("dropped its lines or loose points, which are no surfaces")
    x, y, z = np.cross(b - a, c - a).T
    if flat := np.count_nonzero((x == 0) & (y == 0) & (z == 0)):
        remarks.append(f"{flat:,} triangles have no area, and block as lines")
    return vertices, triangles, remarks


def clean_cloud(points: Floats) -> tuple[Floats, list[str]]:
    """The points that were measured, and remarks for the user."""
    sound, zero = _is_finite(points), ~points.any(axis=1)
    zero &= zero.sum() >= _NO_RETURNS
    if not (sound & ~zero).any():
        raise InputError(
            "it holds no triangles or points" + " that were measured" * bool(len(points))
        )
    counts = {
        "points that are not finite": int((~sound).sum()),
        "points at (0, 0, 0), which sensors write for no return": int(zero.sum()),
    }
    return points[sound & ~zero] if any(counts.values()) else points, _dropped(counts)


def without_repeats(points: Floats) -> Floats:
    """Each point once."""
    repeats = _repeats(points)
    return np.delete(points, repeats, axis=0) if len(repeats) else points


def _welded(vertices: Floats, triangles: Ints) -> tuple[Floats, Ints]:
    """The vertices that are used, each once, and the triangles by those.

    An STL file has each vertex some six times. One quick sort along a slanted axis brings the
    copies together, so that the full sort, by three keys, has a sixth of the work.
    """
    is_used = np.zeros(len(vertices), bool)
    is_used[triangles] = True
    order = np.flatnonzero(is_used)
    order = order[np.argsort(_slant(vertices)[order])]
    rows = vertices.take(order, axis=0)
    differs = rows[1:] != rows[:-1]
    is_new = np.append(True, differs[:, 0] | differs[:, 1] | differs[:, 2])
    rows = rows[is_new]
    firsts, ranks = distinct_rows(rows)
    places = np.empty(len(vertices), np.int64)
    places[order] = ranks[np.cumsum(is_new) - 1]
    return rows[firsts], places[triangles]


def _sorted_corners(triangles: Ints) -> Ints:
    a, b, c = triangles.T
    least, most = np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
    return np.column_stack([least, a + b + c - least - most, most])


def _repeats(rows: np.ndarray) -> Ints:
    """The rows that equal an earlier one. Only those alike on a slanted axis need a full sort."""
    heights = _slant(rows)
    order = np.argsort(heights)
    ties = np.diff(heights[order]) == 0
    alike = np.sort(order[np.append(ties, False) | np.append(False, ties)])
    return np.delete(alike, distinct_rows(rows[alike])[0])


def _slant(rows: np.ndarray) -> Floats:
    return np.asarray(rows[:, 0] + math.e * rows[:, 1] + math.pi * rows[:, 2])


def _is_finite(points: Floats) -> np.ndarray:
    x, y, z = (np.abs(column) <= LARGEST / 8 for column in points.T)
    return np.asarray(x & y & z)


def _dropped(counts: dict[str, int]) -> list[str]:
    parts = [f"{count:,} {what}" for what, count in counts.items() if count]
    return ["dropped " + " and ".join(parts)] if parts else []
