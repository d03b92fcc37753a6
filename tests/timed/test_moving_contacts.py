"""Contacts with moving obstacles, against closed forms and shapely."""

import math

import numpy as np
import pytest
import shapely

from hzmp_ompl.errors import InputError
from hzmp_ompl.scene import Ball, Box, Capsule, Cuboid, Cylinder, Polytope, Scene, TriangleMesh
from hzmp_ompl.scene import moving as moving_module
from hzmp_ompl.scene.moving import Moving
from hzmp_ompl.validity.moving import MovingValidity

CUBE = np.array(list(np.ndindex(2, 2, 2))) * 2.0 - 1


def among(moving, radius=0.0):
    size = np.full(moving[0].dimension, 20.0)
    return MovingValidity(Scene(-size, size, robot_radius=radius), moving)


@pytest.mark.parametrize(
    "shape",
    [
        Ball([0, 0], 1),
        Box([-1, -1], [1, 1]),
        Box([-1, -1], [-1, 1]),
        shapely.Polygon([(-1, 0), (1, 1), (1, -1)]),
        shapely.LineString([(-1, -1), (-1, 2)]),
        Polytope([[-1, 0], [1, 1], [1, -1]], [1, 1, 1]),
        Ball([0, 0, 0], 1),
        Cuboid([0, 0, 0], [1, 2, 3], [0, 0, 1, 1]),
        Cylinder([0, 0, 0], 1, 2),
        Capsule([0, 0, 0], 0.5, 1, [0, 1, 0, 1]),
        Polytope.from_vertices(CUBE),
        Polytope.from_vertices(CUBE[:4]),
    ],
)
@pytest.mark.parametrize("radius", [0.0, 0.5])
def test_head_on(shape, radius):
    """Each shape begins at x = -1, and the two close in at 3 m/s from 10 m apart."""
    axis = np.eye(getattr(shape, "dimension", 2))[0]
    validity = among([Moving(shape, [0, 10], [5 * axis, -5 * axis])], radius)
    found = validity.first_touch(np.array([0.0, 5]), np.array([-5 * axis, 5 * axis]))
    assert found.time == pytest.approx((9 - radius) / 3)


def test_an_obstacle_exists_only_between_its_times_unless_it_stays():
    line = np.array([[-5.0, 0], [5, 0]])
    for stays, departure, expected in [
        (False, 0, None),
        (False, 5.5, 10),
        (False, 20, None),
        (True, 0, None),
        (True, 20, 24),
    ]:
        validity = among([Moving(Ball([0, 0], 1), [10, 11], [[0, 0], [0, 0]], stays)])
        found = validity.first_touch(departure + np.array([0.0, 10]), line)
        assert (found and found.time) == (expected and pytest.approx(expected))


def test_first_touch_among_many_agrees_with_shapely():
    random = np.random.default_rng(0)
    polygons = [shapely.MultiPoint(random.uniform(-1, 1, (5, 2))).convex_hull for _ in range(20)]
    moving = [
        Moving(polygon, np.sort(random.uniform(0, 20, 3)), random.uniform(-15, 15, (3, 2)))
        for polygon in polygons
    ]
    validity = among(moving, 0.2)

    def gap(times, points, until):
        least = math.inf
        for polygon, each in zip(polygons, moving, strict=True):
            first, last = max(times[0], each.times[0]), min(until, each.times[-1])
            if first <= last:
                knots = np.sort(np.clip(np.append(times, each.times), first, last))
                ours = [np.interp(knots, times, axis) for axis in points.T]
                theirs = [np.interp(knots, each.times, axis) for axis in each.positions.T]
                relative = shapely.LineString(np.subtract(ours, theirs).T)
                least = min(least, relative.distance(polygon))
        return least

    touched = 0
    for _ in range(40):
        times, points = np.sort(random.uniform(0, 20, 3)), random.uniform(-15, 15, (3, 2))
        found = validity.first_touch(times, points, tube=0.1)
        assert gap(times, points, found.time - 1e-6 if found else times[-1]) > 0.3
        if found:
            touched += 1
            assert gap(times, points, found.time + 1e-9) < 0.3 + 1e-6
    assert 5 < touched < 35


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((Ball([0, 0], 1), [0, 2, 2], np.zeros((3, 2))), r"must rise, but times\[2\] is 2 after 2"),
        ((Ball([0, 0], 1), [0, 1], np.zeros((3, 2))), "2 times, but 3 positions"),
        ((Ball([0, 0], 1), [0, 1], np.zeros((2, 3))), "3 coordinates, but the shape has 2"),
        ((Ball([0, 0], 1), [0, math.nan], np.zeros((2, 2))), "NaN"),
        ((Ball([0, 0], 1), [], np.zeros((0, 2))), "empty"),
        ((Ball([0], 1), [0], [[0]]), "2-D or 3-D"),
        ((TriangleMesh(np.eye(3), [[0, 1, 2]]), [0], [[0, 0, 0]]), "must be a Ball"),
        ((shapely.Polygon([(0, 0), (2, 1), (0, 2), (1, 1)]), [0], [[0, 0]]), "convex"),
        ((Polytope([[1, 0]], [1]), [0], [[0, 0]]), "unbounded"),
    ],
)
def test_bad_tracks_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Moving(*arguments)


def test_tracks_past_the_limit_are_refused(monkeypatch):
    monkeypatch.setattr(moving_module, "MOST_POSITIONS", 3)
    walker = Moving(Ball([0, 0], 1), [0, 1], np.zeros((2, 2)))
    with pytest.raises(InputError, match="4 positions, and the limit is 3"):
        among([walker, walker])
