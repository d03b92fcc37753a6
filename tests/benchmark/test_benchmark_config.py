"""Reading experiments: PDT's own files, ours, and wrong ones."""

import json

import pytest
from matplotlib.colors import rgb_to_hsv, to_rgb

from hzmp_ompl.benchmark.config.experiment import check_queries, read_experiments
from hzmp_ompl.benchmark.config.files import MOST_BYTES, data_folder, merge_patch, read_config
from hzmp_ompl.cli import main

BASE = {"experiment": {"context": "defaultWallGap2D", "planners": ["defaultHZMP"], "numRuns": 2}}


def experiments(tmp_path, patch):
    (tmp_path / "c.json").write_text(json.dumps(merge_patch(BASE, patch)))
    return read_experiments(read_config(tmp_path / "c.json"), 0)


def test_pdts_own_configs_are_read_in_full(shared):
    folder = shared / "pdt/parameters"
    (demo,) = read_experiments(read_config(folder / "demo/benchmark_demo.json"), 0)
    assert (demo.runs, len(demo.planners), demo.context.resolution) == (100, 5, 5e-6)
    assert any("cripples" in note for note in demo.notes)
    (several,) = read_experiments(read_config(folder / "demo/benchmark_demo_multiquery.json"), 0)
    assert len(several.context.queries) == 10 and several.validation_time == 10
    assert not any("not used" in note for note in demo.notes + several.notes)


@pytest.mark.parametrize("path", sorted(data_folder("pdt_configs").glob("*.json")), ids=str)
def test_our_configs_are_fair(path):
    for experiment in read_experiments(read_config(path.stem), 0):
        assert experiment.context.resolution == 1e-3
        assert experiment.notes == []
        ours = [p for p in experiment.planners if p.class_name == "HZMP"]
        rows = [("default", True), ("default", False), ("paper", True)]
        expected = rows[:2] if experiment.context.robot else rows  # the paper has no arms
        assert [(p.settings["variant"], p.has_geometry) for p in ours] == expected
        if experiment.context.scene.dimension == 2:
            assert not list(check_queries(experiment.context, 60))


def test_colours_that_look_alike_are_told_apart(tmp_path):
    names = ["defaultEITstar", "defaultAITstar", "defaultBITstar"]
    as_in_pdt = {"defaultAITstar": {"report": {"color": "pdtlightgreen"}}}
    (experiment,) = experiments(tmp_path, {"experiment": {"planners": names}, "planner": as_in_pdt})
    hues = [rgb_to_hsv(to_rgb(planner.color))[0] for planner in experiment.planners]
    assert experiment.planners[0].color == "#64a11b" and abs(hues[0] - hues[1]) > 0.1
    assert len({planner.color for planner in experiment.planners}) == 3


def test_a_patch_changes_one_key_and_the_last_repeat_stands(tmp_path):
    patch = '"context": {"defaultWallGap2D": {"maxTime": 5, "maxTime": "7"}}}'
    (tmp_path / "c.json").write_text(f"{json.dumps(BASE)[:-1]}, {patch}", encoding="utf-16")
    (experiment,) = read_experiments(read_config(tmp_path / "c.json"), 0)
    assert experiment.context.max_time == 7 and len(experiment.context.scene.obstacles) == 2


def test_what_is_not_used_is_reported(tmp_path):
    options = {"variant": "paper", "hopLimit": "9", "speed": 11}
    patch = {"experiment": {"numRun": 1}, "planner": {"defaultHZMP": {"options": options}}}
    (experiment,) = experiments(tmp_path, patch)
    assert experiment.planners[0].settings == {"variant": "paper", "hop_limit": 9}
    assert sorted(experiment.notes) == [
        "experiment.numRun is not used",
        "planner.defaultHZMP.options.speed is not used",
    ]


def test_queries_may_be_drawn_anew_for_each_run(tmp_path):
    patch = {"experiment": {"context": "defaultMultiStartGoal2D", "regenerateQueries": True}}
    (experiment,) = experiments(tmp_path, patch)
    starts = [experiment.queries(run)[0].starts.tolist() for run in (1, 2, 1)]
    assert starts[0] == starts[2] != starts[1]


def wall(**changes):
    return json.dumps(merge_patch(BASE, {"context": {"defaultWallGap2D": changes}}))


def experiment_with(**changes):
    return json.dumps(merge_patch(BASE, {"experiment": changes}))


REFUSALS = {
    "must be an object": "[1]",
    "nested deeper than the limit": '{"a":' * 5000 + "1" + "}" * 5000,
    "larger than the limit": " " * MOST_BYTES + "{}",
    "needs a newer": '{"version": 2}',
    "experiment.context is missing": "{}",
    "numRuns must be at most": experiment_with(numRuns=1e9),
    'did you mean "defaultBITstar"': experiment_with(planners=["defaultBitStar"]),
    "no planner is called": experiment_with(loadDefaultPlannerConfig=False),
    "has no path": experiment_with(
        context="defaultRandomRectangles2D", seed=0, validateProblemDefinitions=True
    ),
    "dimensions must be at most": wall(dimensions=10**6),
    "maxTime must be a finite number": wall(maxTime="nan"),
    "start outside free space": wall(start=[0, 0]),
    "numGenerated must be at most": wall(starts={"type": "generated", "numGenerated": 1e12}),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_a_wrong_config_gets_one_line_and_leaves_nothing(tmp_path, capsys, cause):
    (tmp_path / "c.json").write_text(REFUSALS[cause])
    assert main(["benchmark", str(tmp_path / "c.json"), "--output", str(tmp_path / "out")]) == 2
    assert cause in capsys.readouterr().err.splitlines()[-1]
    assert not (tmp_path / "out").exists()
