"""The part of the client that makes the robot walk, kick, play motions and stop."""

import asyncio
import time
from collections.abc import Mapping
from typing import Any

from fusedwalk._runtime.client.keeper import Keeper
from fusedwalk._runtime.client.reading import POLL_PAUSE, Reading, trouble
from fusedwalk._runtime.client.transport import UnreachableError
from fusedwalk_api.shapes import LiveState
from fusedwalk_common.errors import FusedwalkError, RefusedError


class Moving(Reading):
    _keeper: Keeper | None = None
    _has_goal = False  # Whether our last command was a goal or a kick.

    async def walk(
        self, vx: float = 0.0, vy: float = 0.0, wz: float = 0.0, *, ttl: float = 1.0
    ) -> dict[str, float]:
        """Walk at a velocity until `stop`, the next command or `close`. All zero steps on the spot.

        The command is renewed in the background. That ends for good when a renewal is refused, or
        none gets through for `ttl` seconds. `walk_error` then says why.

        Args:
            vx: Forward, in m/s.
            vy: To the left, in m/s.
            wz: Turning left, in rad/s.
            ttl: How long the robot walks on if your program dies, in seconds. At most 60.

        Returns:
            `vx`, `vy` and `wz` after the robot's speed limits, and `ttl`.

        Raises:
            RefusedError: The robot is not on its feet, has a fault, or its stop is latched (409).
        """
        sent = time.monotonic()
        accepted = await self.velocity(vx, vy, wz, ttl=ttl)
        self._keep("/gait/keep-alive", {"vx": vx, "vy": vy, "wz": wz, "ttl": ttl}, sent)
        return accepted

    async def velocity(
        self, vx: float = 0.0, vy: float = 0.0, wz: float = 0.0, *, ttl: float = 1.0
    ) -> dict[str, float]:
        """Walk for `ttl` seconds only. Call it from your loop, so that a hung loop stops the robot.

        Args:
            vx: Forward, in m/s.
            vy: To the left, in m/s.
            wz: Turning left, in rad/s.
            ttl: How long the command lasts, in seconds. At most 60.

        Returns:
            `vx`, `vy` and `wz` after the robot's speed limits, and `ttl`.

        Raises:
            RefusedError: As for `walk`.
        """
        self._let_go()
        return await self._call(
            "POST", "/gait/velocity", {"vx": vx, "vy": vy, "wz": wz, "ttl": ttl}
        )

    async def walk_to(
        self, x: float, y: float, yaw: float = 0.0, *, ttl: float = 1.0, keep: bool = True
    ) -> dict[str, Any]:
        """Start to walk to a pose, and to stand there. `wait_until_done` waits for that.

        Args:
            x: The place in the odometry frame, in m. That is the frame of `state.odometry`.
            y: Likewise.
            yaw: The heading to end with in that frame, in rad. Positive is to the left.
            ttl: How long the goal lasts without a renewal, in seconds. At most 60.
            keep: Renew the goal in the background until it is reached, as `walk` does.

        Returns:
            The goal as accepted. `done` is true if the robot is there already.

        Raises:
            RefusedError: As for `walk`; or the robot cannot turn, and would have to (409).
        """
        return await self._pursue("/gait/goto", {"x": x, "y": y, "yaw": yaw, "ttl": ttl}, keep)

    async def kick(
        self,
        x: float,
        y: float,
        direction: float = 0.0,
        strength: float = 1.0,
        *,
        ttl: float = 1.0,
        keep: bool = True,
    ) -> dict[str, Any]:
        """Start to walk up to a ball, kick it and stand. Call it again whenever you see the ball.

        Args:
            x: How far the ball's centre is ahead of the robot now, in m.
            y: How far it is to the robot's left, in m.
            direction: Where the ball should go, in rad to the left of the robot's present heading.
            strength: From 0 for the softest kick to 1 for the hardest.
            ttl: How long the request lasts without a renewal, in seconds. At most 60.
            keep: Renew the request in the background until the ball is kicked, as `walk` does.

        Returns:
            The request as accepted, with the `foot` that will kick, the count of `kicks` so far,
            and `done`, which is true if this ball has just been kicked.

        Raises:
            RefusedError: As for `walk_to`.
        """
        body = {"x": x, "y": y, "direction": direction, "strength": strength, "ttl": ttl}
        return await self._pursue("/gait/kick", body, keep)

    async def _pursue(self, path: str, body: dict[str, float], keep: bool) -> dict[str, Any]:
        self._let_go()
        sent = time.monotonic()
        accepted = await self._call("POST", path, body)
        if keep:
            self._keep("/gait/keep-goal", {"number": accepted["number"], "ttl": body["ttl"]}, sent)
        self._has_goal = True
        return accepted

    async def motions(self) -> list[str]:
        """Ask which whole-body motions the robot has.

        Returns:
            The names that `play` takes.
        """
        return [motion["name"] for motion in (await self._call("GET", "/motions"))["motions"]]

    async def play(self, name: str) -> dict[str, Any]:
        """Start a whole-body motion. `wait_until_done` waits for its end.

        Args:
            name: "get_up", "sit_down", or one of the robot's own `motions`.

        Returns:
            The motion's `name`, and about how many `seconds` it takes.

        Raises:
            RefusedError: The robot has no such motion (422), or is walking or in the wrong posture
                for it (409). While the stop is latched, only "sit_down" is taken.
        """
        self._let_go()
        return await self._call("POST", "/motions/play", {"name": name})

    async def wait_until_done(self, timeout: float = 120.0) -> LiveState:  # noqa: ASYNC109
        """Wait until the last `walk_to`, `kick` or `play` has been carried out.

        Args:
            timeout: How long to wait, in seconds of the wall clock.

        Returns:
            The first state after it.

        Raises:
            RefusedError: It ended early: the robot fell, was stopped or was given another task.
            FusedwalkError: The time ran out.
        """
        keeper, has_goal = self._keeper, self._has_goal

        def over(state: LiveState) -> bool:
            busy = state.task in ("goto", "kick") or state.mode in ("playing", "starting")
            if keeper is not None and has_goal:  # Only its renewal can tell whose goal it is.
                return keeper.task.done() and (keeper.error is not None or not busy)
            return not busy

        state = await self.wait_for(over, timeout)
        if keeper is not None and keeper.error is not None:
            keeper.raised = True
            raise keeper.error
        if has_goal and keeper is None and state.goal is None:
            raise RefusedError(f"the walk ended before its goal; {trouble(state)}", status=409)
        if state.mode not in ("standing", "walking", "sitting"):
            raise RefusedError(f"it did not end well; {trouble(state)}", status=409)
        return state

    async def sleep(self, seconds: float) -> LiveState:
        """Wait by the robot's clock, which in lockstep is not the wall's.

        Args:
            seconds: How long.

        Returns:
            The state at the end.

        Raises:
            FusedwalkError: A walk that this client renews has ended meanwhile, and this is its
                `walk_error`; or the state has been stale for the client's `timeout`.
        """
        state, keeper, left = await self.state(), self._keeper, seconds
        while left > 0.0:
            await asyncio.sleep(min(left, POLL_PAUSE))
            before, state = state, await self.state()
            left -= max(0.0, state.t - before.t)  # A restart may set the clock back.
            if keeper and keeper is self._keeper and keeper.error and not keeper.raised:
                keeper.raised = True
                raise keeper.error
            if state.stale and state.age > self._transport.timeout:
                raise FusedwalkError(state.reason)
        return state

    @property
    def walking(self) -> bool:
        """Whether this client is renewing a walk, a goal or a kick."""
        return self._keeper is not None and not self._keeper.task.done()

    @property
    def walk_error(self) -> FusedwalkError | None:
        """Why the last `walk`, `walk_to` or `kick` ended early, if this client did not end it."""
        return None if self._keeper is None else self._keeper.error

    def _keep(self, path: str, body: dict[str, Any], sent: float) -> None:
        self._let_go()  # Of a walk that another task began meanwhile.
        self._keeper = Keeper(self._transport, path, body, sent)

    def _let_go(self) -> None:
        """A renewal that is on its way is harmless: the API renews only what is in force."""
        if self._keeper is not None:
            self._keeper.task.cancel()
        self._keeper, self._has_goal = None, False

    async def stop(self, latch: bool = False) -> None:
        """Slow down, and stop on both feet. `wait_for("standing")` waits for that.

        Args:
            latch: Also refuse every program's velocities, goals and kicks until `release` or
                `enable`. A latched stop keeps trying for the client's `timeout`, as `estop` does.

        Raises:
            RefusedError: The gait service has not confirmed the stop (503).
        """
        self._let_go()
        if latch:
            await self._insist("/gait/stop", {"latch": latch})
        else:
            await self._call("POST", "/gait/stop")

    async def release(self) -> None:
        """Release a latched stop, and nothing else. Unlike `enable`, it works after a fall."""
        await self._call("POST", "/gait/release")

    async def estop(self) -> None:
        """Switch the torque off until `enable`. The robot collapses.

        While the API is away, it keeps trying for the client's `timeout`.

        Raises:
            RefusedError: The actuators have not confirmed it (503). The API goes on repeating it.
        """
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
            await asyncio.sleep(POLL_PAUSE)

    async def enable(self) -> None:
        """Clear a latched stop, an emergency stop, a fall or a fault, and bring the robot to stand.

        Raises:
            RefusedError: The robot is lying down (409). Put it on its feet, or play "get_up".
        """
        await self._call("POST", "/enable")

    async def step_timing(
        self, step: int, time_to_step: float, step_size: Mapping[str, float] | None = None
    ) -> dict[str, Any]:
        """Say when a step ends, and optionally where its foot lands.

        Args:
            step: The step's number. `state.step` is the one under way.
            time_to_step: Seconds from now until it ends.
            step_size: `x`, `y` (m) and `yaw` (rad) of the landing sole's centre, seen from the
                support sole's. Without it the gait places the foot.

        Returns:
            The same three, limited to what the legs can do.

        Raises:
            RefusedError: The robot is not walking, or that step is over (409).
        """
        body = {"step": step, "time_to_step": time_to_step, "step_size": step_size}
        return await self._call("POST", "/gait/step-timing", body)

    async def head(self, yaw: float = 0.0, pitch: float = 0.0) -> dict[str, Any]:
        """Turn the head. An angle that you leave out goes to 0.

        Args:
            yaw: To the left of the trunk's front, in rad.
            pitch: Downwards, in rad.

        Returns:
            `yaw` and `pitch` within the joints' limits.
        """
        return await self._call("POST", "/head", {"yaw": yaw, "pitch": pitch})

    async def arms(
        self, left: Mapping[str, Any] | None = None, right: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """Hold the arms in a pose. An arm that you leave out swings and balances again.

        Args:
            left: `shoulder_pitch`, `shoulder_roll` and `elbow` in rad from a hanging arm, each 0 if
                left out. Negative pitch and elbow move the hand forward, and positive roll moves it
                left. Or `hand`: its place (x, y, z) in the trunk frame, in m.
            right: Likewise.

        Returns:
            `left` and `right`: the angles within the joints' limits, or None for a free arm.

        Raises:
            RefusedError: An arm has both `hand` and angles.
        """
        return await self._call("POST", "/arms", {"left": left, "right": right})

    async def reset_odometry(self, x: float = 0.0, y: float = 0.0, yaw: float = 0.0) -> None:
        """Move the odometry frame, so that the robot's present pose in it is the one given.

        Args:
            x: In m.
            y: In m.
            yaw: The heading, in rad.
        """
        await self._call("POST", "/odometry/reset", {"x": x, "y": y, "yaw": yaw})
