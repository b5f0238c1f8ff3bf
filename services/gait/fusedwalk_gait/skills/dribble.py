"""Dribbling: the robot walks through the ball, aims the foot that meets it, and follows it."""

from math import atan2, copysign, cos, inf, sqrt
from typing import Final

from fusedwalk_common.filters import clamp
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.rotations import turn, wrap
from fusedwalk_common.vectors import ZERO, Vec3, scaled
from fusedwalk_gait.foot_placement import StepOffset
from fusedwalk_gait.legs import Legs
from fusedwalk_gait.localisation import seen_from
from fusedwalk_gait.odometry import Odometer
from fusedwalk_gait.pattern import SIGNS, Pattern
from fusedwalk_gait.skills.approach import BallTask
from fusedwalk_gait.skills.ball import BallTrack
from fusedwalk_gait.skills.steering import ahead_of
from fusedwalk_gait.skills.strike import TOE_IN, Strike, Stroke
from fusedwalk_gait.skills.task import TaskInputs
from fusedwalk_gait.stride import Stride
from fusedwalk_gait.velocity import within_limits

_ROLL: Final = 3.3  # The fastest that a swinging foot sends the ball, in the walk's own speed.
_LEAD: Final = 1.3  # Leg lengths that the ball may gain on the robot, at full strength.
_WEAKEST: Final = 0.6  # The speed at no strength, in that at full strength.
_FOLLOWING: Final = 1.0  # s that it follows a touched ball which is not seen again

# The steering. Meeting the ball comes first: a touch askew costs less than one that is missed.
_BEHIND: Final = 1.5  # rad. Further round the ball than this, it first walks to a place behind it.
_HORIZON: Final = 2.0  # Steps. A ball that still skids seems faster than it will roll.
_LAG: Final = 0.33  # In ramp times. No command changes much of the way that it goes in this time.
# The ball's line, in the way from the middle to a sole's centre. A ball that glances off inward
# meets the other foot, and one that glances off outward is lost.
_LINE: Final = 0.45
_OTHER_FOOT: Final = 0.2  # Sole widths by which the other foot must be nearer, to change to it.
_GAIN: Final = 1.4  # The share of the turn's limit, for each rad of the ball's bearing.
_FACE: Final = 0.2  # The same for each rad from there to the direction, when the ball is near.
_NEAR: Final = 0.9  # Leg lengths
_ROUND: Final = 1.3  # The share of the sideways limit, for each such rad.
_IN_LINE: Final = 1.1  # Sole widths off the line, at which it stops before the ball,
_ON_COURSE: Final = 1.0  # and rad off the direction.
_EAGER: Final = 3.0  # How soon it slows for less than that. 1 would be at once.

# The touch.
_STEADY_TILT: Final = 0.15  # rad
_STEADY_FEET: Final = 0.2  # In leg lengths.
_CONTACT: Final = 0.75  # The share of the step at which the foot is furthest out.
_STRIDE: Final = 0.45  # Steps by which it is then ahead of the trunk.
_PERHAPS: Final = 0.5  # It is aimed too if it seems to fall short by so many of the ball's radii.
_LACKING: Final = 0.8  # The stroke, in the way that a step lacks of one at the full pace.
_SPOT: Final = 0.75  # Where the toes meet the ball, as `_LINE`.
_REACH: Final = 1.0  # Sole widths from there, beyond which the ball is not this foot's.
_AIM: Final = 0.6  # Sole widths that the foot moves aside at most,
_MOST_YAW: Final = 0.1  # and rad that it turns. A foot that lands turned turns the robot.
_TURN: Final = 0.4  # Its turn, in the angle from the heading to the direction.
_LIFT: Final = 0.5  # The share of a kick's.


