"""A compiled MJCF file, and the names that its parts have as links, joints and obstacles."""

import contextlib
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from hzmp_ompl.arrays import Floats
from hzmp_ompl.errors import InputError
from hzmp_ompl.extras import import_extra
from hzmp_ompl.formats.text import FilePath, naming
from hzmp_ompl.robot.poses import pose

# MuJoCo's parser forgives what ours does not, such as "--" in a comment.
_COMMENT = re.compile(rb"<!--.*?(?:-->|\Z)", re.DOTALL)
_MJCF = re.compile(rb"[^<\w]*(?:<[?!][^<>]*>\s*)*<mujoco[\s>/]")
_HEAD = 1 << 20  # bytes, within which the top element begins
_NOT_UTF8 = "MuJoCo reads only UTF-8; save the file in that encoding"
_STAND_IN_RADIUS = 0.01  # metres; any would do
_LONGEST_CAUSE = 300  # letters of MuJoCo's message


def is_mjcf(path: FilePath) -> bool:
    """Whether the top element of a file is <mujoco>. A URDF may have one further down."""
    if not isinstance(path, str | os.PathLike) or not os.path.isfile(path):
        return False  # a pipe can be read only once
    text = _head(path).replace(b"\0", b"")  # the zeros are UTF-16's
    return bool(_MJCF.match(_COMMENT.sub(b"", text)))


class Model:
    """An MJCF file at rest, with each joint at its `ref`. Bodies, joints and geoms go by number.

    Attributes:
        mujoco: The library.
        name: The model's, or else the file's.
        arrays, state: Its `MjModel`, and the `MjData` of that pose.
        bodies, joints, sites: Their names. What has none is called by its number.
        colliding: The geoms that can touch anything; the rest are only to be seen.
    """

    def __init__(self, path: FilePath) -> None:
        self.path = path
        with naming(path):
            self.mujoco = import_extra("mujoco", "mujoco", "an MJCF file")
            self.arrays = arrays = _compiled(self.mujoco, path)
            self.name = _name(arrays, path)
        self.state = self.mujoco.MjData(arrays)
        self.mujoco.mj_kinematics(arrays, self.state)
        self.bodies = [arrays.body(k).name or f"body {k}" for k in range(arrays.nbody)]
        self.joints = [self._joint_name(k) for k in range(arrays.njnt)]
        self.sites = {k: self._site_name(k) for k in range(arrays.nsite) if arrays.site(k).name}
        can_touch = (arrays.geom_contype | arrays.geom_conaffinity) != 0
        can_touch[arrays.pair_geom1] = can_touch[arrays.pair_geom2] = True
        self.colliding: list[int] = np.flatnonzero(can_touch).tolist()

    def joints_of(self, body: int) -> range:
        """The joints between a body and its parent, in the order in which they act."""
        first = self.arrays.body_jntadr[body]
        return range(first, first + self.arrays.body_jntnum[body])

    def trees_of(self, bodies: list[int]) -> list[int]:
        """All bodies that hang from the same child of the world as one of these."""
        tops = self.arrays.body_rootid
        return list(np.flatnonzero(np.isin(tops, tops[bodies])).tolist())

    def geoms_of(self, body: int) -> list[int]:
        """A body's colliding geoms, but for planes: those are always obstacles."""
        own = [k for k in self.colliding if self.arrays.geom_bodyid[k] == body]
        return [k for k in own if self.geom_kind(k) != "plane"]

    def joint_kind(self, joint: int) -> str:
        """Its type: free, ball, slide or hinge."""
        return _word(self.mujoco.mjtJoint, self.arrays.jnt_type[joint])

    def geom_kind(self, geom: int) -> str:
        """Its type: plane, box, mesh and so on."""
        return _word(self.mujoco.mjtGeom, self.arrays.geom_type[geom])

    def equalities(self, kind: str) -> list[int]:
        """The active equality constraints of a kind: "joint", "connect", "weld" or "tendon"."""
        active = np.flatnonzero(self.arrays.eq_active0).tolist()
        return [k for k in active if _word(self.mujoco.mjtEq, self.arrays.eq_type[k]) == kind]

    def actuated_joints(self) -> set[int]:
        """The joints that an actuator drives, be it directly, by a tendon or at a site."""
        arrays, joints = self.arrays, set[int]()
        for code, (target, _) in zip(arrays.actuator_trntype, arrays.actuator_trnid, strict=True):
            kind = _word(self.mujoco.mjtTrn, code)
            if kind in ("joint", "jointinparent"):
                joints.add(int(target))
            elif kind == "tendon":
                joints |= self._pulled_by(target)
            elif kind in ("site", "slidercrank"):
                joints |= self.joints_above(arrays.site_bodyid[target])
        return joints

    def joints_above(self, body: int) -> set[int]:
        """The joints that move a body."""
        joints = set[int]()
        while body:
            joints.update(self.joints_of(body))
            body = self.arrays.body_parentid[body]
        return joints

    def reference(self, joint: int) -> float:
        """The value of a hinge or a slide at rest."""
        return float(self.arrays.qpos0[self.arrays.jnt_qposadr[joint]])

    def body_pose(self, body: int) -> Floats:
        """Where a body is in the world."""
        return pose_of(self.state.xpos[body], self.state.xquat[body])

    def geom_pose(self, geom: int) -> Floats:
        """Where a geom is in its body."""
        return pose_of(self.arrays.geom_pos[geom], self.arrays.geom_quat[geom])

    def geom_link(self, geom: int) -> str:
        """The link that a geom has to itself, if it touches other things than its body does."""
        body = self.arrays.geom_bodyid[geom]
        own = self.arrays.geom(geom).name or f"geom {geom - self.arrays.body_geomadr[body]}"
        return f"{self.bodies[body]} ({own})"

    def obstacle_name(self, geom: int) -> str:
        """Its body's name, so that an object of several geoms is one; or else its own."""
        body, own = self.arrays.geom_bodyid[geom], self.arrays.geom(geom).name
        is_part = body and self.geom_kind(geom) != "plane"
        if is_part and (self.arrays.body(body).name or not own):
            return self.bodies[body]
        if own in self.bodies or own in self.sites.values():
            return f"{own} (geom)"
        return own or f"geom {geom}"

    def _pulled_by(self, tendon: int) -> set[int]:
        arrays, joints = self.arrays, set[int]()
        first = arrays.tendon_adr[tendon]
        for wrap in range(first, first + arrays.tendon_num[tendon]):
            kind = _word(self.mujoco.mjtWrap, arrays.wrap_type[wrap])
            if kind == "joint":
                joints.add(int(arrays.wrap_objid[wrap]))
            elif kind == "site":
                joints |= self.joints_above(arrays.site_bodyid[arrays.wrap_objid[wrap]])
        return joints

    def _joint_name(self, joint: int) -> str:
        body = self.arrays.jnt_bodyid[joint]
        place = joint - self.arrays.body_jntadr[body]
        return str(self.arrays.joint(joint).name or f"{self.bodies[body]} (joint {place})")

    def _site_name(self, site: int) -> str:
        name = str(self.arrays.site(site).name)
        return f"{name} (site)" if name in self.bodies else name


