"""The worn robot: the same one after some seasons, on turf. And the other bodies made of it."""

from dataclasses import replace
from math import cos, radians, sin, tau
from typing import Any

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
DELAY = 0.02  # s
RESISTANCE = 0.12  # Ω
TURF_SOFTNESS = 0.025  # s

_ENERGY = 8.5  # W·h for each kg of robot: an igus carries 3.8 A·h at 14.8 V.
_STREAM = 7  # Keeps these random numbers apart from the sensors' noise of the same seed.

# A real robot differs from its model in ways that nobody has measured. Each of these is the worn
# robot with one more difference: a field of `Variation`, or an argument of `worn`.
BODIES: dict[str, dict[str, Any]] = {
    "worn": {},
    "delay_30": {"delay": 0.03},
    "delay_40": {"delay": 0.04},
    "delay_50": {"delay": 0.05},
    "late_goals": {"late_goals": 1.0 / 3.0},
    "imu_lag": {"imu_lag": 0.03},
    "soft": {"stiffness": 0.6},
    "stiff": {"stiffness": 1.5},
    "backlash": {"least_backlash": radians(2.5)},
    "zeros": {"zero_error": radians(4.0)},
    "weak_battery": {"charge": 14.0 / 14.8, "resistance": 0.15},
    "heavy": {"mass": 1.2},
    "trunk_back": {"com_shift": (-0.03, 0.0, 0.0)},
    "trunk_aside": {"com_shift": (0.0, 0.02, 0.0)},
    "flex": {"flex": 0.008},
    "imu_tilt": {"imu_tilt": radians(5.0)},
    "slippery": {"floor_friction": 0.35},
    "slope": {"slope": radians(4.0)},
}


def named(name: str, robot: Robot, seed: int) -> Variation:
    """The robot that `--wear` names. Raises RefusedError for a name that is not in NAMES."""
    if name not in NAMES:
        raise RefusedError(f"no wear {name[:60]!r}; {suggest(name, NAMES)}", "wear")
    return worn(robot, seed) if name == "field" else Variation().on(robot)


def body(name: str, robot: Robot, seed: int) -> Variation:
    """One of BODIES."""
    return worn(robot, seed, **BODIES[name])


def worn(
    robot: Robot,
    seed: int,
    zero_error: float = ZERO_ERROR,
    imu_tilt: float = IMU_TILT,
    slope: float = 0.0,
    resistance: float = RESISTANCE,
    charge: float | None = None,
    **changes: Any,
) -> Variation:
    """`seed` draws the errors of the zeros, and the directions of the IMU's tilt and the slope.

    `charge` is the battery's share of the nominal voltage. `changes` are fields of the result.
    """
    random = np.random.default_rng((seed, _STREAM))
    variation = Variation(
        mass=1.05,
        load_friction=True,
        least_backlash=BACKLASH,
        zero_errors=tuple(random.uniform(-zero_error, zero_error, len(robot.joints)).tolist()),
        imu_to_trunk=tilted(imu_tilt, random.uniform(0.0, tau)),
        imu_lag=max(IMU_LAG, robot.body.imu_lag),
        delay=max(DELAY, robot.body.delay),
        voltage=charge and charge * robot.voltage,
        battery=battery(robot, resistance),
        floor_softness=TURF_SOFTNESS,
        floor_friction=1.0,
    )
    if slope:
        uphill = random.uniform(0.0, tau)
        changes["floor_slope"] = (slope * cos(uphill), slope * sin(uphill))
    return replace(variation, **changes)


def tilted(angle: float, direction: float) -> Quat:
    """A turn by `angle` about the level axis that points in `direction` (both rad)."""
    return from_rotation_vector((angle * cos(direction), angle * sin(direction), 0.0))


def battery(robot: Robot, resistance: float) -> Battery:
    """One that suits the robot's mass, with this resistance (Ω)."""
    return Battery(resistance, _ENERGY * Model(robot).mass / robot.voltage)
