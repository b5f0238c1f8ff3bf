"""One short lockstep run through the processes, and what its recording shows."""

import json

import msgspec
import pytest
from mcap.reader import make_reader
from recording_support import fusedwalk, read_topics
from stack_support import Stack
from viewer_rules import check_recording

from fusedwalk import Controller, FusedwalkError
from fusedwalk._runtime.recording import replay as replaying
from fusedwalk_common.bus import topics
from fusedwalk_common.robot import load_robot
from fusedwalk_common.state import Truth
from fusedwalk_sim.simulation import Simulation

SEED = 3
PATCH = {"feed_forward": {"inertia_gain": 0.61}}


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lockstep")
    path = folder / "run.mcap"
    with Stack(folder, "--clock", "lockstep", "--seed", SEED, "--record", path) as stack:
        stack.wait_for_mode("standing")
        stack.http.patch("/v1/parameters", json=PATCH).raise_for_status()
        walk = {"vx": 0.2, "wz": 0.2, "ttl": 2.5}
        stack.http.post("/v1/gait/velocity", json=walk).raise_for_status()
        stack.wait_for_state(lambda state: state["step"] > 2 and state["mode"] == "standing")
    return path


def replay(path, patch=None):
    with path.open("rb") as file:
        return replaying.replay(file, path, patch or {})[0]


def test_the_processes_equal_the_controller_to_the_last_bit(recording):
    sensors, reports, goals, worlds = read_topics(recording, "sensors", "state", "goals", "world")
    controller, simulation = Controller("igus"), Simulation(load_robot("igus"), SEED)
    expiry, stopped = None, False
    for sensed, report, written, world in zip(sensors, reports, goals, worlds, strict=False):
        for command in sensed["commands"]:
            controller.set_parameters(command["parameters"])
        for command in report["commands"]:
            controller.walk(command["vx"], command["vy"], command["wz"])
            expiry = report["t"] + command["ttl"]
        if report["state"]["reason"] and not stopped:  # A Controller's walk has no expiry.
            assert report["t"] == pytest.approx(expiry, abs=0.015)
            controller.stop()
            stopped = True
        assert simulation.truth() == msgspec.convert(world["truth"], Truth)
        read = simulation.read()
        ours = controller.step(read.t, read.gyro, read.accel, read.positions, read.voltage)
        assert ours.tolist() == written["positions"], f"at tick {read.tick}"
        simulation.step(ours, controller.torque)
    assert stopped
    assert simulation.truth().x > 0.3
    assert controller.parameters["feed_forward"]["inertia_gain"] == 0.61


def test_the_robot_stands_within_three_seconds_of_expiry(recording):
    (reports,) = read_topics(recording, "state")
    expiry = next(r["t"] + r["commands"][0]["ttl"] for r in reports if r["commands"])
    last_step = max(r["t"] for r in reports if r["state"]["mode"] == "walking")
    assert expiry <= last_step < expiry + 3.0
    assert "expired" in reports[-1]["state"]["reason"]


def test_every_topic_is_recorded_in_a_form_that_the_viewers_read(recording):
    seen = check_recording(recording)
    with recording.open("rb") as file:
        assert {a.name for a in make_reader(file).iter_attachments()} >= {"robot.toml", "model.xml"}
    named = {"setup", "readings", "sensors", "attitude", "targets", "goals", "state", "plan"}
    named |= {"world", "scene/robot", "scene/frames"}
    assert seen >= named | {topic.name for topic in topics.HEARTBEATS.values()}


def test_replay_reproduces_the_goals(recording):
    run = fusedwalk("replay", recording, "--json")
    result = json.loads(run.stdout)
    assert (run.returncode, result["max_difference"], result["lost_messages"]) == (0, 0.0, 0)
    assert result["compared"] == result["ticks"] - 1 > 500
    assert not result["cut_off"]
    assert not result["controller_changed"]


def test_replay_with_a_changed_parameter_differs_and_draws_it(recording, tmp_path):
    changed = ("--set", "feed_forward.enabled=false")
    run = fusedwalk("replay", recording, *changed, "--json", "--plot", tmp_path / "replay.png")
    result = json.loads(run.stdout)
    assert (run.returncode, result["reproduced"]) == (0, False)
    assert result["max_difference"] > 0.01
    assert result["max_tilt_difference"] == 0.0
    assert (tmp_path / "replay.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("rest", [b"", bytes(5000), b"\xff" * 5000], ids=["cut", "zeros", "ones"])
def test_a_recording_cut_off_by_a_power_loss_replays_up_to_the_cut(recording, tmp_path, rest):
    with recording.open("rb") as file:
        summary = make_reader(file).get_summary()
    goals = next(n for n, channel in summary.channels.items() if channel.topic == "goals")
    chunks = [chunk for chunk in summary.chunk_indexes if goals in chunk.message_index_offsets]
    last = chunks[min(2, len(chunks) - 1)]
    cut = tmp_path / "cut.mcap"
    cut.write_bytes(recording.read_bytes()[: last.chunk_start_offset + 100] + rest)
    result = replay(cut)
    assert result.cut_off
    assert result.reproduced


@pytest.mark.parametrize("content", [b"", b"t,x\n0,1\n", b"\x89MCAP0\r\n"])
def test_another_kind_of_file_is_refused(tmp_path, content):
    (tmp_path / "other.mcap").write_bytes(content)
    with pytest.raises(FusedwalkError, match="not a recording"):
        replay(tmp_path / "other.mcap")


def test_a_newer_format_is_refused(recording, tmp_path):
    version = b"version\x01\x00\x00\x00"
    newer = recording.read_bytes().replace(version + b"4", version + b"5", 1)
    (tmp_path / "newer.mcap").write_bytes(newer)
    with pytest.raises(FusedwalkError, match="upgrade fusedwalk"):
        replay(tmp_path / "newer.mcap")


def test_a_recording_is_never_overwritten(recording, tmp_path):
    before = recording.read_bytes()
    run = fusedwalk(*Stack(tmp_path, "--record", recording).command[3:])
    assert (run.returncode, len(run.stderr.splitlines())) == (1, 1)
    assert "exists" in run.stderr
    assert recording.read_bytes() == before
