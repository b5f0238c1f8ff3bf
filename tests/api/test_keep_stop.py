"""With `keep_stop` a robot gets back on its feet, and a latched stop holds all the while."""

import json

import pytest
from stack_support import PATIENCE
from websockets.sync.client import connect

pytestmark = pytest.mark.slow


def test_the_stop_stays_latched_in_every_state_while_the_robot_rises(start_stack):
    stack = start_stack("--clock", "lockstep")
    stack.wait_for_mode("standing")
    stack.http.post("/v1/gait/stop", json={"latch": True}).raise_for_status()
    stack.wait_for_state(lambda state: state["stop_latched"])
    address = f"ws://127.0.0.1:{stack.port}/v1/telemetry?rate=100&fields=mode,stop_latched"
    with connect(address, proxy=None, max_queue=None) as socket:

        def stays_latched_until(mode):
            while (state := json.loads(socket.recv(PATIENCE))).get("mode") != mode:
                assert state.get("type") == "answer" or state["stop_latched"], state
            assert state["stop_latched"]

        stack.http.post("/v1/estop").raise_for_status()
        stays_latched_until("estop")
        stack.http.post("/v1/enable", json={"keep_stop": True}).raise_for_status()
        stays_latched_until("standing")
        stack.http.post("/v1/sim/push", json={"x": 15}).raise_for_status()
        stays_latched_until("fallen")
        assert stack.http.post("/v1/motions/play", json={"name": "get_up"}).status_code == 409
        socket.send(json.dumps({"type": "play", "name": "get_up", "keep_stop": True}))
        stays_latched_until("standing")
    assert "latched" in stack.http.post("/v1/gait/velocity").json()["message"]
    stack.http.post("/v1/enable").raise_for_status()
    stack.http.post("/v1/gait/velocity").raise_for_status()
