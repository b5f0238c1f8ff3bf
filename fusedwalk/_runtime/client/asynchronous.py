"""The client for asyncio programs."""

import asyncio
import contextlib
import functools
import inspect
import time
from collections.abc import Callable, Coroutine
from typing import Any, Self

from msgspec import structs

from fusedwalk._runtime.client.clock import ClockOffset
from fusedwalk._runtime.client.parameters import ParameterMethods
from fusedwalk._runtime.client.reading import trouble
from fusedwalk._runtime.client.renewal import Renewal
from fusedwalk._runtime.client.transport import POLL_PAUSE, Transport
from fusedwalk._runtime.remote_methods import ClientMethods
from fusedwalk_api.shapes import LiveState
from fusedwalk_common import commands
from fusedwalk_common.errors import FusedwalkError, RefusedError

_ENDS_A_WALK = commands.Walk | commands.Stop | commands.Estop | commands.Play | commands.Reset


class AsyncClient(
    ClientMethods[Coroutine[Any, Any, dict[str, Any]], Coroutine[Any, Any, None]], ParameterMethods
):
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
        self._clock = ClockOffset(self._transport)
        self._last: dict[str, Any] | None = None  # Names our last goal or motion, for `result`.
        self._renewal: Renewal | None = None
        self._has_goal = False  # Whether our last command was a goal or a kick.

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

    async def wait_until_done(self, timeout: float = 120.0) -> LiveState:  # noqa: ASYNC109
        """Wait until the last `walk_to`, `kick` or `play` has been carried out.

        Args:
            timeout: How long to wait, in seconds of the wall clock.

        Returns:
            The first state after it.

        Raises:
            RefusedError: It ended early: the robot fell, was stopped or was given another task.
            FusedwalkError: The time ran out.
        """
        renewal, has_goal = self._renewal, self._has_goal

        def over(state: LiveState) -> bool:
            busy = state.task in commands.GOAL_TASKS or state.mode in ("playing", "starting")
            if renewal is not None and has_goal:  # Only its renewal can tell whose goal it is.
                return renewal.task.done() and (renewal.error is not None or not busy)
            return not busy

        state = await self.wait_for(over, timeout)
        if renewal is not None and renewal.error is not None:
            renewal.raised = True
            raise renewal.error
        if has_goal and renewal is None and state.goal is None:
            raise RefusedError(f"the walk ended before its goal; {trouble(state)}", status=409)
        if state.mode not in ("standing", "walking", "sitting"):
            raise RefusedError(f"it did not end well; {trouble(state)}", status=409)
        return state

    async def wait_for_result(
        self,
        number: int | None = None,
        timeout: float = 120.0,  # noqa: ASYNC109
    ) -> dict[str, Any]:
        """Wait until a goal, a kick, a list of steps or a motion has ended, well or not.

        Args:
            number: That in the answer to the command. None means this client's last one.
            timeout: How long to wait, in seconds of the wall clock.

        Returns:
            As for `result`. Its `outcome` is "done", "replaced", "expired", "stopped" or "fell".

        Raises:
            RefusedError: This client has sent no such command, or the number is unknown (409).
            FusedwalkError: The time ran out.
        """
        which = self._last if number is None else {"number": number}
        if which is None:
            raise RefusedError("this client has sent no goal or motion; give a number", status=409)
        deadline = time.monotonic() + float(timeout)
        while (result := await self.result(**which))["outcome"] == "running":
            if time.monotonic() > deadline:
                state = trouble(await self.state())
                raise FusedwalkError(f"waited {timeout:g} s for the {result['task']}, but {state}")
            await asyncio.sleep(POLL_PAUSE)
        return result

    async def sleep(self, seconds: float) -> LiveState:
        """Wait by the robot's clock, which in lockstep is not the wall's.

        Args:
            seconds: How long.

        Returns:
            The state at the end.

        Raises:
            FusedwalkError: A walk that this client renews has ended meanwhile, and this is its
                `walk_error`; or the state has been stale for the client's `timeout`.
        """
        state, renewal, left = await self.state(), self._renewal, seconds
        while left > 0.0:
            await asyncio.sleep(min(left, POLL_PAUSE))
            before, state = state, await self.state()
            left -= max(0.0, state.t - before.t)  # A restart may set the clock back.
            if renewal and renewal is self._renewal and renewal.error and not renewal.raised:
                renewal.raised = True
                raise renewal.error
            if state.stale and state.age > self._transport.timeout:
                raise FusedwalkError(state.reason)
        return state

    @property
    def walking(self) -> bool:
        """Whether this client is renewing a walk, a goal or a kick."""
        return self._renewal is not None and not self._renewal.task.done()

    @property
    def walk_error(self) -> FusedwalkError | None:
        """Why the last `walk`, `walk_to` or `kick` ended early, if this client did not end it."""
        return None if self._renewal is None else self._renewal.error

    async def _ask(
        self, kind: type[commands.Command], /, keep: bool = False, **fields: Any
    ) -> dict[str, Any]:
        if issubclass(kind, _ENDS_A_WALK):
            self._end_renewal()
        # Options at their defaults are left out, so that an earlier release's API takes the rest.
        defaults = {field.name: field.default for field in structs.fields(kind)}
        body = {k: v for k, v in fields.items() if v is not defaults[k]}
        if kind is commands.Stop and not fields["latch"]:
            body = {}
        retry = kind is commands.Estop or "latch" in body  # A late stop is better than none.
        route, sent = kind.route, time.monotonic()
        answer = await self._transport.request(
            dict[str, Any], route.method, route.path, body, retry
        )
        if keep:
            self._end_renewal()  # Of a walk that another task began meanwhile.
            path, renewal = "/gait/keep-alive", fields
            if "number" in answer:
                path = commands.Renew.route.path
                renewal = {"number": answer["number"], "ttl": fields["ttl"]}
            self._renewal = Renewal(self._transport, path, renewal, sent)
        self._has_goal |= issubclass(kind, commands.Goal)
        if issubclass(kind, commands.Goal | commands.Play):
            self._last = {"number": answer["number"]} if "number" in answer else {"motion": True}
        return answer

    async def _send(self, kind: type[commands.Command], /, **fields: Any) -> None:
        await self._ask(kind, **fields)

    def _end_renewal(self) -> None:
        """A renewal that is on its way is harmless: the API renews only what is in force."""
        if self._renewal is not None:
            self._renewal.task.cancel()
        self._renewal, self._has_goal = None, False


def _coroutine_function(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    async def wait(*args: Any, **kwargs: Any) -> Any:
        return await method(*args, **kwargs)

    wait.__doc__ = inspect.getdoc(method)
    return wait


# They return coroutines as they are, but `mock` and the like ask `iscoroutinefunction`.
for _name, _method in inspect.getmembers(ClientMethods, inspect.isfunction):
    if not _name.startswith("_"):
        setattr(AsyncClient, _name, _coroutine_function(_method))
