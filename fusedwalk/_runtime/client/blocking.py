"""The client for ordinary programs: an AsyncClient on a thread of its own."""

import asyncio
import functools
import threading
from collections.abc import AsyncGenerator, Callable, Coroutine, Generator
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from fusedwalk._runtime.client.asynchronous import AsyncClient
from fusedwalk._runtime.remote_methods import ClientMethods
from fusedwalk_api.shapes import LiveState
from fusedwalk_common.commands import Command
from fusedwalk_common.errors import FusedwalkError

_P = ParamSpec("_P")
_T = TypeVar("_T")


def _blocking(
    method: Callable[Concatenate[AsyncClient, _P], Coroutine[Any, Any, _T]],
) -> Callable[Concatenate["Client", _P], _T]:
    def wait(self: "Client", /, *args: _P.args, **kwargs: _P.kwargs) -> _T:
        return self._run(method(self._client, *args, **kwargs))

    functools.update_wrapper(wait, method)
    return wait


class Client(ClientMethods[dict[str, Any], None]):
    """Drives a running stack through its API, from this machine or another.

    Every method raises `RefusedError` for a value of the wrong type or range (422), a wrong token
    (401) or a service that is down (503). While the API itself is away, reading and telemetry keep
    trying for `timeout` seconds and then raise `UnreachableError`. So do `estop` and a latched
    `stop`. Any other command raises that at once, since a late one could surprise. Any thread may
    call the client, but the condition of `wait_for` may not.

    The client renews a walk, a goal or a kick in the background. That ends for good when a renewal
    is refused, or none gets through for `ttl` seconds. `walk_error` then says why.

    Args:
        url: The API's address. None means FUSEDWALK_URL, or else http://127.0.0.1:8000.
        token: The token that `fusedwalk up` printed, if it did. None means FUSEDWALK_TOKEN.
        timeout: How long to wait for the API, in seconds.

    Raises:
        RefusedError: The address or the token is malformed.
    """

    def __init__(
        self, url: str | None = None, token: str | None = None, *, timeout: float = 10.0
    ) -> None:
        self._client = AsyncClient(url, token, timeout=timeout)
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(
            target=self._loop.run_forever, name="fusedwalk", daemon=True
        )
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop a walk that this client renews, and close the connections. `with` does this."""
        if not self._loop.is_closed():
            self._run(self._wind_up())
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()

    async def _wind_up(self) -> None:
        await self._client.close()
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)
        await self._loop.shutdown_asyncgens()

    def _run(self, work: Coroutine[Any, Any, _T]) -> _T:
        if self._loop.is_closed() or threading.current_thread() is self._thread:
            work.close()
            closed = "this Client is closed; make a new one"
            nested = "a condition cannot call the Client; use the state that it is given"
            raise FusedwalkError(closed if self._loop.is_closed() else nested)
        future = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            return future.result()
        finally:
            future.cancel()  # On Ctrl-C.

    def _ask(self, kind: type[Command], /, **fields: Any) -> dict[str, Any]:
        return self._run(self._client._ask(kind, **fields))

    def _send(self, kind: type[Command], /, **fields: Any) -> None:
        self._ask(kind, **fields)

    def telemetry(self, rate: float = 50.0, *, newest_only: bool = False) -> Generator[LiveState]:
        # Once it is dropped, the loop closes the stream.
        states = self._client.telemetry(rate, newest_only=newest_only)
        while True:
            yield self._run(_next(states))

    telemetry.__doc__ = AsyncClient.telemetry.__doc__

    @property
    def walking(self) -> bool:
        """Whether this client is renewing a walk, a goal or a kick."""
        return self._client.walking

    @property
    def walk_error(self) -> FusedwalkError | None:
        """Why the last `walk`, `walk_to` or `kick` ended early, if this client did not end it."""
        return self._client.walk_error

    request = _blocking(AsyncClient.request)
    state = _blocking(AsyncClient.state)
    robot_time = _blocking(AsyncClient.robot_time)
    health = _blocking(AsyncClient.health)
    robot = _blocking(AsyncClient.robot)
    geometry = _blocking(AsyncClient.geometry)
    wait_for = _blocking(AsyncClient.wait_for)
    sleep = _blocking(AsyncClient.sleep)
    motions = _blocking(AsyncClient.motions)
    wait_until_done = _blocking(AsyncClient.wait_until_done)
    wait_for_result = _blocking(AsyncClient.wait_for_result)
    save_integral = _blocking(AsyncClient.save_integral)
    parameters = _blocking(AsyncClient.parameters)
    set_parameters = _blocking(AsyncClient.set_parameters)
    reset_parameters = _blocking(AsyncClient.reset_parameters)
    parameter_diff = _blocking(AsyncClient.parameter_diff)
    outdated_parameters = _blocking(AsyncClient.outdated_parameters)
    upgrade_parameters = _blocking(AsyncClient.upgrade_parameters)
    profiles = _blocking(AsyncClient.profiles)
    save_profile = _blocking(AsyncClient.save_profile)
    load_profile = _blocking(AsyncClient.load_profile)
    delete_profile = _blocking(AsyncClient.delete_profile)


async def _next(states: AsyncGenerator[LiveState]) -> LiveState:
    return await anext(states)
