"""What body.toml does to the controller and the simulator."""

import shutil

import numpy as np
import pytest
from msgspec import structs

from fusedwalk import Controller, Simulator
from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk._runtime.recording.replay import replay
from fusedwalk._tuning import robots
from fusedwalk._tuning.odometry import with_creep
from fusedwalk_common import body_file
from fusedwalk_common.body import MODEL, Body
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.model import Model
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.robot import load_robot
from fusedwalk_common.rotations import IDENTITY, conjugate, from_rotation_vector, rotate
from fusedwalk_sim import wear
from fusedwalk_sim.fitted import fitted_variation
from fusedwalk_sim.simulation import Simulation
from fusedwalk_sim.world import Variation

IGUS = load_robot("igus")
STEP = 2 * np.pi / 4096
ZEROS = tuple((STEP * np.random.default_rng(0).integers(-30, 30, len(IGUS.joints))).tolist())


def folder_with(tmp_path, text):
    folder = shutil.copytree(IGUS.folder, tmp_path / "robot", dirs_exist_ok=True)
    (folder / "body.toml").write_text(f"version = 1\n{text}")
    return folder


def saved(tmp_path, body):
    folder = folder_with(tmp_path, "")
    certain = load_robot(folder).uncertainty
    body_file.save(folder / "body.toml", body, certain, IGUS.joint_names)
    return folder


def test_the_controller_corrects_zeros_and_tilt(tmp_path):
    """On a body that has them, it does what the model's controller does on the model."""
    body = Body(zeros=ZEROS, imu_tilt=(0.05, -0.08))
    plain, fitted, sim = Controller("igus"), Controller(saved(tmp_path, body)), Simulator("igus")
    to_imu = conjugate(body.imu_to_trunk)
    for controller in (plain, fitted):
        controller.walk(vx=0.1)
    for _ in range(450):
        t, gyro, accel, positions, voltage = sim.read()
        goals = plain.step(t, gyro, accel, positions, voltage)
        sensed = rotate(to_imu, tuple(gyro)), rotate(to_imu, tuple(accel)), positions + ZEROS
        assert fitted.step(t, *sensed, voltage) - ZEROS == pytest.approx(goals, abs=1e-5)
        sim.step(goals, plain.torque)
    assert fitted.state.mode == "walking"
    assert fitted.state.odometry.x == pytest.approx(plain.state.odometry.x, abs=1e-5)


def test_the_simulator_becomes_the_body(tmp_path):
    shared = {"delay": 0.03, "imu_lag": 0.02, "mass": 1.1, "stiffness": 0.8}
    body = Body(
        zeros=ZEROS, trunk_shift=(0.01, -0.02), imu_tilt=(0.05, 0.0), arm_stiffness=0.8, **shared
    )
    same = Variation(
        zero_errors=ZEROS, com_shift=(0.01, -0.02, 0.0), imu_to_trunk=body.imu_to_trunk, **shared
    )
    fitted, varied = Simulation(load_robot(saved(tmp_path, body))), Simulation(IGUS, 0, same)
    halt = Controller("igus").halt_pose + ZEROS
    for sim in (fitted, varied):
        sim.reset((halt if sim is fitted else halt - ZEROS).tolist())
        for tick in range(50):
            sim.step(halt + 0.05 * np.sin(0.2 * tick))
    ours, theirs = fitted.read(), varied.read()
    assert ours.positions == pytest.approx(theirs.positions, abs=1.5 * STEP)
    assert ours.gyro == pytest.approx(theirs.gyro, abs=0.01)
    assert ours.accel == pytest.approx(theirs.accel, abs=0.1)


def test_the_file_comes_back_whole_and_removing_it_undoes_it(tmp_path):
    turned = from_rotation_vector((0.0, 0.0, 1.0))
    body = Body(zeros=ZEROS, trunk_mass=1.5, sticking_load=0.2, mounting=turned)
    robot = load_robot(saved(tmp_path, body))
    assert robot.body == body
    assert Model(robot).mass == pytest.approx(Model(IGUS).mass + 0.5 * 1.8051)
    (robot.folder / "body.toml").unlink()
    again = load_robot(robot.folder)
    assert (again.body, again.joints, again.servos) == (MODEL, IGUS.joints, IGUS.servos)
    assert Model(again).mass == Model(IGUS).mass


