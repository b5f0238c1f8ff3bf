"""One stack in real time, which suffers one fault after another. The tests run in order.

A busy machine may stop this robot or even fell it, so they assert on logic and not on balance.
"""

import json
import os
import signal

import psutil
import pytest
from recording_support import edited, fusedwalk, read_topics
from stack_support import Stack, free_port

import fusedwalk as public
from fusedwalk_common.bus import Bus, topics
from fusedwalk_common.settings import Settings

PATCH = {"feed_forward": {"inertia_gain": 0.61}}


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("supervision")
    with Stack(folder, "--record", folder / "run.mcap") as stack:
        yield stack


def walk(stack):
    def walking():
        state = stack.state()
        if state["mode"] == "fallen":
            stack.http.post("/v1/sim/reset")
        stack.http.post("/v1/gait/velocity", json={"vx": 0.1, "ttl": 60})
        return state["mode"] == "walking" and state["velocity"]["vx"] > 0.05

    stack.wait(walking, "walking")


def strike(stack, service, number=signal.SIGKILL):
    pid = stack.pid(service)
    os.kill(pid, number)
    stack.wait(lambda: stack.pid(service) != pid and stack.healthy(), f"a new {service}")
    assert not psutil.pid_exists(pid)


@pytest.mark.parametrize("shared", ["--port", "--state-dir"])
def test_a_second_stack_gets_one_clear_line(stack, tmp_path, shared):
    flags = {"--port": free_port(), "--state-dir": tmp_path}
    flags[shared] = stack.port if shared == "--port" else stack.state_dir
    run = fusedwalk("up", *(part for pair in flags.items() for part in pair))
    (line,) = (run.stdout + run.stderr).splitlines()
    assert run.returncode == 1
    assert shared in line
    assert str(flags[shared]) in line
    stack.wait(stack.healthy, "the first stack to be unharmed")


@pytest.mark.parametrize(
    ("service", "number"),
    [("gait", signal.SIGKILL), ("imu", signal.SIGSTOP), ("planner", signal.SIGSTOP)],
)
def test_a_fault_stops_the_walk_for_good_and_says_why(stack, service, number):
    stack.http.patch("/v1/parameters", json=PATCH).raise_for_status()
    walk(stack)
    strike(stack, service, number)
    state = stack.wait_for_mode("standing", "fallen")
    assert state["reason"]
    later = stack.wait_for_state(lambda s: s["t"] > state["t"] + 0.5)
    assert (later["step"], later["command"]["vx"]) == (state["step"], 0.0)
    assert f"the {service} service" in stack.output


def test_the_actuators_repeat_the_targets_that_they_took(stack):
    with Bus(Settings(state_dir=str(stack.state_dir)).bus_folder) as bus:
        reads = bus.subscribe(topics.SENSORS)
        sensors = stack.wait(lambda: (s := reads.newest()) and s.taken and s, "targets")
    named = [tick for kind, tick in sensors.journal if kind == "targets"]
    assert [targets.tick for targets in sensors.taken] == named[-10:]


def stays_stopped_until_enabled(stack):
    since = stack.state()["tick"]
    state = stack.wait_for_state(lambda s: s["tick"] > since + 110 and s["truth"]["z"] < 0.35)
    assert state["mode"] == "estop"  # And the simulated servos have really let go.
    stack.http.post("/v1/sim/reset").raise_for_status()
    stack.wait_for_state(lambda s: s["truth"]["z"] > 0.4 and abs(s["fused_pitch"]) < 0.1)
    assert stack.state()["mode"] == "estop"
    stack.http.post("/v1/enable").raise_for_status()
    stack.wait_for_mode("starting", "standing")
    latch = stack.state_dir / "simulated/estop.toml"
    stack.wait(lambda: not latch.exists(), "the latch to clear")


@pytest.mark.parametrize("restart", [False, True])
def test_an_emergency_stop_holds_until_enable(stack, restart):
    walk(stack)
    with public.Bus(state_dir=stack.state_dir, timeout=30) as bus:
        bus.estop()
    if restart:  # At once, so that only the file can tell of the stop.
        strike(stack, "actuators")
    stays_stopped_until_enabled(stack)


def test_ctrl_c_leaves_nothing_behind(stack):
    children, services = stack.children(), stack.services()
    stack.process.send_signal(signal.SIGINT)
    assert stack.process.wait(60) == 0
    assert len(services) == 7
    assert not [child for child in children if child.is_running()]
    assert not (stack.state_dir / "bus").exists()
    assert "Traceback" not in stack.output


def test_the_emergency_stop_was_written_before_the_next_read_and_on_every_tick_after(stack):
    stack.stop()
    sensors, goals = read_topics(stack.folder / "run.mcap", "sensors", "goals")
    # The first stop. The second one's process may have died before a tick could record it.
    told = {c["type"]: s["tick"] for s in reversed(sensors) for c in s["commands"]}
    latched = {s["tick"] for s in sensors if told["estop"] - 1 <= s["tick"] < told["enable"]}
    assert len(latched) > 100
    # By the order of writing: after the enable, a late answer still bears the tick that it answers.
    off = [n for n, goal in enumerate(goals) if goal["tick"] in latched and not goal["torque"]]
    assert {goals[n]["tick"] for n in off} == latched
    assert [goal["tick"] for goal in goals[off[0] : off[-1]] if goal["torque"]] == []


def test_the_whole_run_replays_exactly_with_its_restarts_and_late_messages(stack):
    stack.stop()
    result = json.loads(fusedwalk("replay", stack.folder / "run.mcap", "--json").stdout)
    assert (result["max_difference"], result["torque_differences"]) == (0.0, 0)
    assert result["compared"] > 0.8 * result["ticks"]


def test_a_write_that_killed_actuators_left_unrecorded_is_no_difference(stack, tmp_path):
    stack.stop()
    path = stack.folder / "run.mcap"
    (sensors,) = read_topics(path, "sensors")
    told = next(s["tick"] for s in sensors if {"type": "estop"} in s["commands"])

    def kill(topic, message):
        switched_off = topic == "goals" and not message["torque"] and message["tick"] == told - 1
        return None if switched_off or message["tick"] > told else message

    result = json.loads(
        fusedwalk("replay", edited(path, tmp_path / "k.mcap", kill), "--json").stdout
    )
    assert (result["max_difference"], result["torque_differences"]) == (0.0, 0)
