"""Each stand-alone IMU against a fake of its bytes. None has met a real device."""

import errno
import os
import queue
import struct
from math import radians

import numpy as np
import pytest
import smbus2
from hardware_support import Rig, feetech_op3

from fusedwalk._bringup.hardware.imu_checks import judge_rate
from fusedwalk_actuators.device.corrections import of_separate_imu
from fusedwalk_actuators.device.imus import Sample, i2c, iio, listener, sensor_of
from fusedwalk_actuators.device.imus.witmotion import Frames, WitMotion
from fusedwalk_actuators.device.port import Port, PortError
from fusedwalk_actuators.device.separate_imu import SeparateImu
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.messages import Readings
from fusedwalk_common.robot import load_robot
from fusedwalk_common.rotations import GRAVITY
from fusedwalk_sim.emulator.witmotion import WitMotionDevice

# 1 g up, 0.5 g back and 30 °C; then 125, −250 and 62.5 °/s.
WIT_ACCEL, WIT_GYRO = (
    bytes.fromhex("555100FC00000008B80B6D"),
    bytes.fromhex("5552000800F000040000A3"),
)
GYRO, ACCEL = tuple(np.radians((125, -250, 62.5))), (-0.5 * GRAVITY, 0.0, GRAVITY)


def described(tmp_path, lines):
    return load_robot(feetech_op3(tmp_path, lines))


def assert_is_the_sample(sample, rel=1e-6):
    assert (sample.gyro, sample.accel) == (pytest.approx(GYRO, rel), pytest.approx(ACCEL, rel))


def test_witmotion_frames_are_found_in_noise_and_in_pieces():
    frames, angle = Frames(), bytes.fromhex("5553000000000000 0000A8")
    stream = b"\x55\x51\x07" + WIT_GYRO + WIT_ACCEL + angle + WIT_GYRO + WIT_GYRO
    (sample,) = (sample for byte in stream for sample in frames.feed(bytes((byte,))))
    assert_is_the_sample(sample)
    assert (sample.temperature, frames.others) == (30.0, 1)
    for bit in range(8 * len(WIT_GYRO)):
        damaged = int.from_bytes(WIT_GYRO) ^ 1 << bit
        assert len(Frames().feed(WIT_ACCEL + damaged.to_bytes(11) + WIT_ACCEL + WIT_GYRO)) == 1


def test_the_emulated_witmotion_sends_those_bytes_and_obeys_only_when_unlocked():
    device = WitMotionDevice()
    device.hear(bytes.fromhex("FFAA020600"), 9600)
    assert len(device.speak(GYRO, ACCEL, 0.1, 9600)) == 44
    device.hear(bytes.fromhex("00 FFAA6988B5 FFAA020600 FFAA030900"), 9600)
    assert device.speak(GYRO, ACCEL, 0.11, 9600) == WIT_ACCEL + WIT_GYRO
    assert Frames().feed(device.speak(GYRO, ACCEL, 0.12, 115200)) == []


class WitPort(Port):
    """A cable to the emulated device, with a clock of its own."""

    def __init__(self):
        super().__init__("wit", 115200)
        self.device, self.t = WitMotionDevice(), 0.0
        self.open = self._discard = lambda: None
        self.now = lambda: self.t

    def set_baud(self, baud):
        self.baud = baud

    def pause(self, seconds):
        self.t += seconds

    def _send(self, data):
        self.device.hear(data, self.baud)

    def receive(self, seconds):
        self.t += 0.005
        return self.device.speak(GYRO, ACCEL, self.t, self.baud)


@pytest.mark.parametrize("saved_baud", [2, 6], ids=["9600", "115200"])
def test_a_witmotion_is_set_up_and_again_after_its_power_dips(saved_baud):
    sensor = WitMotion("wit", 115200)
    sensor.port = port = WitPort()
    port.device.saved[4] = saved_baud
    saved = dict(port.device.saved)
    port.device.restart()
    sensor.open()
    for _ in ("new", "restarted"):
        bursts = [sensor.read() for _ in range(500)]
        assert [len(burst) for burst in bursts[-20:]] == [1] * 20  # 200 Hz
        assert_is_the_sample(bursts[-1][0])
        assert port.device.registers == {2: 6, 3: 11, 4: 6, 0x1F: 3}
        port.device.restart()
    assert port.device.saved == saved


