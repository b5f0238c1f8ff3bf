"""Ten failures that users of other drivers have reported, each at the address in its docstring."""

import numpy as np
import pytest
from hardware_support import ELBOW, KNEE, EmulatorProcess, Rig

from fusedwalk_actuators.device import port as port_module
from fusedwalk_actuators.device.driver import Driver
from fusedwalk_actuators.device.port import Port
from fusedwalk_common.robot import load_robot


def errors(findings):
    return [finding for finding in findings if finding.level == "error"]


def assert_stays_limp(rig, code):
    rig.enable().run(0.1)
    assert rig.status["torque"] == []
    assert any(f.code == code and f.action == "relax" for f in rig.state.faults)


def test_1_the_latency_timer_is_set_or_the_way_to_set_it_is_given(tmp_path, monkeypatch):
    """github.com/ROBOTIS-GIT/DynamixelSDK/issues/330"""
    monkeypatch.setattr(port_module, "USB_SERIAL", tmp_path)
    robot = load_robot("igus")
    with EmulatorProcess(tmp_path, "igus", "--event", "latency=0.016") as emulator:
        port = Port(str(emulator.link), robot.hardware.baud)
        port.timer_path.parent.mkdir()
        port.timer_path.write_text("16\n")
        findings = Driver(robot, port).start(0.0)
        port.close()
        assert port.latency_timer() == 1
        (slow,) = errors(findings)  # This adapter does not obey, and the round trip shows it.
        assert f"echo 1 | sudo tee {port.timer_path}" in slow.fix
    assert float(slow.message.split("takes ")[1].split()[0]) >= 16.0


def test_2_a_loss_is_ridden_out_with_its_age_and_a_run_of_them_stops_the_robot(folder):
    """github.com/huggingface/lerobot/issues/4282"""
    rig = Rig(folder).stand().walk().run(1.0)
    good = rig.readings
    rig.inject("loss=1")
    for age in (0.01, 0.02):
        rig.step()
        assert rig.readings.age == pytest.approx(age)
        assert (rig.readings.positions, rig.readings.gyro) == (good.positions, good.gyro)
    rig.inject("loss=0")
    rig.run(0.5)
    assert (rig.state.mode, rig.state.faults, rig.readings.age) == ("walking", [], 0.0)

    rig.inject("damage=1")
    rig.run(0.2)
    assert rig.state.mode == "fault"
    assert rig.fault("bus_silent").action == "stop"
    assert len(rig.status["torque"]) == 20


def test_3_the_first_silent_servo_is_blamed_and_not_those_after_it(folder):
    """github.com/ROBOTIS-GIT/DynamixelSDK/issues/331"""
    (finding,) = errors(Rig(folder, "id:left_hip_roll=77").findings)
    assert (finding.code, finding.joint) == ("servo_silent", "left_hip_roll")

    rig = Rig(folder).stand().walk().run(0.5)
    rig.inject(f"disconnect:{ELBOW}", "disconnect:left_shoulder_roll")
    rig.run(0.1)
    assert {fault.joint for fault in rig.state.faults} == {ELBOW, "left_shoulder_roll"}
    assert any(f"{ELBOW} (id 5) stopped answering" in f.message for f in rig.state.faults)
    assert rig.readings.age == 0.0  # So the gait can balance the robot to a stop.
    rig.until("fault").run(0.5)
    assert rig.status["tilt"] < 0.3


def test_4_a_failed_read_never_becomes_a_number(folder):
    """github.com/ROBOTIS-GIT/DynamixelSDK/issues/256"""
    rig = Rig(folder).run(0.1)
    good, ages = rig.readings, []
    rig.inject("zeros=0.05", "damage=0.05")
    for _ in range(100):
        rig.step()
        ages.append(rig.readings.age)
        assert rig.readings.positions == good.positions
        assert rig.readings.accel[2] == pytest.approx(9.81, abs=0.6)
        assert (rig.readings.voltage, set(rig.readings.temperatures)) == (14.8, {25})
    assert np.count_nonzero(ages) > 50


def test_4_an_error_status_without_data_is_no_answer(folders):
    rig = Rig(folders[2]).run(0.1)
    good = rig.readings.positions
    rig.servo(KNEE).read = lambda address, size: (1, b"")
    rig.step()
    assert rig.readings.positions == good
    assert rig.readings.age > 0.0


def test_5_data_that_carry_an_alert_are_good_and_the_alert_is_put_in_words(folder):
    """github.com/Interbotix/interbotix_ros_arms/issues/26"""
    rig = Rig(folder).run(0.1)
    rig.inject(f"overload:{KNEE}", f"move:{KNEE}=0.2")
    rig.run(0.02)
    assert rig.readings.age == 0.0
    assert rig.readings.positions[rig.robot.joint_names.index(KNEE)] == pytest.approx(0.2, abs=2e-3)
    assert rig.fault("servo_alarm").message.startswith(f"{KNEE} (id 14) reports overload")


