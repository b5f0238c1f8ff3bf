"""Improves one strategy for getting up by CMA-ES, on the cheap model of varied robots."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from fusedwalk._measuring.walk.size import Size
from fusedwalk._tuning.motions.half_robot import STEP, HalfRobot, Runs
from fusedwalk._tuning.motions.strategies import Plan, Way, stretched
from fusedwalk._tuning.robots import random_robot
from fusedwalk_common.model import Array
from fusedwalk_common.motions.built_in import Poses
from fusedwalk_common.robot import Robot
from fusedwalk_common.rotations import GRAVITY
from fusedwalk_sim.world import Variation

STIFFNESS = (0.85, 1.15)  # The range of the varied robots' servo gains, in the model's.

_POPULATION = 16
_FINDING, _HARDENING = 60, 40  # Generations: at most, to get up at all; then on varied robots.
_BODIES, _BODIES_AT_ONCE = 12, 3
_FIRST_SPREAD, _LEAST_SPREAD = 0.35, 0.12  # rad. Hardening starts with at least the second.
_TIME_SPREAD = 0.7  # A time's logarithm changes so much for each rad of an angle.
_JITTER = 0.04  # rad of error in every key pose, for all that the cheap model leaves out
_HOLD = 0.4  # s in the squat, at the reference robot's size
_SPEED_SHARE = 0.75  # Of a servo's speed without load, for the mean speed of a frame.
_SHORTEST, _LONGEST = 0.25, 1.5  # s of a frame

# The weights of the cost. A robot that ends a whole leg's length from balance costs about 1.
_TIP = 0.3  # A radian of the soles' pitch, in leg lengths.
_FAILING = 0.3
_A_SECOND = 0.04
_STRAIN, _EASY_LOAD = 1.0, 0.55  # For each second, and squared share of stall torque above this.
_HEAD_LOAD, _EASY_HEAD = 0.3, 0.3  # The same for the floor's push on the head, in weights.
_HASTE, _EASY_TURN = 0.03, 3.5  # For each rad/s of the trunk above this.
_DROP, _EASY_DROP = 0.5, 0.15  # For the fastest sinking above this, in √(g · leg).


@dataclass(frozen=True)
class Found:
    plan: Plan
    share: float  # Of the varied robots that it gets up, in the cheap model.
    windows: list[tuple[float, float]]  # The range of the trunk's pitch at each pose, rad.


class _Problem:
    """A point holds each pose's angles, and then the scaled logarithm of each time."""

    def __init__(self, robot: Robot, way: Way, seed: int) -> None:
        self._poses = poses = Poses(robot)
        size = Size.of(robot)
        varied = [random_robot(robot, size, STIFFNESS, seed + k) for k in range(_BODIES)]
        self.bodies = [HalfRobot(robot, variation) for variation in (Variation(), *varied)]
        self.roles = roles = self.bodies[0].roles
        self._starts = [body.lying(stretched(poses), way == "front") for body in self.bodies]
        self._first = np.array([stretched(poses)[role] for role in roles])
        self._last = np.array([poses.squat[role] for role in roles])
        self._low, self._high = np.array([poses.view.limits[role] for role in roles]).T
        speeds = [robot.servo_of(f"left_{role}").no_load_speed(robot.voltage) for role in roles]
        self._speeds = _SPEED_SHARE * np.array(speeds)

    def point(self, plan: Plan) -> Array:
        angles = [pose[role] for pose in plan.poses for role in self.roles]
        return np.array([*angles, *(np.log(plan.seconds) / _TIME_SPREAD)])

    def frames(self, point: Array) -> tuple[Array, Array, float]:
        """All poses, the times between them, and how far the point is outside its bounds."""
        count = (len(point) - 1) // (len(self.roles) + 1)
        wanted = point[: -count - 1].reshape(count, -1)
        keys = np.vstack((self._first, np.clip(wanted, self._low, self._high), self._last))
        scale, logs = self._poses.time_scale, _TIME_SPREAD * point[-count - 1 :]
        least = np.maximum(_SHORTEST * scale, (np.abs(np.diff(keys, axis=0)) / self._speeds).max(1))
        seconds = np.maximum(least, np.minimum(np.exp(logs), _LONGEST * scale))
        outside = np.square(wanted - keys[1:-1]).sum() + np.square(logs - np.log(seconds)).sum()
        return keys, seconds, float(outside)

    def plan(self, point: Array, strategy: str) -> Plan:
        keys, seconds, _ = self.frames(point)
        poses = [dict(zip(self.roles, key.tolist(), strict=True)) for key in keys[1:-1]]
        return Plan(strategy, poses, seconds.tolist())

    def try_on(self, body: int, points: list[Array], errors: Array | float) -> tuple[Any, ...]:
        """For each point: its cost, whether the robot got up, and its pitch at each pose."""
        frames = [self.frames(point) for point in points]
        ends = np.array([np.cumsum(seconds) for _, seconds, _ in frames])
        times = STEP * np.arange(1, (ends.max() + _HOLD * self._poses.time_scale) / STEP)
        goals = np.empty((len(points), len(times), len(self.roles)))
        for k, (keys, _, _) in enumerate(frames):
            keys[1:-1] += errors
            place = np.interp(times, (0.0, *ends[k]), np.arange(len(keys)))
            index = np.minimum(place.astype(int), len(keys) - 2)
            part = (place - index)[:, None]
            goals[k] = keys[index] + part * part * (3 - 2 * part) * (keys[index + 1] - keys[index])
        runs = self.bodies[body].run(self._starts[body], goals)
        costs, up = self._judge(runs, times, ends)
        costs += 0.05 * np.array([outside for _, _, outside in frames])
        pitches = np.take_along_axis(runs.pitch, (ends[:, :-1] / STEP).astype(int), axis=1)
        return costs, up, pitches

    def _judge(self, runs: Runs, times: Array, ends: Array) -> tuple[Array, Any]:
        view, scale = self._poses.view, self._poses.time_scale
        # The capture point: where the centre of mass comes to rest, if a foot is under it.
        lag = np.sqrt(np.maximum(runs.com[..., 1], 0.0) / GRAVITY)
        gap = np.abs(runs.com[..., 0] + lag * runs.com_velocity[..., 0])
        miss = gap / view.leg_length + _TIP * np.abs(runs.sole_pitch)
        last = (times >= ends[:, -2:-1]) & (times <= ends[:, -1:] + _HOLD * scale)
        up = (np.abs(runs.sole_pitch[:, -1]) < 0.06) & (gap[:, -1] < 0.35 * view.sole_length)
        # How near a failure came to balance is what leads the search to a success.
        costs = np.mean(miss, axis=1, where=last) + np.min(miss, axis=1, where=last, initial=9.0)
        costs += _FAILING * ~up + _A_SECOND * ends[:, -1] / scale

        def above(values: Array, easy: float) -> Any:
            return np.maximum(values - easy, 0.0)

        turn = np.abs(np.diff(runs.pitch, axis=1)).max(axis=1) * scale / STEP
        drop = -runs.com_velocity[..., 1].min(axis=1) / np.sqrt(GRAVITY * view.leg_length)
        rough = (
            _STRAIN * STEP * np.square(above(np.abs(runs.loads), _EASY_LOAD)).sum(axis=(1, 2))
            + _HEAD_LOAD * STEP * above(runs.head_force, _EASY_HEAD).sum(axis=1)
            + _HASTE * above(turn, _EASY_TURN)
            + _DROP * above(drop, _EASY_DROP)
        )
        # A near miss ends in a fall, which must not count against it.
        return costs + np.minimum(rough, _FAILING) * np.where(up, 1.0, 0.2), up


