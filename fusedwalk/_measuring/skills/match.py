"""A match: one robot walks to poses, waits, dribbles, is shoved and gets up, with no help.

The script plays a team's software. The truth, late and with noise, stands in for its camera and its
localisation, and reaches the controller only as commands.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from math import atan2, hypot, tau
from typing import Literal

import numpy as np

from fusedwalk._measuring.skills.camera import PERIOD, Camera, View
from fusedwalk._measuring.walk.push import shove
from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.trial import FALL_TILT, Setup
from fusedwalk_common.commands import Ball, Enable, Goto, Play, Stop
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.rotations import tilt_angle

# RoboCup's KidSize field (m). The robot attacks the goal at +x.
LENGTH, WIDTH, GOAL_WIDTH = 9.0, 6.0, 2.6
TIME_TO_GET_UP = 20.0  # s, by the league's rules

_SHOVE_PAUSE = (10.0, 30.0)  # s
# In the robot's mass times its unit of speed, which is 6.5 N·s for the reference robot.
_SHOVE, _HARD_SHOVE = (0.25, 0.7), (1.7, 2.3)
_HARD_SHARE = 0.25
_WAIT = (3.0, 12.0)  # s that it stands before a kick-off
_LONGEST_PHASE = 75.0  # s
_LONGEST_DOWN = 60.0  # s, after which the match is lost

Phase = Literal["walking to its place", "waiting", "playing the ball"]


@dataclass
class Result:
    seconds: float = 0.0
    on_its_feet: bool = False  # At most TIME_TO_GET_UP after the final whistle.
    shut_down: bool = False  # Whether a servo ever switched itself off.
    poses: int = 0
    kicks: int = 0
    goals: int = 0
    shoves: int = 0
    hard_shoves: int = 0
    falls: int = 0
    falls_unshoved: int = 0
    get_ups: list[float] = field(default_factory=list)  # s from each fall until it stood
    hottest: float = 0.0  # °C
    battery_used: float = 0.0  # The share of its charge.
    faults: list[str] = field(default_factory=list)  # The codes that stopped it, but for falls.

    @property
    def is_good(self) -> bool:
        return self.on_its_feet and not self.shut_down


class Match:
    """`watch` is called after every tick, to film it."""

    def __init__(self, setup: Setup, seed: int) -> None:
        self.trial = setup(seed)
        self.result = Result()
        self.watch: Callable[[], None] | None = None
        self.phase: Phase = "waiting"
        self.shove = (-_LONGEST_DOWN, 0.0, 0.0)  # The last one's time, N·s and world direction.
        self.fell_at: float | None = None
        size = Size.of(setup.robot)
        self._unit = size.mass * size.speed

        self._random = np.random.default_rng(seed)
        self._camera = Camera(self.trial, np.random.default_rng((seed, 1)))
        self._placed_at = 0.0  # When the ball was put down, by the robot's clock.
        self._start = self.trial.sim.t
        self._phase_end = 1.0
        self._next_shove = 0.5 * self._random.uniform(*_SHOVE_PAUSE)
        self._place = Goto(0.0, 0.0)

    @property
    def t(self) -> float:
        return self.trial.sim.t - self._start

    def play(self, seconds: float) -> Result:
        result, trial = self.result, self.trial
        while self.t < seconds and (self.fell_at is None or self.t < self.fell_at + _LONGEST_DOWN):
            if self._is_up():
                self._disturb()
                self._referee()
            self._run(playing=True)
        result.seconds = self.t
        trial.pipeline.gait.handle(Stop())
        while self.t < result.seconds + TIME_TO_GET_UP and not result.on_its_feet:
            result.on_its_feet = self._is_up() and trial.state.mode in ("standing", "fault")
            self._run()
        supply = trial.sim.motors.supply
        result.kicks, result.battery_used = trial.state.kicks, supply.used if supply else 0.0
        return result

    def _run(self, playing: bool = False) -> None:
        sim, pipeline, result = self.trial.sim, self.trial.pipeline, self.result
        for _ in range(round(PERIOD / sim.period)):
            goals = pipeline.step(sim.read())
            sim.step(goals.positions, goals.torque)
            if (view := self._camera.look()) is not None and playing and self.fell_at is None:
                with suppress(RefusedError):  # A fault stops the play, and is counted.
                    self._command(view)
            if self.watch is not None:
                self.watch()
        result.hottest = max(result.hottest, *sim.motors.heat.temperatures)
        result.shut_down = result.shut_down or any(sim.motors.heat.cut_out)
        for fault in pipeline.state.faults:
            if fault.action != "warn" and fault.code not in ("fallen", *result.faults):
                result.faults.append(fault.code)

    def _is_up(self) -> bool:
        """Keep count of falls, and ask a robot that is down to get up."""
        trial, result, mode = self.trial, self.result, self.trial.state.mode
        lying = tilt_angle(trial.sim.trunk_to_world()) > FALL_TILT
        if self.fell_at is None and (mode == "fallen" or (lying and mode != "sitting")):
            self.fell_at = self.t
            result.falls += 1
            result.falls_unshoved += self.t - self.shove[0] > 4.0
        elif self.fell_at is not None and mode == "standing" and not lying:
            result.get_ups.append(self.t - self.fell_at)
            self.fell_at = None
        if mode in ("fallen", "sitting"):
            with suppress(RefusedError):
                trial.pipeline.actuators.handle(Play("get_up") if mode == "fallen" else Enable())
        return self.fell_at is None and mode in ("standing", "walking", "fault")

    def _disturb(self) -> None:
        if self.t < self._next_shove:
            return
        random, result = self._random, self.result
        hard = random.random() < _HARD_SHARE
        impulse = self._unit * random.uniform(*(_HARD_SHOVE if hard else _SHOVE))
        direction = random.uniform(0.0, tau)
        shove(self.trial, impulse, direction)
        self.shove = (self.t, impulse, self.trial.sim.truth().yaw + direction)
        self._next_shove = self.t + random.uniform(*_SHOVE_PAUSE)
        result.shoves += 1
        result.hard_shoves += hard

    def _referee(self) -> None:
        """It sees the truth at once, and moves the play from one phase to the next."""
        trial, truth, over = self.trial, self.trial.sim.truth(), self.t > self._phase_end
        if self.phase == "walking to its place" and over:
            self._begin("waiting", self._random.uniform(*_WAIT))
        elif self.phase == "waiting" and over:
            dx, dy = self._random.uniform((0.6, -0.8), (1.4, 0.8)).tolist()
            trial.sim.handle(Ball(truth.x + dx, truth.y + dy))
            self._placed_at = trial.sim.t
            self._begin("playing the ball", _LONGEST_PHASE)
        elif self.phase == "playing the ball" and truth.ball is not None:
            x, y, _ = truth.ball
            self.result.goals += x > 0.5 * LENGTH and abs(y) < 0.5 * GOAL_WIDTH
            if over or abs(x) > 0.5 * LENGTH or abs(y) > 0.5 * WIDTH:
                x, y, yaw = self._random.uniform((-2.0, -2.0, -1.0), (1.0, 2.0, 1.0)).tolist()
                self._place = Goto(x, y, yaw * trial.pipeline.gait.legs.can_turn)
                self._begin("walking to its place", _LONGEST_PHASE)

    def _command(self, view: View) -> None:
        """The team's answer to an image."""
        gait, ball = self.trial.pipeline.gait, view.truth.ball
        gait.handle(view.fix())
        if self.phase == "walking to its place" and gait.handle(self._place)["done"]:
            self.result.poses += 1
            self._begin("waiting", self._random.uniform(*_WAIT))
        elif self.phase == "playing the ball" and ball is not None and view.t > self._placed_at:
            to_x, to_y = 0.5 * LENGTH + 0.3 - ball[0], -ball[1]
            strength = 1.0 if hypot(to_x, to_y) < 2.5 else 0.6
            direction = atan2(to_y, to_x) if gait.legs.can_turn else view.truth.yaw
            gait.handle(view.kick(direction, strength))

    def _begin(self, phase: Phase, seconds: float) -> None:
        self.phase, self._phase_end = phase, self.t + seconds


def play_match(setup: Setup, seed: int, seconds: float) -> Result:
    return Match(setup, seed).play(seconds)
