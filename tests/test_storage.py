"""Saving and loading a built free space."""

import copy
import io
import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
import shapely

from hzmp_ompl import Ball, Box, FreeSpace, InputError, Polytope, Scene, Voxels, rigid_body

KEPT = Path(__file__).parent / "saved"
TRIANGLE = shapely.Polygon([(2, 1), (8, 2), (5, 8)])
WEDGE = Polytope.from_vertices([[2, 2, -9], [8, 2, 9], [5, 8, 9], [5, 5, 19]])
SCENES = {
    "boxes": Scene([0, 0], [10, 10], [Box([4, 0], [6, 10])], [Box([3, 7], [7, 8])], [1, 1], [9, 1]),
    "polygons": Scene([0, 0], [10, 10], [TRIANGLE], [], [1, 4], [9, 4]),
    "robot": Scene([0, 0], [10, 10], [Ball([5, 4], 2)], [], [1, 4], [9, 4], robot_radius=0.5),
    "grid": Scene.from_grid(np.pad(np.eye(3), (0, 2))).replace(start=[0.5, 2], goal=[3, 0.5]),
    "far": Scene(
        [1e6, 0], [1e6 + 9, 9], [Box([1e6 + 4, 0], [1e6 + 5, 7])], [], [1e6, 1], [1e6 + 9, 1]
    ),
    "boxes_3d": Scene([0] * 3, [10] * 3, [Box([4, 0, 0], [6, 7, 10])], [], [1, 1, 1], [9, 1, 5]),
    "polytopes_3d": Scene([0] * 3, [10] * 3, [WEDGE], [], [1, 4, 5], [9, 4, 5]),
}


def answer(free_space):
    return free_space.plan(time_limit=60.0, iterations=50)


@pytest.mark.parametrize("name", SCENES)
def test_a_loaded_free_space_is_the_saved_one(name, tmp_path):
    built = FreeSpace(SCENES[name])
    built.save(tmp_path / "a.hzmp")
    loaded = FreeSpace.load(tmp_path / "a.hzmp")
    assert (loaded.leaf_count, loaded.face_count) == (built.leaf_count, built.face_count)
    assert answer(built).status == "solved"
    assert answer(loaded).cost == pytest.approx(answer(built).cost, rel=1e-9)
    assert [path.name for path in tmp_path.iterdir()] == ["a.hzmp"]


@pytest.mark.parametrize("name", SCENES)
def test_files_of_version_1_open(name):
    loaded, built = FreeSpace.load(KEPT / f"v1_{name}.hzmp"), FreeSpace(SCENES[name])
    assert answer(loaded).cost == pytest.approx(answer(built).cost, rel=1e-6)


@pytest.mark.parametrize("name", ["boxes", "polygons", "robot", "grid"])
def test_files_of_version_2_open(name):
    loaded, built = FreeSpace.load(KEPT / f"v2_{name}.hzmp"), FreeSpace(SCENES[name])
    assert answer(loaded).cost == pytest.approx(answer(built).cost, rel=1e-6)


def rewritten(source, target, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
    return target


def test_a_newer_file_says_so(tmp_path):
    def newer(name, data):
        return json.dumps(json.loads(data) | {"version": 99}) if name.endswith("json") else data

    with pytest.raises(InputError, match=r"version 99.*upgrade"):
        FreeSpace.load(rewritten(KEPT / "v1_boxes.hzmp", tmp_path / "new.hzmp", newer))


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.999])
def test_a_truncated_file_says_so(share, tmp_path):
    data = (KEPT / "v1_polygons.hzmp").read_bytes()
    (tmp_path / "cut.hzmp").write_bytes(data[: int(share * len(data))])
    with pytest.raises(InputError, match=r"cut\.hzmp.*truncated"):
        FreeSpace.load(tmp_path / "cut.hzmp")


@pytest.mark.parametrize("array", ["sides", "start"])
def test_an_index_out_of_range_is_refused(array, tmp_path):
    def damaged(name, data):
        if name != f"{array}.npy":
            return data
        np.save(buffer := io.BytesIO(), np.load(io.BytesIO(data)) + 10**6)
        return buffer.getvalue()

    with pytest.raises(InputError, match=array):
        FreeSpace.load(rewritten(KEPT / "v2_polygons.hzmp", tmp_path / "bad.hzmp", damaged))


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    target = tmp_path / "a.hzmp"
    target.write_bytes(b"old")

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(np.lib.format, "write_array", interrupt)
    with pytest.raises(KeyboardInterrupt):
        FreeSpace(SCENES["boxes"]).save(target)
    assert target.read_bytes() == b"old" and list(tmp_path.iterdir()) == [target]


def _other_kinds():
    solid = Scene([0] * 3, [10] * 3, [Voxels([[1, 1, 1]], 3.0)], [], [1, 4, 5], [9, 4, 5])
    yield FreeSpace(solid), {}
    yield (
        FreeSpace(solid, robot=rigid_body(Ball([0] * 3, 0.3))),
        {
            "start": [1, 4, 5, 0, 0, 0, 1],
            "goal": [9, 4, 5, 0, 0, 0, 1],
        },
    )
    leaves = FreeSpace(SCENES["boxes_3d"]).hybrid_zonotope
    yield FreeSpace(leaves), {"start": [1, 1, 1], "goal": [9, 1, 5]}


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_every_kind_can_be_copied_after_use(duplicate):
    for built, ends in [*((FreeSpace(scene), {}) for scene in SCENES.values()), *_other_kinds()]:
        first = built.plan(**ends, time_limit=60.0, iterations=30)
        twin = duplicate(built)
        assert (twin.leaf_count, twin.build_time) == (built.leaf_count, built.build_time)
        again = twin.plan(**ends, time_limit=60.0, iterations=30)
        assert first.status == "solved" and again.cost == pytest.approx(first.cost, rel=0.01)


@pytest.mark.parametrize("path", [None, 3, "a\0b"])
def test_a_file_needs_a_name(path):
    for method in (FreeSpace(SCENES["boxes"]).save, FreeSpace.load):
        with pytest.raises(InputError, match="name of a file"):
            method(path)
