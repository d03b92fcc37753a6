"""Starts and goals from a CSV file, or from a scenario of Moving AI (.scen, .3dscen)."""

from collections.abc import Sequence
from pathlib import Path

from hzmp_ompl.formats.queries.rows import Queries
from hzmp_ompl.formats.queries.scenarios import read_scenario, read_voxel_scenario
from hzmp_ompl.formats.queries.tables import read_table
from hzmp_ompl.formats.text import FilePath, naming, read_text

__all__ = ["Queries", "read_queries"]

MAX_QUERY_BYTES = 64 << 20


def read_queries(
    path: FilePath, dimension: int, axes: Sequence[str] = (), units: Sequence[str] = ()
) -> Queries:
    """The queries of a file. `axes` are further names of the coordinates, such as joints'.

    `units` has "rad" or "m" for each coordinate, to which a heading's unit is converted; or ""
    for one in the scene's own unit, which may be any.

    Raises `InputError` that names the file, the line and the cause.
    """
    text = read_text(path, MAX_QUERY_BYTES).replace("\xa0", " ")
    with naming(path):
        match Path(path).suffix.lower():
            case ".scen":
                return read_scenario(text, dimension)
            case ".3dscen":
                return read_voxel_scenario(text, dimension)
        return read_table(text, path, dimension, axes, units)
