"""The machine's floor: asyncio processes that pass bytes along the stack's hops, and do no more.

    sim → actuators → imu → gait → actuators → sim

Run as: ring.py NODE FOLDER RATE SECONDS SIZE... with the size of each hop's message.
"""

import asyncio
import json
import sys
import time
from collections.abc import Awaitable, Callable

import zmq
import zmq.asyncio

from fusedwalk_common.pacing import Pacer

HOPS = ("readings", "sensors", "attitude", "targets", "goals")
PUBLISHES = {"sim": (0,), "actuators": (1, 4), "imu": (2,), "gait": (3,)}

_NUMBER = 8  # bytes


async def _relay(
    receive: Callable[[], Awaitable[bytes]], output: zmq.asyncio.Socket, padding: bytes
) -> None:
    while True:
        await output.send((await receive())[:_NUMBER] + padding)


async def _pace(
    receive: Callable[[], Awaitable[bytes]],
    output: zmq.asyncio.Socket,
    padding: bytes,
    rate: float,
    seconds: float,
) -> None:
    """Counts latency and missed ticks just as the sim service does."""
    latencies: list[float] = []
    sent: dict[bytes, float] = {}

    async def collect() -> None:
        while True:
            if (then := sent.pop((await receive())[:_NUMBER], None)) is not None:
                latencies.append(time.perf_counter() - then)

    collecting = asyncio.create_task(collect())
    pacer, number, ticks, missed = Pacer(1.0 / rate), 0, 0, 0
    while ticks < seconds * rate:
        skipped = await pacer.wait()
        if latencies:  # Until the first answer, the other nodes are still starting.
            ticks, missed = ticks + 1 + skipped, missed + skipped + len(sent)
        number += 1
        sent.clear()
        sent[tag := number.to_bytes(_NUMBER)] = time.perf_counter()
        await output.send(tag + padding)
    collecting.cancel()
    print(json.dumps([latencies, ticks, missed]))


async def _node(name: str, folder: str, rate: str, seconds: str, *sizes: str) -> None:
    context, work = zmq.asyncio.Context(), []
    context.setsockopt(zmq.LINGER, 0)
    for hop in PUBLISHES[name]:
        output, source = context.socket(zmq.PUB), context.socket(zmq.SUB)
        output.bind(f"ipc://{folder}/{HOPS[hop]}")
        source.subscribe(b"")
        source.connect(f"ipc://{folder}/{HOPS[hop - 1]}")
        padding = bytes(int(sizes[hop]) - _NUMBER)
        if name == "sim":
            work.append(_pace(source.recv, output, padding, float(rate), float(seconds)))
        else:
            work.append(_relay(source.recv, output, padding))
    # The limit ends a node whose benchmark was killed.
    await asyncio.wait_for(asyncio.gather(*work), 2.0 * float(seconds) + 60.0)


if __name__ == "__main__":
    asyncio.run(_node(*sys.argv[1:]))
