"""`fusedwalk robot import`: its options, its refusals, and what it leaves on the disk."""

import json
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from robots.humanoids import Build, humanoid, named, saved
from robots.odd_legs import without
from typer.testing import CliRunner

import fusedwalk._cli.robot  # noqa: F401
from fusedwalk import Controller, FusedwalkError
from fusedwalk._bringup.importer import folder as folder_module
from fusedwalk._bringup.importer import picture
from fusedwalk._cli._app import app
from fusedwalk_common.model import Model
from fusedwalk_common.robot import load_robot

FILES = ["model.xml", "parameters.toml", "report.md", "report.png", "robot.toml"]
TEXT = ElementTree.tostring(humanoid(), encoding="unicode")


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Imports a robot into `out`, in this process and without the slow picture."""
    monkeypatch.setattr(picture, "draw", lambda robot, path: path.touch())

    def run(robot, *flags):
        path = tmp_path / "robot.urdf"
        path.write_text(robot) if isinstance(robot, str) else saved(robot, tmp_path)
        arguments = ["robot", "import", str(path), "-o", str(tmp_path / "out"), "--json"]
        arguments += ["--no-trial", *flags]
        return json.loads(CliRunner().invoke(app, arguments, catch_exceptions=False).stdout)

    return run


def test_odd_names_stay_text_from_the_file_to_the_controller(tmp_path):
    robot, odd = humanoid(), "[/b] <i>膝</i> | \"$\\x$\" a.b=c 'é' --> &"
    named(robot, "joint", "left_knee").set("name", odd)
    robot.set("name", odd)
    command = [sys.executable, "-m", "fusedwalk", "robot", "import", saved(robot, tmp_path)]
    done = subprocess.run([*command, "-o", "new/bot"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr.strip()) == (0, "")
    assert done.stdout.startswith(odd)
    assert "The servos are only a guess" in done.stdout
    assert "The robot walked" in done.stdout
    folder = tmp_path / "new/bot"
    assert sorted(path.name for path in folder.iterdir()) == FILES
    assert (folder / "report.png").read_bytes().startswith(b"\x89PNG")
    assert "<i>" not in (folder / "report.md").read_text().replace("\\<", "")
    assert Controller(folder).joint_names[3] == odd


def without_shapes(robot):
    for link in robot.findall("link"):
        link[:] = link.findall("inertial")
    return robot


def in_millimetres(robot):
    for origin in robot.findall("joint/origin"):
        origin.set("xyz", " ".join(str(1000 * float(x)) for x in origin.get("xyz").split()))
    return robot


ENTITY = '<!DOCTYPE robot [<!ENTITY x SYSTEM "secret.txt">]>'
REFUSALS = {
    "not built like a leg": without(humanoid(), "knee"),
    "has no shapes.*--sole": without_shapes(humanoid()),
    "'foot.stl', which is missing.*--mesh-dir": TEXT.replace("<box ", '<mesh filename="foot.stl" '),
    "lengths in metres": in_millimetres(humanoid()),
    "--mass": humanoid(Build(weight=1000.0)),
    "'mass' is not defined": TEXT.replace('value="1.7"', 'value="${mass}"'),
    "not valid XML.*line 1": TEXT[:2000],
    "not valid XML: no element": "",
    "starts with <sdf>": "<sdf/>",
    "0 joints": '<robot><link name="a"/></robot>',
    "entities, which are never read": ENTITY + TEXT,
    "100 levels": "<robot>" + "<a>" * 100_000,
    "over the limit of 16777216 bytes": "<robot>" + " " * (17 << 20),
    "'1,7'.*a point for decimals": TEXT.replace('value="1.7"', 'value="1,7"'),
    "'nan'.*finite": TEXT.replace('value="1.7"', 'value="nan"'),
    "negative mass": TEXT.replace('value="1.7"', 'value="-1.7"'),
    "did you mean 'pelvis'": TEXT.replace('parent link="pelvis"', 'parent link="pelvic"', 1),
    "used 2 times": TEXT.replace('joint name="left_knee"', 'joint name="right_knee"'),
    "child of two joints": TEXT.replace(
        'child link="head_yaw_link"', 'child link="left_knee_link"'
    ),
    "form a loop": TEXT.replace('parent link="pelvis"', 'parent link="left_knee_link"', 1),
    "axis of no length": TEXT.replace('<axis xyz="0 1 0"', '<axis xyz="0 0 0"', 1),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_what_cannot_work_is_refused_in_one_line_and_leaves_nothing(message, run, tmp_path):
    with pytest.raises(FusedwalkError, match=message) as refusal:
        run(REFUSALS[message])
    assert "\n" not in str(refusal.value)
    assert [path.name for path in tmp_path.iterdir()] == ["robot.urdf"]


def test_a_failure_while_writing_leaves_nothing(run, tmp_path, monkeypatch):
    def fail(folder):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(folder_module, "write_starting_gait", fail)
    with pytest.raises(FusedwalkError, match="No space"):
        run(TEXT)
    assert [path.name for path in tmp_path.iterdir()] == ["robot.urdf"]


def test_an_existing_folder_is_replaced_only_when_asked_and_nothing_is_lost(run, tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    run(TEXT)
    (out / "parameters.toml").write_text("tuned for hours")
    (out / "notes.txt").write_text("mine")
    with pytest.raises(FusedwalkError, match="--force"):
        run(TEXT)
    assert (out / "parameters.toml").read_text() == "tuned for hours"
    run(TEXT, "--force", "--name", "second")
    assert load_robot(out).name == "second"
    assert (out / "backup-1/parameters.toml").read_text() == "tuned for hours"
    assert sorted(path.name for path in out.iterdir()) == sorted([*FILES, "backup-1", "notes.txt"])


def test_options_override_the_guesses(run, tmp_path):
    flags = (
        "--servo mx28 --servo *hip*=MX-106 --servo left_knee=XM540-W270 --voltage 12.6 --mass 6 "
        "--sole 0.2,0.1,0.05,0.03,0.01 --role head_yaw=held --zero head_yaw=0.4 "
        "--limit left_knee=0,2 --up +z --forward +x"
    )
    report = run(without_shapes(humanoid()), *flags.split())
    robot = load_robot(tmp_path / "out")
    joints, model = dict(zip(robot.joint_names, robot.joints, strict=True)), Model(robot)
    servos = [joints[name].servo for name in ("left_elbow", "right_hip_yaw", "left_knee")]
    assert servos == ["MX-28", "MX-106", "XM540-W270"]
    assert (robot.voltage, model.mass) == (12.6, pytest.approx(6.0))
    assert model.sole(1)[0] == pytest.approx((0.03, -0.065, -0.44))
    assert (joints["head_yaw"].role, joints["head_yaw"].zero) == ("held", 0.4)
    assert (joints["left_knee"].lower, joints["left_knee"].upper) == (0.0, 2.0)
    assert "weak" in report["check"][0]


def test_a_robot_that_cannot_walk_is_imported_and_told_so(run, tmp_path):
    report = run(TEXT, "--servo", "SG90", "--trial")
    assert report["trial"]["outcome"] == "did not stand"
    assert "The robot did not walk" in (tmp_path / "out/report.md").read_text()


@pytest.mark.parametrize("flags", [("--forward", "-x"), ("--role", "left_knee=right_knee")])
def test_turning_the_robot_round_swaps_its_sides(flags, run):
    report = run(TEXT, *flags)
    assert report["joints"]["left_ankle_roll"]["role"] == "right_ankle_roll"
    assert report["joints"]["left_knee"]["sign"] == -1
    assert any("limits of" in note for note in report["check"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--servo MX-107", "did you mean 'MX-106'"),
        ("--servo tail=MX-64", "no joint matches 'tail'"),
        ("--voltage nan", "from 3 to 100 V"),
        ("--role left_kne=held", "did you mean 'left_knee'"),
        ("--role left_knee=held", "no joint as 'left_knee'"),
        ("--role head_yaw=neck", "no role 'neck'"),
        ("--zero left_knee=30", "rad, not 30"),
        ("--zero left_knee", "JOINT=VALUE"),
        ("--limit left_knee=2,0", "lower end first"),
        ("--sole 160,90,45", "from 0.002 to 1 m"),
        ("--up w", "an axis such as"),
        ("--up y", "from one hip to the other"),
        ("--forward z", "square to the hips"),
        ("--mesh-dir nowhere", "not a folder"),
        ("--package-dir nowhere", "not a folder"),
        ("--arg arms", "NAME=VALUE"),
        ("--arg arms:=true", "not xacro"),
    ],
)
def test_bad_options(flags, message, run):
    with pytest.raises(FusedwalkError, match=message):
        run(TEXT, *flags.split())
