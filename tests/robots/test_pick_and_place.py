"""The shipped example: its motion in MuJoCo, with contacts watched, and its page."""

import base64
import json
import re
import runpy
from pathlib import Path

import numpy as np
import pytest

from hzmp_ompl import Cylinder, load_scene
from hzmp_ompl.formats.robots import EXAMPLES

SCRIPT = Path(__file__).parents[2] / "scripts" / "examples" / "pick_and_place.py"
TICK = 0.002  # seconds
DEEPEST = 6e-5  # what docs/method-tasks.md promises if an object only touches its support


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """The steps of the example, and the data of its page."""
    folder = tmp_path_factory.mktemp("pick_and_place")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        steps = runpy.run_path(str(SCRIPT))["steps"]
    page = (folder / "pick_and_place.html").read_text()
    return steps, json.loads(re.search(r"const DATA = (.*);", page)[1])


def shelf_in_mujoco(mujoco):
    """MuJoCo reads the URDF itself. The lower can is a free body, which gravity acts on."""
    spec = mujoco.MjSpec.from_file(str(EXAMPLES / "arm.urdf"))
    spec.compiler.fusestatic = False
    spec.option.timestep = TICK
    for shape in load_scene(EXAMPLES / "shelf.yaml").obstacles:
        body = spec.worldbody.add_body(name=shape.name, pos=shape.center)
        if isinstance(shape, Cylinder):
            size = [shape.radius, shape.length / 2, 0]
            body.add_geom(type=mujoco.mjtGeom.mjGEOM_CYLINDER, size=size)
        else:
            body.add_geom(type=mujoco.mjtGeom.mjGEOM_BOX, size=shape.size / 2)
    spec.body("lower_can").add_freejoint()
    spec.add_exclude(bodyname1="base", bodyname2="turret")  # MuJoCo excuses only moving parents
    for geom in spec.geoms:
        geom.margin = geom.gap = 1e-5  # so that it reports what only touches, too
    return spec.compile()


def pose_of(body):
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = body.xmat.reshape(3, 3), body.xpos
    return pose


def test_in_mujoco_the_can_touches_only_its_boards_and_stays_where_it_is_put(example):
    mujoco = pytest.importorskip("mujoco")
    model = shelf_in_mujoco(mujoco)
    data = mujoco.MjData(model)
    can, hand = data.body("lower_can"), data.body("hand")
    depths, tilts, grip = {}, [], None
    for space, motion in example[0]:
        data.qpos[:6] = motion(0.0)
        mujoco.mj_kinematics(model, data)
        if "lower_can" not in space.robot.links:
            grip = None
        elif grip is None:
            grip = np.linalg.inv(pose_of(hand)) @ pose_of(can)
        for state in motion(np.append(np.arange(0, motion.duration, TICK), motion.duration)):
            data.qpos[:6] = state
            mujoco.mj_kinematics(model, data)
            if grip is not None:
                held = pose_of(hand) @ grip
                data.qpos[6:9] = held[:3, 3]
                mujoco.mju_mat2Quat(data.qpos[9:], held[:3, :3].ravel())
                mujoco.mj_kinematics(model, data)
            mujoco.mj_collision(model, data)
            for geoms, distance in zip(data.contact.geom, data.contact.dist, strict=True):
                pair = frozenset(model.body(model.geom_bodyid[geom]).name for geom in geoms)
                depths[pair] = max(depths.get(pair, -1.0), -distance)
            tilts.append(np.arccos(min(can.xmat[8], 1.0)))
    assert set(depths) == {frozenset({"lower_can", f"{k}_board"}) for k in ("lower", "middle")}
    assert max(depths.values()) < DEEPEST and max(tilts) <= 0.05 + 1e-6
    home = data.qpos[:6].copy()
    for _ in range(round(1 / TICK)):  # a second of gravity
        data.qpos[:6], data.qvel[:6] = home, 0.0
        mujoco.mj_step(model, data)
    assert can.xpos == pytest.approx([0.7, 0.15, 0.53], abs=1e-3) and can.xmat[8] > 0.9999


def test_on_the_page_one_can_is_shown_at_a_time_and_it_never_jumps(example):
    steps, data = example
    assert len(SCRIPT.read_text().splitlines()) < 40
    movement = data["movement"]
    assert data["duration"] == pytest.approx(sum(motion.duration for _, motion in steps))

    def unpacked(text, *shape):
        return np.frombuffer(base64.b64decode(text), "<f4").reshape(-1, *shape)

    poses = unpacked(movement["poses"], len(movement["parts"]), 4, 4)
    cans = [k for k, colour in enumerate(movement["colours"]) if colour != data["colours"]["robot"]]
    corners = [unpacked(movement["parts"][k], 3) for k in cans]
    middles = [np.append((each.min(axis=0) + each.max(axis=0)) / 2, 1) for each in corners]
    places = np.einsum("ci,tcij->tj", middles, poses[:, cans])
    assert (places[:, 3] == 1).all()
    assert np.linalg.norm(np.diff(places, axis=0), axis=1).max() < 0.02
    assert places[-1, :3] - places[0, :3] == pytest.approx([-0.03, -0.05, 0.3], abs=1e-3)
