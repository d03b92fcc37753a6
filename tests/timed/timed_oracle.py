"""Overlap of timed paths, by shapely and by closed forms."""

import itertools

import numpy as np


def relative_path(result, times, positions, first=-np.inf, last=np.inf):
    """The corners of a result's path as one who follows a track sees it, within a span of time."""
    knots = np.unique(np.clip(np.concatenate([result.times, times]), first, last))
    ours = [np.interp(knots, result.times, axis) for axis in result.waypoints.T]
    theirs = [np.interp(knots, times, axis) for axis in positions.T]
    return np.subtract(ours, theirs).T


def seen_from(result, moving):
    """`relative_path` for as long as both the path and an obstacle last; it may have no rows."""
    first = max(result.times[0], moving.times[0])
    last = min(result.times[-1], np.inf if moving.stays else moving.times[-1])
    path = relative_path(result, moving.times, moving.positions, first, last)
    return path if first <= last else path[:0]


def from_origin(path):
    """The least distance of a polyline from the origin."""
    steps = np.diff(path, axis=0, append=path[-1:])
    fractions = -(path * steps).sum(axis=1) / np.maximum(np.square(steps).sum(axis=1), 1e-300)
    return np.linalg.norm(path + fractions.clip(0, 1)[:, None] * steps, axis=1).min(initial=np.inf)


def fleet_gap(results):
    """The least distance between two robots' centres, ever."""
    pairs = itertools.combinations(results, 2)
    return min(from_origin(relative_path(a, b.times, b.waypoints)) for a, b in pairs)


def assert_timed(result, start, goal, speed=1.0, start_time=0.0):
    assert result.status == "solved", result.message
    assert result.waypoints[[0, -1]].tolist() == [list(start), list(goal)]
    assert result.times[0] == start_time and (np.diff(result.times) > 0).all()
    lengths = np.linalg.norm(np.diff(result.waypoints, axis=0), axis=1)
    assert (lengths <= speed * np.diff(result.times) * (1 + 1e-14)).all()
    assert result.lower_bound <= result.cost == result.times[-1] - start_time
