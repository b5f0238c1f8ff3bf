"""The push test: impulses from all round, at random phases, on a robot that steps or walks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import cos, pi, sin, tau
from statistics import fmean

import numpy as np

from fusedwalk._measuring.walk.trial import Walker
from fusedwalk._measuring.walk.workers import Map
from fusedwalk_common.commands import Push
from fusedwalk_common.rotations import wrap

SURVIVAL_TIME = 4.0  # s
WARM_UP = 2.0  # s of stepping before any push

# The way that a push sends the robot. Left and right count as one.
SECTORS = ("forward", "forward-side", "side", "back-side", "back")

_PUSHES_A_SEED = 8


@dataclass(frozen=True)
class Level:
    impulse: float  # N·s
    directions: list[float]  # rad; 0 pushes the robot forward
    survived: list[bool]

    @property
    def share(self) -> float:
        return sum(self.survived) / len(self.survived)


@dataclass(frozen=True)
class PushResult:
    j50: float
    j90: float
    levels: list[Level]

    def by_direction(self) -> dict[str, float]:
        """J50 for each of SECTORS, as the area under its survival curve.

        The curve ends with the levels, so a figure near the highest level is a lower bound.
        """
        impulses = [level.impulse for level in self.levels]
        spacing = impulses[1] - impulses[0] if len(impulses) > 1 else 0.0
        areas = dict.fromkeys(SECTORS, impulses[0] - 0.5 * spacing)
        for level in self.levels:
            sectors = [SECTORS[round(abs(wrap(angle)) / (0.25 * pi))] for angle in level.directions]
            for name in set(sectors):
                pairs = zip(sectors, level.survived, strict=True)
                areas[name] += spacing * fmean(up for sector, up in pairs if sector == name)
        return areas


def shove(walker: Walker, impulse: float, direction: float) -> None:
    heading = walker.sim.truth().yaw + direction
    walker.sim.handle(Push(impulse * cos(heading), impulse * sin(heading)))


def survivals(
    make: Callable[[int], Walker],
    seed: int,
    impulse: float,
    directions: Sequence[float],
    vx: float = 0.0,
) -> list[bool]:
    """Each push meets a twin of one undisturbed walk, at a random later moment."""
    random = np.random.default_rng(seed)
    walker = make(seed)
    walker.walk(vx)
    walker.run(WARM_UP)
    outcomes = []
    for direction in directions:
        walker.run(random.uniform(0.01, 0.7))
        twin = walker.fork()
        shove(twin, impulse, direction)
        outcomes.append(twin.run(SURVIVAL_TIME))
    return outcomes


def push_level(
    make: Callable[[int], Walker],
    impulse: float,
    pushes: int,
    seed: int,
    run: Map,
    title: str = "",
    vx: float = 0.0,
) -> Level:
    seeds = -(-pushes // _PUSHES_A_SEED)
    groups = [[tau * (k + 0.5) / pushes for k in range(i, pushes, seeds)] for i in range(seeds)]
    first = seed + 1000 * round(impulse * 100)  # Each level has its own noise and phases.
    jobs = [(make, first + i, impulse, group, vx) for i, group in enumerate(groups)]
    outcomes = run(survivals, jobs, title and f"{title}: {impulse:.2f} N·s")
    return Level(impulse, [d for g in groups for d in g], [o for g in outcomes for o in g])


def push_test(
    make: Callable[[int], Walker],
    start: float,
    spacing: float,
    pushes: int,
    seed: int,
    run: Map,
    title: str = "Pushing",
    down_to: float = 0.9,
    vx: float = 0.0,
) -> PushResult:
    """Levels `spacing` apart, from `start` until the share `down_to` survive, and under half do."""
    levels = [push_level(make, start, pushes, seed, run, title, vx)]
    while levels[0].share < down_to and levels[0].impulse > 1.5 * spacing:
        levels.insert(
            0, push_level(make, levels[0].impulse - spacing, pushes, seed, run, title, vx)
        )
    while levels[-1].share >= 0.5:
        levels.append(push_level(make, levels[-1].impulse + spacing, pushes, seed, run, title, vx))
    return PushResult(survived_by(0.5, levels), survived_by(0.9, levels), levels)


def survived_by(share: float, levels: Sequence[Level]) -> float:
    """The impulse at which survival first drops below `share`, by linear interpolation."""
    if levels[0].share < share:
        return 0.0
    for low, high in pairwise(levels):
        if high.share < share:
            part = (low.share - share) / (low.share - high.share)
            return low.impulse + part * (high.impulse - low.impulse)
    return levels[-1].impulse
