"""Steps along a line, each solved from the last, and each certified.

A *node* is a row: a configuration, then its place on the line, then its *slack*. That is how far a
joint may yet turn at once. Turning uses it up and going on along the line restores it, so a wrist
cannot flip while the tool all but stands still.
"""

import math
from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import inner, kernel, lean
from hzmp_ompl.robot.kinematics import REVOLUTE
from hzmp_ompl.worlds.metric import copy_state, distance
from hzmp_ompl.worlds.robot.chain import Targets, put_pose
from hzmp_ompl.worlds.robot.least_squares import Room, Settings, approach, new_room
from hzmp_ompl.worlds.robot.lines.line import Line, goal_at, leg_at
from hzmp_ompl.worlds.robot.lines.proof import keeps_to_line
from hzmp_ompl.worlds.world import Probe, blocked_fraction

PLACE, SLACK = -2, -1
"""The last columns of a node."""

GOING, UNREACHED, JUMPS, STRAYS, BLOCKED = range(5)
"""What keeps a step from being taken, if anything."""

FULL_SLACK = 0.4  # radians: enough to bend an elbow that is stretched out

_FASTEST_TURN = 30.0  # radians for a unit of place: half a turn takes a tenth of the arm's size
_LONGEST_TURN = 0.1  # radians of one step
_SHORTEST_STEP = 2e-5  # of place; where not even this can be taken, the line is stopped
_GROWTH = 1.5  # of a step, after one that was taken
_MOST_NODES = 512  # of one call, so that it returns within milliseconds
_GAIN = 0.98  # of the sum of squared rates: a shortcut that saves less is not worth checking


class Pace(NamedTuple):
    """How `follow` goes on.

    Attributes:
        drift: What is added to the joints for a unit of place, before they are solved for the
            line again. What survives that is motion of the spare joints.
        until: The place at which it stops.
        longest: The longest step of place.
    """

    drift: Floats
    until: float
    longest: float
    settings: Settings


class _Stepper(NamedTuple):
    """What one step needs. The last three are scratch space."""

    probe: Probe
    line: Line
    targets: Targets
    settings: Settings
    room: Room
    curve: Floats
    state: Floats


@kernel
def follow(
    probe: Probe, line: Line, targets: Targets, pace: Pace, first: Floats
) -> tuple[Floats, Floats, int]:
    """The nodes from `first` onward, the one that was tried last, and what stopped it.

    `targets` has the tolerances for the nodes themselves. Each pose of the line gets a node.
    """
    stepper = _new_stepper(probe, line, targets, pace.settings)
    nodes = np.empty((_MOST_NODES + 1, len(first)))
    copy_state(first, nodes[0])
    copy_state(first, nodes[1])
    count = 1
    step = pace.longest
    obstacle = GOING
    while count < _MOST_NODES and nodes[count - 1, PLACE] < pace.until:
        last = nodes[count - 1]
        node = nodes[count]
        end = line.places[leg_at(line.places, last[PLACE]) + 1]
        parts = np.ceil((end - last[PLACE]) / step - 1e-9)
        node[PLACE] = end if parts <= 1 else last[PLACE] + (end - last[PLACE]) / parts
        step = node[PLACE] - last[PLACE]
        for k in range(len(pace.drift)):
            node[k] = last[k] + pace.drift[k] * step
        obstacle = _solve_node(stepper, node)
        if obstacle == GOING:
            obstacle = _check_step(stepper, last, node)
        if obstacle == GOING:
            count += 1
            step = pace.longest if parts <= 1 else min(step * _GROWTH, pace.longest)
        elif step > _SHORTEST_STEP:
            step /= 2
        else:
            break
    return nodes[:count], nodes[count - (obstacle == GOING)], obstacle


@kernel
def straighten(
    probe: Probe, line: Line, targets: Targets, settings: Settings, nodes: Floats, span: int
) -> None:
    """Shorten each stretch of `span` steps in place, where that can be done.

    Its nodes are solved anew from the straight segment between its ends. They are taken if they
    lower the sum of |Δq|² / Δplace, and every step passes.
    """
    stepper = _new_stepper(probe, line, targets, settings)
    trial = np.empty((span + 1, nodes.shape[1]))
    for first in range(0, len(nodes) - 2, max(span // 2, 1)):
        old = nodes[first : first + span + 1]
        new = trial[: len(old)]
        for row in range(len(old)):
            copy_state(old[row], new[row])
        if _is_shortcut(stepper, old, new):
            for row in range(len(old)):
                copy_state(new[row], old[row])


@lean
def _is_shortcut(stepper: _Stepper, old: Floats, new: Floats) -> bool:
    """Solve the inner nodes of `new`, which is a copy of `old`, and say whether it is better."""
    first = old[0]
    last = old[-1]
    for row in range(1, len(new) - 1):
        fraction = (new[row, PLACE] - first[PLACE]) / (last[PLACE] - first[PLACE])
        for k in range(len(first) + PLACE):
            new[row, k] = first[k] + fraction * (last[k] - first[k])
        if _solve_node(stepper, new[row]) != GOING:
            return False
    if not _effort(stepper.probe.table, new) < _GAIN * _effort(stepper.probe.table, old):
        return False
    for row in range(1, len(new)):
        if _check_step(stepper, new[row - 1], new[row]) != GOING:
            return False
    return bool(new[-1, SLACK] >= last[SLACK])  # the later steps count on it


@lean
def _effort(table: Floats, nodes: Floats) -> float:
    total = 0.0
    for row in range(1, len(nodes)):
        length = distance(table, nodes[row - 1, :PLACE], nodes[row, :PLACE])
        total += length**2 / (nodes[row, PLACE] - nodes[row - 1, PLACE])
    return total


@inner
def _new_stepper(probe: Probe, line: Line, targets: Targets, settings: Settings) -> _Stepper:
    size = len(probe.table) + 1
    curve = np.empty((4, size))
    return _Stepper(probe, line, targets, settings, new_room(line.chain), curve, np.empty(size))


@lean
def _solve_node(stepper: _Stepper, node: Floats) -> int:
    """Move a node's configuration until the tools are at its place."""
    table = stepper.probe.table
    chain = stepper.line.chain
    q = node[:PLACE]
    for tool in range(len(chain.tips)):
        put_pose(stepper.targets.goals, tool, goal_at(stepper.line, node[PLACE], tool))
    is_met = approach(table, chain, stepper.targets, stepper.settings, q, q, 0.0, stepper.room)
    return GOING if is_met else UNREACHED


@lean
def _check_step(stepper: _Stepper, last: Floats, node: Floats) -> int:
    """What is wrong with the segment between two nodes. It sets the second's slack."""
    joints = stepper.line.chain.joints
    curve = stepper.curve
    turn = 0.0
    for f in range(1, len(joints)):
        k = joints[f].coordinate
        if joints[f].kind == REVOLUTE:
            turn = max(turn, abs(node[k] - last[k]))
    restored = _FASTEST_TURN * (node[PLACE] - last[PLACE])
    node[SLACK] = min(last[SLACK] + restored - turn, FULL_SLACK)
    if turn > _LONGEST_TURN or node[SLACK] < 0:
        return JUMPS
    for k in range(curve.shape[1]):  # the segment as a cubic
        for point in range(3):
            curve[point, k] = last[k] + (node[k] - last[k]) * point / 3
        curve[3, k] = node[k]
    if not keeps_to_line(stepper.line, curve, stepper.room.frames, stepper.state):
        return STRAYS
    is_free = blocked_fraction(stepper.probe, last[:PLACE], node[:PLACE], True) == math.inf
    return GOING if is_free else BLOCKED
