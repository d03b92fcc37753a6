"""What a search promises besides its answer, and answers known in closed form."""

import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from spatial_scenes import SCENES, WALL, in_unit_cube

from hzmp_ompl import Ball, Box, FreeSpace, Scene
from hzmp_ompl.benchmark.collisions import collides

WATCH_COMPILER = """
import sys
from numba.core.dispatcher import Dispatcher
from spatial_scenes import SCENES
from hzmp_ompl import FreeSpace

def refuse(self, signature):
    sys.exit(f"{self.py_func.__name__} was not ready")

allow = Dispatcher.compile
for name in sys.argv[1:]:
    Dispatcher.compile = allow
    space = FreeSpace(SCENES[name]())
    Dispatcher.compile = refuse
    assert space.plan(time_limit=60.0, iterations=300).status == "solved"
"""


def plan(space, seed=0, iterations=150):
    return space.plan(time_limit=math.inf, seed=seed, iterations=iterations)


@pytest.mark.parametrize("name", SCENES)
def test_a_seed_gives_one_free_path_on_any_thread(name):
    space, seeds = FreeSpace(SCENES[name]()), [0, 1, 0, 1]
    with ThreadPoolExecutor(len(seeds)) as pool:
        together = list(pool.map(lambda seed: plan(space, seed), seeds))
    alone = [plan(FreeSpace(SCENES[name]()), seed) for seed in seeds[:2]]
    for result, expected in zip(together, alone * 2, strict=True):
        assert np.array_equal(result.waypoints, expected.waypoints)
        assert result.lower_bound == expected.lower_bound <= min(r.cost for r in alone)
    assert alone[0].status == "solved" and not collides(space.scene, alone[0].waypoints)
    assert space._model.complete != (name.endswith("on demand") or name == "lattice")


@pytest.mark.parametrize(
    "names",
    [("boxes", "boxes on demand", "robot"), ("lattice", "balls"), ("polytopes", "porthole")],
    ids=", ".join,
)
def test_no_kernel_is_compiled_or_loaded_in_a_search(names):
    command = [sys.executable, "-c", WATCH_COMPILER, *names]
    run = subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def test_a_long_winding_way_is_proved():
    count = 150
    walls = [Box([i + 1, i % 2, 0], [i + 1, 2 + i % 2, 1]) for i in range(count)]
    scene = Scene([0] * 3, [count + 1, 3, 1], walls, [], [0, 1, 0], [count + 1, 2, 1])
    result = plan(FreeSpace(scene), iterations=5000)
    assert result.optimal
    assert result.cost == pytest.approx(math.hypot((count + 1) * math.sqrt(2), 1), rel=1e-6)


@pytest.mark.parametrize("n", [3, 5])
@pytest.mark.parametrize(("radius", "status"), [(0.0499, "infeasible"), (0.052, "solved")])
def test_a_round_opening_lets_through_only_if_it_pierces_the_wall(n, radius, status):
    wall = Box([0.45] + [0] * (n - 1), [0.55] + [1] * (n - 1))
    scene = in_unit_cube(n, [wall], [Ball([0.5] + [0.3] * (n - 1), radius)])
    result = plan(FreeSpace(scene), iterations=1500)
    assert result.status == status
    assert status == "infeasible" or not collides(scene, result.waypoints)


def test_a_start_just_inside_a_round_opening_is_served():
    scene = in_unit_cube(3, [WALL], [Ball([0.5, 0.5, 0.5], 0.1)])
    start = 0.5 + 0.0999 * np.array([0.1, 0.7, -0.7]) / math.hypot(0.1, 0.7, 0.7)
    result = FreeSpace(scene).plan(start, [1, 0.5, 0.5], math.inf, iterations=500)
    assert result.status == "solved" and not collides(scene, result.waypoints)
