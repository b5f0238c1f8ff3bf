"""The random robots that the search meets: from a new one on a hard floor to the worn one."""

import dataclasses
from math import tau

import numpy as np

from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk_common.robot import Robot
from fusedwalk_sim import wear
from fusedwalk_sim.world import Variation

_WORN_SHARE = 0.5
_LEAST_FOR_HALF_RATE = 0.7  # Of the reference robot's times. A quicker robot needs every tick.


def cheapened(setup: Setup, size: Size) -> Setup:
    """The same robot in the search's cheap model: long physics steps, and half the ticks.

    Goals that are held twice as long act later on average, and so do rates that are taken over
    longer ticks. The delay is cut by as much, which leaves the loop as quick as it really is.
    """
    variation = dataclasses.replace(setup.variation, coarse=True, timestep=0.005)
    if size.time < _LEAST_FOR_HALF_RATE:
        return setup.on(variation)
    timestep = 0.02 / 3.0
    delay = timestep if variation.delay > 0.015 else 0.0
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