class DribbleTask(BallTask):
    """The foot that swings through the ball needs little stroke, so the gait keeps its stride.

    How far the ball runs ahead then follows from the walk's speed u: it leaves at up to r·u, and
    gains (r − 1)²·u² / 2a on the robot while it slows at a. The pace is chosen for that.
    """

    def __init__(
        self, legs: Legs, pattern: Pattern, odometer: Odometer, track: BallTrack, leg_speed: float
    ) -> None:
        super().__init__(legs, pattern, odometer, track, leg_speed)
        self.holding = False
        self._pace = 0.0  # m/s, if the robot is that fast.
        self._behind = False
        self._seen_again = True  # Since the last touch.
        self._touched_at = -inf

    @property
    def committed(self) -> bool:
        """Whether it only follows a ball that it has touched."""
        return not self._seen_again

    def aim(self, p: Parameters, t: float, direction: float, strength: float) -> None:
        """Take a new sighting of the ball."""
        self._seen_again = self.stepping = True
        full = sqrt(2.0 * p.kick.ball_slowing * _LEAD * self._legs.length) / (_ROLL - 1.0)
        self._pace = full * (_WEAKEST + (1.0 - _WEAKEST) * strength)
        self._measure(p)
        self._follow(t, direction)
        self._choose_foot(seen_from(self._steering.at_rest, self.ball)[1])

    def steer(self, p: Parameters, dt: float, now: TaskInputs) -> Vec3:
        self._track_robot(p, dt, now)
        if self.committed and now.t - self._touched_at > _FOLLOWING:
            self.stepping = False
            return ZERO
        pose, speed, width = self._steering.pose, p.speed, self._legs.sole_size[1]
        reach, pace = self._toes + p.kick.ball_radius, min(self._pace, speed.max_forward)
        # It makes for where the ball will be when the toes get there.
        seconds = (seen_from(pose, self.ball)[0] - reach) / pace
        self._follow(now.t + clamp(seconds, 0.0, _HORIZON / p.gait.frequency), self.ball[2])
        x, y, _ = seen_from(self.ball, pose)
        self._behind = abs(atan2(y, -x)) < _BEHIND * (1.2 if self._behind else 1.0)
        x, y, heading = seen_from(ahead_of(pose, now.velocity, _LAG * speed.ramp_time), self.ball)
        self._choose_foot(y)
        if not self._behind:
            return self._approach(p, (-reach - width, -self._lanes[self.side], 0.0))

        gap, off = x - reach, y - _LINE * self._lanes[self.side]
        bearing = atan2(off, max(x, reach))
        askew = clamp(wrap(heading - bearing), -1.0, 1.0)
        near = 1.0 - clamp(gap / (_NEAR * self._legs.length), 0.0, 1.0)
        turning = clamp(_GAIN * bearing + _FACE * near * askew, -1.0, 1.0)
        across = clamp(-_ROUND * askew, -1.0, 1.0)
        # The square of the speed at the ball, and what braking allows more until there.
        wrong = min(1.5, max(abs(off) / (_IN_LINE * width), abs(askew) / _ON_COURSE))
        square = _EAGER * pace * pace * (1.0 - wrong * wrong)
        square += 2.0 * gap * speed.max_forward / speed.ramp_time
        forward = copysign(sqrt(abs(square)), square)
        forward = clamp(forward, -0.5 * speed.max_backward, pace * cos(bearing))
        wanted = (forward, across * speed.max_sideways, turning * speed.max_turn)
        return scaled(p.goto.speed, within_limits(speed, wanted))

    def _choose_foot(self, left: float) -> None:
        """`left` (m) is from the robot's line to the ball."""
        mine, other = abs(left - self._lanes[self.side]), abs(left - self._lanes[1 - self.side])
        if other + _OTHER_FOOT * self._legs.sole_size[1] < mine:
            self.side = 1 - self.side

    def strike(self, p: Parameters, now: TaskInputs) -> Strike | None:
        """Either foot touches the ball, if its step gets there."""
        if not (self._behind and self.stepping and now.is_steady(_STEADY_TILT, _STEADY_FEET)):
            return None
        side, seconds, width = now.stride.side, 1.0 / p.gait.frequency, self._legs.sole_size[1]
        x, y, _ = self._track.at(now.t + _CONTACT * seconds)
        pose = ahead_of(self._steering.pose, now.velocity, _CONTACT * seconds)
        ahead, left, yaw = seen_from(pose, (x, y, self.ball[2]))
        stroke, step = Stroke(p, self._legs, self._leg_speed, 0.0), now.velocity[0] * seconds
        stroke.length = clamp(_LACKING * (self._pace * seconds - step), 0.0, stroke.length)
        gap = ahead - self._toes - p.kick.ball_radius - _STRIDE * step - stroke.length
        left -= _SPOT * self._lanes[side]
        if gap > _PERHAPS * p.kick.ball_radius or abs(left) > _REACH * width or ahead < 0.0:
            return None
        left = clamp(left, -_AIM * width, _AIM * width)
        yaw = clamp(_TURN * yaw - SIGNS[side] * TOE_IN, -_MOST_YAW, _MOST_YAW)
        return _Touch(p, stroke, side, left, yaw, gap < 0.0)

    def struck(self, p: Parameters, t: float) -> None:
        """Until the camera tells, the ball is taken to leave at its usual speed."""
        usual = 0.5 * (1.0 + _ROLL) * min(self._pace, p.speed.max_forward)
        x, y = turn(usual, 0.0, self.ball[2])
        self._track.put(t, self._track.at(t), (x, y, 0.0), p.kick.ball_slowing)
        self._touched_at, self._seen_again = t, False


class _Touch(Strike):
    """A stroke within a step of the walk, which keeps its time and its foothold."""

    def __init__(
        self, p: Parameters, stroke: Stroke, side: int, left: float, yaw: float, counts: bool
    ) -> None:
        super().__init__(p, stroke, side, left, yaw)
        self.offset, self._yaw, self.counts = StepOffset(ZERO, ZERO, 0.0), yaw, counts
        stroke.peak, stroke.lift, stroke.pitch = _CONTACT, _LIFT * stroke.lift, _LIFT * stroke.pitch

    def time_left(self, stride: Stride) -> float | None:
        return None
