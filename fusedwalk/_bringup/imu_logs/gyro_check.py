"""The gyro's scale, checked against the accelerometer.

Gravity is fixed in the world, so in the sensor's frame d(up)/dt = up × ω. The integral of the right
side is the change that the gyro *claims*. The change in the accelerometer's direction is the one
that is *seen*. The slope of seen against claimed, over many short windows, is the factor by which
the gyro's unit is wrong. Turns about the vertical show nothing.

A sensor that sways or swings also feels its own acceleration, which spoils that slope but averages
out over seconds. So the second test is whether the accelerometer's mean *drifts* in the frame that
the gyro holds still. How fast the sensor turns is no evidence in either.
"""

import heapq
from collections.abc import Sequence
from math import dist, hypot, inf, radians, sqrt
from statistics import fmean
from typing import NamedTuple

import numpy as np

from fusedwalk_common.rotations import IDENTITY, from_rotation_vector, multiply, rotate
from fusedwalk_common.vectors import as_vector, scaled

_BLOCK = 0.1  # s, over which noise is averaged
_WINDOW, _SPAN = 5, 40  # blocks, for the slope and for the drift
_KEPT = 400  # windows and spans: those that claim or drift the most
_SIGNIFICANT = 6.0  # standard errors
_DRIFT = 0.2  # g, which is more than a usual bias explains
_QUIET = 0.03  # g from the block's mean, of a sensor that nothing moves or shakes
_NOISY = 0.015  # rad/s. Real gyros have 0.0005 to 0.01, which in °/s is 0.03 to 0.6.
_TURNING, _TURNING_FOR = 0.1, 0.5  # rad/s, s

_Row = tuple[float, ...]


class Fit(NamedTuple):
    scale: float  # What the gyro would have to be multiplied by.
    explained: float  # The share of the seen change that it explains, from 0 to 1.
    significance: float  # The scale over its standard error.


class GyroCheck:
    """Gathers the evidence in constant memory."""

    def __init__(self) -> None:
        self._windows: list[_Row] = []  # The size of the claim, then claimed and seen.
        self._drifts: list[_Row] = []  # If the gyro is in rad/s, and if it is in °/s.
        self._jitter: list[list[float]] = []
        self._turning_time = 0.0
        self._quiet_count = self._noisy_count = 0
        self.restart()

    def restart(self) -> None:
        """After a gap in time."""
        self._claimed = (0.0, 0.0, 0.0)
        self._still = self._still_in_degrees = IDENTITY  # From the sensor to the gyro's world.
        self._block: list[_Row] = []  # Claimed, up, gyro, and up in that world.
        self._window: list[list[float]] = []
        self._span: list[list[float]] = []
        self._time = 0.0

    def step(self, gyro: Sequence[float], up: Sequence[float], dt: float) -> None:
        """`gyro` should be in rad/s, `up` is the accelerometer in g, and `dt` is in seconds."""
        (p, q, r), (x, y, z), (a, b, c) = gyro, up, self._claimed
        self._claimed = a + dt * (y * r - z * q), b + dt * (z * p - x * r), c + dt * (x * q - y * p)
        self._still = still = multiply(self._still, from_rotation_vector((dt * p, dt * q, dt * r)))
        self._block.append((*self._claimed, x, y, z, p, q, r, *rotate(still, (x, y, z))))
        self._time += dt
        if self._time >= _BLOCK and len(self._block) >= 3:
            self._end_block()

    def _end_block(self) -> None:
        block, time = self._block, self._time
        self._block, self._time = [], 0.0
        mean = [sum(column) / len(block) for column in zip(*block, strict=True)]
        self._turning_time += time * (hypot(*mean[6:9]) > _TURNING)
        if fmean(dist(row[3:6], mean[3:6]) for row in block) < _QUIET:
            self._judge_noise(block[:12])
        self._window.append(mean[:6])
        if len(self._window) > _WINDOW:
            # Where the sensor is thrown about, the accelerometer does not point up.
            if fmean(abs(hypot(*mean[3:]) - 1.0) for mean in self._window) < 0.2:
                change = [b - a for a, b in zip(self._window[0], self._window[-1], strict=True)]
                _keep(self._windows, (hypot(*change[:3]), *change))
            del self._window[:-1]
        turn = from_rotation_vector(scaled(radians(time), as_vector(mean[6:9])))
        self._still_in_degrees = multiply(self._still_in_degrees, turn)
        self._span.append([*mean[9:], *rotate(self._still_in_degrees, as_vector(mean[3:6]))])
        if len(self._span) == _SPAN:
            _keep(self._drifts, _drift(self._span))
            self._span = []

    def _judge_noise(self, block: list[_Row]) -> None:
        """By second differences, about the axis where they are least, since motion has few axes."""
        for before, now, after in zip(block, block[1:], block[2:], strict=False):
            self._jitter.append([before[k] - 2.0 * now[k] + after[k] for k in (6, 7, 8)])
        if len(self._jitter) >= 40:
            variance = np.linalg.eigvalsh(np.cov(self._jitter, rowvar=False))[0] / 6.0
            self._noisy_count += bool(variance > _NOISY**2)
            self._quiet_count += 1
            self._jitter = []

    def fit(self) -> Fit | None:
        """None, if the sensor has not tilted enough to tell."""
        # With and without a constant bias, and with and without the windows that a glitch spoils.
        sound = sorted(self._windows)[: -2 - len(self._windows) // 30]
        fits = [
            _fit(windows, centred)
            for windows in (self._windows, sound)
            for centred in (False, True)
            if len(windows) >= 2 + 2 * centred
        ]
        best = max(fits, key=lambda fit: fit.significance, default=None)
        return best if best and best.significance > _SIGNIFICANT and best.explained > 0.3 else None

    def doubt(self) -> str:
        """Why the numbers are hardly in rad/s, or else an empty string."""
        drifts = sorted(self._drifts)
        if not drifts and len(self._span) >= _SPAN // 2:
            drifts = [_drift(self._span)]
        if drifts := drifts[: -1 - len(drifts) // 30][-3:] or drifts:  # The worst may be glitches.
            in_radians, in_degrees = np.mean(drifts, axis=0)
            if in_radians > max(_DRIFT, 2.0 * in_degrees):
                return "it turns far more than gravity does"
        if self._noisy_count > 0.6 * self._quiet_count:
            return "its noise would be that of no gyro on sale"
        return ""

    @property
    def has_turned(self) -> bool:
        return self._turning_time > _TURNING_FOR


def _keep(largest: list[_Row], row: _Row) -> None:
    (heapq.heappush if len(largest) < _KEPT else heapq.heappushpop)(largest, row)


def _drift(span: list[list[float]]) -> _Row:
    """For each frame, the mean's change in a second and the length that its wandering costs it."""
    vectors, weights = np.reshape(span, (-1, 2, 3)), np.hanning(len(span) - 1) ** 2
    changes = np.average(np.diff(vectors, axis=0), axis=0, weights=weights) / _BLOCK
    changes *= len(span) == _SPAN  # A shorter span lets the acceleration of a fast spin through.
    lost = 1.0 - np.linalg.norm(np.average(vectors[1:], axis=0, weights=weights), axis=1)
    return tuple(np.linalg.norm(changes, axis=1) + 3.0 * np.abs(lost))


def _fit(windows: list[_Row], centred: bool) -> Fit:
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
