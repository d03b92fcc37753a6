"""Files of well-known text: geometries one after another, or one in each row of a table."""

import re

import numpy as np
import shapely

from hzmp_ompl.arrays import brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.maps.layers import Layer
from hzmp_ompl.formats.text import FilePath, bracket_depths, naming, read_text, warn
from hzmp_ompl.scene import Shape

_KIND = r"(?:(?:MULTI)?(?:POINT|LINESTRING|POLYGON)|LINEARRING|GEOMETRYCOLLECTION|\w*CURVE\w*)"
_OPENING = (
    rf"(?:SRID=\d+; *)?{_KIND} *[ZM]{{0,2}} *(?:EMPTY\b|\((?=[( ]*(?:[-+.\d]|EMPTY|{_KIND})))"
)
_IN_CELL = re.compile(rf"(?<![^\t;,|]) {{0,8}}\"?({_OPENING})", re.IGNORECASE)
_HEADER = re.compile(r"[^(]*?(?:wkt|geom|shape|st_as)[^(]*(?:\([^\d()]*\)[^(]*)*", re.IGNORECASE)
_UNREAD = re.compile(r"\( *[-+.\d]+ +[-+.\d]|\b0[01][0-9A-Fa-f]{40}")  # coordinates, or binary
_START = re.compile(r"[\s,;\"]*(?:SRID=(\d+);)?\s*", re.IGNORECASE)
_EMPTY = re.compile(r"[a-z]+(?: +[ZM]+)? +EMPTY\b", re.IGNORECASE)


def read_wkt(path: FilePath) -> Layer:
    """The geometries of a file of WKT or EWKT. Outside a table, a # begins a comment."""
    text = read_text(path).replace("\xa0", " ")
    found: dict[str, Shape] = {}
    crs, begin, line = "", 0, 1
    with naming(path):
        text = _geometry_column(text, path) if _is_table(text) else re.sub("#.*", "", text)
        places, depths = bracket_depths(text, "(", ")")
        for end in [*(places[depths == 0] + 1).tolist(), len(text)]:
            while (start := _START.match(text, begin, end)) and start.end() < end:
                empty = _EMPTY.match(text, start.end(), end)
                stop = empty.end() if empty else end
                name = f"line {line + text.count(chr(10), begin, start.end())}"
                name += f", geometry {len(found) + 1}" * bool(found)
                found[name] = _parse(text[start.end() : stop], name)
                crs, line, begin = start[1] or crs, line + text.count("\n", begin, stop), stop
    return Layer(found, crs)


def _is_table(text: str) -> bool:
    """Whether the first line is a header, as QGIS, GDAL and psql write, or has attributes."""
    first = re.search(r"^[ \t]*([^#\s].*)", text, re.MULTILINE)
    line = first[1].partition("#")[0].rstrip(" \t;,") if first else ""
    if re.match(rf"\"?(?:SRID=\d+; *)?{_KIND}", line, re.IGNORECASE):
        return bool(re.search(r"[\t;,|][^()]*$", line[line.rfind(")") :][:1000])) and (
            line.count("(") == line.count(")") > 0 and not line.upper().endswith("EMPTY")
        )
    return bool(_HEADER.fullmatch(line[:1000]) or _IN_CELL.search(line))


def _geometry_column(text: str, path: FilePath) -> str:
    """The text with nothing but the first geometry of each row, on the line where it was."""
    rows, further = [], 0
    for number, row in enumerate(text.split("\n"), 1):
        found = None if re.match(r"\s*#(?![^(]*[\t;,|])", row) else _IN_CELL.search(row)
        if found is None:
            if _UNREAD.search(row) and not row.lstrip().startswith("#"):
                raise InputError(f"line {number}: {brief(row[:60])} has no valid WKT in one line")
            rows.append("")
            continue
        rest = row[found.start(1) :]
        if found[1].endswith("("):
            places, depths = bracket_depths(rest, "(", ")")
            end = next(iter(places[depths == 0] + 1), len(rest))
        else:
            end = len(found[1])
        rows.append(rest[:end])
        further += bool(_IN_CELL.search(rest, end))
    if further:
        warn(path, f"{further} rows have more than one geometry; the first of each is read")
    return "\n".join(rows)


@np.errstate(all="ignore")  # numbers that overflow are refused later, by name
def _parse(text: str, name: str) -> Shape:
    try:
        geometry = shapely.from_wkt(text)
    except (shapely.errors.ShapelyError, NotImplementedError, UnicodeError) as error:
        if "bad_alloc" in str(error):
            raise MemoryError from None
        cause = " ".join(str(error).split()).partition("Exception: ")[2] or str(error)
        if "closed linestring" in cause and (geometry := shapely.from_wkt(text, on_invalid="fix")):
            return geometry
        raise InputError(f"{name}: {brief(text[:60])} is not valid WKT: {cause[:120]}") from None
    if re.search("CURVE|CIRCULAR|SURFACE", text, re.IGNORECASE):
        raise InputError(f"{name}: curves are not supported; convert them to straight segments")
    return geometry
