"""Where the obstacles come from in a car's space, and which engine that takes."""

import math
from typing import Any

from hzmp_ompl.compiled import warm
from hzmp_ompl.errors import InputError, UnsupportedProblemError
from hzmp_ompl.free_space import FreeSpace
from hzmp_ompl.free_space.wheeled import WheeledModel
from hzmp_ompl.plugin.bindings import overrides
from hzmp_ompl.plugin.engine.engine import Engine
from hzmp_ompl.plugin.engine.sources import Sources
from hzmp_ompl.plugin.wheels.engine import CheckerEngine, SceneEngine
from hzmp_ompl.plugin.wheels.spaces import drive_in
from hzmp_ompl.robot.drive import Drive
from hzmp_ompl.robot.rigid import drive_of, rigid_body
from hzmp_ompl.scene import Box, Scene
from hzmp_ompl.worlds.wheels.sampled import sampled_example
from hzmp_ompl.worlds.wheels.space import DriveSpace

_SPECK = 1e-5  # of the turning radius: half the side of the footprint that stands for a point


class CarSources(Sources):
    """A scene without a robot is for a point, or for a disc of its `robot_radius`."""

    def _require_served(self) -> None:
        space = self._si.getStateSpace()
        if overrides(space, "distance", "interpolate"):
            raise UnsupportedProblemError(
                f"HZMP cannot plan in {type(space).__name__}, which has its own distance or "
                "interpolation; use RRTstar or BITstar"
            )

    def _warm_up(self, is_probed: bool) -> None:
        self.audited = False  # that needs the positions of a straight space
        WheeledModel.warm_up(self._scene if isinstance(self._scene, Scene) else None)
        if not self._trusted:
            warm(sampled_example)

    def _known_engine(self) -> Engine | None:
        source = self._source
        if self.coordinates.locked:
            raise InputError("a car needs room on both axes, but the space's bounds lock one")
        if source is None:
            return None
        if not isinstance(source, Scene | FreeSpace):  # a hybrid zonotope
            source = FreeSpace(source)
        scene = source if isinstance(source, Scene) else source.scene
        if scene.moving:
            raise UnsupportedProblemError(
                "the scene has moving obstacles, and a car's space no time"
            )
        drive = drive_in(self._si)
        bounds = self.coordinates.bounds()[:, :2]
        model = None if isinstance(source, Scene) else source._model
        is_fit = drive_of(self.robot) == drive and bounds.tolist() == scene.bounds.tolist()
        if not (isinstance(model, WheeledModel) and is_fit):
            model = WheeledModel(scene, self._on_wheels(drive), bounds, self.robot is None)
        return SceneEngine(self.coordinates, self.settings, model, source)

    def _on_wheels(self, drive: Drive) -> Any:
        """The robot, with the drive of the space."""
        robot = self.robot
        if robot is None:
            half = _SPECK * drive.turning_radius
            speck = Box([-half, -half], [half, half])
            return rigid_body(speck, turning_radius=drive.turning_radius, reverse=drive.reverse)
        if robot.space != "SE2":
            raise InputError("in a car's space the robot must be a 2-D rigid_body")
        own = drive_of(robot)
        if own is not None and not (math.isclose(own[0], drive[0]) and own[1:] == drive[1:]):
            raise InputError(
                f"the robot's drive is not that of the space, a {drive.name} car of radius "
                f"{drive.turning_radius:g} that pays for its length alone; use simple_setup"
            )
        return robot if own == drive else robot.replace(drive=drive)

    def _probe(self, budget: int | None) -> Engine:
        assert self.validity is not None
        space = DriveSpace(drive_in(self._si))
        return CheckerEngine(self.coordinates, self.settings, space, self.validity)
