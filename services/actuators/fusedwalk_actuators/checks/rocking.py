"""Finds the IMU's heading in the trunk, which gravity cannot show, from how the trunk rocks."""

from math import atan2, hypot, sqrt
from typing import Final

from fusedwalk_common.copying import Copyable
from fusedwalk_common.rotations import Vec3
from fusedwalk_common.vectors import ZERO, add, add_scaled, cross, dot, scaled, subtract

_SMOOTHING: Final = 0.05  # s, against the encoders' steps
_LEAST_RATE: Final = 0.015  # rad/s RMS
_ALIKE: Final = 0.82  # The correlation. A hand that tilts the trunk meanwhile reaches 0.75.


class Rocking(Copyable):
    """On flat soles the joints tell the trunk's level rates, and the gyro must see the same."""

    def __init__(self) -> None:
        self._count = 0
        self._tilt = self._gyro = self._joints = self._gyro_sum = self._joints_sum = ZERO
        self._along = self._across = self._gyro_squares = self._joints_squares = 0.0

    def step(self, gyro: Vec3, tilt: Vec3, dt: float) -> None:
        """`tilt` is the trunk's roll and pitch by the joints (rad), with a zero for the yaw."""
        level = (gyro[0], gyro[1], 0.0)
        if self._count == 0:
            self._tilt, self._gyro = tilt, level
        rate, share = scaled(1.0 / dt, subtract(tilt, self._tilt)), dt / (_SMOOTHING + dt)
        a = self._gyro = add_scaled(self._gyro, share, subtract(level, self._gyro))
        b = self._joints = add_scaled(self._joints, share, subtract(rate, self._joints))
        self._tilt, self._count = tilt, self._count + 1
        self._gyro_sum, self._joints_sum = add(self._gyro_sum, a), add(self._joints_sum, b)
        self._along += dot(a, b)
        self._across += cross(a, b)[2]
        self._gyro_squares += dot(a, a)
        self._joints_squares += dot(b, b)

    def heading(self) -> float | None:
        """The turn (rad) from the gyro's rates to the joints', or None if they are not alike."""
        a, b, count = self._gyro_sum, self._joints_sum, self._count  # The means hold any bias.
        along, across = self._along - dot(a, b) / count, self._across - cross(a, b)[2] / count
        gyro = max(self._gyro_squares - dot(a, a) / count, 0.0)
        joints = self._joints_squares - dot(b, b) / count
        # Backlash lets the trunk rock further than the encoders see.
        if joints < count * _LEAST_RATE * _LEAST_RATE or not 0.5 * joints < gyro < 6.0 * joints:
            return None
        return atan2(across, along) if hypot(along, across) > _ALIKE * sqrt(gyro * joints) else None
