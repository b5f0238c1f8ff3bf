"""Runs the table's rows on one body, and adds up the slope of the score.

A pair branches off one walk twice, with opposite random changes to some parameters, and meets the
same push, noise and floor both times. Half the difference of its scores is the slope along that
change.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import tanh
from typing import TypeVar

import numpy as np

from fusedwalk._measuring.walk.load import CRUISING_SPEED
from fusedwalk._measuring.walk.paper import STEADY_PUSH_SPEED
from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.speed import DIRECTIONS, fast_curve, limit
from fusedwalk._measuring.walk.trial import Setup, Trial
from fusedwalk._tuning import rules, trials
from fusedwalk._tuning.events import Scene
from fusedwalk._tuning.late_planner import LatePlanner
from fusedwalk._tuning.space import GROUPS, Space
from fusedwalk._tuning.table import OPEN_LOOP, TABLE, Body, Planner, Row, Walk
from fusedwalk_common.model import Array
from fusedwalk_common.rotations import Vec3
from fusedwalk_common.vectors import ZERO

_R = TypeVar("_R")

# A pair in which one robot falls and its twin does not owes much to chance. Differences of score
# are therefore flattened beyond this, so that the many pairs that differ a little are heard too.
_TELLING = 0.15
# Pairs that share a change have this say on it each, and the steps before them this much.
_SHARED_SAY, _STEPS_SAY = 0.45, 1.5
_LATEST_PLAN = 0.08  # s
_BEFORE: dict[Walk, Walk] = {"spot": "standing"}
_BEFORE |= dict.fromkeys(("cruise", "brisk", "top", "curve"), "spot")


@dataclass(frozen=True)
class Job:
    body: Body
    setup: Setup  # That body, with the parameters at `centre`. Without a planner it is open loop.
    direction: str  # In which it tries its top speed.
    size: Size
    space: Space
    centre: Array
    spread: float  # Of the random changes, in steps.
    levels: dict[str, float]
    prices: dict[str, float]  # Of the rules, and of a level that cannot fall any further.
    seed: int


@dataclass
class Findings:
    slope: Array  # The sum of each pair's change times its flattened half difference,
    variance: Array  # and of that product's square.
    scores: list[float] = field(default_factory=list)
    # Each trial's 1 or 0, less the share that should pass; by its level.
    passes: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    readings: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    seconds: float = 0.0  # Simulated.


def lead(plus: float, minus: float) -> float:
    """From −1 to 1, by how much the first of two scores is ahead."""
    return tanh(0.5 * (plus - minus) / _TELLING)


def explore(job: Job, table: Sequence[Row] | None = None) -> Findings:
    explorer = _Explorer(job)
    for row in table or (TABLE if job.setup.planner else OPEN_LOOP):
        for _ in range(row.times if row.body == job.body else 0):
            explorer.run(row)
    return explorer.found


class _Explorer:
    def __init__(self, job: Job) -> None:
        self._job, self._size, self._random = job, job.size, np.random.default_rng(job.seed)
        self.found = Findings(*np.zeros((2, len(job.centre))))
        self._standing = replace(job.setup, planner=False)(job.seed)
        self.found.seconds = self._standing.sim.t
        self._side = 1.0 if DIRECTIONS[job.direction][0] else (-1.0) ** job.seed
        self._walkers: dict[tuple[Planner, Walk], Trial | None] = {}

    def run(self, row: Row) -> None:
        """The row once: one pair, or `repeats` of them that share a change."""
        job, velocity = self._job, self._velocity(row.walk)
        scene = Scene(job.setup, job.size, job.levels, self._random, job.direction, velocity)
        if (walker := self._walker(row.planner, row.walk)) is None:
            self._note(row, row.draw(scene).level, [trials.Outcome(0.0, False)])
            self._get_there(row)
        elif row.now or row.first:
            self._pairs(row, scene, walker)
        else:
            event = row.draw(scene)
            self._note(row, event.level, self._each([walker.fork()], event.happen))

    def _pairs(self, row: Row, scene: Scene, walker: Trial) -> None:
        shared, walkers, leads = self._change(row.first), [walker, walker], 0.0
        say = row.say * (self._job.prices[scene.direction] if row.walk == "top" else 1.0)
        if row.first:
            walkers = self._twins(walkers, shared)
            leads = _STEPS_SAY * self._lead_of_steps(walkers, row)
        moment = max(map(trials.steps_taken, walkers))
        for _ in range(row.repeats):
            if row.first:
                moment += self._random.uniform(0.1, 0.9)
                self._each(walkers, partial(trials.walk_until, steps=moment))
            event, own = row.draw(scene), self._change(row.now)
            plus, minus = self._each(self._twins(walkers, shared + own), event.happen)
            self._note(row, event.level, (plus, minus))
            ahead = say * lead(plus.score, minus.score)
            self._add(ahead * self._job.space.bearing(event.direction) * own)
            leads += _SHARED_SAY * ahead
        self._add(leads * shared)

    def _lead_of_steps(self, walkers: Sequence[Trial], row: Row) -> float:
        """Heat counts as a share of the twins' own, so a worn robot has no more say than others."""
        self._each(walkers, lambda twin: twin.run(1.0 / twin.state.nominal_frequency))
        plus, minus = self._each(walkers, partial(trials.watch_steps, size=self._size, count=4))
        if plus is None or minus is None:
            return float(plus is not None) - float(minus is not None)
        prices, costs = self._job.prices, []
        for steps in (plus, minus):
            excesses = rules.excesses(steps.gait, self._size) if row.walk == "spot" else {}
            if row.planner == "planned":  # The rule is about cruising under the planner.
                weight = 2.0 if row.walk == "cruise" else 0.5
                excesses["heat"] = weight * 2.0 * steps.load / (plus.load + minus.load)
            costs.append(steps.unrest + sum(prices[rule] * x for rule, x in excesses.items()))
        return lead(-costs[0], -costs[1])

    def _get_there(self, row: Row) -> None:
        """While the gait cannot even reach a row's walk, all that counts is how long it lasts."""
        walk = _BEFORE[row.walk]
        while (walker := self._walker(row.planner, walk)) is None:
            walk = _BEFORE[walk]
        change = self._change([group for group in GROUPS if group != "bracing"])
        twins = self._twins((walker, walker), change)
        plus, minus = self._each(twins, partial(self._set_off, walk=row.walk))
        self._add(lead(plus.score, minus.score) * change)

    def _velocity(self, walk: Walk) -> Vec3:
        p = self._job.setup.parameters
        if walk == "top":
            return limit(p, self._job.direction, self._side)
        if walk == "curve":
            return fast_curve(p, (-1.0) ** self._job.seed)
        speed = {"cruise": CRUISING_SPEED, "brisk": STEADY_PUSH_SPEED}.get(walk)
        return (min(speed * self._size.speed, p.speed.max_forward), 0.0, 0.0) if speed else ZERO

    def _set_off(self, trial: Trial, walk: Walk) -> trials.Outcome:
        ramp = {"spot": 0.0, "cruise": 0.4}.get(
            walk, 0.8
        ) * self._job.setup.parameters.speed.ramp_time
        trial.walk(*self._velocity(walk))
        return trials.walk_on(trial, ramp + self._size.time)

    def _walker(self, planner: Planner, walk: Walk) -> Trial | None:
        """The unchanged gait's walk, at a new random phase. None if it cannot get there."""
        if walk == "standing":
            standing = self._standing.fork()
            if planner == "late":
                delay = self._random.uniform(0.0, _LATEST_PLAN)
                standing.pipeline.planner = LatePlanner(self._size.leg, delay)
            elif planner == "planned":
                standing.pipeline.planner = self._job.setup.new_planner()
            return standing
        if (planner, walk) not in self._walkers:
            before = self._walker(planner, _BEFORE[walk])
            walker = before and before.fork()
            reached = walker and self._each([walker], partial(self._set_off, walk=walk))[0].passed
            self._walkers[planner, walk] = walker if reached else None
        if (walker := self._walkers[planner, walk]) is not None:
            ahead, steps = walker.fork(), self._random.uniform(0.1, 0.9)
            steps += 3.0 * (self._job.body == "bumpy")  # On to new bumps.
            self._each([ahead], lambda twin: twin.run(steps / twin.state.nominal_frequency))
            if not trials.is_lost(ahead) and ahead.tilt < 0.2:  # Never to where it is falling.
                self._walkers[planner, walk] = ahead
        return self._walkers[planner, walk]

    def _change(self, groups: Sequence[str]) -> Array:
        """A random one, in spreads."""
        return self._job.space.mask(groups) * self._random.standard_normal(len(self._job.centre))

    def _twins(self, walkers: Sequence[Trial], change: Array) -> list[Trial]:
        """Forks of two walks. The first has this change, and the second its opposite."""
        job, twins = self._job, [walker.fork() for walker in walkers]
        for twin, sign in zip(twins, (1.0, -1.0), strict=True):
            point = job.centre + sign * job.spread * change
            twin.pipeline.retune(job.space.near(job.setup.parameters, point))
        return twins

    def _each(self, twins: Sequence[Trial], happen: Callable[[Trial], _R]) -> list[_R]:
        before = sum(twin.sim.t for twin in twins)
        results = [happen(twin) for twin in twins]
        self.found.seconds += sum(twin.sim.t for twin in twins) - before
        return results

    def _note(self, row: Row, level: str, outcomes: Sequence[trials.Outcome]) -> None:
        for outcome in outcomes:
            if row.passing is not None:
                self.found.passes[level].append(outcome.passed - row.passing)
            if row.now:
                self.found.scores.append(outcome.score)
            for name, value in outcome.readings.items():
                self.found.readings[name].append(value)

    def _add(self, slope: Array) -> None:
        self.found.slope += slope
        self.found.variance += slope**2
