"""`hzmp plan`, as a user runs it."""

import csv
import itertools
import json
import math
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from hzmp_ompl import FreeSpace
from hzmp_ompl.cli import main
from hzmp_ompl.free_space.batch import answers
from hzmp_ompl.free_space.result import Run

WALL = {"low": [0, 0], "high": [10, 10], "obstacles": [{"box": {"low": [4, 0], "high": [6, 5]}}]}
FILES = {
    "wall.json": json.dumps(WALL | {"start": [1, 1], "goal": [9, 1]}),
    "bare.json": json.dumps(WALL),
    "line.json": json.dumps({"low": [0], "high": [1], "obstacles": []}),
    "grid.map": "type octile\nheight 3\nwidth 4\nmap\n.@..\n.@..\n....\n",
    "grid.scen": "version 1\n0 grid.map 4 3 0 0 3 0 6.41\n0 grid.map 4 3 0 2 3 2 3\n",
    "other.scen": "version 1\n0 other.map 9 9 0 0 3 0 3\n",
    "trips.csv": "sx;sy;gx;gy\n1;1;9;1\n5;1;9;1\n1;9;9;9\n",
    "room.wkt": "POLYGON ((0 0, 10 0, 10 10, 0 10, 0 0), (4 1, 6 1, 6 8, 4 8, 4 1))",
    "ros.yaml": "image: ros.pgm\nresolution: 1\norigin: [-3, -1, 0]\nnegate: 0\n"
    "occupied_thresh: 0.65\nfree_thresh: 0.25\n",
    "ros.pgm": "P2 3 1 255 254 128 205",
}


def test_the_path_is_printed_without_its_margin(plan):
    status, out, _ = plan("wall.json")
    lines = out.splitlines()
    assert status == 0
    assert lines[0] == "solved: length 12, proved optimal"
    assert lines[2:] == ["  (1, 1)", "  (4, 5)", "  (6, 5)", "  (9, 1)"]


@pytest.mark.parametrize(
    ("line", "cost"),
    [
        ("wall.json", 12),
        ("wall.json --goal 4,5", 5),
        ("--start (1, 9) --goal 9 9 bare.json", 8),
        ("wall.json --low -5 -1e0", 2 + 2 * math.sqrt(10)),
        ("wall.json --start 3 5 --goal 7 5 --robot-radius 1", 2 + math.pi),
        ("wall.json --variant paper --goal 1 9 --iterations 50", 8),
        ("room.wkt --walkable --start 1 5 --goal 9 5", 2 + 6 * math.sqrt(2)),
        ("grid.map --resolution 2 --origin -8 0 --start -8 0 --goal -4 4", 2 + 2 * math.sqrt(5)),
        ("ros.yaml --unknown free --start -2.5 -.5 --goal -.5 -.5", 2),
        ("defaultWallGap2D", 0.2 + 2 * math.hypot(0.2, 0.08)),
        ("defaultWallGap8D --time 60", 0.2 + 2 * math.hypot(0.2, 0.08)),
    ],
)
def test_json_is_all_that_is_printed(plan, line, cost):
    status, out, _ = plan(f"{line} --json")
    result = json.loads(out)
    assert (status, result["status"], result["version"]) == (0, "solved", 1)
    assert result["cost"] == pytest.approx(cost, rel=4e-3 if "radius" in line else 1e-6)


def test_a_named_scene_with_several_goals_reaches_the_nearest(plan):
    from hzmp_ompl.benchmark.config.contexts import load_context

    context = load_context("defaultMultiStartGoal2D")
    free_space, query = FreeSpace(context.scene), context.queries[0]
    best = min(free_space.plan(a, b).cost for a in query.starts for b in query.goal_low)
    assert json.loads(plan("defaultMultiStartGoal2D --json")[1])["cost"] == pytest.approx(best)


