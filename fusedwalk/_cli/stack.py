"""Starting the stack, or one service of it."""

import os
from typing import Annotated, Any

import typer

from fusedwalk._cli._app import app
from fusedwalk_common.errors import FusedwalkError, suggest
from fusedwalk_common.settings import HELP, SERVICES, Settings, read_settings


def _setting(name: str, metavar: str) -> Any:
    """Absent, a flag falls back on its variable, and then on the default."""
    default = getattr(Settings(), name)
    shown = f" Default: {default}." if default is not None else ""
    return typer.Option("--" + name.replace("_", "-"), metavar=metavar, help=HELP[name] + shown)


@app.command()
def up(
    robot: Annotated[str | None, _setting("robot", "NAME|DIR")] = None,
    port: Annotated[int | None, _setting("port", "PORT")] = None,
    host: Annotated[str | None, _setting("host", "ADDRESS")] = None,
    token: Annotated[str | None, _setting("token", "TEXT")] = None,
    allow_origin: Annotated[list[str] | None, _setting("allow_origin", "URL")] = None,
    state_dir: Annotated[str | None, _setting("state_dir", "DIR")] = None,
    clock: Annotated[str | None, _setting("clock", "CLOCK")] = None,
    rate: Annotated[float | None, _setting("rate", "HZ")] = None,
    seed: Annotated[int | None, _setting("seed", "N")] = None,
    wear: Annotated[str | None, _setting("wear", "none|field")] = None,
    planner: Annotated[bool | None, typer.Option(help=HELP["planner"])] = None,
    plan_with: Annotated[str | None, _setting("plan_with", "MODULE:FUNCTION")] = None,
    device: Annotated[str | None, _setting("device", "PORT")] = None,
    record: Annotated[str | None, _setting("record", "FILE.mcap")] = None,
    record_rate: Annotated[float | None, _setting("record_rate", "HZ")] = None,
) -> None:
    """Start all services, and keep them running until Ctrl-C.

    Each flag has a variable too, such as FUSEDWALK_STATE_DIR.
    """
    settings = read_settings(locals())
    from fusedwalk._runtime import launcher

    launcher.up(settings)


@app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def service(
    context: typer.Context, name: Annotated[str, typer.Argument(help=", ".join(SERVICES))]
) -> None:
    """Run one service alone. It takes the flags of `up`; give every service the same ones."""
    from fusedwalk._runtime.launcher.child import command_line

    if name not in SERVICES:
        raise FusedwalkError(f"no service {name!r}; {suggest(name, SERVICES)}")
    command = command_line(name)
    os.execv(command[0], [*command, *context.args])  # Leave the command line's libraries behind.


@app.command()
def alive(
    name: Annotated[str, typer.Argument(help=", ".join(SERVICES))],
    state_dir: Annotated[str | None, _setting("state_dir", "DIR")] = None,
    robot: Annotated[str | None, _setting("robot", "NAME|DIR")] = None,
) -> None:
    """Succeed if this service's heartbeat is on the bus. For health checks."""
    from fusedwalk_common.bus import Bus, topics

    if name not in SERVICES:
        raise FusedwalkError(f"no service {name!r}; {suggest(name, SERVICES)}")
    folder = read_settings({"state_dir": state_dir, "robot": robot}).bus_folder
    with Bus(folder) as bus:
        if not bus.subscribe(topics.HEARTBEATS[name]).socket.poll(2000):
            raise FusedwalkError(f"no heartbeat of {name} in {folder}; look at its log")
