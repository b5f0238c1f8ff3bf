"""One client of `WS /v1/telemetry`: states and answers out, commands in."""

import asyncio
import contextlib
import time
from typing import Any

from starlette.websockets import WebSocket, WebSocketDisconnect

from fusedwalk_api import bodies
from fusedwalk_api.backend import Backend
from fusedwalk_api.limits import MAX_WAITING_COMMANDS, MESSAGE_RATE, TokenBucket
from fusedwalk_api.responses import describe, refusal
from fusedwalk_api.routes import ROUTES
from fusedwalk_api.routing import Route
from fusedwalk_api.shapes import Answered, Refused
from fusedwalk_api.telemetry import Listener
from fusedwalk_common.errors import FusedwalkError, RefusedError, suggest

COMMANDS = {route.name: route for route in ROUTES}

_NEVER_LIMITED = ("estop", "stop")
_CONFIRMATION = "received"  # No command: it gets no answer, and takes nothing from their limit.

_Id = int | str | None


async def stream(backend: Backend, socket: WebSocket) -> None:
    try:
        listener = Listener(socket.query_params)
        backend.broadcast.add(listener)
    except RefusedError as error:
        await socket.send_denial_response(refusal(error))
        return
    try:
        await socket.accept()
        await _Connection(backend, socket, listener).run()
    finally:
        backend.broadcast.listeners.discard(listener)


class _Connection:
    """Commands start in the order they came, and none waits for another's answer."""

    def __init__(self, backend: Backend, socket: WebSocket, listener: Listener) -> None:
        self._backend, self._socket, self._listener = backend, socket, listener
        self._bucket = TokenBucket(MESSAGE_RATE, time.monotonic())
        self._under_way: set[asyncio.Task[None]] = set()

    async def run(self) -> None:
        sending = asyncio.create_task(self._keep_sending())
        try:
            while (message := await self._socket.receive())["type"] == "websocket.receive":
                self._take(message.get("text"), message.get("bytes"))
                await asyncio.sleep(0)  # A flood must leave turns for everyone else.
        finally:
            sending.cancel()
        await asyncio.gather(*self._under_way)  # A last word may be "stop".

    async def _keep_sending(self) -> None:
        listener, socket = self._listener, self._socket
        with contextlib.suppress(WebSocketDisconnect, RuntimeError):  # Either means it has closed.
            while await listener.news.wait():
                listener.news.clear()
                while (frame := listener.next_frame()) is not None:
                    kind = "text" if isinstance(frame, str) else "bytes"
                    await socket.send({"type": "websocket.send", kind: frame})

    def _take(self, text: str | None, binary: bytes | None) -> None:
        number: _Id = None
        try:
            body = bodies.parse_msgpack(binary or b"") if text is None else bodies.parse_json(text)
            if not isinstance(body, dict):
                raise RefusedError('a command must be an object, such as {"type": "stop"}')
            number = _checked_id(body.pop("id", None))
            if (kind := body.pop("type", None)) == _CONFIRMATION:
                self._listener.confirm(body.get("states"))
                return
            route = _route_of(kind)
            allowed = self._bucket.take(time.monotonic())
            if route.name not in _NEVER_LIMITED:
                self._check_limits(allowed)
        except RefusedError as error:
            self._refuse(number, error)
            return
        task = asyncio.create_task(self._carry_out(number, route, body))
        self._under_way.add(task)
        task.add_done_callback(self._under_way.discard)

    def _check_limits(self, allowed: bool) -> None:
        if not allowed:
            message = f"over the limit of {MESSAGE_RATE:g} commands a second; slow down"
            raise RefusedError(message, status=429)
        if len(self._under_way) >= MAX_WAITING_COMMANDS:
            message = f"{MAX_WAITING_COMMANDS} commands are under way; wait for their answers"
            raise RefusedError(message, status=429)

    async def _carry_out(self, number: _Id, route: Route, body: Any) -> None:
        try:
            self._answer(Answered(number, await route.call(self._backend, body)))
        except FusedwalkError as error:
            self._refuse(number, error)

    def _refuse(self, number: _Id, error: FusedwalkError) -> None:
        why = describe(error)
        self._answer(Refused(why.status, why.field, why.message, number))

    def _answer(self, answer: Answered | Refused) -> None:
        self._listener.answers.append(self._listener.view.encode(answer))
        self._listener.news.set()


def _checked_id(value: object) -> _Id:
    if value is None or type(value) is int:
        return value
    if isinstance(value, str) and len(value) <= 100 and value.isprintable():
        return value
    raise RefusedError("id must be a whole number, or text of up to 100 characters", "id")


def _route_of(kind: object) -> Route:
    if isinstance(kind, str) and kind in COMMANDS:
        return COMMANDS[kind]
    cause = f"cannot be {kind[:60]!r}" if isinstance(kind, str) else "must name the command"
    way_out = suggest(kind if isinstance(kind, str) else "", COMMANDS)
    raise RefusedError(f"type {cause}; {way_out}", "type")
