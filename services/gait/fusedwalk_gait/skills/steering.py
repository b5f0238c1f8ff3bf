"""Steers to a pose. A pose here is a vector of x, y (m) and yaw (rad)."""

from math import atan2, cos, hypot
from typing import Final

from fusedwalk_common.copying import Copyable
from fusedwalk_common.filters import clamp
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.gait import Speed
from fusedwalk_common.rotations import turn, wrap
from fusedwalk_common.vectors import Vec3, scaled
from fusedwalk_gait.legs import Legs
from fusedwalk_gait.localisation import placed as placed
from fusedwalk_gait.localisation import seen_from as seen_from
from fusedwalk_gait.odometry import Odometer
from fusedwalk_gait.velocity import share_of_limits, within_limits

_SWAY_STEPS: Final = 1.2  # The time constant that takes the sway out of odometry, in steps.
_CLOSING_STEPS: Final = 0.8  # What braking would leave of an error is closed in so many steps.
_SIDE_LAG: Final = 1.4  # Steps by which the trunk follows late sideways: the feet go first.
_CURVE: Final = 0.55  # The speed given up in the tightest curve. Fast curves are where gaits fall.
_OVERLAP: Final = 0.75  # Turning and walking overlap, and take this share of their times' sum.
_CLEARLY: Final = 1.3  # Steering changes its mind only for a way that is this much better.


def in_odometry(odometer: Odometer) -> Vec3:
    pose = odometer.odometry()
    return (pose.x, pose.y, pose.yaw)


def ahead_of(pose: Vec3, velocity: Vec3, seconds: float) -> Vec3:
    """Where a robot gets to from this pose, if it keeps its velocity."""
    ahead, left, angle = scaled(seconds, velocity)
    ahead, left = turn(ahead, left, 0.5 * angle)
    return placed(pose, (ahead, left, angle))


def turns(p: Parameters, legs: Legs) -> bool:
    return legs.can_turn and p.speed.max_turn > 0.0


def direct_time(speed: Speed, way: Vec3) -> float:
    """Seconds at top speed along the straight line to a pose, turning evenly on the way."""
    total = 0.0
    for k in range(3):
        x, y = turn(way[0], way[1], -way[2] * (k + 0.5) / 3.0)
        total += share_of_limits(speed, (x, y, way[2]), x > 0.0)
    return total / 3.0


def _facing_time(speed: Speed, way: Vec3) -> float:
    """The same for a robot that faces the pose, walks there, and turns into it."""
    bearing = atan2(way[1], way[0])
    walking = hypot(way[0], way[1]) / speed.max_forward
    turning = (abs(bearing) + abs(wrap(way[2] - bearing))) / speed.max_turn
    # Each of the two changes between turning and walking costs part of a ramp.
    return _OVERLAP * (walking + turning) + 0.5 * speed.ramp_time


def travel_time(speed: Speed, way: Vec3) -> float:
    """By the quicker of those two ways."""
    return min(direct_time(speed, way), _facing_time(speed, way))


def facing_velocity(speed: Speed, bearing: float, turning: float, most: float) -> Vec3:
    """Forward at up to `most` (m/s) to a place at that bearing, with this share of the top turn."""
    turning = clamp(turning, -1.0, 1.0)
    forward = min(most, speed.max_forward * (1.0 - _CURVE * abs(turning)))
    return (forward * max(0.0, cos(bearing)), 0.0, turning * speed.max_turn)


class Steering(Copyable):
    """Each tick, call `track` and then `towards`. Poses are in the frame of `Odometer.on_floor`.

    It steers the pose at which the robot would come to rest if it braked now. That is the quickest
    way in under the limit on acceleration, and it does not overshoot.
    """

    def __init__(self, legs: Legs, pose: Vec3) -> None:
        self._legs = legs
        self._facing = True
        self.pose = pose  # Without the sway of the steps.
        self.at_rest = pose

    def track(self, p: Parameters, dt: float, measured: Vec3, velocity: Vec3) -> None:
        """The velocity moves the pose on, and odometry corrects it slowly: no sway, and no lag."""
        x, y, yaw = placed(self.pose, scaled(dt, velocity))
        share = dt / (_SWAY_STEPS / p.gait.frequency + dt)
        self.pose = (
            x + share * (measured[0] - x),
            y + share * (measured[1] - y),
            yaw + share * (measured[2] - yaw),
        )
        speed = p.speed
        braking = speed.ramp_time * share_of_limits(speed, velocity, velocity[0] > 0.0)
        ahead, left, angle = scaled(0.5 * (braking + speed.smoothing), velocity)
        left += velocity[1] * _SIDE_LAG / p.gait.frequency
        ahead, left = turn(ahead, left, 0.4 * angle)  # It goes furthest before it has turned.
        self.at_rest = placed(self.pose, (ahead, left, angle))

    def towards(self, p: Parameters, goal: Vec3, straight: bool = False) -> Vec3:
        """The velocity to command, within the limits. `straight` allows no curve on the way."""
        speed, way = p.speed, seen_from(self.at_rest, goal)
        distance, far = hypot(way[0], way[1]), p.goto.face_beyond * self._legs.length
        if turns(p, self._legs) and not straight:
            margin = 1.0 if self._facing else _CLEARLY
            quicker = margin * _facing_time(speed, way) < direct_time(speed, way)
            self._facing = quicker or distance > margin * far
        else:
            self._facing = False
        rate = p.gait.frequency / _CLOSING_STEPS
        if self._facing:
            bearing = atan2(way[1], way[0])
            wanted = facing_velocity(
                speed, bearing, rate * bearing / speed.max_turn, rate * distance
            )
        else:
            x, y = turn(way[0], way[1], self.at_rest[2] - self.pose[2])
            wanted = scaled(rate, (x, y, way[2]))
        share = p.goto.speed
        return scaled(share, within_limits(speed, scaled(1.0 / share, wanted)))
