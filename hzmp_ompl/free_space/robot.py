"""Queries for a robot: its ends are configurations, or poses of a link."""

import copy
import itertools
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import warm
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space.checking import RobotCheck
from hzmp_ompl.free_space.grown import GrownModel
from hzmp_ompl.free_space.pose_goals import PoseFinder
from hzmp_ompl.free_space.rigid import BodyFinders
from hzmp_ompl.free_space.task import SHORTEST, Task
from hzmp_ompl.robot import LinkGoal, Robot
from hzmp_ompl.scene import Scene
from hzmp_ompl.search.base import Goal, Query, Sampling, Search
from hzmp_ompl.search.spatial.driver import Finder
from hzmp_ompl.search.spatial.finding.improving import tree_finder
from hzmp_ompl.search.spatial.goals import goal_of
from hzmp_ompl.search.spatial.planning import Planning
from hzmp_ompl.search.spatial.problem import Problem
from hzmp_ompl.search.spatial.roadmap.roadmap import Roadmap
from hzmp_ompl.search.spatial.warming import engine_example, roadmap_example
from hzmp_ompl.search.spatial.world_search import WorldSearch, blocked_search
from hzmp_ompl.worlds.joined import joined
from hzmp_ompl.worlds.robot import InverseKinematics, RobotWorld, inverse
from hzmp_ompl.worlds.robot.freeing import nearest_free
from hzmp_ompl.worlds.robot.world import robot_example
from hzmp_ompl.worlds.world import World

if TYPE_CHECKING:
    from hzmp_ompl.free_space.keeping import Keeping

_TOLERANCE = 1e-4  # of the cost; the margin that certifying needs costs about as much
_BATCHES = 100  # of inverse kinematics, in which a pose that can be reached nearly always is
_NOTABLE_NOISE = 1e-3  # of the robot's size: twice what its solids are padded by anyway
_STATIONS_A_POSE = 2  # its nearest solutions; a query ends at whichever has the shorter path


