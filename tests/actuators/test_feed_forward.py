"""Feed-forward against MuJoCo's own physics."""

import dataclasses

import mujoco
import numpy as np
import pytest
from msgspec.structs import replace

from fusedwalk._measuring.walk import tracking
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk_actuators.goals.dynamics import InverseDynamics
from fusedwalk_actuators.goals.feed_forward import ServoLead
from fusedwalk_common.model import Model
from fusedwalk_common.parameters.actuators import FeedForward
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.robot import load_robot

ROBOT = load_robot("igus")
PAPER = FeedForward(inertia_gain=1.0, pendulum_x=0.0, pendulum_y=0.0, smoothing=0.0)
ZEROS = [0.0] * 20
TIPS = ("trunk", "left_foot", "right_foot", "left_lower_arm", "right_lower_arm", "head")


def holding_torques(pose, fixed):
    """What stiff servos settle at when only the body `fixed` is welded to the world."""
    spec = mujoco.MjSpec.from_file(str(ROBOT.model_path))
    spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    spec.option.timestep = 0.0005
    spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONTACT
    spec.body("trunk").add_freejoint()
    spec.worldbody.add_body(name="vice", mocap=True).add_site(name="jaw")
    spec.body(fixed).add_site(name="grip")
    spec.add_equality(
        type=mujoco.mjtEq.mjEQ_WELD, objtype=mujoco.mjtObj.mjOBJ_SITE, name1="jaw", name2="grip",
        solref=(0.002, 1.0), solimp=(0.9999, 0.9999, 0.001, 0.5, 2.0), data=[0.0] * 10 + [1.0, 0.0],
    )  # fmt: skip
    for name in ROBOT.joint_names:
        spec.joint(name).armature = 2.0
        servo = spec.add_actuator(target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT)
        servo.set_to_position(kp=3e4, kv=500.0)
    model = spec.compile()
    data = mujoco.MjData(model)
    for name, angle in zip(ROBOT.joint_names, pose, strict=True):
        data.joint(name).qpos = angle
    data.ctrl[:] = pose
    mujoco.mj_kinematics(model, data)
    data.mocap_pos[0], data.mocap_quat[0] = data.body(fixed).xpos, data.body(fixed).xquat
    mujoco.mj_step(model, data, 1500)
    return data.actuator_force


@pytest.mark.parametrize("tip", range(6), ids=TIPS)
def test_gravity_torques_are_those_that_hold_the_robot_on_one_fixed_link(tip):
    pose = np.random.default_rng(tip).uniform(-0.5, 0.5, 20).tolist()
    torques = InverseDynamics(Model(ROBOT)).torques(PAPER, pose, ZEROS, ZEROS, np.eye(6)[tip])
    assert np.abs(torques).max() > 0.5
    assert torques == pytest.approx(holding_torques(pose, TIPS[tip]), abs=0.05)


def test_support_coefficients_are_normalised_weights():
    pose, dynamics = np.random.default_rng(7).uniform(-0.5, 0.5, 20), InverseDynamics(Model(ROBOT))
    left, right, both = (
        np.array(dynamics.torques(PAPER, pose.tolist(), ZEROS, ZEROS, (0, *shares, 0, 0, 0)))
        for shares in ((1, 0), (0, 1), (3, 1))
    )
    assert both == pytest.approx(0.75 * left + 0.25 * right)


def test_torques_follow_the_robots_order_of_joints_and_not_the_models():
    order = np.random.default_rng(9).permutation(20)
    fields = ("joint_names", "joints", "servos")
    shuffled = dataclasses.replace(
        ROBOT, **{name: tuple(getattr(ROBOT, name)[i] for i in order) for name in fields}
    )
    motion, support = np.random.default_rng(9).uniform(-0.5, 0.5, (3, 20)), (0, 0.7, 0.3, 0, 0, 0)
    usual = InverseDynamics(Model(ROBOT)).torques(PAPER, *motion.tolist(), support)
    torques = InverseDynamics(Model(shuffled)).torques(PAPER, *motion[:, order].tolist(), support)
    assert torques == pytest.approx(np.array(usual)[order])


def test_inertial_torques_give_the_wanted_accelerations():
    motion = np.random.default_rng(8).uniform(-1.0, 1.0, (3, 20)) * [[0.5], [3], [30]]
    pose, speeds, wanted = motion.tolist()
    torques = InverseDynamics(Model(ROBOT)).torques(PAPER, pose, speeds, wanted, np.eye(6)[0])
    model = mujoco.MjModel.from_xml_path(str(ROBOT.model_path))
    model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONTACT
    model.dof_armature[:] = [servo.armature for servo in ROBOT.servos]
    data = mujoco.MjData(model)
    data.qpos[:], data.qvel[:], data.qfrc_applied[:] = pose, speeds, torques
    mujoco.mj_forward(model, data)
    assert data.qacc == pytest.approx(wanted)


@pytest.mark.parametrize("voltage", [12.0, 15.0])
def test_without_dynamics_a_moving_servo_is_led_by_its_friction_and_back_emf(voltage):
    knee, p = ROBOT.index("left_knee"), replace(PAPER, dynamics=False)
    lead = ServoLead(ROBOT).step(p, np.full(20, 0.02), np.eye(6)[1], voltage, 0.01)[knee]
    friction = 0.10352 + 0.0139 * np.exp(-((2.0 / 1.8488) ** 1.7414)) + 2.0 * 0.0352
    volts = 2.1914 * 2.0 + friction * 2.965 / 2.1914  # At 2 rad/s, by the MX-106's motor law.
    assert lead == pytest.approx(volts / (voltage * 0.158 * 32))


def test_it_at_least_halves_the_tracking_error_while_walking():
    setup = Setup(ROBOT, robot_defaults(ROBOT), planner=False)
    led, _ = tracking.errors(setup, seed=1)
    plain, _ = tracking.errors(setup.changed({"feed_forward.enabled": False}), seed=1)
    assert led < 0.5 * plain
