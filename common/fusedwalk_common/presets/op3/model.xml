<!-- The ROBOTIS OP3 in primitive shapes. Masses, inertias, joint positions and soles are the
     figures of robotis_op3 in google-deepmind/mujoco_menagerie (Apache-2.0). The arms' frames are
     turned, so that they have the trunk's axes when the arms hang down. -->
<mujoco model="op3">
  <compiler angle="radian"/>
  <default>
    <geom rgba="0.92 0.92 0.9 1"/>
    <default class="servo">
      <geom rgba="0.25 0.27 0.3 1"/>
    </default>
  </default>
  <worldbody>
    <body name="trunk">
      <inertial mass="1.34928" pos="-0.01501 0.00013 0.06582"
        fullinertia="0.00340499 0.00296939 0.00317331 5.72e-06 -4.256e-05 -5.9e-07"/>
      <geom type="box" pos="-0.015 0 0.0682" size="0.044 0.06 0.0682"/>
      <body name="head_pan_link" pos="-0.001 0 0.1365">
        <joint name="head_pan" axis="0 0 1"/>
        <inertial mass="0.01176" pos="0.00233 0 0.00823"
          fullinertia="3.97e-06 1.65e-06 3.87e-06 0 -3.1e-07 0"/>
        <geom class="servo" type="capsule" fromto="0 0 0 0.01 0 0.0285" size="0.0121"/>
        <body name="head_tilt_link" pos="0.01 0.019 0.0285">
          <joint name="head_tilt" axis="0 -1 0"/>
          <inertial mass="0.13631" pos="0.0023 -0.01863 0.0277"
            fullinertia="0.00010612 8.721e-05 4.529e-05 1.1e-07 -9.1e-06 8.4e-07"/>
          <geom type="sphere" pos="0.0023 -0.0186 0.0277" size="0.0364"/>
          <geom class="servo" type="capsule" fromto="0 -0.0186 0 0.0023 -0.0186 0.0277" size="0.011"/>
          <!-- `camera` looks along x, with z up. `camera_optical` looks along z, with y down. -->
          <site name="camera" pos="0.01425 -0.019 0.04975"/>
          <site name="camera_optical" pos="0.01425 -0.019 0.04975" quat="0.5 -0.5 0.5 -0.5"/>
        </body>
      </body>
      <body name="l_sho_pitch_link" pos="-0.001 0.06 0.111">
        <joint name="l_sho_pitch" axis="0 1 0"/>
        <inertial mass="0.01176" pos="0 0.00823 -0.00233"
          fullinertia="1.65e-06 3.87e-06 3.97e-06 0 0 3.1e-07"/>
        <geom class="servo" type="capsule" fromto="0 0 0 0 0.0285 -0.01" size="0.0121"/>
        <body name="l_sho_roll_link" pos="0.019 0.0285 -0.01" quat="0.70710678 0.70710678 0 0">
          <joint name="l_sho_roll" axis="-1 0 0"/>
          <inertial mass="0.17758" pos="-0.01844 0.00028 -0.04514"
            fullinertia="0.00022804 0.00023474 3.042e-05 3e-08 1e-08 -5.9e-07"/>
          <geom type="capsule" fromto="-0.0184 0 0 -0.0184 -0.0001 -0.0772" size="0.0132"/>
          <body name="l_el_link" pos="0 -0.0001 -0.0904">
            <joint name="l_el" axis="1 0 0"/>
            <inertial mass="0.04127" pos="-0.019 0.0038 -0.07033"
              fullinertia="6.196e-05 6.854e-05 1.231e-05 0 0 3.72e-06"/>
            <geom type="capsule" fromto="-0.019 0 0 -0.019 0.0069 -0.1275" size="0.0132"/>
          </body>
        </body>
      </body>
      <body name="r_sho_pitch_link" pos="-0.001 -0.06 0.111">
        <joint name="r_sho_pitch" axis="0 -1 0"/>
        <inertial mass="0.01176" pos="0 -0.00823 -0.00233"
          fullinertia="1.65e-06 3.87e-06 3.97e-06 0 0 -3.1e-07"/>
        <geom class="servo" type="capsule" fromto="0 0 0 0 -0.0285 -0.01" size="0.0121"/>
        <body name="r_sho_roll_link" pos="0.019 -0.0285 -0.01" quat="0.70710678 -0.70710678 0 0">
          <joint name="r_sho_roll" axis="-1 0 0"/>
          <inertial mass="0.17758" pos="-0.01844 -0.00028 -0.04514"
            fullinertia="0.00022804 0.00023474 3.042e-05 -3e-08 1e-08 5.9e-07"/>
          <geom type="capsule" fromto="-0.0184 0 0 -0.0184 0.0001 -0.0772" size="0.0132"/>
          <body name="r_el_link" pos="0 0.0001 -0.0904">
            <joint name="r_el" axis="1 0 0"/>
            <inertial mass="0.04127" pos="-0.019 -0.0038 -0.07033"
              fullinertia="6.196e-05 6.854e-05 1.231e-05 0 0 -3.72e-06"/>
            <geom type="capsule" fromto="-0.019 0 0 -0.019 -0.0069 -0.1275" size="0.0132"/>
          </body>
        </body>
      </body>
      <body name="l_hip_yaw_link" pos="0 0.035 0">
        <joint name="l_hip_yaw" axis="0 0 -1"/>
        <inertial mass="0.01181" pos="-0.00157 0 -0.00774"
          fullinertia="1.51e-06 4.3e-06 4.12e-06 0 1e-08 0"/>
        <geom class="servo" type="capsule" fromto="0 0 0 -0.0016 0 -0.0285" size="0.0121"/>
        <body name="l_hip_roll_link" pos="-0.024 0 -0.0285">
          <joint name="l_hip_roll" axis="-1 0 0"/>
          <inertial mass="0.17886" pos="0.00388 0.00028 -0.01214"
            fullinertia="4.661e-05 0.00012523 0.00010857 -1.01e-06 -1.31e-06 -6e-08"/>
          <geom class="servo" type="capsule" fromto="0.0039 0 0 0.0241 0.0003 0" size="0.0121"/>
          <body name="l_hip_pitch_link" pos="0.0241 0.019 0">
            <joint name="l_hip_pitch" axis="0 1 0"/>
            <inertial mass="0.11543" pos="0.00059 -0.01901 -0.08408"
              fullinertia="0.00010499 9.613e-05 2.493e-05 -1e-08 -7.1e-07 3.53e-06"/>
            <geom type="capsule" fromto="0 -0.019 0 0 -0.019 -0.0903" size="0.0198"/>
            <body name="l_knee_link" pos="0 0 -0.11015">
              <joint name="l_knee" axis="0 1 0"/>
              <inertial mass="0.04015" pos="0 -0.02151 -0.055"
                fullinertia="3.715e-05 2.751e-05 1.511e-05 0 0 0"/>
              <geom type="capsule" fromto="0 -0.019 0.0099 0 -0.019 -0.0922" size="0.0178"/>
              <body name="l_ank_pitch_link" pos="0 0 -0.11">
                <joint name="l_ank_pitch" axis="0 -1 0"/>
                <inertial mass="0.17886" pos="-0.02022 -0.01872 0.01214"
                  fullinertia="4.661e-05 0.00012523 0.00010857 -1.01e-06 1.31e-06 6e-08"/>
                <geom class="servo" type="sphere" pos="0 -0.019 0" size="0.0198"/>
                <body name="l_ank_roll_link" pos="-0.0241 -0.019 0">
                  <joint name="l_ank_roll" axis="1 0 0"/>
                  <inertial mass="0.06934" pos="0.02373 0.01037 -0.0276"
                    fullinertia="4.034e-05 7.874e-05 0.00011579 -1.9e-07 1.2e-07 1.01e-06"/>
                  <geom name="left_sole" class="servo" type="box" pos="0.024 0.0125 -0.0265" size="0.0635 0.039 0.004"/>
                </body>
              </body>
            </body>
          </body>
        </body>
      </body>
      <body name="r_hip_yaw_link" pos="0 -0.035 0">
        <joint name="r_hip_yaw" axis="0 0 -1"/>
        <inertial mass="0.01181" pos="-0.00157 0 -0.00774"
          fullinertia="1.51e-06 4.3e-06 4.12e-06 0 1e-08 0"/>
        <geom class="servo" type="capsule" fromto="0 0 0 -0.0016 0 -0.0285" size="0.0121"/>
        <body name="r_hip_roll_link" pos="-0.024 0 -0.0285">
          <joint name="r_hip_roll" axis="-1 0 0"/>
          <inertial mass="0.17886" pos="0.00388 -0.00028 -0.01214"
            fullinertia="4.661e-05 0.00012523 0.00010857 1.01e-06 -1.31e-06 6e-08"/>
          <geom class="servo" type="capsule" fromto="0.0039 0 0 0.0241 -0.0003 0" size="0.0121"/>
          <body name="r_hip_pitch_link" pos="0.0241 -0.019 0">
            <joint name="r_hip_pitch" axis="0 -1 0"/>
            <inertial mass="0.11543" pos="0.00059 0.01901 -0.08408"
              fullinertia="0.00010499 9.613e-05 2.493e-05 1e-08 -7.1e-07 -3.53e-06"/>
            <geom type="capsule" fromto="0 0.019 0 0 0.019 -0.0903" size="0.0198"/>
            <body name="r_knee_link" pos="0 0 -0.11015">
              <joint name="r_knee" axis="0 -1 0"/>
              <inertial mass="0.04015" pos="0 0.02151 -0.055"
                fullinertia="3.715e-05 2.751e-05 1.511e-05 0 0 0"/>
              <geom type="capsule" fromto="0 0.019 0.0099 0 0.019 -0.0922" size="0.0178"/>
              <body name="r_ank_pitch_link" pos="0 0 -0.11">
                <joint name="r_ank_pitch" axis="0 1 0"/>
                <inertial mass="0.17886" pos="-0.02022 0.01872 0.01214"
                  fullinertia="4.661e-05 0.00012523 0.00010857 1.01e-06 1.31e-06 -6e-08"/>
                <geom class="servo" type="sphere" pos="0 0.019 0" size="0.0198"/>
                <body name="r_ank_roll_link" pos="-0.0241 0.019 0">
                  <joint name="r_ank_roll" axis="1 0 0"/>
                  <inertial mass="0.06934" pos="0.02373 -0.01037 -0.0276"
                    fullinertia="4.034e-05 7.874e-05 0.00011579 1.9e-07 1.2e-07 -1.01e-06"/>
                  <geom name="right_sole" class="servo" type="box" pos="0.024 -0.0125 -0.0265" size="0.0635 0.039 0.004"/>
                </body>
              </body>
            </body>
          </body>
        </body>
      </body>
    </body>
  </worldbody>
</mujoco>
