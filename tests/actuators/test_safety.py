"""The state machine next to the motors, in closed loop."""

import numpy as np
import pytest
from msgspec.structs import replace

from fusedwalk._measuring.walk.push import shove
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk_common import commands
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.robot import load_robot
from fusedwalk_common.rotations import tilt_angle

ROBOT = load_robot("igus")
KNEE = ROBOT.joint_names.index("left_knee_pitch")


@pytest.fixture(scope="module")
def walking():
    trial = Setup(ROBOT, robot_defaults(ROBOT))(seed=1)
    trial.walk(0.2)
    assert trial.run(2.0)
    return trial


def run(trial, seconds, readings=lambda same: same, targets=lambda same: same):
    """The closed loop with readings or targets spoilt; None loses the targets. Gives the goals."""
    chain, sim, written = trial.pipeline, trial.sim, []
    for _ in range(round(100 * seconds)):
        sensors = chain.actuators.sense(readings(sim.read()))
        goals = chain.actuators.unanswered()
        attitude = chain.imu.step(sensors)
        wanted = chain.gait.step(attitude)
        if (arrived := targets(wanted)) is not None:
            goals = chain.actuators.command(arrived)
        report = chain.gait.report(attitude, wanted)
        chain.gait.receive_plan(chain.planner.step(report))
        chain.state, goals = report.state, goals or chain.actuators.goals()
        sim.step(goals.positions, goals.torque)
        written.append(goals)
    return written


def stands(trial):
    return max(trial.sim.sole_heights()) < 0.002 and tilt_angle(trial.sim.trunk_to_world()) < 0.2


@pytest.mark.parametrize(
    ("spoil", "why"),
    [
        ({"targets": lambda t: None}, "stopped sending"),
        ({"targets": lambda t: replace(t, t=t.t - 1.0)}, "stopped sending"),
        ({"targets": lambda t: replace(t, positions=[np.nan] * 20)}, "not numbers"),
        ({"targets": lambda t: replace(t, positions=[0.0] * 3)}, "not numbers"),
        ({"readings": lambda r: replace(r, gyro=(np.inf, 0.0, 0.0))}, "no good read"),
        ({"readings": lambda r: replace(r, gyro=(0, 0, 0), accel=(0, 0, 9.8))}, "IMU repeats"),
    ],
)
def test_without_good_input_it_stands_says_why_and_waits_for_a_new_command(walking, spoil, why):
    trial = walking.fork()
    goals = run(trial, 2.5, **spoil)
    assert np.isfinite([each.positions for each in goals]).all()
    assert stands(trial)
    assert trial.state.mode == "fault"
    assert why in trial.state.reason
    with pytest.raises(RefusedError, match=why):
        trial.pipeline.gait.handle(commands.Velocity(0.2))
    run(trial, 1.5)
    assert trial.state.mode == "standing"
    trial.walk(0.2)
    assert trial.run(1.0)
    assert (trial.state.mode, trial.state.reason) == ("walking", "")


def test_a_few_lost_ticks_do_not_stop_the_walk(walking):
    trial = walking.fork()
    run(trial, 2.0, targets=lambda t: t if t.tick % 50 > 2 else None)
    assert trial.state.mode == "walking"


def test_goals_keep_to_position_and_speed_limits(walking):
    trial = walking.fork()
    goals = run(trial, 0.5, targets=lambda t: replace(t, positions=[50.0] * 20, tilt=0.0))
    positions = np.array([walking.goals] + [each.positions for each in goals])
    assert positions[-1] == pytest.approx([joint.upper for joint in ROBOT.joints], abs=0.15)
    assert (positions <= [joint.upper for joint in ROBOT.joints]).all()
    fastest = trial.pipeline.actuators._p.safety.max_speed * 0.9625 * 14.8 / 2.1914
    assert np.diff(positions[:, KNEE]).max() == pytest.approx(0.01 * fastest)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            {"temperatures": [80.0 if k == KNEE else 40.0 for k in range(20)]},
            "left_knee_pitch is over",
        ),
        ({"voltage": 11.0}, "battery is low"),
    ],
)
def test_heat_and_a_flat_battery_stop_the_walk_in_words(walking, change, words):
    trial = walking.fork()
    goals = run(trial, 3.5, readings=lambda r: replace(r, **change))
    assert all(each.torque for each in goals)
    assert stands(trial)
    assert trial.state.mode == "fault"
    assert words in trial.state.faults[0].message
    run(trial, 1.0, readings=lambda r: replace(r, temperatures=[40.0] * 20))
    assert trial.state.mode == "standing"


