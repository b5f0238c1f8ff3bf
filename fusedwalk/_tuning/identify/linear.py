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
_WORTH_A_CHANGE = 0.8  # Of the present cost. The model is not exact enough to promise less.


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


class Loop:
    """The model under the gait's feedback, with what LQR knows nothing of.

    That is the P and D filters with their `windows` (s), the shares that their deadbands have
    `passed`, and the `response` that was measured at high `frequencies`, where the model fails.
    """

    def __init__(
        self,
        model: StateSpace,
        windows: tuple[float, float],
        passed: tuple[float, float],
        frequencies: Array,
        response: Complex,
    ) -> None:
        self._model, self._passed = model.polynomials(), passed
        # A mean over a window and the slope of a line through it, both by Padé's approximation.
        self._mean = np.array([windows[0] ** 2 / 12.0, windows[0] / 2.0, 1.0])
        self._slope = np.array([windows[1] ** 2 / 10.0, windows[1] / 2.0, 1.0])
        self._under = np.polymul(self._mean, self._slope)
        order = np.argsort(frequencies)
        logarithm = np.log(abs(response[order])) + 1j * np.unwrap(np.angle(response[order]))
        high = np.geomspace(frequencies.min(), frequencies.max(), 100)
        measured = np.exp(np.interp(high, frequencies[order], logarithm))
        # Up there Padé is too rough, so the filters' own responses stand in.
        x_p, x_d = (np.maximum(0.5 * tau * high * window, 1e-3) for window in windows)
        self._through_p = measured * np.exp(-1j * x_p) * np.sin(x_p) / x_p
        slope = np.exp(-1j * x_d) * 3.0 * (np.sin(x_d) - x_d * np.cos(x_d)) / x_d**3
        self._through_d = measured * slope * 1j * tau * high
        self._grid = np.geomspace(0.01, 2.0 * frequencies.max(), 1500)
        self._plant = model.response(self._grid)

    def _law(self, p: float, d: float) -> Array:
        p, d = p * self._passed[0], d * self._passed[1]
        return np.asarray(np.polyadd(p * self._slope, np.polymul([d, 0.0], self._mean)))

    def squares(self, p: float, d: float) -> Array:
        """The integrals of y² and u² after an impulse at the input, up to one factor."""
        law = _ratio(self._law(p, d), self._under, self._grid)
        y = abs(self._plant / (1.0 + law * self._plant))
        return np.asarray(np.trapezoid([y**2, abs(y * law) ** 2], self._grid))

    def is_stable(self, p: float, d: float) -> bool:
        """A push goes beyond the deadbands, so at high frequencies the whole gains count."""
        round_trip = p * self._through_p + d * self._through_d
        opposed = abs(np.angle(-round_trip)) < _PHASE_MARGIN
        opposed[-1] = True  # It soon will be, beyond what was measured.
        numerator, denominator = self._model
        loop = np.polyadd(
            np.polymul(denominator, self._under), np.polymul(numerator, self._law(p, d))
        )
        return bool(all(abs(round_trip[opposed]) <= _MOST_GAIN) and all(np.roots(loop).real < 0.0))

    def back_off(
        self, ideal: Gains, present: tuple[float, float], max_y: float, max_u: float
    ) -> tuple[float, float]:
        """The shares of the ideal P and D gains with the least LQR cost that the robot can take.

        The robot has walked with the `present` ones. They stay, unless others cost clearly less and
        let it deviate no more.
        """
        weights, now = np.array([max_y, max_u]) ** -2.0, self.squares(*present)
        best, least = present, _WORTH_A_CHANGE * (now @ weights)
        shares = np.geomspace(1.0, 0.02, 25).tolist()
        for gains in ((p * ideal.p, d * ideal.d) for p, d in itertools.product(shares, shares)):
            squares = self.squares(*gains)
            if squares @ weights < least and squares[0] <= now[0] and self.is_stable(*gains):
                best, least = gains, squares @ weights
        return best


def _ratio(over: Array, under: Array, frequencies: Array) -> Complex:
    s = 1j * tau * frequencies
    return np.asarray(np.polyval(over, s) / np.polyval(under, s), dtype=complex)