def pose_of(position: Floats, quaternion: Floats) -> Floats:
    """A pose from MuJoCo's numbers, whose quaternions are w, x, y, z."""
    return pose(position, np.roll(quaternion, -1))


def _head(path: FilePath) -> bytes:
    """The beginning of a file. If it cannot be read, the reader that is tried next says why."""
    try:
        with open(path, "rb") as file:
            return file.read(_HEAD)
    except OSError:
        return b""


def _word(enumeration: Any, code: int) -> str:
    """One of MuJoCo's constants as MJCF spells it: mjJNT_HINGE is "hinge"."""
    return str(enumeration(int(code)).name).partition("_")[2].lower()


def _name(arrays: Any, path: FilePath) -> str:
    """The model's own name comes first among all names, each of which ends in a zero."""
    try:
        name = bytes(arrays.names).decode().partition("\0")[0]
    except UnicodeDecodeError:
        raise InputError(_NOT_UTF8) from None
    return Path(path).stem if name == "MuJoCo Model" else name


def _compiled(mujoco: Any, path: FilePath) -> Any:
    """The file's `MjModel`, if possible without what is only to be seen."""
    file, faults = os.path.abspath(path), (ValueError, mujoco.FatalError)
    with contextlib.suppress(*faults):  # something else may name what is dropped
        return _without_visuals(mujoco, mujoco.MjSpec.from_file(file)).compile()
    try:
        return mujoco.MjModel.from_xml_path(file)
    except faults as error:
        if b"\0" in _head(path):
            raise InputError(_NOT_UTF8) from None
        cause = " ".join(str(error).split())[:_LONGEST_CAUSE]
        raise InputError(f"MuJoCo cannot read it: {cause}") from None


def _without_visuals(mujoco: Any, spec: Any) -> Any:
    """Visual meshes take most of the time and memory, and MuJoCo opens them even to discard them.

    So each becomes a ball, which still gives its body the mass that MuJoCo asks for.
    """
    paired = {name for pair in spec.pairs for name in (pair.geomname1, pair.geomname2)}
    for geom in spec.geoms:
        if geom.meshname and not (geom.contype or geom.conaffinity or geom.name in paired):
            geom.type, geom.meshname = mujoco.mjtGeom.mjGEOM_SPHERE, ""
            geom.size = [_STAND_IN_RADIUS, 0.0, 0.0]
    used = {geom.meshname for geom in spec.geoms}
    for mesh in list(spec.meshes):
        if mesh.name not in used:
            spec.delete(mesh)
    spec.compiler.discardvisual = True
    return spec
