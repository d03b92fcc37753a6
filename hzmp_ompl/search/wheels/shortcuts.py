"""Shortening by random trials, which needs no distances and can change the form of a path.

A trial replaces a stretch by the drive's curve between its ends, or by two curves through a pose
near to its middle. At the path's end it may choose another pose of the target.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.jobs import SLICE
from hzmp_ompl.robot.drive import Drive
from hzmp_ompl.search.wheels.goals import Target, nearest_in
from hzmp_ompl.search.wheels.merit import PIECE_PRICE, cost_and_merit
from hzmp_ompl.worlds.random import Stream, log_uniform, new_stream, normal, uniform
from hzmp_ompl.worlds.wheels.curves import MOST_PIECES, curve_cost, lay_curve
from hzmp_ompl.worlds.wheels.pieces import (
    COLUMNS,
    LENGTH,
    TURN,
    Pose,
    append_piece,
    distance_of,
    driven,
    pose_in,
    put_piece,
)
from hzmp_ompl.worlds.wheels.world import Probe, is_free

_AT_A_JOINT = 0.4  # the chance that a stretch begins, or ends, where the steering changes
_SHORTEST_STRETCH = 0.7  # pieces
_GREATEST_SHIFT = 0.3  # of the stretch's length, by which the pose in its middle is moved
_LEAST_SLIDE = 1e-3  # the same, of the end within its target
_TRIAL_WORK = 1000
_PIECE_WORK = 15  # of the whole track, which each trial copies


class Trials(NamedTuple):
    """A kind of trials.

    Attributes:
        a_piece: How many are made for each piece of a track.
        bending: The fraction of them that go through a moved pose.
        least_shift: Of that pose, as a fraction of the stretch's length.
        longest: The most pieces of a stretch.
    """

    a_piece: int
    bending: float
    least_shift: float
    longest: float = math.inf


@kernel
def shortcut(
    probe: Probe,
    drive: Drive,
    track: Floats,
    target: Target,
    size: float,
    kind: Trials,
    trials: int,
    seed: int,
) -> tuple[Floats, int]:
    """Make some trials, or as many as a slice allows. Returns the track, and how many are left."""
    stream = new_stream(seed)
    curve = np.empty((MOST_PIECES, COLUMNS))
    link = np.empty((2 * MOST_PIECES, COLUMNS))
    spare = np.empty((len(track) + 4 * MOST_PIECES, COLUMNS))
    count = _splice(track, 0.0, 0.0, link[:0], spare)
    track = spare[: count + 1].copy()
    merit = cost_and_merit(drive, track, size)[1]
    while trials and probe.work[0] < SLICE and len(track) > 1:
        trials -= 1
        pieces = len(track) - 1
        probe.work[0] += _TRIAL_WORK + _PIECE_WORK * pieces
        span = log_uniform(stream, _SHORTEST_STRETCH, min(pieces + 1.0, kind.longest))
        middle = uniform(stream) * pieces
        begin = _near_a_joint(stream, max(middle - span / 2, 0.0))
        end = _near_a_joint(stream, min(middle + span / 2, float(pieces)))
        if int(begin) + 1 >= end and (end < pieces or target.angle + target.distance == 0):
            continue  # a single piece is as short as can be
        first = _pose_at(track, begin)
        last = _pose_at(track, end)
        length = _length_between(drive, track, begin, end)
        shift = length * log_uniform(stream, kind.least_shift, _GREATEST_SHIFT)
        if end == pieces and target.angle + target.distance:
            slide = length * log_uniform(stream, _LEAST_SLIDE, 1.0)
            last = nearest_in(target, _shifted(drive, stream, last, slide, length))
        before = track[max(math.ceil(begin) - 1, 0), LENGTH] if begin else 0.0
        after = track[int(end), LENGTH]
        added = 0
        if uniform(stream) < kind.bending:
            via = _pose_at(track, _near_a_joint(stream, begin + uniform(stream) * (end - begin)))
            via = _shifted(drive, stream, via, shift, length)
            curve_cost(drive, first, via, before, 0.0, curve)
            added = lay_curve(first, curve, link, 0)
            before = link[added - 1, LENGTH] if added else before
            first = via
        curve_cost(drive, first, last, before, after, curve)
        added = lay_curve(first, curve, link, added)
        if len(spare) < len(track) + 2 * MOST_PIECES + 2:
            spare = np.empty((2 * len(spare), COLUMNS))
        count = _splice(track, begin, end, link[:added], spare)
        if end == pieces:
            put_piece(spare, count, last, 0.0, 0.0)
        found = cost_and_merit(drive, spare[: count + 1], size)[1]
        if found < merit - PIECE_PRICE * size / 100 and is_free(probe, link[:added]):
            track = spare[: count + 1].copy()
            merit = found
    return track, trials if len(track) > 1 else 0


@lean
def _near_a_joint(stream: Stream, place: float) -> float:
    return float(math.floor(place + 0.5)) if uniform(stream) < _AT_A_JOINT else place


@lean
def _pose_at(track: Floats, place: float) -> Pose:
    row = int(place)
    fraction = place - row
    return driven(pose_in(track, row), fraction * track[row, LENGTH], fraction * track[row, TURN])


@lean
def _length_between(drive: Drive, track: Floats, begin: float, end: float) -> float:
    length = 0.0
    for row in range(int(begin), math.ceil(end)):
        part = min(end, row + 1.0) - max(begin, float(row))
        length += part * distance_of(drive, track[row, LENGTH], track[row, TURN])
    return length


@lean
def _shifted(drive: Drive, stream: Stream, pose: Pose, shift: float, length: float) -> Pose:
    """A pose that is moved by about `shift`, and turned as far as a stretch can follow."""
    per_radian = max(drive.turning_radius, length / 4)
    ahead = shift * normal(stream)
    aside = shift * normal(stream) * min(length / (4 * per_radian), 1.0)
    cos = math.cos(pose[2])
    sin = math.sin(pose[2])
    x = pose[0] + cos * ahead - sin * aside
    y = pose[1] + sin * ahead + cos * aside
    return x, y, pose[2] + shift * normal(stream) / per_radian


@lean
def _splice(track: Floats, begin: float, end: float, link: Floats, out: Floats) -> int:
    """Fill `out` with a track that has a link in place of a stretch. Returns its pieces' count."""
    count = 0
    for row in range(math.ceil(begin)):
        part = min(begin - row, 1.0)
        length = part * track[row, LENGTH]
        count = append_piece(out, count, pose_in(track, row), length, part * track[row, TURN])
    for row in range(len(link)):
        count = append_piece(out, count, pose_in(link, row), link[row, LENGTH], link[row, TURN])
    for row in range(int(end), len(track) - 1):
        part = min(row + 1 - end, 1.0)
        pose = pose_in(track, row) if part == 1 else _pose_at(track, end)
        count = append_piece(out, count, pose, part * track[row, LENGTH], part * track[row, TURN])
    put_piece(out, count, pose_in(track, len(track) - 1), 0.0, 0.0)
    return count
