"""Dribbling: the robot walks through the ball with one foot in line, and follows it."""

from math import atan2, cos, hypot, inf, sin, sqrt
from typing import Final

from fusedwalk_common.filters import clamp
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.rotations import turn
from fusedwalk_common.vectors import ZERO, Vec3, scaled
from fusedwalk_gait.legs import Legs
from fusedwalk_gait.localisation import placed, seen_from
from fusedwalk_gait.odometry import Odometer
from fusedwalk_gait.pattern import Pattern
from fusedwalk_gait.skills.approach import BallTask
from fusedwalk_gait.skills.ball import BallTrack
from fusedwalk_gait.skills.steering import turns
from fusedwalk_gait.skills.task import TaskInputs
from fusedwalk_gait.velocity import within_limits

_ROLL: Final = 2.6  # The fastest that a swinging foot sends the ball, in the walk's own speed.
_LEAD: Final = 1.3  # Leg lengths that the ball may gain on the robot, at full strength.
_WEAKEST: Final = 0.6  # The speed at no strength, in that at full strength.
_SLANT: Final = (
    0.25  # rad off the direction at which it may meet the ball. The next touch mends it.
)
_IN_LINE: Final = 0.3  # In sole widths.
_ON_COURSE: Final = 0.15  # rad
_OTHER_FOOT: Final = 0.5  # Sole widths by which the other foot must be nearer, to change to it.
_CLOSING_STEPS: Final = 0.8
_BEHIND: Final = 0.9  # rad. Further round the ball than this, it first walks to a place behind it.
_TOUCH_STEPS: Final = 1.5  # Between two touches, at the least.
_FOLLOWING: Final = 1.0  # s that it follows a touched ball which is not seen again


class DribbleTask(BallTask):
    """The foot that swings through the ball needs no stroke of its own, so the gait stays as it is.

    How far the ball runs ahead then follows from the walk's speed u: it leaves at up to r·u, and
    gains (r − 1)²·u² / 2a on the robot while it slows at a. The speed is chosen for that.
    """

    def __init__(self, legs: Legs, pattern: Pattern, odometer: Odometer, track: BallTrack) -> None:
        super().__init__(legs, pattern, odometer, track)
        self.holding = False
        self._strength = 1.0
        self._lined_up = False
        self._seen_again = True  # Since the last touch.
        self._touched_at = -inf
        self.touches = 0  # Those that `Tasks` has not counted yet.

    @property
    def committed(self) -> bool:
        """Whether it only follows a ball that it has touched."""
        return not self._seen_again

    def aim(self, p: Parameters, t: float, direction: float, strength: float) -> None:
        self._strength, self._seen_again, self.stepping = strength, True, True
        self._measure(p)
        self._follow(t, direction)
        self._choose_foot(seen_from(self._steering.at_rest, self.ball)[1])

    def steer(self, p: Parameters, dt: float, now: TaskInputs) -> Vec3:
        steering, speed, width = self._steering, p.speed, self._legs.sole_size[1]
        self._track_robot(p, dt, now)
        self._feel(p, now)
        if self.committed and now.t - self._touched_at > _FOLLOWING:
            self.stepping = False
            return ZERO
        reach = self._toes + p.kick.ball_radius
        # It makes for where the ball will be when the toes get there.
        pace = sqrt(2.0 * p.kick.ball_slowing * _LEAD * self._legs.length) / (_ROLL - 1.0)
        pace = min(pace * (_WEAKEST + (1.0 - _WEAKEST) * self._strength), speed.max_forward)
        gap = seen_from(steering.pose, self.ball)[0] - reach
        self._follow(now.t + max(0.0, gap) / pace, self.ball[2])
        x, y, yaw = seen_from(self.ball, steering.pose)
        margin = 1.3 if self._lined_up else 1.0
        aside = max(0.0, abs(y) - abs(self._lanes[0]))
        self._lined_up = x < 0.0 and max(atan2(aside, -x), abs(yaw)) < margin * _BEHIND
        if not self._lined_up:
            return self._approach(p, (-reach - width, -self._lanes[self.side], 0.0))

        self._choose_foot(-y)
        off = -y - self._lanes[self.side]  # The ball, to the left of that foot's line.
        slant = clamp(atan2(off, -x), -_SLANT, _SLANT) if turns(p, self._legs) else 0.0
        course = (self.ball[0], self.ball[1], self.ball[2] + slant)
        _, left, angle = seen_from(course, steering.pose)
        left, angle = -left - self._lanes[self.side], -angle
        needed = max(
            (abs(left) - _IN_LINE * width) / speed.max_sideways,
            (abs(angle) - _ON_COURSE) / max(speed.max_turn, 0.1),
        )
        room = -x - reach
        if needed > 0.0:  # It must not reach the ball before it is in line.
            pace = clamp((room - 0.25 * width) / (needed + 0.5 * speed.smoothing), 0.0, pace)
        rate = p.gait.frequency / _CLOSING_STEPS
        vx, vy, wz = now.velocity
        drift = vy * cos(angle) - vx * sin(angle)
        left -= drift * (0.5 * speed.ramp_time * abs(vy) / speed.max_sideways + speed.smoothing)
        angle -= wz * (0.5 * speed.ramp_time * abs(wz) / max(speed.max_turn, 0.1) + speed.smoothing)
        across = clamp(rate * left, -speed.max_sideways, speed.max_sideways)
        ahead, across = turn(pace, across, angle * 0.0)
        wanted = (ahead, across, clamp(rate * angle, -speed.max_turn, speed.max_turn))
        share = p.goto.speed
        return scaled(share, within_limits(speed, scaled(1.0 / share, wanted)))

    def _choose_foot(self, left: float) -> None:
        """`left` (m) is from the robot's line to the ball."""
        mine, other = abs(left - self._lanes[self.side]), abs(left - self._lanes[1 - self.side])
        if other + _OTHER_FOOT * self._legs.sole_size[1] < mine:
            self.side = 1 - self.side

    def _feel(self, p: Parameters, now: TaskInputs) -> None:
        """The robot has no sense of touch. It takes toes that reach the ball's place for one."""
        if not now.stride.walking or now.t - self._touched_at < _TOUCH_STEPS / p.gait.frequency:
            return
        (length, width), radius = self._legs.sole_size, p.kick.ball_radius
        ball, foot = self._track.at(now.t), now.odometer.footprint(now.stride.side)
        x, y, _ = seen_from(foot, ball)
        if x > 0.0 and hypot(max(0.0, x - 0.5 * length), max(0.0, abs(y) - 0.5 * width)) < radius:
            usual = 0.5 * (1.0 + _ROLL) * max(0.0, now.velocity[0])
            velocity = placed((0.0, 0.0, foot[2]), (usual, 0.0, -foot[2]))
            self._track.put(now.t, ball, velocity, p.kick.ball_slowing)
            self._touched_at, self._seen_again = now.t, False
            self.touches += 1
