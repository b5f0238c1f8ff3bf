"""Walks to random poses, judged by the truth."""

from dataclasses import dataclass
from math import cos, hypot, inf, pi, sin, sqrt

import numpy as np

from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.trial import Setup, Trial
from fusedwalk_common.commands import Goto, ResetOdometry
from fusedwalk_common.rotations import wrap
from fusedwalk_common.state import Pose2D

# For the reference robot. Lengths and times scale with another's size.
FARTHEST = 2.0  # m
DISTANCE = 0.08  # m
ANGLE = 0.08  # rad
SECONDS = 12.0

_GIVE_UP = 40.0  # s
_SETTLING = 1.0  # s after the last step, in which the trunk's sway dies


@dataclass(frozen=True)
class Arrival:
    goal: Pose2D  # In the world.
    path: list[tuple[float, float]]  # The trunk's, ten times a second.
    seconds: float  # Until it stood; infinite if it never did.
    distance: float  # m from the goal
    angle: float  # rad off its heading

    def is_good(self, size: Size) -> bool:
        near = self.distance <= DISTANCE * size.length and self.angle <= ANGLE
        return near and self.seconds <= SECONDS * size.time


def walk_to(trial: Trial, goal: Pose2D) -> Arrival:
    """Odometry starts from the true pose, and then gets no help."""
    start, began, path = trial.sim.truth(), trial.sim.t, []
    trial.pipeline.gait.handle(ResetOdometry(start.x, start.y, start.yaw))
    trial.pipeline.gait.handle(Goto(goal.x, goal.y, goal.yaw, inf))
    end, over = start, False
    while not over and trial.sim.t - began < _GIVE_UP:
        path.append((end.x, end.y))
        over = not trial.run(0.1, lambda: trial.state.task == "none") or trial.state.task == "none"
        end = trial.sim.truth()
    arrived = over and not trial.fallen and trial.state.goal is not None
    seconds = trial.sim.t - began
    if not (trial.run(_SETTLING) and arrived):
        seconds = inf
    end = trial.sim.truth()
    distance, angle = hypot(end.x - goal.x, end.y - goal.y), abs(wrap(end.yaw - goal.yaw))
    return Arrival(goal, [*path, (end.x, end.y)], seconds, distance, angle)


def walk_to_random_pose(setup: Setup, seed: int) -> Arrival:
    """Goals lie evenly over a disc. Their heading is any, if the robot can turn."""
    trial, random = setup(seed), np.random.default_rng(seed)
    distance = FARTHEST * Size.of(setup.robot).length * sqrt(random.random())
    bearing, turn = random.uniform(-pi, pi, 2).tolist()
    start = trial.sim.truth()
    yaw = wrap(start.yaw + turn * trial.pipeline.gait.legs.can_turn)
    x, y = start.x + distance * cos(bearing), start.y + distance * sin(bearing)
    return walk_to(trial, Pose2D(x, y, yaw))
