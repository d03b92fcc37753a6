"""The motion of a robot on wheels: exactly along its path's lines, arcs and turns on the spot."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Floats, as_array, as_point, format_point
from hzmp_ompl.errors import InputError
from hzmp_ompl.robot.drive import Drive
from hzmp_ompl.trajectory.motion import Phases, Trajectory
from hzmp_ompl.trajectory.time_law import time_law
from hzmp_ompl.validity import Validity
from hzmp_ompl.validity.rates import RateLimit, RateLimits, as_rate_limit

if TYPE_CHECKING:
    from hzmp_ompl.worlds.wheels.space import DriveSpace

_ROUNDING = 1e-7  # of a limit, of a speed, or of the length of a piece
_DISTANCE, _HEADING, _PIECE = range(3)  # the coordinates of a wheeled motion's phases


class DriveLimits(NamedTuple):
    """In the robot's own frame. Those that are absent are infinite."""

    speed: float
    reverse_speed: float
    turn_rate: float
    acceleration: float
    lateral_acceleration: float
    turn_acceleration: float


class WheeledTrajectory(Trajectory):
    """A motion of x, y and a heading that never jumps. The robot never slides sideways.

    Its pieces are of constant steering and constant acceleration. Where a car's steering changes
    without a stop, its turn rate jumps.
    """

    def __init__(self, phases: Phases, last: Floats, track: Floats, limits: DriveLimits) -> None:
        """`track` has each piece's first pose, and `last` the phases' final value and rate."""
        speed = max(limits.speed, limits.reverse_speed)
        lateral = min(limits.lateral_acceleration, speed * limits.turn_rate)
        acceleration = math.hypot(limits.acceleration, lateral)
        by_axis = RateLimits(
            RateLimit(axes=np.array([speed, speed, limits.turn_rate])),
            RateLimit(axes=np.array([acceleration, acceleration, limits.turn_acceleration])),
            None,
        )
        super().__init__(phases, last[0], last[1], by_axis)
        self._track = track

    def heading(self, times: ArrayLike) -> Floats:
        """In radians, anticlockwise from the scene's x axis."""
        return super().__call__(times)[..., _HEADING]

    def speed(self, times: ArrayLike) -> Floats:
        """Along the heading, so negative in reverse."""
        return super().__call__(times, 1)[..., _DISTANCE]

    def turn_rate(self, times: ArrayLike) -> Floats:
        """In radians a second, anticlockwise."""
        return super().__call__(times, 1)[..., _HEADING]

    def __call__(self, times: ArrayLike, order: int = 0) -> Floats:
        """Rows of x, y and the heading; or by `order` their derivatives, along the scene's axes."""
        own = super().__call__(times, order)
        distance, heading, piece = np.moveaxis(super().__call__(times), -1, 0)
        if order == 0:
            x, y, first_heading = np.moveaxis(self._track[piece.astype(np.int64)], -1, 0)
            chord = distance * np.sinc((heading - first_heading) / math.tau)
            vector = x + 1j * y + chord * np.exp(0.5j * (heading + first_heading))
        else:  # the velocity is v exp(iψ), as a complex number, and v and ψ' are linear in time
            v, omega, _ = np.moveaxis(super().__call__(times, 1), -1, 0)
            a, alpha, _ = np.moveaxis(super().__call__(times, 2), -1, 0)
            in_own_frame = v, a + 1j * v * omega, 1j * (2 * a * omega + v * alpha) - v * omega**2
            vector = in_own_frame[order - 1] * np.exp(1j * heading)
        return np.stack([vector.real, vector.imag, own[..., _HEADING]], axis=-1)


