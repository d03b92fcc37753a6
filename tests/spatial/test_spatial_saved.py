"""The arrays that a model is saved as."""

import numpy as np
import pytest
from spatial_scenes import SCENES
from spatial_trials import run

from hzmp_ompl import InputError, Polytope, Scene
from hzmp_ompl.search.base import Query
from hzmp_ompl.search.spatial.carved.model import SpatialModel


def search(model, scene, steps=60):
    start, goal = np.array([scene.start]), np.array([scene.goal])
    return run(model.search(Query(start, goal, goal), 0), steps)


@pytest.mark.parametrize("name", SCENES)
def test_a_loaded_model_searches_as_the_saved_one(name):
    scene = SCENES[name]()
    model = SpatialModel(scene)
    loaded = SpatialModel.from_arrays(scene, model.to_arrays())
    assert loaded.complete == model.complete
    assert np.array_equal(search(loaded, scene).path, search(model, scene).path)


def test_given_leaves_load():
    corners = np.array([[0.0, 0, 0], [2, 0, 0], [0, 2, 0], [0, 0, 2]])
    model = SpatialModel.from_leaves([Polytope.from_vertices(corners + x) for x in (0, 0.5)])
    scene = Scene([0] * 3, [2.5] * 3, start=[1.9, 0, 0], goal=[0.5, 0.5, 2.4])
    loaded = SpatialModel.from_arrays(scene, model.to_arrays())
    assert search(loaded, scene).cost == search(model, scene).cost < np.inf


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("kind", lambda kind: kind + 2),
        ("low", lambda low: low - 5),
        ("low", lambda low: low[::-1]),
        ("high", lambda high: high[:, :2]),
        ("normals", lambda normals: 1e300 * normals),
        ("offsets", lambda offsets: offsets + 1e9),
        ("offsets", lambda offsets: offsets * np.nan),
        ("row_start", lambda start: start // 2),
        ("row_start", lambda start: start[::-1]),
        ("face_leaves", lambda pairs: np.stack([pairs[:, 0], np.roll(pairs[:, 1], 99)], axis=1)),
    ],
)
def test_damage_is_refused(name, change):
    scene = SCENES["polytopes"]()
    arrays = SpatialModel(scene).to_arrays()
    with pytest.raises(InputError):
        SpatialModel.from_arrays(scene, arrays | {name: change(arrays[name])})


@pytest.mark.parametrize("name", ["boxes", "polytopes"])
def test_one_wrong_number_is_refused_or_survived(name):
    scene, rng, refused = SCENES[name](), np.random.default_rng(0), 0
    saved = SpatialModel(scene).to_arrays()
    names = [key for key, array in saved.items() if array.size]
    for _ in range(60):
        arrays = {key: array.copy() for key, array in saved.items()}
        numbers = arrays[rng.choice(names)].reshape(-1)
        numbers[rng.integers(len(numbers))] = rng.choice([*rng.choice(numbers, 3), 0, 2, -1])
        try:
            model = SpatialModel.from_arrays(scene, arrays)
        except InputError:
            refused += 1
        else:
            search(model, scene, 10)
    assert 0 < refused < 60
