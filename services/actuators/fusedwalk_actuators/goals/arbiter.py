"""Lets one source of targets drive the joints at a time, and blends from each to the next."""

from math import exp
from typing import Final

from fusedwalk_common.copying import Copyable
from fusedwalk_common.filters import clamp, smoothstep
from fusedwalk_common.robot import Robot

# The shares of the weight on the trunk, left foot, right foot, left hand, right hand and head.
Support = tuple[float, float, float, float, float, float]

BOTH_FEET: Support = (0.0, 0.5, 0.5, 0.0, 0.0, 0.0)
PEAK: Final = 1.5  # A blend's highest speed, over its mean speed.

_GLIDE: Final = 0.04  # s in which the motion of the source that let go dies away


class Source(Copyable):
    """The terms on which a source of targets drives the joints.

    Args:
        stiffness: The share of the servos' stiffness to use, from 0 to 1. Their P registers stay
            as they are, and the goals move towards the measured angles instead.
        feed_forward: The share of the feed-forward to use, from 0 to 1.
        max_tilt: The trunk's tilt (rad) that counts as a fall. None is `safety.fall_angle`.
    """

    def __init__(
        self, stiffness: float = 1.0, feed_forward: float = 1.0, max_tilt: float | None = None
    ) -> None:
        self.stiffness = stiffness
        self.feed_forward = feed_forward
        self.max_tilt = max_tilt

    def tilt(self, fall_angle: float) -> float:
        return fall_angle if self.max_tilt is None else self.max_tilt


class Arbiter(Copyable):
    """`positions`, `support`, `stiffness` and `feed_forward` are the result of the last `step`."""

    def __init__(self, robot: Robot, source: Source) -> None:
        self._lower = [joint.lower for joint in robot.joints]
        self._upper = [joint.upper for joint in robot.joints]
        self.source = self._previous = source
        self.positions = self._from = [joint.zero for joint in robot.joints]
        self._gliding = [0.0] * len(robot.joints)
        self.support = self._from_support = BOTH_FEET
        self.stiffness = self._from_stiffness = source.stiffness
        self.feed_forward = self._from_feed_forward = source.feed_forward
        self._seconds = self._seconds_per_radian = 0.0
        self._begun = True
        self.time = 0.0  # s for which the present source has been stepped
        self.distance = 0.0  # rad that the furthest joint had to go when it began

    @property
    def blending(self) -> bool:
        return not self._begun or self.time < self._seconds

    def max_tilt(self, fall_angle: float) -> float:
        """The tilt (rad) that is permitted now. In a hand-over, it is the larger of the two."""
        tilt = self.source.tilt(fall_angle)
        return max(tilt, self._previous.tilt(fall_angle)) if self.blending else tilt

    def start_afresh(self, source: Source) -> None:
        """The torque was off, so nothing of the last source is left to blend from."""
        self.source, self.support = source, BOTH_FEET
        self.stiffness, self.feed_forward = source.stiffness, source.feed_forward

    def hand_over(
        self,
        source: Source,
        positions: list[float],
        velocities: list[float],
        seconds: float,
        seconds_per_radian: float = 0.0,
    ) -> None:
        """Blend from joints at these positions (rad) and velocities (rad/s) to a new source.

        It takes `seconds`, or `seconds_per_radian` of the furthest joint's way if that is longer.
        """
        self._previous, self.source = self.source, source
        self.positions, self._from, self._gliding = positions, list(positions), list(velocities)
        self._from_support = self.support
        self._from_stiffness, self._from_feed_forward = self.stiffness, self.feed_forward
        self._seconds, self._seconds_per_radian = seconds, seconds_per_radian
        self._begun, self.time = False, 0.0

    def step(self, source: Source, wanted: list[float], support: Support, dt: float) -> bool:
        """Take one tick's targets (rad). False if their source is not the one that drives."""
        if source is not self.source:
            return False
        lower, upper = self._lower, self._upper
        positions = [clamp(wanted[i], lower[i], upper[i]) for i in range(len(lower))]
        if not self._begun:
            self._begun, self.distance = True, 0.0
            for i in range(len(positions)):
                self.distance = max(self.distance, abs(positions[i] - self._from[i]))
            self._seconds = max(self._seconds, self._seconds_per_radian * self.distance)
        if self.time < self._seconds:
            self._blend(positions, support, smoothstep(self.time / self._seconds), dt)
        else:
            self.support = support
            self.stiffness, self.feed_forward = source.stiffness, source.feed_forward
        self.positions = positions
        self.time += dt
        return True

    def _blend(self, positions: list[float], new: Support, share: float, dt: float) -> None:
        start, gliding, keep = self._from, self._gliding, exp(-dt / _GLIDE)
        for i in range(len(positions)):
            if gliding[i] != 0.0:
                gliding[i] *= keep
                # A joint that was left beyond its limit comes back with the blend, not at once.
                lower, upper = min(self._lower[i], start[i]), max(self._upper[i], start[i])
                start[i] = clamp(start[i] + gliding[i] * dt, lower, upper)
            positions[i] = _mix(start[i], positions[i], share)
        self.support = mix_support(self._from_support, new, share)
        self.stiffness = _mix(self._from_stiffness, self.source.stiffness, share)
        self.feed_forward = _mix(self._from_feed_forward, self.source.feed_forward, share)


def _mix(old: float, new: float, share: float) -> float:
    return old + share * (new - old)


def mix_support(old: Support, new: Support, share: float) -> Support:
    return (
        _mix(old[0], new[0], share),
        _mix(old[1], new[1], share),
        _mix(old[2], new[2], share),
        _mix(old[3], new[3], share),
        _mix(old[4], new[4], share),
        _mix(old[5], new[5], share),
    )
