"""MoveIt's path_constraints, held against scipy's Euler angles and rotation vectors."""

import math

import numpy as np
import pytest
import yaml
from robot_examples import joint, link, room, urdf
from scipy.spatial.transform import Rotation

from hzmp_ompl import Cuboid, FreeSpace, InputError, load_request, load_robot

pytestmark = pytest.mark.filterwarnings("error:.*along the path")

ARM = load_robot("example")
POST = room([Cuboid([0.55, 0, 0.3], [0.25, 0.06, 0.6])])
START = [0.9, 0.7, 1.4, 0.0, math.pi / 2 - 2.1, 0.0]
GOAL = [-0.9, *START[1:]]
WANTED = Rotation.from_rotvec([0.4, -1.0, 0.7])
BASE = Rotation.from_rotvec([-0.2, 0.3, 1.0])
BOX = {"primitives": [{"type": 1, "dimensions": [3, 3, 0.1]}]}


@pytest.fixture
def asking(tmp_path):
    def asking(names=ARM.joints, start=START, goal=GOAL, **constraints):
        goals = [{"joint_name": n, "position": x} for n, x in zip(names, goal, strict=True)]
        request = {
            "start_state": {"joint_state": {"name": list(names), "position": start}},
            "goal_constraints": [{"joint_constraints": goals}],
            "path_constraints": {f"{k}_constraints": [each] for k, each in constraints.items()},
        }
        (tmp_path / "request.yaml").write_text(yaml.dump(request))
        return load_request(tmp_path / "request.yaml")

    return asking


def orientation(tolerances, wanted=WANTED, **fields):
    bounds = {f"absolute_{k}_axis_tolerance": x for k, x in zip("xyz", tolerances, strict=True)}
    return {"link_name": "tool", "orientation": wanted.as_quat().tolist()} | bounds | fields


def between(name, position, below, above):
    tolerances = {"tolerance_below": below, "tolerance_above": above}
    return {"joint_name": name, "position": position} | tolerances


def kept(keep, turns):
    poses = np.tile(np.eye(4), (len(turns), 1, 1))
    poses[:, :3, :3] = turns.as_matrix()
    return np.array([all(c.region.excess(c.placed(pose)) <= 0 for c in keep) for pose in poses])


@pytest.mark.parametrize(
    "tolerances", [(0.1, 0.3, 3.15), (3.15, 0.2, 0.4), (0.3, 3.15, 0.2), (0.1, 0.9, 1.5), (4, 4, 1)]
)
def test_euler_angles_are_kept_exactly(asking, tolerances):
    asked = asking(orientation=orientation(tolerances, header={"frame_id": ARM.root}))
    keep = asked.constrained(ARM.placed([0, 0, 0], BASE.as_quat()))[3]
    most = np.minimum(1.3 * np.array(tolerances), [math.pi, 1.5, math.pi])
    angles = np.random.default_rng(0).uniform(-most, most, (200, 3))
    inside = (np.abs(angles) <= tolerances).all(axis=1)
    assert (kept(keep, BASE * WANTED * Rotation.from_euler("XYZ", angles)) == inside).all()
    assert 40 < inside.sum() < 190


@pytest.mark.parametrize("tolerances", [(0.3, 0.3, 3.15), (3.15, 0.2, 0.2), (0.2, 0.5, 0.4)])
def test_a_rotation_vector_is_kept_with_room_to_spare(asking, tolerances):
    given = orientation(tolerances, parameterization=1, header={"frame_id": ARM.root})
    with pytest.warns(UserWarning, match="along the path, the tolerances .* are taken as"):
        keep = asking(orientation=given).constrained(ARM.placed([0, 0, 0], BASE.as_quat()))[3]
    most = np.minimum(1.2 * np.array(tolerances), 3.1)
    vectors = np.random.default_rng(0).uniform(-most, most, (600, 3))
    passes = kept(keep, BASE * Rotation.from_rotvec(vectors) * WANTED)
    assert passes.sum() > 50 and (np.abs(vectors[passes]) <= tolerances).all()


def test_all_three_kinds_hold_along_a_path(asking):
    pose = ARM.link_poses([0, *START[1:]])["tool"]
    level = Rotation.from_matrix(pose[:3, :3])
    upward = int(np.abs(pose[2, :3]).argmax())
    tolerances = np.where(np.arange(3) == upward, 3.15, 0.1).tolist()
    region = BOX | {"primitive_poses": [{"position": [0, 0, float(pose[2, 3])]}]}
    asked = asking(
        orientation=orientation(tolerances, level),
        position={"link_name": "tool", "constraint_region": region},
        joint=between("forearm_roll", 0.0, 0.05, 0.02),
    )
    with pytest.raises(InputError, match=r"request\.constrained"):
        asked.applied_to(ARM)
    robot, start, goals, keep = asked.constrained(ARM)
    cell = FreeSpace(POST, robot=robot)
    states = cell.plan(start, goals, math.inf, iterations=50, keep=keep).sample(0.03)
    poses = np.array([ARM.link_poses(state)["tool"] for state in states])
    errors = (level.inv() * Rotation.from_matrix(poses[:, :3, :3])).as_euler("XYZ")
    assert (np.abs(errors) <= np.add(tolerances, 1e-8)).all()
    assert np.abs(poses[:, 2, 3] - pose[2, 3]).max() <= 0.05 + 1e-8
    assert states[:, 3].min() >= -0.05 - 1e-9 and states[:, 3].max() <= 0.02 + 1e-9
    tipped = start + np.eye(6)[4] * 0.13
    assert "by 0.13 rad about y, which is 0.03 more" in cell.plan(tipped, goals, keep=keep).message


def test_a_continuous_joint_goes_the_way_that_its_range_leaves(asking, tmp_path):
    wheel = joint("spin", "root", "wheel", "continuous", "")
    (tmp_path / "r.urdf").write_text(
        urdf(link("root"), link("wheel", '<sphere radius="1"/>'), wheel)
    )
    asked = asking(["spin"], [1.0], [-1.0], joint=between("spin", math.pi, 2.5, 2.5))
    robot, start, goals = asked.applied_to(load_robot(tmp_path / "r.urdf"))
    assert FreeSpace(room(), robot=robot).plan(start, goals).cost == pytest.approx(math.tau - 2)


@pytest.mark.parametrize(
    ("constraints", "cause"),
    [
        ({"visibility": {"target_radius": 1}}, "cannot keep visibility_constraints"),
        ({"orientation": orientation([0, 1, 1])}, "a tolerance of 0"),
        ({"orientation": orientation([1, 4, 4], parameterization=1)}, "two free axes"),
        ({"orientation": orientation([1] * 3, header={"frame_id": "wrist"})}, "joints move"),
        ({"orientation": orientation([1] * 3, link_name="cup")}, "no link 'cup'"),
        ({"position": {"link_name": "tool"}}, "has 0 shapes"),
        ({"joint": between("waist", 0.0, 1.0, 0.5)}, "the start puts .* which is 0.4 outside"),
        ({"joint": between("waist", 0.0, 0.7, 1.0)}, "a goal puts .* which is 0.2 outside"),
        ({"joint": between("hip", 0.0, 1.0, 1.0)}, "no joint 'hip'"),
    ],
)
def test_what_cannot_be_kept_is_refused(asking, constraints, cause):
    with pytest.raises(InputError, match=rf"request\.yaml: path_constraints: .*{cause}"):
        asking(**constraints).constrained(ARM)
