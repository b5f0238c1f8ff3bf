import json
import os
import signal

import numpy as np
import pytest
from hardware_support import EmulatorProcess
from recording_support import fusedwalk, read_topics
from stack_support import Stack, wait_until

pytestmark = pytest.mark.slow

WALKS = {
    "forward": (0.21, 0.0, 0.0),
    "back": (-0.15, 0.0, 0.0),
    "sideways": (0.0, 0.10, 0.0),
    "turning": (0.0, 0.0, 0.6),
    "mixed": (0.12, -0.06, 0.3),
}


@pytest.fixture(scope="module")
def walks(tmp_path_factory):
    """For each walk, the rows of time, true pose, share of the left foot, and goals."""
    folder = tmp_path_factory.mktemp("walks")
    with Stack(folder, "--clock", "lockstep", "--record", folder / "run.mcap") as stack:
        state = stack.wait_for_mode("standing")
        for vx, vy, wz in WALKS.values():
            velocity = {"vx": vx, "vy": vy, "wz": wz, "ttl": 60}
            stack.http.post("/v1/gait/velocity", json=velocity).raise_for_status()
            for until in range(20, 70, 20):
                stack.wait_for_state(lambda s, t=state["t"] + until: s["t"] > t)
            stood = stack.wait_for_mode("standing", "fallen")
            assert stood["mode"] == "standing", f"it fell at {velocity}"
            state = stack.wait_for_state(lambda s, t=stood["t"] + 1.0: s["t"] > t)
    worlds, targets, goals = read_topics(folder / "run.mcap", "world", "targets", "goals")
    rows = np.array(
        [
            (w["t"], *(w["truth"][k] for k in ("x", "y", "yaw")), t["support"][1], *g["positions"])
            for w, t, g in zip(worlds, targets, goals, strict=False)
        ]
    )
    edges = np.flatnonzero(np.diff([message["standing"] for message in targets]))
    spans = zip(WALKS, edges[::2], edges[1::2], strict=True)
    return {name: rows[start - 10 : end + 11] for name, start, end in spans}


@pytest.mark.parametrize("name", WALKS)
def test_a_minute_at_the_commanded_speed(walks, name):
    assert len(walks[name]) > 6000
    t, x, y, yaw = walks[name][:6000, :4].T
    moved = (np.diff(x + 1j * y) * np.exp(-1j * yaw[:-1])).sum()
    true = np.array([moved.real, moved.imag, np.unwrap(yaw)[-1] - yaw[0]]) / (t[-1] - t[0])
    for measured, commanded in zip(true, WALKS[name], strict=True):
        assert measured == pytest.approx(commanded, abs=0.2 * abs(commanded) or 0.02)


@pytest.mark.parametrize("name", WALKS)
def test_it_starts_and_stops_on_both_feet_without_a_jump(walks, name):
    left_share, steps = walks[name][:, 4], np.abs(np.diff(walks[name][:, 5:], axis=0)).max(axis=1)
    assert left_share[[10, 11, -11, -10]] == pytest.approx(0.5, abs=0.1)
    assert max(steps[:12].max(), steps[-12:].max()) < 0.03
    assert steps.max() < 0.15


def test_lockstep_goes_on_after_a_restart_of_any_service(start_stack):
    stack = start_stack("--clock", "lockstep")
    for service in ("planner", "gait", "imu", "actuators", "sim", "api"):
        stack.wait_for_mode("standing")
        pid = stack.pid(service)
        os.kill(pid, signal.SIGKILL)
        stack.wait(lambda s=service, p=pid: stack.pid(s) != p and stack.healthy(), "a restart")
        tick = stack.state()["tick"]
        stack.wait_for_state(lambda state, tick=tick: state["tick"] > tick + 50)
    stack.wait_for_mode("standing")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_real_robot_comes_to_stand_before_the_stack_ends(tmp_path, number):
    path = tmp_path / "run.mcap"
    with (
        EmulatorProcess(tmp_path, "igus", "--clock", "lockstep") as emulator,
        Stack(tmp_path, "--device", emulator.link, "--record", path) as stack,
    ):
        stack.wait_for_state(lambda state: not state["faults"])
        stack.http.post("/v1/enable").raise_for_status()
        stack.wait_for_mode("standing")
        stack.http.post("/v1/gait/velocity", json={"vx": 0.1, "ttl": 60}).raise_for_status()
        stack.wait_for_state(lambda state: state["step"] > 3)
        stack.process.send_signal(number)
        stack.process.wait(60)
        wait_until(lambda: not (stack.state_dir / "bus").exists(), "the services to end")
        status = emulator.send("status")
    assert len(status["torque"]) == 20
    assert status["tilt"] < 0.2
    assert read_topics(path, "targets")[0][-1]["standing"]
    assert fusedwalk("replay", path).returncode == 0


def test_the_robot_stays_upright_when_services_die_or_hang():
    flags = ("--kind", "kills", "--trials", 4, "--jobs", 1, "--json")
    result = json.loads(fusedwalk("bench", "faults", *flags).stdout)
    assert {trial["service"] for trial in result["details"]} == {"gait", "imu", "planner", "api"}
    assert result["upright"] >= 3  # The stated rate allows an occasional fall.
    assert all(trial["healthy_after"] and trial["reason"] for trial in result["details"])


def test_the_latency_benchmark_measures_every_part():
    result = json.loads(fusedwalk("bench", "latency", "--seconds", 2, "--json").stdout)
    assert result["ratio"] == result["quiet"]["timing"]["median_ms"] / result["ring"]["median_ms"]
    assert len(result["quiet"]["processes"]) == 7
    assert result["states_per_second"] > 0
    assert result["requests_per_second"] > 0
    assert result["memory_mb"] < 500
