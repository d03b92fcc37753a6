"""The constraints of a robot's task: their worlds, and what to say of a state that breaks one."""

from collections.abc import Sequence

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import warm
from hzmp_ompl.errors import InputError
from hzmp_ompl.robot import Robot, rigid_body
from hzmp_ompl.robot.constraints import Constraint, Upright
from hzmp_ompl.scene import Ball
from hzmp_ompl.search.spatial.finding.steered_shortcuts import take_steered_shortcuts
from hzmp_ompl.search.spatial.problem import Problem
from hzmp_ompl.worlds.confined.world import ConfinedWorld
from hzmp_ompl.worlds.guide import Guide
from hzmp_ompl.worlds.joined import joined
from hzmp_ompl.worlds.metric import REAL, ROTATION, Factor, Metric
from hzmp_ompl.worlds.robot import RobotWorld
from hzmp_ompl.worlds.robot.chain import chain_of
from hzmp_ompl.worlds.world import World


class Keeping:
    """Some constraints on one robot. Any number of threads may share it.

    Raises `InputError` if they do not fit the robot.
    """

    def __init__(self, place: RobotWorld, constraints: Sequence[Constraint]) -> None:
        for constraint in constraints:
            _require_fit(place.robot, constraint)
        warm(keeping_example)
        self._robot = place.robot  # whose slides all have limits, as the levers need
        self._space = place.metric
        self._constraints = constraints

    def problem(self, collision: World) -> Problem:
        """That of one search, with a guide for its trees."""
        allowed = self.world()
        return Problem(self._space, [allowed, collision], guide=Guide(allowed, collision))

    def world(self) -> World:
        """The constraints as one, for one thread."""
        parts = [ConfinedWorld(self._robot, self._space, each) for each in self._constraints]
        return joined(self._space, parts)

    def breach(self, state: Floats) -> str | None:
        """By how much a state breaks the first constraint that it does, or None."""
        states = np.array([state], np.float64)
        for each in self._constraints:
            if ConfinedWorld(self._robot, self._space, each).blocked(states, states)[0] <= 1:
                return each.breach(self._robot.link_poses(state)[each.link])
        return None

    def nearest(self, states: Floats) -> Floats:
        """The one of some states that breaks the constraints the least."""

        def excess(state: Floats) -> float:
            poses = self._robot.link_poses(state)
            return max(c.region.excess(c.placed(poses[c.link])) for c in self._constraints)

        return np.asarray(min(states, key=excess))


def _require_fit(robot: Robot, constraint: Constraint) -> None:
    chain_of(robot, [constraint.link])  # which raises unless the link moves
    is_flat = robot.space == "SE2"
    if not is_flat and constraint.dimension == 2:
        needs = "Within needs a 3-D shape" if constraint.is_point else "Upright needs 3-D vectors"
        raise InputError(f"{needs} for this robot, but was given a 2-D one")
    if isinstance(constraint, Upright) and is_flat and (constraint.axis[2] or constraint.up[2]):
        raise InputError(
            "a footprint cannot tilt; to bound its heading, give Upright an axis and an up "
            "with two coordinates each"
        )


def keeping_example() -> None:
    """Calls every kernel of constraints."""
    body = rigid_body(Ball([0, 0, 0], 0.1))
    space = Metric([Factor(REAL, 1.0, [0.0] * 3, [1.0] * 3), Factor(ROTATION)])
    upright = ConfinedWorld(body, space, Upright("body", [0, 0, 1], 0.1))
    guide = Guide(joined(space, [upright, upright]), upright)
    take_steered_shortcuts(upright.probe, guide.probe.handle, np.eye(7), 0, 0)
