"""Walking blind over what lies on the floor. Figures are the reference robot's, and scale."""

from collections.abc import Callable

import numpy as np

from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.trial import Setup, Trial

WALKING_SPEED = 0.21  # m/s, the paper's
BUMPS = 0.012  # m
STEP = 0.02  # m
BUMPY_WAY = 3.0  # m


def _walk_past(trial: Trial, size: Size, way: float, watch: Callable[[], None]) -> bool:
    """It gets twice the time that the way should take, and must then stay up for a second."""
    speed, origin = WALKING_SPEED * size.speed, trial.sim.truth()
    trial.walk(speed)

    def across() -> bool:
        watch()
        return trial.sim.truth().x - origin.x > way

    return trial.run(2.0 * way / speed + 1.0, across) and across() and trial.run(1.0, watch)


def cross_step(
    trial: Trial, size: Size, height: float, seed: int, watch: Callable[[], None] = lambda: None
) -> bool:
    """Whether a standing robot gets onto a raised floor of `height` (m), at a random distance."""
    distance = np.random.default_rng(seed).uniform(0.45, 0.6) * size.length
    trial.sim.place_step(height, distance)
    return _walk_past(trial, size, distance + 0.5 * size.length, watch)


def crosses_step(setup: Setup, seed: int, height: float) -> bool:
    return cross_step(setup(seed), Size.of(setup.robot), height, seed)


def crosses_bumps(setup: Setup, seed: int, height: float) -> bool:
    size = Size.of(setup.robot)
    return _walk_past(setup.varied(bumps=height)(seed), size, BUMPY_WAY * size.length, lambda: None)
