"""The quickest motion along a fixed path, as the distance that is gone at each time.

The path is a row of pieces, each with a top speed and a greatest acceleration. Where two meet, the
speed is the highest that can be reached from behind and still be shed ahead (Bobrow's forward and
backward passes). Within a piece the motion speeds up, cruises and slows down.
"""

from typing import NamedTuple

import numpy as np

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.trajectory.motion import Phases

_ROUNDING = 1e-12  # of a piece's length or speed: a phase that covers or gains less is none


class TimeLaw(NamedTuple):
    """Phases of constant acceleration.

    Attributes:
        phases: Their one coordinate is the distance from the start of the phase's own piece.
        pieces: The piece of each phase.
        speeds: At the start of each piece, and at the end of the last.
        peaks: The highest speed in each piece.
    """

    phases: Phases
    pieces: Ints
    speeds: Floats
    peaks: Floats


def time_law(lengths: Floats, tops: Floats, accelerations: Floats, joins: Floats) -> TimeLaw:
    """The quickest, for pieces whose lengths are above 0.

    `joins` has a further top speed for the start of each piece and the end of the last: 0 for a
    stop. Top speeds may be infinite, but not the first or the last of those.
    """
    caps = np.minimum(joins, np.minimum(np.append(tops, np.inf), np.append(np.inf, tops)))
    squares = np.square(caps).tolist()
    gains = (2 * accelerations * lengths).tolist()
    for piece, gain in enumerate(gains):
        squares[piece + 1] = min(squares[piece + 1], squares[piece] + gain)
    for piece, gain in reversed(list(enumerate(gains))):
        squares[piece] = min(squares[piece], squares[piece + 1] + gain)

    speeds = np.sqrt(squares)
    early, late = speeds[:-1], speeds[1:]
    peaks = np.minimum(np.sqrt((early**2 + late**2 + gains) / 2), tops)
    peaks = np.maximum(peaks, np.maximum(early, late))
    rises = peaks - early > _ROUNDING * peaks
    falls = peaks - late > _ROUNDING * peaks
    rising = rises * (peaks - early) / accelerations
    falling = falls * (peaks - late) / accelerations
    cruise_begins = rising * (early + peaks) / 2
    cruise_ends = np.maximum(lengths - falling * (late + peaks) / 2, cruise_begins)

    durations = np.column_stack([rising, (cruise_ends - cruise_begins) / peaks, falling])
    states = np.zeros((len(lengths), 3, 4))
    states[:, :, 0] = np.column_stack([0 * lengths, cruise_begins, cruise_ends])
    states[:, :, 1] = np.column_stack([early, peaks, peaks])
    states[:, :, 2] = np.outer(accelerations, [1.0, 0.0, -1.0])
    kept = np.column_stack([rises, cruise_ends - cruise_begins > _ROUNDING * lengths, falls])
    phases = Phases(durations[kept], states[kept][:, :, None])
    return TimeLaw(phases, np.nonzero(kept)[0], speeds, peaks)