class RobotModel(GrownModel):
    """A robot in a scene. It is its own mover, since its queries need no change of frame."""

    origin = None
    leaf_width = 0.02  # a tangent half-space holds about that far
    task = SHORTEST
    _keeping: "Keeping | None" = None

    def __init__(self, scene: Scene, robot: Robot) -> None:
        self.scene = scene
        self.robot = robot
        self.place = RobotWorld(scene, robot)
        self.roadmap = Roadmap(robot.dimension)
        self._body_finders = BodyFinders(self.place)
        data = self.place.data
        if self.place.robot is not robot and data.noise > _NOTABLE_NOISE * data.size:
            warnings.warn(
                "the base can drive so far from the robot's position that rounding makes links "
                f"count as larger by {data.noise:.2g} m or more; place the robot in the middle of "
                "the scene, or narrow the base's limits",
                stacklevel=3,
            )

    @staticmethod
    def warm_up() -> None:
        warm(robot_example, engine_example, roadmap_example)

    @property
    def model(self) -> "RobotModel":
        return self

    def with_scene(self, scene: Scene) -> "RobotModel":
        model = RobotModel(scene, self.robot)
        model.inherit(self)
        return model

    def for_task(self, task: Task) -> "RobotModel":
        """It shares the roadmap, which it only reads if it allows other states."""
        model = copy.copy(self)
        model.task = task
        model.owner = self.owner or self
        model._keeping = None
        if task.resting:
            model.place = RobotWorld(self.scene, self.robot, task.resting)
            model._body_finders = BodyFinders(model.place)
        if task.keep:
            from hzmp_ompl.free_space.keeping import Keeping

            model._keeping = Keeping(self.place, task.keep)
        return model

    def last_check(self) -> RobotCheck:
        return RobotCheck(self)

    def world(self) -> World:
        """Collision and the task's constraints as one, for one thread."""
        parts = self.allowed(), self.place.world()
        return joined(self.place.metric, [part for part in parts if part is not None])

    def allowed(self) -> World | None:
        """The task's constraints without collision, for one thread; None if it has none."""
        return None if self._keeping is None else self._keeping.world()

    def _problem(self) -> Problem:
        collision = self.place.world()
        if self._keeping is None:
            return Problem(self.place.metric, [collision])
        return self._keeping.problem(collision)

    def fault(self, state: Floats) -> str | None:
        """What keeps a configuration from being free and keeping the constraints, or None."""
        breach = None if self._keeping is None else self._keeping.breach(state)
        return "; and ".join(filter(None, [breach, self.place.fault(state)])) or None

    def kinematics(self, goal: LinkGoal, world: World | None = None) -> InverseKinematics:
        """What finds the allowed configurations of a goal, for the thread of a `world()`."""
        return InverseKinematics(self.place, goal, world or self.world(), self.allowed())

    def ends(self, start: Any, goal: Any) -> tuple[Floats, list[Floats | LinkGoal]]:
        """The start, and the goals of which any will do."""
        if start is None or goal is None:
            raise InputError(f"no {'start' if start is None else 'goal'} was given for the robot")
        goals = self._places(goal, "the goal")
        if not goals:
            raise InputError("the list of goals is empty")
        start = self.robot.configuration(start, "the start")
        if self.scene.projection is not None:
            self.scene.projection.warn_of_places([start], self.scene.bounds)
        return start, goals

    def _places(self, given: Any, name: str) -> list[Floats | LinkGoal]:
        """Configurations and poses, from one or a list of them."""
        several = isinstance(given, np.ndarray) and given.ndim == 2
        if isinstance(given, Sequence) and not isinstance(given, str) and len(given):
            several = isinstance(given[0], Sequence | Mapping | LinkGoal | np.ndarray)
        places = [
            each if isinstance(each, LinkGoal) else self.robot.configuration(each, name)
            for each in (given if several else [given])
        ]
        if any(isinstance(each, LinkGoal) for each in places):
            inverse.warm_up()
        return places

    def stations(self, around: Any) -> Floats:
        """The free configurations that `prepare` is to build about, from a user's list."""
        places = self._places(around, "a state of around")
        places = [each if isinstance(each, LinkGoal) else self._lifted(each) for each in places]
        states = [each for each in places if not isinstance(each, LinkGoal)]
        near = states[0] if states else self.place.metric.uniform(np.random.default_rng(0), 1)[0]
        for index, place in enumerate(places):
            if isinstance(place, LinkGoal):
                states += list(self._nearest_solutions(place, near, f"around[{index}]"))
            elif fault := self.place.fault(place):
                raise InputError(f"at around[{index}], {fault}")
        return np.array(states)

    def _lifted(self, state: Floats) -> Floats:
        """A state; or if a held object rests in its support there, a free one beside it."""
        if not self.robot.supports or not self.place.fault(state):
            return state
        from hzmp_ompl.worlds.robot.resting import resting_at

        free = nearest_free(self.place, state) if resting_at(self.place, [state]) else None
        return state if free is None else free

    def _nearest_solutions(self, pose: LinkGoal, near: Floats, name: str) -> Floats:
        kinematics = self.kinematics(pose)
        found = _some_solutions(kinematics, near)
        if not len(found):
            raise InputError(f"{name}: {kinematics.why_unmet(near)}")
        order = self.place.metric.costs(found, near[None])[:, 0].argsort()
        return np.asarray(found[order[:_STATIONS_A_POSE]])

    def begin(
        self, ends: tuple[Floats, list[Any]], seed: int, variant: str, options: Any
    ) -> Search:
        self._require_default(variant)
        start, goals = ends
        poses = [self.kinematics(each) for each in goals if isinstance(each, LinkGoal)]
        states = np.array([each for each in goals if not isinstance(each, LinkGoal)])
        states = states.reshape(-1, len(start))
        goal = Goal(states, sample=_none_yet) if poses else Goal(states, radius=0.0)
        return self.search_for(start[None], goal, seed, poses=poses)

    def search(
        self, query: Query, seed: int, variant: str = "default", options: Any = None
    ) -> Search:
        self._require_default(variant)
        return self.search_for(query.starts, goal_of(query, self.place.metric, seed), seed)

    def search_for(
        self,
        starts: Floats,
        goal: Goal,
        seed: int,
        sampling: Sampling | None = None,
        *,
        learns: bool = True,
        poses: Sequence[InverseKinematics] = (),
    ) -> Search:
        problem = self._problem()
        fractions = problem.world.blocked(starts, starts)
        if min(fractions.tolist(), default=0.0) <= 1:
            starts = starts[fractions > 1]
        if not len(starts):
            return blocked_search("start")
        planning = Planning(problem, starts, goal, seed, _TOLERANCE)
        planning.sampling = sampling or planning.sampling
        others = self._body_finders.of(planning)
        if self.task.keep:  # they know only collision, and so get no more time than the trees
            others = [_at_full_price(finder) for finder in others]
        finders = [tree_finder(planning), *others]
        if poses:
            finders.insert(0, Finder(PoseFinder(planning, list(poses)).find()))
        learns = learns and not self.is_borrowing and not (self.task.keep or self.task.resting)
        return WorldSearch(planning, finders, self.roadmap, learns)

    @staticmethod
    def _require_default(variant: str) -> None:
        if variant != "default":
            raise InputError("variant='paper' needs every leaf, and a robot's are grown as needed")

    def waypoints(self, ends: tuple[Floats, Any], path: Floats | None) -> Floats:
        return np.empty((0, len(ends[0]))) if path is None else path.copy()

    def why_blocked(self, name: str, ends: tuple[Floats, list[Any]]) -> str:
        end = ends[0] if name == "start" else ends[1][0]
        if isinstance(end, LinkGoal):
            return self._why_unmet(end, ends[0])
        fault = self.fault(end) or "it is too near to an obstacle to be certified"
        if name == "goal" and len(ends[1]) > 1:
            return f"no goal is free; at the first, {fault}"
        return f"at the {name}, {fault}"

    def _why_unmet(self, goal: LinkGoal, start: Floats) -> str:
        """If only the constraints are in the way, it tells by how much."""
        if self._keeping is not None:
            found = _some_solutions(InverseKinematics(self.place, goal), start)
            if len(found) and (breach := self._keeping.breach(self._keeping.nearest(found))):
                return f"where the goal's pose is reached, at best {breach}"
        return self.kinematics(goal).why_unmet(start)

    def nearest_free(self, point: ArrayLike) -> Floats | None:
        return nearest_free(self.place, self.robot.configuration(point, "point"))


def _some_solutions(kinematics: InverseKinematics, near: Floats) -> Floats:
    batches = kinematics.solutions(near, np.random.default_rng(0))
    return np.vstack([near[None][:0], *itertools.islice(batches, _BATCHES)])


def _at_full_price(finder: Finder) -> Finder:
    return finder._replace(price=lambda: max(finder.price(), 1.0))


def _none_yet() -> None:
    """The sampler of a goal whose states come from a finder."""
