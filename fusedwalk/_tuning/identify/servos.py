"""Learns the gains of the servo feed-forward from tracking error, walk after walk.

A servo lags its goal by the torque that it needs over its stiffness. So what is left of the
tracking error is the feed-forward that is missing, and a sum of the feed-forward's own terms.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import tau

import numpy as np
from msgspec import structs
from scipy.ndimage import gaussian_filter1d

from fusedwalk._tuning.identify.subject import SETTLE_TIME, Subject, restoring, within_range
from fusedwalk_actuators.goals.feed_forward import ServoLead
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.model import Array
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.robot import Robot
from fusedwalk_common.servos import RAD_PER_TICK
from fusedwalk_common.state import State
from fusedwalk_gait import waveforms

GAINS = ("gravity_gain", "inertia_gain", "speed_gain", "coulomb_gain", "stiction_gain")

_STRIDES = 3  # recorded in each direction
_LEARNING_RATE = 0.8
_CAUTION = 0.03  # A term this small, beside the largest, moves only half as far as the error asks.
_GRAVITY = "gravity_gain"
_PROBE = 0.2  # How far the gravity gain is tried to either side.
_WINDOW = "feedback.derivative.window"
_CALM_WINDOW = 0.15  # s
_CHATTER = 0.02  # rad, RMS, of a joint's error that is too quick for a servo to follow
_SMOOTHING = 0.03  # s
_PHASE_BINS = 12
_REWEIGHTINGS = 10
_WARM_UP = 0.15  # s after a gap in the telemetry, until the filters have forgotten it


@dataclass
class Tracking:
    """Ticks by joints."""

    t: Array
    phase: Array
    error: Array  # How far each joint is behind its delayed target.
    terms: Array  # By gains too: how far a gain of 1 would move the joint.

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.error**2)))

    @property
    def chatters(self) -> bool:
        quick = self.error - self.smoothed(self.error)
        return bool(np.sqrt(np.mean(quick**2, axis=0)).max() > _CHATTER)

    def smoothed(self, values: Array) -> Array:
        width = _SMOOTHING / float(np.median(np.diff(self.t)))
        return np.asarray(gaussian_filter1d(values, width, axis=0))


@dataclass
class ServoFit:
    gains: list[dict[str, float]]  # The robot's own, and those after each round.
    before: Tracking
    after: Tracking  # Both with the robot's own feedback settings.

    @property
    def patch(self) -> dict[str, float]:
        return _by_path(self.gains[-1])

    @property
    def objections(self) -> list[str]:
        if self.after.rms < self.before.rms:
            return []
        return ["the joints track no better with the new gains than with the old"]


def _by_path(gains: dict[str, float]) -> dict[str, float]:
    return {f"feed_forward.{name}": gain for name, gain in gains.items()}


def track(states: Sequence[State], robot: Robot, p: Parameters, delay: float) -> Tracking:
    """`delay` is from a read until the goals that answer it act."""
    if len(states[0].positions) != len(robot.joints):
        raise FusedwalkError(f"the running robot is not {robot.name}; give its folder as --robot")
    period = (states[-1].t - states[0].t) / (states[-1].tick - states[0].tick)
    none = structs.replace(p.feed_forward, **dict.fromkeys(GAINS, 0.0))
    alone = [(ServoLead(robot), structs.replace(none, **{name: 1.0})) for name in GAINS]
    # A servo follows its goal with the lag of its damping over its stiffness.
    lags = np.array(
        [
            (servo.back_emf_damping + servo.viscous) / servo.stiffness(gain, states[0].voltage)
            for servo, gain in zip(robot.servos, robot.p_gains, strict=True)
        ]
    )
    follow = -np.expm1(-period / lags)[:, None]
    targets = np.array([state.targets for state in states])
    t = np.array([state.t for state in states])
    swing = (p.gait.double_support, np.pi - p.gait.swing_margin)
    terms, usable = np.zeros((*targets.shape, len(GAINS))), np.zeros(len(t), dtype=bool)
    since = t[0]
    for k, state in enumerate(states):
        if k == 0 or state.tick != states[k - 1].tick + 1:
            since = t[k]
            for lead, _ in alone:
                lead.rest_at(targets[k])
        left = waveforms.support(state.phase, *swing)
        support = (0.0, left, 1.0 - left, 0.0, 0.0, 0.0)
        now = [
            lead.step(gains, targets[k], support, state.voltage, period) for lead, gains in alone
        ]
        terms[k] = terms[k - 1] + follow * (np.column_stack(now) - terms[k - 1])
        usable[k] = t[k] - since > _WARM_UP + delay
    if usable.sum() < 30:
        raise FusedwalkError("too many ticks are missing from the telemetry; use a faster link")

    def earlier(values: Array, seconds: float) -> Array:
        columns = values.reshape(len(t), -1).T
        shifted = [np.interp(t[usable] - seconds, t, column) for column in columns]
        return np.column_stack(shifted).reshape(-1, *values.shape[1:])

    # A goal is held for a tick, which on average is half a tick more of delay.
    positions = np.array([state.positions for state in states])[usable]
    error = earlier(targets, delay + 0.5 * period) - positions
    phase = np.array([state.phase for state in states])[usable]
    return Tracking(t[usable], phase, error, earlier(terms, delay + period))


def correction(walk: Tracking, moved: Sequence[float]) -> dict[str, float]:
    """What to add to each gain, which has already `moved` so far from the robot's own.

    At times the floor pushes a joint in ways that no term describes, and plain least squares would
    bend the gains to that. So each joint counts, at each phase, by how well the terms explain it.
    """
    # Feedback can chatter faster than a servo follows, and that says nothing of the gains.
    error, terms = walk.smoothed(walk.error), walk.smoothed(walk.terms)
    bins = (walk.phase % tau * (_PHASE_BINS / tau)).astype(int) % _PHASE_BINS
    member = np.eye(_PHASE_BINS)[bins]
    change = np.zeros(len(GAINS))
    for _ in range(_REWEIGHTINGS):
        spread = member.T @ (error - terms @ change) ** 2 / np.maximum(member.sum(0), 1)[:, None]
        weights = (spread[bins] + RAD_PER_TICK**2) ** -0.5
        weighted = weights[:, :, None] * terms
        normal = np.einsum("kja,kjb->ab", weighted, terms)
        doubt = _CAUTION**2 * normal.diagonal().max() + 1e-12
        wanted = np.einsum("kja,kj->a", weighted, error) - doubt * np.array(moved)
        change = np.linalg.solve(normal + doubt * np.eye(len(GAINS)), wanted)
    return dict(zip(GAINS, change.tolist(), strict=True))


def duration(frequency: float, rounds: int) -> float:
    return (rounds + 5) * 2 * (SETTLE_TIME + 2 * _STRIDES / frequency)


def identify(subject: Subject, robot: Robot, speed: float, rounds: int, delay: float) -> ServoFit:
    p = subject.parameters()
    if not p.feed_forward.enabled:
        raise FusedwalkError("the feed-forward is off; set feed_forward.enabled first")
    gains = [{name: getattr(p.feed_forward, name) for name in GAINS}]
    seconds = 2 * _STRIDES / p.gait.frequency
    window = own_window = p.feedback.derivative.window

    def walk(window: float, **changed: float) -> Tracking:
        subject.set_parameters(_by_path(gains[-1] | changed) | {_WINDOW: window})
        states = [s for vx in (speed, -speed) for s in subject.walk((vx, 0.0, 0.0), seconds)]
        return track(states, robot, p, delay)

    with restoring(subject, [*_by_path(gains[0]), _WINDOW]):
        before = tracking = walk(own_window)
        for _ in range(rounds):
            # Eager D feedback drives the servos to full duty, where their error is no measure. But
            # a longer window damps the trunk later, which can fell a robot that had no need of it.
            if tracking.chatters:
                window = max(own_window, _CALM_WINDOW)
            tracking = walk(window)
            moved = [gains[-1][name] - gains[0][name] for name in GAINS]
            gains.append(_improved(gains[-1], correction(tracking, moved)))
        # The gravity gain changes the posture, and with it the loads, so the error is not linear in
        # it: a fit lowers it while the error rises. It is tried out instead.
        middle = min(max(gains[-1][_GRAVITY], _PROBE), 3.0 - _PROBE)
        tried = [walk(window, gravity_gain=middle + k * _PROBE).rms for k in (-1, 0, 1)]
        best = within_range(f"feed_forward.{_GRAVITY}", middle + _PROBE * lowest(*tried))
        gains.append(gains[-1] | {_GRAVITY: best})
        return ServoFit(gains, before, walk(own_window))


def lowest(left: float, middle: float, right: float) -> float:
    """Where the RMS errors at −1, 0 and 1 have their least, up to a little beyond them."""
    curvature = left**2 - 2.0 * middle**2 + right**2
    if curvature <= 0.0:
        return float(np.argmin([left, middle, right])) - 1.0
    return float(np.clip(0.5 * (left**2 - right**2) / curvature, -1.5, 1.5))


def _improved(gains: dict[str, float], change: dict[str, float]) -> dict[str, float]:
    return {
        name: within_range(f"feed_forward.{name}", gain + _LEARNING_RATE * change[name])
        for name, gain in gains.items()
    } | {_GRAVITY: gains[_GRAVITY]}
