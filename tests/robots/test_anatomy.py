"""Roles, signs, zeros and lengths come from the geometry, however a file describes it."""

from xml.etree import ElementTree

import msgspec
import numpy as np
import pytest
from robots.humanoids import BUILDS, REAL, SOLE, disguised, humanoid, real_file, surveyed
from scipy.spatial.transform import Rotation

from fusedwalk_common.robot import LEG_ROLES, ROLES, SIDES

QUARTER_TURNS = Rotation.create_group("O")


@pytest.mark.parametrize("name", BUILDS)
def test_every_build_is_understood(name, tmp_path):
    build = BUILDS[name]
    report = surveyed(humanoid(build), tmp_path)
    for joint, found in report.joints.items():
        assert found.role == (joint if joint in ROLES else "held")
        assert (found.sign, found.zero) == (1, pytest.approx(0.0, abs=1e-4)), joint
    for leg in report.legs.values():
        lengths = msgspec.structs.astuple(leg)
        assert lengths[:2] == pytest.approx((build.thigh, build.shank), abs=1e-4)
        assert (leg.sole_length, leg.sole_width, leg.ankle_height) == pytest.approx(
            SOLE[:3], abs=1e-4
        )
        assert (leg.sole_forward, leg.sole_outward) == pytest.approx(SOLE[3:], abs=1e-4)
    assert not report.check
    assert not report.repaired


def assert_same_robot(plain, variant, changes, slack=0.002):
    for old, (new, flip, shift) in changes.items():
        was, now = plain.joints[old], variant.joints[new]
        assert now.role == was.role, old
        assert now.role == "held" or now.sign == flip * was.sign, old
        # Zeros within 0.06 rad of the file's are rounded to it.
        near = slack if was.role.endswith(LEG_ROLES) else 0.065
        if "twist" not in old or "upper" in old:
            assert flip * now.zero + shift == pytest.approx(was.zero, abs=near), old
    for side in SIDES:
        was, now = (msgspec.structs.astuple(report.legs[side]) for report in (plain, variant))
        assert now == pytest.approx(was, abs=3e-4)
    assert variant.mass == pytest.approx(plain.mass)


@pytest.mark.parametrize("name", BUILDS)
def test_a_disguise_changes_nothing(name, tmp_path):
    robot = humanoid(BUILDS[name])
    plain = surveyed(robot, tmp_path)
    for seed in range(100 * len(name), 100 * len(name) + 2):
        # Only a vertical axis on the trunk can show its tilt in a frame that is turned at random.
        root = None if BUILDS[name].head and not BUILDS[name].waist else QUARTER_TURNS[seed % 24]
        variant, changes = disguised(robot, seed, shift=0.7, root=root)
        assert_same_robot(plain, surveyed(variant, tmp_path), changes)


def test_names_that_lie_do_not_swap_the_sides(tmp_path):
    text = ElementTree.tostring(humanoid(), encoding="unicode")
    text = text.replace("left_", "@").replace("right_", "left_").replace("@", "right_")
    joints = surveyed(ElementTree.fromstring(text), tmp_path).joints
    assert joints["right_knee"].role == "left_knee"
    assert joints["left_elbow"].role == "right_elbow"


@pytest.mark.parametrize(
    ("turn", "forward", "up"),
    [
        ((0, 0, np.pi), "-x", "+z"),
        ((np.pi / 2, 0, 0), "+x", "+y"),
        ((0, 0, -np.pi / 2), "+y", "+z"),
    ],
)
def test_the_report_says_how_the_file_stood(turn, forward, up, tmp_path):
    variant, _ = disguised(humanoid(), 1, root=Rotation.from_rotvec(turn))
    report = surveyed(variant, tmp_path)
    assert (report.forward, report.up) == (forward, up)
    assert any("IMU" in note for note in report.assumed)


# From the makers' files, in kg and mm: mass, hip width, and the left leg as in LegReport.
FIGURES = {
    "igus": (6.460, 110, (200.0, 200.1, 38.4, 214, 132, 24.7, 11.0), "++++++", "++++++"),
    "op3": (3.147, 70, (110.15, 110.0, 30.5, 127, 78, -0.1, 12.5), "--++-+", "----++"),
    "wolfgang": (6.117, 110, (168.8, 170.0, 50.0, 192, 98, 15.9, 15.0), "-+-++-", "-++---"),
    "sigmaban": (4.269, 92.8, (140.0, 140.0, 60.0, 158, 92, 15.3, 5.5), "++++++", "++++++"),
}
JOINTS = {
    "igus": "{side}_hip_yaw {side}_hip_roll {side}_hip_pitch {side}_knee_pitch {side}_ankle_pitch "
    "{side}_ankle_roll {side}_shoulder_pitch {side}_shoulder_roll {side}_elbow_pitch",
    "op3": "{s}_hip_yaw {s}_hip_roll {s}_hip_pitch {s}_knee {s}_ank_pitch {s}_ank_roll "
    "{s}_sho_pitch {s}_sho_roll",
    "wolfgang": "{S}HipYaw {S}HipRoll {S}HipPitch {S}Knee {S}AnklePitch {S}AnkleRoll "
    "{S}ShoulderPitch {S}ShoulderRoll {S}Elbow",
    "sigmaban": "{side}_hip_yaw {side}_hip_roll {side}_hip_pitch {side}_knee {side}_ankle_pitch "
    "{side}_ankle_roll {side}_shoulder_pitch {side}_shoulder_roll {side}_elbow",
}


@pytest.mark.parametrize("name", REAL)
def test_real_robots_need_no_edits(name, tmp_path):
    mass, hip_width, lengths, *signs = FIGURES[name]
    report = surveyed(real_file(name), tmp_path)
    assert report.mass == pytest.approx(mass, abs=0.002)
    assert 1000 * report.hip_width == pytest.approx(hip_width, abs=1)
    assert [1000 * x for x in msgspec.structs.astuple(report.legs["left"])] == pytest.approx(
        lengths, abs=1
    )
    for side, expected in zip(SIDES, signs, strict=True):
        names = JOINTS[name].format(side=side, s=side[0], S=side[0].upper()).split()
        joints = [report.joints[joint] for joint in names]
        roles = [role for role in ROLES if role.startswith(side)]
        assert [joint.role for joint in joints] == roles[: len(joints)]
        assert "".join("+" if joint.sign > 0 else "-" for joint in joints[:6]) == expected
    assert {"head_yaw", "head_pitch"} <= {joint.role for joint in report.joints.values()}


@pytest.mark.parametrize("name", ["igus", "wolfgang", "sigmaban"])
def test_real_robots_in_disguise(name, tmp_path):
    path = real_file(name)
    plain = surveyed(path, tmp_path)
    variant, changes = disguised(ElementTree.parse(path).getroot(), seed=len(name))
    report = surveyed(variant, tmp_path, mesh_folders=(path.parent,))
    # The igus keeps its own zeros, at which its shank leans by 0.027 rad.
    assert_same_robot(plain, report, changes, slack=0.03 if name == "igus" else 0.002)
