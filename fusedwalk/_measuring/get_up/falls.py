"""Shoves a robot over, sends `get_up` as soon as it reports the fall, and sees what happens."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import cos, inf, sin, sqrt, tau
from statistics import median
from typing import Any

import numpy as np

from fusedwalk._measuring.stack.rig import Rig
from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.workers import Map
from fusedwalk_common.commands import Play, Push
from fusedwalk_common.errors import FusedwalkError, RefusedError
from fusedwalk_common.motions.library import GET_UP, Library, load_library
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.robot import Robot
from fusedwalk_common.rotations import GRAVITY, up_in_body
from fusedwalk_sim import wear
from fusedwalk_sim.world import Variation

TIME_ALLOWED = 20.0  # s, as in the RoboCup Humanoid League

_IMPULSES = (0.9, 1.4)  # In mass · √(g · leg). The igus survives about 0.6.
_MOST_SHOVES = 4
_STAYING = 1.0  # s for which it must go on standing,
_UPRIGHT = 0.35  # within this true tilt (rad).
_FALLS_A_ROBOT = 5

Watch = Callable[[Rig], object]


@dataclass
class Fall:
    lay_on: str = ""  # front, back or side, by the simulator's truth
    seconds: float = inf  # From the mode `fallen` to `standing`.
    # Each motion that `get_up` played, and whether it passed its checks.
    parts: list[tuple[str, bool]] = field(default_factory=list)
    reason: str = ""  # Why it did not get up.

    @property
    def rose(self) -> bool:
        return self.seconds < inf


@dataclass(frozen=True)
class Subject:
    """A robot with its motions. It can be sent to another process."""

    robot: Robot
    parameters: Parameters
    library: Library

    @staticmethod
    def of(robot: Robot, parameters: Parameters) -> "Subject":
        return Subject(robot, parameters, load_library(robot))

    def standing(self, variation: Variation, seed: int) -> Rig:
        parameters = patched(self.parameters, {"safety.get_up_by_itself": False})
        return Rig(self.robot, parameters, variation, seed, self.library).stand()


def topple(rig: Rig, direction: float, random: np.random.Generator) -> None:
    """Shove it towards `direction` (rad, 0 is forward) until its mode is `fallen`.

    Half of the robots stand, and the others are at some phase of stepping.
    """
    if random.random() < 0.5:
        rig.walk().run(random.uniform(0.4, 1.0))
    size = Size.of(rig.robot)
    impulse = random.uniform(*_IMPULSES) * size.mass * sqrt(GRAVITY * size.leg)
    for _ in range(_MOST_SHOVES):
        heading = rig.sim.truth().yaw + direction
        rig.sim.handle(Push(impulse * cos(heading), impulse * sin(heading)))
        for _ in range(round(1.5 / rig.sim.period)):
            rig.step()
            if rig.state.mode == "fallen":
                return
    raise FusedwalkError(f"{_MOST_SHOVES} shoves of {impulse:.1f} N·s did not topple the robot")


def get_up(rig: Rig, seconds: float = TIME_ALLOWED, watch: Watch | None = None) -> Fall:
    """`watch` is called after each tick."""
    fall, start, playing = Fall(), rig.sim.t, None
    try:
        rig.actuators.handle(Play(GET_UP))
    except RefusedError as refusal:
        return Fall(reason=str(refusal))
    while rig.sim.t - start < seconds:
        rig.step()
        if watch is not None:
            watch(rig)
        if (player := rig.actuators.player) is not playing:
            if playing is not None:
                fall.parts.append((playing.motion.name, playing.done))
            x, y, _ = up_in_body(rig.sim.trunk_to_world())
            side = "side" if abs(y) > abs(x) else "back" if x > 0.0 else "front"
            playing, fall.lay_on = player, fall.lay_on or side
        if rig.state.mode not in ("playing", "starting"):
            break
    elapsed, stood = rig.sim.t - start, rig.state.mode == "standing"
    if stood and rig.run(_STAYING).state.mode == "standing" and rig.tilt < _UPRIGHT:
        fall.seconds = elapsed
    else:
        fall.reason = rig.state.reason or f"its mode is {rig.state.mode} after {elapsed:.0f} s"
    return fall


def falls_of(
    subject: Subject, variation: Variation, seed: int, directions: Sequence[float], seconds: float
) -> list[Fall]:
    """Twins of one robot, each shoved in one of these directions."""
    standing, random, falls = subject.standing(variation, seed), np.random.default_rng(seed), []
    for direction in directions:
        rig = standing.fork()
        topple(rig, direction, random)
        falls.append(get_up(rig, seconds))
    return falls


def all_round(subject: Subject, count: int, wear_name: str, seed: int, run: Map) -> list[Fall]:
    """So many falls, in evenly spread directions. Every five get another draw of the wear."""
    robots = -(-count // _FALLS_A_ROBOT)
    directions = [tau * (k + 0.5) / count for k in range(count)]
    jobs = [
        (subject, wear.named(wear_name, subject.robot, own), own, directions[k::robots])
        for k, own in enumerate(range(1000 * seed, 1000 * seed + robots))
    ]
    batches = run(falls_of, [(*job, TIME_ALLOWED) for job in jobs], "Falling and getting up")
    return [fall for batch in batches for fall in batch]


def figures(falls: list[Fall]) -> dict[str, Any]:
    """A robot that stayed down counts as slower than any other. A median of those is None."""

    def of(some: list[Fall]) -> dict[str, Any]:
        middle = median(fall.seconds for fall in some)
        return {
            "falls": len(some),
            "got_up": sum(fall.rose for fall in some),
            "at_the_first_try": sum(f.rose and all(ok for _, ok in f.parts) for f in some),
            "median_seconds": round(middle, 2) if middle < inf else None,
        }

    sides = {side: [f for f in falls if f.lay_on == side] for side in ("front", "back", "side")}
    result = of(falls) | {f"from_the_{side}": of(some) for side, some in sides.items() if some}
    reasons = sorted({fall.reason for fall in falls if not fall.rose})
    return result | ({"failures": reasons} if reasons else {})
