"""Transfer functions and filters. Lengths are in seconds, so a tuning survives a change of rate."""

from math import copysign, exp, pow
from typing import Final

from fusedwalk_common.copying import Copyable

MAX_GAP: Final = 0.1  # s. Samples further apart than this are not one motion.


def clamp(x: float, low: float, high: float) -> float:
    return low if x < low else high if x > high else x


def soft_clamp(x: float, low: float, high: float, buffer: float) -> float:
    """The paper's soft coercion: x itself until `buffer` from a limit, which it never reaches."""
    if x > high - buffer:
        return high - buffer * exp((high - buffer - x) / buffer)
    if x < low + buffer:
        return low + buffer * exp((x - low - buffer) / buffer)
    return x


def smooth_deadband(x: float, radius: float) -> float:
    if abs(x) < 2.0 * radius:
        return x * abs(x) / (4.0 * radius)
    return x - copysign(radius, x)


def sharp_deadband(x: float, radius: float) -> float:
    return x - clamp(x, -radius, radius)


def smoothstep(x: float) -> float:
    """From 0 to 1 as x does, starting and ending at rest."""
    return 0.0 if x <= 0.0 else 1.0 if x >= 1.0 else x * x * (3.0 - 2.0 * x)


def approach(x: float, goal: float, max_change: float) -> float:
    return clamp(goal, x - max_change, x + max_change)


class Interval(Copyable):
    """The time between samples. A gap or a clock that jumps back counts as one usual period."""

    def __init__(self, period: float) -> None:
        self._period = period
        self._last: float | None = None

    def step(self, t: float) -> float:
        last, self._last = self._last, t
        return t - last if last is not None and 0.0 < t - last <= MAX_GAP else self._period


class _History(Copyable):
    """The latest values of a signal, in a ring."""

    def __init__(self, size: int, start: float) -> None:
        self._values = [start] * size
        self._newest = 0

    def add(self, x: float) -> None:
        self._newest = (self._newest + 1) % len(self._values)
        self._values[self._newest] = x

    def ago(self, samples: int) -> float:
        return self._values[self._newest - samples]


class MeanFilter(Copyable):
    """The mean over a window of time. The oldest sample counts in part, so any length is smooth."""

    def __init__(self, period: float, longest: float = 2.0) -> None:
        self._period = period
        self._most = longest / period + 1.0
        # Running totals, so that a sum over any window is one difference.
        self._totals = _History(int(self._most) + 2, 0.0)

    def step(self, x: float, window: float) -> float:
        totals = self._totals
        total = totals.ago(0) + x
        totals.add(total)
        count = clamp(window / self._period, 1.0, self._most)
        whole = int(count)
        before = totals.ago(whole)
        return (total - before + (count - whole) * (before - totals.ago(whole + 1))) / count


class Delay(Copyable):
    """A signal as it was some time ago, at most `longest`, interpolated between samples."""

    def __init__(self, period: float, longest: float, start: float) -> None:
        self._period, self._longest = period, longest
        self._samples = _History(int(longest / period) + 3, start)

    def step(self, x: float, delay: float) -> float:
        samples = self._samples
        samples.add(x)
        count = min(delay, self._longest) / self._period
        whole = int(count)
        part = count - whole
        return (1.0 - part) * samples.ago(whole) + part * samples.ago(whole + 1)


class LineFit(Copyable):
    """The weighted line of best fit through the latest samples, at their real times."""

    def __init__(self, max_samples: int = 400) -> None:
        self._most = max_samples
        self._samples: list[tuple[float, float, float]] = []

    def slope(self, t: float, x: float, weight: float, window: float) -> float:
        samples = self._samples
        samples.append((t, x, weight))
        while len(samples) > self._most or (len(samples) > 2 and t - samples[0][0] > window - 1e-6):
            samples.pop(0)
        total = sum_t = sum_x = sum_tt = sum_tx = 0.0
        for time, value, w in samples:
            age = time - t  # Small numbers keep the sums exact after days of running.
            weighted_age = w * age
            total += w
            sum_t += weighted_age
            sum_x += w * value
            sum_tt += weighted_age * age
            sum_tx += weighted_age * value
        spread = total * sum_tt - sum_t * sum_t
        return (total * sum_tx - sum_t * sum_x) / spread if spread > 1e-15 else 0.0


class LeakyIntegrator(Copyable):
    """The paper's exponentially weighted integrator, times the time step."""

    def __init__(self) -> None:
        self.value = 0.0

    def step(self, x: float, dt: float, half_life: float) -> float:
        self.value = self.value * pow(0.5, dt / half_life) + x * dt
        return self.value
