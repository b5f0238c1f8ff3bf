"""What happens in a trial, and how it scores. A score is about 1 for a clean pass."""

from collections.abc import Mapping, Sequence
from math import cos, hypot, inf, pi, sin, tanh
from statistics import fmean
from typing import NamedTuple

import numpy as np

from fusedwalk._measuring.walk.load import LoadMeter
from fusedwalk._measuring.walk.push import shove
from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.speed import GaitMeasures, GaitMeter, Speedometer
from fusedwalk._measuring.walk.trial import Trial
from fusedwalk_common.commands import StepTiming
from fusedwalk_common.filters import clamp
from fusedwalk_common.rotations import Vec3

_LOST_TILT = 0.6  # rad. Hardly any robot comes back from here, so the trial ends.
_USUAL_LEAN = 0.03  # rad, of a standing robot with errors in its zeros
_TRACKING = 0.15  # The share of a commanded speed that may be missed.


class Outcome(NamedTuple):
    score: float
    passed: bool
    # What it measured: a parameter's right value by its path, or a rule's excess by its name.
    readings: Mapping[str, float] = {}


class Steps(NamedTuple):
    """How a robot walks when nothing disturbs it."""

    unrest: float  # What it loses in score for wobbling, buzzing and creeping.
    gait: GaitMeasures
    load: float  # Of the hardest-worked leg servos, in what they can carry.
    velocity: Vec3
    cycle: dict[str, float]  # The limit cycles that it shows, by the parameters' paths.


def is_lost(trial: Trial) -> bool:
    """It is falling, or a fault has ended its walk."""
    return trial.fallen or trial.tilt > _LOST_TILT or trial.state.mode != "walking"


def steps_taken(trial: Trial) -> float:
    """With the share of the one that is under way."""
    return trial.state.step + trial.state.phase / pi % 1.0


def walk_until(trial: Trial, steps: float) -> None:
    """To this moment of `steps_taken`, so that gaits of any step rate meet a push alike."""
    trial.run(3.0 / trial.state.nominal_frequency, lambda: steps_taken(trial) >= steps)


def watch_steps(trial: Trial, size: Size, count: int) -> Steps | None:
    """None if the robot is lost."""
    meter, loads, way = GaitMeter(trial), LoadMeter(trial.sim), Speedometer(trial.sim)
    start, unseen = trial.sim.t, trial.sim.truth().x - trial.state.odometry.x
    rows, goals = [], []

    def watch() -> bool:
        meter()
        way()
        state = trial.state
        rows.append((state.phase, state.fused_pitch, state.fused_roll))
        goals.append(trial.goals)
        return trial.tilt > _LOST_TILT

    if not trial.run(count / trial.state.nominal_frequency, watch) or is_lost(trial):
        return None
    phase, pitch, roll = np.array(rows).T
    unrest, cycle = 0.0, {}
    for plane, angle, own in (("sagittal", pitch, 2.0 * phase), ("lateral", roll, phase)):
        basis = np.column_stack((np.sin(own), np.cos(own), np.ones_like(own)))
        fit = np.linalg.lstsq(basis, angle)[0]
        cycle[f"feedback.{plane}.cycle.sine"] = float(fit[0])
        cycle[f"feedback.{plane}.cycle.cosine"] = float(fit[1])
        unrest += 2.5 * float(np.std(angle - basis @ fit)) + 0.7 * float(np.std(angle))
    unrest += _buzz(goals, trial, size)
    # Backlash can ratchet a robot along, in a way that neither odometry nor course hold can see.
    creep = (trial.sim.truth().x - trial.state.odometry.x - unseen) / (trial.sim.t - start)
    unrest += 4.0 * abs(creep) / (size.speed + 20.0 * abs(way.velocity[0]))
    return Steps(unrest, meter.result, loads.worst_share, way.velocity, cycle)


def _buzz(goals: Sequence[Sequence[float]], trial: Trial, size: Size) -> float:
    """Feedback that shakes the joints hardly costs balance, but overheats the servos in minutes."""
    bends = np.diff(goals, 2, axis=0) * (0.01 / trial.sim.period)
    return 1.2 * size.time**2 * float(np.sqrt(np.mean(np.sum(bends**2, axis=1))))


def stand(trial: Trial, size: Size) -> Outcome:
    """No feedback holds a standing robot, and on soft servos a lean grows until it falls."""
    up = trial.run(1.2 * size.time)
    feedback = trial.state.feedback
    lean = hypot(feedback.sagittal.deviation, feedback.lateral.deviation) if up else _LOST_TILT
    return Outcome(1.0 - 5.0 * max(0.0, lean - _USUAL_LEAN), up)


def push(trial: Trial, size: Size, impulse: float, direction: float) -> Outcome:
    shove(trial, impulse, direction)
    return _recover(trial, size, 0.0)


def press(trial: Trial, size: Size, force: float, seconds: float) -> Outcome:
    """A steady force (N) from behind, which tilts the robot until its swing foot may stub."""
    yaw = trial.sim.truth().yaw
    trial.sim.apply_force(force * cos(yaw), force * sin(yaw), seconds)
    return _recover(trial, size, seconds)


