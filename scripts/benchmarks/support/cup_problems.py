"""The Panda carries a cup: MotionBenchMaker's scenes and goals, with true cylinders."""

import gzip
import json
from typing import NamedTuple

import numpy as np
from support.arm_problems import ARMS, document

from hzmp_ompl.scene import Cuboid, Cylinder, Scene

HAND = "panda_hand"
TILT = 0.075
ROLL_AND_PITCH = 0.05  # as RoboPlan bounds them; with its tolerance, these keep the tilt


class CupProblem(NamedTuple):
    """`axis` is the cup's, in the hand. `published` is RoboPlan's entry in the problem file."""

    start: np.ndarray
    goal: np.ndarray
    axis: np.ndarray
    shapes: list
    published: dict

    def scene(self):
        return Scene([-3, -3, -3], [3, 3, 3], self.shapes)


def cup_problems(count=None):
    """All 104, or `count` spread evenly."""
    with gzip.open(ARMS / "upright" / "panda_upright.json.gz") as file:
        entries = json.load(file)
    if count is not None:
        entries = [entries[k * len(entries) // count] for k in range(count)]
    scenes = {(each["scenario"], each["index"]): each for each in document("panda")["problems"]}
    return [
        CupProblem(
            *(np.array(entry[key]) for key in ("start", "goal", "up_in_hand")),
            shapes_of(scenes[entry["scenario"], entry["index"]]),
            entry,
        )
        for entry in entries
    ]


def shapes_of(scene):
    boxes = [
        Cuboid(b["position"], 2 * np.array(b["half_extents"]), b["quat_xyzw"], name=b["name"])
        for b in scene["boxes"]
    ]
    cylinders = [
        Cylinder(c["position"], c["radius"], c["length"], c["quat_xyzw"], name=c["name"])
        for c in scene["cylinders"]
    ]
    return boxes + cylinders
