"""What else may be wrong with a recorded gyro: a large bias, or a range that the motion exceeds."""

import itertools
from collections import deque
from math import degrees, hypot

import numpy as np

from fusedwalk._bringup.imu_logs.scales import Rows
from fusedwalk_common.vectors import Vec3, as_vector

_LARGE_BIAS = (0.08, 0.4)  # rad/s. The estimator learns a smaller one, and no gyro has a larger.
_STEADY = 0.03  # rad/s about the mean
_LEAST_RANGE = 2.0  # rad/s: 125 °/s is the narrowest on sale.


def large_bias(rows: Rows, to_rad: float) -> Vec3 | None:
    """The rate (rad/s) of the first second in which the gyro claims a steady tilt that is none."""
    for _, second in itertools.groupby(rows, lambda row: (row[0] - rows[0][0]) // 1.0):
        table = np.array(list(second))
        gyro, accel = (part[np.abs(part).sum(axis=1) < 1e7] for part in np.hsplit(table[:, 1:], 2))
        if min(len(gyro), len(accel)) < 4 or table[-1, 0] - table[0, 0] < 0.7:
            continue
        halves = [half.mean(axis=0) for half in np.array_split(accel, 2)]
        early, late = (up / (np.linalg.norm(up) or 1.0) for up in halves)
        rate = to_rad * gyro.mean(axis=0)
        claimed, seen = np.linalg.norm(np.cross(rate, early)), 2.0 * np.linalg.norm(late - early)
        large = _LARGE_BIAS[0] < claimed and np.abs(rate).max() < _LARGE_BIAS[1]
        if large and seen < 0.25 * claimed and to_rad * gyro.std(axis=0).max() < _STEADY:
            return as_vector(rate)
    return None


class Clipping:
    """Finds an axis that reads the very same number three times in a row, and never more."""

    def __init__(self) -> None:
        self._recent: deque[tuple[float, ...]] = deque(maxlen=3)
        # By axis and sign: the largest rate, and the first and last time at which it was held.
        self._ends: dict[tuple[int, bool], tuple[float, list[float]]] = {}

    def step(self, t: float, gyro: Vec3) -> None:
        """In s and rad/s."""
        self._recent.append((t, *gyro))
        if hypot(*gyro) < _LEAST_RANGE or len(self._recent) < 3:
            return
        times, *axes = zip(*self._recent, strict=True)
        for axis, rates in enumerate(axes):
            low, middle, high = sorted(rates)  # A glitch is never the middle one.
            top, held = self._ends.get((axis, middle > 0.0), (_LEAST_RANGE, []))
            if abs(middle) >= top:
                held = held if abs(middle) == top else []
                held = [(held or times)[0], t] if low == high else held
                self._ends[axis, middle > 0.0] = abs(middle), held

    def notices(self) -> list[str]:
        if not (held := [(t, top) for top, times in self._ends.values() for t in times]):
            return []
        (first, top), (last, _) = min(held), max(held)
        return [
            f"The gyro seems clipped at {degrees(top):.0f} °/s, first at t = {first:.2f} s and "
            f"last at {last:.2f} s. The tilt is wrong for some seconds after that, and the "
            "heading may stay so; record with a wider range."
        ]
