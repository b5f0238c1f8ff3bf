"""HTTP and WebSocket underneath the clients, with every failure as one of our errors."""

import asyncio
import json
import os
import re
import time
from collections import deque
from collections.abc import AsyncGenerator
from typing import Any, TypeVar
from urllib.parse import urlencode

import httpx
import msgspec
import websockets
from websockets.asyncio.client import connect

from fusedwalk_api.shapes import LiveState, Refusal
from fusedwalk_common.errors import FusedwalkError, RefusedError
from fusedwalk_common.settings import DEFAULT_URL

_T = TypeVar("_T")

POLL_PAUSE = 0.02  # s
_RECONNECT_PAUSE = 0.1  # s
_BACKLOG = 10_000  # States kept for a consumer that lags; beyond that it loses the oldest.


class UnreachableError(FusedwalkError):
    """The API did not answer, so a command may or may not have been carried out."""


class Transport:
    def __init__(self, url: str | None, token: str | None, timeout: float) -> None:
        url = url or os.environ.get("FUSEDWALK_URL") or DEFAULT_URL
        token = (token or os.environ.get("FUSEDWALK_TOKEN") or "").strip()
        if not re.fullmatch(r"[!-~]*", token):
            raise RefusedError("a token is printable ASCII without spaces; copy it again", "token")
        self.url, self.timeout = _base(url), float(timeout)
        self._headers = {"authorization": f"Bearer {token}"} if token else {}
        self._http = httpx.AsyncClient(
            headers=self._headers,
            timeout=self.timeout,
            trust_env=False,  # A proxy for the internet does not know the robot.
            verify=self.url.startswith("https"),  # Loading certificates is slow.
        )

    async def close(self) -> None:
        await self._http.aclose()

    async def send(
        self, method: str, path: str, body: Any = None, retry: bool = False
    ) -> httpx.Response:
        """Reading waits for an API that is away. Without `retry` a command is never sent late."""
        address = f"{self.url}/v1/{path.removeprefix('/v1/').removeprefix('/')}"
        if method == "GET" and isinstance(body, dict) and body:
            address, body = f"{address}?{urlencode(body)}", None
        content = None if body is None else json.dumps(body, default=_plain)
        headers = {} if body is None else {"content-type": "application/json"}
        deadline = time.monotonic() + (self.timeout if retry or method == "GET" else 0.0)
        while True:
            try:
                return await self._http.request(method, address, content=content, headers=headers)
            except httpx.TransportError as error:
                if time.monotonic() >= deadline:
                    raise self._unreachable(error) from None
            await asyncio.sleep(POLL_PAUSE)

    async def request(
        self, kind: type[_T], method: str, path: str, body: Any = None, retry: bool = False
    ) -> _T:
        response = await self.send(method, path, body, retry)
        if response.status_code != 200:
            raise self.refusal(response.status_code, response.content)
        return self.decode(response.content, kind)

    def decode(self, content: bytes, kind: type[_T]) -> _T:
        try:
            return msgspec.json.decode(content, type=kind)
        except msgspec.DecodeError as error:
            raise FusedwalkError(
                f"{self.url} answers unlike this release's API ({error}); check the address"
            ) from None

    def refusal(self, status: int, content: bytes) -> RefusedError:
        try:
            why = msgspec.json.decode(content, type=Refusal)
        except msgspec.DecodeError:
            why = Refusal(status, "", f"{self.url} answered {status}; is that a fusedwalk API?")
        return RefusedError(why.message, why.field, status)

    async def stream(self, rate: float, newest_only: bool) -> AsyncGenerator[LiveState]:
        """The socket is read all the time, so that a slow consumer's backlog is ours to drop."""
        frames: deque[bytes] = deque(maxlen=1 if newest_only else _BACKLOG)
        news = asyncio.Event()
        reading = asyncio.create_task(self._keep_reading(rate, frames, news))
        reading.add_done_callback(lambda _: news.set())
        try:
            while await news.wait():
                news.clear()
                while frames:
                    yield self.decode(frames.popleft(), LiveState)
                if reading.done():
                    reading.result()
        finally:
            reading.cancel()
            await asyncio.gather(reading, return_exceptions=True)

    async def _keep_reading(self, rate: float, frames: deque[bytes], news: asyncio.Event) -> None:
        address = f"ws{self.url.removeprefix('http')}/v1/telemetry?rate={rate:f}"
        heard = time.monotonic()
        while True:
            try:
                async with connect(
                    address,
                    additional_headers=self._headers,
                    proxy=None,
                    compression=None,
                    max_queue=None,
                    open_timeout=self.timeout,
                    close_timeout=0.2,
                    ping_interval=self.timeout,
                    ping_timeout=self.timeout,
                ) as socket:
                    while True:
                        frames.append(await socket.recv(decode=False))
                        heard = time.monotonic()
                        news.set()
            except websockets.InvalidStatus as error:
                raise self.refusal(error.response.status_code, bytes(error.response.body)) from None
            except (OSError, websockets.WebSocketException) as error:
                if time.monotonic() - heard > self.timeout:
                    raise self._unreachable(error) from None
            await asyncio.sleep(_RECONNECT_PAUSE)

    def _unreachable(self, error: Exception) -> UnreachableError:
        slow = isinstance(error, httpx.TimeoutException | TimeoutError)
        cause = f"did not answer within {self.timeout:g} s" if slow else "cannot be reached"
        return UnreachableError(
            f"the API at {self.url} {cause}; start it with `fusedwalk up`, or give its address"
        )


def _base(url: str) -> str:
    base = (url if "://" in url else f"http://{url}").strip().rstrip("/").removesuffix("/v1")
    try:
        parsed = httpx.URL(base)
        if parsed.scheme in ("http", "https") and parsed.host and (parsed.port or 0) < 65536:
            return str(parsed)
    except (httpx.InvalidURL, UnicodeError):
        pass
    raise RefusedError(f"{url!r} is not an address such as {DEFAULT_URL}", "url")


def _plain(value: Any) -> Any:
    """numpy's numbers and arrays, and our own structs."""
    return value.tolist() if hasattr(value, "tolist") else msgspec.to_builtins(value)
