"""Choosing a kick and the place for it, and deciding on the step that makes it."""

from math import inf, pi
from typing import Final

from fusedwalk_common.parameters import Parameters
from fusedwalk_common.rotations import wrap
from fusedwalk_common.vectors import ZERO, Vec3, norm, scaled
from fusedwalk_gait.legs import Legs
from fusedwalk_gait.localisation import placed, seen_from
from fusedwalk_gait.odometry import Odometer
from fusedwalk_gait.pattern import SIGNS, Pattern
from fusedwalk_gait.skills.approach import BallTask
from fusedwalk_gait.skills.ball import BallTrack
from fusedwalk_gait.skills.side_strike import SideStrike, SideStroke
from fusedwalk_gait.skills.steering import direct_time, travel_time, turns
from fusedwalk_gait.skills.strike import Strike, Stroke
from fusedwalk_gait.skills.task import TaskInputs

# It kicks when the ball is this near to its best place.
_ALONG: Final = 0.25  # In strokes.
_ACROSS: Final = 0.35  # In sole widths, or for a kick to the side in sole lengths.
_HEADING: Final = 0.13  # rad
_PATIENCE: Final = 10.0  # Steps near that window widen it by half, so that noise cannot prevent it.
_STEADY_TILT: Final = 0.09  # rad
_STEADY_FEET: Final = 0.15  # In leg lengths.
_CONTACT: Final = 0.4  # The share of the kicking step before the foot meets the ball.
# The swing twists the trunk, which carries the foot outward, and the more the later it meets the
# ball. So it aims inward by these shares of the stroke, and of the ball's way beyond its spot.
_TWIST: Final = 0.06
_LATE_TWIST: Final = 0.45
_STEPS_AFTER: Final = 2  # For the balance, before the walk may end.
_OTHER_FOOT: Final = 0.25  # s by which the other foot must be quicker, to change to it

# The kick to the side.
_SOONER: Final = 0.6  # s that it must save, since it is weaker
_SIDE_ANGLE: Final = 0.8  # rad off the heading, below which a direction is for a forward kick
# The robot may stand askew by the first angle (rad), which spares it most of the steps to the side.
# The foot turns to make up for it, by the second at most.
_SLANT: Final = 0.45
_MOST_SLANT: Final = 0.55
_CLEAR: Final = 0.15  # Of the gap to the ball. While its feet are further in the ball's way,
_KEEP_BACK: Final = 1.3  # it keeps back by so many times that.


