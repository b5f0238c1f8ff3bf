"""The short trials that the search compares parameters by. A score is about 1 for a clean pass."""

from math import cos, hypot, pi, sin
from statistics import fmean
from typing import NamedTuple

import numpy as np

from fusedwalk._measuring.walk.load import LoadMeter
from fusedwalk._measuring.walk.push import shove
from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.speed import GaitMeter, Speedometer
from fusedwalk._measuring.walk.trial import Trial
from fusedwalk_common.commands import StepTiming
from fusedwalk_common.filters import clamp
from fusedwalk_common.rotations import Vec3

_LOST_TILT = 0.6  # rad. Hardly any robot comes back from here, so the trial ends.
_CALM_TIME = 0.25  # s of calm after which a push counts as survived
_USUAL_LEAN = 0.03  # rad, of a standing robot with errors in its zeros
_TRACKING = 0.15  # The share of a commanded speed that may be missed.


class Outcome(NamedTuple):
    score: float
    passed: bool


class Steps(NamedTuple):
    """How a robot steps on the spot."""

    unrest: float  # What it loses in score for wobbling, buzzing and creeping.
    clearance: float  # m
    width: float  # m
    frequency: float  # steps/s
    load: float  # Of the hardest-worked leg servos, in what they can carry.
    cycle: dict[str, float]  # The limit cycles that it shows, by the parameters' paths.


def is_lost(trial: Trial) -> bool:
    """It is falling, or a fault has ended its walk."""
    return trial.fallen or trial.tilt > _LOST_TILT or trial.state.mode != "walking"


def on_the_spot(trial: Trial, size: Size, count: int) -> Steps | None:
    """Watch so many steps. None if the robot is lost."""
    meter, loads, rows, goals = GaitMeter(trial), LoadMeter(trial.sim), [], []
    start, unseen = trial.sim.t, trial.sim.truth().x - trial.state.odometry.x

    def watch() -> None:
        meter()
        state = trial.state
        rows.append((state.phase, state.fused_pitch, state.fused_roll))
        goals.append(trial.goals)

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
    bends = np.diff(goals, 2, axis=0) * (0.01 / trial.sim.period)
    unrest += 1.2 * size.time**2 * float(np.sqrt(np.mean(np.sum(bends**2, axis=1))))
    # Backlash can ratchet a robot along, in a way that neither odometry nor course hold can see.
    creep = (trial.sim.truth().x - trial.state.odometry.x - unseen) / (trial.sim.t - start)
    unrest += 4.0 * abs(creep) / size.speed
    gait = meter.result
    return Steps(unrest, gait.clearance, gait.width, gait.frequency, loads.worst_share, cycle)


def stand(trial: Trial, size: Size) -> Outcome:
    """No feedback holds a standing robot, and on soft servos a lean grows until it falls."""
    up = trial.run(1.2 * size.time)
    feedback = trial.state.feedback
    lean = hypot(feedback.sagittal.deviation, feedback.lateral.deviation) if up else _LOST_TILT
    return Outcome(1.0 - 5.0 * max(0.0, lean - _USUAL_LEAN), up)


def steps_taken(trial: Trial) -> float:
    """With the share of the one that is under way."""
    return trial.state.step + trial.state.phase / pi % 1.0


def walk_until(trial: Trial, steps: float) -> Outcome:
    """To this moment of `steps_taken`, so that gaits of any step rate meet a push alike."""
    trial.run(3.0 / trial.state.nominal_frequency, lambda: steps_taken(trial) >= steps)
    return Outcome(0.0, not is_lost(trial))


def servo_load(trial: Trial, count: int) -> float | None:
    """Over so many steps, the hardest-worked leg servos' torque, in what they can carry."""
    meter = LoadMeter(trial.sim)
    trial.run(count / trial.state.nominal_frequency)
    return None if is_lost(trial) else meter.worst_share


def push(trial: Trial, size: Size, impulse: float, direction: float) -> Outcome:
    """It ends as soon as the robot is calm again, or lost."""
    start, calm, peak, period = trial.sim.t, 0.0, 0.0, trial.sim.period
    slow, calm_time, soonest = 0.22 * size.speed, _CALM_TIME * size.time, start + 0.6 * size.time
    shove(trial, impulse, direction)

    def decided() -> bool:
        nonlocal calm, peak
        state, peak = trial.state, max(peak, trial.tilt)
        feedback, com = state.feedback, state.com
        upright = hypot(feedback.sagittal.deviation, feedback.lateral.deviation) < 0.08
        steady = upright and hypot(com.vx - state.velocity.vx, 0.6 * com.vy) < slow
        calm = calm + period if steady else 0.0
        return peak > _LOST_TILT or (calm > calm_time and trial.sim.t > soonest)

    longest = 2.5 * size.time
    trial.run(longest, decided)
    time = (trial.sim.t - start) / longest
    if is_lost(trial):
        return Outcome(0.5 * time, False)
    return Outcome(1.15 - 0.35 * peak / _LOST_TILT - 0.3 * time, True)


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


def drive(trial: Trial, size: Size, first: Vec3, then: Vec3, ramping: float) -> Outcome:
    """Flat out one way once `ramping` s are over, and then another. It must reach the first."""
    score = 0.25 * walk_on(trial, ramping).score
    if is_lost(trial):
        return Outcome(score, False)
    meter = Speedometer(trial.sim)
    score += 0.4 * walk_on(trial, 4.0 / trial.state.nominal_frequency, meter).score
    if is_lost(trial):
        return Outcome(score, False)
    achieved = _share(meter, first)
    trial.walk(*then)
    last = walk_on(trial, 1.5 * size.time)
    score += 0.35 * last.score - min(0.5, 1.5 * abs(achieved - 1.0))
    return Outcome(score, last.passed and achieved > 1.0 - _TRACKING)


def keep_pace(trial: Trial, velocity: Vec3) -> Outcome:
    """It has been walking at this velocity, and must go on neither faster nor slower."""
    trial.run(2.0 / trial.state.nominal_frequency)
    meter = Speedometer(trial.sim)
    score, passed = walk_on(trial, 4.0 / trial.state.nominal_frequency, meter)
    missed = abs(_share(meter, velocity) - 1.0) if passed else 0.5
    return Outcome(0.5 * score - 2.5 * missed, missed < _TRACKING)


def share_reached(trial: Trial, velocity: Vec3, ramping: float) -> float | None:
    """The share of a velocity that it walks at, once `ramping` s are over. None if it is lost."""
    trial.walk(*velocity)
    trial.run(ramping)
    meter = Speedometer(trial.sim)
    walked = walk_on(trial, 4.0 / trial.state.nominal_frequency, meter).passed
    return _share(meter, velocity) if walked else None


def _share(meter: Speedometer, velocity: Vec3) -> float:
    return float(np.dot(meter.velocity, velocity) / np.dot(velocity, velocity))


def follow_timing(trial: Trial, step_times: list[float]) -> Outcome:
    """Take steps of these lengths (s), as a team's own planner may ask for."""
    scores = []
    for seconds in step_times:
        trial.run_to_next_step()
        if is_lost(trial):
            break
        trial.pipeline.gait.handle(StepTiming(trial.state.step, seconds))
        scores.append(walk_on(trial, seconds - 0.05).score)
    return Outcome(sum(scores) / len(step_times), not is_lost(trial))


def lose_gait(trial: Trial, size: Size) -> Outcome:
    """The actuators must stop the robot alone, with as little rocking as they can."""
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
