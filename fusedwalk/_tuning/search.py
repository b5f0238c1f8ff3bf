"""An evolution strategy with mirrored sampling, under rules, and with trials that grow harder.

Each generation estimates the slope of the score along every parameter, and moves each parameter by
how sure that estimate is. So a parameter that matters moves steadily whatever its unit, and one
that does not only wanders a little.
"""

from dataclasses import dataclass
from math import exp
from operator import call
from statistics import fmean

import numpy as np
from msgspec import Struct

from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.speed import DIRECTIONS
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk._measuring.walk.workers import Map
from fusedwalk._tuning import goals
from fusedwalk._tuning.pairs import Findings, Scenario
from fusedwalk._tuning.robots import cheapened, random_robot
from fusedwalk._tuning.scenario import check_rules, explore
from fusedwalk._tuning.space import Space
from fusedwalk._tuning.start import deepest_crouch
from fusedwalk_common.filters import clamp
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.tree import flatten
from fusedwalk_common.robot import Robot

# Benchmarks use seeds below this, so tuning never sees them.
FIRST_SEED = 1 << 40

_FIRST_PACE, _LAST_PACE = 0.24, 0.06  # Spreads that a parameter moves for each standard error.
_STEPS_A_SPREAD = 1.25  # A spread of 0.6 makes random changes of three quarters of a step.
_TREND_RATE, _CHANCE_TREND, _TREND_GAIN = 0.08, 0.2, 2.0
_BUMPY = 4  # For so many robots on a flat floor, one more walks on bumps.
_DOUBTFUL_STIFFNESS = 1.5
_AVERAGED_SHARE = 0.08  # The result is the mean over about this share of the generations.
_SPEED_MARGIN = 1.08  # The search drives this much faster than the limits that it gives.
# The most by which the forward limit grows in a generation, on average. Speed is easier to gain
# than steadiness, and a short search that pressed it freely would spend itself on speed alone.
_SPEED_GROWTH = 0.002


class Progress(Struct):
    """All that a search needs to go on. Points are those of its `Space`."""

    centre: list[float]
    result: list[float]
    levels: dict[str, float]
    prices: dict[str, float]
    trend: list[float] = []  # The running mean of each slope, in standard errors.
    fitted: dict[str, float] = {}  # Parameters that are measured and not searched, by path.
    generation: int = 0
    history: list[dict[str, float]] = []  # Each generation's score, levels and excesses.


@dataclass(frozen=True)
class Task:
    """What is searched, from where, and how."""

    base: Parameters
    groups: tuple[str, ...]
    stiffness: tuple[float, float]  # The range of the random robots' servos, in the model's.
    seed: int
    spread: float = 0.6  # How boldly it searches.
    planner: bool = True  # Without it only pushes on the spot count, for an open-loop baseline.


def softest(stiffness: tuple[float, float]) -> float | None:
    """The low end of a range so wide that the feed-forward has to be a compromise."""
    low, high = stiffness
    return low if high / low > _DOUBTFUL_STIFFNESS else None


def _surplus(findings: list[Findings], level: str, passing: float) -> float:
    """By how much more than this share the trials of a level passed. Few trials count for less."""
    passes = [passed for each in findings for passed in each.passes.get(level, ())]
    return (sum(passes) - passing * len(passes)) / max(len(passes), 12)


