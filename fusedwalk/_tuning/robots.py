"""The random robots that the search meets: new, worn, and unlike their model."""

import dataclasses
from math import tau
from statistics import fmean
from typing import Any

import numpy as np

from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk._tuning.table import Body
from fusedwalk_common.robot import Robot
from fusedwalk_sim import wear
from fusedwalk_sim.fitted import fitted_variation
from fusedwalk_sim.world import Variation

_WORN_SHARE = 0.5
_REFERENCE_MOMENT = 2.6  # kg·m, its mass times its leg
_LEAST_FOR_HALF_RATE = 0.7  # Of the reference robot's times. A quicker robot needs every tick.


# How far a body may be from its model, beyond wear: a field of `Variation`, and its range on the
# reference robot. Delay and stiffness come twice as often, since they limit the gains.
_FLEX, _SLIPPERY = ("flex", 0.004, 0.009), ("floor_friction", 0.3, 0.5)
_DIFFERENCES = (
    ("delay", 0.03, 0.055), ("delay", 0.04, 0.055), ("imu_lag", 0.015, 0.035),
    ("stiffness", 0.55, 0.8), ("stiffness", 1.25, 1.6), _FLEX,
    ("least_backlash", 0.03, 0.05), _SLIPPERY, ("mass", 1.1, 1.25),
    ("stiffness", 1.45, 1.6),
)  # fmt: skip
# A fit has no term for these, and takes flex for backlash.
_UNFITTED = (_FLEX, _FLEX, _FLEX, _SLIPPERY)


def drawn(
    body: Body, own: Setup, size: Size, stiffness: tuple[float, float], bumps: float, seed: int
) -> Setup:
    """A body of this kind in place of `own`, which is the model.

    A robot that has been fitted is varied only by what its fit left uncertain, or cannot measure.
    """
    if body in ("model", "soft"):
        return own.varied(stiffness=stiffness[0]) if body == "soft" else own
    fitted = fitted_variation(own.robot, np.random.default_rng(seed))
    if body in ("usual", "bumpy"):
        setup = own.on(fitted or random_robot(own.robot, size, stiffness, seed))
        return cheapened(setup.varied(bumps=bumps * (body == "bumpy")), size)
    if body == "worn":
        variation = fitted or random_robot(own.robot, size, stiffness, seed, worn=True)
    else:
        usual, kinds = fmean(stiffness), _UNFITTED if fitted else _DIFFERENCES
        worn = fitted or random_robot(own.robot, size, (usual, usual), seed, worn=True)
        variation = _differing(worn, *kinds[seed % len(kinds)], size, usual, seed)
    return own.on(variation).varied(coarse=True, timestep=0.005)


def _differing(
    worn: Variation, name: str, low: float, high: float, size: Size, stiffness: float, seed: int
) -> Variation:
    value = np.random.default_rng((seed, 1)).uniform(low, high)
    if name in ("delay", "imu_lag"):  # No gait can keep a small, quick robot up that late.
        value = getattr(worn, name) + (value - getattr(worn, name)) * min(1.0, size.time)
    scale = {"stiffness": stiffness, "flex": _REFERENCE_MOMENT / (size.mass * size.leg)}
    changes: dict[str, Any] = {name: value * scale.get(name, 1.0)}
    return dataclasses.replace(worn, **changes)


def cheapened(setup: Setup, size: Size) -> Setup:
    """The same robot in the search's cheap model: long physics steps, and half the ticks.

    Goals that are held twice as long act later on average, and so do rates that are taken over
    longer ticks. The delay is cut by as much, which leaves the loop as quick as it really is.
    """
    variation = dataclasses.replace(setup.variation, coarse=True, timestep=0.005)
    if size.time < _LEAST_FOR_HALF_RATE:
        return setup.on(variation)
    timestep = 0.02 / 3.0
    delay = max(0.0, variation.delay - 2.0 * timestep)
    variation = dataclasses.replace(variation, timestep=timestep, delay=delay)
    return dataclasses.replace(setup, variation=variation, rate=50.0)


def random_robot(
    robot: Robot, size: Size, stiffness: tuple[float, float], seed: int, worn: bool | None = None
) -> Variation:
    """A robot and floor such as a team might have, in the full model.

    A worn one has 70 to 110 % of each of the worn robot's faults, and any other at most 50 %.
    `stiffness` is the range of the servos' gain, in the model's.
    """
    random = np.random.default_rng(seed)
    worn = random.random() < _WORN_SHARE if worn is None else worn

    def part() -> float:
        return random.uniform(0.7, 1.1) if worn else random.uniform(0.0, 0.5)

    x, y, z = (0.008 * size.length * random.uniform(-1.0, 1.0, 3)).tolist()
    zeros = part() * wear.ZERO_ERROR * random.uniform(-1.0, 1.0, len(robot.joints))
    return Variation(
        mass=0.98 + 0.08 * part(),
        com_shift=(x, 0.5 * y, z),
        voltage=robot.voltage * random.uniform(0.98 if worn else 0.9, 1.08),
        battery=wear.battery(robot, part() * wear.RESISTANCE) if worn else None,
        stiffness=random.uniform(*stiffness),
        joint_friction=random.uniform(0.8, 1.2),
        load_friction=worn,
        backlash=float(worn or random.random() < 0.5),
        least_backlash=part() * wear.BACKLASH if worn else 0.0,
        zero_errors=tuple(zeros.tolist()),
        # Late goals are hardest on a new robot, whose gears do not damp what high gains set off.
        delay=0.02 if worn or random.random() < 0.6 else 0.01,
        floor_friction=random.uniform(0.8, 1.1),
        floor_softness=0.008 + part() * (wear.TURF_SOFTNESS - 0.008),
        imu_to_trunk=wear.tilted(part() * wear.IMU_TILT, random.uniform(0.0, tau)),
        imu_lag=part() * wear.IMU_LAG,
    )
