"""The paper's attitude filter to the letter, with the authors' gains: a reference for ours."""

import numpy as np

from fusedwalk_common.rotations import IDENTITY, multiply, normalise, up_in_body

LEARNING_TIME = 3.0  # s


class Published:
    def __init__(self):
        self.attitude, self.bias, self._learnt = IDENTITY, np.zeros(3), 0.0
        self._correction, self._derivative = np.zeros(3), np.zeros(4)

    def step(self, gyro, accel, dt):
        self._learnt = min(1.0, self._learnt + dt / LEARNING_TIME)
        kp, ti = 10.0 + (2.2 - 10.0) * self._learnt, 1.25 + (2.65 - 1.25) * self._learnt
        correction = kp * np.cross(accel, up_in_body(self.attitude)) / np.linalg.norm(accel)
        self.bias = self.bias - dt * (correction + self._correction) / (2.0 * ti)
        rate = gyro - self.bias + correction
        derivative = 0.5 * np.array(multiply(self.attitude, (0.0, *rate)))
        self.attitude = normalise(tuple(self.attitude + 0.5 * dt * (derivative + self._derivative)))
        self._correction, self._derivative = correction, derivative
        return self.attitude
