"""A running robot, through its API, as the subject of an identification."""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import msgspec

from fusedwalk._runtime.client import Client
from fusedwalk._tuning.identify.subject import SETTLE_TIME, check_calm
from fusedwalk_api.shapes import LiveState
from fusedwalk_common.commands import Excite
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.rotations import Vec3
from fusedwalk_common.state import State


class Remote:
    def __init__(self, client: Client) -> None:
        self._client = client
        self.info = client.robot()
        self._warnings = {fault.code for fault in client.state().faults}
        self.progress: Callable[[float], None] = lambda seconds: None  # Gets the time walked.
        # In lockstep, a second of the robot's passes in a blink, or waits for a busy machine.
        self._ttl, self._max_age = (10.0, 60.0) if self.info.clock == "lockstep" else (1.0, 1.0)

    def parameters(self) -> Parameters:
        return msgspec.convert(self._client.parameters(), Parameters)

    def set_parameters(self, patch: Mapping[str, Any]) -> None:
        self._client.set_parameters(patch)

    def check_recording(self) -> None:
        health = self._client.health()
        recorder = health.services.get("recorder")
        if recorder is None or not recorder.alive:
            raise FusedwalkError(
                "nothing records the robot; run `fusedwalk up` with --record FILE.mcap"
            )
        if health.message != "ready":
            raise FusedwalkError(health.message.removeprefix("ready, but "))

    def walk(self, velocity: Vec3, seconds: float, excite: Excite | None = None) -> list[State]:
        client = self._client
        client.walk(*velocity, ttl=self._ttl)
        client.wait_for(lambda state: state.mode not in ("starting", "standing") or state.stale)
        with contextlib.closing(client.telemetry(self.info.rate)) as telemetry:
            states = self._watched(telemetry)
            _lasting(states, next(states), SETTLE_TIME)
            first = next(states)
            if excite is not None:
                client.excite(excite.plane, excite.amplitude, excite.frequencies, excite.seconds)
                # The excitation starts when its command arrives, which is some ticks later.
                deadline = client.state().t + SETTLE_TIME
                while not getattr(first.feedback, excite.plane).excitation and first.t < deadline:
                    first = next(states)
            return _lasting(states, first, seconds)

    def _watched(self, telemetry: Iterator[LiveState]) -> Iterator[State]:
        """Each new state, for as long as the robot walks calmly."""
        last = None
        for state in telemetry:
            if state.stale and state.age < self._max_age:
                continue
            check_calm(state, self._warnings)
            if state.stale or self._client.walk_error or (last is not None and state.t < last):
                why = self._client.walk_error or "the gait service has fallen silent or restarted"
                raise FusedwalkError(f"the walk ended early: {why}")
            if state.t != last:
                self.progress(0.0 if last is None else state.t - last)
                last = state.t
                yield state

    def stop(self) -> None:
        """It returns once the robot stands, so that parameters can then change safely."""
        self._client.stop()
        self._client.excite(seconds=0.0)
        self._client.wait_for(lambda state: state.mode != "walking")


def _lasting(states: Iterator[State], first: State, seconds: float) -> list[State]:
    return [first, *itertools.takewhile(lambda state: state.t - first.t <= seconds, states)]