class Search:
    """`robots` is the number of random robots on a flat floor in a generation. Each is a job."""

    def __init__(
        self, robot: Robot, task: Task, robots: int, progress: Progress | None = None
    ) -> None:
        self._robot, self.task, self._robots = robot, task, robots
        self.size = Size.of(robot)
        crouch = deepest_crouch(robot, task.base, self.size)
        self._space = Space(task.base, self.size, task.groups, crouch)
        self._levels = goals.levels(task.base, self.size)
        origin = self._space.inside(np.zeros(len(self._space.paths))).tolist()
        self.progress = progress or Progress(
            centre=origin,
            result=origin,
            levels={name: level.start for name, level in self._levels.items()},
            prices={name: rule.price for name, rule in goals.RULES.items()},
        )
        self.simulated = 0.0  # s

    def result(self) -> Parameters:
        return self._at(self.progress.result, 1.0 / _SPEED_MARGIN)

    def move_to(self, values: dict[str, float]) -> None:
        """Go on from these values of parameters, by path."""
        self.progress.fitted = {p: x for p, x in values.items() if p not in self._space.paths}
        self.progress.centre = self.progress.result = self._space.point_of(values).tolist()

    def _at(self, point: list[float], speed_share: float = 1.0) -> Parameters:
        progress = self.progress
        limits = {f"speed.max_{name}": speed_share * progress.levels[name] for name in DIRECTIONS}
        fixed = progress.fitted | (limits if self.task.planner else {})
        return self._space.parameters(np.array(point), fixed)

    def step(self, run: Map, done: float) -> None:
        """One generation. The pace falls with `done`, the share of the search that is over."""
        progress, task = self.progress, self.task
        *random, own = self._scenarios()
        findings = run(call, [*((explore, each) for each in random), (check_rules, own)])
        slope = np.sum([each.slope for each in findings], axis=0)
        error = np.sqrt(np.sum([each.variance for each in findings], axis=0))
        pace = _FIRST_PACE + (_LAST_PACE - _FIRST_PACE) * min(1.0, done)
        sureness, trend = slope / np.maximum(error, 1e-12), np.array(progress.trend or 0.0)
        trend = trend + _TREND_RATE * (sureness - trend)
        progress.trend = trend.tolist()
        # The few parameters that are far from their best show a trend beyond chance, and hurry.
        beyond = trend - np.clip(trend, -_CHANCE_TREND, _CHANCE_TREND)
        move = pace * _STEPS_A_SPREAD * task.spread * (sureness + _TREND_GAIN * beyond)
        centre, result = self._space.inside(progress.centre + move), np.array(progress.result)
        progress.generation += 1
        result += (centre - result) / (1.0 + _AVERAGED_SHARE * progress.generation)
        progress.centre, progress.result = centre.tolist(), result.tolist()
        self.simulated += sum(each.seconds for each in findings)
        score = fmean([score for each in findings for score in each.scores] or [0.0])
        stops = [passed for each in findings for passed in each.passes.get("bracing", ())]
        row = {"score": score} | ({"stopped": fmean(stops)} if stops else {})
        progress.history.append(row | self._adapt(findings) | progress.levels)

    def _scenarios(self) -> list[Scenario]:
        """The longest come first, so that workers end together. The last is the robot itself."""
        progress, task, size = self.progress, self.task, self.size
        own = Setup(self._robot, self._at(progress.centre), task.planner)
        count = self._robots + task.planner * (self._robots // _BUMPY)
        first = FIRST_SEED + (task.seed << 24) + (count + 1) * progress.generation
        setups = []
        for k in range(count):
            setup = own.on(random_robot(self._robot, size, task.stiffness, first + k))
            bumps = progress.levels["bumps"] if k >= self._robots else 0.0
            setups.append(cheapened(setup.varied(bumps=bumps), size))
        where = (size, self._space, np.array(progress.centre), _STEPS_A_SPREAD * task.spread)
        how_hard = (dict(progress.levels), self._present_prices())
        return [
            Scenario(setup, *where, *how_hard, first + k) for k, setup in enumerate([*setups, own])
        ]

    def _present_prices(self) -> dict[str, float]:
        """A price that only summed up the misses would swing, so the latest misses count too."""
        prices = {}
        for name, rule in goals.RULES.items():
            lately = [row[name] for row in self.progress.history[-2:] if name in row] or [0.0]
            miss = clamp(fmean(lately) / rule.tolerance, -2.0, 2.0)
            prices[name] = min(rule.dearest, self.progress.prices[name] * exp(0.7 * miss))
        return prices

    def _adapt(self, findings: list[Findings]) -> dict[str, float]:
        """Move the levels, prices and fitted parameters. Returns the mean excess of each rule."""
        progress, excesses = self.progress, {}
        pace = max(0.1, 0.5 / (1.0 + 0.1 * progress.generation))
        for name, level in self._levels.items():
            surplus, most = _surplus(findings, name, level.passing), level.most
            if name == "forward":
                surplus = min(surplus, 0.5 * _surplus(findings, "bracing", goals.STOPPING))
                grown = _SPEED_MARGIN * level.start * exp(_SPEED_GROWTH * progress.generation)
                most = min(most, grown)
            progress.levels[name] = min(most, progress.levels[name] * exp(pace * surplus))
        for name, rule in goals.RULES.items():
            if measured := [each.excesses[name] for each in findings if name in each.excesses]:
                excesses[name] = fmean(measured)
                miss = clamp(excesses[name] / rule.tolerance, -2.0, 2.0)
                price = progress.prices[name] * exp(0.07 * miss)
                progress.prices[name] = clamp(price, 0.5 * rule.price, rule.dearest)
        # The limit cycles on the spot are fitted, not searched: they must describe the gait.
        fits = [each.cycle for each in findings if each.cycle]
        known = flatten(self.task.base) | progress.fitted
        for path in fits[0] if fits else ():
            progress.fitted[path] = known[path] + 0.2 * (fmean(f[path] for f in fits) - known[path])
        # So is the speed map, or a gait would gain by going slower than it is told.
        for name in DIRECTIONS:
            if shares := [each.achieved[name] for each in findings if name in each.achieved]:
                path, error = f"speed.gain_{name}", clamp(fmean(shares), 0.8, 1.25)
                progress.fitted[path] = clamp(known[path] * error**-0.4, 0.6, 1.4)
        return excesses
