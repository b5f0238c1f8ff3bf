"""Renewing a command in the background, so that it expires only when its program is gone."""

import asyncio
import contextlib
import time
from typing import Any

from fusedwalk._runtime.client.transport import Transport, UnreachableError
from fusedwalk_common.errors import FusedwalkError, RefusedError

# In lockstep the robot's time runs many times faster than ours, so a ttl needs many renewals.
_RENEWALS_PER_TTL = 20


class Renewal:
    """Posts `body` to `path`, a route that can renew a command but never start one.

    It ends for good once the answer is `done`, a renewal is refused, or none gets through for the
    body's `ttl`. `sent` is when the command itself was sent, on the monotonic clock.
    """

    def __init__(self, transport: Transport, path: str, body: dict[str, Any], sent: float) -> None:
        self.error: FusedwalkError | None = None
        self.raised = False  # Whether the program has been told of the error.
        self.task = asyncio.create_task(self._renew(transport, path, body, sent))

    async def _renew(
        self, transport: Transport, path: str, body: dict[str, Any], renewed: float
    ) -> None:
        ttl, answer = float(body["ttl"]), dict[str, Any]()
        try:
            while not answer.get("done"):
                await asyncio.sleep(min(max(ttl / _RENEWALS_PER_TTL, 0.01), 0.25))
                if (sent := time.monotonic()) - renewed > ttl:
                    raise UnreachableError(f"no renewal got through for {ttl:g} s")
                with contextlib.suppress(UnreachableError, TimeoutError):
                    async with asyncio.timeout(renewed + ttl - sent):
                        answer = await transport.request(dict[str, Any], "POST", path, body)
                    renewed = sent
        except RefusedError as error:
            cause = str(error).partition("; POST /v1/gait/")[0]
            self.error = RefusedError(f"the walk ended: {cause}", error.field, error.status)
        except FusedwalkError as error:
            self.error = UnreachableError(f"the walk ended: {error}; check the connection")
