"""The OpenAPI schema: FastAPI's own, with msgspec's description of each body and answer."""

from typing import Any

import msgspec
from fastapi import FastAPI

from fusedwalk_api.routes import ROUTES
from fusedwalk_api.routing import Patch
from fusedwalk_api.shapes import Health, Refusal
from fusedwalk_common.parameters import Parameters

DESCRIPTION = """SI units and radians; x forward, y left, z up; quaternions are (w, x, y, z).

`WS /v1/telemetry?rate=50&fields=t,mode&format=json` streams the state. It takes the body of any
route as a command, with that route's operation ID as `type` and an optional `id`."""

_REFUSED = "Refused, and nothing changed. The body names the field, the cause and the way out."
_SILENT = "A service that this needs is not answering."


def schema(app: FastAPI) -> dict[str, Any]:
    kinds = [Refusal, *(kind for r in ROUTES for kind in (r.takes, r.gives) if kind is not None)]
    schemas, components = msgspec.json.schema_components(
        kinds, ref_template="#/components/schemas/{name}"
    )
    for component in components.values():
        _drop_tag(component)
    json = {k: {"application/json": {"schema": s}} for k, s in zip(kinds, schemas, strict=True)}
    document = app.openapi()
    for route in ROUTES:
        operation = document["paths"][route.path][route.method.lower()]
        away = ("Not ready.", Health) if route.gives is Health else (_SILENT, Refusal)
        answers = {"200": ("Done.", route.gives), "4XX": (_REFUSED, Refusal), "503": away}
        operation["responses"] = {
            code: {"description": why, "content": json[kind]}
            for code, (why, kind) in answers.items()
        }
        if route.takes == Patch:  # With no example, "try it out" would overwrite every parameter.
            patch = json[Parameters]["application/json"] | {
                "example": {"feedback": {"enabled": True}}
            }
            operation["requestBody"] = {"required": False, "content": {"application/json": patch}}
        elif route.takes is not None:
            required = any(field.required for field in msgspec.structs.fields(route.takes))
            operation["requestBody"] = {"required": required, "content": json[route.takes]}
    token = {"token": {"type": "http", "scheme": "bearer"}}
    parts = {"schemas": components, "securitySchemes": token}
    return document | {"components": parts, "security": [{}, {"token": []}]}


def _drop_tag(component: dict[str, Any]) -> None:
    """On the bus a tag says which command it is. Here the route does."""
    if len(component.get("properties", {}).get("type", {}).get("enum", ())) == 1:
        del component["properties"]["type"]
        component["required"].remove("type")
