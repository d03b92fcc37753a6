"""Guesses at states of a rigid body inside a narrow passage, which is easier left than entered."""

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.robot.insides import Insides, carried_by
from hzmp_ompl.search.spatial.finding.passages.twists import Inertia
from hzmp_ompl.worlds.metric import Metric

_ANYWHERE = 0.2  # of the guesses ignore the route, as the body may not fit where its ball does
_LENGTHWISE = 0.5  # of the others have the body's longest axis along the route
_DEEP = 0.7  # of the largest radius: points as deep as this lie along the middle of the body


def guesses(
    space: Metric,
    insides: Insides,
    inertia: Inertia,
    route: Floats | None,
    random: np.random.Generator,
    count: int,
) -> Floats:
    """States, free or not, in which a route of the inner ball runs through the body."""
    states = space.uniform(random, count)
    if route is None or not (lengths := np.linalg.norm(np.diff(route, axis=0), axis=1)).any():
        return states
    n = route.shape[1]
    guided = states[: round(count * (1 - _ANYWHERE))]
    count = len(guided)
    segments = random.choice(len(lengths), count, p=lengths / lengths.sum())
    ways = route[segments + 1] - route[segments]
    places = route[segments] + random.random((count, 1)) * ways
    guided[:, :n] = 0.0
    lengthwise = slice(round(count * _LENGTHWISE))
    _turn_along(guided[lengthwise], inertia.axes[0, :n], ways[lengthwise])
    deep = insides.centers[insides.radii >= _DEEP * insides.radii.max()]
    guided[:, :n] = places - carried_by(guided, random.choice(deep, count))
    return random.permutation(states)


def _turn_along(states: Floats, axis: Floats, ways: Floats) -> None:
    """Turn states at the origin by the least that lays an axis of the body along each way."""
    axes = carried_by(states, axis)
    along = np.einsum("ij,ij->i", axes, ways)
    ways = ways * (np.copysign(1.0, along) / np.linalg.norm(ways, axis=1))[:, None]
    if len(axis) == 2:
        states[:, 2] += np.arctan2(ways[:, 1], ways[:, 0]) - np.arctan2(axes[:, 1], axes[:, 0])
        return
    vector = np.cross(axes, ways)  # with `scalar`, the quaternion of the turn, not yet normalised
    scalar = 1 + np.einsum("ij,ij->i", axes, ways)[:, None]
    own_vector = states[:, 3:6].copy()
    own_scalar = states[:, 6:].copy()
    states[:, 3:6] = scalar * own_vector + own_scalar * vector + np.cross(vector, own_vector)
    states[:, 6:] = scalar * own_scalar - (vector * own_vector).sum(axis=1, keepdims=True)
    states[:, 3:] /= np.linalg.norm(states[:, 3:], axis=1, keepdims=True)