def drive_limits(
    drive: Drive,
    *,
    max_speed: ArrayLike | None,
    max_acceleration: ArrayLike | None,
    max_reverse_speed: float | None = None,
    max_turn_rate: float | None = None,
    max_lateral_acceleration: float | None = None,
    max_turn_acceleration: float | None = None,
) -> DriveLimits:
    """A user's limits, checked. A vector has those for forwards, sideways and turning.

    On the spot, a radian counts as the drive's `turn_weight` in metres unless it has its own limit.
    """
    speed, _, turn_rate = _own_axes(max_speed, "max_speed")
    acceleration, lateral, turn_acceleration = _own_axes(max_acceleration, "max_acceleration")
    if acceleration == math.inf:
        raise InputError("max_acceleration must be given, and finite")
    reverse_speed = _number(max_reverse_speed, "max_reverse_speed", speed)
    turn_rate = min(turn_rate, _number(max_turn_rate, "max_turn_rate"))
    lateral = min(lateral, _number(max_lateral_acceleration, "max_lateral_acceleration"))
    turn_acceleration = min(
        turn_acceleration, _number(max_turn_acceleration, "max_turn_acceleration")
    )
    if drive.turning_radius:
        turn_rate = min(turn_rate, max(speed, reverse_speed) / drive.turning_radius)
    else:
        if turn_rate == math.inf and max_turn_rate is None:
            turn_rate = speed / drive.turn_weight
        if turn_acceleration == math.inf:
            turn_acceleration = acceleration / drive.turn_weight
    return DriveLimits(speed, reverse_speed, turn_rate, acceleration, lateral, turn_acceleration)


def _own_axes(value: ArrayLike | None, name: str) -> list[float]:
    limit = as_rate_limit(math.inf if value is None else value, name, 3)
    return [limit.norm, math.inf, math.inf] if limit.axes is None else list(limit.axes.tolist())


def _number(value: Any, name: str, default: float = math.inf) -> float:
    if value is None:
        return default
    if isinstance(value, list | tuple) or np.ndim(value):
        raise InputError(f"{name} must be one number")
    return as_rate_limit(value, name, 1).norm


def wheeled_trajectory(
    validity: Validity,
    space: "DriveSpace",
    path: ArrayLike,
    limits: DriveLimits,
    start_velocity: ArrayLike | None = None,
    goal_velocity: ArrayLike | None = None,
) -> WheeledTrajectory:
    """The quickest motion along a free path. It stops at cusps, and around turns on the spot.

    With a limit on the turn's acceleration, a car also stops wherever its steering changes.
    """
    waypoints = as_array(path, "the path", 2)
    if not len(waypoints):
        raise InputError("there is no path to follow: the query was not solved")
    if waypoints.shape[1] != 3:
        raise InputError(f"the path has {waypoints.shape[1]} coordinates, but the dimension is 3")
    if fault := validity.fault(waypoints):
        raise InputError(f"the path {fault}; plan it again")

    pieces = space.pieces(waypoints)
    changes = np.array([(piece.length, piece.turn) for piece in pieces]).reshape(-1, 2)
    track = np.array([*(piece.start for piece in pieces), waypoints[-1]])
    headings = waypoints[0, 2] + np.append(0.0, np.cumsum(changes[:, 1]))
    track[:, 2] += math.tau * np.rint((headings - track[:, 2]) / math.tau)
    lengths = np.abs(np.where(changes[:, 0], changes[:, 0], changes[:, 1]))  # metres, or radians
    rates = changes / lengths[:, None]  # of the distance and the heading, by that length

    early = _end_speed(start_velocity, "start_velocity", track[0], rates[:1])
    late = _end_speed(goal_velocity, "goal_velocity", track[-1], rates[-1:])
    joins = np.array([early, *np.where(_must_stop(rates, limits), 0.0, math.inf), late])
    law = time_law(lengths, *_piece_limits(rates, limits), joins[: len(track)])
    for name, wanted, met in (("start", early, law.speeds[0]), ("goal", late, law.speeds[-1])):
        if met < wanted * (1 - _ROUNDING):
            raise InputError(
                f"the {name} velocity cannot be met: within the limits, the path allows a speed "
                f"of {met:.4g} there, and not {wanted:.4g}"
            )

    states = np.zeros((len(law.pieces), 4, 3))
    states[:, :, :_PIECE] = law.phases.states * rates[law.pieces, None]
    states[:, 0, _HEADING] += track[law.pieces, 2]
    states[:, 0, _PIECE] = law.pieces
    last = np.array([[0.0, track[-1, 2], len(pieces)], np.zeros(3)])
    last[1, :_PIECE] = law.speeds[-1] * rates[-1:].sum(axis=0)
    phases = Phases(law.phases.durations, states)
    if fault := _motion_fault(phases, last, changes, limits):
        raise InputError(f"no motion was found: the one along the path {fault}")
    return WheeledTrajectory(phases, last, track, limits)


