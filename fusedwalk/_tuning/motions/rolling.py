"""Finds a pose that rolls a robot off its left side, by trying random ones on the whole robot."""

import copy
import dataclasses
from collections.abc import Iterator
from math import asin, cos, pi, sin, sqrt

import numpy as np

from fusedwalk._measuring.walk.size import Size
from fusedwalk._tuning.motions.files import roll_file
from fusedwalk._tuning.motions.search import STIFFNESS
from fusedwalk._tuning.motions.strategies import stretched
from fusedwalk._tuning.robots import random_robot
from fusedwalk_actuators.built_in import Poses
from fusedwalk_actuators.side_view import Pose
from fusedwalk_common.commands import Push
from fusedwalk_common.filters import clamp, smoothstep
from fusedwalk_common.motions.file import MotionFile
from fusedwalk_common.motions.motion import canonical_range, resolve
from fusedwalk_common.robot import Robot
from fusedwalk_common.rotations import GRAVITY, tilt_angle, up_in_body
from fusedwalk_sim.simulation import Simulation

_RATE, _STEP = 25.0, 0.005  # Hz and s. No feedback acts, so both can be coarse.
_FALLS = 8
_POSES = 32
_HEATS = ((2, 8), (4, 3), (_FALLS, 1))  # On so many falls, so many poses go on to the next.
_WAIT = 0.5  # s after the pose is reached
_ON_SIDE = 0.7  # rad of roll


def find_roll(robot: Robot, seed: int, command: str) -> MotionFile:
    poses, random = Poses(robot), np.random.default_rng(seed)
    seconds = max(0.5, poses.seconds(0.7))
    files = [roll_file(_twist(robot, poses, random), seconds, command) for _ in range(_POSES)]
    fallen = list(_on_the_side(robot, poses, seed))
    costs: dict[int, list[float]] = {k: [] for k in range(_POSES)}
    for count, kept in _HEATS:
        for k, own in costs.items():
            own += [_cost(copy.deepcopy(sim), files[k]) for sim in fallen[len(own) : count]]
        costs = dict(sorted(costs.items(), key=lambda item: sum(item[1]))[:kept])
    return files[next(iter(costs))]


def _twist(robot: Robot, poses: Poses, random: np.random.Generator) -> Pose:
    """The upper limbs swing one way and the lower ones the other, which turns the trunk over."""
    way = random.choice((-1.0, 1.0))  # 1 is towards the back.
    sided = {
        "right_hip_pitch": way * random.uniform(0.2, 1.1),
        "left_hip_pitch": -way * random.uniform(0.0, 1.0),
        "right_knee": random.uniform(0.1, 1.2),
        "right_hip_yaw": random.uniform(-0.6, 0.6),
        "left_hip_yaw": random.uniform(-0.6, 0.6),
        "right_shoulder_pitch": way * random.uniform(0.0, 1.5),
        "left_shoulder_pitch": -way * random.uniform(0.0, 1.5),
        "left_shoulder_roll": random.uniform(0.1, 0.8),
    }
    pose = poses.square | stretched(poses)
    for role, angle in sided.items():
        if (index := robot.index(role)) is not None:
            pose[role] = round(clamp(float(angle), *canonical_range(robot.joints[index])), 2)
    return pose


def _on_the_side(robot: Robot, poses: Poses, seed: int) -> Iterator[Simulation]:
    """Varied robots that were shoved to their left, went limp, and came to rest on that side."""
    size, random, found = Size.of(robot), np.random.default_rng(seed), 0
    impulse = size.mass * sqrt(GRAVITY * size.leg)
    for k in range(2 * _FALLS):
        varied = random_robot(robot, size, STIFFNESS, seed + k // 2)
        sim = Simulation(robot, k, dataclasses.replace(varied, timestep=_STEP), _RATE)
        stance = roll_file(poses.square | poses.balanced(random.uniform(0.4, 1.2), 0.05), 1.0, "")
        goals = _goals(sim, stance)
        sim.reset(goals)
        direction = 0.5 * pi + random.uniform(-0.5, 0.5)
        sim.handle(Push(impulse * cos(direction), impulse * sin(direction)))
        torque = True
        for _ in range(round(1.5 * _RATE)):
            torque = torque and tilt_angle(sim.trunk_to_world()) < 0.8
            sim.step(goals, torque)
        if _roll(sim) > _ON_SIDE:
            yield sim
            if (found := found + 1) == _FALLS:
                return


def _goals(sim: Simulation, file: MotionFile) -> list[float]:
    angles = resolve("get_up_side", file, sim.robot).frames[0].angles
    return [angles.get(i, joint.zero) for i, joint in enumerate(sim.robot.joints)]


def _roll(sim: Simulation) -> float:
    return asin(min(1.0, abs(up_in_body(sim.trunk_to_world())[1])))


def _cost(sim: Simulation, file: MotionFile) -> float:
    """Chiefly the roll that is left, and a little for how long the rolling took."""
    frame, start, end = file.frames[0], sim.encoder_angles(), np.array(_goals(sim, file))
    rolls = []
    for tick in range(1, round((frame.seconds + _WAIT) * _RATE) + 1):
        wanted = start + smoothstep(tick / _RATE / frame.seconds) * (end - start)
        sim.step(wanted + (1.0 - (frame.stiffness or 1.0)) * (sim.encoder_angles() - wanted))
        rolls.append(_roll(sim))
    return rolls[-1] + 0.3 * float(np.mean(rolls))
