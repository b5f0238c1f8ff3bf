"""The actuators stop the robot alone, whatever it was doing when it lost its gait."""

import random
from math import hypot, inf

import numpy as np
import pytest
from msgspec import structs

from fusedwalk._measuring.stack import moments
from fusedwalk._measuring.stack.rig import FALLEN
from fusedwalk_actuators.stopping.leg import Leg
from fusedwalk_common import commands
from fusedwalk_common.model import Model
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.robot import load_robot


def without_gait(rig, **changes):
    twin = rig.fork()
    twin.actuators.retune(patched(rig.parameters, changes))
    twin.dead = "imu"
    return twin


def comes_to_stand(rig):
    while rig.actuators.state.name in ("active", "stopping") and rig.max_tilt < FALLEN:
        rig.step()
    return rig.run(0.2).max_tilt < FALLEN and rig.actuators.state.name == "holding"


@pytest.mark.parametrize(
    ("command", "seconds"),
    [(commands.Velocity(0.78, 0.0, 0.0, inf), 1.4), (commands.Goto(2.0, 0.0, 0.0, inf), 1.9)],
    ids=["velocity", "goal"],
)
def test_it_stands_when_the_gait_is_lost_while_it_speeds_up(standing, command, seconds):
    rig = standing.fork()
    rig.gait.handle(command)
    twin, start = without_gait(rig.run(seconds)), rig.sim.truth()
    assert comes_to_stand(twin)
    assert hypot(twin.sim.truth().x - start.x, twin.sim.truth().y - start.y) < 0.6


def test_it_stands_when_the_gait_is_lost_at_a_strike(standing):
    rig = standing.fork()
    rig.sim.handle(commands.Ball(rig.sim.truth().x + 0.4, 0.1))
    rig.gait.handle(commands.Kick(0.4, 0.1, 0.0, 1.0, inf))
    assert any(rig.run(0.01).state.kicks for _ in range(800))
    assert comes_to_stand(without_gait(rig))


def test_a_few_late_ticks_are_bridged_as_without_capture_steps(at_top_speed):
    stepping = without_gait(at_top_speed)
    bracing = without_gait(at_top_speed, **{"bracing.capture_steps": False})
    same = [stepping.step().positions == bracing.step().positions for _ in range(7)]
    assert same == [True] * 5 + [False] * 2


@pytest.mark.parametrize("ticks", [8, 14])
def test_a_gait_that_comes_back_in_time_walks_on(at_top_speed, ticks):
    rig = without_gait(at_top_speed).run(0.01 * ticks)
    rig.dead = None
    assert (rig.run(1.2).state.mode, rig.state.faults) == ("walking", [])
    assert rig.max_tilt < FALLEN


def test_a_held_arm_stays_where_it_is(standing):
    rig = standing.fork().walk(0.3)
    rig.gait.handle(commands.Arms(commands.ArmTarget(-0.8, 0.4, -0.6)))
    rig = without_gait(rig.run(1.5))
    shoulders = [rig.robot.index(f"{side}_shoulder_pitch") for side in ("left", "right")]
    angles = [rig.run(0.02).sensors.readings.positions for _ in range(30)]
    held, free = np.ptp(angles, axis=0)[shoulders]
    assert held < 0.05 < free


@pytest.mark.slow
def test_a_gyro_bias_does_not_mislead_it(limp):
    rig = limp.fork()
    read = rig.sim.read

    def biased():
        x, y, z = (readings := read()).gyro
        return structs.replace(readings, gyro=(x + 0.05, y + 0.13, z))

    rig.sim.read = biased
    rig.run(0.1).imu._fusion.rest.assume((0.05, 0.13, 0.0))  # Only the imu service knows it.
    rig.stand().run(3.0).walk(0.5).run(1.5).dead = "imu"
    assert comes_to_stand(rig)


@pytest.mark.parametrize("name", ["igus", "op3"])
def test_a_shifted_ankle_takes_the_sole_along(name):
    model = Model(load_robot(name))
    leg, pose, by = Leg(model, 0), list(model.zero_pose), np.array((0.15, 0.05, 0.05))
    leg.move(pose, 0.0, 0.0, 0.0, 0.8)
    model.pose(pose)
    before, attitude = model.sole(0)
    leg.shift(pose, tuple((leg.length * by).tolist()))
    model.pose(pose)
    assert (model.sole(0)[0] - before) / leg.length == pytest.approx(by, abs=0.02)
    assert model.sole(0)[1] == pytest.approx(attitude, abs=1e-6)


@pytest.mark.slow
def test_it_stands_at_random_moments_of_every_task(standing):
    dice = random.Random(0)
    rigs = [moments.during(task, standing, dice) for task in moments.TASKS for _ in range(4)]
    assert sum(comes_to_stand(without_gait(rig)) for rig in rigs) >= 27
