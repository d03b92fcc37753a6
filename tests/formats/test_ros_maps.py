import math

import numpy as np
import pytest
from PIL import Image

from hzmp_ompl import InputError, load_scene

SETTINGS = {
    "image": "map.png",
    "resolution": 0.5,
    "origin": [1, 2, 0],
    "negate": 0,
    "occupied_thresh": 0.65,
    "free_thresh": 0.196,
}


@pytest.fixture
def ros_map(tmp_path):
    def write(pixels=((254, 0),), extra="", **changes):
        Image.fromarray(np.array(pixels, np.uint8)).save(tmp_path / "map.png")
        lines = [f"{k}: {v}\n" for k, v in (SETTINGS | changes).items() if v is not None]
        (tmp_path / "map.yaml").write_text("".join(lines) + extra)
        return tmp_path / "map.yaml"

    return write


def marks(path):
    """The first row of cells: . is free, # occupied and ? unknown."""
    known, either = (
        load_scene(path, unknown=u).obstacles[0].blocked[0] for u in ("free", "blocked")
    )
    return "".join(".?#"[int(a) + int(b)] for a, b in zip(known, either, strict=True))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("greys", "changes", "expected"),
    [
        ([255, 206, 205, 90, 89, 0], {}, "..??##"),
        ([255, 166, 165, 50, 49, 0], {"negate": 1}, "##??.."),
        ([255, 0], {"negate": "true"}, "#."),
        ([255, 254, 1, 0], {"free_thresh": 0, "occupied_thresh": 1}, ".??#"),
        ([255, 128, 0], {"free_thresh": 0.9, "occupied_thresh": 0.1}, "..#"),
        ([255, 205, 100, 89], {"mode": "Scale"}, "...#"),
        ([0, 99, 100, 101, 255], {"mode": "RAW", "negate": 1}, "..#??"),
    ],
)
def test_grey_levels_follow_nav2(ros_map, greys, changes, expected):
    assert marks(ros_map([greys], **changes)) == expected


@pytest.mark.filterwarnings("ignore:.*colours are read")
@pytest.mark.parametrize(
    ("mode", "expected"), [("trinary", ".??#"), ("scale", ".??#"), ("raw", "??..")]
)
def test_translucent_pixels_are_unknown_unless_raw(ros_map, mode, expected):
    pixels = [[(255, 255, 255, 255), (255, 255, 255, 254), (0, 0, 0, 0), (0, 0, 0, 255)]]
    assert marks(ros_map(pixels, mode=mode)) == expected


@pytest.mark.filterwarnings("ignore:.*yaw")
@pytest.mark.parametrize("yaw", [0, 1, -math.pi / 2, 3])
def test_pixels_lie_where_origin_and_yaw_put_them(ros_map, yaw):
    pixels = np.random.default_rng(0).choice([0, 254], (4, 7))
    scene = load_scene(ros_map(pixels, origin=[1, 2, yaw]))
    for (row, column), grey in np.ndenumerate(pixels):
        point = 1 + 2j + np.exp(1j * yaw) * 0.5 * complex(column + 0.5, 4 - row - 0.5)
        assert scene.contains([point.real, point.imag]) == (grey == 254)


def test_free_unknown_grey_is_warned_of_at_the_users_line(ros_map):
    with pytest.warns(UserWarning, match="free_thresh 0.25 makes grey 205 free") as caught:
        load_scene(ros_map([[205, 0]], free_thresh=0.25))
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.filterwarnings("error")
def test_no_warning_without_that_grey_or_when_it_is_meant(ros_map):
    assert load_scene(ros_map([[254, 0]], free_thresh=0.25)).contains([1.2, 2.2])
    assert load_scene(ros_map([[205, 0]], free_thresh=0.25), unknown="free").contains([1.2, 2.2])


@pytest.mark.parametrize(
    ("changes", "cure"),
    [
        ({"free_thresh": 0.25}, {"free_thresh": 0.196}),
        ({"mode": "scale"}, {"mode": "trinary"}),
        ({"mode": "scale", "free_thresh": 0.25}, {"mode": "trinary", "free_thresh": 0.196}),
    ],
)
def test_the_advice_on_grey_205_is_a_change_that_works(ros_map, changes, cure):
    with pytest.warns(UserWarning, match="grey 205") as caught:
        load_scene(ros_map([[205, 254]], **changes))
    advice = str(caught[0].message).partition(";")[2]
    assert all(str(value) in advice for value in cure.values())
    assert ("0.196" in advice) == ("free_thresh" in cure)
    assert marks(ros_map([[205, 254]], **changes | cure)) == "?."


