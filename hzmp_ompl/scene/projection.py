"""A plane in metres, for a map whose file gives places on the Earth."""

import functools
import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Floats, brief, format_point
from hzmp_ompl.errors import InputError
from hzmp_ompl.scene.fields import numbers

_EARTH_RADIUS = 6_350_000.0  # a little below its least, so that a distortion is not understated
# A line that is straight in the file is bent in the plane, and the other way round. Lines get
# further points until they stray by less than a centimetre, or this share of their length.
_STRAY, _STRAY_SHARE = 0.01, 1e-6
_MOST_HALVINGS = 12  # each quarters the stray, so this is ample for a line across a continent


@dataclass(frozen=True)
class Projection:
    """The stereographic plane that touches the Earth at `center`: x east and y north, in metres.

    It keeps angles, so a robot's disc stays round. Points of the file are in `crs`, with the
    longitude or easting first, and `center` is a longitude and latitude.
    """

    crs: str
    center: tuple[float, float]

    @classmethod
    def around(cls, crs: str, points: Floats) -> "Projection":
        """The projection that is centred on points of the file, also across the date line."""
        degrees = _transformed(_to_degrees(crs), points, "FORWARD", crs)
        east, north = np.radians(degrees.T)
        units = np.array(
            [np.cos(east) * np.cos(north), np.sin(east) * np.cos(north), np.sin(north)]
        )
        x, y, z = units.min(axis=1) + units.max(axis=1)
        center = math.degrees(math.atan2(y, x)), math.degrees(math.atan2(z, math.hypot(x, y)))
        return cls(crs, (round(center[0], 9), round(center[1], 9)))

    def to_plane(self, points: ArrayLike) -> Floats:
        """A point of the file, or one a row, in metres."""
        return _transformed(self._transformer, points, "FORWARD", self.crs)

    def to_file(self, points: ArrayLike) -> Floats:
        """A point of the plane, or one a row, in the file's coordinates."""
        return _transformed(self._transformer, points, "INVERSE", self.crs)

    def to_degrees(self, points: ArrayLike) -> Floats:
        """Points of the file as the longitudes and latitudes of WGS 84."""
        return _transformed(_to_degrees(self.crs), points, "FORWARD", self.crs)

    def line_to_plane(self, points: Floats) -> Floats:
        """The corners of a line of the file in metres, with more where it bends there."""
        return self._followed(points, self.to_plane(points), straight_in_file=True)[1]

    def path_to_file(self, path: Floats, ends: Floats) -> Floats:
        """A path of the plane in the file's coordinates, with more corners where it bends there.

        `ends` are its start and goal as the user gave them, which rounding is not to change.
        """
        if not len(path):
            return path
        points = self._followed(self.to_file(path), path, straight_in_file=False)[0]
        points[[0, -1]] = ends
        return points

    def strays(self, in_file: Floats, in_plane: Floats) -> np.ndarray:
        """For each two neighbours, whether the straight lines between them are too far apart."""
        steps = np.diff(in_plane, axis=0)
        first, second = in_file[:-1], in_file[1:]
        (x, y), length = (self.to_plane((first + second) / 2) - in_plane[:-1]).T, np.hypot(*steps.T)
        off_line = np.abs(x * steps[:, 1] - y * steps[:, 0])
        return off_line > length * np.maximum(_STRAY, _STRAY_SHARE * length)

    def distortion(self, points: Floats) -> float:
        """By what share, at most, lengths among these points of the plane exceed the ground's."""
        return float(np.square(points).sum(axis=-1).max() / (2 * _EARTH_RADIUS) ** 2)

    def warn_of_places(self, states: Iterable[Floats], bounds: Floats) -> None:
        """Warn if a state that is to be in metres reads as a place of the file within `bounds`."""
        for state in states:
            try:
                point = self.to_plane(state[:2])
            except InputError:
                continue
            if ((bounds[0] <= point) & (point <= bounds[1])).all():
                warnings.warn(
                    f"{format_point(state[:2])} looks like a place in {brief(self.crs)}, but here "
                    "it is taken as metres; convert it with scene.projection.to_plane",
                    stacklevel=3,
                )
                return

    def to_document(self) -> dict[str, Any]:
        return {"crs": self.crs, "center": list(self.center)}

    @classmethod
    def from_document(cls, value: Any) -> "Projection":
        """The inverse of `to_document`. Raises `InputError`."""
        if not isinstance(value, dict) or set(value) != {"crs", "center"}:
            raise InputError(f"projection must have a crs and a center, not {brief(value)}")
        center = numbers(value["center"], "projection.center", 1).tolist()
        if len(center) != 2 or abs(center[0]) > 180 or abs(center[1]) > 90:
            raise InputError("projection.center must be a longitude and a latitude")
        return cls(crs_name(value["crs"]), (center[0], center[1]))

    @property
    def _transformer(self) -> Any:
        return _to_plane(self.crs, self.center)

    def _followed(
        self, in_file: Floats, in_plane: Floats, straight_in_file: bool
    ) -> tuple[Floats, Floats]:
        for _ in range(_MOST_HALVINGS):
            bent = self.strays(in_file, in_plane)
            if not straight_in_file and _system(self.crs).is_geographic:
                bent &= np.abs(np.diff(in_file[:, 0])) < 180  # across the date line it jumps
            if not bent.any():
                break
            at = np.flatnonzero(bent)
            if straight_in_file:
                new_file = (in_file[at] + in_file[at + 1]) / 2
                new_plane = self.to_plane(new_file)
            else:
                new_plane = (in_plane[at] + in_plane[at + 1]) / 2
                new_file = self.to_file(new_plane)
            in_file = np.insert(in_file, at + 1, new_file, axis=0)
            in_plane = np.insert(in_plane, at + 1, new_plane, axis=0)
        return in_file, in_plane


