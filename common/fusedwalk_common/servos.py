"""Servo physics, at the output shaft.

duty = clip(duty_per_rad · P · (goal − q), ±max_duty), and torque = kt · (V · duty − kt · ω) / R.
The MX-106, MX-64 and STS3215 figures are the fits of Rhoban's BAM (models m1 and m2). The others
follow from their datasheets (the ROBOTIS e-Manual, Feetech's wiki, Hiwonder's manuals, and shops'
listings for the LX, HX-35H, KRS and PWM servos). Their armature and friction are estimates, except
where a comment names a BAM fit.
"""

from math import tau
from typing import Annotated, NamedTuple

from msgspec import Meta, Struct

RAD_PER_TICK = tau / 4096

_Positive = Annotated[float, Meta(gt=0, le=1e4)]
_NotNegative = Annotated[float, Meta(ge=0, le=1e4)]


class Servo(Struct, frozen=True, forbid_unknown_fields=True):
    kt: _Positive  # N·m/A
    resistance: _Positive  # Ω
    armature: _Positive  # kg·m²
    coulomb: _NotNegative  # N·m
    viscous: _NotNegative  # N·m·s/rad
    duty_per_rad: _Positive  # for each unit of the P register
    p_gain: Annotated[int, Meta(ge=1, le=16383)]  # the usual value of the P register
    voltage: _Positive  # the usual supply, V
    max_duty: Annotated[float, Meta(gt=0, le=1)] = 1.0
    backlash: _NotNegative = 0.0  # rad, the whole play
    stiction: _NotNegative = 0.0  # N·m more than `coulomb` at rest
    stribeck_speed: _Positive = 0.1  # rad/s
    stribeck_exponent: _Positive = 1.0
    goal_speed: _NotNegative = 0.0  # rad/s at which its firmware moves to a new goal; 0 is at once

    def stiffness(self, p_gain: float, voltage: float) -> float:
        """N·m/rad below saturation."""
        return self.duty_per_rad * p_gain * voltage * self.kt / self.resistance

    def stall_torque(self, voltage: float) -> float:
        return self.max_duty * voltage * self.kt / self.resistance

    def no_load_speed(self, voltage: float) -> float:
        return self.max_duty * voltage / self.kt

    @property
    def back_emf_damping(self) -> float:
        return self.kt**2 / self.resistance


class Rating(NamedTuple):
    """One column of a datasheet."""

    voltage: float
    stall_torque: float  # N·m
    no_load_speed: float  # rad/s


def _rated(*columns: tuple[float, float, float]) -> tuple[Rating, ...]:
    return tuple(Rating(volts, torque, rpm * tau / 60.0) for volts, torque, rpm in columns)


# Every column of every model's datasheet, written as (V, N·m, rpm).
RATINGS: dict[str, tuple[Rating, ...]] = {
    "MX-28": _rated((11.1, 2.3, 50), (12.0, 2.5, 55), (14.8, 3.1, 67)),
    "MX-64": _rated((11.1, 5.5, 58), (12.0, 6.0, 63), (14.8, 7.3, 78)),
    "MX-106": _rated((11.1, 8.0, 41), (12.0, 8.4, 45), (14.8, 10.0, 55)),
    "XM430-W210": _rated((11.1, 2.7, 70), (12.0, 3.0, 77), (14.8, 3.7, 95)),
    "XM430-W350": _rated((11.1, 3.8, 43), (12.0, 4.1, 46), (14.8, 4.8, 57)),
    "XM540-W150": _rated((11.1, 6.9, 50), (12.0, 7.3, 53), (14.8, 8.9, 66)),
    "XM540-W270": _rated((11.1, 10.0, 28), (12.0, 10.6, 30), (14.8, 12.9, 37)),
    "XH540-W150": _rated((11.1, 6.6, 66), (12.0, 7.1, 70), (14.8, 8.5, 86)),
    "XH540-W270": _rated((11.1, 9.2, 36), (12.0, 9.9, 39), (14.8, 11.7, 46)),
    "AX-12A": _rated((12.0, 1.5, 59)),
    "AX-18A": _rated((12.0, 1.8, 97)),
    "XL-320": _rated((7.4, 0.39, 114)),
    "XL330-M288": _rated((3.7, 0.42, 76), (5.0, 0.52, 103), (6.0, 0.60, 123)),
    "XC330-M288": _rated((5.0, 0.93, 81)),
    "XC330-M181": _rated((5.0, 0.60, 129)),
    "XC330-T288": _rated((12.0, 1.0, 71)),
    "XC330-T181": _rated((12.0, 0.8, 113)),
    "XL430-W250": _rated((9.0, 1.0, 47), (11.1, 1.4, 57), (12.0, 1.5, 61)),
    "2XL430-W250": _rated((9.0, 1.0, 47), (11.1, 1.4, 57), (12.0, 1.5, 61)),
    "STS3215": _rated((7.4, 1.91, 52)),
    "STS3215-12V": _rated((12.0, 2.94, 45)),
    "STS3250": _rated((12.0, 4.9, 75)),
    "STS3032": _rated((6.0, 0.44, 111)),
    "LX-16A": _rated((7.4, 1.67, 62)),
    "LX-224": _rated((7.4, 1.96, 50)),
    "HX-35H": _rated((11.1, 3.43, 56)),
    "HX-12H": _rated((11.1, 1.18, 50)),
    "KRS-2552": _rated((11.1, 1.37, 71)),
    "KRS-3304R2": _rated((7.4, 1.36, 77)),
    "MG996R": _rated((6.0, 1.08, 59)),
    "SG90": _rated((4.8, 0.18, 100)),
}

