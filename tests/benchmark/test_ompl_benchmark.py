"""HZ-MP in a user's own `ompl.tools.Benchmark`."""

import signal

import pytest
from benchmark_logs import database
from ompl import geometric as og
from ompl import tools as ot

from hzmp_ompl import HZMP, Box, InputError, Scene, simple_setup
from hzmp_ompl.benchmark import record_benchmark

SHORTEST = 12  # two sides of 5, and the wall's top


def record(path, after_run=None, **options):
    setup = simple_setup(Scene([0, 0], [10, 10], [Box([4, 0], [6, 5])]), [1, 1], [9, 1])
    si = setup.getSpaceInformation()
    benchmark = ot.Benchmark(setup, "wall")
    for planner in (og.RRTstar(si), HZMP(si, **options), og.RRTConnect(si)):
        benchmark.addPlanner(planner)
    request = ot.Request() if hasattr(ot, "Request") else ot.Benchmark.Request()
    request.maxTime, request.runCount = 0.2, 2
    request.displayProgress = request.saveConsoleOutput = request.simplify = False
    record_benchmark(benchmark, request, path, after_run=after_run)


def table(log, planner):
    """Return a planner's runs, as dictionaries."""
    lines = log.read_text().split(f"\ngeometric_{planner}\n")[-1].split("\n.\n")[0].split("\n")
    lines = lines[int(lines[0].split()[0]) + 1 :]
    count = int(lines[0].split()[0])
    headings, runs = lines[1 : count + 1], int(lines[count + 1].split()[0])
    rows = lines[count + 2 : count + 2 + runs]
    return [dict(zip(headings, row.split("; ")[:-1], strict=True)) for row in rows]


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    path = tmp_path_factory.mktemp("ompl") / "wall.log"
    record(path)
    return path


def test_only_our_runs_gain_columns(log):
    first, second = table(log, "HZMP")
    assert float(first["solution length REAL"]) == pytest.approx(SHORTEST, rel=1e-5)
    assert float(second["lower bound REAL"]) == pytest.approx(SHORTEST)
    assert (first["leaves INTEGER"], first["faces INTEGER"]) == ("3", "2")
    assert ["leaves INTEGER" in run for run in table(log, "RRTConnect")] == [False, False]


def test_ompls_reader_loads_the_columns_and_the_progress(log):
    ours = "FROM runs JOIN plannerConfigs p ON p.id = plannerid JOIN progress ON runid = runs.id"
    query = (
        f"SELECT leaves, progress.best_cost {ours} WHERE name LIKE '%HZMP' AND progress.time = 0.2"
    )
    assert database(log).execute(query).fetchall() == [(3, pytest.approx(SHORTEST))] * 2


def test_a_peers_progress_is_sampled_often_enough_for_planner_arena(log):
    runs = log.read_text().split("\ngeometric_RRTstar\n")[-1].split("\n.\n")[0].split("\n")
    assert all(run.count(";") > 10 for run in runs[-2:])  # OMPL's own period gives four


def test_a_given_seed_is_warned_of(tmp_path, recwarn):
    record(tmp_path / "free.log")
    assert not recwarn
    with pytest.warns(UserWarning, match="HZMP has a seed"):
        record(tmp_path / "seeded.log", seed=0)


def test_ctrl_c_keeps_the_finished_runs(tmp_path):
    def interrupt(planner):
        if isinstance(planner, HZMP):
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            record(tmp_path / "wall.log", interrupt)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert [run["leaves INTEGER"] for run in table(tmp_path / "wall.log", "HZMP")] == ["3"]


def test_a_missing_folder_is_found_before_any_run(tmp_path):
    runs = []
    with pytest.raises(InputError, match="cannot write"):
        record(tmp_path / "missing" / "wall.log", runs.append)
    assert not runs
