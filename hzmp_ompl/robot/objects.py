"""What changes in a `Robot` when an object is attached to it, or taken off."""

from typing import Any

from hzmp_ompl.arrays import brief
from hzmp_ompl.errors import InputError
from hzmp_ompl.robot.kinematics import Joint
from hzmp_ompl.robot.links import link_shapes
from hzmp_ompl.robot.poses import pose
from hzmp_ompl.scene import Shape
from hzmp_ompl.scene.fields import suggestion


def attaching(
    robot: Any, link: str, shape: Shape, name: str, touching: list[str], supports: list[str | None]
) -> dict[str, Any]:
    """The attributes that `Robot.attached` replaces. The object and its joint have one name."""
    robot.require_link(link)
    if not isinstance(name, str) or not name:
        raise InputError(f"an attached object's name must be a string, not {brief(name)}")
    if name in robot.links or any(joint.name == name for joint in robot.tree):
        raise InputError(f"the robot has a part called {name!r} already; give another name")
    for other in set(supports) & {*robot.links, name}:
        raise InputError(f"support names obstacles, but {other!r} is a link; see touching")
    resting_on_it = [own for own, other in robot.supports if other == name]
    pairs = [(name, other) for other in [*touching, *resting_on_it]]
    return {
        "tree": (*robot.tree, Joint(name, "fixed", link, name, pose())),
        "shapes": {**robot.shapes, name: link_shapes(shape, name)},
        "disabled_pairs": [*robot.disabled_pairs, *pairs],
        "supports": [*robot.supports, *((name, other) for other in supports)],
        "attached_objects": (*robot.attached_objects, name),
        "grips": robot.grips | (set(map(frozenset, pairs)) - robot.disabled_pairs),
    }


def detaching(robot: Any, name: str) -> dict[str, Any]:
    """The attributes that `Robot.detached` replaces."""
    held = robot.attached_objects
    if name not in held:
        hint = suggestion(name, held) if held else "nothing is attached"
        raise InputError(f"the robot holds no object {brief(name)}; {hint}")
    for child in (joint.child for joint in robot.tree if joint.parent == name):
        raise InputError(f"{child!r} is attached to {name!r}, and must go first")
    links = set(robot.links) - {name}
    grips = {pair for pair in robot.grips if name in pair}
    return {
        "tree": tuple(joint for joint in robot.tree if joint.child != name),
        "shapes": {link: shapes for link, shapes in robot.shapes.items() if link != name},
        "disabled_pairs": [pair for pair in robot.disabled_pairs - grips if pair & links],
        "supports": [(link, other) for link, other in robot.supports if link != name],
        "attached_objects": tuple(other for other in held if other != name),
        "grips": robot.grips - grips,
    }