class Mpu6050:
    """By InvenSense's register map. It gives zeros until it is woken."""

    address, reset_values = 0x69, ((0x75, 0x68), (0x6B, 0x40))

    def __init__(self):
        self.registers, self.count = bytearray(256), 0
        self.reset()

    def reset(self):
        self.registers[:] = bytes(256)
        for register, value in self.reset_values:
            self.registers[register] = value

    def write(self, register, value):
        self.registers[register] = value
        if register == 0x6B and value & 0x80:
            self.reset()

    def read(self, register, size):
        if not self.registers[0x6B] & 0x40:
            self.count += 1
            per_dps = (131, 65.5, 32.8, 16.4)[self.registers[0x1B] >> 3 & 3]
            per_g = 16384 >> (self.registers[0x1C] >> 3 & 3)
            words = [-0.5 * per_g, 0, per_g, -2220 + self.count % 2]
            words += [rate * per_dps for rate in (125, -250, 62.5)]
            struct.pack_into(">7h", self.registers, 0x3B, *map(round, words))
        return list(self.registers[register : register + size])


class Bno055(Mpu6050):
    """By Bosch's register map, with page 1 at 0x80. It measures nothing in its first mode."""

    address, reset_values = 0x28, ((0x00, 0xA0), (0x88, 0x0D), (0x8A, 0x38))
    flipped = False

    def _at(self, register):
        return register if register == 0x07 else register + 0x80 * self.registers[0x07]

    def write(self, register, value):
        if self._at(register) == 0x3F and value & 0x20:
            self.reset()
            raise OSError(errno.EREMOTEIO, "no acknowledgement")
        if self._at(register) < 0x80 or not self.registers[0x3D]:
            self.registers[self._at(register)] = value

    def read(self, register, size):
        if self.registers[0x3D] == 0x05:
            self.count += 1
            # The gyro's unit follows its range, whatever the data sheet says: see Linux's bno055.c.
            per_dps = 16 << (self.registers[0x8A] & 7)
            words = (-490, 0, 981, self.count % 2, 0, 0)
            words += tuple(round(rate * per_dps) for rate in (125, -250, 62.5))
            struct.pack_into("<9h", self.registers, 0x08, *words)
            self.registers[0x15] ^= 0x80 * self.flipped
        return list(self.registers[self._at(register) :][:size])


@pytest.fixture
def on_i2c(monkeypatch):
    """The chips on the bus, by address."""
    chips = {}

    def chip(address):
        if address not in chips:
            raise OSError(errno.ENXIO, "no such device")
        return chips[address]

    class Bus:
        open = close = staticmethod(lambda *_: None)
        write_byte_data = staticmethod(lambda at, *rest: chip(at).write(*rest))
        read_i2c_block_data = staticmethod(lambda at, *rest: chip(at).read(*rest))
        read_byte_data = staticmethod(lambda at, register: chip(at).read(register, 1)[0])

    monkeypatch.setattr(smbus2, "SMBus", Bus)
    monkeypatch.setattr(i2c.time, "sleep", lambda _: None)
    return chips


@pytest.mark.parametrize(
    ("kind", "fake", "ranges", "temperature"),
    [
        ("mpu6050", Mpu6050, {0x19: 0x04, 0x1A: 0x03, 0x1B: 0x10, 0x1C: 0x10}, 30.0),
        ("bno055", Bno055, {0x88: 0x0E, 0x8A: 0x18, 0x07: 0x00}, None),
    ],
)
def test_a_chip_on_i2c(tmp_path, on_i2c, kind, fake, ranges, temperature):
    sensor = sensor_of(described(tmp_path, f'kind = "{kind}"'), "servos")
    with pytest.raises(PortError, match="on /dev/i2c-1 does not answer"):
        sensor.open()
    on_i2c[fake.address] = chip = fake()
    sensor.open()
    (sample,) = sensor.read()
    assert_is_the_sample(sample, rel=0.002)
    assert sample.temperature == pytest.approx(temperature, abs=0.01)
    assert {register: chip.registers[register] for register in ranges} == ranges

    chip.reset()  # Its power dips.
    assert sensor.read() == []
    with pytest.raises(PortError, match="stopped measuring"):
        [sensor.read() for _ in range(20)]
    sensor.open()
    assert len(sensor.read()) == 1
    on_i2c.clear()
    assert sensor.read() == []
    with pytest.raises(PortError, match="does not answer"):
        [sensor.read() for _ in range(10)]