def _recover(trial: Trial, size: Size, pressed: float) -> Outcome:
    """It ends as soon as the robot is calm again, or lost.

    A gentle recovery is little sign of surviving a harder push, so it adds little to the score.
    """
    start, calm, peak, period = trial.sim.t, 0.0, 0.0, trial.sim.period
    slow, calm_time = 0.22 * size.speed, 0.25 * size.time
    soonest, longest = start + pressed + 0.6 * size.time, pressed + 2.5 * size.time

    def decided() -> bool:
        nonlocal calm, peak
        state, peak = trial.state, max(peak, trial.tilt)
        feedback, com = state.feedback, state.com
        upright = hypot(feedback.sagittal.deviation, feedback.lateral.deviation) < 0.08
        steady = upright and hypot(com.vx - state.velocity.vx, 0.6 * com.vy) < slow
        calm = calm + period if steady else 0.0
        return peak > _LOST_TILT or (calm > calm_time and trial.sim.t > soonest)

    trial.run(longest, decided)
    time = (trial.sim.t - start) / longest
    if is_lost(trial):
        return Outcome(0.2 * time, False)
    return Outcome(1.0 - 0.15 * peak / _LOST_TILT - 0.12 * time, True)


def walk_on(trial: Trial, seconds: float, meter: Speedometer | None = None) -> Outcome:
    """From 0 for falling at once to about 1 for walking upright all the time."""
    start, squares = trial.sim.t, [0.0]

    def watch() -> bool:
        feedback = trial.state.feedback
        squares.append(feedback.sagittal.deviation**2 + feedback.lateral.deviation**2)
        if meter is not None and len(squares) % 5 == 0:
            meter()
        return trial.tilt > _LOST_TILT

    trial.run(seconds, watch)
    if is_lost(trial):
        return Outcome(0.3 * (trial.sim.t - start) / seconds, False)
    if meter is not None:
        meter()
    return Outcome(max(0.4, 1.1 - 3.0 * fmean(squares) ** 0.5), True)


def wander(trial: Trial, size: Size, velocity: Vec3, nudge: float) -> Outcome:
    """A change of velocity, and a small push this way (rad) that sets off any rocking or buzz."""
    trial.walk(*velocity)
    shove(trial, 0.25 * size.mass * size.speed, nudge)
    score, passed, _ = walk_on(trial, 1.3 * size.time)
    if not passed or (steps := watch_steps(trial, size, 4)) is None:
        return Outcome(0.3 * score, False)
    return Outcome(0.5 + 0.5 * score - min(0.5, steps.unrest), True)


def keep_pace(trial: Trial, velocity: Vec3, steps: int = 4) -> Outcome:
    """It has been walking at this velocity, and must go on neither faster nor slower."""
    meter = Speedometer(trial.sim)
    score, passed, _ = walk_on(trial, steps / trial.state.nominal_frequency, meter)
    if not passed:
        return Outcome(score, False)
    missed = 1.0 - share_of(meter.velocity, velocity)
    return Outcome(score - 0.7 * tanh(3.0 * abs(missed)), missed < _TRACKING)


def swerve(trial: Trial, size: Size, first: Vec3, then: Vec3) -> Outcome:
    """It keeps the `first` velocity, and is then sent flat out another way."""
    score, kept, _ = keep_pace(trial, first)
    if is_lost(trial):
        return Outcome(0.5 * score, False)
    trial.walk(*then)
    last = walk_on(trial, 1.5 * size.time)
    return Outcome(0.5 * (score + last.score), kept and last.passed)


def share_of(velocity: Vec3, command: Vec3) -> float:
    return float(np.dot(velocity, command) / np.dot(command, command))


def follow_metronome(trial: Trial, step_time: float, count: int) -> Outcome:
    """Take so many steps of this length (s), as a team's own planner may ask for."""
    scores = []
    for _ in range(count):
        trial.run_to_next_step()
        if is_lost(trial):
            break
        trial.pipeline.gait.handle(StepTiming(trial.state.step, step_time))
        scores.append(walk_on(trial, step_time - 0.05).score)
    return Outcome(sum(scores) / count, not is_lost(trial))


def stop(trial: Trial, size: Size) -> Outcome:
    """It must stand soon, and stay standing."""
    start, stood, longest = trial.sim.t, inf, 2.5 * size.time

    def settled() -> bool:
        nonlocal stood
        stood = min(stood, trial.sim.t) if trial.state.mode == "standing" else inf
        return trial.tilt > _LOST_TILT or trial.sim.t - stood > 0.5 * size.time

    trial.stop()
    if not trial.run(longest, settled) or trial.tilt > _LOST_TILT:
        return Outcome(0.0, False)
    return Outcome(1.2 - 0.6 * min(1.0, (stood - start) / longest) - trial.tilt, stood < inf)


def lose_gait(trial: Trial, size: Size) -> Outcome:
    """The actuators must stop the robot alone and blind, with as little rocking as they can."""
    tilts = [trial.tilt]

    def watch() -> bool:
        tilts.append(trial.tilt)
        return trial.tilt > _LOST_TILT

    trial.lose_gait()
    longest = 1.4 * size.time
    if not trial.run(longest, watch) or trial.tilt > _LOST_TILT:
        return Outcome(0.3 * len(tilts) * trial.sim.period / longest, False)
    return Outcome(1.2 - 0.7 * max(tilts) / _LOST_TILT - fmean(tilts), True)


def cross(trial: Trial, way: float, speed: float) -> Outcome:
    """Walk on over whatever lies in the next `way` metres. Being held up by it costs score."""
    origin = trial.sim.truth()
    outcome = walk_on(trial, way / speed + 0.6)
    now = trial.sim.truth()
    gone = (now.x - origin.x) * cos(origin.yaw) + (now.y - origin.y) * sin(origin.yaw)
    # A stubbed foot costs a step or two, and then gets over: that is no failure.
    share = clamp(0.4 + gone / way, 0.5, 1.0) if outcome.passed else 1.0
    return Outcome(share * outcome.score, outcome.passed and share > 0.95)
