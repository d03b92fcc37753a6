"""What shortening minimises: the cost, and a small price for each piece and for each cusp.

Along an obstacle, ever more and ever shorter pieces are ever so slightly shorter. Nobody wants to
change gear thirty times to save a millimetre.
"""

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import kernel, lean
from hzmp_ompl.robot.drive import Drive
from hzmp_ompl.worlds.wheels.pieces import LENGTH, TURN, cost_of, gear_after

# Fractions of the robot's size:
PIECE_PRICE = 2e-4  # a millimetre for a car
_CUSP_PRICE = 2e-3


@lean
def cost_and_merit(drive: Drive, track: Floats, size: float) -> tuple[float, float]:
    cost = 0.0
    price = 0.0
    gear = 0.0
    for row in range(len(track) - 1):
        length = track[row, LENGTH]
        cost += cost_of(drive, gear, length, track[row, TURN])
        price += PIECE_PRICE + _CUSP_PRICE * (gear * length < 0)
        gear = gear_after(gear, length)
    return cost, cost + price * size


@kernel
def judged(drive: Drive, track: Floats, size: float) -> tuple[float, float]:
    """The cost and the merit of a track."""
    return cost_and_merit(drive, track, size)
