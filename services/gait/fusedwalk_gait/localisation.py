"""Where the odometry frame lies on the floor. A pose here is a vector of x, y (m) and yaw (rad).

A fix is a pose that a team's localisation gives the robot, with `reset_odometry`.
"""

from math import hypot, inf, sqrt
from typing import Final

from fusedwalk_common.copying import Copyable
from fusedwalk_common.rotations import turn, wrap
from fusedwalk_common.vectors import ZERO, Vec3

_PAUSE: Final = 1.5  # s without a fix, which ends a stream of them
_SMOOTHING: Final = 0.8  # s. Longer leaves less jitter, but more of the odometry's drift.
_TAKEN_WHOLE: Final = 2  # Fixes. So few are no stream, but a program that sets its pose.
# A fix this far from the last is no jitter: the localisation has changed its mind.
_JUMP: Final = 0.4  # m
_JUMP_ANGLE: Final = 0.5  # rad
_SCATTER_FIXES: Final = 10  # Over which their scatter is taken.


def seen_from(origin: Vec3, pose: Vec3) -> Vec3:
    """A pose in the frame of another."""
    x, y = turn(pose[0] - origin[0], pose[1] - origin[1], -origin[2])
    return (x, y, wrap(pose[2] - origin[2]))


def placed(origin: Vec3, pose: Vec3) -> Vec3:
    """The inverse of `seen_from`."""
    x, y = turn(pose[0], pose[1], origin[2])
    return (origin[0] + x, origin[1] + y, origin[2] + pose[2])


def _moved(origin: Vec3, pose: Vec3, to: Vec3, weight: float) -> Vec3:
    """The origin that places `pose` this share of the way from where `origin` does to `to`."""
    if weight < 1.0:
        at = placed(origin, pose)
        x, y = at[0] + weight * (to[0] - at[0]), at[1] + weight * (to[1] - at[1])
        to = (x, y, at[2] + weight * wrap(to[2] - at[2]))
    yaw = to[2] - pose[2]
    x, y = turn(pose[0], pose[1], yaw)
    return (to[0] - x, to[1] - y, yaw)


class Localisation(Copyable):
    """`origin` places a pose on the floor in the odometry frame, and follows each fix as asked.

    A robot that steered by that would chase every fix's noise, and never stand. So `steady` is the
    same for the running mean of a stream of fixes, and `jitter` is the noise that is left in it.
    """

    def __init__(self) -> None:
        self.origin = self._steady = self._last = ZERO  # The third goes by the last fix alone.
        self._count = 0  # The fixes of this stream.
        self._fixed_at = -inf
        self._left = 1.0  # The share of a fix's variance that is left in their running mean.
        self._scatter = (0.0, 0.0)  # The variance of a fix's place (m²) and heading (rad²).

    def fix(self, pose: Vec3, to: Vec3, weight: float, now: float) -> None:
        """The robot was at `to` in the odometry frame when it was at `pose` on the floor."""
        if weight <= 0.0:
            return
        self.origin = _moved(self.origin, pose, to, weight)
        x, y, yaw = seen_from(placed(self._last, pose), to)
        gap, self._fixed_at, self._last = now - self._fixed_at, now, _moved(ZERO, pose, to, 1.0)
        jumped = hypot(x, y) > _JUMP or abs(yaw) > _JUMP_ANGLE
        self._count = 1 if jumped or gap > _PAUSE else self._count + 1
        if self._count <= _TAKEN_WHOLE:
            self._steady, self._scatter, self._left = self.origin, (0.0, 0.0), 1.0
            return
        since = self._count - _TAKEN_WHOLE
        gain = min(weight, max(1.0 / (since + 1), gap / (_SMOOTHING + gap)))
        self._steady = _moved(self._steady, pose, to, gain)
        self._left = (1.0 - gain) * (1.0 - gain) * self._left + gain * gain
        # The difference of two fixes has twice the variance of one.
        share, (place, heading) = 1.0 / min(since, _SCATTER_FIXES), self._scatter
        self._scatter = (
            place + share * (0.5 * (x * x + y * y) - place),
            heading + share * (0.5 * yaw * yaw - heading),
        )

    def steady(self, now: float) -> Vec3:
        return self._steady if now - self._fixed_at < _PAUSE else self.origin

    def jitter(self, now: float) -> tuple[float, float]:
        """The root mean square in the place (m) and the heading (rad)."""
        left = self._left if now - self._fixed_at < _PAUSE else 0.0
        return sqrt(left * self._scatter[0]), sqrt(left * self._scatter[1])
