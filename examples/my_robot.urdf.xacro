<?xml version="1.0"?>
<!-- A made-up humanoid of 2.9 kg with 18 joints, for the tutorial. x is forward and z is up. -->
<robot name="my_robot" xmlns:xacro="http://www.ros.org/wiki/xacro">

  <!-- A box of size x, y, z, whose centre lies so far ahead of its joint and so far above it. -->
  <xacro:macro name="box" params="name mass x y z ahead:=0 up:=0">
    <link name="${name}">
      <inertial>
        <origin xyz="${ahead} 0 ${up}"/>
        <mass value="${mass}"/>
        <inertia ixx="${mass * (y*y + z*z) / 12}" iyy="${mass * (x*x + z*z) / 12}"
                 izz="${mass * (x*x + y*y) / 12}" ixy="0" ixz="0" iyz="0"/>
      </inertial>
      <collision>
        <origin xyz="${ahead} 0 ${up}"/>
        <geometry><box size="${x} ${y} ${z}"/></geometry>
      </collision>
    </link>
  </xacro:macro>

  <xacro:macro name="hinge" params="name parent child axis lower upper at:='0 0 0'">
    <joint name="${name}" type="revolute">
      <parent link="${parent}"/>
      <child link="${child}"/>
      <origin xyz="${at}"/>
      <axis xyz="${axis}"/>
      <limit lower="${lower}" upper="${upper}" effort="4.1" velocity="4.8"/>
    </joint>
  </xacro:macro>

  <!-- `out` is 1 on the left and -1 on the right, so that the two sides are mirror images. -->
  <xacro:macro name="side" params="s out">
    <xacro:hinge name="${s}_hip_yaw" parent="trunk" child="${s}_hip_1" axis="0 0 ${out}"
                 lower="-0.8" upper="0.8" at="0 ${0.045 * out} -0.08"/>
    <xacro:box name="${s}_hip_1" mass="0.02" x="0.03" y="0.03" z="0.02"/>
    <xacro:hinge name="${s}_hip_roll" parent="${s}_hip_1" child="${s}_hip_2" axis="${out} 0 0"
                 lower="-0.5" upper="0.9"/>
    <xacro:box name="${s}_hip_2" mass="0.17" x="0.05" y="0.04" z="0.04"/>
    <xacro:hinge name="${s}_hip_pitch" parent="${s}_hip_2" child="${s}_thigh" axis="0 1 0"
                 lower="-1.9" upper="0.8"/>
    <xacro:box name="${s}_thigh" mass="0.12" x="0.035" y="0.04" z="0.07" up="-0.055"/>
    <xacro:hinge name="${s}_knee" parent="${s}_thigh" child="${s}_shank" axis="0 1 0"
                 lower="-0.1" upper="2.4" at="0 0 -0.11"/>
    <xacro:box name="${s}_shank" mass="0.05" x="0.03" y="0.04" z="0.07" up="-0.055"/>
    <xacro:hinge name="${s}_ankle_pitch" parent="${s}_shank" child="${s}_ankle" axis="0 1 0"
                 lower="-1.3" upper="1.0" at="0 0 -0.11"/>
    <xacro:box name="${s}_ankle" mass="0.17" x="0.05" y="0.04" z="0.04"/>
    <xacro:hinge name="${s}_ankle_roll" parent="${s}_ankle" child="${s}_foot" axis="${out} 0 0"
                 lower="-0.7" upper="0.7"/>
    <xacro:box name="${s}_foot" mass="0.07" x="0.125" y="0.07" z="0.008" ahead="0.005" up="-0.03"/>

    <xacro:hinge name="${s}_shoulder_pitch" parent="trunk" child="${s}_shoulder" axis="0 1 0"
                 lower="-2.8" upper="2.0" at="0 ${0.1 * out} 0.06"/>
    <xacro:box name="${s}_shoulder" mass="0.02" x="0.03" y="0.03" z="0.03"/>
    <xacro:hinge name="${s}_shoulder_roll" parent="${s}_shoulder" child="${s}_upper_arm"
                 axis="${out} 0 0" lower="-0.2" upper="2.0"/>
    <xacro:box name="${s}_upper_arm" mass="0.18" x="0.03" y="0.03" z="0.07" up="-0.05"/>
    <xacro:hinge name="${s}_elbow" parent="${s}_upper_arm" child="${s}_forearm" axis="0 1 0"
                 lower="-2.3" upper="0.1" at="0 0 -0.1"/>
    <xacro:box name="${s}_forearm" mass="0.05" x="0.025" y="0.025" z="0.11" up="-0.07"/>
  </xacro:macro>

  <xacro:box name="trunk" mass="1.2" x="0.09" y="0.13" z="0.14" up="0.015"/>
  <xacro:side s="left" out="1"/>
  <xacro:side s="right" out="-1"/>
</robot>
