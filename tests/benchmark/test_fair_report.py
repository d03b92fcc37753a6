"""What a report may call the best, and what it says of runs that waited for a processor."""

import dataclasses
import re
import shutil
import time
from pathlib import Path

import pytest

from hzmp_ompl.benchmark.config.planners import PlannerSpec
from hzmp_ompl.benchmark.report import page, terminal
from hzmp_ompl.benchmark.results import records
from hzmp_ompl.benchmark.results.records import Outcome, Run
from hzmp_ompl.benchmark.running.single_run import _Clocks

RELEASED = Path(__file__).with_name("folder_1")


def results_of(folder, costs, cpu_times):
    """One run of each of: ours with the geometry, ours with a checker, and a peer."""
    kinds = [("seeing", "HZMP", {}), ("blind", "HZMP", {"bare_checker": True}), ("peer", "RRT", {})]
    planners = [
        PlannerSpec(name=n, class_name=c, label=n, color="#123456", settings=s, anytime=True)
        for n, c, s in kinds
    ]
    conditions = records.read_results(RELEASED).conditions
    conditions = dataclasses.replace(conditions, planners=planners, runs=1, queries=1, max_time=1)
    shutil.copy(RELEASED / records.SCENE_FILE, folder)
    records.write_conditions(folder, conditions)
    for spec, cost, cpu_time in zip(planners, costs, cpu_times, strict=True):
        outcome = Outcome("solved", 1.0, [(0.5, cost)], cpu_time=cpu_time)
        records.append_run(folder, Run(spec.name, 0, [outcome]))
    return records.read_results(folder)


def test_a_best_figure_is_marked_only_among_equals(tmp_path):
    table = page._table(page.table_rows(results_of(tmp_path, [1.25, 3.5, 2.75], [1, 1, 1])), "")
    marked = set(re.findall(r'class="best">([\d.]+)', table))
    assert "2.7500" in marked and not marked & {"1.2500", "3.5000"}


@pytest.mark.parametrize(("cpu_time", "warns"), [(0.47, True), (0.98, False), (None, False)])
def test_runs_without_a_whole_core_are_named(cpu_time, warns, tmp_path, capsys):
    results = results_of(tmp_path, [1, 2, 3], [1.3, 0.99, cpu_time])
    terminal.print_summary(results)
    assert ("whole core: 1 of 1 of peer." in capsys.readouterr().out) == warns
    assert ("as little as 47 %" in page.starvation(results)) == warns


def test_a_released_folder_has_no_cpu_times_and_gets_no_warning():
    results = records.read_results(RELEASED)
    assert results.runs and not page.starvation(results)


def test_waiting_is_not_counted_as_cpu_time():
    began = _Clocks.now()
    time.sleep(0.05)
    wall, cpu = began.since()
    assert cpu < wall / 2
