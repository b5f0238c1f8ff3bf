"""The Feetech bus: the emulator under the vendor's own SDK, and the driver on the emulator."""

import pytest
import scservo_sdk
from hardware_support import ELBOW, KNEE, LoopPort, Rig, emulated, refitted_igus

from fusedwalk_common.robot import load_robot
from fusedwalk_sim.emulator.bus import Bus
from fusedwalk_sim.emulator.events import inject
from fusedwalk_sim.emulator.feetech import ServoSTS

OK = scservo_sdk.COMM_SUCCESS


@pytest.fixture(scope="module")
def feetech(tmp_path_factory):
    return refitted_igus(tmp_path_factory.mktemp("feetech"), "STS3250", "STS3215-12V", voltage=12.0)


def vendors_client(emulator):
    port = LoopPort(emulator)
    port.open()
    return scservo_sdk.sms_sts(port)


def test_the_sync_read_of_the_vendors_manual():
    one, two = (ServoSTS("STS3215-12V", device, 1_000_000) for device in (1, 2))
    one.sense(2048, 0.0, 12.1, 30.0, 0.0)
    two.sense(2047, 0.0, 11.9, 35.0, 0.0)
    bus = Bus(lambda: [one, two], lambda *_: None)
    assert bus.exchange(bytes.fromhex("FFFFFE0682380801 0236"), 1_000_000)[0] == bytes.fromhex(
        "FFFF010A00 000800000000791E 55 FFFF020A00 FF07000000007723 53"
    )


def test_the_vendors_sdk_moves_and_reads_the_emulated_servos(feetech):
    emulator = emulated(load_robot(feetech), f"move:{ELBOW}=-0.5")
    client = vendors_client(emulator)
    assert (client.ping(14), client.ping(5)) == ((2825, OK, 0), (777, OK, 0))
    assert client.ping(77)[1] == scservo_sdk.COMM_RX_TIMEOUT
    assert client.ReadPos(5) == (2048 - 326, OK, 0)

    for device, servo in ((servo.id, servo) for servo in emulator.servos):
        assert client.SyncWritePosEx(device, servo["position"], 0, 0)
    assert client.groupSyncWrite.txPacket() == OK
    assert client.WritePosEx(19, 1848, 2400, 0) == (OK, 0)
    emulator.advance(16)
    assert client.ReadPos(19)[0] > 1980  # On the factory's ramp.
    emulator.advance(6)
    assert client.ReadSpeed(19)[0] < -500
    emulator.advance(50)
    group = scservo_sdk.GroupSyncRead(client, scservo_sdk.SMS_STS_PRESENT_POSITION_L, 8)
    assert group.addParam(19) & group.addParam(5)
    assert group.txRxPacket() == OK
    assert group.getData(19, 56, 2) == pytest.approx(1848, abs=8)
    assert (group.getData(5, 62, 1), group.getData(5, 63, 1)) == (120, 25)

    inject(emulator, "temperature:neck_yaw=75")
    assert "heat" in client.getRxPacketError(client.ReadPos(19)[2]).lower()


def test_the_vendors_sdk_changes_an_id_for_good_only_when_it_unlocks(feetech):
    emulator = emulated(load_robot(feetech))
    client = vendors_client(emulator)
    client.write1ByteTxRx(19, scservo_sdk.SMS_STS_ID, 40)
    client.unLockEprom(20)
    client.write1ByteTxRx(20, scservo_sdk.SMS_STS_ID, 41)
    client.write2ByteTxRx(41, scservo_sdk.SMS_STS_OFS_L, client.scs_toscs(-100, 11))
    client.LockEprom(41)
    emulator.power_cycle()
    assert [client.ping(device)[1] == OK for device in (19, 40, 20, 41)] == [1, 0, 0, 1]
    assert client.ReadPos(41)[0] == 2148


