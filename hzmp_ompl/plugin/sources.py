"""Where the planner's obstacles come from, and when they have changed."""

import contextlib
from typing import Any

from ompl import base as ob

from hzmp_ompl.errors import InputError, UnsupportedProblemError
from hzmp_ompl.free_space import FreeSpace
from hzmp_ompl.free_space.models import warm_up
from hzmp_ompl.plugin.bindings import own_motion_validator, same_checker
from hzmp_ompl.plugin.checker import SceneChecker
from hzmp_ompl.plugin.engine import Engine
from hzmp_ompl.plugin.known import KnownEngine
from hzmp_ompl.plugin.spaces import require_served, space_shape
from hzmp_ompl.scene import Scene


class Sources:
    """A space's checker and scene at one moment.

    Attributes:
        source: What was given to the planner, else the scene that the checker carries, else None.
        trusted: Whether the checker can reject nothing that the scene allows.
    """

    def __init__(self, si: Any, given: Any) -> None:
        self._si, self._validator = si, own_motion_validator(si)
        self._checker = checker = si.getStateValidityChecker()
        self._carried = carried = getattr(checker, "scene", None)
        self.source = given if given is not None or not isinstance(carried, Scene) else carried
        self._scene = given.scene if isinstance(given, FreeSpace) else self.source
        self._absent = checker is None or type(checker) is ob.AllValidStateValidityChecker
        self._own = type(checker) is SceneChecker and carried is self._scene
        self.trusted = (
            self.source is not None and (self._own or self._absent) and self._validator is None
        )
        self._shape: object = None
        self._resolution = 0.0

    def compile(self) -> None:
        """Make ready the kernels that `engine` and its searches will need."""
        if isinstance(self._scene, Scene):
            warm_up(self._scene)
        if not self.trusted and not self._absent:
            from hzmp_ompl.plugin import probed

            with contextlib.suppress(UnsupportedProblemError):  # `engine` says so
                require_served(self._si)
                probed.warm_up(self._si)

    def engine(self, options: dict[str, Any], probe_budget: int | None) -> Engine:
        """Decompose the scene, or probe the checker. `options` are those of `FreeSpace.search`."""
        si = self._si
        require_served(si)
        self._shape = space_shape(si.getStateSpace())
        if self.trusted:
            return KnownEngine(si, self.source, options, self._shape)
        self._resolution = si.getStateValidityCheckingResolution()
        from hzmp_ompl.plugin import probed
        from hzmp_ompl.plugin.checked import CheckedEngine

        probed.warm_up(si)
        seed = options["seed"]
        if self.source is None:
            if options["variant"] != "default":
                raise InputError("variant='paper' needs a scene; it cannot work from a checker")
            return probed.ProbedEngine(si, None, seed, probe_budget)
        known = KnownEngine(si, self.source, options, self._shape)
        # A hybrid zonotope may be only a part of free space, so what it leaves out is no fault.
        audit = isinstance(self._scene, Scene) and not self._own and not self._absent
        return CheckedEngine(
            si, known, audit, lambda: probed.ProbedEngine(si, known.scene, seed, 0)
        )

    def proof_margin(self, engine: Engine) -> float:
        """The margin of the engine's scene, or 0 if that is derived, and so proves nothing."""
        scene = None if self.source is None or getattr(engine, "derived", None) else engine.scene
        return 0.0 if scene is None else scene.margin

    def are_current(self) -> bool:
        """Whether the space still has this checker, scene and motion validator."""
        checker = self._si.getStateValidityChecker()
        return (
            (checker is self._checker or same_checker(checker, self._checker))
            and getattr(checker, "scene", None) is self._carried
            and own_motion_validator(self._si) is self._validator
        )

    def engine_fits(self) -> bool:
        """Whether nothing that the engine was built from has changed."""
        si = self._si
        return (
            self.are_current()
            and space_shape(si.getStateSpace()) == self._shape
            and (self.trusted or si.getStateValidityCheckingResolution() == self._resolution)
        )
