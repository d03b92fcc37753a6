"""The report: one HTML page with its pictures inside, and no scripts."""

import base64
import itertools
import math
from collections import Counter
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

from hzmp_ompl.benchmark.config.planners import PlannerSpec
from hzmp_ompl.benchmark.report import charts
from hzmp_ompl.benchmark.results.records import SCENE_FILE, VERSION, Conditions, Results
from hzmp_ompl.benchmark.results.statistics import WHOLE_CORE, is_starved, summarize
from hzmp_ompl.formats import load_scene
from hzmp_ompl.plot.figure import is_drawn_in_space
from hzmp_ompl.scene import Scene

MOST_QUERIES_DRAWN = 12
_MEASURES = {
    "first_time": "First path [ms]",
    "first_cost": "First cost",
    "final_cost": "Final cost",
}
_RANKS = ("min", "median", "max")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_TABLE_CAPTION = (
    "Times include constructing the planner and its set-up. A run with no path by the time limit "
    "counts as ∞. A run collides if its last path fails an exact check; its costs still "
    "count, and can be below the true optimum. Small figures are 99 % intervals (from 8 runs up); "
    "of two middle values, the median is the upper. No path costs less than the lower bound (a "
    "median), and a run is proved if it met that in time, or showed that there is no path. Among "
    "planners that were given the same, the best of each column is bold."
)
_TIME_CAPTION = (
    "Success with Clopper–Pearson 99 % intervals. Median cost with order-statistic 99 % intervals, "
    "shaded where finite (from 8 runs up). Squares mark the median first path, and a dashed line "
    "the lower bound."
)
_GIVEN = {True: "Given the geometry", False: "Given only a checker"}
Row = tuple[PlannerSpec, dict[str, Any]]


def render(experiments: list[Results]) -> str:
    first = experiments[0].conditions
    if len(experiments) == 1:
        title, body = first.context, _experiment(experiments[0])
    else:
        title = f"Sweep of {len(experiments)} contexts"
        body = _overview(experiments) + "".join(
            f"<h2>{number}. {escape(results.conditions.context)}</h2>\n{_experiment(results)}"
            for number, results in enumerate(experiments, 1)
        )
    machine = "; ".join(f"{key} {value}" for key, value in first.machine.items())
    style = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="version" content="{VERSION}">
