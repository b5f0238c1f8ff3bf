"""The worn robot: the same one after some seasons, on turf."""

from math import cos, radians, sin, tau

import numpy as np

from fusedwalk_common.errors import RefusedError, suggest
from fusedwalk_common.model import Model
from fusedwalk_common.robot import Robot
from fusedwalk_common.rotations import Quat, from_rotation_vector
from fusedwalk_sim.world import Battery, Variation

NAMES = ("none", "field")

BACKLASH = radians(1.0)
ZERO_ERROR = radians(1.5)
IMU_TILT = radians(1.5)
IMU_LAG = 0.008  # s
RESISTANCE = 0.12  # Ω
TURF_SOFTNESS = 0.025  # s

_ENERGY = 8.5  # W·h for each kg of robot: an igus carries 3.8 A·h at 14.8 V.
_STREAM = 7  # Keeps these random numbers apart from the sensors' noise of the same seed.


def named(name: str, robot: Robot, seed: int) -> Variation:
    """The robot that `--wear` names. Raises RefusedError for a name that is not in NAMES."""
    if name not in NAMES:
        raise RefusedError(f"no wear {name[:60]!r}; {suggest(name, NAMES)}", "wear")
    return worn(robot, seed) if name == "field" else Variation()


def worn(robot: Robot, seed: int) -> Variation:
    """`seed` draws the errors of the joints' zeros, and the direction of the IMU's tilt."""
    random = np.random.default_rng((seed, _STREAM))
    return Variation(
        mass=1.05,
        load_friction=True,
        least_backlash=BACKLASH,
        zero_errors=tuple(random.uniform(-ZERO_ERROR, ZERO_ERROR, len(robot.joints)).tolist()),
        imu_to_trunk=tilted(IMU_TILT, random.uniform(0.0, tau)),
        imu_lag=IMU_LAG,
        delay=0.02,
        battery=battery(robot, RESISTANCE),
        floor_softness=TURF_SOFTNESS,
        floor_friction=1.0,
    )


def tilted(angle: float, direction: float) -> Quat:
    """A turn by `angle` about the level axis that points in `direction` (both rad)."""
    return from_rotation_vector((angle * cos(direction), angle * sin(direction), 0.0))


def battery(robot: Robot, resistance: float) -> Battery:
    """One that suits the robot's mass, with this resistance (Ω)."""
    return Battery(resistance, _ENERGY * Model(robot).mass / robot.voltage)
