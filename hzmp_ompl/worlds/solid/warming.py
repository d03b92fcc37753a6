"""Tiny examples that run every kernel of this world once, for `compiled.warm`."""

import math

import numpy as np

from hzmp_ompl.jobs import finish
from hzmp_ompl.scene import Scene, Voxels
from hzmp_ompl.worlds.solid.lattice import Settings, find_route
from hzmp_ompl.worlds.solid.routes import new_lattice
from hzmp_ompl.worlds.solid.space import SolidSpace


def example() -> None:
    """The kernels of a query."""
    scene = Scene([0, 0, 0], [3, 3, 3], [Voxels([[1, 1, 1]])], robot_radius=0.1)
    space = SolidSpace(scene)
    ends = np.array([[0.5, 1.5, 1.5], [2.5, 1.5, 1.5]])
    space.world()
    scene.contains(ends[0])
    next(space.proofs(ends, lambda: math.inf))
    next(space.proofs(ends, lambda: 3.0))
    lattice = new_lattice(space.bounds, None, ends[0] / 3)
    settings = Settings(base=13, penalty=1.0, greed=1.0, longest=3.0)
    finish(find_route(space.ball, lattice, settings, ends, 10**5))


def update_example() -> None:
    """The kernels of `Scene.updated`."""
    scene = Scene([0, 0, 0], [3, 3, 3], [Voxels([[1, 1, 1]])])
    scene.updated(add=np.zeros((1, 3))).updated(remove=np.ones((1, 3)))
