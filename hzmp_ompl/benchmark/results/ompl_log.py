"""OMPL's benchmark log format, which `ompl_benchmark_statistics` and Planner Arena read."""

import itertools
import math
import re
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from hzmp_ompl.benchmark.config.objectives import PATH_LENGTH
from hzmp_ompl.benchmark.config.planners import PlannerSpec
from hzmp_ompl.benchmark.results.records import STATUSES, Outcome, Results, write_text

LOG_FILE = "ompl.log"
_STATUS_ENUM = (  # OMPL's, in its order
    "status|Unknown status|Invalid start|Invalid goal|Unrecognized goal type|Timeout|"
    "Approximate solution|Exact solution|Crash|Abort|Infeasible"
)
_CODES = dict(zip(STATUSES, (6, 4, 9, 1, 2, 7), strict=True))
_HEADING = re.compile(r"[a-z]+( [a-z]+)* (INTEGER|REAL|BOOLEAN|ENUM)")  # it becomes SQL
_GOLDEN = (5**0.5 - 1) / 2  # its multiples fall evenly between whole numbers
History = Sequence[tuple[float, float]]


class Extra(NamedTuple):
    """What is added to one run of a log: columns by heading, and its (time, cost) improvements."""

    columns: dict[str, float]
    history: History


def planner_columns(planner: Any) -> dict[str, float]:
    """Return the finite figures of an `HZMP`'s last `solve`, by their heading in a log."""
    result = planner.result
    columns = {
        "build time REAL": result.build_time,
        "best cost REAL": result.cost,
        "lower bound REAL": result.lower_bound,
        "optimal BOOLEAN": int(result.optimal),
        "checker calls INTEGER": result.checker_calls,
    }
    if (mesh := planner.searched_mesh()) is not None:
        columns["leaves INTEGER"] = len(mesh.low)
        columns["faces INTEGER"] = len(mesh.face_leaves)
    return {heading: value for heading, value in columns.items() if math.isfinite(value)}


def extended(log: str, extras: Sequence[Extra | None], max_time: float) -> str:
    """Return a log that OMPL wrote, with each run's entry of `extras`, and ours first."""
    begin = log.index(" planners\n", log.rindex("\n|>>>\n"))  # the texts above are free-form
    blocks, waiting = log[begin + len(" planners\n") :].split("\n.\n"), iter(extras)
    ours = set()
    for k, block in enumerate(blocks[:-1]):
        lines = iter(block.split("\n"))
        name = next(lines)  # then three lists, each after a line that begins with its length
        common, headings, runs = (
            [first, *itertools.islice(lines, int(first.split()[0]))]
            for first in itertools.islice(lines, 3)
        )
        own = [next(waiting, None) or Extra({}, []) for _ in runs[1:]]
        if any(extra.columns for extra in own):
            rows = [dict(zip(headings[1:], run.split("; "), strict=False)) for run in runs[1:]]
            table = _run_lines([row | extra.columns for row, extra in zip(rows, own, strict=True)])
            progress = _progress_lines([extra.history for extra in own], max_time)
            blocks[k] = "\n".join([name, *common, *table, *progress])
            ours.add(blocks[k])
    blocks.sort(key=lambda block: block not in ours)  # see `write_log`
    return log[:begin] + " planners\n" + "\n.\n".join(blocks)


def _run_lines(rows: Sequence[Mapping[str, object]]) -> list[str]:
    """Return a planner's table of runs. Each row maps "name TYPE" to a value."""
    headings = sorted({heading for row in rows for heading in row})
    return [
        f"{len(headings)} properties for each run",
        *headings,
        f"{len(rows)} runs",
        *("".join(f"{row.get(heading, '')}; " for heading in headings) for row in rows),
    ]


