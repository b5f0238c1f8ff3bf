"""Tells from the odometry that the robot walks against something."""

from math import hypot
from typing import Final

from fusedwalk_common.copying import Copyable
from fusedwalk_common.state import Fault, Twist
from fusedwalk_common.vectors import Vec3

_BLOCKED: Final = Fault(
    "blocked",
    "the robot steps but makes no headway, as against a wall; stop it, or steer it away",
    "warn",
)
_LAG: Final = 0.5  # s by which the speed that is measured over two steps trails the command
_HEADWAY: Final = 0.55  # Of the command. Feet that slip at a wall still measure up to half of it.
# Lengths are in leg lengths. Backlash swallows slower steps, and those of a tight turn, anyway.
_LEAST_SPEED: Final = 0.22  # 1/s
_LEAST_RADIUS: Final = 0.7
_MOST_LOSS: Final = 0.35  # 1/s. A push or a stumble loses its way fast, but not for long.
_RECOVERY: Final = 0.15  # 1/s
_CERTAIN: Final = 0.7  # The lost way that is named,
_SUSPECT: Final = 0.15  # and that which explains a stalled joint. A jam shows before it costs any.


class ObstacleDetector(Copyable):
    """Sums the way that the robot is asked to go and does not. It changes nothing of the walk."""

    def __init__(self, leg_length: float) -> None:
        self._leg_length = leg_length
        self._vx = self._vy = self._lost = 0.0
        self._blocked = False
        self._stalled: list[Fault] = []  # The actuators' faults of the last tick,
        self._pinned: list[Fault] = []  # and those of them that came up at an obstacle.

    def step(self, command: Vec3, measured: Twist, dt: float) -> None:
        """Both are velocities in the frame of the robot's heading (m/s, rad/s)."""
        share, length = dt / (_LAG + dt), self._leg_length
        vx = self._vx = self._vx + share * (command[0] - self._vx)
        vy = self._vy = self._vy + share * (command[1] - self._vy)
        speed, rate = hypot(vx, vy), -_RECOVERY
        if speed > length * max(_LEAST_SPEED, _LEAST_RADIUS * abs(command[2])):
            headway = (measured.vx * vx + measured.vy * vy) / speed
            if headway < _HEADWAY * speed:
                rate = min((speed - headway) / length, _MOST_LOSS)
        self._lost = max(0.0, min(self._lost + rate * dt, _CERTAIN))
        self._blocked = self._lost >= (0.5 * _CERTAIN if self._blocked else _CERTAIN)

    def explain(self, faults: list[Fault]) -> list[Fault]:
        """The faults with `blocked`, which also stands for a joint that the obstacle stalled."""
        if len(faults) > 0 or len(self._stalled) > 0:
            stalled = [fault for fault in faults if fault.code == "joint_not_following"]
            new = [f for f in stalled if self._lost > _SUSPECT and f not in self._stalled]
            self._stalled, self._pinned = stalled, [f for f in self._pinned if f in stalled] + new
        if len(self._pinned) > 0:
            return [_pinned(fault) if fault in self._pinned else fault for fault in faults]
        return [*faults, _BLOCKED] if self._blocked else faults


def _pinned(fault: Fault) -> Fault:
    message = f"the robot walked into something, and {fault.joint} stalled; free it, then enable"
    return Fault("blocked", message, fault.action, fault.joint)
