"""Arms at their zeros, soles, and shapes and limits that are fit to collide with."""

from math import pi

import mujoco
import numpy as np
import pytest
from robots.humanoids import (
    BUILDS,
    LONG_ARM,
    REAL,
    Build,
    add_shape,
    axis_of,
    humanoid,
    imported,
    motion,
    named,
    origin_of,
    real_file,
    set_origin,
    surveyed,
    words,
)
from scipy.spatial.transform import Rotation

from fusedwalk_common.robot import load_robot
from fusedwalk_sim.simulation import Simulation

SIDEWAYS = ("shoulder_pitch", "shoulder_roll", "sideways_elbow")


def bent(robot, bends):
    """Draws both arms bent, by the left one's angles. Returns the zeros that undo it."""
    zeros = {}
    for side, mirror in (("left", 1), ("right", -1)):
        for name, angle in bends.items():
            joint = named(robot, "joint", f"{side}_{name}")
            turn = angle * (1 if axis_of(joint)[1] else mirror)
            set_origin(
                joint, origin_of(joint) @ motion(Rotation.from_rotvec(turn * axis_of(joint)))
            )
            for limit in joint.findall("limit"):
                limit.attrib |= {e: words(float(limit.get(e)) - turn) for e in ("lower", "upper")}
            zeros[f"{side}_{name}"] = -turn
    return zeros


@pytest.mark.parametrize(
    ("build", "bends"),
    [
        (Build(), {"elbow": -2.6}),
        (Build(limits=False), {"shoulder_roll": 0.7, "elbow": -0.7}),
        (Build(arm=SIDEWAYS), {"sideways_elbow": 0.4}),
        # Across the chest: the forearms, the whole arms, and arms that are folded.
        (Build(arm=SIDEWAYS), {"sideways_elbow": -pi / 2}),
        (Build(limits=False), {"shoulder_roll": -pi / 2}),
        (Build(arm=LONG_ARM), {"shoulder_pitch": -0.5, "upper_arm_twist": -pi / 2, "elbow": -1.9}),
    ],
)
def test_bent_arms_get_the_zeros_that_hang_them(build, bends, tmp_path):
    robot = humanoid(build)
    zeros = bent(robot, bends)
    joints = surveyed(robot, tmp_path).joints
    assert {name: joints[name].zero for name in zeros} == pytest.approx(zeros, abs=0.01)


@pytest.mark.parametrize("sign", ["shape", "frame", "nothing"])
def test_a_forearm_whose_mass_was_left_at_its_joint(sign, tmp_path):
    robot = humanoid()
    for side in ("left", "right"):
        link = named(robot, "link", f"{side}_elbow_link")
        link.find("inertial/origin").set("xyz", "1e-6 0 0")
        if sign == "shape":
            add_shape(link, "box", (0, 0, -0.04), size="0.03 0.03 0.11")
        elif sign == "frame":
            robot.append(joint := link.makeelement("joint", {"name": side, "type": "fixed"}))
            robot.append(link.makeelement("link", {"name": side}))
            ends = {"parent": link.get("name"), "child": side}
            joint.extend([joint.makeelement(end, {"link": name}) for end, name in ends.items()])
            set_origin(joint, motion(Rotation.identity(), (0, 0, -0.1)))
    bend = 0.0 if sign == "nothing" else -1.0
    bent(robot, {"elbow": bend})
    elbow = surveyed(robot, tmp_path).joints["left_elbow"]
    assert (elbow.role, elbow.zero) == ("left_elbow", pytest.approx(-bend, abs=0.01))


@pytest.mark.parametrize(
    ("size", "shift", "message"),
    [
        ("0.16 0.088 0.008", (0.002, 0, 0.0005), None),
        ("0.16 0.06 0.008", (0, 0, 0), "160 × 90 mm, and the right 160 × 60"),
        ("0.16 0.09 0.008", (0, 0, 0.008), "8.0 mm higher"),
        ("0.16 0.09 0.008", (-0.04, 0, 0), "40.0 mm further"),
        ("0.16 0.09 0.008", (0, 0.046, 0), "overlap by 10 mm"),
    ],
)
def test_soles_that_differ_are_to_be_checked(size, shift, message, tmp_path):
    robot = humanoid()
    shape = named(robot, "link", "right_ankle_roll_link").find("collision")
    shape.find("geometry/box").set("size", size)
    set_origin(shape, origin_of(shape) @ motion(Rotation.identity(), shift))
    notes = [note for note in surveyed(robot, tmp_path).check if "--sole" in note]
    assert [message in note for note in notes] == [True] if message else not notes


def test_knees_that_cannot_straighten_are_to_be_checked(tmp_path):
    report = surveyed(humanoid(), tmp_path, limits={"left_knee": (0.3, 2.0)})
    assert "'left_knee' do not let the legs stand straight" in report.check[0]


def with_a_long_head():
    robot = humanoid()
    add_shape(named(robot, "link", "pelvis"), "box", (0, 0, 0.04), size="0.12 0.14 0.2")
    add_shape(named(robot, "link", "head_pitch_link"), "box", (0, 0, 0.01), size="0.1 0.05 0.11")
    return robot


@pytest.fixture(params=["long head", "toes, waist, long arms", *REAL])
def sim(request, tmp_path):
    name = request.param
    made_up = with_a_long_head() if name == "long head" else humanoid(BUILDS.get(name))
    return Simulation(load_robot(imported(real_file(name) if name in REAL else made_up, tmp_path)))


def touching(sim, pose):
    """The pairs of bodies that touch in the air, in a pose of canonical angles by role."""
    sim.data.qpos[2] = 3.0
    for name, joint in zip(sim.robot.joint_names, sim.robot.joints, strict=True):
        angle = joint.zero + joint.sign * pose.get(joint.role, 0.0)
        assert joint.lower <= angle <= joint.upper, name
        sim.data.joint(name).qpos = angle
    mujoco.mj_forward(sim.model, sim.data)
    bodies = (sim.model.geom_bodyid[c.geom] for c in sim.data.contact if c.dist < -0.001)
    return {tuple(sim.model.body(body).name for body in pair) for pair in bodies}


@pytest.mark.slow
def test_the_body_can_crouch_and_nod_but_not_cross_its_legs(sim):
    arms = {"left_shoulder_roll": 0.3, "right_shoulder_roll": -0.3}
    bends = {"hip_pitch": -0.9, "knee": 1.8, "ankle_pitch": -0.9}
    crouch = {f"{side}_{role}": a for side in ("left", "right") for role, a in bends.items()}
    for pose in ({}, arms | crouch, {"head_pitch": 0.7}, {"head_pitch": -0.7}):
        assert not touching(sim, pose), pose
    assert touching(sim, {"left_hip_roll": -0.3})


@pytest.mark.slow
def test_a_fallen_robot_lies_on_the_floor_and_not_in_it(sim):
    zeros = [joint.zero for joint in sim.robot.joints]
    for axis in ((0, 1, 0), (0, -1, 0), (1, 0, 0)):
        sim.reset()
        sim.data.qpos[2] = 0.25
        sim.data.qpos[3:7] = (np.sqrt(0.5), *np.sqrt(0.5) * np.array(axis))
        for _ in range(80):
            sim.step(zeros, True)
        assert sim.data.subtree_com[1, 2] < 0.2
        assert sim.data.xipos[1 : 2 + len(zeros), 2].min() > 0.005
