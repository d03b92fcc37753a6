"""Layers whose coordinates are places on the Earth: noticing them, and putting them in metres."""

import contextlib
import re

import numpy as np
import shapely

from hzmp_ompl.arrays import Floats, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene import Scene, Shape
from hzmp_ompl.scene.projection import Projection, crs_name, same_system

_GEOGRAPHIC = re.compile(r"CRS:?84|\b(4[0-9]{3}|6318|6668|7844)\b")
_MERCATOR = re.compile(r"\b(3857|3395|3785|900913|102100)\b")
_NOTABLE_DISTORTION = 1e-3  # reached 400 km from the centre
_MOST_DISTORTION = 1.0  # reached a quarter of the way round the Earth


def planar_doubt(points: Floats, declared: str) -> str:
    """Why a layer's coordinates, taken as planar, may give wrong lengths; or ""."""
    advice = "for true lengths and a true robot radius, give crs='EPSG:{0}' (--crs EPSG:{0})"
    if mercator := _MERCATOR.search(declared):
        return f"Mercator's metres are not those of the ground; {advice.format(mercator[1])}"
    if _look_like_degrees(points, declared):
        system = _GEOGRAPHIC.search(declared)
        return (
            "the coordinates look like degrees of longitude and latitude, but are taken as "
            f"planar; {advice.format((system and system[1]) or 4326)}"
        )
    return ""


def projected(
    parts: list[Shape], crs: object, declared: str
) -> tuple[np.ndarray, Projection, list[str]]:
    """Polygons, lines and points in metres; their projection; and what to warn of."""
    name = crs_name(crs)
    projection = Projection.around(name, shapely.get_coordinates(parts))
    planar = shapely.transform(parts, projection.to_plane)
    (in_file, owner), in_plane = (
        shapely.get_coordinates(parts, return_index=True),
        shapely.get_coordinates(planar),
    )
    distortion, doubts = projection.distortion(in_plane), []
    if distortion > _MOST_DISTORTION:
        raise InputError("it covers more than half the Earth, which no plane can stand for")
    if distortion > _NOTABLE_DISTORTION:
        doubts.append(f"the map is so wide that lengths at its rim are {distortion:.1%} too long")
    with contextlib.suppress(InputError):
        if declared and not same_system(name, crs_name(declared)):
            doubts.append(f"it declares the crs {brief(declared)}, but is read as {brief(name)}")
    bent = projection.strays(in_file, in_plane) & (np.diff(owner) == 0)
    for index in np.unique(owner[1:][bent]):
        planar[index] = _followed(parts[index], projection)
    return planar, projection, doubts


def moved_onto(projection: Projection | None, other: Scene, name: str) -> tuple[Shape, ...]:
    """The obstacles of one projected scene in the plane of another."""
    own = other.projection
    polygons = all(isinstance(shape, shapely.Geometry) for shape in other.obstacles)
    if projection is None or own is None or own.crs != projection.crs or not polygons:
        raise InputError(f"{name}: with a crs, every file must hold obstacles in that crs")
    return tuple(shapely.transform(other.obstacles, lambda p: projection.to_plane(own.to_file(p))))


def _followed(part: Shape, projection: Projection) -> Shape:
    """A polygon or line in metres, with further corners where its edges bend there."""
    if not isinstance(part, shapely.Polygon):
        return shapely.LineString(projection.line_to_plane(shapely.get_coordinates(part)))
    shell, *holes = (
        projection.line_to_plane(shapely.get_coordinates(ring)) for ring in shapely.get_rings(part)
    )
    return shapely.Polygon(shell, holes)


def _look_like_degrees(points: Floats, declared: str) -> bool:
    """Degrees are in range, and either span the world or lie as no floor plan does."""
    if (np.abs(points) > (180.001, 90.001)).any():
        return False
    if declared:
        return bool(_GEOGRAPHIC.search(declared))
    if (np.abs(points[:, 0]) > 180).any():  # the antimeridian, as rounding leaves it
        return True
    low, high = points.min(axis=0), points.max(axis=0)
    extent, distance = (high - low).max(), np.hypot(*points.T).min()
    if np.mean(np.abs(points - points.round(3)) > 1e-9) <= 0.5:  # drawn, and not surveyed
        return bool(0 < extent < 0.02 * distance or extent > 359)
    # A floor plan has a corner or its middle near the origin.
    anchored = min(np.hypot(*low) / 0.25, np.hypot(*(low + high) / 2) / 0.1) < extent < 179
    return bool(extent > 0 and not anchored)
