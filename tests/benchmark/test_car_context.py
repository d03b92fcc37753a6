"""`hzmp benchmark` on PDT's Reeds-Shepp context."""

import json

import numpy as np
import pytest

from hzmp_ompl.benchmark.config.contexts import load_context
from hzmp_ompl.benchmark.results.records import read_results
from hzmp_ompl.benchmark.running.cars import car_path
from hzmp_ompl.cli import main

NAME = "defaultReedsSheppRandomRectangles"
PLANNERS = ["defaultRRTConnect", "defaultHZMP", "checkerHZMP"]


def test_every_planner_drives_the_car_to_its_goal(tmp_path):
    experiment = {"context": NAME, "planners": PLANNERS, "numRuns": 1, "seed": 0}
    changes = {"maxTime": 20, "objective": "initialSolutionPathLength"}
    document = {"experiment": experiment, "context": {NAME: changes}}
    (tmp_path / "c.json").write_text(json.dumps(document))
    assert main(["benchmark", str(tmp_path / "c.json"), "--output", str(tmp_path / "out")]) == 0
    outcomes = {run.planner: run.outcomes[0] for run in read_results(tmp_path / "out").runs}
    assert sorted(outcomes) == sorted(PLANNERS)
    for outcome in outcomes.values():
        assert outcome.status == "solved" and not outcome.collides, outcome.message
        drawn = np.hypot(*np.diff(outcome.trace, axis=0).T).sum()
        assert drawn == pytest.approx(outcome.history[-1][1], rel=0.05)
    assert "a Reeds-Shepp car" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_a_path_through_a_box_is_judged_to_collide():
    context = load_context(NAME)
    box = context.scene.obstacles[0]
    (query,) = context.queries
    assert car_path(context, np.array([query.starts[0], [*(box.low + box.high) / 2, 0.0]]))[0]
