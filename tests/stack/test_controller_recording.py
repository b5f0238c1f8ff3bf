"""`Controller(record=...)` writes the file that `up --record` does."""

import copy
import os
import subprocess
import sys
import threading
from math import nan

import pytest
from mcap.reader import make_reader
from recording_support import read_topics
from viewer_rules import check_recording

from fusedwalk import Controller, FusedwalkError, Simulator
from fusedwalk._runtime.recording import space
from fusedwalk._runtime.recording.replay import replay


def run(controller, sim, ticks, spoil=lambda read: None):
    goals = []
    for _ in range(ticks):
        spoil(read := list(sim.read()))
        goals.append(controller.step(*read).tolist())
        sim.step(goals[-1], controller.torque)
    return goals


def replayed(path, patch=None):
    with path.open("rb") as file:
        return replay(file, path, patch or {})[0]


def lose_gyro(read):
    read[1][0] = nan


def spike_gyro(read):
    read[1][1] = 35.7


def zero_encoder(read):
    read[3][3] = 0.0


def eventful(controller):
    sim = Simulator("igus", 2, wear="field")
    controller.walk(0.2)
    controller.set_parameters({"gait.lift": 0.06})
    goals = run(controller, sim, 460)
    for spoil in (lose_gyro, spike_gyro, zero_encoder):
        goals += run(controller, sim, 1, spoil) + run(controller, sim, 10)
    sim.push(y=3.0)
    controller.head(0.3)
    controller.set_parameters({"feedback.sagittal.arm.p": 0.5})
    controller.walk_to(1.0, 0.2)
    goals += run(controller, sim, 130)
    controller.estop()
    goals += run(controller, sim, 2)
    controller.enable()
    return goals + run(controller, sim, 20)


@pytest.mark.parametrize("planner", [True, lambda state: {"time_to_step": state.time_to_exchange}])
def test_it_holds_every_goal_and_replays_to_the_bit(tmp_path, planner):
    path = tmp_path / "walk.mcap"
    with Controller("igus", planner, record=path) as controller:
        goals = eventful(controller)
    assert [message["positions"] for message in read_topics(path, "goals")[0]] == goals
    result = replayed(path)
    assert (result.compared, result.max_difference) == (len(goals) - 1, 0.0)
    assert (result.torque_differences, result.cut_off) == (0, False)


def test_a_gyro_with_a_large_bias_replays_too(tmp_path):
    def bias(read):
        read[1][1] += 0.3

    with Controller(record=tmp_path / "walk.mcap") as controller:
        run(controller, Simulator(), 150, bias)
    assert controller.torque
    assert replayed(tmp_path / "walk.mcap").max_difference == 0.0


def test_it_opens_in_the_viewers_at_the_robots_own_pace(tmp_path):
    path = tmp_path / "walk.mcap"
    with Controller("op3", False, rate=50, record=path) as controller:
        run(controller, Simulator("op3", rate=50), 51)
    assert check_recording(path) >= {"state", "sensors", "scene/robot", "scene/frames"}
    with path.open("rb") as file:
        times = [message.log_time for *_, message in make_reader(file).iter_messages(["state"])]
    assert (times[-1] - times[0]) / 1e9 == pytest.approx(1.0)
    assert replayed(path).reproduced
    assert not replayed(path, {"halt.idle_extension": 0.2}).reproduced


def test_an_emergency_stop_before_the_first_step_outlasts_new_parameters(tmp_path):
    with Controller(record=tmp_path / "limp.mcap") as controller:
        controller.estop()
        controller.set_parameters({"gait.lift": 0.06})
        run(controller, Simulator(), 5)
    assert (controller.torque, controller.state.mode) == (False, "estop")
    assert replayed(tmp_path / "limp.mcap").reproduced


def test_neither_a_copy_nor_a_closed_controller_records(tmp_path):
    sim = Simulator()
    with Controller(record=tmp_path / "walk.mcap") as controller:
        run(controller, sim, 5)
        twins = copy.deepcopy((controller, sim))
        goals = run(*twins, 7)
    controller.close()
    assert run(controller, sim, 7) == goals
    assert replayed(tmp_path / "walk.mcap").ticks == 5


def test_a_file_that_cannot_be_begun_is_refused_and_kept(tmp_path):
    (tmp_path / "old.mcap").write_text("precious")
    with pytest.raises(FusedwalkError, match="exists"):
        Controller(record=tmp_path / "old.mcap")
    assert (tmp_path / "old.mcap").read_text() == "precious"
    with pytest.raises(FusedwalkError, match="cannot record"):
        Controller(record=tmp_path / "no" / "folder.mcap")


def test_no_step_waits_for_the_disk(tmp_path, monkeypatch):
    disk, waited = threading.Event(), []
    monkeypatch.setattr(os, "fsync", lambda _: waited.append(disk.wait(60)))
    with Controller(record=tmp_path / "walk.mcap") as controller:
        run(controller, Simulator(), 100)
        assert not waited
        disk.set()
    assert replayed(tmp_path / "walk.mcap").ticks == 100


def test_a_full_disk_ends_the_recording_whole_and_not_the_walk(tmp_path, monkeypatch, caplog):
    sim = Simulator()
    with Controller(record=tmp_path / "walk.mcap") as controller:
        run(controller, sim, 20)
        monkeypatch.setattr(space, "must_end", lambda *_: True)
        while not caplog.text and sim.t < 60:
            run(controller, sim, 20)
        run(controller, sim, 20)
    result = replayed(tmp_path / "walk.mcap")
    assert "nearly full" in caplog.text and controller.torque
    assert (result.reproduced, result.cut_off) == (True, False)
    assert 20 <= result.ticks <= controller.state.tick - 19


@pytest.mark.slow
def test_a_program_that_crashes_leaves_a_whole_file(tmp_path):
    script = (
        "import sys, fusedwalk\n"
        "c, s = fusedwalk.Controller(record=sys.argv[1]), fusedwalk.Simulator()\n"
        "for _ in range(30): s.step(c.step(*s.read()))\n"
        "raise ValueError"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "walk.mcap"], timeout=90, check=False)
    result = replayed(tmp_path / "walk.mcap")
    assert (result.ticks, result.cut_off, result.reproduced) == (30, False, True)
