"""msgpack over ZeroMQ, in a private folder of ipc sockets. `topics` is the table of what is there.

bus = Bus(settings.bus_folder)
bus.subscribe(topics.STATE, lambda report: ...)
answer = await bus.request(topics.GAIT, commands.Velocity(vx=0.1))
"""

import asyncio
import time
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from fusedwalk_common.bus.health import Health
from fusedwalk_common.bus.requests import TIMEOUT, Handler, Requester, Server
from fusedwalk_common.bus.sockets import Sockets
from fusedwalk_common.bus.streams import Publisher, Subscriber
from fusedwalk_common.bus.topics import Endpoint, M, Topic
from fusedwalk_common.commands import Command

_REPEAT_TIME = 0.05  # s
_RECORDER_TIMEOUT = 1.0  # s


class Bus(AbstractContextManager["Bus"]):
    """One process's end of the bus. Use it from one thread, which runs an asyncio loop."""

    def __init__(self, folder: Path, recorded: bool = False) -> None:
        self.sockets = Sockets(folder)
        self._recorded = recorded
        self._publishers: list[Publisher[Any]] = []
        self._requesters: dict[str, Requester] = {}

    def publisher(self, topic: Topic[M]) -> Publisher[M]:
        publisher = Publisher(self.sockets, topic, self._recorded)
        self._publishers.append(publisher)
        return publisher

    def subscribe(
        self, topic: Topic[M], on_message: Callable[[M], None] | None = None
    ) -> Subscriber[M]:
        """Call `on_message` with each message; or, without it, ask for `next()` or `newest()`."""
        return Subscriber(self.sockets, topic, on_message)

    def serve(self, endpoint: Endpoint, handle: Handler) -> None:
        """`handle` takes a command, and returns the answer or raises RefusedError."""
        Server(self.sockets, endpoint, handle)

    async def request(
        self,
        endpoint: Endpoint,
        command: Command,
        timeout: float = TIMEOUT,  # noqa: ASYNC109 (it is the command's expiry too)
    ) -> dict[str, Any]:
        """The service's answer. Raises its RefusedError, or one with status 503 if it is silent."""
        if endpoint.name not in self._requesters:
            self._requesters[endpoint.name] = Requester(self.sockets, endpoint)
        return await self._requesters[endpoint.name].request(command, timeout)

    def health(self, services: Iterable[str]) -> Health:
        return Health(self.sockets, services)

    async def wait_for_recorder(self) -> None:
        """Call it before the first message, so that a recording starts with that one."""
        deadline = time.monotonic() + _RECORDER_TIMEOUT
        for publisher in self._publishers if self._recorded else ():
            await publisher.wait_for_recorder(deadline)

    async def keep_repeating(self) -> None:
        """In lockstep a lost message would stop time, so an idle topic repeats its last one."""
        publishers = list(self._publishers)
        while True:
            await asyncio.sleep(_REPEAT_TIME)
            for publisher in publishers:
                publisher.repeat_if_idle()

    def close(self) -> None:
        self.sockets.close()

    def __exit__(self, *_: object) -> None:
        self.close()
