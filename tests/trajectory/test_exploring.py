"""The example of a robot that discovers its map."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from hzmp_ompl import Scene

EXAMPLE = runpy.run_path(Path(__file__).parents[2] / "scripts/examples/explore.py")


def test_it_arrives_without_a_collision_or_a_jump_in_velocity():
    truth = EXAMPLE["hidden_map"](2)
    driven, plans, _ = EXAMPLE["explore"](truth)
    points, velocities, seconds = map(np.array, zip(*driven, strict=True))
    scene = Scene.from_grid(truth, EXAMPLE["CELL"], robot_radius=EXAMPLE["RADIUS"])
    assert len(plans) > 10 and all(map(scene.contains, points.reshape(-1, 2)))
    assert points[-1, -1] == pytest.approx(EXAMPLE["GOAL"])
    assert velocities[1:, 0] == pytest.approx(velocities[:-1, -1], abs=1e-9)
    changes = np.linalg.norm(np.diff(velocities, axis=1), axis=2)
    assert (changes <= 1.5 * seconds[:, None] / 5 + 1e-8).all()
