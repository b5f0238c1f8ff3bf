"""Keeps the hip's feedback from shaking a robot whose goals act late.

The hip turns the trunk, and so the IMU, at once. With much gain and delay that loop oscillates at
several hertz, which hardly costs balance but overheats the servos in minutes. The search's cheap
model is too coarse in time to show it.
"""

from math import hypot, inf

from fusedwalk._measuring.walk.load import LoadMeter
from fusedwalk._measuring.walk.push import shove
from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk._measuring.walk.workers import Map
from fusedwalk._tuning.search import FIRST_SEED
from fusedwalk._tuning.start import with_values
from fusedwalk_common.parameters.tree import flatten
from fusedwalk_sim.world import Variation

_SEED = FIRST_SEED // 5  # Neither the search's nor the benchmarks'.
_PLANES = ("sagittal", "lateral")
_MARGIN = 1.15  # It must be quiet with gains that are this much higher.
_TAME = 0.3  # Of the gains, for a walk to compare with.
_BUZZING = 1.3  # In that walk's torque.
_STEP, _LOWERINGS = 0.87, 8


def buzzes(setup: Setup, robots: list[Variation], run: Map) -> bool:
    """Whether any of these robots does so with the gains as they are."""
    return any(_buzzes(setup, plane, 1.0, robots, run) for plane in _PLANES)


def quietened(setup: Setup, robots: list[Variation], run: Map) -> Setup:
    """With hip gains at which none of these robots buzzes, with a margin."""
    for plane in _PLANES:
        for _ in range(_LOWERINGS):
            if not _buzzes(setup, plane, _MARGIN, robots, run):
                break
            setup = _with_gains(setup, plane, _STEP)
    return setup


def _with_gains(setup: Setup, plane: str, factor: float) -> Setup:
    values, paths = flatten(setup.parameters), (f"feedback.{plane}.hip.{term}" for term in "pd")
    return setup.using(with_values(setup.parameters, {p: factor * values[p] for p in paths}))


def _buzzes(setup: Setup, plane: str, factor: float, robots: list[Variation], run: Map) -> bool:
    twins = [_with_gains(setup, plane, each) for each in (factor, _TAME)]
    torques = run(_torque, [(twin.on(robot),) for robot in robots for twin in twins])
    pairs = zip(torques[::2], torques[1::2], strict=True)
    return any(inf > own > _BUZZING * tame for own, tame in pairs)


def _torque(setup: Setup) -> float:
    """Of all leg joints together (N·m), on the spot after a small push. Infinite after a fall."""
    trial, size = setup(_SEED), Size.of(setup.robot)
    trial.walk()
    trial.run(size.time)
    shove(trial, 0.3 * size.mass * size.speed, 0.5)  # Friction hides a buzz until it is set off.
    trial.run(1.5 * size.time)
    meter = LoadMeter(trial.sim)
    up = trial.run(2.0 * size.time)
    return hypot(*meter.torques.values()) if up else inf
