"""The methods of `Bus` and the clients, whose walks expire.

An override adds the arguments that its class alone has, and inherits the docstring.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from fusedwalk._runtime.methods import Answer, Done, Methods, Point
from fusedwalk_common import commands


class BusMethods(Methods[dict[str, Any], None]):
    """On the bus, walks expire."""

    def walk(
        self, vx: float = 0.0, vy: float = 0.0, wz: float = 0.0, ttl: float = 1.0
    ) -> dict[str, Any]:
        return self._ask(commands.Velocity, vx=vx, vy=vy, wz=wz, ttl=ttl)

    def walk_to(
        self, x: float, y: float, yaw: float = 0.0, ttl: float = 1.0, *, via: Sequence[Point] = ()
    ) -> dict[str, Any]:
        return self._ask(commands.Goto, x=x, y=y, yaw=yaw, ttl=ttl, via=via)

    def kick(
        self, x: float, y: float, direction: float = 0.0, strength: float = 1.0, ttl: float = 1.0,
        *, t: float | None = None, walk_on: bool = False, velocity: Point | None = None,
        sideways: bool = True,
    ) -> dict[str, Any]:  # fmt: skip
        return self._ask(
            commands.Kick, x=x, y=y, direction=direction, strength=strength, t=t, walk_on=walk_on,
            velocity=velocity, sideways=sideways, ttl=ttl,
        )  # fmt: skip

    def footsteps(self, steps: Sequence[Mapping[str, float]], ttl: float = 1.0) -> dict[str, Any]:
        return self._ask(commands.Footsteps, steps=steps, ttl=ttl)


class ClientMethods(Methods[Answer, Done]):
    """A client renews a walk if `_ask` gets `keep`, and it reaches the simulator too."""

    def walk(
        self, vx: float = 0.0, vy: float = 0.0, wz: float = 0.0, *, ttl: float = 1.0
    ) -> Answer:
        return self._ask(commands.Velocity, vx=vx, vy=vy, wz=wz, ttl=ttl, keep=True)

    def walk_to(
        self, x: float, y: float, yaw: float = 0.0, *,
        ttl: float = 1.0, keep: bool = True, via: Sequence[Point] = (),
    ) -> Answer:  # fmt: skip
        return self._ask(commands.Goto, x=x, y=y, yaw=yaw, ttl=ttl, keep=keep, via=via)

    def kick(
        self, x: float, y: float, direction: float = 0.0, strength: float = 1.0, *,
        ttl: float = 1.0, keep: bool = True, t: float | None = None, walk_on: bool = False,
        velocity: Point | None = None, sideways: bool = True,
    ) -> Answer:  # fmt: skip
        return self._ask(
            commands.Kick, x=x, y=y, direction=direction, strength=strength, t=t, walk_on=walk_on,
            velocity=velocity, sideways=sideways, ttl=ttl, keep=keep,
        )  # fmt: skip

    def footsteps(
        self, steps: Sequence[Mapping[str, float]], *, ttl: float = 1.0, keep: bool = True
    ) -> Answer:
        return self._ask(commands.Footsteps, steps=steps, ttl=ttl, keep=keep)

    def velocity(
        self, vx: float = 0.0, vy: float = 0.0, wz: float = 0.0, *, ttl: float = 1.0
    ) -> Answer:
        """Walk for `ttl` seconds only. Call it from your loop, so that a hung loop stops the robot.

        Args:
            vx: Forward, in m/s.
            vy: To the left, in m/s.
            wz: Turning left, in rad/s.
            ttl: How long it lasts, in seconds. At most 60.

        Returns:
            As for `walk`, whose errors it has too.
        """
        return self._ask(commands.Velocity, vx=vx, vy=vy, wz=wz, ttl=ttl)

    def push(self, x: float = 0.0, y: float = 0.0) -> Done:
        """Push the simulated robot's trunk, over the next 0.1 s.

        Args:
            x: The impulse along the world's x axis, in N·s.
            y: The impulse along its y axis.

        Raises:
            RefusedError: The robot is real (409).
        """
        return self._send(commands.Push, x=x, y=y)

    def lift(self, height: float) -> Done:
        """Pick the simulated robot up by its trunk, or put it down.

        Args:
            height: How high to hold it, in m and at most 1. A height of 0 puts it down.

        Raises:
            RefusedError: The robot is real (409).
        """
        return self._send(commands.Lift, height=height)

    def ball(self, x: float, y: float) -> Done:
        """Put the simulated ball at rest on the floor. `state.truth.ball` then follows it.

        Args:
            x: The place in the world, in m. That is the frame of `state.truth`.
            y: Likewise.

        Raises:
            RefusedError: The robot is real, or stands in that place (409).
        """
        return self._send(commands.Ball, x=x, y=y)

    def floor_step(self, height: float, distance: float = 0.4) -> Done:
        """Raise the simulated floor ahead of the robot.

        Args:
            height: In m, at most 0.1. A height of 0 levels the floor again.
            distance: From the trunk to the edge, in m.

        Raises:
            RefusedError: The robot is real (409).
        """
        return self._send(commands.FloorStep, height=height, distance=distance)

    def reset(self) -> Done:
        """Put the simulated robot back on its feet at the origin, and restart its odometry.

        Raises:
            RefusedError: The robot is real (409).
        """
        return self._send(commands.Reset)
