import json
import subprocess
from math import tau

import pytest
from stack_support import FUSEDWALK, clean_environment

from fusedwalk import Client
from fusedwalk_common.rotations import wrap
from fusedwalk_imu import calibration


def guide(stack, *arguments):
    command = [*FUSEDWALK, "calibrate", *arguments, "--url", stack.url, "--json"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(command, env=clean_environment(), text=True, **pipes)


def saved(stack, condition):
    path = stack.state_dir / "simulated/imu.toml"
    return stack.wait(lambda: condition(known := calibration.load(path)) and known, "the file")


def status(stack):
    return stack.http.post("/v1/imu/calibration", json={}).raise_for_status().json()


@pytest.mark.slow
def test_the_mounting_is_guided_and_saved(start_stack):
    stack = start_stack("--clock", "lockstep", "--no-planner")
    stack.wait_for_mode("standing")
    abandoned = guide(stack, "mounting")
    assert "nothing was changed" in abandoned.communicate("\n", timeout=90)[1]
    assert (abandoned.returncode, status(stack)["poses"]) == (1, [])

    printed, said = guide(stack, "mounting").communicate("\ns\ns\ns\ns\n", timeout=90)
    assert printed, said
    answer = json.loads(printed)
    assert "only the tilt" in answer["warnings"][0]
    known = saved(stack, lambda known: known != calibration.Calibration())
    assert list(known.mounting) == answer["calibration"]["mounting"]
    # The trunk's slight lean in standing has been called upright.
    lean = stack.state()["truth"]["quaternion"]
    assert known.mounting[1:3] == pytest.approx(lean[1:3], abs=0.003)


@pytest.mark.slow
def test_the_gyro_is_guided_and_outlasts_a_restart(start_stack):
    """The robot turns itself, by about a turn, and the scale must be what that falls short by."""
    stack = start_stack("--clock", "lockstep", "--no-planner")
    stack.wait_for_mode("standing")
    turned = []
    with guide(stack, "gyro", "--turns", "1") as person, Client(stack.url) as client:
        for leg, wz in enumerate((0.5, -0.5), start=1):
            print(file=person.stdin, flush=True)
            stack.wait(lambda leg=leg: len(status(stack)["turned"]) == leg, "the next leg")
            angle, yaw = 0.0, client.state().truth.yaw
            client.walk(wz=wz, ttl=10)
            for state in client.telemetry(10):
                angle, yaw = angle + wrap(state.truth.yaw - yaw), state.truth.yaw
                if abs(angle) > 0.8 * tau and client.walking:
                    client.stop()
                if abs(angle) > 1.0 and state.mode != "walking":
                    break
            turned.append(abs(angle))
        answer = json.loads(person.communicate("\n", timeout=90)[0])
    assert tau / max(turned) - 0.01 < answer["gyro_scale"] < tau / min(turned) + 0.01
    saved(stack, lambda known: known.gyro_low)
    stack.stop()
    assert status(start_stack("--clock", "lockstep"))["gyro_scale"] == answer["gyro_scale"]
