"""IMU chips on an I²C bus. Their registers are those that Adafruit's drivers use."""

import errno
import struct
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from math import radians

import smbus2

from fusedwalk_actuators.device.imus.base import Sample
from fusedwalk_actuators.device.port import PortError
from fusedwalk_common.rotations import GRAVITY

_PERIOD = 0.005  # s between reads
_MOST_REPEATS = 20  # A live sensor's noise changes every sample.
_MOST_FAILURES = 10  # reads in a row


@dataclass(frozen=True)
class Chip:
    name: str
    addresses: tuple[int, int]  # The usual one, and the one with its address pin high.
    identity: tuple[int, int]  # A register, and what it reads.
    reset: tuple[int, int, float]  # A register, its value, and the seconds to wait after it.
    set_up: tuple[tuple[int, int, float], ...]  # ±1000 °/s or more, ±8 g, and a 50 Hz filter.
    data: tuple[int, int]  # The first register, and the number of bytes.
    decode: Callable[[bytes], Sample | None]


def _mpu6050(data: bytes) -> Sample:
    ax, ay, az, heat, gx, gy, gz = struct.unpack(">7h", data)
    g, a = radians(1 / 32.8), GRAVITY / 4096
    return Sample((gx * g, gy * g, gz * g), (ax * a, ay * a, az * a), heat / 340 + 36.53)


def _bno055(data: bytes) -> Sample | None:
    ax, ay, az, _, _, _, gx, gy, gz = struct.unpack("<9h", data)
    # It stretches the clock, and a Raspberry Pi then flips a byte's top bit. In a high byte, that
    # puts the value beyond 1024 °/s or 16 g, which a robot does not reach.
    if max(map(abs, (ax, ay, az, gx, gy, gz))) > 16384:
        return None
    g = radians(1 / 16)  # Only at ±2000 °/s: the unit follows the range, as Linux's bno055.c notes.
    return Sample((gx * g, gy * g, gz * g), (ax / 100, ay / 100, az / 100))


CHIPS = {
    "mpu6050": Chip(
        "MPU-6050", (0x68, 0x69), (0x75, 0x68), (0x6B, 0x80, 0.1),
        # It starts asleep.
        ((0x6B, 0x01, 0.01), (0x19, 0x04, 0), (0x1A, 0x03, 0), (0x1B, 0x10, 0), (0x1C, 0x10, 0.05)),
        (0x3B, 14), _mpu6050,
    ),
    "bno055": Chip(
        "BNO055", (0x28, 0x29), (0x00, 0xA0), (0x3F, 0x20, 0.7),
        # The ranges are on page 1. The last is the mode with both sensors, and without fusion.
        ((0x07, 0x01, 0), (0x08, 0x0E, 0), (0x0A, 0x18, 0), (0x07, 0x00, 0), (0x3D, 0x05, 0.05)),
        (0x08, 18), _bno055,
    ),
}  # fmt: skip


class I2cImu:
    """Without an `address`, both of the chip's are tried."""

    def __init__(self, chip: Chip, path: str, address: int | None) -> None:
        self._chip, self._path = chip, path
        self._candidates = chip.addresses if address is None else (address,)
        self._address = self._candidates[0]
        self.name = f"the {chip.name} on {path}"
        self._bus = smbus2.SMBus()
        self._last, self._repeats, self._failures, self._due = b"", 0, 0, 0.0

    def open(self) -> None:
        try:
            self._bus.open(self._path)
        except OSError as error:
            fix = "switch the I²C bus on, and set `port` under [imu] to it"
            if error.errno in (errno.EACCES, errno.EPERM):
                fix = "run `sudo usermod -aG i2c $USER` and log in"
            raise PortError(f"cannot open {self._path}: {error.strerror}", fix) from None
        self._address = self._find()
        register, value, seconds = self._chip.reset
        with suppress(OSError):  # It may reset before it acknowledges.
            self._bus.write_byte_data(self._address, register, value)
        time.sleep(seconds)
        try:
            for register, value, seconds in self._chip.set_up:
                self._bus.write_byte_data(self._address, register, value)
                time.sleep(seconds)
                if self._bus.read_byte_data(self._address, register) != value:
                    # With other ranges, every reading would be off by a factor.
                    raise PortError(f"{self.name} does not take its settings", "check its wires")
        except OSError:
            raise self._silent() from None
        self._last, self._repeats, self._failures = b"", 0, 0

    def close(self) -> None:
        self._bus.close()

    def read(self) -> list[Sample]:
        now = time.monotonic()
        self._due = max(self._due + _PERIOD, now)
        time.sleep(min(self._due - now, _PERIOD))
        try:
            data = bytes(self._bus.read_i2c_block_data(self._address, *self._chip.data))
        except OSError:
            self._failures += 1
            if self._failures >= _MOST_FAILURES:
                raise self._silent() from None
            return []
        is_new = data != self._last and any(data)
        self._last, self._failures, self._repeats = data, 0, 0 if is_new else self._repeats + 1
        if self._repeats >= _MOST_REPEATS:
            raise PortError(f"{self.name} has stopped measuring", "check its supply")
        sample = self._chip.decode(data) if is_new else None
        return [] if sample is None else [sample]

    def _find(self) -> int:
        register, expected = self._chip.identity
        others = []
        for address in self._candidates:
            try:
                found = self._bus.read_byte_data(address, register)
            except OSError as error:
                if error.errno == errno.EBUSY:
                    problem = f"a kernel driver has taken {self.name}"
                    raise PortError(problem, 'set `kind = "iio"` under [imu]') from None
                continue
            if found == expected:
                return address
            others.append(f"{found:#04x} at address {address:#04x}")
        if others:
            problem = f"{self.name} should name itself {expected:#04x}, not {' or '.join(others)}"
            raise PortError(problem, "it is another chip; check `kind` under [imu]")
        raise self._silent()

    def _silent(self) -> PortError:
        return PortError(
            f"{self.name} does not answer", "check its wires, and `address` under [imu]"
        )
