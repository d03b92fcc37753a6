"""The flags of `hzmp plan` for constraints, lines, wheels and time, checked on what it writes."""

import csv
import json
import math
import re
from pathlib import Path

import numpy as np
import pytest

from hzmp_ompl import load_robot

FILES = {
    "hall.json": json.dumps({"low": [0, 0], "high": [20, 10], "obstacles": []}),
    "people.csv": "name,time,x,y\nann,0,5,0\nann,10,5,10\n",
    "nav2.yaml": """
global_costmap: {global_costmap: {ros__parameters: {robot_radius: 0.3}}}
planner_server:
  ros__parameters:
    planner_plugins: [GridBased]
    GridBased:
      plugin: nav2_smac_planner::SmacPlannerHybrid
      motion_model_for_search: DUBIN
      minimum_turning_radius: 2.0
""",
    "swap.csv": "name,start_x,start_y,goal_x,goal_y\nred,2,5,8,5\nblue,8,5,2,5\n",
}
CAR = "hall.json --footprint 1.5 0.4 -0.3 0.4 -0.3 -0.4 1.5 -0.4"


def result_of(plan, line):
    status, out, errors = plan(f"{line} --json")
    assert status == 0, errors
    return json.loads(out)


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def position_at(rows, times):
    stated = [float(row["time"]) for row in rows]
    return np.array([np.interp(times, stated, [float(row[k]) for row in rows]) for k in "xy"]).T


def test_a_car_without_reverse_turns_round_in_a_half_circle(plan):
    ends = f"--start 10 3 0 --goal 10 7 {math.pi}"
    result = result_of(plan, f"{CAR} --turning-radius 2 --no-reverse {ends}")
    assert result["length"] == pytest.approx(2 * math.pi)
    assert {piece["kind"] for piece in result["pieces"]} == {"arc"}


def test_a_goal_tolerance_lets_a_car_stop_short(plan):
    line = f"{CAR} --turning-radius 2 --start 3 5 0 --goal 13 5 --goal-tolerance 1 --iterations 20"
    assert 9 - 1e-6 <= result_of(plan, line)["length"] < 9.1


def test_a_wheeled_motion_has_what_a_controller_takes(plan):
    limits = "--max-speed 2 --max-reverse-speed 0.5 --max-acceleration 1"
    line = f"{CAR} --turning-radius 2 --start 10 5 0 --goal 7 5 0 {limits} --output motion.csv"
    assert plan(line)[0] == 0
    rows = rows_of("motion.csv")
    assert min(float(row["speed"]) for row in rows) == pytest.approx(-0.5)
    assert {float(row["turn_rate"]) for row in rows} == {0}


def test_a_nav2_file_gives_the_drive_and_a_flag_changes_it(plan):
    line = f"hall.json --nav2 nav2.yaml --start 10 3 0 --goal 10 7 {math.pi}"
    assert result_of(plan, line)["length"] == pytest.approx(2 * math.pi)
    assert result_of(plan, f"{line} --turning-radius 1")["length"] == pytest.approx(math.pi + 2)


def test_a_point_goes_to_the_nearest_of_its_goals(plan):
    result = result_of(plan, "hall.json --start 1 1 --goal 4 5 --goal 19 9")
    assert (result["goal_index"], result["length"]) == (0, pytest.approx(5))


def test_the_examples_of_the_help_run_as_they_are(plan, capsys):
    with pytest.raises(SystemExit):
        plan("--help")
    examples = capsys.readouterr().out.partition("as they are:")[2].partition("\n\n")[0]
    lines = re.findall(r"hzmp plan (.*)", examples)
    assert len(lines) == 7
    for line in lines:  # other tests draw the pictures
        steps = "" if "--line" in line else " --converged-after 0 --time 60"
        assert plan(line.partition(" --plot")[0] + steps)[0] == 0, line


def test_a_path_among_tracks_is_written_as_a_track(plan):
    moving = "--moving people.csv --moving-radius 0.5 --max-speed 1"
    assert plan(f"hall.json --start 0.1 5 --goal 10 5 {moving} --output path.csv")[0] == 0
    times = np.linspace(0, 10, 2001)
    gaps = position_at(rows_of("path.csv"), times) - position_at(rows_of("people.csv"), times)
    assert np.linalg.norm(gaps, axis=1).min() >= 0.5


def test_a_fleet_swaps_places_and_its_tracks_can_be_read_back(plan):
    robots = "hall.json --robot-radius 0.4 --max-speed 1"
    assert plan(f"{robots} --queries swap.csv --fleet --iterations 50 --output fleet.csv")[0] == 0
    times = np.linspace(0, 12, 2001)
    red, blue = ([row for row in rows_of("fleet.csv") if row["name"] == n] for n in ("red", "blue"))
    assert np.linalg.norm(position_at(red, times) - position_at(blue, times), axis=1).min() >= 0.8
    result = result_of(plan, f"{robots} --start 5 2 --goal 5 8 --moving fleet.csv")
    assert result["times"][-1] > 6


def test_a_line_keeps_the_tool_on_it(plan):
    arm = load_robot("example")
    start = arm.link_poses(arm.configuration("home"))["tool"][:3, 3]
    goal = " ".join(map(str, start + np.array([0, 0, 0.08])))
    line = f"shelf --start home --line --goal-pose tool {goal} --sample-step 0.01"
    places = np.array([arm.link_poses(q)["tool"][:3, 3] for q in result_of(plan, line)["samples"]])
    assert np.abs(places[:, :2] - start[:2]).max() < 1e-3
    assert places[-1, 2] == pytest.approx(start[2] + 0.08, abs=1e-3)


def test_an_end_that_breaks_a_constraint_is_told(plan):
    status, out, _ = plan("shelf --within tool 5 5 5 6 6 6")
    assert status == 1
    assert out.startswith("invalid_start") and "tool" in out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("hall.json --turning-radius 1", "give --footprint too"),
        (f"{CAR} --no-reverse", "--no-reverse is for --turning-radius"),
        (f"{CAR} --turning-radius -1", "turning_radius"),
        (f"{CAR} --moving people.csv", "for a point or a disc"),
        ("hall.json --moving people.csv", "give --max-speed as one number"),
        ("hall.json --fleet", "--fleet is for --queries"),
        ("hall.json --upright hand 0 0 1 0.1", "give --robot too"),
        ("shelf --upright paw 0 0 1 0.1", "paw"),
        ("shelf --line", "--line is for --goal-pose"),
        ("shelf --limit elbow=1", "JOINT=LOW:HIGH"),
        ("shelf --turning-radius 1", "without a --footprint"),
    ],
)
def test_options_that_do_not_fit_are_refused(plan, line, message):
    status, _, errors = plan(line)
    assert status == 2
    assert message in errors