def crs_name(crs: Any) -> str:
    """The text that names a reference system, given that, an EPSG code or a `pyproj.CRS`."""
    if isinstance(crs, bool) or not (isinstance(crs, str | int) or hasattr(crs, "to_wkt")):
        raise InputError(f"crs must be a name such as 'EPSG:4326', not {brief(crs)}")
    name = str(crs).strip()
    name = f"EPSG:{name}" if name.isdigit() else name
    _system(name)
    return name


def same_system(first: str, second: str) -> bool:
    """Whether two names stand for one system, whichever order they give its axes."""
    return bool(_system(first).equals(_system(second), ignore_axis_order=True))


@functools.lru_cache(16)
def _system(name: str) -> Any:
    import pyproj

    try:
        system = pyproj.CRS.from_user_input(name)
    except (pyproj.exceptions.CRSError, ValueError):
        raise InputError(f"the crs {brief(name)} is unknown; give one such as EPSG:4326") from None
    if not (system.is_geographic or system.is_projected):
        raise InputError(f"the crs {brief(name)} is not one of a map: it is a {system.type_name}")
    return system.to_2d()


@functools.lru_cache(16)
def _to_degrees(crs: str) -> Any:
    return _transformer(crs, "OGC:CRS84")


@functools.lru_cache(16)
def _to_plane(crs: str, center: tuple[float, float]) -> Any:
    from pyproj.crs import CRS, ProjectedCRS

    oblique = CRS(f"+proj=sterea +lon_0={center[0]!r} +lat_0={center[1]!r} +ellps=WGS84")
    # On the file's own datum, so that there and back again is exact.
    plane = ProjectedCRS(oblique.coordinate_operation, geodetic_crs=_system(crs).geodetic_crs)
    return _transformer(crs, plane)


def _transformer(crs: str, target: Any) -> Any:
    import pyproj

    try:
        return pyproj.Transformer.from_crs(_system(crs), target, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"the crs {brief(crs)} cannot be turned into metres on Earth") from None


def _transformed(transformer: Any, points: ArrayLike, direction: str, crs: str) -> Floats:
    given = np.asarray(points, dtype=np.float64)
    rows = given.reshape(-1, 2)
    x, y = rows[0].tolist() if len(rows) == 1 else rows.T  # pyproj wants one point as scalars
    found = np.column_stack(transformer.transform(x, y, direction=direction))
    wrong = ~np.isfinite(found).all(axis=1)
    if direction == "FORWARD" and _system(crs).is_geographic:
        wrong |= (np.abs(rows) > (360, 90)).any(axis=1)
    if wrong.any():
        raise InputError(
            f"{format_point(rows[wrong][0])} is no place in {brief(crs)}; "
            "a point is longitude then latitude, or easting then northing"
        )
    return found.reshape(given.shape)
