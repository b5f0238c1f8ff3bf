"""Passing points on the way to a goal, without stopping."""

from math import atan2, cos, hypot, sqrt
from typing import Final

from fusedwalk_common.copying import Copyable
from fusedwalk_common.filters import clamp
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.rotations import turn, wrap
from fusedwalk_common.vectors import ZERO, Vec3, scaled
from fusedwalk_gait.legs import Legs
from fusedwalk_gait.localisation import placed, seen_from
from fusedwalk_gait.skills.steering import speed_in_curve, turns
from fusedwalk_gait.velocity import within_limits

_NEAR: Final = 0.2  # Leg lengths within which a point is passed.
_LAG: Final = 0.3  # In ramp times. No command changes much of the way that it goes in this time.
_SWING_OUT: Final = 1.0  # 0 heads straight for each point, and 2 follows a cubic spline.
_STRAIGHT: Final = 3.0  # Leg lengths before a point, until which it keeps to the straight line.
_BRAKING: Final = 0.7  # The share of the acceleration that it counts on. Turning takes the rest.


class Path(Copyable):
    """`points` are in the odometry frame, and `passed` counts those that are behind the robot.

    It passes a point heading half way between the legs before and after it, and so spreads the
    turn over both. The curvature that leads there is (2b + g·(2b − h)) / d, for a point at distance
    d and bearing b, a heading h to pass it with, and g of `_SWING_OUT`. On a circle h is 2b.
    """

    def __init__(self, legs: Legs, points: list[Vec3], start: Vec3) -> None:
        self._legs, self._start = legs, start
        self.points = points
        self.passed = 0

    @property
    def over(self) -> bool:
        return self.passed == len(self.points)

    def is_like(self, points: list[Vec3]) -> bool:
        """Whether those are its own again, but for noise."""
        same, near = len(points) == len(self.points), _NEAR * self._legs.length
        for a, b in zip(points, self.points, strict=False):
            same = same and hypot(a[0] - b[0], a[1] - b[1]) < near
        return same

    def steer(self, p: Parameters, pose: Vec3, velocity: Vec3, goal: Vec3) -> Vec3:
        """The velocity for a robot at this pose in the odometry frame, unless it is `over` then."""
        speed, length = p.speed, self._legs.length
        ahead, left, angle = scaled(_LAG * speed.ramp_time, velocity)
        ahead, left = turn(ahead, left, 0.5 * angle)
        soon = placed(pose, (ahead, left, angle))
        while not self.over and self._passes(pose, soon):
            self.passed += 1
        if self.over:
            return ZERO
        index, point = self.passed, self.points[self.passed]
        before = self.points[index - 1] if index > 0 else self._start
        after = self.points[index + 1] if index + 1 < len(self.points) else goal
        into = atan2(point[1] - before[1], point[0] - before[0])
        corner = wrap(atan2(after[1] - point[1], after[0] - point[0]) - into)
        beyond = max(hypot(after[0] - point[0], after[1] - point[1]), _NEAR * length)
        x, y, heading = seen_from(soon, (point[0], point[1], into + 0.5 * corner))
        distance, bearing = hypot(x, y), atan2(y, x)

        braking = 2.0 * _BRAKING * speed.max_forward / speed.ramp_time
        if not turns(p, self._legs):
            there = min(speed.max_sideways * max(0.0, cos(corner)), sqrt(braking * beyond))
            pace = sqrt(there * there + 0.25 * braking * distance) / distance
            return within_limits(speed, (pace * x, pace * y, 0.0))
        there = speed_in_curve(speed, (1.0 + 0.5 * _SWING_OUT) * abs(corner) / beyond)
        there = min(there, sqrt(braking * beyond))
        reach = min(distance, _STRAIGHT * length)
        aside = clamp(wrap(heading - bearing), -1.0, 1.0) * reach / distance
        curvature = (2.0 * bearing + _SWING_OUT * (bearing - aside)) / reach
        pace = min(speed_in_curve(speed, abs(curvature)), sqrt(there * there + braking * distance))
        forward, rate = pace * max(0.0, cos(bearing)), pace * curvature
        share = p.goto.speed
        return scaled(share, within_limits(speed, (forward, 0.0, rate)))

    def _passes(self, pose: Vec3, soon: Vec3) -> bool:
        point, near = self.points[self.passed], _NEAR * self._legs.length
        return any(hypot(point[0] - x, point[1] - y) < near for x, y, _ in (pose, soon))
