"""What a robot's files say: a URDF or an MJCF file, and perhaps an SRDF."""

from collections.abc import Collection, Mapping, Sequence
from xml.etree.ElementTree import Element

from hzmp_ompl.formats.descriptions.packages import Packages
from hzmp_ompl.formats.robots.markup import read_robot_element
from hzmp_ompl.formats.robots.mjcf.contacts import allowed_pairs
from hzmp_ompl.formats.robots.mjcf.model import Model, is_mjcf
from hzmp_ompl.formats.robots.mjcf.robot import keyframes, read_robot
from hzmp_ompl.formats.robots.srdf import read_states, warn_of_group, with_srdf
from hzmp_ompl.formats.robots.urdf import read_urdf
from hzmp_ompl.formats.text import FilePath, naming, warn
from hzmp_ompl.robot import Robot
from hzmp_ompl.robot.limits import within_soft_limits

Pairs = set[frozenset[str]]


class Description:
    """The files as read. Their states and pairs depend on which joints are then planned for.

    Attributes:
        robot: The whole robot, with all of its joints planned.
        semantics: The top element of the SRDF, if there is one.
    """

    def __init__(
        self,
        path: FilePath,
        srdf: FilePath | None,
        packages: Packages,
        xacro_args: Mapping[str, str],
        gltf_up: str | None,
        named_joints: Collection[str],
    ) -> None:
        self._path, self._srdf = path, srdf or ""
        self._mjcf = Model(path) if is_mjcf(path) else None
        if self._mjcf is None:
            element = read_robot_element(path, packages, xacro_args)
            with naming(path):
                self.robot = read_urdf(element, path, packages, gltf_up)
        else:
            with naming(path):
                self.robot = read_robot(self._mjcf, named_joints)
        self.semantics: Element | None = None
        if srdf is not None:
            self.semantics = read_robot_element(srdf, packages, xacro_args)
            with naming(srdf):
                self.robot = with_srdf(self.robot, self.semantics, srdf)

    def states(self, chosen: Robot, groups: Sequence[str]) -> dict[str, dict[str, float]]:
        """The keyframes and the SRDF's states. It warns of what `groups` name in vain."""
        states = {} if self._mjcf is None else keyframes(self._mjcf, chosen)
        if self.semantics is not None:
            with naming(self._srdf):
                for group in groups:
                    warn_of_group(chosen, self.semantics, group, self._srdf)
                states |= read_states(chosen, self.semantics, groups, self._srdf)
        return states

    def default_pairs(self, chosen: Robot, soft_limits: bool) -> Pairs:
        """The pairs that may touch. Without an SRDF, some are found by moving all the joints."""
        allowed = set() if self._mjcf is None else allowed_pairs(self._mjcf, chosen)
        if self.semantics is not None:
            return allowed | set(map(frozenset, self.robot.disabled_pairs))

        from hzmp_ompl.worlds.robot.sampled_pairs import touching_pairs

        whole = self.robot
        if soft_limits:
            whole = whole.replace(tree=within_soft_limits(whole.tree))
        if self._mjcf is None:
            pairs, doubtful = touching_pairs(whole)
            self._warn_of_doubtful(doubtful, chosen)
            return set(map(frozenset, [*pairs, *doubtful]))
        # MuJoCo has its own rule for neighbours, but lets links rub that a path must keep apart.
        among_links = [pair for pair in allowed if pair.issubset(whole.links)]
        pairs, _ = touching_pairs(whole.replace(disabled_pairs=among_links), neighbours=False)
        return allowed | set(map(frozenset, pairs))

    def _warn_of_doubtful(self, doubtful: list[tuple[str, str]], chosen: Robot) -> None:
        if new := [" and ".join(p) for p in doubtful if set(p) not in chosen.disabled_pairs]:
            listed = "; ".join(new[:4]) + f"; and {len(new) - 4} more" * (len(new) > 4)
            warn(
                self._path,
                f"without an SRDF, these links are let touch, as they overlap at rest: {listed}",
            )
