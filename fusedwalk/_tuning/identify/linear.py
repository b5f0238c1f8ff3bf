"""Second-order models: fitting one to a frequency response, and P and D gains for it by LQR."""

import itertools
from math import tau
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from fusedwalk_common.model import Array

Complex = NDArray[np.complex128]

_GAIT_HARMONICS = 6
_PHASE_MARGIN = tau / 12.0  # Within this of half a turn of lag,
_MOST_GAIN = 0.8  # the loop may amplify by no more than this.


class StateSpace(NamedTuple):
    """ẋ = a·x + b·u and y = c·x, with two states, one input and one output."""

    a: Array
    b: Array
    c: Array

    @property
    def poles(self) -> Complex:
        return np.sort(np.linalg.eigvals(self.a).astype(complex))

    def response(self, frequencies: Array) -> Complex:
        """y/u at these frequencies, in Hz."""
        return _ratio(*self.polynomials(), frequencies)

    def polynomials(self) -> tuple[Array, Array]:
        trace, direct = np.trace(self.a), self.c @ self.b
        numerator = [direct, self.c @ self.a @ self.b - trace * direct]
        return np.array(numerator), np.array([1.0, -trace, np.linalg.det(self.a)])


class Lines(NamedTuple):
    """Complex amplitudes at the frequencies (Hz) that were excited."""

    frequencies: Array
    excitation: Complex
    u: Complex  # The excitation, plus what the feedback made of y.
    y: Complex

    def predicted(self, response: Complex) -> Complex:
        """The y of a plant with this response, under the same excitation and feedback law."""
        law = (self.excitation - self.u) / self.y
        return response * self.excitation / (1.0 + response * law)


class Gains(NamedTuple):
    k: Array  # u = −k·x
    p: float  # The same law, as u = −p·y − d·ẏ.
    d: float


def separate(t: Array, phase: Array, signal: Array, frequencies: Array) -> tuple[Complex, Array]:
    """A signal's amplitudes at these frequencies, and the signal less its drift and gait cycle.

    Least squares, unlike a Fourier transform, needs neither even samples nor whole periods.
    """
    angles = tau * np.outer(t, frequencies)
    harmonics = np.outer(phase, np.arange(1, _GAIT_HARMONICS + 1))
    waves = np.column_stack([np.cos(angles), -np.sin(angles)])
    rest = np.column_stack([np.ones_like(t), t - t.mean(), np.cos(harmonics), np.sin(harmonics)])
    weights = np.linalg.lstsq(np.column_stack([waves, rest]), signal)[0]
    count = len(frequencies)
    amplitudes = weights[:count] + 1j * weights[count : 2 * count]
    return amplitudes, signal - rest @ weights[2 * count :]


def fit(lines: Lines) -> StateSpace:
    """The model (b₁s + b₀)/(s² + a₁s + a₀) that best predicts the output from the excitation.

    The excitation owes nothing to the noise, so the closed loop does not bias the model.
    """
    unit = tau * float(np.exp(np.mean(np.log(lines.frequencies))))  # Keeps the numbers near 1.
    s = 1j * tau * lines.frequencies / unit

    def error(x: Array) -> Array:
        response = (x[2] * s + x[3]) / (s * s + x[0] * s + x[1])
        return _real(lines.predicted(response) - lines.y) / np.linalg.norm(lines.y)

    def start(w: float, damping: float) -> Array:
        """For given poles, the numerator is a linear problem."""
        filtered = lines.u / (s * s + 2.0 * damping * w * s + w * w)
        basis = _real(np.column_stack([s * filtered, filtered]))
        return np.array([2.0 * damping * w, w * w, *np.linalg.lstsq(basis, _real(lines.y))[0]])

    starts = [start(w, damping) for w in (0.3, 1.0, 3.0) for damping in (0.2, 1.5, -0.3)]
    searches = [optimize.least_squares(error, x, max_nfev=200) for x in starts]
    a1, a0, b1, b0 = min(searches, key=lambda search: search.cost).x
    return StateSpace(
        unit * np.array([[-a1, 1.0], [-a0, 0.0]]), unit * np.array([b1, b0]), np.array([1.0, 0.0])
    )


