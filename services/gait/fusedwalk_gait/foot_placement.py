"""Moves the feet from where the pattern would put them to where a plan wants them."""

from math import hypot, pi, sin
from typing import Final

from fusedwalk_common.commands import StepSize
from fusedwalk_common.copying import Copyable
from fusedwalk_common.filters import approach, clamp, smooth_deadband, smoothstep
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.rotations import turn
from fusedwalk_common.state import Feedback, Pose2D
from fusedwalk_common.vectors import ZERO, Vec3, add, add_scaled, scaled, subtract
from fusedwalk_gait import waveforms
from fusedwalk_gait.legs import Legs
from fusedwalk_gait.pattern import SIGNS, Adjustment, FootOffset, Pattern, Swing
from fusedwalk_gait.stride import Stride

_ENGAGE_TIME: Final = 0.15  # s, to fade the swing sole's levelling in and out
_HURRY_SMOOTHING: Final = 0.04  # s
_LEAN_SMOOTHING: Final = 0.1  # s
_USUAL_TILT: Final = 0.02  # rad off the limit cycle, which needs no answer
_MAX_LEVELLING: Final = 0.35  # rad of tilt that the swing foot makes up for


def reachable(p: Parameters, legs: Legs, size: StepSize, side: int) -> StepSize:
    """The nearest step that the leg of `side` can take without touching the other foot."""
    limits, sign = p.stepping, SIGNS[side]
    length, width = legs.sole_size
    yaw = clamp(size.yaw, -limits.max_yaw, limits.max_yaw)
    narrowest = width + limits.foot_gap + 0.5 * length * abs(sin(yaw))
    y = sign * clamp(sign * size.y, narrowest, max(narrowest, limits.max_y))
    return StepSize(clamp(size.x, -limits.max_x, limits.max_x), y, yaw)


def _within(move: Vec3, most: float) -> Vec3:
    return (clamp(move[0], -most, most), clamp(move[1], -most, most), clamp(move[2], -most, most))


def _shares(p: Parameters, before: float, now: float) -> tuple[float, float, float]:
    """What the swinging leg's phase, going from `before` to `now`, does to the feet.

    These are the share of its remaining way that the support foot goes, which is even; the share
    of that move that the swing foot goes along, while it is still down; and the share of its own
    remaining way that it swings.
    """
    start, end = p.gait.double_support, pi - p.gait.swing_margin
    if before >= end:
        return 0.0, 0.0, 0.0
    even = min(1.0, (now - before) / max(end - before, 1e-6))
    done = smoothstep((before - start) / (end - start))
    airborne = 1.0
    if done < 1.0:
        airborne = (smoothstep((now - start) / (end - start)) - done) / (1.0 - done)
    if now > start:
        airborne += p.stepping.head_start * max(0.0, even - airborne)
    return even, 1.0 - done, airborne


class StepOffset(Copyable):
    """What a kick adds to its step: a shift of each foot (m, trunk frame) and a lean (rad)."""

    def __init__(self, swing: Vec3, support: Vec3, lean: float) -> None:
        self.swing, self.support, self.lean = swing, support, lean


class _Foot(Copyable):
    """A foot's offset from its place in the pattern, in the trunk frame."""

    def __init__(self) -> None:
        self.shift = self.lift_off = ZERO  # m: now, and when it last left the floor
        self.yaw = 0.0

    def distance(self, other: Vec3) -> float:
        """The level distance between its shift and another."""
        return hypot(self.shift[0] - other[0], self.shift[1] - other[1])