@pytest.mark.parametrize(("phase", "speed"), [(12, "0000"), (4, "1027"), (0, "C800")])
def test_what_the_driver_sets_and_that_it_spares_the_eeprom(feetech, phase, speed):
    rig = Rig(feetech, f"phase:{KNEE}={phase}", f"move:{KNEE}=0.5")
    servo, leads = rig.servo(KNEE), []
    servo["lock"] = 0  # As LeRobot leaves it.
    rig.port.on_send = lambda: servo.powered and leads.append(servo["goal"] - servo["position"])
    rig.enable().step()
    assert leads[0] == 0
    assert servo.table[21:24] + servo.table[85:87] == bytes.fromhex("200000 0000")
    assert servo.table[40:50] == bytes.fromhex(f"01 00 4609 0000 {speed} E803")
    assert (servo.table[55], servo.eeprom_writes) == (1, 0)


@pytest.mark.parametrize(
    ("address", "text", "code", "words"),
    [
        (33, "01", "servo_mode", "not in position mode"),
        (9, "00000000", "servo_mode", "not in position mode"),
        (30, "02", "servo_mode", "angle resolution of 2"),
        (18, "8D", "servo_reversed", "wrong way"),
        (16, "F401", "servo_weak", "500, which is 50%"),
        (14, "50", "supply_voltage", "12.0 V, outside 4.0 to 8.0 V"),
        (3, "0903", "servo_model", "is STS3215, but should be STS3250"),
    ],
)
def test_a_dangerous_setting_keeps_the_torque_off(feetech, address, text, code, words):
    emulator, data = emulated(load_robot(feetech)), bytes.fromhex(text)
    emulator.servos[3].table[address : address + len(data)] = data
    rig = Rig(feetech, emulator=emulator).enable().run(0.03)
    assert words in rig.fault(code).message
    assert rig.status["torque"] == []


def test_a_servo_that_has_counted_a_whole_turn_is_not_sent_round(feetech):
    rig = Rig(feetech, f"phase:{ELBOW}=28")
    rig.emulator.zeros[rig.robot.joint_names.index(ELBOW)] -= 4096
    rig.run(0.02).enable().run(0.03)
    assert rig.servo(ELBOW).table[56:58] == bytes.fromhex("0088")  # −2048
    assert "off and on" in rig.fault("joint_out_of_reach").message
    assert rig.status["torque"] == []


def held_up(folder, *events):
    rig = Rig(folder, *events).enable().run(0.03)
    rig.emulator.simulation.lift(0.05)
    return rig


def drive(rig, seconds, angle):
    """Past the cores, with the elbow's goal at `angle`. Returns the faults of these ticks."""
    goals, faults = rig.cores.actuators.goals(), []
    goals.positions[rig.robot.joint_names.index(ELBOW)] = angle
    for _ in range(round(100 * seconds)):
        rig.tick += 1
        faults += rig.driver.read(rig.tick, rig.tick / 100).faults
        rig.write(goals)
    return faults


@pytest.mark.parametrize("lost", [0, 1])
def test_the_factorys_ramp_is_off_even_if_the_packet_that_ends_it_is_lost(feetech, lost):
    rig = Rig(feetech)
    servo, losses = rig.servo(ELBOW), [None] * lost

    def write(address, data):
        if (address, data) == (41, b"\0") and losses:
            return losses.pop()
        return ServoSTS.write(servo, address, data)

    servo.write = write
    rig.enable().run(0.03)
    servo.write(42, (2048 - 600).to_bytes(2, "little"))
    rig.emulator.advance(12)
    # On the factory's ramp of 5,000 ticks/s² it would have gone less than 36 ticks.
    assert (rig.status["positions"][ELBOW] < -0.15, losses) == (True, [])


