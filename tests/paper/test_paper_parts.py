"""Each part of Algorithms 1 and 2, against an answer that is computed another way."""

import itertools
import math

import numpy as np
import pytest
from paper_examples import (
    all_sequences,
    begun,
    cluttered,
    ended,
    listed,
    sequence_optimum,
    shortest_through,
)

from hzmp_ompl import Box, FreeSpace
from hzmp_ompl.search.paper import sequences
from hzmp_ompl.sets import Ellipsotope, LeafClass, classify_leaves

WORLDS = [(2, 4, False), (2, 3, True), (3, 1, False), (3, 1, True), (4, 1, False)]


@pytest.mark.parametrize("slanted", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_with_room_for_all_the_list_is_every_sequence(seed, slanted):
    space = FreeSpace(cluttered(seed, slanted=slanted))
    every = set(all_sequences(space))
    options = {"sequences": 10_000, "samples": 1, "max_iterations": 1}
    assert sorted(listed(ended(space, **options))) == sorted(every)
    limit = min(map(len, every))
    within = {way for way in every if len(way) - 1 <= limit}
    assert set(listed(ended(space, hop_limit=limit, **options))) == within


@pytest.mark.parametrize(("dimension", "count", "slanted"), WORLDS)
@pytest.mark.parametrize("seed", range(3))
def test_sequences_are_ranked_by_a_lower_bound(seed, dimension, count, slanted):
    space = FreeSpace(cluttered(seed, dimension, count, slanted))
    search = ended(space, sequences=20, max_iterations=1)
    bounds = search.sequences.bounds
    optima = np.array([sequence_optimum(space, way) for way in listed(search)])
    assert (np.diff(bounds) >= -1e-12).all() and (bounds <= optima + 1e-6).all()
    assert dimension > 2 or (bounds >= 0.995 * optima).all()


@pytest.mark.parametrize("seed", range(4))
def test_a_short_list_is_the_head_of_the_full_one(seed):
    space = FreeSpace(cluttered(seed, count=6))
    few, every = (ended(space, sequences=k, samples=1).sequences.bounds for k in (5, 10_000))
    assert few == pytest.approx(every[:5])


def test_a_sequence_is_found_when_memory_runs_out(monkeypatch):
    space = FreeSpace(cluttered(0, count=12, slanted=True))
    monkeypatch.setattr(sequences, "TRAIL_BYTES", 1000)
    search = ended(space)
    assert len(listed(search)) == 1 and search.lower_bound <= space.plan().cost <= search.cost


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_waypoints_are_the_best_choice_among_the_samples(dimension):
    space = FreeSpace(cluttered(1, dimension, 2))
    search = ended(space, sequences=1, samples=5, max_iterations=1)
    faces = len(listed(search)[0]) - 1
    layers = search.optimizer._lanes.points[0, 1 : faces + 1].transpose(0, 2, 1)
    ways = ([space.scene.start, *way, space.scene.goal] for way in itertools.product(*layers))
    least = min(sum(map(math.dist, way, way[1:])) for way in ways)
    assert faces > 1 and search.cost == pytest.approx(least, rel=1e-12)


@pytest.mark.parametrize(("dimension", "count", "slanted"), WORLDS)
def test_pruning_drops_the_sequences_with_an_inactive_leaf(dimension, count, slanted):
    scene = cluttered(2, dimension, count, slanted)
    post = Box(np.full(dimension, 0.7), np.full(dimension, 1.0))
    scene = scene.replace(obstacles=[*scene.obstacles, post], goal=np.full(dimension, 1.3))
    space = FreeSpace(scene)
    search = begun(space, sequences=3000, samples=8)
    while search._pruning is None or search._pruning.least_costs is None:
        assert not search.finished
        search.step()
    ends, ways = (space.scene.start, space.scene.goal), listed(search)
    least = {i: shortest_through(space.mesh, [[i]], *ends) for i in set(search.sequences.leaves)}
    expected = [max(least[i] for i in way) for way in ways]
    assert search._pruning.least_costs == pytest.approx(expected, abs=1e-5)
    cost = search.cost
    search.step()
    classes = classify_leaves(space.hybrid_zonotope, Ellipsotope.informed(*ends, cost))
    kept = [all(classes[i] is not LeafClass.INACTIVE for i in way) for way in ways]
    assert search.kept.tolist() == kept and any(kept)
    assert not all(kept) or (slanted and dimension == 3)  # there all 3000 hug the post


@pytest.mark.parametrize("slanted", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_pruning_never_loses_the_optimum(seed, slanted):
    scene = cluttered(seed, count=5, slanted=slanted)
    space = FreeSpace(scene.replace(start=[0.5, 4], goal=[9.5, 3]))
    search = begun(space, sequences=10_000, samples=16, seed=seed)
    while search.sequences is None:
        search.step()
    optima = np.array([sequence_optimum(space, way) for way in listed(search)])
    assert optima.min() == pytest.approx(space.plan().cost, abs=1e-5)
    while not search.finished:
        search.step()
        assert search.kept[optima.argmin()] and search.kept[optima < search.cost - 1e-6].all()
    assert not search.kept.all()
