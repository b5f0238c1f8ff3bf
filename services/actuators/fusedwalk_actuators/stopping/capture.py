"""Stops a walk without the gait, by capture steps from the raw IMU and the encoders.

Each step puts its foot near the capture point, and is hurried by how far away that is. The ankles,
hips and arms answer the tilt with the gait's own gains. So nothing here depends on what the robot
was doing, and a kick or a stumble ends like a walk. Once it is calm, the steps fade away.

The numbers are in leg lengths and nominal steps, and serve every robot. They are round values near
the best of a search over the igus and the OP3, new and worn, at the moments of `bench faults`.
"""

from math import exp, hypot, pi, sin
from typing import Final

from fusedwalk_actuators.goals.arbiter import BOTH_FEET
from fusedwalk_actuators.stopping.balance import Balance
from fusedwalk_actuators.stopping.leg import Leg
from fusedwalk_actuators.stopping.step_memory import StepMemory
from fusedwalk_common.copying import Copyable
from fusedwalk_common.filters import clamp, smooth_deadband, smoothstep
from fusedwalk_common.model import Model
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.feedback import Feedback, Plane
from fusedwalk_common.robot import SIDES
from fusedwalk_common.vectors import ZERO, add_scaled, subtract

_LATEST_START: Final = 0.75  # Of a step, so that a foot in the air has time to get to its place.
# Of the way ahead to the capture point. The legs drive the trunk through each step, so steps of
# the whole way would keep up the speed. The sole's length covers the rest.
_REACH: Final = 0.7
_SWING_SHARE: Final = 0.6  # Of a step, by which the foot lands ahead of the trunk, and so brakes.
# Stepping on the spot, the capture point goes from here to there in a step. They are measured
# inward from the support sole, in half the distance between the soles.
_SWAY_FROM: Final = 0.5
_SWAY_TO: Final = 1.3
_HURRY: Final = 1.5  # More step rate for each leg length to the capture point,
_SLOWEST: Final = 0.2  # within these nominal rates.
_FASTEST: Final = 1.8
_CROUCH: Final = 0.12  # For each length between the feet. Straight legs have no reach.
_LEVELLING: Final = 1.8  # Of the swing sole against the tilt, which grows until the foot lands.
_EXCHANGE: Final = 0.125  # Steps in which the weight goes over.
_BLEND: Final = 0.3  # Steps in which it takes over from the gait's pose, or from standing.
_CALM: Final = 0.15  # rad of tilt, and heights to the capture point, that both feet can hold.
_FADE: Final = 1.5  # Steps.
# A fast walk leans otherwise than a stand, which would look like a lasting push. After so many
# steps the robot has braked, and takes the tilt of about the last step as upright.
_BRAKED: Final = 4.5
_MOST_STEPS: Final = 12.0  # Then it ends, calm or not: someone may be carrying it.


def _limited(value: float, most: float) -> float:
    return clamp(value, -most, most)


def _support_foot(p: Feedback, plane: Plane, tilt: float, rate: float) -> float:
    rate = p.derivative.enabled * smooth_deadband(rate, plane.d_deadband)
    return p.actions.support_foot * (plane.support_foot.p * tilt + plane.support_foot.d * rate)


