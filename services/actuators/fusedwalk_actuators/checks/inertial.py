"""Holds the gyro and the accelerometer against gravity: wrong units, and a large bias."""

from typing import Final

from fusedwalk_common.copying import Copyable
from fusedwalk_common.rotations import GRAVITY, Vec3
from fusedwalk_common.state import Fault
from fusedwalk_common.vectors import ZERO, add, add_scaled, cross, norm, scaled, subtract

_SMOOTHING: Final = 0.05  # s, of the accelerometer
_OFF_TIME: Final = 0.5  # s away from gravity. No robot falls freely for so long.
_UNITS: Final = [("g", 1.0), ("mg", 1000.0), ("ft/s²", 32.2)]  # What gravity reads in each.

_FALSE_TURN: Final = 0.6  # rad that the gyro may claim, well short of a fall,
_SAME_GRAVITY: Final = 1.5  # while gravity stays within so many m/s². A toppling robot's does not.
_TURN_MEMORY: Final = 5.0  # s

# The imu service learns small biases, and more exactly. It needs the robot to stand up first.
_HARMFUL: Final = 0.1  # rad/s, from which that is too late,
_BEYOND_IMU: Final = 0.18  # and from which it does not learn them at all.
_LARGEST_BIAS: Final = 1.5  # rad/s. No sound gyro has more, so a faster rate is a real turn.
_BLOCK_TIME: Final = 0.1  # s
_BLOCKS: Final = 5  # Over so many, a swing on a rope is not steady.
_STEADY: Final = 0.01  # rad/s between blocks, plus 3 % of the rate
_STEADY_GRAVITY: Final = 0.3  # m/s²

_WRONG_GYRO: Final = Fault(
    "gyro_implausible",
    "the gyro shows turns that gravity does not, so its unit is not rad/s (deg/s?) or its bias "
    "was not learnt in time; for a unit, convert it or set `gyro_scale` under [imu] in robot.toml; "
    "then keep the robot still and enable it",
)


class _SteadyRate(Copyable):
    """`mean` is that of the gyro since it and gravity have been steady, for so many `blocks`."""

    def __init__(self) -> None:
        self.mean = self._sum = self._gravity = ZERO
        self.blocks = self._count = 0
        self._time = 0.0

    def step(self, gyro: Vec3, gravity: Vec3, dt: float) -> bool:
        """Whether this sample has ended a steadiness."""
        self._sum, self._count, self._time = add(self._sum, gyro), self._count + 1, self._time + dt
        rate = scaled(1.0 / self._count, self._sum)
        if self.blocks == 0:
            self.mean, self._gravity = rate, gravity
        if self._time < _BLOCK_TIME - 0.5 * dt or self._count < 4:
            return False
        self._sum, self._count, self._time = ZERO, 0, 0.0
        change = subtract(rate, self.mean)
        turned = norm(subtract(gravity, self._gravity)) > _STEADY_GRAVITY
        if turned or norm(change) > _STEADY + 0.03 * norm(rate):
            self.blocks = 0
            return True
        self.blocks += 1
        self.mean = add_scaled(self.mean, 1.0 / self.blocks, change)
        return False


class InertialCheck(Copyable):
    """`offset` (rad/s) is to be taken off the gyro. It is zero unless the bias is large.

    While `measuring` it at the start, the robot should be left as it is.
    """

    def __init__(self) -> None:
        self._steady = _SteadyRate()
        self._gravity = self._anchor = self._turn = self._bias = self.offset = ZERO
        self._started = self._known = self.measuring = False
        self._off_time = 0.0
        self.gyro_fault: Fault | None = None  # It lasts until someone clears it.
        self.accel_fault: Fault | None = None

    def interrupt(self) -> None:
        """The robot moves by itself, or the samples are of no use."""
        self._steady.blocks, self._turn, self._off_time, self.measuring = 0, ZERO, 0.0, False

    def step(self, gyro: Vec3, accel: Vec3, alive: bool, rising: bool, dt: float) -> None:
        """Take a raw sample. A dry run is not `alive`; `rising` vouches that nobody turns it."""
        if not self._started:
            self._started, self._gravity = True, accel
            self.measuring = _HARMFUL < _largest(gyro) < _LARGEST_BIAS
        share = dt / (_SMOOTHING + dt)
        gravity = self._gravity = add_scaled(self._gravity, share, subtract(accel, self._gravity))
        length = norm(gravity)
        if self._steady.step(gyro, gravity, dt) and self.measuring:
            self.measuring, self.offset = False, ZERO
        elif self._steady.blocks == _BLOCKS:
            self._learn(self._steady.mean, gravity, rising)
        elif self.measuring:
            self.offset = self._bias = self._steady.mean
        if 0.6 * GRAVITY < length < 1.6 * GRAVITY:
            self._off_time, self.accel_fault = 0.0, None
            self._compare(subtract(gyro, self._bias if self._known else self.offset), gravity, dt)
        elif alive:
            self._off_time += dt
            if self._off_time > _OFF_TIME and self.accel_fault is None:
                self.accel_fault = _wrong_unit(length)

    def _learn(self, rate: Vec3, gravity: Vec3, rising: bool) -> None:
        change = subtract(rate, self.offset)
        # A steady turn about the vertical, as in `calibrate gyro`, looks exactly like bias.
        unturned = rising or norm(rate) < _HARMFUL or _is_level(change, gravity)
        if unturned or (not self._known and _largest(rate) < _LARGEST_BIAS):
            if self.measuring or norm(change) > _BEYOND_IMU:
                self.offset = rate
                if rising and _is_level(change, gravity):  # By now it has spoilt the attitude.
                    self.gyro_fault = _WRONG_GYRO
            self._bias, self._known = rate, True
        self._steady.blocks, self.measuring = 0, False

    def _compare(self, rate: Vec3, gravity: Vec3, dt: float) -> None:
        if norm(subtract(gravity, self._anchor)) > _SAME_GRAVITY:
            self._anchor, self._turn = gravity, ZERO
        turn = self._turn = add_scaled(scaled(1.0 - dt / _TURN_MEMORY, self._turn), dt, rate)
        if norm(cross(turn, gravity)) > _FALSE_TURN * GRAVITY and _is_level(turn, gravity):
            self.gyro_fault, self._turn = _WRONG_GYRO, ZERO


def _largest(rate: Vec3) -> float:
    return max(abs(rate[0]), abs(rate[1]), abs(rate[2]))


def _is_level(turn: Vec3, gravity: Vec3) -> bool:
    """Whether gravity would show a good part of this turn."""
    return norm(cross(turn, gravity)) > 0.5 * norm(turn) * norm(gravity)


def _wrong_unit(length: float) -> Fault:
    cause = "its unit or range is wrong"
    for unit, reading in _UNITS:
        if 0.8 * reading < length < 1.2 * reading:
            cause = f"its unit is {unit}"
    return Fault(
        "accelerometer_unit",
        f"the accelerometer reads {length:.1f} for gravity, so {cause}; give it in m/s², which "
        "is 9.81 at rest",
    )
