"""Moving obstacles from a table: a row for each name and time."""

import re
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats, as_length, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.queries.rows import Row, as_numbers
from hzmp_ompl.formats.queries.tables import rows_of
from hzmp_ompl.formats.text import FilePath, naming, read_text, warn
from hzmp_ompl.formats.units import split_unit
from hzmp_ompl.scene import Ball, Shape
from hzmp_ompl.scene.moving import Moving, require_size

MAX_TRACK_BYTES = 64 << 20

_NUMBERED = "(?:track|obstacle|object|agent|robot|person|pedestrian|ped|vehicle)(?:id|name)?"
_POSITION = "(?:position|pos|center|centre|p)?"
_HEADINGS = {
    "name": f"name|id|{_NUMBERED}",
    "time": "time|t|timestamp|stamp|seconds|secs?",
    "x": f"{_POSITION}x{_POSITION}",
    "y": f"{_POSITION}y{_POSITION}",
    "z": f"{_POSITION}z{_POSITION}",
    "radius": "radius|r",
    "stays": "stays?",
}
_SECONDS = {
    "s|secs?|seconds?": 1.0,
    "ms": 1e-3,
    "[uµμ]s": 1e-6,
    "ns": 1e-9,
    "min": 60.0,
    "h": 3600.0,
}
_TIME_UNIT = re.compile(rf"(?: *[(\[] *|[ _/]+)({'|'.join(_SECONDS)}) *[)\]]?$", re.IGNORECASE)
_FLAGS = dict.fromkeys(["1", "true", "yes"], True) | dict.fromkeys(["0", "false", "no"], False)


def load_tracks(
    path: FilePath,
    radius: float | None = None,
    *,
    shape: Shape | None = None,
    stays: bool = False,
    dimension: int | None = None,
) -> list[Moving]:
    """Read moving obstacles from a CSV file with the columns name, time, x, y and perhaps z.

    Each name is one obstacle, whose rows may lie among the others'. Further columns are ignored,
    but for `radius` and `stays`.

    Args:
        radius: That of a ball, for the obstacles to which the file gives none.
        shape: In place of that ball.
        stays: Whether they stay at their last positions, if the file does not say.
        dimension: That of the scene. With 2, a column z is dropped.

    Raises `InputError` with one line that names the file, the line and the cause.
    """
    if radius is not None and shape is not None:
        raise InputError("give the tracks a radius or a shape, not both")
    radius = None if radius is None else as_length(radius, "radius")
    text = read_text(path, MAX_TRACK_BYTES)
    with naming(path):
        require_size(text.strip().count("\n"))
        table = _Table(rows_of(text), path)
        times = table.numbers(["time"])[:, 0]
        positions = table.positions(dimension or getattr(shape, "dimension", None))
        moving = []
        for name, rows in table.tracks().items():
            table.require_rising(name, rows, times)
            own = table.radius(rows)
            if own is None and radius is None and shape is None:
                raise InputError(f"{_called(name)} has no size: add a column radius, or give one")
            center = np.zeros(positions.shape[1])
            body = shape if own is None else Ball(center, own)
            body = Ball(center, radius or 0.0) if body is None else body
            flag = table.stays(rows, stays)
            moving.append(Moving(body, times[rows], positions[rows], flag, name=name or None))
        return moving


