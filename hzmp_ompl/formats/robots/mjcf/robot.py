"""The robot of an MJCF file: its bodies and sites as links, its joints, and its keyframes."""

import math
from collections import Counter
from collections.abc import Collection

import numpy as np
from scipy.spatial.transform import Rotation

from hzmp_ompl.arrays import Floats
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.robots.mjcf.couplings import Couplings
from hzmp_ompl.formats.robots.mjcf.geoms import shape_of
from hzmp_ompl.formats.robots.mjcf.model import Model, pose_of
from hzmp_ompl.formats.robots.urdf import MAX_LINKS, MAX_SHAPES
from hzmp_ompl.formats.text import warn
from hzmp_ompl.robot import Robot
from hzmp_ompl.robot.kinematics import Joint, MultiDof, ordered_tree
from hzmp_ompl.robot.links import placed_shape
from hzmp_ompl.robot.mobile import WORLD, planar_names
from hzmp_ompl.robot.poses import inverse, pose
from hzmp_ompl.scene import Shape

_SCALAR = ("hinge", "slide")


def robot_bodies(model: Model, named: Collection[str] = ()) -> list[int]:
    """The bodies of each tree below the world that has an actuated joint, or a `named` one.

    So a cabinet with a drawer is an obstacle. In a file without actuators, any joint will do.
    """
    arrays = model.arrays
    scalar = {k for k in range(arrays.njnt) if model.joint_kind(k) in _SCALAR}
    driven = model.actuated_joints() & scalar or scalar
    driven |= {k for k in scalar if model.joints[k] in named}
    return model.trees_of([arrays.jnt_bodyid[k] for k in driven])


def read_robot(model: Model, named: Collection[str]) -> Robot:
    """The robot, hanging from the link "world". It plans for the joints that are free to move."""
    bodies = robot_bodies(model, named)
    if not bodies:
        raise InputError("it has no hinge or slide; for a body with a free base, use rigid_body")
    if len(bodies) > MAX_LINKS or len(model.colliding) > MAX_SHAPES:
        raise InputError(f"it has more than {MAX_LINKS} bodies or {MAX_SHAPES} geoms, the limits")
    own = [k for body in bodies for k in model.joints_of(body)]
    couplings = Couplings(model, set(own))
    joints: list[Joint] = []
    shapes: dict[str, tuple[Shape, ...]] = {}
    for body in bodies:
        joints += _joints_to(model, body, couplings) + _site_mounts(model, body)
        for link, geoms in _geoms_by_link(model, body).items():
            shapes[link] = tuple(
                placed_shape(shape_of(model, k), model.geom_pose(k)) for k in geoms
            )
            if link != model.bodies[body]:
                joints.append(_mount(model.bodies[body], link, pose()))
    if not any(shapes.values()):
        warn(model.path, "none of its geoms can collide, so nothing can block this robot")
    links = [WORLD, *(joint.child for joint in joints)]
    root, tree = ordered_tree(links, joints)
    return Robot(
        model.name,
        root,
        tree,
        {link: shapes.get(link, ()) for link in links},
        _free_joints(model, own, couplings, named),
    )


def keyframes(model: Model, robot: Robot) -> dict[str, dict[str, float]]:
    """The values that each keyframe gives to the robot's independent joints."""
    arrays = model.arrays
    independent = {joint.name for joint in robot.tree if joint.is_independent}
    states = {}
    for key, positions in enumerate(arrays.key_qpos):
        values = {}
        for joint, name in enumerate(model.joints):
            own = positions[arrays.jnt_qposadr[joint] :]
            if model.joint_kind(joint) in _SCALAR:
                values[name] = float(own[0])
            elif model.joint_kind(joint) == "free":
                rest = model.body_pose(arrays.jnt_bodyid[joint])
                moved = _planar_move(rest, pose_of(own[:3], own[3:7]))
                values |= dict(zip(planar_names(name), moved, strict=True))
        if values := {name: value for name, value in values.items() if name in independent}:
            states[arrays.key(key).name or f"key {key}"] = values
    return states


def _planar_move(rest: Floats, place: Floats) -> tuple[float, float, float]:
    """The x, y and theta by which a planar base comes nearest to a free body's place."""
    x, y = (place - rest)[:2, 3].tolist()
    turn = place @ inverse(rest)
    return x, y, math.atan2(turn[1, 0], turn[0, 0])


