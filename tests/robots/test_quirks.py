"""Files as they really are: each kind of quirk gives the same robot as the clean file."""

import codecs
from xml.etree import ElementTree
from xml.etree.ElementTree import SubElement

import msgspec
import mujoco
import numpy as np
import pytest
import trimesh
from robots.humanoids import (
    SOLE,
    Build,
    add_shape,
    humanoid,
    imported,
    named,
    saved,
    surveyed,
    words,
)

from fusedwalk_common.model import Model
from fusedwalk_common.robot import load_robot
from fusedwalk_common.rotations import GRAVITY
from fusedwalk_sim.simulation import Simulation

FEET = ("left_ankle_roll_link", "right_ankle_roll_link")


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return surveyed(humanoid(), tmp_path_factory.mktemp("clean"))


def assert_same(report, clean):
    assert report.joints == clean.joints
    assert report.mass == pytest.approx(clean.mass, abs=0.01)
    for side, leg in clean.legs.items():
        found = msgspec.structs.astuple(report.legs[side])
        assert found == pytest.approx(msgspec.structs.astuple(leg), abs=1e-4)


def attach(robot, name, kind, parent, child, xyz="0 0 0", axis="0 0 1"):
    joint = SubElement(robot, "joint", name=name, type=kind)
    SubElement(joint, "parent", link=parent)
    SubElement(joint, "child", link=child)
    SubElement(joint, "origin", xyz=xyz)
    SubElement(joint, "axis", xyz=axis)
    return joint


def add_link(robot, name, mass=None):
    link = SubElement(robot, "link", name=name)
    if mass:
        inertial = SubElement(link, "inertial")
        SubElement(inertial, "mass", value=str(mass))
        SubElement(inertial, "inertia", dict.fromkeys(("ixx", "iyy", "izz"), str(1e-4 * mass)))
    return link


@pytest.mark.parametrize(
    "kinds", [("fixed",), ("floating", "fixed"), ("prismatic",) * 3 + ("continuous",) * 3]
)
def test_links_between_the_world_and_the_trunk(kinds, clean, tmp_path):
    robot, names = humanoid(), ["world", *(f"base {k}" for k in range(len(kinds) - 1)), "pelvis"]
    for name in names[1:-1]:
        add_link(robot, name)
    for k, kind in enumerate(kinds):
        attach(robot, f"to {k}", kind, *names[k : k + 2], "0.1 0 0.4", words(np.eye(3)[k % 3]))
    assert_same(surveyed(robot, tmp_path), clean)
    model = Model(load_robot(imported(robot, tmp_path)))
    assert model.data.joint("left_hip_pitch").xanchor == pytest.approx((0, 0.055, -0.08))


def test_a_file_rooted_at_the_chest_is_rooted_at_the_hips(tmp_path):
    robot = humanoid(Build(waist=("yaw",)))
    waist = named(robot, "joint", "waist_yaw")
    waist.find("parent").set("link", "waist_yaw_link")
    waist.find("child").set("link", "pelvis")
    model = Model(load_robot(imported(robot, tmp_path)))
    assert model.mj.body(1).name == "pelvis"
    # The angle still means the pelvis turning left under the chest.
    assert model.data.joint("waist_yaw").xaxis == pytest.approx((0, 0, -1))
    assert model.robot.index("left_elbow") is not None


def test_mimic_fingers_are_rigid_and_their_leader_is_held(tmp_path):
    robot = humanoid()
    for name in ("thumb", "finger"):
        add_link(robot, name, 0.01)
        joint = attach(robot, name, "revolute", "left_elbow_link", name, "0 0 -0.1", "1 0 0")
        SubElement(joint, "limit", lower="0.2", upper="1.0")
    SubElement(joint, "mimic", joint="thumb", multiplier="-1")
    report = surveyed(robot, tmp_path)
    assert "finger" not in report.joints
    assert (report.joints["thumb"].role, report.joints["thumb"].zero) == ("held", 0.2)
    assert report.joints["left_elbow"].role == "left_elbow"


