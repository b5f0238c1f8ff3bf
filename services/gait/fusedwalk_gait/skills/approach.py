"""Walking up to the ball, and around it where it is in the way."""

from math import acos, atan2, copysign, cos, hypot, sin, sqrt
from typing import Final

from fusedwalk_common.parameters import Parameters
from fusedwalk_common.rotations import wrap
from fusedwalk_common.state import Feedback, Pose2D
from fusedwalk_common.vectors import ZERO, Vec3, dot
from fusedwalk_gait.legs import Legs
from fusedwalk_gait.localisation import placed, seen_from
from fusedwalk_gait.odometry import Odometer
from fusedwalk_gait.pattern import Adjustment, Pattern, Swing
from fusedwalk_gait.skills.ball import BallTrack
from fusedwalk_gait.skills.steering import Steering, in_odometry, turns
from fusedwalk_gait.skills.strike import Strike
from fusedwalk_gait.skills.task import Task, TaskInputs

_ROOM: Final = 0.2  # Leg lengths between the feet and a ball that it walks around.
_TRAILING: Final = 0.6  # More room, in the way that it needs to stop.
_CLOSE: Final = 1.7  # In radii of the circle on which it walks around the ball.
_LEAD: Final = 0.5  # rad around the ball by which the steering looks ahead


class BallTask(Task):
    """`ball` is where it expects to meet the ball, and the direction for it, in the floor's frame.

    `side` is the foot that plays it.
    """

    def __init__(
        self, legs: Legs, pattern: Pattern, odometer: Odometer, track: BallTrack, leg_speed: float
    ) -> None:
        super().__init__("kick", ZERO)
        self._legs, self._pattern, self._track = legs, pattern, track
        self._leg_speed = leg_speed
        self._steering = Steering(legs, odometer.on_floor)
        self._toes = self._radius = 0.0  # m: ahead of the trunk, and of the circle around the ball
        self._tips = [0.0, 0.0]  # Each foot's own toes.
        self._lanes = [0.0, 0.0]  # m from the trunk to the left, to each sole's centre
        self.ball = ZERO
        self.side = 0

    @property
    def committed(self) -> bool:
        """Whether it has gone too far to expire."""
        return False

    def strike(self, p: Parameters, now: TaskInputs) -> Strike | None:
        """A step has just begun. The stroke, if this is the step for it."""
        raise NotImplementedError

    def struck(self, p: Parameters, t: float) -> None:
        """A foot has just been at its farthest."""
        raise NotImplementedError

    def goal(self, odometer: Odometer) -> Pose2D | None:
        x, y, yaw = placed(in_odometry(odometer), seen_from(odometer.on_floor, self.ball))
        return Pose2D(x, y, wrap(yaw))

    def _measure(self, p: Parameters) -> None:
        """Find where the feet are in the halt pose."""
        soles = self._pattern.pose(p, 0.0, 0.0, Swing(), Feedback(), Adjustment()).soles
        length, width = self._legs.sole_size
        self._tips = [dot(sole.centre, sole.forward) + 0.5 * length for sole in soles]
        self._lanes, self._toes = [sole.centre[1] for sole in soles], self._tips[1]
        corner = hypot(self._toes, abs(self._lanes[1]) + 0.5 * width)
        self._radius = corner + p.kick.ball_radius + _ROOM * self._legs.length

    def _follow(self, t: float, direction: float) -> None:
        """Expect the ball where it will be at this time."""
        x, y, _ = self._track.at(t)
        self.ball = (x, y, direction)

    def _track_robot(self, p: Parameters, dt: float, now: TaskInputs) -> None:
        self._steering.track(p, dt, now.odometer.on_floor, now.velocity)
        if not turns(p, self._legs):  # Then it plays the ball along the heading that it has.
            self.ball = (self.ball[0], self.ball[1], self._steering.at_rest[2])

    def _approach(self, p: Parameters, stance: Vec3) -> Vec3:
        """The velocity to a pose in the ball's frame."""
        x, y, _ = seen_from(self.ball, self._steering.at_rest)
        # Near the ball, turning towards the way could lead into it.
        close = hypot(x, y) < _CLOSE * self._radius
        return self._steering.towards(p, placed(self.ball, self._way_point(stance)), close)

    def _way_point(self, stance: Vec3) -> Vec3:
        """The stance, in the ball's frame. While the ball is in the way, a pose that leads past it.

        That one lies along the tangent of a circle around the ball, as far as the way still is.
        """
        x, y, _ = seen_from(self.ball, self._steering.at_rest)
        distance, bearing = max(hypot(x, y), 1e-6), atan2(y, x)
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
        return (x + stretch * dx, y + stretch * dy, stance[2])
