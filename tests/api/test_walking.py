"""Walking through the API: injected step times, the command line and the examples."""

import hashlib
import itertools
import re
import socket
import subprocess
import sys
from math import hypot
from pathlib import Path

import pytest
from stack_support import FUSEDWALK, Stack, clean_environment, stood_up

from fusedwalk import Bus, Client, RefusedError

EXAMPLES = Path(__file__).parents[2] / "examples"
RELEASED = {
    "external_imu.py": "07e30bd101cd7041",
    "minimal_planner.py": "f72089a3ba196a05",
    "own_loop.py": "3600dd8e7a7d676f",
    "step_timing.py": "d08de8e531942bc7",
    "walk_square.py": "8494079dc8929a9a",
}


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("walking"), "--clock", "lockstep") as stack:
        yield stack


@pytest.fixture
def client(stack):
    with Client(stack.url, timeout=90) as client:
        yield stood_up(client)


def run(*command, url=""):
    environment = clean_environment(FUSEDWALK_URL=url)
    done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=240)
    assert done.returncode == 0, done.stderr
    return done.stdout


def fresh_states(client):
    """When a busy machine holds the whole stack up, stale states come in between."""
    return (state for state in client.telemetry(100) if not state.stale)


def numbers(text):
    return [[float(x) for x in re.findall(r"-?\d+\.\d+", line)] for line in text.splitlines()]


@pytest.mark.parametrize("name", RELEASED)
def test_the_examples_that_the_tests_run_are_those_of_the_first_release(name):
    """To change one, first copy it to tests/fixtures/v1/examples, and have the tests run both."""
    kept = Path(__file__).parents[1] / "fixtures" / "v1" / "examples" / name
    text = (kept if kept.exists() else EXAMPLES / name).read_text("utf-8")
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == RELEASED[name]


def test_the_controller_runs_in_a_loop_of_ones_own():
    output = run(sys.executable, EXAMPLES / "own_loop.py")
    [(walked, believed)] = numbers(output)
    assert output.startswith("standing")
    assert 0.7 < walked < 1.4 and believed == pytest.approx(walked, rel=0.15)


def test_injected_step_times_are_met_within_20_ms(client):
    """A plan counts from its arrival, so its clock starts on the tick that first follows it."""
    errors = {}
    for duration in (0.3, 0.4, 0.5, 0.6, 0.7) * 20:
        if duration in errors:
            continue
        client.velocity(ttl=60)  # In lockstep a minute can pass between two keep-alives.
        client.sleep(1.0)
        states = fresh_states(client)
        next(states)
        step = client.wait_for(lambda state: state.time_since_exchange < 0.06).step
        try:
            accepted = client.step_timing(step, duration)
        except RefusedError as refusal:
            assert refusal.status == 409  # The step ran out before the plan got there.
            continue
        assert accepted == {"step": step, "time_to_step": duration, "step_size": None}
        seen = [next(states)]
        while seen[-1].step <= step:
            seen.append(next(states))
        if any(b.tick != a.tick + 1 for a, b in itertools.pairwise(seen)):
            continue  # This client fell behind and lost states, so it cannot time the step.
        arrival = next(a.t for a, b in itertools.pairwise(seen) if b.timing_source == "external")
        errors[duration] = seen[-1].t - arrival - duration
    print("errors of step times:", {asked: round(error, 4) for asked, error in errors.items()})
    assert len(errors) == 5 and max(map(abs, errors.values())) <= 0.02
    assert client.sleep(1.5).timing_source == "planner"
    with pytest.raises(RefusedError, match="is over") as refused:
        client.step_timing(step, 0.4)
    assert (refused.value.status, refused.value.field) == (409, "step")


def test_a_walk_may_follow_a_reset_at_once_and_is_kept_while_the_robot_stands_up(client):
    client.set_parameters({"safety.ramp_time": 10.0})  # Long, by the wall clock too.
    try:
        client.sleep(1.1)
        client.reset()
        client.walk(0.1, ttl=60)
        state = client.sleep(0.5)
        assert (state.mode, state.command.vx, state.velocity.vx) == ("starting", 0.1, 0.0)
        assert client.sleep(12.0).mode == "walking"
    finally:
        client.reset_parameters()


def test_keep_alive_cannot_revive_an_expired_walk(client):
    body = {"vx": 0.1, "ttl": 1.0}
    client.velocity(**body)
    client.wait_for(lambda state: "expired" in state.reason)
    with pytest.raises(RefusedError, match="expired"):
        client.request("POST", "/gait/keep-alive", body)
    assert client.state().command.vx == 0


