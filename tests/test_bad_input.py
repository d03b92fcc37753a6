"""A bad argument gets one line that names it."""

import math

import pytest
import shapely

from hzmp_ompl import Ball, Box, FreeSpace, InputError, Polytope, Scene

NAN, INF = math.nan, math.inf
ROOM = Scene([0, 0], [10, 10], [Box([4, 0], [6, 7])])


def plan(*arguments, **options):
    return FreeSpace(ROOM).plan(*arguments, **options)


MISTAKES = [
    (lambda: Box([0, NAN], [1, 1]), "low"),
    (lambda: Box([0, 0], [1, 1, 1]), "high"),
    (lambda: Box([2, 0], [1, 1]), "axis 0"),
    (lambda: Box("ab", [1, 1]), "low"),
    (lambda: Ball([0, 0], -1), "radius"),
    (lambda: Ball([0, INF], 1), "center"),
    (lambda: Polytope([[1, 0]], [1, 2]), "b"),
    (lambda: Polytope([[NAN, 0]], [1]), "A"),
    (lambda: Polytope.from_vertices([[0, 0], [1]]), "vertices"),
    (lambda: Scene([0, 0], [1, -1]), "inverted on axis 1"),
    (lambda: Scene([0, 0], [1, 0]), "no room on axis 1"),
    (lambda: Scene([0, 0], [1, INF]), "high"),
    (lambda: Scene([], []), "low"),
    (lambda: Scene([0] * 300, [1] * 300), "limit is 256"),
    (lambda: Scene([0, 0], [1, 1], Box([0, 0], [1, 1])), "obstacles must be a list"),
    (lambda: Scene([0, 0], [1, 1], [[0, 0, 1, 1]]), r"obstacles\[0\]"),
    (lambda: Scene([0, 0], [1, 1], [], [Ball([0, 0, 0], 1)]), r"openings\[0\] has dimension 3"),
    (lambda: Scene([0] * 3, [1] * 3, [shapely.box(0, 0, 1, 1)]), "dimension 2"),
    (lambda: Scene([0, 0], [1, 1], [shapely.Point(INF, 0)]), r"obstacles\[0\]"),
    (lambda: Scene([0, 0], [1, 1], start=[0, 0, 0]), "start"),
    (lambda: Scene([0, 0], [1, 1], robot_radius=NAN), "robot_radius"),
    (lambda: Scene.from_grid([0, 1]), "grid"),
    (lambda: Scene.from_grid([[0, 1]], resolution=0), "resolution"),
    (lambda: FreeSpace("room.json"), "Scene"),
    (lambda: FreeSpace.load("no such file.hzmp"), "no such file"),
    (lambda: plan([1, 1]), "no goal"),
    (lambda: plan([1.0, NAN], [9.0, 1.0]), "start"),
    (lambda: plan([1.0, 1.0], [9.0, 1.0, 1.0]), "goal"),
    (lambda: plan([1.0, 1.0], [1e300, 1.0]), "goal"),
    (lambda: plan([1, 1], [9, 1], -1.0), "time_limit"),
    (lambda: plan([1, 1], [9, 1], NAN), "time_limit"),
    (lambda: plan([1, 1], [9, 1], seed=-1), "seed"),
    (lambda: plan([1, 1], [9, 1], iterations=1.5), "iterations"),
    (lambda: plan([1, 1], [9, 1], variant="best"), "variant"),
    (lambda: plan([1, 1], [9, 1], samples=3), "variant='paper'"),
    (lambda: plan([1, 1], [9, 1], timelimit=3), "timelimit"),
]


@pytest.mark.parametrize(("mistake", "named"), MISTAKES)
def test_it_is_named(mistake, named):
    with pytest.raises(InputError, match=named) as caught:
        mistake()
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("start", "said"),
    [
        ([4.5, 3], "the start (4.5, 3) is in an obstacle; the nearest free point is (4, 3)"),
        ([-2, 3], "the start (-2, 3) is outside the bounds; the nearest free point is (0, 3)"),
    ],
)
def test_a_blocked_start_is_told_the_nearest_free_point(start, said):
    result = plan(start, [9, 1])
    assert (result.status, result.message) == ("invalid_start", said)


def test_a_time_limit_may_be_infinite():
    assert plan([1, 1], [9, 1], INF).optimal
