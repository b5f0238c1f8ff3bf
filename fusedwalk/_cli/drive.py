"""Driving a running robot, and asking how it is."""

from cmath import rect
from math import degrees, inf, isfinite, remainder, tau
from typing import TYPE_CHECKING, Annotated

import typer

from fusedwalk._cli._app import JsonOption, TokenOption, UrlOption, app, print_json
from fusedwalk_common.commands import GOAL_TASKS
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.settings import DEFAULT_URL

if TYPE_CHECKING:
    from fusedwalk import Client
    from fusedwalk_api.shapes import Health, LiveState

_KeepStop = Annotated[bool, typer.Option("--keep-stop", help="Leave a latched stop latched.")]


def connect(url: str, token: str | None) -> "Client":
    from fusedwalk import Client

    return Client(url, token, timeout=5.0)


def _ttl(client: "Client") -> float:
    """In lockstep a second of the robot's passes in a blink of ours."""
    return 20.0 if client.robot().clock == "lockstep" else 1.0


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
        try:
            accepted = client.walk(vx, vy, wz, ttl=_ttl(client))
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
def goto(
    x: Annotated[float, typer.Option(help="In the odometry frame, m.")],
    y: Annotated[float, typer.Option(help="In the odometry frame, m.")],
    yaw: Annotated[float, typer.Option(help="The heading to end with, rad.")] = 0.0,
    relative: Annotated[
        bool, typer.Option("--relative", help="Count from the robot: x ahead, y to its left.")
    ] = False,
    via: Annotated[
        list[str] | None, typer.Option(metavar="X,Y", help="First pass this point. Repeat it.")
    ] = None,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Walk to a pose, and stand there."""
    points = [_point(text) for text in via or ()]
    with connect(url, token) as client:
        if relative and isfinite(x + y + yaw):
            here = client.state().odometry
            origin, heading = complex(here.x, here.y), rect(1.0, here.yaw)
            place, *points = (origin + heading * each for each in (complex(x, y), *points))
            x, y, yaw = place.real, place.imag, remainder(here.yaw + yaw, tau)
        client.walk_to(x, y, yaw, ttl=_ttl(client), via=[(p.real, p.imag) for p in points])
        news = f"Walking to x {x:.2f} m, y {y:.2f} m, heading {degrees(yaw):.0f}°."
        if state := _finish(client, news):
            print(f"Arrived at {_place(state)}.")


def _point(text: str) -> complex:
    try:
        x, y = map(float, text.split(","))
    except ValueError:
        raise FusedwalkError(f"--via takes x and y in m, such as 1.5,0; not {text!r:.60}") from None
    return complex(x, y)


@app.command()
def kick(
    x: Annotated[float, typer.Option(help="How far the ball's centre is ahead, m.")],
    y: Annotated[float, typer.Option(help="How far it is to the left, m.")] = 0.0,
    direction: Annotated[float, typer.Option(help="Where it should go, rad to the left.")] = 0.0,
    strength: Annotated[float, typer.Option(help="From 0 to 1.")] = 1.0,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Walk up to a ball, kick it, and stand."""
    with connect(url, token) as client:
        client.stop()  # Or the same numbers as a moment ago would mean the same ball.
        client.kick(x, y, direction, strength, ttl=_ttl(client))
        if state := _finish(client, "Walking up to the ball."):
            print(f"Kicked. The robot stands at {_place(state)}.")


def _finish(client: "Client", news: str) -> "LiveState | None":
    """The state once the goal is reached, or None after Ctrl-C."""
    try:
        print(f"{news} Ctrl-C stops.", flush=True)
        return client.wait_until_done(inf)
    except KeyboardInterrupt:
        _stop(client)
        return None


@app.command()
def ball(
    x: Annotated[float, typer.Option(help="In the world, m.")],
    y: Annotated[float, typer.Option(help="In the world, m.")] = 0.0,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Put the simulator's ball on the floor."""
    with connect(url, token) as client:
        client.ball(x, y)
    print(f"The ball lies at x {x:.2f} m, y {y:.2f} m.")


@app.command()
def play(
    name: Annotated[str, typer.Argument(help="get_up, sit_down, or another of `motions`.")],
    keep_stop: _KeepStop = False,
    now: Annotated[bool, typer.Option("--now", help="Start out of a walk too.")] = False,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Play a whole-body motion to its end. Only `estop` interrupts it."""
    with connect(url, token) as client:
        seconds = client.play(name, keep_stop=keep_stop, now=now)["seconds"]
        print(f"Playing {name}, which takes about {seconds:.0f} s.", flush=True)
        print(f"The robot is {client.wait_until_done(inf).mode}.")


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
def release(url: UrlOption = DEFAULT_URL, token: TokenOption = None) -> None:
    """Release a latched stop, and nothing else. Unlike `enable`, it works after a fall."""
    with connect(url, token) as client:
        client.release()
    print("The stop is released.")


@app.command()
def estop(url: UrlOption = DEFAULT_URL, token: TokenOption = None) -> None:
    """Emergency stop: torque off, latched until `enable`. The robot will collapse."""
    with connect(url, token) as client:
        client.estop()
    print("The emergency stop is latched. `fusedwalk enable` clears it.")


@app.command()
def enable(
    keep_stop: _KeepStop = False, url: UrlOption = DEFAULT_URL, token: TokenOption = None
) -> None:
    """Clear a latched stop, an emergency stop, a fall or a fault, and ramp to standing."""
    with connect(url, token) as client:
        client.enable(keep_stop=keep_stop)
        state = client.sleep(0.2)
        waiting = state.t + 3.0  # The servo bus may need a moment to recover.
        state = client.wait_for(
            lambda s: (
                s.mode in ("standing", "walking", "fallen")
                or (s.mode not in ("starting", "playing") and s.t > waiting)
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
        *([("task", _task(state))] if state.task != "none" or state.motion else []),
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
    if not health.ready:
        return [*lines, "", f"Not ready: {health.message}"]
    return lines if health.message == "ready" else [*lines, "", f"It is {health.message}"]


def _task(state: "LiveState") -> str:
    if state.motion:
        return f"playing {state.motion}"
    if state.goal is not None and state.task in GOAL_TASKS:
        return f"{state.task}, at x {state.goal.x:.2f} m, y {state.goal.y:.2f} m"
    return state.task


def _place(state: "LiveState") -> str:
    pose = state.odometry
    return f"x {pose.x:.2f} m, y {pose.y:.2f} m, heading {degrees(pose.yaw):.0f}°"