def test_a_mounting_that_is_measured_anew_takes_the_place_of_the_tilt():
    old, new = (from_rotation_vector((0.0, 0.0, angle)) for angle in (1.0, 1.01))
    body = Body(imu_tilt=(0.1, 0.0), mounting=old)
    assert rotate(body.mounted(old), (0.0, 0.0, 1.0)) == pytest.approx(
        rotate(body.imu_to_trunk, (0.0, 0.0, 1.0))
    )
    assert body.mounted(IDENTITY) == pytest.approx(body.imu_to_trunk)
    assert body.mounted(new) == new


def test_a_recording_carries_the_body(tmp_path):
    folder, path = saved(tmp_path, Body(zeros=ZEROS, imu_tilt=(0.02, 0.0))), tmp_path / "a.mcap"
    sim = Simulator(folder)
    with Controller(folder, record=path) as controller:
        while sim.t < 1.0:
            sim.step(controller.step(*sim.read()), controller.torque)
    (folder / "body.toml").unlink()
    with path.open("rb") as file:
        assert replay(file, path, {})[0].max_difference == 0.0


def test_bodies_are_drawn_within_the_uncertainties(tmp_path):
    text = "[body]\ndelay = 0.04\nstiffness = 0.5\n[uncertainty]\ndelay = 0.004\nstiffness = 0.05\n"
    robot = load_robot(folder_with(tmp_path, text + "zeros = {neck_yaw = 0.02}"))
    random = np.random.default_rng(0)
    drawn = [fitted_variation(robot, random) for _ in range(300)]
    delays, gains = np.array([(v.delay, v.stiffness) for v in drawn]).T
    assert (delays.mean(), delays.std()) == pytest.approx((0.04, 0.002), abs=3e-4)
    assert (gains.min(), gains.max()) == pytest.approx((0.9, 1.1))
    assert np.flatnonzero(drawn[0].zero_errors).tolist() == [IGUS.joint_names.index("neck_yaw")]
    assert fitted_variation(IGUS, random) is None
    assert wear.named("none", robot, 0).delay == wear.worn(robot, 0).delay == 0.04
    assert structs.replace(robot.body, delay=0.01, stiffness=1.0, zeros=()) == MODEL


def test_tuning_a_fitted_robot_adds_only_what_no_fit_measures(tmp_path):
    robot = load_robot(folder_with(tmp_path, "[body]\ndelay = 0.04\n[uncertainty]\ndelay = 0.004"))
    own, size = Setup(robot, robot_defaults(robot)), Size.of(robot)
    bodies = [robots.drawn("other", own, size, (0.85, 1.15), 0.0, k).variation for k in range(40)]
    assert max(body.flex for body in bodies) > wear.BODIES["flex"]["flex"]
    assert min(body.floor_friction for body in bodies) < 0.5
    assert all(abs(body.delay - 0.04) < 0.0041 and body.stiffness == 1.0 for body in bodies)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[body]\ndealy = 0.02", "did you mean 'delay'"),
        ("[body]\ndelay = 40", "from 0 to 0.12"),
        ("[body]\ndelay = nan", "from 0 to 0.12"),
        ("[body]\ndelay = '0.02'", "Expected"),
        ("[body]\nimu_tilt = 0.1", "takes 2 number"),
        ("[body]\nzeros = [0.1]", "by the joints' names"),
        ("[body.zeros]\nleft_knee = 0.1", "no joint 'left_knee'"),
        ("[uncertainty]\nmass = -0.1", "the uncertainty of `mass`"),
    ],
)
def test_a_wrong_file_is_refused_with_the_cause(tmp_path, text, words):
    with pytest.raises(FusedwalkError, match=r"body\.toml") as refusal:
        load_robot(folder_with(tmp_path, text))
    assert words in str(refusal.value)


def test_the_creep_that_tuning_measures_keeps_a_body_with_backlash_on_the_spot(tmp_path):
    robot = load_robot(folder_with(tmp_path, "[body]\nbacklash = 0.02\nsticking_load = 0.2"))
    setup = with_creep(Setup(robot, robot_defaults(robot)))
    trial = setup(1)
    trial.walk()
    trial.run(6.0)
    start = trial.sim.truth()
    assert trial.run(6.0)
    assert abs(trial.sim.truth().x - start.x) / 6.0 < 0.01
    unfitted = Setup(IGUS, robot_defaults(IGUS))
    assert with_creep(unfitted) is unfitted
