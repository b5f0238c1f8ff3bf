"""The bus, for a team's own process on the robot's computer."""

import itertools
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import msgspec
import zmq

from fusedwalk._runtime.bus_connection import BusConnection
from fusedwalk._runtime.direct import Direct
from fusedwalk._runtime.remote_methods import BusMethods
from fusedwalk_common import commands
from fusedwalk_common.bus import requests, topics
from fusedwalk_common.bus.sockets import Socket
from fusedwalk_common.bus.streams import Publisher, Subscriber
from fusedwalk_common.checking import checked
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.messages import Plan
from fusedwalk_common.state import State

_STATES_TO_SHOW = 10  # In which a motion shows, unless it has ended at once.
_QUEUE_TIME = 0.1  # s. After a longer pause, the queue may have lost the newest state.


class Bus(BusConnection, BusMethods, Direct):
    """Joins a running stack's message bus, for a program on the robot's own computer.

    It gives the state of every tick, and takes commands without HTTP. Every method raises
    `RefusedError` for a value of the wrong type or range (422), or if the stack is silent (503).
    `play` reads a few states, to see whether the stop is latched and that the motion has begun. Use
    it from one thread.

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
        self._timeout = float(timeout)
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

    def _ask(self, kind: type[commands.Command], /, **fields: Any) -> dict[str, Any]:
        answer = super()._ask(kind, **fields)
        if kind is commands.Play:  # Or the next state and `result` could be from before it.
            for _ in range(_STATES_TO_SHOW):
                if self.state().motion:
                    break
        return answer

    def _stop_latched(self) -> bool:
        self._reports.reconnect()  # A queued state may be from before a `stop` or a `release`.
        return self.state().stop_latched

    def _request(self, endpoint: topics.Endpoint, command: commands.Command) -> dict[str, Any]:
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