def test_a_geared_hip_keeps_its_joint_and_loses_the_pinion(clean, tmp_path):
    robot = humanoid()
    for side in ("left", "right"):
        add_link(robot, f"{side} pinion", 0.002)
        attach(robot, f"{side} motor", "continuous", "pelvis", f"{side} pinion", "0.02 0 -0.05")
        SubElement(named(robot, "joint", f"{side}_hip_yaw"), "mimic", joint=f"{side} motor")
    report = surveyed(robot, tmp_path)
    assert_same(report, clean)
    assert "left_hip_yaw" in report.check[0]


def test_one_arm(tmp_path):
    robot = humanoid()
    robot[:] = [e for e in robot if not e.get("name").startswith(("right_sh", "right_el"))]
    for name, joint in surveyed(robot, tmp_path).joints.items():
        assert joint.role == name


@pytest.mark.parametrize(
    "moments",
    [(0, 0, 0), (1e-4, 1e-4, 9e-4), (-1e-4, 2e-4, 2e-4), (1, 1, 1), (1e-12,) * 3, ("nan", 1, 1)],
)
def test_bad_inertias_become_those_of_a_link_of_that_size(moments, tmp_path):
    robot = humanoid()
    inertia = named(robot, "link", "left_knee_link").find("inertial/inertia")
    inertia.attrib |= dict(zip(("ixx", "iyy", "izz"), map(str, moments), strict=True))
    assert "left_knee_link" in surveyed(robot, tmp_path).repaired[0]
    mj = Model(load_robot(imported(robot, tmp_path))).mj
    repaired, true = (mj.body(f"{side}_knee_link").inertia for side in ("left", "right"))
    assert sorted(repaired) == pytest.approx(sorted(true), rel=0.3)


def test_fixed_links_merge_as_mujoco_merges_them(tmp_path):
    robot = humanoid()
    add_link(robot, "battery", 0.3)
    attach(robot, "strap", "fixed", "left_knee_link", "battery", "0.03 0.02 -0.05")
    ours = Model(load_robot(imported(robot, tmp_path))).mj.body("left_knee_link")
    named(robot, "link", "battery").find("inertial/inertia").attrib |= dict.fromkeys(
        ("ixy", "ixz", "iyz"), "0"
    )
    text = ElementTree.tostring(robot, encoding="unicode")
    spec = mujoco.MjSpec.from_string(text)
    spec.compiler.fusestatic = True
    theirs = spec.compile().body("left_knee_link")
    assert ours.ipos == pytest.approx(theirs.ipos, abs=1e-6)
    assert sorted(ours.inertia) == pytest.approx(sorted(theirs.inertia), rel=1e-4)


def test_massless_links_in_a_leg_and_a_file_without_masses(tmp_path):
    robot = humanoid()
    for side in ("left", "right"):
        link = named(robot, "link", f"{side}_hip_yaw_link")
        link.remove(link.find("inertial"))
    assert Model(load_robot(imported(robot, tmp_path))).mj.body_mass[1:].min() == 0.001
    for link in robot.findall("link"):
        link[:] = link.findall("collision")
    report = surveyed(robot, tmp_path, mass=5.0)
    assert report.mass == pytest.approx(5.0)
    assert report.joints["left_knee"].role == "left_knee"


@pytest.mark.parametrize(
    "ends",
    [
        ("0", "0"),
        ("-3.1416", "3.1416"),
        ("-1e16", "1e16"),
        ("-inf", "inf"),
        ("-90", "90"),
        ("-0.1", "0.1"),
    ],
)
def test_placeholder_limits(ends, tmp_path):
    robot = humanoid()
    for limit in robot.iter("limit"):
        limit.attrib |= {"lower": ends[0], "upper": ends[1]}
    joints = surveyed(robot, tmp_path).joints
    assert (joints["right_knee"].lower, joints["right_knee"].upper) == (-0.1, 2.5)
    assert (joints["right_hip_roll"].lower, joints["right_hip_roll"].upper) == (-1.0, 0.5)


