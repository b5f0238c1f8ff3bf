"""The experiments' statistics, and the tuner's space and starting gait."""

import dataclasses
import re

import numpy as np
import pytest
from msgspec.structs import replace

from fusedwalk._measuring.walk.paper import Durations, Paired, Run
from fusedwalk._measuring.walk.push import Level, PushResult, survived_by
from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.speed import GaitMeasures, true_velocity
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk._tuning.space import GROUPS, Space
from fusedwalk._tuning.start import (
    crouched_pose,
    deepest_crouch,
    first_guess,
    scale_of,
    stance,
    starting_gait,
)
from fusedwalk_common.model import model_text
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.parameters.tree import fields, flatten, patched
from fusedwalk_common.robot import load_robot

IGUS, OP3 = load_robot("igus"), load_robot("op3")


def test_j50_and_j90_are_where_survival_first_drops_below():
    counts = {3.0: 10, 4.0: 8, 5.0: 2, 6.0: 6}
    levels = [Level(j, [0.0] * 10, [k < n for k in range(10)]) for j, n in counts.items()]
    assert survived_by(0.9, levels) == pytest.approx(3.5)
    assert survived_by(0.5, levels) == pytest.approx(4.5)
    assert survived_by(0.9, levels[1:]) == 0.0


def test_mcnemars_test_counts_only_pairs_that_differ():
    pairs = [(True, False)] * 9 + [(False, True)] + [(True, True)] * 20 + [(False, False)] * 5
    result = Paired.of(*([Run(pair[k], {}) for pair in pairs] for k in (0, 1)))
    assert (result.successes_with, result.successes_without) == (29, 21)
    assert result.p_value == pytest.approx(2.0 * (1 + 10) / 2**10)


def test_the_sign_test_counts_a_fall_as_longest_and_leaves_ties_out():
    on, off = [1.0] * 7 + [2.0, 2.0, np.inf], [3.0] * 6 + [np.inf, 1.0, 2.0, np.inf]
    result = Durations.of(on, off)
    assert (result.shorter_with, result.shorter_without) == (7, 1)
    assert result.p_value == pytest.approx(2.0 * (1 + 8) / 2**8)
    assert (result.median_with, result.median_without) == (1.0, 3.0)


def test_a_valid_gait_scales_with_the_leg():
    igus, op3 = Size.of(IGUS), Size.of(OP3)
    assert GaitMeasures(3.2, 0.25, 0.015).is_valid(igus)
    for broken in ((3.21, 0.25, 0.015), (3.2, 0.251, 0.015), (3.2, 0.25, 0.0149)):
        assert not GaitMeasures(*broken).is_valid(igus)
    limits = (op3.max_frequency, op3.max_width, op3.min_clearance)
    assert limits == pytest.approx((4.31, 0.1376, 0.00826), rel=0.002)


def test_every_unit_with_a_length_or_time_scales():
    size = Size(0.1, 1.0, (0.05, 0.03))
    for path, field in fields().items():
        if path.startswith(("gait.", "halt.", "feedback.", "planner.", "stepping.", "hold.")):
            pure = (
                field.unit in ("1", "rad", "1/rad", "1/rad²", "on/off")
                or path == "gait.handover_lag"
            )
            assert (scale_of(path, size) == 1.0) == pure, path


def test_the_starting_gait_fits_the_robot():
    start = starting_gait(OP3)
    igus_width = stance(IGUS, robot_defaults(IGUS))[0]
    assert stance(OP3, start)[0] == pytest.approx(0.55 * igus_width, abs=0.002)
    igus = robot_defaults(IGUS)
    assert start.gait.frequency == pytest.approx(igus.gait.frequency / 0.55**0.5, rel=0.01)
    assert start.speed.max_forward < 0.9 * 0.5 * 0.55**0.5, "its servos are slow"


@pytest.mark.parametrize("role", ["ankle_pitch", "knee"])
def test_the_starting_crouch_leaves_a_stiff_joint_room_to_walk(role):
    tight = {"ankle_pitch": {"lower": -0.6}, "knee": {"upper": 1.0}}[role]
    joints = [replace(j, **tight) if j.role.endswith(role) else j for j in IGUS.joints]
    robot = dataclasses.replace(IGUS, joints=tuple(joints))
    start = starting_gait(robot)
    angle = crouched_pose(robot, start)[robot.index(f"left_{role}")]
    assert 0.17 <= abs(*tight.values()) - abs(angle) < 0.27
    assert true_velocity(Setup(robot, start), 0, (0.3, 0.0, 0.0), 2.0)[0] > 0.25


def test_the_deepest_crouch_keeps_clear_of_a_stiff_knee():
    start, knee = starting_gait(OP3), OP3.index("left_knee")
    deep = patched(start, {"halt.leg_extension": 0.22})
    limit = abs(crouched_pose(OP3, deep)[knee]) + 0.18
    joints = [replace(j, lower=-limit, upper=limit) if "knee" in j.role else j for j in OP3.joints]
    stiff = dataclasses.replace(OP3, joints=tuple(joints))
    assert deepest_crouch(OP3, start) == 0.3
    assert deepest_crouch(stiff, start) == pytest.approx(0.22, abs=0.005)


def test_legs_that_hang_wide_apart_start_with_a_valid_stance():
    text = model_text(IGUS)
    wide = re.sub(r'(name="(left|right)_hip_yaw" pos="\S+ -?)0.055', r"\g<1>0.18", text)
    assert wide != text
    robot = dataclasses.replace(IGUS, model_text=wide)
    assert stance(robot, starting_gait(robot))[0] == pytest.approx(0.22, abs=0.02)


@pytest.mark.parametrize("far", [-50.0, 50.0])
def test_the_search_cannot_leave_the_ranges(far):
    base = robot_defaults(IGUS)
    space = Space(base, Size.of(IGUS), list(GROUPS), 0.15, True)
    point = np.full(len(space.paths), far)
    parameters = space.parameters(space.values_at(point))
    assert parameters.gait.frequency <= 3.2
    assert parameters.halt.leg_extension in (0.03, 0.15)
    quick, rounded = flatten(space.near(base, point)), flatten(parameters)
    for path in space.paths:
        assert quick[path] == pytest.approx(rounded[path], rel=1e-3)


def test_each_direction_has_its_own_j50():
    directions = [np.pi * (k + 0.5) / 32 for k in range(64)]

    def strength(angle):
        return 4.25 if np.cos(angle) < -0.92 else 6.25

    impulses = np.arange(3.5, 7.0, 0.5)
    levels = [Level(j, directions, [j < strength(d) for d in directions]) for j in impulses]
    found = PushResult(0.0, 0.0, levels).by_direction()
    assert found.pop("back") == pytest.approx(4.25)
    assert list(found.values()) == pytest.approx([6.25] * 4)


def test_the_first_guess_owes_nothing_to_a_preset_and_steps(monkeypatch):
    monkeypatch.setattr("fusedwalk_common.parameters.storage.read", None)
    guess = first_guess(OP3)
    assert stance(OP3, guess) == pytest.approx((0.95 * Size.of(OP3).max_width, 0.0), abs=0.002)
    assert true_velocity(Setup(OP3, guess), 0, (0.0, 0.0, 0.0), 1.0) is not None
