"""Closed-form inverse kinematics of the usual leg: yaw, roll, three pitch joints and a roll.

It is exact for any thigh and shank and any offsets between the axes, provided that the hip's yaw
and roll axes meet.
"""

from math import acos, asin, atan2, cos, sin, sqrt

from fusedwalk_common.filters import clamp
from fusedwalk_common.leg_layout import link
from fusedwalk_common.vectors import Vec3, add, add_scaled, cross, dot, scaled, subtract
from fusedwalk_gait.kinematics.solver import LegSolver
from fusedwalk_gait.spaces import SolePose


class PlanarLeg(LegSolver):
    """It is given by points (m) of the leg at canonical zero, in the trunk frame."""

    def __init__(
        self,
        hip: Vec3,  # Where the yaw and roll axes meet.
        hip_pitch: Vec3,  # Any point of each pitch axis.
        knee: Vec3,
        ankle_pitch: Vec3,
        ankle_roll: Vec3,  # The point of the roll axis that has the x of `ankle_pitch`.
        sole: Vec3,
        bend: float = 1.0,  # −1 for a knee that points backward.
    ) -> None:
        self.hip, self.hip_pitch, self.sole = hip, hip_pitch, sole
        self.ankle_pitch, self.ankle_roll = ankle_pitch, ankle_roll
        self.thigh, self._thigh_angle = link(hip_pitch, knee)
        self.shank, self._shank_angle = link(knee, ankle_pitch)
        self._sole_to_ankle = subtract(ankle_roll, sole)
        self._bend = bend

    def solve(self, goal: SolePose, correction: list[float] | None = None) -> list[float]:
        hip, a = self.hip, goal.forward
        r = subtract(add(goal.centre, goal.to_trunk(self._sole_to_ankle)), hip)  # Hip to ankle.

        # The pitch axes share a direction n. It is square to the foot's roll axis a, and n·r is
        # the ankle's sideways offset d from the hip, which no pitch joint can change. With u the
        # part of r that is square to a:  n = (d·u + √(u² − d²)·a × u) / u².
        u = add_scaled(r, -dot(r, a), a)
        squared = max(dot(u, u), 1e-12)
        d = self.ankle_roll[1] - hip[1]
        across = sqrt(max(squared - d * d, 0.0))
        n = add_scaled(scaled(d / squared, u), across / squared, cross(a, u))
        yaw = atan2(-n[0], n[1])
        roll = asin(clamp(n[2], -1.0, 1.0))
        ankle_roll = atan2(-dot(n, goal.up), dot(n, goal.left))

        # What is left is a two-link arm in the plane square to n.
        forward = (cos(yaw), sin(yaw), 0.0)
        up = cross(forward, n)
        foot_pitch = atan2(-dot(a, up), dot(a, forward))
        drop = self.ankle_roll[2] - self.ankle_pitch[2]
        x = dot(r, forward) - drop * sin(foot_pitch) - (self.hip_pitch[0] - hip[0])
        z = dot(r, up) - drop * cos(foot_pitch) - (self.hip_pitch[2] - hip[2])
        thigh, shank = self.thigh, self.shank
        cosine = (x * x + z * z - thigh * thigh - shank * shank) / (2.0 * thigh * shank)
        bend = self._bend * acos(clamp(cosine, -1.0, 1.0))
        knee = bend + self._thigh_angle - self._shank_angle
        pitch = atan2(-x, -z) - atan2(shank * sin(bend), thigh + shank * cos(bend))
        pitch -= self._thigh_angle
        return [yaw, roll, pitch, knee, foot_pitch - pitch - knee, ankle_roll]
