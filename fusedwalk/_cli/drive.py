"""Driving a running robot, and asking how it is."""

from math import degrees, inf
from typing import TYPE_CHECKING, Annotated

import typer

from fusedwalk._cli._app import JsonOption, TokenOption, UrlOption, app, print_json
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.settings import DEFAULT_URL

if TYPE_CHECKING:
    from fusedwalk import Client
    from fusedwalk_api.shapes import Health, LiveState


def connect(url: str, token: str | None) -> "Client":
    from fusedwalk import Client

    return Client(url, token, timeout=5.0)


@app.command()
def walk(
    vx: Annotated[float, typer.Option(help="Forward, m/s.")] = 0.0,
    vy: Annotated[float, typer.Option(help="To the left, m/s.")] = 0.0,
    wz: Annotated[float, typer.Option(help="Turning left, rad/s.")] = 0.0,
    seconds: Annotated[float | None, typer.Option(help="Without it, until Ctrl-C.")] = None,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Walk at a velocity, then stop. All zero steps on the spot."""
    if seconds is not None and not seconds > 0.0:
        raise FusedwalkError(f"--seconds must be above 0, not {seconds:g}")
    with connect(url, token) as client:
        # In lockstep a second of the robot's passes in a blink of ours.
        ttl = 5.0 if client.robot().clock == "lockstep" else 1.0
        try:
            accepted = client.walk(vx, vy, wz, ttl=ttl)
            limited = (accepted["vx"], accepted["vy"], accepted["wz"]) != (vx, vy, wz)
            print(
                "Walking at vx {vx:.3g} m/s, vy {vy:.3g} m/s, wz {wz:.3g} rad/s".format(**accepted)
                + (", which is the limit" if limited else "")
                + (f", for {seconds:g} s." if seconds else ". Ctrl-C stops."),
                flush=True,
            )
            client.wait_for(lambda state: state.mode != "starting")
            client.sleep(seconds or inf)
        except KeyboardInterrupt:
            pass
        _stop(client)


@app.command()
def stop(
    latch: Annotated[
        bool, typer.Option("--latch", help="Refuse every program's walks until `enable`.")
    ] = False,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Slow down, and stop on both feet."""
    with connect(url, token) as client:
        _stop(client, latch)
    if latch:
        print("The stop is latched. `fusedwalk enable` releases it.")


def _stop(client: "Client", latch: bool = False) -> None:
    client.stop(latch)
    state = client.wait_for(lambda state: state.mode != "walking")
    print(f"Stopped. The mode is {state.mode}, at {_place(state)}.")


@app.command()
def estop(url: UrlOption = DEFAULT_URL, token: TokenOption = None) -> None:
    """Emergency stop: torque off, latched until `enable`. The robot will collapse."""
    with connect(url, token) as client:
        client.estop()
    print("The emergency stop is latched. `fusedwalk enable` clears it.")


@app.command()
def enable(url: UrlOption = DEFAULT_URL, token: TokenOption = None) -> None:
    """Clear a latched stop, an emergency stop, a fall or a fault, and ramp to standing."""
    with connect(url, token) as client:
        client.enable()
        state = client.sleep(0.2)
        waiting = state.t + 3.0  # The servo bus may need a moment to recover.
        state = client.wait_for(
            lambda s: (
                s.mode in ("standing", "walking", "fallen")
                or (s.mode != "starting" and s.t > waiting)
            ),
            timeout=60.0,
        )
        if state.mode not in ("standing", "walking"):
            why = "; ".join(fault.message for fault in state.faults) or state.reason
            reset = " (POST /v1/sim/reset does that)" * (
                state.mode == "fallen" and bool(state.truth)
            )
            raise FusedwalkError(f"the mode is {state.mode}: {why}{reset}")
    print(f"The robot is {state.mode}.")


@app.command()
def status(
    as_json: JsonOption = False, url: UrlOption = DEFAULT_URL, token: TokenOption = None
) -> None:
    """Show the robot's mode and faults, and each service's health. Fails unless all is ready."""
    with connect(url, token) as client:
        robot, state, health = client.robot(), client.state(), client.health()
    if as_json:
        print_json({"robot": robot.name, "mode": state.mode, "state": state, "health": health})
    else:
        kind = "simulated" + ", worn" * (robot.wear != "none") if robot.simulated else "real"
        print(f"{robot.name} ({kind}): {state.mode}")
        print("\n".join(_describe(state, health)))
    raise typer.Exit(0 if health.ready else 1)


def _describe(state: "LiveState", health: "Health") -> list[str]:
    pitch, roll, v = degrees(state.fused_pitch), degrees(state.fused_roll), state.velocity
    hottest = f", hottest servo {max(state.temperatures):.0f} °C" if state.temperatures else ""
    faults = [fault.message for fault in state.faults]
    latched = "latched; `fusedwalk enable` releases it"
    rows = [
        *([("stale", f"these figures are {state.age:.1f} s old")] if state.stale else []),
        *(("warning" if f.action == "warn" else "fault", f.message) for f in state.faults),
        *([("reason", state.reason)] if state.reason not in ("", *faults) else []),
        *([("stop", latched)] if state.stop_latched else []),
        ("velocity", f"vx {v.vx:.2f} m/s, vy {v.vy:.2f} m/s, wz {v.wz:.2f} rad/s"),
        ("odometry", f"{_place(state)}, after {state.step} steps"),
        ("tilt", f"pitch {pitch:.1f}°, roll {roll:.1f}°"),
        ("battery", f"{state.voltage:.1f} V{hottest}"),
    ]
    lines = [f"  {name:<11}{text}" for name, text in rows]
    lines += ["", f"  {'service':<11}{'pid':>8}{'Hz':>8}{'work ms':>10}{'gap ms':>9}{'missed':>8}"]
    for name, s in health.services.items():
        timing = f"{s.rate:8.1f}{1e3 * s.mean_work:10.2f}{1e3 * s.worst_gap:9.1f}{s.missed:8}"
        lines.append(f"  {name:<11}{s.pid or '':>8}{timing if s.alive else '  not alive'}")
    return lines if health.ready else [*lines, "", f"Not ready: {health.message}"]


def _place(state: "LiveState") -> str:
    pose = state.odometry
    return f"x {pose.x:.2f} m, y {pose.y:.2f} m, heading {degrees(pose.yaw):.0f}°"
