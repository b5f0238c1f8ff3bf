"""The last seconds: what is kept, when it is saved, and what stays on the disk."""

import json

import pytest
from recording_support import fusedwalk, read_topics
from stack_support import Stack
from viewer_rules import check_recording

from fusedwalk._runtime.recording import last_seconds
from fusedwalk_api import black_box
from fusedwalk_api.black_box import Tape, Trigger
from fusedwalk_api.shapes import LiveState
from fusedwalk_common.state import Fault


def test_the_tape_holds_twenty_seconds_and_no_more_than_its_bytes():
    tape = Tape(rate=50)
    for tick in range(3000):
        for topic in ("sensors", "state"):
            tape.add(topic, b"%d" % tick)
    ticks = [int(frame) for topic, _, frame in tape.frames if topic == "sensors"]
    assert ticks == list(range(2000, 3000))
    for _ in range(1000):
        tape.add("plan", bytes(60_000))
    assert sum(len(frame) for *_, frame in tape.frames) <= black_box.MOST_BYTES


def saves(*spans):
    """When and for what it saves, given spans of seconds, mode and the faults' codes."""
    trigger, tick, found = Trigger(), 0, []
    for seconds, mode, *codes in spans:
        faults = [Fault(code, "", "warn" if code == "slow_loop" else "stop") for code in codes]
        for _ in range(10 * seconds):
            trigger.watch(LiveState(t=tick / 10, mode=mode, faults=faults), tick / 10)
            if due := trigger.take(tick / 10):
                found.append((tick / 10, due[0]))
            tick += 1
    return found


def test_a_fault_and_the_fall_that_it_leads_to_share_one_file():
    fault, fall = (2, "fault", "imu_frozen"), (30, "fallen", "fallen", "imu_frozen")
    assert saves((5, "walking"), fault, fall) == [(8.0, "fallen")]


def test_a_fault_that_comes_and_goes_is_saved_once_in_twenty_seconds_and_a_fall_always():
    flicker = [(1, "standing"), (1, "fault", "low_battery")] * 14
    found = saves(*flicker, (2, "fallen", "fallen"))
    assert found == [(5.0, "low_battery"), (27.0, "low_battery"), (29.0, "fallen")]


def test_neither_a_warning_nor_a_lift_nor_a_robot_that_never_stood_is_saved():
    assert saves((5, "walking"), (9, "walking", "slow_loop"), (9, "lifted", "lifted")) == []
    assert saves((1, "limp"), (9, "limp", "bus_starting"), (9, "fallen", "fallen")) == []


def test_the_newest_stay_and_faults_push_no_fall_out(tmp_path, monkeypatch):
    (tmp_path / "final-0003-fallen.mcap").write_bytes(bytes(100))
    for code in ["fallen"] * 12 + ["../estop"] * 30:
        last_seconds.next_path(tmp_path, code).write_bytes(bytes(100))
        last_seconds.prune(tmp_path)
    numbers = [int(path.name[:4]) for path in last_seconds.saved(tmp_path)]
    assert numbers == [*range(42, 37, -1), *range(12, 2, -1)]
    monkeypatch.setattr(last_seconds, "MOST_BYTES", 250)
    last_seconds.prune(tmp_path)
    left = sorted(path.name for path in tmp_path.iterdir())
    assert left == ["0041-_estop.mcap", "0042-_estop.mcap", "final-0003-fallen.mcap"]


@pytest.mark.slow
def test_a_stack_saves_and_explains_a_fall_even_if_it_is_ended_at_once(tmp_path):
    def fell():
        stood = stack.wait_for_mode("standing")["t"]
        stack.wait_for_state(lambda state: state["t"] > stood + 1.0)
        stack.http.post("/v1/sim/push", json={"y": -18}).raise_for_status()
        stack.wait_for_mode("fallen")

    with Stack(tmp_path, "--clock", "lockstep", "--wear", "field") as stack:
        assert stack.http.get("/v1/fall").json() == {"fall": None, "recording": None}
        fell()
        fall = stack.wait(lambda: stack.http.get("/v1/fall").json()["fall"], "an explanation")
        assert (fall["cause"], fall["direction"]) == ("push", "right")
        stack.wait(lambda: fall["summary"] in stack.output, "the log's line")
        found = fusedwalk("explain", "--state-dir", stack.state_dir, "--json")
        assert json.loads(found.stdout)["falls"] == [fall]
        stack.http.post("/v1/fall/dismiss").raise_for_status()
        assert stack.http.get("/v1/fall").json()["fall"] is None
        stack.http.post("/v1/sim/reset").raise_for_status()
        fell()
    second, first = last_seconds.saved(stack.state_dir / "simulated" / "falls")
    assert (first.name, second.name) == ("0001-fallen.mcap", "0002-fallen.mcap")
    assert check_recording(first) >= {"sensors", "state", "goals", "world", "scene/frames"}
    assert len(read_topics(second, "sensors")[0]) <= 2000
