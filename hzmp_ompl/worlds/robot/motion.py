"""Where a robot's frames are along a segment, and how fast their points can move on it."""

import math
from typing import NamedTuple

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled.inlining import inlined
from hzmp_ompl.robot.kinematics import BALL, PRISMATIC, REVOLUTE
from hzmp_ompl.scene.index.vectors import along, cross, dot, minus, scaled
from hzmp_ompl.worlds.robot.lanes import SINGLE_ROUNDING, Lanes, sine_and_cosine, spread
from hzmp_ompl.worlds.robot.outlined import outlined
from hzmp_ompl.worlds.robot.query import ANY, CELLS, Poses, Query, Segment
from hzmp_ompl.worlds.robot.stack import Pointer, Reference
from hzmp_ompl.worlds.robot.transforms import (
    Pose,
    Vector,
    composed,
    pose_at,
    spread_pose,
    turned,
    vector_in_lane,
)

_LEAST_ARC = 1e-9  # so that its sine can divide
_NOISE_PER_RADIAN = 1 / 16  # float32 misses an angle by 1.2e-7 of it, on a lever of up to 2 sizes


class Travel(NamedTuple):
    """Bounds on how the points of a frame move, in lengths and the segment's time.

    Attributes:
        play: How far they get from the segment's, when the joints stray by `Data.spread`.
    """

    speed: float
    acceleration: float
    play: float


class Rate(NamedTuple):
    """How a frame moves.

    Attributes:
        joint: The rate of its joint.
        turning: The sum of the rates of all turning joints from the root down to it.
        play: How far its joint may stray from the segment.
        travel: Of its points, seen from the root.
    """

    joint: float
    turning: float
    play: float
    travel: Travel


@inlined
def at_rest() -> Rate:
    return Rate(0.0, 0.0, 0.0, Travel(0.0, 0.0, 0.0))


@inlined
def new_query(world: Reference, poses: Poses, rates: Pointer, shortlist: Reference) -> Query:
    """A query over its caller's room, which `begin_segment` and `aim` then set."""
    segment = Segment(world.origin, 0.0, 0.0, 0.0)
    return Query(world, poses, rates, shortlist, segment, spread(0.0), spread(0.0), ANY, 0)


@outlined
def begin_segment(query: Reference, a: Floats, b: Floats) -> None:
    """Set the query's `Segment`, and the `Rate` of every frame."""
    world, rates = query.world, query.rates
    frames, origin = world.robot.frames, world.origin
    if world.position_size and world.levels > 1:  # only the list is tied to one origin
        origin = a[0], a[1], a[2] if world.position_size == 3 else origin[2]
    speed = most_play = rounding = 0.0
    for f in range(1, len(frames)):
        frame = frames[f]
        k = frame.coordinate
        rate = 2 * _arc(a, b, k) if frame.kind == BALL else abs(frame.multiplier * (b[k] - a[k]))
        turning = rates[frame.parent].turning + (0.0 if frame.kind == PRISMATIC else rate)
        play = abs(frame.multiplier) * world.spread[k]
        rates[f] = Rate(rate, turning, play, rates[0].travel)
        rates[f] = Rate(rate, turning, play, travel(world, rates, f, 0))
        speed = max(speed, rates[f].travel.speed)
        most_play = max(most_play, rates[f].travel.play)
        error = SINGLE_ROUNDING if frame.kind == PRISMATIC else _NOISE_PER_RADIAN * world.noise
        rounding += error * (abs(_first_value(world, origin, f, a)) + rate)
    query.segment = Segment(origin, rounding, speed, most_play)


@outlined
def aim(query: Reference, a: Floats, b: Floats, times: Lanes, half: Lanes, mode: int) -> None:
    """Set a query to some cells of its segment."""
    world, poses, segment = query.world, query.poses, query.segment
    query.times = times
    query.half = half
    query.mode = mode
    place_frames(world, segment.origin, a, b, times, poses.middle)
    if mode == CELLS and len(world.robot.solids):  # spheres need only the middle
        place_frames(world, segment.origin, a, b, times - half, poses.before)
        place_frames(world, segment.origin, a, b, times + half, poses.after)


@inlined
def travel(world: Reference, rates: Pointer, f: int, ancestor: int) -> Travel:
    """How frame f's points move, seen from an ancestor.

    The second derivative by two joints is at most the lower one's lever, if the upper one turns.
    """
    frames, levers = world.robot.frames, world.robot.levers
    speed = acceleration = play = 0.0
    joint = f
    while joint != ancestor:
        parent = frames[joint].parent
        own_speed = rates[joint].joint * levers[f, joint]
        turning = rates[joint].turning + rates[parent].turning - 2 * rates[ancestor].turning
        speed += own_speed
        acceleration += own_speed * turning
        play += rates[joint].play * levers[f, joint]
        joint = parent
    return Travel(speed, acceleration, play)