<title>{escape(title)}</title>
<style>
{style}</style>
</head>
<body>
<h1>{escape(title)}</h1>
{body}
<footer>Begun {escape(first.started)}; {escape(machine)}.</footer>
</body>
</html>
"""


def table_rows(results: Results) -> list[Row]:
    """Return each planner that has runs, with its part of the summary."""
    planners = summarize(results)["planners"]
    return [(e, planners[e.name]) for e in results.planners]


def by_what_was_given(rows: list[Row]) -> dict[str, list[Row]]:
    """Return the rows that compete on equal terms, under a heading for each kind."""
    groups = {
        heading: [row for row in rows if row[0].has_geometry == has_geometry]
        for has_geometry, heading in _GIVEN.items()
    }
    return {heading: group for heading, group in groups.items() if group}


def starvation(results: Results) -> str:
    """Return a warning if some runs did not get a whole core, and else ""."""
    counts = [
        f"{len(row['starved_runs'])} of {row['runs']} of {spec.label}"
        for spec, row in table_rows(results)
        if row["starved_runs"]
    ]
    if not counts:
        return ""
    starved = (o for run in results.runs for o in run.outcomes if is_starved(o))
    least = min((outcome.cpu_time or 0.0) / outcome.time for outcome in starved)
    return (
        f"Some runs did not get a whole core: {', '.join(counts)}. Their CPU time was below "
        f"{100 * WHOLE_CORE:.0f} % of their wall time, and as little as {100 * least:.0f} %, so "
        "their times and costs are too high. Use an idle machine, and fewer --jobs."
    )


def figure_text(measure: str, value: float | None) -> str:
    """Return a time (in ms) or a cost of the summary as the tables show it."""
    if value is None:
        return "∞"
    if measure == "first_time":
        return f"{1000 * value:.3g}" if value < 0.1 else f"{1000 * value:.0f}"
    return f"{value:#.5g}".rstrip(".")


def findings(results: Results) -> list[str]:
    """Return a sentence on each thing that a reader of the figures must know of the runs."""
    total = results.conditions.runs * len(results.conditions.planners)
    found = []
    if len(results.runs) < total:
        found.append(f"{len(results.runs)} of {total} runs are done; --resume makes the rest")
    for spec, row in table_rows(results):
        events = {
            "had a path that collides": len(row["colliding_runs"]),
            "proved that a query has no path": len(row["infeasible_runs"]),
            "found a path only after the time limit": len(row["late_runs"]),
        }
        answers = (run.outcomes[0] for run in results.runs_of(spec))
        events |= Counter(f"crashed ({o.message})" for o in answers if o.status == "crash")
        runs = f"of {row['runs']} runs"
        found += [f"{spec.label}: {n} {runs} {what}" for what, n in events.items() if n]
    return found


def _experiment(results: Results) -> str:
    conditions, rows = results.conditions, table_rows(results)
    scene = load_scene(results.folder / SCENE_FILE)
    queries = f"{conditions.queries} queries a run, " if conditions.queries > 1 else ""
    head = (
        f'<p class="conditions">{escape(conditions.robot) or f"{scene.dimension} dimensions"}, '
        f"{conditions.runs} runs of each planner, {queries}{conditions.max_time:g} s a query, "
        f"seed {conditions.seed}</p>\n{_list('given', _who_was_given_what(conditions))}"
    )
    head += _list("notes", [starvation(results)])
    foot = _list("notes", conditions.notes + findings(results)) + _settings(conditions.planners)
    if not rows:
        return head + foot
    if conditions.queries == 1:
        return head + _table(rows, _TABLE_CAPTION) + _pictures(results, rows, 0, scene) + foot
    table = _table(rows, f"Sums over the queries; success is solving them all. {_TABLE_CAPTION}")
    chart = charts.across([(results, query) for query in range(conditions.queries)], "Query", 0)
    figure = _figure(chart, "Each query in the order asked, with 99 % intervals.")
    sections = "".join(_query(results, rows, query, scene) for query in range(conditions.queries))
    return head + table + _legend(conditions.planners) + figure + foot + sections


def _who_was_given_what(conditions: Conditions) -> list[str]:
    checker = (
        "Given only a validity checker, in Python, with a collision check resolution of "
        f"{conditions.resolution:g} of the space's extent"
    )
    if conditions.robot:
        checker += ", and a motion validator that certifies (which EIT* never calls)"
    groups: dict[str, list[str]] = {}
    for spec in sorted(conditions.planners, key=lambda spec: not spec.has_geometry):
        given = "Given the geometry of the obstacles" if spec.has_geometry else checker
        groups.setdefault(given, []).append(spec.label)
    lines = [f"{given}: {', '.join(labels)}." for given, labels in groups.items()]
    if len(groups) > 1:
        lines.append("So only planners on the same line above compete on equal terms.")
    return [*lines, conditions.context_note]


def _list(style: str, lines: list[str]) -> str:
    items = "".join(f"<li>{escape(line)}</li>" for line in lines if line)
    return f'<ul class="{style}">{items}</ul>\n' if items else ""


def _settings(planners: list[PlannerSpec]) -> str:
    entries = (
        f"<dt>{_name(spec)}</dt><dd>{escape(f'{spec.name}: {spec.class_name}')}"
        + escape("".join(f", {key} = {value}" for key, value in spec.settings.items()))
        + "</dd>\n"
        for spec in planners
    )
    return f"<h3>Settings, beyond each planner's defaults</h3>\n<dl>{''.join(entries)}</dl>\n"


def _query(results: Results, rows: list[Row], query: int, scene: Scene) -> str:
    table = _table([(spec, row["queries"][query]) for spec, row in rows], "")
    pictures = _pictures(results, rows, query, scene) if query < MOST_QUERIES_DRAWN else ""
    opened = " open" if query == 0 else ""
    return f"<details{opened}><summary>Query {query}</summary>\n{table}{pictures}</details>\n"


def _overview(experiments: list[Results]) -> str:
    chart = charts.across([(results, 0) for results in experiments], "Context", 1)
    numbered = (f"{i}. {results.conditions.context}" for i, results in enumerate(experiments, 1))
    caption = "Finite medians of the first query, with 99 % intervals. " + ", ".join(numbered)
    return _legend(experiments[0].conditions.planners) + _figure(chart, caption)


def _pictures(results: Results, rows: list[Row], query: int, scene: Scene) -> str:
    which = "median solved run" if results.conditions.same_queries else "first run"
    caption = f"The last path of each planner's {which}, from the dot to the star."
    if results.conditions.robot and scene.dimension == 3:
        caption += " It is that of the link which moves farthest; costs are in joint space."
    elif scene.dimension > 2 and not (is_drawn_in_space(scene) or scene.has_solids):
        caption += " The scene is cut along its first two axes, and the paths are projected."
    bound = max(row["queries"][query]["lower_bound"]["median"] or 0.0 for _, row in rows)
    curves = _figure(charts.over_time(results, query, bound), _TIME_CAPTION)
    firsts = _figure(charts.first_solutions(results, query), "The first path of each solved run.")
    world = _figure(charts.paths(results, query, scene), caption)
    legend = _legend(results.conditions.planners)
    return f'{legend}<div class="figures">\n{curves}<div>{firsts}{world}</div></div>\n'


def _figure(svg: str, caption: str) -> str:
    source = "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
    text = escape(caption)
    return f'<figure><img alt="{text}" src="{source}"><figcaption>{text}</figcaption></figure>\n'


def _name(spec: PlannerSpec) -> str:
    return f'<span class="swatch" style="background:{spec.color}"></span>{escape(spec.label)}'


def _legend(planners: list[PlannerSpec]) -> str:
    return '<p class="legend">' + "".join(f"<span>{_name(p)}</span>" for p in planners) + "</p>\n"


def _table(rows: list[Row], caption: str) -> str:
    groups = "".join(f'<th colspan="3">{heading}</th>' for heading in _MEASURES.values())
    ranks = "".join(f"<th>{rank}</th>" for _ in _MEASURES for rank in _RANKS)
    words = ("Lower<br>bound", "Proved", "Success", "Collide", "Crash")
    tallies = "".join(f'<th rowspan="2">{word}</th>' for word in words)
    width = 1 + len(_MEASURES) * len(_RANKS) + len(words)
    body = ""
    for heading, group in by_what_was_given(rows).items():
        body += f'<tbody>\n<tr><th scope="rowgroup" colspan="{width}">{heading}</th></tr>\n'
        for spec, row in group:
            body += f'<tr><th scope="row">{_name(spec)}</th>{_cells(row, group)}</tr>\n'
        body += "</tbody>\n"
    return (
        '<div class="scroll"><table>\n<thead><tr><th class="first" rowspan="2">Planner</th>'
        f"{groups}{tallies}</tr><tr>{ranks}</tr></thead>\n{body}</table></div>\n"
        f'<p class="caption">{caption}</p>\n'
    )


def _cells(row: dict[str, Any], rows: list[Row]) -> str:
    """`rows` are those that it competes with, and itself. One that is alone is not the best."""
    cells = []
    competes = len(rows) > 1
    for measure, rank in itertools.product(_MEASURES, _RANKS):
        column = [other[measure][rank] for _, other in rows]
        best = min((value for value in column if value is not None), default=math.nan)
        text, ends = figure_text(measure, row[measure][rank]), row[measure]["median_interval"]
        has_interval = rank == "median" and ends[0] is not None
        interval = [figure_text(measure, end) for end in ends] * has_interval
        cells.append(_cell(text, competes and text == figure_text(measure, best), interval))
    has_bound = row["lower_bound"]["max"] != 0
    bound = figure_text("lower_bound", row["lower_bound"]["median"]), f"{row['proved']:.2f}"
    cells += [_cell(text if has_bound else "–") for text in bound]
    is_best = competes and 0 < row["success"] == max(other["success"] for _, other in rows)
    success, *interval = (f"{x:.2f}" for x in (row["success"], *row["success_interval"]))
    cells.append(_cell(success, is_best, interval))
    cells += [_cell(str(len(row[key]))) for key in ("colliding_runs", "crashed_runs")]
    return "".join(cells)


def _cell(text: str, is_best: bool = False, interval: Sequence[str] = ()) -> str:
    below = f"<small>{'–'.join(interval)}</small>" if interval else ""
    return f'<td class="best">{text}{below}</td>' if is_best else f"<td>{text}{below}</td>"
