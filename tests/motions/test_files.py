"""Motion files: what they mean on a robot, and how a bad one is refused."""

import codecs
import re
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from fusedwalk._cli import load_commands
from fusedwalk_common.errors import FusedwalkError, RefusedError
from fusedwalk_common.motions.file import as_text, parse
from fusedwalk_common.motions.library import MOST_FILES, load_library, load_motion, motion_paths
from fusedwalk_common.robot import PRESETS, load_robot, preset_names

IGUS, OP3 = load_robot("igus"), load_robot("op3")
FIXTURES = Path(__file__).parents[1] / "fixtures" / "v1"
WAVE = (FIXTURES / "motions" / "wave.toml").read_text()
HEAD = 'version = 1\nstart = "standing"\nend = "standing"\n'


def angles_by_name(frame, robot):
    return {robot.joint_names[i]: pytest.approx(angle) for i, angle in frame.angles.items()}


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(PRESETS / "igus", tmp_path / "robot", ignore=shutil.ignore_patterns("motions"))
    (tmp_path / "robot" / "motions").mkdir()
    return tmp_path / "robot"


def test_roles_are_canonical_and_mirrored_and_names_are_the_models():
    text = HEAD + (
        "[[frames]]\nseconds = 1\nangles.right_knee = 0.5\nangles.knee = 1\n"
        "angles.shoulder_roll = 0.5\njoints.l_el = -0.25"
    )
    (frame,) = load_motion(Path("x.toml"), text, OP3).frames
    # By robot.toml: the right knee counts backwards, and both arms point sideways at zero.
    assert angles_by_name(frame, OP3) == {
        "l_knee": 1.0, "r_knee": -0.5, "l_sho_roll": 1.0708, "r_sho_roll": -1.0708, "l_el": -0.25,
    }  # fmt: skip


def test_a_motion_from_the_left_side_is_mirrored_for_the_right():
    text = (
        'version = 1\nstart = "side"\nend = "lying"\n[[frames]]\nseconds = 1\nroll = [-0.5, 0.1]\n'
        "angles.left_hip_roll = 0.4\nangles.right_hip_pitch = -1\nangles.head_yaw = 0.3"
    )
    (frame,) = load_motion(Path("x.toml"), text, IGUS).mirrored.frames
    wanted = {"right_hip_roll": -0.4, "left_hip_pitch": -1.0, "neck_yaw": -0.3}
    assert (angles_by_name(frame, IGUS), frame.roll) == (wanted, (-0.1, 0.5))


def test_gains_last_until_a_frame_changes_them():
    text = (
        HEAD
        + "[[frames]]\nseconds = 1\n"
        + "[[frames]]\nseconds = 1\n".join(["", 'stiffness = 0.5\nsupport = "left"\n', ""])
    )
    frames = load_motion(Path("x.toml"), text, IGUS).frames
    assert [(f.stiffness, f.left_share) for f in frames] == [(1, 0.5), (0.5, 1), (0.5, 1)]


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        ("angles.knee = 2.9", "frame 2: angles.knee = 2.9 is past the limits of left_knee_pitch"),
        ("angles.knee = 90", "from -0.10 to 2.61 (angles are in radians)"),
        ("angles.right_hip_roll = 0.8", "from -1.00 to 0.50"),
        ("joints.neck_yaw = -2.5", "limits of neck_yaw"),
        ("angles.knee = nan", "must be a number"),
        ('angles.knee = "1,5"', "must be a number"),
        ("angles.knee = true", "must be a number"),
        ("angles.kne = 1", "did you mean 'knee'?"),
        ("angles.neck_yaw = 1", "put it under `joints`"),
        ("joints.neck = 1", "did you mean 'neck_yaw'?"),
        ("stifness = 1", "did you mean 'stiffness'?"),
        ("stiffness = 2", "stiffness"),
        ('support = "LEFT"', "choose from both, left, right"),
        ("pitch = [1, 0]", "[lowest, highest]"),
        ("angles.knee = 2.5", "cannot get there in 0.1 s"),
        ("angles.knee = ", "not valid TOML"),
    ],
)
def test_a_bad_frame_is_refused_with_its_cause(frame, words):
    text = f"{HEAD}[[frames]]\nseconds = 1\nangles.knee = 0\n[[frames]]\nseconds = 0.1\n{frame}"
    with pytest.raises(FusedwalkError, match=re.escape(words)):
        load_motion(Path("x.toml"), text, IGUS)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("x", HEAD, "needs 1 to 500 [[frames]]"),
        ("x", HEAD + "[[frames]]\nseconds = 30\n" * 5, "the limit is 120 s"),
        ("x", WAVE.replace("version = 1", "version = 2"), "upgrade fusedwalk"),
        ("x", WAVE.replace('start = "standing"', 'start = "falling"'), "only protect_front"),
        ("sit_down", WAVE, 'end = "sitting"'),
        ("get_up", WAVE, "rename the file"),
    ],
)
def test_a_bad_file_is_listed_and_refused_and_spoils_no_other(folder, name, text, words):
    (folder / "motions" / f"{name}.toml").write_text(text)
    (folder / "motions" / "wave.toml").write_text(WAVE)
    library = load_library(load_robot(folder))
    library.check("wave")
    assert words in next(info for info in library.listing() if info.name == name).problem
    with pytest.raises(RefusedError, match=re.escape(words)) as refusal:
        library.check(name)
    assert (refusal.value.status, refusal.value.field) == (422, "name")


