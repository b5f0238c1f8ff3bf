"""Real rclpy nodes drive a simulated robot through `fusedwalk ros`, on loopback alone.

`make test-ros` installs ROS into an environment of its own, and names that one's Python.
"""

import contextlib
import os
import signal
import subprocess
import time
from pathlib import Path

import psutil
import pytest
from stack_support import PATIENCE, clean_environment, wait_until

from fusedwalk import Client

HERE = Path(__file__).parent
PYTHON = os.environ.get("FUSEDWALK_ROS_PYTHON")
TOKEN = "secret-for-this-test"
# In lockstep the robot's seconds pass in a blink, so commands must last many of them.
OPTIONS = ("-p", "rate:=10", "-p", "cmd_vel_timeout:=30")

pytestmark = [
    pytest.mark.ros,
    pytest.mark.slow,
    pytest.mark.skipif(PYTHON is None, reason="needs ROS 2; run `make test-ros`"),
]


@pytest.fixture
def stack(start_stack):
    """A new one for each test, so that its servos are cool however fast its time runs."""
    stack = start_stack("--clock", "lockstep", token=TOKEN)
    stack.wait_for_mode("standing")
    return stack


@contextlib.contextmanager
def ros_python(stack, name, *arguments, token=TOKEN):
    """A process in ROS's environment. `process.log` holds what it prints."""
    environment = clean_environment(
        FUSEDWALK_URL=stack.url,
        FUSEDWALK_TOKEN=token,
        FASTDDS_DEFAULT_PROFILES_FILE=str(HERE / "loopback.xml"),
        ROS_AUTOMATIC_DISCOVERY_RANGE="SYSTEM_DEFAULT",  # Which leaves it to that file.
        ROS_DOMAIN_ID="77",
        ROS_LOG_DIR=str(stack.folder / "log"),
        ROS_PYTHON_CHECK_FIELDS="1",
    )
    log = stack.folder / f"{name}.log"
    with log.open("w") as output:
        command = [PYTHON, *map(str, arguments)]
        process = subprocess.Popen(command, env=environment, stdout=output, stderr=output)
    process.log = log
    try:
        yield process
    finally:
        process.kill()
        process.wait()
        print(f"{name}:\n{log.read_text()}")


def start_bridge(stack, *options, **keywords):
    return ros_python(stack, "bridge", "-m", "fusedwalk", "ros", "--ros-args", *options, **keywords)


@pytest.fixture
def bridge(stack):
    with start_bridge(stack, *OPTIONS) as process:
        wait_until(
            lambda: process.poll() is not None or "connected to igus" in process.log.read_text(),
            "the bridge",
        )
        bound = {socket.laddr.ip for socket in psutil.Process(process.pid).net_connections()}
        assert bound == {"127.0.0.1"}
        yield process


def test_a_node_walks_a_square_by_the_odometry(stack, bridge):
    path, deadline = [], time.monotonic() + 3 * PATIENCE
    with (
        Client(stack.url, TOKEN, timeout=PATIENCE) as client,
        ros_python(stack, "square", HERE.parents[1] / "examples" / "ros_square.py") as square,
    ):
        for state in client.telemetry(rate=4):
            path.append(complex(state.truth.x, state.truth.y))
            assert state.mode != "fallen"
            assert time.monotonic() < deadline
            if square.poll() is not None:
                break
    assert square.returncode == 0
    assert square.log.read_text().count("corner at") == 4
    for corner in (1, 1 + 1j, 1j, 0):  # The robot was truly there, in this order.
        near = [n for n, place in enumerate(path) if abs(place - corner) < 0.4]
        assert near, corner
        path = path[near[0] :]


def test_topics_goals_and_services(stack, bridge):
    with ros_python(stack, "probe", HERE / "probe.py") as probe:
        assert probe.wait(4 * PATIENCE) == 0
    assert probe.log.read_text().endswith("all checked\n")
    # The probe leaves it on its way to a far goal, which must not outlive the bridge.
    assert stack.state()["task"] == "goto"
    bridge.send_signal(signal.SIGINT)
    assert bridge.wait(PATIENCE) == 0
    assert "expired" not in stack.wait_for_mode("standing")["reason"]
    assert "Traceback" not in bridge.log.read_text()


def test_what_cannot_work_ends_it_with_the_cause(stack):
    for rate, token, cause in ((0, TOKEN, "rate cannot be 0"), (10, "wrong", "token")):
        with start_bridge(stack, "-p", f"rate:={rate}", token=token) as process:
            assert process.wait(PATIENCE) == 1
        last = process.log.read_text().splitlines()[-1]
        assert last.startswith("fusedwalk: ")
        assert cause in last