class KickTask(BallTask):
    """It kicks forward with the toes, or to the side with the outer edge of that side's foot."""

    def __init__(
        self, legs: Legs, pattern: Pattern, odometer: Odometer, track: BallTrack, leg_speed: float
    ) -> None:
        super().__init__(legs, pattern, odometer, track, leg_speed)
        self._stroke: Stroke | None = None
        self._side_stroke: SideStroke | None = None  # If it kicks to the side.
        self._stance = ZERO  # The pose to kick from, in the ball's frame.
        self._spot = ZERO  # The ball's best place and the direction, in the robot's frame.
        self._near = 0.0  # Steps
        self._kicked_in: int | None = None  # The number of that step.

    @property
    def committed(self) -> bool:
        """Whether the kicking step has begun."""
        return self._kicked_in is not None

    def aim(
        self, p: Parameters, t: float, direction: float, strength: float, sideways: bool
    ) -> None:
        """Take the ball, and choose the kick and the foot that get to it sooner."""
        margin = 0.0 if self._stroke is None else _OTHER_FOOT
        stroke = self._stroke = Stroke(p, self._legs, self._leg_speed, strength)
        self._measure(p)
        self._expect(p, t, direction)
        behind = [toes + p.kick.gap * stroke.length + p.kick.ball_radius for toes in self._tips]
        stances = [(-behind[side], -self._lanes[side], 0.0) for side in range(2)]
        times = [direct_time(p.speed, self._way(stance)) for stance in stances]
        side = self.side
        if times[1 - side] + margin < times[side]:
            side = 1 - side
        if not (sideways and self._aim_sideways(p, strength, stances[side], margin)):
            self.side, self._side_stroke = side, None
            self._stance, self._spot = stances[side], (behind[side], self._lanes[side], 0.0)

    def _aim_sideways(self, p: Parameters, strength: float, forward: Vec3, margin: float) -> bool:
        """Take up a kick to the side, if its stance is reached sooner than the `forward` one."""
        legs, chosen = self._legs, self._side_stroke is not None
        angle = seen_from(self._steering.at_rest, self.ball)[2]
        if p.kick.to_the_side < 0.5 or legs.lateral.tilts or not turns(p, legs):
            return False
        if not chosen and abs(angle) < _SIDE_ANGLE:
            return False
        side = self.side if chosen else int(angle < 0.0)
        stroke = SideStroke(p, legs, self._leg_speed, strength)
        best, spot = inf, ZERO
        for slant in (0.0, 0.5 * _SLANT, -0.5 * _SLANT, _SLANT, -_SLANT):
            x, y, _ = placed(self._sole(side, slant), stroke.spot(side))
            option = (x, y, SIGNS[side] * 0.5 * pi + slant)
            seconds = travel_time(p.speed, self._way(seen_from(option, ZERO)))
            if seconds < best:
                best, spot = seconds, option
        if travel_time(p.speed, self._way(forward)) - best < (0.0 if chosen else _SOONER + margin):
            return False
        self.side, self._side_stroke = side, stroke
        self._stance, self._spot = seen_from(spot, ZERO), spot
        return True

    def _sole(self, side: int, yaw: float) -> Vec3:
        """In the robot's frame, as it is in the halt pose but for this yaw."""
        return (self._toes - 0.5 * self._legs.sole_size[0], self._lanes[side], yaw)

    def _way(self, stance: Vec3) -> Vec3:
        return seen_from(self._steering.at_rest, placed(self.ball, stance))

    def _expect(self, p: Parameters, t: float, direction: float) -> None:
        """A rolling ball is met where it will be once the robot has got to it and swung."""
        self._follow(t, direction)
        if norm(self._track.velocity(t)) > 0.0:
            for _ in range(2):
                way = seen_from(self._steering.pose, placed(self.ball, self._stance))
                self._follow(t + direct_time(p.speed, way) + 2.0 / p.gait.frequency, direction)

    def steer(self, p: Parameters, dt: float, now: TaskInputs) -> Vec3:
        if (kicked_in := self._kicked_in) is not None:
            self.stepping = now.stride.step < kicked_in + _STEPS_AFTER
            return ZERO
        self._expect(p, now.t, self.ball[2])
        self._track_robot(p, dt, now)
        if (stroke := self._side_stroke) is None:
            return self._approach(p, self._stance)
        # The toes pass the ball only once the feet are clear of it.
        _, left, _ = seen_from(placed(self.ball, self._stance), self._steering.pose)
        back = _KEEP_BACK * (SIGNS[self.side] * left - _CLEAR * stroke.gap)
        back = max(0.0, min(back, self._toes + 2.0 * p.kick.ball_radius - self._spot[0]))
        return self._approach(p, placed(self._stance, (-back, 0.0, 0.0)))

    def struck(self, p: Parameters, t: float) -> None:
        if self.committed:
            self.done = True
            self._track.put(t, self._track.at(t), ZERO, p.kick.ball_slowing)

    def strike(self, p: Parameters, now: TaskInputs) -> Strike | None:
        stroke, stride, (length, width) = self._stroke, now.stride, self._legs.sole_size
        if stroke is None or self.committed:
            return None
        side_stroke, spot = self._side_stroke, self._spot
        # The walk and the ball go on while the foot is on its way.
        seconds = _CONTACT * stroke.seconds
        pose = placed(self._steering.pose, scaled(seconds, now.velocity))
        x, y, _ = self._track.at(now.t + seconds)
        ball = seen_from(pose, (x, y, self.ball[2]))
        if side_stroke is None:
            ahead, left, yaw = ball[0] - spot[0], ball[1] - spot[1], ball[2]
            off = max(abs(ahead) / (_ALONG * stroke.length), abs(left) / (_ACROSS * width))
            off = max(off, abs(yaw) / _HEADING)
        else:  # The foot turns square to the direction, and the ball is judged from there.
            yaw = wrap(ball[2] - SIGNS[self.side] * 0.5 * pi)
            ahead, left, _ = seen_from(self._sole(self.side, yaw), ball)
            best = side_stroke.spot(self.side)
            off = abs(left - best[1]) / (_ALONG * side_stroke.length)
            off = max(off, abs(ahead - best[0]) / (_ACROSS * length), abs(yaw) / _MOST_SLANT)
        ready = off < 1.0 + 0.5 * min(1.0, self._near / _PATIENCE)
        self._near = self._near + 1.0 if off < 3.0 else 0.0
        steady = now.is_steady(_STEADY_TILT, _STEADY_FEET) and stride.blend > 0.9
        if not (ready and steady and stride.side == self.side):
            return None
        self._kicked_in, self.holding, self.ball = stride.step, False, (x, y, self.ball[2])
        if side_stroke is None:
            if p.kick.allow_for_twist > 0.5:
                beyond = seen_from(self._steering.pose, self.ball)[0] - spot[0]
                left -= SIGNS[self.side] * (_TWIST * stroke.length + _LATE_TWIST * beyond)
            return Strike(p, stroke, self.side, left, yaw)
        return SideStrike(p, side_stroke, self.side, ahead, yaw)
