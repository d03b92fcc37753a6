"""Building a roadmap in advance: plan between likely ends, and grow leaves along the taut paths.

It goes on until the leaves at hand serve the queries that it makes up, or its time is spent.
"""

import itertools
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from hzmp_ompl import progress
from hzmp_ompl.arrays import Floats
from hzmp_ompl.decomposition.grown import FREE_RAYS, Leaf, grow_leaves, inflated
from hzmp_ompl.search.base import Search
from hzmp_ompl.search.spatial.roadmap.roadmap import MOST_LEAVES, Roadmap
from hzmp_ompl.worlds.metric import SIZE, Metric, settled
from hzmp_ompl.worlds.world import World

_FIRST_PART = 0.4  # of the time, at most: to find the best route between each pair of stations
_LONGEST_QUERY = 0.05  # of the time, for a later query; it may have no answer
_MOST_QUERIES = 100_000  # with fewer than MOST_LEAVES after so many, the rest have no answer
_ANSWERING_STEPS = 2  # of a search: the route over the faces, and that route shortened
_TOLERANCE = 2e-3  # of the cost; a finer path has more leaves, and serves no better
_WIDEST_SPREAD = 0.03  # the relative length from a station within which most ends are drawn
_MOST_STATIONS = 24  # a build plans between each pair of them; with more, a pair gets too little
_SAME_STATION = 0.01  # relative; ends are drawn farther than that from a station anyway
_DRAWS = 64  # for one free end
_SERVED_COST = 1.005  # times the cost of the taut path: the roadmap's own answer is good enough
_SERVED_PART = 0.95  # of the taut path lies in leaves, likewise
_SERVED_IN_A_ROW = 200  # queries, after which the roadmap is complete
_LOOKS = 40  # along a path, for the part that lies in leaves


class _Effort(NamedTuple):
    """A query gets `least_steps`, and `patience` times those to its first path, in `seconds`."""

    least_steps: int
    patience: int
    seconds: float = math.inf


_BETWEEN_STATIONS = _Effort(least_steps=300, patience=100)  # all later queries follow this route
_NEAR_STATIONS = _Effort(least_steps=6, patience=4)  # enough for the path to become taut


def spread_out(space: Metric, states: Floats) -> Floats:
    """A few stations that stand for many: the first, and then always the farthest from those."""
    taken = [0] if len(states) else []
    gaps = np.full(len(states), np.inf)
    while 0 < len(taken) < _MOST_STATIONS:
        latest = [space.relative_length(np.array([states[taken[-1]], state])) for state in states]
        gaps = np.minimum(gaps, latest)
        if gaps.max() <= _SAME_STATION:
            break
        taken.append(int(gaps.argmax()))
    return states[taken]


