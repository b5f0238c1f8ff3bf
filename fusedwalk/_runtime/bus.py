"""The bus, for a team's own process on the robot's computer."""

import contextlib
import itertools
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import msgspec
import zmq

from fusedwalk._runtime.joining import Member
from fusedwalk_common import commands
from fusedwalk_common.bus import requests, topics
from fusedwalk_common.bus.sockets import Socket
from fusedwalk_common.bus.streams import Publisher, Subscriber
from fusedwalk_common.checking import check_motion, checked
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.messages import Plan
from fusedwalk_common.state import State

_QUEUE_TIME = 0.1  # s. After a longer pause, the queue may have lost the newest state.


class Bus(Member):
    """Joins a running stack's message bus, for a program on the robot's own computer.

    It gives the state of every tick, and takes commands without HTTP. Every method raises
    `RefusedError` for a value of the wrong type or range (422), or if the stack is silent (503).
    Use it from one thread.

    Args:
        robot: The stack's `--robot`. None means what `fusedwalk up` would take.
        state_dir: The stack's `--state-dir`, likewise.
        timeout: How long to wait for the stack, in seconds.
    """

    def __init__(
        self,
        robot: str | Path | None = None,
        *,
        state_dir: str | Path | None = None,
        timeout: float = 5.0,
    ) -> None:
        super().__init__(robot, state_dir)
        self._timeout = timeout
        self._reports = Subscriber(self._sockets, topics.STATE)
        self._dealers: dict[str, Socket] = {}
        self._plans: Publisher[Plan] | None = None
        self._numbers = itertools.count(1)
        self._last_read = time.monotonic()

    def state(self) -> State:
        """Read the state, and wait for one if need be.

        Returns:
            The newest state that has not been returned yet.

        Raises:
            RefusedError: None came within `timeout` (503).
        """
        deadline = time.monotonic() + self._timeout
        if time.monotonic() - self._last_read > _QUEUE_TIME:
            self._reports.reconnect()
        while (report := self._reports.newest()) is None:
            if not _ready(self._reports.socket, zmq.POLLIN, deadline):
                raise RefusedError(
                    f"no state on {self._sockets.folder}; is `fusedwalk up` running, with the same "
                    "robot and state folder?",
                    status=503,
                )
        self._last_read = time.monotonic()
        return report.state

    def states(self) -> Iterator[State]:
        """Stream the state. A slow loop skips states, and never falls behind.

        Returns:
            An endless iterator, with one state a tick.
        """
        while True:
            yield self.state()

    def walk(
        self, vx: float = 0.0, vy: float = 0.0, wz: float = 0.0, ttl: float = 1.0
    ) -> dict[str, Any]:
        """Walk at a velocity for `ttl` seconds. Call it again from your loop.

        Args:
            vx: Forward, in m/s.
            vy: To the left, in m/s.
            wz: Turning left, in rad/s.
            ttl: How long the command lasts, in seconds. At most 60.

        Returns:
            `vx`, `vy` and `wz` after the robot's speed limits, and `ttl`.

        Raises:
            RefusedError: The robot is not on its feet, has a fault, or its stop is latched (409).
        """
        return self._ask(topics.GAIT, checked(commands.Velocity, vx=vx, vy=vy, wz=wz, ttl=ttl))

    def walk_to(self, x: float, y: float, yaw: float = 0.0, ttl: float = 1.0) -> dict[str, Any]:
        """Walk towards a pose for `ttl` seconds. Call it again from your loop until it is `done`.

        Args:
            x: The place in the odometry frame, in m.
            y: Likewise.
            yaw: The heading to end with in that frame, in rad.
            ttl: How long the goal lasts, in seconds. At most 60.

        Returns:
            As for `Client.walk_to`.

        Raises:
            RefusedError: As for `Client.walk_to`.
        """
        return self._ask(topics.GAIT, checked(commands.Goto, x=x, y=y, yaw=yaw, ttl=ttl))

    def kick(
        self, x: float, y: float, direction: float = 0.0, strength: float = 1.0, ttl: float = 1.0
    ) -> dict[str, Any]:
        """Walk up to a ball and kick it. Call it again from your loop until it is `done`.

        Args:
            x: How far the ball's centre is ahead of the robot now, in m.
            y: How far it is to the robot's left, in m.
            direction: Where the ball should go, in rad to the left of the robot's present heading.
            strength: From 0 for the softest kick to 1 for the hardest.
            ttl: How long the request lasts, in seconds. At most 60.

        Returns:
            As for `Client.kick`.

        Raises:
            RefusedError: As for `Client.kick`.
        """
        kick = checked(commands.Kick, x=x, y=y, direction=direction, strength=strength, ttl=ttl)
        return self._ask(topics.GAIT, kick)

    def play(self, name: str) -> dict[str, Any]:
        """Start a whole-body motion. It first reads one state, to see whether the stop is latched.

        Args:
            name: "get_up", "sit_down", or one of the robot's own motions.

        Returns:
            As for `Client.play`.

        Raises:
            RefusedError: As for `Client.play`.
        """
        play = checked(commands.Play, name=name)
        self._reports.reconnect()  # A queued state may be from before a `stop` or a `release`.
        check_motion(play, self.state().stop_latched)
        return self._ask(topics.ACTUATORS, play)

    def stop(self, latch: bool = False) -> None:
        """Slow down, and stop on both feet.

        Args:
            latch: Also refuse every program's velocities, goals and kicks until `release` or
                `enable`.
        """
        self._ask(topics.GAIT, checked(commands.Stop, latch=latch))

    def release(self) -> None:
        """Release a latched stop, and nothing else. Unlike `enable`, it works after a fall."""
        self._ask(topics.GAIT, commands.Enable())

    def step_timing(
        self, step: int, time_to_step: float, step_size: Mapping[str, float] | None = None
    ) -> dict[str, Any]:
        """Say when a step ends, and optionally where its foot lands.

        Args:
            step: The step's number. `state.step` is the one under way.
            time_to_step: Seconds from now until it ends.
            step_size: Where its foot lands, as for `Client.step_timing`.

        Returns:
            As for `Client.step_timing`.

        Raises:
            RefusedError: As for `Client.step_timing`.
        """
        timing = checked(
            commands.StepTiming, step=step, time_to_step=time_to_step, step_size=step_size
        )
        return self._ask(topics.GAIT, timing)

    def plan(
        self,
        state: State,
        time_to_step: float | None = None,
        step_size: Mapping[str, float] | None = None,
    ) -> None:
        """Answer a state in place of the bundled planner, under `fusedwalk up --no-planner`.

        Answer every state, with no `time_to_step` if there is nothing to change. When the answers
        cease, the robot comes to stand.

        Args:
            state: The state that this answers.
            time_to_step: Seconds from that state until the step under way ends.
            step_size: Where its foot lands, as for `step_timing`. It needs a `time_to_step`.

        Raises:
            FusedwalkError: Another planner is running.
        """
        timing = None
        if time_to_step is not None or step_size is not None:
            timing = checked(
                commands.StepTiming, step=state.step, time_to_step=time_to_step, step_size=step_size
            )
        self._plans = self._plans or Publisher(self._sockets, topics.PLAN)
        self._plans.publish(Plan(tick=state.tick, t=state.t, timing=timing))

    def estop(self) -> None:
        """Switch the torque off until `enable`. The robot collapses."""
        self._ask(topics.ACTUATORS, commands.Estop())

    def enable(self) -> None:
        """Clear a latched stop, an emergency stop, a fall or a fault, and bring the robot to stand.

        Raises:
            RefusedError: The robot is lying down (409).
        """
        self._ask(topics.ACTUATORS, commands.Enable())
        with contextlib.suppress(RefusedError):  # A silent gait keeps its latch, and will say so.
            self._ask(topics.GAIT, commands.Enable())

    def _ask(self, endpoint: topics.Endpoint, command: commands.Command) -> dict[str, Any]:
        if endpoint.name not in self._dealers:
            self._dealers[endpoint.name] = requests.open_dealer(self._sockets, endpoint)
        dealer, number, now = self._dealers[endpoint.name], next(self._numbers), time.monotonic()
        frame = requests.encode_request(number, command, min(self._timeout, requests.TIMEOUT))
        if _ready(dealer, zmq.POLLOUT, now + requests.CONNECT_TIME):
            try:
                dealer.send(frame, zmq.NOBLOCK)
            except zmq.Again:
                raise requests.unavailable(endpoint) from None
            while _ready(dealer, zmq.POLLIN, now + self._timeout):
                reply = msgspec.msgpack.decode(dealer.recv(), type=requests.Reply)
                if reply.id == number:  # Any other answers a command that we have given up on.
                    return reply.unwrap()
        raise requests.unavailable(endpoint)


def _ready(socket: Socket, event: int, deadline: float) -> bool:
    return bool(socket.poll(max(0, round(1000 * (deadline - time.monotonic()))), event))
