"""The closed loop, on the simulated reference robot with the shipped tuning."""

from math import hypot, pi

import numpy as np
import pytest

from fusedwalk._measuring.walk import course
from fusedwalk._measuring.walk.push import shove
from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.speed import Speedometer, fast_curve, measure_gait, true_velocity
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk_common import commands
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.robot import load_robot, preset_names
from fusedwalk_common.rotations import turn
from fusedwalk_sim.world import Variation


def setup_of(name, **options):
    robot = load_robot(name)
    return Setup(robot, robot_defaults(robot), **options)


IGUS = setup_of("igus")


@pytest.fixture(scope="module")
def standing():
    return IGUS(seed=1)


@pytest.fixture(scope="module")
def stepping(standing):
    trial = standing.fork()
    trial.walk()
    assert trial.run(2.0)
    return trial


def next_step(trial):
    step = trial.state.step
    assert trial.run(2.0, lambda: trial.state.step != step)


@pytest.mark.parametrize(
    "command", [(0.45, 0, 0), (-0.3, 0, 0), (0, -0.2, 0), (0, 0, 1.2), (0.2, 0.08, -0.5)]
)
def test_it_walks_as_commanded_and_stops_on_both_feet(standing, command):
    trial, goals = standing.fork(), [standing.goals]
    trial.walk(*command)
    assert trial.run(3.0, lambda: goals.append(trial.goals))
    meter = Speedometer(trial.sim)
    assert trial.run(4.0, meter)
    scale = (0.45, 0.2, 1.2)
    assert np.linalg.norm(np.subtract(meter.velocity, command) / scale) < 0.1
    assert np.abs(np.diff(goals[:20], axis=0)).max() < 0.04, "a jump at the start"
    trial.stop()
    assert trial.run(3.0, lambda: goals.append(trial.goals) or trial.state.mode == "standing")
    assert trial.state.mode == "standing"
    assert np.abs(np.diff(goals[-5:], axis=0)).max() < 0.02, "a jump at the end"
    assert trial.run(0.5)
    assert max(trial.sim.sole_heights()) < 0.001


@pytest.mark.parametrize("side", [1.0, -1.0])
def test_the_worn_robot_turns_as_told_in_a_fast_curve(side):
    command = fast_curve(IGUS.parameters, side)
    made = true_velocity(setup_of("igus", worn=True), 3, command, 4.0)
    assert made == pytest.approx(command, rel=0.15, abs=0.08)


@pytest.mark.parametrize("name", preset_names())
def test_each_preset_has_a_valid_gait(name):
    setup = setup_of(name)
    assert measure_gait(setup, seed=2, seconds=4.0).is_valid(Size.of(setup.robot))


@pytest.mark.parametrize("stiffness", [0.48, 1.0])
def test_the_op3_walks_across_its_servos_stiffness_range(stiffness):
    setup = setup_of("op3", variation=Variation(stiffness=stiffness))
    assert measure_gait(setup, seed=3, seconds=5.0).is_valid(Size.of(setup.robot))
    trial = setup(seed=3)
    trial.walk(0.2)
    assert trial.run(6.0)
    assert trial.sim.truth().x > 0.7


@pytest.mark.parametrize("direction", [0.0, pi])
def test_the_planner_survives_a_push_that_no_feedback_does_not(stepping, direction):
    planned, blind = stepping.fork(), IGUS.changed({"feedback.enabled": False})(seed=1)
    blind.walk()
    assert blind.run(2.0)
    for trial in (planned, blind):
        shove(trial, 5.5, direction)
    assert planned.run(3.0)
    assert not blind.run(3.0)


@pytest.mark.parametrize("seconds", [0.3, 0.5, 0.7])
def test_injected_step_times_are_met_and_then_the_gait_takes_over(stepping, seconds):
    trial = stepping.fork()
    next_step(trial)
    start = trial.state.t
    trial.pipeline.gait.handle(commands.StepTiming(trial.state.step, seconds))
    trial.run(0.05)
    assert trial.state.timing_source == "external"
    next_step(trial)
    assert trial.state.t - start == pytest.approx(seconds, abs=0.011)
    assert trial.run(0.05)
    assert trial.state.timing_source == "planner"
    assert trial.run(2.0)


@pytest.mark.parametrize("times", [(0.5,), (0.7,), (0.3, 0.7)])
def test_slow_injected_steps_do_not_set_the_bundled_planner_off(stepping, times):
    trial, tilts = stepping.fork(), []
    trial.walk(0.15)
    for seconds in (times * 6)[:6]:
        next_step(trial)
        trial.pipeline.gait.handle(commands.StepTiming(trial.state.step, seconds))
        assert trial.run(seconds - 0.05, lambda: tilts.append(trial.tilt))
    assert max(tilts) < 0.2


