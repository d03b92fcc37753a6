"""Queries, and the numbers in the rows of their files."""

import re
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import LARGEST, Floats, brief
from hzmp_ompl.errors import InputError

Row = tuple[int, list[str]]
"""The number of a line, and its cells."""

_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


class Queries(NamedTuple):
    """One start and one goal a row, and what the file says besides.

    Attributes:
        listed_lengths: The length that a scenario gives for each query.
        map_size: The width and height of the map that a 2-D scenario is for.
        labels: A table's other columns, such as names: each is a heading and its cells.
    """

    starts: Floats
    goals: Floats
    listed_lengths: Floats | None = None
    map_size: tuple[float, float] | None = None
    labels: tuple[tuple[str, list[str]], ...] = ()


def as_numbers(rows: list[Row]) -> Floats:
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
