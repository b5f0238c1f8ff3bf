"""The gyro's bias, learnt while the robot is at rest.

Each axis is judged alone: a robot that has just stood up still rocks in its backlash, about one
axis, while the others already show nothing but their bias.
"""

from collections.abc import Sequence
from math import exp, sqrt
from typing import Final

from fusedwalk_common.copying import Copyable
from fusedwalk_common.rotations import GRAVITY, Vec3
from fusedwalk_common.vectors import add, cross, norm, scaled

_BLOCK_TIME: Final = 0.1  # s. Stillness is judged on means over this long,
_BLOCK_SAMPLES: Final = 8  # and over at least this many samples.
_JOINT_SPEED: Final = 0.04  # rad/s, a few encoder ticks a block
_STEPPING_SPEED: Final = 0.2  # rad/s. The legs of a standing robot settle more slowly.
_HEAD_JOINTS: Final = 2  # So many may move: looking around hardly stirs the trunk.
_MAX_TILT: Final = 0.02  # rad that gravity may seem to turn during a rest
_MAX_BIAS: Final = 0.1  # rad/s. More is a turn,
_MAX_BIAS_STARTING: Final = 0.18  # unless it stands up. The actuators take a larger bias off.
_WAIT: Final = 1.5  # s of rest before it is believed
_WAIT_STARTING: Final = 0.3  # The same while the robot stands up; twice that for the vertical.
_PROOF_TIME: Final = 5.0  # s in which gravity would have shown a turn about a level axis
_MEMORY: Final = 8.0  # s
# A steady turn about the vertical looks exactly like bias. It is told apart only by being further
# from the known bias than that can have drifted: rad/s at once, rad/s², and rad/s at most.
_SURPRISE: Final = 0.003
_DRIFT: Final = 5e-5
_MAX_SURPRISE: Final = 0.012


class _Axis(Copyable):
    def __init__(self) -> None:
        self.bias = 0.0
        self.known = False
        self._earlier = 0.0  # The bias before this rest,
        self._weight = 0.0  # and the seconds of rest that it is worth.
        self._age = 0.0  # s since it was last learnt
        self._mean = self._time = self._tilted = 0.0  # Of the rest under way.
        self._believed = False

    def interrupt(self) -> None:
        if self._believed:
            self._weight += min(self._time, _MEMORY)
        self._mean = self._time = self._tilted = 0.0
        self._believed = False

    def wait(self, dt: float) -> None:
        self._age += dt
        self._weight *= exp(-dt / _MEMORY)

    def add(
        self, rate: float, tilted: float, dt: float, tolerance: float, level: bool, starting: bool
    ) -> bool:
        """Take a block's mean rate and gravity's turn about this axis. True if it was learnt."""
        self._tilted += tilted
        if self._time and (
            abs(rate - self._mean) > tolerance * sqrt(1.0 + dt / self._time)
            or abs(self._tilted) > _MAX_TILT
        ):
            self.interrupt()
        self._time += dt
        # A rest begins with the tail of a motion. About a level axis that is long, so later blocks
        # count for more.
        time = min(self._time, _MEMORY)
        self._mean += (rate - self._mean) * (2.0 * dt / (time + dt) if level else dt / time)
        if abs(self._mean) > (_MAX_BIAS_STARTING if starting else _MAX_BIAS):
            return False
        if not self._believed:
            wait = _WAIT_STARTING * (1.0 if level else 2.0) if starting else _WAIT
            if self._time < wait - 0.5 * dt:
                return False
            plausible = min(_SURPRISE + _DRIFT * self._age, _MAX_SURPRISE)
            if self.known and abs(self._mean - self.bias) > plausible:
                if not (starting or (level and self._time > _PROOF_TIME)):
                    return False
                self._weight = 0.0
            self._believed = self.known = True
            self._earlier = self.bias
        self.bias = self._earlier + (self._mean - self._earlier) * time / (self._weight + time)
        self._age = 0.0
        return True


class RestBias(Copyable):
    """Learns the gyro's `bias` (rad/s) about each axis while the sensor rests.

    An axis rests while its rate stays within `tolerance` (rad/s) of its mean. 0 learns nothing.
    """

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self.bias: Vec3 = (0.0, 0.0, 0.0)
        self.stepping = False
        self._axes = (_Axis(), _Axis(), _Axis())
        self._up: Vec3 | None = None
        self._positions: list[float] = []
        self._begin_block()

    @property
    def known(self) -> bool:
        """Whether all three axes have been learnt."""
        return all(axis.known for axis in self._axes)

    def interrupt(self) -> None:
        """What comes next is not the same rest."""
        self._up = None
        self._begin_block()
        for axis in self._axes:
            axis.interrupt()

    def assume(self, bias: Vec3) -> None:
        """Go on from this bias, as when the frame has changed."""
        self.bias = bias
        for axis, value in zip(self._axes, bias, strict=True):
            axis.bias = value
        self.interrupt()

    def _begin_block(self) -> None:
        self._gyro_sum: Vec3 = (0.0, 0.0, 0.0)
        self._accel_sum: Vec3 = (0.0, 0.0, 0.0)
        self._count = 0
        self._time = 0.0

    def step(
        self, gyro: Vec3, accel: Vec3, dt: float, positions: Sequence[float], starting: bool
    ) -> list[bool] | None:
        """The axes whose bias this sample has renewed, if there are any."""
        self._gyro_sum, self._accel_sum = add(self._gyro_sum, gyro), add(self._accel_sum, accel)
        self._time = time = self._time + dt
        self._count = count = self._count + 1
        if time < _BLOCK_TIME - 0.5 * dt or count < _BLOCK_SAMPLES:
            return None
        for axis in self._axes:
            axis.wait(time)
        most, before, self._positions = _JOINT_SPEED * time, self._positions, list(positions)
        ways = [abs(a - b) for a, b in zip(self._positions, before, strict=False)]
        self.stepping = sum(way > _STEPPING_SPEED * time for way in ways) > _HEAD_JOINTS
        if sum(way > most for way in ways) > _HEAD_JOINTS or not self.tolerance:
            self.interrupt()
            return None
        rates, gravity = scaled(1.0 / count, self._gyro_sum), scaled(1.0 / count, self._accel_sum)
        length = norm(gravity)
        if not 0.8 * GRAVITY < length < 1.2 * GRAVITY:
            self.interrupt()
            return None
        self._begin_block()
        up = scaled(1.0 / length, gravity)
        tilts = cross(up, up if self._up is None else self._up)
        self._up = up
        learnt = [
            axis.add(rate, tilt, time, self.tolerance, abs(upward) < 0.5, starting)
            for axis, rate, tilt, upward in zip(self._axes, rates, tilts, up, strict=True)
        ]
        self.bias = (self._axes[0].bias, self._axes[1].bias, self._axes[2].bias)
        return learnt if any(learnt) else None
