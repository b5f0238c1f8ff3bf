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
from fusedwalk_common.checking import checked
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.messages import Plan
from fusedwalk_common.state import State

_QUEUE_TIME = 0.1  # s. After a longer pause, the queue may have lost the newest state.


class Bus(Member):
    """The state of every tick, and commands without HTTP. Use it from one thread.

    `robot` and `state_dir` say which stack, as for `fusedwalk up`. A refusal raises RefusedError,
    and so does a stack that is silent for `timeout` seconds, with status 503.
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
        """The newest state that has not been returned yet. It waits for one if need be."""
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
        """One state a tick. A slow loop skips some, and never falls behind."""
        while True:
            yield self.state()

    def walk(
        self, vx: float = 0.0, vy: float = 0.0, wz: float = 0.0, ttl: float = 1.0
    ) -> dict[str, Any]:
        """Walk (m/s, rad/s) for `ttl` seconds. Returns the velocity within limits."""
        return self._ask(topics.GAIT, checked(commands.Velocity, vx=vx, vy=vy, wz=wz, ttl=ttl))

    def stop(self, latch: bool = False) -> None:
        """Slow down, and stop on both feet. With `latch`, `walk` is refused until `enable`."""
        self._ask(topics.GAIT, checked(commands.Stop, latch=latch))

    def step_timing(
        self, step: int, time_to_step: float, step_size: Mapping[str, float] | None = None
    ) -> dict[str, Any]:
        """End step number `step` in so many seconds, optionally with the foot at {x, y, yaw}."""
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
        """
        timing = None
        if time_to_step is not None or step_size is not None:
            timing = checked(
                commands.StepTiming, step=state.step, time_to_step=time_to_step, step_size=step_size
            )
        self._plans = self._plans or Publisher(self._sockets, topics.PLAN)
        self._plans.publish(Plan(tick=state.tick, t=state.t, timing=timing))

    def estop(self) -> None:
        """Torque off, latched until `enable`."""
        self._ask(topics.ACTUATORS, commands.Estop())

    def enable(self) -> None:
        """Clear a latch, a fall or a fault, and ramp to standing. A robot that lies is refused."""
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
