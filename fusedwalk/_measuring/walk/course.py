"""Long walks: how far odometry strays, how far the robot drifts, and whether it ever falls."""

from dataclasses import dataclass
from math import hypot, inf

import numpy as np

from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.trial import Setup, Trial
from fusedwalk_common.commands import ResetOdometry
from fusedwalk_common.rotations import wrap
from fusedwalk_sim import wear

# Velocities (m/s, rad/s) on the reference robot, for 3 s each.
TOUR = ((0.0, 0.0, 0.0), (0.3, 0.0, 0.0), (0.15, 0.0, 0.8), (0.0, 0.15, 0.0), (-0.2, 0.0, 0.0))


@dataclass(frozen=True)
class Stray:
    distance: float  # m; infinite after a fall
    yaw: float  # rad


def _random_command(trial: Trial, setup: Setup, random: np.random.Generator) -> None:
    """Anywhere in the box of the limits, which the gait brings onto their ellipsoid."""
    speed = setup.parameters.speed
    x, y, z = (random.uniform(-1.0, 1.0, 3) * (random.random(3) < 0.75)).tolist()
    forward = speed.max_forward if x > 0.0 else speed.max_backward
    trial.walk(x * forward, y * speed.max_sideways, z * speed.max_turn)


def odometry_error(setup: Setup, seed: int, way: float) -> Stray:
    """After mixed walking along a path `way` metres long."""
    trial, random = setup(seed), np.random.default_rng(seed)
    last = trial.sim.truth()
    trial.pipeline.gait.handle(ResetOdometry(last.x, last.y, last.yaw))
    while way > 0.0:
        _random_command(trial, setup, random)
        for _ in range(5):  # Two steps at a time, so that the sway is not counted as way.
            if not trial.run(2.0 / setup.parameters.gait.frequency):
                return Stray(inf, inf)
            now = trial.sim.truth()
            way, last = way - hypot(now.x - last.x, now.y - last.y), now
    odometry = trial.state.odometry
    distance = hypot(odometry.x - last.x, odometry.y - last.y)
    return Stray(distance, abs(wrap(odometry.yaw - last.yaw)))


def drift(setup: Setup, seed: int, seconds: float) -> Stray:
    """After stepping on the spot."""
    trial = setup(seed)
    start = trial.sim.truth()
    trial.walk()
    if not trial.run(seconds):
        return Stray(inf, inf)
    end = trial.sim.truth()
    return Stray(hypot(end.x - start.x, end.y - start.y), abs(wrap(end.yaw - start.yaw)))


def unseen_creep(setup: Setup, seed: int, seconds: float) -> float:
    """How fast (m/s) the robot moves ahead on the spot, unknown to its odometry."""
    trial = setup(seed)
    trial.walk()
    trial.run(1.5)
    before = trial.sim.truth().x - trial.state.odometry.x
    if not trial.run(seconds):
        return inf
    return (trial.sim.truth().x - trial.state.odometry.x - before) / seconds


def falls_without_the_gait(setup: Setup, seed: int, trials: int) -> int:
    """How often the robot falls when it loses its gait at top speed, at evenly spread phases."""
    walker, speed, falls = setup(seed), setup.parameters.speed, 0
    walker.walk(speed.max_forward)
    walker.run(speed.ramp_time + 1.5)
    for _ in range(trials):
        walker.run(2.0 * (1.0 + 1.0 / trials) / setup.parameters.gait.frequency)
        twin = walker.fork()
        twin.lose_gait()
        falls += not twin.run(3.0)
    return falls


def takes_the_tour(setup: Setup, seed: int, body: str) -> bool:
    """Whether one of `wear.BODIES` stays up through TOUR and a stop.

    It is put down in its halt pose, since on a slope a worn robot may topple from straight legs.
    """
    trial = Trial(setup.on(wear.body(body, setup.robot, seed)), seed, placed=True)
    size = Size.of(setup.robot)
    for vx, vy, wz in TOUR:
        trial.walk(vx * size.speed, vy * size.speed, wz / size.time)
        trial.run(3.0)
    trial.stop()
    return trial.run(4.0)


def time_to_stop(setup: Setup, seed: int, speed: float) -> float:
    """From a stop, at a random phase, until it stands and stays so (s). Infinite after a fall."""
    trial, stood = setup(seed), inf
    trial.walk(speed)
    trial.run(3.0 + np.random.default_rng(seed).uniform(0.0, 1.0))
    trial.stop()
    start = trial.sim.t

    def watch() -> bool:
        nonlocal stood
        stood = min(stood, trial.sim.t) if trial.state.mode == "standing" else inf
        return trial.sim.t - stood > 1.0

    return stood - start if trial.run(10.0, watch) else inf


def falls_in(setup: Setup, seed: int, seconds: float) -> int:
    """Under random commands and stops, each held for 0.5 to 5 s."""
    trial, random, falls = setup(seed), np.random.default_rng(seed), 0
    while seconds > 0.0:
        if random.random() < 0.08:
            trial.stop()
        else:
            _random_command(trial, setup, random)
        held = random.uniform(0.5, 5.0)
        seconds -= held
        if not trial.run(held):
            falls += 1
            trial = setup(seed + 7919 * falls)
    return falls
