"""The peers' checker gives the answers of `Scene.contains`."""

import numpy as np
import pytest
import shapely

from hzmp_ompl import Ball, Box, Polytope, Scene
from hzmp_ompl.benchmark.config.contexts import load_context
from hzmp_ompl.benchmark.running.state_checker import peer_checker

SHAPES = [
    Box([1, 1], [3, 2]),
    Box([3, 1], [4, 2]),
    Ball([6, 6], 1.5),
    Polytope.from_vertices([[1, 5], [4, 5], [2, 7]]),
    shapely.Polygon([(5, 1), (7, 1), (7, 4), (6, 2), (5, 4)]),
]
DOORS = [Box([2, 0.5], [2.5, 2]), Ball([6, 6], 0.75)]
CELLS = np.random.default_rng(0).random((8, 8)) < 0.3
SCENES = {
    "shapes": Scene([0, 0], [8, 8], SHAPES),
    "doors": Scene([0, 0], [8, 8], SHAPES, DOORS),
    "boxes": Scene([0, 0], [8, 8], SHAPES[:2], DOORS[:1]),
    "seam": Scene([0, 0, 0], [4, 4, 4], [Box([1, 0, 0], [2, 2, 4]), Box([1, 2, 0], [2, 4, 4])]),
    "grid": Scene.from_grid(CELLS),
    "turned grid": Scene.from_grid(CELLS, 0.5, (1, 2), yaw=0.4),
    **{
        name: load_context(f"default{name}").scene
        for name in ("RepeatingRectangles3D", "DoubleEnclosure3D", "DividingWalls8D")
    },
}


@pytest.mark.parametrize("radius", [0, 0.015])
@pytest.mark.parametrize("name", SCENES)
def test_it_agrees_with_the_scene(name, radius):
    scene = SCENES[name]
    scene = scene.replace(robot_radius=radius * (scene.high - scene.low)[0] / scene.dimension)
    shares = np.random.default_rng(1).random((400, scene.dimension))
    shares[::3] = np.round(16 * shares[::3]) / 16  # on edges and seams
    points = (scene.low + shares * (scene.high - scene.low)).tolist()
    answers = list(map(peer_checker(scene), points))
    assert answers == list(map(scene.contains, points))
    assert {type(answer) for answer in answers} == {bool} and len(set(answers)) == 2


def test_it_reads_no_axis_that_the_walls_span():
    is_valid = peer_checker(load_context("defaultWallGap32D").scene)
    assert [is_valid([0.0, 0.0]), is_valid([0.0, 0.1]), is_valid([0.3])] == [False, True, True]
