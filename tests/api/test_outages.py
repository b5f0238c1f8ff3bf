"""The API and its clients while other services, or the API itself, are away. It needs a token."""

import asyncio
import contextlib
import os
import signal
import subprocess
import sys

import httpx
import psutil
import pytest
from stack_support import Stack, clean_environment, free_port, wait_until
from websockets import InvalidStatus
from websockets.sync.client import connect

from fusedwalk import AsyncClient, Client, FusedwalkError, RefusedError, State, UnreachableError

pytestmark = pytest.mark.slow

TOKEN = "s3cret&+/="
TTL = 30.0


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    # Lockstep, so that a busy machine cannot end a walk.
    with Stack(tmp_path_factory.mktemp("outages"), "--clock", "lockstep", token=TOKEN) as stack:
        yield stack


@pytest.fixture
def client(stack):
    stack.wait(stack.healthy, "a healthy stack")
    with Client(stack.url, TOKEN, timeout=90) as client:
        client.reset()
        client.enable()
        client.sleep(0.1)
        client.wait_for("standing", 90)
        yield client


@contextlib.contextmanager
def frozen(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGCONT)


def test_only_the_token_opens_the_api(stack):
    for token in (None, "wrong"):
        with Client(stack.url, token) as stranger:
            for attempt in (stranger.state, stranger.walk, lambda: next(stranger.telemetry())):
                with pytest.raises(RefusedError, match="token") as refused:
                    attempt()
                assert refused.value.status == 401
    address = f"ws://127.0.0.1:{stack.port}/v1/telemetry?{httpx.QueryParams(token=TOKEN)}"
    with connect(address, proxy=None, max_queue=None) as websocket:
        assert "mode" in websocket.recv(60)
    with pytest.raises(InvalidStatus, match="403"):
        connect(address, proxy=None, origin="http://elsewhere.example")
    assert stack.http.get("/v1/state", headers={"host": "robot.local"}).status_code == 200


def test_a_kept_walk_outlives_its_ttl_and_ends_with_the_client(stack, client):
    async def walk():
        async with AsyncClient(stack.url, TOKEN) as other:
            await other.walk(0.1, ttl=8.0)
            state = await other.sleep(10.0)
            assert other.walking and isinstance(state, State)
            assert (state.mode, state.command.vx) == ("walking", 0.1)

    asyncio.run(walk())
    assert client.wait_for("standing", 90).reason == ""


@pytest.mark.parametrize("vx", [0.0, 0.1])
def test_keep_alive_gives_way_to_anyone_else(stack, client, vx):
    for path, body, cause in [
        ("/v1/gait/stop", {}, "stopped"),
        ("/v1/gait/velocity", {"vy": 0.05, "ttl": 60}, "another velocity"),
        ("/v1/sim/reset", {}, "stopped"),
    ]:
        client.walk(vx, ttl=TTL)
        client.wait_for("walking")
        stack.http.post(path, json=body).raise_for_status()
        with pytest.raises(RefusedError, match=cause):
            client.sleep(1000.0)
        assert not client.walking
        state = client.state()
        assert (state.command.vx, state.command.vy) == (0, body.get("vy", 0))


def test_a_walk_that_lapsed_while_the_api_hung_is_not_resumed(stack, client):
    api = stack.pid("api")
    client.walk(0.1, ttl=1.0)
    with frozen(api):
        wait_until(lambda: not client.walking, "the client to give up")
    with pytest.raises(FusedwalkError, match="the walk ended"):
        client.sleep(1.0)
    client.wait_for(lambda state: state.mode == "standing" and "expired" in state.reason, 90)
    assert client.sleep(1.0).mode == "standing"


def test_clients_and_parameters_outlast_a_restart_of_the_api(stack, client):
    client.set_parameters({"speed": {"max_turn": 0.375}})
    states = client.telemetry(10, newest_only=True)
    next(states)
    client.walk(0.05, ttl=60.0)
    client.wait_for("walking")
    api = stack.pid("api")
    os.kill(api, signal.SIGKILL)
    wait_until(lambda: not psutil.pid_exists(api), "the API to end")
    back = client.wait_for(lambda _: True, 90)
    assert next(state for state in states if state.t > back.t).mode == "walking"
    assert client.sleep(3.0).command.vx == 0.05 and client.walking
    assert client.parameters()["speed"]["max_turn"] == 0.375


def test_a_silent_gait_makes_the_state_stale_and_says_why(stack, client):
    states = client.telemetry(10, newest_only=True)
    next(states)
    with frozen(stack.pid("gait")):
        state = next(state for state in states if state.stale)
        assert state.age >= 0.5 and state.faults and state.reason
        assert client.state().stale and not client.health().ready


def test_an_emergency_stop_latches_while_the_actuators_are_dead(stack, client):
    actuators = stack.pid("actuators")
    with frozen(actuators):
        stack.http.post("/v1/estop")
        with contextlib.suppress(ProcessLookupError):  # The launcher may have been quicker.
            os.kill(actuators, signal.SIGKILL)
    stack.wait(lambda: stack.pid("actuators") != actuators, "new actuators")
    assert client.wait_for("estop", 90).faults[0].code == "estop"
    assert client.sleep(1.0).mode == "estop"
    assert "Traceback" not in stack.output


def test_an_api_alone_explains_itself_and_keeps_the_latch(tmp_path):
    port = free_port()
    command = [sys.executable, "-m", "fusedwalk_api", f"--port={port}", f"--state-dir={tmp_path}"]
    with (
        subprocess.Popen([*command, "--device=/dev/null"], env=clean_environment()) as api,
        Client(f"127.0.0.1:{port}", timeout=90) as client,
    ):
        try:
            state = client.state()
            assert state.stale and state.mode == "limp" and state.truth is None
            assert "gait" in client.health().message
            for command, status in ((client.walk, 503), (client.push, 409), (client.estop, 503)):
                with pytest.raises(RefusedError) as refused:
                    command()
                assert refused.value.status == status
            wait_until(lambda: client.state().mode == "estop", "the latch")
            with pytest.raises(RefusedError, match="will start latched"):
                client.stop(latch=True)
            wait_until(lambda: client.state().stop_latched, "the stop's latch")
            with pytest.raises(RefusedError, match="latched"):
                client.velocity()
        finally:
            api.terminate()
            api.wait(60)
        with pytest.raises(UnreachableError, match="fusedwalk up"):
            client.stop()
