"""`hzmp benchmark` on an arm."""

import json
import math

import pytest

from hzmp_ompl.benchmark.config.experiment import read_experiments
from hzmp_ompl.benchmark.config.files import merge_patch, read_config
from hzmp_ompl.benchmark.results.records import read_results
from hzmp_ompl.cli import main

# A rod of length 1 on a mast. It cannot turn past the ball without being raised above it.
CRANE = """<robot name="crane"><link name="ground"/><link name="mast"/>
<link name="rod"><collision><origin xyz="0.5 0 0"/><geometry><box size="1 0.02 0.02"/></geometry>
</collision></link><link name="hook"/>
<joint name="lift" type="prismatic"><parent link="ground"/><child link="mast"/><axis xyz="0 0 1"/>
<limit lower="0" upper="1" effort="1" velocity="1"/></joint>
<joint name="turn" type="continuous"><parent link="mast"/><child link="rod"/><axis xyz="0 0 1"/>
</joint><joint name="end" type="fixed"><parent link="rod"/><child link="hook"/><origin xyz="1 0 0"/>
</joint></robot>"""
BALL = {"ball": {"center": [0.7, 0, 0], "radius": 0.2}}
PLANNERS = ["defaultRRTConnect", "defaultBITstar", "defaultHZMP", "checkerHZMP"]
CONTEXT = {
    **{"type": "Arm", "robot": "crane.urdf", "scene": "ball.json", "maxTime": 20},
    **{"start": [0, -1], "goal": [0, 1 + math.tau], "objective": "initialSolutionPathLength"},
}


def config(folder, **changes):
    (folder / "crane.urdf").write_text(CRANE)
    scene = {"version": 1, "low": [-2] * 3, "high": [2] * 3, "obstacles": [BALL]}
    (folder / "ball.json").write_text(json.dumps(scene))
    experiment = {"context": "crane", "planners": PLANNERS, "numRuns": 1, "seed": 0}
    document = {"experiment": experiment, "context": {"crane": merge_patch(CONTEXT, changes)}}
    (folder / "c.json").write_text(json.dumps(document))
    return str(folder / "c.json")


def test_every_planner_gets_the_arm_round_the_obstacle(tmp_path):
    assert main(["benchmark", config(tmp_path), "--output", str(tmp_path / "out")]) == 0
    outcomes = {run.planner: run.outcomes[0] for run in read_results(tmp_path / "out").runs}
    assert sorted(outcomes) == sorted(PLANNERS)
    for outcome in outcomes.values():
        assert outcome.status == "solved" and not outcome.collides, outcome.message
        assert outcome.history[-1][1] > 2.04  # over the ball
        assert outcome.trace[-1] == pytest.approx([math.cos(1), math.sin(1), 0], abs=1e-4)
    assert outcomes["checkerHZMP"].columns["checker calls INTEGER"] > 0
    assert "crane, 2 joints" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_the_stock_request_joins_two_named_states():
    stock = read_config("arm")
    named = {"request": None, "start": "lower_can", "goal": "upper_can"}
    first, second = (
        read_experiments(each, 0)[0].context.queries[0]
        for each in (stock, merge_patch(stock, {"context": {"exampleShelf": named}}))
    )
    assert first.starts == pytest.approx(second.starts)
    assert first.goal_low == pytest.approx(second.goal_low)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"start": [0, 0]}, "start outside free space"),
        ({"goal": [0]}, "context.crane.goal has 1 values"),
        ({"goal": None}, "context.crane.goal is missing"),
        ({"robot": "none.urdf"}, "none.urdf"),
    ],
)
def test_a_wrong_arm_gets_one_line(tmp_path, capsys, changes, cause):
    assert main(["benchmark", config(tmp_path, **changes), "--output", str(tmp_path / "o")]) == 2
    assert cause in capsys.readouterr().err.splitlines()[-1]