def test_a_file_means_the_same_however_it_is_saved(folder):
    windows = codecs.BOM_UTF16_LE + WAVE.replace("\n", "\r\n").encode("utf-16-le")
    (folder / "motions" / "wave.TOML").write_bytes(windows)
    (folder / "motions" / "._wave.toml").write_bytes(b"\0\5\26\7")
    library = load_library(load_robot(folder))
    assert not library.problems
    assert library.motions == {"wave": load_motion(Path("wave.toml"), WAVE, IGUS)}
    assert library.motions["wave"].seconds == pytest.approx(2.8)


def test_a_file_that_is_written_reads_back():
    file = parse(WAVE.replace("Wave", 'A \\"wave\\", ü\\n'), Path("x"))
    assert parse(as_text(file), Path("x")) == file


def test_too_many_files_never_displace_those_that_the_stack_needs(folder):
    shutil.copy(PRESETS / "igus" / "motions" / "get_up_back.toml", folder / "motions")
    for k in range(MOST_FILES):
        (folder / "motions" / f"a{k:03}.toml").write_text("")
    robot = load_robot(folder)
    assert len(motion_paths(robot)) == MOST_FILES
    load_library(robot).check("get_up")
    assert "remove some" in load_library(robot).problem("a099")


def test_a_robot_folder_of_version_1_has_the_built_in_motions_and_says_how_to_get_more():
    library = load_library(load_robot(FIXTURES / "robots" / "igus"))
    problems = {info.name: info.problem for info in library.listing()}
    assert "fusedwalk motions find" in problems.pop("get_up")
    assert problems == {"sit_down": "", "stand_up": ""}
    with pytest.raises(RefusedError, match="did you mean 'sit_down'"):
        library.check("sitdown")


@pytest.mark.parametrize("name", preset_names())
def test_every_preset_has_its_motions_and_the_manuals_example_fits_it(name):
    robot = load_robot(name)
    library = load_library(robot)
    assert not library.problems
    assert library.motions.keys() == {"get_up_front", "get_up_back", "get_up_side"}
    page = (Path(__file__).parents[2] / "docs" / "skills.md").read_text()
    example = re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1]
    assert load_motion(Path("wave"), example, robot) == load_motion(Path("wave"), WAVE, robot)


def test_the_command_lists_a_folders_motions(folder):
    (folder / "motions" / "wave.toml").write_text(WAVE.replace("Wave", "\\u001b[2JWave"))
    result = CliRunner().invoke(load_commands(), ["motions", "list", "--robot", str(folder)])
    assert re.search(r"wave +standing to standing +\[2JWave the right hand", result.output)
    assert "\x1b" not in result.output
