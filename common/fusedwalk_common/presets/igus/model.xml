<!-- The igus Humanoid Open Platform in primitive shapes. Masses, inertias and joint positions
     are the figures of AIS-Bonn/humanoid_op_ros (BSD-3-Clause). -->
<mujoco model="igus">
  <compiler angle="radian"/>
  <default>
    <geom rgba="0.92 0.92 0.9 1"/>
    <default class="servo">
      <geom rgba="0.25 0.27 0.3 1"/>
    </default>
  </default>
  <worldbody>
    <body name="trunk">
      <inertial mass="1.8051" pos="-0.016856 -0.00019822 0.019225"
        fullinertia="0.016444 0.013972 0.0064508 1.4574e-05 0.00048254 5.0355e-06"/>
      <geom type="box" pos="-0.017 0 0.055" size="0.05 0.075 0.075"/>
      <geom type="box" pos="-0.012 0 -0.05" size="0.042 0.07 0.03"/>
      <body name="left_hip_yaw" pos="-0.02025 0.055 -0.08">
        <joint name="left_hip_yaw" axis="0 0 1"/>
        <inertial mass="0.073374" pos="0 0 -0.013803"
          fullinertia="2.6774e-05 0.00011478 0.00010743 0 0 0"/>
        <body name="left_hip_roll" pos="0.0231 0 -0.0438">
          <joint name="left_hip_roll" axis="1 0 0"/>
          <inertial mass="0.35844" pos="-0.019434 -0.0002499 -0.014536"
            fullinertia="0.00015501 0.00032958 0.00027786 -1.7299e-06 8.5156e-06 -2.4435e-07"/>
          <geom class="servo" type="box" pos="-0.0120 0 -0.005" size="0.036 0.024 0.028"/>
          <body name="left_thigh" pos="0 0 0">
            <joint name="left_hip_pitch" axis="0 1 0"/>
            <inertial mass="0.38276" pos="0.0038576 -0.0002383 -0.1495"
              fullinertia="0.0020952 0.0020044 0.00027919 -1.9541e-07 -0.00017822 5.4912e-06"/>
            <geom type="capsule" fromto="0 0 -0.04 0 0 -0.18" size="0.034"/>
            <body name="left_shank" pos="0 0 -0.2">
              <joint name="left_knee_pitch" axis="0 1 0"/>
              <inertial mass="0.20549" pos="-0.0033779 -0.0012 -0.10469"
                fullinertia="0.0011378 0.0010393 0.00019656 0 9.7123e-05 0"/>
              <geom class="servo" type="cylinder" fromto="0 -0.034 0 0 0.034 0" size="0.03"/>
              <geom type="capsule" fromto="0 0 -0.035 0.004 0 -0.16" size="0.03"/>
              <body name="left_ankle" pos="0.0055 0 -0.2">
                <joint name="left_ankle_pitch" axis="0 1 0"/>
                <inertial mass="0.35903" pos="-0.019418 -0.0014376 0.014538"
                  fullinertia="0.00015503 0.0003299 0.0002782 -1.738e-06 -8.5148e-06 2.4403e-07"/>
                <geom class="servo" type="box" pos="-0.012 0 0.008" size="0.036 0.024 0.024"/>
                <body name="left_foot" pos="0 0 0">
                  <joint name="left_ankle_roll" axis="1 0 0"/>
                  <inertial mass="0.1488" pos="0.0036084 0.0081189 -0.03091"
                    fullinertia="0.0001853 0.00060485 0.00075213 1.1466e-05 -8.3793e-06 -5.9046e-06"/>
                  <geom name="left_sole" class="servo" type="box" pos="0.025 0.011 -0.034" size="0.107 0.066 0.005"/>
                </body>
              </body>
            </body>
          </body>
        </body>
      </body>
      <body name="right_hip_yaw" pos="-0.02025 -0.055 -0.08">
        <joint name="right_hip_yaw" axis="0 0 1"/>
        <inertial mass="0.073374" pos="0 0 -0.013803"
          fullinertia="2.6774e-05 0.00011478 0.00010743 0 0 0"/>
        <body name="right_hip_roll" pos="-0.00721428 0 -0.0438">
          <joint name="right_hip_roll" axis="1 0 0"/>
          <inertial mass="0.35903" pos="0.010896 0.00023756 -0.014538"
            fullinertia="0.00015503 0.0003299 0.0002782 1.738e-06 8.5148e-06 2.4403e-07"/>
          <geom class="servo" type="box" pos="0.0183 0 -0.005" size="0.036 0.024 0.028"/>
          <body name="right_thigh" pos="0.0303143 0 0">
            <joint name="right_hip_pitch" axis="0 1 0"/>
            <inertial mass="0.38276" pos="0.0038549 0.00023828 -0.1495"
              fullinertia="0.0020951 0.0020043 0.00027919 1.8755e-07 -0.00017816 -5.4867e-06"/>
            <geom type="capsule" fromto="0 0 -0.04 0 0 -0.18" size="0.034"/>
            <body name="right_shank" pos="0 0 -0.2">
              <joint name="right_knee_pitch" axis="0 1 0"/>
              <inertial mass="0.20549" pos="-0.0033779 0 -0.10469"
                fullinertia="0.0011378 0.0010393 0.00019656 0 9.7123e-05 0"/>
              <geom class="servo" type="cylinder" fromto="0 -0.034 0 0 0.034 0" size="0.03"/>
              <geom type="capsule" fromto="0 0 -0.035 0.004 0 -0.16" size="0.03"/>
              <body name="right_ankle" pos="0.0055 0 -0.2">
                <joint name="right_ankle_pitch" axis="0 1 0"/>
                <inertial mass="0.35844" pos="-0.019434 0.00024988 0.014536"
                  fullinertia="0.00015501 0.00032958 0.00027786 1.7299e-06 -8.5156e-06 -2.4435e-07"/>
                <geom class="servo" type="box" pos="-0.012 0 0.008" size="0.036 0.024 0.024"/>
                <body name="right_foot" pos="0 0 0">
                  <joint name="right_ankle_roll" axis="1 0 0"/>
                  <inertial mass="0.1488" pos="0.003669 -0.0081165 -0.030903"
                    fullinertia="0.00018527 0.00060485 0.00075217 -1.1504e-05 -7.2667e-06 5.8883e-06"/>
                  <geom name="right_sole" class="servo" type="box" pos="0.025 -0.011 -0.034" size="0.107 0.066 0.005"/>
                </body>
              </body>
            </body>
          </body>
        </body>
      </body>
      <body name="left_shoulder_pitch" pos="-0.0205 0.0745 0.1075">
        <joint name="left_shoulder_pitch" axis="0 1 0"/>
        <inertial mass="0.025434" pos="0 0.014621 0"
          fullinertia="6.7511e-06 1.2425e-05 1.4317e-05 0 0 0"/>
        <geom class="servo" type="cylinder" fromto="0 0 0 0 0.05 0" size="0.024"/>
        <body name="left_upper_arm" pos="0 0.048 -0.01">
          <joint name="left_shoulder_roll" axis="1 0 0"/>
          <inertial mass="0.2575" pos="0.0013671 0.00022653 -0.049517"
            fullinertia="0.00081539 0.0007994 0.00012883 1.1134e-07 -5.114e-05 -2.4756e-06"/>
          <geom type="capsule" fromto="0 0 0 0.022 0 -0.14" size="0.026"/>
          <body name="left_lower_arm" pos="0.027 0 -0.159">
            <joint name="left_elbow_pitch" axis="0 1 0"/>
            <inertial mass="0.23502" pos="0.001742 -6.4508e-05 -0.059095"
              fullinertia="0.0011616 0.0011751 0.00010214 -2.6303e-07 -7.2367e-05 9.5624e-06"/>
            <geom type="capsule" fromto="0 0 0 0 0 -0.19" size="0.022"/>
          </body>
        </body>
      </body>
      <body name="right_shoulder_pitch" pos="-0.0205 -0.0745 0.1075">
        <joint name="right_shoulder_pitch" axis="0 1 0"/>
        <inertial mass="0.025434" pos="0 -0.014621 0"
          fullinertia="6.7511e-06 1.2425e-05 1.4317e-05 0 0 0"/>
        <geom class="servo" type="cylinder" fromto="0 0 0 0 -0.05 0" size="0.024"/>
        <body name="right_upper_arm" pos="0 -0.048 -0.01">
          <joint name="right_shoulder_roll" axis="1 0 0"/>
          <inertial mass="0.2575" pos="0.0013671 0.00022653 -0.049517"
            fullinertia="0.00081539 0.0007994 0.00012883 1.1134e-07 -5.114e-05 -2.4756e-06"/>
          <geom type="capsule" fromto="0 0 0 0.022 0 -0.14" size="0.026"/>
          <body name="right_lower_arm" pos="0.027 0 -0.159" quat="0.99978511 0.020097456 0.00090413996 0.0049998952">
            <joint name="right_elbow_pitch" axis="0.010034 0.999142 -0.0401772"/>
            <inertial mass="0.23502" pos="0.0018497 -0.00091671 -0.059095"
              fullinertia="0.0011613 0.0011747 0.00010273 -5.8221e-07 -7.4224e-05 2.0082e-05"/>
            <geom type="capsule" fromto="0 0 0 0 0 -0.19" size="0.022"/>
          </body>
        </body>
      </body>
      <body name="neck" pos="-0.0285 0 0.1365" quat="0.99735004 0 0 -0.072752353">
        <joint name="neck_yaw" axis="0 0 1"/>
        <inertial mass="0.15587" pos="2.1595e-05 0.00064781 0.033208"
          fullinertia="7.5209e-05 6.2999e-05 3.826e-05 -1.8422e-06 -4.9817e-07 -9.9088e-08"/>
        <geom class="servo" type="cylinder" fromto="0 0 -0.005 0 0 0.06" size="0.02"/>
        <body name="head" pos="0 0 0.0505" quat="0.99735004 0 0 0.072752353">
          <joint name="head_pitch" axis="0 1 0"/>
          <inertial mass="0.40746" pos="0.014358 0.0005519 0.069919"
            fullinertia="0.0014813 0.0016361 0.0017353 3.1631e-07 -4.1003e-05 6.7483e-07"/>
          <geom type="sphere" pos="0.012 0 0.072" size="0.075"/>
          <!-- `camera` looks along x, with z up. `camera_optical` looks along z, with y down. -->
          <site name="camera" pos="0.073584 -0.0321 0.070596" quat="0.999862 0 0.0165974 0"/>
          <site name="camera_optical" pos="0.073584 -0.0321 0.070596" quat="0.491632 -0.50823 0.50823 -0.491632"/>
        </body>
      </body>
    </body>
  </worldbody>
</mujoco>
