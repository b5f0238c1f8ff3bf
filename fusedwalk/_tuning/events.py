"""Draws what one pair of trials meets: how hard a push is and from where, how high a step."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import pi, tau
from typing import NamedTuple

import numpy as np

from fusedwalk._measuring.walk.push import SECTORS
from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.speed import DIRECTIONS, directions, limit
from fusedwalk._measuring.walk.trial import Setup, Trial
from fusedwalk._tuning import rules, trials
from fusedwalk._tuning.trials import Outcome
from fusedwalk_common.filters import clamp
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.rotations import Vec3

_WEAKNESS = 1.5  # A direction's share of the pushes goes with its level to minus this power.


@dataclass(frozen=True)
class Scene:
    """What a draw may look at."""

    setup: Setup  # The body, with the search's present parameters.
    size: Size
    levels: dict[str, float]
    random: np.random.Generator
    direction: str  # In which this body tries its top speed.
    velocity: Vec3  # Of the walk that the trial branches off.


class Event(NamedTuple):
    happen: Callable[[Trial], Outcome]
    level: str = ""  # The one that it was drawn at.
    direction: float | None = None  # Of a push (rad); 0 sends the robot forward.


Draw = Callable[[Scene], Event]


def push(kind: str, share: float = 1.0, only: str | None = None) -> Draw:
    """At this share of the levels of a `kind`. The weakest of SECTORS come up most often."""

    def draw(scene: Scene) -> Event:
        random = scene.random
        strengths = np.array([scene.levels[f"{kind} {sector}"] for sector in SECTORS])
        chances = strengths**-_WEAKNESS * (1.0, 2.0, 2.0, 2.0, 1.0)
        k = SECTORS.index(only) if only else int(random.choice(5, p=chances / chances.sum()))
        direction = float(random.choice((-0.25, 0.25)) * pi * (k + random.uniform(-0.5, 0.5)))
        impulse = float(share * strengths[k] * random.uniform(0.88, 1.12))
        happen = partial(trials.push, size=scene.size, impulse=impulse, direction=direction)
        return Event(happen, f"{kind} {SECTORS[k]}", direction)

    return draw


def press(scene: Scene) -> Event:
    force = scene.levels["force"] * scene.random.uniform(0.85, 1.15)
    happen = partial(trials.press, size=scene.size, force=force, seconds=scene.size.time)
    return Event(happen, "force", 0.0)


def stand(scene: Scene) -> Event:
    return Event(partial(trials.stand, size=scene.size))


def stop(scene: Scene) -> Event:
    return Event(partial(trials.stop, size=scene.size))


def lose_gait(scene: Scene) -> Event:
    return Event(partial(trials.lose_gait, size=scene.size), scene.direction)


def metronome(scene: Scene) -> Event:
    """Mostly slow, since quick steps are easy."""
    step_time = scene.random.triangular(0.8, 2.0, 2.0) / scene.setup.parameters.gait.frequency
    return Event(partial(trials.follow_metronome, step_time=step_time, count=7))


def _any_way(scene: Scene, share: float) -> Vec3:
    """A velocity at this share of the limits."""
    speed, way = scene.setup.parameters.speed, scene.random.normal(size=3)
    x, y, z = (share * way / np.linalg.norm(way)).tolist()
    most_x = speed.max_forward if x > 0.0 else speed.max_backward
    return (x * most_x, y * speed.max_sideways, z * speed.max_turn)


def wander(scene: Scene) -> Event:
    velocity, nudge = _any_way(scene, scene.random.uniform(0.0, 0.75)), scene.random.uniform(0, tau)
    return Event(partial(trials.wander, size=scene.size, velocity=velocity, nudge=nudge))


def swerve(scene: Scene) -> Event:
    then = _any_way(scene, 1.0)
    happen = partial(trials.swerve, size=scene.size, first=scene.velocity, then=then)
    return Event(happen, scene.direction)


def keep_pace(steps: int) -> Draw:
    return lambda scene: Event(partial(trials.keep_pace, velocity=scene.velocity, steps=steps))


def climb(share: float) -> Draw:
    """Up a floor step of this share of its level."""

    def draw(scene: Scene) -> Event:
        size, height = scene.size, share * scene.levels["step"]
        distance = 1.1 * size.sole[0] + scene.random.uniform(0.0, 0.08) * size.length

        def happen(trial: Trial) -> Outcome:
            trial.sim.place_step(height, distance)
            return trials.cross(trial, distance + 1.2 * size.sole[0], scene.velocity[0])

        return Event(happen, "step")

    return draw


def bumps(scene: Scene) -> Event:
    speed = scene.velocity[0]
    return Event(partial(trials.cross, way=2.5 * scene.size.time * speed, speed=speed), "bumps")


# These draws measure the unchanged gait, and give readings.


def _reading(read: Callable[[trials.Steps], dict[str, float]], size: Size, count: int) -> Event:
    def happen(trial: Trial) -> Outcome:
        steps = trials.watch_steps(trial, size, count)
        return Outcome(0.0, steps is not None, {} if steps is None else read(steps))

    return Event(happen)


def read_validity(scene: Scene) -> Event:
    return _reading(lambda steps: rules.excesses(steps.gait, scene.size), scene.size, 5)


def read_heat(scene: Scene) -> Event:
    most = rules.most_load(scene.setup.robot, scene.size)
    return _reading(lambda steps: {"heat": steps.load / most - 1.0}, scene.size, 6)


def read_cycle(scene: Scene) -> Event:
    """The limit cycles must describe the gait, so they are measured and not searched."""
    return _reading(lambda steps: steps.cycle, scene.size, 4)


def read_speed_map(scene: Scene) -> Event:
    """So is the speed map, or a gait would gain by going slower than it is told."""
    p, size = scene.setup.parameters, scene.size
    shares = {name: scene.random.uniform(0.5, 0.93) for name in directions(p)}

    def velocity_at(trial: Trial, command: Vec3) -> Vec3 | None:
        twin = trial.fork()
        twin.pipeline.retune(patched(p, {"hold.enabled": False}))
        twin.walk(*command)
        twin.run(any(command) * p.speed.ramp_time + 0.8)
        steps = trials.watch_steps(twin, size, 4)
        return steps and steps.velocity

    def happen(trial: Trial) -> Outcome:
        readings = {}
        if drift := velocity_at(trial, (0.0, 0.0, 0.0)):
            readings["speed.trim"] = p.speed.trim - drift[0]
        for name, share in shares.items():
            command = limit(p, name, share if DIRECTIONS[name][0] else side * share)
            if velocity := velocity_at(trial, command):
                gain = getattr(p.speed, f"gain_{name}")
                error = clamp(trials.share_of(velocity, command), 0.7, 1.4)
                readings[f"speed.gain_{name}"] = clamp(gain / error, 0.6, 1.4)
        return Outcome(0.0, True, readings)

    side = float(scene.random.choice((-1.0, 1.0)))
    return Event(happen)
