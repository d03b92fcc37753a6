"""What `hzmp plan` works on: a scene from a file or by name, and its free space."""

import argparse
import math
import os
from pathlib import Path
from typing import Any

from hzmp_ompl.arrays import as_count, as_length, brief
from hzmp_ompl.cli.plan_options import SCENE_OPTIONS
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats import load_scene
from hzmp_ompl.free_space import FreeSpace
from hzmp_ompl.free_space.models import warm_up
from hzmp_ompl.scene import Scene
from hzmp_ompl.scene.fields import suggestion
from hzmp_ompl.search.base import Query


class Job:
    """The scene that the options name. Everything is checked before anything is built.

    Attributes:
        query: The starts and goals of a named scene, which may be several, or None.
        search: The keyword arguments of `FreeSpace.plan`.
    """

    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self.query: Query | None = None
        self.search = _search_options(options)
        self._loaded: FreeSpace | None = None
        given = {k: v for k in SCENE_OPTIONS if (v := getattr(options, k)) is not None}
        source = Path(options.scene)
        if source.suffix.lower() == ".hzmp":
            _refuse(given, "a built free space; give it when you --save one")
            self._loaded = FreeSpace.load(source)
            self.scene = self._loaded.scene
        elif source.suffix or source.name != options.scene or os.path.isfile(source):
            self.scene = load_scene(options.scene, **given)
        else:
            self.scene = self._named(options.scene, given)
        if options.plot is not None:
            from hzmp_ompl.plot.figure import check_dimension

            check_dimension(self.scene.dimension)

    def build(self) -> FreeSpace:
        """The free space, which is saved if the options ask for that."""
        if self._loaded is None:
            warm_up(self.scene)  # so that compiling is not reported as build time
        free_space = self._loaded or FreeSpace(self.scene)
        if self.options.save is not None:
            free_space.save(self.options.save)
        return free_space

    def _named(self, name: str, given: dict[str, Any]) -> Scene:
        from hzmp_ompl.benchmark.contexts import context_names, load_context

        try:
            context = load_context(name, seed=self.options.seed)
        except InputError as error:
            if type(error) is not InputError or name in context_names():
                raise
            hint = suggestion(name, context_names(), otherwise="see hzmp plan --list")
            raise InputError(
                f"no scene file or named scene is called {brief(name)}; {hint}"
            ) from None
        changes = {key: given.pop(key) for key in ("robot_radius", "low", "high") if key in given}
        _refuse(given, "a named scene")
        self.query = context.queries[0]
        return context.scene.replace(**changes)


def _search_options(options: argparse.Namespace) -> dict[str, Any]:
    """With `--iterations` alone, the clock has no say, so that the result can be repeated."""
    counted = options.iterations is not None
    limit = (math.inf if counted else 1.0) if options.time is None else options.time
    return {
        "time_limit": limit if limit == math.inf else as_length(limit, "--time"),
        "seed": as_count(options.seed, "--seed"),
        "iterations": as_count(options.iterations, "--iterations") if counted else None,
        "variant": options.variant,
    }


def _refuse(given: dict[str, Any], subject: str) -> None:
    if given:
        raise InputError(f"--{next(iter(given)).replace('_', '-')} does not apply to {subject}")
