"""Every world and robot, with awkward ends, against oracles. scripts/soak runs more seeds."""

import itertools

import pytest
from certificate_trials import WAYS, trial
from certificate_worlds import WORLDS

from hzmp_ompl import Ball, Box, FreeSpace, Scene

# Each world is updated, and come by in one of the other ways, which take turns.
OTHER_WAYS = itertools.cycle(way for way in WAYS if way != "updated")
CASES = [(name, *each) for name in WORLDS for each in (("updated", 0), (next(OTHER_WAYS), 1))]


@pytest.mark.parametrize(("name", "way", "seed"), CASES)
def test_what_is_claimed_is_true(name, way, seed, tmp_path):
    if name.startswith(("arm", "body")):
        pytest.importorskip("pinocchio")
    outcomes = list(trial(name, way, seed, tmp_path))
    for kind, _, error in outcomes:
        if error is not None:
            raise AssertionError(f"{kind}: {error}") from error
    assert any(solved for _, solved, _ in outcomes)


def test_the_papers_search_joins_its_leaves_on_the_near_side_of_a_wall():
    """Its leaves stop at the ball's bounding box, and the nearest of them is behind the wall."""
    wall = Box([0.9, -3, -3, -3], [0.95, 3, 3, 3])
    scene = Scene([-3] * 4, [3] * 4, [Ball([0] * 4, 1), wall])
    start, goal = [0.85, 0.6, 0.6, 0], [-2, 2, 2, 0]
    result = FreeSpace(scene).plan(start, goal, 60, variant="paper", iterations=20)
    assert result.status == "solved" and result.waypoints[:, 0].max() < 0.9
