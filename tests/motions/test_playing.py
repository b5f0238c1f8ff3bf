"""Motions on the simulated robot, through the actuators. The simulator's truth is the judge."""

from math import pi
from pathlib import Path

import mujoco
import numpy as np
import pytest

from fusedwalk._measuring.get_up.falls import Subject, get_up, topple
from fusedwalk._measuring.stack.rig import Rig
from fusedwalk_actuators.motions.sequencer import MOST_TRIES
from fusedwalk_common.commands import Enable, Estop, Play, Push, Stop
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.motions.library import Library, load_library, load_motion
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.robot import load_robot
from fusedwalk_common.rotations import tilt_angle
from fusedwalk_sim import wear
from fusedwalk_sim.world import Variation

ROBOT = load_robot("igus")
# A robot that takes no steps falls the way that it is pushed.
PARAMETERS = patched(robot_defaults(ROBOT), {"recovery.enabled": False})
SHOULDER = ROBOT.index("right_shoulder_pitch")
HEAD = 'version = 1\nstart = "standing"\nend = "standing"\n[[frames]]\n'
FILES = {
    "point": HEAD + "seconds = 0.6\nangles.right_shoulder_pitch = -1.5\n[[frames]]\nseconds = 0.4",
    "picky": HEAD + "seconds = 0.1\npitch = [1, 2]\nwait = 0.1",
    "stiff": HEAD + "seconds = 0.1\nbalance = 0\nfeed_forward = 0\n[[frames]]\nseconds = 3",
    "balanced": HEAD + "seconds = 0.1\nfeed_forward = 0\n[[frames]]\nseconds = 3",
    "soft": HEAD + "seconds = 0.1\nstiffness = 0.6\nfeed_forward = 0\n[[frames]]\nseconds = 3",
}


def library(files):
    own = {name: load_motion(Path(name), text, ROBOT) for name, text in files.items()}
    return Library(load_library(ROBOT).motions | own)


def until_it_ends(rig, seconds=20.0):
    start = rig.sim.t
    while rig.run(0.01).sensors.drive == "playing":
        assert rig.sim.t < start + seconds
    return rig


def retuned(rig, **safety):
    rig = rig.fork()
    rig.actuators.retune(patched(rig.parameters, {"safety": safety}))
    return rig


def refusal(rig, name):
    with pytest.raises(RefusedError) as refused:
        rig.actuators.handle(Play(name))
    assert refused.value.status == 409
    return str(refused.value)


@pytest.fixture(scope="module")
def standing():
    return Rig(ROBOT, PARAMETERS, Variation(), 1, library(FILES)).stand()


@pytest.fixture(scope="module")
def prone(standing):
    rig = standing.fork()
    rig.sim.handle(Push(14.0, 0.0))
    assert rig.run(2.5).state.mode == "fallen"
    return rig


def test_a_teams_motion_moves_its_joints_and_hands_back_to_the_gait(standing):
    rig, halt = standing.fork(), standing.sim.joint_positions()
    assert rig.actuators.handle(Play("point")) == {"name": "point", "seconds": 1.0}
    assert (rig.run(0.9).state.mode, rig.state.motion) == ("playing", "point")
    moved = rig.sim.joint_positions() - halt
    assert rig.sim.joint_positions()[SHOULDER] == pytest.approx(-1.5, abs=0.06)
    assert np.abs(np.delete(moved, SHOULDER)).max() < 0.1
    assert "point is playing" in refusal(rig, "sit_down")
    assert (until_it_ends(rig).state.mode, rig.state.motion) == ("standing", "")
    assert rig.run(0.2).sim.joint_positions() == pytest.approx(halt, abs=0.1)


def test_a_failed_check_ends_the_motion_and_the_robot_stands_on(standing):
    rig = standing.fork()
    rig.actuators.handle(Play("picky"))
    assert until_it_ends(rig).state.mode == "fault"
    assert "after frame 1 of picky, the trunk's pitch is" in rig.state.reason
    assert rig.run(2.0).state.mode == "standing"


