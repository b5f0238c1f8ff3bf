"""How the robot stands or lies, from the raw read alone, so that motions need no other service."""

from math import asin, atan2, sqrt
from typing import Final, Literal

from fusedwalk_actuators.checks.tilt import RawTilt
from fusedwalk_common.copying import Constant, Copyable
from fusedwalk_common.filters import clamp
from fusedwalk_common.leg_layout import (
    ANKLE_PITCH,
    ANKLE_ROLL,
    HIP_PITCH,
    KNEE,
    ROLL,
    LegLayout,
    terms,
)
from fusedwalk_common.messages import Readings
from fusedwalk_common.model import Model
from fusedwalk_common.robot import Robot
from fusedwalk_common.rotations import GRAVITY, IDENTITY, Vec3, rotate
from fusedwalk_common.vectors import ZERO, add_scaled, norm, subtract

Posture = Literal["standing", "sitting", "front", "back", "side"]

WORDS: Final[dict[str, str]] = {
    "standing": "upright on its feet",
    "sitting": "sitting on its heels",
    "front": "lying on its front",
    "back": "lying on its back",
    "side": "lying on its side",
}

FOLDED: Final = 1.7  # rad of knee, from which a robot may be on its heels

_QUIET: Final = 0.12  # rad/s. A gyro that shows less on a resting robot shows its bias.
_BIAS_TIME: Final = 4.0  # s
_RATE_SMOOTHING: Final = 0.02  # s
_CALM: Final = 0.35  # rad/s
_JOLT: Final = 2.0  # m/s² from gravity's, above which the robot is still landing
_ON_SIDE: Final = 0.7  # rad of roll


class Lean(Copyable):
    """The trunk's attitude, for any tilt. Angles are in rad, and rates in rad/s.

    `pitch` is positive forward, and goes on past the horizontal. `roll` is positive to the right.
    `calm_time` (s) is how long the trunk has been all but still.
    """

    def __init__(self) -> None:
        self._tilt = RawTilt(IDENTITY)
        self._bias: Vec3 = ZERO
        self._learnt = 0.0  # s
        self.pitch = self.roll = self.pitch_rate = self.roll_rate = self.calm_time = 0.0

    def learn_bias(self, gyro: Vec3, dt: float) -> None:
        """Take a raw sample of a robot that is not meant to move."""
        if norm(gyro) < _QUIET:
            self._learnt = min(self._learnt + dt, _BIAS_TIME)
            self._bias = add_scaled(self._bias, dt / self._learnt, subtract(gyro, self._bias))

    def start_from(self, tilt: RawTilt) -> None:
        """Go on from the fall detector's estimate, which knows no bias."""
        self._tilt.start_from(tilt)
        self.pitch_rate = self.roll_rate = self.calm_time = 0.0
        self._take_angles()

    def step(self, readings: Readings, powered: bool, dt: float) -> None:
        gyro = subtract(readings.gyro, self._bias)
        self._tilt.step(gyro, readings.accel, True, powered, dt)
        self._take_angles()
        roll_rate, pitch_rate, _ = rotate(self._tilt.mounting or IDENTITY, gyro)
        share = dt / (_RATE_SMOOTHING + dt)
        self.pitch_rate += share * (pitch_rate - self.pitch_rate)
        self.roll_rate += share * (roll_rate - self.roll_rate)
        rate = sqrt(self.pitch_rate * self.pitch_rate + self.roll_rate * self.roll_rate)
        calm = rate < _CALM and (powered or abs(norm(readings.accel) - GRAVITY) < _JOLT)
        self.calm_time = self.calm_time + dt if calm else 0.0

    def _take_angles(self) -> None:
        x, y, z = self._tilt.up()
        self.pitch, self.roll = atan2(-x, z), asin(clamp(y, -1.0, 1.0))


class Leg(Constant):
    """A leg of any build, by the angles of the usual leg. `side` is 0 for the left one."""

    def __init__(self, model: Model, side: int) -> None:
        super().__init__(model, side)
        layout = LegLayout(model, side)
        self._slots = [-1 if index is None else index for index in layout.slots]
        self._terms = [terms(row) for row in layout.to_usual]
        self._signs = [float(joint.sign) for joint in model.robot.joints]
        self._zeros = list(model.zero_pose)

    def angle(self, positions: list[float], slot: int) -> float:
        """The usual leg's canonical angle (rad) at this place, for these model angles."""
        total = 0.0
        for source, ratio in self._terms[slot]:
            if (index := self._slots[source]) >= 0:
                total += ratio * self._signs[index] * (positions[index] - self._zeros[index])
        return total

    def turn(self, positions: list[float], slot: int, angle: float) -> None:
        """Add a canonical angle to the joint at this place, if the leg has one."""
        if (index := self._slots[slot]) >= 0:
            positions[index] += self._signs[index] * angle

    def joints(self) -> list[int]:
        return [index for index in self._slots if index >= 0]

    def flat_pitch(self, positions: list[float]) -> float:
        """The trunk's pitch (rad) if this leg's sole lies flat."""
        hip, knee = self.angle(positions, HIP_PITCH), self.angle(positions, KNEE)
        return -(hip + knee + self.angle(positions, ANKLE_PITCH))

    def flat_roll(self, positions: list[float]) -> float:
        return -(self.angle(positions, ROLL) + self.angle(positions, ANKLE_ROLL))


def legs_of(robot: Robot) -> list[Leg]:
    model = Model(robot)
    return [Leg(model, 0), Leg(model, 1)]


def posture_of(lean: Lean, legs: list[Leg], positions: list[float]) -> Posture:
    """`positions` are the measured angles."""
    pitch, roll = lean.pitch, abs(lean.roll)
    if roll > _ON_SIDE:
        return "side"
    sits, stands = roll < 0.35 and -0.3 < pitch < 1.4, roll < 0.4 and abs(pitch) < 0.45
    for leg in legs:
        on_toes = pitch - leg.flat_pitch(positions)
        sits = sits and leg.angle(positions, KNEE) > FOLDED and -0.25 < on_toes < 0.5
        sits = sits and leg.angle(positions, ANKLE_PITCH) < -0.7  # Else it is on its seat.
        stands = stands and leg.angle(positions, HIP_PITCH) > -1.1
    if sits:
        return "sitting"
    return "standing" if stands else "front" if pitch > 0.45 else "back"
