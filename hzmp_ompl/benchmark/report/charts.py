"""The report's pictures, each as SVG. They hold no names: the page has the legend."""

import io
import math
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from hzmp_ompl.benchmark.config.planners import PlannerSpec
from hzmp_ompl.benchmark.results.records import Outcome, Results
from hzmp_ompl.benchmark.results.statistics import (
    Estimate,
    costs_at,
    median_estimate,
    scores,
    success_estimate,
)
from hzmp_ompl.plot import views
from hzmp_ompl.plot.figure import draw, is_drawn_in_space, is_rendered
from hzmp_ompl.plot.marks import mark_ends
from hzmp_ompl.scene import Scene

_TIME_STEPS = 400


def over_time(results: Results, query: int, lower_bound: float) -> str:
    """Draw success and median cost against time, with their confidence intervals."""
    figure = Figure(figsize=(7.2, 8.2), layout="constrained")
    success, cost = figure.subplots(2, 1, sharex=True, height_ratios=[2, 3])
    max_time = results.conditions.max_time
    times = np.geomspace(*_time_span(results, query), _TIME_STEPS)
    for spec, outcomes in _answers(results, query):
        costs = costs_at(outcomes, times)
        share = success_estimate(np.isfinite(costs).sum(axis=0), len(outcomes))
        _steps(success, times, Estimate(*(100 * part for part in share)), spec.color)
        if spec.anytime:
            _steps(cost, times, median_estimate(costs), spec.color)
        first_time, first_cost, _ = map(median_estimate, scores(outcomes, max_time))
        _cross(cost, first_time, first_cost, spec.color)
    success.set(ylabel="Success [%]", ylim=(-3, 103))
    cost.set(xscale="log", xlim=(times[0], max_time), xlabel="Time [s]", ylabel="Median cost")
    if not any(np.isfinite(line.get_ydata()).any() for line in cost.lines):
        cost.set_yticks([])
        message = "No planner solved more than half of its runs"
        cost.text(0.5, 0.5, message, ha="center", transform=cost.transAxes)
    elif 0 < lower_bound < math.inf:
        cost.axhline(lower_bound, color="#585d66", linestyle=(0, (4, 4)), linewidth=0.9, zorder=1)
    return _svg(figure)


def first_solutions(results: Results, query: int) -> str:
    """Draw the cost of each run's first path against its time."""
    figure = Figure(figsize=(4.8, 3.4), layout="constrained")
    axes = figure.add_subplot(xlabel="Time to first path [s]", ylabel="Its cost", xscale="log")
    axes.set_xlim(_time_span(results, query))
    for spec, outcomes in _answers(results, query):
        times, costs, _ = scores(outcomes, results.conditions.max_time)
        axes.plot(times, costs, "o", color=spec.color, markersize=4.5, alpha=0.7, mew=0)
    return _svg(figure)


def across(experiments: list[tuple[Results, int]], xlabel: str, first: int) -> str:
    """Draw median first-path time and final cost for several (results, query), numbered."""
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    time, cost = figure.subplots(1, 2)
    for number, (results, query) in enumerate(experiments, first):
        limit = results.conditions.max_time
        scored = [(spec, scores(outcomes, limit)) for spec, outcomes in _answers(results, query)]
        best = min([math.inf, *(float(median_estimate(s.final_cost).value) for _, s in scored)])
        for k, (spec, score) in enumerate(scored):
            at = Estimate(*np.full(3, number + (k + 0.5) / len(scored) / 2 - 0.25))
            _cross(time, at, median_estimate(score.first_time), spec.color)
            if 0 < best < math.inf:
                _cross(cost, at, median_estimate(score.final_cost / best), spec.color)
    if time.lines:
        time.set_yscale("log")
    labels = {time: "Median time to first path [s]", cost: "Median final cost / the best"}
    for axes, ylabel in labels.items():
        axes.set(xlabel=xlabel, ylabel=ylabel, xlim=(first - 0.5, first + len(experiments) - 0.5))
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    return _svg(figure)


def paths(results: Results, query: int, scene: Scene) -> str:
    """Draw the scene, and each planner's path from its median run."""
    conditions, figure, lines = results.conditions, Figure(figsize=(4.6, 4.6)), {}
    for spec, outcomes in _answers(results, query):
        if outcome := _median_run(outcomes if conditions.same_queries else outcomes[:1]):
            points = np.array(outcome.trace or outcome.waypoints)
            lines[spec.name] = spec.color, points[:, : scene.dimension]
    rendered = is_rendered(scene, conditions.robot or None)
    view = np.eye(scene.dimension, 3 if is_drawn_in_space(scene) and not rendered else 2)
    if view.shape[1] == 3:
        axes = figure.add_axes((0, 0.04, 0.94, 0.94), projection="3d")
    else:
        figure.set_layout_engine("constrained")
        axes = figure.add_subplot()
    if rendered:
        seen = np.vstack([np.empty((0, 3)), *(points for _, points in lines.values())])
        setting = views.setting_of(scene, None, seen, None, np.eye(3)[2])
        view = views.draw_view(axes, setting, views.side_axes(setting))
        for line in list(axes.lines):  # its own line joins all the paths
            line.remove()
    else:
        draw(scene.replace(start=None, goal=None) if conditions.queries > 1 else scene, ax=axes)
    for color, points in lines.values():
        axes.plot(*(points @ view).T, color=color, linewidth=1.6, zorder=5)
        mark_ends(axes, points[:1] @ view, points[-1:] @ view)
    return _svg(figure)


def _answers(results: Results, query: int) -> list[tuple[PlannerSpec, list[Outcome]]]:
    return [(spec, results.outcomes(spec, query)) for spec in results.planners]


def _time_span(results: Results, query: int) -> tuple[float, float]:
    """From before the earliest path to the limit, and wide enough for ticks not to crowd."""
    limit, answers = results.conditions.max_time, (run.outcomes[query] for run in results.runs)
    return max(1e-7, min([limit / 30, *(a.history[0][0] / 2 for a in answers if a.history)])), limit


def _median_run(outcomes: list[Outcome]) -> Outcome | None:
    with_path = (outcome for outcome in outcomes if outcome.history and outcome.waypoints)
    ranked = sorted(with_path, key=lambda outcome: outcome.history[-1][1])
    return ranked[len(ranked) // 2] if ranked else None


def _steps(axes: Any, times: np.ndarray, estimate: Estimate, color: str) -> None:
    axes.step(times, estimate.value, where="post", color=color, linewidth=1.6)
    axes.fill_between(times, *estimate[1:], step="post", color=color, alpha=0.1, linewidth=0)


def _cross(axes: Any, x: Estimate, y: Estimate, color: str) -> None:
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