def test_a_charged_two_cell_battery_is_a_warning_and_twelve_volts_an_error(tmp_path):
    folder = refitted_igus(tmp_path, "STS3215", voltage=7.4)
    rig = Rig(folder, "voltage=8.4")
    (finding,) = (finding for finding in rig.findings if finding.level != "ok")
    assert (finding.level, finding.code) == ("warning", "supply_voltage")
    assert "8.4 V, above its limit of 8.0 V" in finding.message
    rig.run(0.25).enable().run(0.25)
    assert [(f.code, f.action) for f in rig.readings.faults] == [("supply_voltage", "warn")]
    assert len(rig.status["torque"]) == 20
    rig.inject("voltage=7.9")
    assert rig.run(0.25).readings.faults == []

    for events in (["voltage=12"], ["voltage=8.4", f"shutdown:{ELBOW}=45"]):  # That one halts.
        rig = Rig(folder, *events).enable().run(0.03)
        assert ("supply_voltage", "relax") in [(f.code, f.action) for f in rig.readings.faults]
        assert rig.status["torque"] == []


def test_a_hot_servo_keeps_its_torque_enable_and_resumes_when_it_has_cooled():
    servo, seen = ServoSTS("STS3215", 1, 1_000_000), []
    servo.write(40, b"\1")
    for degrees in (70, 71, 66, 64):
        servo.sense(2048, 0.0, 7.4, degrees, 0.0)
        seen.append((servo["torque"], servo.powered))
    assert seen == [(1, True), (1, False), (1, False), (1, True)]


def test_a_servo_that_was_too_hot_does_not_jump_to_its_goal_when_it_has_cooled(feetech):
    rig = held_up(feetech)
    rig.inject(f"temperature:{ELBOW}=75")
    assert "overheating" in drive(rig, 0.25, -0.5)[-2].message
    rig.inject(f"temperature:{ELBOW}=50")
    drive(rig, 0.25, -0.5)
    assert set(rig.robot.joint_names) - set(rig.status["torque"]) == {ELBOW}


def test_full_power_is_no_overload_while_the_servo_turns(feetech):
    rig = held_up(feetech)
    assert [f for swing in range(16) for f in drive(rig, 0.2, -2.0 * (swing % 2))] == []


def test_a_servo_that_keeps_its_ramp_is_named_with_the_register(feetech):
    rig = Rig(feetech)
    rig.servo(KNEE).READ_ONLY += (range(80, 87),)  # As Feetech's table has it.
    fault = rig.enable().run(0.02).fault("servo_refuses")
    assert (fault.joint, "register 85" in fault.message, rig.status["torque"]) == (KNEE, True, [])


def test_a_restart_shows_although_the_next_goal_brings_the_torque_back(feetech):
    rig = Rig(feetech).enable().run(0.03)
    rig.inject(f"brownout:{ELBOW}")
    assert rig.run(0.21).fault("servo_restarted").joint == ELBOW


def test_a_servo_near_its_overload_cut_is_named_before_it_gives_way(feetech):
    rig = Rig(feetech, f"block:{ELBOW}=1").enable().run(0.03)
    driver, goals, codes = rig.driver, rig.cores.actuators.goals(), {}
    goals.positions[rig.robot.joint_names.index(ELBOW)] = -1.0
    rig.emulator.simulation.lift(0.05)
    for tick in range(rig.tick, rig.tick + 250):
        for fault in driver.read(tick, tick / 100).faults:
            codes.setdefault((fault.code, fault.joint), tick / 100)
        driver.write(goals, tick / 100)
    assert list(codes) == [("servo_strained", ELBOW), ("servo_alarm", ELBOW)]
    assert codes["servo_alarm", ELBOW] - codes["servo_strained", ELBOW] > 0.5


def test_losses_damage_and_an_echo_never_become_a_wrong_position(feetech):
    rig = Rig(feetech, "echo=1", f"move:{KNEE}=0.3").run(0.02)
    good = rig.readings.positions
    rig.inject("loss=0.02", "damage=0.02")
    for _ in range(100):
        rig.step()
        assert (rig.readings.positions, rig.readings.faults) == (good, [])
        assert rig.readings.age < 0.1