class _Table:
    """The rows below a header, whose columns are known by what they mean."""

    def __init__(self, rows: list[Row], path: FilePath) -> None:
        self._path = path
        for index, (number, cells) in enumerate(rows):
            cells = cells[1:] if cells[0] == "#" else cells  # as `numpy.savetxt` writes a header
            self._columns = _columns(number, cells)
            if {"time", "x", "y"} <= self._columns.keys():
                self._header = cells
                self._rows = [row for row in rows[index + 1 :] if row[1] != cells]
                break
            if not rows[index][1][0].startswith(("#", "sep=")):
                raise InputError(f"line {number} must name the columns name, time, x, y (and z)")
        else:
            raise InputError("it has no header; the columns are name, time, x, y (and z)")
        width = len(self._header)
        self._rows = [row for row in self._rows if not _is_comment(row[1], width)]
        needed = max(self._columns.get(key, 0) for key in ("name", "time", "x", "y", "z")) + 1
        for number, cells in self._rows:
            if len(cells) < needed or any(cells[width:]):
                raise InputError(f"line {number} has {len(cells)} cells, not {width}")
            cells += [""] * (width - len(cells))

    def numbers(self, keys: list[str], rows: list[Row] | None = None) -> Floats:
        """Some columns, in seconds and in metres if their headings state other units."""
        columns = [self._columns[key] for key in keys]
        rows = self._rows if rows is None else rows
        if not rows:
            return np.empty((0, len(keys)))
        table = as_numbers([(number, [cells[i] for i in columns]) for number, cells in rows])
        return np.asarray(table * [_unit(key, self._header[self._columns[key]]) for key in keys])

    def positions(self, dimension: int | None) -> Floats:
        if dimension == 3 and "z" not in self._columns:
            raise InputError("the scene is 3-D, but the tracks have no column z")
        positions = self.numbers([axis for axis in "xyz" if axis in self._columns])
        if dimension == 2 and positions[:, 2:].size and np.ptp(positions[:, 2]):
            warn(self._path, "the heights differ, but the scene is 2-D, so they are ignored")
        return positions[:, :dimension]

    def tracks(self) -> dict[str, list[int]]:
        """The rows of each name. Without names, all are one track."""
        column = self._columns.get("name")
        tracks: dict[str, list[int]] = {}
        for row, (number, cells) in enumerate(self._rows):
            if column is not None and not cells[column]:
                raise InputError(f"line {number} has no name")
            tracks.setdefault("" if column is None else cells[column], []).append(row)
        return tracks

    def require_rising(self, name: str, rows: list[int], times: Floats) -> None:
        for place in np.flatnonzero(np.diff(times[rows]) <= 0)[:1].tolist():
            earlier, later = rows[place], rows[place + 1]
            hint = "" if name else "; for several tracks, add a column name"
            raise InputError(
                f"line {self._rows[later][0]}: the times of {_called(name)} must rise, but "
                f"{times[later]:.15g} follows {times[earlier]:.15g}{hint}"
            )

    def radius(self, rows: list[int]) -> float | None:
        """The largest that a track's rows give, if any do."""
        given = self._filled("radius", rows)
        if not given:
            return None
        radii = self.numbers(["radius"], given)[:, 0]
        if radii.min() < 0:
            raise InputError(f"line {given[radii.argmin()][0]}: a radius must be 0 or more")
        if radii.min() < radii.max():
            warn(self._path, "a radius changes along its track, so the largest is taken")
        return float(radii.max())

    def stays(self, rows: list[int], otherwise: bool) -> bool:
        """What a track's last row that says anything of it says."""
        for number, cells in self._filled("stays", rows)[-1:]:
            word = cells[self._columns["stays"]]
            if word.lower() not in _FLAGS:
                raise InputError(f"line {number}: stays must be true or false, not {brief(word)}")
            return _FLAGS[word.lower()]
        return otherwise

    def _filled(self, key: str, rows: list[int]) -> list[Row]:
        if key not in self._columns:
            return []
        return [self._rows[row] for row in rows if self._rows[row][1][self._columns[key]]]


def _columns(number: int, cells: list[str]) -> dict[str, int]:
    """The index of each known heading. Of two that name the track, the first counts."""
    columns: dict[str, int] = {}
    for index, cell in enumerate(cells):
        bare = split_unit(_TIME_UNIT.sub("", cell[:100]))[0]
        word = re.sub(r"[(\[].*|[\W_]", "", bare.lower())
        for key in (key for key, names in _HEADINGS.items() if re.fullmatch(names, word)):
            if columns.setdefault(key, index) != index and key != "name":
                raise InputError(f"line {number} has two columns for {key}")
    return columns


def _unit(key: str, heading: str) -> float:
    """The size of a column's unit, in seconds or metres."""
    size: Any = None
    if key == "time" and (found := _TIME_UNIT.search(heading)):
        size = next(s for names, s in _SECONDS.items() if re.fullmatch(names, found[1].lower()))
    elif key != "time" and (unit := split_unit(heading)[1]) and not unit.is_angle:
        size = 1.0 if np.isnan(unit.size) else unit.size  # pixels and cells are the scene's own
    if size is None and re.search(r"[(\[°]", heading):
        wanted = "s, ms or min" if key == "time" else "m, cm or mm"
        raise InputError(f"the column {brief(heading)} must be in a unit such as {wanted}")
    return float(size or 1.0)


def _is_comment(cells: list[str], width: int) -> bool:
    """A # may also begin a name, in a row with all its cells."""
    return cells[0].split()[:1] == ["#"] or (cells[0].startswith("#") and len(cells) < width)


def _called(name: str) -> str:
    return brief(name) if name else "the track"
