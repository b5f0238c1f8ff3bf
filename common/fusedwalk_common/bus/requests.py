"""Commands and their answers, between a DEALER and a service's ROUTER."""

import asyncio
import itertools
import time
from collections.abc import Callable
from typing import Any

import msgspec
import zmq
from msgspec import Raw, Struct

from fusedwalk_common.bus.sockets import MAX_MESSAGE_BYTES, NOBLOCK, Socket, Sockets
from fusedwalk_common.bus.streams import UNREADABLE
from fusedwalk_common.bus.topics import Endpoint
from fusedwalk_common.checking import invalid
from fusedwalk_common.commands import Command, Estop, Stop
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.messages import SCHEMA_VERSION

TIMEOUT = 2.0  # s
CONNECT_TIME = 0.25  # s that a command waits for a service that is not there

# A handler that gives a future is answered for when that is done.
Handler = Callable[[Any], dict[str, Any] | asyncio.Future[Any] | None]


class Request(Struct):
    command: Raw
    id: int = 0
    expires: float | None = None  # On the machine's monotonic clock, s.
    version: int = SCHEMA_VERSION


class Refusal(Struct):
    status: int
    field: str
    message: str


class Reply(Struct):
    id: int
    result: dict[str, Any] = {}
    refusal: Refusal | None = None

    def unwrap(self) -> dict[str, Any]:
        if self.refusal is not None:
            raise RefusedError(self.refusal.message, self.refusal.field, self.refusal.status)
        return self.result


def encode_request(number: int, command: Command, timeout: float) -> bytes:
    # A late command must not move the robot, but a late stop is better than none.
    expires = None if isinstance(command, Estop | Stop) else time.monotonic() + timeout
    return msgspec.msgpack.encode(Request(Raw(msgspec.msgpack.encode(command)), number, expires))


def open_dealer(sockets: Sockets, endpoint: Endpoint) -> Socket:
    # IMMEDIATE, or a "walk" would wait in the queue for a dead service to come back.
    socket = sockets.open(zmq.DEALER, immediate=1, sndhwm=256)
    sockets.connect(socket, endpoint.name)
    return socket


def unavailable(endpoint: Endpoint) -> RefusedError:
    message = f"the {endpoint.service} service is not answering; try again once it is running"
    return RefusedError(message, status=503)


class Server:
    def __init__(self, sockets: Sockets, endpoint: Endpoint, handle: Handler) -> None:
        # Far beyond the limit, ZeroMQ drops the sender instead of filling our memory.
        self._socket = sockets.open(zmq.ROUTER, rcvhwm=64, maxmsgsize=16 * MAX_MESSAGE_BYTES)
        sockets.bind(self._socket, endpoint.name, endpoint.service)
        self._decode = msgspec.msgpack.Decoder(endpoint.commands).decode
        self._handle = handle
        # One command a turn, so that a flood of them cannot delay a tick.
        self._drain = sockets.watch(self._socket, self._take_one, burst=1)

    def _take_one(self) -> None:
        sender, *frames = self._socket.recv_multipart(NOBLOCK)
        reply, pending = self._answer(frames[-1])
        # A REQ socket puts an empty frame first, and wants it back.
        envelope = [sender, b""] if len(frames) > 1 and not frames[0] else [sender]

        def send() -> None:
            self._socket.send_multipart([*envelope, msgspec.msgpack.encode(reply)], NOBLOCK)

        def send_later(_: object) -> None:
            if not self._socket.closed:
                send()
                self._drain()

        if pending is None:
            send()
        else:
            pending.add_done_callback(send_later)

    def _answer(self, frame: bytes) -> tuple[Reply, asyncio.Future[Any] | None]:
        number = 0
        try:
            if len(frame) > MAX_MESSAGE_BYTES:
                raise RefusedError(f"a request has at most {MAX_MESSAGE_BYTES} bytes", status=413)
            try:
                request = msgspec.msgpack.decode(frame, type=Request)
                number = request.id
                if request.version != SCHEMA_VERSION:
                    raise RefusedError(f"this stack speaks version {SCHEMA_VERSION}", "version")
                command = self._decode(request.command)
            except UNREADABLE as error:
                raise invalid(error) from None
            if request.expires is not None and not time.monotonic() <= request.expires:
                raise RefusedError("the command expired on its way; send it again", "expires", 503)
            command.check()
            result = self._handle(command)
        except RefusedError as error:
            return Reply(number, refusal=Refusal(error.status, error.field, str(error))), None
        if isinstance(result, asyncio.Future):
            return Reply(number), result
        return Reply(number, result or {}), None


class Requester:
    """Any number of commands may be under way at once."""

    def __init__(self, sockets: Sockets, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self._socket = open_dealer(sockets, endpoint)
        self._numbers = itertools.count(1)
        self._waiting: dict[int, asyncio.Future[Reply]] = {}
        self._drain = sockets.watch(self._socket, self._take_one)

    async def request(self, command: Command, timeout: float) -> dict[str, Any]:  # noqa: ASYNC109
        number = next(self._numbers)
        frame = encode_request(number, command, timeout)
        reply: asyncio.Future[Reply] = asyncio.get_running_loop().create_future()
        self._waiting[number] = reply
        try:
            async with asyncio.timeout(timeout):
                await self._send(frame)
                return (await reply).unwrap()
        except TimeoutError:
            raise unavailable(self._endpoint) from None
        finally:
            del self._waiting[number]

    async def _send(self, frame: bytes) -> None:
        for _ in range(round(CONNECT_TIME / 0.01)):
            try:
                self._socket.send(frame, NOBLOCK)
            except zmq.Again:
                await asyncio.sleep(0.01)
            else:
                self._drain()
                return
        raise TimeoutError

    def _take_one(self) -> None:
        reply = msgspec.msgpack.decode(self._socket.recv(NOBLOCK), type=Reply)
        if (waiting := self._waiting.get(reply.id)) is not None and not waiting.done():
            waiting.set_result(reply)