def _real(values: Complex) -> Array:
    return np.concatenate([values.real, values.imag])


def agreement(model: StateSpace, lines: Lines) -> float:
    """1 if the model predicts the output exactly, and 0 if no better than saying "nothing"."""
    error = lines.y - lines.predicted(model.response(lines.frequencies))
    return float(1.0 - np.linalg.norm(error) / np.linalg.norm(lines.y))


def lqr(model: StateSpace, max_y: float, max_u: float) -> Gains:
    """Bryson's rule weighs the output and the input by the largest that each should get.

    Raises LinAlgError where no P and D gains give the optimal law.
    """
    a, b, c = model
    q, r = np.outer(c, c) / max_y**2, 1.0 / max_u**2
    k = b @ linalg.solve_continuous_are(a, b[:, None], q, [[r]]) / r
    # Under that law, y = c·x and ẏ = c·(a − b·k)·x.
    p, d = np.linalg.solve(np.column_stack([c, c @ a - (c @ b) * k]), k)
    return Gains(k, float(p), float(d))


def back_off(
    model: StateSpace,
    ideal: Gains,
    max_y: float,
    max_u: float,
    windows: tuple[float, float],
    frequencies: Array,
    response: Complex,
) -> tuple[float, float] | None:
    """The shares of the ideal P and D gains with the least LQR cost that the robot can take.

    LQR knows neither the P and D filters, with their `windows` (s), nor what the model leaves out.
    That shows in the `response` that was measured at high `frequencies`.
    """
    numerator, denominator = model.polynomials()
    # A mean over a window and the slope of a line through it, both by Padé's approximation.
    mean = np.array([windows[0] ** 2 / 12.0, windows[0] / 2.0, 1.0])
    slope = np.array([windows[1] ** 2 / 10.0, windows[1] / 2.0, 1.0])
    under = np.polymul(mean, slope)
    order = np.argsort(frequencies)
    logarithm = np.log(abs(response[order])) + 1j * np.unwrap(np.angle(response[order]))
    high = np.geomspace(frequencies.min(), frequencies.max(), 100)
    measured = np.exp(np.interp(high, frequencies[order], logarithm))
    # Up there Padé is too rough, so the filters' own responses stand in.
    x_p, x_d = (np.maximum(0.5 * tau * high * window, 1e-3) for window in windows)
    through_p = measured * np.exp(-1j * x_p) * np.sin(x_p) / x_p
    through_d = measured * np.exp(-1j * x_d) * 3.0 * (np.sin(x_d) - x_d * np.cos(x_d)) / x_d**3
    through_d *= 1j * tau * high
    grid = np.geomspace(0.01, 2.0 * frequencies.max(), 1500)
    plant = model.response(grid)

    def cost(shares: tuple[float, float]) -> float:
        over = np.polyadd(shares[0] * ideal.p * slope, np.polymul([shares[1] * ideal.d, 0.0], mean))
        loop = np.polyadd(np.polymul(denominator, under), np.polymul(numerator, over))
        round_trip = shares[0] * ideal.p * through_p + shares[1] * ideal.d * through_d
        opposed = abs(np.angle(-round_trip)) < _PHASE_MARGIN
        opposed[-1] = True  # It soon will be, beyond what was measured.
        if np.any(abs(round_trip[opposed]) > _MOST_GAIN) or np.any(np.roots(loop).real >= 0.0):
            return np.inf
        law = _ratio(over, under, grid)
        y = abs(plant / (1.0 + law * plant))  # For an impulse at the input.
        return float(np.trapezoid(y**2 * (1.0 / max_y**2 + abs(law / max_u) ** 2), grid))

    shares = np.geomspace(1.0, 0.02, 25).tolist()
    least, best = min((cost(pair), pair) for pair in itertools.product(shares, shares))
    return best if np.isfinite(least) else None


def _ratio(over: Array, under: Array, frequencies: Array) -> Complex:
    s = 1j * tau * frequencies
    return np.asarray(np.polyval(over, s) / np.polyval(under, s), dtype=complex)
