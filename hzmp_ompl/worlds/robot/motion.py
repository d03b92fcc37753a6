"""Where a robot's frames are along a segment, and how fast their points can move on it."""

import math
from typing import NamedTuple

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.robot.kinematics import BALL, PRISMATIC, REVOLUTE
from hzmp_ompl.scene.index.vectors import along, dot, minus, scaled
from hzmp_ompl.worlds.robot.lanes import SINGLE_ROUNDING, Lanes, Pointer, sine_and_cosine
from hzmp_ompl.worlds.robot.query import AFTER, BEFORE, CELLS, MIDDLE, Query
from hzmp_ompl.worlds.robot.transforms import (
    Pose,
    Vector,
    composed,
    cross,
    pose_at,
    pose_in_lane,
    spread_pose,
    turned,
)


class Rate(NamedTuple):
    """How a frame moves, with the share of a segment as time.

    Attributes:
        joint, turning: The rate of its joint, and the sum of the rates of all turns down to it.
        play: How far its joint may stray from the segment. The root's is the length by which
            float32 may miss any point, when joint values are large.
        travel: What `travel` gives for it, from the root.
    """

    joint: float
    turning: float
    play: float
    travel: Vector


@inlined
def at_rest() -> Rate:
    return Rate(0.0, 0.0, 0.0, (0.0, 0.0, 0.0))


@lean
def _arc(a: Floats, b: Floats, k: int) -> float:
    """The angle between the unit quaternions at coordinate k, which is half of the turn."""
    square = 0.0
    for i in range(k, k + 4):
        square += (b[i] - a[i]) ** 2
    return max(2 * math.asin(min(math.sqrt(square) / 2, 1.0)), 1e-9)


@lean
def _slerped(pose: Pose, a: Floats, b: Floats, k: int, times: Lanes) -> Pose:
    arc = _arc(a, b, k)
    sine, cosine = sine_and_cosine(times * arc)
    sine, cos = sine * (1 / math.sin(arc)), math.cos(arc)
    x = cosine * a[k] + sine * (b[k] - cos * a[k])
    y = cosine * a[k + 1] + sine * (b[k + 1] - cos * a[k + 1])
    z = cosine * a[k + 2] + sine * (b[k + 2] - cos * a[k + 2])
    w = cosine * a[k + 3] + sine * (b[k + 3] - cos * a[k + 3])
    u = 1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y + z * w), 2.0 * (x * z - y * w)
    v = 2.0 * (x * y - z * w), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z + x * w)
    u, v = turned(pose, u), turned(pose, v)
    return pose[0], u, v, cross(u, v)


@lean
def place_frames(world: Pointer, a: Floats, b: Floats, times: Lanes, poses: Pointer) -> None:
    """Set the pose of every frame, in each lane at its own share of the segment."""
    frames, origins = world[0].robot.frames, world[0].robot.origins
    poses[0] = spread_pose(pose_at(origins, 0))
    for f in range(1, len(frames)):
        frame, k = frames[f], frames[f].coordinate
        o, x, y, z = pose = composed(poses[frame.parent], pose_at(origins, f))
        value = frame.multiplier * a[k] + frame.offset + times * (frame.multiplier * (b[k] - a[k]))
        if frame.kind == REVOLUTE:
            sine, cosine = sine_and_cosine(value)
            u, v = along(scaled(x, cosine), y, sine), minus(scaled(y, cosine), scaled(x, sine))
            poses[f] = o, u, v, z
        elif frame.kind == PRISMATIC:
            poses[f] = along(o, z, value), x, y, z
        else:
            poses[f] = _slerped(pose, a, b, k, times)


@lean
def aim(query: Pointer, a: Floats, b: Floats, times: Lanes, half: Lanes, mode: int) -> None:
    """Set a query to some cells of a segment."""
    world, poses, rates, shortlist, _, _, _ = query[0]
    query[0] = Query(world, poses, rates, shortlist, times, half, mode)
    place_frames(world, a, b, times, poses[MIDDLE])
    if mode == CELLS and len(world[0].robot.solids):
        place_frames(world, a, b, times - half, poses[BEFORE])
        place_frames(world, a, b, times + half, poses[AFTER])


@inlined
def travel(world: Pointer, rates: Pointer, f: int, ancestor: int) -> Vector:
    """Bounds on the speed, acceleration and play of frame f's points, seen from an ancestor.

    The second derivative by two joints is at most the lower one's lever, if the upper one turns.
    """
    frames, levers = world[0].robot.frames, world[0].robot.levers
    speed, acceleration, play, joint = 0.0, 0.0, 0.0, f
    while joint != ancestor:
        parent, own = frames[joint].parent, rates[joint].joint * levers[f, joint]
        turning = rates[joint].turning + rates[parent].turning - 2 * rates[ancestor].turning
        play += rates[joint].play * levers[f, joint]
        speed, acceleration, joint = speed + own, acceleration + own * turning, parent
    return speed, acceleration, play


@lean
def measure_rates(world: Pointer, a: Floats, b: Floats, rates: Pointer) -> float:
    """Set the `Rate` of every frame, and return the greatest speed."""
    frames, fastest, rounding = world[0].robot.frames, 0.0, 0.0
    for f in range(1, len(frames)):
        frame, k = frames[f], frames[f].coordinate
        rate = 2 * _arc(a, b, k) if frame.kind == BALL else abs(frame.multiplier * (b[k] - a[k]))
        turning = rates[frame.parent].turning + (0.0 if frame.kind == PRISMATIC else rate)
        play = abs(frame.multiplier) * world[0].spread[k]
        rates[f] = Rate(rate, turning, play, (0.0, 0.0, 0.0))
        rates[f] = Rate(rate, turning, play, travel(world, rates, f, 0))
        fastest = max(fastest, rates[f].travel[0])
        value = abs(frame.multiplier * a[k] + frame.offset) + rate
        rounding += value * (SINGLE_ROUNDING if frame.kind == PRISMATIC else world[0].noise / 16)
    rates[0] = Rate(0.0, 0.0, rounding, (0.0, 0.0, 0.0))
    return fastest


@lean
def add_gradient(
    world: Pointer,
    poses: Pointer,
    lane: int,
    f: int,
    point: Vector,
    direction: Vector,
    state: tuple[Floats, Floats, float],
    gradient: Pointer,
) -> None:
    """Add how each coordinate moves a point of frame f along a direction.

    `state` is the ends of the segment, and the lane's share of it.
    """
    frames = world[0].robot.frames
    while f:
        frame, pose, k = frames[f], pose_in_lane(poses[f], lane), frames[f].coordinate
        torque = cross(minus(point, pose[0]), direction)
        if frame.kind == BALL:  # twice the product of the torque and the quaternion
            a, b, time = state
            arc = _arc(a, b, k)
            s, t = math.sin((1 - time) * arc) / math.sin(arc), math.sin(time * arc) / math.sin(arc)
            vector = along(scaled((a[k], a[k + 1], a[k + 2]), s), (b[k], b[k + 1], b[k + 2]), t)
            turn = along(cross(torque, vector), torque, s * a[k + 3] + t * b[k + 3])
            for axis in range(3):
                gradient[k + axis] += 2 * turn[axis]
            gradient[k + 3] -= 2 * dot(torque, vector)
        else:
            effort = torque if frame.kind == REVOLUTE else direction
            gradient[k] += frame.multiplier * dot(pose[3], effort)
        f = frame.parent
