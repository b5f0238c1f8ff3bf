"""The one table of routes. REST, the WebSocket's commands and the OpenAPI schema follow from it."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from fusedwalk_api import bodies, shapes, store
from fusedwalk_api.backend import Backend
from fusedwalk_common import commands
from fusedwalk_common.bus import topics
from fusedwalk_common.parameters import Parameters

_Handler = Callable[[Backend, Any], Awaitable[Any]]
_H = TypeVar("_H", bound=_Handler)


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    group: str
    body: Any  # None where no body is read.
    answer: Any
    handler: _Handler
    name: str
    description: str

    async def call(self, backend: Backend, body: Any) -> Any:
        """`body` is parsed, but not yet checked."""
        if self.body is not None:
            body = bodies.plain(body)
            if self.body is not Parameters:  # A patch has no defaults, and checks itself.
                body = bodies.convert(body, self.body)
        result = await self.handler(backend, body)
        return shapes.Done() if self.answer is shapes.Done else result


ROUTES: list[Route] = []


def _route(
    group: str, line: str, body: Any = None, answer: Any = shapes.Done
) -> Callable[[_H], _H]:
    def add(handler: _H) -> _H:
        method, path = line.split()
        name, description = handler.__name__, handler.__doc__ or ""
        ROUTES.append(Route(method, "/v1" + path, group, body, answer, handler, name, description))
        return handler

    return add


def _forward(group: str, path: str, to: topics.Endpoint, kind: Any, answer: Any) -> None:
    """A command that goes to its service as it is."""

    async def handler(backend: Backend, command: commands.Command) -> Any:
        return await backend.ask(to, command)

    handler.__name__, handler.__doc__ = kind.__struct_config__.tag, kind.__doc__
    _route(group, f"POST {path}", kind, answer)(handler)


@_route("State", "GET /health", answer=shapes.Health)
async def health(backend: Backend, _: None) -> Any:
    """Each service's life and timing: 200 when ready, else 503."""
    return backend.observer.health(len(backend.broadcast.listeners))


@_route("State", "GET /state", answer=shapes.LiveState)
async def state(backend: Backend, _: None) -> Any:
    """The latest state. `WS /v1/telemetry` streams it."""
    return backend.observer.state()


@_route("State", "GET /robot", answer=shapes.RobotInfo)
async def robot(backend: Backend, _: None) -> Any:
    """The robot's name, and its joints with their roles and limits."""
    return backend.robot()


@_route("State", "GET /robot/geometry", answer=shapes.Geometry)
async def geometry(backend: Backend, _: None) -> Any:
    """The bodies, hinges and shapes of the robot's model."""
    return await backend.geometry()


@_route("Walking", "POST /gait/velocity", commands.Velocity, shapes.AcceptedVelocity)
async def velocity(backend: Backend, command: commands.Velocity) -> Any:
    """Walk at this velocity (m/s, rad/s) for `ttl` seconds. All zero steps on the spot."""
    return await backend.commander.walk(command)


@_route("Walking", "POST /gait/keep-alive", commands.Velocity, shapes.AcceptedVelocity)
async def keep_alive(backend: Backend, command: commands.Velocity) -> Any:
    """Renew this velocity if it is still in force, else 409. It never starts a walk."""
    return await backend.commander.keep_walking(command)


@_route("Walking", "POST /gait/stop", commands.Stop)
async def stop(backend: Backend, command: commands.Stop) -> None:
    """Slow down, and stop on both feet. With `latch`, velocities get 409 until `enable`."""
    await backend.commander.stop(command.latch)


_forward("Walking", "/gait/step-timing", topics.GAIT, commands.StepTiming, shapes.AcceptedTiming)
_forward("Walking", "/head", topics.GAIT, commands.Head, shapes.AcceptedHead)
_forward("Walking", "/arms", topics.GAIT, commands.Arms, shapes.AcceptedArms)
_forward("Walking", "/odometry/reset", topics.GAIT, commands.ResetOdometry, shapes.Done)


@_route("Safety", "POST /estop")
async def estop(backend: Backend, _: None) -> None:
    """Torque off, latched until `enable`. Any body is ignored, so none can be wrong."""
    await backend.commander.estop()


