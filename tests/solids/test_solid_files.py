import gzip
import json
import struct
import sys
import warnings
from pathlib import Path
from random import Random

import numpy as np
import pytest

from hzmp_ompl import Ball, Box, InputError, Scene, load_scene, save_scene
from hzmp_ompl.formats.solids import read_mesh
from hzmp_ompl.scene import Capsule, Cuboid, Cylinder, PointCloud, TriangleMesh, Voxels
from hzmp_ompl.scene.document import scene_from_document, scene_to_document

sys.path.insert(0, str(Path(__file__).parents[2] / "scripts/soak"))
import fuzz_readers
import solid_samples as samples

FILES = samples.solid_samples()


@pytest.fixture
def write(tmp_path):
    def write(name, data=None):
        data = FILES[name] if data is None else data
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return tmp_path / name

    return write


def area(vertices, triangles):
    a, b, c = vertices[triangles].transpose(1, 0, 2)
    return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2


def cells(voxels):
    blocks = voxels.blocks
    return {tuple((low + k).tolist()) for low, high in blocks for k in np.ndindex(*(high - low))}


def rows(points):
    return sorted(map(tuple, (np.round(points, 6) + 0.0).tolist()))


@pytest.mark.parametrize("name", samples.mesh_samples())
def test_every_mesh_is_the_wall_with_its_doorway_open(write, name):
    vertices, triangles = read_mesh(write(name))
    assert rows(vertices) == rows(samples.WALL)
    assert area(vertices, triangles) == pytest.approx(10)
    scene = load_scene(write(name), robot_radius=0.4)
    assert scene.contains([2, 2, 1]) and scene.contains([2.5, 1, 1])
    assert not scene.contains([2.3, 1, 1])


@pytest.mark.parametrize("name", samples.cloud_samples())
def test_every_cloud_is_the_same_points_or_their_cubes(write, name):
    assert rows(load_scene(write(name)).obstacles[0].points) == sorted(set(rows(samples.POINTS)))
    cubes = load_scene(write(name), resolution=2).obstacles[0]
    assert cells(cubes) == {(0, 0, -2), (1, 0, 0), (-1, 2, 0), (3, 4, 4)}


@pytest.mark.parametrize("name", ["cells.bt", "cells.ot", "cells_colour.ot"])
def test_an_octomap_blocks_what_is_unknown_unless_told(write, name):
    scene = load_scene(write(name))
    assert [cells(shape) for shape in scene.obstacles] == [set(samples.CELLS), {(0, 1, 1)}]
    assert scene.bounds.tolist() == [[0, 0, 0], [1, 1, 1]] and scene.label(1) == "'unknown'"
    assert len(load_scene(write(name), unknown="free").obstacles) == 1
    assert not load_scene(write(name), high=[3, 3, 3]).contains([2, 2, 2])


def test_voxel_lists_and_arrays_agree(write, tmp_path):
    array = np.zeros((2, 2, 3))
    array[tuple(np.transpose(samples.CELLS))], array[0, 1, 2] = 1, np.nan
    np.save(tmp_path / "a.npy", array)
    for source in (write("cells.3dmap"), array, tmp_path / "a.npy"):
        scene = load_scene(source, resolution=0.5, origin=[1, 2, 3])
        assert cells(scene.obstacles[0]) == set(samples.CELLS)
        assert not scene.contains([1.75, 2.25, 3.25]) and scene.contains([1.25, 2.25, 3.75])
    assert cells(scene.obstacles[1]) == {(0, 1, 2)} and scene.high.tolist() == [2, 3, 4.5]


def test_merged_blocks_cover_each_cell_once():
    marked = np.random.default_rng(0).random((9, 8, 7)) < 0.7
    listed = np.argwhere(marked) - 3
    voxels = Voxels(np.vstack([listed, listed[::3]]))
    assert (
        cells(voxels) == set(map(tuple, listed.tolist())) and len(voxels.blocks) < len(listed) / 2
    )
    assert np.prod(np.diff(voxels.blocks, axis=1), axis=2).sum() == len(listed)


def test_three_columns_are_points_unless_they_look_like_a_grid():
    assert isinstance(load_scene(samples.POINTS).obstacles[0], PointCloud)
    assert load_scene(np.eye(5, 3)).dimension == load_scene(np.eye(5, 3, dtype=int)).dimension == 2
    assert load_scene(np.eye(3), low=[0, 0, 0], high=[1, 1, 1]).dimension == 3


