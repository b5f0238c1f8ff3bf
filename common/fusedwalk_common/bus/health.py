"""Heartbeats: measuring a service's ticks, and telling who is alive."""

import os
import time
from collections import deque
from collections.abc import Iterable

from fusedwalk_common.bus.sockets import Sockets
from fusedwalk_common.bus.streams import Subscriber
from fusedwalk_common.bus.topics import HEARTBEATS
from fusedwalk_common.messages import Heartbeat, Message

HEARTBEAT_PERIOD = 0.2  # s
SILENCE = 1.0  # s without a heartbeat, after which a service is not alive

_WINDOW = 1.0  # s that rate and timing look back on


class Meter:
    def __init__(self, service: str) -> None:
        self._service = service
        self._tick, self._t, self._ticks = -1, 0.0, 0
        self._recent: deque[tuple[float, float]] = deque(maxlen=500)  # Start and duration.
        self.latencies: deque[float] = deque(maxlen=500)
        self.missed = 0
        self.problem = ""

    def ticked(self, message: Message, started: float) -> None:
        """Note a tick whose work began at `started`, by time.perf_counter, and has just ended."""
        if self._ticks:
            self.missed += max(0, message.tick - self._tick - 1)
        self._tick, self._t = message.tick, message.t
        self._ticks += 1
        self._recent.append((started, time.perf_counter() - started))

    def is_ticking(self) -> bool:
        return bool(self._recent) and time.perf_counter() - self._recent[-1][0] < _WINDOW

    def heartbeat(self) -> Heartbeat:
        recent, oldest = self._recent, time.perf_counter() - _WINDOW
        while recent and recent[0][0] < oldest:
            recent.popleft()
        beat = Heartbeat(
            tick=max(self._tick, 0),
            t=self._t,
            service=self._service,
            pid=os.getpid(),
            ticks=self._ticks,
            missed=self.missed,
            latencies=list(self.latencies),
            problem=self.problem,
        )
        self.latencies.clear()
        if len(recent) > 1:
            starts, durations = zip(*recent, strict=True)
            beat.rate = (len(starts) - 1) / (starts[-1] - starts[0])
            beat.worst_gap = max(map(float.__sub__, starts[1:], starts))
            beat.mean_work, beat.worst_work = sum(durations) / len(durations), max(durations)
        return beat


class Health:
    """The latest heartbeat of each service."""

    def __init__(self, sockets: Sockets, services: Iterable[str]) -> None:
        self.latest: dict[str, Heartbeat] = {}
        self._heard: dict[str, float] = {}
        for name in services:
            Subscriber(sockets, HEARTBEATS[name], self._hear)

    def _hear(self, beat: Heartbeat) -> None:
        self.latest[beat.service], self._heard[beat.service] = beat, time.monotonic()

    def silence(self, service: str) -> float:
        """Seconds since its last heartbeat; infinite before the first."""
        return time.monotonic() - self._heard.get(service, -float("inf"))

    def alive(self, service: str) -> bool:
        return self.silence(service) < SILENCE
