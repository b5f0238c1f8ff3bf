"""Robots at a given moment, made once. A test forks the one that it needs."""

import pytest

from fusedwalk._measuring.stack.rig import Rig
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.robot import load_robot
from fusedwalk_sim.world import Variation


@pytest.fixture(scope="session")
def limp():
    robot = load_robot("igus")
    return Rig(robot, robot_defaults(robot), Variation(), seed=1)


@pytest.fixture(scope="session")
def standing(limp):
    return limp.fork().stand().run(1.0)


@pytest.fixture(scope="session")
def at_top_speed(standing):
    speed = standing.parameters.speed
    return standing.fork().walk(speed.max_forward).run(speed.ramp_time + 1.7)
