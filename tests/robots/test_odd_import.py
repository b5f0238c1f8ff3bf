"""Legs that lack joints, or whose joints are tied, are understood however a file describes them."""

from math import radians
from pathlib import Path
from xml.etree import ElementTree

import msgspec
import mujoco
import numpy as np
import pytest
from robots.humanoids import SOLE, Build, disguised, humanoid, imported, named, real_file, surveyed
from robots.odd_legs import BIRDS, ODD, SHANK, THIGH, looped, mimic, parallelogram, without
from scipy.spatial.transform import Rotation

from fusedwalk._bringup.importer.report import to_markdown
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.model import Model
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.robot import LEG_ROLES, ROLES, load_robot
from fusedwalk_gait.core import Gait
from fusedwalk_gait.legs import Legs

QUARTER_TURNS = Rotation.create_group("O")


def leg_roles(report):
    return {j.role for j in report.joints.values() if j.role.endswith(LEG_ROLES)}


@pytest.mark.parametrize("name", ODD)
def test_every_build_is_understood_in_any_disguise(name, tmp_path):
    robot, lacking = ODD[name]
    plain = surveyed(robot, tmp_path)
    roles = {role for role in ROLES if role.endswith(LEG_ROLES)}
    assert leg_roles(plain) == {r for r in roles if not r.endswith(tuple(lacking.split()))}
    for joint, found in plain.joints.items():
        assert found.role == (joint if joint in ROLES else "held")
        assert (found.sign, found.zero) == (1, pytest.approx(0.0, abs=2e-3)), joint
    assert plain.linked.keys() == {
        joint.get("name") for joint in robot.findall("joint") if joint.find("mimic") is not None
    }
    assert plain.knees == ("backward" if name in BIRDS else "forward")
    for leg in plain.legs.values():
        assert (leg.thigh, leg.shank) == pytest.approx((THIGH, SHANK), abs=2e-3)
        assert (leg.sole_length, leg.sole_width) == pytest.approx(SOLE[:2], abs=1e-3)
    assert any("--knees" in note for note in plain.check) if name in BIRDS else not plain.check

    # A bird's knees speak for the wrong way, so its file must at least face forward.
    root = Rotation.identity() if name in BIRDS else QUARTER_TURNS[len(name) % 24]
    variant, changes = disguised(robot, len(name), root=root)
    report = surveyed(variant, tmp_path)
    assert (len(report.joints), report.knees) == (len(plain.joints), plain.knees)
    for old, was in plain.joints.items():
        if was.role in roles:
            new, flip, shift = changes[old]
            now = report.joints[new]
            assert (now.role, now.sign) == (was.role, flip), old
            assert flip * now.zero + shift == pytest.approx(was.zero, abs=3e-3), old


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("no ankle roll", "sideways by hip roll, by foot placement"),
        ("no hip yaw", "turning limit is 0"),
        ("parallelogram", "parallel to the trunk in pitch"),
        ("NAO", "turns both legs"),
        ("bird", "knees point backward"),
    ],
)
def test_the_report_says_how_it_will_walk(name, words, tmp_path):
    assert words in to_markdown(surveyed(ODD[name][0], tmp_path)).partition("## Legs")[2]


def test_a_usual_robot_has_nothing_to_say_about_its_legs(tmp_path):
    assert "## Legs" not in to_markdown(surveyed(humanoid(), tmp_path))


def saved_mjcf(text, folder):
    (folder / "looped.xml").write_text(text)
    return folder / "looped.xml"


