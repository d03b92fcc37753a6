"""Free space, decomposed once and queried many times."""

import time
import warnings
from collections.abc import Iterable, Mapping, Sized
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hzmp_ompl.arrays import Bools, Floats, as_count, as_length, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.free_space.built import BuiltSpace
from hzmp_ompl.free_space.models import (
    warm_up,
)
from hzmp_ompl.free_space.point import PointMover
from hzmp_ompl.free_space.preference import preference_of
from hzmp_ompl.free_space.result import PlanResult, Run
from hzmp_ompl.free_space.task import Task, constraints_of
from hzmp_ompl.free_space.timing import timing_of
from hzmp_ompl.free_space.variants import prepare_variant
from hzmp_ompl.scene import Scene, Shape

if TYPE_CHECKING:
    from hzmp_ompl.free_space.lines import LineResult
    from hzmp_ompl.free_space.replanning import Replanned
    from hzmp_ompl.scene.cost_map import CostMap
    from hzmp_ompl.trajectory import Corridor, Trajectory
    from hzmp_ompl.worlds.robot.measuring import Distance

_SOFT_LIMIT_SAMPLES = 100  # of a motion; they are for a warning, and prove nothing


class FreeSpace(BuiltSpace):
    """The convex leaves of a `Scene`, or of a hybrid zonotope, and the faces that they share.

    Constructing it does the decomposition. Any number of threads may then call `plan`. With a
    `robot` the leaves lie in its joint space. Those, and the leaves among meshes, voxels and
    clouds, are grown along paths: by `prepare`, and from earlier queries.

    Attributes:
        scene: The scene. That of a hybrid zonotope is blocked but for an opening at each leaf.
        robot: The robot, or None for a point.
        build_time: The seconds that constructing or loading it took, without compiling.
    """

    def plan(
        self,
        start: Any = None,
        goal: Any = None,
        time_limit: float = 1.0,
        *,
        seed: int = 0,
        iterations: int | None = None,
        variant: str = "default",
        tolerance: float | None = None,
        converged_after: float | None = None,
        keep: Any = None,
        prefer_clearance: float | None = None,
        clearance_weight: float = 10.0,
        costs: "CostMap | None" = None,
        max_speed: float | None = None,
        moving: Any = None,
        start_time: float | None = None,
        **options: int,
    ) -> PlanResult:
        """The shortest path from `start` to `goal`, which default to the scene's own.

        It returns when the optimum is proved, after `time_limit` seconds, after `iterations` steps
        of about a millisecond, or once the path has hardly shortened for `converged_after`
        seconds. One `seed` and number of steps give one path; where leaves are grown, after the
        same earlier queries. The goal may be a list of goals, and a robot's a `PoseGoal`. Arcs get
        waypoints until more would gain less than the fraction `tolerance` of the cost.
        `variant="paper"` runs the paper's algorithm as written, and takes `options`.

        `keep` is an `Upright` or a `Within`, or a list of them, for a robot's whole path.
        With `prefer_clearance` D, a metre at the distance d from obstacles costs
        ``1 + clearance_weight * max(0, 1 - d / D)²``; and `costs` multiplies that on a map.
        With `max_speed`, a point's path has times and arrives as early as it can, from
        `start_time` on, among the `moving` obstacles or else the scene's own.
        Joints that are not planned stay where a start's mapping or named state has them.

        Raises `InputError` for a malformed argument; a blocked start or goal is a status. A
        `KeyboardInterrupt` carries what was found so far, as its `result`.
        """
        ends = self._mover.ends(start, goal)
        if not (isinstance(time_limit, float) and time_limit >= 0):
            time_limit = as_length(time_limit, "time_limit")
        if iterations is not None:
            as_count(iterations, "iterations")
        if converged_after is not None:
            converged_after = as_length(converged_after, "converged_after")
        if tolerance is not None:
            tolerance = as_length(tolerance, "tolerance", positive=True)
        if variant != "default" or options:
            prepare_variant(variant, options)
        timing = self._task.timing or timing_of(self.scene, max_speed, moving, start_time)
        objective = None
        if prefer_clearance is not None or costs is not None:
            objective = preference_of(prefer_clearance, clearance_weight, costs)
        own = self._for_query(Task(constraints_of(keep), objective, timing), start, goal)
        began = time.perf_counter()
        search = own._mover.begin(ends, as_count(seed, "seed"), variant, options)
        if tolerance is not None:
            search.set_tolerance(tolerance)
        run = Run(search, time.perf_counter() - began)
        # A derived scene gets half of the time, since the checker may reject its path.
        deadline = began + (time_limit if self._checker is None else time_limit / 2)
        try:
            run.drive(lambda: time.perf_counter() >= deadline, iterations, None, converged_after)
        except KeyboardInterrupt as stop:
            vars(stop)["result"] = own._result(run, ends)
            raise
        result = own._result(run, ends)
        if self._checker is not None and search.path is not None and not len(result.waypoints):
            return self._mended(search.path, seed, began, time_limit, iterations)
        self._warn_of_soft_limits(result)
        return result

    def _mended(
        self, rejected: Floats, seed: int, began: float, time_limit: float, iterations: int | None
    ) -> PlanResult:
        """The outcome of a search in the checker's own world, for the rest of a query's time."""
        from hzmp_ompl.free_space.mending import PATIENCE, mending_search

        validity: Any = self.validity()
        run = Run(mending_search(validity, rejected, seed), time.perf_counter() - began)
        run.drive(lambda: time.perf_counter() >= began + time_limit, iterations, None, PATIENCE)
        path, _ = self._last_check.checked(run, rejected[[0, -1]], self._space)
        return run.result(rejected[:0] if path is None else path, self.build_time, 0.0, self._space)

    def _warn_of_soft_limits(self, result: PlanResult) -> None:
        if self.robot is not None and (breach := self.robot.soft_limit_breach(result.waypoints)):
            warnings.warn(breach, stacklevel=3)

    def plan_many(
        self,
        starts: ArrayLike,
        goals: ArrayLike,
        time_limit: float = 1.0,
        *,
        workers: int | None = None,
        **search: Any,
    ) -> list[PlanResult]:
        """What `plan` gives for each row of `starts` and the same row of `goals`.

        The queries are shared among `workers` threads, by default one a core. `time_limit` and
        the other arguments of `plan` apply to each query.
        """
        from hzmp_ompl.free_space.batch import answers

        found = answers(self, starts, goals, time_limit, workers=workers, **search)
        return [result for result, _ in found]

    def plan_fleet(
        self,
        starts: ArrayLike,
        goals: ArrayLike,
        time_limit: float = 1.0,
        *,
        max_speed: float = 1.0,
        moving: Any = None,
        start_time: float | None = None,
        seed: int = 0,
        iterations: int | None = None,
        converged_after: float | None = None,
    ) -> list[PlanResult]:
        """A timed path for each row of `starts`, such that no two robots ever touch.

        Each has the scene's radius, and stays at its goal. The sum of the arrival times is made
        low, for as long as `time_limit` allows. Robots that are stuck get no path, and say why.
        """
        from hzmp_ompl.free_space.fleet import plan_fleet

        if not isinstance(self._mover, PointMover) or self._checker is not None:
            raise InputError("a fleet is of points with a radius, in a scene of known shapes")
        return plan_fleet(
            self._mover,
            starts,
            goals,
            time_limit,
            timing_of(self.scene, max_speed, moving, start_time),
            seed=seed,
            iterations=iterations,
            converged_after=converged_after,
            build_time=self.build_time,
        )

    def plan_line(
        self,
        start: Any,
        goal: Any,
        tolerance: float = 0.001,
        *,
        keep: Any = None,
        time_limit: float = 1.0,
        seed: int = 0,
    ) -> "LineResult":
        """A path on which an arm's link goes straight to a pose, or through a list of them.

        It stays within `tolerance` metres of the line. If it cannot, the result's `message`,
        `fraction` and `partial` say how far it gets.
        """
        from hzmp_ompl.free_space.lines import plan_line

        own = self._for_query(Task(constraints_of(keep)), start, goal)
        result = plan_line(
            own._mover, own._last_check, own._space, start, goal, tolerance, time_limit, seed
        )
        result.task = own._task
        result.mover = own._mover
        result.build_time = self.build_time
        self._warn_of_soft_limits(result)
        return result

    def inverse_kinematics(
        self,
        goal: Any,
        near: Any = None,
        *,
        keep: Any = None,
        count: int | None = None,
        seed: int = 0,
    ) -> Floats:
        """Free configurations that meet a `PoseGoal` or an `AllOf`, the nearest to `near` first.

        It tries a dozen seeds, and more until one succeeds; with `count`, until it has that many.
        The array has no rows if none is found, which proves nothing.
        """
        from hzmp_ompl.free_space.reaching import inverse_kinematics

        own = self._for_ends(near, None)._for_query(Task(constraints_of(keep)), None, goal)
        return inverse_kinematics(own._mover, own._last_check, goal, near, count, seed)

    def is_free(self, states: Any) -> bool | Bools:
        """Whether a state is free, or each row of a table."""
        from hzmp_ompl.free_space.queries import is_free

        if self.scene.projection is not None and self.robot is None:
            states = self.scene.projection.to_plane(np.asarray(states))
        own = self._for_ends(states, None) if isinstance(states, str | Mapping) else self
        return is_free(own._mover, states)

    def distance(self, configuration: Any) -> "Distance":
        """How near a robot is to the obstacles, with the link, the obstacle and their points."""
        from hzmp_ompl.free_space.queries import distance

        return distance(self._for_ends(configuration, None)._mover, configuration)

    def nearest_free(self, point: ArrayLike) -> Floats | None:
        """The free point that is nearest to `point`, or None if none is known."""
        return self._mover.nearest_free(point)

    def trajectory(
        self,
        result: PlanResult,
        *,
        max_speed: ArrayLike | None = None,
        max_acceleration: ArrayLike | None = None,
        max_jerk: ArrayLike | None = None,
        start_velocity: ArrayLike | None = None,
        goal_velocity: ArrayLike | None = None,
        start_acceleration: ArrayLike | None = None,
        max_deviation: float | None = None,
        tool_speed: float | None = None,
        max_turn_rate: float | None = None,
        max_reverse_speed: float | None = None,
        max_lateral_acceleration: float | None = None,
        max_turn_acceleration: float | None = None,
    ) -> "Trajectory":
        """A smooth, quick motion beside a result's path, proved free and within its limits.

        A number limits the norm, and a vector each axis. A robot's own limits hold as well. The
        motion keeps whatever the result kept, and stays within `max_deviation` of the path. That
        of `plan_line`'s result keeps to its line, at `tool_speed` if that is given. That of a robot
        on wheels keeps to its curves, and takes the last four limits.
        """
        from hzmp_ompl.free_space.fixed_paths import motion_on_fixed_path
        from hzmp_ompl.free_space.following import follow

        for_any_path: dict[str, Any] = {
            "max_speed": max_speed,
            "max_acceleration": max_acceleration,
            "max_jerk": max_jerk,
            "max_turn_rate": max_turn_rate,
            "max_deviation": max_deviation,
            "start_velocity": start_velocity,
            "start_acceleration": start_acceleration,
            "goal_velocity": goal_velocity,
        }
        options = for_any_path | {
            "tool_speed": tool_speed,
            "max_reverse_speed": max_reverse_speed,
            "max_lateral_acceleration": max_lateral_acceleration,
            "max_turn_acceleration": max_turn_acceleration,
        }
        own, path = self._followed(result)
        validity = own._last_check.validity_for_motion()
        motion = motion_on_fixed_path(validity, self.robot, self._space, result, path, options)
        if motion is None:
            motion = follow(own, result, path, **for_any_path)
        if self.robot is not None and not self.robot.soft_limit_breach(path):
            states = motion(np.linspace(0.0, motion.duration, _SOFT_LIMIT_SAMPLES))
            if breach := self.robot.soft_limit_breach(states):
                warnings.warn(f"as the motion swings wide, {breach}", stacklevel=2)
        return motion

    def replan(
        self,
        position: Any,
        goal: Any = None,
        *,
        velocity: ArrayLike | None = None,
        acceleration: ArrayLike | None = None,
        previous: "Trajectory | None" = None,
        max_speed: ArrayLike | None = None,
        max_acceleration: ArrayLike | None = None,
        max_jerk: ArrayLike | None = None,
        max_turn_rate: float | None = None,
        tolerance: float | None = None,
        approach: bool = False,
        keep: Any = None,
        moving: Any = None,
        start_time: float | None = None,
        time_limit: float = 1.0,
        seed: int = 0,
    ) -> "Replanned":
        """The next motion of a robot on its way, from its measured state and its last motion.

        It brakes if the robot is too fast, and moves out if it is inside its radius by no more than
        `tolerance`. If the goal is not reached, the motion's `status` says why, and it stops; with
        `approach`, as near to the goal as it can. The limits are those of `trajectory`.
        """
        from hzmp_ompl.free_space.replanning import replan

        timing = {"moving": moving, "start_time": start_time}
        return replan(
            self._for_query(Task(constraints_of(keep)), position, goal),
            position,
            goal,
            velocity=velocity,
            acceleration=acceleration,
            previous=previous,
            max_speed=max_speed,
            max_acceleration=max_acceleration,
            max_jerk=max_jerk,
            max_turn_rate=max_turn_rate,
            tolerance=tolerance,
            approach=approach,
            time_limit=time_limit,
            seed=seed,
            **{name: value for name, value in timing.items() if value is not None},
        )

    def corridor(
        self, result: PlanResult, *, reach: float | None = None, tolerance: float = 0.0
    ) -> "Corridor":
        """Few, large, overlapping polytopes that hold a result's path, in order."""
        from hzmp_ompl.trajectory import corridor, obstacles_in

        if self._space.wheels is not None:
            raise InputError("a corridor holds straight motions, and a robot on wheels drives arcs")
        own, path = self._followed(result)
        validity = own._last_check.validity_for_motion()
        return corridor(obstacles_in(validity), path, reach=reach, tolerance=tolerance)

    def prepare(
        self,
        time_limit: float = 10.0,
        around: Any = None,
        *,
        workers: int | None = None,
        seed: int = 0,
    ) -> "FreeSpace":
        """Spend some seconds once, to answer later queries sooner. Returns `self`.

        For a robot, or a point among solids, it grows leaves for at most `time_limit` seconds, on
        `workers` threads, by default one a core. `around` lists the states or `PoseGoal`s near
        which queries will begin and end; without it they may be anywhere. `save` keeps the leaves,
        and `updated` those that the change does not touch.

        Other scenes have all their leaves already. A 2-D map gets landmarks, which change no
        answer; `save` keeps those, and `updated` does not.
        """
        from hzmp_ompl.free_space.batch import worker_count

        time_limit = as_length(time_limit, "time_limit")
        workers = worker_count(workers)
        seed = as_count(seed, "seed")
        model: Any = self._model
        if hasattr(model, "build_roadmap"):
            anywhere = around is None or (isinstance(around, Sized) and not len(around))
            stations = (
                np.empty((0, model.roadmap.dimension)) if anywhere else model.stations(around)
            )
            model.build_roadmap(stations, time_limit, workers, seed)
            self._views = {}  # so that they are made anew, with these leaves
        elif hasattr(model, "prepare"):
            model.prepare()
        return self

    def updated(self, add: Iterable[Shape] = (), remove: Iterable[Shape] = ()) -> "FreeSpace":
        """The free space of ``scene.updated(add, remove)``. This one stays valid.

        Only what the change touches is decomposed again, and answers are those of a rebuild.
        """
        return self.with_scene(self.scene.updated(add=add, remove=remove))

    def with_scene(self, scene: Scene) -> "FreeSpace":
        """The free space of another scene, which keeps what it can of this one's."""
        if not isinstance(scene, Scene):
            raise InputError(f"scene must be a Scene, not {brief(scene)}")
        if self.robot is None:
            warm_up(scene)
        began = time.perf_counter()
        return FreeSpace.__new__(FreeSpace)._adopt(began, self._mover.with_scene(scene))

    def grasped(
        self,
        name: str,
        link: str,
        configuration: Any,
        *,
        support: bool | Iterable[str] = True,
        touching: Iterable[str] = (),
    ) -> "FreeSpace":
        """The free space in which the obstacle `name` is fixed to `link`, as it lies there.

        The fingers and the links of `touching` may touch it. At the ends of a path it may rest on
        the obstacles of `support`, by default any.
        """
        from hzmp_ompl.free_space.grasping import grasped

        began = time.perf_counter()
        mover = grasped(self._mover, name, link, configuration, support, touching)
        return FreeSpace.__new__(FreeSpace)._adopt(began, mover)

    def released(self, name: str, configuration: Any) -> "FreeSpace":
        """The free space in which a held object is an obstacle again, where it lies."""
        from hzmp_ompl.free_space.grasping import released

        began = time.perf_counter()
        mover = released(self._mover, name, configuration)
        return FreeSpace.__new__(FreeSpace)._adopt(began, mover)
