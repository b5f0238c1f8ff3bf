"""Every family of servos through the same driver, and what is particular to the AX and XL."""

import mujoco
import numpy as np
import pytest
from hardware_support import ELBOW, KNEE, LoopPort, Rig, emulated, refitted_igus
from robots.humanoids import humanoid, imported

from fusedwalk._bringup.hardware.joint_zeros import Session
from fusedwalk_common.robot import load_robot
from fusedwalk_sim.emulator.bus import Bus
from fusedwalk_sim.emulator.dynamixels import ServoAX, ServoV2, ServoXL320
from fusedwalk_sim.emulator.packets import BULK_READ, READ, SYNC_READ, SYNC_WRITE, Parser

# The legs' servo, the others', the protocol and the voltage; then the requests of a tick.
BUSES = {
    "feetech": (("STS3250", "STS3215-12V", 2, "", 12.0), [SYNC_READ, READ, SYNC_WRITE]),
    "ax": (("AX-18A", "AX-12A", 1, "", 11.1), [READ] * 20 + [SYNC_WRITE]),
    "mx+ax": (("MX-106", "AX-12A", 1, "", 11.1), [BULK_READ, *[READ] * 8, SYNC_WRITE]),
    "xl330": (("XL330-M288", "XC330-M288", 2, "", 5.0), [BULK_READ, SYNC_WRITE]),
    "xl430+xl320": (("XL430-W250", "XL-320", 2, "", 7.4), [BULK_READ, SYNC_WRITE, SYNC_WRITE]),
}


@pytest.fixture(scope="module")
def buses(tmp_path_factory):
    parent = tmp_path_factory.mktemp("buses")
    return {name: refitted_igus(parent, *options) for name, (options, _) in BUSES.items()}


@pytest.fixture(params=BUSES)
def name(request):
    return request.param


def hanging(folder, *events):
    """Most of these servos are too weak to carry an igus, so it floats."""
    rig = Rig(folder, *events, rate=25.0)
    options = rig.emulator.simulation.model.opt
    options.gravity[:], options.disableflags = 0.0, int(mujoco.mjtDisableBit.mjDSBL_CONSTRAINT)
    rig.emulator.read_imu = lambda: (
        (0.0, 0.0, 1e-3 * (rig.tick % 2)),
        (0.0, 0.0, 9.8 + rig.tick % 2 / 99),
    )
    return rig


def test_it_reads_the_pose_and_takes_it_up_without_a_jump(buses, name):
    rig, pose = hanging(buses[name]), np.linspace(-0.15, 0.4, 20)
    assert [finding for finding in rig.findings if finding.level != "ok"] == []
    rig.emulator.hold(pose.tolist())
    readings = rig.run(0.05).readings
    assert readings.positions == pytest.approx(pose, abs=0.0026)
    assert (readings.voltage, readings.temperatures) == (rig.robot.voltage, [25] * 20)

    rig.enable().run(0.03)
    assert list(rig.status["positions"].values()) == pytest.approx(pose, abs=0.01)
    robot, gains = rig.robot, rig.emulator.simulation.model.actuator_gainprm[:, 0]
    assumed = [
        s.stiffness(p, robot.voltage) for s, p in zip(robot.servos, robot.p_gains, strict=True)
    ]
    assert gains == pytest.approx(assumed, rel=0.005)
    rig.port.sent.clear()
    before = rig.status["t"]
    rig.run(0.02)
    requests = Parser().feed(b"".join(rig.port.sent))
    assert [request.instruction for request in requests] == BUSES[name][1] * 2
    assert rig.status["t"] == pytest.approx(before + 0.02)
    rig.estop()
    assert rig.status["torque"] == []