def _piece_limits(rates: Floats, limits: DriveLimits) -> tuple[Floats, Floats]:
    """The top speed and the greatest acceleration along each piece."""
    rolls, turns = np.abs(rates).T
    speeds = np.where(rates[:, _DISTANCE] < 0, limits.reverse_speed, limits.speed)
    with np.errstate(divide="ignore"):
        in_bend = np.sqrt(limits.lateral_acceleration / (rolls * turns))
        tops = np.minimum(np.minimum(speeds / rolls, limits.turn_rate / turns), in_bend)
        return tops, np.minimum(limits.acceleration / rolls, limits.turn_acceleration / turns)


def _must_stop(rates: Floats, limits: DriveLimits) -> np.ndarray:
    """For each two pieces in a row, whether the robot stands still between them."""
    shifts, steers = (np.diff(np.sign(rates), axis=0) != 0).T
    return np.asarray(shifts | (steers & (limits.turn_acceleration < math.inf)))


def _end_speed(velocity: ArrayLike | None, name: str, pose: Floats, rates: Floats) -> float:
    """The speed along the first or last piece, whose `rates` are the one row, if there is one."""
    if velocity is None:
        return 0.0
    given = as_point(velocity, name, 3)
    own = complex(*given[:2]) * complex(math.cos(pose[2]), -math.sin(pose[2]))
    gear, turn = rates.sum(axis=0).tolist()
    speed = own.real * gear if gear else given[2] * turn
    slack = _ROUNDING * math.hypot(*given)
    if speed < -slack or abs(own - speed * gear) > slack or (given.any() and not len(rates)):
        does = "drives forwards" if gear > 0 else "reverses" if gear else "does not drive"
        raise InputError(f"{name} {format_point(given)} is not along the path, which {does} there")
    return max(float(speed), 0.0)


def _motion_fault(phases: Phases, last: Floats, changes: Floats, limits: DriveLimits) -> str:
    """The last check: it covers each piece, its speed never jumps, and it keeps the limits.

    Speed and turn rate are linear in each phase, so they and their product peak at its ends.
    """
    durations = phases.durations[:, None]
    first, acceleration = phases.states[:, 1, :_PIECE], phases.states[:, 2, :_PIECE]
    second = first + acceleration * durations
    gone = np.zeros_like(changes)
    np.add.at(gone, phases.states[:, 0, _PIECE].astype(np.int64), (first + second) / 2 * durations)
    if not np.allclose(gone, changes, rtol=_ROUNDING, atol=_ROUNDING * np.abs(changes).sum()):
        return "does not cover it"
    rates = np.vstack([first, second])
    jumps = np.abs(np.vstack([first[1:], last[1:, :_PIECE]])[: len(second)] - second)
    smooth = slice(1 if limits.turn_acceleration == math.inf else 2)
    if not (jumps[:, smooth] <= _ROUNDING * np.abs(rates).max(initial=0.0)).all():
        return "has a jump in its velocity"
    speeds, turn_rates = rates.T
    used = DriveLimits(
        speed=speeds.max(initial=0.0),
        reverse_speed=-speeds.min(initial=0.0),
        turn_rate=np.abs(turn_rates).max(initial=0.0),
        acceleration=np.abs(acceleration[:, _DISTANCE]).max(initial=0.0),
        lateral_acceleration=np.abs(speeds * turn_rates).max(initial=0.0),
        turn_acceleration=np.abs(acceleration[:, _HEADING]).max(initial=0.0),
    )
    for name, value, limit in zip(DriveLimits._fields, used, limits, strict=True):
        if not value <= limit * (1 + _ROUNDING):
            return f"exceeds its limit of {name.replace('_', ' ')}"
    return ""
