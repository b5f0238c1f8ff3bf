"""A crowd of clients for the API."""

import asyncio
import contextlib
import itertools
import json
import time
from collections.abc import AsyncIterator

from msgspec import Struct
from websockets.asyncio.client import ClientConnection, connect

from fusedwalk._measuring.stack.harness import SPEED
from fusedwalk_common.settings import Settings

CLIENTS = 20  # of the telemetry; one of them is stalled
REQUESTS = 200  # a second; every other one is a velocity command

_CONNECTIONS = 4


class Served(Struct):
    """What the clients really got, in all."""

    states: int = 0
    answers: int = 0
    refusals: int = 0


@contextlib.asynccontextmanager
async def crowd(settings: Settings) -> AsyncIterator[Served]:
    served = Served()
    address = f"ws://{settings.host}:{settings.port}/v1/telemetry?rate=50"
    clients = [await connect(address, proxy=None, ping_interval=None) for _ in range(CLIENTS)]
    clients[0].transport.pause_reading()
    try:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(_listen(client, served)) for client in clients[1:]]
            tasks += [group.create_task(_ask(settings, n, served)) for n in range(_CONNECTIONS)]
            yield served
            for task in tasks:
                task.cancel()
    finally:
        for client in clients:
            client.transport.abort()


async def _listen(client: ClientConnection, served: Served) -> None:
    while True:
        await client.recv(decode=False)
        served.states += 1


async def _ask(settings: Settings, turn: int, served: Served) -> None:
    """HTTP by hand: a client library would take more of the processor than the whole stack."""
    host, body = f"Host: {settings.host}:{settings.port}\r\n", json.dumps({"vx": SPEED})
    requests = (
        f"GET /v1/state HTTP/1.1\r\n{host}\r\n",
        f"POST /v1/gait/velocity HTTP/1.1\r\n{host}Content-Type: application/json\r\n"
        f"Content-Length: {len(body)}\r\n\r\n{body}",
    )
    reader, writer = await asyncio.open_connection(settings.host, settings.port)
    began = time.monotonic()
    with contextlib.closing(writer):
        for count in itertools.count():
            # A little off the ticks' grid, so that requests meet every part of a tick.
            due = began + 0.997 * (count * _CONNECTIONS + turn) / REQUESTS
            await asyncio.sleep(due - time.monotonic())
            writer.write(requests[count % 2].encode())
            head = (await reader.readuntil(b"\r\n\r\n")).lower()
            await reader.readexactly(int(head.partition(b"content-length:")[2].split()[0]))
            served.answers += 1
            served.refusals += not head.startswith(b"http/1.1 200")
