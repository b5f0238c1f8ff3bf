"""The sample robots, each of one kind that users bring."""

import os
from math import pi
from pathlib import Path

import msgspec
import pytest
from robots.humanoids import real_file

from fusedwalk._bringup.importer import picture
from fusedwalk._bringup.importer.folder import import_robot
from fusedwalk._bringup.importer.options import Options

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif("FUSEDWALK_TEST_DATA" not in os.environ, reason="needs the sample robots"),
]


@pytest.fixture
def case(tmp_path, monkeypatch):
    monkeypatch.setattr(picture, "draw", lambda robot, path: path.touch())
    folder = Path(os.environ["FUSEDWALK_TEST_DATA"], "cases/robots")
    return lambda name: import_robot(folder / name, tmp_path / "out", Options())


@pytest.mark.parametrize(
    ("name", "servo", "volts", "mass", "size"),
    [
        ("plain.urdf", "MX-28", 12.0, 2.4, 1.0),
        ("src/macros/urdf/macros.urdf.xacro", "MX-28", 12.0, 2.4, 1.0),
        ("leftover_xacro.urdf", "MX-28", 12.0, 2.4, 1.0),
        ("bent_elbows.urdf", "MX-28", 12.0, 2.4, 1.0),
        ("placeholder_efforts.urdf", "AX-12A", 12.0, 1.68, 1.0),
        ("tiny.urdf", "XL330-M288", 5.0, 0.5, 0.5),
    ],
)
def test_it_is_understood_and_walks(case, name, servo, volts, mass, size):
    report = case(name)
    assert {joint.servo for joint in report.joints.values()} == {servo}
    assert (report.voltage, report.mass) == (volts, pytest.approx(mass, abs=0.01))
    lengths = [size * length for length in (0.1, 0.1, 0.032, 0.11, 0.065)]
    assert msgspec.structs.astuple(report.legs["right"])[:5] == pytest.approx(lengths, abs=1e-4)
    assert (report.check, report.trial.outcome) == ([], "walked")
    assert report.sit_down.outcome == "sat"
    if "macros" in name:
        assert report.joints["l_hip_yaw"].upper == pytest.approx(pi / 4, abs=1e-4)
    if "bent" in name:
        zeros = [report.joints[f"{side}_elbow"].zero for side in "lr"]
        assert zeros == pytest.approx((-pi / 2, pi / 2), abs=1e-4)
    assert ("leftover" in name) == any("robot.gazebo" in note for note in report.repaired)


@pytest.mark.parametrize("name", ["short_arms", "stock_limits", "low_shoulder", "forearm_mass"])
def test_small_robots_with_quirks_walk_and_do_not_tip_over(case, name):
    report = case(f"{name}.urdf")
    assert (report.check, report.trial.outcome) == ([], "walked")
    assert report.sit_down.outcome in ("sat", "stays standing")
    assert all(joint.role != "held" and joint.zero == 0.0 for joint in report.joints.values())
    assert ("stock" in name) == any("no real limits" in note for note in report.assumed)


def test_too_heavy(case):
    assert "--mass" in case("too_heavy.urdf").check[0]


def test_uneven_soles(case):
    assert "--sole" in case("uneven_soles.urdf").check[0]


@pytest.mark.parametrize(
    ("name", "words", "linked"),
    [
        ("no_ankle_roll", "balances sideways by hip roll", 0),
        ("no_hip_yaw", "turning limit is 0", 0),
        ("parallelogram", "parallel to the trunk in pitch", 4),
    ],
)
def test_five_servos_a_leg_walk(case, name, words, linked):
    report = case(f"{name}.urdf")
    assert (report.check, report.trial.outcome) == ([], "walked")
    assert report.sit_down.outcome == ("sat" if linked else "stays standing")
    assert (len(report.joints), len(report.linked)) == (16, linked)
    assert any(words in note for note in report.build)


@pytest.mark.parametrize("name", ["igus", "op3", "wolfgang", "sigmaban"])
def test_the_public_robots_sit_down_and_stand_up_again(case, name):
    assert case(real_file(name)).sit_down.outcome == "sat"
