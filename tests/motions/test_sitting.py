"""Robots of many builds either sit down gently, or stay standing and say why."""

import pytest
from msgspec import structs
from robots.humanoids import Build, humanoid, imported

from fusedwalk._bringup.importer import picture
from fusedwalk._bringup.importer.folder import import_robot
from fusedwalk._bringup.importer.options import Options, Sole
from fusedwalk._bringup.importer.trial import try_sitting
from fusedwalk._measuring.stack.rig import Rig
from fusedwalk._tuning.start import starting_gait
from fusedwalk_common.commands import Play
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.motions.built_in import Poses, why_it_cannot_sit
from fusedwalk_common.motions.library import load_library
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.robot import load_robot
from fusedwalk_sim.world import Variation

ARMLESS = Build(arm=())


def limits(**ranges):
    return {f"{side}_{role}": ends for side in ("left", "right") for role, ends in ranges.items()}


@pytest.fixture(scope="module")
def short_arms(tmp_path_factory):
    ranges = limits(ankle_pitch=(-1.5, 1.2), knee=(-0.1, 2.2), hip_pitch=(-1.6, 1.0))
    return load_robot(imported(humanoid(), tmp_path_factory.mktemp("short_arms"), limits=ranges))


@pytest.mark.parametrize(
    ("name", "angles"),
    [
        ("igus", [-1.458, 2.61, -1.54, -0.588, 0.12, 0.3]),
        ("op3", [-1.4, 2.5, -1.4, -0.531, 0.12]),
    ],
)
def test_the_presets_sit_as_their_recordings_have_it(name, angles):
    poses = Poses(load_robot(name))
    assert list(poses.sitting.values()) == angles
    assert (poses.why_it_tips(), len(poses.stand_up())) == ("", 4)
    assert poses.sit_down()[1].seconds <= 1.0


@pytest.mark.parametrize("fault", ["low_battery", "overheated"])
def test_a_robot_that_would_tip_over_stays_standing_and_says_why(short_arms, fault):
    parameters = patched(starting_gait(short_arms), {"safety.sit_after": 0.5})
    rig = Rig(short_arms, parameters, Variation(), 0).stand()
    heat = {"temperatures": [80.0] * len(short_arms.joints)}
    change = heat if fault == "overheated" else {"voltage": 0.7 * short_arms.voltage}
    for _ in range(300):
        rig.step(structs.replace(rig.read(), **change))
    faults = {fault.code: fault.message for fault in rig.state.faults}
    assert fault in faults
    assert "weight would pass its toes" in faults["cannot_sit"]
    assert rig.goals.torque
    assert rig.max_tilt < 0.3
    with pytest.raises(RefusedError, match="hold it before its torque goes off"):
        rig.actuators.handle(Play("sit_down"))
    assert "stays standing" in load_library(short_arms).listing()[1].problem


@pytest.mark.parametrize(
    ("ranges", "words"),
    [
        (limits(knee=(-3.0, 3.0), ankle_pitch=(-3.0, 3.0)), "no joint limit would stop"),
        (limits(hip_pitch=(-1.0, 1.0)), "do not let it lean forward"),
        (limits(knee=(-0.1, 2.1), ankle_pitch=(-1.5, 1.0), hip_pitch=(-1.75, 1.0)), "knees would"),
    ],
)
def test_limits_that_give_no_rest(ranges, words, tmp_path):
    long_sole = Sole(0.3, 0.09, 0.045, 0.06)
    robot = load_robot(imported(humanoid(ARMLESS), tmp_path, limits=ranges, sole=long_sole))
    assert words in why_it_cannot_sit(robot)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("build", "options"),
    [
        (ARMLESS, {"limits": limits(hip_pitch=(-1.7, 1.0))}),
        (Build(thigh=0.11, shank=0.11), {"sole": Sole(0.2, 0.09, 0.045, 0.04)}),
    ],
)
def test_a_robot_whose_stops_or_hands_hold_it_sits_and_rises(build, options, tmp_path):
    robot = load_robot(imported(humanoid(build), tmp_path, **options))
    assert try_sitting(robot, starting_gait(robot), load_library(robot)).outcome == "sat"


@pytest.mark.slow
def test_the_import_switches_off_a_sit_down_that_tips_the_robot_over(tmp_path, monkeypatch):
    monkeypatch.setattr(picture, "draw", lambda robot, path: path.touch())
    folder = imported(humanoid(), tmp_path)
    (folder / "motions").mkdir()
    (folder / "motions/sit_down.toml").write_text(
        'version = 1\nstart = "standing"\nend = "sitting"\n[[frames]]\nseconds = 0.2'
    )
    report = import_robot(tmp_path / "robot.urdf", folder, Options(), force=True)
    assert report.sit_down.outcome == "tipped over"
    assert not robot_defaults(load_robot(folder)).safety.sit_down_by_itself
    assert "Do not play sit_down" in (folder / "report.md").read_text()
