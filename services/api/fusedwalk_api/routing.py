"""FastAPI's routes, for bodies and answers that msgspec defines.

FastAPI itself reads only pydantic's types, while ours are the bus's own, so that each is declared
once. A body is therefore a dependency, and msgspec gives the schemas.
"""

import asyncio
import functools
import re
from collections.abc import Awaitable, Callable, Sequence
from typing import Annotated, Any, get_type_hints

import msgspec
from fastapi import Depends, Request, Response
from fastapi.routing import APIRoute
from starlette.requests import ClientDisconnect

from fusedwalk_api import bodies
from fusedwalk_api.backend import Backend
from fusedwalk_api.limits import BODY_TIMEOUT, MAX_BODY_BYTES
from fusedwalk_api.responses import answer
from fusedwalk_api.shapes import Health, Refusal
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.parameters import Parameters

_REF = "#/components/schemas/{name}"
_REFUSED = "Refused, and nothing changed. The body names the field, the cause and the way out."
_SILENT = "A service that this needs is not answering."


async def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


BackendDep = Annotated[Backend, Depends(_backend)]


class Body:
    """A dependency that gives a request's fields as a `kind`."""

    def __init__(self, kind: Any) -> None:
        self.kind = kind

    async def __call__(self, request: Request) -> Any:
        if request.method in ("GET", "HEAD"):
            return bodies.convert(dict(request.query_params), self.kind, strict=False)
        return self.convert(bodies.parse_json(await _read(request)))

    def convert(self, fields: Any) -> Any:
        plain = bodies.plain(fields)
        # Parameters come as a patch, which has no defaults, and which the store checks.
        return plain if self.kind is Parameters else bodies.convert(plain, self.kind)


class Route(APIRoute):
    """It answers with its `response_model`, or else with the type that its function returns."""

    def __init__(self, path: str, endpoint: Callable[..., Awaitable[Any]], **options: Any) -> None:
        hints = get_type_hints(endpoint, include_extras=True)
        (self.method,) = options["methods"]
        self.function = endpoint
        self.body: Body | None = None
        if "body" in hints:
            self.body = hints["body"].__metadata__[0].dependency
        self.gives = options["response_model"] or hints["return"]

        @functools.wraps(endpoint)
        async def respond(**arguments: Any) -> Response:
            result = await endpoint(**arguments)
            return answer(result, 503 if isinstance(result, Health) and not result.ready else 200)

        text = options["description"] or endpoint.__doc__ or ""
        options["summary"] = re.split(r"(?<=\.)\s", text)[0]
        options.update(response_model=None, operation_id=options["name"] or endpoint.__name__)
        super().__init__(path, respond, **options)

    async def call(self, backend: Backend, fields: Any) -> Any:
        """For the WebSocket, which has parsed the fields already."""
        body = [] if self.body is None else [self.body.convert(fields)]
        return await self.function(backend, *body)


def describe(routes: Sequence[Route]) -> dict[str, Any]:
    """Give the routes their schemas, and return the components that those refer to.

    It takes all at once, since msgspec must tell types of the same name apart.
    """
    kinds = [Refusal, *(kind for r in routes for kind in (r.gives, r.body and r.body.kind) if kind)]
    schemas, components = msgspec.json.schema_components(kinds, ref_template=_REF)
    json = {k: {"application/json": {"schema": s}} for k, s in zip(kinds, schemas, strict=True)}
    for component in components.values():
        if len(component["properties"].get("type", {}).get("enum", ())) == 1:
            del component["properties"]["type"]  # On the bus a tag names the command.
            component["required"].remove("type")
    for route in routes:
        away = ("Not ready.", Health) if route.gives is Health else (_SILENT, Refusal)
        answers = {"200": ("Done.", route.gives), "4XX": (_REFUSED, Refusal), "503": away}
        for status, (meaning, kind) in answers.items():
            route.responses[status] = {"description": meaning, "content": json[kind]}
        if route.body is not None:
            route.openapi_extra = _request(route.method, route.body.kind, json[route.body.kind])
    return components


def _request(method: str, kind: Any, content: dict[str, Any]) -> dict[str, Any]:
    fields, schema = msgspec.structs.fields(kind), msgspec.json.schema
    if method == "GET":
        query = [{"name": f.name, "required": f.required, "schema": schema(f.type)} for f in fields]
        return {"parameters": [parameter | {"in": "query"} for parameter in query]}
    if kind is Parameters:  # With no example, "try it out" would overwrite every parameter.
        example = {"example": {"feedback": {"enabled": True}}}
        content = {"application/json": content["application/json"] | example}
    return {"requestBody": {"required": any(f.required for f in fields), "content": content}}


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
