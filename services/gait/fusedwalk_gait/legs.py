"""Both legs in the inverse space, with their geometry read from the robot's model.

The abstract space describes an ideal leg: equal thigh and shank, hip axes that meet, and both
sides alike. It only says where a sole goes. The model's own kinematics then put it there.
"""

from collections.abc import Sequence
from math import cos, sin
from typing import Any, Final

import numpy as np

from fusedwalk_common.filters import soft_clamp
from fusedwalk_common.model import Array, Model
from fusedwalk_common.robot import SIDES
from fusedwalk_common.rotations import turn
from fusedwalk_common.vectors import (
    Vec3,
    add,
    add_scaled,
    as_vector,
    combine,
    norm,
    scaled,
    subtract,
)
from fusedwalk_gait.general_leg import GeneralLeg
from fusedwalk_gait.planar_leg import PlanarLeg
from fusedwalk_gait.spaces import AbstractLeg, SolePose, leg_from_joints, leg_to_joints

_TOLERANCE: Final = 2e-5  # m, and rad times the leg's length
_LEAST_BEND: Final = 0.05  # rad, of a knee that cannot reach
# A leg is never asked for more than this share of its length: near straight, the knee would have
# to turn without bound.
_REACH: Final = 0.995
_REACH_BUFFER: Final = 0.012
_PROBES: Final = (
    AbstractLeg(0.1, 0.3, -0.4, 0.5, -0.2, 0.2),
    AbstractLeg(0.2, -0.2, 0.4, -0.5, 0.2, 0.0),
)


def _turned(a: Vec3, b: Vec3, angle: float) -> tuple[Vec3, Vec3]:
    """Two axes of a frame, after it has turned about a × b."""
    c, s = cos(angle), sin(angle)
    return add_scaled(scaled(c, a), s, b), add_scaled(scaled(c, b), -s, a)


