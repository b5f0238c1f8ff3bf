"""A person who turns the limp robot over, to lay it down or to put it back on its feet."""

from math import cos, pi, sin
from typing import Any

import mujoco
import numpy as np

from fusedwalk_common.rotations import (
    GRAVITY,
    Quat,
    Vec3,
    conjugate,
    from_rotation_vector,
    multiply,
    rotate,
)

LYING = {
    "back": from_rotation_vector((0.0, -0.5 * pi, 0.0)),
    "front": from_rotation_vector((0.0, 0.5 * pi, 0.0)),
    "left": from_rotation_vector((-0.5 * pi, 0.0, 0.0)),
    "right": from_rotation_vector((0.5 * pi, 0.0, 0.0)),
}
_SPEED = 1.5  # rad/s, on average


class Turn:
    """The simulated body is there at once. The IMU feels the way, or the estimate would be lost.

    `start` and `goal` are attitudes of the trunk, and `t` is when it begins.
    """

    def __init__(self, start: Quat, goal: Quat, t: float) -> None:
        self._goal, self._rotation = goal, np.empty(3)
        mujoco.mju_subQuat(self._rotation, np.array(goal), np.array(start))
        self._duration = float(np.linalg.norm(self._rotation)) / _SPEED
        self.end = t + self._duration

    def attitude(self, t: float) -> Quat:
        x, y, z = (0.5 * (cos(self._phase_left(t)) - 1.0) * self._rotation).tolist()
        return multiply(self._goal, from_rotation_vector((x, y, z)))

    def felt(self, t: float) -> tuple[Vec3, Vec3]:
        """The gyro and the accelerometer."""
        pace = 0.5 * pi * sin(self._phase_left(t)) / self._duration if t < self.end else 0.0
        x, y, z = (pace * self._rotation).tolist()
        return (x, y, z), rotate(conjugate(self.attitude(t)), (0.0, 0.0, GRAVITY))

    def _phase_left(self, t: float) -> float:
        return pi * (self.end - t) / self._duration if t < self.end else 0.0


def lay_down(model: Any, data: Any, attitude: Quat) -> None:
    """Turn the trunk to this attitude, with the robot's lowest shape on the floor."""
    data.qpos[3:7] = attitude
    mujoco.mj_kinematics(model, data)
    own = model.body_rootid[model.geom_bodyid] == 1
    up, (centres, halves) = data.geom_xmat[own, 6:], np.hsplit(model.geom_aabb[own], 2)
    data.qpos[2] -= min(data.geom_xpos[own, 2] + (up * centres - abs(up) * halves).sum(axis=1))
    mujoco.mj_forward(model, data)
