"""The simulated sensors: an IMU with lag, noise, bias, drift and a range, and the encoders."""

from math import exp, floor, inf, radians
from typing import Any, Final

import numpy as np

from fusedwalk_common.copying import Copyable
from fusedwalk_common.filters import clamp
from fusedwalk_common.robot import Robot
from fusedwalk_common.rotations import GRAVITY, Vec3
from fusedwalk_sim.world import Variation

_BLOCK: Final = 64  # Samples of noise that are drawn at once.
# Where each axis ends, in °/s and g: as a board's firmware sets it, or else as the driver does.
# A CM-730 is taken to have the igus firmware, whose gyro ends soonest.
_RANGES = {
    "cm730": (250, 4), "opencr": (2000, 2),
    "witmotion": (2000, 16), "mpu6050": (1000, 8), "bno055": (1000, 8), "iio": (1000, 8),
}  # fmt: skip


def imu_ranges(robot: Robot) -> tuple[float, float]:
    """rad/s and m/s². An IMU that robot.toml does not name has no end."""
    rate, force = _RANGES.get(robot.imu.kind or robot.hardware.board, (inf, inf))
    return radians(rate), GRAVITY * force


class _Noise(Copyable):
    """A block of normal noise, and the way to the next. Copies of a simulation share it."""

    def __init__(self, random: Any, deviation: Any) -> None:
        self._random, self._deviation = random, deviation
        self._next: _Noise | None = None
        self.values: list[float] = (
            (deviation * random.standard_normal((_BLOCK, 6))).ravel().tolist()
        )

    def __deepcopy__(self, memo: dict[int, object]) -> "_Noise":
        return self

    def next(self) -> "_Noise":
        if self._next is None:
            self._next = _Noise(self._random, self._deviation)
        return self._next


class NoisyImu(Copyable):
    """Ideal samples are six numbers: rad/s and then m/s², in the sensor's frame."""

    def __init__(
        self, variation: Variation, seed: int, gyro_range: float = inf, accel_range: float = inf
    ) -> None:
        self._gyro_range, self._accel_range = gyro_range, accel_range
        random = np.random.default_rng(seed)
        self._bias: list[float] = random.uniform(-1.0, 1.0, 3).tolist()
        self._bias = [variation.gyro_bias * share for share in self._bias]
        self._drift, self._scale = list(variation.gyro_drift), variation.gyro_scale
        self._lag = variation.imu_lag
        self._noise = _Noise(random, np.repeat((variation.gyro_noise, variation.accel_noise), 3))
        self._used = 0
        self._input = self._output = [0.0] * 6

    def settle(self, ideal: list[float]) -> None:
        """Act as if this sample had come for ever."""
        self._input = self._output = ideal

    def follow(self, ideal: list[float], dt: float) -> None:
        """Take the sample after `dt` seconds. The lag is exact for a straight line up to it."""
        output = ideal
        if self._lag > 0.0:
            kept = exp(-dt / self._lag)
            behind = (1.0 - kept) * self._lag / dt
            output = [
                kept * self._output[i]
                + (1.0 - behind) * ideal[i]
                + (behind - kept) * self._input[i]
                for i in range(6)
            ]
        self._input, self._output = ideal, output

    def sample(self, t: float) -> tuple[Vec3, Vec3]:
        """The gyro and the accelerometer at time `t` (s)."""
        if self._used == _BLOCK:
            self._noise, self._used = self._noise.next(), 0
        noise, first = self._noise.values, 6 * self._used
        self._used += 1
        x = [self._output[i] + noise[first + i] for i in range(6)]
        for i in range(3):
            rate = self._scale * x[i] + self._bias[i] + self._drift[i] * t
            x[i] = clamp(rate, -self._gyro_range, self._gyro_range)
            x[i + 3] = clamp(x[i + 3], -self._accel_range, self._accel_range)
        return (x[0], x[1], x[2]), (x[3], x[4], x[5])


class Encoders(Copyable):
    """Each has a `step`, and reads its `error` too much (rad). `places` are those in qpos."""

    def __init__(self, places: list[int], steps: list[float], errors: list[float]) -> None:
        self._places, self._steps, self._errors = places, steps, errors

    def __deepcopy__(self, memo: dict[int, object]) -> "Encoders":
        return self  # They never change.

    def read(self, qpos: list[float]) -> list[float]:
        errors = self._errors
        return [self._rounded(qpos[place] + errors[i], i) for i, place in enumerate(self._places)]

    def true_goals(self, goals: list[float]) -> list[float]:
        """The joint angles at which the servos take these goals for reached."""
        return [self._rounded(goal, i) - self._errors[i] for i, goal in enumerate(goals)]

    def _rounded(self, angle: float, index: int) -> float:
        step = self._steps[index]
        return floor(angle / step + 0.5) * step
