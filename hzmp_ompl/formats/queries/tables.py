"""Queries from a table, as people and spreadsheets save one."""

import csv
import re
from collections.abc import Iterator, Sequence

import numpy as np

from hzmp_ompl.arrays import Floats, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.queries.columns import (
    Columns,
    coordinate,
    mentions_axes,
    named_columns,
    unit_of,
    wanted,
)
from hzmp_ompl.formats.queries.rows import Queries, Row, as_numbers
from hzmp_ompl.formats.text import FilePath, warn

Line = tuple[int, str]

_NUMERIC = re.compile(r"[-+−]?[.,]?\d[\d.,eE+-]*|[-+]?(?:nan|inf)", re.IGNORECASE)
_QUOTED = r'(?<![^\n,;\t|])"[^"]*(?:""[^"]*)*"(?![^\n,;\t|])'
_RECORD = re.compile(rf'(?:{_QUOTED}|[^\n"]+|")+')
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's #N/A or #DIV/0!
_TOTAL = re.compile(r"(?:grand )?totals?:?|sum:?", re.IGNORECASE)
_MOST_RADIANS = 13.0  # past two whole turns, which few joints allow
_SEPARATORS = "\t;| ,"  # decimal commas split into too many numbers, so rarer ones go first


def read_table(
    text: str, path: FilePath, dimension: int, axes: Sequence[str], units: Sequence[str]
) -> Queries:
    """Columns are found by the names in a header, or by position if there is none."""
    lines = [(n, _uncommented_header(line, axes)) for n, line in _records(text)]
    rows = [row for row in _split(lines, _separator(lines)) if any(row[1])]
    header, columns, rows = _layout(rows, dict(lines), path, dimension, axes)
    rows = [row for row in rows if row[1] != header and not _is_comment(row[1], columns)]
    if rows and any(map(_TOTAL.fullmatch, rows[-1][1])):
        warn(path, f"line {rows.pop()[0]} is a total, and is ignored")
    for number, cells in rows:
        if len(cells) <= max(columns.coordinates) or any(cells[len(header) :]):
            raise InputError(
                f"line {number} has {len(cells)} cells, not {len(header)}: {brief(cells)}"
            )
    table = as_numbers([(n, [cells[i] for i in columns.coordinates]) for n, cells in rows])
    cells_of = [[(cells + [""] * len(header))[i] for _, cells in rows] for i in range(len(header))]
    if len({cell for column in columns.heights for cell in cells_of[column]}) > 1:
        warn(path, "the heights differ, but the scene is 2-D, so they are ignored")
    headings = [header[column] for column in columns.coordinates]
    table = _converted(table, headings, path, axes, 2 * list(units or [""] * dimension))
    labels = tuple(
        (heading or "name", cells_of[column])
        for column, heading in enumerate(header)
        if column not in columns.coordinates and (heading or any(cells_of[column]))
    )
    return Queries(table[:, :dimension], table[:, dimension:], labels=labels)


def rows_of(text: str) -> list[Row]:
    """The cells of each line that has any, by the separator that gives the most numbers."""
    lines = list(_records(text))
    if len(lines) == 1:  # a header alone has no numbers to go by
        return list(_split(lines, next((key for key in "\t;|," if key in text), " ")))
    return [row for row in _split(lines, _separator(lines)) if any(row[1])]


def _converted(
    table: Floats, headings: list[str], path: FilePath, axes: Sequence[str], units: list[str]
) -> Floats:
    """The columns in the `units` that are wanted of them, from those that their headings state."""
    factors, doubts = [], []
    for heading, needed, values in zip(headings, units, table.T, strict=True):
        unit, factor = unit_of(heading, axes), 1.0
        if unit is None:
            if needed and (remark := re.search(r"[(\[].*", heading)):
                doubts.append(f"{brief(remark[0])} is no known unit, so it is read as {needed}")
            elif needed == "rad" and np.abs(values).max() > _MOST_RADIANS:
                doubts.append(
                    "its angles look like degrees, but are read as radians; "
                    "if they are degrees, say (deg) in the header"
                )
        elif not needed:
            if unit.size != 1 and not unit.is_angle:
                doubts.append(
                    f"the header says {unit.name}, "
                    "but the numbers are taken in the scene's own unit"
                )
        elif unit.is_angle != (needed == "rad") or np.isnan(unit.size):
            kind = "an angle" if needed == "rad" else "a length"
            raise InputError(f"the column {brief(heading)} is {kind}, and cannot be in {unit.name}")
        else:
            factor = unit.size
        factors.append(factor)
    for doubt in dict.fromkeys(doubts):
        warn(path, doubt)
    return np.asarray(table * factors)


