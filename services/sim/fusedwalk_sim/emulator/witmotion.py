"""A WitMotion IMU on a serial line, from the vendor's description of its standard protocol."""

import struct
from collections.abc import Callable
from math import atan2, degrees, hypot

from fusedwalk_common.rotations import GRAVITY, Vec3

_SAVE, _CONTENT, _RATE, _BAUD, _KEY = 0x00, 0x02, 0x03, 0x04, 0x69
_RATES = {1: 0.2, 2: 0.5, 3: 1, 4: 2, 5: 5, 6: 10, 7: 20, 8: 50, 9: 100, 11: 200}  # Hz
_BAUDS = {2: 9600, 3: 19200, 4: 38400, 5: 57600, 6: 115200, 7: 230400, 8: 460800, 9: 921600}
_CENTIDEGREES = 3000
_MOST_AT_ONCE = 4  # outputs, however long it was since the last


class WitMotionDevice:
    """It starts as from the factory: four frames, 10 times a second, at 9600 baud.

    `lost` is asked for each frame.
    """

    def __init__(self, lost: Callable[[], bool] = lambda: False) -> None:
        self._lost = lost
        self.saved = {_CONTENT: 0x1E, _RATE: 6, _BAUD: 2}
        self.connected = True
        self._sent_at = 0.0
        self.restart()

    def restart(self) -> None:
        self.registers, self._unlocked, self._heard = dict(self.saved), False, b""

    @property
    def baud(self) -> int:
        return _BAUDS.get(self.registers[_BAUD], 9600)

    def hear(self, data: bytes, baud: int) -> None:
        """Commands are FF AA, a register and a value. At another speed they are noise."""
        self._heard = self._heard + data if baud == self.baud and self.connected else b""
        while len(command := self._heard[self._heard.find(b"\xff\xaa") :][:5]) == 5:
            self._heard = self._heard.partition(command)[2]
            register, value = struct.unpack_from("<BH", command, 2)
            if register == _KEY:
                self._unlocked = value == 0xB588
            elif self._unlocked and register == _SAVE:
                self.saved = dict(self.registers)
            elif self._unlocked:
                self.registers[register] = value
        self._heard = self._heard[-4:]

    def speak(self, gyro: Vec3, accel: Vec3, t: float, baud: int) -> bytes:
        """What it has sent by the time `t` (s), as it arrives at a port that is set to `baud`."""
        period = 1.0 / _RATES.get(self.registers[_RATE], 10)
        due = int((t - self._sent_at) / period + 1e-6)
        self._sent_at += due * period
        if not (due and self.connected):
            return b""
        roll, pitch = atan2(accel[1], accel[2]), atan2(-accel[0], hypot(*accel[1:]))
        outputs = {
            0x51: (*(a / GRAVITY / 16 * 32768 for a in accel), _CENTIDEGREES),
            0x52: (*(degrees(rate) / 2000 * 32768 for rate in gyro), 0),
            0x53: (*(degrees(angle) / 180 * 32768 for angle in (roll, pitch)), 0, 0),
            0x54: (0, 0, 0, _CENTIDEGREES),  # The magnetometer.
        }
        frames = [
            _frame(kind, values)
            for kind, values in outputs.items()
            if self.registers[_CONTENT] >> (kind - 0x50) & 1
        ]
        data = b"".join(frame for frame in frames * min(due, _MOST_AT_ONCE) if not self._lost())
        return data if baud == self.baud else bytes(byte & 0x98 for byte in data)


def _frame(kind: int, values: tuple[float, ...]) -> bytes:
    words = (min(32767, max(-32768, round(value))) for value in values)
    body = struct.pack("<BB4h", 0x55, kind, *words)
    return body + bytes((sum(body) % 256,))
