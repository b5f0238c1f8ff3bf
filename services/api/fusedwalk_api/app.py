"""The web application: the routers, the WebSocket and the pages, behind the guard."""

import functools
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Request, Response
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp

from fusedwalk_api import pages, websocket
from fusedwalk_api.access import Guard
from fusedwalk_api.backend import Backend
from fusedwalk_api.responses import answer, refusal
from fusedwalk_api.routes import ROUTES
from fusedwalk_api.routing import describe
from fusedwalk_common.errors import FusedwalkError, RefusedError, suggest

_DESCRIPTION = """SI units and radians; x forward, y left, z up; quaternions are (w, x, y, z).

`WS /v1/telemetry?rate=50&fields=t,mode&format=json` streams the state. It takes the body of any
route as a command, with that route's operation ID as `type` and an optional `id`."""


def create_app(backend: Backend, token: str | None, origins: tuple[str, ...] = ()) -> ASGIApp:
    app = FastAPI(
        title="fusedwalk",
        version=version("fusedwalk"),
        description=_DESCRIPTION,
        openapi_url=None,
        redirect_slashes=False,
        exception_handlers={FusedwalkError: _refuse, HTTPException: _no_such_route},
    )
    app.state.backend = backend
    app.router.routes += ROUTES  # Flat, since `include_router` adds a search to every request.
    for route in ROUTES:
        if route.method == "GET":  # Probes use HEAD, which FastAPI does not add by itself.
            app.head(route.path, response_model=None, include_in_schema=False)(route.endpoint)
    app.router.add_websocket_route("/v1/telemetry", functools.partial(websocket.stream, backend))
    app.add_route("/openapi.json", lambda _: answer(_openapi(app)))
    for address, file in pages.files().items():
        app.add_route(address, functools.partial(pages.page, file))
    guarded = Guard(app, token, origins=origins)
    if not origins:
        return guarded
    # Outside the guard: a browser's preflight has no token, and a page must see its refusals too.
    methods = sorted({route.method for route in ROUTES})
    return CORSMiddleware(guarded, origins, methods, allow_headers=["Authorization"])


@functools.cache
def _openapi(app: FastAPI) -> dict[str, Any]:
    token = {"token": {"type": "http", "scheme": "bearer"}}
    components = {"schemas": describe(ROUTES), "securitySchemes": token}
    return app.openapi() | {"components": components, "security": [{}, {"token": []}]}


async def _refuse(_: Request, error: FusedwalkError) -> Response:
    return refusal(error)


async def _no_such_route(request: Request, error: HTTPException) -> Response:
    path, headers = request.scope["path"][:100], dict(error.headers or {})
    if path == "/v1/telemetry":
        return refusal(RefusedError(f"{path} is a WebSocket; or GET /v1/state", status=426))
    if "Allow" in headers:  # The router has named only the methods of the path's first route.
        methods = ", ".join(route.method for route in ROUTES if route.path == path)
        headers["Allow"] = methods.replace("GET", "GET, HEAD") or headers["Allow"]
        message = f"{path} does not take {request.method}; use {headers['Allow']}"
    else:
        paths = dict.fromkeys(route.path for route in ROUTES)
        message = f"there is no route {path}; {suggest(path, paths)}"
    response = refusal(RefusedError(message, status=error.status_code))
    response.headers.update(headers)
    return response
