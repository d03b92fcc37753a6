"""Goals that are poses of a link: inverse kinematics supplies the states to aim for."""

import itertools
import math

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.search.spatial.candidates import adopt
from hzmp_ompl.search.spatial.goals import add_goals
from hzmp_ompl.search.spatial.planning import Planning
from hzmp_ompl.worlds.robot import InverseKinematics

_FRUITLESS = 400  # batches of inverse kinematics, a tenth of a second, before a pose is given up
_CONFIRMING = 60  # batches without a nearer solution, after which a straight move is final
_SHORT_MOVE = 0.25  # radians; beside so short a move, one batch of other solutions is enough
_GAIN = 0.01  # of the cost: a solution that is nearer by less is the same one
_LATER_PRICE = 3  # slices that a batch counts for, once there is a goal to plan to
_SLIDES = 2  # solutions that are tried beside the end of a new best path
_SPARE_OWNERS = 4  # times the goals, that are remembered before the dropped ones are weeded out


class PoseFinder:
    """Adds solutions as goals, and slides the best path's end along the solutions of its pose."""

    def __init__(self, planning: Planning, poses: list[InverseKinematics]) -> None:
        self._planning = planning
        self._poses = poses
        self._owners: dict[bytes, InverseKinematics] = {}  # the pose that each goal solves

    def find(self) -> Job[None]:
        planning = self._planning
        best = planning.best
        batches = [pose.solutions(planning.starts[0], planning.random) for pose in self._poses]
        slid = None
        cost = math.inf
        last_gain = 0
        for turn in itertools.count():
            if turn == _FRUITLESS and not len(planning.goals):
                best.block("goal")
                return
            which = turn % len(batches)
            yield from self._add(self._poses[which], next(batches[which]))
            yield SLICE * (_LATER_PRICE if len(planning.goals) else 1)
            if best.path is not None and best.path is not slid:
                slid = best.path
                yield from self._slide_end(slid)
            if best.cost < cost * (1 - _GAIN):
                cost = best.cost
                last_gain = turn
            if self._is_final((turn - last_gain) // len(batches)):
                best.settled = True
                return

    def _add(self, pose: InverseKinematics, solutions: Floats) -> Job[None]:
        goals = self._planning.goals
        if len(self._owners) > _SPARE_OWNERS * (len(goals) + len(solutions)):
            kept = (goal.tobytes() for goal in goals)
            self._owners = {key: self._owners[key] for key in kept if key in self._owners}
        for solution in solutions:
            self._owners[solution.tobytes()] = pose
            yield from add_goals(self._planning, solution[None].copy())

    def _slide_end(self, path: Floats) -> Job[None]:
        """Try the solutions beside a path's end that are nearer to where the path comes from."""
        pose = self._owners.get(path[-1].tobytes())
        if pose is None:
            return
        for solution in pose.nearer(path[-1], path[len(path) * 2 // 3 - 1])[:_SLIDES]:
            yield from self._add(pose, solution[None])
            yield from adopt(self._planning, np.vstack([path[:-1], solution]))

    def _is_final(self, fruitless: int) -> bool:
        """Whether the path is a straight move to the nearest solution that is likely to turn up."""
        planning = self._planning
        path = planning.best.path
        if path is None or len(path) > 2:
            return False
        if fruitless < (1 if math.dist(*path) < _SHORT_MOVE else _CONFIRMING):
            return False
        nearest = planning.bounds(planning.starts, planning.goals).min()
        return bool(nearest >= planning.best.cost * (1 - _GAIN))
