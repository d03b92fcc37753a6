"""The frames that MoveIt's messages may name, and where they are in the scene."""

from collections.abc import Mapping

from hzmp_ompl.arrays import Floats
from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.robots.messages import Message, frame_of, is_identity, part, pose_of, word
from hzmp_ompl.formats.text import FilePath, warn
from hzmp_ompl.robot import Robot
from hzmp_ompl.robot.poses import pose
from hzmp_ompl.scene.fields import suggestion


class Frames:
    """Looks a name up as MoveIt does: the planning frame, links, objects, then fixed frames.

    The planning frame is the scene's own. Where nothing says what it is called, it is "world",
    or with a warning the first unknown name.

    Attributes:
        held: For the frames of attached objects, the link and the pose in it.
        objects: The poses of the frames of obstacles.
        values: The joint values that were given.
    """

    def __init__(self, robot: Robot | None, values: Mapping[str, float]) -> None:
        self.held: dict[str, tuple[str, Floats]] = {}
        self.objects: dict[str, Floats] = {}
        self.values = values
        self._fixed: dict[str, Floats] = {}
        self._planning: set[str] = set()
        self._guessed: str | None = None
        self._links: dict[str, Floats] = {}
        self._robot = robot
        if robot is not None:
            self.move_robot(robot, values)
            if robot.virtual_joint is not None:
                self._planning.add(robot.virtual_joint.parent_frame)

    def move_robot(self, robot: Robot, values: Mapping[str, float]) -> None:
        """Put the links where this robot has them. Joints without a value are at rest."""
        self._robot, self.values = robot, values
        self._links = robot.link_poses([values.get(n, robot.held_value(n)) for n in robot.joints])

    def add_fixed(self, transforms: list[Message], path: FilePath) -> None:
        """Take fixed_frame_transforms. MoveIt turns tf's names round: the child is the planning
        frame, and the transform is the pose in it of the header's frame."""
        ends = [(frame_of(each), word(each, "child_frame_id").lstrip("/")) for each in transforms]
        mounted = self._robot.links[1:] if self._robot else ()
        self._planning |= {name for name, child in ends if name == child and name not in mounted}
        self._planning.discard("")
        for (name, child), transform in zip(ends, transforms, strict=True):
            place = pose_of(part(transform, "transform"))
            if not name and not is_identity(place):  # only the child is named, so it is the frame
                name, child = child, ""
            if name and not is_identity(place) and self._is_reversed(name, child):
                problem = (
                    f"it puts {name!r} in {child!r}, since for MoveIt the child_frame_id is the "
                    "planning frame; are the two names the wrong way round?"
                )
                if self._robot is not None or name in self._planning:
                    raise InputError(problem)
                warn(path, f"fixed_frame_transforms: {problem}")
            if child and not self._planning and not self._is_known(child):
                self._planning.add(child)
            if name and name != child:
                self._fixed[name] = self.pose_of(child, path) @ place

    def check_planning_frame(self, name: str) -> None:
        """Take the frame of a multi-DOF joint's transform, which MoveIt wants to be its own."""
        if name in self._fixed and not is_identity(self._fixed[name]):
            raise InputError(f"multi_dof_joint_state is in {name!r}; give it in the planning frame")
        if name and not self._planning and not self._is_known(name):
            self._planning.add(name)

    def pose_of(self, name: str, path: FilePath) -> Floats:
        """Where a frame is, that the file at `path` names."""
        if self._is_planning(name):
            return pose()
        if name in self.held:
            link, place = self.held[name]
            return self._links[link] @ place
        for frames in (self._links, self.objects, self._fixed):
            if name in frames:
                return frames[name]
        self._guess(name, path)
        return pose()

    def link_pose(self, link: str) -> Floats:
        """Where a link is, even if the planning frame has its name."""
        return self._links[link]

    def moving_joints(self, name: str) -> list[str]:
        """The planned joints that move a frame."""
        link = self.held[name][0] if name in self.held else name
        if self._robot is None or link not in self._links or self._is_planning(name):
            return []
        kinematics = self._robot.kinematics
        chain = kinematics.chain(kinematics.mounts[link][0])
        return [self._robot.joints[kinematics.frames[frame].coordinate] for frame in chain]

    def _is_planning(self, name: str) -> bool:
        if name == "world" and not self._planning:
            is_root = self._robot is not None and self._robot.root == name
            return is_root or not (name in self._links or name in self._fixed)
        return name in ("", self._guessed, *self._planning)

    def _is_known(self, name: str) -> bool:
        return self._is_planning(name) or name in self._links or name in self._fixed

    def _is_reversed(self, name: str, child: str) -> bool:
        is_root = self._robot is not None and self._robot.root == name
        return (is_root or self._is_planning(name)) and not self._is_known(child)

    def _guess(self, name: str, path: FilePath) -> None:
        if self._guessed is not None:
            raise InputError(
                f"the frames {self._guessed!r} and {name!r} are both unknown, and "
                f"fixed_frame_transforms does not relate them{self._advice()}"
            )
        if self._robot is not None and self._planning and name != "world":
            known = [*self._planning, *self._links, *self.held, *self.objects, *self._fixed]
            hint = suggestion(name, known, otherwise="it is no link, object or fixed frame")
            raise InputError(f"the frame {name!r} is unknown; {hint}")
        warn(path, f"the frame {name!r} is taken to be the scene's own{self._advice()}")
        self._guessed = name

    def _advice(self) -> str:
        return "; for the frame of a link, use load_planning_scene" if self._robot is None else ""
