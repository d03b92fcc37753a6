"""The figures of PDT's report. A run with no path by the time limit counts as infinity."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from hzmp_ompl.benchmark.planners import Entrant
from hzmp_ompl.benchmark.records import Outcome, Results, finite_or_none

CONFIDENCE = 0.99
SUMMARY_VERSION = 1
_TAIL = (1 - CONFIDENCE) / 2


class Band(NamedTuple):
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


def success_band(successes: np.ndarray, runs: int) -> Band:
    """Return k/n with Clopper–Pearson limits: the quantiles of B(k, n−k+1) and B(k+1, n−k)."""
    low = stats.beta.ppf(_TAIL, successes, runs - successes + 1)
    high = stats.beta.ppf(1 - _TAIL, successes + 1, runs - successes)
    return Band(
        successes / runs, np.where(successes == 0, 0.0, low), np.where(successes == runs, 1.0, high)
    )


def median_band(samples: np.ndarray) -> Band:
    """Return the median along the first axis, between the k-th smallest and the k-th largest.

    k is the largest rank with P(Binomial(n, 1/2) < k) within the tail probability. Fewer than
    eight samples have no such rank, and their limits are NaN.
    """
    ordered = np.sort(samples, axis=0)
    median = np.median(ordered, axis=0)
    rank = int(stats.binom.ppf(_TAIL, len(ordered), 0.5))
    if rank == 0:
        return Band(median, np.full_like(median, math.nan), np.full_like(median, math.nan))
    return Band(median, ordered[rank - 1], ordered[-rank])


def summarize(results: Results) -> dict[str, Any]:
    """Return the content of `summary.json`, in which null stands for infinity."""
    terms = results.terms
    return {
        "version": SUMMARY_VERSION,
        "context": terms.context,
        "seed": terms.seed,
        "max_time": terms.max_time,
        "resolution": terms.resolution,
        "confidence": CONFIDENCE,
        "complete": len(results.runs) == terms.runs * len(terms.entrants),
        "machine": terms.machine,
        "notes": terms.notes,
        "planners": {
            entrant.name: _summarize_planner(results, entrant)
            for entrant in terms.entrants
            if results.runs_of(entrant)
        },
    }


def _summarize_planner(results: Results, entrant: Entrant) -> dict[str, Any]:
    """Summarize each query, and all together: times and costs summed, success if all solved."""
    indices = [run.index for run in results.runs_of(entrant)]
    answers = [results.outcomes(entrant, query) for query in range(results.terms.queries)]
    scored = [scores(outcomes, results.terms.max_time) for outcomes in answers]
    return {
        "label": entrant.label,
        **_summarize(Scores(*np.sum(scored, axis=0)), answers, indices),
        "queries": [_summarize(s, [a], indices) for s, a in zip(scored, answers, strict=True)],
    }


def _summarize(scored: Scores, answers: list[list[Outcome]], indices: list[int]) -> dict[str, Any]:
    runs = list(zip(indices, zip(*answers, strict=True), strict=True))
    solved = np.isfinite(scored.final_cost)
    success = success_band(solved.sum(), len(runs))
    return {
        "runs": len(runs),
        "success": float(success.value),
        "success_interval": [float(success.low), float(success.high)],
        **{name: _spread(values) for name, values in scored._asdict().items()},
        "colliding_runs": [i for i, run in runs if any(o.collides for o in run)],
        "crashed_runs": [i for i, run in runs if any(o.status == "crash" for o in run)],
        "infeasible_runs": [i for i, run in runs if any(o.status == "infeasible" for o in run)],
        "late_runs": [
            i
            for (i, run), in_time in zip(runs, solved, strict=True)
            if not in_time and all(o.history for o in run)
        ],
    }


def _spread(values: np.ndarray) -> dict[str, Any]:
    band = median_band(values)
    return {
        "min": finite_or_none(values.min()),
        "median": finite_or_none(float(band.value)),
        "max": finite_or_none(values.max()),
        "median_interval": [finite_or_none(float(band.low)), finite_or_none(float(band.high))],
    }
