"""`--allow-origin` lets one site's pages in, and no others."""

import asyncio
from types import SimpleNamespace

import httpx
import pytest

from fusedwalk_api.app import create_app
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.settings import parse_settings

PAGE = "http://localhost:5173"


def origins(*urls):
    return parse_settings("test", [f"--allow-origin={url}" for url in urls]).origins


def ask(method, origin, **headers):
    backend = SimpleNamespace(robot=lambda: {"name": "igus"})
    transport = httpx.ASGITransport(create_app(backend, "t0ken", origins(PAGE)))

    async def send():
        async with httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1") as client:
            named = {name.replace("_", "-"): value for name, value in headers.items()}
            return await client.request(method, "/v1/robot", headers={"origin": origin} | named)

    response = asyncio.run(send())
    return response.status_code, response.headers.get("access-control-allow-origin")


def test_addresses_are_taken_as_a_browser_spells_their_origins():
    given = ("HTTP://Localhost:5173/app/", "https://bücher.example:443, http://[::1]:81")
    assert origins(*given) == (PAGE, "https://xn--bcher-kva.example", "http://[::1]:81")


@pytest.mark.parametrize(
    "url", ["*", "null", "localhost:5173", "http://*.example", "file:///a.html", "http://a:port"]
)
def test_anything_but_one_site_is_refused(url):
    with pytest.raises(FusedwalkError, match="--allow-origin cannot be"):
        origins(url)


def test_the_page_gets_answers_and_refusals_but_still_needs_the_token():
    preflight = {
        "access_control_request_method": "PATCH",
        "access_control_request_headers": "authorization,content-type",
    }
    assert ask("OPTIONS", PAGE, **preflight) == (200, PAGE)
    assert ask("GET", PAGE, authorization="Bearer t0ken") == (200, PAGE)
    assert ask("GET", PAGE) == (401, PAGE)
    for other in ("http://localhost:5174", "https://localhost:5173", f"{PAGE}.example", "null"):
        assert ask("GET", other, authorization="Bearer t0ken") == (403, None)
        assert ask("OPTIONS", other, **preflight)[1] is None