def test_a_flipped_bit_another_chip_and_a_lost_setting_give_no_sample(tmp_path, on_i2c):
    on_i2c |= {0x28: Bno055(), 0x69: Mpu6050()}
    sensor = sensor_of(described(tmp_path, 'kind = "bno055"\naddress = 0x28'), "servos")
    sensor.open()
    on_i2c[0x28].flipped = True
    assert sensor.read() == []

    sensor, chip = sensor_of(described(tmp_path, 'kind = "mpu6050"'), "servos"), on_i2c[0x69]
    chip.write = lambda at, value: at == 0x1B or Mpu6050.write(chip, at, value)
    with pytest.raises(PortError, match="does not take its settings"):
        sensor.open()
    chip.registers[0x75] = 0x71
    with pytest.raises(PortError, match="0x68, not 0x71 at address 0x69"):
        sensor.open()


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    """Makes a device in a stand-in for sysfs, and returns its folder and its node's far end."""
    monkeypatch.setattr(iio, "DEVICES", tmp_path / "sys")
    monkeypatch.setattr(iio, "NODES", tmp_path)
    ends = []

    def add(files, channels, elements="buffer0"):
        folder = tmp_path / "sys" / f"iio:device{len(ends)}"
        buffer = "buffer" if elements == "scan_elements" else elements
        files = files | {f"{buffer}/{name}": "0" for name in ("enable", "length")}
        for index, (name, kind) in enumerate(channels.items()):
            values = {"en": 1 if name == "timestamp" else 0, "index": index, "type": kind}
            files |= {f"{elements}/in_{name}_{key}": value for key, value in values.items()}
        for name, value in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(f"{value}\n")
        os.mkfifo(tmp_path / folder.name)
        ends.append(os.open(tmp_path / folder.name, os.O_RDWR))
        return folder, ends[-1]

    yield add
    for end in ends:
        os.close(end)


def axes(sensor, kind):
    return {f"{sensor}_{axis}": kind for axis in "xyz"}


@pytest.mark.parametrize("trigger", ["mpu6050-dev0", "mpu6050-trig-1", "mpu6050-trigger"])
def test_an_iio_device_with_a_trigger_and_a_mount_matrix(tmp_path, kernel, trigger):
    files = {
        "name": "mpu6050", "in_accel_scale": GRAVITY / 4096, "in_anglvel_scale": radians(1 / 16),
        "sampling_frequency": 50, "sampling_frequency_available": "10 500 50 100 200",
        "in_mount_matrix": "0, -1, 0; 1, 0, 0; 0, 0, 1", "trigger/current_trigger": "",
        "../trigger0/name": "bmp280-dev0", "../trigger1/name": "mpu6050-dev10",
        "../trigger2/name": trigger,
    }  # fmt: skip
    word = "be:s16/16>>0"
    channels = axes("accel", word) | {"temp": word} | axes("anglvel", word)
    folder, node = kernel(files, channels | {"timestamp": "le:s64/64>>0"}, "scan_elements")
    sensor = sensor_of(described(tmp_path, 'kind = "iio"'), "servos")
    sensor.open()
    names = ("sampling_frequency", "trigger/current_trigger", "buffer/enable")
    assert [(folder / name).read_text() for name in names] == ["200", trigger, "1"]
    switched = sorted(p.name[3:-3] for p in folder.glob("*/*_en") if p.read_text() == "1")
    assert switched == [*axes("accel", word), *axes("anglvel", word)]

    scan = bytes.fromhex("0000 0800 1000 F060 F830 03E8")
    os.write(node, scan + scan[:5])
    (first,) = sensor.read()
    os.write(node, scan[5:])
    assert sensor.read() == [first]
    assert_is_the_sample(first)
    sensor.close()
    assert (folder / "buffer/enable").read_text() == "0"


def test_an_iio_device_that_starts_at_its_narrowest_ranges_gets_wider_ones(tmp_path, kernel):
    files = {  # Those of an LSM6DSx, from 245 °/s and 2 g.
        "name": "lsm6dsx", "in_anglvel_scale": "0.000152716", "in_accel_scale": "0.000598205",
        "in_anglvel_scale_available": "0.000152716 0.000305432 0.000610865 0.001221729",
        "in_accel_scale_available": "0.000598205 0.001196411 0.002392822 0.004785645",
    }  # fmt: skip
    _, node = kernel(files, axes("accel", "le:s16/16>>0") | axes("anglvel", "le:s16/16>>0"))
    sensor = sensor_of(described(tmp_path, 'kind = "iio"'), "servos")
    sensor.open()
    os.write(node, struct.pack("<6h", 0, 0, 32767, 32767, 0, 0))
    (sample,) = sensor.read()
    sensor.close()
    assert (sample.gyro[0], sample.accel[2]) == pytest.approx((radians(1147), 8 * GRAVITY), 0.002)


