"""The controller boards: a switch for the servos' power, a voltmeter and an IMU.

Each goes from the physical value through its chips' data sheets and its firmware's arithmetic.
"""

import struct
from math import degrees, trunc
from typing import ClassVar

from fusedwalk_common.rotations import GRAVITY, Vec3
from fusedwalk_sim.emulator import packets
from fusedwalk_sim.emulator.device import Device

BOARD_ID = 200


def _int16(count: float) -> int:
    return min(32767, max(-32768, round(count)))


class Board(Device):
    SIZE = 80
    MODEL: ClassVar[int]
    REGISTERS: ClassVar = {"model": (0, 2), "firmware": (2, 1), "id": (3, 1), "power": (24, 1)}

    def __init__(self, baud: int) -> None:
        super().__init__(BOARD_ID, baud)
        self["model"], self["firmware"], self["id"] = self.MODEL, 1, BOARD_ID
        self.power_failures = 0  # So many of the next writes to the power switch have no effect.

    def accept(self, address: int, size: int, before: bytes) -> int:
        if self.covers("power", address, size) and self["power"] and self.power_failures:
            self.power_failures -= 1
            self["power"] = 0
        return 0

    def sense(self, gyro: Vec3, accel: Vec3, voltage: float) -> None:
        """rad/s and m/s², with x forward, y left and z up."""
        raise NotImplementedError

    def _store(self, voltage: float, counts: list[float]) -> None:
        struct.pack_into(
            "<B6h", self.table, 31, min(255, round(10 * voltage)), *map(_int16, counts)
        )


class OpenCR(Board):
    """With the OP3's firmware. Its IMU faces backwards."""

    protocol, MODEL = 2, 0x7400

    def sense(self, gyro: Vec3, accel: Vec3, voltage: float) -> None:
        gx, gy, gz = (16.4 * degrees(rate) for rate in gyro)
        ax, ay, az = (value / GRAVITY * 16384 for value in accel)
        rates = [0.0 if abs(round(count)) <= 3 else count for count in (-gx, -gy, gz)]
        self._store(voltage, [*rates, -ax, -ay, az])

    def status(self, error: int, data: bytes) -> bytes:
        """The firmware stuffs all but the last two bytes in place, and does not move those up."""
        body = bytes((packets.STATUS, error)) + data
        head = packets.stuff(body[:-2])
        grown = len(head) + 2 - len(body)
        return packets.frame_2(self.id, head + (body + bytes(grown))[-2:])


class IgusCM730(Board):
    """With the firmware of the igus robot's authors: an L3G4200D at ±250 °/s, and ±4 g."""

    protocol, MODEL = 1, 0x7301

    def sense(self, gyro: Vec3, accel: Vec3, voltage: float) -> None:
        rates = [1000 * degrees(rate) / 8.75 for rate in gyro]
        self._store(voltage, rates + [value / GRAVITY * 8192 for value in accel])


class StockCM730(Board):
    """With ROBOTIS's firmware: an L3G4200D at ±2000 °/s and an LIS331DLH at ±4 g, in 10 bits."""

    protocol, MODEL = 1, 0x7300

    def sense(self, gyro: Vec3, accel: Vec3, voltage: float) -> None:
        # The gyro chip's x points back, and its y right. The other chip's x points left, and its
        # y back. The firmware negates those two, and its divisions round towards zero.
        gx, gy, gz = (_int16(1000 * degrees(r) / 70) for r in (-gyro[0], -gyro[1], gyro[2]))
        ax, ay, az = (_int16(a / GRAVITY * 8192) for a in (accel[1], -accel[0], accel[2]))
        counts = [trunc(trunc(raw / 64) * 5 / 4) for raw in (gz, gy, gx)]
        counts += [-trunc(ax / 64), -trunc(ay / 64), trunc(az / 64)]
        words = (min(1023, max(0, 512 + count)) for count in counts)
        struct.pack_into("<6HB", self.table, 38, *words, min(255, round(10 * voltage)))
