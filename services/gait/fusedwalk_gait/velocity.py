"""From the commanded velocity to the one that the legs are given."""

from math import hypot
from typing import Final

from fusedwalk_common.copying import Copyable
from fusedwalk_common.filters import MeanFilter, clamp
from fusedwalk_common.parameters.gait import Hold, Speed
from fusedwalk_common.rotations import Vec3, turn
from fusedwalk_common.state import Pose2D
from fusedwalk_common.vectors import ZERO, add, add_scaled, norm, scaled, subtract

_HOLD_SMOOTHING: Final = 0.3  # s. Keeps the sway of each step out of the correction.
_HOLD_AUTHORITY: Final = 0.25  # The share of each speed limit that the correction may add.


def share_of_limits(p: Speed, velocity: Vec3, forward: bool) -> float:
    """1 on the ellipsoid of the limits, and less inside it."""
    vx, vy, wz = velocity
    most_x = p.max_forward if forward else p.max_backward
    turning = wz / p.max_turn if p.max_turn > 0.0 else 0.0
    return norm((vx / most_x, vy / p.max_sideways, turning))


def within_limits(p: Speed, velocity: Vec3) -> Vec3:
    """The same direction, slowed to lie inside the ellipsoid of the limits."""
    vx, vy, wz = velocity
    excess = max(1.0, share_of_limits(p, velocity, vx > 0.0))
    return (vx / excess, vy / excess, wz / excess if p.max_turn > 0.0 else 0.0)


class Limiter(Copyable):
    """A straight ramp bounds the acceleration, and its running mean bounds the jerk.

    Both stay inside the limits, which are convex, and both arrive in finite time.
    """

    def __init__(self, period: float) -> None:
        self._ramp = ZERO
        self._means = [MeanFilter(period, longest=1.0) for _ in range(3)]
        self.velocity = ZERO
        self.acceleration_x = 0.0

    def step(self, p: Speed, goal: Vec3, dt: float) -> Vec3:
        ramp, way = self._ramp, subtract(goal, self._ramp)
        forward = ramp[0] > 0.0 or (ramp[0] == 0.0 and way[0] > 0.0)
        needed = share_of_limits(p, way, forward) * p.ramp_time
        x, y, z = self._ramp = add_scaled(ramp, dt / needed, way) if needed > dt else goal
        mean_x, mean_y, mean_z = self._means
        vx = mean_x.step(x, p.smoothing)
        self.acceleration_x = (vx - self.velocity[0]) / dt
        self.velocity = (vx, mean_y.step(y, p.smoothing), mean_z.step(z, p.smoothing))
        return self.velocity


class CourseHold(Copyable):
    """Makes up for the way and the turn that odometry finds missing.

    The debt is kept in the robot's own frame, so that a bias is cancelled in a curve too. It is
    capped, so a robot that was shoved or is blocked does not fight its way back.
    """

    def __init__(self) -> None:
        self._last: Pose2D | None = None
        self._debt = self._correction = ZERO

    def step(
        self, p: Hold, speed: Speed, velocity: Vec3, pose: Pose2D, holding: bool, dt: float
    ) -> Vec3:
        """The velocity with the correction added. The pose's yaw is not wrapped."""
        vx, vy, wz = velocity
        last, self._last = self._last or pose, pose
        ahead = left = heading = 0.0
        if holding and p.enabled:
            ahead, left, heading = self._debt
            gone_ahead, gone_left = turn(pose.x - last.x, pose.y - last.y, -pose.yaw)
            ahead, left = ahead + vx * dt - gone_ahead, left + vy * dt - gone_left
            kept = min(1.0, p.max_position_error / max(hypot(ahead, left), 1e-9))
            ahead, left = kept * ahead, kept * left
            heading += wz * dt - (pose.yaw - last.yaw)
            heading = clamp(heading, -p.max_heading_error, p.max_heading_error)
        self._debt = (ahead, left, heading)
        gain = p.enabled * p.position_gain / _HOLD_AUTHORITY
        turning = p.enabled * p.heading_gain / _HOLD_AUTHORITY * heading
        wanted = within_limits(speed, (gain * ahead, gain * left, turning))
        share = dt / (_HOLD_SMOOTHING + dt)
        change = subtract(scaled(_HOLD_AUTHORITY, wanted), self._correction)
        self._correction = add_scaled(self._correction, share, change)
        return add(velocity, self._correction)
