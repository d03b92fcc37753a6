"""Samples from the static leaves, so that one round weighs all the routes near a guide.

They are the corners of a 2-D map. In 3-D those of the boxes about the leaves stand in.
"""

import itertools
import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import kernel
from hzmp_ompl.decomposition.mesh import Mesh
from hzmp_ompl.decomposition.planar.leaves import AHEAD, BEHIND, Leaves
from hzmp_ompl.jobs import SLICE, Job, slices
from hzmp_ompl.scene.index.vectors import along, dot, larger, minus, norm, smaller, vector_at
from hzmp_ompl.search.base import path_length
from hzmp_ompl.search.timed.samples import OFF_GUIDE, Samples

_ARC_STEP = math.pi / 4  # an arc gets a corner for each such turn
_MOST_BOX_CORNERS = 10_000  # each is checked before the first query
_INSET = 0.05  # of a box
_PAIR_WORK = 3  # of a corner and a segment
_AT_ENDS = 0.15  # of its length: corners about so far from a guide's end count as beside it
_SHARP = math.pi / 16  # a wall that turns by more has a corner of its own, and is no arc


def corners_of(leaves: Leaves, radius: float) -> Floats:
    """Where shortest paths may bend, and the nooks in which a ball is farthest out of the way.

    Those on arcs stand off, so that each sees the next.
    """
    walls = leaves.walls[: len(leaves.points)]
    on_walls = np.flatnonzero(np.minimum(walls[:, BEHIND], walls[:, AHEAD]) >= 0)
    points = leaves.points[on_walls]
    incoming = np.arctan2(*(points - leaves.points[walls[on_walls, BEHIND]]).T[::-1])
    outgoing = np.arctan2(*(leaves.points[walls[on_walls, AHEAD]] - points).T[::-1])
    turns = (incoming - outgoing + math.pi) % math.tau - math.pi  # free space is on the left
    marks_a_step = np.rint(incoming / _ARC_STEP) != np.rint((incoming - turns) / _ARC_STEP)
    is_sharp = np.abs(turns) > _SHARP
    outward = incoming - turns / 2 + math.pi / 2
    offsets = np.where(is_sharp, 0.0, radius * (1 / math.cos(0.6 * _ARC_STEP) - 1))
    points = points + offsets[:, None] * np.column_stack([np.cos(outward), np.sin(outward)])
    return np.asarray(points[is_sharp | (marks_a_step & (turns > 0))])


def box_corners_of(mesh: Mesh) -> Floats:
    """Points near the corners of the leaves' boxes, and amid the faces'. They need not be free."""
    stride = (8 * len(mesh.low) + len(mesh.face_leaves)) // _MOST_BOX_CORNERS + 1
    one, other = mesh.face_leaves[::stride].T
    faces = np.maximum(mesh.low[one], mesh.low[other]) + np.minimum(
        mesh.high[one], mesh.high[other]
    )
    fractions = np.array(list(itertools.product((_INSET, 1 - _INSET), repeat=3)))
    low = mesh.low[::stride, None]
    corners = low + fractions * (mesh.high[::stride, None] - low)
    return np.concatenate([faces / 2, corners.reshape(-1, 3)])


@kernel
def _beside(guide: Floats, points: Floats, longest: float) -> Floats:
    """Two rows: each point's distance from a guide, and how far along the guide it is nearest.

    The distance is infinite if no path by that point can be shorter than `longest`.
    """
    found = np.full((2, len(points)), np.inf)
    start = vector_at(guide, 0, 0)
    goal = vector_at(guide, len(guide) - 1, 0)
    for i in range(len(points)):
        point = vector_at(points, i, 0)
        if norm(minus(point, start)) + norm(minus(point, goal)) > longest:
            continue
        passed = 0.0
        for segment in range(len(guide) - 1):
            a = vector_at(guide, segment, 0)
            step = minus(vector_at(guide, segment + 1, 0), a)
            offset = minus(point, a)
            fraction = smaller(larger(dot(offset, step) / (dot(step, step) + 1e-300), 0.0), 1.0)
            distance = norm(along(offset, step, -fraction))
            if distance < found[0, i]:
                found[0, i] = distance
                found[1, i] = passed + fraction * norm(step)
            passed += norm(step)
    return found


def nearest_corners(corners: Floats, guide: Floats, count: int, longest: float) -> Job[Floats]:
    """Return the corners that would lengthen a guide the least, were there no walls.

    One at a distance d from it, with the lengths s and t before and after, adds about
    d² (1 / s + 1 / t) / 2.
    """
    length = path_length(guide)
    found = np.empty((2, len(corners)))
    for part in slices(len(corners), SLICE // (_PAIR_WORK * len(guide)) + 1):
        found[:, part] = _beside(guide, corners[part], longest)
        yield _PAIR_WORK * len(guide) * (part.stop - part.start)
    near = np.flatnonzero(found[0] < math.inf)
    distances, progress = found[:, near]
    leverage = progress * (length - progress) + (_AT_ENDS * length) ** 2 + 1e-300
    count = min(count, len(near))
    return corners[near[(distances**2 / leverage).argpartition(count - 1)[:count]]]


def with_corners(samples: Samples, guide: Floats, corners: Floats) -> Samples:
    """The samples and some corners in one order, with ranks that follow the guide."""
    points = np.concatenate([samples.points, corners])
    places = np.concatenate([samples.places, np.full(len(corners), OFF_GUIDE)])
    progress = _beside(guide, points, math.inf)[1]
    progress[0] = -math.inf
    progress[len(samples.points) - 1] = math.inf
    order = progress.argsort()
    ranks = np.arange(len(points)) // math.isqrt(len(points)) * 2 + 1
    return Samples(points[order], ranks, places[order])
