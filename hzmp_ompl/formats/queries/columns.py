"""Which columns of a table hold the coordinates of starts and goals, going by their names."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from hzmp_ompl.arrays import brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.units import Unit, split_unit

_START = "start|s|from|source|src|origin|orig|begin|init|initial|pickup|departure"
_GOAL = "goal|g|to|end|e|target|tgt|t|destination|dest|dst|finish|final|stop|dropoff|arrival"
_AXES = (
    "x|longitude|long|lon|lng|easting|east|column|col",
    "y|latitude|lat|northing|north|row",
    "z|altitude|alt|height|elevation",
)
_ANY_AXIS = "|".join(_AXES)
_FILLER = "(?:point|pt|position|pos|pose|location|loc|coordinate|coord)?"
_END = f"(?:(?P<start>{_START})|{_GOAL})"
_NAMED = (
    re.compile(f"{_END}{_FILLER}(?P<axis>{_ANY_AXIS}|[xq]?[0-9]{{1,3}}){_FILLER}(?:m|deg)?"),
    re.compile(f"(?P<axis>{_ANY_AXIS}){_FILLER}{_END}(?:m|deg)?"),
)
_NUMBERED = re.compile(f"(?P<axis>{_ANY_AXIS})(?P<end>[012])")


class Columns(NamedTuple):
    """The indices of the start's and the goal's coordinates, and of heights that 2-D drops."""

    coordinates: list[int]
    heights: list[int]


def named_columns(cells: list[str], dimension: int, axes: Sequence[str]) -> Columns | None:
    """The columns of a header with names such as start_x, "Goal Y (m)", sx, lon1 or to_elbow.

    None if it names fewer than two coordinates. Raises `InputError` if it names the wrong ones.
    """
    found: dict[tuple[int, int], int] = {}
    for column, cell in enumerate(cells):
        if place := coordinate(cell, axes):
            if place in found:
                raise InputError(f"names the column {brief(cell)} twice")
            found[place] = column
    if len(found) < 2:
        return None
    heights = []
    if dimension == 2 and {axis for _, axis in found} == {0, 1, 2}:
        heights = [found.pop(place) for place in list(found) if place[1] == 2]
    ends, named = (sorted(set(part)) for part in zip(*found, strict=True))
    if len(ends) != 2 or len(named) != dimension or len(found) != 2 * dimension:
        raise InputError(
            f"must name the columns {wanted(dimension, axes)}, and no other coordinates"
        )
    return Columns([found[end, axis] for end in ends for axis in named], heights)


def coordinate(cell: str, axes: Sequence[str] = ()) -> tuple[int, int] | None:
    """The end (the start has the lower number) and the axis that a column's name stands for."""
    names = _plain(cell), _plain(split_unit(cell)[0])
    places = [_of_axes(name, axes) for name in names] + [_of_space(name) for name in names]
    return next(filter(None, places), None)


def names_axis(cell: str, axes: Sequence[str]) -> bool:
    """Whether a column's name stands for the start or the goal of one of these very axes."""
    return any(_of_axes(_plain(name), axes) for name in (cell, split_unit(cell)[0]))


def _of_axes(name: str, axes: Sequence[str]) -> tuple[int, int] | None:
    for index, axis in enumerate(map(_plain, axes)):
        for rest in {name.removeprefix(axis), name.removesuffix(axis)} - {name}:
            if match := re.fullmatch(_END, rest):
                return int(not match["start"]), index
    return None


def _of_space(name: str) -> tuple[int, int] | None:
    if match := _NUMBERED.fullmatch(name):
        return int(match["end"]), _axis(match["axis"])
    if match := _NAMED[0].fullmatch(name) or _NAMED[1].fullmatch(name):
        return int(not match["start"]), _axis(match["axis"])
    return None


def mentions_axes(words: list[str]) -> bool:
    """Whether several words end as the names of coordinates do."""
    return sum(bool(re.search(f"(?:{_ANY_AXIS})[0-9]?$", _plain(word))) for word in words) >= 2


def unit_of(cell: str, axes: Sequence[str]) -> Unit | None:
    """The unit that the name of a coordinate's column states. A joint's name may end like one."""
    is_bare = not re.search(r"[(\[°º]", cell) and _of_axes(_plain(cell), axes)
    return None if is_bare else split_unit(cell)[1]


def wanted(dimension: int, axes: Sequence[str]) -> str:
    """The plainest names of the columns, for a message."""
    names = list(axes) or ("xyz"[:dimension] if dimension <= 3 else [f"x0 ... x{dimension - 1}"])
    return ", ".join(f"{end}_{axis}" for end in ("start", "goal") for axis in names)


def _plain(cell: str) -> str:
    return re.sub(r"[(\[].*|[\W_º]", "", cell[:100].lower())


def _axis(name: str) -> int:
    spelt = (index for index, names in enumerate(_AXES) if name in names.split("|"))
    return int(name.lstrip("xq")) if name[-1].isdigit() else next(spelt)
