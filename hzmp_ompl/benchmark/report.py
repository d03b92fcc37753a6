"""The report: one HTML page with its pictures inside, and no scripts."""

import base64
import math
from collections import Counter
from html import escape
from pathlib import Path
from typing import Any

from hzmp_ompl.benchmark import charts
from hzmp_ompl.benchmark.planners import Entrant
from hzmp_ompl.benchmark.records import RECORDS_VERSION, SCENE_FILE, Results
from hzmp_ompl.benchmark.statistics import summarize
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
    "counts as ∞. Collisions are runs whose last path fails an exact check; their costs still "
    "count, and can be below the true optimum. The best of each column is bold."
)
_TIME_CAPTION = (
    "Success with Clopper–Pearson 99 % intervals. Median cost with order-statistic 99 % intervals, "
    "shaded where finite (from 8 runs up). Squares mark the median first path."
)
Row = tuple[Entrant, dict[str, Any]]


def render(experiments: list[Results]) -> str:
    """Return the page for one experiment, or for a sweep of several."""
    first = experiments[0].terms
    if len(experiments) == 1:
        title, body = first.context, _experiment(experiments[0])
    else:
        title = f"Sweep of {len(experiments)} contexts"
        body = _overview(experiments) + "".join(
            f"<h2>{number}. {escape(results.terms.context)}</h2>\n{_experiment(results)}"
            for number, results in enumerate(experiments, 1)
        )
    machine = "; ".join(f"{key} {value}" for key, value in first.machine.items())
    style = Path(__file__).with_name("report.css").read_text(encoding="utf-8")
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="version" content="{RECORDS_VERSION}">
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
    return [(e, planners[e.name]) for e in results.terms.entrants if e.name in planners]


def figure_text(measure: str, value: float | None) -> str:
    """Return a time (in ms) or a cost of the summary as the tables show it."""
    if value is None:
        return "∞"
    if measure == "first_time":
        return f"{1000 * value:.3g}" if value < 0.1 else f"{1000 * value:.0f}"
    return f"{value:#.5g}".rstrip(".")


def findings(results: Results) -> list[str]:
    """Return a sentence on each thing that a reader of the figures must know of the runs."""
    total = results.terms.runs * len(results.terms.entrants)
    found = []
    if len(results.runs) < total:
        found.append(f"{len(results.runs)} of {total} runs are done; --resume makes the rest")
    for entrant, row in table_rows(results):
        events = {
            "had a path that collides": len(row["colliding_runs"]),
            "proved that a query has no path": len(row["infeasible_runs"]),
            "found a path only after the time limit": len(row["late_runs"]),
        }
        answers = (run.outcomes[0] for run in results.runs_of(entrant))
        events |= Counter(f"crashed ({o.message})" for o in answers if o.status == "crash")
        found += [
            f"{entrant.label}: {n} of {row['runs']} runs {what}" for what, n in events.items() if n
        ]
    return found


def _experiment(results: Results) -> str:
    terms, rows = results.terms, table_rows(results)
    scene = load_scene(results.folder / SCENE_FILE)
    queries = f"{terms.queries} queries a run, " if terms.queries > 1 else ""
    notes = "".join(f"<li>{escape(note)}</li>" for note in terms.notes + findings(results))
    head = (
        f'<p class="terms">{scene.dimension} dimensions, {terms.runs} runs of each planner, '
        f"{queries}{terms.max_time:g} s a query, collision check resolution {terms.resolution:g}, "
        f"seed {terms.seed}</p>\n"
    )
    foot = f'<ul class="notes">{notes}</ul>\n' if notes else ""
    if not rows:
        return head + foot
    if terms.queries == 1:
        table = _table(rows, _TABLE_CAPTION)
        return head + table + _pictures(results, 0, scene) + foot
    table = _table(rows, f"Sums over the queries; success is solving them all. {_TABLE_CAPTION}")
    chart = charts.across([(results, query) for query in range(terms.queries)], "Query", 0)
    figure = _figure(chart, "Each query in the order asked, with 99 % intervals.")
    sections = "".join(_query(results, rows, query, scene) for query in range(terms.queries))
    return head + table + _legend(terms.entrants) + figure + foot + sections


def _query(results: Results, rows: list[Row], query: int, scene: Scene) -> str:
    table = _table([(entrant, row["queries"][query]) for entrant, row in rows], "")
    pictures = _pictures(results, query, scene) if query < MOST_QUERIES_DRAWN else ""
    opened = " open" if query == 0 else ""
    return f"<details{opened}><summary>Query {query}</summary>\n{table}{pictures}</details>\n"


def _overview(experiments: list[Results]) -> str:
    chart = charts.across([(results, 0) for results in experiments], "Context", 1)
    numbered = (f"{i}. {results.terms.context}" for i, results in enumerate(experiments, 1))
    caption = "Finite medians of the first query, with 99 % intervals. " + ", ".join(numbered)
    return _legend(experiments[0].terms.entrants) + _figure(chart, caption)


def _pictures(results: Results, query: int, scene: Scene) -> str:
    which = "median solved run" if results.terms.same_queries else "first run"
    caption = f"The last path of each planner's {which}, from the dot to the star."
    if scene.dimension > 2 and not is_drawn_in_space(scene):
        caption += " The scene is cut along its first two axes, and the paths are projected."
    curves = _figure(charts.over_time(results, query), _TIME_CAPTION)
    world = _figure(charts.paths(results, query, scene), caption)
    return f'{_legend(results.terms.entrants)}<div class="figures">\n{curves}{world}</div>\n'


def _figure(svg: str, caption: str) -> str:
    source = "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
    text = escape(caption)
    return f'<figure><img alt="{text}" src="{source}"><figcaption>{text}</figcaption></figure>\n'


def _name(entrant: Entrant) -> str:
    return f'<span class="swatch" style="background:{entrant.color}"></span>{escape(entrant.label)}'


def _legend(entrants: list[Entrant]) -> str:
    return '<p class="legend">' + "".join(f"<span>{_name(e)}</span>" for e in entrants) + "</p>\n"


def _table(rows: list[Row], caption: str) -> str:
    groups = "".join(f'<th colspan="3">{heading}</th>' for heading in _MEASURES.values())
    ranks = "".join(f"<th>{rank}</th>" for _ in _MEASURES for rank in _RANKS)
    tallies = "".join(
        f'<th rowspan="2">{word}</th>' for word in ("Success", "Collisions", "Crashes")
    )
    body = "".join(
        f'<tr><th scope="row">{_name(entrant)}</th>{_cells(row, rows)}</tr>\n'
        for entrant, row in rows
    )
    return (
        '<div class="scroll"><table>\n<thead><tr><th class="first" rowspan="2">Planner</th>'
        f"{groups}{tallies}</tr><tr>{ranks}</tr></thead>\n<tbody>\n{body}</tbody></table></div>\n"
        f'<p class="caption">{caption}</p>\n'
    )


def _cells(row: dict[str, Any], rows: list[Row]) -> str:
    cells = []
    for measure in _MEASURES:
        for rank in _RANKS:
            column = [other[measure][rank] for _, other in rows]
            best = min((value for value in column if value is not None), default=math.nan)
            text = figure_text(measure, row[measure][rank])
            cells.append((text, text == figure_text(measure, best)))
    highest = max(other["success"] for _, other in rows)
    cells.append((f"{row['success']:.2f}", 0 < row["success"] == highest))
    cells += [(str(len(row[key])), False) for key in ("colliding_runs", "crashed_runs")]
    return "".join(f'<td class="best">{t}</td>' if bold else f"<td>{t}</td>" for t, bold in cells)
