"""Shortest paths for OMPL, planned on the convex leaves of a hybrid zonotope.

Names load on first use, so that importing the package loads neither OMPL nor numba.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hzmp_ompl.errors import HZMPError, InputError, UnsupportedProblemError
    from hzmp_ompl.formats import load_scene, save_scene
    from hzmp_ompl.formats.maps.costs import load_costs
    from hzmp_ompl.formats.queries.tracks import load_tracks
    from hzmp_ompl.formats.robots import load_planning_scene, load_request, load_robot
    from hzmp_ompl.formats.robots.nav2 import load_nav2
    from hzmp_ompl.free_space import FreeSpace, PlanResult, Status
    from hzmp_ompl.plugin.bindings import exit_cleanly
    from hzmp_ompl.plugin.planner import HZMP
    from hzmp_ompl.plugin.setup import simple_setup
    from hzmp_ompl.robot import AllOf, PoseGoal, Robot, rigid_body
    from hzmp_ompl.robot.constraints import Upright, Within
    from hzmp_ompl.scene import (
        Ball,
        Box,
        Capsule,
        Cuboid,
        Cylinder,
        OccupancyGrid,
        PointCloud,
        Polytope,
        Scene,
        TriangleMesh,
        Voxels,
    )
    from hzmp_ompl.scene.cost_map import CostMap
    from hzmp_ompl.scene.moving import Moving

__version__ = "0.3.0"

__all__ = [
    "HZMP",
    "AllOf",
    "Ball",
    "Box",
    "Capsule",
    "CostMap",
    "Cuboid",
    "Cylinder",
    "FreeSpace",
    "HZMPError",
    "InputError",
    "Moving",
    "OccupancyGrid",
    "PlanResult",
    "PointCloud",
    "Polytope",
    "PoseGoal",
    "Robot",
    "Scene",
    "Status",
    "TriangleMesh",
    "UnsupportedProblemError",
    "Upright",
    "Voxels",
    "Within",
    "exit_cleanly",
    "load_costs",
    "load_nav2",
    "load_planning_scene",
    "load_request",
    "load_robot",
    "load_scene",
    "load_tracks",
    "rigid_body",
    "save_scene",
    "simple_setup",
]

_HOMES = {
    "errors": "HZMPError InputError UnsupportedProblemError",
    "formats": "load_scene save_scene",
    "formats.robots": "load_planning_scene load_request load_robot",
    "free_space": "FreeSpace PlanResult Status",
    "plugin.bindings": "exit_cleanly",
    "plugin.setup": "simple_setup",
    "plugin.planner": "HZMP",
    "robot": "AllOf PoseGoal Robot rigid_body",
    "robot.constraints": "Upright Within",
    "scene.moving": "Moving",
    "scene.cost_map": "CostMap",
    "formats.maps.costs": "load_costs",
    "formats.queries.tracks": "load_tracks",
    "formats.robots.nav2": "load_nav2",
    "scene": "Ball Box Capsule Cuboid Cylinder OccupancyGrid PointCloud Polytope Scene "
    "TriangleMesh Voxels",
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            globals()[name] = getattr(importlib.import_module(f"{__name__}.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