class Legs:
    """Side 0 is the left and 1 the right. Joint angles are canonical, in the order of LEG_ROLES."""

    def __init__(self, model: Model) -> None:
        self._model = model
        robot = model.robot
        self.indices = [robot.leg(side) for side in SIDES]
        self._ids = [model.joint_ids[indices] for indices in self.indices]
        self._signs = [np.array([robot.joints[i].sign for i in leg]) for leg in self.indices]
        model.pose(model.zero_pose)
        left, right = self._planar = [self._measure(side) for side in (0, 1)]

        def mean(a: Vec3, b: Vec3) -> Vec3:
            return (0.5 * (a[0] + b[0]), 0.5 * (a[1] - b[1]), 0.5 * (a[2] + b[2]))

        self.length = min(leg.thigh + leg.shank for leg in self._planar)
        hip, ankle = mean(left.hip_pitch, right.hip_pitch), mean(left.ankle_roll, right.ankle_roll)
        sole, ankle_z = mean(left.sole, right.sole), mean(left.ankle_pitch, right.ankle_pitch)[2]
        middle = 0.5 * (left.ankle_roll[1] + right.ankle_roll[1])
        self.hip_width = 2.0 * ankle[1]
        size = as_vector(2.0 * model.mj.geom_size[model.sole_ids].mean(axis=0))
        self.sole_size = (size[0], size[1])
        self._hips = [(hip[0], middle + sign * ankle[1], hip[2]) for sign in (1, -1)]
        self._ankle_to_sole = [
            (sole[0] - ankle[0], sign * (sole[1] - ankle[1]), sole[2] - ankle_z) for sign in (1, -1)
        ]
        self.closed_form = all(self._is_planar(side) for side in (0, 1))
        self._general = [
            GeneralLeg(model, side, leg.straight_knee + _LEAST_BEND)
            for side, leg in enumerate(self._planar)
            if not self.closed_form
        ]

    def __deepcopy__(self, memo: dict[int, Any]) -> "Legs":
        """It keeps nothing between calls."""
        return self

    def _measure(self, side: int) -> PlanarLeg:
        yaw, roll, pitch, knee, ankle, foot = self._model.data.xanchor[self._ids[side]]
        return PlanarLeg(
            hip=as_vector((yaw[0], yaw[1], roll[2])),
            hip_pitch=as_vector(pitch),
            knee=as_vector(knee),
            ankle_pitch=as_vector(ankle),
            ankle_roll=as_vector((ankle[0], foot[1], foot[2])),
            sole=as_vector(self._model.sole(side)[0]),
        )

    def _is_planar(self, side: int) -> bool:
        """Whether the closed form finds this leg's own angles from its soles."""
        for probe in _PROBES:
            goal = self.joints_to_inverse(side, leg_to_joints(probe))
            shift, twist = self.joints_to_inverse(side, self._planar[side].solve(goal)).way_to(goal)
            if not all(abs(part) < _TOLERANCE for part in shift + scaled(self.length, twist)):
                return False
        return True

    def abstract_to_inverse(self, side: int, leg: AbstractLeg) -> SolePose:
        # The hip's yaw and roll give the leg's plane, in which it swings by `angle_y`.
        forward, left = _turned((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), leg.angle_z)
        left, up = _turned(left, (0.0, 0.0, 1.0), leg.angle_x)
        towards_hip, _ = _turned(up, forward, leg.angle_y)
        ankle = add_scaled(self._hips[side], -self.length * (1.0 - leg.extension), towards_hip)
        # From that plane the sole pitches, and then rolls.
        up, forward = _turned(up, forward, leg.foot_y)
        left, up = _turned(left, up, leg.foot_x - leg.angle_x)
        centre = add(ankle, combine(forward, left, up, self._ankle_to_sole[side]))
        return SolePose(centre, forward, left, up)

    def footprint(
        self, side: int, length: float, x: float, y: float, z: float
    ) -> tuple[float, float]:
        """The x and y of `abstract_to_inverse` for a level sole, given 1 − extension and angles."""
        length *= self.length
        hx, hy, _ = self._hips[side]
        dx, dy, _ = self._ankle_to_sole[side]
        ahead, left = turn(dx - length * sin(y), dy + length * cos(y) * sin(x), z)
        return hx + ahead, hy + left

    def inverse_to_abstract(self, side: int, pose: SolePose) -> AbstractLeg:
        x, y, z = hip = self._hips[side]
        dx, dy, dz = self._ankle_to_sole[side]
        knee, ankle = (x, y, z - 0.5 * self.length), (x, y, z - self.length)
        ideal = PlanarLeg(hip, hip, knee, ankle, ankle, (x + dx, y + dy, ankle[2] + dz))
        return leg_from_joints(ideal.solve(pose))

    def moved(self, side: int, pose: SolePose, x: float, y: float, z: float) -> SolePose:
        """A sole shifted in the trunk frame, and softly drawn back to where the leg reaches."""
        centre = add(pose.centre, (x, y, z))
        ankle = subtract(centre, pose.to_trunk(self._ankle_to_sole[side]))
        from_hip = subtract(ankle, self._hips[side])
        reach = norm(from_hip) / self.length
        back = 1.0 - soft_clamp(reach, 0.4, _REACH, _REACH_BUFFER) / reach
        return pose.at(add_scaled(centre, -back, from_hip))

    def joints_to_inverse(self, side: int, joints: Sequence[float] | Array) -> SolePose:
        model = self._model
        positions = np.array(model.zero_pose)
        positions[self.indices[side]] += self._signs[side] * joints
        model.pose(positions)
        return SolePose(as_vector(model.sole(side)[0]), *model.sole_axes(side))

    def inverse_to_joints(
        self, side: int, pose: SolePose, correction: list[float] | None = None
    ) -> list[float]:
        """`correction`, six numbers that the caller keeps, starts a search where the last ended."""
        guess = self._planar[side].solve(pose)
        if self.closed_form:
            return guess
        return self._general[side].solve(pose, guess, correction)
