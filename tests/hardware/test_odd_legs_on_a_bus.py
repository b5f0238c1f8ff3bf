"""Robots with fewer servos than hinges, through the real driver and the emulator."""

import itertools
import re

import pytest
from hardware_support import LoopPort, Rig, emulated, person
from robots.humanoids import imported
from robots.odd_legs import ODD

from fusedwalk._bringup.hardware.joint_zeros import Session
from fusedwalk._tuning.start import write_starting_gait
from fusedwalk_common.robot import load_robot


def on_a_bus(name, parent):
    folder, ids = imported(ODD[name][0], parent, servos=(("*", "MX-106"),)), itertools.count(1)
    text = (folder / "robot.toml").read_text()
    (folder / "robot.toml").write_text(
        re.sub(r"(?m)^role =", lambda _: f"id = {next(ids)}\nrole =", text)
    )
    return folder


@pytest.mark.parametrize("name", ["slanted bird", "parallelogram", "NAO"])
def test_calibration_finds_each_zero_and_sign(name, tmp_path):
    robot = load_robot(on_a_bus(name, tmp_path))
    emulator = emulated(robot, "offset:left_knee=37", "reverse:right_knee", "reverse:left_hip_yaw")
    session = Session(robot, LoopPort(emulator), person(emulator))
    found = {one.joint: one for limb in session.run(range(len(robot.joints)), True) for one in limb}
    assert [found[joint].servo_zero for joint in robot.joint_names] == emulator.zeros.tolist()
    assert [found[joint].servo_sign for joint in robot.joint_names] == emulator.signs.tolist()


def test_a_parallelogram_robot_walks_with_a_servo_for_each_joint_only(tmp_path):
    folder = on_a_bus("parallelogram", tmp_path)
    write_starting_gait(folder)
    rig = Rig(folder).stand().walk(0.1).run(2.0)
    assert len(rig.emulator.servos) == 18
    assert (rig.state.mode, rig.state.faults) == ("walking", [])
    assert rig.emulator.simulation.truth().x > 0.07
