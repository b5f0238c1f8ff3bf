"""Hand-overs between the gait and a second source, with gains and a tilt of its own."""

from math import inf

import numpy as np
import pytest

from fusedwalk_actuators.goals.arbiter import BOTH_FEET, Arbiter, Source
from fusedwalk_actuators.goals.limiter import GoalLimiter
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.robot import load_robot

ROBOT, PARAMETERS = load_robot("igus"), Parameters()
KNEE = ROBOT.index("left_knee")
ON_TRUNK = (1.0, 0.0, 0.0, 0.0, 0.0, 0.0)
GAIT, GET_UP = Source(), Source(stiffness=0.3, feed_forward=0.0, max_tilt=3.0)


def pose(knee):
    return [knee if i == KNEE else 0.0 for i in range(len(ROBOT.joints))]


class Joints:
    """Arbiter and motion, over joints that stay where they are."""

    def __init__(self):
        self.arbiter, self.motion, self.knee = Arbiter(ROBOT, GAIT), GoalLimiter(ROBOT), []
        self.motion.rest_at(pose(0.5))

    def drive(self, source, knees, support=BOTH_FEET, speed=inf):
        for knee in knees:
            assert self.arbiter.step(source, pose(float(knee)), support, 0.01)
            self.motion.step(PARAMETERS, self.arbiter, speed, pose(0.5), pose(0.0), 14.8, 0.01)
            self.knee.append((self.motion.positions[KNEE], self.motion.goals[KNEE]))

    def hand_over(self, source, *times):
        self.arbiter.hand_over(source, self.motion.positions, self.motion.velocities(), *times)


def test_a_second_source_takes_over_smoothly_with_its_own_gains_and_gives_back():
    joints = Joints()
    joints.drive(GAIT, 0.5 + 0.01 * np.arange(40))
    joints.hand_over(GET_UP, 0.5)
    joints.drive(GET_UP, [1.5] * 60, ON_TRUNK)
    assert joints.knee[-1] == pytest.approx((1.5, 0.5 + 0.3 * (1.5 - 0.5)))
    assert joints.arbiter.support == ON_TRUNK
    joints.hand_over(GAIT, 0.5)
    joints.drive(GAIT, [0.9] * 60)
    target, goal = joints.knee[-1]
    assert target == pytest.approx(0.9)
    assert goal < target - 0.01, "the feed-forward is back, and holds the knee against the weight"

    targets, goals = np.transpose(joints.knee[30:])
    assert np.abs(np.diff(targets, 2)).max() < 0.0025, "the knee's speed of 0.01 a tick jumped"
    assert np.abs(np.diff(goals)).max() < 0.03


def test_only_the_source_that_was_handed_the_joints_moves_them():
    joints = Joints()
    joints.drive(GAIT, [0.5])
    assert not joints.arbiter.step(GET_UP, pose(2.0), ON_TRUNK, 0.01)
    assert joints.arbiter.positions == pose(0.5)


def test_the_permitted_tilt_is_the_sources_and_the_larger_one_in_a_hand_over():
    joints, tilts = Joints(), []
    for source in (GET_UP, GAIT):
        joints.hand_over(source, 0.2)
        for _ in range(2):
            tilts.append(joints.arbiter.max_tilt(0.8))
            joints.drive(source, [0.5] * 25)
    assert tilts == [3.0, 3.0, 3.0, 0.8]


def test_a_long_way_takes_longer():
    joints = Joints()
    joints.hand_over(GET_UP, 0.2, 1.0)
    joints.drive(GET_UP, [2.0] * 160)
    targets = np.array(joints.knee)[:, 0]
    assert 100 * np.diff(targets).max() == pytest.approx(1.5, rel=0.01)
    assert targets[-1] == pytest.approx(2.0)


def test_a_joint_that_lags_behind_a_low_limit_does_not_jump_when_it_is_lifted():
    joints = Joints()
    joints.drive(GAIT, [1.0] * 10, speed=1.0)
    joints.drive(GAIT, [1.0] * 45)
    assert np.diff(np.array(joints.knee)[:, 0]).max() == pytest.approx(0.01)
    joints.drive(GAIT, [1.05])
    assert joints.knee[-1][0] == pytest.approx(1.05)
