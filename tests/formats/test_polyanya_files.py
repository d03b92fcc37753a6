import math

import pytest

from hzmp_ompl import FreeSpace, InputError, load_scene

pytestmark = pytest.mark.filterwarnings("error")

POINTS = [(0, 0), (2, 0), (4, 0), (0, 3), (2, 3), (4, 3), (0, 5), (4, 5)]
# Two rooms with a wall between them, and a hall that joins both. Each corner is listed with the
# polygon beyond the edge that leaves it.
POLYGONS = [
    [(0, -1), (1, -1), (4, 2), (3, -1)],
    [(1, -1), (2, -1), (5, 2), (4, -1)],
    [(3, 0), (4, 1), (5, -1), (7, -1), (6, -1)],
]


def mesh_text(version, shut=()):
    lines = ["mesh", version, f"{len(POINTS)} {len(POLYGONS)}"]
    lines += [f"{x} {y}" + " 1 -1" * (version < 3) for x, y in POINTS]
    for index, polygon in enumerate(POLYGONS):
        corners, beyond = (list(part) for part in zip(*polygon, strict=True))
        beyond = beyond if version == 1 else beyond[-1:] + beyond[:-1]
        numbers = [len(corners), *(number + (version == 3) for number in corners + beyond)]
        lines.append(" ".join(map(str, [int(index not in shut)] * (version == 3) + numbers)))
    return "\n".join(map(str, lines))


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "a.mesh").write_text(text)
        return load_scene(tmp_path / "a.mesh")

    return load


@pytest.mark.parametrize("version", [1, 2, 3])
def test_an_edge_without_a_neighbour_is_a_wall(load, version):
    result = FreeSpace(load(mesh_text(version))).plan([1, 1], [3, 1])
    assert result.cost == pytest.approx(2 * math.sqrt(5))


def test_version_3_has_polygons_that_block(load):
    assert FreeSpace(load(mesh_text(3, shut=[2]))).plan([1, 1], [3, 1]).status == "infeasible"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("MeshVersionFormatted 1", "begins with 'mesh'"),
        ("mesh 4 1 1", "the version must be 1, 2 or 3"),
        ("mesh 3 999999999999 1 0 0", "vertex 1 is cut short"),
        ("mesh 3 3 1 0 0 1 0 nan 1", "vertex 2 must be finite numbers"),
        ("mesh 3 3 1 0 0 1 0 0 1 1 3 1 2 4 0 0 0", "polygon 0 names a vertex"),
        (mesh_text(2) + " 7", "1 numbers follow"),
    ],
)
def test_a_faulty_mesh_is_refused_by_item(load, text, message):
    with pytest.raises(InputError, match=f"a.mesh: .*{message}"):
        load(text)
