"""A team's camera and localisation: the truth, late and with noise."""

from dataclasses import dataclass

import numpy as np

from fusedwalk._measuring.walk.trial import Trial
from fusedwalk_common.commands import Kick, ResetOdometry
from fusedwalk_common.rotations import turn, wrap
from fusedwalk_common.state import Truth

PERIOD = 0.1  # s
LATENESS = (0.1, 0.2)  # s
BALL_NOISE = 0.02  # m, on each axis
PLACE_NOISE = 0.05  # m, on each axis
HEADING_NOISE = 0.03  # rad


@dataclass(frozen=True)
class View:
    """What one image tells. Only the commands that it makes may reach the controller."""

    t: float
    truth: Truth
    errors: list[float]  # Of the ball's x and y, and of the robot's x, y and heading.

    def fix(self, weight: float = 1.0) -> ResetOdometry:
        truth, (_, _, dx, dy, yaw) = self.truth, self.errors
        return ResetOdometry(truth.x + dx, truth.y + dy, wrap(truth.yaw + yaw), self.t, weight)

    def kick(
        self, direction: float, strength: float = 1.0, walk_on: bool = False, sideways: bool = True
    ) -> Kick:
        """`direction` is in the world, so it has the error of the heading."""
        truth, (dx, dy, *_) = self.truth, self.errors
        assert truth.ball is not None
        x, y = turn(truth.ball[0] - truth.x, truth.ball[1] - truth.y, -truth.yaw)
        direction = wrap(direction - self.fix().yaw)
        return Kick(x + dx, y + dy, direction, strength, 1.0, self.t, walk_on, None, sideways)


class Camera:
    def __init__(self, trial: Trial, random: np.random.Generator) -> None:
        self._sim, self._random = trial.sim, random
        self._next = trial.sim.t
        self._waiting: list[tuple[float, View]] = []

    def look(self) -> View | None:
        """Call it after every tick. It gives an image's news once that has been worked out."""
        now, random = self._sim.t, self._random
        if now > self._next - 1e-9:
            noise = (BALL_NOISE, BALL_NOISE, PLACE_NOISE, PLACE_NOISE, HEADING_NOISE)
            view = View(now, self._sim.truth(), random.normal(0.0, noise).tolist())
            self._waiting.append((now + random.uniform(*LATENESS), view))
            self._next = now + PERIOD
        return self._waiting.pop(0)[1] if self._waiting and self._waiting[0][0] <= now else None
