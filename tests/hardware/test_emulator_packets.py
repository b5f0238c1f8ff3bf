"""The emulator against the example packets of ROBOTIS's e-Manual, without the driver."""

import random

import pytest
from hardware_support import emulated

from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.robot import load_robot
from fusedwalk_sim.emulator import packets
from fusedwalk_sim.emulator.bus import Bus
from fusedwalk_sim.emulator.dynamixels import ServoV1, ServoV2
from fusedwalk_sim.emulator.events import inject

BAUD = 1_000_000
READ_166 = "FF FF FD 00 01 08 00 55 00 A6 00 00 00 8C C0"
SYNC_READ = "FF FF FD 00 FE 09 00 82 84 00 04 00 01 02 CE FA"


def two_servos(kind, ids=(1, 2)):
    servos = [kind("MX-64", device, BAUD) for device in ids]
    return *servos, Bus(lambda: [s for s in servos if s.connected], lambda *_: None)


def answer(bus, request, baud=BAUD):
    return bus.exchange(bytes.fromhex(request), baud)[0].hex(" ").upper()


def test_the_crc_has_its_check_value():
    assert packets.crc16(b"123456789") == 0xFEE8


def test_protocol_2_examples():
    one, two, bus = two_servos(ServoV2)
    one["model"], one["firmware"], one["position"], one["voltage"] = 1030, 38, 166, 119
    two["position"], two["temperature"] = 2079, 36
    examples = {
        "FF FF FD 00 01 03 00 01 19 4E": "FF FF FD 00 01 07 00 55 00 06 04 26 65 5D",
        "FF FF FD 00 01 07 00 02 84 00 04 00 1D 15": READ_166,
        SYNC_READ: f"{READ_166} FF FF FD 00 02 08 00 55 00 1F 08 00 00 BA BE",
        "FF FF FD 00 FE 0D 00 92 01 90 00 02 00 02 92 00 01 00 1A 05": (
            "FF FF FD 00 01 06 00 55 00 77 00 C3 69 FF FF FD 00 02 05 00 55 00 24 8B A9"
        ),
        "FF FF FD 00 01 09 00 03 74 00 00 02 00 00 CA 89": "FF FF FD 00 01 04 00 55 00 A1 0C",
    }
    assert {request: answer(bus, request) for request in examples} == examples
    assert one["goal"] == 512
    sync_write = "FF FF FD 00 FE 11 00 83 74 00 04 00 01 96 00 00 00 02 AA 00 00 00 82 87"
    assert (answer(bus, sync_write), one["goal"], two["goal"]) == ("", 150, 170)


def test_protocol_1_examples():
    one, two, bus = two_servos(ServoV1)
    one["temperature"], one["goal"], two["position"] = 32, 0x8000, 0x8000
    assert answer(bus, "FF FF 01 04 02 2B 01 CC") == "FF FF 01 03 00 20 DB"
    both = "FF FF 01 04 00 00 80 7A FF FF 02 04 00 00 80 79"
    assert answer(bus, "FF FF FE 09 92 00 02 01 1E 02 02 24 1D") == both
    zero, one, bus = two_servos(ServoV1, ids=(0, 1))
    assert answer(bus, "FF FF FE 0E 83 1E 04 00 10 00 50 01 01 20 02 60 03 67") == ""
    assert [(s["goal"], s["profile_velocity"]) for s in (zero, one)] == [(16, 336), (544, 864)]


def test_stuffing_in_both_directions():
    (request,) = packets.Parser().feed(bytes.fromhex("FFFFFD00010A00037400FFFFFDFDFF23E5"))
    assert request.parameters == bytes.fromhex("7400FFFFFDFF")
    assert packets.status(2, 1, 0, b"\xff\xff\xfd")[5:-2] == bytes.fromhex("08005500FFFFFDFD")


def test_requests_are_found_in_noise_and_in_pieces():
    parser, stream = packets.Parser(), bytes.fromhex(f"00 FF 17 {SYNC_READ} FF {SYNC_READ}")
    found = [request for byte in stream for request in parser.feed(bytes((byte,)))]
    assert [request.instruction for request in found] == [packets.SYNC_READ] * 2


def test_no_damaged_request_is_obeyed():
    request = bytes.fromhex(SYNC_READ)
    for bit in range(8 * len(request)):
        damaged = bytearray(request)
        damaged[bit // 8] ^= 1 << bit % 8
        assert answer(two_servos(ServoV2)[2], damaged.hex()) == ""


def test_any_request_with_a_good_checksum_is_survived(folders):
    emulator, draw = emulated(load_robot(folders[1])), random.Random(0)
    emulator.board["power"], answered = 1, 0
    for _ in range(1000):
        instruction = draw.choice([1, 2, 3, 8, 0x82, 0x83, 0x92, 0x77])
        body = bytes(draw.randrange(60) for _ in range(draw.randrange(7)))
        request = packets.status(1, draw.choice([3, 4, 254]), instruction, body)
        answered += bool(emulator.bus.exchange(request, BAUD)[0])
    assert answered > 100


def test_a_silent_servo_silences_those_after_it_and_a_wrong_speed_all():
    one, _, bus = two_servos(ServoV2)
    assert answer(bus, SYNC_READ, baud=57600) == ""
    one.connected = False
    assert answer(bus, SYNC_READ) == ""


def test_the_wire_takes_ten_bits_a_byte_and_each_return_delay():
    _, seconds = two_servos(ServoV2)[2].exchange(bytes.fromhex(SYNC_READ), BAUD)
    assert seconds == pytest.approx((16 + 2 * 15) * 10e-6 + 2 * (500e-6 + 50e-6))


def test_the_eeprom_is_locked_while_the_torque_is_on():
    servo = ServoV2("MX-64", 1, BAUD)
    assert [servo.write(64, b"\1"), servo.write(9, b"\0"), servo["return_delay"]] == [0, 7, 250]


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ("unplog", "did you mean 'unplug'"),
        ("overload", "overload:JOINT"),
        ("overload:left_knee", "did you mean 'left_knee_pitch'"),
        ("loss=2%", "a number from 0"),
        ("loss=nan", "a number from 0"),
        ("mode:neck_yaw=1", "on protocol 1 has no"),
    ],
)
def test_a_bad_event_names_the_way_out(folders, event, words):
    with pytest.raises(FusedwalkError, match=words):
        inject(emulated(load_robot(folders[1])), event)
