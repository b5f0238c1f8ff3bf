"""Who may reach the API, and how often. The same rules hold for REST and WebSocket."""

import hmac
import time
from collections.abc import Callable
from urllib.parse import parse_qs, urlsplit

from starlette.types import ASGIApp, Receive, Scope, Send

from fusedwalk_api.limits import REQUEST_RATE, TokenBucket
from fusedwalk_api.responses import refusal
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.settings import is_loopback

_NEVER_LIMITED = ("/v1/estop", "/v1/gait/stop")
_OPEN = "/v1/health"  # For the probes of a container or a service manager.
_MAX_ADDRESSES = 1024


class Guard:
    """Without a token only loopback names are served, which defeats DNS rebinding.

    With a token any name is, since a foreign page cannot know the token. Only the API's own pages
    are served, and those of `origins`.
    """

    def __init__(
        self,
        app: ASGIApp,
        token: str | None,
        clock: Callable[[], float] = time.monotonic,
        origins: tuple[str, ...] = (),
    ) -> None:
        self._app, self._token, self._clock, self._origins = app, token, clock, origins
        self._buckets: dict[str, TokenBucket] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "lifespan":
            try:
                self._check(scope)
            except RefusedError as error:
                await refusal(error)(scope, receive, send)
                return
        await self._app(scope, receive, send)

    def _check(self, scope: Scope) -> None:
        headers, path = dict(scope["headers"]), scope["path"]
        host = headers.get(b"host", b"").decode("latin-1").lower()
        if self._token is None and not is_loopback(_host_name(host)):
            raise RefusedError(
                f"Host {host[:100]!r} is not this machine's loopback; use 127.0.0.1 or localhost, "
                "or start the stack with a token",
                "Host",
                403,
            )
        if b"origin" in headers:
            origin = headers[b"origin"].decode("latin-1").lower()
            if origin not in (f"http://{host}", f"https://{host}", *self._origins):
                raise RefusedError(
                    f"a page from Origin {origin[:100]!r} may not use this robot; open the page "
                    "that the API serves, or start the stack with --allow-origin",
                    "Origin",
                    403,
                )
        if self._token is not None and path.startswith("/v1/") and path != _OPEN:
            self._check_token(self._token, scope, headers.get(b"authorization", b""))
        if path not in _NEVER_LIMITED:
            self._check_rate((scope.get("client") or ("",))[0])

    def _check_token(self, token: str, scope: Scope, authorization: bytes) -> None:
        scheme, _, given = authorization.partition(b" ")
        if scheme.lower() != b"bearer":
            given = b""
        if not given and scope["type"] == "websocket":  # A browser cannot set its headers.
            given = parse_qs(scope["query_string"].decode("latin-1")).get("token", [""])[0].encode()
        if not hmac.compare_digest(given.strip(), token.encode()):
            raise RefusedError(
                f"the token is {'wrong' if given else 'missing'}; send `Authorization: Bearer "
                "TOKEN` with the one that `fusedwalk up` printed, or set FUSEDWALK_TOKEN",
                "Authorization",
                401,
            )

    def _check_rate(self, address: str) -> None:
        now = self._clock()
        if address not in self._buckets:
            if len(self._buckets) >= _MAX_ADDRESSES:
                del self._buckets[next(iter(self._buckets))]
            self._buckets[address] = TokenBucket(REQUEST_RATE, now)
        if not self._buckets[address].take(now):
            raise RefusedError(
                f"over the limit of {REQUEST_RATE:g} requests a second; slow down, or read "
                "/v1/telemetry instead of polling",
                status=429,
            )


def _host_name(host: str) -> str:
    try:
        return "" if "@" in host else urlsplit("//" + host).hostname or ""
    except ValueError:
        return ""
