import json
import math

import pytest
import shapely

from hzmp_ompl import FreeSpace, InputError, load_scene

SQUARE = "POLYGON ((0 0, 10 0, 10 10, 0 10, 0 0))"
COURT = "POLYGON ((0 0, 10 0, 10 10, 0 10, 0 0), (4 1, 6 1, 6 8, 4 8, 4 1))"
BOW_TIE = "POLYGON ((0 0, 10 10, 10 0, 0 10, 0 0))"

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(params=["a.wkt", "a.geojson", "a.json"])
def layer(request, tmp_path):
    """Writes geometries, given as WKT, in each format."""

    def write(*texts):
        path = tmp_path / request.param
        features = [
            {"type": "Feature", "geometry": json.loads(shapely.to_geojson(shapely.from_wkt(text)))}
            for text in texts
        ]
        features.append({"type": "Feature", "geometry": None})
        document = json.dumps({"type": "FeatureCollection", "features": features})
        path.write_text("\n".join(texts) if path.suffix == ".wkt" else document)
        return path

    return write


@pytest.mark.parametrize("radius", [0, 5])
def test_default_bounds_leave_room_to_pass_all_round(layer, radius):
    scene = load_scene(layer(SQUARE), robot_radius=radius)
    result = FreeSpace(scene).plan([-radius, 5], [10 + radius, 5])
    assert result.cost == pytest.approx(20 + math.pi * radius, rel=2e-3)


def test_a_walkable_area_is_not_left(layer):
    free_space = FreeSpace(load_scene(layer(COURT), walkable=True, low=[-90, -90], high=[90, 90]))
    assert free_space.plan([1, 5], [9, 5]).cost == pytest.approx(2 + 2 * math.hypot(3, 3))
    assert free_space.plan([1, 5], [-0.05, 5]).status == "invalid_goal"
    assert free_space.plan([80, 80], [85, 80]).status == "invalid_start"


def test_walkable_areas_join_along_an_edge_but_not_at_a_corner(layer):
    rooms = [shapely.box(*corners).wkt for corners in [(0, 0, 1, 1), (1, 0, 2, 1), (2, 1, 3, 2)]]
    free_space = FreeSpace(load_scene(layer(*rooms), walkable=True))
    assert free_space.plan([0.5, 0.5], [1.5, 0.5]).cost == pytest.approx(1)
    assert free_space.plan([0.5, 0.5], [2.5, 1.5]).status == "infeasible"


def test_lines_are_walls_and_heights_are_dropped(layer):
    scene = load_scene(layer("LINESTRING Z (0 -4 1, 0 4 2)"), low=[-9, -9], high=[9, 9])
    assert FreeSpace(scene).plan([-3, 0], [3, 0]).cost == pytest.approx(10)


def test_an_invalid_polygon_is_repaired_with_a_warning(layer):
    with pytest.warns(UserWarning, match=r"repaired 1 invalid polygon .*Self-intersection\[5 5\]"):
        scene = load_scene(layer(BOW_TIE))
    assert [scene.contains(p) for p in ([1, 5], [9, 5], [5, 1])] == [False, False, True]


def test_degrees_are_warned_of_but_a_room_in_metres_is_not(layer):
    with pytest.warns(UserWarning, match="look like degrees"):
        load_scene(layer(shapely.box(11.5712, 48.1371, 11.5761, 48.1402).wkt))
    load_scene(layer(shapely.box(11.5, 8.25, 60, 48).wkt))


@pytest.mark.parametrize(
    "text",
    [
        SQUARE.lower(),
        f"# a comment\nSRID=28992;{SQUARE};\nPOLYGON EMPTY\n",
        f'"{SQUARE}"\n',
        SQUARE.replace(", ", ",\n  "),
        SQUARE.replace(", 0 0)", ")"),
        f"wkt_geom\tfid\tname\n{SQUARE}\t1\tHall #2 (north)\nNULL\t2\tPoint (lost)\n",
        f'id,WKT,note\n1,"{SQUARE}","a, b"\n',
        f" id | st_astext \n----+-----------\n  1 | {SQUARE}\n(1 row)\n",
        f"{SQUARE}\t17\n",
        f"17;SRID=28992;{SQUARE}\n",
        f"GEOMETRYCOLLECTION (MULTIPOLYGON ({SQUARE[8:]}))",
    ],
)
def test_wkt_as_programs_write_it(tmp_path, text):
    (tmp_path / "a.wkt").write_text(text)
    (shape,) = load_scene(tmp_path / "a.wkt").obstacles
    assert shape.equals(shapely.box(0, 0, 10, 10))


RING = [[0, 0], [10, 0], [10, 10], [0, 10], [0, 0]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "geometries",
    [
        [{"type": "Polygon", "coordinates": [RING]}, {"type": "Polygon", "coordinates": [[]]}],
        [{"type": "Polygon", "coordinates": [RING, []]}, None],
        [{"type": "MultiPolygon", "coordinates": [[[]], [RING], []]}],
        [{"type": "Polygon", "coordinates": [RING]}, {"type": "Point", "coordinates": None}],
    ],
)
def test_empty_parts_are_left_out(tmp_path, geometries):
    path = tmp_path / "a.geojson"
    path.write_text(json.dumps({"type": "GeometryCollection", "geometries": geometries}))
    (shape,) = load_scene(path).obstacles
    assert shape.equals(shapely.box(0, 0, 10, 10))


REFUSED = [
    ("a.wkt", f"wkt,id\n{SQUARE},1\nPOLYGN ((0 0, 1 1)),2", "line 3: .* no valid WKT"),
    ("a.wkt", f"{SQUARE}\n\nPOLYGON ((0 0, 1 x))", "line 3, geometry 2: .* not valid WKT"),
    ("a.wkt", "POINT (0 \x1b[2J)", r"not valid WKT.*\\x1b"),
    ("a.wkt", "POLYGON ((0 0, 1e999 0, 1 1))", "line 1 contains inf"),
    ("a.wkt", "POINT (nan 1)", "line 1 contains NaN"),
    ("a.wkt", "POLYGON EMPTY", "it has no geometry"),
    ("a.wkt", "GEOMETRYCOLLECTION (" * 50_000, "nested deeper than the limit of 64"),
    ("a.geojson", '{"type": "Poligon"}', "did you mean 'Polygon'"),
    ("a.geojson", '{"type": "Feature"}', "geometry is missing"),
    ("a.geojson", '{"type": "Point", "coordinates": [1, null]}', "coordinates contains null"),
    ("a.geojson", '{"type": "Polygon", "coordinates": [[[0, 0], [1, 1]]]}', "needs at least 3"),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "text", "message"), REFUSED, ids=[case[2] for case in REFUSED])
def test_a_faulty_layer_is_refused_by_name(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        load_scene(tmp_path / name)
