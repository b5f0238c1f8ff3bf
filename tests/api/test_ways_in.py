"""The routes, the WebSocket, both clients, `Bus` and `Controller` take the same commands."""

import asyncio
import inspect
from types import SimpleNamespace
from typing import Annotated, get_args

import httpx
import msgspec
import pytest
import typer

from fusedwalk import AsyncClient, Bus, Client, Controller, RefusedError, Simulator
from fusedwalk._cli import load_commands
from fusedwalk._cli._app import JOBS
from fusedwalk_api import app, routes, websocket
from fusedwalk_common import commands

DECLARED = [kind for kind in commands.Command.__subclasses__() if hasattr(kind, "route")]
NO_METHOD = {commands.Renew, commands.Calibrate}  # For `request`, and the clients' own renewals.
SIMULATOR = set(get_args(commands.SimCommand))
# `excite` takes None for a default, and the other two require their `height`.
OTHER_DEFAULTS = {"excite", "lift", "floor_step"}


def sent_by(way):
    """Each method that sends a command, its kind, and the fields for arguments named as values."""
    sent = []

    def note(kind, /, **fields):
        sent.append((kind, fields))
        return asyncio.sleep(0) if way is AsyncClient else None

    caller = object.__new__(way)
    caller._ask = caller._send = note
    for name, method in inspect.getmembers(way, inspect.isfunction):
        file = inspect.getsourcefile(inspect.unwrap(method))
        if name[0] != "_" and file.endswith(("methods.py", "direct.py")):
            arguments = dict(list(inspect.signature(method).parameters.items())[1:])
            result = method(caller, **{argument: argument for argument in arguments})
            if way is AsyncClient:
                asyncio.run(result)
            yield name, arguments, *sent.pop()


@pytest.mark.parametrize("way", [Controller, Bus, Client, AsyncClient])
def test_each_way_in_has_every_command_with_every_field(way):
    found = set()
    for name, arguments, kind, fields in sent_by(way):
        found.add(kind)
        declared = {field.name: field for field in msgspec.structs.fields(kind)}
        if way is Controller:
            declared.pop("ttl", None)
        assert {k: v for k, v in fields.items() if k != "keep"} == {k: k for k in declared}, name
        assert set(arguments) - {"keep", "check"} == set(declared), name
        for key, field in declared.items() if name not in OTHER_DEFAULTS else ():
            default = inspect.Parameter.empty if field.required else field.default
            assert arguments[key].default == default, (name, key)
    without = NO_METHOD | (SIMULATOR if way in (Controller, Bus) else set())
    assert found == set(DECLARED) - without


def test_each_command_has_a_route_a_websocket_type_and_a_service():
    served = commands.GaitCommand | commands.ActuatorCommand
    served |= commands.ImuCommand | commands.SimCommand
    for kind in DECLARED:
        route = websocket.COMMANDS[kind.route.name or kind.__struct_config__.tag]
        assert (route.method, route.path) == (kind.route.method, f"/v1{kind.route.path}")
        assert issubclass(kind, served) or kind is commands.Release


def test_the_clients_have_the_same_methods_and_the_asynchronous_ones_say_so():
    names = {name for name in dir(Client) if name[0] != "_"}
    assert names == {name for name in dir(AsyncClient) if name[0] != "_"}
    for name in names - {"telemetry", "walking", "walk_error"}:
        ours, twin = getattr(Client, name), getattr(AsyncClient, name)
        assert inspect.iscoroutinefunction(twin) and inspect.getdoc(ours) and twin.__doc__
        assert inspect.signature(ours) == inspect.signature(twin)


def client_of(monkeypatch, carry_out):
    """A client of the real application, whose commands end in that function."""
    monkeypatch.setattr(app, "ROUTES", [r for g in routes.GROUPS.values() for r in g.routes])
    backend = SimpleNamespace(commander=SimpleNamespace(carry_out=carry_out))
    client = AsyncClient("http://127.0.0.1", "")
    client._transport._http = httpx.AsyncClient(
        transport=httpx.ASGITransport(app.create_app(backend, None))
    )
    return client


def test_a_declaration_is_all_that_a_new_route_needs(monkeypatch):
    class Peek(commands.Command, frozen=True, tag="peek"):
        """Look at a link."""

        route = commands.Route("/peek", "State", dict[str, float], method="GET")
        link: str
        t: Annotated[float, msgspec.Meta(ge=0)] | None = None

    async def carry_out(command):
        return {command.link: command.t}

    monkeypatch.setattr(routes.GROUPS["State"], "routes", [])
    routes.add_command(Peek)
    client = client_of(monkeypatch, carry_out)

    async def scene():
        assert await client._ask(Peek, link="a&b", t=0.5) == {"a&b": 0.5}
        assert await client._ask(Peek, link="7", t=None) == {"7": None}
        with pytest.raises(RefusedError, match="t must be a number that is at least 0"):
            await client._ask(Peek, link="head", t=-1)
        schema = await client._transport._http.get("http://127.0.0.1/openapi.json")
        return schema.json()["paths"]["/v1/peek"]["get"]

    operation = asyncio.run(scene())
    assert operation["summary"] == "Look at a link." and operation["operationId"] == "peek"
    assert [(p["name"], p["required"]) for p in operation["parameters"]] == [
        ("link", True),
        ("t", False),
    ]


def test_a_client_leaves_out_options_that_an_earlier_api_does_not_know():
    bodies = []

    def answer(request):
        bodies.append(msgspec.json.decode(request.content))
        return httpx.Response(200, json={})

    async def scene():
        client = AsyncClient("http://127.0.0.1", "")
        client._transport._http = httpx.AsyncClient(transport=httpx.MockTransport(answer))
        await client.enable()
        await client.play("get_up")
        await client.enable(keep_stop=True)

    asyncio.run(scene())
    assert bodies == [{}, {"name": "get_up"}, {"keep_stop": True}]


def test_a_controller_stands_up_under_its_latched_stop():
    controller, robot = Controller(), Simulator()

    def run(ticks):
        for _ in range(ticks):
            robot.step(controller.step(*robot.read()), controller.torque)
            assert controller.state.stop_latched

    controller.stop(latch=True)
    controller.estop()
    run(2)
    assert controller.enable(keep_stop=True)
    run(5)
    assert controller.state.mode == "starting"
    for name, keep_stop, latched in [("get_up", False, 1), ("wave", True, 1), ("get_up", True, 0)]:
        with pytest.raises(RefusedError) as refused:  # The last only because it is rising.
            controller.play(name, keep_stop=keep_stop)
        assert ("latched" in str(refused.value)) == latched
    controller.enable()
    controller.walk(0.1)


def test_help_lists_every_command_under_a_job_with_up_first():
    group = typer.main.get_command(load_commands())
    listed = group.list_commands(typer.Context(group))
    assert listed == [name for names in JOBS.values() for name in names] and listed[0] == "up"
