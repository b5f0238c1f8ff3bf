"""Walking into a wall is named, and nothing else is taken for one."""

import functools
from math import cos, pi, sin, tau

import mujoco
import numpy as np
import pytest

from fusedwalk._measuring.walk.push import shove
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk_common.commands import FloorStep
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.robot import load_robot
from fusedwalk_sim.world import BLOCK_SIZE


@functools.cache
def setup(name, worn):
    robot = load_robot(name)
    return Setup(robot, robot_defaults(robot), worn=worn)


@functools.cache
def _standing(name, worn):
    return setup(name, worn)(1)


def before_a_wall(name, worn, distance, bearing):
    """The slab of the floor step, stood on its edge."""
    trial = _standing(name, worn).fork()
    data, truth, reach = trial.sim.data, trial.sim.truth(), distance + 0.5 * BLOCK_SIZE[2]
    angle = truth.yaw + bearing
    data.mocap_pos[0] = (truth.x + reach * cos(angle), truth.y + reach * sin(angle), 0.0)
    mujoco.mju_euler2Quat(data.mocap_quat[0], (angle, 0.5 * pi, 0.0), "zyx")
    return trial


def faults(trial):
    return [fault for fault in trial.state.faults if fault.code != "weak_battery"]


@pytest.mark.parametrize(
    ("name", "worn", "vx", "vy"),
    [
        ("igus", False, 0.3, 0.0),
        pytest.param("igus", True, 0.12, 0.0, marks=pytest.mark.slow),
        pytest.param("igus", True, -0.2, 0.0, marks=pytest.mark.slow),
        pytest.param("igus", False, 0.0, -0.2, marks=pytest.mark.slow),
        pytest.param("op3", False, 0.15, 0.0, marks=pytest.mark.slow),
    ],
)
def test_a_wall_earns_a_warning_that_clears_once_it_walks_away(name, worn, vx, vy):
    trial = before_a_wall(name, worn, 0.35, np.arctan2(vy, vx))
    trial.walk(vx, vy)
    assert trial.run(7.0, lambda: faults(trial))
    assert [(fault.code, fault.action) for fault in faults(trial)] == [("blocked", "warn")]
    trial.walk(-0.7 * vx, -0.7 * vy)
    assert trial.run(5.0, lambda: not faults(trial))
    assert (faults(trial), trial.state.mode) == ([], "walking")


def test_a_joint_that_stalls_at_a_wall_is_not_blamed_on_its_gears():
    trial = before_a_wall("igus", True, 0.35, 0.0)
    trial.walk(0.3)
    trial.run(6.0, lambda: faults(trial))
    trial.sim.block_joint(trial.sim.robot.index("left_knee"))  # As a foot that catches on it does.
    trial.run(2.0, lambda: any(fault.action == "stop" for fault in faults(trial)))
    trial.run(0.3)
    (fault,) = faults(trial)
    assert (fault.code, fault.action, trial.state.task) == ("blocked", "stop", "none")
    assert fault.joint in fault.message
    assert "walked into something" in trial.state.reason


@pytest.mark.parametrize("role", ["left_knee", "right_hip_pitch"])
def test_a_jammed_joint_is_not_taken_for_a_wall(role):
    trial = _standing("igus", False).fork()
    trial.walk(0.3)
    trial.run(1.0)
    trial.sim.block_joint(trial.sim.robot.index(role))
    trial.run(2.0, lambda: faults(trial))
    trial.run(0.5)
    assert {fault.code for fault in faults(trial)} >= {"joint_not_following"}
    assert "blocked" not in {fault.code for fault in faults(trial)}


@pytest.mark.slow
@pytest.mark.parametrize("ground", ["bumps", "slope", "step", "pushes"])
def test_rough_ground_and_pushes_are_no_wall(ground):
    changes = {"bumps": {"bumps": 0.012}, "slope": {"floor_slope": (-0.07, 0.0)}}.get(ground, {})
    trial, random = setup("igus", True).varied(**changes)(4), np.random.default_rng(4)
    if ground == "step":
        trial.sim.handle(FloorStep(0.012))
    for velocity in [
        (0.2, 0.0, 0.0),
        *random.uniform((-0.2, -0.15, -0.6), (0.4, 0.15, 0.6), (3, 3)),
    ]:
        trial.walk(*map(float, velocity))
        if ground == "pushes":
            shove(trial, 3.0, random.uniform(0.0, tau))
        assert trial.run(4.0, lambda: faults(trial))
        assert faults(trial) == []
