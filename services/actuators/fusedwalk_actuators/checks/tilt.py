"""The trunk's tilt from the raw read, for when the imu service does not give it."""

from math import acos, sqrt
from typing import Final

from fusedwalk_common.copying import Copyable
from fusedwalk_common.filters import clamp
from fusedwalk_common.rotations import GRAVITY, IDENTITY, Quat, Vec3, conjugate, rotate

_TRUSTING: Final = 2.0  # s in which gravity corrects the gyro, whose bias is not known here
_DOUBTING: Final = 0.25  # The same without a gyro, or on a limp robot, which is moved by hand.
_LEAST_RANGE: Final = 4.0  # rad/s, just under the 250 °/s at which many gyros end
_BEYOND_RANGE: Final = 1.2  # A guess at a clipped rate. Else a fast fall would be noticed late.


class RawTilt(Copyable):
    """A complementary filter on the direction of up, in the sensor's frame.

    `mounting` turns the sensor's frame into the trunk's. If it is None, the trunk counts as
    upright when its torque comes on, until `mount` says better.
    """

    def __init__(self, mounting: Quat | None) -> None:
        self.mounting = mounting
        self._x, self._y, self._z = 0.0, 0.0, 1.0
        self._started = False
        self._gyro: Vec3 = (0.0, 0.0, 0.0)
        self._trunk_z: Vec3 = rotate(conjugate(mounting or IDENTITY), (0.0, 0.0, 1.0))

    def mount(self, mounting: Quat) -> None:
        self.mounting, self._trunk_z = mounting, rotate(conjugate(mounting), (0.0, 0.0, 1.0))

    def restart(self) -> None:
        """The robot was moved between two reads."""
        self._started = False

    def start_from(self, other: "RawTilt") -> None:
        self._x, self._y, self._z, self._started = other._x, other._y, other._z, other._started
        self.mounting, self._trunk_z = other.mounting, other._trunk_z

    def up(self) -> Vec3:
        """In the trunk's frame, once the mounting is known."""
        return rotate(self.mounting or IDENTITY, (self._x, self._y, self._z))

    def step(self, gyro: Vec3, accel: Vec3, has_gyro: bool, powered: bool, dt: float) -> None:
        """Take a raw sample: rad/s and m/s², in the sensor's frame."""
        x, y, z = self._x, self._y, self._z
        if has_gyro:
            last, self._gyro = self._gyro, gyro
            gx, gy = _unclipped(gyro[0], last[0]), _unclipped(gyro[1], last[1])
            gz = _unclipped(gyro[2], last[2])
            x, y, z = (
                x + (y * gz - z * gy) * dt,
                y + (z * gx - x * gz) * dt,
                z + (x * gy - y * gx) * dt,
            )
        share = dt / (dt + (_TRUSTING if has_gyro and powered else _DOUBTING))
        if not self._started:
            share = 1.0
        x += share * (accel[0] / GRAVITY - x)
        y += share * (accel[1] / GRAVITY - y)
        z += share * (accel[2] / GRAVITY - z)
        length = sqrt(x * x + y * y + z * z)
        if length > 0.2:  # Else it is in free fall, and the sample says nothing.
            self._x, self._y, self._z, self._started = x / length, y / length, z / length, True
        if self.mounting is None and not powered:
            self._trunk_z = (self._x, self._y, self._z)

    def angle(self) -> float:
        """Between the trunk's z axis and the vertical, in rad."""
        x, y, z = self._trunk_z
        return acos(clamp(x * self._x + y * self._y + z * self._z, -1.0, 1.0))


def _unclipped(rate: float, last: float) -> float:
    return _BEYOND_RANGE * rate if rate == last and abs(rate) > _LEAST_RANGE else rate
