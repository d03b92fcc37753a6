"""Starts and goals from a Moving AI scenario (.scen) or a CSV file."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import LARGEST, Floats, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.text import FilePath, naming, read_text, warn

MAX_QUERY_BYTES = 64 << 20

Row = tuple[int, list[str]]
"""The number of a line, and its cells."""

_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")
_NUMERIC = re.compile(r"[-+−]?[.,]?\d[\d.,eE+-]*|[-+]?(?:nan|inf)", re.IGNORECASE)
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_QUOTED = r'(?<![^\n,;\t|])"[^"]*(?:""[^"]*)*"(?![^\n,;\t|])'
_RECORD = re.compile(rf'(?:{_QUOTED}|[^\n"]+|")+')
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's #N/A or #DIV/0!
_TOTAL = re.compile(r"(?:grand )?totals?:?|sum:?", re.IGNORECASE)
_ENDS = {"start": 0, "s": 0, "from": 0, "source": 0, "goal": 1, "g": 1, "to": 1, "end": 1}
_AXES = "xyz"


class Queries(NamedTuple):
    """One start and one goal a row, and what a scenario says besides.

    Attributes:
        listed_lengths: The length that the scenario gives for each query.
        map_size: The width and height of the map that the scenario is for.
    """

    starts: Floats
    goals: Floats
    listed_lengths: Floats | None = None
    map_size: tuple[float, float] | None = None


def read_queries(path: FilePath, dimension: int) -> Queries:
    """The queries of a file. Raises `InputError` that names the file, the line and the cause."""
    text = read_text(path, MAX_QUERY_BYTES).replace("\xa0", " ")
    lines = list(_records(text))
    with naming(path):
        if Path(path).suffix.lower() == ".scen":
            return _scenario([(number, line.split()) for number, line in lines], dimension)
        rows = _split(lines)
        if rows and any(map(_TOTAL.fullmatch, rows[-1][1])):
            warn(path, f"line {rows.pop()[0]} is a total, and is ignored")
        table = _table(rows, dimension)
        return Queries(table[:, :dimension], table[:, dimension:])


def _records(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, with their numbers. A quoted cell may span several."""
    number, begin = 1, 0
    for record in _RECORD.finditer(text):
        number, begin = number + text.count("\n", begin, record.start()), record.start()
        if record[0].strip():
            yield number, record[0].replace("\n", " ")


def _scenario(rows: list[Row], dimension: int) -> Queries:
    """A row is: bucket, map name, width, height, start x, start y, goal x, goal y, length."""
    if dimension != 2:
        raise InputError(f"a scenario is for 2-D maps, but the scene has dimension {dimension}")
    rows = [(number, cells) for number, cells in rows if not cells[0].startswith("#")]
    if rows and rows[0][1][0].lower() == "version":
        number, (_, *version) = rows.pop(0)
        if version not in (["1"], ["1.0"]):
            raise InputError(
                f"line {number}: the version must be 1, not {brief(' '.join(version))}"
            )
    for number, cells in rows:
        if len(cells) < 9:
            raise InputError(
                f"line {number} has {len(cells)} fields; a scenario has 9: bucket, map, width, "
                "height, start x, start y, goal x, goal y, length"
            )
    table = _numbers([(number, cells[-7:]) for number, cells in rows])
    for (number, _), size in zip(rows, table[:, :2].tolist(), strict=True):
        if size != table[0, :2].tolist():
            raise InputError(f"line {number} is for a map of another size than line {rows[0][0]}")
    return Queries(table[:, 2:4], table[:, 4:6], table[:, 6], (table[0, 0], table[0, 1]))


def _split(lines: list[tuple[int, str]]) -> list[Row]:
    """Rows of trimmed cells, split at the separator that gives the most numbers."""
    lines = [(n, line) for n, line in lines if not _COMMENT.match(line) or _is_header(line)]
    lines = [(n, _COMMENT.sub("", line, 1) if _COMMENT.match(line) else line) for n, line in lines]

    def rows(some: list[tuple[int, str]], separator: str) -> Iterator[Row]:
        for number, line in some:
            try:
                spaced = line.expandtabs(1).strip() if separator == " " else line
                cells = next(csv.reader([spaced], delimiter=separator, skipinitialspace=True))
            except csv.Error as error:
                raise InputError(f"line {number}: {error}") from None
            yield number, [cell.strip() for cell in cells]

    def merit(separator: str) -> int:
        return sum(_count_numbers(cells) for _, cells in rows(lines[:100], separator))

    # Decimal commas split into more numbers than there are, so a rarer separator goes first.
    merits = {separator: merit(separator) for separator in "\t;| ,"}
    best = next(key for key, value in merits.items() if 2 * value >= max(merits.values()))
    if best == " " and any(re.search(r"\d, | ,\d", line) for _, line in lines[:100]):
        best = ","
    return [(number, cells) for number, cells in rows(lines, best) if any(cells)]


