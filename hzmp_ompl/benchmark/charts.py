"""The report's pictures, each as SVG. They hold no names: the page has the legend."""

import io
import math
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from hzmp_ompl.benchmark.planners import Entrant
from hzmp_ompl.benchmark.records import Outcome, Results
from hzmp_ompl.benchmark.statistics import Band, costs_at, median_band, scores, success_band
from hzmp_ompl.plot.figure import draw, is_drawn_in_space, mark_ends
from hzmp_ompl.scene import Scene

_TIME_STEPS = 400


def over_time(results: Results, query: int) -> str:
    """Draw success and median cost against time, with their confidence intervals."""
    figure = Figure(figsize=(7.2, 5.6), layout="constrained")
    success, cost = figure.subplots(2, 1, sharex=True, height_ratios=[2, 3])
    max_time = results.terms.max_time
    answers = _answers(results, query)
    earliest = min((o.history[0][0] for _, a in answers for o in a if o.history), default=math.inf)
    times = np.geomspace(max(1e-7, min(earliest / 2, max_time / 10)), max_time, _TIME_STEPS)
    for entrant, outcomes in answers:
        costs = costs_at(outcomes, times)
        share = success_band(np.isfinite(costs).sum(axis=0), len(outcomes))
        _steps(success, times, Band(*(100 * part for part in share)), entrant.color)
        if entrant.anytime:
            _steps(cost, times, median_band(costs), entrant.color)
        first_time, first_cost, _ = map(median_band, scores(outcomes, max_time))
        _cross(cost, first_time, first_cost, entrant.color)
    success.set(ylabel="Success [%]", ylim=(-3, 103))
    cost.set(xscale="log", xlim=(times[0], max_time), xlabel="Time [s]", ylabel="Median cost")
    if not any(np.isfinite(line.get_ydata()).any() for line in cost.lines):
        cost.set_yticks([])
        message = "No planner solved more than half of its runs"
        cost.text(0.5, 0.5, message, ha="center", transform=cost.transAxes)
    return _svg(figure)


def across(experiments: list[tuple[Results, int]], xlabel: str, first: int) -> str:
    """Draw median first-path time and final cost for several (results, query), numbered."""
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    time, cost = figure.subplots(1, 2)
    for number, (results, query) in enumerate(experiments, first):
        terms = results.terms
        scored = [(e, scores(outcomes, terms.max_time)) for e, outcomes in _answers(results, query)]
        best = min((float(np.median(s.final_cost)) for _, s in scored), default=math.inf)
        for entrant, score in scored:
            at = Band(*np.full(3, number + _nudge(entrant, terms.entrants)))
            _cross(time, at, median_band(score.first_time), entrant.color)
            if 0 < best < math.inf:
                _cross(cost, at, median_band(score.final_cost / best), entrant.color)
    if time.lines:
        time.set_yscale("log")
    for axes, ylabel in (
        (time, "Median time to first path [s]"),
        (cost, "Median final cost / the best"),
    ):
        axes.set(xlabel=xlabel, ylabel=ylabel, xlim=(first - 0.5, first + len(experiments) - 0.5))
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    return _svg(figure)


def paths(results: Results, query: int, scene: Scene) -> str:
    """Draw the scene, and each planner's path from its median run."""
    figure = Figure(figsize=(4.6, 4.6))
    shown = 3 if is_drawn_in_space(scene) else 2
    if shown == 3:
        axes = figure.add_axes((0, 0.04, 0.94, 0.94), projection="3d")
    else:
        figure.set_layout_engine("constrained")
        axes = figure.add_subplot()
    draw(scene if results.terms.queries == 1 else scene.replace(start=None, goal=None), ax=axes)
    for entrant, outcomes in _answers(results, query):
        outcome = _median_run(outcomes if results.terms.same_queries else outcomes[:1])
        if outcome is not None:
            points = np.array(outcome.waypoints)[:, :shown]
            axes.plot(*points.T, color=entrant.color, linewidth=1.6, zorder=5)
            mark_ends(axes, points[:1], points[-1:])
    return _svg(figure)


def _answers(results: Results, query: int) -> list[tuple[Entrant, list[Outcome]]]:
    answers = [(entrant, results.outcomes(entrant, query)) for entrant in results.terms.entrants]
    return [(entrant, outcomes) for entrant, outcomes in answers if outcomes]


def _median_run(outcomes: list[Outcome]) -> Outcome | None:
    with_path = (outcome for outcome in outcomes if outcome.history and outcome.waypoints)
    ranked = sorted(with_path, key=lambda outcome: outcome.history[-1][1])
    return ranked[len(ranked) // 2] if ranked else None


def _nudge(entrant: Entrant, entrants: list[Entrant]) -> float:
    names = [other.name for other in entrants]
    return 0.5 * ((names.index(entrant.name) + 0.5) / len(names) - 0.5)


def _steps(axes: Any, times: np.ndarray, band: Band, color: str) -> None:
    axes.step(times, band.value, where="post", color=color, linewidth=1.6)
    axes.fill_between(times, band.low, band.high, step="post", color=color, alpha=0.1, linewidth=0)


def _cross(axes: Any, x: Band, y: Band, color: str) -> None:
    """Mark a finite point, with a bar as far as each interval is finite."""
    if np.isfinite([x.value, y.value]).all():
        axes.plot([x.low, x.value, x.high], [y.value] * 3, color=color, linewidth=0.9)
        axes.plot([x.value] * 3, [y.low, y.value, y.high], color=color, linewidth=0.9)
        axes.plot([x.value], [y.value], "s", color=color, markersize=4.5)


def _svg(figure: Figure) -> str:
    for axes in figure.axes:
        if axes.lines and not axes.images and not axes.patches and axes.get_ylabel():
            axes.grid(color="#e4e4e4", linewidth=0.6)
            axes.set_axisbelow(True)
    text = io.StringIO()
    with mpl.rc_context({"svg.hashsalt": "hzmp"}):  # the same results give the same page
        figure.savefig(text, format="svg", metadata={"Date": None, "Creator": None})
    return text.getvalue()
