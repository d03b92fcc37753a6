"""A rough distance to a large scene, at a cost that does not depend on how fine the scene is.

The exact one is slow from where much of a surface is about equally far: the middle of a dome or a
pipe. A lattice's long strides need only know that they have room.
"""

import math

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.scene.index.distances import HIGH, LOW
from hzmp_ompl.scene.index.queries import Trees
from hzmp_ompl.scene.index.tree import COUNT, FIRST
from hzmp_ompl.scene.index.vectors import Vector, minus, norm, scratch, vector_at

_SMALL = 0.25  # of its distance: a node with a shorter diagonal counts as a solid box


@lean
def _distance_to_box(nodes: Floats, node: int, p: Vector) -> float:
    square = 0.0
    for axis in range(3):
        square += max(nodes[node, LOW + axis] - p[axis], p[axis] - nodes[node, HIGH + axis], 0) ** 2
    return math.sqrt(square)


@lean
def least_distance(trees: Trees, p: Vector, reach: float) -> float:
    """No primitive is nearer to a point than this, which is at most `reach`."""
    least, waiting = reach, scratch()
    for k in range(len(trees)):
        nodes = trees[k].nodes
        waiting[0] = 0.0
        top = min(len(nodes), 1)
        while top:
            top -= 1
            node = int(waiting[top])
            distance = _distance_to_box(nodes, node, p)
            if distance >= least:
                continue
            diagonal = norm(minus(vector_at(nodes, node, HIGH), vector_at(nodes, node, LOW)))
            if nodes[node, COUNT] or diagonal < _SMALL * distance:
                least = distance
                continue
            left = int(nodes[node, FIRST])
            left_first = _distance_to_box(nodes, left, p) < _distance_to_box(nodes, left + 1, p)
            waiting[top], waiting[top + 1] = left + left_first, left + (not left_first)
            top += 2
    return least