class Builder:
    """One build.

    Args:
        new_world: Gives a world for one thread.
        new_search: Gives the search from a start to a goal, for a seed. It is to use the roadmap,
            and add nothing to it.
        stations: Free states near which queries will begin and end. With no rows, anywhere.
        width: Of a leaf, as a relative length.
        workers: The number of threads.
    """

    def __init__(
        self,
        roadmap: Roadmap,
        new_world: Callable[[], World],
        new_search: Callable[[Floats, Floats, int], Search],
        stations: Floats,
        width: float,
        time_limit: float,
        workers: int,
    ) -> None:
        self._roadmap = roadmap
        self._new_world = new_world
        self._new_search = new_search
        self._stations = stations
        self._width = width
        self._pairs = list(itertools.combinations(range(len(stations)), 2))
        self._numbers = itertools.count()  # of queries, shared by the threads
        self._served = 0
        self._stopped = threading.Event()
        self._began = time.perf_counter()
        self._time_limit = time_limit
        self._workers = workers
        self._pair_time = _FIRST_PART * time_limit * workers / max(len(self._pairs), workers)

    def run(self, seed: int) -> None:
        """All its threads have ended when it returns, or raises."""
        self._roadmap.forget()
        with progress.task(self._status), ThreadPoolExecutor(self._workers) as pool:
            try:
                for worker in [pool.submit(self._work, seed) for _ in range(self._workers)]:
                    worker.result()
            finally:
                self._stopped.set()

    def _status(self) -> str:
        spent = min(self._spent / self._time_limit, 1.0)
        return f"preparing: {len(self._roadmap)} leaves, {spent:.0%} of the time"

    @property
    def _spent(self) -> float:
        return time.perf_counter() - self._began

    @property
    def _is_over(self) -> bool:
        is_complete = self._served >= _SERVED_IN_A_ROW or len(self._roadmap) >= MOST_LEAVES
        return is_complete or self._stopped.is_set() or self._spent >= self._time_limit

    def _work(self, seed: int) -> None:
        world = self._new_world()
        later_time = _LONGEST_QUERY * self._time_limit
        while not self._is_over and (number := next(self._numbers)) < _MOST_QUERIES:
            random = np.random.default_rng([seed, number])
            query_seed = int(random.integers(1 << 31))
            if number < len(self._pairs):
                ends = self._stations[list(self._pairs[number])]
                effort = _BETWEEN_STATIONS._replace(seconds=self._pair_time)
                self._learn(world, ends, query_seed, effort)
            elif len(ends := self._drawn_ends(world, random)) == 2:
                self._learn(world, ends, query_seed, _NEAR_STATIONS._replace(seconds=later_time))

    def _drawn_ends(self, world: World, random: np.random.Generator) -> Floats:
        """Two free states, near two stations as far as there are any; fewer if none is found."""
        space = world.metric
        stations = random.permutation(self._stations)[:2]
        ends: list[Floats] = []
        for end in range(2):
            states = space.uniform(random, _DRAWS)
            if end < len(stations):
                spread = _WIDEST_SPREAD * random.random() / math.sqrt(space.size)
                noise = random.normal(0, spread, states.shape) * space.table[:, SIZE]
                states = settled(space.table, stations[end] + noise)
            free = (state for state in states if world.blocked(state[None], state[None])[0] > 1)
            ends += itertools.islice(free, 1)
        return np.array(ends)

    def _learn(self, world: World, ends: Floats, seed: int, effort: _Effort) -> None:
        """Plan between two ends, and grow leaves about the path unless the roadmap served."""
        search = self._new_search(ends[0], ends[1], seed)
        search.set_tolerance(_TOLERANCE)
        first_cost = self._drive(search, effort)
        if search.path is None or not search.cost:
            return
        if first_cost <= _SERVED_COST * search.cost and self._is_held(world, search.path):
            self._served += 1
            return
        self._served = 0
        leaves: list[Leaf] = []
        for leaf in grow_leaves(world, search.path, self._width):
            if self._is_over:
                return
            leaves.append(inflated(world.probe, leaf, ends[:0], FREE_RAYS, seed + len(leaves)))
        self._roadmap.add(world, leaves, prepared=True)

    def _drive(self, search: Search, effort: _Effort) -> float:
        """Step a search for as long as it is worth. Returns the cost of the roadmap's answer."""
        deadline = self._spent + effort.seconds
        most_steps = math.inf
        answers = [math.inf]
        for steps in itertools.count(1):
            if steps > most_steps or search.finished or self._is_over or self._spent > deadline:
                break
            if search.step() and steps <= _ANSWERING_STEPS:
                answers.append(search.cost)
            if search.path is not None and most_steps == math.inf:
                most_steps = effort.least_steps + effort.patience * steps
        return min(answers)

    def _is_held(self, world: World, path: Floats) -> bool:
        space = world.metric
        looks = space.at(path, space.places(path, np.linspace(0, 1, _LOOKS)))
        return bool(self._roadmap.holds(world, looks).mean() >= _SERVED_PART)
