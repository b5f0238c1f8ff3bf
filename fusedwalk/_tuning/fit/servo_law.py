"""The torque that servos gave to their links, from their goals and their encoders.

It is the law of `fusedwalk_common.servos`, with gears as in `fusedwalk_sim.gears`. Each term is its
mean around a read, weighted by a triangle two periods wide: for that mean, the second difference
of the angles is the acceleration exactly, and a held goal is a smooth function of its delay.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from msgspec import structs
from scipy.ndimage import convolve1d

from fusedwalk._tuning.fit.windows import PERIOD
from fusedwalk_common.body import STRIBECK_EXPONENT, STRIBECK_SPEED, TERMS, Body
from fusedwalk_common.model import Array
from fusedwalk_common.servos import Servo

_CREEP = (
    0.06  # rad/s. Slower than this, an encoder does not tell whether the gear slides or sticks.
)
_FRICTION_ERROR = 0.15  # The share of a sliding gear's friction that no law here explains.
_STICKING_STEP, _GAIN = 0.04, 0.99  # Each step must leave at most this share of the error.


class Torques(NamedTuple):
    given: Array  # N·m
    doubt: Array  # N·m by which friction may make it wrong. A gear that sticks hides its load.
    drive: Array  # N·m that the duty would give at rest


class ServoLaw:
    """Arrays are windows by periods by joints, as in `Windows`, and `servos` are the model's."""

    def __init__(
        self,
        servos: Sequence[Servo],
        p_gains: Sequence[float],
        in_leg: Sequence[bool],
        goals: Array,
        positions: Array,
        voltage: Array,
    ) -> None:
        self._servos, self._in_leg, self._p_gains = servos, in_leg, np.array(p_gains)
        self._goals, self._voltage = _slewed(goals, servos), voltage
        self._angle = _filtered(positions, np.array([1.0, 4.0, 1.0]) / 6.0)
        self.speed = _filtered(positions, np.array([0.5, 0.0, -0.5]) / PERIOD)
        self._acceleration = _filtered(positions, np.array([1.0, -2.0, 1.0]) / PERIOD**2)
        self._calm_acceleration = _filtered(self._acceleration, np.array([0.25, 0.5, 0.25]))
        self._sliding = np.tanh(self.speed / _CREEP)
        self._stribeck = np.exp(-((abs(self.speed) / STRIBECK_SPEED) ** STRIBECK_EXPONENT))
        self._doubted = np.sqrt(1.0 - self._sliding**2) + _FRICTION_ERROR

    def torques(self, body: Body) -> Torques:
        servos = list(map(body.servo, self._servos, self._in_leg))
        gain, most, per_volt, damping = np.array(
            [(s.duty_per_rad, s.max_duty, s.kt / s.resistance, s.back_emf_damping) for s in servos]
        ).T
        viscous, coulomb, armature = np.transpose(
            [(s.viscous, s.coulomb, s.armature) for s in servos]
        )
        error = _delayed(self._goals, body.delay) - self._angle
        duty = np.clip(gain * self._p_gains * error, -most, most)
        drive = per_volt * self._voltage * duty
        motor = drive - damping * self.speed
        # A gear's load is its motor's torque and its link's together, and the link's is the motor's
        # less inertia and friction. That is solved for the friction.
        load = 2.0 * motor - armature * self._calm_acceleration - coulomb * self._sliding
        share = body.sliding_load + body.sticking_load * self._stribeck
        friction = coulomb + share * abs(load) / (1.0 + share * self._sliding * np.sign(load))
        lost = friction * self._sliding + viscous * self.speed + armature * self._acceleration
        return Torques(motor - lost, friction * self._doubted, drive)


def _filtered(values: Array, kernel: Array) -> Array:
    return np.asarray(convolve1d(values, kernel, axis=1, mode="nearest"))


def _delayed(goals: Array, delay: float) -> Array:
    """Holding for a period, under the triangle, is a quadratic B-spline."""
    whole, part = divmod(delay / PERIOD, 1.0)
    weights = (0.5 * (1.0 - part) ** 2, 0.5 + part * (1.0 - part), 0.5 * part**2)
    places = np.arange(goals.shape[1]) - int(whole)
    return np.asarray(sum(w * goals[:, np.maximum(places - k, 0)] for k, w in enumerate(weights)))


def _slewed(goals: Array, servos: Sequence[Servo]) -> Array:
    """Some firmware approaches a new goal at a limited speed. Gives each period's mean again."""
    reach = PERIOD * np.array([servo.goal_speed or np.inf for servo in servos])
    if np.isinf(reach).all():
        return goals
    means, target = goals.copy(), goals[:, 0]
    for k in range(1, goals.shape[1]):
        move = np.clip(goals[:, k] - target, -reach, reach)
        target = target + move
        means[:, k] = target - 0.5 * move * abs(move) / reach
    return means


def with_more_sticking(body: Body, error: Callable[[Body], float]) -> Body:
    """The body with as much more sticking friction as lowers the `error` of its simulation.

    The torques count a gear only while it slides, and a real one stops where it is roughest. How
    much it then holds shows only in how long it stays.
    """
    least = error(body)
    while (more := body.sticking_load + _STICKING_STEP) <= TERMS["sticking_load"].upper:
        tried = structs.replace(body, sticking_load=more)
        if not (new := error(tried)) < _GAIN * least:
            break
        body, least = tried, new
    return body
