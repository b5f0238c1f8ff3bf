"""Pushes on a standing robot, and standing without them."""

from dataclasses import dataclass
from math import hypot, tau

import numpy as np

from fusedwalk._measuring.walk.push import shove
from fusedwalk._measuring.walk.trial import Setup, Trial
from fusedwalk_common.commands import Arms, ArmTarget, Head
from fusedwalk_common.robot import SIDES, Robot

_LONGEST_RECOVERY = 10.0  # s


class _StandingTrial(Trial):
    def walk(self, vx: float = 0.0, vy: float = 0.0, wz: float = 0.0) -> None:
        """The push test asks its robot to step on the spot. This one goes on standing."""


@dataclass(frozen=True)
class Standing:
    """Makes trials for the push test. It can be sent to another process."""

    setup: Setup

    def __call__(self, seed: int) -> Trial:
        return _StandingTrial(self.setup, seed)


def recovery(setup: Setup, seed: int, impulse: float) -> tuple[float, float] | None:
    """After a push from a random side: the time (s) until it stands, and how far off (m).

    None if it falls, or does not come to stand.
    """
    trial = setup(seed)
    trial.run(1.0)
    start, began = trial.sim.truth(), trial.sim.t
    shove(trial, impulse, np.random.default_rng(seed).uniform(0.0, tau))
    trial.run(0.5)
    trial.run(_LONGEST_RECOVERY, lambda: trial.state.mode == "standing")
    end = trial.sim.truth()
    if trial.fallen or trial.state.mode != "standing":
        return None
    return trial.sim.t - began, hypot(end.x - start.x, end.y - start.y)


def random_arms(robot: Robot, random: np.random.Generator, chance: float) -> Arms:
    """Holds each arm with that chance, somewhere between behind the back and level ahead."""
    arms: list[ArmTarget | None] = []
    for side, outward in zip(SIDES, (1.0, -1.0), strict=True):
        held = robot.index(f"{side}_shoulder_pitch") is not None and random.random() < chance
        pitch, roll, elbow = random.uniform((-1.6, 0.25, -1.6), (0.8, 1.3, 0.0)).tolist()
        arms.append(ArmTarget(pitch, outward * roll, elbow) if held else None)
    return Arms(*arms)


def steps_unpushed(setup: Setup, seed: int, seconds: float) -> int:
    """The steps of a robot that nobody pushes, while its head and arms go to random poses."""
    trial, random, robot = setup(seed), np.random.default_rng(seed), setup.robot
    has_head = any(robot.index(role) is not None for role in ("head_yaw", "head_pitch"))
    end = trial.sim.t + seconds
    while trial.sim.t < end and not trial.fallen:
        if has_head:
            trial.pipeline.gait.handle(Head(random.uniform(-1.5, 1.5), random.uniform(-0.4, 0.8)))
        trial.pipeline.gait.handle(random_arms(robot, random, 0.8))
        trial.run(random.uniform(0.3, 2.0))
    return trial.state.step