def test_a_motion_is_refused_at_the_wrong_moment_and_in_the_wrong_posture(standing, prone):
    assert "already standing" in refusal(standing.fork(), "get_up")
    assert "lying on its back, but it is upright" in refusal(standing.fork(), "get_up_back")
    assert "stop it" in refusal(standing.fork().walk().run(0.1), "sit_down")
    assert "but it is lying on its front; play get_up" in refusal(prone.fork(), "point")
    assert "but it is lying on its front" in refusal(prone.fork(), "get_up_back")
    flat = prone.fork()
    flat.sim.set_servos(False, voltage=11.0)
    assert "battery is low" in refusal(flat.run(1.0), "get_up")


@pytest.mark.parametrize("after", [0.0, 0.1, 1.2])
def test_the_emergency_stop_wins(prone, after):
    rig = retuned(prone, get_up_by_itself=True)
    rig.actuators.handle(Play("get_up"))
    assert rig.run(after).goals.torque == (after > 1.0)
    rig.actuators.handle(Estop())
    assert not rig.actuators.goals().torque
    assert not any(rig.run(0.01).goals.torque for _ in range(60))
    assert (rig.state.mode, rig.state.motion) == ("estop", "")
    assert "emergency stop" in refusal(rig, "get_up")


def test_a_falling_robot_spares_its_head_and_still_reports_and_relaxes_as_ever(standing):
    def fall(protect):
        rig, modes = retuned(standing, protect=protect), []
        rig.sim.handle(Push(-15.0, 0.0))
        while rig.run(0.01).goals.torque:
            modes.append(rig.state.mode)
            assert len(modes) < 200
        assert rig.run(0.01).state.mode == "fallen"
        assert set(modes) <= {"standing", "walking"}
        return len(modes), rig.run(0.1).sim.joint_positions()[ROBOT.index("head_pitch")]

    (ticks, head), (plain_ticks, plain_head) = fall(True), fall(False)
    assert ticks <= plain_ticks + 3
    assert head > plain_head + 0.2  # Its chin is on its chest.


def test_it_gets_up_from_the_raw_read_alone(standing):
    rig = standing.fork()
    rig.dead = "imu"
    rig.sim.handle(Push(14.0, 0.0))
    assert rig.run(1.5).sensors.drive == "fallen"
    rig.actuators.handle(Play("get_up"))
    assert until_it_ends(rig).actuators.state.name == "holding"
    assert rig.tilt < 0.3
    assert rig.sim.truth().z > 0.9 * standing.sim.truth().z
    rig.dead = None
    assert rig.run(2.5).state.mode == "standing"


def test_a_sensor_that_fails_on_the_floor_relaxes_the_robot(prone):
    rig = prone.fork()
    rig.actuators.handle(Play("get_up"))
    assert rig.run(0.8).goals.torque
    rig.frozen = ("gyro", "accel")
    assert until_it_ends(rig, 1.0).state.mode == "fallen"
    assert not rig.goals.torque
    assert "get_up failed: the IMU repeats" in rig.state.reason


def test_it_gets_up_by_itself_only_if_told_to_and_never_under_a_latched_stop(standing):
    def modes(by_itself, latch):
        rig = retuned(standing, get_up_by_itself=by_itself)
        rig.gait.handle(Stop(latch))
        rig.sim.handle(Push(16.0, 0.0))
        return {rig.run(0.05).state.mode for _ in range(26)} - {"standing", "walking"}

    assert not standing.parameters.safety.get_up_by_itself
    assert modes(True, False) == {"fallen", "playing"}
    assert modes(False, False) == modes(True, True) == {"fallen"}


