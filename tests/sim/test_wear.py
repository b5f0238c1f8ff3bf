"""The worn robot, heat, the battery, bumps and the handler's hands."""

import copy
import dataclasses
from math import degrees, exp, hypot

import mujoco
import numpy as np
import pytest

from fusedwalk_common.commands import Lift
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.robot import load_robot
from fusedwalk_common.rotations import tilt_angle
from fusedwalk_sim import bumps, wear
from fusedwalk_sim.power import Heat
from fusedwalk_sim.sensors import NoisyImu
from fusedwalk_sim.simulation import Simulation
from fusedwalk_sim.world import Battery, Variation

ROBOT = load_robot("igus")
KNEE = ROBOT.index("left_knee")
STRAIGHT = np.zeros(20)


def run(sim, seconds, goals=STRAIGHT):
    for _ in range(round(100 * seconds)):
        sim.step(goals)


def floating(variation):
    sim = Simulation(ROBOT, variation=variation)
    sim.model.opt.gravity[:] = 0.0
    sim.data.qpos[2] += 1.0
    return sim


def test_the_worn_robot_has_the_stated_figures():
    variation = wear.named("field", ROBOT, 4)
    sim = Simulation(ROBOT, 4, variation)
    run(sim, 0.05)
    model = sim.model
    assert model.body_subtreemass[1] == pytest.approx(1.05 * 6.46, abs=0.002)
    hinges = (model.joint(j) for j in range(1, model.njnt))
    slack = [hinge.range for hinge in hinges if hinge.name not in ROBOT.joint_names]
    assert np.degrees(np.diff(slack)).ravel() == pytest.approx([1.0] * 10)
    floor = next(contact for contact in sim.data.contact if 0 in contact.geom)
    assert (floor.friction[0], floor.solref[0]) == (1.0, 0.025)
    assert degrees(tilt_angle(variation.imu_to_trunk)) == pytest.approx(1.5)
    assert (variation.delay, variation.imu_lag, variation.battery.resistance) == (0.02, 0.008, 0.12)
    errors = np.degrees(sim.read().positions - sim.joint_positions())
    assert 1.0 < np.abs(errors).max() < 1.55
    assert wear.worn(ROBOT, 5).zero_errors != variation.zero_errors
    assert wear.named("none", ROBOT, 4) == Variation()
    with pytest.raises(RefusedError, match="did you mean 'field'"):
        wear.named("feild", ROBOT, 4)


def test_a_wrong_zero_is_in_the_joint_and_not_in_its_encoder():
    sim = floating(Variation(zero_errors=(0.02,) * 20, joint_friction=0.01))
    run(sim, 0.5, np.full(20, 0.1))
    assert sim.read().positions[KNEE] == pytest.approx(0.1, abs=0.002)
    assert sim.joint_positions()[KNEE] == pytest.approx(0.08, abs=0.002)


@pytest.mark.parametrize(("load", "moves"), [(-6.2, 1), (-7.2, 0), (-16.0, 0), (-19.0, -1)])
def test_a_worn_mx106_at_12_volts_lifts_6_7_and_holds_17_6_newton_metres(load, moves):
    """Both follow from BAM's fit at full duty: 10.87 N·m and a friction of 0.105 + 0.2315·L."""
    sim = floating(Variation(load_friction=True, voltage=12.0, backlash=0.0))
    goals, dof = 3.0 * np.eye(20)[KNEE], sim.motors.dofs[KNEE]
    sim.data.qpos[sim.model.joint("left_knee_pitch").qposadr] = 1.0
    sim.block_joint(KNEE)
    sim.data.qfrc_applied[dof] = load
    run(sim, 0.03, goals)
    sim.block_joint(KNEE, False)
    run(sim, 0.1, goals)
    moved = sim.joint_positions()[KNEE] - 1.0
    assert (abs(moved) > 0.015) * np.sign(moved) == moves


def test_the_imu_lags_by_its_time_constant():
    imu = NoisyImu(Variation(imu_lag=0.008, gyro_noise=0, accel_noise=0, gyro_bias=0), 0)
    for k in range(1, 11):
        imu.follow([0.002 * k] * 6, 0.002)
    assert imu.sample(0.0)[0][0] == pytest.approx(0.02 - 0.008 * (1.0 - exp(-2.5)))


