"""MotionBenchMaker's Panda problems behind a plain numpy checker, which uses none of our code.

The robot is VAMP's model of 59 spheres, and cylinders are read as VAMP reads them.
"""

import csv
import gzip
import json
from collections.abc import Callable
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from scipy.spatial.transform import Rotation

CHUNK = 32  # configurations at once; more fall out of the processor's cache


def pose(element: ElementTree.Element) -> np.ndarray:
    origin, matrix = element.find("origin"), np.eye(4)
    xyz, rpy = (np.array(origin.get(key, "0 0 0").split(), float) for key in ("xyz", "rpy"))
    matrix[:3, :3], matrix[:3, 3] = Rotation.from_euler("xyz", rpy).as_matrix(), xyz
    return matrix


class Panda:
    """Seven joints in a chain, each about its own z. Frame k follows the kth joint."""

    def __init__(self, arms: Path) -> None:
        urdf = ElementTree.parse(arms / "robots/panda/panda_spherized.urdf")
        srdf = ElementTree.parse(arms / "robots/panda/panda.srdf")
        placed, origins = {"panda_link0": (0, np.eye(4))}, []
        for joint in urdf.findall("joint"):
            frame, offset = placed[joint.find("parent").get("link")]
            offset = offset @ pose(joint)
            if joint.get("type") == "revolute":
                origins.append(offset)
                frame, offset = len(origins), np.eye(4)
            placed[joint.find("child").get("link")] = frame, offset
        # A joint's transform is fixed + cos(q) * with_cosine + sin(q) * with_sine.
        turn = np.zeros((4, 4))
        turn[0, 1], turn[1, 0] = -1, 1
        parts = np.diag([0, 0, 1, 1]), np.diag([1, 1, 0, 0]), turn
        self.fixed, self.with_cosine, self.with_sine = (np.array(origins) @ part for part in parts)

        links, frames, centers, radii = [], [], [], []
        for link in urdf.findall("link"):
            frame, offset = placed[link.get("name")]
            for collision in link.findall("collision"):
                links.append(link.get("name"))
                frames.append(frame)
                centers.append((offset @ pose(collision))[:, 3])
                radii.append(float(collision.find("geometry/sphere").get("radius")))
        frames, self.radii = np.array(frames), np.array(radii)
        self.centers = np.zeros((8, 4, len(radii)))  # each in its own frame, and zero in the others
        self.centers[frames, :, np.arange(len(radii))] = centers
        disabled = [{e.get("link1"), e.get("link2")} for e in srdf.iter("disable_collisions")]
        tested = np.array([[{a, b} not in disabled for a in links] for b in links])
        tested &= frames[:, None] != frames
        self.pairs = first, second = np.nonzero(np.triu(tested))
        self.touching = (self.radii[first] + self.radii[second])[:, None] ** 2

    def spheres(self, configurations: np.ndarray) -> np.ndarray:
        """The centres, 3 × 59 × n, for n × 7 joint values."""
        angles = configurations[:, :, None, None]
        joints = self.fixed + np.cos(angles) * self.with_cosine + np.sin(angles) * self.with_sine
        frames = np.empty((len(angles), 8, 4, 4))
        frames[:, 0] = np.eye(4)
        for k in range(7):
            np.matmul(frames[:, k], joints[:, k], out=frames[:, k + 1])
        rows = frames[:, :, :3].transpose(2, 1, 3, 0).reshape(3, 32, -1)
        return self.centers.reshape(32, -1).T @ rows

    def checker(self, problem: dict) -> Callable[[np.ndarray], np.ndarray]:
        """A function from n × 7 joint values to n booleans, true where the arm is free."""
        halves, paddings = [box["half_extents"] for box in problem["boxes"]], []
        paddings += [0.0] * len(halves)
        for cylinder in problem["cylinders"]:  # a capsule is a thin box, padded
            side = cylinder["radius"] if problem["scenario"] == "box" else 0.0
            halves.append([side, side, cylinder["length"] / 2])
            paddings.append(cylinder["radius"] - side)
        shapes = problem["boxes"] + problem["cylinders"]
        turns = Rotation.from_quat([shape["quat_xyzw"] for shape in shapes]).as_matrix()
        axes = turns.transpose(2, 0, 1)  # axis, shape, coordinate
        shifts = (axes * [shape["position"] for shape in shapes]).sum(axis=2).reshape(-1, 1)
        axes, halves = axes.reshape(-1, 3), np.transpose(halves).reshape(-1, 1)
        reach = np.add.outer(paddings, self.radii).reshape(-1, 1) ** 2
        first, second = self.pairs

        def are_valid(configurations: np.ndarray) -> np.ndarray:
            count = len(configurations)
            if count > CHUNK:
                starts = range(0, count, CHUNK)
                return np.concatenate([are_valid(configurations[k : k + CHUNK]) for k in starts])
            centers = self.spheres(configurations)
            outside = np.maximum(np.abs(axes @ centers.reshape(3, -1) - shifts) - halves, 0.0)
            outside = outside.reshape(3, -1, count)
            apart = centers.take(first, axis=1) - centers.take(second, axis=1)
            hit = (np.einsum("ijk,ijk->jk", outside, outside) < reach).any(axis=0)
            return ~(hit | (np.einsum("ijk,ijk->jk", apart, apart) < self.touching).any(axis=0))

        return are_valid


def read_problems(arms: Path) -> dict:
    """The problem file, with only the valid problems, each with its `best` known length."""
    document = json.loads(gzip.decompress((arms / "problems/panda.json.gz").read_bytes()))
    with open(arms / "best_lengths.csv", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["robot"] == "panda" and row["best"]]
    best = {(row["scenario"], int(row["index"])): float(row["best"]) for row in rows}
    document["problems"] = [
        {**problem, "best": best[key]}
        for problem in document["problems"]
        if (key := (problem["scenario"], problem["index"])) in best
    ]
    return document
