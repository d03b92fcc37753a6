"""A free configuration that is near to one in collision."""

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.scene.measures import polytope_projection
from hzmp_ompl.worlds.metric import settled, unwrapped
from hzmp_ompl.worlds.robot.world import RobotWorld

_SAMPLES = 128  # in each shell about the configuration
_SHELL_RATIO = 1.5  # of the radii of two shells
_ANYWHERE = 20_000  # samples of the whole space, if no shell has a free one
_SEEDS = 4  # free samples that are slid
_MOST_STEPS = 16  # of a slide, or of pushing out
_CONTACTS = 12  # that each step looks at
_SETTLED = 1e-3  # of the distance: a step that gains less is the last
_STEP_FRACTIONS = 0.5 ** np.arange(8)  # of a step, which are tried since contacts are linearised
_HELD = 1e3  # the weight of a coordinate that is to stay as it is


def nearest_free(place: RobotWorld, configuration: Floats) -> Floats | None:
    """The configuration if it is free, or else one that no free one beside it is nearer than.

    Contacts push it out, and samples in growing shells find other ways out. The nearest of these
    slide along their contacts towards it. It is None if no sample of the whole space is free.
    """
    search = _Search(place, configuration)
    if search.are_free(configuration[None])[0]:
        return configuration
    if place.data.is_buried:
        return None
    seeds = [*search.pushed_out(), *search.sampled()[:_SEEDS]]
    if not seeds:
        return None
    return np.asarray(search.nearest_first(np.array([search.slid(seed) for seed in seeds]))[0])


class _Search:
    def __init__(self, place: RobotWorld, target: Floats) -> None:
        self.world, self.metric, self.target = place.world(), place.metric, target
        self.bounded = np.flatnonzero(~place.robot.wraps[: place.data.position_size or None])
        self.weightings = [self.metric.weights]
        if count := place.data.position_size:  # its cost is a sum, so only one part may be cheapest
            moves = np.arange(len(target)) < count
            self.weightings += [
                self.metric.weights * np.where(m, 1, _HELD) for m in (moves, ~moves)
            ]

    def are_free(self, states: Floats) -> np.ndarray:
        return np.isinf(self.world.blocked(states, states))

    def distances(self, states: Floats) -> Floats:
        return self.metric.costs(states, self.target[None])[:, 0]

    def nearest_first(self, states: Floats) -> Floats:
        """Those of some states that are free, once they are brought into the space."""
        states = settled(self.metric.table, states)
        states = states[self.are_free(states)]
        return states[np.argsort(self.distances(states), kind="stable")]

    def sampled(self) -> Floats:
        """The free samples of the first two shells that have any, the nearest first."""
        metric, random = self.metric, np.random.default_rng(0)
        center = settled(metric.table, self.target[None].copy())[0]
        axes = np.vstack([np.eye(metric.size), -np.eye(metric.size)])
        widest = np.linalg.norm((metric.high - metric.low) * metric.weights)
        radius, shells = self.world.margin * metric.weights.min(), list[Floats]()
        while radius < widest and len(shells) < 2:
            directions = np.vstack([axes, random.standard_normal((_SAMPLES, metric.size))])
            directions /= np.linalg.norm(directions, axis=1, keepdims=True)
            free = self.nearest_first(center + radius * directions / metric.weights)
            shells += [free] if shells or len(free) else []
            radius *= _SHELL_RATIO
        return self.nearest_first(np.vstack(shells or [metric.uniform(random, _ANYWHERE)]))

    def pushed_out(self) -> Floats:
        """The free states, if any, that its contacts lead to, in places too tight to sample."""
        state = settled(self.metric.table, self.target[None].copy())[0]
        for _ in range(_MOST_STEPS):
            steps = self._projections(state, state, 2 * self.world.margin)
            if not len(steps) or len(self.nearest_first(steps)):
                return self.nearest_first(steps)
            state = settled(self.metric.table, steps)[0]
        return np.empty((0, len(state)))

    def slid(self, state: Floats) -> Floats:
        """A free state, moved towards the target for as long as that gains."""
        for _ in range(_MOST_STEPS):
            distance = self.distances(state[None])[0]
            target = unwrapped(self.metric.table, np.array([state, self.target]))[1]
            reach = float(np.linalg.norm(target - state))
            steps = np.vstack([self._projections(state, target, reach), target]) - state
            tried = state + np.multiply.outer(_STEP_FRACTIONS, steps).reshape(-1, len(state))
            state = self.nearest_first(np.vstack([state, tried]))[0]
            if self.distances(state[None])[0] > distance * (1 - _SETTLED):
                break
        return state

    def _projections(self, state: Floats, target: Floats, reach: float) -> Floats:
        """For each weighting, the point nearest to `target` in the half-spaces about `state`."""
        planes = self.world.half_spaces(state[None], state[None], reach, _CONTACTS)
        axes = np.eye(len(state))[self.bounded]
        low, high = self.metric.low[self.bounded], self.metric.high[self.bounded]
        A = np.vstack([-planes.normals, axes, -axes, np.zeros(len(state))])  # never without rows
        b = np.concatenate([-planes.offsets - self.world.margin, high, -low, [1.0]])
        found = [(polytope_projection(A / w, b, target * w), w) for w in self.weightings]
        points = [point / weights for point, weights in found if point is not None]
        return np.array(points).reshape(-1, len(state))
