"""How much longer this world's questions take in a large scene. Work is counted, never timed."""

import math

from hzmp_ompl.worlds.solid.ball import Ball

_SMALL = 30_000  # primitives, up to which the prices of the searches hold as they were measured
_MOST = 6  # beyond that, a slice would take less time than calling its kernel


def slowdown(ball: Ball) -> int:
    """The factor on every price.

    A segment that grazes a surface, or a ball that touches it from afar, is near a strip of its
    primitives, and those grow with the root of their number.
    """
    count = sum(len(tree.primitives) for tree in ball.trees)
    return min(max(round(math.sqrt(count / _SMALL)), 1), _MOST)
