"""From a read of the robot to its goals, through the real processes and through a bare ring."""

import asyncio
import contextlib
import json
import sys
import tempfile
import time
from collections.abc import Callable

import msgspec
import numpy as np
import psutil
from msgspec import Struct

from fusedwalk._measuring.stack import ring
from fusedwalk._measuring.stack.harness import Harness, end, standing_stack
from fusedwalk._measuring.stack.load import crowd
from fusedwalk_common.bus import topics
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.messages import Heartbeat

LONGEST_COMPARISON = 60.0  # s. Beyond it only the quiet run grows, to show growth of memory.

_WARM_UP = 3.0  # s


class Timing(Struct):
    median_ms: float
    p99_ms: float
    ticks: int
    missed_percent: float  # Skipped, or not answered before the next read.


class Usage(Struct):
    cpu_percent: float  # Of one core.
    memory_mb: float  # Resident. Libraries that processes share count for each of them.
    growth_mb: float


class Run(Struct):
    timing: Timing
    walking_percent: float
    processes: dict[str, Usage]


class LatencyReport(Struct):
    ring: Timing
    quiet: Run
    loaded: Run
    ratio: float  # The quiet stack's median over the ring's.
    states_per_second: float  # What the clients of the loaded run got.
    requests_per_second: float
    refused_requests: int
    message_bytes: dict[str, int]
    time_to_standing: float
    memory_mb: float
    growth_mb: float  # Over the quiet run.


async def measure(robot: str, seconds: float, on_stage: Callable[[str], None]) -> LatencyReport:
    short = min(seconds, LONGEST_COMPARISON)
    on_stage("Starting")
    async with standing_stack(robot) as stack:
        walking = asyncio.create_task(stack.keep_walking())
        try:
            await asyncio.sleep(_WARM_UP)
            sizes = await _message_sizes(stack)
            on_stage("The stack, quiet")
            quiet = await _watch(stack, seconds)
            on_stage("The stack, loaded")
            async with crowd(stack.settings) as served:
                loaded = await _watch(stack, short)
        finally:
            walking.cancel()
    on_stage("The bare ring")
    floor = await _ring(sizes, stack.settings.rate, short)
    return LatencyReport(
        ring=floor,
        quiet=quiet,
        loaded=loaded,
        ratio=quiet.timing.median_ms / floor.median_ms,
        states_per_second=served.states / short,
        requests_per_second=served.answers / short,
        refused_requests=served.refusals,
        message_bytes=sizes,
        time_to_standing=stack.time_to_standing,
        memory_mb=sum(usage.memory_mb for usage in quiet.processes.values()),
        growth_mb=sum(usage.growth_mb for usage in quiet.processes.values()),
    )


def _timing(latencies: list[float], ticks: int, missed: int) -> Timing:
    if not latencies or not ticks:
        raise FusedwalkError("no tick was answered in time; try again on a quieter machine")
    median, p99 = (1000.0 * np.percentile(latencies, (50, 99))).tolist()
    return Timing(median, p99, ticks, 100.0 * missed / ticks)


async def _message_sizes(stack: Harness) -> dict[str, int]:
    sizes = {}
    for topic in (topic for topic in topics.TOPICS if topic.name in ring.HOPS):
        subscriber = stack.bus.subscribe(topic)
        await asyncio.sleep(0.2)
        messages = [len(msgspec.msgpack.encode(m)) for m in iter(subscriber.next, None)]
        subscriber.socket.close()
        if not messages:
            raise FusedwalkError(f"the stack sends no {topic.name}; try a quieter machine")
        sizes[topic.name] = int(np.median(messages))
    return sizes


async def _watch(stack: Harness, seconds: float) -> Run:
    pids = {name: beat.pid for name, beat in stack.health.latest.items()}
    pids["launcher"] = stack.launcher.pid
    subscriber = stack.bus.subscribe(topics.HEARTBEATS["sim"])
    beats: list[Heartbeat] = []
    modes = []
    before, began = _usage(pids), time.monotonic()
    while (elapsed := time.monotonic() - began) < seconds or len(beats) < 2:
        await asyncio.sleep(0.1)
        beats += iter(subscriber.next, None)
        modes.append(stack.state.mode == "walking")
    after = _usage(pids)
    subscriber.socket.close()
    latencies = [latency for beat in beats[1:] for latency in beat.latencies]
    missed = beats[-1].missed - beats[0].missed
    usage = {
        name: Usage(100.0 * (cpu - before[name][0]) / elapsed, memory, memory - before[name][1])
        for name, (cpu, memory) in after.items()
    }
    return Run(
        _timing(latencies, len(latencies) + missed, missed), 100.0 * sum(modes) / len(modes), usage
    )


def _usage(pids: dict[str, int]) -> dict[str, tuple[float, float]]:
    """Each process's CPU seconds and megabytes."""
    try:
        processes = {name: psutil.Process(pid) for name, pid in sorted(pids.items())}
        return {
            name: (sum(process.cpu_times()[:2]), process.memory_info().rss / 1e6)
            for name, process in processes.items()
        }
    except psutil.Error:
        raise FusedwalkError("a service restarted in mid-run; try a quieter machine") from None


async def _ring(sizes: dict[str, int], rate: float, seconds: float) -> Timing:
    async with contextlib.AsyncExitStack() as cleanup:
        folder = cleanup.enter_context(tempfile.TemporaryDirectory(dir="/tmp"))
        arguments = [folder, str(rate), str(seconds), *(str(sizes[hop]) for hop in ring.HOPS)]
        nodes = {}
        for name in ring.PUBLISHES:
            nodes[name] = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", ring.__name__, name, *arguments),
                stdout=asyncio.subprocess.PIPE,
            )
            cleanup.push_async_callback(end, nodes[name])
        output, _ = await nodes["sim"].communicate()
    return _timing(*json.loads(output))
