"""Falls of known cause, explained from recordings that hold nothing of the simulator's truth."""

import csv
import json
import random
import re
from math import cos, sin

import pytest
from mcap.reader import make_reader
from msgspec import structs
from typer.testing import CliRunner

from fusedwalk import Controller, FusedwalkError, Simulator
from fusedwalk._cli import load_commands
from fusedwalk._measuring.stack.explained import explained
from fusedwalk._measuring.stack.falls import BREAKERS, Taped, fell
from fusedwalk_common.commands import Estop, Lift, Play, Reset
from fusedwalk_common.messages import Report
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.robot import load_robot
from fusedwalk_sim import wear

ROBOT = load_robot("igus")
PARAMETERS = robot_defaults(ROBOT)


def run(*arguments):
    return CliRunner().invoke(load_commands(), list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def standing():
    return Taped(ROBOT, PARAMETERS, wear.worn(ROBOT, 1), 1).stand()


@pytest.fixture(scope="module")
def walking(standing):
    rig = standing.fork().walk(0.2, wz=0.5)
    assert not rig.falls(2.0)
    return rig


def falls_of(rig, tmp_path, seconds=0.9):
    end = rig.sim.t + seconds
    while rig.sim.t < end:
        rig.tick()
    return explained(ROBOT, PARAMETERS, rig.listener.messages, tmp_path / "run.mcap")


def shove(rig, bearing, impulse=18.0):
    heading = rig.sim.truth().yaw + bearing
    rig.sim.apply_force(10 * impulse * cos(heading), 10 * impulse * sin(heading), 0.1)


@pytest.mark.parametrize(("bearing", "way"), [(1.57, "left"), (3.14, "backward")])
def test_a_push_is_timed_and_its_impulse_never_overstated(walking, tmp_path, bearing, way):
    shove(rig := walking.fork(), bearing)
    assert rig.falls(2.0)
    down = rig.sim.t
    (fall,) = falls_of(rig, tmp_path)
    assert (fall.cause, fall.direction) == ("push", way)
    assert fall.began == pytest.approx(walking.sim.t, abs=0.08)
    assert fall.t == pytest.approx(down, abs=0.1)
    assert way in fall.evidence[0]
    assert 2.0 < float(re.search(r"([\d.]+) N·s", fall.evidence[0])[1]) < 18.0


def test_a_flat_battery_is_not_blamed_on_the_servos_that_it_stalls(walking, tmp_path):
    BREAKERS["battery"](rig := walking.fork(), random.Random(1), 1.5)
    assert rig.falls(6.0)
    assert [fall.cause for fall in falls_of(rig, tmp_path)] == ["battery"]


def test_a_knee_that_lets_go_is_named(walking, tmp_path):
    rig, gains, knee = walking.fork(), list(ROBOT.p_gains), ROBOT.index("left_knee")
    gains[knee] = 0
    rig.sim.set_servos(True, gains)
    assert rig.falls(8.0)
    (fall,) = falls_of(rig, tmp_path)
    assert (fall.cause, fall.picture.panels[1].title) == ("servo", ROBOT.joint_names[knee])


def test_the_swings_of_a_stumble_at_an_edge_are_no_rocking(tmp_path):
    (felled,) = fell(ROBOT, PARAMETERS, ["trip"], "edge 11")
    (fall,) = explained(ROBOT, PARAMETERS, felled.messages, tmp_path / "run.mcap")
    assert fall.cause == "trip"


def test_a_fall_is_found_while_no_state_comes(standing, tmp_path):
    rig = standing.fork()
    rig.falls(1.0)
    rig.dead = "imu"
    rig.falls(0.05)
    shove(rig, 0.0)
    assert rig.falls(2.0)
    assert max(m.t for m in rig.listener.messages if isinstance(m, Report)) < rig.sim.t - 0.1
    assert [fall.direction for fall in falls_of(rig, tmp_path)] == ["forward"]


def test_a_fall_that_the_attitude_misses_is_found_once(standing, tmp_path):
    rig = standing.fork()
    rig.falls(1.5)
    rig.spoil = lambda read: structs.replace(read, gyro=tuple(0.02 * x for x in read.gyro))
    shove(rig, 0.0, 9.0)
    assert rig.falls(3.0)
    assert [fall.direction for fall in falls_of(rig, tmp_path, 3.0)] == ["forward"]


def test_a_cause_that_leaves_no_sign_is_not_guessed(standing, tmp_path):
    rig = standing.fork()
    rig.change({"feedback.enabled": False})
    rig.falls(1.0)
    for degrees in range(
        1, 40
    ):  # The floor tips, too slowly for any sensor to tell it from a lean.
        rig.sim.model.opt.gravity[:] = (-9.81 * sin(degrees / 57), 0.0, -9.81 * cos(degrees / 57))
        if rig.falls(0.15):
            break
    (fall,) = falls_of(rig, tmp_path)
    assert (fall.cause, fall.direction) == ("unknown", "backward")


@pytest.mark.parametrize("command", [Estop(), Play("sit_down"), Lift(0.2)], ids=lambda c: type(c))
def test_a_robot_that_is_told_to_go_down_or_is_picked_up_has_not_fallen(
    standing, tmp_path, command
):
    rig = standing.fork()
    rig.falls(0.5)
    (rig.sim if isinstance(command, Lift) else rig.dispatcher).handle(command)
    assert falls_of(rig, tmp_path, 2.5) == []


def test_each_fall_of_a_recording_is_found_once(walking, tmp_path):
    shove(rig := walking.fork(), 0.0)
    rig.falls(2.0)
    rig.run(1.0).sim.handle(Reset())
    rig.run(3.5)
    shove(rig, -1.57)
    assert [fall.direction for fall in falls_of(rig, tmp_path, 1.5)] == ["forward", "right"]


@pytest.mark.slow
def test_the_causes_are_told_apart(tmp_path):
    felled = [f for n in range(5) for f in fell(ROBOT, PARAMETERS, list(BREAKERS), f"test {n}")]
    named = [
        (
            each.cause,
            *(f.cause for f in explained(ROBOT, PARAMETERS, each.messages, tmp_path / str(n))),
        )
        for n, each in enumerate(felled)
    ]
    assert len({names[0] for names in named}) >= 6
    assert sum(names[:1] == names[1:] for names in named) >= 0.8 * len(named), named


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """Of a team's own loop, with the state only ten times a second, that ends at 45°."""
    path, sim = tmp_path_factory.mktemp("own") / "own.mcap", Simulator("igus", 3, wear="field")
    with Controller(record=path, record_rate=10) as controller:
        controller.walk(0.1)
        while controller.state.fused_pitch < 0.78:
            sim.step(controller.step(*sim.read()), controller.torque)
            if controller.state.tick == 450:
                sim.push(x=16.0)
    return path


def test_the_command_gives_words_json_and_a_picture(recording, tmp_path):
    (fall,) = json.loads(run("explain", recording, "--json").stdout)["falls"]
    assert (fall["cause"], fall["direction"]) == ("push", "forward")
    assert 4.5 < fall["t"] < 5.5
    said = run("explain", recording, "--plot", tmp_path / "fall.png").stdout
    assert all(line in said for line in [fall["summary"], *fall["evidence"], *fall["advice"]])
    assert (tmp_path / "fall.png").read_bytes().startswith(b"\x89PNG")


def test_a_file_that_a_power_loss_cut_off_says_so(recording, tmp_path):
    (tmp_path / "cut.mcap").write_bytes(recording.read_bytes()[: recording.stat().st_size // 2])
    said = run("explain", tmp_path / "cut.mcap", "--plot", tmp_path / "fall.png").stdout
    assert "no fall" in said and "cut off" in said
    assert not (tmp_path / "fall.png").exists()


def test_without_a_file_or_a_saved_fall_it_says_where_it_looked(tmp_path):
    with pytest.raises(FusedwalkError, match=f"saved in {tmp_path}"):
        run("explain", "--state-dir", tmp_path)


def test_a_table_has_a_row_for_each_tick_and_a_column_for_each_number(recording, tmp_path):
    run("convert", recording, "-o", tmp_path / "all.csv")
    with (tmp_path / "all.csv").open(newline="", encoding="utf-8") as table:
        rows = list(csv.DictReader(table))
    with recording.open("rb") as file:
        goals = [json.loads(m.data) for *_, m in make_reader(file).iter_messages(["goals"])]
    knee = ROBOT.index("right_knee")
    column = [float(row[f"goals.{ROBOT.joint_names[knee]}"]) for row in rows]
    assert column == [message["positions"][knee] for message in goals]
    assert [rows[n]["mode"] for n in (440, 441)] == ["walking", ""]
    assert (rows[441]["t"], rows[440]["command.vx"], rows[441]["torque"]) == ("4.41", "0.1", "1")
    assert float(rows[0]["raw_accel.z"]) == pytest.approx(9.81, abs=0.5)


def test_fields_choose_the_columns_and_no_table_is_overwritten(recording, tmp_path):
    table = tmp_path / "some.csv"
    with pytest.raises(FusedwalkError, match="fused_pitch"):
        run("convert", recording, "-o", table, "--fields", "fused_pich")
    run("convert", recording, "-o", table, "--fields", "gyro, com.x")
    assert table.read_text().splitlines()[0] == "t,gyro.x,gyro.y,gyro.z,com.x"
    with pytest.raises(FusedwalkError, match="exists"):
        run("convert", recording, "-o", table)
    assert table.read_text().splitlines()[0] == "t,gyro.x,gyro.y,gyro.z,com.x"
