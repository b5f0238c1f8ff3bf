"""The simulated IMU: MuJoCo's ideal gyro and accelerometer, with lag, noise, bias and drift."""

import copy
from math import exp

import numpy as np

from fusedwalk_common.model import Array
from fusedwalk_common.rotations import Vec3
from fusedwalk_sim.world import Variation

_BLOCK = 256  # Samples of noise that are drawn at once.


class NoisyImu:
    """Ideal samples are six numbers: rad/s and then m/s², in the sensor's frame."""

    def __init__(self, variation: Variation, seed: int) -> None:
        self._variation = variation
        random = np.random.default_rng(seed)
        self._bias = random.uniform(-variation.gyro_bias, variation.gyro_bias, 3).tolist()
        self._deviation = np.repeat((variation.gyro_noise, variation.accel_noise), 3)
        self._random_state = random.bit_generator.state  # Unlike a generator, copies can share it.
        self._noise: Array = np.empty((0, 6))
        self._used = 0
        self.settle(np.zeros(6))

    def settle(self, ideal: Array) -> None:
        """Act as if this sample had come for ever."""
        self._input = self._output = ideal.copy()

    def follow(self, ideal: Array, dt: float) -> None:
        """Take the sample after `dt` seconds. The lag is exact for a straight line up to it."""
        lag, new = self._variation.imu_lag, ideal.copy()
        if lag:
            kept = exp(-dt / lag)
            behind = (1.0 - kept) * lag / dt
            self._output = (
                kept * self._output + (1.0 - behind) * new + (behind - kept) * self._input
            )
        else:
            self._output = new
        self._input = new

    def sample(self, t: float) -> tuple[Vec3, Vec3]:
        """The gyro and the accelerometer at time `t` (s)."""
        if self._used == len(self._noise):
            random = np.random.default_rng(0)
            random.bit_generator.state = self._random_state
            self._noise, self._used = self._deviation * random.standard_normal((_BLOCK, 6)), 0
            self._random_state = random.bit_generator.state
        gx, gy, gz, ax, ay, az = (self._output + self._noise[self._used]).tolist()
        self._used += 1
        (bx, by, bz), (dx, dy, dz) = self._bias, self._variation.gyro_drift
        scale = self._variation.gyro_scale
        gyro = (scale * gx + bx + dx * t, scale * gy + by + dy * t, scale * gz + bz + dz * t)
        return gyro, (ax, ay, az)

    def copy(self) -> "NoisyImu":
        """No array is ever changed in place, so a twin can share them."""
        return copy.copy(self)