@outlined
def place_frames(
    world: Reference, origin: Vector, a: Floats, b: Floats, times: Lanes, poses: Pointer
) -> None:
    """Forward kinematics: set the pose of every frame, in each lane at its own time."""
    frames, origins = world.robot.frames, world.robot.origins
    poses[0] = spread_pose(pose_at(origins, 0))
    for f in range(1, len(frames)):
        frame = frames[f]
        k = frame.coordinate
        position, x, y, z = pose = composed(poses[frame.parent], pose_at(origins, f))
        value = _first_value(world, origin, f, a) + times * (frame.multiplier * (b[k] - a[k]))
        if frame.kind == REVOLUTE:
            sine, cosine = sine_and_cosine(value)
            turned_x = along(scaled(x, cosine), y, sine)
            turned_y = minus(scaled(y, cosine), scaled(x, sine))
            poses[f] = position, turned_x, turned_y, z
        elif frame.kind == PRISMATIC:
            poses[f] = along(position, z, value), x, y, z
        else:
            poses[f] = _slerped(pose, a, b, k, times)


@inlined
def _first_value(world: Reference, origin: Vector, f: int, a: Floats) -> float:
    """The value of frame f's joint at a. A rigid body's slides count from the origin."""
    frame = world.robot.frames[f]
    value = frame.multiplier * a[frame.coordinate] + frame.offset
    return value - origin[f - 1] if f <= world.position_size else value


@outlined
def _arc(a: Floats, b: Floats, k: int) -> float:
    """The angle between the unit quaternions at coordinate k, which is half of the turn."""
    square = 0.0
    for i in range(k, k + 4):
        square += (b[i] - a[i]) ** 2
    return max(2 * math.asin(min(math.sqrt(square) / 2, 1.0)), _LEAST_ARC)


@outlined
def _slerped(pose: Pose, a: Floats, b: Floats, k: int, times: Lanes) -> Pose:
    """A pose, turned by the quaternions along the great circle between those at coordinate k."""
    arc = _arc(a, b, k)
    overlap = math.cos(arc)
    sine, cosine = sine_and_cosine(times * arc)
    sine = sine * (1 / math.sin(arc))
    x = cosine * a[k] + sine * (b[k] - overlap * a[k])
    y = cosine * a[k + 1] + sine * (b[k + 1] - overlap * a[k + 1])
    z = cosine * a[k + 2] + sine * (b[k + 2] - overlap * a[k + 2])
    w = cosine * a[k + 3] + sine * (b[k + 3] - overlap * a[k + 3])
    first = 1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y + z * w), 2.0 * (x * z - y * w)
    second = 2.0 * (x * y - z * w), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z + x * w)
    first, second = turned(pose, first), turned(pose, second)
    return pose[0], first, second, cross(first, second)


@outlined
def add_gradient(
    world: Reference,
    poses: Pointer,
    lane: int,
    f: int,
    point: Vector,
    direction: Vector,
    state: tuple[Floats, Floats, float],
    gradient: Pointer,
) -> None:
    """Add how each coordinate moves a point of frame f along a direction: Jᵀ × direction.

    `state` is the ends of the segment, and the lane's time.
    """
    frames = world.robot.frames
    while f:
        frame = frames[f]
        k = frame.coordinate
        torque = cross(minus(point, vector_in_lane(poses[f][0], lane)), direction)
        if frame.kind == BALL:  # twice the product of the torque and the quaternion
            a, b, time = state
            arc = _arc(a, b, k)
            of_a = math.sin((1 - time) * arc) / math.sin(arc)
            of_b = math.sin(time * arc) / math.sin(arc)
            vector = scaled((a[k], a[k + 1], a[k + 2]), of_a)
            vector = along(vector, (b[k], b[k + 1], b[k + 2]), of_b)
            turn = along(cross(torque, vector), torque, of_a * a[k + 3] + of_b * b[k + 3])
            gradient[k] += 2 * turn[0]
            gradient[k + 1] += 2 * turn[1]
            gradient[k + 2] += 2 * turn[2]
            gradient[k + 3] -= 2 * dot(torque, vector)
        else:
            effort = torque if frame.kind == REVOLUTE else direction
            gradient[k] += frame.multiplier * dot(vector_in_lane(poses[f][3], lane), effort)
        f = frame.parent
