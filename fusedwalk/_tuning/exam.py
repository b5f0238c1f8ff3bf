"""Finishes the search's result, and measures it against the tuning in use, in the full model."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from math import log
from statistics import fmean

from fusedwalk._measuring.walk.load import CRUISING_SPEED, measure_load
from fusedwalk._measuring.walk.push import push_test
from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.speed import GaitMeasures, measure_gait
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk._measuring.walk.workers import Map
from fusedwalk._tuning.buzz import buzzes, quietened
from fusedwalk._tuning.calibration import (
    RUN_TIME,
    SEED,
    calibrated,
    can_stop,
    is_calm_without_planner,
    made_valid,
    speeds,
    takes_slow_steps,
)
from fusedwalk._tuning.odometry import fit_odometry
from fusedwalk._tuning.robots import random_robot
from fusedwalk._tuning.search import Search, softest
from fusedwalk_common.parameters import Parameters

_PUSH_NOISE = 0.07  # One push test is so noisy that it can only veto a plain loss.
_LEAST_KEPT = 0.7  # Of J50. No flaw of a valid gait is worth mending at a higher price.
_COOL_ENOUGH = 1.3  # In lasting loads. Below this, less heat is no gain.


@dataclass(frozen=True)
class Measurement:
    gait: GaitMeasures
    valid: bool
    speeds: dict[str, float]  # True, at each limit; 0 after a fall.
    keeps_its_limits: bool
    j50: float  # N·s
    worn_j50: float
    load: float  # Of the hardest-worked leg servos at cruising speed, in what they can carry.
    takes_slow_steps: bool | None = None  # Of twice the usual time. None for an open-loop gait.


@dataclass(frozen=True)
class Comparison:
    parameters: Parameters
    better: bool
    before: Measurement
    after: Measurement
    searched: Parameters  # The search's result, which `parameters` is unless that was much worse.


def compare(
    search: Search, incumbent: Setup, thoroughness: float, run: Map, say: Callable[[str], None]
) -> Comparison:
    """An incumbent without the planner is an open-loop baseline, of which only pushes are asked.

    `thoroughness`, from 0.125 to 1, scales the number of pushes.
    """
    size, task, low = search.size, search.task, softest(search.task.stiffness)
    robots = [random_robot(incumbent.robot, size, task.stiffness, SEED + k, True) for k in range(3)]
    expected = fmean(x for name, x in search.progress.levels.items() if name.startswith("planned"))

    def finished(parameters: Parameters) -> tuple[Parameters, Measurement]:
        setup = made_valid(incumbent.using(parameters), size, low)
        if incumbent.planner:
            say("Calibrating speeds")
            setup = fit_odometry(calibrated(quietened(setup, robots, run), robots, run), run)
        say("Measuring the new tuning")
        return setup.parameters, _measure(setup, size, expected, thoroughness, run)

    say("Measuring the old tuning")
    before = _measure(incumbent, size, expected, thoroughness, run)
    searched, after = finished(search.result())
    found = searched
    gained = is_gain(before, after) if incumbent.planner else after.j50 > before.j50
    # A tuning that is invalid, or fails at what a team may ask of it, is mended in any case.
    sound = before.valid
    if incumbent.planner:
        sound = sound and before.keeps_its_limits and bool(before.takes_slow_steps)
        sound = (
            sound and is_calm_without_planner(incumbent, run) and can_stop(incumbent, robots, run)
        )
        sound = sound and not buzzes(incumbent, robots, run)
    if not sound and steadiness_kept(before, after) < 1.0 - 2.0 * _PUSH_NOISE:
        found, after = finished(task.base)
        gained = False
    mends = not sound and (not before.valid or steadiness_kept(before, after) >= _LEAST_KEPT)
    return Comparison(found, after.valid and (gained or mends), before, after, searched)


def steadiness_kept(before: Measurement, after: Measurement) -> float:
    """The share of J50 that is left, for the new or the worn robot, whichever has lost more."""
    return min(after.j50 / max(before.j50, 1e-3), after.worn_j50 / max(before.worn_j50, 1e-3))


def is_gain(before: Measurement, after: Measurement) -> bool:
    """Steadiness counts most, then speed and heat. Only cooler servos may cost steadiness."""

    def change(old: float, new: float) -> float:
        return log(max(new, 1e-3) / max(old, 1e-3))

    steadier = 0.5 * (change(before.j50, after.j50) + change(before.worn_j50, after.worn_j50))
    faster = change(before.speeds["forward"], after.speeds["forward"])
    cooler = change(max(after.load, _COOL_ENOUGH), max(before.load, _COOL_ENOUGH))
    affordable = steadier + 0.5 * max(0.0, cooler) > -_PUSH_NOISE
    keeps = after.keeps_its_limits >= before.keeps_its_limits
    return affordable and keeps and steadier + 0.3 * faster + 0.5 * cooler > 0.0


def _measure(
    setup: Setup, size: Size, expected: float, thoroughness: float, run: Map
) -> Measurement:
    """`expected` is a guess at J50, where the push tests start."""
    gait = measure_gait(setup, SEED + 100, RUN_TIME)
    results = speeds(setup, run)
    true = {name: max(0.0, result.speed) for name, result in results.items()}
    kept = all(abs(result.achieved - 1.0) <= 0.1 for result in results.values())
    pushes = 8 * max(1, round(6 * thoroughness))
    j50, worn_j50 = (
        push_test(each, expected, 0.2 * expected, pushes, SEED, run, "", down_to=0.5).j50
        for each in (setup, dataclasses.replace(setup, worn=True))
    )
    load = measure_load(setup, SEED, CRUISING_SPEED * size.speed, 2.0).worst_share
    slow = takes_slow_steps(setup) if setup.planner else None
    return Measurement(gait, gait.is_valid(size), true, kept, j50, worn_j50, load, slow)
