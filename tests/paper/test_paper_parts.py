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
from hzmp_ompl.search.base import Query
from hzmp_ompl.search.paper import PaperSearch, sequences
from hzmp_ompl.sets import ConstrainedZonotope, Ellipsotope, HybridZonotope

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
def test_the_waypoints_are_the_best_choice_among_the_samples(dimension, monkeypatch):
    space, drawn = FreeSpace(cluttered(1, dimension, 2)), {}
    sample = ConstrainedZonotope.sample
    monkeypatch.setattr(
        ConstrainedZonotope, "sample", lambda z, *a, **k: drawn.setdefault(z, sample(z, *a, **k))
    )
    search = ended(space, sequences=1, samples=5, max_iterations=1)
    layers = [drawn[search.optimizer.faces[face]] for face in search.sequences.faces[1:]]
    ways = ([space.scene.start, *way, space.scene.goal] for way in itertools.product(*layers))
    least = min(sum(map(math.dist, way, way[1:])) for way in ways)
    assert len(layers) > 1 and search.cost == pytest.approx(least, rel=1e-12)


@pytest.mark.parametrize(("dimension", "count", "slanted"), WORLDS)
def test_pruning_drops_the_sequences_with_an_inactive_leaf(dimension, count, slanted):
    scene = cluttered(2, dimension, count, slanted)
    post = Box(np.full(dimension, 0.7), np.full(dimension, 1.0))
    scene = scene.replace(obstacles=[*scene.obstacles, post], goal=np.full(dimension, 1.3))
    space = FreeSpace(scene)
    search = ended(space, sequences=3000, samples=8, max_iterations=1)
    ends, ways = (space.scene.start, space.scene.goal), listed(search)
    least = {i: shortest_through(space.mesh, [[i]], *ends) for i in set(search.sequences.leaves)}
    for i, cost in least.items():
        near = [Ellipsotope.informed(*ends, cost + change) for change in (-1e-5, 1e-5)]
        met = [e.intersects_leaves(space.hybrid_zonotope, np.array([i]))[0] for e in near]
        assert met == [False, True]
    kept = [all(least[i] <= search.cost for i in way) for way in ways]
    assert search.pruning.kept.tolist() == kept and any(kept)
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
        kept = search.pruning.kept
        assert kept[optima.argmin()] and kept[optima < search.cost - 1e-6].all()
    assert not kept.all()


def post_near_the_start():
    scene = cluttered(2)
    return FreeSpace(
        scene.replace(obstacles=[*scene.obstacles, Box([0.7, 0.7], [1, 1])], goal=[1.3, 1.3])
    )


def test_the_variant_plans_with_what_the_sets_answer(monkeypatch):
    space = post_near_the_start()
    honest = space.plan(variant="paper", time_limit=60.0)
    sample, informed, costs = ConstrainedZonotope.sample, Ellipsotope.informed, []
    with monkeypatch.context() as patch:
        patch.setattr(HybridZonotope, "leaves_meeting", lambda *_: np.zeros(0, np.int64))
        assert space.plan(variant="paper").status == "invalid_start"
    with monkeypatch.context() as patch:  # a face of matrices, which is one point
        point = ConstrainedZonotope(None, [0.25, 1.5])
        patch.setattr(HybridZonotope, "shared_face", lambda *_: point)
        assert (space.plan(variant="paper", time_limit=60.0).waypoints[1:-1] == point.c).all()
    with monkeypatch.context() as patch:
        patch.setattr(ConstrainedZonotope, "sample", lambda *a, **k: sample(*a, **k).round(2))
        bends = space.plan(variant="paper", time_limit=60.0).waypoints[1:-1]
        assert (bends == bends.round(2)).all() and (
            honest.waypoints != honest.waypoints.round(2)
        ).any()
    pruned = ended(space).pruning.kept
    monkeypatch.setattr(
        Ellipsotope, "informed", lambda s, g, c: costs.append(c) or informed(s, g, 99)
    )
    search = ended(space)
    assert search.pruning.kept.all() and not pruned.all()
    assert costs[-1] == pytest.approx(search.cost)


def test_it_runs_on_a_set_that_is_only_its_matrices():
    z = HybridZonotope.from_boxes([[0, 2], [0, 0], [8, 1]], [[2, 10], [10, 2], [10, 10]])
    bare, ends = HybridZonotope(z.Gc, z.Gb, z.c, z.Ac, z.Ab, z.b), np.array([[1.0, 9], [9, 9]])
    search = PaperSearch(bare, Query(ends[:1], ends[1:], ends[1:]), margin=0.0, samples=512)
    while not search.finished:
        search.step()
    assert search.cost == pytest.approx(6 + 2 * 50**0.5, rel=0.002)
