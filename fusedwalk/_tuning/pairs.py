"""Mirrored pairs of trials, and the slope of the score that they add up to.

A pair branches off one walk twice, with opposite random changes to some parameters, and meets the
same push, noise and floor both times. Half the difference of its scores is the slope along that
change.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import tanh

import numpy as np

from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.trial import Setup, Trial
from fusedwalk._tuning.space import Space
from fusedwalk._tuning.trials import Outcome
from fusedwalk_common.model import Array
from fusedwalk_common.parameters.tree import patched

# A pair in which one robot falls and its twin does not owes much to chance. Differences of score
# are therefore flattened beyond this, so that the many pairs that differ a little are heard too.
_TELLING = 0.15


@dataclass(frozen=True)
class Scenario:
    setup: Setup  # The random robot, with the parameters at `centre`.
    size: Size
    space: Space
    centre: Array
    spread: float  # Of the random changes, in steps.
    levels: dict[str, float]
    prices: dict[str, float]
    seed: int


@dataclass
class Findings:
    slope: Array  # The sum of each pair's change times its flattened half difference,
    variance: Array  # and of that product's square.
    scores: list[float] = field(default_factory=list)
    passes: dict[str, list[bool]] = field(default_factory=lambda: defaultdict(list))  # By level.
    excesses: dict[str, float] = field(default_factory=dict)  # Of the unchanged gait, by rule.
    cycle: dict[str, float] = field(default_factory=dict)
    achieved: dict[str, float] = field(default_factory=dict)  # Of a velocity, by its direction.
    seconds: float = 0.0  # Simulated.


def lead(plus: float, minus: float) -> float:
    """From −1 to 1, by how much the first of two scores is ahead."""
    return tanh(0.5 * (plus - minus) / _TELLING)


class Pairs:
    """Runs the pairs of one scenario, and keeps what they have `found`."""

    def __init__(self, scenario: Scenario, random: np.random.Generator) -> None:
        self._scenario, self._random = scenario, random
        self.without_planner = patched(scenario.setup.parameters, {"planner.enabled": False})
        self.found = Findings(*np.zeros((2, len(scenario.centre))))

    def change(self, groups: Sequence[str]) -> Array:
        """A random one, in spreads."""
        scenario = self._scenario
        return scenario.space.mask(groups) * self._random.standard_normal(len(scenario.centre))

    def twins(self, walkers: Sequence[Trial], change: Array, planner: bool = True) -> list[Trial]:
        """Forks of two walks. The first has this change, and the second its opposite."""
        scenario, twins = self._scenario, [walker.fork() for walker in walkers]
        centre = scenario.setup.parameters if planner else self.without_planner
        for twin, sign in zip(twins, (1.0, -1.0), strict=True):
            point = scenario.centre + sign * scenario.spread * change
            twin.pipeline.retune(scenario.space.near(centre, point))
        return twins

    def outcomes(
        self, twins: Sequence[Trial], level: str, trial: Callable[[Trial], Outcome]
    ) -> list[Outcome]:
        """They count towards `level`, unless that is empty."""
        found, outcomes = self.found, []
        for twin in twins:
            start = twin.sim.t
            outcomes.append(outcome := trial(twin))
            found.seconds += twin.sim.t - start
            if level:
                found.passes[level].append(outcome.passed)
                found.scores.append(outcome.score)
        return outcomes

    def add(self, slope: Array) -> None:
        self.found.slope += slope
        self.found.variance += slope**2

    def run(
        self,
        walker: Trial,
        groups: Sequence[str],
        level: str,
        trial: Callable[[Trial], Outcome],
        planner: bool = True,
        bearing: Array | float = 1.0,
    ) -> None:
        """One whole pair. `bearing` is its say on each axis."""
        change = self.change(groups)
        plus, minus = self.outcomes(self.twins((walker, walker), change, planner), level, trial)
        self.add(lead(plus.score, minus.score) * bearing * change)
