"""An evolution strategy with mirrored sampling, under rules, and with trials that grow harder.

Each generation estimates the slope of the score along every parameter, and moves each parameter by
how sure that estimate is. So a parameter that matters moves steadily whatever its unit, and one
that does not only wanders a little. No generation knows how many will follow, so a search that ran
out of time is repeated exactly by its number of generations.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from math import exp
from statistics import fmean

import numpy as np
from msgspec import Struct

from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.speed import DIRECTIONS, GaitMeasures, directions
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk._measuring.walk.workers import Map
from fusedwalk._tuning import robots, rules
from fusedwalk._tuning.pairs import Findings, Job, explore
from fusedwalk._tuning.space import Space
from fusedwalk._tuning.start import deepest_crouch
from fusedwalk._tuning.table import BODIES
from fusedwalk_common.filters import clamp
from fusedwalk_common.model import Array
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.tree import flatten
from fusedwalk_common.robot import Robot

# Benchmarks use seeds below this, so tuning never sees them.
FIRST_SEED = 1 << 40

_FIRST_PACE = 0.26  # Spreads that a parameter moves for each standard error,
_SLOWING = 30.0  # which is 1/√2 of that after so many generations.
_STEPS_A_SPREAD = 1.25  # A spread of 0.6 makes random changes of three quarters of a step.
_TREND_RATE, _CHANCE_TREND, _TREND_GAIN = 0.08, 0.2, 2.0
_AVERAGED_SHARE = 0.12  # The result is the mean over about this share of the generations.
_READING_RATE = 0.25  # The share of its way to a reading that a parameter goes.
_LEVEL_PACE = 0.1
_DEAREST_SPEED = 2.0
_LAST_TURNS = 6


class Progress(Struct):
    """All that a search needs to go on. Parameters are by their paths."""

    centre: dict[str, float]  # Where the search is,
    result: dict[str, float]  # and its running mean.
    levels: dict[str, float]
    prices: dict[str, float]
    trend: dict[str, float] = {}  # The running mean of each slope, in standard errors.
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
    planner: bool | str = True  # Without one, only pushes on the spot count: an open-loop baseline.
    least_speeds: dict[str, float] = field(default_factory=dict)  # No limit ends below these.
    width: int = 1  # How many times over a generation runs the table.


class Search:
    def __init__(self, robot: Robot, task: Task) -> None:
        self.robot, self.task, self.size = robot, task, Size.of(robot)
        crouch = deepest_crouch(robot, task.base)
        self._space = Space(task.base, self.size, task.groups, crouch, task.planner is True)
        self._levels = rules.levels(task.base, self.size, task.least_speeds)
        self.progress = Progress(
            centre={},
            result={},
            levels={name: level.start for name, level in self._levels.items()},
            prices={name: rule.price for name, rule in rules.RULES.items()}
            | dict.fromkeys(DIRECTIONS, 1.0),
        )
        self.simulated = 0.0  # s

    def result(self) -> Parameters:
        return self._at(self.progress.result, 1.0 / rules.SPEED_MARGIN)

    def move_to(self, values: dict[str, float]) -> None:
        """Go on from these values of parameters, by path."""
        self.progress.centre, self.progress.result = dict(values), dict(values)

    def _at(self, values: dict[str, float], speed_share: float = 1.0) -> Parameters:
        levels = self.progress.levels
        moving = directions(self.task.base) if self.task.planner else []
        limits = {f"speed.max_{name}": speed_share * levels[name] for name in moving}
        return self._space.parameters(values | limits)

    def step(self, run: Map) -> None:
        """One generation."""
        progress = self.progress
        findings = run(explore, [(job,) for job in self._jobs()])
        readings: dict[str, list[float]] = defaultdict(list)
        passes: dict[str, list[float]] = defaultdict(list)
        for each in findings:
            for name, values in each.readings.items():
                readings[name] += values
            for name, values in each.passes.items():
                passes[name] += values
        excesses = {name: max(readings.pop(name)) for name in rules.RULES if name in readings}
        self._move(self._climb(findings) + self._turn_knobs(excesses), readings)
        self._adapt_levels(passes)
        for name, excess in excesses.items():
            rule = rules.RULES[name]
            price = progress.prices[name] * exp(0.07 * clamp(excess / rule.tolerance, -2.0, 2.0))
            progress.prices[name] = clamp(price, 0.5 * rule.price, rule.dearest)
        self.simulated += sum(each.seconds for each in findings)
        score = fmean([score for each in findings for score in each.scores] or [0.0])
        progress.history.append({"score": score} | excesses | progress.levels)

    def keep_rules(self, measure: Callable[[Parameters], GaitMeasures]) -> None:
        """Turn the rules' knobs on the result, until it is valid by this measure.

        The search presses against its rules, and may end just beyond one. All of it would be lost.
        """
        progress, space = self.progress, self._space
        for _ in range(_LAST_TURNS):
            if (gait := measure(self.result())).is_valid(self.size):
                return
            move = self._turn_knobs(rules.excesses(gait, self.size))
            progress.result |= space.values_at(space.point_of(progress.result) + move)

    def _jobs(self) -> list[Job]:
        """The longest come first, so that workers end together."""
        progress, task, size = self.progress, self.task, self.size
        own = Setup(self.robot, self._at(progress.centre), task.planner)
        bodies = [body for body in BODIES for _ in range(task.width)]
        first = FIRST_SEED + (task.seed << 24) + (len(bodies) + 1) * progress.generation
        others = directions(own.parameters)[1:]
        where = (size, self._space, self._space.point_of(progress.centre))
        how = (_STEPS_A_SPREAD * task.spread, dict(progress.levels), self._present_prices())
        jobs = []
        for k, body in enumerate(bodies):
            setup = robots.drawn(
                body, own, size, task.stiffness, progress.levels["bumps"], first + k
            )
            direction = "forward" if k % 3 < 2 else others[(progress.generation + k) % len(others)]
            jobs.append(Job(body, setup, direction, *where, *how, first + k))
        return jobs

    def _present_prices(self) -> dict[str, float]:
        """A price that only summed up the misses would swing, so the latest misses count too."""
        prices = dict(self.progress.prices)
        for name, rule in rules.RULES.items():
            lately = [row[name] for row in self.progress.history[-2:] if name in row] or [0.0]
            miss = clamp(fmean(lately) / rule.tolerance, -2.0, 2.0)
            prices[name] = min(rule.dearest, prices[name] * exp(0.7 * miss))
        return prices

    def _climb(self, findings: list[Findings]) -> Array:
        """The move up the slope, in steps."""
        progress, paths = self.progress, self._space.paths
        slope = np.sum([each.slope for each in findings], axis=0)
        error = np.sqrt(np.sum([each.variance for each in findings], axis=0))
        sureness = slope / np.maximum(error, 1e-12)
        trend = np.array([progress.trend.get(path, 0.0) for path in paths])
        trend += _TREND_RATE * (sureness - trend)
        progress.trend = dict(zip(paths, trend.tolist(), strict=True))
        # The few parameters that are far from their best show a trend beyond chance, and hurry.
        beyond = trend - np.clip(trend, -_CHANCE_TREND, _CHANCE_TREND)
        pace = _FIRST_PACE / (1.0 + progress.generation / _SLOWING) ** 0.5
        move: Array = pace * _STEPS_A_SPREAD * self.task.spread * (sureness + _TREND_GAIN * beyond)
        return move

    def _turn_knobs(self, excesses: dict[str, float]) -> Array:
        move = np.zeros(len(self._space.paths))
        for name, excess in excesses.items():
            if (rule := rules.RULES[name]).knob in self._space.paths:
                beyond = clamp((excess / rule.tolerance - 0.5) / rule.reach, 0.0, 1.0)
                move[self._space.paths.index(rule.knob)] = rule.turn * beyond
        return move

    def _move(self, move: Array, readings: dict[str, list[float]]) -> None:
        progress, space, base = self.progress, self._space, flatten(self.task.base)
        centre = progress.centre | space.values_at(space.point_of(progress.centre) + move)
        for path, values in readings.items():
            known = centre.get(path, base[path])
            centre[path] = known + _READING_RATE * (fmean(values) - known)
        progress.generation += 1
        share = 1.0 / (1.0 + _AVERAGED_SHARE * progress.generation)
        mean = {path: progress.result.get(path, base[path]) for path in centre}
        progress.centre = centre
        progress.result = {path: x + share * (centre[path] - x) for path, x in mean.items()}

    def _adapt_levels(self, passes: dict[str, list[float]]) -> None:
        """Pushes start at a guess, and hurry at first. Speeds are known, and never hurry."""
        progress = self.progress
        hurry = max(1.0, 6.0 / (1.0 + 0.1 * progress.generation))
        for name, level in self._levels.items():
            surplus = sum(passes[name]) / max(len(passes[name]), 12)  # A few count for little.
            most = min(level.most, level.start * exp(level.growth * progress.generation))
            pace = _LEVEL_PACE * (1.0 if name in DIRECTIONS else hurry)
            wanted = progress.levels[name] * exp(pace * surplus)
            progress.levels[name] = clamp(wanted, level.least, most)
            if name in DIRECTIONS and passes[name]:  # A speed that is being lost gets more say.
                price = progress.prices[name] * (1.05 if wanted < level.start else 0.97)
                progress.prices[name] = clamp(price, 1.0, _DEAREST_SPEED)
