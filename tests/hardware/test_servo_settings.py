"""What a Dynamixel's own stored settings do, by ROBOTIS's e-Manual, and how the driver meets it."""

import re
import shutil
from math import radians
from pathlib import Path

import numpy as np
import pytest
from hardware_support import ELBOW, KNEE, LoopPort, Rig, diagnose, emulated, igus_folder

from fusedwalk._bringup.hardware.joint_zeros import Session
from fusedwalk_actuators.device import zeros
from fusedwalk_actuators.device.driver import Driver
from fusedwalk_common.messages import Goals
from fusedwalk_common.robot import load_robot
from fusedwalk_sim.emulator.dynamixels import ServoV1, ServoV2

ROOT = Path(__file__).parents[2]
# The horn is off by an eighth of a turn, and the offset makes up for it.
SHIFTED = (f"offset:{KNEE}=512", f"homing-offset:{KNEE}=-512")


def at(servo, ticks):
    servo.sense(ticks, 0.0, 12.0, 30.0, 0.0)
    return servo


def written(servo, address, text):
    assert servo.write(address, bytes.fromhex(text)) == 0
    return servo


def test_the_emulated_homing_offset_is_added_after_the_fold():
    servo = at(written(ServoV2("XM430-W350", 1, 57600), 20, "00FEFFFF"), 4175)
    assert servo.read(132, 4)[1] == bytes.fromhex("4F0E0000")  # Limp, it counts on: 3663.
    written(servo, 64, "01")
    assert servo.read(132, 4)[1] == bytes.fromhex("4FFEFFFF")  # −433
    assert written(servo, 116, "4F0E0000").target == 4175 + 4096
    too_large = at(written(ServoV2("XM430-W350", 1, 57600), 20, "01040000"), 100)
    assert too_large.read(132, 4)[1] == bytes.fromhex("64000000")


@pytest.mark.parametrize(
    ("kind", "model", "address", "reading"),
    [
        (ServoV2, "MX-64", 132, "0006"),
        (ServoV1, "MX-106", 36, "0006"),
        (ServoV1, "MX-64", 36, "000A"),
    ],
)
def test_the_emulated_reverse_mode(kind, model, address, reading):
    servo = at(written(kind(model, 1, 57600), 10, "01"), 2560)
    assert servo.read(address, 2)[1] == bytes.fromhex(reading)


def knee_goal(rig, angle):
    positions = [angle if name == KNEE else 0.0 for name in rig.robot.joint_names]
    rig.write(Goals(tick=0, t=0.0, positions=positions, torque=True))
    return rig.servo(KNEE)["goal"]


@pytest.mark.parametrize("horn", [SHIFTED, (f"offset:{KNEE}=0", f"homing-offset:{KNEE}=0")])
def test_no_goal_is_written_across_the_wrap(folders, horn):
    rig = Rig(folders[2], *horn, f"move:{KNEE}={radians(142)}", "power-cut")
    servo, index = rig.servo(KNEE), rig.robot.joint_names.index(KNEE)
    assert servo["position"] == (-432 if horn == SHIFTED else 3664)
    rig.enable().run(0.05)
    assert rig.readings.positions[index] == pytest.approx(radians(142), abs=0.03)
    if horn != SHIFTED:
        assert servo.powered
        return
    assert (rig.status["torque"], servo.table[116:120]) == ([], bytes.fromhex("50FEFFFF"))
    assert "Homing Offset of -512" in rig.fault("joint_out_of_reach").message
    rig.inject("stand")
    assert len(rig.run(0.2).enable().run(1.1).status["torque"]) == 20
    assert (knee_goal(rig, 1.0), knee_goal(rig, radians(142))) == (2700, 4095 - 512)