def test_an_emergency_stop_latches_even_through_a_reset(walking):
    trial = walking.fork()
    trial.pipeline.actuators.handle(commands.Estop())
    assert not any(each.torque for each in run(trial, 1.5))
    assert trial.sim.truth().z < 0.35, "the simulated robot ignored it"
    trial.sim.reset()
    assert not any(each.torque for each in run(trial, 0.5))
    assert trial.state.mode == "estop"
    trial.pipeline.actuators.handle(commands.Enable())
    measured = trial.sim.read().positions
    goals = run(trial, 3.0)
    assert goals[0].positions == pytest.approx(measured)
    assert trial.state.mode == "standing"
    assert stands(trial)


def test_a_falling_robot_relaxes_before_it_lands_and_stays_limp(walking):
    trial = walking.fork()
    shove(trial, 15.0, 1.5)
    while run(trial, 0.01)[0].torque:
        assert trial.sim.t < walking.sim.t + 2.0
    touching = {geom for contact in trial.sim.data.contact for geom in contact.geom}
    assert touching <= {0, *trial.sim._soles}
    assert tilt_angle(trial.sim.trunk_to_world()) > np.radians(45.0)
    run(trial, 1.5)
    with pytest.raises(RefusedError, match="put it on its feet") as refusal:
        trial.pipeline.actuators.handle(commands.Enable())
    assert refusal.value.status == 409
    assert not any(each.torque for each in run(trial, 0.5))
    assert trial.state.mode == "fallen"
    trial.sim.reset()
    run(trial, 3.0)
    assert trial.state.mode == "standing"


@pytest.fixture(scope="module")
def stopped_and_lying(walking):
    trial = walking.fork()
    trial.pipeline.actuators.handle(commands.Estop())
    run(trial, 2.0)
    assert tilt_angle(trial.sim.trunk_to_world()) > 1.0
    return trial


def test_a_refused_enable_keeps_the_latch_and_works_once_it_is_on_its_feet(stopped_and_lying):
    trial = stopped_and_lying.fork()
    with pytest.raises(RefusedError, match="lying"):
        trial.pipeline.actuators.handle(commands.Enable())
    assert trial.pipeline.actuators.sense(trial.sim.read()).commands == []
    trial.sim.reset()
    run(trial, 0.01)
    assert trial.state.mode == "estop"
    trial.pipeline.actuators.handle(commands.Enable())
    run(trial, 3.0)
    assert trial.state.mode == "standing"
    assert stands(trial)


@pytest.mark.parametrize("clock_restarts", [False, True])
def test_a_tilt_from_before_a_reset_is_no_fall(stopped_and_lying, clock_restarts):
    trial, late = stopped_and_lying.fork(), []
    actuators = trial.pipeline.actuators
    run(trial, 0.01, targets=late.append)
    trial.sim.reset()
    if clock_restarts:
        trial.sim.tick = 0
    run(trial, 0.01)
    actuators.handle(commands.Enable())
    run(trial, 0.01)
    actuators.command(late[0])
    actuators.notice_tilt(late[0].tilt, late[0].t)
    assert actuators.drive == "starting"
    actuators.notice_tilt(late[0].tilt, trial.state.t)
    assert actuators.drive == "fallen"
