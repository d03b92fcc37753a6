"""The fields of MoveIt's messages, so that a misspelt or newer one is not passed over."""

from typing import Any

from hzmp_ompl.arrays import brief
from hzmp_ompl.formats.text import FilePath, warn
from hzmp_ompl.scene.fields import suggestion

# Each field is a name, followed by its type if that is listed too. After the bar stand the fields
# that bear on neither the geometry, the goal nor the motion, and so are not read.
_DEFINITIONS = {
    "GetPlanningScene reply": "scene",
    "PlanningScene": "robot_state:RobotState fixed_frame_transforms:TransformStamped "
    "allowed_collision_matrix:AllowedCollisionMatrix link_padding:LinkPadding "
    "link_scale:LinkScale world:PlanningSceneWorld is_diff "
    "collision_objects:CollisionObject octomap:OctomapWithPose "  # a world may stand alone
    "| name robot_model_name object_colors",
    "PlanningSceneWorld": "collision_objects:CollisionObject octomap:OctomapWithPose",
    "CollisionObject": "header:Header pose id primitives:SolidPrimitive primitive_poses meshes "
    "mesh_poses planes plane_poses subframe_names subframe_poses operation | type color",
    "SolidPrimitive": "type dimensions | polygon",  # only a prism has one, and that is refused
    "OctomapWithPose": "header:Header origin octomap",
    "Header": "frame_id | seq stamp",
    "TransformStamped": "header:Header child_frame_id transform",
    "AllowedCollisionMatrix": "entry_names entry_values default_entry_names default_entry_values",
    "LinkPadding": "link_name padding",
    "LinkScale": "link_name scale",
    "RobotState": "joint_state:JointState multi_dof_joint_state:MultiDOFJointState "
    "attached_collision_objects:AttachedCollisionObject | is_diff",
    "JointState": "name position velocity | header effort",
    "MultiDOFJointState": "header:Header joint_names transforms | twist wrench",
    "AttachedCollisionObject": "link_name object:CollisionObject touch_links "
    "| detach_posture weight",
    "MotionPlanRequest": "start_state:RobotState goal_constraints:Constraints "
    "path_constraints:Constraints trajectory_constraints:TrajectoryConstraints planner_id "
    "group_name allowed_planning_time max_velocity_scaling_factor "
    "max_acceleration_scaling_factor max_cartesian_speed "
    "| workspace_parameters reference_trajectories pipeline_id num_planning_attempts "
    "cartesian_speed_limited_link cartesian_speed_end_effector_link smoothness_level",
    "TrajectoryConstraints": "constraints:Constraints",
    "Constraints": "joint_constraints:JointConstraint position_constraints:PositionConstraint "
    "orientation_constraints:OrientationConstraint visibility_constraints | name",
    "JointConstraint": "joint_name position | tolerance_above tolerance_below weight",
    "PositionConstraint": "header:Header link_name target_point_offset "
    "constraint_region:CollisionObject | weight",
    "OrientationConstraint": "header:Header orientation link_name absolute_x_axis_tolerance "
    "absolute_y_axis_tolerance absolute_z_axis_tolerance parameterization | weight",
}
_FIELDS = {
    kind: dict(field.partition(":")[::2] for field in fields.replace("|", " ").split())
    for kind, fields in _DEFINITIONS.items()
}


def warn_of_unknown_fields(path: FilePath, message: Any, kind: str) -> None:
    """Warn of each field, at any depth, that a message of this type does not have."""
    for owner, name in dict.fromkeys(_unknown_fields(message, kind)):
        hint = suggestion(name, _FIELDS[owner], otherwise="it is not read")
        warn(path, f"a {owner} has no field {brief(name)}; {hint}")


def _unknown_fields(value: Any, kind: str) -> list[tuple[str, str]]:
    unknown = []
    for message in value if isinstance(value, list) else [value]:
        for name, field in message.items() if isinstance(message, dict) else ():
            if name not in _FIELDS[kind]:
                unknown.append((kind, name))
            elif _FIELDS[kind][name]:
                unknown += _unknown_fields(field, _FIELDS[kind][name])
    return unknown
