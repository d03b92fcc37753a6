# A MoveIt motion plan request: the example arm moves its gripper from one can to the other.
group_name: arm
start_state:
  joint_state:
    name: [waist, shoulder, elbow, forearm_roll, wrist_pitch, wrist_roll]
    position: [0.332, 1.086, 1.223, 0.478, -0.789, -0.349]
goal_constraints:
  - joint_constraints:
      - {joint_name: waist, position: -0.331}
      - {joint_name: shoulder, position: 0.728}
      - {joint_name: elbow, position: 0.982}
      - {joint_name: forearm_roll, position: -1.18}
      - {joint_name: wrist_pitch, position: -0.352}
      - {joint_name: wrist_roll, position: 1.158}
