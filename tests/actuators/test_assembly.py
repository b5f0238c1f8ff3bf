"""Mistakes of assembly are named, and sound robots are not accused of any."""

from dataclasses import replace
from math import pi, radians

import numpy as np
import pytest
from msgspec import structs

from fusedwalk._measuring.stack.rig import Rig
from fusedwalk._measuring.walk.trial import Setup, Trial
from fusedwalk_common import commands
from fusedwalk_common.commands import Enable, Push
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.robot import load_robot
from fusedwalk_common.rotations import from_rotation_vector
from fusedwalk_sim import wear
from fusedwalk_sim.simulation import Simulation
from fusedwalk_sim.world import Variation

IGUS = load_robot("igus")
OTHER_CODES = {"fallen", "lifted", "joint_not_following"}


class Mirrored(Simulation):
    """Its servos count the way that `signs` says."""

    def read(self):
        readings = super().read()
        return structs.replace(readings, positions=(self.signs * readings.positions).tolist())

    def step(self, goals, torque=True):
        super().step(self.signs * goals, torque)


def built(mirrored=(), robot=IGUS, variation=None, patch=None, seed=1):
    rig = Rig(robot, patched(robot_defaults(robot), patch or {}), variation or Variation(), seed)
    rig.sim.__class__ = Mirrored
    rig.sim.signs = np.array([-1.0 if joint.role in mirrored else 1.0 for joint in robot.joints])
    return rig


def first_fault(rig, seconds=2.9):
    for _ in range(round(100 * seconds)):
        rig.step()
        for fault in rig.sensors.faults:
            if fault.code not in OTHER_CODES:
                return fault
    return None


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("role", ["hip_pitch", "knee", "ankle_pitch"])
def test_a_mirrored_pitch_joint_is_named_early_in_standing_up(side, role):
    fault = first_fault(built([f"{side}_{role}"]), 0.8)
    name = IGUS.joint_names[IGUS.index(f"{side}_{role}")]
    assert (fault.code, fault.action, fault.joint) == ("joint_sign", "stop", name)
    assert f"the sign of {name} seems wrong" in fault.message
    assert "calibrate joints --signs" in fault.message


@pytest.mark.parametrize("role", ["hip_roll", "hip_pitch", "knee", "ankle_pitch"])
def test_a_mirrored_pair_is_named(role):
    roles = [f"left_{role}", f"right_{role}"]
    left, right = (IGUS.joint_names[IGUS.index(role)] for role in roles)
    assert f"the sign of {left} and {right} seems" in first_fault(built(roles)).message


@pytest.mark.parametrize("role", ["left_hip_roll", "right_ankle_roll"])
def test_a_mirrored_roll_joint_is_among_the_candidates(role):
    fault = first_fault(built([role]))
    assert fault.code == "joint_sign"
    assert role in fault.message


def test_with_a_mirrored_knee_it_stays_up_and_enable_tries_again():
    rig = built(["right_knee"]).run(2.0)
    assert (rig.state.mode, rig.goals.torque) == ("fault", True)
    assert rig.max_tilt < radians(10.0)
    rig.sim.signs[:] = 1.0
    rig.actuators.handle(commands.Enable())
    assert rig.stand().state.faults == []


def test_a_mirrored_knee_in_a_squat_is_named_before_it_moves():
    rig = built(["left_knee"])
    angles = {"hip_pitch": -0.7, "knee": 1.4, "ankle_pitch": -0.7}
    rig.sim.reset([angles.get(joint.role.partition("_")[2], 0.0) for joint in IGUS.joints])
    assert first_fault(rig, 0.1).joint == "left_knee_pitch"


@pytest.mark.parametrize("roles", [["right_hip_yaw"], ["left_hip_yaw", "right_hip_yaw"]])
def test_a_mirrored_hip_yaw_earns_a_warning_in_a_turn(roles):
    fault = first_fault(built(roles).stand().walk(0.2, 0.0, 0.3), 5.0)
    assert (fault.code, fault.action) == ("joint_sign", "warn")
    assert f"the sign of {' and '.join(roles)} seems wrong" in fault.message


