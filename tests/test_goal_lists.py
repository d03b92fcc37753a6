"""A point's list of goals, against planning to each of them."""

import numpy as np
import pytest

from hzmp_ompl import Box, FreeSpace, InputError, Scene


def walled(dimension, shift=0.0):
    low, high = np.full(dimension, shift), np.full(dimension, shift + 10)
    wall_low, wall_high = low.copy(), high.copy()
    wall_low[0], wall_high[0], wall_high[1] = shift + 2, shift + 3, shift + 9
    return FreeSpace(Scene(low, high, [Box(wall_low, wall_high)]))


@pytest.mark.parametrize(("dimension", "shift"), [(2, 0.0), (2, 5e6), (3, 0.0)])
def test_the_goal_with_the_shortest_path_is_reached(dimension, shift):
    free_space = walled(dimension, shift)
    points = np.array([[1, 1, 1], [4, 1, 1], [2.5, 1, 1], [1, 8, 1], [9, 9, 1]])
    start, *goals = (points[:, :dimension] + shift).tolist()
    each = [free_space.plan(start, goal).cost for goal in goals]
    result = free_space.plan(start, goals)
    assert result.goal_index == np.argmin(each) == 2
    assert result.cost == pytest.approx(min(each))
    assert result.waypoints[-1].tolist() == goals[2]


def test_a_list_without_a_free_goal_says_so():
    result = walled(2).plan([1, 1], [[2.5, 1], [2.5, 2]])
    assert result.status == "invalid_goal"
    assert result.message.startswith("no goal is free; the first (2.5, 1) is in an obstacle")


def test_a_malformed_goal_is_named():
    with pytest.raises(InputError, match=r"goal\[1\]"):
        walled(2).plan([1, 1], [[1, 2], [1, 2, 3]])
