import io

import numpy as np
import pytest
from PIL import Image

from hzmp_ompl import FreeSpace, InputError, load_scene

BLOCKED = np.array([[0, 1, 0], [0, 0, 1]], bool)
GREY = np.where(BLOCKED, 0, 254).astype(np.uint8)
MAP = "type octile\nheight 2\nwidth 3\nmap\n.@G\nS.T\n"


def cells(source, **options):
    return load_scene(source, **options).obstacles[0].blocked.tolist()


def saved(save, *arguments, **options):
    file = io.BytesIO()
    save(file, *arguments, **options)
    return file.getvalue()


@pytest.mark.parametrize(
    ("name", "mode"),
    [
        ("a.png", "L"),
        ("a.PNG", "RGBA"),
        ("a.pgm", "L"),
        ("a.bmp", "RGB"),
        ("a.gif", "P"),
        ("a.tif", "L"),
    ],
)
def test_an_image_is_read_with_its_top_row_first(tmp_path, name, mode):
    Image.fromarray(GREY).convert(mode).save(tmp_path / name)
    assert cells(tmp_path / name) == BLOCKED.tolist()


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.pgm", b"P5\n# CREATOR: map_saver\n3 # wide\n2\n255\n" + GREY.tobytes()),
        ("a.pgm", b"P5\r\n3 2\r\n255\r\n" + GREY.tobytes()),
        ("a.pgm", b"P5 3 2 65535\n" + (GREY.astype(int) * 257).astype(">u2").tobytes()),
        ("a.pgm", b"P2\n3 2\n15\n15 0 15\n# a comment\n15 15 0\n"),
        ("a.pbm", b"P1\n3 2\n0 1 0\n0 0 1\n"),
        ("a.png", saved(Image.fromarray(np.where(BLOCKED, 9000, 65000).astype("u2")).save, "png")),
        ("a.npy", saved(np.save, np.asfortranarray(BLOCKED.astype(">f4")))),
        ("a.map", MAP.encode()),
    ],
    ids=range(8),
)
def test_every_spelling_gives_the_same_cells(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    assert cells(tmp_path / name) == BLOCKED.tolist()


def test_an_array_has_free_occupied_and_unknown_cells():
    array = np.ma.array([[0, 100, -1, np.nan, 0]], mask=[[0, 0, 0, 0, 1]])
    assert cells(array) == [[False, True, True, True, True]]
    assert cells(array, unknown="free") == [[False, True, False, False, False]]


def test_doubtful_arrays_are_warned_of():
    with pytest.warns(UserWarning, match="all values from 0.1 to 0.9 block"):
        load_scene(np.array([[0, 0.1, 0.9]]))
    with pytest.warns(UserWarning, match="no cell is free; 2 are unknown"):
        load_scene(np.array([[-1, -1]]))


def test_resolution_and_origin_place_a_grid():
    scene = load_scene(BLOCKED, resolution=2, origin=[10, -4])
    assert (scene.low.tolist(), scene.high.tolist()) == ([10, -4], [16, 0])
    assert [scene.contains([x, -3]) for x in (11, 13, 15)] == [True, False, True]


def test_no_path_squeezes_between_diagonal_cells():
    assert FreeSpace(load_scene(BLOCKED)).plan([0.5, 0.5], [2.5, 0.5]).status == "infeasible"


REFUSED = [
    ("a.map", MAP.replace("map\n", ""), "no line says 'map'"),
    ("a.map", MAP.replace("S.T", "S."), "line 6 has 2 cells, but the width is 3"),
    ("a.map", MAP.replace("S.T\n", ""), "has 1 rows, but the height is 2"),
    ("a.map", MAP.replace("G", "x"), "line 5 has the unknown terrain 'x'"),
    ("a.map", MAP.replace("2", "two"), "line 2: the height must be a whole number"),
    ("a.map", MAP.replace("2", "9" * 12), "more than the limit of 400,000,000"),
    ("a.pgm", "P5 20001 20001 255\n", "more than the limit of 400,000,000"),
    ("a.pgm", "P5 900000 900000 255\n", "more than the limit of 400,000,000"),
    ("a.pgm", "P5 3 2 255\nabc", "damaged or truncated"),
    ("a.pgm", "P5\r\n3 2\r\n255\r\nab\r\ncde", "line ends were changed to CRLF"),
    ("a.png", "<html>", "no image of a known format"),
    ("a.npy", saved(np.save, BLOCKED)[:-1], "truncated"),
    ("a.npy", saved(np.save, BLOCKED.astype(object)), "real numbers, not object"),
    ("a.npy", saved(np.save, np.zeros((2, 2, 3, 2))), "rows and columns"),
    ("a.npy", "1 0 1", "not a .npy file"),
]


@pytest.mark.parametrize(("name", "data", "message"), REFUSED, ids=[case[2] for case in REFUSED])
def test_a_faulty_grid_is_refused_by_name(tmp_path, name, data, message):
    (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        load_scene(tmp_path / name)
