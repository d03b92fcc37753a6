"""The plane of the first two axes, cut through a scene of any dimension."""

import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.scene import Ball, Box, BoxLattice, Polytope, Scene, Shape


def section(scene: Scene, point: Floats) -> Scene:
    """The 2-D scene of the points that share all coordinates but the first two with `point`."""

    def cut(shapes: tuple[Shape, ...]) -> list[Shape]:
        return [piece for shape in shapes if (piece := _cut(shape, point, scene)) is not None]

    start, goal = (None if end is None else end[:2] for end in (scene.start, scene.goal))
    return Scene(
        scene.low[:2], scene.high[:2], cut(scene.obstacles), cut(scene.openings), start, goal
    )


def _cut(shape: Shape, point: Floats, scene: Scene) -> Shape | None:
    rest = point[2:]
    if isinstance(shape, Box):
        met = ((shape.low[2:] <= rest) & (rest <= shape.high[2:])).all()
        return Box(shape.low[:2], shape.high[:2]) if met else None
    if isinstance(shape, Ball):
        square = shape.radius**2 - math.dist(shape.center[2:], rest) ** 2
        return Ball(shape.center[:2], math.sqrt(square)) if square >= 0 else None
    if isinstance(shape, BoxLattice):
        met = (np.abs(point - shape.nearest_center(point)) <= shape.size / 2)[2:].all()
        fields = (shape.first, shape.pitch, shape.counts, shape.size)
        return BoxLattice(*(field[:2] for field in fields)) if met else None
    offsets = shape.b - shape.A[:, 2:] @ rest
    slanted = np.hypot(*shape.A[:, :2].T) > 1e-12
    if (offsets[~slanted] < 0).any():
        return None
    if not slanted.any():
        return Box(scene.low[:2], scene.high[:2])
    return Polytope(shape.A[slanted, :2], offsets[slanted])