def _is_header(comment: str) -> bool:
    """Whether a comment names columns, as those of `numpy.savetxt` do, and is no sentence."""
    names = [_coordinate(name) for name in re.split(r"[,;|\s]+", comment.strip("# \t")[:10_000])]
    return len(names) - names.count(None) >= max(4, 2 * names.count(None) + 1)


def _count_numbers(cells: list[str]) -> int:
    return sum(_NUMERIC.fullmatch(cell) is not None and cell.count(",") < 2 for cell in cells)


def _table(rows: list[Row], dimension: int) -> Floats:
    """The coordinates of start and goal, by the names in a header, or else by position."""
    for index, (number, cells) in enumerate(rows):
        if columns := _named_columns(number, cells, dimension):
            return _numbers(list(_picked(rows[index + 1 :], cells, columns)))
        if _count_numbers(cells) >= 2:
            break
        below = rows[index + 1][1] if index + 1 < len(rows) else []
        if sum(map(bool, cells)) == _count_numbers(below) >= 2 * dimension:
            raise InputError(
                f"line {number}: name the columns {_wanted(dimension)}, or remove this line"
            )
    else:
        raise InputError(f"it has no queries; a row gives {_wanted(dimension)}")
    used = [i for i, cell in enumerate(cells) if cell]
    if len(used) != 2 * dimension:
        raise InputError(
            f"line {number} has {len(used)} values; without a header, a row is {_wanted(dimension)}"
        )
    return _numbers(list(_picked(rows[index:], [""] * (used[-1] + 1), used)))


def _wanted(dimension: int) -> str:
    axes = _AXES[:dimension] if dimension <= 3 else (f"x0 ... x{dimension - 1}",)
    return ", ".join(f"{end}_{axis}" for end in ("start", "goal") for axis in axes)


def _named_columns(number: int, cells: list[str], dimension: int) -> list[int]:
    """Where the coordinates are, if this row names them, as in start_x, "Goal Y (m)", sx or x1."""
    found: dict[tuple[int, int], int] = {}
    for column, cell in enumerate(cells):
        if place := _coordinate(cell):
            if place in found:
                raise InputError(f"line {number} names the column {brief(cell)} twice")
            found[place] = column
    if len(found) < 2:
        return []
    ends, axes = (sorted(set(part)) for part in zip(*found, strict=True))
    if len(ends) != 2 or len(axes) != dimension or len(found) != 2 * dimension:
        raise InputError(
            f"line {number} must name the columns {_wanted(dimension)}, and no other coordinates"
        )
    return [found[end, axis] for end in ends for axis in axes]


def _coordinate(cell: str) -> tuple[int, int] | None:
    """The end (the start has the lower number) and the axis that a column's name stands for."""
    name = re.sub(r"[(\[].*|[\W_]", "", cell[:100].lower())
    if match := re.fullmatch("([xyz])([012])", name):
        return int(match[2]), _AXES.index(match[1])
    ends = "|".join(_ENDS)
    for pattern in (f"(?P<end>{ends})(?P<axis>[xyz]|x?[0-9]+)", f"(?P<axis>[xyz])(?P<end>{ends})"):
        if match := re.fullmatch(pattern, name):
            axis = match["axis"]
            index = _AXES.index(axis) if axis.isalpha() else int(axis.lstrip("x"))
            return _ENDS[match["end"]], index
    return None


def _picked(rows: list[Row], header: list[str], columns: list[int]) -> Iterator[Row]:
    for number, cells in rows:
        if cells == header:
            continue
        if len(cells) <= max(columns) or any(cells[len(header) :]):
            raise InputError(
                f"line {number} has {len(cells)} cells, not {len(header)}: {brief(cells)}"
            )
        yield number, [cells[column] for column in columns]


def _numbers(rows: list[Row]) -> Floats:
    """The cells as numbers. A comma is a decimal comma, unless it may separate thousands."""
    if not rows:
        raise InputError("it has no queries")
    cells = [(number, cell.replace("−", "-")) for number, row in rows for cell in row]
    for number, cell in cells:
        if not _NUMBER.fullmatch(cell) or abs(float(cell.replace(",", "."))) > LARGEST:
            raise InputError(f"line {number}: {brief(cell)} is not a finite number such as -1.5")
    commas = [(number, cell) for number, cell in cells if "," in cell]
    if commas and (
        any("." in cell for _, cell in cells) or all(_THOUSANDS.fullmatch(c) for _, c in commas)
    ):
        raise InputError(
            f"line {commas[0][0]}: the comma in {brief(commas[0][1])} is ambiguous; "
            "write decimal points, and nothing between thousands"
        )
    return np.array([float(cell.replace(",", ".")) for _, cell in cells]).reshape(len(rows), -1)