class CaptureStop(Copyable):
    """After `start`, `step` sets `positions`, the model's angles (rad), and `support`."""

    def __init__(self, model: Model, legs: list[Leg], steps: StepMemory, balance: Balance) -> None:
        robot = model.robot
        self._legs, self._steps, self._balance = legs, steps, balance
        self._sole_width = 2.0 * float(model.mj.geom_size[model.sole_ids[0], 1])
        self._signs = [float(joint.sign) for joint in robot.joints]
        self._shoulders = [
            robot.index(f"{side}_shoulder_{axis}") for axis in ("pitch", "roll") for side in SIDES
        ]
        self._halt: list[float] = []
        self._free: list[int | None] = []  # The shoulders that the gait was swinging.
        self._feet = [ZERO, ZERO]  # From their places in the halt pose (m, trunk frame).
        self._left_over: list[float] = []  # The gait's pose less this one's, at the start.
        self._side = 0  # The swinging leg: 0 left, 1 right.
        self._progress = 0.0  # Of its step, from 0 to 1.
        self._time = self._unrest = self._fade = 0.0
        self.positions: list[float] = []
        self.support = BOTH_FEET
        self.stopped = False

    def start(self, p: Parameters, positions: list[float], step_time: float) -> None:
        """Go on from these angles, so many seconds into the gait's last step."""
        steps, legs = self._steps, self._legs
        self._free = [None if i is None or steps.is_held(i) else i for i in self._shoulders]
        self._halt = list(steps.last)
        for i in legs[0].joints + legs[1].joints + [i for i in self._free if i is not None]:
            self._halt[i] = steps.halt[i]
        feet = [subtract(leg.ankle(positions), leg.ankle(self._halt)) for leg in legs]
        self._feet = [(foot[0], foot[1], 0.0) for foot in feet]
        self._side = 0 if steps.support[1] < 0.5 else 1
        self._progress = min(step_time * p.gait.frequency, _LATEST_START)
        self._time, self._unrest, self._fade, self.stopped = 0.0, 2.0 * _CALM, 1.0, False
        pose = self._pose(p, 1.0)
        self._left_over = [positions[i] - pose[i] for i in range(len(pose))]

    def step(self, p: Parameters, sensing: bool, dt: float) -> None:
        """Without `sensing` the balance is out of date, and the steps only fade."""
        change = dt * p.gait.frequency
        self._time += change
        if sensing and self._time > _BRAKED:
            self._balance.forget_lean(change)
        self._unrest = max(self._disturbance(), self._unrest * exp(-change))
        goes_on = sensing and self._unrest > _CALM and self._time < _MOST_STEPS
        if goes_on:
            self._fade = clamp(self._fade + change / _BLEND, 0.0, 1.0)
        else:
            self._fade -= change / _FADE
        strength = smoothstep(self._fade)
        self._move_feet(p, strength, change)
        pose, share = self._pose(p, strength), exp(-self._time / _BLEND)
        self.positions = [pose[i] + share * self._left_over[i] for i in range(len(pose))]
        extra = 0.5 * self._single_support() * min(1.0, 2.0 * strength)
        left = 0.5 + (extra if self._side else -extra)
        self.support = (0.0, left, 1.0 - left, 0.0, 0.0, 0.0)
        self.stopped = self._fade < -0.5  # It has stayed calm on both feet.

    def _disturbance(self) -> float:
        balance = self._balance
        ahead = 0.5 * (balance.capture_point(0)[0] + balance.capture_point(1)[0]) / balance.height
        return max(abs(balance.lean[0]), abs(balance.lean[1]), abs(ahead), abs(self._split()))

    def _split(self) -> float:
        """The angle (rad) by which the left leg is ahead of the middle between both."""
        return 0.5 * (self._feet[0][0] - self._feet[1][0]) / self._legs[0].length

    def _move_feet(self, p: Parameters, strength: float, change: float) -> None:
        """Bring the feet nearer to where they should land, in this many nominal steps."""
        side, before, length = self._side, self._progress, self._legs[0].length
        inward, half_width = 1.0 - 2.0 * side, self._balance.half_width
        ahead, left, _ = self._balance.capture_point(1 - side)
        wider = inward * left - half_width * (_SWAY_FROM + before * (_SWAY_TO - _SWAY_FROM))
        rate = clamp(1.0 + _HURRY * (abs(ahead) + wider) / length, _SLOWEST, _FASTEST)
        limits, width = p.stepping, 2.0 * half_width
        narrowest = min(width, self._sole_width + limits.foot_gap)
        x = strength * _limited(_REACH * ahead, limits.max_x)
        y = strength * inward * (clamp(width + wider, narrowest, max(width, limits.max_y)) - width)
        now = min(1.0, before + rate * change)
        even = (now - before) / (1.0 - before)
        eased = (smoothstep(now) - smoothstep(before)) / max(1.0 - smoothstep(before), 1e-9)
        for leg in range(2):
            share, foot = _SWING_SHARE if leg == side else _SWING_SHARE - 1.0, self._feet[leg]
            way = subtract((share * x, share * y, 0.0), foot)
            self._feet[leg] = add_scaled(foot, eased if leg == side else even, way)
        self._progress, self._side = (now, side) if now < 1.0 else (0.0, 1 - side)

    def _single_support(self) -> float:
        return min(1.0, min(self._progress, 1.0 - self._progress) / _EXCHANGE)

    def _pose(self, p: Parameters, strength: float) -> list[float]:
        pose, feet, balance, f = list(self._halt), self._feet, self._balance, p.feedback
        # As the gait's fused angles: a positive pitch is forward, and a positive roll to the right.
        pitch, roll = strength * balance.lean[0], -strength * balance.lean[1]
        crouch = _CROUCH * hypot(feet[0][0] - feet[1][0], feet[0][1] - feet[1][1])
        alone, hip, most = self._single_support(), f.actions.hip, p.limits.foot
        for side, leg in enumerate(self._legs):
            if side == self._side:
                lift = strength * p.gait.lift * leg.length * sin(pi * self._progress)
                back, left = -_LEVELLING * pitch, -_LEVELLING * roll
            else:
                lift = 0.0
                back = _support_foot(f, f.sagittal, pitch, strength * balance.lean_rate[0])
                left = _support_foot(f, f.lateral, roll, -strength * balance.lean_rate[1])
            leg.shift(pose, (feet[side][0], feet[side][1], crouch + lift))
            leg.lean_back(pose, hip * f.sagittal.hip.p * pitch, alone * _limited(back, most))
            leg.lean_left(pose, hip * f.lateral.hip.p * roll, alone * _limited(left, most))
        self._swing_arms(p, pose, f.actions.arm * pitch, f.actions.arm * roll)
        return pose

    def _swing_arms(self, p: Parameters, pose: list[float], pitch: float, roll: float) -> None:
        """Within the gait's limits, which keep them off the body."""
        limits, halt = p.limits, p.halt
        back = halt.arm_angle_y + p.feedback.sagittal.arm.p * pitch
        # Each arm swings against its leg, or the steps would turn the robot on its sole.
        against = p.gait.arm_swing * self._split()
        swings = [_limited(back + x, limits.arm_y) - halt.arm_angle_y for x in (against, -against)]
        left = p.feedback.lateral.arm.p * roll
        inward = max(0.0, halt.arm_angle_x - limits.arm_x_min - limits.buffer)
        outward = max(0.0, limits.arm_x_max - halt.arm_angle_x)
        swings += [clamp(left, -inward, outward), clamp(left, -outward, inward)]
        for k, joint in enumerate(self._free):
            if joint is not None:
                pose[joint] += self._signs[joint] * swings[k]
