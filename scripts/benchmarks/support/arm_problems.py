"""MotionBenchMaker's problems, with VAMP's conventions for cylinders and its published lengths."""

import csv
import functools
import gzip
import json
import warnings
from typing import NamedTuple

import numpy as np
from measuring import SHARED

from hzmp_ompl.formats.robots import load_robot
from hzmp_ompl.scene import Capsule, Cuboid, Scene

ARMS = SHARED / "data" / "arms"
NAMES = ("panda", "ur5", "fetch", "baxter")

# The problems use the joints' whole ranges, and so do the peers.
warnings.filterwarnings("ignore", ".* outside its soft limits", UserWarning)


class Problem(NamedTuple):
    """`published` is the row of best_lengths.csv, without its empty and non-numeric fields."""

    scenario: str
    index: int
    start: np.ndarray
    goal: np.ndarray
    shapes: list
    published: dict

    def scene(self):
        return Scene([-3, -3, -3], [3, 3, 3], self.shapes)


@functools.cache
def document(name):
    with gzip.open(ARMS / "problems" / f"{name}.json.gz") as file:
        return json.load(file)


def files(name, meshes=False):
    folder = ARMS / "robots" / name
    return folder / f"{name}{'' if meshes else '_spherized'}.urdf", folder / f"{name}.srdf"


@functools.cache
def arm(name, meshes=False):
    about = document(name)
    pairs = about["extra_disabled_pairs"]
    return load_robot(*files(name, meshes), joints=about["joints"], disabled_pairs=pairs)


def problems_of(name, count=None, compared=False):
    """The valid problems, or `count` spread evenly; if `compared`, of those AORRTC was run on."""
    with open(ARMS / "best_lengths.csv") as file:
        rows = {
            (row["scenario"], int(row["index"])): row
            for row in csv.DictReader(file)
            if row["robot"] == name and (row["aorrtc_1s"] or not compared)
        }
    valid = [
        each for each in document(name)["problems"] if (each["scenario"], each["index"]) in rows
    ]
    if count is not None and count < len(valid):
        valid = [valid[k * len(valid) // count] for k in range(count)]
    return [problem_of(each, rows[each["scenario"], each["index"]]) for each in valid]


def problem_of(entry, row):
    shapes = [
        Cuboid(b["position"], 2 * np.array(b["half_extents"]), b["quat_xyzw"], name=b["name"])
        for b in entry["boxes"]
    ]
    for c in entry["cylinders"]:
        boxed = entry["scenario"] == "box"
        sizes = [[2 * c["radius"]] * 2 + [c["length"]]] if boxed else [c["radius"], c["length"]]
        kind = Cuboid if boxed else Capsule
        shapes.append(kind(c["position"], *sizes, c["quat_xyzw"], name=c["name"]))
    published = {key: float(text) for key, text in row.items() if text[:1].isdigit()}
    ends = np.array(entry["start"]), np.array(entry["goal"])
    return Problem(entry["scenario"], entry["index"], *ends, shapes, published)
