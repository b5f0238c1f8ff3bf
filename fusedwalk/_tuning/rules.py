"""What the search adapts as it goes: how hard its trials are, and the prices of its rules."""

from math import inf, sqrt
from typing import NamedTuple

from fusedwalk._measuring.walk.push import SECTORS
from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.speed import DIRECTIONS, GaitMeasures
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.robot import Robot
from fusedwalk_common.rotations import GRAVITY
from fusedwalk_sim.power import rated_torque

SPEED_MARGIN = 1.08  # The search drives this much faster than the limits that it gives.
_TOP_SPEED = 0.84  # m/s on the reference robot, beyond which the search does not press


class Level(NamedTuple):
    """How hard a kind of trial is. It rises while enough of those trials pass, and else falls."""

    start: float
    least: float
    most: float
    growth: float = inf  # The most by which its logarithm rises in a generation, on average.


def levels(base: Parameters, size: Size, least_speeds: dict[str, float]) -> dict[str, Level]:
    """Impulses in N·s, speeds in m/s and rad/s, the force in N, and heights in m."""
    impulse, weight, usual = size.mass * size.speed, size.mass * GRAVITY, Parameters().speed
    found = {
        f"{kind} {sector}": Level(share * impulse, 0.05 * impulse, 4.0 * impulse)
        for kind, share in (("alone", 0.55), ("planned", 0.85))
        for sector in SECTORS
    }
    for name in DIRECTIONS:
        scale = 1.0 / size.time if name == "turn" else size.speed
        least = SPEED_MARGIN * least_speeds.get(name, 0.0)
        start = max(least, SPEED_MARGIN * getattr(base.speed, f"max_{name}"))
        # Only the forward limit is pressed. The others are ample for playing ball.
        most = _TOP_SPEED if name == "forward" else SPEED_MARGIN * getattr(usual, f"max_{name}")
        # Speed is easier to gain than steadiness, and would take up the whole of a short search.
        found[name] = Level(start, max(least, 0.1 * start), max(start, scale * most), 0.004)
    return found | {
        "force": Level(0.08 * weight, 0.0, 0.3 * weight),
        "bumps": Level(0.009 * size.length, 0.0, 0.015 * size.length),
        "step": Level(0.016 * size.length, 0.0, 0.022 * size.length),
    }


class Rule(NamedTuple):
    """A bound on a measure. Its price, in score for each share of the bound, adapts to keep it.

    A gait that is more than half the tolerance beyond it is about to be invalid. The parameter
    `knob` then moves at once, by up to `turn` of its steps, at `reach` tolerances beyond that.
    """

    price: float  # At the start,
    dearest: float  # and at most. A rule that would cost more is broken instead.
    tolerance: float  # The share by which a miss moves the price at full pace.
    knob: str | None = None
    turn: float = 0.0
    reach: float = 1.0


RULES = {
    "clearance": Rule(0.08, 2.0, 0.15, "gait.lift", 6.0, 5.0),
    "width": Rule(0.6, 10.0, 0.03, "halt.leg_angle_x", -0.7),
    "stance": Rule(1.0, 10.0, 0.03),
    "frequency": Rule(0.6, 4.0, 0.02, "gait.frequency", -0.5),
    "heat": Rule(0.3, 1.5, 0.08),
}

_LEAST_STANCE = 1.7  # In sole widths. A narrower robot takes pushes well, but rocks easily.
# In lasting loads. At this, a robot can cruise for half an hour before it is too hot.
_MOST_LOAD = 1.18
# What a knee's lasting load must amount to, for that to be possible.
_ENOUGH_STRENGTH = 0.08  # In weights times leg lengths.
_ENOUGH_AGILITY = 28.0  # rad/s² of its own rotor, on the reference robot's clock.


def excesses(gait: GaitMeasures, size: Size) -> dict[str, float]:
    """By what share a gait on the spot is beyond the rules of validity, with some room to spare."""
    return {
        "clearance": 1.2 - gait.clearance / size.min_clearance,
        "width": gait.width / size.max_width - 0.98,
        "stance": 1.0 - gait.width / min(_LEAST_STANCE * size.sole[1], 0.9 * size.max_width),
        "frequency": gait.frequency / size.max_frequency - 0.985,
    }


def most_load(robot: Robot, size: Size) -> float:
    """The bound on heat, in lasting loads.

    It is higher for knees that no gait could keep to it, and for those whose own rotors take so
    much torque that only slow, unsteady steps could.
    """
    strength = rated_torque(robot.servo_of("left_knee")) / (size.mass * GRAVITY * size.leg)
    return _MOST_LOAD * max(1.0, _ENOUGH_STRENGTH / strength, sqrt(sluggishness(robot, size)))


def sluggishness(robot: Robot, size: Size) -> float:
    """Above 1 for knees whose own rotors take much of their torque, at the robot's step rate."""
    knee = robot.servo_of("left_knee")
    return _ENOUGH_AGILITY * knee.armature / (rated_torque(knee) * size.time**2)
