"""OMPL's benchmark log format, which `ompl_benchmark_statistics` and Planner Arena read."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from hzmp_ompl.benchmark.planners import Entrant
from hzmp_ompl.benchmark.records import Outcome, Results, write_text

LOG_FILE = "ompl.log"
_STATUSES = {  # in the order of OMPL's enumeration
    "unknown": "Unknown status",
    "invalid_start": "Invalid start",
    "invalid_goal": "Invalid goal",
    "unrecognized_goal_type": "Unrecognized goal type",
    "timeout": "Timeout",
    "approximate": "Approximate solution",
    "solved": "Exact solution",
    "crash": "Crash",
    "abort": "Abort",
    "infeasible": "Infeasible",
}
_HEADING = re.compile(r"[a-z]+( [a-z]+)* (INTEGER|REAL|BOOLEAN|ENUM)")  # it becomes SQL


class Extra(NamedTuple):
    """What is added to one run of a log: columns by heading, and (time, cost) samples."""

    columns: dict[str, float]
    progress: list[tuple[float, float]]


def planner_columns(planner: Any) -> dict[str, float]:
    """Return the finite figures of an `HZMP`'s last `solve`, by their heading in a log."""
    result, free_space = planner.result, planner.free_space
    columns = {
        "build time REAL": result.build_time,
        "best cost REAL": result.cost,
        "lower bound REAL": result.lower_bound,
        "optimal BOOLEAN": int(result.optimal),
        "checker calls INTEGER": result.checker_calls,
    }
    if free_space is not None:
        columns["leaves INTEGER"] = free_space.leaf_count
        columns["faces INTEGER"] = free_space.face_count
    return {heading: value for heading, value in columns.items() if math.isfinite(value)}


def extended(log: str, extras: Sequence[Extra | None]) -> str:
    """Return a log that OMPL wrote, with an entry of `extras` added to each run, in order."""
    head, _, body = log.rpartition("\n|>>>\n")  # the texts above it are free-form
    kept, lines = [head, "|>>>"], iter(body.split("\n"))
    for line in lines:
        kept.append(line)
        if re.fullmatch(r"\d+ planners", line):
            break

    def counted(first: str) -> list[str]:
        return [first, *(next(lines) for _ in range(int(first.split()[0])))]

    waiting = iter(extras)
    for _ in range(int(kept[-1].split()[0])):
        kept += [next(lines), *counted(next(lines))]
        headings, runs = counted(next(lines)), counted(next(lines))
        end = next(lines)
        progress = [] if end == "." else [*counted(end), *counted(next(lines)), next(lines)][:-1]
        own = [next(waiting, None) for _ in runs[1:]]
        if any(own):
            added = [extra or Extra({}, []) for extra in own]
            rows = [dict(zip(headings[1:], run.split("; "), strict=False)) for run in runs[1:]]
            kept += _run_lines([r | e.columns for r, e in zip(rows, added, strict=True)])
            kept += _progress_lines([extra.progress for extra in added])
        else:
            kept += headings + runs + progress
        kept.append(".")
    return "\n".join([*kept, *lines])


def _run_lines(rows: Sequence[Mapping[str, object]]) -> list[str]:
    """Return a planner's table of runs. Each row maps "name TYPE" to a value."""
    headings = sorted({heading for row in rows for heading in row})
    return [
        f"{len(headings)} properties for each run",
        *headings,
        f"{len(rows)} runs",
        *("".join(f"{row.get(heading, '')}; " for heading in headings) for row in rows),
    ]


def _progress_lines(histories: Sequence[Iterable[tuple[float, float]]]) -> list[str]:
    """Return a planner's cost over time, from the (time, cost) samples of each run."""
    return [
        "2 progress properties for each run",
        "best cost REAL",
        "time REAL",
        f"{len(histories)} runs",
        *("".join(f"{float(c)},{float(t)},;" for t, c in dict(h).items()) for h in histories),
    ]


def sampled(history: Sequence[tuple[float, float]], end: float) -> list[tuple[float, float]]:
    """Return the improvements, and the last cost again at `end` so that a curve reaches it."""
    if history and history[-1][0] < end:
        return [*history, (end, history[-1][1])]
    return list(history)


def write_log(results: Results) -> None:
    """Write an experiment as an OMPL log. Each answer to a query is one of the log's runs."""
    terms = results.terms
    entrants = [entrant for entrant in terms.entrants if results.runs_of(entrant)]
    spent = sum(outcome.time for run in results.runs for outcome in run.outcomes)
    lines = [
        f"OMPL version {_word(terms.machine['ompl'])}",
        f"Experiment {_word(terms.context)}",
        "1 experiment properties",
        f"resolution REAL = {terms.resolution}",
        f"Running on {_word(terms.machine['host'])}",
        f"Starting at {_line(terms.started)}",
        *("<<<|", f"Written by hzmp-ompl {_word(terms.machine['hzmp-ompl'])}"),
        *(f"Note: {_line(note)}" for note in terms.notes),
        *("|>>>", "<<<|", f"Processor: {_line(terms.machine['cpu'])}", "|>>>"),
        f"{terms.seed} is the random seed",
        f"{terms.max_time} seconds per run",
        "0 MB per run",
        f"{terms.runs * terms.queries} runs per planner",
        f"{spent} seconds spent to collect the data",
        "1 enum type",
        "|".join(["status", *_STATUSES.values()]),
        f"{len(entrants)} planners",
    ]
    for entrant in entrants:
        lines += _planner_lines(results, entrant)
    write_text(results.folder / LOG_FILE, "\n".join(lines) + "\n")


def _planner_lines(results: Results, entrant: Entrant) -> list[str]:
    answers = [pair for run in results.runs_of(entrant) for pair in enumerate(run.outcomes)]
    settings = {"class": entrant.class_name, **entrant.settings}
    return [
        f"geometric_{_line(entrant.name)}",
        f"{len(settings)} common properties",
        *(_line(f"{key} = {value}") for key, value in settings.items()),
        *_run_lines([_row(query, outcome) for query, outcome in answers]),
        *_progress_lines([sampled(o.history, results.terms.max_time) for _, o in answers]),
        ".",
    ]


def _row(query: int, outcome: Outcome) -> dict[str, object]:
    row: dict[str, object] = {
        **{key: value for key, value in outcome.columns.items() if _HEADING.fullmatch(key)},
        "query INTEGER": query,
        "status ENUM": list(_STATUSES).index(outcome.status),
        "solved BOOLEAN": int(outcome.status == "solved"),
        "time REAL": outcome.time,
    }
    if outcome.history:
        row["first solution time REAL"], row["first solution length REAL"] = outcome.history[0]
        row["best cost REAL"] = row["solution length REAL"] = outcome.history[-1][1]
        row["solution segments INTEGER"] = len(outcome.waypoints) - 1
        row["correct solution BOOLEAN"] = int(not outcome.collides)
    return row


def _line(text: str) -> str:
    """Return one line of ASCII: the log's reader assumes the locale's encoding."""
    return text.encode("unicode_escape").decode("ascii")


def _word(text: str) -> str:
    return _line(text).replace(" ", "_") or "_"
