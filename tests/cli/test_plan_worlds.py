"""`hzmp plan` with robots, 3-D files, a crs and motions."""

import base64
import csv
import json
import math
import re

import numpy as np
import pytest
import shapely
from PIL import Image

from hzmp_ompl import FreeSpace
from hzmp_ompl.cli import main
from hzmp_ompl.formats.robots import load_robot

ROOM = {"low": [0, 0], "high": [10, 10], "obstacles": [{"box": {"low": [4, 0], "high": [6, 5]}}]}
LID = {
    "low": [0] * 3,
    "high": [9] * 3,
    "obstacles": [{"box": {"low": [1, 0, 1], "high": [2, 3, 2]}}],
}
FILES = {
    "room.json": json.dumps(ROOM | {"start": [1, 1], "goal": [9, 1]}),
    "names.csv": 'name,sx,sy,gx,gy,cost\n#1 dock,1,1,9,1,-3\n"=cmd(1,2)",5,1,9,1,@a\n',
    "trip.csv": "from_lat,from_lon,to_lat,to_lon\n60,10,60.001,10.001\n",
    "fence.wkt": "LINESTRING (10.0005 60.002, 10.0005 60.0005, 10.0022 60.0005)",
    "post.wkt": "LINESTRING (10.0022 60.0005, 10.003 60.0005)",
    "wall.3dmap": "voxel 3 3 3\n1 0 0\n1 1 0\n1 2 0\n",
    "wall.3dscen": "version 1\nwall.3dmap\n0 1 0 2 1 0 4 2\n",
    "lid.json": json.dumps(LID),
    "plate.obj": "v -.2 -.2 0\nv .2 -.2 0\nv 0 .2 0\nf 1 2 3\n",
}
FENCE = "fence.wkt --crs EPSG:4326 --start 10 60 --goal 10.001 60.001"
VOXELS = "wall.3dmap --start .5 1.5 .5 --goal 2.5 1.5 .5 --iterations 300"
TROLLEY = "room.json --footprint [[1,.2],[1,-.2],[-1,-.2],[-1,.2]] --start 2 2 0 --goal 8 2 0"