def sole_in_the_file(text, goals):
    """The left sole in the trunk frame, once MuJoCo's own physics has moved the servos there."""
    spec = mujoco.MjSpec.from_string(text)
    spec.option.gravity = (0, 0, 0)
    spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONTACT
    for equality in spec.equalities:
        equality.solref, equality.solimp = (0.004, 1.0), (0.999, 0.999, 0.001, 0.5, 2.0)
    for actuator in spec.actuators:
        joint = spec.joint(actuator.target)
        joint.armature, joint.damping[0] = 0.01, 2.0
        actuator.gainprm[0], actuator.biasprm[1] = 30.0, -30.0
    model = spec.compile()
    data = mujoco.MjData(model)
    data.ctrl[:] = [goals[model.joint(joint).name] for joint in model.actuator_trnid[:, 0]]
    mujoco.mj_step(model, data, 700)
    foot, trunk = model.body("L foot").geomadr[0], data.body("trunk")
    to_trunk = trunk.xmat.reshape(3, 3).T
    axes = to_trunk @ data.geom_xmat[foot].reshape(3, 3)
    return to_trunk @ (data.geom_xpos[foot] - trunk.xpos) - 0.005 * axes[:, 2], axes


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"servos": ("b", "d")},
        {"servos": ("bar", "e")},
        {"servos": ("bar", "c"), "rod_end": "ball"},
        {"ties": "joints"},
        {"ties": "belt"},
        {"ties": "joints", "servos": ("bar", "d")},
    ],
    ids=str,
)
def test_mjcf_linkages_move_as_in_their_own_file(how, tmp_path):
    text, (upper, lower) = looped(**how), how.get("servos", ("a", "c"))
    path = saved_mjcf(text, tmp_path)
    assert not surveyed(path, tmp_path).check
    robot = load_robot(imported(path, tmp_path))
    names = ("yaw", "roll", upper, lower, "foot")
    assert robot.joint_names == tuple(f"{side} {name}" for side in "LR" for name in names)
    assert [joint.role for joint in robot.joints[2:4]] == ["left_hip_pitch", "left_knee"]

    canonical = (0.2, 0.1, -0.5, 0.3, -0.1) * 2
    pose = [j.zero + j.sign * angle for j, angle in zip(robot.joints, canonical, strict=True)]
    model = Model(robot)
    model.pose(pose)
    centre, axes = sole_in_the_file(text, dict(zip(robot.joint_names, pose, strict=True)))
    assert model.sole(0)[0] == pytest.approx(centre, abs=5e-4)
    assert model.sole(0)[1] == pytest.approx(axes, abs=2e-3)
    assert centre[0] > 0.02, "the foot has swung forward"


def test_a_rod_weighs_on_the_link_that_it_swings_with(tmp_path):
    text = looped()
    ours = Model(load_robot(imported(saved_mjcf(text, tmp_path), tmp_path))).mj
    theirs = mujoco.MjModel.from_xml_string(text)
    for link, rod in (("L thigh", "L upper bar"), ("L shank", "L lower bar")):
        both = theirs.body(link).mass + theirs.body(rod).mass
        assert ours.body(link).mass == pytest.approx(both, rel=1e-4)


def test_a_crooked_linkage_is_flagged(tmp_path):
    (note,) = surveyed(saved_mjcf(looped(bar=0.12), tmp_path), tmp_path).check[:1]
    assert "'L b' is no true parallelogram" in note


def test_soles_that_a_linkage_holds_say_which_way_is_up(tmp_path):
    report = surveyed(saved_mjcf(looped(wedge=6.0), tmp_path), tmp_path)
    up = [float(part) for part in report.up.split(",")]
    assert up == pytest.approx((np.sin(radians(6)), 0.0, np.cos(radians(6))), abs=2e-3)
    assert report.legs["left"].sole_length == pytest.approx(0.16, abs=1e-3)


def test_a_yaw_that_turns_both_legs_the_same_way_is_held(tmp_path):
    report = surveyed(mimic(humanoid(), "right_hip_yaw", "left_hip_yaw", 1), tmp_path)
    assert report.joints["left_hip_yaw"].role == "held"
    assert any("turning limit is 0" in note for note in report.build)


def test_a_joint_with_a_wrong_axis_is_not_passed_over_in_silence(tmp_path):
    robot = humanoid()
    for side in ("left", "right"):
        named(robot, "joint", f"{side}_hip_yaw").find("axis").set("xyz", "1 0 0")
    assert "fit no role" in surveyed(robot, tmp_path).check[0]


def test_options_reach_odd_legs(tmp_path):
    held = dict.fromkeys(("left_ankle_roll", "right_ankle_roll"), "held")
    report = surveyed(humanoid(Build(limits=False)), tmp_path, roles=held, knees="backward")
    assert len(leg_roles(report)) == 10
    assert (report.joints["left_knee"].lower, report.joints["left_knee"].upper) == (-2.5, 0.1)

    robot = load_robot(imported(ODD["parallelogram"][0], tmp_path, zeros={"left_knee": 0.1}))
    zeros = robot.hinge_angles([joint.zero for joint in robot.joints])
    assert zeros[robot.hinge_names.index("left_ankle_pitch")] == pytest.approx(-0.1)
    with pytest.raises(FusedwalkError, match="has no servo; set 'left_knee'"):
        surveyed(ODD["parallelogram"][0], tmp_path, zeros={"left_ankle_pitch": 0.1})


