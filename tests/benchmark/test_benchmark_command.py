"""`hzmp benchmark` and `hzmp report`, through real worker processes."""

import csv
import dataclasses
import json
import math
import os
import shutil
import signal
from html.parser import HTMLParser
from pathlib import Path

import pytest
from benchmark_logs import database

from hzmp_ompl.benchmark.config.experiment import read_experiments
from hzmp_ompl.benchmark.config.files import data_folder, read_config
from hzmp_ompl.benchmark.results.folders import experiment_folders
from hzmp_ompl.benchmark.results.records import read_results
from hzmp_ompl.benchmark.running.experiments import run_benchmark
from hzmp_ompl.benchmark.running.workers import Worker, WorkerLost, WorkerPool
from hzmp_ompl.cli import main

CONTEXT, PEER, LABEL = "../<b>wall</b>", '=1+1, "x"\n<script>', "<script>alert(1)</script> $\\x$"
SHORTEST = 1.2  # two sides of 0.5, and the wall's top
SCENE = {
    **{"version": 1, "low": [0, 0], "high": [1, 1], "start": [0.1, 0.1], "goal": [0.9, 0.1]},
    "obstacles": [{"box": {"low": [0.4, 0], "high": [0.6, 0.5]}}],
}
CONFIG = {
    "experiment": {"context": CONTEXT, "planners": [PEER, "defaultHZMP"], "numRuns": 3},
    "context": {CONTEXT: {"type": "SceneFile", "scene": "wall.json", "maxTime": 20}},
    "planner": {PEER: {"type": "RRTConnect", "isAnytime": False, "report": {"name": LABEL}}},
}


class Silent:
    def begin(self, conditions, done):
        pass

    def finish(self, run):
        pass


