"""The other bodies: the worn robot, with one more difference each."""

import copy
from math import degrees, hypot

import numpy as np
import pytest

from fusedwalk_common.robot import load_robot
from fusedwalk_common.rotations import tilt_angle
from fusedwalk_sim import wear
from fusedwalk_sim.simulation import Simulation
from fusedwalk_sim.world import Variation

ROBOT = load_robot("igus")
KNEE = ROBOT.index("left_knee")


def test_each_differs_from_the_worn_robot_in_one_way():
    worn = vars(wear.worn(ROBOT, 3))
    bodies = {name: wear.body(name, ROBOT, 3) for name in wear.BODIES}
    changed = {n: sum(x != worn[k] for k, x in vars(b).items()) for n, b in bodies.items()}
    assert changed == dict.fromkeys(bodies, 1) | {"worn": 0, "weak_battery": 2}
    assert len(set(bodies.values())) == 18
    assert 3.0 < np.degrees(np.abs(bodies["zeros"].zero_errors)).max() <= 4.0
    assert degrees(tilt_angle(bodies["imu_tilt"].imu_to_trunk)) == pytest.approx(5.0)
    assert degrees(hypot(*bodies["slope"].floor_slope)) == pytest.approx(4.0)
    assert bodies["weak_battery"].voltage == pytest.approx(14.0)


@pytest.mark.parametrize("name", ["igus", "op3"])
def test_a_flexing_knee_gives_by_its_load_and_the_encoder_does_not_see_it(name):
    robot = load_robot(name)
    sim, knee = Simulation(robot, variation=Variation(flex=0.008)), robot.index("left_knee")
    sim.model.opt.gravity[:] = 0.0
    sim.data.qpos[2] += 1.0
    springs = [j for j in range(sim.model.njnt) if sim.model.jnt_stiffness[j]]
    assert len(springs) == 6
    shank = sim.model.joint(robot.joint_names[knee]).bodyid[0]
    (spring,) = (j for j in springs if sim.model.jnt_bodyid[j] == shank)
    straight = sim.read().positions
    sim.block_joint(knee)
    sim.data.joint(spring).qfrc_applied = 2.0
    for _ in range(60):
        sim.step(straight)
    assert sim.data.joint(spring).qpos[0] == pytest.approx(0.016, rel=0.05)
    assert sim.read().positions[knee] == straight[knee]


def test_a_third_of_the_goals_come_a_tick_late_and_in_a_copy_the_same_ones():
    def ages(sim):
        for tick in range(300):
            sim.step([0.0] * 19 + [0.3 * (tick % 3)])
            yield (tick - round(sim.data.ctrl[19] / 0.3)) % 3

    sim = Simulation(ROBOT, 1, Variation(late_goals=1.0 / 3.0))
    twin, seen = copy.deepcopy(sim), list(ages(sim))
    assert set(seen[2:]) == {1, 2}
    assert seen.count(2) == pytest.approx(100, abs=20)
    assert list(ages(twin)) == seen
