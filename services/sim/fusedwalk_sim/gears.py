"""Gear friction that grows with load: model m4 of Rhoban's BAM.

friction = Fc + Kl·L + exp(−|ω/ωs|^α)·(Fs + Ks·L), where the load L is |motor − external torque|.
So a servo holds much more than it can lift.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec import structs

from fusedwalk_common.model import Array
from fusedwalk_common.servos import SERVOS, Servo

_LEAST = 1e-4  # N·m. MuJoCo drops the constraint of a joint without friction.


class LoadedServo(NamedTuple):
    servo: Servo
    sliding_load: float  # Kl
    sticking_load: float  # Ks


# BAM's fits: kt, R, armature, Fc, Fs, ωs, α, Fv, Kl and Ks. Each is only valid as a whole.
_FIELDS = (
    "kt", "resistance", "armature", "coulomb", "stiction", "stribeck_speed", "stribeck_exponent",
    "viscous",
)  # fmt: skip
_ROWS = {
    "MX-106": (2.2314, 2.3717, 0.02457, 0.0, 0.10491, 1.6233, 1.3235, 0.05096, 0.00915, 0.22236),
    "MX-64": (1.6632, 3.156, 0.01096, 0.06155, 0.0239, 1.5206, 1.3344, 0.01476, 0.0, 0.23429),
    "STS3215": (1.2653, 2.4724, 0.02336, 0.05186, 0.0111, 0.4432, 9.9856, 0.03383, 0.20787, 5e-5),
}
_FITS = {
    SERVOS[name]: LoadedServo(
        structs.replace(SERVOS[name], **dict(zip(_FIELDS, row[:-2], strict=True))), *row[-2:]
    )
    for name, row in _ROWS.items()
}


def under_load(servo: Servo) -> LoadedServo:
    """BAM's m4 fit of this servo. One without a fit gets the load terms of the MX-106's gears."""
    if (fit := _FITS.get(servo)) is not None:
        return fit
    like, *load_terms = _FITS[SERVOS["MX-106"]]
    falling = structs.replace(
        servo,
        stiction=0.0,
        stribeck_speed=like.stribeck_speed,
        stribeck_exponent=like.stribeck_exponent,
    )
    return LoadedServo(falling, *load_terms)


class Gears:
    """The friction of all of a robot's servos, times `scale`."""

    def __init__(self, fits: Sequence[LoadedServo], scale: float) -> None:
        servos = [fit.servo for fit in fits]
        self._coulomb = scale * np.array([servo.coulomb for servo in servos]) + _LEAST
        self._stiction = scale * np.array([servo.stiction for servo in servos])
        self._sliding_load = scale * np.array([fit.sliding_load for fit in fits])
        self._sticking_load = scale * np.array([fit.sticking_load for fit in fits])
        self._per_speed = np.array([1.0 / servo.stribeck_speed for servo in servos])
        self._exponent = np.array([servo.stribeck_exponent for servo in servos])

    def friction(self, speeds: Array, motor: Array, external: Array) -> Array:
        """The most that friction holds (N·m), from speeds (rad/s) and both torques on the joint."""
        load = np.abs(motor - external)
        stribeck = np.exp(-(np.abs(speeds * self._per_speed) ** self._exponent))
        sticking = self._stiction + self._sticking_load * load
        friction: Array = self._coulomb + self._sliding_load * load + stribeck * sticking
        return friction
