"""A recording that release 1 wrote: the igus stands up, stands and starts to walk, at 20 Hz."""

import json
import time
from pathlib import Path

import pytest
from mcap.reader import make_reader
from typer.testing import CliRunner
from viewer_rules import check_recording, objections

from fusedwalk import FusedwalkError
from fusedwalk._cli import load_commands
from fusedwalk._cli import replay as command
from fusedwalk._runtime.recording.format import ROBOT_FILE
from fusedwalk._runtime.recording.reader import Recording
from fusedwalk._runtime.recording.replay import replay

PATH = Path(__file__).parents[1] / "fixtures" / "v1" / "recording" / "walk.mcap"


def run(*arguments):
    return CliRunner().invoke(load_commands(), list(map(str, arguments)), catch_exceptions=False)


def replayed(path):
    with path.open("rb") as file:
        return replay(file, path, {})[0]


def messages(path):
    """Those of the bus, without their nulls."""

    def whole(pairs):
        return {name: value for name, value in pairs if value is not None}

    with path.open("rb") as file:
        return [
            (c.topic, m.log_time, m.publish_time, json.loads(m.data, object_pairs_hook=whole))
            for _, c, m in make_reader(file).iter_messages(log_time_order=False)
            if not c.topic.startswith("scene/")
        ]


def test_it_still_replays_to_the_same_goals():
    result = replayed(PATH)
    assert (result.reproduced, result.compared, result.controller_changed) == (True, 120, True)


def test_it_is_replayed_without_the_checks_that_it_never_had():
    with PATH.open("rb") as file:
        implied = Recording(file, PATH).implied
    switches = ("detect_lift", "test_encoders", "protect", "sit_down_by_itself")
    switches += ("check_sensors", "check_assembly", "limit_ramp_speed")
    switches += ("spare_ankles", "allow_for_delay")
    later = ("kick.pendulum_limit", "odometry.every_turn", "limits.avoid_collisions")
    later += ("bracing.capture_steps", "bracing.distrust_feedback", "stepping.guard")
    later += ("goto.smooth_fixes", "kick.to_the_side", "gait.firm_stop", "kick.allow_for_twist")
    assert implied == dict.fromkeys([*(f"safety.{name}" for name in switches), *later], False)


@pytest.mark.parametrize("name", ["../a.toml", "motions/../../a.toml", "/tmp/a.toml", "motions/a"])
def test_no_attachment_leads_out_of_the_robots_folder(name):
    assert not ROBOT_FILE.fullmatch(name)
    assert ROBOT_FILE.fullmatch("motions/Wave 2.TOML")


def test_the_command_plots_it_and_says_that_the_controller_has_changed(tmp_path):
    done = run("replay", PATH, "--plot", tmp_path / "old.png")
    assert done.exit_code == 0
    assert "The controller has changed since release 0.1.0" in done.stdout
    assert (tmp_path / "old.png").read_bytes().startswith(b"\x89PNG")


def test_the_viewers_rules_refuse_the_channels_that_the_viewers_drop():
    with PATH.open("rb") as file:
        summary = make_reader(file).get_summary()
    schemas = {c.topic: summary.schemas[c.schema_id] for c in summary.channels.values()}
    dropped = {topic for topic, schema in schemas.items() if objections(json.loads(schema.data))}
    assert dropped >= {"state", "readings", "sensors", "attitude", "plan"}
    assert dropped.isdisjoint({"goals", "targets"})


def test_converted_it_opens_whole_in_the_viewers_and_replays_as_before(tmp_path):
    new = tmp_path / "new.mcap"
    assert run("convert", PATH, "-o", new).exit_code == 0
    assert check_recording(new) >= {"state", "sensors", "scene/robot", "scene/frames"}
    assert messages(new) == messages(PATH)
    assert replayed(new) == replayed(PATH)
    before = new.read_bytes()
    with pytest.raises(FusedwalkError, match="exists"):
        run("convert", PATH, "-o", new)
    assert new.read_bytes() == before


def test_converting_gives_a_cut_off_file_its_index_back(tmp_path):
    cut, new = tmp_path / "cut.mcap", tmp_path / "new.mcap"
    with PATH.open("rb") as file:
        last = make_reader(file).get_summary().chunk_indexes[-1]
    cut.write_bytes(PATH.read_bytes()[: last.chunk_start_offset + 100])
    run("convert", cut, "-o", new)
    kept = messages(new)
    assert kept
    assert kept == messages(PATH)[: len(kept)]


def test_progress_shows_without_a_terminal(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(command, "_PROGRESS_PERIOD", 0.01)
    (tmp_path / "long.mcap").write_bytes(bytes(4_000_000))
    deadline = time.monotonic() + 90
    with command._reading(tmp_path / "long.mcap", "Replaying") as file:
        file.read(1_000_000)
        shown = ""
        while "Replaying: 25% of 4.0 MB" not in (shown := shown + capsys.readouterr().err):
            assert time.monotonic() < deadline
            time.sleep(0.01)