class FootPlacement(Copyable):
    """Each foot carries an offset that every step brings to a new goal.

    Without a plan the goal is zero, so the gait is back on its pattern within a step.
    """

    def __init__(self, legs: Legs, pattern: Pattern) -> None:
        self.legs, self._pattern = legs, pattern
        self._feet = [_Foot(), _Foot()]
        self._engaged = self._hurry = self._lean = 0.0

    @property
    def apart(self) -> float:
        """How far the feet are from their places in the pattern, relative to each other (m)."""
        return self._feet[0].distance(self._feet[1].shift)

    def step(
        self,
        p: Parameters,
        dt: float,
        stride: Stride,
        before: float,
        swing: Swing,
        landing: tuple[Pose2D, float],
        size: StepSize | None,
        feedback: Feedback,
        offset: StepOffset | None,
        by_team: bool = False,
        sway: float = 0.0,
    ) -> Adjustment:
        """The swinging leg's phase has just gone from `before` to the stride's progress.

        `sway` (m) moves the trunk to the left.
        """
        stepping, side, now, blend = p.stepping, stride.side, stride.progress, stride.blend
        start, end = p.gait.double_support, pi - p.gait.swing_margin
        on = blend * p.feedback.enabled
        pitch = on * clamp(feedback.sagittal.deviation, -_MAX_LEVELLING, _MAX_LEVELLING)
        roll = on * clamp(feedback.lateral.deviation, -_MAX_LEVELLING, _MAX_LEVELLING)
        swing_goal, support_goal, yaw = ZERO, ZERO, 0.0
        if size is not None:
            size = reachable(p, self.legs, size, side)
            nominal, support_yaw = landing
            yaw = size.yaw - nominal.yaw
            if abs(yaw) > 0.01:
                nominal, support_yaw = self._pattern.landing(p, swing, side, yaw)
            x, y = turn(size.x - nominal.x, size.y - nominal.y, support_yaw)
            # Tilted towards the new foothold, the robot meets the floor early.
            ground_x = stepping.ground_forward if size.x > 0.0 else stepping.ground_back
            z = max(0.0, ground_x * pitch * size.x - stepping.ground_y * roll * size.y)
            # A simple or late planner keeps up a pitching, unless the trunk goes with the foot.
            share_x = min(stepping.share_x, stepping.team_share_x) if by_team else stepping.share_x
            swing_goal = (share_x * x, stepping.share_y * y, z)
            support_goal = (swing_goal[0] - x, swing_goal[1] - y, 0.0)
        lean = stepping.lean * (swing_goal[0] - support_goal[0])
        if offset is not None:
            swing_goal = add(swing_goal, offset.swing)
            support_goal = add(support_goal, offset.support)
            lean += offset.lean
        swinging = self._feet[side]
        shares = _shares(p, before, now)
        self._move(side, swing_goal, support_goal, yaw, shares, stepping.foot_speed * dt)
        if before <= start:
            swinging.lift_off = swinging.shift

        planned = size is not None or (before <= start and self._engaged > 0.0)
        self._engaged = approach(self._engaged, 1.0 if planned else 0.0, dt / _ENGAGE_TIME)
        # Servos are short of speed in a hurry, and a high step would use it up.
        hurry = 1.0 - p.gait.frequency / max(stride.frequency, p.gait.frequency) if planned else 0.0
        self._hurry += dt / (_HURRY_SMOOTHING + dt) * (hurry - self._hurry)
        self._lean += dt / (_LEAN_SMOOTHING + dt) * (lean - self._lean)
        # Nearly straight legs have no reach for a long step, so a tilted robot ducks first.
        tilt = self._engaged * smooth_deadband(hypot(pitch, roll), _USUAL_TILT)
        crouch = stepping.crouch * self.apart + stepping.duck * tilt
        give = stepping.give_way * self._engaged * smooth_deadband(roll, _USUAL_TILT)
        offsets = []
        for own, foot in enumerate(self._feet):
            phase, rise = now + pi, crouch + (give if own else -give)  # Positive roll leans right.
            if foot is swinging:
                phase, moved = now, foot.distance(foot.lift_off)
                rise += stepping.lift * moved * waveforms.lift(phase, start, 0.01)
            shift = scaled(blend, add(foot.shift, (0.0, -sway, rise)))
            free = self._engaged * (1.0 - waveforms.support(phase, start, end))
            level_x, level_y = -free * stepping.flatten_y * roll, -free * stepping.flatten_x * pitch
            offsets.append(FootOffset(shift, blend * foot.yaw, level_x, level_y))
        lift = max(0.0, 1.0 - stepping.hurried_lift * self._hurry)
        return Adjustment(offsets[0], offsets[1], lift, blend * self._lean)

    def _move(
        self,
        side: int,
        swing_goal: Vec3,
        support_goal: Vec3,
        yaw: float,
        shares: tuple[float, float, float],
        most: float,
    ) -> None:
        """Bring both feet nearer to their goals, by at most `most` (m) along each axis.

        support += even·(goal − support), and swing += along + airborne·(goal − swing − along).
        Each foot makes half of the turn `yaw`.
        """
        swinging, supporting = self._feet[side], self._feet[1 - side]
        even, down, airborne = shares
        move = _within(scaled(even, subtract(support_goal, supporting.shift)), most)
        supporting.shift = add(supporting.shift, move)
        along = (down * move[0], down * move[1], 0.0)
        move = add_scaled(along, airborne, subtract(subtract(swing_goal, swinging.shift), along))
        swinging.shift = add(swinging.shift, _within(move, most))

        most /= self.legs.length
        change = clamp(even * (-0.5 * yaw - supporting.yaw), -most, most)
        supporting.yaw += change
        change = down * change + airborne * (0.5 * yaw - swinging.yaw - down * change)
        swinging.yaw += clamp(change, -most, most)
