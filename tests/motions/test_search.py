"""The search for get-up motions, and the cheap model that it runs on."""

import dataclasses
import shutil
from math import atan2, pi

import mujoco
import numpy as np
import pytest
from msgspec.structs import replace

from fusedwalk._measuring.walk.workers import serial
from fusedwalk._tuning.motions import find_motions, rolling, search, session
from fusedwalk._tuning.motions.half_robot import STEP, HalfRobot
from fusedwalk._tuning.motions.strategies import first_guesses, stretched
from fusedwalk_common.motions.built_in import Poses
from fusedwalk_common.motions.library import load_library
from fusedwalk_common.motions.motion import joints_of
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.robot import PRESETS, load_robot
from fusedwalk_common.rotations import up_in_body
from fusedwalk_sim.simulation import Simulation
from fusedwalk_sim.world import Variation


def model_angles(robot, pose):
    angles = [joint.zero for joint in robot.joints]
    for role, angle in pose.items():
        for index, side in joints_of(role, robot):
            angles[index] += robot.joints[index].sign * side * angle
    return angles


@pytest.mark.parametrize("name", ["igus", "op3"])
def test_half_a_robot_moves_as_the_whole_one_does(name):
    robot = load_robot(name)
    poses, half = Poses(robot), HalfRobot(robot, Variation())
    start = stretched(poses)
    end = poses.view.within(start | {"hip_pitch": -1.5, "knee": 2.0, "shoulder_pitch": -1.2})

    def pose(t):
        return {role: np.interp(t, (0.0, 1.5), (start[role], end[role])) for role in half.roles}

    goals = np.array([[list(pose(t).values()) for t in np.arange(0.0, 2.0, STEP)]])
    runs = half.run(half.lying(start, front=True), goals)
    sim = Simulation(robot)
    sim.reset(model_angles(robot, poses.square | start))
    sim.data.qpos[2:7] = (0.15, np.cos(pi / 4), 0.0, np.sin(pi / 4), 0.0)
    mujoco.mj_forward(sim.model, sim.data)
    for t in np.arange(-1.0, 2.0, sim.period):
        sim.step(model_angles(robot, poses.square | pose(t)))
    x, _, z = up_in_body(sim.trunk_to_world())
    assert half.model.body_mass.sum() == pytest.approx(
        0.5 * sim.model.body_subtreemass[1], rel=0.01
    )
    assert runs.pitch[0, -1] == pytest.approx(atan2(-x, z), abs=0.1)
    assert runs.com[0, -1, 1] == pytest.approx(sim.truth().com[2], abs=0.01)


@pytest.mark.parametrize("name", ["igus", "op3"])
def test_the_squat_is_balanced_and_the_sitting_robot_has_its_hands_on_the_floor(name):
    robot = load_robot(name)
    poses, sim = Poses(robot), Simulation(robot)
    for pose in (poses.squat, poses.sitting):
        sim.reset(model_angles(robot, pose))
        lean = -(pose["hip_pitch"] + pose["knee"] + pose["ankle_pitch"])
        sim.data.qpos[3:7] = (np.cos(lean / 2), 0.0, np.sin(lean / 2), 0.0)
        mujoco.mj_forward(sim.model, sim.data)
        sim.data.qpos[2] -= min(sim.sole_heights())
        mujoco.mj_forward(sim.model, sim.data)
        if pose is poses.squat:
            assert sim.truth().com[0] == pytest.approx(sim.data.geom("left_sole").xpos[0], abs=2e-3)
    forearm = sim.model.joint("l_el" if name == "op3" else "left_elbow_pitch").bodyid[0]
    hand = sim.model.body_geomadr[forearm]
    assert abs(mujoco.mj_geomDistance(sim.model, sim.data, 0, hand, 1.0, None)) < 0.003


@pytest.mark.slow
def test_servos_that_are_too_weak_find_nothing_and_the_report_says_so(tmp_path, monkeypatch):
    igus = load_robot("igus")
    weak = [replace(servo, resistance=20.0 * servo.resistance) for servo in igus.servos]
    folder = shutil.copytree(igus.folder, tmp_path / "r", ignore=shutil.ignore_patterns("motions"))
    robot = dataclasses.replace(load_robot(folder), servos=tuple(weak))
    monkeypatch.setattr(search, "_FINDING", 3)
    monkeypatch.setattr(rolling, "_POSES", 2)
    monkeypatch.setattr(rolling, "_FALLS", 1)
    monkeypatch.setattr(session, "_MOST_SEARCHES", 1)
    report = find_motions(robot, robot_defaults(robot), serial, seconds=1e6)
    assert (report.gets_up, report.saved) == (False, [])
    assert "this robot cannot do it" in report.motions["get_up_back"]
    assert not (folder / "motions").exists()


@pytest.mark.slow
def test_the_search_finds_what_its_first_guess_cannot_do():
    robot = load_robot("igus")
    guess = first_guesses(Poses(robot), "back")[0]
    assert search.improve(robot, "back", guess, 1, effort=0.0).share < 0.5
    assert search.improve(robot, "back", guess, 1).share > 0.7


@pytest.mark.slow
def test_a_broken_motion_is_replaced_and_kept_aside_and_working_ones_stay(tmp_path, monkeypatch):
    folder = shutil.copytree(PRESETS / "igus", tmp_path / "robot")
    front, back = (folder / "motions" / f"get_up_{way}.toml" for way in ("front", "back"))
    good, untouched = front.read_text(), back.read_text()
    front.write_text("version = 1\n# Half written.")
    # The search itself has the test above.
    monkeypatch.setattr(session, "_search", lambda *arguments: (1.0, good))
    monkeypatch.setattr(session, "_ROBOTS", 2)
    monkeypatch.setattr(session, "_GOOD", 0.0)
    robot = load_robot(folder)
    report = find_motions(robot, robot_defaults(robot), serial, seconds=1e6)
    assert report.saved == [str(front)]
    assert report.motions["get_up_front"].startswith("found")
    assert (front.read_text(), back.read_text()) == (good, untouched)
    assert "Half written" in front.with_suffix(".toml.bak").read_text()
    assert not load_library(robot).problems
