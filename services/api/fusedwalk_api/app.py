"""The web application. Bodies go past FastAPI's own parsing, since msgspec defines them."""

import asyncio
import functools
from collections import defaultdict

from fastapi import FastAPI
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import ASGIApp

from fusedwalk_api import bodies, openapi, pages, websocket
from fusedwalk_api.access import Guard
from fusedwalk_api.backend import Backend
from fusedwalk_api.limits import BODY_TIMEOUT, MAX_BODY_BYTES
from fusedwalk_api.responses import answer, refusal
from fusedwalk_api.routes import ROUTES, Route
from fusedwalk_api.shapes import Health
from fusedwalk_common.errors import FusedwalkError, RefusedError, suggest


def create_app(backend: Backend, token: str | None, origins: tuple[str, ...] = ()) -> ASGIApp:
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    by_path: dict[str, dict[str, Route]] = defaultdict(dict)
    for route in ROUTES:
        by_path[route.path][route.method] = route
    for path, routes in by_path.items():
        app.add_route(path, functools.partial(_respond, backend, routes), list(routes))
    app.router.add_websocket_route("/v1/telemetry", functools.partial(websocket.stream, backend))
    app.add_route("/openapi.json", lambda _: answer(openapi.schema()))
    for address, file in pages.files().items():
        app.add_route(address, functools.partial(pages.page, file))
    app.add_exception_handler(HTTPException, _no_such_route)
    guarded = Guard(app, token, origins=origins)
    if not origins:
        return guarded
    # Outside the guard: a browser's preflight has no token, and a page must see its refusals too.
    methods = sorted({route.method for route in ROUTES})
    return CORSMiddleware(guarded, origins, methods, allow_headers=["Authorization"])


async def _respond(backend: Backend, routes: dict[str, Route], request: Request) -> Response:
    route = routes["GET" if request.method == "HEAD" else request.method]
    try:
        body = None
        if route.body is not None:
            _refuse_query(request)
            body = bodies.parse_json(await _read(request))
        result = await route.call(backend, body)
    except FusedwalkError as error:
        return refusal(error)
    return answer(result, 503 if isinstance(result, Health) and not result.ready else 200)


def _refuse_query(request: Request) -> None:
    """Ignored, `?vx=0.2` would step on the spot instead."""
    if request.scope["query_string"]:
        name = next(iter(request.query_params), "")[:100]
        raise RefusedError(f"{name!r} is in the address; send it in a JSON body instead", name)


async def _read(request: Request) -> bytes:
    """Any content type will do, so that a plain `curl -d` works."""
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


async def _no_such_route(request: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    path, headers = request.scope["path"][:100], error.headers or {}
    if path == "/v1/telemetry":
        return refusal(RefusedError(f"{path} is a WebSocket; or GET /v1/state", status=426))
    if "Allow" in headers:
        message = f"{path} does not take {request.method}; use {headers['Allow']}"
    else:
        message = (
            f"there is no route {path}; {suggest(path, dict.fromkeys(r.path for r in ROUTES))}"
        )
    response = refusal(RefusedError(message, status=error.status_code))
    response.headers.update(headers)
    return response
