"""`--force` replaces the body, and keeps what only the robot's owner could know."""

import tomllib

import pytest
import tomlkit
from robots.humanoids import Build, humanoid, named, saved

from fusedwalk._bringup.importer import picture
from fusedwalk._bringup.importer.folder import import_robot
from fusedwalk._bringup.importer.options import Options
from fusedwalk_common.parameters import storage
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.robot import load_robot

BUILD = Build(limits=False)
SERVO = {"kt": 2.2, "resistance": 3.0, "armature": 0.027, "coulomb": 0.1, "viscous": 0.035}
SERVO |= {"duty_per_rad": 0.158, "p_gain": 32, "voltage": 14.8}


@pytest.fixture
def again(tmp_path, monkeypatch):
    monkeypatch.setattr(picture, "draw", lambda robot, path: path.touch())

    def again(robot=None, **options):
        file = saved(humanoid(BUILD) if robot is None else robot, tmp_path)
        report = import_robot(file, tmp_path / "out", Options(**options), True, False)
        return report, load_robot(tmp_path / "out")

    return again


def wired(robot):
    path = robot.folder / "robot.toml"
    tables = tomllib.loads(path.read_text())
    tables |= {"voltage": 13.0, "servos": {"mine": SERVO}, "imu": {"kind": "witmotion"}}
    tables["hardware"] |= {"board": "opencr", "baud": 2_000_000}
    for number, joint in enumerate(tables["joints"].values(), 1):
        joint |= {"id": number, "servo_zero": 2000 + number, "servo_sign": -1, "p_gain": 20}
    tables["joints"]["left_knee"] |= {"servo": "mine", "upper": 2.1}
    path.write_text(tomlkit.dumps(tables))
    return load_robot(robot.folder)


def tune(robot):
    tuned = patched(storage.robot_defaults(robot), {"gait.frequency": 2.345})
    storage.save(robot.parameters_path, tuned, None)
    return tuned


def test_wiring_servos_limits_tuning_and_motions_stay(again):
    old = wired(again()[1])
    tuned, wave = tune(old), old.folder / "motions/wave.toml"
    wave.parent.mkdir()
    wave.write_text("mine")
    report, new = again(mass=4.8)
    assert new == old
    assert (storage.robot_defaults(new), wave.read_text()) == (tuned, "mine")
    assert (report.mass, report.check, len(report.kept)) == (4.8, [], 2)
    assert report.joints["left_knee"].servo == "mine"


def test_what_the_file_or_an_option_changes_is_named(again):
    wired(again()[1])
    robot = humanoid(Build(limits=False, head=False))
    named(robot, "joint", "right_knee").find("axis").set("xyz", "0 -1 0")
    report, new = again(robot, servos=(("left_elbow", "MX-28"),))
    elbow = new.joints[new.index("left_elbow")]
    assert (elbow.servo, elbow.p_gain, elbow.servo_sign) == ("MX-28", None, -1)
    changed, moved = report.check[-2:]
    assert all(x in changed for x in ("'head_yaw'", "'left_elbow.servo'", "'right_knee.sign'"))
    assert "'right_knee'" in moved
    assert "Calibrate" in moved


def test_a_gait_that_is_untuned_or_for_another_body_is_made_anew(again):
    first = storage.robot_defaults(again()[1])
    report, new = again(humanoid(Build(limits=False, thigh=0.17)))
    assert (storage.robot_defaults(new) != first, report.check) == (True, [])
    tuned = tune(new)
    report, new = again(humanoid(Build(limits=False, thigh=0.25)))
    assert storage.robot_defaults(new) != tuned
    assert "only in the backup" in report.check[-1]
    assert storage.load(new.folder / "backup-2/parameters.toml", first) == tuned


def test_an_earlier_robot_that_cannot_be_read_is_named(again):
    (again()[1].folder / "robot.toml").write_text("version = 1\nid = 7")
    report, new = again()
    assert "Nothing of the earlier robot was kept" in report.check[0]
    assert "id = 7" in (new.folder / "backup-1/robot.toml").read_text()
