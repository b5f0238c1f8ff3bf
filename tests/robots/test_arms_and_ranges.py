"""Arms in any pose and build, ranges that an exporter made up, and masses that cannot be right."""

from math import pi

import numpy as np
import pytest
from robots.humanoids import (
    Build,
    add_shape,
    axis_of,
    disguised,
    humanoid,
    motion,
    named,
    origin_of,
    set_origin,
    surveyed,
    words,
)
from robots.test_anatomy import assert_same_robot
from robots.test_quirks import add_link, attach
from scipy.spatial.transform import Rotation

from fusedwalk._bringup.importer import masses
from fusedwalk_common.robot import SIDES

SIDEWAYS = ("shoulder_pitch", "shoulder_roll", "sideways_elbow")


def drawn_at(robot, name, angle):
    """Redraw the file with a joint turned, so that the old zero is now at -angle."""
    joint = named(robot, "joint", name)
    set_origin(joint, origin_of(joint) @ motion(Rotation.from_rotvec(angle * axis_of(joint))))
    limit = joint.find("limit")
    limit.attrib |= {end: words(float(limit.get(end)) - angle) for end in ("lower", "upper")}


@pytest.mark.parametrize("arm", [Build().arm, SIDEWAYS])
@pytest.mark.parametrize(
    "pose",
    [(0, 0, -0.4), (0, 0, -pi / 2), (0, pi / 2, -1.1), (-pi / 2, 0, -pi / 2), (-1.2, -0.25, -1.4)],
)
def test_arms_hang_straight_however_they_are_drawn(arm, pose, tmp_path):
    """With sideways elbows, the last two poses lay the forearms across the chest."""
    robot, zeros = humanoid(Build(arm=arm)), {}
    for side, mirror in zip(SIDES, (1, -1), strict=True):
        for name, angle in zip(arm, pose, strict=True):
            angle *= mirror if name.endswith(("roll", "sideways_elbow")) else 1
            drawn_at(robot, f"{side}_{name}", angle)
            zeros[f"{side}_{name}"] = -angle
    joints = surveyed(robot, tmp_path).joints
    assert {name: joints[name].zero for name in zeros} == pytest.approx(zeros, abs=1e-3)


@pytest.mark.parametrize(
    ("arm", "drop"), [(Build().arm, 0.07), (Build().arm, 0.11), (Build().arm[:2], 0.04)]
)
def test_a_shoulder_roll_well_below_the_pitch(arm, drop, tmp_path):
    robot = humanoid(Build(arm=arm))
    for side in SIDES:
        joint = named(robot, "joint", f"{side}_shoulder_roll")
        set_origin(joint, origin_of(joint) @ motion(Rotation.identity(), (0, 0, -drop)))
    plain = surveyed(robot, tmp_path)
    assert all((j.role, j.zero) == (name, 0.0) for name, j in plain.joints.items())
    variant, changes = disguised(robot, 1, root=Rotation.identity())
    assert_same_robot(plain, surveyed(variant, tmp_path), changes)


@pytest.mark.parametrize("centre", [(0.02, 0, 0), (0.012, 0, -0.03), (-0.015, 0.01, 0.01)])
def test_a_forearm_whose_mass_is_off_to_one_side(centre, tmp_path):
    robot = humanoid()
    forearms = [named(robot, "link", f"{side}_elbow_link") for side in SIDES]
    for link in forearms:
        link.find("inertial/origin").set("xyz", words(centre))
    assert ["--zero" in note for note in surveyed(robot, tmp_path).check] == [True, True]
    for link in forearms:
        add_shape(link, "box", (0, 0, -0.05), size="0.04 0.04 0.1")
    plain = surveyed(robot, tmp_path)
    assert (plain.joints["left_elbow"].zero, plain.check) == (0.0, [])
    variant, changes = disguised(robot, 2, root=Rotation.identity())
    assert_same_robot(plain, surveyed(variant, tmp_path), changes)


@pytest.mark.parametrize(
    ("ends", "knee"), [([3.0], (-0.1, 2.5)), ([2.6, 2.9, pi], (-0.1, 2.5)), ([1.57], (-0.1, 1.57))]
)
def test_an_exporters_ranges_are_no_limits(ends, knee, tmp_path):
    robot = humanoid()
    for limit, end in zip(robot.iter("limit"), np.resize(ends, 20), strict=True):
        limit.attrib |= {"lower": words(-end), "upper": words(end)}
    report = surveyed(robot, tmp_path)
    assert (report.joints["left_knee"].lower, report.joints["left_knee"].upper) == knee
    assert report.joints["left_elbow"].upper == 0.3
    assert any("no real limits" in note and "16 more" in note for note in report.assumed)


@pytest.mark.parametrize(
    ("weight", "doubted"), [(0.15, True), (0.6, False), (2.5, False), (6.0, True)]
)
def test_a_mass_that_does_not_fit_the_size_is_to_be_checked(weight, doubted, tmp_path):
    robot = humanoid(Build(weight=weight))
    assert any("--mass" in note for note in surveyed(robot, tmp_path).check) == doubted
    assert not any("--mass" in note for note in surveyed(robot, tmp_path, mass=20.0).check)


def test_the_work_on_many_fixed_links_does_not_go_through_all_their_shapes(tmp_path, monkeypatch):
    robot, sizes, repair = humanoid(), [], masses._repair
    for k in range(200):
        add_shape(add_link(robot, f"bolt {k}", 0.001), "sphere", radius="0.005")
        attach(robot, f"thread {k}", "fixed", "pelvis", f"bolt {k}", f"0 0 {k / 2000}")

    def counted(part, body, main, landmarks, *rest):
        sizes.append(len(landmarks))
        return repair(part, body, main, landmarks, *rest)

    monkeypatch.setattr(masses, "_repair", counted)
    assert surveyed(robot, tmp_path).mass == pytest.approx(
        surveyed(humanoid(), tmp_path).mass + 0.2
    )
    assert max(sizes) < 500  # The spheres have 27,000 points.
