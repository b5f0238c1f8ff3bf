"""A stop that must not be lost, even if the service that it is for is away."""

import asyncio
import logging
from pathlib import Path

from fusedwalk_common.bus import Bus, topics
from fusedwalk_common.commands import Command
from fusedwalk_common.errors import FusedwalkError, RefusedError
from fusedwalk_common.latch import write_latch

_RETRY = 0.25  # s
_TIMEOUT = 2.0  # s that the caller waits for the service's word


class ReliableStop:
    """Repeats a command until it is confirmed.

    The service keeps its latch on disk. While it is silent, the file is written for it, so that it
    starts latched.
    """

    def __init__(self, bus: Bus, command: Command, latch: Path, what: str) -> None:
        self._bus, self._endpoint, self._command = bus, topics.endpoint_of(command), command
        self._latch, self._what = latch, what
        self._task: asyncio.Task[None] | None = None

    @property
    def unconfirmed(self) -> bool:
        return self._task is not None and not self._task.done()

    async def send(self) -> bool:
        """Whether the service confirmed it in time. If not, it goes on being repeated."""
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._repeat())
        done, _ = await asyncio.wait([self._task], timeout=_TIMEOUT)
        return bool(done)

    async def _repeat(self) -> None:
        latching = None
        while True:
            try:
                await self._bus.request(self._endpoint, self._command, _RETRY)
            except RefusedError:
                latching = latching or asyncio.create_task(asyncio.to_thread(self._set_latch))
                await asyncio.sleep(0.01)
            else:
                break
        if latching is not None:
            await latching  # Or it could be written after the enable that clears it.

    def _set_latch(self) -> None:
        try:
            write_latch(self._latch, self._what)
        except FusedwalkError as error:
            logging.getLogger(__name__).error("%s", error)
