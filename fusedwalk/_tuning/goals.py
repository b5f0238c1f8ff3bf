"""What the search aims at: how hard its trials are, and the rules that a gait must keep."""

from typing import NamedTuple

from fusedwalk._experiments.push import SECTORS
from fusedwalk._experiments.size import Size
from fusedwalk._experiments.speed import DIRECTIONS
from fusedwalk._tuning.trials import Steps
from fusedwalk_common.parameters import Parameters


class Level(NamedTuple):
    """A trial gets harder, up to `most`, while more than the share `passing` of its runs pass."""

    start: float
    most: float
    passing: float


def levels(base: Parameters, size: Size) -> dict[str, Level]:
    """Impulses in N·s, speeds in m/s and rad/s, and heights in m."""
    impulse, usual = size.mass * size.speed, Parameters().speed
    found = {f"planned {sector}": Level(0.75 * impulse, 4.0 * impulse, 0.68) for sector in SECTORS}
    found |= {kind: Level(0.5 * impulse, 4.0 * impulse, 0.68) for kind in ("moving", "plain")}
    for name in DIRECTIONS:
        scale = 1.0 / size.time if name == "turn" else size.speed
        # Only the forward limit is pressed. The others are ample for playing ball.
        most = scale * (0.84 if name == "forward" else 1.08 * getattr(usual, f"max_{name}"))
        start = getattr(base.speed, f"max_{name}")
        found[name] = Level(start, max(start, most), 0.7)
    found["bumps"] = Level(0.009 * size.length, 0.015 * size.length, 0.75)
    return found | {"step": Level(0.014 * size.length, 0.024 * size.length, 0.75)}


class Rule(NamedTuple):
    """A bound on a measure. Its price, in score for each share of the bound, adapts to keep it."""

    price: float  # At the start,
    dearest: float  # and at most. A rule that would cost more is broken instead.
    tolerance: float  # The share by which a miss moves the price at full pace.


RULES = {
    "clearance": Rule(0.08, 2.0, 0.15),
    "width": Rule(0.6, 10.0, 0.03),
    "frequency": Rule(0.2, 2.0, 0.03),
    "heat": Rule(0.15, 0.5, 0.08),
}

# In lasting loads. A robot can cruise at this for half an hour before it is too hot.
_MOST_LOAD = 1.27
_WEAR_ALLOWANCE = 1.22  # Worn gears and wrong zeros add about this much, whatever the gait.


def excesses(steps: Steps, size: Size) -> dict[str, float]:
    """By what share a gait is beyond the rules of validity, with some room to spare."""
    return {
        "clearance": 1.15 - steps.clearance / size.min_clearance,
        "width": steps.width / size.max_width - 0.975,
        "frequency": steps.frequency / size.max_frequency - 0.995,
    }


def heat_excess(load: float, worn: bool) -> float:
    return load / (_MOST_LOAD * (_WEAR_ALLOWANCE if worn else 1.0)) - 1.0