def test_what_is_dropped_is_said(write):
    dirty = FILES["wall.obj"] + b"v nan 0 0\nv 2 9 0\nf 1 2 9\nf 1 2 8\nf 8 2 1\nf 1 2 10\n"
    with pytest.warns(
        UserWarning, match="1 triangles with a corner that is not finite and . doubled"
    ):
        scene = load_scene(write("dirty.obj", dirty), robot_radius=0.1, low=[0, 0, -1])
    assert not scene.contains([2, 8, 0.05])  # a triangle without area blocks as a line
    utm = samples.POINTS + np.array([500_000.001, 5_400_000.002, 0])
    text = (
        "".join(f"{x!r} {y!r} {z!r}\n" for x, y, z in utm.tolist()) + "0 0 0\n" * 50 + "nan 1 1\n"
    )
    with pytest.warns(
        UserWarning, match=r"1 points that are not finite and 50 points at \(0, 0, 0"
    ):
        assert rows(load_scene(write("utm.xyz", text)).obstacles[0].points) == sorted({*rows(utm)})


@pytest.mark.parametrize(
    "text",
    [
        "1.5 2 3\r\n\r\n4\t5.25   6 # remark\r\n",
        "\ufeff//X,Y,Z,R\n1.5,2,3,9\n4,5.25,6,9\n",
        'A scan of 2024\n"Y (m)";"X (m)";"Z (m)"\n2;1,5;3\n;;\n5,25;4;6\n',
        'name,x,y,z\n"a, b",1.5,2,3\nc,"4",5.25,6\n',
        "1,5 2 3\n4 5,25 6\n",
        "1.5, 2, 3\n4, 5.25, 6\n".encode("utf-16"),
    ],
)
def test_text_clouds_as_people_save_them(write, text):
    assert load_scene(write("a.csv", text)).obstacles[0].points.tolist() == [
        [1.5, 2, 3],
        [4, 5.25, 6],
    ]


def gltf_with(**changes):
    return json.dumps(samples.gltf()[0] | changes)


def patched(name, at, data):
    return FILES[name][:at] + data + FILES[name][at + len(data) :]