@pytest.mark.parametrize("yaw", ["nan", "-nan", ".NaN", "-nan(ind)"])
def test_a_yaw_that_is_no_number_is_0(ros_map, yaw):
    with pytest.warns(UserWarning, match="taken as 0"):
        assert load_scene(ros_map(origin=f"[1, 2, {yaw}]")).high.tolist() == [2, 2.5]


@pytest.mark.parametrize("name", ["/maps/map.png", r"C:\maps\map.png", "package://a/map.png"])
def test_an_image_that_has_moved_is_found_beside_the_yaml(ros_map, name):
    with pytest.warns(UserWarning, match="there is no .*, so .* is read"):
        assert marks(ros_map(image=name)) == ".#"


@pytest.mark.parametrize("first", ["%YAML:1.0\n", "%YAML:1.0\n---\n", "%YAML 1.2\n---\n"])
def test_a_directive_may_come_first(ros_map, first):
    path = ros_map()
    path.write_text(first + path.read_text())
    assert marks(path) == ".#"


@pytest.mark.parametrize(
    ("pixels", "changes", "warning"),
    [
        ([[254, 0]], {"origin": [0, 0, 0.5]}, "costmap and AMCL ignore it"),
        ([[254, 0]], {"origin": [0, 0, 1e-9]}, ""),
        ([[(255, 255, 0), (0, 0, 0)]], {}, "whether 1 cells block"),  # luma 226, mean 170
        ([[(255, 250, 250), (40, 0, 0)]], {}, ""),
    ],
)
def test_a_warning_where_ros_would_see_another_map(ros_map, recwarn, pixels, changes, warning):
    load_scene(ros_map(pixels, **changes))
    assert [warning in str(each.message) for each in recwarn] == [True] * bool(warning)


def test_the_size_limit_is_ours_and_not_pillows(ros_map, monkeypatch):
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 1)
    assert marks(ros_map([[254, 0, 254]])) == ".#."
    assert Image.MAX_IMAGE_PIXELS == 1


def test_numbers_may_be_strings_and_unknown_keys_are_reported(ros_map):
    path = ros_map(resolution='"5e-1"', origin='["1", "2", "0"]', extra="mdoe: raw # typo\n")
    with pytest.warns(UserWarning, match="'mdoe' is ignored"):
        scene = load_scene(path)
    assert (scene.low.tolist(), scene.high.tolist()) == ([1, 2], [2, 2.5])


def test_a_tag_runs_nothing(ros_map, tmp_path):
    made = tmp_path / "made"
    with pytest.raises(InputError, match="image must be the name of a file"):
        load_scene(ros_map(image=f"!!python/object/apply:os.mkdir ['{made}']"))
    assert not made.exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"negate": None}, "'negate' is missing"),
        ({"image": "gone.pgm"}, "gone.pgm: cannot read it: No such file"),
        ({"image": "."}, "not a regular file"),
        ({"image": "map.yaml"}, "no image of a known format"),
        ({"origin": [1, 2]}, r"origin must be \[x, y, yaw\]"),
        ({"resolution": 0}, "resolution must be above 0"),
        ({"resolution": "0,05"}, "resolution must be a number, not '0,05'"),
        ({"free_thresh": "nan"}, "free_thresh contains NaN"),
        ({"mode": "trinery"}, "did you mean 'trinary'"),
        ({"extra": "negate: 1\n"}, "'negate' is given twice"),
        ({"extra": "a: " + "[" * 5000}, "nested deeper than the limit"),
        ({"extra": "a: b: c\n"}, "not valid YAML at line 7: mapping values"),
        ({"extra": "#" * 70_000}, "larger than the limit of 64 KiB"),
    ],
)
def test_a_faulty_map_is_refused_by_name(ros_map, changes, message):
    with pytest.raises(InputError, match=f"map.yaml: .*{message}"):
        load_scene(ros_map(**changes))
