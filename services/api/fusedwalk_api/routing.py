"""FastAPI's routers, for bodies and answers that msgspec defines.

FastAPI reads only pydantic's types, while ours are the bus's own, so that each is declared once.
The route hands a function its arguments itself: `Depends` would add 0.1 ms to a request.
"""

import asyncio
import functools
import inspect
import re
from collections.abc import Awaitable, Callable
from typing import Any, get_type_hints

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute
from starlette.requests import ClientDisconnect
from starlette.routing import request_response

from fusedwalk_api import bodies
from fusedwalk_api.backend import Backend
from fusedwalk_api.limits import BODY_TIMEOUT, MAX_BODY_BYTES
from fusedwalk_api.responses import answer
from fusedwalk_api.shapes import Done, Health
from fusedwalk_common.bus import topics
from fusedwalk_common.commands import Command
from fusedwalk_common.errors import RefusedError

Patch = dict[str, Any]  # A body that has no defaults, and that its function checks.


class Route(APIRoute):
    """The route of a function `(backend, body: Kind) -> Answer`. Without `body`, none is read.

    A function that returns None answers `Done`. Its name is the route's operation ID.
    """

    def __init__(self, path: str, endpoint: Callable[..., Awaitable[Any]], **options: Any) -> None:
        self._function, hints = endpoint, get_type_hints(endpoint)
        (self.method,) = options["methods"]
        self.takes: Any = hints.get("body")
        self.gives: Any = Done if hints["return"] is type(None) else hints["return"]
        shown: Any = functools.wraps(endpoint)(lambda: None)  # FastAPI sees its name and docstring.
        shown.__signature__ = inspect.Signature()
        summary = re.split(r"(?<=\.)\s", endpoint.__doc__ or "")[0]
        options.update(response_model=None, operation_id=endpoint.__name__, summary=summary)
        super().__init__(path, shown, **options)
        self.app = request_response(self.respond)

    async def respond(self, request: Request) -> Response:
        body = None if self.takes is None else bodies.parse_json(await _read(request))
        result = await self.call(request.app.state.backend, body)
        return answer(result, 503 if isinstance(result, Health) and not result.ready else 200)

    async def call(self, backend: Backend, body: Any) -> Any:
        """`body` is parsed, but not yet checked. The WebSocket's commands come in here."""
        if self.takes is None:
            result = await self._function(backend)
        elif self.takes == Patch:
            result = await self._function(backend, bodies.plain(body))
        else:
            result = await self._function(backend, bodies.convert(bodies.plain(body), self.takes))
        return Done() if self.gives is Done else result


class Router(APIRouter):
    """One group of routes."""

    def __init__(self, tag: str) -> None:
        super().__init__(prefix="/v1", tags=[tag], route_class=Route)

    def forward(self, path: str, to: topics.Endpoint, kind: Any, gives: Any = Done) -> None:
        """Add a route for a command that goes to its service as it is."""

        async def function(backend: Backend, body: Command) -> Any:
            return await backend.ask(to, body)

        function.__name__, function.__doc__ = kind.__struct_config__.tag, kind.__doc__
        function.__annotations__ |= {"body": kind, "return": gives}
        self.post(path)(function)


async def _read(request: Request) -> bytes:
    """Any content type will do, so that a plain `curl -d` works."""
    if request.scope["query_string"]:  # Ignored, `?vx=0.2` would step on the spot instead.
        name = next(iter(request.query_params), "")[:100]
        raise RefusedError(f"{name!r} is in the address; send it in a JSON body instead", name)
    too_large = f"the body is over the limit of {MAX_BODY_BYTES} bytes; send less"
    if int(request.headers.get("content-length", 0)) > MAX_BODY_BYTES:
        raise RefusedError(too_large, status=413)
    body = b""
    try:
        async with asyncio.timeout(BODY_TIMEOUT):
            async for chunk in request.stream():
                body += chunk
                if len(body) > MAX_BODY_BYTES:
                    raise RefusedError(too_large, status=413)
    except (TimeoutError, ClientDisconnect):
        message = f"the body did not arrive within {BODY_TIMEOUT:g} s; send it again"
        raise RefusedError(message, status=408) from None
    return body