@pytest.mark.parametrize(
    "events",
    [
        (f"offset:{KNEE}=1500", f"move:{KNEE}=1.2"),  # Beyond the wrap, without any offset.
        (f"max-position:{KNEE}=2500", f"move:{KNEE}=1.2"),
    ],
)
def test_a_joint_that_no_goal_can_hold_where_it_is_stays_limp(folder, tmp_path, events):
    robot = igus_folder(tmp_path, load_robot(folder).hardware.protocol)
    if "offset" in events[0]:
        zeros.save(robot / "robot.toml", {KNEE: {"servo_zero": 3548}})
        events = events[1:]
    rig = Rig(robot, *events).enable().run(0.05)
    assert (rig.fault("joint_out_of_reach").joint, rig.status["torque"]) == (KNEE, [])
    assert "joint_out_of_reach" in [finding.code for finding in diagnose(robot, tmp_path, *events)]


def test_a_stored_calibration_holds_with_a_homing_offset_and_a_reversed_servo(tmp_path):
    """The first release stored a zero of −196 as 3900, and a sign without the servo's mode."""
    shutil.copy(ROOT / "tests/fixtures/v1/hardware/joints.toml", tmp_path)
    described = load_robot(igus_folder(tmp_path, 2))
    preset = zeros.calibrated(load_robot("igus"), tmp_path)
    robot = type(preset)(**vars(preset) | {"hardware": described.hardware})
    events = ("offset:neck_yaw=-1732", "homing-offset:neck_yaw=-512", f"drive-mode:{KNEE}=1")
    emulator = emulated(described, *events, f"move:{KNEE}=0.5", "move:neck_yaw=0.6")
    driver = Driver(robot, LoopPort(emulator))
    found = {(f.level, f.code, f.joint) for f in driver.start(0.0) if f.level != "ok"}
    assert found == {("warning", "servo_reversed", KNEE), ("warning", "servo_limits", "neck_yaw")}
    pose = driver.read(1, 0.01).positions
    assert pose == pytest.approx(emulator.simulation.joint_positions(), abs=0.002)
    driver.want(True)
    driver.write(Goals(tick=1, t=0.01, positions=pose, torque=True), 0.01)
    assert emulator.servos[robot.joint_names.index("neck_yaw")]["goal"] == -196 + 391


@pytest.mark.parametrize(
    ("protocol", "address", "text", "code", "words"),
    [
        (1, 10, "01", "servo_reversed", "would turn the wrong way"),
        (2, 10, "01", "servo_reversed", "would turn the wrong way"),
        (1, 10, "02", "servo_mode", "slave mode"),
        (2, 10, "02", "servo_mode", "slave mode"),
        (1, 14, "0002", "servo_weak", "Max Torque of 512, which is 50%"),
        (2, 36, "2C01", "servo_weak", "PWM Limit of 300, which is 34%"),
        (2, 12, "0D", "servo_mode", "Secondary ID 13"),
    ],
)
def test_a_dangerous_setting_keeps_the_torque_off(folders, protocol, address, text, code, words):
    emulator = emulated(load_robot(folders[protocol]))
    written(emulator.servos[3], address, text)
    rig = Rig(folders[protocol], emulator=emulator).enable().run(0.05)
    assert (rig.fault(code).joint, rig.status["torque"]) == (KNEE, [])
    assert words in rig.fault(code).message


@pytest.mark.parametrize(
    ("event", "code"),
    [
        (f"homing-offset:{KNEE}=2000", "servo_offset"),
        (f"startup:{KNEE}=1", "servo_startup"),
        (f"shutdown:{KNEE}=16", "servo_unprotected"),
    ],
)
def test_a_doubtful_setting_is_a_warning(folders, event, code):
    findings = Rig(folders[2], event).findings
    assert [(f.level, f.code) for f in findings if f.level != "ok"] == [("warning", code)]


