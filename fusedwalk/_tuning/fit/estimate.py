"""The likeliest body for a walk, and its uncertainty, by least squares with priors.

The priors keep near the model what a walk cannot tell apart. A gait repeats itself, and so does
whatever the equations leave out. So more samples count for little more, and each equation has an
unknown offset of its own: the uncertainty then shrinks no further than the equations deserve.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from msgspec import structs
from scipy import optimize

from fusedwalk._tuning.fit.equations import Equations
from fusedwalk._tuning.fit.windows import Windows
from fusedwalk_common.body import MODEL, TERMS, Body, numbers, with_numbers
from fusedwalk_common.body_file import DEVIATIONS
from fusedwalk_common.model import Array
from fusedwalk_common.robot import Robot

ROUNDS = 4
_STEPS = 3  # Of Gauss and Newton, in each round.

# Standard deviations of real robots from their models: for a factor, that of its logarithm.
PRIORS = {
    "delay": 0.03, "stiffness": 0.4, "strength": 0.25, "friction": 0.7, "armature": 0.3,
    "sliding_load": 0.15, "sticking_load": 0.15,
    "arm_stiffness": 0.4, "arm_strength": 0.25, "arm_friction": 0.7,
    "backlash": 0.015, "mass": 0.09, "trunk_mass": 0.1, "imu_tilt": 0.05, "imu_lag": 0.03,
    "trunk_shift": 0.06,  # leg lengths
    "zeros": 0.026,
}  # fmt: skip
_CALIBRATED_TILT = 0.01  # rad, after `calibrate mounting`
_WEIGHED = 0.01  # Of a mass from the scales.
_SLOPE = 0.03  # rad, of the floor
_TORQUE_OFFSET = 0.004  # Of a joint's stall torque.
_HELD_OFFSET = 0.5  # Of the torque that its friction may hide.
_SOLE_OFFSET = 0.003  # rad, or leg lengths
_INDEPENDENT = 30  # So many samples of a walk count as independent.
_OUTLIER = 2.5  # Standard deviations, from which an equation's weight falls. A push is one.
# What no recording gets below, as standard deviations like PRIORS: a tick is coarse beside the
# delay, and viscous friction looks just like a softer servo. The shocks in an
# accelerometer's samples make a trunk seem light.
_FLOORS = {
    "delay": 0.0013, "stiffness": 0.025, "arm_stiffness": 0.04, "imu_lag": 0.003, "zeros": 0.005,
    "trunk_mass": 0.07, "backlash": 0.002, "trunk_shift": 0.002, "imu_tilt": 0.004,
}  # fmt: skip
# A walk stays the same if these grow with `mass`. So that is the model's, unless it was weighed.
_SCALED_WITH_MASS = ("strength", "friction", "armature", "arm_strength", "arm_friction")
_USUAL_MISFIT = 0.7  # The legs' errors in a calm walk, in those that `Equations` expects.

_OF_SERVOS = tuple(PRIORS)[:10]  # These change what the servos give, and the others what is needed.
_STEP = 1e-4  # Of a prior, for derivatives.


class Estimate(NamedTuple):
    body: Body
    uncertainty: Body
    priors: Body  # The uncertainty without any recording.
    misfit: float  # 1, or how many times worse than usual the equations hold.
    slope: Array  # How the floor rises along x and y of the IMU's world (rad).


class Known(NamedTuple):
    """What was measured in other ways."""

    mass: float | None = None  # kg
    mounting: bool = False  # Whether the IMU's mounting has been calibrated.
    delay: float | None = None  # s


class _Unknowns:
    """One vector of the body's terms and the floor's slope, in priors from the model."""

    def __init__(self, equations: Equations, known: Known) -> None:
        self._model = structs.replace(MODEL, zeros=(0.0,) * len(equations.in_leg))
        priors = PRIORS | {"trunk_shift": PRIORS["trunk_shift"] * equations.length}
        if known.mounting:
            priors["imu_tilt"] = _CALIBRATED_TILT
        if known.delay is not None:
            self._model, priors["delay"] = structs.replace(self._model, delay=known.delay), 1e-5
        terms = [(name, value) for name in priors for value in numbers(self._model, name)]
        self.names = np.array([name for name, _ in terms] + ["slope"] * 2)
        self._origin = np.array([value for _, value in terms] + [0.0] * 2)
        self._scale = np.array([priors.get(name, _SLOPE) for name in self.names])
        self._is_factor = self._origin == 1.0
        self.free = np.ones(len(self.names), dtype=bool)
        # Too little weight hangs on the other joints for their zeros to show.
        self.free[self.names == "zeros"] = equations.in_leg
        self.free[self.names == "mass"] = known.mass is not None
        floors = dict.fromkeys(_SCALED_WITH_MASS, PRIORS["mass"]) if known.mass is None else {}
        self._floors = np.array([(floors | _FLOORS).get(name, 0.0) for name in self.names])
        ends = np.array([TERMS[name][:2] if name in TERMS else (-0.3, 0.3) for name in self.names])
        ends[self.names == "backlash", 0] = -equations.play[equations.in_leg].max()
        self._widest = 0.5 * (ends[:, 1] - ends[:, 0])
        logarithms = np.log(np.maximum(ends.T, 0.01))
        self.bounds = np.where(self._is_factor, logarithms, ends.T - self._origin) / self._scale

    def values(self, x: Array) -> Array:
        change = self._scale * x
        return np.asarray(np.where(self._is_factor, np.exp(change), self._origin + change))

    def body(self, x: Array) -> Body:
        return self._as_body(self.values(x))

    def slope(self, x: Array) -> Array:
        return np.asarray(self.values(x)[-2:])

    def uncertainty(self, x: Array, deviations: Array) -> Body:
        width = DEVIATIONS * np.hypot(self._scale * deviations, self._floors)
        width = np.where(self._is_factor, self.values(x) * np.expm1(width), width)
        return self._as_body(np.minimum(width, self._widest))

    def _as_body(self, values: Array) -> Body:
        return with_numbers(MODEL, {name: values[self.names == name] for name in PRIORS})


class _Round:
    """The weighted errors, with the mechanics linear around one estimate.

    Its unknowns, `z`, are the free ones of `_Unknowns` and then the offsets. Those may be
    larger by `misfit`, which is how much worse than usual the equations held in the round before.
    """

    def __init__(
        self, equations: Equations, unknowns: _Unknowns, x: Array, known: Known, misfit: float
    ) -> None:
        self._equations, self._unknowns, self._x, self._known = equations, unknowns, x, known
        self._places = places = np.flatnonzero(unknowns.free)
        self._of_servos = np.flatnonzero(np.isin(unknowns.names[places], _OF_SERVOS))
        self._contacts = contacts = equations.contacts(unknowns.body(x), unknowns.slope(x))
        self._drive = equations.given(unknowns.body(x))[1]
        self._needed = self._need(x)
        columns = [
            np.zeros_like(self._needed)
            if k in self._of_servos
            else (self._need(x + _STEP * np.eye(len(x))[place]) - self._needed) / _STEP
            for k, place in enumerate(places)
        ]
        self._slopes = np.column_stack([*columns, *(misfit * c for c in self._offsets())])
        self.start = np.concatenate([x[places], np.zeros(self._slopes.shape[1] - len(places))])
        self._weights = np.ones(len(self._needed))
        # Errors of one kind are alike: 0 torques outside the legs, 1 in them, 2 tilts and 3 steps.
        torques = np.tile(equations.in_leg[equations.used], len(contacts.on_floor))
        self._kinds = np.concatenate([torques, 2 + np.nonzero(contacts.on_floor)[1] // 4])
        self.misfit = misfit

    def _need(self, x: Array) -> Array:
        body, slope = self._unknowns.body(x), self._unknowns.slope(x)
        return self._rows(*self._equations.needed(body, slope, self._contacts))

    def _rows(self, torques: Array | float = 0.0, soles: Array | float = 0.0) -> Array:
        contacts = self._contacts
        white = contacts.whitening @ np.broadcast_to(torques, contacts.held.shape)[..., None]
        return np.append(white, np.broadcast_to(soles, contacts.on_floor.shape)[contacts.on_floor])

    def _offsets(self) -> list[Array]:
        equations = self._equations
        held = _HELD_OFFSET * np.eye(len(equations.in_leg))[equations.in_leg]
        return [
            *map(self._rows, np.diag(_TORQUE_OFFSET * equations.stall)[equations.used]),
            *(self._rows(self._contacts.held * row) for row in held),
            *(self._rows(self._contacts.standing * row) for row in held),
            *(self._rows(soles=row) for row in _SOLE_OFFSET * np.eye(5)),
        ]

    def x(self, z: Array) -> Array:
        x = self._x.copy()
        x[self._places] = z[: len(self._places)]
        return x

    def _errors(self, z: Array) -> tuple[Array, Array]:
        """The weighted errors, and their weights.

        A torque's error counts against the servos' drive, or else weak servos would fit best.
        """
        given, drive = self._equations.given(self._unknowns.body(self.x(z)))
        weights = self._weights * np.append(self._drive / drive, (1.0, 1.0))[self._kinds]
        needed = self._needed + self._slopes @ (z - self.start)
        return (self._rows(given) - needed) * weights, weights

    def _weighing(self, z: Array) -> float:
        if self._known.mass is None:
            return 0.0
        body, masses = self._unknowns.body(self.x(z)), self._equations.mechanics.masses
        mass = body.mass * (masses.sum() + (body.trunk_mass - 1.0) * masses[0])
        return float(np.log(mass / self._known.mass) / _WEIGHED)

    def _linear(self, z: Array) -> tuple[Array, Array]:
        """All residuals, with the priors', and their derivatives."""
        (errors, weights), steps = self._errors(z), _STEP * np.eye(len(z))
        slopes = -self._slopes * weights[:, None]
        for k in self._of_servos:
            slopes[:, k] = (self._errors(z + steps[k])[0] - errors) / _STEP
        weighing = optimize.approx_fprime(z, self._weighing, _STEP)
        residuals = np.concatenate([errors, z, [self._weighing(z)]])
        return residuals, np.vstack([slopes, np.eye(len(z)), weighing])

    def reweigh(self, z: Array) -> None:
        """Each kind of error counts by its own size, and an outlier by Cauchy's law."""
        self._weights = np.ones_like(self._weights)
        errors, in_leg = self._errors(z)[0], self._equations.in_leg[self._equations.used]
        at_once = ((~in_leg).sum(), in_leg.sum(), 2, 1)  # Equations of each kind in a sample.
        for kind in np.unique(self._kinds):
            rows = self._kinds == kind
            size = np.percentile(abs(errors[rows]), 80) / 1.28 + 1e-9  # As for normal errors.
            if kind == 1:
                self.misfit = max(1.0, float(size) / _USUAL_MISFIT)
            share = min(1.0, _INDEPENDENT * at_once[kind] / rows.sum())
            share /= 1.0 + (errors[rows] / (_OUTLIER * size)) ** 2
            self._weights[rows] = np.sqrt(share) / size

    def solve(self, z: Array) -> tuple[Array, Array]:
        """The best unknowns from here, and their standard deviations."""
        bounds = np.outer((-np.inf, np.inf), np.ones(len(z)))
        bounds[:, : len(self._places)] = self._unknowns.bounds[:, self._places]
        for _ in range(_STEPS):
            self.reweigh(z)
            residuals, jacobian = self._linear(z)
            information = jacobian.T @ jacobian
            root = np.linalg.cholesky(information)  # The same problem, in as many rows as unknowns.
            wanted = np.linalg.solve(root, -jacobian.T @ residuals)
            step = optimize.lsq_linear(root.T, wanted, bounds - z, method="bvls").x
            z = np.clip(z + step, *bounds)
        deviations = np.ones(len(self._x))
        variances = np.linalg.inv(information).diagonal()
        deviations[self._places] = np.sqrt(variances[: len(self._places)])
        return z, deviations


def estimate(
    robot: Robot, windows: Windows, known: Known, progress: Callable[[], object] = lambda: None
) -> Estimate:
    """`robot` has no body. `progress` is called after each of the ROUNDS."""
    equations = Equations(robot, windows)
    unknowns = _Unknowns(equations, known)
    x, misfit = np.zeros(len(unknowns.names)), 1.0
    for _ in range(ROUNDS):
        problem = _Round(equations, unknowns, x, known, misfit)
        z, deviations = problem.solve(problem.start)
        x, misfit = problem.x(z), problem.misfit
        progress()
    priors = unknowns.uncertainty(x, np.ones_like(x))
    return Estimate(
        unknowns.body(x), unknowns.uncertainty(x, deviations), priors, misfit, unknowns.slope(x)
    )