_COLLADA = """<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset><unit meter="0.01"/><up_axis>Y_UP</up_axis></asset>
<library_geometries><geometry id="g"><mesh><source id="p">
<float_array id="a" count="24">{points}</float_array><technique_common>
<accessor source="#a" count="8" stride="3"><param name="X" type="float"/>
<param name="Y" type="float"/><param name="Z" type="float"/></accessor></technique_common></source>
<vertices id="v"><input semantic="POSITION" source="#p"/></vertices>
<triangles count="12"><input semantic="VERTEX" source="#v" offset="0"/><p>{faces}</p></triangles>
</mesh></geometry></library_geometries><library_visual_scenes><visual_scene id="s">
<node><scale>2 2 2</scale><instance_geometry url="#g"/></node></visual_scene>
</library_visual_scenes><scene><instance_visual_scene url="#s"/></scene></COLLADA>"""


@pytest.mark.parametrize(
    ("file", "reference", "size", "scale", "holder"),
    [
        ("meshes/foot.stl", "package://bot_description/meshes/foot.stl", 1, None, "collision"),
        ("urdf/foot.stl", "package:///foot.stl", 1000, "0.001 0.001 0.001", "collision"),
        ("urdf/foot.obj", "foot.obj", 1000, None, "visual"),
        ("meshes/Foot.STL", "file://C:\\Users\\me\\bot\\foot.stl", 1, "1 -1 1", "collision"),
        ("meshes/my foot.dae", "$(find bot)/meshes/my%20foot.dae", 50, None, "visual"),
    ],
)
def test_feet_of_meshes(file, reference, size, scale, holder, clean, tmp_path):
    box, path = trimesh.creation.box(size * np.array((*SOLE[:2], 0.008))), tmp_path / file
    path.parent.mkdir()
    if file.endswith("dae"):
        path.write_text(_COLLADA.format(points=words(box.vertices), faces=words(box.faces)))
    else:
        box.export(path, "stl_ascii" if file.endswith("STL") else None)
    robot = humanoid()
    for foot in FEET:
        shape = named(robot, "link", foot).find("collision")
        shape.tag, mesh = holder, shape.find("geometry/box")
        mesh.tag, mesh.attrib = (
            "mesh",
            {"filename": reference} | ({"scale": scale} if scale else {}),
        )
    assert_same(surveyed(robot, tmp_path / "urdf"), clean)


def test_a_chunky_foot_with_sensors_on_it(clean, tmp_path):
    robot = humanoid()
    for foot in FEET:
        add_shape(named(robot, "link", foot), "box", (-0.03, 0, 0.03), size="0.1 0.05 0.12")
        add_shape(named(robot, "link", foot), "sphere", (0.1, 0, -0.02), radius="0.01")
    assert_same(surveyed(robot, tmp_path), clean)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.replace(">", ">\r\n").encode(),
        lambda text: f'<?xml version="1.0" encoding="UTF-8"?>{text}'.encode("utf-16"),
        lambda text: f'<?xml version="1.0" encoding="KOI8-R"?>{text}'.encode("koi8-r"),
        lambda text: f'<?xml version="1.0" encoding="GBK"?>{text}'.encode("gbk"),
        lambda text: f'<?xml version="1.0" encoding="ISO-8859-1"?>{text}'.encode(),
        lambda text: f'<?xml version="1.0" encoding="no-such"?>{text}'.encode("utf-32"),
        lambda text: f'\n<!-- a -- b -->\n<?xml version="1.0"?><!DOCTYPE robot>{text}'.encode(),
        lambda text: text.replace("</robot>", "<gazebo><sensor:camera/></gazebo></robot>").encode(),
    ],
)
def test_files_as_editors_and_ros_leave_them(save, clean, tmp_path):
    robot = humanoid()
    robot.set("name", "робот")
    path = tmp_path / "robot.urdf"
    path.write_bytes(save(ElementTree.tostring(robot, encoding="unicode")))
    report = surveyed(path, tmp_path)
    assert_same(report, clean)
    assert report.name == "робот"


