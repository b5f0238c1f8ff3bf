"""A robot's calibration travels with its folder."""

import shutil
from pathlib import Path

import pytest

from fusedwalk._cli import fit as command
from fusedwalk_actuators.device import zeros
from fusedwalk_common import body_file
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.parameters import changes
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.robot import load_robot
from fusedwalk_common.settings import Settings

IGUS = load_robot("igus")
STORED = Path(__file__).parents[1] / "fixtures/v1"


def imu_path(robot, state, device="/dev/null"):
    return Settings(robot=str(robot), state_dir=str(state), device=device).calibration_path


def test_the_imu_calibration_goes_into_the_folder_unless_the_state_folder_has_one(tmp_path):
    own, state = shutil.copytree(IGUS.folder, tmp_path / "own"), tmp_path / "state"
    assert imu_path(own, state) == own / "imu.toml"
    assert imu_path(own, state, None) == state / "simulated/imu.toml"
    assert imu_path("igus", state) == imu_path(IGUS.folder, state) == state / "imu.toml"
    state.mkdir()
    for folder in (own, state):
        (folder / "imu.toml").write_text("version = 1")
    assert imu_path(own, state) == state / "imu.toml"


def test_a_copy_gathers_what_an_earlier_release_stored_for_a_preset(tmp_path):
    state, own = tmp_path / "state", tmp_path / "team/one"
    shutil.copytree(STORED / "parameters/igus/state", state)
    shutil.copy(STORED / "hardware/joints.toml", state)
    shutil.copy(STORED / "hardware/imu-igus-gyro.toml", state / "imu.toml")
    command.copy_("igus", own, str(state))

    moved, empty = own.rename(tmp_path / "elsewhere"), tmp_path / "another-computer"
    robot = load_robot(moved)
    assert zeros.calibrated(robot, empty).joints == zeros.calibrated(IGUS, state).joints
    assert zeros.calibrated(robot, empty).joints != IGUS.joints
    assert imu_path(moved, empty).read_bytes() == (state / "imu.toml").read_bytes()
    assert robot_defaults(robot) == changes.load(state / "parameters.toml", IGUS).parameters
    assert (moved / "motions/get_up_back.toml").exists()
    with pytest.raises(FusedwalkError, match="exists already"):
        command.copy_("igus", moved, str(state))


def test_a_joint_that_is_calibrated_anew_loses_its_fitted_zero(tmp_path):
    path = tmp_path / "body.toml"
    assert not body_file.forget_zeros(path, ["a"])
    path.write_text('version = 1\n[body.zeros]  # Mine.\n"a.1" = 0.1\nb = 0.2\n')
    assert body_file.forget_zeros(path, ["a.1", "c"])
    assert body_file.load(path, ["a.1", "b", "c"])[0].zeros == (0.0, 0.2, 0.0)
    assert "# Mine." in path.read_text()
