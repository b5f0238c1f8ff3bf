"""Publishing and subscribing. A message is one frame that holds one msgpack map."""

import asyncio
import logging
import time
from collections.abc import Callable
from typing import Generic

import msgspec
import zmq

from fusedwalk_common.bus.sockets import MAX_MESSAGE_BYTES, NOBLOCK, Sockets
from fusedwalk_common.bus.topics import M, Topic
from fusedwalk_common.messages import SCHEMA_VERSION

# What decoding bytes of unknown origin can raise. msgspec's own errors are among them.
UNREADABLE = (msgspec.MsgspecError, ValueError, RecursionError)

# No message starts with this. Subscribing to it tells a publisher that the recorder is listening.
_RECORDER = b"recorder"

_log = logging.getLogger(__name__)


class Publisher(Generic[M]):
    """Never blocks: a subscriber that has stalled loses messages."""

    def __init__(self, sockets: Sockets, topic: Topic[M], recorded: bool = False) -> None:
        self._socket = sockets.open(zmq.XPUB if recorded else zmq.PUB, sndhwm=200, linger=100)
        sockets.bind(self._socket, topic.name, topic.publisher)
        self._encode = msgspec.msgpack.Encoder().encode
        self._last = b""
        self._sequence = 0
        self._idle = False

    def publish(self, message: M) -> None:
        self._sequence = message.sequence = self._sequence + 1
        self._last, self._idle = self._encode(message), False
        self._socket.send(self._last, NOBLOCK)

    def repeat_if_idle(self) -> None:
        """Send the last message again, if there was none since the last call."""
        if self._idle and self._last:
            self._socket.send(self._last, NOBLOCK)
        self._idle = True

    async def wait_for_recorder(self, deadline: float) -> None:
        while time.monotonic() < deadline:
            try:
                if self._socket.recv(NOBLOCK) == b"\x01" + _RECORDER:
                    return
            except zmq.Again:
                await asyncio.sleep(0.01)


class Subscriber(Generic[M]):
    """Gives each valid message once, in order. The publisher may come and go.

    `tap` gets the topic's name and the bytes of each, even of those that `newest` drops.
    """

    def __init__(
        self,
        sockets: Sockets,
        topic: Topic[M],
        on_message: Callable[[M], None] | None = None,
        recorder: bool = False,
        tap: Callable[[str, bytes], None] | None = None,
    ) -> None:
        # No MAXMSGSIZE: one message beyond it would silence this socket for good.
        self.socket = sockets.open(zmq.SUB, rcvhwm=10_000 if recorder else 200)
        self.socket.subscribe(b"")
        if recorder:
            self.socket.subscribe(_RECORDER)
        sockets.connect(self.socket, topic.name)
        self._name, self._tap = topic.name, tap
        self._decode = msgspec.msgpack.Decoder(topic.kind).decode
        self._last = b""
        self.refused = 0

        def take_one() -> None:
            if (message := self._receive()) is not None and on_message is not None:
                on_message(message)

        if on_message is not None:
            sockets.watch(self.socket, take_one)

    def next(self) -> M | None:
        """The oldest message that is waiting, if any."""
        try:
            while (message := self._receive()) is None:
                pass
        except zmq.Again:
            return None
        return message

    def newest(self) -> M | None:
        """The newest message that is waiting, if any. The others are dropped."""
        newest = None
        while (message := self.next()) is not None:
            newest = message
        return newest

    def reconnect(self) -> None:
        """Drop all that is queued. A full queue holds the oldest messages, and not the newest."""
        address = self.socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self.socket.disconnect(address)
        self.newest()
        self.socket.connect(address)
        self._last = b""

    def _receive(self) -> M | None:
        frame = self.socket.recv(NOBLOCK)
        if frame == self._last:
            return None  # A repeat, for a subscriber that joined later than this one.
        try:
            if len(frame) > MAX_MESSAGE_BYTES:
                raise ValueError(f"it is over the limit of {MAX_MESSAGE_BYTES} bytes")
            message = self._decode(frame)
            if message.version != SCHEMA_VERSION:
                raise ValueError(f"its version is {message.version}, and not {SCHEMA_VERSION}")
        except UNREADABLE as error:
            self.refused += 1
            if self.refused.bit_count() == 1:  # Ever more rarely, so that a flood costs nothing.
                _log.warning(
                    "ignored bad message %d on %s: %.200s", self.refused, self._name, error
                )
            return None
        self._last = frame
        if self._tap is not None:
            self._tap(self._name, frame)
        return message
