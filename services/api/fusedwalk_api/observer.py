"""What the API knows of the robot: the latest state, and who is alive."""

import asyncio
import functools
import statistics
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from msgspec import structs

from fusedwalk_api.black_box import Tape
from fusedwalk_api.shapes import Health, LiveState, ServiceHealth
from fusedwalk_common.bus import topics
from fusedwalk_common.bus.streams import Subscriber
from fusedwalk_common.messages import Report, Sensors, World
from fusedwalk_common.service import Service
from fusedwalk_common.state import Fault, Mode, Truth, Twist

STALE_AFTER = 0.5  # s of the wall clock

_POLL_PERIOD = 0.05  # s
_NO_STATE = Fault(
    "state_missing", "the gait sends no state; /v1/health shows which service is down"
)
_NO_SENSORS = Fault("sensors_missing", "the robot is not being read; /v1/health shows why")


class Observer:
    """Only the gait's reports wake the process. Sensors and truth wait until they are needed."""

    def __init__(self, service: Service) -> None:
        self._service = service
        bus, settings = service.bus, service.settings
        self._health = bus.health(settings.services)
        self.tape = Tape(settings.rate)
        subscribe = functools.partial(Subscriber, bus.sockets, tap=self.tape.add)
        self._sensors = subscribe(topics.SENSORS)
        self._world = None if settings.device else subscribe(topics.WORLD)
        self._only_taped: list[Subscriber[Any]] = [subscribe(topics.GOALS)]
        if settings.plan_with or not settings.planner:  # The bundled planner's explain no fall.
            self._only_taped.append(subscribe(topics.PLAN))
        self._worlds: deque[World] = deque(maxlen=256)
        self._last_sensors: Sensors | None = None
        self._last = LiveState()
        self._started = time.monotonic()
        self._report_heard = self._sensors_heard = -float("inf")
        self.on_report: list[Callable[[Report], None]] = []
        self.on_state: list[Callable[[LiveState], None]] = []
        subscribe(topics.STATE, self._take_report)

    def state(self) -> LiveState:
        now = time.monotonic()
        age = round(now - max(self._report_heard, self._started), 4)
        if now - self._report_heard < STALE_AFTER:
            return structs.replace(self._last, age=age)
        state = structs.replace(self._last, stale=True, age=age, command=Twist(), velocity=Twist())
        state.stop_latched = state.stop_latched or self._service.settings.stop_latch_path.exists()
        sensors = self._last_sensors
        mode: Mode
        if sensors is not None and now - self._sensors_heard < STALE_AFTER:
            readings = sensors.readings
            mode = "fault" if sensors.drive == "active" else sensors.drive
            state.t, state.tick, state.faults = (
                sensors.t,
                sensors.tick,
                [*sensors.faults, _NO_STATE],
            )
            state.positions, state.voltage = readings.positions, readings.voltage
            state.temperatures = readings.temperatures
        else:
            mode, state.faults = "limp" if sensors is None else "fault", [_NO_SENSORS]
            if self._service.settings.latch_path.exists():
                mode = "estop"
        state.mode, state.reason = mode, state.faults[0].message
        state.truth = self._worlds[-1].truth if self._worlds else None
        return state

    def health(self, telemetry_clients: int) -> Health:
        state = self.state()
        services = {name: self._service_health(name) for name in self._service.settings.services}
        down = [name for name, s in services.items() if not s.alive and name != "recorder"]
        ready = False
        if down:
            message = f"no heartbeat from {', '.join(down)}; wait for the start, or read the log"
        elif state.stale:
            message = state.reason
        elif self._health.latest["gait"].ticks == 0:  # The fresh state is its predecessor's.
            message = "the gait has started, and waits for its first sensor data"
        else:
            ready, problem = True, self._recorder_problem()
            message = f"ready, but {problem}" if problem else "ready"
        return Health(ready, message, state.mode, state.faults, services, telemetry_clients)

    async def keep_watching(self) -> None:
        """While the gait is silent, listeners hear what the actuators know instead."""
        while True:
            await asyncio.sleep(_POLL_PERIOD)
            self._read_others()
            if time.monotonic() - self._report_heard >= STALE_AFTER:
                self._read_worlds()
                self._tell(self.state())

    def _read_others(self) -> None:
        if (sensors := self._sensors.newest()) is not None:
            self._last_sensors, self._sensors_heard = sensors, time.monotonic()
        for subscriber in self._only_taped:
            subscriber.newest()

    def _recorder_problem(self) -> str:
        """The robot does without its recorder, so this is no reason not to be ready."""
        if not self._service.settings.record:
            return ""
        if not self._health.alive("recorder"):
            return "the recorder is not running, so nothing is recorded; the log says why"
        return self._health.latest["recorder"].problem

    def _service_health(self, name: str) -> ServiceHealth:
        beat, alive = self._health.latest.get(name), self._health.alive(name)
        if beat is None or not alive:
            return ServiceHealth(pid=None if beat is None else beat.pid)
        latency = statistics.median(beat.latencies) if beat.latencies else None
        timing = (beat.rate, beat.mean_work, beat.worst_work, beat.worst_gap)
        return ServiceHealth(beat.pid, True, *timing, beat.missed, latency)

    def _take_report(self, report: Report) -> None:
        started = time.perf_counter()
        self._report_heard = time.monotonic()
        state = LiveState(**structs.asdict(report.state))
        state.truth = self._truth_at(report.tick)
        self._last = state
        for listener in self.on_report:
            listener(report)
        self._tell(state)
        self._read_others()  # So that the tape has them at about their time.
        self._service.meter.ticked(report, started)

    def _tell(self, state: LiveState) -> None:
        for listener in self.on_state:
            listener(state)

    def _read_worlds(self) -> None:
        while self._world is not None and (world := self._world.next()) is not None:
            self._worlds.append(world)

    def _truth_at(self, tick: int) -> Truth | None:
        """The simulator may be ahead of the gait, so its newest truth is not always this tick's."""
        self._read_worlds()
        same = (world for world in reversed(self._worlds) if world.tick == tick)
        world = next(same, self._worlds[-1] if self._worlds else None)
        return None if world is None else world.truth
