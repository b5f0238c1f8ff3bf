"""The actuators service: between the robot and the bus."""

import asyncio
import time
from collections import deque
from pathlib import Path
from typing import Any

from fusedwalk_actuators.core import Actuators
from fusedwalk_actuators.dispatch import Dispatcher
from fusedwalk_actuators.link import Link, SimulatorLink
from fusedwalk_common.bus import topics
from fusedwalk_common.commands import ActuatorCommand, Enable
from fusedwalk_common.latch import LatchFile
from fusedwalk_common.messages import Goals, Readings, Targets
from fusedwalk_common.service import Service


class _Process:
    def __init__(self, service: Service) -> None:
        settings = service.settings
        self._service = service
        self._sensors = service.bus.publisher(topics.SENSORS)
        self._goals = service.bus.publisher(topics.GOALS)
        self._attitudes = service.bus.subscribe(topics.ATTITUDE)
        self._latch = LatchFile(settings.latch_path, "emergency stop", service.in_background)
        self._actuators = Actuators(
            service.robot,
            service.load_parameters(),
            settings.rate,
            auto_enable=not settings.device,
            estopped=self._latch.latched,
            mounting=None,
        )
        self._dispatcher = Dispatcher(self._actuators, self._write, settings.lockstep)
        self._targets: Targets | None = None
        self._taken: deque[Targets] = deque(maxlen=10)  # Since the last read.
        self._unanswered: int | None = None  # The tick that has no goals yet.
        self._read_at = 0.0
        # A robot that waits for its goals, as an emulator may, is never left waiting too long.
        emulator_waits = settings.device and Path(f"{settings.device}.lockstep").exists()
        self._real_time = not (settings.lockstep or emulator_waits)
        self.link = _open_link(service)

    def on_readings(self, readings: Readings) -> None:
        meter, targets = self._service.meter, self._targets
        meter.missed += self._unanswered is not None and targets is not None
        now = time.perf_counter()
        if self._read_at and self._real_time:
            readings.interval = round(now - self._read_at, 5)
        self._read_at, self._unanswered = now, readings.tick
        if (attitude := self._attitudes.newest()) is not None:
            passed_on = targets is not None and targets.tick == attitude.tick
            if not passed_on or attitude.mounting != self._actuators.mounting:
                self._dispatcher.take_attitude(attitude)
        sensors = self._dispatcher.sense(readings)
        sensors.taken = list(self._taken)
        self._taken.clear()
        self._sensors.publish(sensors)
        self._keep_latch()
        meter.ticked(readings, self._read_at)
        if targets is not None and self._service.settings.lockstep:
            self.on_targets(targets)  # After a restart, the answer may have come before the read.

    def on_targets(self, targets: Targets) -> None:
        self._targets = targets
        if targets.tick == self._unanswered or not self._service.settings.lockstep:
            self._dispatcher.take_targets(targets)
            self._taken.append(targets)

    def handle(self, command: ActuatorCommand) -> dict[str, Any] | asyncio.Future[None] | None:
        answer = self._dispatcher.handle(command)
        if isinstance(command, Enable):
            self.link.recover()
        return answer or self._keep_latch()

    def _write(self, goals: Goals) -> None:
        self.link.write(goals)
        self._goals.publish(goals)
        if goals.tick == self._unanswered:
            self._unanswered = None
            self._service.meter.latencies.append(time.perf_counter() - self._read_at)

    def _keep_latch(self) -> asyncio.Future[None] | None:
        """Mirror the emergency stop in a file. The future is done once a restart would find it."""
        return self._latch.keep(self._actuators.drive == "estop")


def _open_link(service: Service) -> Link:
    if not service.settings.device:
        return SimulatorLink(service.bus)
    from fusedwalk_actuators.device import open_device

    return open_device(service.robot, service.settings)


async def serve(service: Service) -> None:
    process = _Process(service)
    try:
        service.bus.serve(topics.ACTUATORS, process.handle)
        await service.ready()
        service.bus.subscribe(topics.TARGETS, process.on_targets)
        service.spawn(process.link.run(process.on_readings))
        await service.stopped()
    finally:
        await service.end_tasks()
        process.link.close()
