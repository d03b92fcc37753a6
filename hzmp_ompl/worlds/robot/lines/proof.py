"""The proof that a curve of the joints keeps the tools near their lines.

A curve has the place as its last coordinate, so at each instant it says where a tool ought to be.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Bools, Floats
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.robot.kinematics import REVOLUTE
from hzmp_ompl.scene.index.vectors import minus, norm, scaled, vector_at
from hzmp_ompl.worlds.robot.chain import POSE_WIDTH, place_chain, rotation_vector, tool_pose
from hzmp_ompl.worlds.robot.lines.line import Line, goal_at, leg_at
from hzmp_ompl.worlds.robot.transforms import relative

_PAD = 1 / 32  # of a tolerance: what is given up to bound the curve between its samples
_MOST_CELLS = 4096  # of one curve; with more, the pad is larger


class _Bend(NamedTuple):
    """On a cell of length h, a function is within ``smooth h²/8 + kinks h/4`` of its chord.

    Attributes:
        smooth: Bounds its second derivative.
        kinks: Bounds the sum of the jumps in its first.
    """

    smooth: float
    kinks: float


@kernel
def curves_on_line(line: Line, curves: Floats) -> Bools:
    """Which cubic Bézier curves, shaped (count, 4, n + 1), are proved to keep the tolerances."""
    frames = np.empty((len(line.chain.joints), POSE_WIDTH))
    state = np.empty(curves.shape[2])
    kept = np.empty(len(curves), np.bool_)
    for index in range(len(curves)):
        kept[index] = keeps_to_line(line, curves[index], frames, state)
    return kept


@lean
def keeps_to_line(line: Line, curve: Floats, frames: Floats, state: Floats) -> bool:
    """Whether a cubic is proved to stay within the tolerances. The last two are scratch space.

    The errors are the tool's offset, and the vector part of the quaternion from the line's
    orientation to the tool's. Each is sampled, and between samples is within a pad of its chord.
    """
    chain = line.chain
    targets = line.targets
    for tool in range(len(chain.tips)):
        tolerances = targets.tolerances[tool]
        least_angle = min(tolerances[3], tolerances[4], tolerances[5])
        offset_bend, turn_bend = _bends(line, curve, tool)
        cells = max(_cells(offset_bend, tolerances[0]), _cells(turn_bend, least_angle / 2))
        offset = sine = x = y = z = 0.0  # the largest so far
        for cell in range(cells + 1):
            _put_point(curve, cell / cells, state)
            place_chain(chain, state, frames)
            wanted = goal_at(line, state[-1], tool)
            error = relative(wanted, tool_pose(chain, targets, frames, tool))
            turn = rotation_vector(error)
            vector = scaled(turn, math.sin(norm(turn) / 2) / max(norm(turn), 1e-30))
            if not norm(error[0]) < math.inf:
                return False
            offset = max(offset, norm(error[0]))
            sine = max(sine, norm(vector))
            x = max(x, abs(vector[0]))
            y = max(y, abs(vector[1]))
            z = max(z, abs(vector[2]))
        if not offset + _pad(offset_bend, cells) <= tolerances[0]:
            return False
        pad = _pad(turn_bend, cells)
        sine = min(sine + pad, 1.0)
        angle = 2 * math.asin(sine)
        stretch = angle / max(sine, 1e-30)  # from the quaternion's vector to the rotation vector
        for axis in range(3):
            size = ((x, y, z)[axis] + pad) * stretch if targets.by_axis[tool] else angle
            if tolerances[3 + axis] < math.pi and not size <= tolerances[3 + axis]:
                return False
    return True


@lean
def _bends(line: Line, curve: Floats, tool: int) -> tuple[_Bend, _Bend]:
    """Those of a tool's offset from the line, and of the quaternion of its error.

    From the tool up to the base, each joint turns what hangs from it: with p = R(θ) c, the bounds
    are |p'| ≤ |θ'| |c| + |c'| and |p''| ≤ (|θ''| + θ'²) |c| + 2 |θ'| |c'| + |c''|. A product of
    unit quaternions that turn by θ has a second derivative of at most Σ|θ''| / 2 + (Σ|θ'|)² / 4.
    """
    chain = line.chain
    reach = norm(vector_at(line.targets.points, tool, 0)) + norm(vector_at(chain.mounts, tool, 0))
    speed = acceleration = turn_rate = turn_acceleration = 0.0
    f = chain.tips[tool]
    while f:
        joint = chain.joints[f]
        low, high, rate, change = _extents(curve, joint.coordinate)
        rate *= abs(joint.multiplier)
        change *= abs(joint.multiplier)
        if joint.kind == REVOLUTE:
            acceleration += (change + rate * rate) * reach + 2 * rate * speed
            speed += rate * reach
            turn_rate += rate
            turn_acceleration += change
        else:
            acceleration += change
            speed += rate
            reach += abs(joint.multiplier) * max(-low, high) + abs(joint.offset)
        reach += norm(vector_at(chain.origins, f, 0))
        f = joint.parent

    low, high, rate, change = _extents(curve, curve.shape[1] - 1)
    leg = leg_at(line.places, low)
    velocity = vector_at(line.velocities[leg], tool, 0)
    spin = vector_at(line.spins[leg], tool, 0)
    most_speed = norm(velocity)
    most_spin = norm(spin)
    velocity_jumps = spin_jumps = 0.0
    while leg + 1 < len(line.spins) and line.places[leg + 1] < high:
        leg += 1
        velocity_jumps += norm(minus(vector_at(line.velocities[leg], tool, 0), velocity))
        spin_jumps += norm(minus(vector_at(line.spins[leg], tool, 0), spin))
        velocity = vector_at(line.velocities[leg], tool, 0)
        spin = vector_at(line.spins[leg], tool, 0)
        most_speed = max(most_speed, norm(velocity))
        most_spin = max(most_spin, norm(spin))
    acceleration += most_speed * change
    turn_rate += most_spin * rate
    turn_acceleration += most_spin * change
    return (
        _Bend(acceleration, velocity_jumps * rate),
        _Bend(turn_acceleration / 2 + turn_rate**2 / 4, spin_jumps * rate / 2),
    )


@lean
def _extents(curve: Floats, k: int) -> tuple[float, float, float, float]:
    """Bounds on a coordinate from below and above, and on the sizes of its two derivatives."""
    a, b, c, d = curve[0, k], curve[1, k], curve[2, k], curve[3, k]
    rate = 3 * max(abs(b - a), abs(c - b), abs(d - c))
    change = 6 * max(abs(a - 2 * b + c), abs(b - 2 * c + d))
    return min(a, b, c, d), max(a, b, c, d), rate, change


@lean
def _pad(bend: _Bend, cells: int) -> float:
    return bend.smooth / (8 * cells * cells) + bend.kinks / (4 * cells)


@lean
def _cells(bend: _Bend, tolerance: float) -> int:
    """Enough for the pad to be a small part of a tolerance."""
    cells = 1
    while cells < _MOST_CELLS and _pad(bend, cells) > _PAD * tolerance:
        cells *= 2
    return cells


@lean
def _put_point(curve: Floats, t: float, state: Floats) -> None:
    s = 1 - t
    for k in range(len(state)):
        inner = 3 * s * t * (s * curve[1, k] + t * curve[2, k])
        state[k] = s * s * s * curve[0, k] + inner + t * t * t * curve[3, k]
