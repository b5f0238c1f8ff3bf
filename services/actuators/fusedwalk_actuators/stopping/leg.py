"""A leg of any build, as the stops see it."""

from math import acos, atan2, cos, hypot, sin
from typing import Final

from fusedwalk_common.copying import Copyable
from fusedwalk_common.leg_layout import (
    ANKLE_PITCH,
    ANKLE_ROLL,
    HIP_PITCH,
    KNEE,
    ROLL,
    YAW,
    LegLayout,
    link,
    terms,
)
from fusedwalk_common.model import Model
from fusedwalk_common.robot import SIDES
from fusedwalk_common.vectors import Vec3, add, norm

_REACH: Final = 0.99  # Of the length. Nearer to straight, the knee would have to turn too fast.


class Leg(Copyable):
    """Reads and moves the line from hip to ankle, as angles (rad) from the halt pose.

    `length` (m) is that of the line when the knee is straight.
    """

    def __init__(self, model: Model, side: int) -> None:
        robot, layout = model.robot, LegLayout(model, side)
        self.joints = robot.leg(SIDES[side])
        self._bend, self._leans = layout.bend, layout.has(ANKLE_PITCH)
        self.length = link(*layout.thigh)[0] + link(*layout.shank)[0]
        self._zero, self._straight = model.zero_pose, layout.bend * layout.straight_knee
        signs = [0 if i is None else robot.joints[i].sign for i in layout.slots]
        slots = [i or 0 for i in layout.slots]
        # A hip yaw of both legs is moved by the leg that has its role.
        own = [sign if i in self.joints else 0 for i, sign in zip(layout.slots, signs, strict=True)]
        # For each angle of the usual leg: joints, with their ratios in model angles.
        self._reads = [[(slots[k], x) for k, x in terms(row * signs)] for row in layout.to_usual]
        self._moves = [[(slots[k], x) for k, x in terms(row * own)] for row in layout.to_slots.T]

    def __deepcopy__(self, memo: dict[int, object]) -> "Leg":
        return self  # It never changes.

    def _get(self, pose: list[float], halt: list[float], angle: int) -> float:
        total = 0.0
        for joint, ratio in self._reads[angle]:
            total += ratio * (pose[joint] - halt[joint])
        return total

    def _add(self, pose: list[float], angle: int, change: float) -> None:
        for joint, ratio in self._moves[angle]:
            pose[joint] += ratio * change

    def yaw(self, pose: list[float], halt: list[float]) -> float:
        return self._get(pose, halt, YAW)

    def leftward(self, pose: list[float], halt: list[float]) -> float:
        return self._get(pose, halt, ROLL)

    def ahead(self, pose: list[float], halt: list[float]) -> float:
        return -self._get(pose, halt, HIP_PITCH) - 0.5 * self._get(pose, halt, KNEE)

    def knee(self, pose: list[float], halt: list[float]) -> float:
        """Positive is more bent, whichever way the knee points."""
        return self._bend * self._get(pose, halt, KNEE)

    def move(
        self, pose: list[float], ahead: float, leftward: float, yaw: float, knee: float
    ) -> None:
        """Add these angles (rad), and keep the sole's attitude as far as the leg can."""
        knee *= self._bend
        self._add(pose, YAW, yaw)
        self._add(pose, ROLL, leftward)
        self._add(pose, HIP_PITCH, -ahead - 0.5 * knee)
        self._add(pose, KNEE, knee)
        self._add(pose, ANKLE_PITCH, ahead - 0.5 * knee)
        self._add(pose, ANKLE_ROLL, -leftward)

    def lean_back(self, pose: list[float], hip: float, ankle: float = 0.0) -> None:
        """Turn the trunk back about these joints (rad). Without an ankle pitch it cannot lean."""
        if self._leans:
            self._add(pose, HIP_PITCH, hip)
            self._add(pose, ANKLE_PITCH, ankle)

    def lean_left(self, pose: list[float], hip: float, ankle: float) -> None:
        self._add(pose, ROLL, hip)
        self._add(pose, ANKLE_ROLL, ankle)

    def ankle(self, pose: list[float]) -> Vec3:
        """Where it is from the hip (m, trunk frame), were thigh and shank of one length."""
        ahead, leftward = self.ahead(pose, self._zero), self.leftward(pose, self._zero)
        reach = self.length * cos(0.5 * (self.knee(pose, self._zero) - self._straight))
        down = reach * cos(ahead)
        return (reach * sin(ahead), down * sin(leftward), -down * cos(leftward))

    def shift(self, pose: list[float], by: Vec3) -> None:
        """Move the ankle (m, trunk frame) as far as it can reach, and keep the sole's attitude."""
        start, zero = self.ankle(pose), self._zero
        x, y, z = add(start, by)
        reach = min(norm((x, y, z)), max(_REACH * self.length, norm(start)))
        knee = self._straight + 2.0 * acos(min(1.0, reach / self.length)) - self.knee(pose, zero)
        ahead = atan2(x, hypot(y, z)) - self.ahead(pose, zero)
        self.move(pose, ahead, atan2(y, -z) - self.leftward(pose, zero), 0.0, knee)
