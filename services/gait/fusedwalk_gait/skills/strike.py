"""The kicking step: a stroke that is laid over the swing of one foot."""

from math import pi, sqrt
from typing import Final

from fusedwalk_common.copying import Copyable
from fusedwalk_common.filters import clamp, smoothstep
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.robot import Robot
from fusedwalk_common.rotations import GRAVITY
from fusedwalk_common.vectors import Vec3, add
from fusedwalk_gait.foot_placement import StepOffset
from fusedwalk_gait.legs import Legs
from fusedwalk_gait.pattern import SIGNS, Adjustment, FootOffset
from fusedwalk_gait.stride import Stride

# On one foot the robot falls towards the other, e times further in each √(leg length / g). In a
# step that outlasts the gait's own by much, the kicking foot lands while it is still far ahead,
# and drawing it back under load throws the robot over.
_MOST_OVERTIME: Final = 0.6  # In those time constants.
_STEEPEST: Final = 0.45  # rad by which the toes are raised
_PEAK_OF_SMOOTHSTEP: Final = 1.5  # Its slope in the middle.
_WEAKEST: Final = 0.45  # The stroke at no strength, in that at full strength.
_WIDEN: Final = 0.28  # In strokes. In a long step the robot sinks towards the swinging foot.
TOE_IN: Final = 0.05  # rad. The swing turns the trunk, and with it the foot, outward.
_HEEL: Final = 0.4  # From the ankle to the heel, in sole lengths.
# In shares of the swing: when the foot sets off, when it is up, and when it is furthest ahead.
_SET_OFF: Final = 0.16
_RISE: Final = 0.36
_PEAK: Final = 0.63
_LATEST_PEAK: Final = 0.85  # At no strength.


class Stroke(Copyable):
    """The shape of a kick, from the leg, its servos, the gait and the ball.

    Args:
        leg_speed: The rate (rad/s) at which hip and knee together swing the leg without load.
        strength: From 0 to 1. A weaker stroke is shorter, and takes more of the step.
    """

    def __init__(self, p: Parameters, legs: Legs, leg_speed: float, strength: float) -> None:
        kick, gait = p.kick, p.gait
        nominal = 1.0 / gait.frequency
        longest = kick.max_step_time * nominal
        if kick.pendulum_limit > 0.5:
            longest = min(longest, nominal + _MOST_OVERTIME * sqrt(legs.length / GRAVITY))
        self.seconds = clamp(kick.swing / leg_speed, nominal, longest)
        airborne = self.seconds * (1.0 - (gait.double_support + gait.swing_margin) / pi)
        angle = kick.effort * leg_speed * (_PEAK - _SET_OFF) * airborne / _PEAK_OF_SMOOTHSTEP
        full = legs.length * min(kick.reach, angle)
        self.length = full * (_WEAKEST + (1.0 - _WEAKEST) * strength)  # m
        self.angle = self.length / legs.length  # rad
        self.peak = _LATEST_PEAK + (_PEAK - _LATEST_PEAK) * strength
        # What lifting the foot does not give of the toes' height, tilting it does. The ankle goes
        # up with that, to keep the heel off the floor.
        lift, sole = kick.lift * legs.length, legs.sole_size[0]
        missing = kick.height * kick.ball_radius - lift - gait.lift * legs.length
        self.pitch = clamp(missing / sole, 0.0, _STEEPEST)  # rad
        self.lift = lift + _HEEL * sole * self.pitch  # m


class Strike(Copyable):
    """One kick under way. It ends with its step, whatever becomes of the command."""

    def __init__(self, p: Parameters, stroke: Stroke, side: int, left: float, yaw: float) -> None:
        """`left` (m) and `yaw` (rad) aim the foot, from its place in the gait."""
        kick, length = p.kick, stroke.length
        self.stroke = stroke
        # The foot need not come all the way back, and the trunk follows it.
        self.offset = StepOffset(
            (kick.follow_through * length, SIGNS[side] * _WIDEN * length, 0.0),
            (-kick.drive * length, 0.0, 0.0),
            kick.lean * stroke.angle,
        )
        self.struck = False  # Whether the foot has been at its farthest.
        self.counts = True  # Whether it is expected to meet the ball.
        self._left, self._yaw = left, yaw - SIGNS[side] * TOE_IN

    def time_left(self, stride: Stride) -> float | None:
        """Of its step (s), unless it leaves the timing to others."""
        return (1.0 - stride.progress / pi) * self.stroke.seconds

    def adjusted(self, p: Parameters, stride: Stride, adjustment: Adjustment) -> Adjustment:
        """The foot placement's adjustment, with the stroke added to the swinging foot."""
        start = p.gait.double_support
        swung = (stride.progress - start) / (pi - p.gait.swing_margin - start)
        self.struck = swung >= self.stroke.peak
        kicking = self._laid_over(adjustment.feet[stride.side], stride.side, swung)
        other = adjustment.feet[1 - stride.side]
        left, right = (other, kicking) if stride.side else (kicking, other)
        return Adjustment(left, right, adjustment.lift, adjustment.lean)

    def _shares(self, swung: float) -> Vec3:
        """At this share of the swing: how far the foot is out, not yet back, and raised."""
        peak = self.stroke.peak
        staying = 1.0 - smoothstep((swung - peak) / (1.0 - peak))
        out = smoothstep((swung - _SET_OFF) / (peak - _SET_OFF))
        return out, staying, smoothstep(swung / _RISE) * staying

    def _laid_over(self, foot: FootOffset, side: int, swung: float) -> FootOffset:
        stroke, (out, staying, raised) = self.stroke, self._shares(swung)
        # The foot goes straight at the ball, and out to its wider foothold only after that.
        aside = self._left * raised - self.offset.swing[1] * max(0.0, swung) * staying
        shift = (stroke.length * out * staying, aside, stroke.lift * raised)
        return FootOffset(
            add(foot.shift, shift),
            foot.yaw + self._yaw * raised,
            foot.foot_x,
            foot.foot_y - stroke.pitch * raised,
        )


def leg_speed(robot: Robot) -> float:
    """The rate (rad/s) at which the hip's and the knee's servo swing a leg, without load.

    The knee moves the foot half as far as the hip does.
    """
    speed = 0.0
    for role, share in (("left_hip_pitch", 1.0), ("left_knee", 0.5)):
        if (index := robot.index(role)) is not None:
            speed += share * robot.servos[index].no_load_speed(robot.voltage)
    return speed
