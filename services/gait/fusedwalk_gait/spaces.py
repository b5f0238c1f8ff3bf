"""The paper's three pose spaces, and the conversions that need no lengths.

Joint space here holds canonical angles: see `fusedwalk_common.robot`. The poses are plain classes,
which compiled code makes ten times quicker than named tuples.
"""

from collections.abc import Sequence
from math import acos, cos
from typing import Any

from fusedwalk_common.robot import Robot
from fusedwalk_common.vectors import Vec3, add, combine, cross, scaled, subtract


class AbstractLeg:
    def __init__(
        self,
        extension: float,
        angle_x: float,
        angle_y: float,
        angle_z: float,
        foot_x: float,
        foot_y: float,
    ) -> None:
        self.extension = extension  # 0 is straight, 1 folded up.
        self.angle_x = angle_x  # Positive moves the foot left,
        self.angle_y = angle_y  # back,
        self.angle_z = angle_z  # and turns it left.
        self.foot_x = foot_x  # The sole's angles to the trunk. Positive lifts its left edge,
        self.foot_y = foot_y  # and lowers its toes.


class AbstractArm:
    def __init__(self, extension: float, angle_x: float, angle_y: float) -> None:
        self.extension = extension
        self.angle_x = angle_x  # Positive moves the hand left,
        self.angle_y = angle_y  # and back.


class SolePose:
    """A leg in the inverse space: the sole's centre and its three axes, in the trunk frame."""

    def __init__(self, centre: Vec3, forward: Vec3, left: Vec3, up: Vec3) -> None:
        self.centre = centre
        self.forward = forward
        self.left = left
        self.up = up

    @property
    def axes(self) -> tuple[Vec3, Vec3, Vec3]:
        return self.forward, self.left, self.up

    def to_trunk(self, in_sole: Vec3) -> Vec3:
        """A vector along the sole's axes, in the trunk's."""
        return combine(self.forward, self.left, self.up, in_sole)

    def way_to(self, goal: "SolePose") -> tuple[Vec3, Vec3]:
        """The shift to another pose, and the rotation vector if the turn is small: ½ Σ a × a′."""
        twist = add(cross(self.forward, goal.forward), cross(self.left, goal.left))
        return subtract(goal.centre, self.centre), scaled(0.5, add(twist, cross(self.up, goal.up)))

    def at(self, centre: Vec3) -> "SolePose":
        """The same orientation in another place."""
        return SolePose(centre, self.forward, self.left, self.up)


def canonical_range(robot: Robot, role: str) -> tuple[float, float]:
    """A joint that the robot lacks stays at 0."""
    if (index := robot.index(role)) is None:
        return 0.0, 0.0
    joint = robot.joints[index]
    low, high = sorted(joint.sign * (limit - joint.zero) for limit in (joint.lower, joint.upper))
    return low, high


def model_angles(robot: Robot, indices: Sequence[int | None], angles: Any) -> list[float]:
    """Of all joints, with those of `indices` at these canonical angles and the others at zero."""
    positions = [joint.zero for joint in robot.joints]
    for index, angle in zip(indices, angles, strict=True):
        if index is not None:
            positions[index] += robot.joints[index].sign * float(angle)
    return positions


def leg_to_joints(leg: AbstractLeg) -> tuple[float, ...]:
    half_knee = acos(1.0 - leg.extension)
    return (
        leg.angle_z,
        leg.angle_x,
        leg.angle_y - half_knee,
        2.0 * half_knee,
        leg.foot_y - leg.angle_y - half_knee,
        leg.foot_x - leg.angle_x,
    )


def leg_from_joints(joints: Sequence[float]) -> AbstractLeg:
    yaw, roll, pitch, knee, ankle_pitch, ankle_roll = joints
    return AbstractLeg(
        1.0 - cos(0.5 * knee),
        roll,
        pitch + 0.5 * knee,
        yaw,
        roll + ankle_roll,
        pitch + knee + ankle_pitch,
    )


def arm_to_joints(arm: AbstractArm) -> Vec3:
    """Shoulder pitch, shoulder roll and elbow. An elbow bends the other way from a knee."""
    half_elbow = acos(1.0 - arm.extension)
    return (arm.angle_y + half_elbow, arm.angle_x, -2.0 * half_elbow)


def arm_from_joints(joints: Sequence[float]) -> AbstractArm:
    pitch, roll, elbow = joints
    return AbstractArm(1.0 - cos(0.5 * elbow), roll, pitch + 0.5 * elbow)
