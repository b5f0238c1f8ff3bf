"""The client for asyncio programs."""

import contextlib
from typing import Self

from fusedwalk._runtime.client.moving import Moving
from fusedwalk._runtime.client.transport import Transport
from fusedwalk._runtime.client.tuning import Tuning
from fusedwalk_common.errors import FusedwalkError


class AsyncClient(Moving, Tuning):
    """`Client` for asyncio programs, with the same arguments, methods and errors.

    Await each method, use `async with` on the client, and `async for` on `telemetry`.

    Args:
        url: As for `Client`.
        token: As for `Client`.
        timeout: As for `Client`.

    Raises:
        RefusedError: The address or the token is malformed.
    """

    def __init__(
        self, url: str | None = None, token: str | None = None, *, timeout: float = 10.0
    ) -> None:
        self._transport = Transport(url, token, timeout)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        """Stop a walk that this client renews, and close the connections. `with` does this."""
        if self.walking:
            with contextlib.suppress(FusedwalkError):  # Then the ttl stops it.
                await self.stop()
        await self._transport.close()

    async def push(self, x: float = 0.0, y: float = 0.0) -> None:
        """Push the simulated robot's trunk, over the next 0.1 s.

        Args:
            x: The impulse along the world's x axis, in N·s.
            y: The impulse along its y axis.

        Raises:
            RefusedError: The robot is real (409).
        """
        await self._call("POST", "/sim/push", {"x": x, "y": y})

    async def lift(self, height: float) -> None:
        """Pick the simulated robot up by its trunk, or put it down.

        Args:
            height: How high to hold it, in m and at most 1. A height of 0 puts it down.

        Raises:
            RefusedError: The robot is real (409).
        """
        await self._call("POST", "/sim/lift", {"height": height})

    async def ball(self, x: float, y: float) -> None:
        """Put the simulated ball at rest on the floor. `state.truth.ball` then follows it.

        Args:
            x: The place in the world, in m. That is the frame of `state.truth`.
            y: Likewise.

        Raises:
            RefusedError: The robot is real, or stands in that place (409).
        """
        await self._call("POST", "/sim/ball", {"x": x, "y": y})

    async def floor_step(self, height: float, distance: float = 0.4) -> None:
        """Raise the simulated floor ahead of the robot.

        Args:
            height: In m, at most 0.1. A height of 0 levels the floor again.
            distance: From the trunk to the edge, in m.

        Raises:
            RefusedError: The robot is real (409).
        """
        await self._call("POST", "/sim/floor-step", {"height": height, "distance": distance})

    async def reset(self) -> None:
        """Put the simulated robot back on its feet at the origin, and restart its odometry.

        Raises:
            RefusedError: The robot is real (409).
        """
        self._let_go()
        await self._call("POST", "/sim/reset")
