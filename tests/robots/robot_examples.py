"""Robots and scenes made for the tests, and the oracle that they are held against."""

import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hzmp_ompl.scene import Ball, Box, Capsule, Cuboid, Cylinder, Scene, TriangleMesh

sys.path.insert(0, str(Path(__file__).parents[2] / "scripts" / "benchmarks"))

TOLERANCE = 2.1e-3  # what docs/method-spatial.md promises for a pair of solids


def oracle(*arguments, **options):
    pytest.importorskip("pinocchio")
    from support.arm_oracle import Oracle

    return Oracle(*arguments, **options)


def room(shapes=(), **options):
    return Scene([-2, -2, -2], [2, 2, 2], shapes, **options)


def prism(corners, triangles, height):
    """A closed mesh over a polygon, whose `triangles` are given."""
    n = len(corners)
    vertices = [(x, y, z) for z in (-height / 2, height / 2) for x, y in corners]
    sides = [(k, (k + 1) % n, (k + 1) % n + n) for k in range(n)]
    sides += [(k, (k + 1) % n + n, k + n) for k in range(n)]
    return TriangleMesh(vertices, [*np.array(triangles)[:, ::-1], *np.array(triangles) + n, *sides])


ELL = prism(
    [(0, 0), (4, 0), (4, 1), (1, 1), (1, 4), (0, 4)], [(0, k, k + 1) for k in (1, 2, 3, 4)], 1
)
WEDGE = prism([(0, 0), (3, 0), (0, 2)], [(0, 1, 2)], 2)


def write_obj(path, mesh):
    lines = [f"v {x} {y} {z}" for x, y, z in mesh.vertices.tolist()]
    path.write_text("\n".join(lines + [f"f {a} {b} {c}" for a, b, c in mesh.triangles + 1]) + "\n")


def urdf(*parts):
    return '<?xml version="1.0"?>\n<robot name="test">\n' + "\n".join(parts) + "\n</robot>\n"


def link(name, *geometries, origin=""):
    collisions = "".join(
        f"<collision>{origin}<geometry>{g}</geometry></collision>" for g in geometries
    )
    return f'<link name="{name}">{collisions}</link>'


def joint(name, parent, child, kind="revolute", inside='<limit lower="-2" upper="2"/>'):
    ends = f'<parent link="{parent}"/><child link="{child}"/>'
    return f'<joint name="{name}" type="{kind}">{ends}{inside}</joint>'


def random_robot(folder, seed, spheres=False):
    """The path of a URDF with two branches and every kind of joint and shape."""
    random = np.random.default_rng(seed)

    def numbers(low, high, count=3):
        return " ".join(map(str, random.uniform(low, high, count)))

    def origin(reach):
        return f'<origin xyz="{numbers(-reach, reach)}" rpy="{numbers(-3, 3)}"/>'

    write_obj(folder / "ell.obj", ELL)
    write_obj(folder / "wedge.obj", WEDGE)
    geometries = [
        f'<sphere radius="{numbers(0.02, 0.05, 1)}"/>',
        f'<box size="{numbers(0.03, 0.15)}"/>',
        f'<cylinder radius="0.03" length="{numbers(0.05, 0.2, 1)}"/>',
        f'<mesh filename="package://{folder.name}/ell.obj" scale="{numbers(0.02, 0.03)}"/>',
        '<mesh filename="wedge.obj" scale="0.03 0.03 0.03"/>',
    ][: 1 if spheres else 5]
    kinds = ["revolute", "prismatic", "continuous", "fixed", "revolute", "revolute", "revolute"]
    parts = [link("l0", geometries[0])]
    for k, (kind, parent) in enumerate(zip(kinds, [0, 1, 2, 3, 4, 1, 6], strict=True), 1):
        shapes = [
            geometries[(k + seed + more) % len(geometries)] for more in range(1 + 7 * spheres)
        ]
        collisions = (
            f"<collision>{origin(0.05)}<geometry>{g}</geometry></collision>" for g in shapes
        )
        most, axis = 0.2 if kind == "prismatic" else 2.5, random.normal(size=3)
        inside = f'{origin(0.3)}<axis xyz="{" ".join(map(str, axis / np.linalg.norm(axis)))}"/>'
        inside += f'<limit lower="{-most}" upper="{most}" velocity="{k}" effort="1"/>'
        inside += '<mimic joint="j5" multiplier="-1.5" offset="0.2"/>' * (k == 7)
        parts.append(f'<link name="l{k}">{"".join(collisions)}</link>')
        parts.append(joint(f"j{k}", f"l{parent}", f"l{k}", kind, inside))
    (folder / "robot.urdf").write_text(urdf(*parts))
    return folder / "robot.urdf"


def clutter(seed, count=10, about=(0, 0, 0)):
    """Shapes of every listed kind, some of them very thin, which keep clear of the middle."""
    random, shapes = np.random.default_rng(seed), []
    for k in range(count):
        direction, turn = random.normal(size=3), Rotation.random(random_state=seed + k).as_quat()
        center = about + direction / np.linalg.norm(direction) * random.uniform(0.35, 0.7)
        sizes = random.uniform(0.03, 0.15, 3)
        shapes.append(
            [
                Cuboid(center, [0.001, 0.3, 0.3], turn),
                Cylinder(center, sizes[0] / 2, 2 * sizes[1], turn),
                Capsule(center, 0.002, 0.4, turn),
                Ball(center, sizes[0]),
                Box(center - sizes / 2, center + sizes / 2),
            ][k % 5]
        )
    return shapes


def free_motions(checker, seed, count, length=1.0):
    """Segments that begin at free configurations."""
    random, robot = np.random.default_rng(seed), checker.robot
    points = checker.place.metric.uniform(random, 40 * count)
    starts = [point for point in points if checker.is_free(point)][:count]
    assert len(starts) == count
    ends = starts + length * random.normal(size=(count, robot.dimension)) / np.sqrt(robot.dimension)
    return list(zip(starts, np.clip(ends, checker.lower, checker.upper), strict=True))
