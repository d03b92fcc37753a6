"""What an experiment's folder remembers: its terms, and every finished run.

`experiment.json` holds the terms and `runs.jsonl` one run a line, appended as it ends. Every
other output is derived from these two and `scene.json`.
"""

import json
import math
import os
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from hzmp_ompl.atomic import replacing
from hzmp_ompl.benchmark.planners import Entrant
from hzmp_ompl.benchmark.section import Section, quote
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.text import read_json

RECORDS_VERSION = 1
TERMS_FILE = "experiment.json"
RUNS_FILE = "runs.jsonl"
SCENE_FILE = "scene.json"
STATUSES = ("solved", "timeout", "infeasible", "invalid_start", "invalid_goal", "crash")


@dataclass(frozen=True)
class Outcome:
    """One planner's answer to one query. Times are seconds from the planner's construction.

    Attributes:
        status: One of `STATUSES`. A run that hung is a "crash" too; `message` tells which.
        time: When the planner returned.
        history: The time and cost of each improvement, those past the time limit included.
        waypoints: The last path, or an empty list.
        collides: Whether that path fails the exact check.
        columns: Further figures, by their heading in an OMPL log.
    """

    status: str
    time: float
    history: list[tuple[float, float]] = field(default_factory=list)
    waypoints: list[list[float]] = field(default_factory=list)
    collides: bool = False
    columns: dict[str, float] = field(default_factory=dict)
    message: str = ""


@dataclass(frozen=True)
class Run:
    """One planner's answers to all the queries, in its run number `index`."""

    planner: str
    index: int
    outcomes: list[Outcome]


@dataclass(frozen=True)
class Terms:
    """The conditions under which the runs were made. `machine` has versions and the host."""

    context: str
    entrants: list[Entrant]
    runs: int
    queries: int
    max_time: float
    resolution: float
    log_period: float
    seed: int
    same_queries: bool
    started: str
    machine: dict[str, str]
    notes: list[str]


@dataclass(frozen=True)
class Results:
    """The terms of an experiment and the runs finished so far."""

    folder: Path
    terms: Terms
    runs: list[Run]

    def runs_of(self, entrant: Entrant) -> list[Run]:
        """Return the runs of one planner, in order."""
        return sorted((r for r in self.runs if r.planner == entrant.name), key=lambda r: r.index)

    def outcomes(self, entrant: Entrant, query: int) -> list[Outcome]:
        """Return one planner's answers to one query, in order."""
        return [run.outcomes[query] for run in self.runs_of(entrant)]


def write_text(path: Path, text: str) -> None:
    """Replace a file in one step, so that an interruption leaves the old or the new."""
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")


def write_json(path: Path, document: dict[str, Any]) -> None:
    """Replace a JSON file in one step."""
    write_text(path, json.dumps(document, indent=2) + "\n")


def write_terms(folder: Path, terms: Terms) -> None:
    """Write `experiment.json`."""
    write_json(folder / TERMS_FILE, {"version": RECORDS_VERSION, **asdict(terms)})


def append_run(folder: Path, run: Run) -> None:
    """Add a run to `runs.jsonl`."""
    with open(folder / RUNS_FILE, "a", encoding="ascii") as journal:
        journal.write(json.dumps({"version": RECORDS_VERSION, **asdict(run)}) + "\n")


def drop_torn_line(folder: Path) -> None:
    """Remove the half-written last run that a killed process may have left."""
    path = folder / RUNS_FILE
    if path.exists():
        os.truncate(path, path.read_bytes().rfind(b"\n") + 1)


def read_results(folder: Path) -> Results:
    """Read an experiment's folder. Runs that its terms do not ask for are left out.

    Raises:
        InputError: It is not such a folder, or is damaged, or is from a newer version.
    """
    if not (folder / TERMS_FILE).is_file():
        raise InputError(f"{folder} has no {TERMS_FILE}: hzmp benchmark did not write it")
    terms = _terms(versioned(read_json(folder / TERMS_FILE), str(folder / TERMS_FILE)))
    path = folder / RUNS_FILE
    lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
    runs = [_run(line, f"{path}, line {i + 1}", terms) for i, line in enumerate(lines)]
    names = {entrant.name for entrant in terms.entrants}
    wanted = {(r.planner, r.index): r for r in runs if r.planner in names and r.index < terms.runs}
    return Results(folder, terms, list(wanted.values()))


def versioned(document: object, where: str) -> Section:
    """Return a record for reading, unless a newer version of the package wrote it."""
    section = Section(document, where)
    if section.integer("version", least=1, most=2**31) > RECORDS_VERSION:
        raise InputError(f"{where}: version {section.get('version')} needs a newer hzmp-ompl")
    return section


def _list(section: Section, key: str) -> list[Any]:
    items = section.get(key)
    if not isinstance(items, list):
        raise section.error(key, f"must be a list, not {quote(items)}")
    return items


def _terms(section: Section) -> Terms:
    machine = section.section("machine")
    where = section.place("entrants")
    return Terms(
        context=section.text("context"),
        entrants=[_entrant(Section(item, where)) for item in _list(section, "entrants")],
        runs=section.integer("runs", least=1, most=2**31),
        queries=section.integer("queries", least=1, most=100_000),
        max_time=section.positive("max_time"),
        resolution=section.positive("resolution"),
        log_period=section.positive("log_period"),
        seed=section.integer("seed", most=2**64),
        same_queries=section.flag("same_queries"),
        started=section.text("started"),
        machine={key: machine.text(key) for key in ("ompl", "hzmp-ompl", "python", "host", "cpu")},
        notes=[str(note) for note in _list(section, "notes")],
    )


def _entrant(section: Section) -> Entrant:
    if not re.fullmatch("#[0-9a-f]{6}", section.text("color")):
        raise section.error("color", "must be #rrggbb")
    return Entrant(
        **{key: section.text(key) for key in ("name", "class_name", "label", "color")},
        settings=dict(section.section("settings").values),
        anytime=section.flag("anytime"),
    )


def _run(line: bytes, where: str, terms: Terms) -> Run:
    try:
        document = json.loads(line)
    except (ValueError, RecursionError):
        raise InputError(f"{where} is not JSON; delete the line and --resume") from None
    section = versioned(document, where)
    outcomes = [_outcome(Section(item, where)) for item in _list(section, "outcomes")]
    if len(outcomes) != terms.queries:
        raise section.error("outcomes", f"must have one entry for each of {terms.queries} queries")
    return Run(section.text("planner"), section.integer("index", most=2**31), outcomes)


def _outcome(section: Section) -> Outcome:
    columns = section.section("columns")
    history = section.vectors("history", 2).tolist() if _list(section, "history") else []
    points = _list(section, "waypoints")
    dimension = len(points[0]) if points and isinstance(points[0], list) else 0
    return Outcome(
        status=section.choice("status", STATUSES),
        time=section.number("time", least=0.0),
        history=[(time, cost) for time, cost in history],
        waypoints=section.vectors("waypoints", dimension).tolist() if points else [],
        collides=section.flag("collides"),
        columns={key: columns.number(key) for key in columns.values},
        message=section.text("message"),
    )


def finite_or_none(value: float) -> float | None:
    """Return a float for JSON, which has no infinity."""
    return float(value) if math.isfinite(value) else None
