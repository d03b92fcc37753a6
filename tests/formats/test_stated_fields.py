"""What a file says about its own numbers: aliases, units, skins, and other formats' headers."""

import base64
import json
import math
import struct

import numpy as np
import pytest
import shapely
import yaml
from PIL import Image

from hzmp_ompl import InputError, load_scene
from hzmp_ompl.formats.queries import read_queries
from hzmp_ompl.formats.solids import read_mesh
from hzmp_ompl.formats.yaml_text import parse_yaml

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def test_aliases_and_merges_are_read_as_pyyaml_reads_them():
    text = "a: &a {x: p, y: &l [q, r]}\nb: &b {x: s, z: *l}\nc: {y: t, <<: [*a, *b]}\n---\n"
    assert parse_yaml(text) == next(yaml.safe_load_all(text))


def chain(item, length):
    return "0: &0 [x]\n" + "".join(f"{k + 1}: &{k + 1} [{item.format(k)}]\n" for k in range(length))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (chain("*{0}, *{0}", 40), "past the limit of 4 MiB"),
        (chain("*{0}", 100), "nested deeper"),
        ("a: &a [*a]", "no complete anchor"),
        ("a: {b: 1, b: 2}", "'b' is given twice"),
        ("a: 1\n---\na: 2", "2 YAML documents"),
    ],
    ids=range(5),
)
def test_yaml_that_is_too_large_or_ambiguous(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_yaml(text)


def joint_queries(write, turn, slide, row="90,500"):
    header = f"start_wrist_turn{turn},start_rail{slide},goal_wrist_turn{turn},goal_rail{slide}"
    path = write("q.csv", f"{header}\n0,0,{row}\n")
    return read_queries(path, 2, ["wrist_turn", "rail"], ["rad", "m"]).goals[0]


@pytest.mark.parametrize("turn", [" (deg)", "[°]", "°", "_deg", " (in Degrees)", "Deg", " / deg"])
@pytest.mark.parametrize("slide", [" (mm)", "_mm"])
def test_columns_are_converted_from_their_units(write, turn, slide):
    assert joint_queries(write, turn, slide) == pytest.approx([math.pi / 2, 0.5])


def test_units_that_are_absent_unknown_or_wrong(write):
    assert joint_queries(write, "", "", "1,2").tolist() == [1, 2]
    assert joint_queries(write, " (rad)", " (m)").tolist() == [90, 500]
    with pytest.warns(UserWarning, match="look like degrees"):
        joint_queries(write, "", "")
    with pytest.warns(UserWarning, match="no known unit"):
        joint_queries(write, " (Grad)", "", "1,2")
    with pytest.raises(InputError, match="is a length, and cannot be in deg"):
        joint_queries(write, "", " (deg)")


def test_gltf_morphs_and_then_skins(write):
    arrays = [
        ("VEC3", np.eye(3, dtype="<f4")),
        ("VEC3", np.array([[0, 0, 4]] * 3, "<f4")),
        ("VEC4", np.array([[0, 1, 0, 0]] * 3, "u1")),
        ("VEC4", np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0.5, 0.5, 0, 0]], "<f4")),
        ("MAT4", np.array([np.eye(4), np.eye(4) - np.outer([0, 0, 0, 1], [1, 0, 0, 0])], "<f4")),
    ]
    primitive = {
        "attributes": {"POSITION": 0, "JOINTS_0": 2, "WEIGHTS_0": 3},
        "targets": [{"POSITION": 1}],
    }
    document = {
        "asset": {"version": "2.0"},
        "nodes": [
            {"mesh": 0, "skin": 0, "scale": [9, 9, 9], "weights": [0.5]},
            {"translation": [0, 10, 0], "children": [2]},
            {"scale": [2, 2, 2]},
        ],
        "skins": [{"joints": [1, 2], "inverseBindMatrices": 4}],
        "meshes": [{"primitives": [primitive], "weights": [1]}],
        "accessors": [
            {"bufferView": k, "type": kind, "count": len(x), "componentType": 5121 + 5 * (k != 2)}
            for k, (kind, x) in enumerate(arrays)
        ],
        "bufferViews": [{"buffer": k} for k in range(5)],
        "buffers": [{"uri": "data:," + base64.b64encode(x.tobytes()).decode()} for _, x in arrays],
    }
    vertices, _ = read_mesh(write("m.gltf", json.dumps(document)))
    assert sorted(vertices.tolist()) == [[-2, 12, 4], [-1, 10, 4.5], [1, 10, 2]]
    with pytest.warns(UserWarning, match="'CESIUM_RTC' is not read"):
        read_mesh(write("m.gltf", json.dumps(document | {"extensionsUsed": ["CESIUM_RTC"]})))


