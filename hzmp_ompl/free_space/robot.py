"""Queries for a robot: its ends are configurations, or poses of a link."""

import itertools
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import warm
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space.grown import GrownModel
from hzmp_ompl.jobs import SLICE, Job
from hzmp_ompl.robot import PoseGoal, Robot
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.base import Goal, Query, Sampling, Search
from hzmp_ompl.search.spatial.finding.sampling import add_goal, adopt, find_by_sampling
from hzmp_ompl.search.spatial.grown import Corridors, Finder, GrownSearch, new_problem
from hzmp_ompl.search.spatial.problem import Problem
from hzmp_ompl.search.spatial.warming import engine_example
from hzmp_ompl.worlds.robot import InverseKinematics, RobotWorld, inverse
from hzmp_ompl.worlds.robot.freeing import nearest_free
from hzmp_ompl.worlds.robot.world import robot_example
from hzmp_ompl.worlds.world import World

_TOLERANCE = 1e-4  # of the cost; the margin that certifying needs costs about as much
_FRUITLESS = 400  # batches of inverse kinematics, a fifth of a second, before a pose is given up
_CONFIRMING = 60  # batches without a nearer solution, after which a straight move is final
_SHORT_MOVE = 0.25  # radians; beside so short a move, one batch of other solutions is enough
_GAIN = 0.01  # of the cost: a solution that is nearer by less is the same one


class RobotModel(GrownModel):
    """A robot in a scene. It is its own mover, since its queries need no change of frame."""

    origin = None

    def __init__(self, scene: Scene, robot: Robot, corridors: Corridors | None = None) -> None:
        super().__init__(corridors)
        self.place, self.robot, self.scene = RobotWorld(scene, robot), robot, scene
        if corridors is None and (unmatched := robot.unmatched_names(scene)):  # not on an update
            warnings.warn(unmatched, stacklevel=3)

    @staticmethod
    def warm_up() -> None:
        warm(robot_example, engine_example)

    @property
    def model(self) -> "RobotModel":
        return self

    def with_scene(self, scene: Scene) -> "RobotModel":
        same = scene.dimension == self.scene.dimension
        return RobotModel(scene, self.robot, Corridors(self.corridors.paths if same else ()))

    def world(self) -> World:
        return self.place.world()

    def ends(self, start: Any, goal: Any) -> tuple[Floats, list[Floats | PoseGoal]]:
        """The start, and the goals of which any will do."""
        if start is None or goal is None:
            raise InputError(f"no {'start' if start is None else 'goal'} was given for the robot")
        several = isinstance(goal, np.ndarray) and goal.ndim == 2
        if isinstance(goal, Sequence) and not isinstance(goal, str) and len(goal):
            several = isinstance(goal[0], Sequence | Mapping | PoseGoal | np.ndarray)
        goals = [
            each if isinstance(each, PoseGoal) else self.robot.configuration(each, "the goal")
            for each in (goal if several else [goal])
        ]
        if not goals:
            raise InputError("the list of goals is empty")
        if any(isinstance(each, PoseGoal) for each in goals):
            inverse.warm_up()
        return self.robot.configuration(start, "the start"), goals

    def begin(
        self, ends: tuple[Floats, list[Any]], seed: int, variant: str, options: Any
    ) -> Search:
        start, goals = ends
        poses = [
            InverseKinematics(self.place, each) for each in goals if isinstance(each, PoseGoal)
        ]
        points = np.array([each for each in goals if not isinstance(each, PoseGoal)])
        points = points.reshape(-1, len(start))
        if not poses:
            return self.search(Query(start[None], points, points), seed, variant)
        self._require_default(variant)
        goal = Goal(points, sample=lambda: None)  # more are to come
        return self.search_for(start[None], goal, seed, finders=[_reaching(poses)])

    def search(
        self, query: Query, seed: int, variant: str = "default", options: Any = None
    ) -> Search:
        self._require_default(variant)
        return self.search_for(query.starts, query, seed)

    def search_for(
        self,
        starts: Floats,
        goal: Goal | Query,
        seed: int,
        sampling: Sampling | None = None,
        finders: Sequence[Finder] = (),
    ) -> Search:
        world = self.world()
        free = world.blocked(starts, starts) > 1
        if not free.all():
            starts = starts[free]
            goal = goal._replace(starts=starts) if isinstance(goal, Query) else goal
        if not len(starts):
            search = Search()
            search.block("start")
            return search
        problem = new_problem(world, starts, goal, seed, _TOLERANCE)
        problem.sampling = sampling or problem.sampling
        return GrownSearch(problem, self.corridors, [*finders, find_by_sampling], head_start=0)

    @staticmethod
    def _require_default(variant: str) -> None:
        if variant != "default":
            raise InputError("variant='paper' needs every leaf, and a robot's are grown as needed")

    def waypoints(self, ends: tuple[Floats, Any], path: Floats | None) -> Floats:
        return np.empty((0, len(ends[0]))) if path is None else path.copy()

    def why_blocked(self, name: str, ends: tuple[Floats, list[Any]]) -> str:
        end = ends[0] if name == "start" else ends[1][0]
        if isinstance(end, PoseGoal):
            return InverseKinematics(self.place, end).why_unmet(ends[0])
        fault = self.place.fault(end) or "it is too near to an obstacle to be certified"
        if name == "goal" and len(ends[1]) > 1:
            return f"no goal is free; at the first, {fault}"
        return f"at the {name}, {fault}"

    def nearest_free(self, point: ArrayLike) -> Floats | None:
        return nearest_free(self.place, self.robot.configuration(point, "point"))


