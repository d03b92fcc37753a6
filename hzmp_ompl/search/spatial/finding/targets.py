"""Random states for trees to grow toward."""

import math

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean
from hzmp_ompl.search.spatial.objective import cost_bound
from hzmp_ompl.worlds.metric import (
    HIGH,
    KIND,
    LOW,
    ROTATION,
    SIZE,
    advance,
    confine,
    interpolate,
    offset,
    settle,
)
from hzmp_ompl.worlds.random import Stream, normal, uniform
from hzmp_ompl.worlds.world import Probe

_MOST_SHRINKS = 32  # toward the line, after which a target is within a thousandth of it
_LARGEST_SHRINK = 0.4


@lean
def put_near_node(table: Floats, node: Floats, spread: float, stream: Stream, out: Floats) -> None:
    """A normal sample about a node, at a relative length of about 0.7 `spread`."""
    for k in range(len(node)):
        deviation = spread * table[k, SIZE] / math.sqrt(2 * len(node))
        out[k] = node[k] + deviation * normal(stream)
    settle(table, out)


@lean
def put_informed(
    probe: Probe,
    start: Floats,
    goal: Floats,
    spread: float,
    bound: float,
    stream: Stream,
    on_line: Floats,
    out: Floats,
) -> None:
    """A sample in the ellipsotope of the paths from a start to a goal that cost at most `bound`.

    It is the fraction `spread` of the way from the straight line to a uniform state, and is drawn
    back toward the line until it is inside. `on_line` is room to work in.
    """
    table = probe.table
    interpolate(table, start, goal, uniform(stream), on_line)
    for k in range(len(out)):
        out[k] = table[k, LOW] + uniform(stream) * (table[k, HIGH] - table[k, LOW])
        if table[k, KIND] == ROTATION:
            out[k] = normal(stream)
    confine(table, out)
    if spread < 1:  # then often only some axes move: a passage is seldom narrow on all
        offset(table, on_line, out, out)
        chance = 2 * uniform(stream)
        certain = int(uniform(stream) * len(out))
        for k in range(len(out)):
            moves = k == certain or uniform(stream) < chance
            out[k] = on_line[k] + spread * out[k] * moves
        settle(table, out)
    for _ in range(_MOST_SHRINKS if bound < math.inf else 0):
        if cost_bound(probe, start, out) + cost_bound(probe, out, goal) <= bound:
            break
        offset(table, on_line, out, out)
        advance(table, on_line, out, 1 - _LARGEST_SHRINK * uniform(stream), out)
        settle(table, out)
