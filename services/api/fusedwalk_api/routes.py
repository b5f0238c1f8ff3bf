"""The routers. REST, the WebSocket's commands and the OpenAPI schema all follow from them."""

import asyncio
from typing import Any

from fusedwalk_api import shapes, store
from fusedwalk_api.backend import Backend
from fusedwalk_api.routing import Patch, Route, Router
from fusedwalk_common import commands
from fusedwalk_common.bus import topics
from fusedwalk_common.parameters import Parameters

reading, walking = Router("State"), Router("Walking")
skills, safety = Router("Skills"), Router("Safety")
settings, tuning, simulation = Router("Parameters"), Router("Tuning"), Router("Simulation")


@reading.get("/health")
async def health(backend: Backend) -> shapes.Health:
    """Each service's life and timing: 200 when ready, else 503."""
    return backend.observer.health(len(backend.broadcast.listeners))


@reading.get("/state")
async def state(backend: Backend) -> shapes.LiveState:
    """The latest state. `WS /v1/telemetry` streams it."""
    return backend.observer.state()


@reading.get("/robot")
async def robot(backend: Backend) -> shapes.RobotInfo:
    """The robot's name, and its joints with their roles and limits."""
    return backend.robot()


@reading.get("/robot/geometry")
async def geometry(backend: Backend) -> shapes.Geometry:
    """The bodies, hinges and shapes of the robot's model."""
    return await backend.geometry()


@walking.post("/gait/velocity")
async def velocity(backend: Backend, body: commands.Velocity) -> shapes.AcceptedVelocity:
    """Walk at this velocity (m/s, rad/s) for `ttl` seconds. All zero steps on the spot."""
    return await backend.commander.walk(body)


@walking.post("/gait/keep-alive")
async def keep_alive(backend: Backend, body: commands.Velocity) -> shapes.AcceptedVelocity:
    """Renew this velocity if it is still in force, else 409. It never starts a walk."""
    return await backend.commander.keep_walking(body)


@walking.post("/gait/stop")
async def stop(backend: Backend, body: commands.Stop) -> None:
    """Slow down, and stop on both feet. With `latch`, every walk gets 409 until `enable`."""
    await backend.commander.stop(body.latch)


@walking.post("/gait/release")
async def release(backend: Backend, body: shapes.Nothing) -> None:
    """Release a latched stop, and nothing else. Unlike `enable`, it works after a fall."""
    await backend.commander.release()


walking.forward("/gait/step-timing", topics.GAIT, commands.StepTiming, shapes.AcceptedTiming)
walking.forward("/head", topics.GAIT, commands.Head, shapes.AcceptedHead)
walking.forward("/arms", topics.GAIT, commands.Arms, shapes.AcceptedArms)
walking.forward("/odometry/reset", topics.GAIT, commands.ResetOdometry)


@skills.post("/gait/goto")
async def goto(backend: Backend, body: commands.Goto) -> shapes.AcceptedGoto:
    """Walk to this pose in the odometry frame (m, rad), and stand there. It lasts `ttl` seconds."""
    return await backend.commander.walk_to(body)


@skills.post("/gait/kick")
async def kick(backend: Backend, body: commands.Kick) -> shapes.AcceptedKick:
    """Walk up to the ball, kick it, and stand. Repeating the request updates the ball's place."""
    return await backend.commander.kick(body)


@skills.post("/gait/keep-goal")
async def keep_goal(backend: Backend, body: commands.Renew) -> shapes.Progress:
    """Renew the goal or kick of this number if it is in force, else 409. It never starts one."""
    return shapes.Progress((await backend.ask(topics.GAIT, body))["done"])


@skills.get("/motions")
async def motions(backend: Backend) -> shapes.Motions:
    """The robot's whole-body motions. One with a `problem` cannot be played."""
    return shapes.Motions(backend.motions)


@skills.post("/motions/play")
async def play(backend: Backend, body: commands.Play) -> shapes.AcceptedMotion:
    """Play a whole-body motion. While the stop is latched, all but `sit_down` get 409."""
    return await backend.commander.play(body)


