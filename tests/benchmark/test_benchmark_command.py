"""`hzmp benchmark` and `hzmp report`, through real worker processes."""

import csv
import dataclasses
import json
import math
import os
import shutil
import signal
from html.parser import HTMLParser

import pytest
from benchmark_logs import database

from hzmp_ompl.benchmark.config import read_config
from hzmp_ompl.benchmark.experiment import read_experiments
from hzmp_ompl.benchmark.folders import experiment_folders
from hzmp_ompl.benchmark.records import read_results
from hzmp_ompl.benchmark.runner import Watcher, make_setup, make_trials, run_benchmark
from hzmp_ompl.benchmark.workers import Worker, WorkerLost, WorkerPool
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


class Interrupter(Watcher):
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


def test_the_report_is_self_contained_and_names_stay_text(home):
    page = Page((home / "out/report.html").read_text(encoding="utf-8"))
    assert CONTEXT in page.texts and LABEL in page.texts and not page.tags & {"script", "b"}
    assert [link[:14] for link in page.links] == ["data:image/svg"] * 2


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
    assert read_results(home / "out").terms.max_time == 20


def peer_trials(home):
    (experiment,) = read_experiments(read_config(home / "c.json"), 0)
    peers = experiment.entrants[:1]
    setup = dataclasses.replace(make_setup(experiment), entrants=peers)
    return setup, list(make_trials(experiment, peers))


def test_a_crash_costs_one_run(home, monkeypatch):
    setup, trials = peer_trials(home)
    run = Worker.run

    def crash_in_the_first(worker, trial):
        if trial.index == 0:
            os.kill(worker.process.pid, signal.SIGKILL)
        return run(worker, trial)

    monkeypatch.setattr(Worker, "run", crash_in_the_first)
    pool = WorkerPool(setup)
    try:
        crashed, solved = (pool.run(trial).outcomes[0] for trial in trials[:2])
    finally:
        pool.close()
    assert (crashed.status, solved.status) == ("crash", "solved") and "signal 9" in crashed.message


def test_a_hung_worker_is_ended(home):
    setup, trials = peer_trials(home)
    worker = Worker(dataclasses.replace(setup, hang_timeout=0.05))
    try:
        worker.prepare()
        os.kill(worker.process.pid, signal.SIGSTOP)
        with pytest.raises(WorkerLost, match="hung"):
            worker.run(trials[0])
        assert not worker.usable
    finally:
        worker.stop()


def test_a_dask_cluster_makes_the_same_runs(home, tmp_path):
    distributed = pytest.importorskip("distributed")
    earlier = read_results(home / "out")
    config = read_config(home / "c.json")
    config["experiment"]["seed"] = earlier.terms.seed
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        local_directory=str(tmp_path),
        **loopback,
    ) as cluster:
        run_benchmark(config, tmp_path / "out", Watcher(), scheduler=cluster.scheduler_address)

    def paths(results):
        return {(run.planner, run.index): run.outcomes[0].waypoints for run in results.runs}

    assert paths(read_results(tmp_path / "out")) == paths(earlier)
