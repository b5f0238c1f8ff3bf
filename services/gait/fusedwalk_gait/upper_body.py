"""Head and arm targets, reached smoothly while the robot stands or walks."""

from math import copysign, sqrt
from typing import Final

from fusedwalk_common import commands
from fusedwalk_common.copying import Copyable
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.filters import approach, clamp, smoothstep
from fusedwalk_common.model import Model
from fusedwalk_common.robot import HEAD_ROLES, SIDES
from fusedwalk_gait.arms import Arms
from fusedwalk_gait.spaces import AbstractArm, arm_to_joints

# Gentle enough that the walk does not notice.
_SPEED: Final = 2.5  # rad/s
_ACCELERATION: Final = 12.0  # rad/s²
_HANDOVER_TIME: Final = 1.2  # s, for an arm to pass between the gait and its target


class _Mover(Copyable):
    """One canonical joint angle that goes to its goal within the speed and acceleration."""

    def __init__(self, model: Model, index: int | None) -> None:
        self.index = index
        self._low = self._high = self.goal = self.angle = self._speed = 0.0
        if index is not None:
            joint = model.robot.joints[index]
            ends = (joint.sign * (limit - joint.zero) for limit in (joint.lower, joint.upper))
            self._low, self._high = sorted(ends)

    def aim(self, goal: float, at_once: bool = False) -> float:
        self.goal = clamp(goal, self._low, self._high)
        if at_once:
            self.angle, self._speed = self.goal, 0.0
        return self.goal

    def step(self, dt: float) -> float:
        left = self.goal - self.angle
        if left or self._speed:
            braking = min(_SPEED, sqrt(_ACCELERATION * abs(left)), 0.5 * abs(left) / dt)
            self._speed = approach(self._speed, copysign(braking, left), _ACCELERATION * dt)
            self.angle += self._speed * dt
        return self.angle


class UpperBody(Copyable):
    def __init__(self, model: Model) -> None:
        self._kinematics = Arms(model)
        self._head = [_Mover(model, model.robot.index(role)) for role in HEAD_ROLES]
        self._arms = [[_Mover(model, i) for i in arm] for arm in self._kinematics.indices]
        self._held = [False, False]
        self._handover = [0.0, 0.0]

    def aim_head(self, command: commands.Head) -> dict[str, object]:
        if all(mover.index is None for mover in self._head):
            raise RefusedError("this robot has no head joints; give them roles in robot.toml")
        return {"yaw": self._head[0].aim(command.yaw), "pitch": self._head[1].aim(command.pitch)}

    def aim_arms(self, command: commands.Arms) -> dict[str, object]:
        targets = (command.left, command.right)
        for side, target in enumerate(targets):
            if target is not None and not self._kinematics.has(side):
                raise RefusedError(
                    f"this robot has no {SIDES[side]} arm; leave it out", SIDES[side]
                )
        accepted: dict[str, object] = dict.fromkeys(SIDES)
        for side, target in enumerate(targets):
            self._held[side] = target is not None
            if target is None:
                continue
            angles = (target.shoulder_pitch, target.shoulder_roll, target.elbow)
            if target.hand is not None:
                angles = self._kinematics.inverse_to_joints(side, target.hand)
            unused = self._handover[side] == 0.0
            movers = zip(self._arms[side], angles, strict=True)
            pitch, roll, elbow = (mover.aim(angle, at_once=unused) for mover, angle in movers)
            accepted[SIDES[side]] = {"shoulder_pitch": pitch, "shoulder_roll": roll, "elbow": elbow}
        return accepted

    def fill(self, angles: list[float], arms: list[AbstractArm], dt: float) -> None:
        """Write the canonical angles of head and arms into the robot's array."""
        for mover in self._head:
            if mover.index is not None:
                angles[mover.index] = mover.step(dt)
        for side, arm in enumerate(arms):
            pitch, roll, elbow = arm_to_joints(arm)
            movers, wanted = self._arms[side], [pitch, roll, elbow]
            if self._held[side] or self._handover[side]:
                held = 1.0 if self._held[side] else 0.0
                self._handover[side] = approach(self._handover[side], held, dt / _HANDOVER_TIME)
                share = smoothstep(self._handover[side])
                for k, mover in enumerate(movers):
                    wanted[k] += share * (mover.step(dt) - wanted[k])
            for k, mover in enumerate(movers):
                if mover.index is not None:
                    angles[mover.index] = wanted[k]
