"""Gear friction that grows with load: model m4 of Rhoban's BAM.

friction = Fc + Kl·L + exp(−|ω/ωs|^α)·(Fs + Ks·L), where the load L is |motor − external torque|.
So a servo holds much more than it can lift.
"""

from math import exp, pow
from typing import Final

from msgspec import structs

from fusedwalk_common.body import Body
from fusedwalk_common.copying import Copyable
from fusedwalk_common.servos import SERVOS, Servo

LEAST_FRICTION: Final = 1e-4  # N·m. MuJoCo drops the constraint of a joint without friction.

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
_FITS = {SERVOS[name]: row for name, row in _ROWS.items()}


def under_load(servo: Servo) -> Servo:
    """The servo by its m4 fit. One without a fit keeps its motor, and gets an MX-106's gears."""
    if (row := _FITS.get(servo)) is not None:
        return structs.replace(servo, **dict(zip(_FIELDS, row, strict=False)))
    speed, exponent = _ROWS["MX-106"][5:7]
    return structs.replace(servo, stiction=0.0, stribeck_speed=speed, stribeck_exponent=exponent)


class Gear(Copyable):
    """The friction of one servo, times `scale`: a worn one's, or else that of a fitted body."""

    def __init__(self, servo: Servo, scale: float, body: Body | None = None) -> None:
        fit, loads = under_load(servo), _FITS.get(servo, _ROWS["MX-106"])[8:]
        if body is not None:
            fit, loads = servo, (body.sliding_load, body.sticking_load)
        self._coulomb, self._stiction = scale * fit.coulomb + LEAST_FRICTION, scale * fit.stiction
        self._sliding_load, self._sticking_load = scale * loads[0], scale * loads[1]
        self._speed, self._exponent = fit.stribeck_speed, fit.stribeck_exponent

    def __deepcopy__(self, memo: dict[int, object]) -> "Gear":
        return self  # It never changes.

    def friction(self, speed: float, motor: float, external: float) -> float:
        """The most that friction holds, at a speed (rad/s) and both torques on the joint (N·m)."""
        load = abs(motor - external)
        stribeck = exp(-pow(abs(speed) / self._speed, self._exponent))
        sticking = self._stiction + self._sticking_load * load
        return self._coulomb + self._sliding_load * load + stribeck * sticking
