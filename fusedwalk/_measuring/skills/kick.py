"""Kicks at a ball that lies somewhere ahead, judged by the ball's true flight."""

from dataclasses import dataclass
from math import atan2, inf, radians

import numpy as np
from msgspec import structs

from fusedwalk._measuring.skills.standing import random_arms
from fusedwalk._measuring.walk.trial import Setup, Trial
from fusedwalk_common.commands import Ball, Kick
from fusedwalk_common.rotations import turn, wrap
from fusedwalk_common.state import Truth

AHEAD = (0.4, 0.8)  # m
ASIDE = 0.3  # m
SPREAD = 0.3  # rad of the direction that is asked for, to either side
SPEED = 1.5  # m/s
ANGLE = radians(15.0)
SECONDS = 8.0

CAMERA_PERIOD = 0.1  # s
CAMERA_NOISE = 0.01  # m

_GIVE_UP = 30.0  # s
_WINDOW = 0.05  # s over which the ball's speed is taken
_FLIGHT = 0.5  # s over which its direction is
_STEP = 0.5  # s before the foot is furthest out, in which it may meet the ball
_AFTERWARDS = 1.0  # s that the robot must stay up once it stands


@dataclass(frozen=True)
class Shot:
    track: list[tuple[float, float]]  # The ball's, from its place, with x the way asked for (m).
    seconds: float  # From the request until the ball was fastest.
    speed: float  # m/s, level
    angle: float  # rad to the left of the direction that was asked for
    fell: bool
    struck: bool  # Whether the foot made its stroke, at the ball or at nothing.
    tilt: float  # rad, the trunk's greatest

    @property
    def is_good(self) -> bool:
        flies = self.speed > SPEED and abs(self.angle) <= ANGLE
        return flies and self.seconds <= SECONDS and not self.fell


class Flight:
    """Call `follow` after every tick. `direction` is the one asked for, in the world."""

    def __init__(self, trial: Trial, direction: float) -> None:
        self._trial, self._direction, self._kicks = trial, direction, trial.state.kicks
        self._start = trial.sim.truth().ball or (0.0, 0.0, 0.0)
        self._track: list[tuple[float, float]] = []
        self._tilt = 0.0
        self._unstruck = 0  # Ticks

    @property
    def seconds(self) -> float:
        return len(self._track) * self._trial.sim.period

    def follow(self) -> None:
        trial = self._trial
        x, y, _ = trial.sim.truth().ball or self._start
        self._track.append(turn(x - self._start[0], y - self._start[1], -self._direction))
        self._tilt = max(self._tilt, trial.tilt)
        self._unstruck += trial.state.kicks == self._kicks

    def finish(self) -> Shot:
        """Watch a little longer, and judge the ball from the kicking step on."""
        trial, period = self._trial, self._trial.sim.period
        trial.run(_AFTERWARDS, self.follow)
        struck = trial.state.kicks > self._kicks
        places, window = np.array(self._track), max(1, round(_WINDOW / period))
        speeds = np.hypot(*(places[window:] - places[:-window]).T) / (window * period)
        first = max(0, self._unstruck - round(_STEP / period)) if struck else 0
        fastest = first + int(speeds[first:].argmax())
        x, y = places[min(fastest + round(_FLIGHT / period), len(places) - 1)] - places[fastest]
        seconds, speed = (fastest + 1) * period, float(speeds[fastest])
        track = self._track[::window]
        return Shot(track, seconds, speed, atan2(y, x), trial.fallen, struck, self._tilt)


def seen(truth: Truth, direction: float, random: np.random.Generator, strength: float) -> Kick:
    """The request of a camera that sees the ball with some noise. `direction` is in the world."""
    assert truth.ball is not None
    x, y = turn(truth.ball[0] - truth.x, truth.ball[1] - truth.y, -truth.yaw)
    dx, dy = random.normal(0.0, CAMERA_NOISE, 2).tolist()
    return Kick(x + dx, y + dy, wrap(direction - truth.yaw), strength, 1.0)


def shoot(
    trial: Trial, request: Kick, camera: np.random.Generator | None = None, miss: bool = False
) -> Shot:
    """Put the ball where the request says, or for a `miss` nowhere.

    Without a camera, the robot is told of it only once.
    """
    sim, gait, start = trial.sim, trial.pipeline.gait, trial.sim.truth()
    dx, dy = turn(request.x, request.y, start.yaw)
    if not miss:
        sim.handle(Ball(start.x + dx, start.y + dy))
    direction, kicks = start.yaw + request.direction, trial.state.kicks
    gait.handle(structs.replace(request, ttl=inf))
    flight = Flight(trial, direction)
    while trial.run(CAMERA_PERIOD, flight.follow) and trial.state.task == "kick":
        if flight.seconds > _GIVE_UP:
            break
        if camera is not None and not miss and trial.state.kicks == kicks:
            gait.handle(seen(sim.truth(), direction, camera, request.strength))
    return flight.finish()


def shoot_random_ball(
    setup: Setup, seed: int, strength: float, camera: bool, miss: bool = False, held: bool = False
) -> Shot:
    trial, random = setup(seed), np.random.default_rng(seed)
    x, y, direction = random.uniform(
        (AHEAD[0], -ASIDE, -SPREAD), (AHEAD[1], ASIDE, SPREAD)
    ).tolist()
    request = Kick(x, y, direction * trial.pipeline.gait.legs.can_turn, strength)
    if held:
        trial.pipeline.gait.handle(random_arms(setup.robot, random, 1.0))
    return shoot(trial, request, random if camera else None, miss)
