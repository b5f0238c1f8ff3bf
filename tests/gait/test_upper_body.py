"""Every pose of the arms and the head that is accepted can be reached, from any other."""

import functools

import mujoco
import numpy as np
import pytest

from fusedwalk import Controller, Simulator
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk_common.commands import Arms, ArmTarget, Head
from fusedwalk_common.model import Model
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.robot import ARM_ROLES, HEAD_ROLES, SIDES, load_robot
from fusedwalk_gait.spaces import AbstractArm
from fusedwalk_gait.upper_body import UpperBody
from fusedwalk_sim.simulation import Simulation


@functools.cache
def _standing(name):
    robot = load_robot(name)
    return Setup(robot, robot_defaults(robot))(2)


def random_arm(random):
    """A hand in or near the body and the head, any angles, or the gait's swing."""
    kind = random.random()
    if kind < 0.4:
        return ArmTarget(hand=tuple(random.uniform((-0.2, -0.15, -0.2), (0.2, 0.15, 0.4)).tolist()))
    pitch, roll, elbow = random.uniform((-3.2, -1.0, -2.8), (3.2, 1.0, 0.4)).tolist()
    return ArmTarget(pitch, 3.0 * roll**3, elbow) if kind < 0.9 else None


def random_commands(random):
    head = Head(*random.uniform((-2.1, -0.9), (2.1, 1.1)).tolist())
    arms = Arms(random_arm(random), random_arm(random))
    return [[head, arms], [arms, head], [arms], [head]][random.integers(4)]


def note(promised, answer):
    """Keep the canonical angle that the answer gives for each role."""
    if "yaw" in answer:
        promised.update(zip(HEAD_ROLES, (answer["yaw"], answer["pitch"]), strict=True))
        return
    for side in SIDES:
        for role in ARM_ROLES:
            promised[f"{side}_{role}"] = answer[side] and answer[side][role]


def farthest_off(robot, promised, positions):
    return max(
        abs(joint.sign * (position - joint.zero) - promised[joint.role])
        for joint, position in zip(robot.joints, positions, strict=True)
        if promised.get(joint.role) is not None
    )


def test_an_arm_goes_around_the_head_and_the_trunk():
    trial, promised = _standing("igus").fork(), {}
    for hand, seconds in (((-0.05, -0.08, 0.35), 1.0), ((-0.2, 0.04, -0.16), 3.5)):
        answer = trial.pipeline.gait.handle(Arms(ArmTarget(hand=hand)))
        assert "the left hand stays 0." in answer["limited"]
        note(promised, answer)
        trial.run(seconds, lambda: trial.state.faults)
        assert trial.state.faults == []
    assert farthest_off(trial.sim.robot, promised, trial.state.positions) < 0.05


@pytest.mark.parametrize("pose", [(0.0, 0.0, 0.0), (-1.5, 0.0, -1.0), (-2.9, 0.3, -0.3)])
def test_a_pose_that_is_clear_is_taken_as_it_is(pose):
    answer = _standing("igus").fork().pipeline.gait.handle(Arms(ArmTarget(*pose)))
    assert answer == {"left": dict(zip(ARM_ROLES, pose, strict=True)), "right": None}


def test_of_a_raised_arm_and_a_leaning_head_the_later_one_is_limited():
    raised, leaning = Arms(ArmTarget(-2.9, 0.3, 0.0)), Head(1.5, 0.9)
    for first, second in ((raised, leaning), (leaning, raised)):
        gait = _standing("igus").fork().pipeline.gait
        assert "limited" not in gait.handle(first)
        assert "limited" in gait.handle(second)


@pytest.mark.parametrize("name", ["igus", "op3"])
def test_no_way_between_random_poses_leads_through_the_simulators_shapes(name):
    robot, random = load_robot(name), np.random.default_rng(1)
    p, body, sim = robot_defaults(robot), UpperBody(Model(robot)), Simulation(robot)
    swing = [AbstractArm(0.05, sign * 0.15, 0.0) for sign in (1.0, -1.0)]
    places = [sim.model.joint(joint).qposadr[0] for joint in robot.joint_names]
    zeros, signs = np.array([(joint.zero, joint.sign) for joint in robot.joints]).T
    sim.data.qpos[2] += 1.0
    angles, promised = [0.0] * len(places), {}
    for seconds in [0.4, 1.0, 3.5] * 25:
        for command in random_commands(random):
            is_head = isinstance(command, Head)
            note(promised, body.aim_head(command) if is_head else body.aim_arms(p, command))
        for _ in range(round(seconds / 0.04)):
            body.fill(p, angles, swing, 0.04)
            sim.data.qpos[places] = zeros + signs * angles
            mujoco.mj_kinematics(sim.model, sim.data)
            mujoco.mj_collision(sim.model, sim.data)
            assert min(sim.data.contact.dist, default=0.0) > -0.003
        if seconds > 3.0:
            assert farthest_off(robot, promised, zeros + signs * angles) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("name", ["igus", "op3"])
def test_the_simulated_robot_reaches_the_second_of_two_random_poses(name):
    trial, random, promised = _standing(name).fork(), np.random.default_rng(2), {}
    for seconds in [1.0, 3.5] * 15:
        for command in random_commands(random):
            note(promised, trial.pipeline.gait.handle(command))
        assert trial.run(seconds, lambda: trial.state.faults)
        assert trial.state.faults == []
        if seconds > 3.0:
            assert farthest_off(trial.sim.robot, promised, trial.state.positions) < 0.08


def test_during_a_motion_the_answer_says_that_the_pose_comes_afterwards():
    sim, controller = Simulator("igus", 1), Controller("igus")

    def run_until(mode):
        for _ in range(2000):
            sim.step(controller.step(*sim.read()), controller.torque)
            if controller.state.mode == mode:
                return
        raise AssertionError(controller.state.mode)

    run_until("standing")
    assert controller.head(0.2) == {"yaw": 0.2, "pitch": 0.0}
    sim.push(14.0, 0.0)
    run_until("fallen")
    controller.play("get_up")
    run_until("playing")
    assert "`playing`" in controller.head(0.8)["deferred"]
    assert "`playing`" in controller.arms(left={"elbow": -1.0})["deferred"]
    run_until("standing")
    angles = dict(zip(controller.joint_names, controller.state.positions, strict=True))
    assert (angles["neck_yaw"], angles["left_elbow_pitch"]) == pytest.approx((0.8, -1.0), abs=0.1)
