"""Limits and queues, on a clock of our own."""

import asyncio
import json

import httpx
from starlette.responses import Response

from fusedwalk_api import limits
from fusedwalk_api.access import Guard
from fusedwalk_api.shapes import LiveState
from fusedwalk_api.telemetry import Broadcast, Listener


def test_the_request_rate_is_limited_but_stopping_is_not():
    now = 0.0
    transport = httpx.ASGITransport(Guard(Response(), None, lambda: now))

    async def run():
        nonlocal now
        async with httpx.AsyncClient(transport=transport, base_url="http://localhost") as http:
            for _ in range(int(limits.REQUEST_RATE)):
                assert (await http.get("/v1/state")).status_code == 200
            refused = await http.get("/v1/state")
            assert (refused.status_code, refused.headers["retry-after"]) == (429, "1")
            assert (await http.post("/v1/estop")).status_code == 200
            assert (await http.post("/v1/gait/stop")).status_code == 200
            now += 2.5 / limits.REQUEST_RATE
            assert [(await http.get("/v1/state")).status_code for _ in range(3)] == [200, 200, 429]

    asyncio.run(run())


def test_a_stalled_client_keeps_only_the_newest_states():
    broadcast, stalled, slow = Broadcast(100.0), Listener({"rate": "100"}), Listener({"rate": "30"})
    broadcast.add(stalled)
    broadcast.add(slow)
    for tick in range(500):
        broadcast.offer(LiveState(tick=tick))
    ticks = [json.loads(frame)["tick"] for frame in stalled.states]
    assert ticks == list(range(500 - limits.QUEUED_STATES, 500))
    assert len(slow.states) == 150


def test_a_window_opens_as_far_as_states_are_confirmed():
    broadcast, listener = Broadcast(100.0), Listener({"rate": "100", "window": "4"})
    broadcast.add(listener)

    def sent_after(ticks):
        sent = []
        for tick in ticks:
            broadcast.offer(LiveState(tick=tick))
            sent += [json.loads(frame)["tick"] for frame in iter(listener.next_frame, None)]
        return sent

    assert sent_after(range(100)) == [0, 1, 2, 3]
    listener.confirm(3)
    listener.confirm(1)  # An older count takes nothing back.
    assert sent_after([100]) == [97, 98, 99]
    listener.confirm(7)
    assert sent_after(range(101, 110)) == [100, 101, 102, 103]
