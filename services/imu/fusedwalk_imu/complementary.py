"""The paper's attitude estimator: a passive complementary filter without a magnetometer.

Allgeuer and Behnke, "Robust Sensor Fusion for Robot Attitude Estimation", Humanoids 2014, after
Mahony, Hamel and Pflimlin, IEEE TAC 2008.
"""

from typing import Final, NamedTuple

from fusedwalk_common.copying import Copyable
from fusedwalk_common.rotations import (
    GRAVITY,
    Quat,
    Vec3,
    from_rotation_vector,
    multiply,
    normalise,
    up_in_body,
)
from fusedwalk_common.vectors import add_scaled, cross, scaled, subtract

_LEARNING_TIME: Final = 3.0  # s


class Gains(NamedTuple):
    kp: float  # 1/s
    inverse_ti: float = 0.0  # 1/s; 0 leaves the bias alone


class Complementary(Copyable):
    """The filter as the robot runs it. It differs from the published one in three ways.

    It turns by the rotation vector, which does not lag. It divides the accelerometer by g and not
    by its own length, so that accelerations which cancel leave no tilt behind. And its quick
    learning is the plain mean of the samples so far, which is done before the robot walks off.
    """

    def __init__(self, gains: Gains, attitude: Quat, settled: bool) -> None:
        self.gains = gains
        self.attitude = attitude
        self.bias: Vec3 = (0.0, 0.0, 0.0)
        self._age = 1e9 if settled else 0.0

    def step(self, gyro: Vec3, accel: Vec3 | None, dt: float) -> Quat:
        """The attitude `dt` seconds on, from rad/s and m/s² in the sensor's frame."""
        turn = scaled(dt, subtract(gyro, self.bias))
        q = multiply(self.attitude, from_rotation_vector(turn))
        if accel is not None:
            kp, inverse_ti = self.gains.kp, self.gains.inverse_ti
            self._age += dt
            share = min(0.5, dt * max(kp, 1.0 / self._age))
            cx, cy, cz = correction = scaled(share / GRAVITY, cross(accel, up_in_body(q)))
            q = multiply(q, (1.0, 0.5 * cx, 0.5 * cy, 0.5 * cz))
            if inverse_ti and self._age > _LEARNING_TIME:
                self.bias = add_scaled(self.bias, -inverse_ti, correction)
        self.attitude = q = normalise(q)
        return q

    def bias_was_measured(self, axes: list[bool], all_known: bool) -> None:
        """The gyro now comes without bias on these axes."""
        x, y, z = (0.0 if new else bias for new, bias in zip(axes, self.bias, strict=True))
        self.bias = (x, y, z)