@safety.post("/estop")
async def estop(backend: Backend) -> None:
    """Torque off, latched until `enable`. Any body is ignored, so none can be wrong."""
    await backend.commander.estop()


@safety.post("/enable")
async def enable(backend: Backend, body: commands.Enable) -> None:
    """Clear a latch, a fall or a fault, and ramp to standing. A robot that lies gets 409."""
    await backend.commander.enable(body)


@settings.get("/parameters")
async def parameters(backend: Backend) -> Parameters:
    """Every parameter, nested."""
    return backend.store.current


@settings.patch("/parameters")
async def set_parameters(backend: Backend, body: Patch) -> Parameters:
    """Change and save the parameters that are given, all or none. They fade in over a second."""
    return await backend.tuning.change(backend.store.patch, body)


@settings.get("/parameters/schema")
async def parameter_schema(backend: Backend) -> shapes.ParameterSchema:
    """Each parameter's unit, range, description and default."""
    return store.describe(backend.store.defaults)


@settings.get("/parameters/diff")
async def parameter_diff(backend: Backend) -> dict[str, shapes.Change]:
    """The parameters that differ from the robot's defaults, by path."""
    return backend.store.changed()


@settings.post("/parameters/reset")
async def reset_parameters(backend: Backend, body: shapes.Nothing) -> Parameters:
    """Go back to the robot's defaults."""
    return await backend.tuning.change(backend.store.reset)


@settings.get("/parameters/outdated")
async def outdated_parameters(backend: Backend) -> dict[str, shapes.Change]:
    """The parameters that are still at a preset's earlier default, by path."""
    return backend.store.outdated()


@settings.post("/parameters/upgrade")
async def upgrade_parameters(backend: Backend, body: shapes.Nothing) -> Parameters:
    """Take the preset's present defaults in place of earlier ones, and keep your own changes."""
    return await backend.tuning.change(backend.store.upgrade)


@settings.get("/profiles")
async def profiles(backend: Backend) -> shapes.Profiles:
    """The names of the saved profiles."""
    return shapes.Profiles(await asyncio.to_thread(backend.store.profile_names))


@settings.post("/profiles/save")
async def save_profile(backend: Backend, body: shapes.SaveProfile) -> shapes.Profiles:
    """Save the present parameters under a name."""
    await backend.tuning.change(backend.store.save_profile, body.name, body.overwrite)
    return await profiles(backend)


@settings.post("/profiles/load")
async def load_profile(backend: Backend, body: shapes.Profile) -> Parameters:
    """Replace every parameter with a profile's."""
    return await backend.tuning.change(backend.store.load_profile, body.name)


@settings.post("/profiles/delete")
async def delete_profile(backend: Backend, body: shapes.Profile) -> shapes.Profiles:
    """Delete a profile. The parameters in force stay."""
    await backend.tuning.change(backend.store.delete_profile, body.name)
    return await profiles(backend)


@tuning.post("/gait/save-integral")
async def save_integral(backend: Backend, body: shapes.Nothing) -> Parameters:
    """Move what the I term has learnt into the halt pose, and save it."""
    return await backend.tuning.save_integral()


tuning.forward("/gait/excite", topics.GAIT, commands.Excite)
tuning.forward("/imu/calibration", topics.IMU, commands.Calibrate, dict[str, Any])


simulation.forward("/sim/push", topics.SIM, commands.Push)
simulation.forward("/sim/lift", topics.SIM, commands.Lift)
simulation.forward("/sim/ball", topics.SIM, commands.Ball)
simulation.forward("/sim/floor-step", topics.SIM, commands.FloorStep)


@simulation.post("/sim/reset")
async def reset(backend: Backend, body: commands.Reset) -> None:
    """Put the simulated robot back on its feet, at the origin."""
    backend.require_simulation()
    await backend.commander.reset()


_ROUTERS = (reading, walking, skills, safety, settings, tuning, simulation)
ROUTES = [route for router in _ROUTERS for route in router.routes if isinstance(route, Route)]
