"""The simulated ball, against the mechanics of a thin shell."""

import copy
from math import atan2, cos, sin, sqrt

import numpy as np
import pytest

from fusedwalk import RefusedError
from fusedwalk_common.commands import Ball, FloorStep, Lift, Reset
from fusedwalk_common.robot import load_robot
from fusedwalk_sim import ball, wear
from fusedwalk_sim.simulation import Simulation

ROBOT = load_robot("igus")


def standing(variation=None):
    sim = Simulation(ROBOT, 1, variation)
    sim.step(sim.joint_positions())
    return sim


def run(sim, seconds):
    """The ball's centre after each tick."""
    track = []
    for _ in range(round(seconds / sim.period)):
        sim.step(None)
        track.append(sim.truth().ball)
    return np.array(track)


def bounce(height):
    sim = standing()
    sim.handle(Ball(1.0, 0.0))
    sim.data.qpos[-5] += height
    above = run(sim, 1.0)[:, 2] - ball.RADIUS
    rebound = above[np.argmax(np.diff(above) > 0.0) :].max()
    return sqrt(rebound / height)


def test_it_bounces_as_the_leagues_ball():
    bounces = [bounce(height) for height in np.linspace(0.1, 0.8, 12)]
    assert np.mean(bounces) == pytest.approx(0.76, abs=0.015)
    assert np.ptp(bounces) < 0.12  # It depends on where in a physics step the impact starts.


@pytest.mark.parametrize("direction", [0.0, 0.4, 2.0])
def test_it_rolls_straight_and_comes_to_rest(direction):
    sim, speed = standing(), 1.5
    sim.handle(Ball(3.0, 0.0))
    vx, vy = speed * cos(direction), speed * sin(direction)
    sim.data.qvel[-6:] = (vx, vy, 0.0, -vy / ball.RADIUS, vx / ball.RADIUS, 0.0)
    track = run(sim, 2.0)
    x, y, _ = track[-1] - (3.0, 0.0, 0.0)
    assert np.hypot(x, y) == pytest.approx(speed**2 / (2.0 * ball.SLOWING), rel=0.08)
    assert atan2(y, x) == pytest.approx(direction, abs=0.01)
    assert np.ptp(track[-20:], axis=0).max() < 1e-4


def test_a_sliding_shell_rolls_on_at_three_fifths_of_its_speed():
    sim = standing()
    sim.handle(Ball(1.0, 0.0))
    sim.data.qvel[-6] = 2.0
    run(sim, 0.4)
    assert sim.data.qvel[-6] == pytest.approx(0.6 * 2.0 - 0.4 * ball.SLOWING, abs=0.15)
    assert sim.data.qvel[-2] * ball.RADIUS == pytest.approx(sim.data.qvel[-6], abs=0.05)


def test_the_robot_goes_on_as_it_was_and_the_ball_keeps_its_mass():
    sim = standing(wear.worn(ROBOT, 3))
    sim.apply_force(8.0, 5.0, 0.3)
    run(sim, 0.1)
    plain = copy.deepcopy(sim)
    sim.handle(Ball(1.0, 1.0))
    twin = copy.deepcopy(sim)
    for each in (sim, plain, twin):
        run(each, 0.3)
    assert sim.joint_positions() == pytest.approx(plain.joint_positions(), abs=1e-4)
    assert sim.truth().com == pytest.approx(plain.truth().com, abs=1e-4)
    assert twin.truth() == sim.truth()
    assert sim.model.body_mass[-1] == pytest.approx(0.205)
    assert sim.truth().ball == pytest.approx((1.0, 1.0, 0.07), abs=0.001)


def test_there_is_no_ball_before_it_is_placed_or_after_a_reset():
    sim = standing()
    coordinates = sim.model.nq
    assert sim.truth().ball is None
    sim.handle(Ball(1.0, 0.0))
    sim.handle(Reset())
    assert (sim.truth().ball, sim.model.nq) == (None, coordinates)
    fresh = Simulation(ROBOT, 1)
    for each in (sim, fresh):
        each.step(each.joint_positions())
        run(each, 0.2)
    assert sim.truth() == fresh.truth()


def test_a_ball_inside_the_robot_is_refused_and_one_on_a_step_lies_on_top():
    sim = standing()
    for before in (None, (0.5, 0.0, 0.07)):
        with pytest.raises(RefusedError, match="inside the robot"):
            sim.handle(Ball(0.05, 0.05))
        assert sim.truth().ball == before
        sim.handle(Ball(0.5, 0.0))
    sim.handle(FloorStep(height=0.05, distance=0.8))
    sim.handle(Ball(1.5, 0.0))
    assert run(sim, 0.2)[:, 2] == pytest.approx(0.12, abs=0.001)


def test_the_ball_on_the_floor_does_not_make_the_hands_let_go():
    sim = standing()
    height = sim.truth().z
    sim.handle(Ball(1.0, 0.0))
    sim.handle(Lift(0.2))
    run(sim, 1.0)
    sim.handle(Lift(0.0))
    run(sim, 0.5)
    assert sim.truth().z == pytest.approx(height + 0.13, abs=0.03)
