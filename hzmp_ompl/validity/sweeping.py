"""Whether a ball that moves along a cubic misses the primitives of a 3-D scene's index."""

import numpy as np

from hzmp_ompl.arrays import Bools, Floats
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.scene.index.queries import Trees, first_hit
from hzmp_ompl.scene.index.vectors import Vector, along, dot, minus, norm, vector_at

_MOST_CHORDS = 400  # of one cubic; a graze takes about three for each halving of its gap
_SLACK = 1 / 32  # margins, to which a hit is located


@kernel
def sweeps_clear(
    trees: Trees, bounds: Floats, cubics: Floats, radius: float, gaps: Floats, margin: float
) -> Bools:
    """For each cubic, whether a ball on it is proved to keep its gap, and its centre the bounds."""
    clear = np.empty(len(cubics), np.bool_)
    for i in range(len(cubics)):
        clear[i] = _in_bounds(cubics[i], bounds, max(-gaps[i], _SLACK * margin))
        if clear[i]:
            clear[i] = _misses(trees, cubics[i], radius + gaps[i], _SLACK * margin)
    return clear


@lean
def _in_bounds(cubic: Floats, bounds: Floats, tolerance: float) -> bool:
    for point in cubic:
        for k in range(3):
            if not bounds[0, k] - tolerance <= point[k] <= bounds[1, k] + tolerance:
                return False
    return True


@lean
def _misses(trees: Trees, cubic: Floats, radius: float, slack: float) -> bool:
    """Advance by chords, each with the curve's deviation from it added to the radius.

    A step is halved where that hits something, and doubled where it does not.
    """
    begin = 0.0
    step = 1.0
    for _ in range(_MOST_CHORDS):
        end = min(begin + step, 1.0)
        a = _blossom(cubic, begin, begin, begin)
        b = _blossom(cubic, end, end, end)
        early = _distance(_blossom(cubic, begin, begin, end), a, b)
        late = _distance(_blossom(cubic, begin, end, end), a, b)
        deviation = 0.75 * max(early, late)  # the inner control points weigh 3/4 at most
        if first_hit(trees, a, b, radius + deviation, slack, False) > 1:
            if end == 1:
                return True
            step = 2 * (end - begin)
            begin = end
        elif deviation < slack or first_hit(trees, b, b, radius, slack, False) <= 1:
            return False
        else:
            step = (end - begin) / 2
    return False


@lean
def _blossom(cubic: Floats, u: float, v: float, w: float) -> Vector:
    """De Casteljau's steps, each at a parameter of its own."""
    first = _between(vector_at(cubic, 0, 0), vector_at(cubic, 1, 0), u)
    second = _between(vector_at(cubic, 1, 0), vector_at(cubic, 2, 0), u)
    third = _between(vector_at(cubic, 2, 0), vector_at(cubic, 3, 0), u)
    return _between(_between(first, second, v), _between(second, third, v), w)


@lean
def _between(a: Vector, b: Vector, fraction: float) -> Vector:
    return along(a, minus(b, a), fraction)


@lean
def _distance(point: Vector, a: Vector, b: Vector) -> float:
    """From a point to a segment."""
    chord = minus(b, a)
    fraction = dot(minus(point, a), chord) / (dot(chord, chord) + 1e-300)
    return norm(minus(point, _between(a, b, min(max(fraction, 0.0), 1.0))))
