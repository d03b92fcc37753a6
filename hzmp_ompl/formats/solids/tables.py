"""Text with a point a line: clouds, and Moving AI's voxel maps."""

import re

import numpy as np

from hzmp_ompl.arrays import Floats, Ints, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.solids.limits import check_count
from hzmp_ompl.formats.solids.surface import Surface
from hzmp_ompl.formats.solids.words import count, number, whole
from hzmp_ompl.formats.text import FilePath, decode, warn
from hzmp_ompl.formats.units import split_unit
from hzmp_ompl.progress import report

_CHUNK = 100_000  # lines between two reports of progress
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)|//|%")  # but not a spreadsheet's #REF! and the like
_QUOTED = re.compile(r'"([^"\n]*)"')
_QUOTED_COMMA = "\x01"  # stands for a comma that parts no columns
_NUMBER = re.compile(r"(?i)[-+−]?(\d|[.,]\d|nan\b|inf)")
_AXES = {"easting": "x", "northing": "y", "elevation": "z", "height": "z", "altitude": "z"}
_OTHER_FORMATS = {  # by the first word of a line of their header
    **dict.fromkeys(("ncols", "nrows", "xllcorner", "xllcenter"), "an ESRI grid of heights"),
    "north:": "a GRASS grid of heights",
    "dsaa": "a Surfer grid of heights",
    **dict.fromkeys(("off", "coff", "noff"), "an OFF mesh"),
    "end_header": "a PLY file",
}


def read_cloud_text(data: bytes, path: FilePath) -> Surface:
    """The columns named x, y and z, or else the first three."""
    text = _QUOTED.sub(lambda field: field[1].replace(",", _QUOTED_COMMA), decode(data, path))
    lines = text.split("\n")
    names: list[str] = []
    for first, line in enumerate(lines):
        delimiter = _delimiter(line)
        words = _words(line, delimiter)
        if 0 < len(words) < 3 and (other := _OTHER_FORMATS.get(words[0].lower())):
            raise InputError(f"it is {other}; convert it to a mesh, or to an x, y and z a line")
        if len(words) >= 3 and any(map(_NUMBER.match, words[:3])) and not _names(line):
            _check_preamble(lines[:first], delimiter, len(words), path)
            columns = [names.index(axis) for axis in "xyz"] if names else [0, 1, 2]
            return Surface(read_rows(lines, first, columns, delimiter))
        if len(words) == 2 and all(map(_NUMBER.match, words)):
            raise InputError(f"line {first + 1} has 2 numbers, where a point of a cloud has 3")
        names = _names(line) or names
    raise InputError("no line holds the x, y and z of a point")


def _check_preamble(lines: list[str], delimiter: str | None, width: int, path: FilePath) -> None:
    """Refuse or warn of lines above the points that say that these are not x, y, z in metres."""
    if sum(line.strip().isdigit() for line in lines) > 1:
        raise InputError("it begins as a PTX scan does, whose transform is not read; export points")
    header = next((line for line in reversed(lines) if _names(line)), None)
    if header is not None:
        units = [split_unit(cell)[1] for cell in _headings(header)]
        for name, unit in zip(_names(header), units, strict=True):
            if name in ("x", "y", "z") and unit is not None and unit.size != 1:
                warn(path, f"the header says {unit.name}, but the numbers are not converted")
                break
        return
    above = [words for line in lines if (words := _words(line, delimiter))]
    if above and len(above[-1]) == width:
        taken = ", ".join(above[-1][:3])[:100]
        warn(path, f"no columns are named x, y and z, so they are taken to be {taken}")


def _delimiter(line: str) -> str | None:
    """With a semicolon or blanks between the numbers, a comma is a decimal one."""
    line = _COMMENT.split(line)[0].strip()
    if ";" in line.rstrip(";"):
        return ";"
    if "," in line and (
        re.search(r",\s|\s,", line)
        or all("," not in w or w.count(",") > 1 for w in line.split())
        or len(line.split()) < 3
    ):
        return ","
    return None


def _names(line: str) -> list[str]:
    """The names of the columns, if this line gives them and x, y and z are among them."""
    names = [re.sub(r"[(\[].*", "", split_unit(cell)[0]).strip() for cell in _headings(line)]
    names = [_AXES.get(name, name) if _AXES.get(name) not in names else name for name in names]
    is_prose = any(name.endswith(":") for name in names)
    return names if {"x", "y", "z"} <= set(names) and not is_prose else []


def _headings(line: str) -> list[str]:
    """The cells of a line that may be a header, each with its brackets."""
    line = line[:1000].lower().lstrip("#/% \t")
    line = re.sub(r"\s*([(\[].*?[)\]])", lambda found: re.sub(r"[\s,;]", "", found[1]), line)
    return line.split(next((mark for mark in ";,\t" if mark in line), None))


def _words(line: str, delimiter: str | None) -> list[str]:
    words = [word.strip() for word in _COMMENT.split(line)[0].split(delimiter)]
    return words if any(words) else []


def read_rows(lines: list[str], first: int, columns: list[int], delimiter: str | None) -> Floats:
    """Three columns of the lines from `first` on. Blank lines and comments are passed over."""
    check_count(len(lines) - first, "points")
    parts = [np.empty((0, 3))]
    for begin in range(first, len(lines), _CHUNK):
        chunk = lines[begin : begin + _CHUNK]
        if not any(_words(line, delimiter) for line in chunk):
            continue
        try:
            parts.append(
                np.loadtxt(chunk, delimiter=delimiter, comments=None, usecols=columns, ndmin=2)
            )
        except ValueError:  # the slow way, which takes more and names the faulty line
            rows = [_row(line, begin + k + 1, columns, delimiter) for k, line in enumerate(chunk)]
            parts.append(np.array([row for row in rows if row]).reshape(-1, 3))
        report("reading points", begin + len(chunk), len(lines))
    return np.vstack(parts)


def _row(line: str, place: int, columns: list[int], delimiter: str | None) -> list[float]:
    words = _words(line, delimiter)
    if 0 < len(words) <= max(columns):
        raise InputError(f"line {place} has too few numbers: {brief(line)}")
    cells = [words[k].replace(_QUOTED_COMMA, ",") or "nan" for k in columns] if words else []
    if delimiter == "," and any("," in cell for cell in cells):
        raise InputError(f"line {place} has a comma within a number; write it as in 1200.5")
    return [number(cell, f"line {place}") for cell in cells]


def read_voxel_list(data: bytes, path: FilePath) -> tuple[Ints, Ints]:
    """The size of a Moving AI .3dmap, and its blocked cells."""
    lines = decode(data, path).split("\n")
    first = next((i for i, line in enumerate(lines) if _words(line, None)), 0)
    kind, *sides = _words(lines[first], None) or [""]
    if kind.lower() != "voxel" or len(sides) != 3:
        raise InputError(f"it must begin with 'voxel' and three sizes, not {brief(lines[first])}")
    size = np.array([count(side, "a size") for side in sides])
    if size.min() < 1 or size.max() > 1 << 30:
        raise InputError(f"a size must be from 1 to {1 << 30:,}, not {brief(' '.join(sides))}")
    cells = whole(read_rows(lines, first + 1, [0, 1, 2], None), "a cell")
    stray = cells[((cells < 0) | (cells >= size)).any(axis=1)]
    if len(stray):
        raise InputError(f"the cell {tuple(stray[0].tolist())} lies outside {tuple(size.tolist())}")
    return size, cells