def _records(text: str) -> Iterator[Line]:
    """The lines that are not blank, with their numbers. A quoted cell may span several."""
    number, begin = 1, 0
    for record in _RECORD.finditer(text):
        number, begin = number + text.count("\n", begin, record.start()), record.start()
        if record[0].strip():
            yield number, record[0].replace("\n", " ")


def _uncommented_header(line: str, axes: Sequence[str]) -> str:
    """A line without its # if it names columns, as `numpy.savetxt` does, and is no sentence."""
    if not _COMMENT.match(line):
        return line
    names = [coordinate(name, axes) for name in _words(line)]
    is_header = len(names) - names.count(None) >= max(4, 2 * names.count(None) + 1)
    return _COMMENT.sub("", line, 1) if is_header else line


def _words(line: str) -> list[str]:
    return re.split(r"[,;|\s]+", line.strip("# \t")[:10_000])


def _separator(lines: list[Line]) -> str:
    """The separator that gives the most numbers."""
    first = ([line for line in lines if not _COMMENT.match(line[1])] or lines)[:100]
    first += [line for line in lines[:100] if _COMMENT.match(line[1])] * (len(first) < 2)
    merits = {key: sum(_count_numbers(c) for _, c in _split(first, key)) for key in _SEPARATORS}
    best = next(key for key, value in merits.items() if 2 * value >= max(merits.values()))
    if best == " " and any(re.search(r"\d, | ,\d", line) for _, line in first):
        return ","
    return best


def _split(lines: list[Line], separator: str) -> Iterator[Row]:
    for number, line in lines:
        try:
            spaced = line.expandtabs(1).strip() if separator == " " else line
            cells = next(csv.reader([spaced], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"line {number}: {error}") from None
        yield number, [cell.strip() for cell in cells]


def _count_numbers(cells: list[str]) -> int:
    return sum(_NUMERIC.fullmatch(cell) is not None and cell.count(",") < 2 for cell in cells)


def _layout(
    rows: list[Row], lines: dict[int, str], path: FilePath, dimension: int, axes: Sequence[str]
) -> tuple[list[str], Columns, list[Row]]:
    """The headings, which may be blank; where the coordinates are; and the rows of queries."""
    names = wanted(dimension, axes)
    for index, (number, cells) in enumerate(rows):
        if _COMMENT.match(lines[number]) and cells[0] != "#":
            continue
        try:
            if columns := named_columns(cells, dimension, axes):
                return cells, columns, rows[index + 1 :]
        except InputError as error:
            if _count_numbers(cells) or not _COMMENT.match(lines[number]):
                raise InputError(f"line {number} {error}") from None
        if _count_numbers(cells) > dimension:
            break
    else:
        named = [row for row in rows if _count_numbers(row[1][1:]) == 2 * dimension]
        if not named:
            raise InputError(f"it has no queries; a row gives {names}")
        index, (number, cells) = rows.index(named[0]), named[0]
    used = [i for i, cell in enumerate(cells) if cell]
    numeric = [i for i in used if _count_numbers([cells[i]])]
    named_row = len(numeric) == 2 * dimension == len(used) - 1 and used[0] != numeric[0]
    columns = Columns(numeric if named_row else used, [])
    above = [row for row in rows[:index] if not _is_query(row[1], columns)]
    for skipped, _ in above:
        _check_skipped(skipped, lines[skipped], path, dimension, names)
    if len(columns.coordinates) != 2 * dimension:
        raise InputError(
            f"line {number} has {len(used)} values; without a header, a row is {names}"
        )
    return [""] * (used[-1] + 1), columns, [row for row in rows if row not in above]


def _check_skipped(number: int, line: str, path: FilePath, dimension: int, names: str) -> None:
    """A line above rows that are read by position may be a header that gives another order."""
    words, comment = _words(line), _COMMENT.match(line)
    if comment and _count_numbers(words) > dimension:
        return  # a row that was commented out
    cells = [cell for cell in re.split(r"[,;|\t]", line) if cell.strip()]
    whole = len(words) == 2 * dimension
    if len(cells) >= 2 * dimension or (mentions_axes(words) and (whole or not comment)):
        raise InputError(f"line {number}: name the columns {names}, or remove this line")
    if not line.lower().startswith("sep=") and (whole or not comment):
        warn(path, f"line {number} is skipped, and the columns are taken to be {names}")


def _is_query(cells: list[str], columns: Columns) -> bool:
    """Whether a row has numbers where coordinates belong, with a name before them."""
    found = _count_numbers([cells[i] for i in columns.coordinates if i < len(cells)])
    return 0 not in columns.coordinates and 2 * found > len(columns.coordinates)


def _is_comment(cells: list[str], columns: Columns) -> bool:
    """A # begins a comment, unless it begins the name of a query, such as "#1 dock"."""
    return bool(_COMMENT.match(cells[0])) and not _is_query(cells, columns)