def samples_a_run(runs: int) -> int:
    """Planner Arena fits a curve to each tenth of a planner's samples, and crashes on a few."""
    return max(30, 200 // max(1, runs))


def _progress_lines(histories: Sequence[History], max_time: float) -> list[str]:
    """Return a planner's cost over time: each run's improvements, and its cost between them."""
    count = samples_a_run(sum(map(bool, histories)))
    lines = ["2 progress properties for each run", "best cost REAL", "time REAL"]
    lines.append(f"{len(histories)} runs")
    for run, history in enumerate(histories, 1):
        costs, times = dict(history), [time for time, _ in history]
        if history:
            span = max(max_time, times[-1], 1.1 * times[0]) - times[0]
            between = (times[0] + span * (k + run * _GOLDEN % 1) / count for k in range(count))
            for time in (*between, max(max_time, times[-1])):
                costs[time] = history[bisect_right(times, time) - 1][1]
        lines.append("".join(f"{float(c)},{float(t)},;" for t, c in sorted(costs.items())))
    return lines


def write_log(results: Results) -> None:
    """Write an experiment as an OMPL log. Each answer to a query is one of the log's runs."""
    conditions = results.conditions
    spent = sum(outcome.time for run in results.runs for outcome in run.outcomes)
    lines = [
        f"OMPL version {_word(conditions.machine['ompl'])}",
        f"Experiment {_word(conditions.context)}",
        "0 experiment properties",  # Planner Arena's Progress tab fails on any
        f"Running on {_word(conditions.machine['host'])}",
        f"Starting at {_line(conditions.started)}",
        *("<<<|", f"Written by hzmp-ompl {_word(conditions.machine['hzmp-ompl'])}"),
        *(f"Note: {_line(note)}" for note in (*conditions.notes, conditions.context_note) if note),
        *("|>>>", "<<<|", f"Processor: {_line(conditions.machine['cpu'])}", "|>>>"),
        f"{conditions.seed} is the random seed",
        f"{conditions.max_time} seconds per run",
        "0 MB per run",
        f"{conditions.runs * conditions.queries} runs per planner",
        f"{spent} seconds spent to collect the data",
        "1 enum type",
        _STATUS_ENUM,
        f"{len(results.planners)} planners",
    ]
    # Planner Arena shows a log's first four planners, until its user ticks the others.
    for spec in sorted(results.planners, key=lambda spec: spec.class_name != "HZMP"):
        lines += _planner_lines(results, spec)
    write_text(results.folder / LOG_FILE, "\n".join(lines) + "\n")


def _planner_lines(results: Results, spec: PlannerSpec) -> list[str]:
    objective = results.conditions.objective
    answers = [
        (query, outcome.converted(objective))
        for run in results.runs_of(spec)
        for query, outcome in enumerate(run.outcomes)
    ]
    given = "the geometry" if spec.has_geometry else "a Python validity checker"
    settings = {"class": spec.class_name, "given": given, **spec.settings}
    settings["longest_valid_segment_fraction"] = results.conditions.resolution
    return [
        f"geometric_{_line(spec.name)}",
        f"{len(settings)} common properties",
        *(_line(f"{key} = {value}") for key, value in settings.items()),
        *_run_lines([_row(query, outcome, objective) for query, outcome in answers]),
        *_progress_lines([o.history for _, o in answers], results.conditions.max_time),
        ".",
    ]


def _row(query: int, outcome: Outcome, objective: str) -> dict[str, object]:
    row: dict[str, object] = {
        **{key: value for key, value in outcome.columns.items() if _HEADING.fullmatch(key)},
        "query INTEGER": query,
        "status ENUM": _CODES[outcome.status],
        "solved BOOLEAN": int(outcome.status == "solved"),
        "time REAL": outcome.time,
    }
    if outcome.history:
        row["first solution time REAL"], first_cost = outcome.history[0]
        row["best cost REAL"] = outcome.history[-1][1]
        if objective == PATH_LENGTH:
            row["first solution length REAL"] = first_cost
            row["solution length REAL"] = outcome.history[-1][1]
        else:
            row["first solution cost REAL"] = first_cost
            row["solution length REAL"] = sum(
                map(math.dist, outcome.waypoints, outcome.waypoints[1:])
            )
        row["solution segments INTEGER"] = len(outcome.waypoints) - 1
        row["correct solution BOOLEAN"] = int(not outcome.collides)
    return row


def _line(text: str) -> str:
    """Return one line of ASCII: the log's reader assumes the locale's encoding."""
    return text.encode("unicode_escape").decode("ascii")


def _word(text: str) -> str:
    return _line(text).replace(" ", "_") or "_"
