"""What an experiment's folder remembers: its conditions, and every finished run.

`experiment.json` holds the conditions and `runs.jsonl` one run a line, appended as it ends. Every
other output is derived from these two and `scene.json`.
"""

import json
import math
import os
import re
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from hzmp_ompl.atomic import replacing
from hzmp_ompl.benchmark.config.fields import Fields
from hzmp_ompl.benchmark.config.objectives import PATH_LENGTH, converted
from hzmp_ompl.benchmark.config.planners import PlannerSpec
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.text import read_json

VERSION = 1
CONDITIONS_FILE = "experiment.json"
RUNS_FILE = "runs.jsonl"
SCENE_FILE = "scene.json"
_COST_COLUMNS = ("best cost REAL", "lower bound REAL")
STATUSES = ("solved", "timeout", "infeasible", "invalid_start", "invalid_goal", "crash")


@dataclass(frozen=True)
class Outcome:
    """One planner's answer to one query. Times are seconds from the planner's construction.

    Attributes:
        status: One of `STATUSES`. A run that hung is a "crash" too; `message` tells which.
        time: When the planner returned.
        history: The time and cost of each improvement, those past the time limit included. Less
            is better, so a value that is maximised is held as its reciprocal; so are `columns`.
        waypoints: The last path, or an empty list.
        collides: Whether that path fails the exact check.
        columns: Further figures, by their heading in an OMPL log.
        trace: For an arm, the places that its tip passes on that path.
        cpu_time: The processor time that its process got until then; None if it is not known.
    """

    status: str
    time: float
    history: list[tuple[float, float]] = field(default_factory=list)
    waypoints: list[list[float]] = field(default_factory=list)
    collides: bool = False
    columns: dict[str, float] = field(default_factory=dict)
    message: str = ""
    trace: list[list[float]] = field(default_factory=list)
    cpu_time: float | None = None

    def converted(self, objective: str) -> "Outcome":
        """With its costs turned from an objective's own terms into those that are held, or back."""
        history = [(time, converted(objective, cost)) for time, cost in self.history]
        columns = {
            heading: converted(objective, value) if heading in _COST_COLUMNS else value
            for heading, value in self.columns.items()
        }
        finite = {heading: value for heading, value in columns.items() if math.isfinite(value)}
        return replace(self, history=history, columns=finite)


@dataclass(frozen=True)
class Run:
    """One planner's answers to all the queries, in its run number `index`."""

    planner: str
    index: int
    outcomes: list[Outcome]


@dataclass(frozen=True)
class Conditions:
    """What the runs were made under. `machine` has versions and the host.

    `notes` are warnings, `context_note` is the context's own, and `robot` describes an arm.
    """

    context: str
    planners: list[PlannerSpec]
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
    context_note: str = ""
    robot: str = ""
    objective: str = PATH_LENGTH


@dataclass(frozen=True)
class Results:
    """The conditions of an experiment and the runs finished so far."""

    folder: Path
    conditions: Conditions
    runs: list[Run]

    def runs_of(self, spec: PlannerSpec) -> list[Run]:
        return sorted((r for r in self.runs if r.planner == spec.name), key=lambda r: r.index)

    @property
    def planners(self) -> list[PlannerSpec]:
        """Those that have a run."""
        return [spec for spec in self.conditions.planners if self.runs_of(spec)]

    def outcomes(self, spec: PlannerSpec, query: int) -> list[Outcome]:
        return [run.outcomes[query] for run in self.runs_of(spec)]


def write_text(path: Path, text: str) -> None:
    """Replace a file in one step, so that an interruption leaves the old or the new."""
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")


def write_json(path: Path, document: dict[str, Any]) -> None:
    write_text(path, json.dumps(document, indent=2) + "\n")


def write_conditions(folder: Path, conditions: Conditions) -> None:
    document = {"version": VERSION, **asdict(conditions)}
    document["entrants"] = document.pop("planners")
    write_json(folder / CONDITIONS_FILE, document)


