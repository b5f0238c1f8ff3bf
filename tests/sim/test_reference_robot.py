"""The simulated igus is the reference robot, with all of its imperfections."""

import dataclasses

import mujoco
import numpy as np
import pytest
from msgspec.structs import replace

from fusedwalk_common.commands import Push
from fusedwalk_common.robot import load_robot, preset_names
from fusedwalk_sim.simulation import Simulation
from fusedwalk_sim.world import Variation

ROBOT = load_robot("igus")
KNEE, NECK = ROBOT.index("left_knee"), ROBOT.index("head_yaw")
STRAIGHT = np.zeros(20)


def weightless(variation=None):
    sim = Simulation(ROBOT, variation=variation)
    sim.model.opt.gravity[:] = 0.0
    sim.data.qpos[2] += 1.0
    return sim


def test_the_body_floor_and_servos_have_the_reference_figures():
    sim = Simulation(ROBOT)
    sim.step(STRAIGHT)
    model = sim.model
    assert model.body_subtreemass[1] == pytest.approx(6.46, abs=0.001)
    assert model.opt.timestep <= 0.002
    assert model.neq == 0
    assert max(ROBOT.p_gains) <= 32
    assert {contact.friction[0] for contact in sim.data.contact if 0 in contact.geom} == {0.9}
    ankle = sim.data.joint("left_ankle_roll").xanchor
    sole = sim.data.geom("left_sole").xpos - (0.0, 0.0, 0.005)
    assert sole - ankle == pytest.approx((0.025, 0.011, -0.039), abs=2e-4)
    assert model.actuator_gainprm[KNEE, 0] == pytest.approx(56.1 * 14.8 / 15.0, rel=0.002)
    assert model.actuator_forcerange[KNEE, 1] == pytest.approx(10.7 * 14.8 / 15.0, rel=0.005)
    hinges = (model.joint(j) for j in range(1, model.njnt))
    slack = [hinge.range for hinge in hinges if hinge.name not in ROBOT.joint_names]
    assert np.degrees(np.diff(slack)).ravel() == pytest.approx([0.33] * 10, abs=0.001)


def test_a_servo_at_full_duty_reaches_its_no_load_speed():
    sim = weightless()
    for _ in range(20):
        sim.step(3.0 * np.eye(20)[NECK])
    expected = (1.6225 * 14.8 * 0.9625 / 3.9494 - 0.09039) / (1.6225**2 / 3.9494 + 0.01169)
    assert sim.data.joint("neck_yaw").qvel[0] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("delay", "ticks"), [(0.01, 1), (0.02, 2)])
def test_goals_act_after_the_delay(delay, ticks):
    sim, moved = weightless(Variation(delay=delay)), []
    for _ in range(3):
        sim.step(0.5 * np.eye(20)[NECK])
        moved.append(sim.joint_positions()[NECK] > 1e-4)
    assert moved == [False] * ticks + [True] * (3 - ticks)


def test_sensors_are_noisy_biased_and_coarse():
    sim = Simulation(ROBOT, seed=3)
    reads = [sim.read() for _ in range(2000)]
    gyro, accel = np.array([r.gyro for r in reads]), np.array([r.accel for r in reads])
    assert gyro.std(axis=0) == pytest.approx([0.005] * 3, rel=0.06)
    assert accel.std(axis=0) == pytest.approx([0.1] * 3, rel=0.06)
    assert 0.002 < np.abs(gyro.mean(axis=0)).max() < 0.0105
    for _ in range(10):
        sim.step(np.full(20, 0.0123))
    ticks = np.array(sim.read().positions) * 4096 / (2.0 * np.pi)
    assert ticks == pytest.approx(np.round(ticks))
    assert ticks.any()


def test_a_push_gives_exactly_its_impulse():
    sim = weightless()
    sim.step(STRAIGHT)
    sim.handle(Push(3.0, -1.0))
    for _ in range(30):
        sim.step(STRAIGHT)
    mujoco.mj_subtreeVel(sim.model, sim.data)
    assert 6.46 * sim.data.subtree_linvel[1] == pytest.approx((3.0, -1.0, 0.0), abs=0.03)


def test_the_feet_collide_with_each_other():
    sim, crossed = weightless(), np.zeros(20)
    crossed[[ROBOT.index("left_hip_roll"), ROBOT.index("right_hip_roll")]] = -0.1, 0.1
    for _ in range(50):
        sim.step(crossed)
    assert sim.sole_distance() > 0.125


def reach(**angles):
    """Where a weightless robot's joints end up when they are sent to these angles, by role."""
    sim, goals = weightless(), np.zeros(20)
    for role, angle in angles.items():
        goals[ROBOT.index(role)] = angle
    for tick in range(150):
        sim.step(min(1.0, tick / 100) * goals)
    return sim, [sim.joint_positions()[ROBOT.index(role)] for role in angles]


def test_a_joint_ends_at_its_stop():
    _, (knee, neck) = reach(left_knee=-0.6, head_yaw=1.9)
    assert knee == pytest.approx(ROBOT.joints[KNEE].lower - 0.05, abs=0.01)
    assert neck == pytest.approx(1.9, abs=0.02)


def test_an_arm_does_not_pass_through_the_head():
    sim, (roll,) = reach(left_shoulder_roll=2.5)
    assert (roll, sim.data.ncon) == (pytest.approx(2.5, abs=0.02), 0), "beside it there is room"
    sim, goals = weightless(), np.zeros(20)
    sim.model.jnt_limited[sim.model.joint("left_shoulder_roll").id] = False
    for tick in range(200):
        goals[ROBOT.index("left_shoulder_roll")] = 4.0 * min(1.0, tick / 150)
        sim.step(goals)
    touching = {sim.model.body(b).name for b in sim.model.geom_bodyid[sim.data.contact.geom].flat}
    assert touching == {"head", "left_lower_arm"}
    assert sim.joint_positions()[ROBOT.index("left_shoulder_roll")] < 3.4


@pytest.mark.parametrize("name", preset_names())
def test_a_limp_robot_lies_on_the_floor_with_its_whole_body(name):
    sim = Simulation(load_robot(name))
    sim.step(sim.joint_positions())
    assert not [c for c in sim.data.contact if 0 not in c.geom and c.dist < -0.001]
    sim.handle(Push(-0.5 * sim.model.body_subtreemass[1], 0.0))
    for _ in range(250):
        sim.step(None, torque=False)
    assert 0.02 < sim.truth().z < 0.2
    assert min(contact.dist for contact in sim.data.contact) > -0.003


def test_knees_that_cannot_straighten_start_bent_over_level_soles():
    joints = [replace(j, lower=0.3) if j.role.endswith("knee") else j for j in ROBOT.joints]
    sim = Simulation(dataclasses.replace(ROBOT, joints=tuple(joints)))
    assert sim.joint_positions()[ROBOT.leg("left")] == pytest.approx([0, 0, -0.15, 0.3, -0.15, 0])
