"""Where the simulated sensors and servos end, as the real ones do."""

import dataclasses
from math import radians, tau

import numpy as np
import pytest
from msgspec import structs

from fusedwalk_common.robot import Imu, load_robot
from fusedwalk_common.rotations import GRAVITY
from fusedwalk_common.servos import SERVOS
from fusedwalk_sim.simulation import Simulation


@pytest.mark.parametrize(
    ("name", "kind", "rate", "force"),
    [("igus", None, 250, 4), ("op3", None, 2000, 2), ("igus", "mpu6050", 1000, 8)],
)
def test_the_imu_saturates_where_the_robots_own_does(name, kind, rate, force):
    sim = Simulation(dataclasses.replace(load_robot(name), imu=Imu(kind=kind)))
    sim.step(None)
    sim.data.qpos[2] += 1.0
    sim.data.qvel[5] = -60.0
    sim.apply_force(3000.0, 0.0, 0.01)
    sim.step(None)
    readings = sim.read()
    assert readings.gyro[2] == pytest.approx(-radians(rate))
    assert max(map(abs, readings.accel)) == pytest.approx(force * GRAVITY)


def head_on(servo):
    """An igus whose head this servo turns, with a battery so strong that the motor keeps up."""
    robot = load_robot("igus")
    index, servos = robot.index("head_yaw"), list(robot.servos)
    servos[index] = servo
    return Simulation(dataclasses.replace(robot, servos=tuple(servos))), index


def speeds(servo):
    (sim, index), angles = head_on(servo), []
    sim.data.joint(sim.robot.joint_names[index]).qpos = -1.2
    sim.reset(sim.joint_positions().tolist())
    for tick in range(40):
        sim.step(1.2 * np.eye(20)[index] if tick == 0 else None)
        angles.append(sim.joint_positions()[index])
    return np.diff(angles) / 0.01


def test_an_sts3215_moves_its_target_by_at_most_3400_counts_a_second():
    servo = SERVOS["STS3215"]
    assert speeds(servo)[-1] == pytest.approx(3400 * tau / 4096, rel=0.02)
    assert speeds(structs.replace(servo, goal_speed=0.0)).max() > 7.0


def test_the_target_of_a_limp_sts3215_stays_with_its_shaft():
    sim, index = head_on(SERVOS["STS3215"])
    sim.step(None)
    sim.data.joint(sim.robot.joint_names[index]).qpos = 1.0
    for tick in range(12):
        sim.step(np.eye(20)[index], torque=tick > 2)
        assert sim.joint_positions()[index] == pytest.approx(1.0, abs=0.01)
