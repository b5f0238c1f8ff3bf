"""The odometry's heading, against the truth, when the robot turns other than by steps."""

import functools
from math import cos, sin

import pytest

from fusedwalk._measuring.walk.trial import Setup
from fusedwalk_common.commands import Lift, Play, Push
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.robot import load_robot
from fusedwalk_common.rotations import wrap
from fusedwalk_imu.core import Imu

IGUS = load_robot("igus")
SETUP = Setup(IGUS, robot_defaults(IGUS))


@functools.cache
def _standing():
    return SETUP(3)


@pytest.fixture
def trial():
    return _standing().fork()


def run(trial, seconds, until=None):
    """Unlike `Trial.run`, it goes on after a fall."""
    for _ in range(round(100 * seconds)):
        goals = trial.pipeline.step(trial.sim.read())
        trial.sim.step(goals.positions, goals.torque)
        if trial.state.mode == until:
            return


def assert_heading_is_true(trial):
    truth, odometry = trial.sim.truth(), trial.state.odometry
    assert (trial.state.mode, odometry.valid) == ("standing", True)
    assert abs(truth.yaw) > 0.5
    assert abs(wrap(odometry.yaw - truth.yaw)) < 0.1


def test_the_heading_is_true_after_a_fall_and_a_get_up(trial):
    trial.sim.handle(Push(4.0, 12.0))
    run(trial, 2.5)
    trial.pipeline.actuators.handle(Play("get_up"))
    run(trial, 20.0, until="standing")
    assert_heading_is_true(trial)


def test_the_heading_is_true_after_it_was_lifted_and_turned(trial):
    trial.sim.handle(Lift(0.15))
    run(trial, 3.0, until="lifted")
    place = trial.state.odometry
    for k in range(100):
        trial.sim._handler._upright[:] = (cos(0.008 * k), 0.0, 0.0, sin(0.008 * k))
        run(trial, 0.01)
    assert (trial.state.odometry.x, trial.state.odometry.y) == (place.x, place.y)
    trial.sim.handle(Lift(0.0))
    run(trial, 6.0, until="standing")
    assert_heading_is_true(trial)


def test_an_imu_service_that_restarts_at_a_yaw_of_zero_does_not_turn_it(trial):
    trial.walk(wz=1.0)
    run(trial, 1.3)
    trial.stop()
    run(trial, 4.0, until="standing")
    trial.lose_gait()
    trial.run(0.5)
    trial.pipeline.imu, trial.pipeline.dead = Imu(SETUP.parameters), None
    run(trial, 6.0, until="fault")
    run(trial, 6.0, until="standing")
    assert abs(trial.state.fused_yaw) < 0.1
    assert_heading_is_true(trial)
