"""Head and arm targets, reached smoothly while the robot stands or walks."""

from math import copysign, dist, sqrt
from typing import Final

from fusedwalk_common import commands
from fusedwalk_common.copying import Copyable
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.filters import approach, clamp, smoothstep
from fusedwalk_common.model import Model
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.robot import ARM_ROLES, HEAD_ROLES, SIDES, Robot
from fusedwalk_common.vectors import Vec3, add_scaled, subtract
from fusedwalk_gait.arms import Arms
from fusedwalk_gait.spaces import AbstractArm, arm_to_joints, canonical_range
from fusedwalk_gait.workspace import upright_pitch, workspace

# Gentle enough that the walk does not notice.
_SPEED: Final = 2.5  # rad/s
_ACCELERATION: Final = 12.0  # rad/s²
_HANDOVER_TIME: Final = 1.2  # s, for an arm to pass between the gait and its target
_SWINGING: Final = 0.15  # Of that handover. The gait's own swing is never limited.
_GIVE_WAY_TIME: Final = 0.5  # s for an arm to make room for a head that passes
_HAND_TOLERANCE: Final = 0.005  # m


class _Trajectory(Copyable):
    """One canonical joint angle that goes to its goal within the speed and acceleration."""

    def __init__(self, robot: Robot, role: str) -> None:
        self.index = robot.index(role)
        self._low, self._high = canonical_range(robot, role)
        self.goal = self.angle = self._speed = 0.0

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

    def farthest(self) -> float:
        return max(abs(self.angle), abs(self.goal))


class _Arm(Copyable):
    """Its poses are canonical angles in the order of ARM_ROLES."""

    def __init__(self, robot: Robot, side: int) -> None:
        self.joints = [_Trajectory(robot, f"{SIDES[side]}_{role}") for role in ARM_ROLES]
        self._usual, self._narrow = workspace(robot, side, False), workspace(robot, side, True)
        self._handover = 0.0
        self.held = False
        self.by_the_head = False  # Whether its goal lies where a leaning head would be.

    def aim(self, pose: Vec3, avoid: bool, leaning: bool) -> Vec3:
        pitch, roll, elbow = self.joints
        if avoid:
            pose = self._usual.limit(self._narrow.limit(pose) if leaning else pose)
            self.by_the_head = self._narrow.limit(pose) != pose
        self.held, unused = True, self._handover == 0.0
        return pitch.aim(pose[0], unused), roll.aim(pose[1], unused), elbow.aim(pose[2], unused)

    def step(self, swinging: Vec3, avoid: float, leaning: float, dt: float) -> Vec3:
        """`avoid` and `leaning` are shares, which fade."""
        if not (self.held or self._handover):
            return swinging
        self._handover = approach(self._handover, 1.0 if self.held else 0.0, dt / _HANDOVER_TIME)
        pitch, roll, elbow = self.joints
        held = (pitch.step(dt), roll.step(dt), elbow.step(dt))
        pose = _between(swinging, held, smoothstep(self._handover))
        clear = self._usual.limit(pose)
        if leaning:
            clear = _between(clear, self._narrow.limit(pose), leaning)
        return _between(pose, clear, avoid * smoothstep(self._handover / _SWINGING))


def _between(a: Vec3, b: Vec3, share: float) -> Vec3:
    return add_scaled(a, share, subtract(b, a))


class UpperBody(Copyable):
    """An answer has `limited`, which says why, if the body keeps a limb from the pose asked for.

    A head that leans over a shoulder needs the room of a raised arm. Whichever of the two was asked
    for first keeps its pose, so that every answer stays true.
    """

    def __init__(self, model: Model) -> None:
        self._kinematics = Arms(model)
        self._yaw, self._pitch = (_Trajectory(model.robot, role) for role in HEAD_ROLES)
        self._arms = [_Arm(model.robot, side) for side in range(2)]
        self._leaning = 0.0

    def aim_head(self, command: commands.Head) -> dict[str, object]:
        if self._yaw.index is None and self._pitch.index is None:
            raise RefusedError("this robot has no head joints; give them roles in robot.toml")
        yaw, pitch = self._yaw.aim(command.yaw), self._pitch.aim(command.pitch)
        answer: dict[str, object] = {"yaw": yaw, "pitch": pitch}
        clear = upright_pitch(yaw, pitch)
        if clear != pitch and any(arm.held and arm.by_the_head for arm in self._arms):
            answer["pitch"] = self._pitch.aim(clear)
            answer["limited"] = "a raised arm is in the head's way; lower it or move it outward"
        return answer

    def aim_arms(self, p: Parameters, command: commands.Arms) -> dict[str, object]:
        targets = (command.left, command.right)
        for side, target in enumerate(targets):
            if target is not None and not self._kinematics.has(side):
                raise RefusedError(
                    f"this robot has no {SIDES[side]} arm; leave it out", SIDES[side]
                )
        answer: dict[str, object] = dict.fromkeys(SIDES)
        limited: list[str] = []
        leaning = upright_pitch(self._yaw.goal, self._pitch.goal) != self._pitch.goal
        for side, target in enumerate(targets):
            arm = self._arms[side]
            arm.held = arm.by_the_head = False
            if target is None:
                continue
            asked, hand = (target.shoulder_pitch, target.shoulder_roll, target.elbow), target.hand
            if hand is not None:
                asked = self._kinematics.inverse_to_joints(side, hand)
            pose = arm.aim(asked, p.limits.avoid_collisions > 0.5, leaning)
            answer[SIDES[side]] = dict(zip(ARM_ROLES, pose, strict=True))
            if hand is not None:
                off = dist(hand, self._kinematics.joints_to_inverse(side, pose))
                if off > _HAND_TOLERANCE:
                    limited.append(f"the {SIDES[side]} hand stays {off:.3f} m from that place")
            elif pose != asked:
                limited.append(f"the {SIDES[side]} arm takes other angles")
        if limited:
            why = "to keep within the joints' limits and clear of the body and the head"
            answer["limited"] = f"{' and '.join(limited)}, {why}"
        return answer

    def fill(self, p: Parameters, angles: list[float], arms: list[AbstractArm], dt: float) -> None:
        """Write the canonical angles of head and arms into the robot's array."""
        yaw, pitch = self._yaw, self._pitch
        _put(angles, yaw, yaw.step(dt))
        _put(angles, pitch, pitch.step(dt))
        nod = pitch.farthest()
        leaning = 1.0 if upright_pitch(yaw.farthest(), nod) < 0.99 * nod else 0.0
        self._leaning = approach(self._leaning, leaning, dt / _GIVE_WAY_TIME)
        for side, arm in enumerate(self._arms):
            swinging = arm_to_joints(arms[side])
            pose = arm.step(swinging, p.limits.avoid_collisions, smoothstep(self._leaning), dt)
            _put(angles, arm.joints[0], pose[0])
            _put(angles, arm.joints[1], pose[1])
            _put(angles, arm.joints[2], pose[2])


def _put(angles: list[float], joint: _Trajectory, angle: float) -> None:
    if joint.index is not None:
        angles[joint.index] = angle