DOUBLING = [{"children": [k + 1, k + 1]} for k in range(60)] + [{"mesh": 0}]
FAULTS = [
    ("a.pcd.gz", gzip.compress(FILES["cloud.pcd"]), "compressed with gzip"),
    ("a.ply", gzip.compress(FILES["wall.ply"]), "compressed with gzip"),
    ("a.las", patched("cloud.las", 104, b"\x80"), "compressed points are damaged"),
    ("a.gltf", gltf_with(extensionsRequired=["KHR_draco_mesh_compression"]), "KHR_draco"),
    (
        "a.pcd",
        FILES["cloud.pcd"].replace(b"binary", b"binary_zstd"),
        "compressed with 'binary_zstd",
    ),
    ("a.las", patched("cloud.las", 107, struct.pack("<I", 4 * 10**9)), "more than the limit"),
    ("a.pcd", FILES["cloud.pcd"].replace(b"POINTS 5", b"POINTS 50000000"), "truncated"),
    ("a.pcd", FILES["cloud_packed.pcd"].replace(b"POINTS 5", b"POINTS 50000000"), "cannot hold"),
    ("a.pcd", FILES["cloud_text.pcd"].replace(b"POINTS 5", b"POINTS 6"), "has 5 points, but"),
    ("a.ply", FILES["wall.ply"].replace(b"face 6", b"face 19000000"), "truncated"),
    ("a.stl", patched("wall.stl", 80, b"\xff" * 4), "truncated"),
    ("a.stl", patched("wall.stl", 80, b"\1"), "more data follows"),
    ("a.stl", FILES["wall_text.stl"][:-30], "truncated"),
    ("a.gltf", gltf_with(nodes=DOUBLING), "more than the limit"),
    ("a.gltf", gltf_with(nodes=[{"children": [0]}]), "hold themselves"),
    ("a.gltf", gltf_with(buffers=[{"uri": "gone.bin"}]), "'gone.bin' is not a file"),
    ("a.dae", b'<!DOCTYPE a [<!ENTITY b "c">]><COLLADA>&b;</COLLADA>', "entities"),
    ("a.dae", FILES["wall.dae"].replace(b'"#wall"', b'"other.dae#wall"'), "not in the file"),
    ("a.obj", "v 0 0 0\nf 1 2 3\n", "names vertex 2, but there are 1"),
    ("a.obj", "version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
    ("a.bt", FILES["cells.bt"][:-1], "truncated"),
    ("a.bt", FILES["cells.bt"][:-2] + b"\xff" * 64, "deeper than 16"),
    ("a.ot", FILES["cells.ot"].replace(b"id OcTree", b"id Labelled"), "'Labelled' is not read"),
    ("a.3dmap", "voxel 2 2 2\n0 0 2\n", r"\(0, 0, 2\) lies outside"),
    ("a.csv", '"1,200.5",2,3\n', "line 1 has a comma within a number"),
    ("a.csv", "1,2,3\n#REF!,5,6\n", "line 2: '#REF!' is not a number"),
    ("a.xyz", "1 2 3\n4 5\n", "line 2 has too few"),
    ("a.xyz", "1 2 3\n4 5 six\n", "line 2: 'six' is not a number"),
]


@pytest.mark.parametrize(("name", "data", "message"), FAULTS, ids=[f[2] for f in FAULTS])
def test_a_faulty_file_is_refused_by_name_and_cause(write, name, data, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        load_scene(write(name, data))


@pytest.mark.parametrize("name", FILES)
def test_damaged_files_are_read_or_refused(write, name):
    for case in range(25):
        damaged = fuzz_readers.damaged(name.replace(".gltf", ".json"), FILES[name], Random(case))
        assert fuzz_readers.outcome(write(name, damaged), False)[0] in ("read", "refused")


def test_solids_survive_a_scene_file_and_plain_scenes_stay_version_1(tmp_path):
    turn = [0.1, 0.2, 0.3, 0.9]
    shapes = [
        Cuboid([1, 2, 3], [0.1, 0.2, 1 / 3], turn, name="crate"),
        Cylinder([1, 2, 3], 0.3, 0.7, turn),
        Capsule([3, 2, 1], 0.1, 0.9),
        TriangleMesh(samples.WALL / 3, samples.TRIANGLES),
        PointCloud(samples.POINTS / 7),
        PointCloud([]),
        Voxels(samples.CELLS, 0.1, [1, 1, 1], name="scan"),
        Box([0, 0, 0], [1, 1, 1], name="bench"),
    ]
    scene, arrays = Scene([0, 0, 0], [9, 9, 9], shapes), {}
    save_scene(scene, tmp_path / "a.json")
    apart = json.loads(json.dumps(scene_to_document(scene, arrays=arrays)))
    assert apart["version"] == 2 and len(arrays) == 5
    for loaded in (load_scene(tmp_path / "a.json"), scene_from_document(apart, arrays)):
        for ours, theirs in zip(shapes[:-1], loaded.obstacles, strict=False):
            assert type(ours) is type(theirs)
            assert all(np.array_equal(v, getattr(theirs, k)) for k, v in vars(ours).items())
        assert loaded.label(7) == "'bench'"
    assert scene_to_document(Scene([0], [1], [Box([0], [0.5]), Ball([1], 0.1)]))["version"] == 1


def test_las_as_laspy_writes_it(tmp_path):
    laspy = pytest.importorskip("laspy")
    header = laspy.LasHeader(version="1.4", point_format=7)
    header.offsets, header.scales = [500_000, 5_400_000, 0], [0.001] * 3
    cloud, points = laspy.LasData(header), np.unique(samples.POINTS + header.offsets, axis=0)
    cloud.x, cloud.y, cloud.z = points.T
    cloud.write(tmp_path / "a.las")
    assert rows(load_scene(tmp_path / "a.las").obstacles[0].points) == rows(points)


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("house.obj", 1),
        ("dive_level.glb", 1),
        ("collapsed_industrial.dae", 0.0254),
        ("floor_is_lava.ply", 1),
        ("collapsed_house.stl", 1),
    ],
)
def test_public_meshes_as_trimesh_reads_them(shared, name, unit):
    trimesh, path = pytest.importorskip("trimesh"), shared / "data/solid" / name
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = trimesh.load(path, force="mesh", process=False)
    vertices, triangles = read_mesh(path)
    assert len(triangles) == len(theirs.faces)
    assert area(vertices, triangles) == pytest.approx(theirs.area * unit**2, rel=1e-5)
    assert vertices[triangles].mean(axis=(0, 1)) == pytest.approx(
        theirs.triangles.mean(axis=(0, 1)) * unit, abs=1e-4
    )


@pytest.mark.filterwarnings("ignore:.*dropped")
def test_public_scans_have_their_published_counts(shared):
    def count(name, **options):
        shape = load_scene(shared / "data/solid" / name, **options).obstacles[0]
        is_cloud = isinstance(shape, PointCloud)
        return (
            len(shape.points) if is_cloud else np.prod(np.diff(shape.blocks, axis=1), axis=2).sum()
        )

    assert count("geb079.bt", unknown="free") == 185_673 and count("ecmrv4_withfree.ot") == 42_960
    assert count("room_scan1.pcd") == 56_159 and count("Complex.3dmap") == 46_298
    assert count("lidar_251370668.pcd", resolution=0.2) == count("lidar_target.ply", resolution=0.2)
