<?xml version="1.0"?>
<!-- A six-joint arm with an open gripper, which reaches 0.9 m. At zero it points straight up. -->
<robot name="example">
  <link name="base">
    <collision><origin xyz="0 0 0.02"/><geometry><cylinder radius="0.1" length="0.04"/></geometry></collision>
    <collision><origin xyz="0 0 0.1"/><geometry><cylinder radius="0.07" length="0.12"/></geometry></collision>
  </link>
  <link name="turret">
    <collision><origin xyz="0 0 0.06"/><geometry><cylinder radius="0.06" length="0.12"/></geometry></collision>
    <collision><origin xyz="0 0 0.14" rpy="1.5708 0 0"/><geometry><cylinder radius="0.065" length="0.15"/></geometry></collision>
  </link>
  <link name="upper_arm">
    <collision><origin xyz="0 0 0.2"/><geometry><cylinder radius="0.042" length="0.4"/></geometry></collision>
    <collision><origin xyz="0 0 0.4" rpy="1.5708 0 0"/><geometry><cylinder radius="0.052" length="0.12"/></geometry></collision>
  </link>
  <link name="forearm">
    <collision><origin xyz="0 0 0.08"/><geometry><cylinder radius="0.036" length="0.16"/></geometry></collision>
  </link>
  <link name="sleeve">
    <collision><origin xyz="0 0 0.09"/><geometry><cylinder radius="0.03" length="0.18"/></geometry></collision>
    <collision><origin xyz="0 0 0.19"/><geometry><sphere radius="0.04"/></geometry></collision>
  </link>
  <link name="wrist">
    <collision><origin xyz="0 0 0.035"/><geometry><cylinder radius="0.027" length="0.07"/></geometry></collision>
  </link>
  <link name="hand">
    <collision><origin xyz="0 0 0.0175"/><geometry><box size="0.04 0.11 0.035"/></geometry></collision>
    <collision><origin xyz="0 0.045 0.07"/><geometry><box size="0.02 0.012 0.07"/></geometry></collision>
    <collision><origin xyz="0 -0.045 0.07"/><geometry><box size="0.02 0.012 0.07"/></geometry></collision>
  </link>
  <link name="tool"/>
  <joint name="waist" type="revolute">
    <parent link="base"/><child link="turret"/><origin xyz="0 0 0.16"/><axis xyz="0 0 1"/>
    <limit lower="-3.0" upper="3.0" velocity="2" effort="50"/>
  </joint>
  <joint name="shoulder" type="revolute">
    <parent link="turret"/><child link="upper_arm"/><origin xyz="0 0 0.14"/><axis xyz="0 1 0"/>
    <limit lower="-1.9" upper="1.9" velocity="2" effort="50"/>
  </joint>
  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/><child link="forearm"/><origin xyz="0 0 0.4"/><axis xyz="0 1 0"/>
    <limit lower="-2.5" upper="2.5" velocity="2.5" effort="50"/>
  </joint>
  <joint name="forearm_roll" type="revolute">
    <parent link="forearm"/><child link="sleeve"/><origin xyz="0 0 0.16"/><axis xyz="0 0 1"/>
    <limit lower="-3.0" upper="3.0" velocity="3" effort="50"/>
  </joint>
  <joint name="wrist_pitch" type="revolute">
    <parent link="sleeve"/><child link="wrist"/><origin xyz="0 0 0.19"/><axis xyz="0 1 0"/>
    <limit lower="-2.0" upper="2.0" velocity="3" effort="50"/>
  </joint>
  <joint name="wrist_roll" type="continuous">
    <parent link="wrist"/><child link="hand"/><origin xyz="0 0 0.07"/><axis xyz="0 0 1"/>
    <limit velocity="3" effort="50"/>
  </joint>
  <joint name="tool_mount" type="fixed">
    <parent link="hand"/><child link="tool"/><origin xyz="0 0 0.08"/>
  </joint>
</robot>
