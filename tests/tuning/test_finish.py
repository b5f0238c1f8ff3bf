"""What calibration mends after the search, judged on robots that it did not use."""

import dataclasses

import pytest

from fusedwalk._measuring.walk.load import measure_load
from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.speed import limit, true_velocity
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk._measuring.walk.workers import serial
from fusedwalk._tuning import buzz, calibration, trials
from fusedwalk._tuning.robots import random_robot
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.robot import load_robot

IGUS = load_robot("igus")
PRESET = Setup(IGUS, robot_defaults(IGUS))
WORN = [random_robot(IGUS, Size.of(IGUS), (0.85, 1.15), seed, worn=True) for seed in (1, 2)]


def hip_torque(setup, seed):
    return measure_load(dataclasses.replace(setup, worn=True), seed, 0.1, 2.0).torques["hip_pitch"]


@pytest.mark.parametrize("seed", [2, 3, 4])
def test_the_preset_does_not_buzz_when_worn(seed):
    assert hip_torque(PRESET, seed) < 2.5


@pytest.mark.slow
def test_a_hip_that_buzzes_is_found_and_quietened():
    nervous = PRESET.changed({"feedback.sagittal.hip.p": 1.4})
    assert hip_torque(nervous, 2) > 4.5
    assert buzz.buzzes(nervous, WORN, serial)
    quiet = buzz.quietened(nervous, WORN, serial)
    assert hip_torque(quiet, 2) < 2.5
    assert quiet.parameters.feedback.sagittal.hip.p > 0.4


@pytest.mark.slow
def test_timing_feedback_that_keeps_up_a_rocking_is_lowered():
    rocking = PRESET.changed({"feedback.timing.slow_down": 60.0})
    assert not calibration.is_calm_without_planner(rocking, serial)
    assert calibration._calmed(rocking, serial).parameters.feedback.timing.slow_down <= 30.0
    assert calibration._calmed(PRESET, serial) == PRESET


def test_the_trim_takes_out_a_drift_on_the_spot():
    drifting = PRESET.changed({"speed.trim": 0.04, "hold.enabled": False})
    before, after = (
        true_velocity(setup, 5, (0.0, 0.0, 0.0), 4.0)[0]
        for setup in (drifting, calibration._trimmed(drifting, serial))
    )
    assert before > 0.04
    assert after == pytest.approx(0.0, abs=0.01)


def test_a_limit_that_is_overshot_gets_a_lower_gain():
    eager = PRESET.changed({"speed.gain_backward": 0.95})
    eager = eager.changed({"hold.enabled": False})
    command = limit(eager.parameters, "backward")
    before, after = (
        true_velocity(setup, 5, command, 4.0)[0] / command[0]
        for setup in (eager, calibration._not_too_fast(eager, serial))
    )
    assert before > 1.15
    assert after == pytest.approx(1.0, abs=0.1)


def test_a_pose_that_leans_while_it_stands_scores_less():
    upright, leaning = (
        trials.stand(PRESET.changed({"halt.sagittal.com": com})(1), Size.of(IGUS)).score
        for com in (0.0, -0.05)
    )
    assert upright > 0.97
    assert leaning < 0.9