@pytest.mark.parametrize(
    ("role", "degrees"),
    [("left_hip_roll", 15), ("right_hip_pitch", -15), ("left_knee", 15), ("right_ankle_pitch", 15),
     ("right_ankle_roll", -15)],
)  # fmt: skip
def test_a_zero_that_is_15_degrees_off_is_named(role, degrees):
    errors = tuple(radians(degrees) * (joint.role == role) for joint in IGUS.joints)
    fault = first_fault(built(variation=Variation(zero_errors=errors)), 1.0)
    assert (fault.code, fault.joint) == ("joint_zero", IGUS.joint_names[IGUS.index(role)])
    assert ", or else that of " in fault.message


def test_a_hiccup_on_the_way_up_does_not_hide_a_wrong_zero():
    errors = tuple(radians(15.0) * (joint.role == "left_knee") for joint in IGUS.joints)
    rig = built(variation=Variation(zero_errors=errors)).run(0.2)
    rig.dead = "gait"
    rig.run(0.3).dead = None
    rig.run(2.3)
    assert [fault.code for fault in rig.state.faults] == ["joint_zero"]


@pytest.mark.parametrize("degrees", [180, -90])
def test_an_imu_that_is_turned_about_the_vertical_is_named_before_the_walk(degrees):
    mounting = from_rotation_vector((0.0, 0.0, radians(degrees)))
    fault = first_fault(built(variation=Variation(imu_to_trunk=mounting)))
    assert fault.code == "imu_mounting"
    assert f"about {abs(degrees)}°" in fault.message
    assert "calibrate mounting" in fault.message


@pytest.mark.parametrize("turn", [(pi, 0.0, 0.0), (0.0, pi / 2, 0.0), (-pi / 2, 0.0, 0.0)])
def test_an_imu_on_its_side_is_not_taken_for_a_plain_fall(turn):
    rig = built(variation=Variation(imu_to_trunk=from_rotation_vector(turn))).run(0.1)
    assert "calibrate mounting" in rig.state.reason
    with pytest.raises(RefusedError, match="calibrate mounting"):
        rig.actuators.handle(commands.Enable())


def test_a_switch_turns_the_checks_off():
    assert first_fault(built(["right_knee"], patch={"safety.check_assembly": False}), 1.0) is None


@pytest.mark.parametrize(("height", "lean"), [(0.1, (0.2, 0.3, 0.0)), (-0.04, (0.0, -0.06, 0.0))])
def test_a_robot_in_someones_hands_is_not_accused(height, lean):
    rig = built()
    rig.sim.lift(0.001)
    for tick in range(120):
        rig.sim._handler.height = 0.001 + height * tick / 120
        rig.sim._handler._upright[:] = from_rotation_vector(tuple(x * tick / 120 for x in lean))
        assert first_fault(rig, 0.01) is None
    assert first_fault(rig, 1.8) is None
    assert rig.state.mode == "standing"


@pytest.mark.parametrize("push", [(15.0, 0.0), (0.0, 15.0)])
def test_a_fallen_robot_that_is_held_with_its_toes_on_the_floor_is_not_accused(push):
    rig = built().stand()
    rig.sim.handle(Push(*push))
    rig.run(1.3).sim.lift(0.01)
    rig.run(3.0).dispatcher.handle(Enable())
    assert first_fault(rig.run(0.05), 3.0) is None
    snagged = "does not follow its goal" in rig.state.reason  # One hanging leg on the other.
    assert snagged or rig.state.mode in ("standing", "lifted")


def test_a_robot_that_topples_off_a_slope_is_not_accused():
    rig = built(variation=replace(wear.worn(IGUS, 3), floor_slope=(radians(5.0), 0.0)))
    assert first_fault(rig, 1.5) is None
    assert rig.state.reason.endswith("then enable it")


@pytest.mark.parametrize("seed", [601, 602])
def test_a_robot_that_is_put_down_on_a_slope_is_not_accused(seed):
    setup = Setup(IGUS, robot_defaults(IGUS)).on(wear.body("slope", IGUS, seed))
    trial = Trial(setup, seed, placed=True)
    trial.walk()
    assert trial.run(1.5)
    assert (trial.state.mode, list(trial.state.faults)) == ("walking", [])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["igus", "op3"])
def test_no_other_body_is_accused_as_it_stands_up_and_turns(name):
    robot = load_robot(name)
    for seed, body in enumerate(wear.BODIES, start=500):
        rig = built(robot=robot, variation=wear.body(body, robot, seed), seed=seed)
        assert first_fault(rig, 3.0) is None, body
        if rig.state.mode == "standing":
            assert first_fault(rig.walk(0.15, 0.0, 0.8), 2.5) is None, body
