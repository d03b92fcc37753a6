"""The world of one constraint on a link: its certificate, and its half-spaces."""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.robot import Robot
from hzmp_ompl.robot.constraints import Constraint
from hzmp_ompl.scene.index.vectors import Vector, dot, vector_at
from hzmp_ompl.worlds.calls import export
from hzmp_ompl.worlds.confined.vector import (
    LinkVector,
    most_acceleration,
    most_travel,
    place,
    put_jacobian,
    put_levers,
    vector_of,
)
from hzmp_ompl.worlds.confined.walls import Walls, depth_behind, depth_in, put_tangents, walls_of
from hzmp_ompl.worlds.joined import row_for
from hzmp_ompl.worlds.metric import Metric, advance
from hzmp_ompl.worlds.robot.stack import Reference, reference_in
from hzmp_ompl.worlds.world import World

ROUNDING = 1e-9
"""Metres or radians by which a vector may be outside, so that an end may lie on a wall."""

_LEAST_DEPTH = ROUNDING / 10  # a sample that is less deep counts as blocked, so that steps end
_STRIDE = 1.7  # times the step that is sure to pass; 2 would if the depth stayed the same
_BISECTIONS = 12  # for where a motion leaves the region, within a step
_SAMPLES = 4  # pieces of a segment, in the search for where it is least deep
_LEAST_GRADIENT = 1e-9  # a wall that the joints bring the vector no nearer to has no half-space
_MARGIN = 1e-6  # by which tightening stays inside the half-spaces
_JOINT_PRICE = 100  # nanoseconds of a check, for each joint


class _Confined(NamedTuple):
    """What the kernels know.

    Attributes:
        table: That of the space.
        spread: As in `blocked_within`.
        step: From the start of the segment at hand to its end.
        state: The last sample of that segment.
    """

    vector: LinkVector
    walls: Walls
    table: Floats
    spread: Floats
    step: Floats
    state: Floats
    jacobian: Floats


class ConfinedWorld(World):
    """The states of a robot, in its space, that keep a constraint."""

    def __init__(self, robot: Robot, space: Metric, constraint: Constraint) -> None:
        data = _Confined(
            vector=vector_of(robot, constraint),
            walls=walls_of(constraint.region),
            table=space.table,
            spread=np.zeros(space.size),
            step=np.empty(space.size),
            state=np.empty(space.size),
            jacobian=np.empty((space.size, 3)),
        )
        joint_count = len(data.vector.frames) - 1
        super().__init__(_bind, data, space, _MARGIN, _JOINT_PRICE * joint_count)

    def blocked_within(self, starts: Floats, ends: Floats, spread: Floats) -> Floats:
        """Like `blocked`, for all that is within `spread[j]` of a segment on each coordinate j."""
        self.data.spread[:] = spread
        try:
            return self.blocked(starts, ends)
        finally:
            self.data.spread[:] = 0.0


@kernel
def _bind(data: _Confined, handle: Ints) -> None:
    confined = reference_in(data, handle)
    put_levers(confined.vector)
    export(_check, _contacts, confined, handle)


@inlined
def _aim(confined: Reference, a: Floats, b: Floats) -> None:
    """Take up the segment from a to b."""
    for k in range(len(a)):
        confined.step[k] = b[k] - a[k]


@inlined
def _vector_at(confined: Reference, a: Floats, fraction: float) -> Vector:
    advance(confined.table, a, confined.step, fraction, confined.state)
    return place(confined.vector, confined.state)


@lean
def _depth_at(confined: Reference, a: Floats, fraction: float) -> float:
    return depth_in(confined.walls, _vector_at(confined, a, fraction))


@lean
def _check(confined: Reference, starts: Floats, ends: Floats, certify: bool, out: Floats) -> None:
    """Even the quick check is a proof, since that takes only a few samples."""
    spare = ROUNDING - most_travel(confined.vector, confined.spread)
    for i in range(len(starts)):
        _aim(confined, starts[i], ends[i])
        out[i] = _first_fault(confined, starts[i], spare, _BISECTIONS if certify else 0)


