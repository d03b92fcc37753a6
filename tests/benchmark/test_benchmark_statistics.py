"""The report's figures, against tables and definitions."""

import math

import numpy as np
import pytest
from scipy import stats

from hzmp_ompl.benchmark.results.records import Outcome
from hzmp_ompl.benchmark.results.statistics import (
    costs_at,
    median_estimate,
    scores,
    success_estimate,
)


@pytest.mark.parametrize("successes", [0, 1, 62, 100])
def test_success_has_the_clopper_pearson_interval(successes):
    exact = stats.binomtest(successes, 100).proportion_ci(0.99, method="exact")
    estimate = success_estimate(np.array(successes), 100)
    assert (estimate.low, estimate.high) == pytest.approx((exact.low, exact.high))


@pytest.mark.parametrize("count", [8, 9, 20, 100, 101])
def test_the_median_has_the_narrowest_order_statistics_that_cover_it(count):
    estimate = median_estimate(np.arange(count, 0.0, -1))

    def coverage(rank):
        return sum(math.comb(count, k) for k in range(rank, count - rank + 1)) / 2**count

    assert estimate.value == count // 2 + 1 and estimate.low + estimate.high == count + 1
    assert coverage(int(estimate.low)) >= 0.99 > coverage(int(estimate.low) + 1)


def test_of_two_middle_values_the_median_is_the_upper_as_in_pdt():
    assert median_estimate(np.array([4.0, 1, 2, 3])).value == 3
    assert median_estimate(np.array([1, math.inf])).value == math.inf


def test_seven_runs_give_no_interval():
    assert math.isnan(median_estimate(np.arange(7.0)).low)


def test_what_comes_after_the_limit_does_not_count():
    outcomes = [
        Outcome("solved", 2, [(0.2, 9), (0.5, 7), (1.5, 5)]),
        Outcome("solved", 2, [(1.1, 4)]),
        Outcome("crash", 1),
    ]
    inf = math.inf
    assert np.array(scores(outcomes, 1)).T.tolist() == [[0.2, 9, 7], [inf] * 3, [inf] * 3]
    assert costs_at(outcomes[:2], np.array([0.1, 0.5, 1.2])).tolist() == [
        [inf, 7, 7],
        [inf, inf, 4],
    ]