@_route("Safety", "POST /enable", commands.Enable)
async def enable(backend: Backend, _: commands.Enable) -> None:
    """Clear a latch, a fall or a fault, and ramp to standing. A robot that lies gets 409."""
    await backend.commander.enable()


@_route("Parameters", "GET /parameters", answer=Parameters)
async def parameters(backend: Backend, _: None) -> Any:
    """Every parameter, nested."""
    return backend.store.current


@_route("Parameters", "PATCH /parameters", Parameters, Parameters)
async def set_parameters(backend: Backend, patch: dict[str, Any]) -> Any:
    """Change and save the parameters that are given, all or none. They fade in over a second."""
    return await backend.tuning.change(backend.store.patch, patch)


@_route("Parameters", "GET /parameters/schema", answer=shapes.ParameterSchema)
async def parameter_schema(backend: Backend, _: None) -> Any:
    """Each parameter's unit, range, description and default."""
    return store.describe(backend.store.defaults)


@_route("Parameters", "GET /parameters/diff", answer=dict[str, shapes.Change])
async def parameter_diff(backend: Backend, _: None) -> Any:
    """The parameters that differ from the robot's defaults, by path."""
    return backend.store.changed()


@_route("Parameters", "POST /parameters/reset", shapes.Nothing, Parameters)
async def reset_parameters(backend: Backend, _: shapes.Nothing) -> Any:
    """Go back to the robot's defaults."""
    return await backend.tuning.change(backend.store.reset)


@_route("Parameters", "GET /parameters/outdated", answer=dict[str, shapes.Change])
async def outdated_parameters(backend: Backend, _: None) -> Any:
    """The parameters that are still at a preset's earlier default, by path."""
    return backend.store.outdated()


@_route("Parameters", "POST /parameters/upgrade", shapes.Nothing, Parameters)
async def upgrade_parameters(backend: Backend, _: shapes.Nothing) -> Any:
    """Take the preset's present defaults in place of earlier ones, and keep your own changes."""
    return await backend.tuning.change(backend.store.upgrade)


@_route("Parameters", "GET /profiles", answer=shapes.Profiles)
async def profiles(backend: Backend, _: None) -> Any:
    """The names of the saved profiles."""
    return shapes.Profiles(await asyncio.to_thread(backend.store.profile_names))


@_route("Parameters", "POST /profiles/save", shapes.SaveProfile, shapes.Profiles)
async def save_profile(backend: Backend, profile: shapes.SaveProfile) -> Any:
    """Save the present parameters under a name."""
    await backend.tuning.change(backend.store.save_profile, profile.name, profile.overwrite)
    return await profiles(backend, None)


@_route("Parameters", "POST /profiles/load", shapes.Profile, Parameters)
async def load_profile(backend: Backend, profile: shapes.Profile) -> Any:
    """Replace every parameter with a profile's."""
    return await backend.tuning.change(backend.store.load_profile, profile.name)


@_route("Parameters", "POST /profiles/delete", shapes.Profile, shapes.Profiles)
async def delete_profile(backend: Backend, profile: shapes.Profile) -> Any:
    """Delete a profile. The parameters in force stay."""
    await backend.tuning.change(backend.store.delete_profile, profile.name)
    return await profiles(backend, None)


@_route("Tuning", "POST /gait/save-integral", shapes.Nothing, Parameters)
async def save_integral(backend: Backend, _: shapes.Nothing) -> Any:
    """Move what the I term has learnt into the halt pose, and save it."""
    return await backend.tuning.save_integral()


_forward("Tuning", "/gait/excite", topics.GAIT, commands.Excite, shapes.Done)
_forward("Tuning", "/imu/calibration", topics.IMU, commands.Calibrate, dict[str, Any])
_forward("Simulation", "/sim/push", topics.SIM, commands.Push, shapes.Done)
_forward("Simulation", "/sim/lift", topics.SIM, commands.Lift, shapes.Done)
_forward("Simulation", "/sim/floor-step", topics.SIM, commands.FloorStep, shapes.Done)


@_route("Simulation", "POST /sim/reset", commands.Reset)
async def reset(backend: Backend, _: commands.Reset) -> None:
    """Put the simulated robot back on its feet, at the origin."""
    backend.require_simulation()
    await backend.commander.reset()
