"""Passing points on the way to a goal, without stopping."""

from math import atan2, cos, hypot, inf, sin, sqrt
from typing import Final

from fusedwalk_common.copying import Copyable
from fusedwalk_common.filters import clamp
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.gait import Speed
from fusedwalk_common.rotations import wrap
from fusedwalk_common.vectors import ZERO, Vec3, scaled
from fusedwalk_gait.legs import Legs
from fusedwalk_gait.localisation import placed, seen_from
from fusedwalk_gait.skills.steering import ahead_of, facing_velocity, turns
from fusedwalk_gait.velocity import within_limits

# These lengths are in leg lengths.
_NEAR: Final = 0.22  # Within this, a point is passed.
_ABEAM: Final = 0.8  # Nor does it turn back for one that is behind it, and this near.
_INSET: Final = 0.15  # It aims so far inside a corner, since a turning robot drifts outward.
_BEND: Final = 2.0  # Until this far before a point, it keeps to the straight line.
_LAG: Final = 0.36  # In ramp times. No command changes much of the way that it goes in this time.
_GAIN: Final = 2.1  # The share of the turn's limit, for each rad of bearing.
_SWING_OUT: Final = 1.2  # The same, for each rad that is missing from the circle.
_INWARD: Final = 0.15  # s. It steps inward at this times the curve's acceleration.
_SIDESTEP: Final = 0.5  # The share of the sideways limit towards a point that is abeam.
_REVERSAL: Final = 4.5  # A cubic has 6, but stepping sideways does a part of the turn's work.


class Path(Copyable):
    """`points` are in the odometry frame, and `passed` counts those that are behind the robot.

    It passes a point heading half way between the legs before and after it, and so spreads the turn
    over both. For a point at bearing b, to be passed with heading h, a circle has h = 2b. The robot
    turns by the bearing, and by what is missing from that circle.

    What limits a walking robot most is how quickly it can change its rate of turn, α. A cubic
    of length d, whose ends point θ to one side of its chord together, allows a speed of
    d·√(α / 6θ). So it takes a zigzag slowly, and a steady curve fast.
    """

    def __init__(self, legs: Legs, points: list[Vec3], start: Vec3) -> None:
        self._legs, self._start = legs, start
        self.points = points
        self.passed = 0

    @property
    def over(self) -> bool:
        return self.passed == len(self.points)

    def goes_on_as(self, points: list[Vec3]) -> bool:
        """Whether those are its own again, but for noise, perhaps with more after them."""
        same, near = 0 < len(self.points) <= len(points), _NEAR * self._legs.length
        for a, b in zip(points, self.points, strict=False):
            same = same and _distance(a, b) < near
        return same

    def steer(self, p: Parameters, pose: Vec3, velocity: Vec3, goal: Vec3) -> Vec3:
        """The velocity for a robot at this pose in the odometry frame, unless it is `over` then."""
        speed, length = p.speed, self._legs.length
        soon = ahead_of(pose, velocity, _LAG * speed.ramp_time)
        while not self.over and self._passes(soon):
            self.passed += 1
        if self.over:
            return ZERO
        before, point = self._point(-1, goal), self._point(0, goal)
        after, last = self._point(1, goal), self._point(2, goal)
        into, out = _course(before, point), _course(point, after)
        beyond = _distance(point, after)
        corner = wrap(out - into) if beyond > _NEAR * length else 0.0
        inside = min(_INSET * length, 0.2 * beyond) if turns(p, self._legs) else 0.0
        inset = (0.0, inside * clamp(corner, -1.0, 1.0), 0.0)
        x, y, heading = seen_from(soon, placed((point[0], point[1], into + 0.5 * corner), inset))
        distance, bearing = max(hypot(x, y), 1e-6), atan2(y, x)
        braking = 2.0 * speed.max_forward / speed.ramp_time  # v² falls by this for each metre.
        if turns(p, self._legs):
            following = 0.0 if last == after else wrap(_course(after, last) - out)
            there = _reversing(speed, beyond, 0.5 * (following - corner))
            there = min(there, sqrt(braking * beyond))
            bend = _BEND * length
            aside = clamp(wrap(heading - bearing), -1.0, 1.0) * min(1.0, bend / distance)
            most = _reversing(speed, max(distance, 0.75 * bend), bearing - aside)
            most = min(most, sqrt(there * there + braking * distance))
            turning = _GAIN * bearing + _SWING_OUT * (bearing - aside)
            ahead, _, turning = facing_velocity(speed, bearing, turning, most)
            # A robot drifts out of a curve, and turning alone would bring it back too late.
            left = _INWARD * ahead * turning + _SIDESTEP * speed.max_sideways * sin(bearing)
            wanted = (ahead, left, turning)
        else:  # Its velocity must change at the corner, which takes longest sideways.
            there = speed.max_sideways * max(0.0, cos(corner))
            braking = 2.0 * speed.max_sideways / speed.ramp_time
            wanted = scaled(sqrt(there * there + braking * distance) / distance, (x, y, 0.0))
        return scaled(p.goto.speed, within_limits(speed, wanted))

    def _passes(self, pose: Vec3) -> bool:
        x, y, _ = seen_from(pose, self.points[self.passed])
        return hypot(x, y) < (_ABEAM if x < 0.0 else _NEAR) * self._legs.length

    def _point(self, later: int, goal: Vec3) -> Vec3:
        """The next point to pass, or one that many later. The start and the goal are the ends."""
        index = self.passed + later
        return (
            self._start if index < 0 else self.points[index] if index < len(self.points) else goal
        )


def _reversing(speed: Speed, distance: float, angle: float) -> float:
    """The speed at which it can walk an S that long, whose ends point `angle` aside together."""
    change = speed.max_turn / speed.ramp_time
    return distance * sqrt(change / (_REVERSAL * abs(angle))) if angle else inf


def _distance(a: Vec3, b: Vec3) -> float:
    return hypot(b[0] - a[0], b[1] - a[1])


def _course(a: Vec3, b: Vec3) -> float:
    return atan2(b[1] - a[1], b[0] - a[0])
