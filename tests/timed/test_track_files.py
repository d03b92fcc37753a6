"""Moving obstacles in scene files and in tables."""

import json

import numpy as np
import pytest

from hzmp_ompl import (
    Ball,
    Box,
    FreeSpace,
    InputError,
    Moving,
    Polytope,
    Scene,
    load_scene,
    save_scene,
)
from hzmp_ompl.formats.queries.tracks import load_tracks
from hzmp_ompl.scene import moving as moving_module

TRIANGLE = [[0, 0], [1, 0], [0, 1]]
MOVING = [
    Moving(Ball([0, 0], 0.3), [0, 0.1, 7], [[1, 1], [2, 1 / 3], [3, 3]], name="ann"),
    Moving(Polytope.from_vertices(TRIANGLE), [-1], [[5, 5]], stays=True),
]


def fields(each):
    return each.name, each.stays, each.times.tolist(), each.positions.tolist(), repr(each.shape)


def test_files_keep_moving_obstacles(tmp_path):
    scene = Scene([0, 0], [9, 9], moving=MOVING)
    save_scene(scene, tmp_path / "a.json")
    FreeSpace(scene).save(tmp_path / "a.hzmp")
    for loaded in (
        load_scene(tmp_path / "a.json", robot_radius=1),
        FreeSpace.load(tmp_path / "a.hzmp").scene,
    ):
        assert list(map(fields, loaded.moving)) == list(map(fields, MOVING))


def test_the_version_is_the_first_that_holds_the_scene(tmp_path):
    hull = Polytope.from_vertices(TRIANGLE, name="wedge")
    for scene, version in [
        (Scene([0, 0], [9, 9], [Polytope.from_vertices(TRIANGLE)]), 1),
        (Scene([0, 0], [9, 9], [Box([1, 1], [2, 2], name="desk")]), 2),
        (Scene([0, 0], [9, 9], [hull, Polytope(hull.A, hull.b, name="ramp")]), 3),
        (Scene([0, 0], [9, 9], moving=MOVING), 3),
    ]:
        save_scene(scene, tmp_path / "a.json")
        assert json.loads((tmp_path / "a.json").read_text())["version"] == version
        names = [shape.name for shape in load_scene(tmp_path / "a.json").obstacles]
        assert names == [shape.name for shape in scene.obstacles]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"times": [1, 1]}, r"a.json: moving\[0\]: times must rise"),
        ({"stays": "no"}, "stays must be true or false"),
        ({"shape": {"disc": {}}}, r"moving\[0\] shape has the unknown key 'disc'"),
        ({"speed": 1}, r"moving\[0\] has the unknown key 'speed'"),
    ],
)
def test_faulty_entries_are_named(tmp_path, change, message):
    entry = {"shape": {"vertices": TRIANGLE}, "times": [0, 1], "positions": TRIANGLE[:2]} | change
    document = {"low": [0, 0], "high": [9, 9], "obstacles": [], "moving": [entry]}
    (tmp_path / "a.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=message):
        load_scene(tmp_path / "a.json")


def read(tmp_path, text, *arguments, **options):
    (tmp_path / "tracks.csv").write_text(text)
    return load_tracks(tmp_path / "tracks.csv", *arguments, **options)


@pytest.mark.parametrize(
    "text",
    [
        "name,time,x,y\na,0,1,2\na,1.5,3,4\nb,1,5,6\n",
        "# people\nTime (s),Track ID,pos_x,pos_y,speed\n0,a,1,2,9\n1,b,5,6,9\n1.5,a,3,4,9\n",
        "id;t;x;y\na;0;1;2\na;1,5;3;4\n\n# the next\nb;1;5;6\n",
        "id\ttime_ms\tx (cm)\ty_mm\na\t0\t100\t2000\na\t1500\t300\t4000\nb\t1000\t500\t6000\n",
        "# id t x y z\na 0 1 2 0\na 1.5 3 4 0\nb 1 5 6 0\n",
    ],
)
def test_tables_as_people_write_them(tmp_path, text):
    a, b = read(tmp_path, text, 0.3, dimension=2)
    assert (a.name, a.shape.radius, a.stays, b.name) == ("a", 0.3, False, "b")
    assert np.allclose(np.column_stack([a.times, a.positions]), [[0, 1, 2], [1.5, 3, 4]])
    assert np.allclose(np.column_stack([b.times, b.positions]), [[1, 5, 6]])


def test_the_file_has_the_last_word_on_sizes_and_staying(tmp_path):
    text = "name,time,x,y,z,radius,stays\na,0,1,2,3,0.5,no\na,1,1,2,4\nb,0,0,0,0,,\n"
    a, b = read(tmp_path, text, shape=Box([0, 0, 0], [1, 1, 1]), stays=True)
    assert (a.shape.radius, a.stays, a.dimension) == (0.5, False, 3)
    assert isinstance(b.shape, Box) and b.stays
    assert read(tmp_path, "name,time,x,y\n") == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,time,x,y\na,1,0,0\nb,0,0,0\na,1,1,1\n", "line 4: the times of 'a' must rise"),
        ("time,x,y\n0,0,0\n0,1,1\n", "for several tracks, add a column name"),
        ("name,frame,x,y\na,1,0,0\n", "line 1 must name the columns"),
        ("1,0,0,0\n", "line 1 must name the columns"),
        ("# nothing\n# yet\n", "no header"),
        ("name,time,x,y\na,1,0\n", "line 2 has 3 cells, not 4"),
        ("name,time,x,y\na,noon,0,0\n", "line 2: 'noon' is not a finite number"),
        ("name,time (frames),x,y\na,1,0,0\n", "must be in a unit such as s"),
        ("name,time,t,x,y\n", "two columns for time"),
        ("name,time,x,y,radius\na,1,0,0,-1\n", "line 2: a radius must be 0 or more"),
        ("name,time,x,y\n" + "a,1,0,0\n" * 6, "6 positions, and the limit is 5"),
    ],
)
def test_faulty_tables_get_one_line(tmp_path, monkeypatch, text, message):
    monkeypatch.setattr(moving_module, "MOST_POSITIONS", 5)
    with pytest.raises(InputError, match=message) as caught:
        read(tmp_path, text, 0.3)
    assert "tracks.csv" in str(caught.value) and "\n" not in str(caught.value)


def test_tracks_need_a_size(tmp_path):
    with pytest.raises(InputError, match="'a' has no size"):
        read(tmp_path, "name,time,x,y\na,1,0,0\n")