def append_run(folder: Path, run: Run) -> None:
    with open(folder / RUNS_FILE, "a", encoding="ascii") as journal:
        journal.write(json.dumps({"version": VERSION, **asdict(run)}) + "\n")


def drop_torn_line(folder: Path) -> None:
    """Remove the half-written last run that a killed process may have left."""
    path = folder / RUNS_FILE
    if path.exists():
        os.truncate(path, path.read_bytes().rfind(b"\n") + 1)


def read_results(folder: Path) -> Results:
    """Read an experiment's folder. Runs that its conditions do not ask for are left out.

    Raises `InputError` if it is not such a folder, or is damaged, or is from a newer version.
    """
    if not (path := folder / CONDITIONS_FILE).is_file():
        raise InputError(f"{folder} has no {CONDITIONS_FILE}: hzmp benchmark did not write it")
    conditions = _conditions(Fields(read_json(path), str(path)).versioned(VERSION))
    path = folder / RUNS_FILE
    lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
    runs = [_run(line, f"{path}, line {i + 1}", conditions) for i, line in enumerate(lines)]
    names = {spec.name for spec in conditions.planners}
    wanted = {
        (r.planner, r.index): r for r in runs if r.planner in names and r.index < conditions.runs
    }
    return Results(folder, conditions, list(wanted.values()))


def _conditions(section: Fields) -> Conditions:
    machine = section.section("machine")
    where = section.place("entrants")
    return Conditions(
        context=section.text("context"),
        planners=[_planner_spec(Fields(item, where)) for item in section.items("entrants")],
        runs=section.integer("runs", least=1, most=2**31),
        queries=section.integer("queries", least=1, most=100_000),
        max_time=section.positive("max_time"),
        resolution=section.positive("resolution"),
        log_period=section.positive("log_period"),
        seed=section.integer("seed", most=2**64),
        same_queries=section.flag("same_queries"),
        started=section.text("started"),
        machine={key: machine.text(key) for key in ("ompl", "hzmp-ompl", "python", "host", "cpu")},
        notes=[str(note) for note in section.items("notes")],
        context_note=section.text("context_note", ""),
        robot=section.text("robot", ""),
        objective=section.text("objective", PATH_LENGTH),
    )


def _planner_spec(section: Fields) -> PlannerSpec:
    if not re.fullmatch("#[0-9a-f]{6}", section.text("color")):
        raise section.error("color", "must be #rrggbb")
    return PlannerSpec(
        **{key: section.text(key) for key in ("name", "class_name", "label", "color")},
        settings=dict(section.section("settings").values),
        anytime=section.flag("anytime"),
    )


def _run(line: bytes, where: str, conditions: Conditions) -> Run:
    try:
        document = json.loads(line)
    except (ValueError, RecursionError):
        raise InputError(f"{where} is not JSON; delete the line and --resume") from None
    section = Fields(document, where).versioned(VERSION)
    outcomes = [_outcome(Fields(item, where)) for item in section.items("outcomes")]
    if len(outcomes) != conditions.queries:
        raise section.error("outcomes", f"must have {conditions.queries} entries, one a query")
    return Run(section.text("planner"), section.integer("index", most=2**31), outcomes)


def _outcome(section: Fields) -> Outcome:
    def rows(key: str, length: int = 0) -> Any:
        items = section.items(key)
        length = length or (len(items[0]) if items and isinstance(items[0], list) else 1)
        return section.vectors(key, length).tolist() if items else []

    columns = section.section("columns")
    has_cpu_time = section.values.get("cpu_time") is not None
    return Outcome(
        status=section.choice("status", STATUSES),
        time=section.number("time", least=0.0),
        history=[(time, cost) for time, cost in rows("history", 2)],
        waypoints=rows("waypoints"),
        collides=section.flag("collides"),
        columns={key: columns.number(key) for key in columns.values},
        message=section.text("message"),
        trace=rows("trace", 3) if "trace" in section else [],
        cpu_time=section.number("cpu_time", least=0.0) if has_cpu_time else None,
    )
