"""Passes ROS's velocities and goals to the API: the newest only, and none that has expired."""

import contextlib
import threading
import time
from collections.abc import Callable
from math import isfinite

from fusedwalk._runtime.client import Client
from fusedwalk_common.errors import FusedwalkError

_PAUSE = 0.02  # s between two commands. The gait gains nothing from more than 50 a second.
_SHORTEST_GOAL_TTL = 1.0  # s

_Command = Callable[[float], object]  # It is given the seconds that it has left.


class Steering:
    """`velocity` and `goal` never wait, because `send` does the talking on another thread.

    Commands last `timeout` seconds. `warn` is told why one was not carried out.
    """

    def __init__(self, client: Client, timeout: float, warn: Callable[[str], None]) -> None:
        self._client, self._timeout, self._warn = client, timeout, warn
        self._news, self._sending = threading.Condition(), threading.RLock()
        self._waiting: tuple[_Command, float] | None = None  # With its time of expiry.
        self._moving = False  # Whether we have sent a velocity or a goal since our last stop.

    def velocity(self, vx: float, vy: float, wz: float, age: float = 0.0) -> None:
        """Walk (m/s, rad/s) by a command that is `age` seconds old. As in ROS, all zero stops."""
        if not all(map(isfinite, (vx, vy, wz))):
            self._warn("cmd_vel is not finite, so it stops the robot")
        elif (vx or vy or wz) and abs(age) >= self._timeout:
            self._warn(
                f"cmd_vel is stamped {abs(age):.2f} s {'ago' if age > 0 else 'ahead'}, so it is "
                "ignored; synchronise the clocks, or raise cmd_vel_timeout"
            )
            return
        elif vx or vy or wz:
            self._offer(lambda left: self._walk(vx, vy, wz, left), max(0.0, age))
            return
        self._offer(lambda _: self._stop_our_walk())

    def goal(self, x: float, y: float, yaw: float) -> None:
        """Walk to this pose in the odometry frame (m, rad)."""
        self._offer(lambda _: self._walk_to(x, y, yaw))

    def send(self, timeout: float) -> None:
        """Send the newest command, if there is one within so many seconds."""
        with self._news:
            if not self._news.wait_for(lambda: self._waiting, timeout):
                return
        with self._sending:
            if (waiting := self._take()) is None:
                return
            command, expiry = waiting
            try:
                if (left := expiry - time.monotonic()) <= 0.0:
                    raise FusedwalkError("a command expired while the API was slow to answer")
                command(left)
            except FusedwalkError as error:
                self._warn(str(error))
        time.sleep(_PAUSE)

    def stop(self) -> None:
        """Stop the robot. It waits for a command that is on its way, which would else undo it."""
        with self._sending:
            self._take()
            self._client.stop()
            self._moving = False

    def close(self) -> None:
        with contextlib.suppress(FusedwalkError):  # Then the command's expiry stops it.
            self._stop_our_walk()

    def _offer(self, command: _Command, age: float = 0.0) -> None:
        with self._news:
            self._waiting = command, time.monotonic() + self._timeout - age
            self._news.notify()

    def _take(self) -> tuple[_Command, float] | None:
        with self._news:
            waiting, self._waiting = self._waiting, None
        return waiting

    def _walk(self, vx: float, vy: float, wz: float, ttl: float) -> None:
        self._moving = True
        self._client.velocity(vx, vy, wz, ttl=min(ttl, self._timeout))

    def _walk_to(self, x: float, y: float, yaw: float) -> None:
        self._moving = True
        self._client.walk_to(x, y, yaw, ttl=max(self._timeout, _SHORTEST_GOAL_TTL))

    def _stop_our_walk(self) -> None:
        """An idle joystick sends zeros all the time. They must not end another program's walk."""
        if self._moving:
            self._client.stop()
            self._moving = False
