"""A robot on wheels from Nav2's parameter file. What the file leaves out has Nav2's default."""

import math
import os
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats, as_array, as_length, as_path, brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.text import FilePath, naming, read_json, read_text, warn
from hzmp_ompl.formats.yaml_text import parse_yaml
from hzmp_ompl.robot import Robot, rigid_body

Parameters = dict[str, Any]
"""Those of one node or plugin, by their dotted names."""

_MOST_BYTES = 4 << 20
_ROUND_SIDES = 32  # of the polygon about a round robot, which is 0.5 % larger
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def load_nav2(path: FilePath, planner: str | None = None, **changes: Any) -> Robot:
    """The `rigid_body` of a Nav2 parameter file.

    Its footprint is the global costmap's, or else the local one's. Its drive is that of a Smac
    Hybrid-A* or lattice planner; with any other, it is that of the controller.

    Args:
        planner: Which of `planner_plugins` to read; by default the first.
        changes: Arguments of `rigid_body` that replace what the file says.
    """
    path = as_path(path, "path")
    text = read_text(path, _MOST_BYTES)
    with naming(path):
        nodes = _nodes(parse_yaml(text))
        costmaps = [nodes[name] for name in ("global_costmap", "local_costmap") if name in nodes]
        shaped = [each for each in costmaps if "footprint" in each or "robot_radius" in each]
        if not shaped:
            raise InputError(
                "it has no global_costmap or local_costmap with a footprint or robot_radius"
            )
        drive = _planned_drive(path, _plugin(nodes, "planner", "GridBased", planner))
        if drive is None:
            drive = _controlled_drive(_plugin(nodes, "controller", "FollowPath", None))
        return rigid_body(_footprint(shaped[0]), **drive | changes)


def _nodes(document: Any, name: str = "") -> dict[str, Parameters]:
    """The parameters of each node, by its name without a namespace. The first of a name counts."""
    if not isinstance(document, dict):
        return {}
    if "ros__parameters" in document:
        return {name.rpartition("/")[2]: _flattened(document["ros__parameters"])}
    nodes: dict[str, Parameters] = {}
    for key, value in document.items():
        nodes = _nodes(value, key) | nodes
    shared = nodes.pop("**", {})
    return {node: shared | own for node, own in nodes.items()} or ({"**": shared} if shared else {})


def _flattened(value: Any, name: str = "") -> Parameters:
    """ROS takes `a: {b: 1}` and `a.b: 1` alike."""
    if not isinstance(value, dict):
        return {name: value}
    parts = (_flattened(own, f"{name}.{key}" if name else key) for key, own in value.items())
    return {key: own for part in parts for key, own in part.items()}


def _plugin(nodes: dict[str, Parameters], kind: str, usual: str, name: str | None) -> Parameters:
    server = nodes.get(f"{kind}_server", {})
    names = server.get(f"{kind}_plugins") or [usual]
    if not isinstance(names, list):
        raise InputError(f"{kind}_plugins must be a list of names, not {brief(names)}")
    if name is not None and name not in names:
        raise InputError(f"it has no {kind} {brief(name)}, only {', '.join(map(str, names))}")
    prefix = f"{name or names[0]}."
    return {key.removeprefix(prefix): own for key, own in server.items() if key.startswith(prefix)}


def _number(parameters: Parameters, name: str, default: float) -> float:
    return float(as_array(parameters.get(name, default), name, 0))


def _flag(parameters: Parameters, name: str) -> bool:
    word = str(parameters.get(name, "false")).lower()
    if word not in _FLAGS:
        raise InputError(f"{name} must be true or false, not {brief(parameters[name])}")
    return _FLAGS[word]


def _footprint(costmap: Parameters) -> Floats:
    """As in Nav2, padding moves each corner away from both axes."""
    padding = _number(costmap, "footprint_padding", 0.01)
    corners = costmap.get("footprint", "")
    corners = parse_yaml(corners) if isinstance(corners, str) and corners.strip() else corners
    if corners:
        points = as_array(corners, "footprint", 2)
        return np.asarray(points + np.sign(points) * padding)
    radius = as_length(costmap.get("robot_radius", 0.1), "robot_radius", positive=True) + padding
    angles = (np.arange(_ROUND_SIDES) + 0.5) * math.tau / _ROUND_SIDES
    reach = as_length(radius, "the padded robot_radius") / math.cos(math.pi / _ROUND_SIDES)
    return np.asarray(reach * np.column_stack([np.cos(angles), np.sin(angles)]))


def _planned_drive(path: str, planner: Parameters) -> dict[str, Any] | None:
    """The arguments of `rigid_body`, or None for a planner that knows no drive."""
    plugin = str(planner.get("plugin", ""))
    reverse_weight = _number(planner, "reverse_penalty", 2.0)
    if plugin.endswith("SmacPlannerHybrid"):
        model = planner.get("motion_model_for_search", "DUBIN")
        if model not in ("DUBIN", "REEDS_SHEPP"):
            raise InputError(
                f"motion_model_for_search must be DUBIN or REEDS_SHEPP, not {brief(model)}"
            )
        radius = _number(planner, "minimum_turning_radius", 0.4)
        reverse = model == "REEDS_SHEPP"
        return {"turning_radius": radius, "reverse": reverse, "reverse_weight": reverse_weight}
    if not plugin.endswith("SmacPlannerLattice"):
        return None
    lattice = os.path.join(os.path.dirname(path), str(planner.get("lattice_filepath", "")))
    if not os.path.isfile(lattice):
        warn(path, "its lattice_filepath is not at hand, so the drive is the controller's")
        return None
    document = read_json(lattice)
    facts = document.get("lattice_metadata") if isinstance(document, dict) else None
    if not isinstance(facts, dict) or facts.get("motion_model") not in (
        "ackermann",
        "diff",
        "omni",
    ):
        raise InputError("its lattice file names no motion_model of ackermann, diff or omni")
    if facts["motion_model"] == "omni":
        return {}
    radius = _number(facts, "turning_radius", math.nan) if facts["motion_model"] != "diff" else 0.0
    reverse = _flag(planner, "allow_reverse_expansion")
    return {"turning_radius": radius, "reverse": reverse, "reverse_weight": reverse_weight}


def _controlled_drive(controller: Parameters) -> dict[str, Any]:
    """MPPI, DWB and pure pursuit say how the robot moves. Any other drives it differentially."""
    wrapped = controller.get("primary_controller.plugin", controller.get("primary_controller"))
    controller = controller | {
        k.removeprefix("primary_controller."): v for k, v in controller.items()
    }
    plugin = str(wrapped or controller.get("plugin", ""))
    if plugin.endswith("MPPIController"):
        name = str(controller.get("motion_model", "DiffDrive"))
        model = str(controller.get(f"{name}.plugin", name)).lower()
        if "omni" in model:
            return {}
        radius = 0.0
        if "ackermann" in model:
            usual = _number(controller, "AckermannConstraints.min_turning_r", 0.2)
            radius = _number(controller, f"{name}.min_turning_r", usual)
        return {"turning_radius": radius, "reverse": _number(controller, "vx_min", -0.35) < 0}
    if plugin.endswith("DWBLocalPlanner"):
        if _number(controller, "max_vel_y", 0.0) > 0:
            return {}
        return {"turning_radius": 0.0, "reverse": _number(controller, "min_vel_x", 0.0) < 0}
    if plugin.endswith("PurePursuitController"):
        return {"turning_radius": 0.0, "reverse": _flag(controller, "allow_reversing")}
    return {"turning_radius": 0.0}
