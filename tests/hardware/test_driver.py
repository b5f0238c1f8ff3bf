"""The driver and the services' cores against the emulator, in one process."""

import re
from math import nan

import numpy as np
import pytest
from hardware_support import ELBOW, KNEE, Rig, igus_folder

from fusedwalk_actuators.device.joints import drives_of
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.messages import Goals
from fusedwalk_common.robot import load_robot
from fusedwalk_sim.emulator.packets import BULK_READ, SYNC_WRITE, Parser


@pytest.mark.parametrize(("protocol", "stock"), [(1, False), (1, True), (2, False)])
def test_readings_are_the_simulated_robots(folders, protocol, stock):
    rig = Rig(folders[protocol], stock_firmware=stock)
    pose = np.linspace(-0.4, 0.4, 20)
    rig.emulator.hold(pose.tolist())
    rig.emulator.read_imu = lambda: ((0.3, -0.6, 0.9), (1.0, -2.0, 9.0))
    readings = rig.run(0.1).readings
    assert readings.positions == pytest.approx(pose, abs=0.0008)
    assert readings.gyro == pytest.approx((0.3, -0.6, 0.9), abs=0.13 if stock else 0.001)
    assert readings.accel == pytest.approx((1.0, -2.0, 9.0), abs=0.08 if stock else 0.002)
    assert (readings.voltage, readings.age, readings.faults) == (14.8, 0.0, [])


def test_servos_get_the_stiffness_that_the_feed_forward_assumes(folder):
    rig = Rig(folder).enable().run(0.1)
    robot = rig.robot
    assumed = [s.stiffness(p, 14.8) for s, p in zip(robot.servos, robot.p_gains, strict=True)]
    assert rig.emulator.simulation.model.actuator_gainprm[:, 0] == pytest.approx(assumed, rel=0.005)
    assert rig.servo(KNEE)["p"] == {1: 32, 2: 879}[robot.hardware.protocol]
    assert rig.servo(KNEE)["return_delay"] == 0


def test_a_tick_is_one_group_read_and_one_group_write(folder):
    rig = Rig(folder).run(0.1)
    assert (rig.state.mode, rig.status["torque"]) == ("limp", [])
    for _ in ("limp", "with torque"):
        rig.port.sent.clear()
        rig.run(0.3)
        requests = Parser().feed(b"".join(rig.port.sent))
        assert [request.instruction for request in requests] == [BULK_READ, SYNC_WRITE] * 30
        rig.enable().run(0.05)


def test_it_walks_on_with_two_percent_of_packets_lost_and_two_damaged(folder):
    rig = Rig(folder, "loss=0.02", "damage=0.02").stand().walk()
    for _ in range(800):
        rig.step()
        assert (rig.state.mode, rig.state.faults) == ("walking", [])
    assert rig.status["spoilt_packets"] > 600
    assert rig.status["truth"]["x"] > 0.3


def test_an_emergency_stop_is_written_at_once_and_repeated(folder):
    rig = Rig(folder).enable().run(0.2)
    rig.estop()
    assert (rig.status["torque"], rig.status["servo_power"]) == ([], True)
    rig.enable().run(0.05).inject("loss=1")
    rig.estop()
    assert len(rig.status["torque"]) == 20
    rig.inject("loss=0")
    rig.step()
    assert rig.status["torque"] == []


def test_an_emergency_stop_overtakes_a_restart_of_the_bus_and_a_torque_on(folder):
    rig = Rig(folder)
    rig.port.on_send = lambda: len(rig.port.sent) == 3 and rig.driver.want(False)
    rig.run(0.02).enable().port.sent.clear()
    rig.step()
    assert rig.status["torque"] == []

    rig.port.on_send = lambda: None
    rig.run(0.05)
    assert len(rig.status["torque"]) == 20
    torque = []
    rig.port.on_send = lambda: (rig.driver.want(False), torque.append(len(rig.status["torque"])))
    rig.driver.start(rig.tick / 100)
    assert torque[:2] == [20, 0]


def test_an_unplugged_port_is_named_and_needs_enable(folder):
    rig = Rig(folder).stand()
    rig.inject("unplug")
    rig.run(0.3)
    assert "/dev/emulated was unplugged" in rig.fault("port").message
    assert rig.readings.age == pytest.approx(0.3)
    rig.enable().run(0.1)
    assert "is not there" in rig.fault("port").message

    writes = rig.status["servo_writes"]
    rig.inject("replug")
    rig.run(2.0)
    assert (rig.state.mode, rig.readings.age, rig.status["servo_writes"]) == ("fault", 0.0, writes)
    rig.stand().walk().run(2.0)
    assert (rig.state.mode, rig.state.faults) == ("walking", [])