POINTS = "1 2 3\n4 5 6\n"
PCD = "FIELDS x y z\nPOINTS 2\nVIEWPOINT {} 0 0 1 0 0 0\nDATA ascii\n" + POINTS
CIRCLE = {"type": "Feature", "geometry": {"type": "Point", "coordinates": [500, 500]}}


@pytest.mark.parametrize(
    "header", ["ncols 3\nnrows 2", "north: 9\nsouth: 0", "DSAA", "OFF", "2\n1"]
)
def test_other_formats_are_not_read_as_clouds(write, header):
    with pytest.raises(InputError, match=r"grid of heights|OFF mesh|PTX"):
        load_scene(write("c.asc", f"{header}\n{POINTS}"))


def test_a_surveyors_columns_are_known(write):
    cloud = load_scene(write("c.csv", "id,Northing (m),Easting (m),Elevation\n7,1,2,3\n"))
    assert cloud.obstacles[0].points.tolist() == [[2, 1, 3]]
    load_scene(write("c.pcd", PCD.format(0)))


@pytest.mark.parametrize(
    ("name", "text", "warning"),
    [
        ("c.xyz", "x [mm] y [mm] z [mm]\n" + POINTS, "the header says mm"),
        ("c.xyz", "range azimuth tilt\n" + POINTS, "taken to be range, azimuth, tilt"),
        ("c.pcd", PCD.format(1), "VIEWPOINT"),
        ("c.geojson", json.dumps(CIRCLE | {"properties": {"radius": 5}}), "have a radius"),
    ],
)
def test_what_is_not_applied_is_warned_of(write, name, text, warning):
    with pytest.warns(UserWarning, match=warning):
        load_scene(write(name, text))


@pytest.mark.parametrize(
    "record", [struct.pack("<4H", 3076, 0, 1, 9003), b'UNIT["US survey foot",0.3048]']
)
def test_a_las_file_in_feet_is_warned_of(tmp_path, record):
    header = bytearray(b"LASF".ljust(227, b"\0"))
    struct.pack_into("<IIBHI", header, 96, len(header) + len(record), 1, 0, 20, 1)
    struct.pack_into("<3d", header, 131, 1, 1, 1)
    (tmp_path / "c.las").write_bytes(header + record + struct.pack("<5i", 1, 2, 3, 0, 0))
    with pytest.warns(UserWarning, match="in feet"):
        assert load_scene(tmp_path / "c.las").obstacles[0].points.tolist() == [[1, 2, 3]]


@pytest.mark.parametrize(
    ("library", "warning"),
    [
        ("<library_controllers><controller/></library_controllers>", "bind pose"),
        ('<library_nodes><asset><unit meter="0.001"/></asset></library_nodes>', "unit of its own"),
    ],
)
def test_what_collada_may_hold_besides_is_warned_of(write, library, warning):
    text = (
        f'<COLLADA>{library}<geometry><mesh><source id="p"><float_array>0 0 0 1 0 0 0 1 0'
        '</float_array></source><vertices><input semantic="POSITION" source="#p"/></vertices>'
        '<triangles><input semantic="VERTEX"/><p>0 1 2</p></triangles></mesh></geometry></COLLADA>'
    )
    with pytest.warns(UserWarning, match=warning):
        read_mesh(write("m.dae", text))


def test_a_photos_orientation_is_warned_of(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.new("L", (4, 2), 255).save(tmp_path / "m.jpg", exif=exif)
    with pytest.warns(UserWarning, match="EXIF orientation"):
        load_scene(tmp_path / "m.jpg")


def test_a_mask_blocks_its_own_cells_and_no_more():
    cells = np.random.default_rng(0).random((9, 12)) < 0.4
    shapes = load_scene(cells, resolution=0.5, origin=[3, 1], mask=True).obstacles
    rows, columns = np.mgrid[-1:10, -1:13]
    inside = shapely.contains_xy(shapely.union_all(shapes), 3.25 + columns / 2, 1.25 + rows / 2)
    assert (inside == np.pad(cells, 1)).all()
    assert load_scene(cells & False, mask=True).obstacles == ()