def test_a_stalled_servo_sags_and_drains_the_battery():
    sim = floating(Variation(battery=Battery(0.12, 0.01)))
    idle = sim.voltage
    sim.block_joint(KNEE)
    run(sim, 0.1, np.eye(20)[KNEE])
    current = 0.9625**2 * sim.voltage / 2.965
    assert idle - sim.voltage == pytest.approx(0.12 * current, abs=0.03)
    assert abs(sim.joint_positions()[KNEE]) < 0.001
    run(sim, 6.0, np.eye(20)[KNEE])
    run(sim, 0.1)
    assert sim.read().voltage < 0.8 * 14.8


def test_a_fifth_of_the_stall_torque_can_be_held_for_ever_and_two_fifths_cannot():
    servo = ROBOT.servos[KNEE]
    heat, torques = Heat([servo] * 2), np.array((0.2, 0.4)) * servo.stall_torque(14.8)
    for _ in range(7200):
        heat.step((torques**2).tolist(), 1.0)
    assert heat.temperatures[0] == pytest.approx(65.0, abs=0.2)
    assert heat.cut_out == [False, True]


def test_an_overheated_servo_reports_it_and_lets_go():
    sim = floating(Variation())
    sim.motors.heat.temperatures = np.where(np.eye(20)[KNEE], 79.5, 30.0).tolist()
    sim.block_joint(KNEE)
    run(sim, 1.2, np.eye(20)[KNEE])
    readings = sim.read()
    assert (readings.temperatures[KNEE], readings.temperatures[0]) == (80.0, 29.0)
    assert [(f.joint, f.action) for f in readings.faults] == [("left_knee_pitch", "relax")]
    assert sim.data.actuator_force[KNEE] == 0.0


def test_bumps_are_ten_plates_a_square_metre_wherever_the_robot_goes():
    plates = [bumps.plate(3, i, j, 0.012) for i in range(-30, 30) for j in range(2, 42)]
    inside = [top for x, y, top, _ in plates if abs(x) < 5.0 and 2.0 < y < 12.0]
    assert len(inside) == pytest.approx(1000, abs=25)
    assert (min(inside), max(inside)) == pytest.approx((0.006, 0.012), abs=1e-4)
    sim = Simulation(ROBOT, 3, Variation(bumps=0.012))
    sim.data.qpos[:3] += (4.0, 5.0, 1.0)
    sim.step(STRAIGHT)
    mujoco.mj_kinematics(sim.model, sim.data)
    for x, y, top, _ in (p for p in plates if hypot(p[0] - 4.0, p[1] - 5.0) < 0.6):
        down, hit = np.array((0.0, 0.0, -1.0)), np.zeros(1, np.int32)
        way = mujoco.mj_ray(sim.model, sim.data, (x, y, 0.1), down, None, 1, -1, hit)
        assert 0.1 - way >= top - 1e-9


def test_it_is_lifted_off_the_floor_and_put_down_again():
    sim = Simulation(ROBOT)
    run(sim, 0.2)
    sim.handle(Lift(0.15))
    run(sim, 1.5)
    assert sim.sole_heights() == pytest.approx([0.15, 0.15], abs=0.01)
    sim.handle(Lift(0.0))
    run(sim, 2.5)
    assert max(sim.sole_heights()) < 0.001
    assert tilt_angle(sim.trunk_to_world()) < 0.1
    assert not sim.data.qfrc_applied.any()
    assert not sim.model.dof_damping[:6].any()


def test_a_copy_goes_on_exactly_as_the_original():
    sim = Simulation(ROBOT, 1, dataclasses.replace(wear.worn(ROBOT, 1), bumps=0.01))
    run(sim, 0.2)
    sim.lift(0.1)
    twin = copy.deepcopy(sim)
    run(sim, 0.6)
    run(twin, 0.6)
    assert twin.read() == sim.read()
    assert twin.motors.supply.used == sim.motors.supply.used > 0.0