def _reaching(poses: list[InverseKinematics]) -> Finder:
    """A finder that adds solutions as goals, and slides the best path's end along its own."""

    def find(problem: Problem) -> Job[None]:
        world, seen = problem.world, None
        assert world is not None
        batches = [pose.solutions(problem.query.starts[0], problem.random) for pose in poses]
        owners: dict[bytes, InverseKinematics] = {}
        last_gain, cost = 0, problem.cost
        for turn in itertools.count():
            if turn == _FRUITLESS and not len(problem.goals):
                problem.solved = True
                return
            pose = poses[turn % len(poses)]
            for solution in next(batches[turn % len(poses)]):
                owners[solution.tobytes()] = pose
                yield from add_goal(problem, world, solution)
            yield SLICE * (3 if len(problem.goals) else 1)
            path = problem.path
            if path is not None and path is not seen and path[-1].tobytes() in owners:
                seen, pose = path, owners[path[-1].tobytes()]
                for solution in pose.nearer(path[-1], path[len(path) * 2 // 3 - 1])[:2]:
                    owners[solution.tobytes()] = pose
                    yield from add_goal(problem, world, solution)
                    yield from adopt(problem, np.vstack([path[:-1], solution]))
            if problem.cost < cost * (1 - _GAIN):
                last_gain, cost = turn, problem.cost
            if _is_final(problem, (turn - last_gain) // len(poses)):
                problem.solved = True
                return
            if len(owners) > 4 * len(problem.goals) + 64:
                kept = (goal.tobytes() for goal in problem.goals)
                owners = {key: owners[key] for key in kept if key in owners}

    return find


def _is_final(problem: Problem, fruitless: int) -> bool:
    """Whether the path is a straight move to the nearest solution that is likely to be found."""
    if problem.path is None or len(problem.path) > 2 or problem.world is None:
        return False
    is_short = np.linalg.norm(problem.path[-1] - problem.path[0]) < _SHORT_MOVE
    if fruitless < (1 if is_short else _CONFIRMING):
        return False
    costs = problem.world.metric.costs(problem.goals, problem.query.starts)
    return bool(costs.min() >= problem.cost * (1 - _GAIN))
