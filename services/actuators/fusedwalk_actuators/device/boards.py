"""The controller boards' firmwares: where each keeps its IMU, and in which units and axes."""

import struct
from dataclasses import dataclass
from math import radians
from typing import NamedTuple

from fusedwalk_actuators.device.wire import Answer, Span
from fusedwalk_common.rotations import GRAVITY, Vec3

BOARD_ID = 200
POWER = Span(24, 1)

Axes = tuple[str, str, str]  # Which of three values is forward, left and up; "-y" reverses.
XYZ = ("x", "y", "z")


class BoardSample(NamedTuple):
    gyro: Vec3
    accel: Vec3
    voltage: float
    servo_power: bool


class Decoding(NamedTuple):
    """From six counts, in the order of their registers, to the trunk's frame."""

    gyro_unit: float  # rad/s
    accel_unit: float  # m/s²
    gyro_axes: Axes = XYZ
    accel_axes: Axes = XYZ

    def apply(self, gyro: Vec3, accel: Vec3) -> tuple[Vec3, Vec3]:
        return (
            arrange(gyro, self.gyro_axes, self.gyro_unit),
            arrange(accel, self.accel_axes, self.accel_unit),
        )


@dataclass(frozen=True)
class Board:
    name: str
    decoding: Decoding
    first_decoding: Decoding  # Release 0.1's, on which stored corrections may build.
    imu: Span = Span(32, 12)  # noqa: RUF009
    voltage: Span = Span(31, 1)  # noqa: RUF009
    centre: int = 0  # The count that means zero.
    spare: int = 0  # Bytes to read beyond the last that matters.
    truncation: int = 0  # Counts by which the firmware rounds a rate towards zero, on average.

    @property
    def span(self) -> Span:
        address, size = POWER.through(max(self.imu, self.voltage))
        return Span(address, size + self.spare)

    def decode(self, answer: Answer) -> BoardSample | None:
        counts = struct.unpack_from("<6h", answer.data, self.imu.address - answer.span.address)
        if not any(counts) or (self.centre and not all(0 <= c < 2 * self.centre for c in counts)):
            return None  # No working sensor reads that.
        gx, gy, gz, ax, ay, az = (count - self.centre for count in counts)
        gyro, accel = self.decoding.apply((gx, gy, gz), (ax, ay, az))
        return BoardSample(gyro, accel, answer.get(self.voltage) / 10, answer.get(POWER) == 1)


def arrange(vector: Vec3, axes: Axes, unit: float = 1.0) -> Vec3:
    x, y, z = (vector["xyz".index(a[-1])] * (-unit if a[0] == "-" else unit) for a in axes)
    return (x, y, z)


def _igus(name: str) -> Board:
    # It passes on the counts of an L3G4200D, whose ±250 °/s range does not fill 16 bits.
    decoding = Decoding(radians(0.00875), GRAVITY / 8192)
    first = decoding._replace(gyro_unit=radians(250) / 32768)
    return Board(f"{name} with the igus firmware", decoding, first)


def _stock(name: str) -> Board:
    # The firmware keeps 5/256 of the gyro's counts of 0.07 °/s, as z, y, x.
    unit = 8 * GRAVITY / 1023
    decoding = Decoding(radians(0.07 * 256 / 5), unit, ("-z", "-y", "x"), ("y", "-x", "z"))
    first = Decoding(radians(1000) / 1023, unit, ("z", "y", "x"), ("-y", "x", "-z"))
    return Board(
        f"{name} with the stock firmware", decoding, first, Span(38, 12), Span(50, 1),
        centre=512, truncation=1,
    )  # fmt: skip


_BACKWARDS = ("-x", "-y", "z")
_OP3 = Decoding(radians(2000) / 32800, GRAVITY / 16384, _BACKWARDS, _BACKWARDS)

# By protocol and model number: an OpenCR and a stock CM-740 have the same number.
BOARDS = {
    # When its answer needs stuffing, the last two bytes come out wrong under a good checksum.
    (2, 0x7400): Board("OpenCR", _OP3, _OP3, spare=2),
    (1, 0x7301): _igus("CM-730"),
    (1, 0x7401): _igus("CM-740"),
    (1, 0x7300): _stock("CM-730"),
    (1, 0x7400): _stock("CM-740"),
}
PROTOCOLS = {"opencr": 2, "cm730": 1}
