"""The client for asyncio programs."""

import asyncio
import contextlib
import time
from collections.abc import AsyncGenerator, Callable, Mapping, Sequence
from typing import Any, Self, get_args

from fusedwalk._runtime.client.transport import Transport, UnreachableError
from fusedwalk_api.shapes import Geometry, Health, LiveState, RobotInfo
from fusedwalk_common.errors import FusedwalkError, RefusedError, suggest
from fusedwalk_common.state import Mode

# In lockstep the robot's time runs many times faster than ours, so a ttl needs many renewals.
_RENEWALS_PER_TTL = 20
_POLL_PAUSE = 0.02  # s


class AsyncClient:
    """A running stack's API. `url` and `token` default to FUSEDWALK_URL and FUSEDWALK_TOKEN.

    A refusal raises RefusedError. Reading and telemetry outlast an API that is away for up to
    `timeout` seconds; after that, and at once for a command, they raise UnreachableError.
    """

    def __init__(
        self, url: str | None = None, token: str | None = None, *, timeout: float = 10.0
    ) -> None:
        self._transport = Transport(url, token, timeout)
        self._keeper: asyncio.Task[None] | None = None
        self._walk_error: FusedwalkError | None = None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        """Stop a walk that this client keeps alive, and let go of the connections."""
        if self.walking:
            with contextlib.suppress(FusedwalkError):  # Then the ttl stops it.
                await self.stop()
        await self._transport.close()

    async def request(self, method: str, path: str, body: Any = None) -> Any:
        """Any route, such as ("POST", "/imu/calibration", {"action": "status"}), as plain JSON."""
        return await self._transport.request(method.upper(), path, body)

    async def _call(self, method: str, path: str, body: Any = None) -> dict[str, Any]:
        answer: dict[str, Any] = await self._transport.request(method, path, body, dict[str, Any])
        return answer

    async def state(self) -> LiveState:
        """A `fusedwalk.State` that also says whether it is `stale`."""
        state: LiveState = await self._transport.request("GET", "/state", kind=LiveState)
        return state

    async def health(self) -> Health:
        """Each service's life and timing. It also answers when the stack is not `ready`."""
        response = await self._transport.send("GET", "/health")
        if response.status_code not in (200, 503):
            raise self._transport.refusal(response.status_code, response.content)
        health: Health = self._transport.decode(response.content, Health)
        return health

    async def robot(self) -> RobotInfo:
        """The robot's name and joints, and whether it is simulated."""
        robot: RobotInfo = await self._transport.request("GET", "/robot", kind=RobotInfo)
        return robot

    async def geometry(self) -> Geometry:
        """The bodies, hinges and shapes of the robot's model."""
        geometry: Geometry = await self._transport.request("GET", "/robot/geometry", kind=Geometry)
        return geometry

    def telemetry(
        self, rate: float = 50.0, *, newest_only: bool = False
    ) -> AsyncGenerator[LiveState]:
        """States at `rate` Hz. With `newest_only`, a slow loop skips states instead of lagging."""
        return self._transport.stream(rate, newest_only)

    async def wait_for(
        self,
        condition: Mode | Callable[[LiveState], object],
        timeout: float = 30.0,  # noqa: ASYNC109 (the blocking twin has no other way)
    ) -> LiveState:
        """The first fresh state in this mode, or that passes this test. `timeout` is wall time."""
        if isinstance(condition, str) and condition not in get_args(Mode):
            raise RefusedError(f"no mode {condition!r}; {suggest(condition, get_args(Mode))}")
        deadline = time.monotonic() + timeout
        while True:
            state = await self.state()
            met = state.mode == condition if isinstance(condition, str) else condition(state)
            if met and not state.stale:
                return state
            if time.monotonic() > deadline:
                why = state.reason or "; ".join(fault.message for fault in state.faults)
                awaited = condition if isinstance(condition, str) else "a state"
                message = f"waited {timeout:g} s for {awaited}, but the mode is {state.mode}"
                raise FusedwalkError(f"{message}: {why}" if why else message)
            await asyncio.sleep(_POLL_PAUSE)

    async def sleep(self, seconds: float) -> LiveState:
        """Wait so long by the robot's clock. Raises `walk_error` if a kept walk ends meanwhile."""
        state, keeper, left = await self.state(), self._keeper, seconds
        while left > 0.0:
            await asyncio.sleep(min(left, _POLL_PAUSE))
            before, state = state, await self.state()
            left -= max(0.0, state.t - before.t)  # A restart may set the clock back.
            if keeper is not None and keeper is self._keeper and self._walk_error is not None:
                self._keeper = None  # Once is enough.
                raise self._walk_error
            if state.stale and state.age > self._transport.timeout:
                raise FusedwalkError(state.reason)
        return state

    @property
    def walking(self) -> bool:
        """Whether this client is keeping a walk alive."""
        return self._keeper is not None and not self._keeper.done()

    @property
    def walk_error(self) -> FusedwalkError | None:
        """Why the last `walk` ended, if this client did not end it."""
        return self._walk_error

    async def walk(
        self, vx: float = 0.0, vy: float = 0.0, wz: float = 0.0, *, ttl: float = 1.0
    ) -> dict[str, float]:
        """Walk (m/s, rad/s) until `stop` or the next `walk`. Returns the velocity within limits.

        The command is renewed in the background. That ends for good when a renewal is refused, or
        none gets through for `ttl` seconds.
        """
        sent = time.monotonic()
        accepted = await self.velocity(vx, vy, wz, ttl=ttl)
        self._let_go()  # Of a walk that another task began meanwhile.
        body = {"vx": vx, "vy": vy, "wz": wz, "ttl": ttl}
        self._keeper = asyncio.create_task(self._keep_alive(body, sent))
        return accepted

    async def velocity(
        self, vx: float = 0.0, vy: float = 0.0, wz: float = 0.0, *, ttl: float = 1.0
    ) -> dict[str, float]:
        """Walk for `ttl` seconds only. Call it from your loop, and a hung loop stops the robot."""
        self._let_go()
        return await self._call(
            "POST", "/gait/velocity", {"vx": vx, "vy": vy, "wz": wz, "ttl": ttl}
        )

    async def _keep_alive(self, body: dict[str, float], renewed: float) -> None:
        ttl = body["ttl"]
        try:
            while True:
                await asyncio.sleep(min(max(ttl / _RENEWALS_PER_TTL, 0.01), 0.25))
                if (sent := time.monotonic()) - renewed > ttl:
                    raise UnreachableError(f"no renewal got through for {ttl:g} s")
                with contextlib.suppress(UnreachableError, TimeoutError):
                    async with asyncio.timeout(renewed + ttl - sent):
                        await self._call("POST", "/gait/keep-alive", body)
                    renewed = sent
        except RefusedError as error:
            cause = str(error).partition("; POST /v1/gait/velocity")[0]
            self._walk_error = RefusedError(f"the walk ended: {cause}", error.field, error.status)
        except FusedwalkError as error:
            self._walk_error = UnreachableError(f"the walk ended: {error}; check the connection")

    def _let_go(self) -> None:
        """A renewal that is on its way is harmless: the API renews only what is in force."""
        if self._keeper is not None:
            self._keeper.cancel()
        self._keeper = self._walk_error = None

    async def stop(self, latch: bool = False) -> None:
        """Slow down, and stop on both feet. `wait_for("standing")` waits for that.

        With `latch`, every program's velocities are refused until `enable`, and like `estop` it
        keeps trying for `timeout` seconds.
        """
        self._let_go()
        if latch:
            await self._insist("/gait/stop", {"latch": latch})
        else:
            await self._call("POST", "/gait/stop")

    async def estop(self) -> None:
        """Torque off, latched until `enable`. It keeps trying for `timeout` seconds."""
        self._let_go()
        await self._insist("/estop")

    async def _insist(self, path: str, body: Any = None) -> None:
        deadline = time.monotonic() + self._transport.timeout
        while True:
            try:
                await self._call("POST", path, body)
                return
            except UnreachableError:
                if time.monotonic() > deadline:
                    raise
            await asyncio.sleep(_POLL_PAUSE)

    async def enable(self) -> None:
        """Clear a latch, a fall or a fault, and ramp to standing. A robot that lies is refused."""
        await self._call("POST", "/enable")

    async def step_timing(
        self, step: int, time_to_step: float, step_size: Mapping[str, float] | None = None
    ) -> dict[str, Any]:
        """End step number `step` in so many seconds, optionally with the foot at {x, y, yaw}."""
        body = {"step": step, "time_to_step": time_to_step, "step_size": step_size}
        return await self._call("POST", "/gait/step-timing", body)

    async def head(self, yaw: float = 0.0, pitch: float = 0.0) -> dict[str, Any]:
        """Turn the head. Positive yaw looks left, and positive pitch down."""
        return await self._call("POST", "/head", {"yaw": yaw, "pitch": pitch})

    async def arms(
        self, left: Mapping[str, Any] | None = None, right: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """Hold arms at {shoulder_pitch, shoulder_roll, elbow} or {hand: (x, y, z)}; None frees."""
        return await self._call("POST", "/arms", {"left": left, "right": right})

    async def reset_odometry(self, x: float = 0.0, y: float = 0.0, yaw: float = 0.0) -> None:
        """Call the present pose this."""
        await self._call("POST", "/odometry/reset", {"x": x, "y": y, "yaw": yaw})

    async def excite(
        self,
        plane: str = "sagittal",
        amplitude: float | None = None,
        frequencies: Sequence[float] | None = None,
        seconds: float | None = None,
    ) -> None:
        """Add a multi-frequency signal (rad, Hz, s) to the P term, for system identification."""
        body = {"plane": plane, "amplitude": amplitude, "frequencies": frequencies}
        body["seconds"] = seconds
        await self._call("POST", "/gait/excite", {k: v for k, v in body.items() if v is not None})

    async def save_integral(self) -> dict[str, Any]:
        """Move what the I term has learnt into the halt pose. Returns all parameters."""
        return await self._call("POST", "/gait/save-integral")

    async def parameters(self) -> dict[str, Any]:
        """Every parameter, nested."""
        return await self._call("GET", "/parameters")

    async def set_parameters(self, patch: Mapping[str, Any]) -> dict[str, Any]:
        """Apply and save a patch, nested or by path, whole or not at all. Returns the tree."""
        return await self._call("PATCH", "/parameters", dict(patch))

    async def reset_parameters(self) -> dict[str, Any]:
        """Go back to the robot's defaults."""
        return await self._call("POST", "/parameters/reset")

    async def parameter_diff(self) -> dict[str, Any]:
        """{path: {value, default}} for each parameter that is not at the robot's default."""
        return await self._call("GET", "/parameters/diff")

    async def outdated_parameters(self) -> dict[str, Any]:
        """{path: {value, default}} for each parameter that is at a preset's earlier default."""
        return await self._call("GET", "/parameters/outdated")

    async def upgrade_parameters(self) -> dict[str, Any]:
        """Take the preset's present defaults in place of earlier ones, and keep your changes."""
        return await self._call("POST", "/parameters/upgrade")

    async def profiles(self) -> list[str]:
        """The names of the saved profiles."""
        return list((await self._call("GET", "/profiles"))["profiles"])

    async def save_profile(self, name: str, *, overwrite: bool = False) -> None:
        """Save the present parameters under a name."""
        await self._call("POST", "/profiles/save", {"name": name, "overwrite": overwrite})

    async def load_profile(self, name: str) -> dict[str, Any]:
        """Replace every parameter with a profile's."""
        return await self._call("POST", "/profiles/load", {"name": name})

    async def delete_profile(self, name: str) -> None:
        """Delete a profile. The parameters in force stay."""
        await self._call("POST", "/profiles/delete", {"name": name})

    async def push(self, x: float = 0.0, y: float = 0.0) -> None:
        """In simulation: an impulse on the trunk (N·s, world frame)."""
        await self._call("POST", "/sim/push", {"x": x, "y": y})

    async def lift(self, height: float) -> None:
        """In simulation: hold the robot so high in the air (m). A height of 0 puts it down."""
        await self._call("POST", "/sim/lift", {"height": height})

    async def floor_step(self, height: float, distance: float = 0.4) -> None:
        """In simulation: raise the floor from `distance` ahead (m). A height of 0 levels it."""
        await self._call("POST", "/sim/floor-step", {"height": height, "distance": distance})

    async def reset(self) -> None:
        """In simulation: put the robot back on its feet, at the origin."""
        self._let_go()
        await self._call("POST", "/sim/reset")