def test_a_low_battery_warns_stops_sits_and_relaxes_and_enable_stands_it_up(standing):
    rig = retuned(standing, sit_after=1.0)
    rig.sim.set_servos(True, voltage=12.1)
    assert [(f.code, f.action) for f in rig.run(1.0).state.faults] == [("weak_battery", "warn")]
    rig.sim.set_servos(True, voltage=11.3)
    assert (rig.run(0.9).state.mode, rig.goals.torque) == ("fault", True)
    assert (rig.run(0.7).state.mode, rig.state.motion) == ("playing", "sit_down")
    assert (until_it_ends(rig).state.mode, rig.goals.torque) == ("sitting", False)
    assert "sat down because the battery is low" in rig.state.reason
    rig.sim.set_servos(False, voltage=14.8)
    assert rig.run(1.0).sim.truth().z < 0.6 * standing.sim.truth().z
    rig.actuators.handle(Enable())
    assert until_it_ends(rig).state.mode == "standing"
    assert rig.max_tilt < 0.6


@pytest.mark.slow
def test_stiffness_acts_through_the_goals_and_balance_damps_a_sway(standing):
    def pushed(name):
        rig = standing.fork()
        rig.actuators.handle(Play(name))
        rig.run(0.3).sim.handle(Push(1.2, 0.0))
        rates = [rig.run(0.01).state.gyro[1] for _ in range(200)]
        assert list(rig.sim.motors.p_gains) == list(ROBOT.p_gains)
        return rig, np.sqrt(np.mean(np.square(rates[50:])))

    (stiff, plain_sway), (_, sway), (soft, _) = map(pushed, ("stiff", "balanced", "soft"))
    assert sway < plain_sway
    knee = ROBOT.index("left_knee")
    assert soft.sim.joint_positions()[knee] > stiff.sim.joint_positions()[knee]


@pytest.mark.slow
def test_enable_stands_up_a_robot_that_has_sunk_forward_in_a_long_sit(standing):
    rig = standing.fork()
    rig.actuators.handle(Play("sit_down"))
    until_it_ends(rig)
    for _ in range(400):
        mujoco.mj_step(rig.sim.model, rig.sim.data, 500)
        if tilt_angle(rig.sim.trunk_to_world()) > 1.6:
            break
    assert rig.run(2.0).state.mode == "sitting"
    assert rig.tilt > 1.5
    rig.actuators.handle(Enable())
    assert until_it_ends(rig).state.mode == "standing"


@pytest.mark.slow
def test_a_shove_while_it_rises_leads_to_another_try(prone):
    rig, shoved = prone.fork(), []

    def shove_once(rig):
        if rig.tilt < 0.4 and not shoved:
            shoved.append(rig.sim.handle(Push(-12.0, 0.0)))

    fall = get_up(rig, watch=shove_once)
    assert fall.rose
    assert fall.parts[0] == ("get_up_front", False)


@pytest.mark.slow
def test_it_gives_up_and_says_why():
    text = 'version = 1\nstart = "front"\nend = "standing"\n[[frames]]\nseconds = 0.1\n'
    hopeless = library({"get_up_front": text + "pitch = [-0.2, 0.2]\nwait = 0"})
    rig = Rig(ROBOT, PARAMETERS, Variation(), 1, hopeless).stand()
    rig.sim.handle(Push(14.0, 0.0))
    fall = get_up(rig.run(1.8))
    assert fall.parts == [("get_up_front", False)] * MOST_TRIES
    assert (rig.state.mode, rig.goals.torque) == ("fallen", False)
    assert "gave up after 4 tries (after frame 1 of get_up_front" in fall.reason


@pytest.mark.slow
@pytest.mark.parametrize("name", ["igus", "op3"])
def test_a_worn_preset_gets_up_after_falls_all_round_and_sits(name):
    robot = load_robot(name)
    standing = Subject.of(robot, robot_defaults(robot)).standing(wear.worn(robot, 3), 3)
    random, falls = np.random.default_rng(3), []
    for direction in (0.0, 0.5 * pi, pi, -0.5 * pi):
        rig = standing.fork()
        topple(rig, direction, random)
        falls.append(get_up(rig))
    assert sum(fall.rose for fall in falls) >= 3
    standing.actuators.handle(Play("sit_down"))
    assert until_it_ends(standing).run(1.0).state.mode == "sitting"
    standing.actuators.handle(Enable())
    assert until_it_ends(standing).state.mode == "standing"
    assert standing.max_tilt < 0.6
