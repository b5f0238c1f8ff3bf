"""What the search aims at: how hard its trials are, and the rules that a gait must keep."""

from math import sqrt
from typing import NamedTuple

from fusedwalk._measuring.walk.push import SECTORS
from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.speed import DIRECTIONS
from fusedwalk._tuning.trials import Steps
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.robot import Robot
from fusedwalk_common.rotations import GRAVITY
from fusedwalk_sim.power import rated_torque

TOP_SPEED = 0.84  # m/s on the reference robot, beyond which the search does not press


class Level(NamedTuple):
    """A trial gets harder, up to `most`, while more than the share `passing` of its runs pass."""

    start: float
    most: float
    passing: float


def levels(base: Parameters, size: Size) -> dict[str, Level]:
    """Impulses in N·s, speeds in m/s and rad/s, and heights in m."""
    impulse, usual = size.mass * size.speed, Parameters().speed
    found = {f"planned {sector}": Level(0.8 * impulse, 4.0 * impulse, 0.55) for sector in SECTORS}
    starts = {"moving": 0.5, "fast": 0.4, "plain": 0.5, "plain side": 0.7}
    found |= {kind: Level(share * impulse, 4.0 * impulse, 0.68) for kind, share in starts.items()}
    for name in DIRECTIONS:
        scale = 1.0 / size.time if name == "turn" else size.speed
        # Only the forward limit is pressed. The others are ample for playing ball.
        most = scale * (TOP_SPEED if name == "forward" else 1.08 * getattr(usual, f"max_{name}"))
        start = getattr(base.speed, f"max_{name}")
        # At speed, a trial's random changes cause far more falls than the gait itself does.
        found[name] = Level(start, max(start, most), 0.45)
    found["bumps"] = Level(0.009 * size.length, 0.015 * size.length, 0.75)
    return found | {"step": Level(0.018 * size.length, 0.022 * size.length, 0.7)}


# The share of lost gaits that must end upright for the forward level to rise. It is low because the
# trials change the gait at random, and are faster than the limit.
STOPPING = 0.7


class Rule(NamedTuple):
    """A bound on a measure. Its price, in score for each share of the bound, adapts to keep it."""

    price: float  # At the start,
    dearest: float  # and at most. A rule that would cost more is broken instead.
    tolerance: float  # The share by which a miss moves the price at full pace.


RULES = {
    "clearance": Rule(0.08, 2.0, 0.15),
    "width": Rule(0.6, 10.0, 0.03),
    "stance": Rule(1.0, 10.0, 0.03),
    "frequency": Rule(0.6, 4.0, 0.02),
    "heat": Rule(0.3, 3.0, 0.08),
}

# In lasting loads. At this, a robot can cruise for half an hour before it is too hot.
_MOST_LOAD = 1.25
_LEAST_STANCE = 1.7  # In sole widths. A narrower robot takes pushes well, but rocks easily.
# What a knee's lasting load must amount to, for _MOST_LOAD to hold.
_ENOUGH_STRENGTH = 0.08  # In weights times leg lengths.
_ENOUGH_AGILITY = 28.0  # rad/s² of its own rotor, on the reference robot's clock.


def excesses(steps: Steps, size: Size) -> dict[str, float]:
    """By what share a gait is beyond the rules of validity, with some room to spare."""
    return {
        "clearance": 1.15 - steps.clearance / size.min_clearance,
        "width": steps.width / size.max_width - 0.97,
        "stance": 1.0 - steps.width / min(_LEAST_STANCE * size.sole[1], 0.9 * size.max_width),
        "frequency": steps.frequency / size.max_frequency - 0.985,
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