def _free_joints(
    model: Model, joints: list[int], couplings: Couplings, named: Collection[str]
) -> list[str]:
    """In the file's order. Those of closed loops count only if there are no others."""
    leading = [k for k in joints if model.joint_kind(k) in _SCALAR and k not in couplings.mimics]
    free = [k for k in leading if k not in couplings.held and k not in couplings.pinned]
    if tied := [model.joints[k] for k in leading if k in couplings.held]:
        cause = f"a closed loop or a nonlinear coupling ties {', '.join(map(repr, tied))}"
        if not free and not named:
            raise InputError(f"{cause}, and no other joint moves")
        warn(model.path, f"{cause}; it is not kept, so by default they are not planned for")
    return [model.joints[k] for k in free or leading]


def _joints_to(model: Model, body: int, couplings: Couplings) -> list[Joint]:
    """The joints from a body's parent to it, with a link between any two.

    Each turns about or slides from its anchor, `pos`, by its value less its `ref`.
    """
    arrays, name = model.arrays, model.bodies[body]
    link = model.bodies[arrays.body_parentid[body]]
    place = pose_of(arrays.body_pos[body], arrays.body_quat[body])  # of the body, in `link`
    joints = []
    for index in model.joints_of(body):
        anchor = pose(arrays.jnt_pos[index])
        is_body = index == model.joints_of(body)[-1] and not arrays.jnt_pos[index].any()
        child = name if is_body else f"{name} (after {model.joints[index]})"
        joint = Joint(model.joints[index], "fixed", link, child, place @ anchor)
        if model.joint_kind(index) in _SCALAR:
            joint = _moving(joint, model, index, couplings)
        elif model.joint_kind(index) == "free":
            joint = joint._replace(multi_dof=MultiDof("floating", joint.origin))
        else:
            warn(model.path, f"joint {joint.name!r} is a ball, and is held at rest")
        joints.append(joint)
        link, place = child, inverse(anchor)
    return joints if link == name else [*joints, _mount(link, name, place)]


def _moving(joint: Joint, model: Model, index: int, couplings: Couplings) -> Joint:
    arrays, reference = model.arrays, model.reference(index)
    axis = np.array(arrays.jnt_axis[index])
    if model.joint_kind(index) == "slide":
        kind, lower, upper = "prismatic", -math.inf, math.inf
        to_zero = pose(-reference * axis)
    else:
        kind = "revolute" if arrays.jnt_limited[index] else "continuous"
        lower, upper = -math.pi, math.pi
        to_zero = pose(quaternion=Rotation.from_rotvec(-reference * axis).as_quat())
    if arrays.jnt_limited[index]:
        lower, upper = arrays.jnt_range[index].tolist()
    return joint._replace(
        kind=kind,
        origin=joint.origin @ to_zero,
        axis=axis,
        lower=lower,
        upper=upper,
        mimic=couplings.mimics.get(index),
        reference=couplings.pinned.get(index, reference),
    )


def _site_mounts(model: Model, body: int) -> list[Joint]:
    arrays = model.arrays
    return [
        _mount(model.bodies[body], name, pose_of(arrays.site_pos[site], arrays.site_quat[site]))
        for site, name in model.sites.items()
        if arrays.site_bodyid[site] == body
    ]


def _mount(parent: str, link: str, place: Floats) -> Joint:
    return Joint(f"{link} (mount)", "fixed", parent, link, place)


def _geoms_by_link(model: Model, body: int) -> dict[str, list[int]]:
    """Pairs are disabled by link, so a geom with other contact rules than most has its own."""
    arrays = model.arrays
    pairs = list(zip(arrays.pair_geom1.tolist(), arrays.pair_geom2.tolist(), strict=True))

    def rules(geom: int) -> tuple[int, int, frozenset[int]]:
        partners = frozenset(k for pair in pairs if geom in pair for k in pair if k != geom)
        return arrays.geom_contype[geom], arrays.geom_conaffinity[geom], partners

    geoms = {k: rules(k) for k in model.geoms_of(body)}
    counts = Counter(geoms.values())
    usual = max(counts, key=counts.__getitem__, default=None)
    by_link = {model.bodies[body]: [k for k, own in geoms.items() if own == usual]}
    return by_link | {model.geom_link(k): [k] for k, own in geoms.items() if own != usual}
