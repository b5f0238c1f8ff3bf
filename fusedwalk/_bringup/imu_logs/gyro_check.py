"""The gyro's scale, checked against the accelerometer.

Gravity is fixed in the world, so in the sensor's frame d(up)/dt = up × ω. The integral of the right
side, from the gyro's raw numbers, is the change that the gyro *claims*. The change in the
accelerometer's direction is the one that is *seen*. The slope of seen against claimed, over many
short windows, is the gyro's unit in rad/s. Turns about the vertical show nothing.
"""

import heapq
from collections.abc import Sequence
from math import dist, hypot, inf, sqrt
from statistics import fmean
from typing import NamedTuple

_BLOCK = 0.1  # s, over which noise is averaged
_BLOCKS = 5  # in a window
_KEPT = 400  # windows: those that claim the most
_SIGNIFICANT = 6.0  # standard errors
_QUIET = 0.03  # g from the block's mean, of a sensor that nothing moves or shakes

# Raw numbers that are hardly in rad/s, unless the accelerometer bears them out.
_FAST, _FAST_FOR = 5.0, 0.5  # Faster than this, for so many seconds.
_NOISY = 0.015  # At rest. Real gyros have 0.0005 to 0.01 rad/s, which is 0.03 to 0.6 °/s.
_UNSEEN = 0.1  # Claimed in a window, which is more than any bias explains.
_TURNING = 0.1

_Window = tuple[float, ...]  # The size of the claim, then claimed and seen.


class Fit(NamedTuple):
    scale: float  # rad/s for each of the gyro's units
    explained: float  # The share of the seen change that it explains, from 0 to 1.
    significance: float  # The scale over its standard error.


class GyroCheck:
    """Gathers the evidence in constant memory."""

    def __init__(self) -> None:
        self._windows: list[_Window] = []
        self._fast_time = self._turning_time = 0.0
        self._quiet_blocks = self._noisy_blocks = 0
        self.restart()

    def restart(self) -> None:
        """After a gap in time."""
        self._claimed = (0.0, 0.0, 0.0)
        self._block: list[tuple[float, ...]] = []
        self._means: list[list[float]] = []
        self._time = 0.0

    def step(self, gyro: Sequence[float], up: Sequence[float], dt: float) -> None:
        """`gyro` is in the file's unit, `up` is the accelerometer in g, and `dt` is in seconds."""
        (p, q, r), (x, y, z), (a, b, c) = gyro, up, self._claimed
        self._claimed = a + dt * (y * r - z * q), b + dt * (z * p - x * r), c + dt * (x * q - y * p)
        self._block.append((*self._claimed, x, y, z, p, q, r))
        self._time += dt
        if self._time >= _BLOCK and len(self._block) >= 3:
            self._end_block()

    def _end_block(self) -> None:
        block, time = self._block, self._time
        self._block, self._time = [], 0.0
        mean = [sum(column) / len(block) for column in zip(*block, strict=True)]
        rate = sorted(hypot(*row[6:]) for row in block)[len(block) // 2]
        self._fast_time += time * (rate > _FAST)
        self._turning_time += time * (rate > _TURNING)
        if fmean(dist(row[3:6], mean[3:6]) for row in block) < _QUIET:
            self._quiet_blocks += 1
            self._noisy_blocks += _noise(block) > _NOISY
        self._means.append(mean[:6])
        if len(self._means) > _BLOCKS:
            # Where the sensor is thrown about, the accelerometer does not point up.
            if fmean(abs(hypot(*mean[3:]) - 1.0) for mean in self._means) < 0.2:
                change = [b - a for a, b in zip(self._means[0], self._means[-1], strict=True)]
                push = heapq.heappush if len(self._windows) < _KEPT else heapq.heappushpop
                push(self._windows, (hypot(*change[:3]), *change))
            del self._means[:-1]

    def fit(self) -> Fit | None:
        """None, if the sensor has not tilted enough to tell."""
        # With and without a constant bias, and with and without the windows that a glitch spoils.
        fits = [
            _fit(windows, centred)
            for windows in (self._windows, self._without_glitches())
            for centred in (False, True)
            if len(windows) >= 2 + 2 * centred
        ]
        best = max(fits, key=lambda fit: fit.significance, default=None)
        return best if best and best.significance > _SIGNIFICANT and best.explained > 0.3 else None

    def doubt(self) -> str:
        """Why the numbers are hardly in rad/s, or else an empty string."""
        if windows := self._without_glitches()[-20:]:
            claimed = fmean(window[0] for window in windows)
            if claimed > _UNSEEN and fmean(hypot(*w[4:]) for w in windows) < 0.1 * claimed:
                return "it turns far more than gravity does"
        if self._fast_time > _FAST_FOR:
            return f"it reads more than {_FAST:g}, and no tilt shows whether that is rad/s"
        if self._quiet_blocks >= 5 and self._noisy_blocks > 0.6 * self._quiet_blocks:
            return "its noise would be that of no gyro on sale"
        return ""

    @property
    def has_turned(self) -> bool:
        return self._turning_time > _FAST_FOR

    def _without_glitches(self) -> list[_Window]:
        return sorted(self._windows)[: -2 - len(self._windows) // 30]


def _noise(block: list[tuple[float, ...]]) -> float:
    """The gyro's standard deviation, by second differences, which motion leaves small."""
    block = block[:12]
    squares = [
        (before[k] - 2.0 * now[k] + after[k]) ** 2
        for before, now, after in zip(block, block[1:], block[2:], strict=False)
        for k in (6, 7, 8)
    ]
    return sqrt(sum(squares) / (6.0 * len(squares)))


def _fit(windows: list[_Window], centred: bool) -> Fit:
    means = [fmean(column) if centred else 0.0 for column in zip(*windows, strict=True)]
    pairs = [(w[k] - means[k], w[k + 3] - means[k + 3]) for w in windows for k in (1, 2, 3)]
    claimed, seen = (sum(pair[k] ** 2 for pair in pairs) for k in (0, 1))
    if claimed < 1e-12 or seen < 1e-8:
        return Fit(0.0, 0.0, 0.0)
    both = sum(a * b for a, b in pairs)
    explained = both**2 / (claimed * seen)
    freedom = 2 * (len(windows) - centred) - 1  # Up moves in two directions only.
    significance = sqrt(freedom * explained / (1.0 - explained)) if explained < 1.0 else inf
    return Fit(both / claimed, explained, significance)
