"""The routes. REST, the WebSocket's commands and the OpenAPI schema all follow from them.

A command of the services gets its route from its declaration. The others are the API's own.
"""

import asyncio
import inspect
from typing import Annotated, Any

from fastapi import APIRouter, Depends

from fusedwalk_api import shapes, store
from fusedwalk_api.routing import BackendDep, Body, Route
from fusedwalk_common import commands
from fusedwalk_common.falls import LastFall
from fusedwalk_common.parameters import Parameters

_NoFields = Annotated[shapes.Nothing, Depends(Body(shapes.Nothing))]
_Profile = Annotated[shapes.Profile, Depends(Body(shapes.Profile))]

GROUPS = {
    name: APIRouter(prefix="/v1", tags=[name], route_class=Route)
    for name in ("State", "Walking", "Skills", "Safety", "Parameters", "Tuning", "Simulation")
}
reading, walking, skills, safety, settings, tuning, _ = GROUPS.values()


def add_command(kind: type[commands.Command]) -> None:
    route = kind.route

    async def carry_out(backend: BackendDep, body: Annotated[Any, Depends(Body(kind))]) -> Any:
        answer = await backend.commander.carry_out(body)
        return answer if route.answer else shapes.Done()

    GROUPS[route.group].add_api_route(
        route.path,
        carry_out,
        methods=[route.method],
        name=route.name or str(kind.__struct_config__.tag),
        description=inspect.getdoc(kind),
        response_model=route.answer or shapes.Done,
    )


@safety.post(commands.Estop.route.path, description=commands.Estop.__doc__)
async def estop(backend: BackendDep) -> shapes.Done:  # It reads no body, so none can be wrong.
    await backend.commander.carry_out(commands.Estop())
    return shapes.Done()


for _kind in commands.Command.__subclasses__():
    if hasattr(_kind, "route") and _kind is not commands.Estop:
        add_command(_kind)


@reading.get("/health")
async def health(backend: BackendDep) -> shapes.Health:
    """Give each service's `pid`, `rate` and timing, and whether it is `alive`.

    The status is 200 when the stack is ready, and otherwise 503. `message` says why, and also
    tells if a recording has ended.
    """
    return backend.observer.health(len(backend.broadcast.listeners))


@reading.get("/state")
async def state(backend: BackendDep) -> shapes.LiveState:
    """Give the latest state. `WS /v1/telemetry` streams it."""
    return backend.observer.state()


@reading.get("/clock")
async def clock(backend: BackendDep) -> shapes.Clock:
    """Give the robot's time `t` at this moment, to which a client can compare its own clock."""
    return backend.clock.read()


@reading.get("/fall")
async def last_fall(backend: BackendDep) -> LastFall:
    """Give the last `fall` as `fusedwalk explain` does, and the path of its `recording`.

    They come a few seconds after the fall. Both are null before that, and once it is dismissed.
    """
    return backend.black_box.last


@reading.post("/fall/dismiss")
async def dismiss_fall(backend: BackendDep, body: _NoFields) -> shapes.Done:
    """Take the last fall off every dashboard. Its recording stays."""
    backend.black_box.last = LastFall()
    return shapes.Done()


@reading.get("/robot")
async def robot(backend: BackendDep) -> shapes.RobotInfo:
    """Give the robot's name, clock and rate, and its joints in the order of every array."""
    return backend.robot()


@reading.get("/robot/geometry")
async def geometry(backend: BackendDep) -> shapes.Geometry:
    """Give the bodies, hinges and shapes of the robot's model, which are enough to draw it."""
    return await backend.geometry()


@walking.post("/gait/keep-alive", response_model=commands.AcceptedVelocity)
async def keep_alive(
    backend: BackendDep, body: Annotated[commands.Velocity, Depends(Body(commands.Velocity))]
) -> dict[str, Any]:
    """Renew this same velocity. It never starts a walk: one that has ended gets 409."""
    return await backend.commander.keep_walking(body)


@skills.get("/motions")
async def motions(backend: BackendDep) -> shapes.Motions:
    """List the robot's whole-body motions.

    Each has a `name`, a `description`, the postures at its `start` and `end`, and a `problem` if it
    cannot be played.
    """
    return shapes.Motions(await backend.motions())


@settings.get("/parameters")
async def parameters(backend: BackendDep) -> Parameters:
    """Give every parameter, nested."""
    return backend.store.current


@settings.patch("/parameters")
async def set_parameters(
    backend: BackendDep, body: Annotated[dict[str, Any], Depends(Body(Parameters))]
) -> Parameters:
    """Change and save the parameters that are given, all or none. They fade in over a second."""
    return await backend.tuning.change(backend.store.patch, body)


@settings.get("/parameters/schema")
async def parameter_schema(backend: BackendDep) -> shapes.ParameterSchema:
    """Give each parameter's unit, range, description and default."""
    return store.describe(backend.store.defaults)


@settings.get("/parameters/diff")
async def parameter_diff(backend: BackendDep) -> dict[str, shapes.Change]:
    """Give the parameters that differ from the robot's defaults, by path."""
    return backend.store.changed()


@settings.post("/parameters/reset")
async def reset_parameters(backend: BackendDep, body: _NoFields) -> Parameters:
    """Go back to the robot's defaults."""
    return await backend.tuning.change(backend.store.reset)


@settings.get("/parameters/outdated")
async def outdated_parameters(backend: BackendDep) -> dict[str, shapes.Change]:
    """Give the parameters that are still at a preset's earlier default, by path."""
    return backend.store.outdated()


@settings.post("/parameters/upgrade")
async def upgrade_parameters(backend: BackendDep, body: _NoFields) -> Parameters:
    """Take the preset's present defaults in place of earlier ones, and keep your own changes."""
    return await backend.tuning.change(backend.store.upgrade)


@settings.get("/profiles")
async def profiles(backend: BackendDep) -> shapes.Profiles:
    """List the names of the saved profiles."""
    return shapes.Profiles(await asyncio.to_thread(backend.store.profile_names))


@settings.post("/profiles/save")
async def save_profile(
    backend: BackendDep, body: Annotated[shapes.SaveProfile, Depends(Body(shapes.SaveProfile))]
) -> shapes.Profiles:
    """Save the present parameters under a name."""
    await backend.tuning.change(backend.store.save_profile, body.name, body.overwrite)
    return await profiles(backend)


@settings.post("/profiles/load")
async def load_profile(backend: BackendDep, body: _Profile) -> Parameters:
    """Replace every parameter with a profile's."""
    return await backend.tuning.change(backend.store.load_profile, body.name)


@settings.post("/profiles/delete")
async def delete_profile(backend: BackendDep, body: _Profile) -> shapes.Profiles:
    """Delete a profile. The parameters in force stay."""
    await backend.tuning.change(backend.store.delete_profile, body.name)
    return await profiles(backend)


@tuning.post("/gait/save-integral")
async def save_integral(backend: BackendDep, body: _NoFields) -> Parameters:
    """Move what the I term has learnt into the halt pose, and save it."""
    return await backend.tuning.save_integral()


ROUTES = [route for group in GROUPS.values() for route in group.routes if isinstance(route, Route)]
