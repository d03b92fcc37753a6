"""The scenarios of Moving AI's benchmarks, for grids and for voxel maps."""

from hzmp_ompl.arrays import brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.queries.rows import Queries, Row, as_numbers


def read_scenario(text: str, dimension: int) -> Queries:
    """A row is: bucket, map name, width, height, start x, start y, goal x, goal y, length."""
    rows = _rows(text, 2, dimension)
    for number, cells in rows:
        if len(cells) < 9:
            raise InputError(
                f"line {number} has {len(cells)} fields; a scenario has 9: bucket, map, width, "
                "height, start x, start y, goal x, goal y, length"
            )
    table = as_numbers([(number, cells[-7:]) for number, cells in rows])
    for (number, _), size in zip(rows, table[:, :2].tolist(), strict=True):
        if size != table[0, :2].tolist():
            raise InputError(f"line {number} is for a map of another size than line {rows[0][0]}")
    return Queries(table[:, 2:4], table[:, 4:6], table[:, 6], (table[0, 0], table[0, 1]))


def read_voxel_scenario(text: str, dimension: int) -> Queries:
    """After the map's name, a row is: the start's voxel, the goal's, the length and a ratio."""
    rows = _rows(text, 3, dimension)
    if rows and (len(rows[0][1]) < 7 or rows[0][1][-1].lower().endswith("map")):
        del rows[0]
    for number, cells in rows:
        if len(cells) not in (7, 8):
            raise InputError(
                f"line {number} has {len(cells)} fields; a voxel scenario has 8: start x, y, z, "
                "goal x, y, z, length, ratio"
            )
    table = as_numbers([(number, cells[:7]) for number, cells in rows])
    return Queries(table[:, :3], table[:, 3:6], table[:, 6])


def _rows(text: str, own: int, dimension: int) -> list[Row]:
    """The rows after the version, without comments."""
    if dimension != own:
        raise InputError(f"a scenario is for {own}-D maps, but the scene has dimension {dimension}")
    rows = [(number, line.split()) for number, line in enumerate(text.split("\n"), 1)]
    rows = [(number, cells) for number, cells in rows if cells and not cells[0].startswith("#")]
    if rows and rows[0][1][0].lower() == "version":
        number, (_, *version) = rows.pop(0)
        if version not in (["1"], ["1.0"]):
            raise InputError(
                f"line {number}: the version must be 1, not {brief(' '.join(version))}"
            )
    return rows
