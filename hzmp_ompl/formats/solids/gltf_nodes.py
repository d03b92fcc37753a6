"""Where the nodes of a glTF file are."""

from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats, as_point
from hzmp_ompl.formats.solids.surface import check_depth
from hzmp_ompl.scene.solids import UNTURNED, rotation_matrix


def local_matrix(node: Any) -> Floats:
    """The transform from a node to its parent."""
    if "matrix" in node:
        return as_point(node["matrix"], "a node's matrix", 16).reshape(4, 4).T
    matrix = np.eye(4)
    matrix[:3, :3] = rotation_matrix(as_point(node.get("rotation", UNTURNED), "a rotation"))
    matrix[:3, :3] *= as_point(node.get("scale", (1, 1, 1)), "a node's scale", 3)
    matrix[:3, 3] = as_point(node.get("translation", (0, 0, 0)), "a node's translation", 3)
    return matrix


def scene_matrices(nodes: list[Any]) -> list[Floats]:
    """The transform from each node to the scene."""
    parents = {child: k for k, node in enumerate(nodes) for child in node.get("children", [])}
    matrices: dict[int, Floats] = {}

    def matrix_of(index: int, depth: int) -> Floats:
        check_depth(depth)
        if index not in matrices:
            above = matrix_of(parents[index], depth + 1) if index in parents else np.eye(4)
            matrices[index] = above @ local_matrix(nodes[index])
        return matrices[index]

    return [matrix_of(index, 0) for index in range(len(nodes))]