class Interrupter(Silent):
    def finish(self, run):
        raise KeyboardInterrupt


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.links = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A benchmark that was interrupted, left with a torn line, and resumed on two workers."""
    home = tmp_path_factory.mktemp("benchmark")
    (home / "wall.json").write_text(json.dumps(SCENE))
    (home / "c.json").write_text(json.dumps(CONFIG))
    with pytest.raises(KeyboardInterrupt):
        run_benchmark(read_config(home / "c.json"), home / "out", Interrupter())
    kept = (home / "out/runs.jsonl").read_text()
    (home / "out/runs.jsonl").write_text(kept + kept[:40])
    assert benchmark(home, "--resume", "--jobs", "2") == 0
    lines = (home / "out/runs.jsonl").read_text().splitlines(keepends=True)
    assert len(lines) == 6 and lines[0] == kept
    return home


def benchmark(home, *options):
    return main(["benchmark", str(home / "c.json"), "--output", str(home / "out"), *options])


def test_the_summary_has_the_optimum(home):
    summary = json.loads((home / "out/summary.json").read_text())
    ours, theirs = summary["planners"]["defaultHZMP"], summary["planners"][PEER]
    assert summary["complete"] and ours["success"] == theirs["success"] == 1
    assert ours["final_cost"]["max"] == pytest.approx(SHORTEST) and not ours["colliding_runs"]
    assert theirs["final_cost"]["min"] > SHORTEST
    assert (ours["given"], ours["proved"]) == ("geometry", 1)
    assert (theirs["given"], theirs["proved"]) == ("checker", 0)
    assert ours["lower_bound"]["median"] == pytest.approx(SHORTEST)


def test_the_raw_results_are_as_pdt_reads_them(home):
    config = json.loads((home / "out/config.json").read_text())
    (path,) = config["experiment"]["results"]
    with open(path, newline="") as file:
        rows = list(csv.reader(file, skipinitialspace=True))
    assert sorted(row[0] for row in rows) == ['\'=1+1, "x" <script>'] * 6 + ["defaultHZMP"] * 6
    for first, second in zip(rows[::2], rows[1::2], strict=True):
        times, costs = ([float(cell) for cell in row[1:]] for row in (first, second))
        assert len(times) == len(costs) and times == sorted(set(times)) and times[-1] == 20
        assert costs == sorted(costs, reverse=True) and costs[0] == math.inf > costs[-1]


def test_ompls_reader_loads_the_log(home):
    query = (
        "SELECT solution_length, description FROM runs JOIN enums ON status = value WHERE leaves"
    )
    rows = database(home / "out/ompl.log").execute(query).fetchall()
    assert rows == [(pytest.approx(SHORTEST), "Exact solution")] * 3


def test_the_log_is_as_planner_arena_needs_it(home):
    """Its Progress tab fails on a property of the experiment, and on few or equal times."""
    tables = database(home / "out/ompl.log")
    assert len(tables.execute("SELECT * FROM experiments").fetchone()) == 12
    times = [time for (time,) in tables.execute("SELECT time FROM progress WHERE time < 20")]
    assert len(set(times)) == len(times) >= 6 * 30
    off_the_final_cost = "runs.id = runid AND progress.best_cost != solution_length"
    assert not tables.execute(
        f"SELECT * FROM runs JOIN progress ON {off_the_final_cost}"
    ).fetchall()


def test_the_report_begins_with_who_was_given_what(home):
    texts = Page((home / "out/report.html").read_text(encoding="utf-8")).texts
    geometry, checker = (t for t in texts[: texts.index("Planner")] if t.startswith("Given"))
    assert "geometry" in geometry and geometry.endswith(": HZ-MP (default).")
    assert "checker, in Python" in checker and checker.endswith(f": {LABEL}.")
    assert "defaultHZMP: HZMP, variant = default" in texts


def test_a_folder_names_no_installation_and_runs_again_where_it_is_moved(home, tmp_path):
    for path in (home / "out").rglob("*.*"):
        assert str(data_folder("contexts").parent) not in path.read_text(encoding="latin-1"), path
    shutil.copytree(home / "out", tmp_path / "moved")
    config = read_config(tmp_path / "moved/config.json")
    assert config["context"][CONTEXT]["scene"] == str(tmp_path / "moved/scene.json")
    assert read_experiments(config, 0)[0].context.scene.box_obstacles.tolist() == [
        [[0.4, 0], [0.6, 0.5]]
    ]


def test_a_folder_of_version_1_opens_whole(tmp_path):
    """The first release wrote folder_1/. Never make it anew."""
    folder = shutil.copytree(Path(__file__).with_name("folder_1"), tmp_path / "old")
    before = json.loads((folder / "summary.json").read_text())
    assert main(["report", str(folder)]) == 0
    after = json.loads((folder / "summary.json").read_text())
    assert list(after["planners"]) == list(before["planners"]) and after["notes"] == before["notes"]
    for name, old in before["planners"].items():
        new = after["planners"][name]
        assert new["given"] == ("geometry" if "HZMP" in name else "checker")
        for key in ("label", "runs", "success_interval", "colliding_runs", "late_runs"):
            assert new[key] == old[key]
        for key in ("first_time", "first_cost", "final_cost"):  # two runs, so the median is the max
            assert new[key] == old[key] | {"median": old[key]["max"]}


def test_the_report_is_self_contained_and_names_stay_text(home):
    page = Page((home / "out/report.html").read_text(encoding="utf-8"))
    assert CONTEXT in page.texts and LABEL in page.texts and not page.tags & {"script", "b"}
    assert [link[:14] for link in page.links] == ["data:image/svg"] * 3


def test_names_cannot_lead_out_of_a_sweeps_folder(tmp_path):
    places = experiment_folders(tmp_path, ["..", "/x", "_X", "", "sweep.json"])
    assert {place.resolve().parent for place in places} == {tmp_path.resolve()}
    assert len({place.name.lower() for place in places}) == 5


def test_report_redraws_from_the_records(home, tmp_path):
    for name in ("experiment.json", "runs.jsonl", "scene.json"):
        shutil.copy(home / "out" / name, tmp_path)
    assert main(["report", str(tmp_path)]) == 0
    for name in ("report.html", "summary.json", "ompl.log", "raw/results_0.csv"):
        assert (tmp_path / name).read_bytes() == (home / "out" / name).read_bytes()


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("experiment.json", '"version": 1', '"version": 2', "needs a newer"),
        ("runs.jsonl", '"solved"', '"won"', "status must be one of"),
        ("runs.jsonl", "{", "", "line 1 is not JSON"),
    ],
)
def test_damaged_records_are_named(home, tmp_path, capsys, name, old, new, cause):
    shutil.copytree(home / "out", tmp_path / "out")
    path = tmp_path / "out" / name
    path.write_text(path.read_text().replace(old, new, 1))
    assert main(["report", str(tmp_path / "out")]) == 2 and cause in capsys.readouterr().err


def test_results_are_neither_overwritten_nor_mixed(home, capsys):
    assert benchmark(home) == 2 and "already has results" in capsys.readouterr().err
    assert benchmark(home, "--resume", "--time", "3") == 2
    assert "has changed" in capsys.readouterr().err
    assert read_results(home / "out").conditions.max_time == 20


def peer_trials(home):
    (experiment,) = read_experiments(read_config(home / "c.json"), 0)
    peers = experiment.planners[:1]
    setup = dataclasses.replace(experiment, planners=peers)
    return setup, list(experiment.requests(peers))


def test_a_crash_costs_one_run(home, monkeypatch):
    setup, requests = peer_trials(home)
    run = Worker.run

    def crash_in_the_first(worker, request):
        if request.number == 0:
            os.kill(worker.process.pid, signal.SIGKILL)
        return run(worker, request)

    monkeypatch.setattr(Worker, "run", crash_in_the_first)
    pool = WorkerPool(setup)
    try:
        crashed, solved = (pool.run(request).outcomes[0] for request in requests[:2])
    finally:
        pool.close()
    assert (crashed.status, solved.status) == ("crash", "solved") and "signal 9" in crashed.message


def test_a_hung_worker_is_ended(home):
    setup, requests = peer_trials(home)
    worker = Worker(dataclasses.replace(setup, hang_timeout=0.05))
    try:
        worker.prepare()
        os.kill(worker.process.pid, signal.SIGSTOP)
        with pytest.raises(WorkerLost, match="hung"):
            worker.run(requests[0])
        assert not worker.usable
    finally:
        worker.stop()


def test_a_dask_cluster_makes_the_same_runs(home, tmp_path):
    distributed = pytest.importorskip("distributed")
    earlier = read_results(home / "out")
    config = read_config(home / "c.json")
    config["experiment"]["seed"] = earlier.conditions.seed
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        local_directory=str(tmp_path),
        **loopback,
    ) as cluster:
        run_benchmark(config, tmp_path / "out", Silent(), scheduler=cluster.scheduler_address)

    def paths(results):
        return {(run.planner, run.index): run.outcomes[0].waypoints for run in results.runs}

    assert paths(read_results(tmp_path / "out")) == paths(earlier)