def test_a_planned_foot_lands_where_it_was_asked(stepping):
    trial = stepping.fork()
    next_step(trial)
    side = 1.0 if trial.state.support_foot == "right" else -1.0
    size = commands.StepSize(0.08, side * 0.27, side * 0.2)
    trial.pipeline.gait.handle(commands.StepTiming(trial.state.step, 0.36, size))
    next_step(trial)
    trial.run(0.03)
    landed, left_behind = trial.sim._soles[:: int(side)]
    data = trial.sim.data
    yaws = [np.arctan2(*data.geom_xmat[sole, [3, 0]]) for sole in (landed, left_behind)]
    x, y = turn(*(data.geom_xpos[landed] - data.geom_xpos[left_behind])[:2], -yaws[1])
    assert hypot(x - size.x, y - size.y) < 0.025
    assert yaws[0] - yaws[1] == pytest.approx(size.yaw, abs=0.06)
    assert trial.run(2.0)


def test_plans_are_limited_to_the_legs_and_refused_for_the_past(stepping):
    trial = stepping.fork()
    gait, step, limits = trial.pipeline.gait, trial.state.step, IGUS.parameters.stepping
    accepted = gait.handle(commands.StepTiming(step + 1, 0.0, commands.StepSize(5.0, 0.0)))
    assert accepted["time_to_step"] >= 1.0 / limits.max_frequency
    assert accepted["step_size"]["x"] == limits.max_x
    assert abs(accepted["step_size"]["y"]) == pytest.approx(0.132 + limits.foot_gap)
    with pytest.raises(RefusedError, match="is over") as refusal:
        gait.handle(commands.StepTiming(step - 1, 0.3))
    assert refusal.value.status == 409


def test_the_estimated_centre_of_mass_is_the_true_one(standing):
    trial, errors = standing.fork(), []
    trial.walk(0.25, 0.05)
    trial.run(2.0)
    for _ in range(150):
        data = trial.sim.data
        before, soles = data.subtree_com[1].copy(), data.geom_xpos[trial.sim._soles].copy()
        trial.run(0.01)
        com, support = trial.state.com, soles[int(trial.state.support_foot == "right")]
        velocity = (data.subtree_com[1] - before) / 0.01
        errors.append(
            np.subtract((com.x, com.y, com.vx, com.vy), (*(before - support)[:2], *velocity[:2]))
        )
    assert (np.sqrt(np.mean(np.square(errors), axis=0)) < (0.012, 0.012, 0.07, 0.07)).all()


def test_the_worn_robot_stops_within_a_few_steps():
    worn = setup_of("igus", worn=True)
    times = [course.time_to_stop(worn, seed, 0.2) for seed in range(1, 6)]
    assert np.median(times) < 1.3
    assert max(times) < 2.0


def test_odometry_follows_mixed_walking():
    error = course.odometry_error(IGUS, seed=4, way=4.0)
    assert error.distance < 0.2
    assert error.yaw < np.radians(5.0)


def test_live_changes_of_parameters_head_and_arms_do_not_jerk(standing):
    trial, goals = standing.fork(), [standing.goals]
    crouch = {"halt": {"leg_extension": 0.18, "idle_extension": 0.18}}
    lower = patched(IGUS.parameters, crouch | {"feed_forward.enabled": False})
    trial.pipeline.actuators.handle(commands.SetParameters(lower))
    trial.pipeline.gait.handle(commands.Head(yaw=1.0, pitch=0.3))
    trial.pipeline.gait.handle(commands.Arms(left=commands.ArmTarget(-1.0, 0.3, -0.5)))
    assert trial.run(2.0, lambda: goals.append(trial.goals))
    assert np.abs(np.diff(goals, axis=0)).max() < 0.035
    reached = dict(zip(IGUS.robot.joint_names, trial.state.targets, strict=True))
    assert (reached["neck_yaw"], reached["left_shoulder_pitch"]) == pytest.approx((1, -1), abs=1e-3)
    assert trial.sim.truth().z < standing.sim.truth().z - 0.01


def test_saving_the_integral_keeps_the_pose():
    trial = IGUS.on(Variation(com_shift=(0.04, 0.0, 0.0)))(seed=5)
    trial.walk()
    trial.run(4.0)
    trial.stop()
    assert trial.run(3.0)
    before, learnt = trial.state.targets, trial.state.feedback.sagittal.foot
    patch = trial.pipeline.gait.handle(commands.ReleaseIntegral())
    assert abs(learnt) > 0.005
    assert patch["halt.sagittal.foot"] == pytest.approx(IGUS.parameters.halt.sagittal.foot + learnt)
    trial.pipeline.actuators.handle(commands.SetParameters(patched(IGUS.parameters, patch)))
    for _ in range(6):
        trial.run(0.25)
        assert trial.state.targets == pytest.approx(before, abs=0.002)
    assert trial.state.feedback.sagittal.i == 0.0
