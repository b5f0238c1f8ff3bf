"""`fusedwalk up --device` on the emulator's terminal: every part a process of its own."""

import subprocess
import sys
from pathlib import Path

import pytest
from hardware_support import KNEE, EmulatorProcess, feetech_op3, igus_folder, run_command
from stack_support import Stack, clean_environment, wait_until

EXAMPLE = Path(__file__).parents[2] / "examples" / "external_imu.py"
LOCKSTEP = ("--clock", "lockstep")


def post(stack, path, **body):
    """On a busy machine, a stalled service refuses a command."""
    stack.wait(lambda: stack.http.post(path, json=body or None).raise_for_status(), path)


def wait_for(stack, condition):
    """The API calls a state stale by the wall clock, which says nothing about the robot."""
    return stack.wait_for_state(lambda state: not state["stale"] and condition(state))


def stand_up(stack):
    post(stack, "/v1/enable")
    stack.wait_for_mode("standing")


def walk(stack, seconds, vx=0.1):
    """Walks throughout, by the robot's clock."""
    post(stack, "/v1/gait/velocity", vx=vx, ttl=60)
    start = stack.wait_for_mode("walking")["t"]
    state = wait_for(stack, lambda s: s["t"] > start + seconds or s["mode"] != "walking")
    assert (state["mode"], state["reason"]) == ("walking", "")


def codes(state):
    """Without the one that only says how busy this machine is."""
    return [fault["code"] for fault in state["faults"] if fault["code"] != "slow_loop"]


def test_a_robot_starts_limp_survives_its_cable_and_obeys_the_emergency_stop(tmp_path):
    (tmp_path / "state").mkdir()
    (tmp_path / "state/joints.toml").write_text(f"version = 1\njoints.{KNEE}.servo_zero = 2348\n")
    with (
        EmulatorProcess(tmp_path, "igus", *LOCKSTEP, "--event", f"offset:{KNEE}=300") as emulator,
        Stack(tmp_path, "--device", emulator.link) as stack,
    ):
        state = wait_for(stack, lambda state: state["mode"] == "limp" and not codes(state))
        assert (max(map(abs, state["positions"])), emulator.send("status")["torque"]) == (0.0, [])
        stand_up(stack)

        emulator.send("unplug")
        state = wait_for(stack, lambda state: "readings_stale" in codes(state))
        assert any(f"{emulator.link} was unplugged" in f["message"] for f in state["faults"])
        emulator.send("replug")
        state = wait_for(stack, lambda state: codes(state) == ["port"])
        stand_up(stack)
        walk(stack, 1.0)

        post(stack, "/v1/estop")
        stopped = stack.wait_for_mode("estop")["tick"]
        wait_for(stack, lambda state: state["tick"] > stopped)
        assert emulator.send("status")["torque"] == []


@pytest.mark.slow
@pytest.mark.parametrize("name", ["igus", "igus-on-protocol-2", "op3"])
def test_it_walks_thirty_seconds(tmp_path, name):
    robot = igus_folder(tmp_path, 2) if name == "igus-on-protocol-2" else name
    with (
        EmulatorProcess(tmp_path, robot, *LOCKSTEP) as emulator,
        Stack(tmp_path, "--robot", robot, "--device", emulator.link) as stack,
    ):
        stand_up(stack)
        for _ in range(6):  # In parts, because each wait has a time-out.
            walk(stack, 5.0)
        status = emulator.send("status")
        assert status["truth"]["x"] > 1.5
        assert status["tilt"] < 0.3

        emulator.send("loss=0.01", "damage=0.01")
        walk(stack, 3.0)
        assert emulator.send("status")["spoilt_packets"] > 60


@pytest.mark.slow
def test_it_walks_on_a_separate_imu_and_stops_without_it(tmp_path):
    robot = igus_folder(tmp_path, 2, "none")
    with (
        EmulatorProcess(tmp_path, robot, *LOCKSTEP) as emulator,
        Stack(tmp_path, "--robot", robot, "--device", emulator.link) as stack,
    ):
        wait_for(stack, lambda state: "imu_silent" in codes(state))
        command = [sys.executable, EXAMPLE, f"{emulator.link}-imu", "--state-dir", stack.state_dir]
        with subprocess.Popen(command, env=clean_environment()) as example:
            try:
                wait_for(stack, lambda state: not codes(state))
                stand_up(stack)
                walk(stack, 4.0)
                assert emulator.send("status")["truth"]["x"] > 0.1
            finally:
                example.terminate()
        wait_for(stack, lambda s: s["mode"] == "fault" and "imu_silent" in codes(s))


@pytest.mark.slow
def test_a_restarted_stack_keeps_the_robot_up_until_the_emergency_stop(tmp_path):
    with EmulatorProcess(tmp_path, "igus", *LOCKSTEP) as emulator:
        with Stack(tmp_path, "--device", emulator.link) as stack:
            stand_up(stack)
            doctor = run_command("doctor", "--device", emulator.link, "--json")
            assert "is in use" in doctor.stdout
        with Stack(tmp_path, "--device", emulator.link) as stack:
            wait_for(stack, lambda state: codes(state) == ["servos_holding"])
            assert len(emulator.send("status")["torque"]) == 20
            post(stack, "/v1/estop")
            wait_until(lambda: emulator.send("status")["torque"] == [], "limp servos")


@pytest.mark.slow
def test_a_feetech_robot_with_a_serial_imu_walks_with_two_percent_of_its_packets_lost(tmp_path):
    robot = feetech_op3(tmp_path, 'kind = "witmotion"\nport = "/dev/ttyUSB1"')
    with EmulatorProcess(tmp_path, robot, *LOCKSTEP) as emulator:
        where = ("--robot", robot, "--device", emulator.link)
        doctor = run_command("doctor", *where, "--state-dir", tmp_path)
        assert (doctor.returncode, "the IMU reads 9." in doctor.stdout) == (0, True), doctor.stdout
        emulator.send("loss=0.02")
        with Stack(tmp_path, *where) as stack:
            wait_for(stack, lambda state: state["mode"] == "limp" and not codes(state))
            stand_up(stack)
            for _ in range(2):
                walk(stack, 4.0)
            status = emulator.send("status")
            assert status["truth"]["x"] > 0.4
            assert status["spoilt_packets"] > 300

            post(stack, "/v1/gait/stop")
            stack.wait_for_mode("standing")
            emulator.send("imu-silent")
            state = wait_for(stack, lambda state: "imu_silent" in codes(state))
            assert any("the WitMotion IMU on" in fault["message"] for fault in state["faults"])
            emulator.send("imu-back")
            wait_for(stack, lambda state: "imu_silent" not in codes(state))