def test_a_latched_stop_holds_against_every_client_until_enable(stack, client):
    client.walk(0.1, ttl=60)
    client.wait_for("walking")
    assert "latched" in run(*FUSEDWALK, "stop", "--latch", url=stack.url)
    with pytest.raises(RefusedError, match="latched"):
        client.sleep(1000.0)
    with Bus(state_dir=stack.state_dir, timeout=90) as bus:
        for walk in (client.velocity, bus.walk):
            with pytest.raises(RefusedError, match="enable") as refused:
                walk(0.1)
            assert refused.value.status == 409
        assert client.state().stop_latched
        for stopper, releaser in ((client, bus), (bus, client)):
            stopper.stop(latch=True)
            releaser.enable()
            client.velocity(0.1)  # At once.


def test_a_robot_that_lies_is_not_enabled_and_a_reset_leaves_nothing_behind(client):
    client.reset_odometry(3.0, 2.0, 1.0)
    client.estop()
    client.push(x=5.0)
    client.wait_for(lambda state: state.truth.z < 0.15)
    client.sleep(1.0)
    with pytest.raises(RefusedError, match="sim/reset") as refused:
        client.enable()
    assert (refused.value.status, client.sleep(0.2).mode) == (409, "estop")
    client.reset()
    client.enable()
    state = client.wait_for("standing", 90)
    assert (state.reason, state.faults) == ("", [])
    assert (state.odometry.x, state.odometry.y, state.odometry.yaw) == pytest.approx(
        (state.truth.x, state.truth.y, state.truth.yaw), abs=0.05
    )


def test_a_walk_ends_for_good_when_the_robot_is_lifted(client):
    body = {"vx": 0.0, "ttl": 60.0}  # On the spot, its command looks like that of standing.
    client.velocity(**body)
    height = client.wait_for("walking").truth.z
    client.lift(0.2)
    state = client.wait_for(lambda state: state.mode == "lifted" and state.truth.z > height + 0.15)
    assert not state.odometry.valid
    with pytest.raises(RefusedError, match="put it down"):
        client.velocity()
    client.lift(0.0)
    assert client.wait_for("standing", 90).reason == ""
    with pytest.raises(RefusedError, match="starts a new walk"):
        client.request("POST", "/gait/keep-alive", body)


@pytest.mark.slow
def test_a_stalled_client_costs_the_others_no_state(stack, client):
    with socket.socket() as stalled:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        stalled.connect(("127.0.0.1", stack.port))
        stalled.sendall(
            b"GET /v1/telemetry?rate=100 HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\n"
            b"Connection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
            b"Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
        )
        assert stalled.recv(12) == b"HTTP/1.1 101"
        # Megabytes of states, which is far more than its buffers and its queue hold.
        ticks = [state.tick for state in itertools.islice(fresh_states(client), 1500)]
    assert ticks == list(range(ticks[0], ticks[0] + 1500))


@pytest.mark.slow
def test_saving_the_integral_moves_it_into_the_halt_pose(client):
    lean = client.parameters()["feedback"]["sagittal"]["cycle"]["offset"] - 0.04
    client.set_parameters({"feedback.sagittal.foot.i": 0.5, "feedback.sagittal.cycle.offset": lean})
    try:
        client.walk(ttl=60)
        client.sleep(3.0)
        client.stop()
        client.wait_for("standing")
        before, old = client.sleep(1.0), client.parameters()["halt"]["sagittal"]["foot"]
        new = client.save_integral()["halt"]["sagittal"]["foot"]
        after = client.sleep(1.5)
        assert abs(new - old) > 0.002
        assert new - old == pytest.approx(before.feedback.sagittal.foot, abs=1e-4)
        assert after.feedback.sagittal.i == pytest.approx(0, abs=1e-6)
        assert after.targets == pytest.approx(before.targets, abs=1e-3)
    finally:
        client.reset_parameters()


def test_the_walk_command_walks_for_so_many_of_the_robots_seconds(stack, client):
    output = run(*FUSEDWALK, "walk", "--vx", "0.2", "--seconds", "4", url=stack.url)
    assert "The mode is standing" in output
    assert 0.6 < client.state().truth.x < 1.4


@pytest.mark.slow
def test_the_example_walks_a_square(stack, client):
    corners = numbers(run(sys.executable, EXAMPLES / "walk_square.py", "0.5", url=stack.url))
    for found, wanted in zip(corners, [(0.5, 0), (0.5, 0.5), (0, 0.5), (0, 0)], strict=True):
        assert found == pytest.approx(wanted, abs=0.12)
    truth = client.state().truth
    assert hypot(truth.x, truth.y) < 0.3 and abs(truth.yaw) < 0.4


@pytest.mark.slow
def test_the_example_sets_step_times(stack, client):
    output = run(sys.executable, EXAMPLES / "step_timing.py", "0.3", "0.45", url=stack.url)
    (_, short), (_, long) = numbers(output)
    # A plan's way to the robot adds to the step, and in lockstep much time passes on that way.
    assert 0.28 <= short < 0.6 and 0.43 <= long < 0.75