def test_settings_that_are_meant_can_be_declared(folder, tmp_path):
    path = igus_folder(tmp_path, load_robot(folder).hardware.protocol) / "robot.toml"
    events = (f"drive-mode:{KNEE}=1", f"max-torque:{ELBOW}=450")
    emulator = emulated(load_robot(path.parent), *events)

    def bend(words):
        emulator.hold([0.4 * ("bend" in words and i == 3) for i in range(20)])

    ((knee,),) = Session(emulator.robot, LoopPort(emulator), bend).run([3], signs=True)
    assert (knee.servo_sign, knee.servo_reversed) == (-1, True)
    bend("")
    zeros.save(
        path, {KNEE: {"servo_sign": -1, "servo_reversed": True}, ELBOW: {"servo_output": 0.44}}
    )
    rig = Rig(path.parent, emulator=emulator).stand()
    assert rig.status["positions"][KNEE] == pytest.approx(rig.state.targets[3], abs=0.05)
    assert "is not in reverse mode" in Rig(path.parent).run(0.01).fault("servo_reversed").message


def test_what_another_program_left_in_ram_is_put_right(folders):
    mx, x = Rig(folders[1]), Rig(folders[2])
    written(mx.servo(KNEE), 70, "01")  # Torque control.
    written(written(x.servo(KNEE), 88, "6400 6400"), 100, "6400")  # Feed-forward, and Goal PWM.
    assert mx.enable().run(0.02).servo(KNEE).table[70] == 0
    table = x.enable().run(0.02).servo(KNEE).table
    assert (table[88:92], table[100:102]) == (bytes(4), bytes.fromhex("7503"))


@pytest.mark.parametrize("loss", [0.0, 0.05])
def test_enabling_needs_no_exact_goal_from_a_limp_servo(folders, loss):
    rig = Rig(folders[2], "limp-goals=1", f"move:{ELBOW}=-1.2").run(0.05)
    servo, leads = rig.servo(ELBOW), []
    rig.port.on_send = lambda: servo.powered and leads.append(servo["goal"] - servo["position"])
    rig.enable().inject(f"loss={loss}", f"offset:{ELBOW}=2")  # It sags after the last read.
    rig.write(Goals(tick=0, t=0.0, positions=rig.readings.positions, torque=True))
    assert len(rig.status["torque"]) == 20
    assert leads[0] == pytest.approx(0, abs=3)


def test_an_adapter_that_echoes_is_not_taken_for_a_servo(folders):
    rig = Rig(folders[1], "echo=1", f"disconnect:{ELBOW}")
    assert [(f.code, f.message) for f in rig.findings if f.level == "error"] == [
        ("servo_silent", f"{ELBOW} (id 5) does not answer")
    ]


def test_the_registers_report_the_simulators_heat_and_battery(folders):
    rig = Rig(folders[1], wear="field").enable().run(0.3)
    simulation = rig.emulator.simulation
    assert 14.0 < rig.readings.voltage == round(simulation.voltage, 1) < 14.7
    heat = simulation.motors.heat
    heat.temperatures = np.where(np.arange(20) == 3, 66.5, 25.5).tolist()
    assert rig.run(0.21).readings.temperatures[2:5] == [25, 66, 25]
    heat.temperatures = np.add(heat.temperatures, 15).tolist()
    assert "overheating" in rig.run(0.7).fault("servo_alarm").message


def test_a_container_gets_the_hosts_devices_as_they_come_and_go():
    text = re.sub("#.*", "", (ROOT / "deploy" / "hardware.yml").read_text())
    assert " devices:" not in text
    inside = re.search(r'"/dev:(\S+)/dev:ro"', text)[1]
    assert f"FUSEDWALK_DEVICE: {inside}${{SERVO_PORT" in text
    assert {"188", "166"} <= set(re.findall(r"- c (\d+):\* rw", text))


def test_a_charged_four_cell_battery_only_sets_a_flag_in_a_dynamixel(folder):
    rig = Rig(folder, "voltage=16.8").run(0.25).enable().run(0.25)
    assert [(f.code, f.action) for f in rig.readings.faults] == [("supply_voltage", "warn")]
    assert len(rig.status["torque"]) == 20
