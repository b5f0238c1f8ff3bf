"""The skills on the simulated robot, judged by the truth."""

import functools
from math import hypot, pi, radians

import pytest
from robots.humanoids import imported, real_file

from fusedwalk._measuring.skills import standing
from fusedwalk._measuring.skills.goto import walk_to
from fusedwalk._measuring.skills.kick import shoot
from fusedwalk._measuring.walk.push import shove
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk._measuring.walk.workers import serial
from fusedwalk._tuning.odometry import fit_odometry
from fusedwalk._tuning.start import starting_gait
from fusedwalk_common.commands import Goto, Kick, Lift, SetParameters, Stop
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.robot import load_robot
from fusedwalk_common.state import Pose2D

IGUS = load_robot("igus")
SETUP = Setup(IGUS, robot_defaults(IGUS))
HARD = 4.0  # N·s. Ahead or back, that topples a robot which does not step.


@functools.cache
def _standing():
    trial = SETUP(11)
    trial.run(0.5)
    return trial


@pytest.fixture
def trial():
    return _standing().fork()


def test_it_steps_out_of_a_push_that_would_topple_it_and_stands_again(trial):
    passive = trial.fork()
    passive.pipeline.retune(off := SETUP.changed({"recovery.enabled": False}).parameters)
    passive.pipeline.actuators.handle(SetParameters(off))
    for each in (trial, passive):
        shove(each, 4.5, 0.0)
    assert not passive.run(3.0)
    assert passive.state.step == 0
    assert trial.run(0.15)
    assert (trial.state.task, trial.state.mode) == ("recover", "walking")
    assert trial.run(7.0, lambda: trial.state.task == "none")
    assert trial.state.mode == "standing"


@pytest.mark.parametrize(("direction", "loaded"), [(1.0, "left"), (-1.0, "right")])
def test_the_foot_that_the_push_unloads_steps_first(trial, direction, loaded):
    shove(trial, 5.0, direction)
    trial.run(0.2, lambda: trial.state.mode == "walking")
    assert (trial.state.step, trial.state.support_foot) == (1, loaded)


def test_a_plain_stop_does_not_cut_the_recovery_short(trial):
    shove(trial, HARD, 0.0)
    trial.run(0.4, trial.stop)
    assert trial.state.task == "recover"


@pytest.mark.parametrize("cause", ["latched stop", "fault", "starting"])
def test_it_does_not_step_when_it_may_not(trial, cause):
    if cause == "latched stop":
        trial.pipeline.gait.handle(Stop(latch=True))
    elif cause == "fault":
        trial.sim.set_servos(True, voltage=0.7 * IGUS.voltage)
        trial.run(5.0, lambda: trial.state.mode == "fault")
        assert trial.state.mode == "fault"
    else:
        trial.sim.reset()
        for _ in range(200):
            trial.run(0.01)
            trial.fallen = False  # The torque is off for a moment.
        assert trial.state.mode == "starting"
    shove(trial, HARD, 0.0)
    trial.run(0.4)
    assert trial.tilt > 0.1
    assert trial.state.step == 0


def test_a_nudge_and_a_hand_that_leans_on_it_make_no_step(trial):
    shove(trial, 0.8, 0.0)
    trial.run(0.7)
    for newtons in (2.0, 4.0, 6.0, 6.0, 4.0, 2.0):
        trial.sim.apply_force(-0.5 * newtons, newtons, 0.3)
        trial.run(0.3)
    assert trial.run(0.5)
    assert trial.state.step == 0


def test_picked_up_jolted_and_put_down_it_makes_no_step(trial):
    trial.sim.handle(Lift(0.15))
    trial.run(0.3)
    assert trial.state.mode == "standing"  # The actuators have not noticed yet.
    shove(trial, HARD, 0.0)
    trial.run(1.0)
    trial.sim.handle(Lift(0.0))
    assert trial.run(3.0)
    assert (trial.state.step, trial.state.mode) == (0, "standing")


def test_its_own_head_and_arms_make_no_step():
    assert standing.steps_unpushed(SETUP, 5, 10.0) == 0


def test_it_faces_a_far_goal_and_comes_to_stand_there(trial):
    twin, goal = trial.fork(), Pose2D(0.1, 1.4, -0.5)
    arrival = walk_to(trial, goal)
    assert arrival.seconds < 12.0
    assert arrival.distance < 0.12
    assert arrival.angle < 0.1
    twin.pipeline.gait.handle(Goto(goal.x, goal.y, goal.yaw, 60.0))
    twin.run(5.0, lambda: twin.sim.truth().y > 0.6)
    assert twin.sim.truth().yaw == pytest.approx(0.5 * pi, abs=0.5)


def test_it_kicks_where_it_is_asked_to_and_as_hard(trial):
    hard = shoot(trial.fork(), Kick(0.55, 0.2, 0.25))
    soft = shoot(trial, Kick(0.45, -0.15, -0.2, strength=0.3))
    assert hard.is_good
    assert 0.3 < soft.speed < 0.8 * hard.speed
    assert abs(soft.angle) < radians(15.0)
    assert (soft.fell, trial.state.mode, trial.state.kicks) == (False, "standing", 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("x", "y", "direction"), [(0.6, 0.0, pi), (-0.5, 0.1, 0.0), (0.3, 0.0, 1.6)]
)
def test_it_walks_around_the_ball_without_touching_it(trial, x, y, direction):
    shot = shoot(trial, Kick(x, y, direction))
    assert shot.speed > 1.0
    assert abs(shot.angle) < radians(20.0)
    before = shot.track[: int(20 * shot.seconds) - 4]
    assert max(hypot(*place) for place in before) < 0.005


@pytest.mark.slow
@pytest.mark.parametrize("name", ["op3", "wolfgang", "sigmaban"])
def test_other_robots_kick_with_the_same_parameters(name, tmp_path):
    robot = load_robot(name if name == "op3" else imported(real_file(name), tmp_path))
    setup = Setup(robot, robot_defaults(robot) if name == "op3" else starting_gait(robot))
    shots = [shoot(setup(k), Kick(0.45, y)) for k, y in enumerate((0.12, -0.05, -0.15))]
    good = [shot.speed > 1.0 and abs(shot.angle) < 0.3 and not shot.fell for shot in shots]
    assert sum(good) >= 2


@pytest.mark.slow
def test_fitting_odometry_undoes_a_wrong_scale():
    wrong = SETUP.changed({"odometry.scale_forward": 0.8})
    start = wrong(3).sim.truth()
    goal = Pose2D(start.x + 2.0, start.y, start.yaw)
    assert walk_to(wrong(3), goal).distance > 0.3
    assert walk_to(fit_odometry(wrong, serial)(3), goal).distance < 0.08
