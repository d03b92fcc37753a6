import json

import numpy as np
import pytest
import shapely

from hzmp_ompl import Ball, Box, InputError, Polytope, Scene, load_scene, save_scene
from hzmp_ompl.scene import BoxLattice, OccupancyGrid

ROOM = {"low": [0, 0], "high": [9, 9], "obstacles": [{"box": {"low": [1, 1], "high": [2.5, 2]}}]}


def test_every_shape_survives_saving(tmp_path):
    obstacles = [
        Box([0.1, 1 / 3], [1, 2]),
        Ball([8, 2], 2**0.5),
        Polytope([[1, 2], [-3, 0.1]], [4, -9]),
        Polytope.from_vertices([[1, 6], [2, 6], [2, 8]]),
        shapely.box(3, 3, 6, 6).difference(shapely.box(4, 4, 5, 5)),
        shapely.GeometryCollection([shapely.box(7, 7, 8, 9), shapely.LineString([(0, 9), (1, 8)])]),
        OccupancyGrid([[0, 0, 0], [0, 0, 1]], 4.5, [-1, -1], 0.1),
        BoxLattice([4, 7], [1, 1], [2, 2], [0.5, 0.5]),
    ]
    scene = Scene(
        [0, 0], [9, 9], obstacles, [Box([4, 2], [5, 5])], [1, 4], [3, 8], robot_radius=0.1
    )
    save_scene(scene, tmp_path / "a.json", about="every shape")
    loaded = load_scene(tmp_path / "a.json")
    assert [type(shape) for shape in loaded.obstacles] == [type(shape) for shape in obstacles]
    assert loaded.obstacles[0].low.tolist() == [0.1, 1 / 3]
    assert (loaded.start.tolist(), loaded.goal.tolist()) == ([1, 4], [3, 8])
    points = np.random.default_rng(0).uniform(0, 9, (400, 2))
    assert [*map(loaded.contains, points)] == [*map(scene.contains, points)]
    assert json.loads((tmp_path / "a.json").read_text())["version"] == 1


def test_arguments_override_the_file(tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(ROOM | {"robot_radius": "0.5", "high": ["9", "8"]}))
    scene = load_scene(tmp_path / "a.json")
    assert (scene.robot_radius, scene.high.tolist(), scene.start, scene.goal) == (
        0.5,
        [9, 8],
        None,
        None,
    )
    scene = load_scene(tmp_path / "a.json", robot_radius=0, high=[5, 5])
    assert (scene.robot_radius, scene.high.tolist()) == (0, [5, 5])


def box(low, high):
    return {"obstacles": [{"box": {"low": low, "high": high}}]}


REFUSED = [
    ({"version": 4, "new": 1}, "version 4, and this hzmp-ompl reads 3: upgrade"),
    ({"obstacle": []}, "unknown key 'obstacle'; did you mean 'obstacles'"),
    ({"obstacles": [{"sphere": {}}]}, r"obstacles\[0\] has the unknown key 'sphere'"),
    ({"obstacles": [{"ball": {"center": [1, 1]}}]}, "ball lacks the key 'radius'"),
    ({"obstacles": [{"grid": {"rows": ["..", "#"]}}]}, r"rows\[1\] has 1 cells"),
    (box([1, float("nan")], [2, 2]), r"obstacles\[0\]: box low contains NaN"),
    (box([1, 1, 1], [2, 2, 2]), r"obstacles\[0\] has dimension 3"),
    (box([3, 1], [2, 2]), r"obstacles\[0\]: box is inverted on axis 0"),
    ({"high": [9, -9]}, "bounds are inverted on axis 1"),
    ({"start": [1, True]}, "start contains true where a number belongs"),
    ({"goal": [1, 2, 3]}, "goal has 3 coordinates"),
    ({"low": [0] * 300, "high": [1] * 300}, "the limit is 256"),
    (
        '{"low": [0, 0],\n}',
        "line 2, column 1: a comma stands before the closing }|line 1, column 15",
    ),
    ('{"low": [0, 0] // origin', "JSON has no comments"),
    ('{"low": [0, 0], "low": [1, 1]}', "'low' is given twice"),
    ('{"low": [0, ', "the file ends too early"),
    ("[" * 100_000, "nested deeper than the limit of 64"),
    ("\n \n", "the file is empty"),
    ("PK\3\4\0\0", "a binary file"),
]


@pytest.mark.parametrize(("fault", "message"), REFUSED, ids=[case[1] for case in REFUSED])
def test_a_faulty_scene_is_refused_by_name(tmp_path, fault, message):
    (tmp_path / "a.json").write_text(fault if isinstance(fault, str) else json.dumps(ROOM | fault))
    with pytest.raises(InputError, match=f"a.json: .*({message})"):
        load_scene(tmp_path / "a.json")


def test_what_is_no_scene_file_is_refused(tmp_path):
    (tmp_path / "a.doc").write_text("text")
    (tmp_path / "a.json").write_text(json.dumps(ROOM))
    with open(tmp_path / "huge.json", "wb") as file:
        file.truncate(300 << 20)
    for source, options, message in [
        (tmp_path / "a.doc", {}, "extension '.doc' is unknown"),
        (tmp_path / "gone.json", {}, "No such file"),
        (tmp_path, {}, "Is a directory"),
        (tmp_path / "huge.json", {}, "larger than the limit of 256 MiB"),
        (tmp_path / "a.json", {"walkable": True}, "walkable does not apply to this scene file"),
        (tmp_path / "a.json", {"unknown": "open"}, "'blocked' or 'free'"),
        (tmp_path / "a.json", {"robot_radius": -1}, "robot_radius must be 0 or more"),
        ([[0, 1]], {}, "from a path or a numpy array"),
    ]:
        with pytest.raises(InputError, match=message):
            load_scene(source, **options)


TEXTS = {
    "a.json": json.dumps(ROOM, indent=1),
    "a.geojson": '{"type": "LineString",\n"name": "Café",\n"coordinates": [[0, 1], [20, 3]]}',
    "a.wkt": "POLYGON ((0 0, 4 0,\n4 4, 0 0))\nPOINT (7 7)\n",
    "a.map": "type octile\nheight 2\nwidth 3\nmap\n.@.\n..T\n",
    "a.pgm": "P2\n# by hand\n3 2\n255\n254 0 254\n254 254 0\n",
    "a.yaml": "image: b.pgm\nresolution: 0.1\norigin: [1, 2, 3]\nnegate: 0\n"
    "occupied_thresh: 0.65\nfree_thresh: 0.196\n",
}
SAVED_AS = {
    "a byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
}


@pytest.mark.parametrize("way", SAVED_AS)
@pytest.mark.parametrize("name", TEXTS)
def test_files_as_people_save_them(tmp_path, name, way):
    def scene_text(path):
        save_scene(load_scene(path), tmp_path / "out.json")
        return (tmp_path / "out.json").read_text()

    clean, variant = tmp_path / name, tmp_path / f"B{name.upper()}"
    (tmp_path / "b.pgm").write_text(TEXTS["a.pgm"])
    clean.write_bytes(TEXTS[name].encode())
    variant.write_bytes(SAVED_AS[way](TEXTS[name]))
    assert scene_text(variant) == scene_text(clean)
