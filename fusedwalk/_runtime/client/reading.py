"""The part of the client that only looks: the connection, the state and the telemetry."""

import asyncio
import time
from collections.abc import AsyncGenerator, Callable
from typing import Any, get_args

from fusedwalk._runtime.client.clock import ClockOffset
from fusedwalk._runtime.client.transport import POLL_PAUSE, Transport
from fusedwalk_api.shapes import Geometry, Health, LiveState, RobotInfo
from fusedwalk_common.errors import FusedwalkError, RefusedError, suggest
from fusedwalk_common.state import Mode


class Reading:
    _transport: Transport
    _clock: ClockOffset

    async def request(self, method: str, path: str, body: Any = None) -> Any:
        """Call any route of the API.

        Args:
            method: "GET", "POST" or "PATCH".
            path: The route, with or without `/v1`, such as "/imu/calibration".
            body: What to send as JSON. numpy's numbers and arrays are welcome.

        Returns:
            The route's answer, as plain dictionaries and lists.

        Raises:
            RefusedError: The answer's status was not 200.
        """
        return await self._transport.request(object, method.upper(), path, body)

    async def _call(self, method: str, path: str, body: Any = None) -> dict[str, Any]:
        return await self._transport.request(dict[str, Any], method, path, body)

    async def state(self) -> LiveState:
        """Read the robot's state.

        Returns:
            The latest `State`, which also says whether it is `stale`.
        """
        return await self._transport.request(LiveState, "GET", "/state")

    async def robot_time(self, at: float | None = None) -> float:
        """Turn a time of this computer into the robot's, for the `t` of a command.

        It asks the robot at most twice a second, and allows for the network's delay. In lockstep
        the two clocks have no fixed relation, and it gives the time of the last tick.

        Args:
            at: A reading of `time.monotonic()`, such as when an image was taken. None means now.

        Returns:
            The same moment on the robot's clock, in s.

        Raises:
            RefusedError: `at` is over an hour away (422), or the gait sends no state (503).
        """
        return await self._clock.robot_time(at)

    async def health(self) -> Health:
        """Ask whether each service is alive and on time.

        Returns:
            The stack's health, also when it is not `ready`.

        Raises:
            RefusedError: The token is wrong or missing.
        """
        response = await self._transport.send("GET", "/health")
        if response.status_code not in (200, 503):
            raise self._transport.refusal(response.status_code, response.content)
        return self._transport.decode(response.content, Health)

    async def robot(self) -> RobotInfo:
        """Ask which robot this is.

        Returns:
            Its name, whether it is simulated, and its joints in the order of every array.
        """
        return await self._transport.request(RobotInfo, "GET", "/robot")

    async def geometry(self) -> Geometry:
        """Fetch the robot's model, to draw it or to compute where its parts are.

        Returns:
            The bodies, with their hinges and shapes.
        """
        return await self._transport.request(Geometry, "GET", "/robot/geometry")

    async def motions(self) -> list[str]:
        """Ask which whole-body motions the robot has.

        Returns:
            The names that `play` takes.
        """
        return [motion["name"] for motion in (await self._call("GET", "/motions"))["motions"]]

    def telemetry(
        self, rate: float = 50.0, *, newest_only: bool = False
    ) -> AsyncGenerator[LiveState]:
        """Stream the state. The stream reconnects by itself.

        Args:
            rate: States for each second of the robot's time, at most 2000.
            newest_only: Let a slow loop skip states, so that it never lags.

        Returns:
            An endless iterator of states.

        Raises:
            RefusedError: The rate is out of range, or the API has too many listeners.
        """
        return self._transport.stream(rate, newest_only)

    async def wait_for(
        self,
        condition: Mode | Callable[[LiveState], object],
        timeout: float = 30.0,  # noqa: ASYNC109 (the blocking twin has no other way)
    ) -> LiveState:
        """Wait until the robot is in a mode, or its state passes a test.

        Args:
            condition: A mode such as "standing", or a function that takes a state.
            timeout: How long to wait, in seconds of the wall clock.

        Returns:
            The first state that meets the condition and is not stale.

        Raises:
            RefusedError: There is no such mode.
            FusedwalkError: The time ran out. The message gives the robot's mode and faults.
        """
        if isinstance(condition, str) and condition not in get_args(Mode):
            raise RefusedError(f"no mode {condition!r}; {suggest(condition, get_args(Mode))}")
        deadline = time.monotonic() + float(timeout)
        while True:
            state = await self.state()
            met = state.mode == condition if isinstance(condition, str) else condition(state)
            if met and not state.stale:
                return state
            if time.monotonic() > deadline:
                awaited = condition if isinstance(condition, str) else "a state"
                raise FusedwalkError(f"waited {timeout:g} s for {awaited}, but {trouble(state)}")
            await asyncio.sleep(POLL_PAUSE)


def trouble(state: LiveState) -> str:
    """The mode, and what the state gives as its cause."""
    why = state.reason or "; ".join(fault.message for fault in state.faults)
    return f"the mode is {state.mode}: {why}" if why else f"the mode is {state.mode}"