def test_names_are_listed(plan):
    assert {"paperMaze", "defaultWallGap32D"} <= set(plan("--list")[1].split())


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("wall.json --high 10 4", "infeasible: "),
        ("wall.json --start 4.5 1", "invalid_start: the start (4.5, 1) is in an obstacle"),
        ("wall.json --goal 6.2 1 --robot-radius 0.5", "the nearest free point is (6.5"),
        ("wall.json --goal 12 1", "outside the bounds; the nearest free point is (10, 1)"),
        ("wall.json --iterations 0", "timeout: "),
    ],
)
def test_no_path_is_status_1_with_the_reason(plan, line, text):
    status, out, _ = plan(line)
    assert status == 1
    assert text in out
    status, out, _ = plan(f"{line} --json")
    assert (status, json.loads(out)["waypoints"], json.loads(out)["cost"]) == (1, [], None)


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("", "give a SCENE"),
        ("gone.json", "gone.json: cannot read it"),
        ("grid.scen", "with --queries"),
        ("papermaze", "did you mean 'paperMaze'"),
        ("bare.json --start 1 1", "has no goal: give --goal between (0, 0) and (10, 10)"),
        ("wall.json --start 1 nan", "--start contains NaN"),
        ("wall.json --start 1 2 3", "--start has 3 coordinates"),
        ("wall.json --goal here", "--goal takes numbers"),
        ("wall.json --low 11 0", "bounds are inverted on axis 0"),
        ("wall.json --time -1", "--time must be 0 or more"),
        ("wall.json --seed -1", "--seed must be a whole number"),
        ("wall.json --fast", "unrecognized arguments: --fast"),
        ("paperMaze --walkable", "--walkable does not apply to a named scene"),
        ("wall.json --output path.txt", "must end in .json or .csv"),
        ("wall.json --output gone/path.csv", "no such folder"),
        ("wall.json --output ./wall.json", "would overwrite a file that is being read"),
        ("wall.json --queries trips.csv --output trips.csv", "would overwrite"),
        ("wall.json --queries trips.csv --start 1 1", "leave out --start"),
        ("grid.map --queries other.scen", "is for a map of 9 x 9 cells"),
        ("line.json --plot line.png", "a 1-D scene has no picture"),
    ],
)
def test_bad_input_is_status_2_and_one_line(plan, tmp_path, line, text):
    status, out, err = plan(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert text in err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == FILES


def test_a_warning_is_one_line(plan):
    _, _, err = plan("ros.yaml --start -2.5 -.5 --goal -.5 -.5")
    assert "hzmp: warning: ros.yaml: free_thresh 0.25 makes grey 205 free" in err
    assert "UserWarning" not in err


def test_the_path_is_written_in_full_precision(plan, tmp_path):
    printed = json.loads(plan("wall.json --json --output path.CSV")[1])["waypoints"]
    plan("wall.json --output path.json")
    assert (tmp_path / "path.CSV").read_text().startswith("x,y\n")
    assert np.loadtxt("path.CSV", delimiter=",", skiprows=1).tolist() == printed
    assert json.loads((tmp_path / "path.json").read_text())["waypoints"] == printed


def test_a_saved_free_space_is_planned_on(plan):
    assert plan("bare.json --save wall.hzmp")[0] == 0
    assert json.loads(plan("wall.hzmp --start 1 1 --goal 9 1 --json")[1])["cost"] == pytest.approx(
        12
    )
    assert "give it when you --save one" in plan("wall.hzmp --robot-radius 1")[2]


def test_a_table_has_a_row_for_each_query(plan, tmp_path):
    status, out, err = plan("wall.json --queries trips.csv")
    rows = list(csv.DictReader(out.splitlines()))
    assert status == 1
    assert [row["status"] for row in rows] == ["solved", "invalid_start", "solved"]
    assert [float(row["cost"] or "inf") for row in rows] == pytest.approx([12, math.inf, 8])
    assert "2 solved, 1 invalid_start of 3" in err
    (tmp_path / "again.csv").write_text(out)
    assert plan("wall.json --queries again.csv --output table.json")[:2] == (1, "")
    results = json.loads((tmp_path / "table.json").read_text())["results"]
    assert [result["start"] for result in results] == [[1, 1], [5, 1], [1, 9]]


def test_a_scenario_counts_in_cells(plan):
    status, out, _ = plan("grid.map --queries grid.scen --resolution 2 --origin 5 5 --json")
    first, second = json.loads(out)["results"]
    assert status == 0
    assert first["cost"] == pytest.approx(2 + 4 * math.sqrt(5))
    assert (second["start"], second["goal"], second["listed_length"]) == ([5, 9], [11, 9], 6)


def test_ctrl_c_keeps_the_best_path(plan, monkeypatch):
    real = Run.drive

    def interrupted(run, *_):
        real(run, lambda: False, None)
        raise KeyboardInterrupt

    monkeypatch.setattr(Run, "drive", interrupted)
    status, out, _ = plan("wall.json --time inf --json")
    assert (status, json.loads(out)["cost"]) == (130, pytest.approx(12))


def test_ctrl_c_keeps_the_finished_rows(plan, monkeypatch, tmp_path):
    def interrupted(*arguments, **options):
        yield from itertools.islice(answers(*arguments, **options), 2)
        raise KeyboardInterrupt

    monkeypatch.setattr("hzmp_ompl.cli.plan.table.answers", interrupted)
    assert plan("wall.json --queries trips.csv --output table.csv")[0] == 130
    assert len((tmp_path / "table.csv").read_text().splitlines()) == 3


@pytest.mark.parametrize(
    ("line", "status", "has_path"),
    [
        ("wall.json", 0, True),
        ("wall.json --high 10 4", 1, False),
        ("grid.map", 0, False),
        ("grid.map --queries grid.scen", 0, True),
        ("paperNarrowPassage3D --iterations 200", 0, True),
        ("defaultWallGap4D --iterations 200", 0, True),
    ],
)
def test_a_picture_shows_the_path_if_there_is_one(plan, line, status, has_path):
    found, _, err = plan(f"{line} --plot picture.png")
    assert (found, "warning" in err) == (status, False)
    with Image.open("picture.png") as image:
        red, green, blue = np.asarray(image.convert("RGB"), int)[:-60].T  # above the legend
    assert (np.sum((red > green + 100) & (red > blue + 80) & (blue > green)) > 200) == has_path


@pytest.mark.parametrize(
    ("name", "begin"), [("a.svg", b"<?xml"), ("a.PDF", b"%PDF"), ("a.jpg", b"\xff\xd8")]
)
def test_the_extension_chooses_the_picture_format(plan, tmp_path, name, begin):
    plan(f"wall.json --plot {name}")
    assert (tmp_path / name).read_bytes().startswith(begin)


@pytest.mark.parametrize(("line", "status"), [("", 0), ("--high 10 4", 1), ("--high 10", 2)])
def test_the_process_ends_with_the_status(plan, line, status):
    command = [sys.executable, "-m", "hzmp_ompl", "plan", "wall.json", *line.split()]
    process = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert process.returncode == status
    assert "Traceback" not in process.stderr


def test_failed_printing_is_status_2_and_keeps_the_picture(plan, monkeypatch, tmp_path):
    def write(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(sys.stdout, "write", write)
    status, _, err = plan("wall.json --plot a.svg")
    assert (status, "No space left" in err) == (2, True)
    assert (tmp_path / "a.svg").exists()


def test_version_and_help(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out.startswith("hzmp-ompl 0.")
    assert main([]) == 2
    assert "benchmark" in capsys.readouterr().err
