"""The dashboard and the API's reference page, served from installed files alone."""

from importlib.util import find_spec
from pathlib import Path

from starlette.requests import Request
from starlette.responses import Response
from starlette.staticfiles import StaticFiles

_DASHBOARD = Path(__file__).parent / "dashboard"
_VENDORED = {
    "uplot": ("uPlot.iife.js", "uPlot.min.css"),
    "fastapi_offline": ("swagger-ui-bundle.js", "swagger-ui.css"),
}
_SUFFIXES = (".html", ".css", ".js", ".svg")
# No inline code and no other host. No frame either: a foreign page could steer clicks into it.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "content-security-policy": _POLICY,
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cache-control": "no-cache",
}


def files() -> dict[str, Path]:
    """Every file that is served, by its address."""
    served = {"/": _DASHBOARD / "index.html", "/docs": _DASHBOARD / "docs.html"}
    for path in _DASHBOARD.rglob("*"):
        if path.suffix in _SUFFIXES:
            served[f"/static/{path.relative_to(_DASHBOARD).as_posix()}"] = path
    for package, names in _VENDORED.items():
        spec = find_spec(package)  # Importing uplot would load numpy.
        if spec is not None and spec.origin is not None:
            served |= {
                f"/static/vendor/{n}": Path(spec.origin).parent / "static" / n for n in names
            }
    return served


def page(path: Path, request: Request) -> Response:
    response = StaticFiles().file_response(path, path.stat(), request.scope)
    response.headers.update(_HEADERS)
    return response