def test_a_silent_and_a_hot_servo_are_named_and_come_back(buses, name):
    rig = hanging(buses[name]).enable().run(0.03)
    rig.inject("disconnect:left_hip_roll", f"temperature:{ELBOW}=90")
    rig.run(0.1)
    assert rig.fault("servo_silent").joint == "left_hip_roll"
    assert rig.fault("servo_alarm").message.startswith(f"{ELBOW} (id 5) reports overheating")
    assert (len(rig.status["torque"]), rig.readings.age) == (18, 0.0)
    rig.inject("reconnect:left_hip_roll", f"temperature:{ELBOW}=40")
    assert len(rig.enable().run(0.03).status["torque"]) == 20


def test_the_walk_stops_before_a_servo_reaches_its_own_temperature_limit(buses, name):
    rig = hanging(buses[name]).enable().run(0.02)
    limit, seen = rig.servo(ELBOW)["max_temperature"], []
    for below in (4, 9, 10):
        rig.inject(f"temperature:{ELBOW}={limit - below}")
        seen.append([(f.code, f.action, f.joint) for f in rig.run(0.2).readings.faults])
    assert seen == [[("servo_hot", "stop", ELBOW)]] * 2 + [[]]
    assert len(rig.status["torque"]) == 20


def test_calibration_finds_the_zeros(buses, name):
    robot = load_robot(buses[name])
    emulator = emulated(robot, f"offset:{KNEE}=37", f"offset:{ELBOW}=-20")
    limbs = Session(robot, LoopPort(emulator), lambda _: None).run([3, 17], signs=False)
    assert [one.servo_zero for limb in limbs for one in limb] == emulator.zeros[[3, 17]].tolist()


def test_a_bus_of_ax_servos_is_too_slow_for_100_hz_and_the_rate_that_fits_is_given(buses):
    (finding,) = (f for f in Rig(buses["ax"]).findings if f.level == "error")
    rate = int(finding.fix.split("--rate to ")[1].split()[0])
    rig = Rig(buses["ax"], rate=rate).enable().run(0.02)
    started = rig.port.now()
    rig.step()
    assert 0.8 / rate < rig.port.now() - started < 1.0 / rate


def test_an_ax_by_its_bytes(buses):
    servo = ServoAX("AX-12A", 1, 1_000_000)
    servo.sense(700, 0.0, 11.1, 32.0, 0.0)
    bus = Bus(lambda: [servo], lambda *_: None)
    for request, answer in {
        "FFFF 01 04 02 00 02 F6": "FFFF 01 04 00 0C00 EE",
        "FFFF 01 04 02 24 02 D2": "FFFF 01 04 00 BC02 3C",
        "FFFF FE 06 92 00 02 01 24 42": "",  # It knows no bulk read.
    }.items():
        assert bus.exchange(bytes.fromhex(request), 1_000_000)[0] == bytes.fromhex(answer)

    rig = hanging(buses["ax"], f"move:{KNEE}={np.radians(75)}").enable().run(0.02)
    assert rig.servo(KNEE).table[24:32] == bytes.fromhex("01 00 0101 2020 0003")


def test_an_xl_320_has_its_own_table_and_alarm_bits(buses):
    servo = ServoXL320("XL-320", 1, 1_000_000)
    servo.sense(700, 0.0, 7.4, 66.0, 0.0)
    assert servo.read(0, 2)[1] + servo.read(35, 4)[1] == bytes.fromhex("5E01 0000 BC02")
    assert servo.read(45, 6)[1] == bytes.fromhex("4A 42 000000 02")

    rig = hanging(buses["xl430+xl320"]).enable().run(0.02)
    assert rig.servo(ELBOW).table[27:32] == bytes.fromhex("00 00 20 0002")
    rig.inject(f"overload:{ELBOW}")
    assert "reports overload" in rig.run(0.03).fault("servo_alarm").message


def test_an_xc330_gets_its_factorys_p_but_a_stored_folder_keeps_its_own(buses, tmp_path):
    robot = load_robot(imported(humanoid(), tmp_path, servos=(("*", "XC330-T288"),)))
    assert robot.p_gains[robot.index("left_elbow")] == ServoV2("XC330-T288", 1, 57600)["p"] == 900
    assert set(load_robot(buses["xl330"]).p_gains) == {400}