@pytest.mark.parametrize("weight", [0.15, 0.3, 0.6, 1.0, 1.6, 2.5, 3.8])
@pytest.mark.parametrize("voltage", [None, 24.0])
def test_guessed_servos_carry_the_robot(weight, voltage, tmp_path):
    robot = load_robot(
        imported(humanoid(Build(weight=weight, waist=("pitch",))), tmp_path, voltage=voltage)
    )
    load = Model(robot).mass * GRAVITY * 0.31
    for index in (*robot.leg("left"), robot.joint_names.index("waist_pitch")):
        servo = robot.servos[index]
        assert 0.4 <= servo.stall_torque(robot.voltage) / load <= 0.8
        assert 4.0 < servo.no_load_speed(robot.voltage) < 12.0


def test_datasheet_figures_in_the_file_name_the_servos(tmp_path):
    robot = humanoid()
    for joint in robot.findall("joint"):
        effort, speed = ("9.9", "4.08") if "knee" in joint.get("name") else ("7.1", "7.33")
        joint.find("limit").attrib |= {"effort": effort, "velocity": speed}
    report = surveyed(saved(robot, tmp_path), tmp_path)
    assert report.voltage == 12.0
    assert report.joints["left_knee"].servo == "XH540-W270"
    assert report.joints["left_hip_roll"].servo == "XH540-W150"


def test_without_their_meshes_feet_stand_on_the_frames_of_their_studs(clean, tmp_path):
    robot = humanoid()
    length, width, height, forward, outward = SOLE
    for foot, side in zip(FEET, (1, -1), strict=True):
        mesh = named(robot, "link", foot).find("collision/geometry/box")
        mesh.tag, mesh.attrib = "mesh", {"filename": "lost.stl"}
        for x, y in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            at = (forward + x * length / 2, side * outward + y * width / 2, -height)
            add_link(robot, name := f"{foot} {x} {y}")
            attach(robot, name, "fixed", foot, name, words(at))
    report = surveyed(robot, tmp_path)
    assert_same(report, clean)
    assert "--sole" in report.check[0]


def test_a_joint_that_models_backlash_is_dropped(clean, tmp_path):
    robot = humanoid()
    for side in ("left", "right"):
        add_link(robot, f"{side} horn")
        named(robot, "joint", f"{side}_knee").find("child").set("link", f"{side} horn")
        joint = attach(
            robot, f"{side} play", "revolute", f"{side} horn", f"{side}_knee_link", axis="0 1 0"
        )
        SubElement(joint, "limit", lower="-0.009", upper="0.009")
    assert_same(surveyed(robot, tmp_path), clean)


def test_nothing_but_the_soles_is_near_the_floor(tmp_path):
    robot = humanoid()
    add_shape(named(robot, "link", "pelvis"), "box", (0, 0, 0.05), size="0.1 0.14 0.2")
    add_shape(add_link(robot, "base_footprint"), "sphere", radius="0.01")
    attach(robot, "base", "fixed", "base_footprint", "pelvis", "0 0 0.435")
    add_shape(named(robot, "link", "left_knee_link"), "box", (0, 0, -0.1), size="0.1 0.05 0.19")
    sim = Simulation(load_robot(imported(robot, tmp_path)))
    sim.data.qpos[2] -= 0.004
    mujoco.mj_forward(sim.model, sim.data)
    assert {sim.model.geom(g).name for g in sim.data.contact.geom2} == {"left_sole", "right_sole"}