# The supply (V) that the maker allows, for the models where a source gives it.
SUPPLY_RANGES: dict[str, tuple[float, float]] = {
    **dict.fromkeys(("AX-12A", "AX-18A"), (9.0, 12.0)),
    **dict.fromkeys(("XL-320", "LX-16A", "LX-224"), (6.0, 8.4)),
    **dict.fromkeys(("XL330-M288", "XC330-M288", "XC330-M181"), (3.7, 6.0)),
    **dict.fromkeys(("XC330-T288", "XC330-T181", "XL430-W250", "2XL430-W250"), (6.5, 12.0)),
    **dict.fromkeys(("STS3215-12V", "STS3250", "HX-35H", "HX-12H"), (9.0, 12.6)),
    "STS3032": (4.8, 6.0),
}


def _motor(model: str, voltage: float = 12.0) -> tuple[float, float]:
    """kt and R, from the datasheet's figures at this voltage."""
    rating = next(rating for rating in RATINGS[model] if rating.voltage == voltage)
    kt = voltage / rating.no_load_speed
    return kt, voltage * kt / rating.stall_torque


def _x_series(model: str, armature: float, coulomb: float) -> Servo:
    return Servo(*_motor(model), armature, coulomb, 0.02, 0.005755, 800, 12.0, backlash=0.00436)


# The duty for each rad and unit of P, and the usual P.
_AX = (0.191, 32)  # It has a compliance slope instead: P stands for 1024 / slope.
_X330 = (0.002877, 400)  # BAM's figure for the XL330.
_XC330 = (_X330[0], 900)
_X430 = (0.005755, 640)
_STS = (0.166, 32)
_FIXED = (0.166, 32)  # No gain is published, so this one saturates where an MX or STS does.
_STS3215_SPEED = 3400 * RAD_PER_TICK


def _low_cost(
    model: str,
    voltage: float,
    gain: tuple[float, int],
    armature: float,
    friction: tuple[float, float],
    backlash: float = 0.00873,
    goal_speed: float = 0.0,
) -> Servo:
    """The motor follows from the datasheet at `voltage`. `friction` is Coulomb, then viscous."""
    motor = (*_motor(model, voltage), armature, *friction, *gain, voltage)
    return Servo(*motor, backlash=backlash, goal_speed=goal_speed)


