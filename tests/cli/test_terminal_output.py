"""What `hzmp plan` says to a person, and that a pipe still gets what programs read."""

import json
import sys

import pytest

WALL = {"low": [0, 0], "high": [10, 10], "obstacles": [{"box": {"low": [4, 0], "high": [6, 5]}}]}


FILES = {"wall.json": json.dumps(WALL)}


@pytest.fixture
def on_a_terminal(plan, monkeypatch):
    def run(line):
        monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
        return plan(line)[1].splitlines()

    return run


def test_the_verdict_time_and_files_come_first(on_a_terminal):
    lines = on_a_terminal("wall.json --start 1 1 --goal 9 1 --output path.csv --save wall.hzmp")
    assert lines[0] == "solved: length 12, proved optimal"
    assert lines[1].startswith("planned for ")
    assert lines[2:] == [
        "wrote wall.hzmp, path.csv",
        "  (1, 1)",
        "  (4, 5)",
        "  (6, 5)",
        "  (9, 1)",
    ]


def test_a_long_path_is_only_counted(on_a_terminal):
    lines = on_a_terminal("wall.json --start 1 1 --goal 1 9 --sample-step 1")
    assert lines[2:] == ["9 states; --output FILE or --json gives them"]


def test_a_failure_says_why(on_a_terminal):
    lines = on_a_terminal("wall.json --start 5 1 --goal 9 1")
    assert lines[0].startswith("invalid start: the start (5, 1) is in an obstacle")


def test_a_bound_of_zero_is_left_out(on_a_terminal):
    lines = on_a_terminal("shelf --goal-pose hand 0.3 0.2 0.6 --iterations 30")
    assert lines[0].startswith("solved: length ")
    assert "shorter than 0" not in lines[0].replace("than 0.", "")