def test_6_a_shutdown_stops_the_gait_and_only_enable_revives_the_servo(folder):
    """github.com/Interbotix/interbotix_ros_manipulators/issues/13"""
    rig = Rig(folder).stand().walk().run(0.5)
    servo = rig.servo(ELBOW)
    gain = servo["p"]
    rig.inject(f"overload:{ELBOW}")
    rig.run(0.02)
    assert (rig.fault("servo_alarm").joint, rig.fault("servo_alarm").action) == (ELBOW, "stop")
    rig.until("fault").run(1.0)
    assert not servo.powered
    assert len(rig.status["torque"]) == 19

    servo["p"] = 5
    rig.enable().step()
    assert abs(servo["goal"] - servo["position"]) <= 3  # It joins in from where it hangs.
    rig.run(1.5)
    assert (servo.powered, servo["p"], servo.errors) == (True, gain, 0)
    assert (rig.state.mode, rig.state.faults) == ("standing", [])
    index = rig.robot.joint_names.index(ELBOW)
    assert rig.state.positions[index] == pytest.approx(rig.state.targets[index], abs=0.05)


@pytest.mark.parametrize("loss", [0.0, 0.1])
def test_7_moved_by_hand_the_robot_does_not_snap_to_its_old_goal(folder, loss):
    """github.com/pollen-robotics/reachy_mini/issues/1136"""
    rig = Rig(folder).run(0.1)
    rig.inject(f"move:{ELBOW}=-1.2")
    rig.run(0.2).inject(f"loss={loss}")
    servo, leads = rig.servo(ELBOW), []
    assert abs(servo["goal"] - servo["position"]) > 700
    rig.port.on_send = lambda: servo.powered and leads.append(servo["goal"] - servo["position"])
    rig.enable().run(0.5)
    assert len(leads) > 50
    assert leads[0] == 0
    assert max(map(abs, leads)) < 40


@pytest.mark.parametrize(
    ("event", "code", "words"),
    [
        ("unplug", "port", "is not there"),
        ("board-silent", "board_silent", "id 200"),
        ("power-fails=99", "servo_power", "does not switch the servos' power on"),
        (f"disconnect:{KNEE}", "servo_silent", f"{KNEE} (id 14)"),
    ],
)
def test_8_the_start_says_which_stage_failed(folders, event, code, words):
    """github.com/ROBOTIS-GIT/ROBOTIS-OP3/issues/136"""
    rig = Rig(folders[2], event)
    (finding,) = errors(rig.findings)
    assert finding.code == code
    assert words in finding.message
    assert_stays_limp(rig, code)
    rig.inject("replug", "board-back", "power-fails=4", f"reconnect:{KNEE}")
    rig.enable().run(0.1)
    assert (rig.state.mode, len(rig.status["torque"])) == ("starting", 20)


def test_9_a_servo_of_another_protocol_model_or_speed_is_found(folder):
    """github.com/ROBOTIS-GIT/ROBOTIS-OP3/issues/41"""
    protocol = load_robot(folder).hardware.protocol
    mx64 = {1: 310, 2: 311}[protocol]
    rig = Rig(folder, f"other-protocol:{ELBOW}", "factory:neck_yaw", f"model:{KNEE}={mx64}")
    found = {finding.joint: finding.message for finding in errors(rig.findings)}
    assert found.keys() == {ELBOW, "neck_yaw", KNEE}
    assert f"at id 5, {protocol}000000 baud, protocol {3 - protocol}.0" in found[ELBOW]
    assert f"at id 1, 57600 baud, protocol {protocol}.0" in found["neck_yaw"]
    assert "is MX-64, but should be MX-106" in found[KNEE]
    assert_stays_limp(rig, "servo_model")


def test_10_voltage_alarms_and_firmware_are_checked_before_the_torque(folder):
    """github.com/huggingface/lerobot/issues/1010"""
    rig = Rig(folder, "voltage=19", f"firmware:{KNEE}=37")
    assert "19.0 V" in errors(rig.findings)[0].message
    assert [(f.code, f.joint) for f in rig.findings if f.level == "warning"] == [
        ("servo_firmware", KNEE)
    ]
    assert_stays_limp(rig, "supply_voltage")

    rig.inject("voltage=14.8", f"temperature:{ELBOW}=85")
    assert_stays_limp(rig, "servo_alarm")
    assert "overheating" in rig.fault("servo_alarm").message
    rig.inject(f"temperature:{ELBOW}=40")
    rig.enable().run(0.1)
    assert len(rig.status["torque"]) == 20
