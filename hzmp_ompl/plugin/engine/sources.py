"""Where the planner's obstacles come from, which engine that takes, and when they have changed."""

import contextlib
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from ompl import base as ob

from hzmp_ompl.errors import InputError, UnsupportedProblemError
from hzmp_ompl.free_space import FreeSpace
from hzmp_ompl.free_space.models import warm_up
from hzmp_ompl.free_space.result import Stop
from hzmp_ompl.free_space.task import Task
from hzmp_ompl.plugin.bindings import is_ours, own_motion_validator, same_checker
from hzmp_ompl.plugin.checker import CarryingChecker
from hzmp_ompl.plugin.engine.engine import Engine
from hzmp_ompl.plugin.engine.in_scene import point_free_space
from hzmp_ompl.plugin.engine.validity import Validity, ask_batch
from hzmp_ompl.plugin.positions import Positions
from hzmp_ompl.plugin.settings import Settings
from hzmp_ompl.plugin.spaces import require_served, space_shape, state_values
from hzmp_ompl.plugin.states import Coordinates, Point
from hzmp_ompl.scene import Scene
from hzmp_ompl.worlds.metric import Metric


class Sources:
    """A space's checker and scene at one moment and, after `build`, the engine for them.

    Attributes:
        validity: The checker, or None if it can reject nothing that the scene allows.
        known: The engine for the scene, with its robot, if there is one.
        engine: That one; or else, or once the checker has contradicted it, one that probes.
        robot: That of the scene, or None.
        audited: Whether the checker may also accept what the scene blocks.
        stop: The termination condition, while `solve` drives a search.
        prepared: Whether `setup` has prepared the free space of `known`.
        unchecked_starts: Whether OMPL's own test of the starts leaves out `validity`.
    """

    coordinates: Coordinates
    engine: Engine
    validity: Validity | None = None
    known: Engine | None = None
    stop: Stop | None = None
    _earlier: FreeSpace | None = None
    built = prepared = unchecked_starts = _warned = False

    def __init__(self, si: Any, given: Any, settings: Settings, last: "Sources | None") -> None:
        """`last` are those that these replace."""
        self._si, self.settings = si, settings
        self.checker = checker = si.getStateValidityChecker()
        self._validator = validator = own_motion_validator(si)
        self._carried = carried, robot = _carried_by(checker)
        if given is None:
            given = _built_for(checker)
        self._source = given if given is not None or not isinstance(carried, Scene) else carried
        self.robot = getattr(given, "robot", None) if isinstance(given, FreeSpace) else robot
        self._scene = scene = given.scene if isinstance(given, FreeSpace) else self._source
        # A checker that was handed another scene has most likely seen a small change.
        if last and last.known and last.checker is checker and given is None:
            unmoved = last.coordinates.shape == space_shape(si.getStateSpace())
            self._earlier = last.known.free_space if unmoved else None
        self.has_no_checker = checker is None or type(checker) is ob.AllValidStateValidityChecker
        ours = is_ours(checker) and carried is scene and robot is self.robot
        foreign = settings.batch_checker is not None or not (self.has_no_checker or ours)
        validated = validator is None or (is_ours(validator) and validator.checker is checker)
        self._trusted = scene is not None and not foreign and validated
        # A hybrid zonotope may be only a part of free space, so what it leaves out is no fault.
        self.audited = foreign and isinstance(scene, Scene) and self.robot is None
        self._warm_up(is_probed=foreign or not validated)

    def _require_served(self) -> None:
        require_served(self._si)

    def _warm_up(self, is_probed: bool) -> None:
        if isinstance(self._scene, Scene) and self.robot is None:
            warm_up(self._scene)
        if is_probed:
            with contextlib.suppress(UnsupportedProblemError):  # `build` says so
                self._require_served()
                _warm_up_probing(Coordinates(self._si))
        elif self.robot is not None:
            from hzmp_ompl.free_space.robot import RobotModel

            RobotModel.warm_up()

    def build(self) -> None:
        """Decompose the scene, or probe the checker."""
        si = self._si
        self._require_served()
        self.coordinates, self.validity = Coordinates(si), None
        self.known, self._earlier = self._known_engine(), None
        if not self._trusted or self.known is None:
            self._resolution = si.getStateValidityCheckingResolution()
            accepts = self._stand_in() if self.has_no_checker else None
            self.validity = Validity(self.coordinates, accepts, self.settings.batch_checker)
            self.unchecked_starts = accepts is not None
        if self.settings.variant["variant"] != "default" and not (
            self.known and self.known.positions
        ):
            raise InputError(
                "variant='paper' needs a scene; it cannot work from a checker or robot"
            )
        self.engine = self.known or self._probe(self.settings.probe_budget)
        if self.validity is not None:
            self.validity.forget()
        self.built = True

    def _known_engine(self) -> Engine | None:
        """None if there is no scene, or if it can only serve as a checker or as a first guess."""
        coordinates, source, robot = self.coordinates, self._source, self.robot
        if source is None:
            return None
        if getattr(self._scene, "moving", ()):
            raise UnsupportedProblemError(
                "the scene has moving obstacles, and this state space has no time; use "
                "FreeSpace.plan with max_speed, or scene.replace(moving=[])"
            )
        if robot is not None:
            from hzmp_ompl.plugin.robot.model import robot_free_space

            if coordinates.locked and robot.space != "joints":
                return None
            free_space = robot_free_space(coordinates, source, robot, self._earlier)
            if keep := getattr(self.checker, "keep", ()) if is_ours(self.checker) else ():
                free_space = free_space.for_task(Task(keep=keep))
            return Engine(coordinates, self.settings, free_space, source)
        if coordinates.locked or not coordinates.plain:
            if self.audited and self._scene.dimension == coordinates.size:
                return None  # it was derived in this space, and so has an axis for each angle
            if any(axis < Positions(self._si).dimension for axis in coordinates.locked):
                return None  # no volume is left to decompose
        if not isinstance(source, Scene | FreeSpace):  # a hybrid zonotope
            source = FreeSpace(source)
        free_space = point_free_space(coordinates, source, self._earlier)
        return Engine(coordinates, self.settings, free_space, source)

    def _stand_in(self) -> Callable[[Any], object] | None:
        """The test of a state, where the space has no checker."""
        batch, space, scene = self.settings.batch_checker, self.coordinates.space, self._scene
        if batch is not None:
            return lambda state: ask_batch(batch, np.array([state_values(space, state)]))[0]
        if scene is None or self.known is not None:
            return None
        if self.robot is not None:
            raise InputError("a rigid body with a locked axis needs the checker of simple_setup")
        read = Positions(self._si).read
        return lambda state: scene.contains(read(state))

    def _probe(self, budget: int | None) -> Engine:
        """An engine that learns the obstacles from the checker. A scene is its first guess."""
        from hzmp_ompl.free_space.derived.model import DerivedModel

        assert self.validity is not None
        coordinates = self.coordinates
        _warm_up_probing(coordinates)
        scene = self._scene if self.known is None else self.known.scene
        prior = scene if isinstance(scene, Scene) and self.robot is None else None
        checker = self.validity.as_checker(self.settings.check_factor)
        model = DerivedModel(Metric(coordinates.factors), checker, budget or 0, prior)
        return Engine(coordinates, self.settings, model)

    def give_up_scene(self, fault: str) -> None:
        """Go on from the checker, with the scene as a first guess. `fault` says what it did."""
        assert self.known is not None
        if not self._warned:
            self._warned = True
            message = f"the scene disagrees with the validity checker, which {fault}"
            warnings.warn(f"{message}; HZMP corrects the scene from the checker", stacklevel=2)
        if self.engine is self.known:
            self.engine = self._probe(0)

    def is_free(self, point: Point) -> bool:
        """By the checker; or, if that is trusted, by the robot's engine."""
        return self.validity.is_valid(point) if self.validity else self.engine.is_free(point)

    def forget(self) -> None:
        """Go back to what `build` knew."""
        self.engine = self.known or self.engine
        self.engine.forget()
        if self.validity is not None:
            self.validity.forget()

    def are_current(self) -> bool:
        """Whether nothing has been replaced, nor changed since `build`."""
        si = self._si
        scene, robot = _carried_by(checker := si.getStateValidityChecker())
        if not (
            (checker is self.checker or same_checker(checker, self.checker))
            and scene is self._carried[0]
            and robot is self._carried[1]
            and own_motion_validator(si) is self._validator
        ):
            return False
        return not self.built or (
            space_shape(si.getStateSpace()) == self.coordinates.shape
            and (not self.validity or si.getStateValidityCheckingResolution() == self._resolution)
        )


def _warm_up_probing(coordinates: Coordinates) -> None:
    """Compile, or load from the cache, every kernel that probing in this space needs."""
    from hzmp_ompl.free_space.derived.warming import warm_up

    warm_up(planar=coordinates.plain and coordinates.size == 2)


def _built_for(checker: Any) -> FreeSpace | None:
    """The free space that `simple_setup` was given, while its scene and robot are the checker's."""
    if not isinstance(checker, CarryingChecker) or (built := checker.free_space) is None:
        return None
    scene, robot = _carried_by(checker)
    return built if built.scene is scene and built.robot is robot else None


def _carried_by(checker: Any) -> tuple[Any, Any]:
    robot = checker.robot if isinstance(checker, CarryingChecker) else None
    return getattr(checker, "scene", None), robot
