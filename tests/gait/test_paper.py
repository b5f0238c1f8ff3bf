"""Each mechanism of the paper has its effect on the shipped gait, with no planner."""

import pytest

from fusedwalk._measuring.walk import course, paper
from fusedwalk._measuring.walk.push import push_level
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk._measuring.walk.workers import serial
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.robot import load_robot
from fusedwalk_sim.wear import BODIES

IGUS = load_robot("igus")
ALONE = Setup(IGUS, robot_defaults(IGUS), planner=False)


def test_the_integral_takes_out_nine_tenths_of_a_steady_lean():
    lean = paper.integral(ALONE, 1, 1, serial)
    assert lean.falls == 0
    assert abs(lean.after_with) < 0.1 * lean.before
    assert lean.after_without > 0.9 * lean.before


def test_timing_feedback_brings_it_back_to_its_cycle_sooner():
    survival, recovery = paper.timing(ALONE, 25, 1, serial)
    assert survival.successes_with >= survival.successes_without - 1
    assert recovery.p_value < 0.01
    assert recovery.median_with < 0.7 * recovery.median_without


def test_the_virtual_slope_keeps_the_swing_foot_from_landing_early():
    _, early = paper.virtual_slope(ALONE, 15, 1, serial)
    assert early.p_value < 0.01
    assert early.median_with < 0.7 * early.median_without


@pytest.mark.slow
def test_feedback_takes_it_up_a_floor_step():
    crossings = paper.floor_step(ALONE, 12, 1, serial)
    assert crossings.successes_with >= 11
    assert crossings.p_value < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(("worn", "impulse"), [(False, 4.2), (True, 4.0)])
def test_feedback_alone_survives_half_of_the_pushes(worn, impulse):
    setup = Setup(IGUS, ALONE.parameters, planner=False, worn=worn)
    assert push_level(setup, impulse, 64, 1, serial).share >= 0.5


@pytest.mark.slow
def test_feedback_alone_takes_bodies_that_differ_from_the_model_through_the_tour():
    fallen = [body for body in BODIES if not course.takes_the_tour(ALONE, 1, body)]
    assert len(fallen) <= 1, fallen
