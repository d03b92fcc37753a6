"""The figures of PDT's report. A run with no path by the time limit counts as infinity."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from hzmp_ompl.benchmark.config.planners import PlannerSpec
from hzmp_ompl.benchmark.results.records import Outcome, Results, Run

CONFIDENCE = 0.99
SUMMARY_VERSION = 1
WHOLE_CORE = 0.9
"""A run whose processor time is below this fraction of its wall time did not have a whole core."""

_LEAST_WAIT = 1e-3  # seconds; even an idle machine's interrupts take some part of a shorter run
_TAIL = (1 - CONFIDENCE) / 2


class Estimate(NamedTuple):
    """An estimate and the ends of its confidence interval."""

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray


class Scores(NamedTuple):
    """One entry a run."""

    first_time: np.ndarray
    first_cost: np.ndarray
    final_cost: np.ndarray


def scores(outcomes: Sequence[Outcome], max_time: float) -> Scores:
    """Return each run's first and last improvement within `max_time`."""
    rows = np.full((len(outcomes), 3), math.inf)
    for row, outcome in zip(rows, outcomes, strict=True):
        in_time = [(time, cost) for time, cost in outcome.history if time <= max_time]
        if in_time:
            row[:] = *in_time[0], in_time[-1][1]
    return Scores(*rows.T)


def costs_at(outcomes: Sequence[Outcome], times: np.ndarray) -> np.ndarray:
    """Return the best cost of each run (row) at each of `times` (column)."""
    costs = np.full((len(outcomes), len(times)), math.inf)
    for row, outcome in zip(costs, outcomes, strict=True):
        steps = np.array([(-math.inf, math.inf), *outcome.history])
        row[:] = steps[np.searchsorted(steps[:, 0], times, side="right") - 1, 1]
    return costs


def success_estimate(successes: np.ndarray, runs: int) -> Estimate:
    """Return k/n with Clopper–Pearson limits: the quantiles of B(k, n−k+1) and B(k+1, n−k)."""
    low = stats.beta.ppf(_TAIL, successes, runs - successes + 1)
    high = stats.beta.ppf(1 - _TAIL, successes + 1, runs - successes)
    low, high = np.where(successes == 0, 0.0, low), np.where(successes == runs, 1.0, high)
    return Estimate(successes / runs, low, high)


def median_estimate(samples: np.ndarray) -> Estimate:
    """Return the median along the first axis, between the k-th smallest and the k-th largest.

    Of two middle values it is the upper, as in PDT. k is the largest rank with P(Binomial(n, 1/2)
    < k) within the tail probability. Fewer than eight samples have none, and their limits are NaN.
    """
    ordered = np.sort(samples, axis=0)
    median = ordered[len(ordered) // 2]
    rank = int(stats.binom.ppf(_TAIL, len(ordered), 0.5))
    if rank == 0:
        return Estimate(median, np.full_like(median, math.nan), np.full_like(median, math.nan))
    return Estimate(median, ordered[rank - 1], ordered[-rank])


def summarize(results: Results) -> dict[str, Any]:
    """Return the content of `summary.json`, in which null stands for infinity."""
    conditions = results.conditions
    return {
        "version": SUMMARY_VERSION,
        "context": conditions.context,
        "seed": conditions.seed,
        "max_time": conditions.max_time,
        "resolution": conditions.resolution,
        "confidence": CONFIDENCE,
        "complete": len(results.runs) == conditions.runs * len(conditions.planners),
        "machine": conditions.machine,
        "notes": conditions.notes + [conditions.context_note] * bool(conditions.context_note),
        "planners": {spec.name: _summarize_planner(results, spec) for spec in results.planners},
    }


def _summarize_planner(results: Results, spec: PlannerSpec) -> dict[str, Any]:
    """Summarize each query, and all together: times and costs summed, success if all solved."""
    runs, queries = results.runs_of(spec), range(results.conditions.queries)
    summary = functools.partial(_summarize, runs, results.conditions.max_time)
    return {
        "label": spec.label,
        "given": "geometry" if spec.has_geometry else "checker",
        "settings": spec.settings,
        **summary(queries),
        "queries": [summary([query]) for query in queries],
    }


def _summarize(runs: list[Run], max_time: float, queries: Sequence[int]) -> dict[str, Any]:
    answers = [[run.outcomes[query] for query in queries] for run in runs]
    scored = Scores(*np.sum([scores(a, max_time) for a in answers], axis=2).T)
    solved = np.isfinite(scored.final_cost)
    success = success_estimate(solved.sum(), len(runs))
    bounds = np.array([sum(map(_lower_bound, outcomes)) for outcomes in answers])

    def having(test: Callable[[Outcome], object]) -> list[int]:
        return [run.index for run, a in zip(runs, answers, strict=True) if any(map(test, a))]

    def is_proved(outcome: Outcome) -> bool:
        is_closed = outcome.status == "infeasible" or outcome.columns.get("optimal BOOLEAN")
        return bool(is_closed) and outcome.time <= max_time

    unsolved = having(lambda o: not o.history)
    late = having(lambda o: o.history and o.history[0][0] > max_time)
    return {
        "runs": len(runs),
        "success": float(success.value),
        "success_interval": [float(success.low), float(success.high)],
        **{name: _spread(values) for name, values in scored._asdict().items()},
        "lower_bound": _spread(bounds),
        "proved": sum(all(map(is_proved, outcomes)) for outcomes in answers) / len(runs),
        "colliding_runs": having(lambda o: o.collides),
        "crashed_runs": having(lambda o: o.status == "crash"),
        "infeasible_runs": having(lambda o: o.status == "infeasible"),
        "late_runs": sorted(set(late) - set(unsolved)),
        "starved_runs": having(is_starved),
    }


def is_starved(outcome: Outcome) -> bool:
    """Whether a run is known to have waited for a processor."""
    if outcome.cpu_time is None or outcome.time - outcome.cpu_time < _LEAST_WAIT:
        return False
    return outcome.cpu_time < WHOLE_CORE * outcome.time


def _lower_bound(outcome: Outcome) -> float:
    """It is 0 for a planner that gives none."""
    infeasible = outcome.status == "infeasible"
    return math.inf if infeasible else outcome.columns.get("lower bound REAL", 0.0)


def _spread(values: np.ndarray) -> dict[str, Any]:
    figures = values.min(), values.max(), *median_estimate(values)
    least, most, median, *interval = (float(x) if np.isfinite(x) else None for x in figures)
    return {"min": least, "median": median, "max": most, "median_interval": interval}
