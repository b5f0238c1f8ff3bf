"""Measures a tuning in the full model, on robots that the search never saw."""

import dataclasses
from dataclasses import dataclass
from math import log
from statistics import median

from fusedwalk._measuring.walk.load import CRUISING_SPEED, measure_load
from fusedwalk._measuring.walk.push import push_test
from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.speed import (
    GaitMeasures,
    SpeedResult,
    directions,
    fast_curve,
    limit,
    measure_gait,
    speed_test,
    true_velocity,
)
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk._measuring.walk.workers import Map
from fusedwalk._tuning.search import FIRST_SEED
from fusedwalk._tuning.trials import follow_metronome

_SEED = FIRST_SEED // 2  # Neither the search's nor the benchmarks'.
_RUN_TIME = 3.0  # s of steady walking
_RUNS = 3  # At each limit. Their median counts, so that one unlucky fall decides nothing.
_TRACKING = 0.1  # The share by which a limit may be missed.
_ON_COURSE = 0.9  # Of a curve's turn. More than this is no gain.
_PUSH_NOISE = 0.07  # One push test is so noisy that it can only veto a plain loss.
_COOL_ENOUGH = 1.3  # In lasting loads. Below this, less heat is no gain.


@dataclass(frozen=True)
class Measurement:
    gait: GaitMeasures
    valid: bool
    speeds: dict[str, float]  # True, at each limit; 0 if it mostly falls.
    keeps_its_limits: bool
    j50: float  # N·s
    worn_j50: float
    load: float  # Of the hardest-worked leg servos at cruising speed, in what they can carry.
    # These are None for an open-loop gait.
    takes_slow_steps: bool | None = None  # Of twice the usual time.
    j50_without_planner: float | None = None
    curve: float | None = None  # The share of a fast curve's turn that it makes when worn.


def true_speeds(setup: Setup, run: Map) -> dict[str, float]:
    """At each limit."""
    commands = {name: limit(setup.parameters, name) for name in directions(setup.parameters)}
    jobs = [(setup, _SEED + k, own, _RUN_TIME) for own in commands.values() for k in range(_RUNS)]
    found = iter(run(true_velocity, jobs))
    return {
        name: max(0.0, median(SpeedResult.of(own, [next(found)]).speed for _ in range(_RUNS)))
        for name, own in commands.items()
    }


def kept_limits(setup: Setup, speeds: dict[str, float]) -> dict[str, float]:
    """Each limit that these true speeds reach, and otherwise the speed itself."""
    limits = {name: getattr(setup.parameters.speed, f"max_{name}") for name in speeds}
    return {n: x if speeds[n] >= (1.0 - _TRACKING) * x else speeds[n] for n, x in limits.items()}


def on_the_spot(setup: Setup, run: Map) -> GaitMeasures:
    """The median, since a gait that rocks after some starts only is wide and quick in those."""
    gaits = run(measure_gait, [(setup, _SEED + k, _RUN_TIME) for k in range(_RUNS)])
    return GaitMeasures(*map(median, zip(*map(dataclasses.astuple, gaits), strict=True)))


def measure(setup: Setup, levels: dict[str, float], pushes: int, run: Map) -> Measurement:
    """The search's `levels` say where to start pushing, with so many `pushes` at each impulse."""
    size, speeds = Size.of(setup.robot), true_speeds(setup, run)

    def j50(own: Setup) -> float:
        kind = "planned" if own.planner else "alone"
        start = 1.1 * median(x for name, x in levels.items() if name.startswith(kind))
        return push_test(own, start, 0.25 * start, pushes, _SEED, run, "", down_to=0.5).j50

    gait = on_the_spot(setup, run)
    limits, aged = setup.parameters.speed, dataclasses.replace(setup, worn=True)
    kept = all(abs(x / getattr(limits, f"max_{n}") - 1.0) <= _TRACKING for n, x in speeds.items())
    load = measure_load(setup, _SEED, CRUISING_SPEED * size.speed, 2.0).worst_share
    new, worn = j50(setup), j50(aged)
    found = Measurement(gait, gait.is_valid(size), speeds, kept, new, worn, load)
    if not setup.planner:
        return found
    alone = j50(dataclasses.replace(setup, planner=False))
    command = fast_curve(setup.parameters)
    curve = speed_test(aged, command, _RUNS, _SEED, run).turned if limits.max_turn else None
    return dataclasses.replace(
        found, takes_slow_steps=_takes_slow_steps(setup), j50_without_planner=alone, curve=curve
    )


def _takes_slow_steps(setup: Setup) -> bool:
    trial = setup(_SEED)
    trial.walk(0.3 * setup.parameters.speed.max_forward)
    trial.run(2.0)
    return follow_metronome(trial, 2.0 / setup.parameters.gait.frequency, 6).passed


def is_gain(before: Measurement, after: Measurement) -> bool:
    """Steadiness counts most, then speed, curves and heat. Only cooler servos may cost steadiness.

    Any valid gait is better than an invalid one, and none that falls at a limit is a gain.
    """

    def change(old: float | None, new: float | None) -> float:
        return log(max(new or 0.0, 1e-3) / max(old or 0.0, 1e-3))

    if not (before.valid and after.valid):
        return after.valid
    if after.j50_without_planner is None:
        return after.j50 > before.j50
    planned = 0.5 * (change(before.j50, after.j50) + change(before.worn_j50, after.worn_j50))
    steadier = 0.5 * (planned + change(before.j50_without_planner, after.j50_without_planner))
    faster = change(before.speeds["forward"], after.speeds["forward"])
    faster += change(min(before.curve or 0.0, _ON_COURSE), min(after.curve or 0.0, _ON_COURSE))
    cooler = change(max(after.load, _COOL_ENOUGH), max(before.load, _COOL_ENOUGH))
    affordable = steadier + 0.5 * max(0.0, cooler) > -_PUSH_NOISE
    walks = all(x > 0.0 or not before.speeds[name] for name, x in after.speeds.items())
    return affordable and walks and steadier + 0.3 * faster + 0.5 * cooler > 0.0
