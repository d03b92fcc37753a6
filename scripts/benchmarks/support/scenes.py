"""Scenes that several benchmarks plan in."""

import itertools
import math

import numpy as np
import shapely

from hzmp_ompl import Ball, Box, FreeSpace, Scene
from hzmp_ompl.benchmark.config.contexts import load_context


def with_a_path(scenes):
    return (
        s for s in scenes if FreeSpace(s).plan(time_limit=10.0, iterations=50).status == "solved"
    )


def solvable_scenes(context):
    """Those of a context that have a path, seed by seed. One that is not random repeats."""
    return with_a_path(load_context(context, seed).scene for seed in itertools.count())


def clutter(kind, count, dimension=2):
    """Random shapes, which may overlap and fill about a fifth of a cube. Its corners are free."""
    rng, side = np.random.default_rng(0), (5 * count) ** (1 / dimension)
    centers = rng.uniform(1.5, side + 1.5, (count, dimension))
    sizes = rng.uniform(0.25, 0.75, (count, dimension))
    if kind == "boxes":
        shapes = list(map(Box, centers - sizes, centers + sizes))
    elif kind == "balls":
        shapes = list(map(Ball, centers, sizes[:, 0]))
    else:
        angles = (np.arange(5) + rng.random((count, 5))) * 2 * math.pi / 5
        rays = np.stack([np.cos(angles), np.sin(angles)], axis=2) * 1.3 * sizes[:, None]
        shapes = list(shapely.polygons(centers[:, None] + rays))
    low, high = np.zeros(dimension), np.full(dimension, side + 3)
    return Scene(low, high, shapes, start=low + 0.1, goal=high - 0.1)