@lean
def _first_fault(confined: Reference, a: Floats, spare: float, bisections: int) -> float:
    """Where the depth plus `spare` first runs out along the segment, or infinity.

    If the vector's acceleration is at most M, it is within M s (h - s) / 2 of the chord between
    two samples h apart. Depth is concave, so it stays positive between depths d and e if
    h ≤ √(2 d / M) + √(2 e / M). Each of those terms is called the reach of its sample.
    """
    scale = 2 / (most_acceleration(confined.vector, confined.step) + 1e-200)
    last = _depth_at(confined, a, 1.0) + spare
    if not (bisections or last >= _LEAST_DEPTH):
        return 1.0
    depth = _depth_at(confined, a, 0.0) + spare
    if not depth >= _LEAST_DEPTH:
        return 0.0
    here = 0.0
    reach = math.sqrt(scale * depth)
    stride = _STRIDE
    last_reach = math.sqrt(scale * last) if last >= _LEAST_DEPTH else -math.inf
    while here < 1 and 1 - here > reach + last_reach:
        there = min(here + stride * reach, 1.0)
        depth = _depth_at(confined, a, there) + spare
        if not (depth >= _LEAST_DEPTH and there > here):
            return _crossing(confined, a, spare, here, there, bisections)
        next_reach = math.sqrt(scale * depth)
        if stride == 1 or there - here <= reach + next_reach:
            here = there
            reach = next_reach
            stride = _STRIDE
        else:
            stride = 1.0
    return math.inf


@lean
def _crossing(
    confined: Reference, a: Floats, spare: float, inside: float, outside: float, bisections: int
) -> float:
    for _ in range(bisections):
        middle = (inside + outside) / 2
        if _depth_at(confined, a, middle) + spare >= _LEAST_DEPTH:
            inside = middle
        else:
            outside = middle
    return outside


@lean
def _shallowest(confined: Reference, a: Floats) -> float:
    """About the fraction of the segment at which the vector is least deep."""
    if not most_travel(confined.vector, confined.step):
        return 0.0
    best = 0
    least = before = after = last = math.inf
    for sample in range(_SAMPLES + 1):
        depth = _depth_at(confined, a, sample / _SAMPLES)
        if depth < least:
            best = sample
            least = depth
            before = last
        elif sample == best + 1:
            after = depth
        last = depth
    if best == 0 or best == _SAMPLES:
        return best / _SAMPLES
    vertex = (before - after) / (2 * (before - 2 * least + after))  # of the parabola through them
    return (best + vertex) / _SAMPLES


@lean
def _contacts(
    confined: Reference,
    a: Floats,
    b: Floats,
    reach: float,
    at: Floats,
    normals: Floats,
    gaps: Floats,
) -> int:
    """The walls on all sides, linearised where the segment is least deep."""
    walls = confined.walls
    jacobian = confined.jacobian
    _aim(confined, a, b)
    fraction = _shallowest(confined, a)
    vector = _vector_at(confined, a, fraction)
    put_jacobian(confined.vector, confined.state, vector, jacobian)
    put_tangents(walls, vector)
    count = 0
    for plane in range(len(walls.planes)):
        outward = vector_at(walls.planes, plane, 0)
        square = 0.0
        for k in range(len(a)):
            square += dot(outward, vector_at(jacobian, k, 0)) ** 2
        gradient = math.sqrt(square)
        gap = depth_behind(walls, plane, vector) / gradient
        row = row_for(gaps, count, gap) if gradient > _LEAST_GRADIENT and gap <= reach else -1
        if row >= 0:
            at[row] = fraction
            gaps[row] = gap
            for k in range(len(a)):
                normals[row, k] = -dot(outward, vector_at(jacobian, k, 0)) / gradient
            count = max(count, row + 1)
    return count
