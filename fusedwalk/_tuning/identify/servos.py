"""Sets the gains of the servo feed-forward by the servos that a fit finds in a short walk."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import isclose

import numpy as np

from fusedwalk._tuning.fit import windows
from fusedwalk._tuning.fit.estimate import Estimate, Known, estimate
from fusedwalk._tuning.fit.windows import Tick
from fusedwalk._tuning.identify.subject import (
    SCATTER,
    SETTLE_TIME,
    Subject,
    restoring,
    within_range,
)
from fusedwalk_actuators.goals.feed_forward import ServoLead
from fusedwalk_common.body import Body
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.model import Array
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.robot import Robot, load_unfitted
from fusedwalk_common.state import State
from fusedwalk_gait import waveforms

GAINS = ("gravity_gain", "inertia_gain", "speed_gain", "coulomb_gain", "stiction_gain")

_SECONDS = 3.6  # In each direction, which gives two windows.
# Their lead is tuned to sway the robot, so they need not track best with the right gains.
_SWAYING = ("hip_roll", "ankle_roll")
_SAME = 0.1  # The fit is no surer than this share of a gain.
_MOST_FRICTION = 2.0  # As a factor. A rough walk overstates friction, and too much lead buzzes.


@dataclass
class Tracking:
    error: Array  # By ticks and joints: how far each is behind its delayed target.
    judged: list[int]  # The joints that count.

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.error[:, self.judged] ** 2)))


@dataclass
class ServoFit:
    gains: list[dict[str, float]]  # The old and the new.
    found: Estimate
    before: Tracking
    after: Tracking

    @property
    def patch(self) -> dict[str, float]:
        return _by_path(self.gains[-1])

    @property
    def objections(self) -> list[str]:
        if self.gains[0] == self.gains[1] or self.after.rms < SCATTER * self.before.rms:
            return []
        return ["the joints track worse with the new gains than with the old"]


def _by_path(gains: dict[str, float]) -> dict[str, float]:
    return {f"feed_forward.{name}": gain for name, gain in gains.items()}


def _period(states: Sequence[State]) -> float:
    return (states[-1].t - states[0].t) / max(1, states[-1].tick - states[0].tick)


def track(walks: Sequence[Sequence[State]], delay: float, judged: list[int]) -> Tracking:
    """`delay` is from a read until the goals that answer it act."""
    errors = []
    for states in walks:
        t, ticks = np.array([(state.t, state.tick) for state in states]).T
        # A goal is held for a tick, which on average is half a tick more of delay.
        then = t - delay - 0.5 * _period(states)
        next_ = np.searchsorted(t, then)
        known = (next_ > 0) & (ticks[next_] - ticks[next_ - 1] == 1)
        targets = windows.resampled(t, np.array([state.targets for state in states]), then)
        errors.append((targets - [state.positions for state in states])[known])
    return Tracking(np.concatenate(errors), judged)


def _ticks(states: Sequence[State], robot: Robot, p: Parameters) -> Iterator[Tick]:
    """The state has no goals, so they are made again from its targets."""
    lead, swing = ServoLead(robot), (p.gait.double_support, np.pi - p.gait.swing_margin)
    lower, upper = np.array([(joint.lower, joint.upper) for joint in robot.joints]).T
    fastest = p.safety.max_speed * np.array([s.no_load_speed(robot.voltage) for s in robot.servos])
    voltage = float(np.mean([state.voltage for state in states]))
    targets = goals = np.array(states[0].targets)
    lead.rest_at(targets.tolist())
    for before, state in pairwise(states):
        dt, left = state.t - before.t, waveforms.support(state.phase, *swing)
        targets = targets + np.clip(state.targets - targets, -fastest * dt, fastest * dt)
        support = (0.0, left, 1.0 - left, 0.0, 0.0, 0.0)
        led = targets + lead.step(p.feed_forward, targets.tolist(), support, voltage, dt)
        goals = goals + np.clip(np.clip(led, lower, upper) - goals, -fastest * dt, fastest * dt)
        imu = (state.gyro, state.accel, state.quaternion)
        yield Tick(state.t, state.positions, goals.tolist(), state.voltage, *imu)


def gains_for(body: Body, robot: Robot) -> dict[str, float]:
    """The robot's tuned gains, scaled by the lead that this body needs over the one it assumes."""

    def leads(b: Body) -> list[float]:
        return [torque / (b.strength * b.stiffness) for torque in (b.mass, b.strength, b.friction)]

    load, speed, friction = leads(body) / np.maximum(leads(robot.body), 1e-3)
    friction = np.clip(friction, speed / _MOST_FRICTION, speed * _MOST_FRICTION)
    tuned = robot_defaults(robot).feed_forward
    return {
        name: within_range(f"feed_forward.{name}", factor * getattr(tuned, name))
        for name, factor in zip(GAINS, (load, load, speed, friction, friction), strict=True)
    }


def duration(rounds: int) -> float:
    return (rounds + 1) * 2 * (SETTLE_TIME + _SECONDS)


def identify(
    subject: Subject, robot: Robot, speed: float, rounds: int, delay: float | None = None
) -> ServoFit:
    """It measures the `delay` too, unless that is given."""
    p = subject.parameters()
    if not p.feed_forward.enabled:
        raise FusedwalkError("the feed-forward is off; set feed_forward.enabled first")
    old = {name: getattr(p.feed_forward, name) for name in GAINS}

    def walk(count: int) -> list[list[State]]:
        return [subject.walk((vx, 0.0, 0.0), _SECONDS) for vx in (speed, -speed) * count]

    with restoring(subject, [*_by_path(old)]):
        walks = walk(rounds)
        subject.stop()
        chosen, count = windows.choose(
            w for states in walks for w in windows.cut(_ticks(states, robot, p), _period(states))
        )
        if chosen is None or count < len(walks):
            raise FusedwalkError("too many ticks are missing from the telemetry; use a faster link")
        found = estimate(load_unfitted(robot.folder), chosen, Known(delay=delay))
        wanted = gains_for(found.body, robot)
        new = {k: old[k] if isclose(x, old[k], rel_tol=_SAME) else x for k, x in wanted.items()}
        subject.set_parameters(_by_path(new))
        judged = [i for i, joint in enumerate(robot.joints) if not joint.role.endswith(_SWAYING)]
        before, after = (track(each, found.body.delay, judged) for each in (walks, walk(1)))
    return ServoFit([old, new], found, before, after)
