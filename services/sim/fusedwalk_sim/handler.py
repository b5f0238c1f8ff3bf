"""A person's hands, which pick the robot up by its trunk and put it down again."""

from math import cos, sin
from typing import Any

import mujoco
import numpy as np

from fusedwalk_common.filters import approach
from fusedwalk_common.rotations import GRAVITY, fused_yaw

_SPEED = 0.4  # m/s, up
_LOWERING = 0.2  # m/s
_GRIP_TIME = 0.3  # s to take the weight, and to give it back
_STEADYING = 1.0  # s for which the hands calm a robot that they have put down
_FREQUENCY = 10.0  # rad/s of the arms' spring
_GYRATION = 0.8  # The radius that the grip's stiffness is made for, in trunk heights.


class Handler:
    """A damped spring from the trunk to an upright pose. `standing` is the trunk's height (m)."""

    def __init__(self, model: Any, data: Any, standing: float) -> None:
        self._standing = standing
        self._mass = float(model.body_subtreemass[1])
        self._inertia = self._mass * np.repeat((1.0, (_GYRATION * standing) ** 2), 3)
        self._place = data.qpos[:3].copy()
        w, x, y, z = data.qpos[3:7].tolist()
        yaw = fused_yaw((w, x, y, z))
        self._upright = np.array((cos(0.5 * yaw), 0.0, 0.0, sin(0.5 * yaw)))
        self._grip = self._touch = 0.0
        self._landed = False
        self.height = 0.0  # m, above standing. With 0 the hands go down until the floor is met.

    def step(self, model: Any, data: Any, dt: float) -> bool:
        """Set the forces of the next `dt` seconds. False once the hands have let go."""
        place = self._place
        if self.height:
            self._landed = False
            place[2] = approach(place[2], self._standing + self.height, _SPEED * dt)
        else:
            self._landed = self._landed or _touches_floor(model, data)
            place[2] -= 0.0 if self._landed else _LOWERING * dt
        grip = self._grip = approach(self._grip, float(not self._landed), dt / _GRIP_TIME)
        # A free joint moves in the world frame, and turns in its own.
        error = np.empty(6)
        error[:3] = place - data.qpos[:3]
        mujoco.mju_subQuat(error[3:], self._upright, data.qpos[3:7])
        data.qfrc_applied[:6] = grip * _FREQUENCY**2 * self._inertia * error
        data.qfrc_applied[2] += grip * self._mass * GRAVITY
        # As the joint's damping it is integrated implicitly, and so is stable on a light trunk.
        self._touch = max(grip, self._touch - dt / _STEADYING)
        model.dof_damping[:6] = self._touch * 1.6 * _FREQUENCY * self._inertia
        return self._touch > 0.0


def _touches_floor(model: Any, data: Any) -> bool:
    """Whether a contact is between the robot and a shape that no joint moves."""
    roots = model.body_rootid[model.geom_bodyid[data.contact.geom]]
    return bool(((roots == 1).any(axis=1) & (model.body_dofnum[roots] == 0).any(axis=1)).any())