@pytest.mark.parametrize(
    ("line", "stored", "codes"),
    [
        ("gyro_scale = 0.5", "", ["imu_outdated"]),
        ("", "gyro_decoding = 2\ngyro_low = {scale = 0.49}", ["imu_outdated"]),
        ("gyro_scale = 1.02", "gyro_decoding = 2\ngyro_low = {scale = 0.98}", []),
    ],
)
def test_a_scale_that_made_up_for_a_bno055_read_twice_too_high(tmp_path, line, stored, codes):
    (path := tmp_path / "imu.toml").write_text(f"version = 1\n{stored}")
    rig = Rig(feetech_op3(tmp_path, f'kind = "bno055"\n{line}'), calibration=path)
    assert [finding.code for finding in rig.findings if finding.level == "error"] == codes


def test_two_iio_devices_with_shifts_offsets_and_padding(tmp_path, kernel):
    accel_files = {"name": "icm-accel", "in_accel_scale": GRAVITY / 512, "in_accel_z_offset": 12}
    _, accel = kernel(accel_files, axes("accel", "le:s12/16>>4"))
    gyro_files = {"name": "icm-gyro", "in_anglvel_scale": radians(0.5), "in_anglvel_offset": -1000}
    _, gyro = kernel(gyro_files, axes("anglvel", "le:u16/16>>0") | {"anglvel_y": "be:u20/32>>0"})
    kernel({"name": "lid"}, axes("accel", "le:s16/16>>0"))
    with pytest.raises(PortError, match=r"2 of the IIO accelerometers \(icm-accel, lid\)"):
        sensor_of(described(tmp_path, 'kind = "iio"'), "servos").open()

    sensor = sensor_of(described(tmp_path, 'kind = "iio"\nname = "icm"'), "servos")
    sensor.open()
    rates = bytes.fromhex("E204 AAAA F00001F4 6504 AAAA")
    os.write(gyro, rates)
    assert sensor.read() == []  # There is no acceleration to go with it yet.
    os.write(accel, bytes.fromhex("0FF0 0300 401F"))
    os.write(gyro, rates * 20)
    samples = sensor.read()
    assert_is_the_sample(samples[0])
    assert len(samples) == 8  # An accelerometer that has stopped does not last for ever.
    sensor.close()


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ('kind = "witmotion"', "a serial port of its own"),
        ('kind = "witmotion"\nport = "servos"', "a serial port of its own"),
        ('kind = "witmotion"\nport = "imu"\nbaud = 9600', "one of 57600, 115200"),
        ('kind = "mpu9250"', "imu.kind"),
    ],
)
def test_an_imu_that_cannot_work_is_refused(tmp_path, lines, words):
    with pytest.raises(FusedwalkError, match=words):
        sensor_of(described(tmp_path, lines), "servos")


def test_the_listener_says_what_is_wrong_and_opens_the_sensor_again(monkeypatch):
    monkeypatch.setattr(listener, "_RETRY_TIME", 0.0)
    delivered, troubles, sample = queue.Queue(), [], Sample(GYRO, ACCEL)

    class Flaky:
        name, close = "the fake", staticmethod(lambda: None)

        def open(self):
            troubles.append(watched.trouble)

        def read(self):
            if len(troubles) == 1:
                raise PortError("it was unplugged", "plug it in")
            return [sample]

    watched = listener.Listener(Flaky(), delivered.put)
    with watched:
        assert delivered.get(timeout=60) == [sample]
    assert troubles == ["the fake is starting", "the IMU is not read: it was unplugged; plug it in"]


def test_the_doctor_refuses_an_imu_that_is_slower_than_the_ticks():
    assert [judge_rate(rate, 100.0).level for rate in (10.0, 98.0)] == ["error", "ok"]


def test_the_corrections_of_robot_toml_reach_the_readings(tmp_path):
    turned = '["y", "-x", "z"]'
    robot = described(tmp_path, f"gyro_axes = {turned}\naccel_axes = {turned}\ngyro_scale = 2")
    imu = SeparateImu(of_separate_imu(robot))
    imu.take(Sample((1.0, 2.0, 3.0), (4.0, 5.0, 6.0)))
    read = imu.merge(Readings(tick=0, t=0.0, gyro=GYRO, accel=ACCEL, positions=[], voltage=12.0))
    assert (read.gyro, read.accel) == ((4.0, -2.0, 6.0), (5.0, -4.0, 6.0))