SERVOS: dict[str, Servo] = {
    "MX-106": Servo(
        2.1914, 2.9650, 0.02661, 0.10352, 0.03520, 0.158, 32, 14.8, 0.9625, 0.00576,
        stiction=0.0139, stribeck_speed=1.8488, stribeck_exponent=1.7414,
    ),
    "MX-64": Servo(
        1.6225, 3.9494, 0.01195, 0.09039, 0.01169, 0.158, 32, 14.8, 0.9625, 0.00576,
        stiction=0.0476, stribeck_speed=1.1203, stribeck_exponent=3.0,
    ),
    "MX-28": Servo(*_motor("MX-28"), 0.005, 0.04, 0.01, 0.158, 32, 12.0, 0.9625, 0.00576),
    # Armature goes with the gear ratio squared: the 540s' from the MX-106's, at 225 to 1.
    "XM430-W210": _x_series("XM430-W210", armature=0.011, coulomb=0.04),
    "XM430-W350": _x_series("XM430-W350", armature=0.03, coulomb=0.06),
    "XM540-W150": _x_series("XM540-W150", armature=0.012, coulomb=0.07),
    "XM540-W270": _x_series("XM540-W270", armature=0.039, coulomb=0.125),
    "XH540-W150": _x_series("XH540-W150", armature=0.012, coulomb=0.07),
    "XH540-W270": _x_series("XH540-W270", armature=0.039, coulomb=0.125),
    "STS3215": Servo(
        1.2116, 2.6762, 0.02840, 0.05239, 0.05909, 0.166, 32, 7.4, 0.97, 0.0175,
        goal_speed=_STS3215_SPEED,
    ),
    # Armature from BAM's fit. Its motor would lift twice the datasheet's torque, and is not used.
    "STS3215-12V": _low_cost(
        "STS3215-12V", 12.0, _STS, 0.02512, (0.07, 0.047), 0.0175, _STS3215_SPEED
    ),
    "STS3250": _low_cost("STS3250", 12.0, _STS, 0.02, (0.08, 0.03)),
    "STS3032": _low_cost("STS3032", 6.0, _STS, 0.0015, (0.01, 0.003)),
    "AX-12A": _low_cost("AX-12A", 12.0, _AX, 0.005, (0.04, 0.01)),
    "AX-18A": _low_cost("AX-18A", 12.0, _AX, 0.004, (0.04, 0.008)),
    # BAM's fit, which is weaker than the datasheet. Its friction at rest stands for Coulomb's.
    "XL-320": Servo(0.9949, 26.2, 0.00148, 0.0215, 0.00779, 0.05048, 32, 7.4, backlash=0.0175),
    # Armature and friction from BAM's fit of the XL330, by the gear ratio for the 181s.
    "XL330-M288": _low_cost("XL330-M288", 5.0, _X330, 0.0019, (0.00876, 0.00462)),
    "XC330-M288": _low_cost("XC330-M288", 5.0, _XC330, 0.0019, (0.015, 0.00462)),
    "XC330-M181": _low_cost("XC330-M181", 5.0, _XC330, 0.00075, (0.01, 0.002)),
    "XC330-T288": _low_cost("XC330-T288", 12.0, _XC330, 0.0019, (0.015, 0.00462)),
    "XC330-T181": _low_cost("XC330-T181", 12.0, _XC330, 0.00075, (0.01, 0.002)),
    "XL430-W250": _low_cost("XL430-W250", 11.1, _X430, 0.008, (0.035, 0.01)),
    "2XL430-W250": _low_cost("2XL430-W250", 11.1, _X430, 0.008, (0.035, 0.01)),
    "LX-16A": _low_cost("LX-16A", 7.4, _FIXED, 0.01, (0.05, 0.02), 0.0175),
    "LX-224": _low_cost("LX-224", 7.4, _FIXED, 0.015, (0.05, 0.025), 0.0175),
    "HX-35H": _low_cost("HX-35H", 11.1, _FIXED, 0.02, (0.07, 0.03), 0.0175),
    "HX-12H": _low_cost("HX-12H", 11.1, _FIXED, 0.007, (0.03, 0.012), 0.0175),
    "KRS-2552": _low_cost("KRS-2552", 11.1, _FIXED, 0.004, (0.03, 0.008)),
    "KRS-3304R2": _low_cost("KRS-3304R2", 7.4, _FIXED, 0.004, (0.03, 0.008)),
    "MG996R": _low_cost("MG996R", 6.0, _FIXED, 0.006, (0.04, 0.012), 0.0175),
    "SG90": _low_cost("SG90", 4.8, _FIXED, 0.0006, (0.006, 0.001), 0.0262),
}  # fmt: skip
