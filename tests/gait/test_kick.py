"""A kick must not fell the robot, whatever the foot meets."""

import pytest

from fusedwalk import Controller, Simulator
from fusedwalk._measuring.skills import benchmarks
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk._measuring.walk.workers import serial
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.robot import load_robot
from fusedwalk_common.rotations import turn


def test_slow_servos_do_not_draw_the_kicking_step_out_until_the_robot_falls():
    sim, controller = Simulator("op3", 37), Controller("op3")
    for tick in range(800):
        if tick == 400:
            x, y = turn(0.34, -0.08, sim.truth.yaw)
            sim.ball(sim.truth.x + x, sim.truth.y + y)
            controller.kick(0.34, -0.08)
        sim.step(controller.step(*sim.read()), controller.torque)
        assert abs(controller.state.fused_pitch) < 0.15
    assert (controller.state.mode, controller.state.kicks) == ("standing", 1)
    assert sim.truth.ball[0] > 0.65


@pytest.mark.slow
def test_kicks_fly_straight_although_the_swing_turns_the_trunk(tmp_path):
    robot = load_robot("igus")
    setup = Setup(robot, robot_defaults(robot))
    figures = benchmarks.kicks(setup, 24, 1.0, False, 30, tmp_path, serial)
    assert (figures["good"], figures["falls"]) == (24, 0)


@pytest.mark.slow
def test_the_op3_stays_steady_on_a_miss_and_with_its_arms_held(tmp_path):
    robot = load_robot("op3")
    setup = Setup(robot, robot_defaults(robot))
    figures = benchmarks.kicks(setup, 12, 1.0, False, 0, tmp_path, serial, True, True)
    assert (figures["strokes"], figures["with_a_ball"], figures["falls"]) == (12, 6, 0)
    assert figures["degrees_of_tilt"]["most"] < 12.0
    assert figures["speed"]["median"] > 1.1
