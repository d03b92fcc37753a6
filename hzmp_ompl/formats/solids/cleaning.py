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
    sound = _is_finite(vertices)[triangles].all(axis=1)
    if not sound.any():
        raise InputError("it holds no triangles" + " with finite corners" * bool(len(triangles)))
    used = np.zeros(len(vertices), bool)
    used[triangles[sound]] = True
    firsts, ranks = distinct_rows(vertices[used])
    vertices, triangles = vertices[used][firsts], ranks[(np.cumsum(used) - 1)[triangles[sound]]]
    triangles = triangles[np.sort(distinct_rows(np.sort(triangles, axis=1))[0])]
    a, b, c = vertices[triangles].transpose(1, 0, 2)
    remarks = _dropped(
        {
            "triangles with a corner that is not finite": int((~sound).sum()),
            "doubled triangles": int(sound.sum()) - len(triangles),
        }
    )
    if has_lines:
        remarks.append("dropped its lines or loose points, which are no surfaces")
    if flat := int((~np.cross(b - a, c - a).any(axis=1)).sum()):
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
    """Each point once. Only those need a full sort that look alike along one slanted axis."""
    heights = points[:, 0] + math.e * points[:, 1] + math.pi * points[:, 2]
    order = np.argsort(heights)
    ties = np.diff(heights[order]) == 0
    alike = np.sort(order[np.append(ties, False) | np.append(False, ties)])
    repeats = np.delete(alike, distinct_rows(points[alike])[0])
    return np.delete(points, repeats, axis=0) if len(repeats) else points


def _is_finite(points: Floats) -> np.ndarray:
    x, y, z = (np.abs(column) <= LARGEST / 8 for column in points.T)
    return np.asarray(x & y & z)


def _dropped(counts: dict[str, int]) -> list[str]:
    parts = [f"{count:,} {what}" for what, count in counts.items() if count]
    return ["dropped " + " and ".join(parts)] if parts else []
