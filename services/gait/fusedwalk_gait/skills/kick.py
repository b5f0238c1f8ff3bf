"""Walking up to the ball, and deciding on the step that kicks it."""

from math import acos, atan2, copysign, cos, hypot, sin, sqrt
from typing import Final

from fusedwalk_common.parameters import Parameters
from fusedwalk_common.rotations import wrap
from fusedwalk_common.state import Feedback, Pose2D
from fusedwalk_common.vectors import ZERO, Vec3, dot, scaled
from fusedwalk_gait.legs import Legs
from fusedwalk_gait.odometry import Odometer
from fusedwalk_gait.pattern import Adjustment, Pattern, Swing
from fusedwalk_gait.skills.steering import (
    Steering,
    direct_time,
    in_odometry,
    placed,
    seen_from,
    turns,
)
from fusedwalk_gait.skills.strike import Strike, Stroke
from fusedwalk_gait.skills.task import Task, TaskInputs

# It kicks when the ball is this near to its best place.
_ALONG: Final = 0.25  # In strokes.
_ACROSS: Final = 0.35  # In sole widths.
_HEADING: Final = 0.13  # rad
_PATIENCE: Final = 10.0  # Steps near that window widen it by half, so that noise cannot prevent it.
_STEADY_TILT: Final = 0.09  # rad
_STEADY_FEET: Final = 0.15  # In leg lengths.
_CONTACT: Final = 0.4  # The share of the kicking step before the foot meets the ball.
_STEPS_AFTER: Final = 2  # For the balance, before the walk may end.
_OTHER_FOOT: Final = 0.25  # s by which the other foot must be quicker, to change to it
_ROOM: Final = 0.2  # Leg lengths between the feet and a ball that it walks around.
_TRAILING: Final = 0.6  # More room, in the way that it needs to stop.
_CLOSE: Final = 1.7  # In radii of the circle on which it walks around the ball.
_LEAD: Final = 0.5  # rad around the ball by which the steering looks ahead


class KickTask(Task):
    """`ball` is the ball's centre and the kick's direction, in the floor's frame."""

    def __init__(self, legs: Legs, pattern: Pattern, leg_speed: float, odometer: Odometer) -> None:
        super().__init__("kick", ZERO)
        self._legs, self._pattern, self._leg_speed = legs, pattern, leg_speed
        self._steering = Steering(legs, odometer.on_floor)
        self._stroke: Stroke | None = None
        self._stance = ZERO
        self._radius = 0.0
        self._near = 0.0  # Steps
        self._kicked_in: int | None = None  # The number of that step.
        self.ball = ZERO
        self.side = 0

    @property
    def committed(self) -> bool:
        """Whether the kicking step has begun."""
        return self._kicked_in is not None

    def aim(self, p: Parameters, ball: Vec3, strength: float) -> None:
        """Take the ball, and choose the foot that gets to it sooner."""
        margin = 0.0 if self._stroke is None else _OTHER_FOOT
        stroke = self._stroke = Stroke(p, self._legs, self._leg_speed, strength)
        soles = self._pattern.pose(p, 0.0, 0.0, Swing(), Feedback(), Adjustment()).soles
        length, width = self._legs.sole_size
        stances: list[Vec3] = []
        times: list[float] = []
        for sole in soles:
            toes = dot(sole.centre, sole.forward) + 0.5 * length
            behind = toes + p.kick.gap * stroke.length + p.kick.ball_radius
            stances.append((-behind, -sole.centre[1], 0.0))
            way = seen_from(self._steering.at_rest, placed(ball, stances[-1]))
            times.append(direct_time(p.speed, way))
            corner = hypot(toes, abs(sole.centre[1]) + 0.5 * width)
            self._radius = corner + p.kick.ball_radius + _ROOM * self._legs.length
        if times[1 - self.side] + margin < times[self.side]:
            self.side = 1 - self.side
        self.ball, self._stance = ball, stances[self.side]

    def steer(self, p: Parameters, dt: float, now: TaskInputs) -> Vec3:
        if (kicked_in := self._kicked_in) is not None:
            self.stepping = now.stride.step < kicked_in + _STEPS_AFTER
            return ZERO
        self._steering.track(p, dt, now.odometer.on_floor, now.velocity)
        if not turns(p, self._legs):  # Then it kicks along the heading that it has.
            self.ball = (self.ball[0], self.ball[1], self._steering.at_rest[2])
        # Near the ball, turning towards the way could lead into it.
        x, y, _ = seen_from(self.ball, self._steering.at_rest)
        close = hypot(x, y) < _CLOSE * self._radius
        return self._steering.towards(p, placed(self.ball, self._way_point()), close)

    def strike(self, p: Parameters, now: TaskInputs) -> Strike | None:
        """A step has just begun. The kick, if this is the step for it."""
        stroke, stride = self._stroke, now.stride
        if stroke is None or self.committed:
            return None
        # The walk goes on while the foot is on its way to the ball.
        pose = placed(self._steering.pose, scaled(_CONTACT * stroke.seconds, now.velocity))
        ball = seen_from(pose, self.ball)
        ahead, left, yaw = ball[0] + self._stance[0], ball[1] + self._stance[1], ball[2]
        off = max(
            abs(ahead) / (_ALONG * stroke.length),
            abs(left) / (_ACROSS * self._legs.sole_size[1]),
            abs(yaw) / _HEADING,
        )
        ready = off < 1.0 + 0.5 * min(1.0, self._near / _PATIENCE)
        self._near = self._near + 1.0 if off < 3.0 else 0.0
        steady = now.is_steady(_STEADY_TILT, _STEADY_FEET) and stride.blend > 0.9
        if not (ready and steady and stride.side == self.side):
            return None
        self._kicked_in, self.holding = stride.step, False
        return Strike(p, stroke, self.side, left, yaw)

    def goal(self, odometer: Odometer) -> Pose2D | None:
        x, y, yaw = placed(in_odometry(odometer), seen_from(odometer.on_floor, self.ball))
        return Pose2D(x, y, wrap(yaw))

    def _way_point(self) -> Vec3:
        """The stance, in the ball's frame. While the ball is in the way, a pose that leads past it.

        That one lies along the tangent of a circle around the ball, as far as the way still is.
        """
        x, y, _ = seen_from(self.ball, self._steering.at_rest)
        stance, distance, bearing = self._stance, max(hypot(x, y), 1e-6), atan2(y, x)
        around = wrap(atan2(stance[1], stance[0]) - bearing)
        if abs(around) < acos(min(1.0, hypot(stance[0], stance[1]) / distance)) + _LEAD:
            return stance
        # The robot trails the pose that is steered, and so cuts the corner.
        behind = seen_from(self._steering.at_rest, self._steering.pose)
        radius = self._radius + _TRAILING * hypot(behind[0], behind[1])
        tangent = acos(min(1.0, radius / distance))
        angle = bearing + copysign(tangent + _LEAD, around)
        outside = radius / cos(_LEAD)
        dx, dy = outside * cos(angle) - x, outside * sin(angle) - y
        way = sqrt(max(0.0, distance * distance - radius * radius))
        stretch = max(1.0, (way + radius * (abs(around) - tangent)) / hypot(dx, dy))
        return (x + stretch * dx, y + stretch * dy, 0.0)
