"""A running robot, through its API, as the subject of an identification."""

import contextlib
from collections.abc import Callable, Mapping
from typing import Any

import msgspec

from fusedwalk._runtime.client import Client
from fusedwalk._tuning.identify.subject import SETTLE_TIME
from fusedwalk_common.commands import Excite
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.rotations import Vec3
from fusedwalk_common.state import State


class Remote:
    def __init__(self, client: Client) -> None:
        self._client = client
        self.info = client.robot()
        self.progress: Callable[[float], None] = lambda seconds: None  # Gets the time walked.
        # In lockstep, a second of the robot's passes in a blink, or waits for a busy machine.
        self._ttl, self._max_age = (10.0, 60.0) if self.info.clock == "lockstep" else (1.0, 1.0)

    def parameters(self) -> Parameters:
        return msgspec.convert(self._client.parameters(), Parameters)

    def set_parameters(self, patch: Mapping[str, Any]) -> None:
        self._client.set_parameters(patch)

    def walk(self, velocity: Vec3, seconds: float, excite: Excite | None = None) -> list[State]:
        client = self._client
        client.walk(*velocity, ttl=self._ttl)
        client.wait_for(lambda state: state.mode != "starting")
        client.sleep(SETTLE_TIME)
        self.progress(SETTLE_TIME)
        states: list[State] = []
        with contextlib.closing(client.telemetry(self.info.rate)) as telemetry:
            last, start = next(telemetry).t, None
            if excite is not None:
                client.excite(excite.plane, excite.amplitude, excite.frequencies, excite.seconds)
            deadline = client.state().t + SETTLE_TIME
            for state in telemetry:
                if state.stale and state.age < self._max_age:
                    continue
                if state.mode != "walking" or state.stale or state.t < last or client.walk_error:
                    why = "; ".join(fault.message for fault in state.faults) or state.reason
                    raise FusedwalkError(
                        f"the walk ended early (mode {state.mode}): {why or client.walk_error}"
                    )
                if state.t == last:
                    continue
                # The excitation starts when its command arrives, which is some ticks later.
                if start is None and (
                    excite is None
                    or getattr(state.feedback, excite.plane).excitation
                    or state.t > deadline
                ):
                    start = state.t
                if start is not None:
                    self.progress(state.t - last)
                    states.append(state)
                    if state.t - start >= seconds:
                        break
                last = state.t
        return states

    def stop(self) -> None:
        """It returns once the robot stands, so that parameters can then change safely."""
        self._client.stop()
        self._client.excite(seconds=0.0)
        self._client.wait_for(lambda state: state.mode != "walking")
