"""The scene of `hzmp plan`: from a file or by name, with the obstacles of further files."""

import argparse
import itertools
import os
from pathlib import Path
from typing import Any

import numpy as np

from hzmp_ompl import progress
from hzmp_ompl.arrays import brief
from hzmp_ompl.cli.plan import examples
from hzmp_ompl.cli.plan.flags import EXAMPLES
from hzmp_ompl.cli.plan.options import SCENE_OPTIONS, given, refuse
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats import load_scene, maps, solids
from hzmp_ompl.formats.maps.cells import as_mask
from hzmp_ompl.formats.scenes import kind_of
from hzmp_ompl.formats.text import warn
from hzmp_ompl.scene import OccupancyGrid, Scene
from hzmp_ompl.scene.fields import suggestion
from hzmp_ompl.search.base import Query

_OF_ANY_SCENE = ("robot_radius", "low", "high")


def is_name(source: str) -> bool:
    """Whether SCENE is a name from --list, and no file."""
    return not Path(source).suffix and Path(source).name == source and not os.path.isfile(source)


def is_car_park(options: argparse.Namespace) -> bool:
    """Whether SCENE is the example that brings its own car."""
    return bool(options.scene == "car_park" and is_name(options.scene))


def scene_of(options: argparse.Namespace, resolved: dict[str, Scene]) -> tuple[Scene, Query | None]:
    """The scene; and the starts and goals of a benchmark's context, which may be several.

    `resolved` has the MoveIt scenes that were read with the robot, by their paths.
    """
    settings, query = given(options, SCENE_OPTIONS), None
    added = {path: _those_for(path, settings) for path in options.add or ()}
    claimed = {name for taken in added.values() for name in taken}
    if options.scene in resolved or is_name(options.scene):
        if options.scene in resolved:
            scene, kind = resolved[options.scene], "a MoveIt scene"
        else:
            (scene, query), kind = _named(options.scene, options.seed), "a named scene"
        changes = {name: settings.pop(name) for name in _OF_ANY_SCENE if name in settings}
        refuse({name: None for name in settings if name not in claimed}, kind)
        scene = scene.replace(**changes)
    else:
        own = _those_for(options.scene, settings) if claimed else {}
        scene = _loaded(
            options.scene, {k: v for k, v in settings.items() if k not in claimed} | own
        )
    for path, taken in added.items():
        scene = _joined(scene, resolved[path] if path in resolved else _loaded(path, taken), path)
    return scene, query


def _those_for(path: str, settings: dict[str, Any]) -> dict[str, Any]:
    """Among several files, an option such as --resolution goes to those that it applies to."""
    kind = kind_of(path)
    if kind == "mesh" and Path(path).suffix.lower() != ".ply":  # only a PLY file may be a cloud
        return {}
    kinds = {name: maps.OPTIONS.get(name, ()) + solids.OPTIONS.get(name, ()) for name in settings}
    return {name: value for name, value in settings.items() if kind in kinds[name]}


def _loaded(path: str, settings: dict[str, Any]) -> Scene:
    with progress.task(f"reading {Path(path).name}"):
        return load_scene(path, **settings)


def _joined(scene: Scene, other: Scene, path: str) -> Scene:
    if other.dimension != scene.dimension:
        raise InputError(f"--add {path} is {other.dimension}-D, but the scene {scene.dimension}-D")
    if other.openings:
        raise InputError(f"--add {path} has openings, which would open the scene's obstacles too")
    if other.robot_radius > scene.robot_radius:
        warn(path, f"its robot_radius is not used; give --robot-radius {other.robot_radius:g}")
    grids = [shape for shape in other.obstacles if isinstance(shape, OccupancyGrid)]
    if not all(_covers(grid, scene) for grid in grids):
        other = as_mask(other)
    obstacles = other.obstacles
    if scene.projection is not None or other.projection is not None:
        from hzmp_ompl.formats.maps.geographic import moved_onto

        obstacles = moved_onto(scene.projection, other, f"--add {path}")
    return scene.replace(obstacles=[*scene.obstacles, *obstacles])


def _covers(grid: OccupancyGrid, scene: Scene) -> bool:
    """Whether none of a scene is outside a grid, where that would block it."""
    cells = grid.to_cells(np.array(list(itertools.product(*scene.bounds.T))))
    return bool((np.abs(cells - cells.clip(0, grid.blocked.shape[::-1])) < 1e-9).all())


def _named(name: str, seed: int) -> tuple[Scene, Query | None]:
    if name == "shelf":
        from hzmp_ompl.formats.robots import EXAMPLES as FOLDER

        return load_scene(FOLDER / "shelf.yaml"), None
    if name == "car_park":
        from hzmp_ompl.formats.robots.car_park import car_park

        return car_park().scene, None
    if name in EXAMPLES:
        return getattr(examples, name)(), None
    from hzmp_ompl.benchmark.config.contexts import context_names, load_context

    try:
        context = load_context(name, seed=seed)
    except InputError as error:
        if type(error) is not InputError or name in context_names():
            raise
        hint = suggestion(name, [*EXAMPLES, *context_names()], otherwise="see hzmp plan --list")
        raise InputError(f"no scene file or named scene is called {brief(name)}; {hint}") from None
    if context.robot is not None:
        raise InputError(f"{name} is for hzmp benchmark; for a car, try hzmp plan car_park")
    if context.objective is not None:
        progress.say("note: its objective is for hzmp benchmark; this plans in its world alone")
    if context.note:
        progress.say(f"note: {context.note}")
    return context.scene, context.queries[0]
