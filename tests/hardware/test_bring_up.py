"""`fusedwalk doctor` and `fusedwalk calibrate joints`."""

import json

import numpy as np
import pytest
from hardware_support import (
    KNEE,
    EmulatorProcess,
    LoopPort,
    Rig,
    diagnose,
    emulated,
    igus_folder,
    person,
    run_command,
)

from fusedwalk._bringup.hardware.joint_zeros import Session
from fusedwalk_actuators.device import zeros
from fusedwalk_actuators.device.port import Port
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.robot import PRESETS, load_robot
from fusedwalk_common.rotations import up_in_body
from fusedwalk_sim.emulator.events import inject


def test_the_doctor_passes_a_sound_robot(folder, tmp_path):
    assert diagnose(folder, tmp_path, rock=0.5) == []


@pytest.mark.parametrize(
    ("event", "code", "words"),
    [
        (f"mode:{KNEE}=1", "servo_mode", f"{KNEE} (id 14) is not in position mode"),
        (f"offset:{KNEE}=-1024", "joint_range", f"{KNEE} (id 14) reads -1.57 rad"),
        (f"temperature:{KNEE}=75", "overheated", "75 °C"),
        ("voltage=11", "low_battery", "11.0 V"),
        ("imu-roll=90", "imu_mounting", "+y axis on top"),
        ("damage=0.05", "packet_loss", "of 100 reads failed"),
        ("rock=0.1", "imu_bias", "rad/s"),
        ("latency=0.016", "bus_latency", "16."),
    ],
)
def test_the_doctor_finds(folders, tmp_path, event, code, words):
    (finding,) = diagnose(folders[2], tmp_path, event)
    assert finding.code == code
    assert words in finding.message


def test_the_doctor_finds_a_wrong_description(folders, tmp_path):
    (baud,) = diagnose(folders[2], tmp_path, baud=1_000_000)
    assert "`protocol = 2`, `baud = 2000000`" in baud.fix
    (rate,) = diagnose(folders[1], tmp_path, rate=250.0)
    assert rate.code == "bus_slow"


def test_the_doctor_allows_for_a_calibrated_mounting(folders, tmp_path):
    (tmp_path / "imu.toml").write_text("version = 1\nmounting = [0.7071068, 0.7071068, 0, 0]\n")
    assert diagnose(folders[1], tmp_path, "imu-roll=90") == []


@pytest.mark.parametrize("preset", ["igus", "op3"])
def test_calibration_finds_each_zero_and_sign(preset):
    robot = load_robot(preset)
    knee, yaw, roll = (
        robot.joint_names[robot.index(role)]
        for role in ("left_knee", "right_hip_yaw", "right_shoulder_roll")
    )
    events = (f"offset:{knee}=37", f"offset:{yaw}=-512", f"reverse:{roll}")
    emulator = emulated(robot, *events)
    limbs = Session(robot, LoopPort(emulator), person(emulator)).run(range(20), signs=True)
    found = {one.joint: one for limb in limbs for one in limb}
    assert [found[name].servo_zero for name in robot.joint_names] == emulator.zeros.tolist()
    assert [found[name].servo_sign for name in robot.joint_names] == emulator.signs.tolist()
    assert (found[knee].warning, bool(found[yaw].warning)) == ("", True)
    assert emulator.status()["torque"] == []


def test_the_estimate_follows_a_robot_that_is_laid_down_and_put_back_on_its_feet(folders):
    rig = Rig(folders[2]).run(0.5)
    ups = {
        "lay-back": (1, 0, 0), "lay-left": (0, -1, 0), "lay-front": (-1, 0, 0),
        "lay-right": (0, 1, 0), "stand": (0, 0, 1),
    }  # fmt: skip
    for event, up in ups.items():
        rig.inject(event)
        while rig.run(0.1).status["turning"]:
            pass
        assert np.divide(rig.readings.accel, 9.81) == pytest.approx(up, abs=0.05)
        for attitude in (rig.state.quaternion, rig.status["truth"]["quaternion"]):
            assert up_in_body(attitude) == pytest.approx(up, abs=0.05)
    assert len(rig.enable().run(0.05).status["torque"]) == 20


def test_calibration_refuses_a_limb_that_moves(folders):
    robot = load_robot(folders[1])
    emulator = emulated(robot)
    port = LoopPort(emulator)
    port.pause = lambda _: inject(emulator, f"move:{KNEE}={len(port.sent) % 7 / 50}")
    with pytest.raises(FusedwalkError, match=f"{KNEE} does not keep still"):
        list(Session(robot, port, lambda _: None).run([3], signs=False))


def test_a_robot_folder_keeps_its_comments(tmp_path):
    path = igus_folder(tmp_path) / "robot.toml"
    text = path.read_text().replace("id = 14\n", "id = 14\nservo_zero = 2000  # New horn.\n")
    text = text.replace("[joints.left_hip_roll]", "# The roll.\n[joints.left_hip_roll]")
    path.write_text(text)
    assert zeros.calibration_path(load_robot(path.parent), tmp_path) == path
    zeros.save(path, {KNEE: {"servo_zero": 2085}, "left_hip_yaw": {"servo_zero": 7}})
    expected = text.replace("2000  #", "2085  #").replace(
        "\n\n# The r", "\nservo_zero = 7\n\n# The r"
    )
    assert path.read_text() == expected


def test_inline_tables_take_a_calibration_too(tmp_path):
    path = tmp_path / "joints.toml"
    path.write_text(f"version = 1\n[joints]\n{KNEE} = {{ servo_sign = -1 }}  # Odd.\n")
    zeros.save(path, {KNEE: {"servo_zero": 2085}})
    knee = zeros.calibrated(load_robot("igus"), tmp_path).joints[3]
    assert (knee.servo_zero, knee.servo_sign) == (2085, -1)
    assert "# Odd." in path.read_text()


def test_the_commands_on_a_preset(tmp_path):
    preset = (PRESETS / "igus" / "robot.toml").read_bytes()
    flags = ("--clock", "lockstep", "--event", f"offset:{KNEE}=-300")
    with EmulatorProcess(tmp_path, "igus", *flags) as emulator:
        where = ("--device", emulator.link, "--state-dir", tmp_path)
        before = run_command("doctor", *where, "--json")
        assert before.returncode == 1
        wrong = [f for f in json.loads(before.stdout)["findings"] if f["level"] == "error"]
        assert [(f["code"], f["joint"]) for f in wrong] == [("joint_range", KNEE)]

        assert run_command("calibrate", "joints", *where, stdin="\n\n").returncode == 1
        assert not (tmp_path / "joints.toml").exists()
        assert "Saved" in run_command("calibrate", "joints", *where, stdin="\n" * 5 + "y\n").stdout
        assert zeros.calibrated(load_robot("igus"), tmp_path).joints[3].servo_zero == 1748
        after = run_command("doctor", *where)
        assert (after.returncode, "all 20 servos answer" in after.stdout) == (0, True)

        first, second = (Port(str(emulator.link), 1_000_000) for _ in range(2))
        first.open()
        with pytest.raises(FusedwalkError, match="is in use"):
            second.open()
        first.close()
    assert (PRESETS / "igus" / "robot.toml").read_bytes() == preset
    assert list(tmp_path.glob("bus*")) == []
