"""How one robot's body differs from its model, as `fusedwalk robot fit` measures it.

`load_robot` lays a body over the model, so that the controller and the simulator both work with
that robot. Joint angles stay as the encoders count them, and the model's zeros move instead.
"""

from collections.abc import Mapping
from math import dist, radians
from typing import Any, NamedTuple

from msgspec import Struct, structs

from fusedwalk_common.rotations import IDENTITY, Quat, from_rotation_vector, multiply, normalise
from fusedwalk_common.servos import Servo

# Friction that sticks fades with speed by exp(−(|ω|/speed)^exponent), as in BAM's MX-106.
STRIBECK_SPEED, STRIBECK_EXPONENT = 1.6233, 1.3235


class Body(Struct, frozen=True, kw_only=True):
    """TERMS says what each field is. The defaults are the model."""

    delay: float = 0.01
    stiffness: float = 1.0
    strength: float = 1.0
    friction: float = 1.0
    armature: float = 1.0
    sliding_load: float = 0.0
    sticking_load: float = 0.0
    backlash: float = 0.0
    arm_stiffness: float = 1.0
    arm_strength: float = 1.0
    arm_friction: float = 1.0
    mass: float = 1.0
    trunk_mass: float = 1.0
    trunk_shift: tuple[float, float] = (0.0, 0.0)
    imu_tilt: tuple[float, float] = (0.0, 0.0)
    imu_lag: float = 0.0
    zeros: tuple[float, ...] = ()  # In the order of the joints, or empty.
    mounting: Quat = IDENTITY  # The IMU's calibration under which `imu_tilt` was measured.

    @property
    def imu_to_trunk(self) -> Quat:
        return from_rotation_vector((*self.imu_tilt, 0.0))

    @property
    def has_load_friction(self) -> bool:
        return self.sliding_load > 0.0 or self.sticking_load > 0.0

    def mounted(self, calibrated: Quat) -> Quat:
        """A calibrated mounting with the tilt. One that was measured anew has it already."""
        if any(self.imu_tilt) and (calibrated == IDENTITY or is_same(calibrated, self.mounting)):
            return multiply(self.imu_to_trunk, calibrated)
        return calibrated

    def servo(self, model: Servo, in_leg: bool) -> Servo:
        """The model's servo as it is in this body, but for the friction that grows with load."""
        legs = (self.stiffness, self.strength, self.friction)
        stiffness, strength, friction = (
            legs if in_leg else (self.arm_stiffness, self.arm_strength, self.arm_friction)
        )
        servo = structs.replace(
            model,
            duty_per_rad=stiffness * model.duty_per_rad,
            resistance=model.resistance / strength,
            armature=self.armature * model.armature,
            coulomb=friction * model.coulomb,
            backlash=max(0.0, model.backlash + self.backlash * in_leg),
        )
        if not self.has_load_friction:
            return servo
        return structs.replace(
            servo, stiction=0.0, stribeck_speed=STRIBECK_SPEED, stribeck_exponent=STRIBECK_EXPONENT
        )


MODEL = Body()


def is_same(mounting: Quat, other: Quat) -> bool:
    """But for the rounding of a file."""
    return dist(normalise(mounting), normalise(other)) < 1e-6


class Term(NamedTuple):
    lower: float
    upper: float
    meaning: str


TERMS = {
    "delay": Term(0.0, 0.12, "s from a read until the goals that answer it act"),
    "stiffness": Term(0.25, 4.0, "the leg servos' gain, over the model's"),
    "strength": Term(0.25, 4.0, "their torque at the same duty, over the model's"),
    "friction": Term(0.0, 20.0, "their friction without load, over the model's"),
    "armature": Term(0.1, 10.0, "the inertia of every servo's rotor, over the model's"),
    "sliding_load": Term(0.0, 0.45, "more friction for each N·m on a gear"),
    "sticking_load": Term(0.0, 0.45, "the same, near rest only"),
    "backlash": Term(-0.05, 0.1, "rad of play in the legs' joints, beyond the model's"),
    "arm_stiffness": Term(0.25, 4.0, "as stiffness, for the other servos"),
    "arm_strength": Term(0.25, 4.0, "as strength, for the other servos"),
    "arm_friction": Term(0.0, 20.0, "as friction, for the other servos"),
    "mass": Term(0.4, 2.5, "every link's mass, over the model's"),
    "trunk_mass": Term(0.2, 4.0, "a further factor on the trunk's"),
    "trunk_shift": Term(-0.2, 0.2, "m that the trunk's centre of mass lies ahead, and to the left"),
    "imu_tilt": Term(-radians(15), radians(15), "rad that the IMU is rolled right, pitched ahead"),
    "imu_lag": Term(0.0, 0.1, "s by which the IMU lags"),
    "zeros": Term(-radians(15), radians(15), "rad that each joint's encoder reads too much"),
}


def numbers(body: Body, name: str) -> tuple[float, ...]:
    """A term's values, whether it has one or several."""
    value = getattr(body, name)
    return value if isinstance(value, tuple) else (value,)


def with_numbers(body: Body, values: Mapping[str, Any]) -> Body:
    """The reverse of `numbers`, for any terms."""
    fields: dict[str, Any] = {
        name: tuple(map(float, row)) if isinstance(getattr(MODEL, name), tuple) else float(row[0])
        for name, row in values.items()
    }
    return structs.replace(body, **fields)
