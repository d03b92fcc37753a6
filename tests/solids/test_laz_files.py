"""LAZ clouds, against the points that laspy was given to compress."""

import sys

import laspy
import numpy as np
import pytest

from hzmp_ompl import InputError, load_scene

POINTS = np.random.default_rng(0).uniform(0, 9, (500, 3)).round(3) + np.array([5e5, 4e6, 100])


def written(path, point_format=3, version="1.2"):
    header = laspy.LasHeader(point_format=point_format, version=version)
    header.scales, header.offsets = [0.001] * 3, [5e5, 4e6, 0]
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z = POINTS.T
    cloud.write(path)
    return path


@pytest.mark.parametrize(("point_format", "version"), [(3, "1.2"), (6, "1.4")])
def test_the_points_come_back(tmp_path, point_format, version):
    scene = load_scene(written(tmp_path / "a.laz", point_format, version), robot_radius=0.1)
    found = scene.obstacles[0].points
    assert np.allclose(np.sort(found, axis=0), np.sort(POINTS, axis=0), rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    "damaged",
    [lambda data: data[:-900], lambda data: data[:-7] + b"\xff" + data[-6:]],
    ids=["truncated", "a count of chunks that aborts the decompressor"],
)
def test_a_damaged_file_is_refused(tmp_path, damaged):
    path = written(tmp_path / "a.laz")
    path.write_bytes(damaged(path.read_bytes()))
    with pytest.raises(InputError, match="damaged or truncated"):
        load_scene(path, robot_radius=0.1)


def test_without_the_extra_the_command_that_installs_it_is_named(tmp_path, monkeypatch):
    path = written(tmp_path / "a.laz")
    monkeypatch.setitem(sys.modules, "lazrs", None)
    with pytest.raises(InputError, match=r'a\.laz.*pip install "laspy\[lazrs\]"'):
        load_scene(path, robot_radius=0.1)