@pytest.fixture
def plan(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("hzmp_ompl.plot.views._PIXELS", 300)  # for speed
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return lambda line: (main(["plan", *line.split()]), *capsys.readouterr())


@pytest.fixture
def solve(plan):
    def solve(line):
        status, out, err = plan(f"{line} --json")
        assert status == 0, err
        return json.loads(out)

    return solve


def count_of(colour, name="a.png"):
    """How many pixels above the legend have about this colour."""
    with Image.open(name) as image:
        pixels = np.asarray(image.convert("RGB"), int)[:-90]
    return int((np.abs(pixels - list(bytes.fromhex(colour))).max(axis=2) < 30).sum())


def test_names_reach_the_table_as_text(plan, solve):
    rows = list(csv.DictReader(plan("room.json --queries names.csv")[1].splitlines()))
    assert [(row["name"], row["input_cost"], row["status"]) for row in rows] == [
        ("#1 dock", "-3", "solved"),
        ("'=cmd(1,2)", "'@a", "invalid_start"),
    ]
    plan("room.json --queries names.csv --output a.geojson")
    with open("a.geojson") as file:
        first, second = json.load(file)["features"]
    assert shapely.geometry.shape(first["geometry"]).length == pytest.approx(12)
    assert (second["properties"]["name"], second["geometry"]) == ("=cmd(1,2)", None)


def test_a_crs_gives_metres_and_states_the_distortion(plan, solve):
    status, out, err = plan(f"{FENCE} --plot a.png")
    assert (status, err) == (0, "")
    assert "length 221.9083 m" in out and "distortion" in out and "(10.0022, 60.0005)" in out
    assert count_of("d62246") > 500
    (row,) = solve("fence.wkt --crs 4326 --queries trip.csv")["results"]
    assert row["cost"] == pytest.approx(221.9083)
    longer = solve(f"{FENCE} --add post.wkt")
    assert np.array(longer["waypoints"])[1] == pytest.approx([10.003, 60.0005], abs=1e-8)
    assert 0 < longer["distortion"] < 1e-9


def test_a_voxel_map_takes_further_shapes_and_its_scenario(solve):
    assert solve(VOXELS)["cost"] == pytest.approx(1 + math.sqrt(2), rel=2e-3)
    assert solve(f"{VOXELS} --add lid.json")["cost"] == pytest.approx(1 + math.sqrt(10), rel=2e-3)
    (row,) = solve("wall.3dmap --queries wall.3dscen --iterations 300")["results"]
    assert (row["start"], row["goal"], row["listed_length"]) == (
        [0.5, 1.5, 0.5],
        [2.5, 1.5, 0.5],
        4,
    )


def test_the_example_arm_goes_between_named_states_and_to_a_pose(solve):
    robot = load_robot("example")
    result = solve("shelf --start home --goal upper_can --goal lower_can --iterations 200")
    goals = [robot.configuration(name).tolist() for name in ("upper_can", "lower_can")]
    assert result["joint_names"] == list(robot.joints)
    assert result["waypoints"][0] == robot.configuration("home").tolist()
    assert result["waypoints"][-1] in goals
    link = robot.links[-1]
    result = solve(f"shelf --start home --goal-pose {link} 0.3 0.2 0.4 --iterations 200")
    assert robot.link_poses(result["waypoints"][-1])[link][:3, 3] == pytest.approx(
        [0.3, 0.2, 0.4], abs=1.1e-3
    )


def test_bodies_have_poses_for_ends(solve):
    trolley = solve(f"{TROLLEY} --iterations 200 --plot a.png")
    assert trolley["joint_names"] == ["x", "y", "yaw"]
    assert trolley["cost"] > 2 + 2 * math.hypot(2, 3)
    assert count_of("f0a030") > 500
    plate = solve("lid.json --robot plate.obj --start 4 4 4 --goal 7 8 4 --iterations 50")
    assert (plate["cost"], plate["waypoints"][-1]) == (pytest.approx(5), [7, 8, 4, 0, 0, 0, 1])


def test_a_motion_is_sampled_within_its_limits(plan):
    assert plan("room.json --max-speed 2 --max-acceleration 1 --output a.csv --plot a.png")[0] == 0
    table = np.genfromtxt("a.csv", delimiter=",", names=True)
    times, steps = table["time_from_start"], np.diff([table["x"], table["y"]])
    assert [table["x"][0], table["x"][-1], times[0]] == pytest.approx([1, 9, 0])
    assert 0 < np.diff(times).max() <= 0.01 + 1e-12
    assert 1.9 < (np.hypot(*steps) / np.diff(times)).max() <= 2 + 1e-6
    assert np.gradient(table["y"], times) == pytest.approx(table["y_velocity"], abs=0.01)
    assert np.hypot(table["x_acceleration"], table["y_acceleration"]).max() <= 1 + 1e-6
    assert count_of("0b6fb8") > 1000


def test_an_arms_motion_is_a_joint_trajectory_and_a_page_plays_it(solve, tmp_path):
    result = solve("shelf --iterations 200 --max-acceleration 3 --sample-time 0.1 --plot a.html")
    robot, last = load_robot("example"), result["points"][-1]
    assert set(last) == {"positions", "velocities", "accelerations", "time_from_start"}
    clock = last["time_from_start"]
    assert clock["sec"] + clock["nanosec"] / 1e9 == pytest.approx(result["duration"])
    assert last["positions"] == pytest.approx(result["waypoints"][-1])
    assert (np.abs([p["velocities"] for p in result["points"]]) <= robot.max_speed + 1e-6).all()
    page = (tmp_path / "a.html").read_text()
    assert not re.search(r"https?:|src=", page)
    played = json.loads(re.search(r"const DATA = (.*);", page)[1])["movement"]
    poses = np.frombuffer(base64.b64decode(played["poses"]), "<f4").reshape(-1, 4, 4)
    tip = [link for link in robot.links if robot.shapes.get(link)][-1]
    turn = robot.link_poses(last["positions"])[tip][:3, :3]
    assert poses[-1].T[:3, :3] == pytest.approx(turn, abs=1e-5)
    assert played["times"][-1] == pytest.approx(result["duration"])


@pytest.mark.parametrize("line", ["shelf --iterations 100", VOXELS, "office"])
def test_a_picture_shows_the_path(plan, line):
    assert plan(f"{line} --plot a.png")[0] == 0
    assert count_of("d62246") > 300


def test_a_blocked_arm_is_drawn_where_it_is_blocked(plan):
    status, out, _ = plan("shelf --start 0 1.5 0 0 0 0 --plot a.png")
    assert (status, "link 'hand' touches object 'back'" in out) == (1, True)
    assert count_of("2ecc9f") > 3000 and count_of("d62246") == 0


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("room.json --max-speed 1", "needs both --max-speed and --max-acceleration"),
        ("room.json --group arm", "--group does not apply to a point"),
        ("room.json --queries names.csv --max-speed 1", "does not apply to a table"),
        ("room.json --add lid.json", "--add lid.json is 3-D, but the scene 2-D"),
        ("room.json --crs 4326", "crs does not apply to this scene file"),
        ("room.json --footprint 1 2 3", "three corners or more"),
        ("shelf --start hoem", "did you mean 'home'"),
        ("shelf --goal 1 2", "--goal has 2 values, but the robot needs 6"),
        ("shelf --goal-pose nose 1 2 3", "the robot has no link 'nose'"),
        ("shelf --lock waist", "--lock takes NAME=VALUE"),
        ("shelf --output a.geojson", "GeoJSON holds the path of a point"),
        ("lid.json --robot example", "give --start and --goal as values for waist"),
        ("defaultWallGap4D --plot a.html", "this one is 4-D"),
    ],
)
def test_bad_input_is_status_2_and_one_line(plan, line, text):
    status, out, err = plan(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert text in err


@pytest.mark.parametrize(
    ("error", "status"),
    [(shapely.errors.GEOSException("std::bad_alloc"), 2), (MemoryError(), 2), (KeyError(1), 3)],
)
def test_a_failure_is_never_mistaken_for_no_path(plan, monkeypatch, error, status):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(shapely, "is_valid", fail)
    found, _, err = plan(FENCE)
    assert (found, "Traceback" in err, "memory" in err) == (status, status == 3, status == 2)


def test_samples_length_and_convergence(plan, tmp_path):
    status, out, _ = plan(
        "room.json --sample-step 0.25 --converged-after 0.01 --json --output p.csv"
    )
    result = json.loads(out)
    steps = np.linalg.norm(np.diff(result["samples"], axis=0), axis=1)
    assert (status, result["goal_index"], len(result["waypoints"])) == (0, 0, 4)
    assert steps.max() <= 0.25
    assert [steps.sum(), result["length"]] == pytest.approx([12, 12])
    assert np.loadtxt(tmp_path / "p.csv", delimiter=",", skiprows=1).tolist() == result["samples"]
    assert plan("room.json --sample-step 1 --queries names.csv")[0] == 2
    assert plan("room.json --converged-after -1")[0] == 2


def test_the_goal_that_is_reached_is_named(plan):
    line = "shelf --start home --goal 0 1.4 0 0 0 0 --goal home --time inf --converged-after 0.01"
    status, _, err = plan(line)
    assert status == 0 and "goal_index 1" in err


def test_a_column_called_length_is_carried_along(plan, tmp_path):
    (tmp_path / "own.csv").write_text("sx,sy,gx,gy,length\n1,1,2,1,long\n")
    assert (
        next(csv.DictReader(plan("room.json --queries own.csv")[1].splitlines()))["length"]
        == "long"
    )


def test_a_small_mask_blocks_only_its_own_cells(plan, tmp_path):
    np.save(tmp_path / "mask.npy", np.array([[0, 0], [1, 1], [1, 1], [0, 0]]))
    _, out, _ = plan("room.json --add mask.npy --origin 4 4 --json")
    assert json.loads(out)["cost"] == pytest.approx(2 + 2 * math.hypot(3, 6))


def test_a_yaw_in_degrees(plan, tmp_path):
    (tmp_path / "q.csv").write_text("sx,sy,s_yaw (deg),gx,gy,g_yaw (deg)\n2,8,0,8,8,90\n")
    _, out, _ = plan(TROLLEY.partition("--start")[0] + "--queries q.csv --iterations 5")
    assert float(next(csv.DictReader(out.splitlines()))["cost"]) == pytest.approx(6 + math.pi / 4)


SLIDER = """<robot name="r"><link name="root"/><link name="mount"/><link name="hand"/>
<link name="finger"><collision><geometry><sphere radius="0.1"/></geometry></collision></link>
<joint name="up" type="fixed"><parent link="root"/><child link="mount"/>
<origin xyz="0 0 1"/></joint>
<joint name="x" type="prismatic"><parent link="mount"/><child link="hand"/>
<limit lower="0" upper="2"/><safety_controller soft_upper_limit="1.5"/></joint>
<joint name="grip" type="prismatic"><parent link="hand"/><child link="finger"/>
<axis xyz="0 1 0"/><limit lower="0" upper="1"/></joint></robot>"""
POST = """robot_state: {joint_state: {name: [x], position: [0]}}
world: {collision_objects: [{id: post, header: {frame_id: mount}, pose: {position: [1, 0, 0]},
  primitives: [{type: 2, dimensions: [0.1]}]}]}"""


@pytest.mark.parametrize(
    ("line", "status", "said"),
    [
        ("post.yaml --goal 1", 1, "touches object 'post'"),
        ("lid.json --add post.yaml --goal 1", 1, "touches object 'post'"),
        ("post.yaml --start x=0 grip=0.5 --goal 1", 0, "length 1"),
        ("post.yaml --goal x=0.5 grip=0.5", 2, "'grip' at 0.5, but it is not planned"),
        ("post.yaml --goal 0.5 --allow finger psot", 0, "did you mean 'post'"),
        ("post.yaml --queries grips.csv", 0, "'start_grip' is not used"),
        ("post.yaml --goal 1.9 --lock grip=1", 0, "outside its soft limits"),
        ("post.yaml --goal 1.9 --soft-limits", 2, "outside its limits of 0 to 1.5"),
    ],
)
def test_a_scene_and_a_start_shape_the_robot(plan, tmp_path, line, status, said):
    (tmp_path / "slider.urdf").write_text(SLIDER)
    (tmp_path / "post.yaml").write_text(POST)
    (tmp_path / "grips.csv").write_text("start_x,goal_x,start_grip\n0,0.5,1\n")
    got, out, err = plan(f"{line} --robot slider.urdf --joints x --iterations 5")
    assert got == status and (out + err).count(said) == 1


def leaves_in(summary):
    return int(re.search(r"([\d,]+) lea(f|ves), ready in", summary)[1].replace(",", ""))


def test_prepared_leaves_are_saved_and_counted(plan):
    status, out, _ = plan("shelf --prepare 0.5 --around home --save cell.hzmp --iterations 50")
    cell = FreeSpace.load("cell.hzmp", robot=load_robot("example"))
    assert status == 0 and "prepared in" in out and leaves_in(out) == cell.leaf_count > 0
    status, out, _ = plan("cell.hzmp --robot example --start home --goal upper_can --iterations 50")
    assert status == 0 and "prepared in" not in out and leaves_in(out) == cell.leaf_count


def test_the_ends_of_a_table_are_stations_unless_they_are_blocked(plan, tmp_path):
    (tmp_path / "rows.csv").write_text(".5,1.5,.5,2.5,1.5,.5\n1.5,1.5,.5,2.5,1.5,.5\n")
    status, _, err = plan(
        "wall.3dmap --queries rows.csv --prepare .3 --save w.hzmp --iterations 50"
    )
    assert status == 1 and "1 solved" in err and "1 invalid_start" in err
    assert any(leaf.contains([0.5, 1.5, 0.5], 1e-9) for leaf in FreeSpace.load("w.hzmp").leaves)


def test_a_bare_prepare_may_stand_before_a_map(solve):
    assert solve("--prepare room.json")["cost"] == solve("room.json")["cost"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"{VOXELS} --around 1 1 2", "--around is for --prepare"),
        (f"{VOXELS} --prepare -1", "--prepare"),
        (f"{VOXELS} --prepare --around 1 1 2 --anywhere", "not both"),
        (f"{VOXELS} --prepare --around 1 1", "--around"),
        (f"{VOXELS} --prepare --around 1.5 1.5 .5", "is not in free space"),
        ("room.json --prepare --around 1 1", "--around does not apply"),
    ],
)
def test_bad_preparing_is_refused(plan, line, cause):
    status, _, err = plan(line)
    assert status == 2 and cause in err
