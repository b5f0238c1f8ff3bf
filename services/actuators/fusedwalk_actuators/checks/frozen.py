"""Tells a sensor that repeats one sample from one on a robot that is merely still."""

from typing import Final

from fusedwalk_common.copying import Copyable
from fusedwalk_common.filters import clamp
from fusedwalk_common.robot import Robot
from fusedwalk_common.rotations import Vec3

_NOISE: Final = 1e-4  # rad/s or m/s². A smaller change is a simulator's rounding.
_NOISY: Final = 20.0  # Reversals a second on each axis. Swaying makes a few, and white noise 67.
_NOISE_MEMORY: Final = 0.5  # s
_AT_REST: Final = 0.6  # s of repeats that a noisy sensor never shows
_SOONEST: Final = 0.045  # s of repeats in a walk that count, if the sensor never rests,
_LATEST: Final = 0.35  # and if it does: behind a dead band, or with coarse counts.
_PAUSE_MEMORY: Final = 1.0  # s

_MOVED: Final = 0.06  # rad that the targets of several joints must move without any answer,
_SEVERAL: Final = 4
_ANSWER_TIME: Final = 0.1  # and the seconds after that which the servos get to respond.
_FAST: Final = 0.5  # rad/s. From this speed, no joint stops dead together with all the others.
_QUIET: Final = 0.25  # s without a change, before the encoders are tested
_NUDGE_SPEED: Final = 0.1  # rad/s
_MOST_NUDGE: Final = 0.045  # rad, several times a servo's friction, dead band and resolution
# The first of these that the robot has.
_NUDGED_ROLES: Final = (("elbow", "shoulder_pitch"), ("hip_yaw",), ("head_yaw",), ("knee",))


class FrozenVector(Copyable):
    """Watches the gyro or the accelerometer. `frozen` holds until its value changes.

    In a walk no working sensor repeats itself for long. At rest, one counts as frozen only if it
    was noisy up to that moment, which a noise-free simulator or a quiet gyro never is.
    """

    def __init__(self) -> None:
        self._last: Vec3 = (0.0, 0.0, 0.0)
        self._change: Vec3 = (0.0, 0.0, 0.0)
        self._reversals = 0.0  # a second, on each axis
        self._pause = _LATEST  # The longest recent run of repeats, s.
        self._walked = 0.0  # s of walking within `repeated`
        self.repeated = 0.0  # s since the value changed
        self.frozen = False

    @property
    def suspect(self) -> bool:
        """Whether it is frozen, or is about to count as that."""
        return self.frozen or (self.repeated > _SOONEST and self._reversals > _NOISY)

    def step(self, value: Vec3, walking: bool, dt: float) -> None:
        x, y, z = value
        dx, dy, dz = x - self._last[0], y - self._last[1], z - self._last[2]
        if dx != 0.0 or dy != 0.0 or dz != 0.0:
            a, b, c = self._change
            turned = _reversed(a, dx) + _reversed(b, dy) + _reversed(c, dz)
            elapsed = self.repeated + dt
            self._reversals += (turned / 3.0 - self._reversals * elapsed) / (
                _NOISE_MEMORY + elapsed
            )
            self._pause = max(self._pause * (1.0 - dt / _PAUSE_MEMORY), min(self.repeated, _LATEST))
            self._last, self._change = value, (dx or a, dy or b, dz or c)
            self.repeated, self._walked, self.frozen = 0.0, 0.0, False
            return
        self.repeated += dt
        if walking:
            self._walked += dt
        # Zero is what a gyro with a dead band reads at rest, and then it is also the truth.
        zero = x == 0.0 and y == 0.0 and z == 0.0
        lively = self._reversals > _NOISY and not zero
        patience = _LATEST
        if not zero and self.repeated < self._walked + dt:
            patience = clamp(5.0 * self._pause, _SOONEST, _LATEST)
        if self._walked > patience or (lively and self.repeated > _AT_REST):
            self.frozen = True


def _reversed(before: float, now: float) -> float:
    return 1.0 if before * now < 0.0 and abs(now) > _NOISE else 0.0


class FrozenEncoders(Copyable):
    """Watches all encoders together. `frozen` holds until any of them changes.

    Friction holds a standing robot's joints so still that its encoders look frozen. So the goals
    of its arms creep until one encoder moves by one count, and the next time they creep back.
    `offsets` (rad) is that nudge, for each joint.
    """

    def __init__(self, robot: Robot) -> None:
        self._nudged: list[int] = []
        for roles in _NUDGED_ROLES:
            if not self._nudged:
                self._nudged = [i for i, j in enumerate(robot.joints) if j.role.endswith(roles)]
        self._last: list[float] = []
        self._before: list[float] = []  # The sample before that one,
        self._interval = 1.0  # and the seconds between them.
        self._targets: list[float] = []  # As they were at the last change.
        self._nudge, self._direction = 0.0, 1.0
        self._swept = 0.0  # rad of nudge since the last change
        self._unanswered = 0.0  # s since something should have moved
        self.has_moved = False
        self.offsets = [0.0] * len(robot.joints)
        self.repeated = 0.0  # s since any encoder changed
        self.frozen = False

    def step(
        self, measured: list[float], targets: list[float], powered: bool, nudge: float, dt: float
    ) -> None:
        """`targets` are the commanded angles. `nudge` is 1 to allow the test at rest, or 0."""
        if measured != self._last:
            self.has_moved = len(self._last) > 0
            self._before, self._interval = self._last, self.repeated + dt
            self._last, self._targets = measured, targets if powered else measured
            if self._swept > 0.0:
                self._direction = -1.0 if self._nudge > 0.0 else 1.0
            self.repeated, self._swept, self._unanswered, self.frozen = 0.0, 0.0, 0.0, False
            return
        self.repeated += dt
        if not powered or (self._nudge != 0.0 and nudge == 0.0):
            self._set_nudge(0.0)
        if not powered:
            self._targets, self.repeated, self._swept, self._unanswered = measured, 0.0, 0.0, 0.0
            return
        # Standing up moves real encoders, so any that have never moved need no nudge.
        if nudge > 0.0 and self.has_moved and self.repeated > _QUIET and self._swept < _MOST_NUDGE:
            self._swept += _NUDGE_SPEED * dt
            self._set_nudge(self._nudge + self._direction * _NUDGE_SPEED * dt)
        moved = 0
        for i in range(len(targets)):
            if abs(targets[i] - self._targets[i]) > _MOVED:
                moved += 1
        if self._unanswered > 0.0 or moved >= _SEVERAL or self._swept >= _MOST_NUDGE:
            self._unanswered += dt
            sudden = self.repeated > _SOONEST and self._were_fast()
            self.frozen = self.frozen or sudden or self._unanswered > _ANSWER_TIME

    def _were_fast(self) -> bool:
        fast = 0
        for i in range(len(self._before)):
            if abs(self._last[i] - self._before[i]) > _FAST * self._interval:
                fast += 1
        return fast >= _SEVERAL

    def _set_nudge(self, nudge: float) -> None:
        self._nudge = nudge
        for i in self._nudged:
            self.offsets[i] = nudge
