"""Finds a pose that rolls a robot off its left side, by trying random ones on the whole robot."""

import copy
import dataclasses
from collections.abc import Iterator
from math import asin, pi

import numpy as np

from fusedwalk._measuring.walk.size import Size
from fusedwalk._tuning.motions.files import roll_file
from fusedwalk._tuning.motions.search import STIFFNESS
from fusedwalk._tuning.motions.strategies import stretched
from fusedwalk._tuning.robots import random_robot
from fusedwalk_common.filters import clamp, smoothstep
from fusedwalk_common.motions.built_in import Poses
from fusedwalk_common.motions.file import MotionFile
from fusedwalk_common.motions.motion import canonical_range, resolve
from fusedwalk_common.motions.side_view import Pose
from fusedwalk_common.robot import Robot
from fusedwalk_common.rotations import from_rotation_vector, multiply, up_in_body
from fusedwalk_sim.simulation import Simulation

_RATE, _STEP = 25.0, 0.005  # Hz and s. No feedback acts, so both can be coarse.
_FALLS = 14
_POSES = 64
_HEATS = ((2, 24), (5, 8), (_FALLS, 1))  # On so many falls, so many poses go on to the next.
_WAIT = 0.5  # s after the pose is reached
_ON_SIDE = 0.7  # rad of roll
_AFTER_A_FALL = {
    "hip_pitch": (-1.2, 0.2), "knee": (0.2, 1.8), "ankle_pitch": (-0.9, 0.0),
    "shoulder_pitch": (-1.0, 1.0), "elbow": (-1.8, -0.5),
}  # fmt: skip


def find_roll(robot: Robot, seed: int, command: str) -> MotionFile:
    poses, random = Poses(robot), np.random.default_rng(seed)
    seconds = max(0.5, poses.seconds(0.7))
    files = [roll_file(_twist(robot, poses, random), seconds, command) for _ in range(_POSES)]
    fallen = list(_on_the_side(robot, seed))
    costs: dict[int, list[float]] = {k: [] for k in range(_POSES)}
    for count, kept in _HEATS:
        for k, own in costs.items():
            own += [_cost(copy.deepcopy(sim), files[k]) for sim in fallen[len(own) : count]]
        costs = dict(sorted(costs.items(), key=lambda item: sum(item[1]))[:kept])
    return files[next(iter(costs))]


def _twist(robot: Robot, poses: Poses, random: np.random.Generator) -> Pose:
    """The lower limbs reach out to one side and press on the floor, which turns the trunk away."""
    way = random.choice((-1.0, 1.0), p=(0.3, 0.7))  # 1 is towards the back, where hips reach more.
    reach, press = -way * random.uniform(0.3, 1.4), way * random.uniform(0.2, 1.1)
    scissors = random.random() < 0.5  # The upper leg then swings over, and else it presses too.
    sided = {
        "left_hip_pitch": reach,
        "left_hip_yaw": press,
        "left_knee": random.uniform(0.1, 1.2),
        "right_hip_pitch": way * random.uniform(0.2, 1.0) if scissors else reach,
        "right_hip_yaw": random.uniform(-0.6, 0.6) if scissors else press,
        "right_knee": random.uniform(0.1, 1.2),
        "left_shoulder_pitch": -way * random.uniform(0.0, 1.6),
        "left_shoulder_roll": random.uniform(0.1, 1.4),
        "right_shoulder_pitch": way * random.uniform(0.0, 1.5),
    }
    pose = poses.square | stretched(poses)
    for role, angle in sided.items():
        if (index := robot.index(role)) is not None:
            pose[role] = round(clamp(float(angle), *canonical_range(robot.joints[index])), 2)
    return pose


def _on_the_side(robot: Robot, seed: int) -> Iterator[Simulation]:
    """Varied robots, dropped limp in random poses, that came to rest on their left side."""
    size, random, found = Size.of(robot), np.random.default_rng(seed), 0
    bodies = [random_robot(robot, size, STIFFNESS, seed + k) for k in range(3)]
    for k in range(5 * _FALLS):
        sim = Simulation(robot, k, dataclasses.replace(bodies[k % 3], timestep=_STEP), _RATE)
        pose = [joint.zero for joint in robot.joints]
        for index, joint in enumerate(robot.joints):
            low, high = _AFTER_A_FALL.get(joint.role.partition("_")[2], (0.0, 0.0))
            angle = clamp(random.uniform(low, high), *canonical_range(joint))
            pose[index] += joint.sign * angle
        sim.reset(pose)
        sim.step(pose)  # It is held until its torque has been on.
        twist = from_rotation_vector((0.0, 0.0, random.uniform(-0.7, 0.7)))
        sim.data.qpos[2] = 0.5 * size.leg
        sim.data.qpos[3:7] = multiply(from_rotation_vector((-0.5 * pi, 0.0, 0.0)), twist)
        for _ in range(round(0.8 * _RATE)):
            sim.step(None, False)
        if _roll(sim) > _ON_SIDE:
            yield sim
            if (found := found + 1) == _FALLS:
                return


def _roll(sim: Simulation) -> float:
    return asin(min(1.0, abs(up_in_body(sim.trunk_to_world())[1])))


def _cost(sim: Simulation, file: MotionFile) -> float:
    """Chiefly the roll that is left, and a little for how long the rolling took."""
    frame, start = resolve("get_up_side", file, sim.robot).frames[0], sim.encoder_angles()
    end = np.array([frame.angles.get(i, joint.zero) for i, joint in enumerate(sim.robot.joints)])
    rolls = []
    for tick in range(1, round((frame.seconds + _WAIT) * _RATE) + 1):
        wanted = start + smoothstep(tick / _RATE / frame.seconds) * (end - start)
        sim.step(wanted + (1.0 - frame.stiffness) * (sim.encoder_angles() - wanted))
        rolls.append(_roll(sim))
    return rolls[-1] + 0.3 * float(np.mean(rolls))