def _one_sided():
    robot = humanoid()
    named(robot, "joint", "left_hip_yaw").set("type", "fixed")
    return robot


def _knee_tied_to_the_hip():
    robot = parallelogram(humanoid())
    return mimic(
        mimic(robot, "left_knee", "left_hip_pitch", -1), "right_knee", "right_hip_pitch", -1
    )


@pytest.mark.parametrize(
    ("robot", "reason"),
    [
        (without(humanoid(), "hip_roll"), "cannot roll the leg"),
        (without(humanoid(Build(hip=("pitch", "roll", "yaw"))), "hip_roll"), "cannot roll the leg"),
        (without(humanoid(), "knee"), "not built like a leg"),
        (without(humanoid(), "ankle_pitch"), "not built like a leg"),
        (_one_sided(), "its legs differ"),
        (_knee_tied_to_the_hip(), "knee cannot move by itself"),
    ],
    ids=["no hip roll", "pitch and yaw", "no knee", "no ankle pitch", "unlike legs", "tied knee"],
)
def test_legs_that_cannot_walk_are_refused_with_the_reason(robot, reason, tmp_path):
    with pytest.raises(FusedwalkError, match=reason):
        surveyed(robot, tmp_path)


def test_the_duck_needs_no_meshes_and_no_options(tmp_path):
    path = real_file("open_duck_mini")
    report = surveyed(path, tmp_path)
    assert (report.mass, report.knees) == (pytest.approx(2.062, abs=2e-3), "backward")
    signs = [report.joints[name].sign for name in list(report.joints)[:10]]
    assert signs == [1, -1, -1, -1, -1, 1, -1, 1, -1, -1]
    assert not any("shoulder" in joint.role for joint in report.joints.values())
    # With its meshes, the ankle is 38.8 mm high, and the sole 94 × 25 mm and 14.7 mm ahead.
    lengths = [1000 * x for x in msgspec.structs.astuple(report.legs["left"])]
    assert lengths[:6] == pytest.approx((78.65, 78.65, 38.8, 94, 25, 14.7), abs=5.5)
    assert "--sole" in report.check[0]

    wrong = ElementTree.parse(path).getroot()  # Its frames no longer bear out the feet's inertia.
    for side in ("left", "right"):
        named(wrong, "joint", f"{side}_foot_frame").find("origin").set("xyz", "0 -0.06 0.02")
    with pytest.raises(FusedwalkError, match="no sole can be found"):
        surveyed(wrong, tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{left_knee = -1.0}", "{left_kne = -1.0}", "did you mean 'left_knee'"),
        ("{left_knee = -1.0}", "{}", "linked hinge 'left_ankle_pitch'.*length"),
        ("{left_knee = -1.0}", "{left_knee = nan}", "linked hinge 'left_ankle_pitch'"),
        ("[linked.left_ankle_pitch]", "[linked.left_elbow]", r"under \[joints\] too"),
        ("[linked.left_ankle_pitch]", "[linked.heel]", "has no joint 'heel'"),
        ('role = "left_knee"', 'role = "held"', "no joint has the role 'left_knee'"),
        ('role = "left_ankle_roll"', 'role = "held"', "one leg has a role that the other lacks"),
        ("{left_hip_pitch = -1.0}", "{left_knee = -1.0}", "cannot swing and bend"),
    ],
)
def test_a_misedited_folder_is_refused(old, new, message, tmp_path):
    file = imported(ODD["parallelogram"][0], tmp_path) / "robot.toml"
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))
    with pytest.raises(FusedwalkError, match=message):
        Legs(Model(load_robot(file.parent)))


def test_a_folder_of_version_1_opens_and_stands_as_it_did():
    folder = Path(__file__).parents[1] / "fixtures/v1/robot"
    robot = load_robot(folder)
    parameters = robot_defaults(robot)
    assert (robot.linked, robot.knees) == ((), "forward")
    stood = msgspec.json.decode((folder / "halt-pose.json").read_bytes())
    assert Gait(robot, parameters).halt_pose(parameters) == pytest.approx(stood, abs=1e-4)
