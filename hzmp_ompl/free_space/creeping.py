"""A free path toward a goal that cannot be reached, where no leaves say how near it can come.

It is a greedy best-first search by random steps, which enters each cell of a grid once. So it
fills a dead end before it gives up, but only for a while: it proves nothing.
"""

import heapq
import math
import time

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.validity import Validity

_CELLS = (
    1 / 30,
    1 / 120,
    1 / 480,
    1 / 2000,
    1 / 8000,
)  # of the diagonal, in one search after another
_PATIENCE = 30, 20, 4, 3, 3  # rounds in which each may come no nearer by a quarter of a cell
_EXPANDED = 24  # states in a round
_STEPS = 12  # from each; the first is straight toward the goal
_LONGEST_STEP = 3.0  # cells


def crept_toward(
    validity: Validity, start: Floats, goal: Floats, diagonal: float, seed: int, deadline: float
) -> Floats:
    """The path from a free start to the state nearest to a goal that is found by a deadline."""
    random = np.random.default_rng(seed)
    path = start[None]
    for cell, patience in zip(_CELLS, _PATIENCE, strict=True):
        onward = _search(validity, path[-1], goal, cell * diagonal, patience, random, deadline)
        path = np.vstack([path, onward[1:]])
    return path


def _search(
    validity: Validity,
    start: Floats,
    goal: Floats,
    cell: float,
    patience: int,
    random: np.random.Generator,
    deadline: float,
) -> Floats:
    states = [start]
    parents = [0]
    best = math.dist(start, goal), 0
    waiting = [best]
    entered = set()
    idle = 0
    while waiting and idle < patience and time.perf_counter() < deadline:
        chosen = [heapq.heappop(waiting)[1] for _ in range(min(_EXPANDED, len(waiting)))]
        starts = np.array([states[i] for i in chosen]).repeat(_STEPS, axis=0)
        steps = random.normal(size=starts.shape)
        steps[::_STEPS] = goal - starts[::_STEPS]
        lengths = cell * random.uniform(0.5, _LONGEST_STEP, (len(steps), 1))
        ends = starts + steps * lengths / np.linalg.norm(steps, axis=1, keepdims=True).clip(1e-300)
        rows = np.flatnonzero(validity.clear(starts, ends))
        distances = np.linalg.norm(ends[rows] - goal, axis=1).tolist()
        cells = map(tuple, np.floor(ends[rows] / cell).tolist())
        before = best[0]
        for row, distance, key in zip(rows.tolist(), distances, cells, strict=True):
            if key not in entered:
                entered.add(key)
                heapq.heappush(waiting, (distance, len(states)))
                best = min(best, (distance, len(states)))
                states.append(ends[row])
                parents.append(chosen[row // _STEPS])
        idle = 0 if best[0] < before - cell / 4 else idle + 1
    order = [best[1]]
    while order[-1]:
        order.append(parents[order[-1]])
    return np.array([states[i] for i in reversed(order)])