def improve(robot: Robot, way: Way, guess: Plan, seed: int, effort: float = 1.0) -> Found:
    """First it seeks to get up at all, and then on varied bodies with errors in every pose.

    The same arguments give the same result. `effort` scales the number of generations.
    """
    problem, random = _Problem(robot, way, seed), np.random.default_rng(seed)
    search = _strategy(problem.point(guess), random)
    found = False
    for _ in range(round(effort * _FINDING)):
        points = search.ask()
        costs, up, _ = problem.try_on(0, points, 0.0)
        search.tell(points, costs.tolist())
        if found := bool(up.mean() >= 0.4):
            break

    def jitter() -> Array:
        return random.normal(0.0, _JITTER, (len(guess.poses), len(problem.roles)))

    search.sigma = max(search.sigma, _LEAST_SPREAD)
    for _ in range(round(effort * _HARDENING) if found else 0):
        points = search.ask()
        bodies = 1 + random.choice(_BODIES, _BODIES_AT_ONCE, replace=False)
        costs = np.mean([problem.try_on(body, points, jitter())[0] for body in bodies], axis=0)
        search.tell(points, costs.tolist())

    best = np.array(search.mean)
    tries = [problem.try_on(k % (_BODIES + 1), [best], jitter()) for k in range(3 * _BODIES)]
    _, up, pitches = (np.concatenate(column) for column in zip(*tries, strict=True))
    pitches = pitches[up] if up.any() else pitches
    windows = list(zip(pitches.min(axis=0).tolist(), pitches.max(axis=0).tolist(), strict=True))
    plan = problem.plan(best, guess.strategy)
    return Found(plan, float(up.mean()), windows)


def _strategy(start: Array, random: np.random.Generator) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It mentions the plots that it could draw.
        import cma

    def normal(*shape: int) -> Array:
        return random.standard_normal(shape)

    options = {"popsize": _POPULATION, "randn": normal, "seed": np.nan, "verbose": -9}
    return cma.CMAEvolutionStrategy(start, _FIRST_SPREAD, options)
