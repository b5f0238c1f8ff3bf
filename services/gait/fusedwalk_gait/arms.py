"""The arms in the inverse space, where a pose is the place of the hand in the trunk frame."""

from collections.abc import Sequence

import numpy as np

from fusedwalk_common.model import Array, Model
from fusedwalk_common.robot import ARM_ROLES, SIDES
from fusedwalk_common.vectors import Vec3, as_vector, cross
from fusedwalk_gait.spaces import canonical_range, model_angles


class Arms:
    """Side 0 is the left and 1 the right. Joint angles are canonical, in the order of ARM_ROLES.

    A joint that the robot lacks has the index None, and its angle does nothing.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self.indices = [[model.robot.index(f"{s}_{role}") for role in ARM_ROLES] for s in SIDES]

    def __deepcopy__(self, memo: dict[int, object]) -> "Arms":
        """It keeps nothing between calls."""
        return self

    def has(self, side: int) -> bool:
        return any(index is not None for index in self.indices[side])

    def joints_to_inverse(self, side: int, joints: Sequence[float] | Array) -> Array:
        """Models mark no hands, so take twice the way from the last joint to its load's centre."""
        model, indices = self._model, self.indices[side]
        model.pose(model_angles(model.robot, indices, joints))
        last = max((index for index in indices if index is not None), key=model.body_of)
        anchor = model.data.xanchor[model.joint_ids[last]]
        hand: Array = 2.0 * model.data.subtree_com[model.body_of(last)] - anchor
        return hand

    def inverse_to_joints(self, side: int, hand: Vec3) -> Vec3:
        """The angles that bring the hand nearest, by damped least squares within the limits."""
        model = self._model
        ranges = [canonical_range(model.robot, f"{SIDES[side]}_{role}") for role in ARM_ROLES]
        low, high = np.transpose(ranges)
        high[2] = min(high[2], 0.0)  # An elbow bends one way.
        joints = np.clip((0.0, 0.0, -1.0), low, high)
        jacobian = np.zeros((3, 3))
        for _ in range(25):
            now = self.joints_to_inverse(side, joints)
            error = hand - now
            if error @ error < 1e-10:
                break
            for k, index in enumerate(self.indices[side]):
                if index is not None:
                    at = model.joint_ids[index]
                    axis = model.data.xaxis[at] * model.robot.joints[index].sign
                    jacobian[:, k] = cross(as_vector(axis), as_vector(now - model.data.xanchor[at]))
            damped = jacobian.T @ jacobian + (0.5 * error @ error + 1e-7) * np.eye(3)
            joints = np.clip(joints + np.linalg.solve(damped, jacobian.T @ error), low, high)
        return as_vector(joints)
