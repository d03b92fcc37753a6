"""TPCAP's parking cases, and an independent check of a path on wheels."""

import csv
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

CAR = np.array([(-0.929, -0.971), (3.76, -0.971), (3.76, 0.971), (-0.929, 0.971)])
TURNING_RADIUS = 2.8 / math.tan(0.75)
_ROOM = 12  # metres beyond the ends: 8 for the axle, as the competition draws it, and the body


class Case(NamedTuple):
    """`best` is the shortest length that was known, or infinity."""

    number: int
    start: np.ndarray
    goal: np.ndarray
    polygons: list
    best: float

    @property
    def bounds(self):
        ends = np.array([self.start[:2], self.goal[:2]])
        return ends.min(axis=0) - _ROOM, ends.max(axis=0) + _ROOM


def read_cases(folder: Path):
    with (folder / "reference.csv").open() as file:
        best = {int(row["case"]): float(row["best"] or "inf") for row in csv.DictReader(file)}
    for number in sorted(best):
        values = np.loadtxt(folder / f"Case{number}.csv", delimiter=",")
        count = int(values[6])
        sizes = values[7 : 7 + count].astype(int)
        corners = np.split(values[7 + count :].reshape(-1, 2), sizes.cumsum()[:-1])
        polygons = [shapely.Polygon(own) for own in corners]
        yield Case(number, values[:3], values[3:6], polygons, best[number])


def collides(footprint, poses, polygons):
    """Whether the footprint, an array of corners, meets a polygon at any of the poses."""
    origin = poses[0, :2]
    corners = (footprint @ [1, 1j]) * np.exp(1j * poses[:, 2:]) + (
        (poses[:, :2] - origin) @ [1, 1j]
    )[:, None]
    bodies = shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))
    tree = shapely.STRtree(shapely.transform(polygons, lambda xy: xy - origin))
    return bool(tree.query(bodies, predicate="intersects").size)
