"""WitMotion's serial IMUs, after the vendor's WitStandardProtocol_JY901."""

import struct
from math import radians

from fusedwalk_actuators.device.imus.base import WAIT, Sample
from fusedwalk_actuators.device.port import Port
from fusedwalk_common.rotations import GRAVITY, Vec3

BAUD_CODES = {57600: 5, 115200: 6, 230400: 7, 460800: 8, 921600: 9}  # Those that carry 200 Hz.

_FACTORY_BAUD = 9600
_HEADER, _ACCEL, _GYRO, _FRAME = 0x55, 0x51, 0x52, 11
_ACCEL_UNIT, _GYRO_UNIT = 16 * GRAVITY / 32768, radians(2000) / 32768
_UNLOCK, _BAUD = (0x69, 0xB588), 0x04
# Only these two sensors, at 200 Hz, behind a 44 Hz filter. Nothing is saved in the device.
_SETTINGS = ((0x02, 0x0006), (0x03, 0x0B), (0x1F, 0x03))
_COMMAND_TIME = 0.03  # s
_CHECK_TIME = 1.0  # s
_FEWEST = 40  # samples in that time. From the factory it sends 10.


class Frames:
    """Finds the samples in a stream of bytes. A sample is an accelerometer and a gyro frame."""

    def __init__(self) -> None:
        self._pending = b""
        self._accel: tuple[Vec3, float] | None = None
        self.others = 0  # How many frames of other types have come.

    def feed(self, data: bytes) -> list[Sample]:
        stream, start, samples = self._pending + data, 0, []
        while len(stream) - start >= _FRAME:
            frame = stream[start : start + _FRAME]
            if frame[0] != _HEADER or frame[1] >> 4 != 5 or sum(frame[:-1]) & 0xFF != frame[-1]:
                start += 1
                continue
            start += _FRAME
            x, y, z, last = struct.unpack_from("<4h", frame, 2)
            if frame[1] == _ACCEL:
                self._accel = (x * _ACCEL_UNIT, y * _ACCEL_UNIT, z * _ACCEL_UNIT), last / 100
            elif frame[1] != _GYRO:
                self.others += 1
            elif self._accel is not None:
                gyro = (x * _GYRO_UNIT, y * _GYRO_UNIT, z * _GYRO_UNIT)
                samples.append(Sample(gyro, *self._accel))
                self._accel = None
        self._pending = stream[start:]
        return samples


class WitMotion:
    def __init__(self, path: str, baud: int) -> None:
        self.port, self._baud = Port(path, baud), baud
        self.name = f"the WitMotion IMU on {path}"
        self._frames = Frames()
        self._count, self._check_at = 0, 0.0

    def open(self) -> None:
        self.port.baud = self._baud
        self.port.open()
        self._set_up()

    def close(self) -> None:
        self.port.close()

    def read(self) -> list[Sample]:
        samples = self._frames.feed(self.port.receive(WAIT))
        self._count += len(samples)
        if self.port.now() >= self._check_at:
            # After a dip of its power it is back at its saved settings, and maybe at 9600 baud.
            if not self._count or (self._count < _FEWEST and self._frames.others):
                self._set_up()
            self._count = self._frames.others = 0
            self._check_at = self.port.now() + _CHECK_TIME
        return samples

    def _set_up(self) -> None:
        # It answers no command. One that is already fast hears the first two as noise.
        self.port.set_baud(_FACTORY_BAUD)
        self._send(_UNLOCK, (_BAUD, BAUD_CODES[self._baud]))
        self.port.set_baud(self._baud)
        self._send(_UNLOCK, *_SETTINGS)
        self.port.clearPort()
        self._frames = Frames()
        self._count, self._check_at = 0, self.port.now() + _CHECK_TIME

    def _send(self, *writes: tuple[int, int]) -> None:
        for register, value in writes:
            self.port.writePort(list(struct.pack("<BBBH", 0xFF, 0xAA, register, value)))
            self.port.pause(_COMMAND_TIME)
