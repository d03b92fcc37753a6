"""MoveIt's AllowedCollisionMatrix: which pairs of links and objects may touch."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

from hzmp_ompl.errors import InputError
from hzmp_ompl.formats.robots.messages import Message, entries, names, truth
from hzmp_ompl.robot import Robot

OCTOMAP = "octomap"  # the name of the obstacle that MoveIt calls "<octomap>"


class CollisionMatrix(NamedTuple):
    """Whether a pair may touch, and for a pair without an entry, whether one of its parts may."""

    pairs: dict[frozenset[str], bool]
    defaults: dict[str, bool]

    def allows(self, pair: frozenset[str]) -> bool | None:
        """None if the matrix does not say. Of two defaults, one that forbids has the say."""
        if pair in self.pairs:
            return self.pairs[pair]
        defaults = [self.defaults[name] for name in pair if name in self.defaults]
        return all(defaults) if defaults else None

    def applied_to(self, robot: Robot, obstacles: Iterable[str]) -> Robot:
        """The robot with the pairs that this allows, less the default ones that it forbids."""
        links = set(robot.links)
        others = links | set(obstacles)
        named = set(self.pairs)
        for name in self.defaults.keys() & others:
            partners = others if name in links else links
            named |= {frozenset((name, other)) for other in partners - {name}}
        defaults = {pair for pair in robot.default_pairs if self.allows(pair) is not False}
        defaults |= {pair for pair in named if pair & links and self.allows(pair)}
        return with_default_pairs(robot, defaults)


def with_default_pairs(robot: Robot, defaults: set[frozenset[str]]) -> Robot:
    """The robot with these in place of its `default_pairs`. The user's own pairs stay."""
    given = set(map(frozenset, robot.disabled_pairs)) - robot.default_pairs
    return robot.replace(disabled_pairs=given | defaults, default_pairs=defaults - given)


def read_matrix(message: Message) -> CollisionMatrix:
    """As in MoveIt, only the entries above the diagonal count."""
    labels = _labels(message, "entry_names")
    rows = [
        entries(row if isinstance(row, dict) else {"enabled": row}, "enabled")
        for row in entries(message, "entry_values")
    ]
    if len(rows) != len(labels) or any(len(row) != len(labels) for row in rows):
        raise InputError(f"allowed_collision_matrix must have {len(labels)} rows and columns")
    pairs = {
        frozenset((labels[row], labels[column])): truth(rows[row][column], "an entry_value")
        for row, column in itertools.combinations(range(len(labels)), 2)
        if labels[row] != labels[column]
    }
    labels = _labels(message, "default_entry_names")
    values = [truth(x, "a default_entry_value") for x in entries(message, "default_entry_values")]
    if len(values) != len(labels):
        raise InputError(f"allowed_collision_matrix must have {len(labels)} default_entry_values")
    return CollisionMatrix(pairs, dict(zip(labels, values, strict=True)))


def _labels(message: Message, key: str) -> list[str]:
    return [OCTOMAP if name == "<octomap>" else name for name in names(message, key)]