def test_an_emergency_stop_pressed_while_unplugged_arrives_with_the_plug(folder):
    rig = Rig(folder).enable().run(0.1)
    rig.inject("unplug")
    rig.run(0.05).estop()
    rig.inject("replug")
    assert rig.run(0.12).status["torque"] == []


def test_a_servo_that_restarts_by_itself_is_noticed(folders):
    rig = Rig(folders[2]).enable().run(0.1)
    rig.inject(f"brownout:{ELBOW}")
    assert rig.run(0.21).fault("servo_restarted").joint == ELBOW


def test_a_servo_that_is_plugged_in_again_stays_limp_until_enable(folder):
    rig = Rig(folder).enable().run(0.1)
    rig.inject(f"disconnect:{ELBOW}")
    rig.run(0.1).inject(f"reconnect:{ELBOW}")
    assert not rig.run(0.1).servo(ELBOW).powered
    assert rig.enable().run(0.02).servo(ELBOW).powered


def test_the_boards_power_switch_and_silence_are_named(folder):
    rig = Rig(folder).enable().run(0.1)
    rig.inject("power-cut")
    assert rig.run(0.3).fault("servo_power").action == "relax"
    assert not any(fault.joint for fault in rig.state.faults)
    rig.inject("stand")
    assert len(rig.enable().run(0.1).status["torque"]) == 20
    rig.inject("board-silent")
    assert rig.run(0.1).fault("board_silent").action == "stop"
    assert len(rig.status["torque"]) == 20


def test_heat_and_a_low_battery_reach_the_state(folder):
    rig = Rig(folder).run(0.1)
    rig.inject(f"temperature:{KNEE}=75", "voltage=11")
    assert rig.run(1.0).fault("overheated").joint == KNEE
    assert "11." in rig.fault("low_battery").message


def test_a_new_run_does_not_drop_a_robot_that_the_last_left_standing(folder):
    first = Rig(folder).stand()
    rig = Rig(folder, emulator=first.emulator).run(0.5)
    assert rig.fault("servos_holding").action == "warn"
    assert len(rig.status["torque"]) == 20
    assert rig.stand().state.faults == []
    assert rig.status["tilt"] < 0.3


def test_goals_stay_finite_and_within_the_servos_own_limits(folder):
    rig = Rig(folder, f"max-position:{KNEE}=2500").enable().run(1.1)
    assert [f.joint for f in rig.findings if f.code == "servo_limits"] == [KNEE]
    elbow = rig.servo(ELBOW)["goal"]
    positions = [nan if name == ELBOW else 100.0 for name in rig.robot.joint_names]
    rig.write(Goals(tick=0, t=0.0, positions=positions, torque=True))
    assert (rig.servo(KNEE)["goal"], rig.servo(ELBOW)["goal"]) == (2500, elbow)
    assert rig.servo("right_knee_pitch")["goal"] == 0


def test_an_expired_watchdog_a_profile_and_silent_writes_are_no_obstacle(folders):
    rig = Rig(folders[2])
    servo = rig.servo(KNEE)
    servo["watchdog"], servo["profile_velocity"], servo["status_level"] = 255, 30, 1
    rig.enable().run(0.1)
    assert (servo.powered, servo["watchdog"], servo["profile_velocity"]) == (True, 0, 0)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("id = 14\n", "", "has no servo `id`"),
        ("id = 14\n", "id = 8\n", "both have id 8"),
        ("id = 14\n", "id = 200\n", "the board both have id 200"),
        ("protocol = 1", "protocol = 2", "needs `protocol = 1`"),
        ("protocol = 1", 'protocol = 1\ngyro_axes = ["x", "-x", "z"]', "each of x, y and z"),
        ("p_gain = 32", "p_gain = 800", "P register"),
        ('"MX-106"', '"LX-16A"', "only Dynamixels and Feetech's"),
        ('"MX-106"', '"STS3215"', 'set `board = "none"`'),
        ('"MX-106"', '"XL-320"', "needs `protocol = 2`"),
        ('"MX-106"\np_gain = 32', '"AX-12A"\np_gain = 40', "powers of two"),
        ('"MX-106"', '"AX-12A"\nservo_zero = 2048', "counts to 1023"),
    ],
)
def test_a_folder_that_cannot_work_is_refused(tmp_path, old, new, words):
    path = igus_folder(tmp_path) / "robot.toml"
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(FusedwalkError, match=re.escape(words)):
        drives_of(load_robot(path.parent))
