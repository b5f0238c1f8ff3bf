"""The driver on a thread of its own, so that no silent servo ever holds up the event loop."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from math import nan

from msgspec import structs

from fusedwalk_actuators.device.corrections import of_separate_imu
from fusedwalk_actuators.device.driver import Driver
from fusedwalk_actuators.device.imus import Sample, sensor_of
from fusedwalk_actuators.device.imus.listener import Listener
from fusedwalk_actuators.device.port import Port
from fusedwalk_actuators.device.separate_imu import SeparateImu
from fusedwalk_actuators.device.zeros import calibrated
from fusedwalk_common.bus import Bus, topics
from fusedwalk_common.messages import Goals, ImuSample, Readings
from fusedwalk_common.pacing import Pacer
from fusedwalk_common.robot import Robot
from fusedwalk_common.settings import Settings
from fusedwalk_common.state import Fault

_START_TIMEOUT = 2.0  # s for which the first readings wait for the bus to come up
_LOCKSTEP_TIMEOUT = 0.5  # s for which a lockstep emulator's tick waits for another process
_STARTING = Fault("bus_starting", "the servo bus is starting; enable once it is up", "relax")

_log = logging.getLogger(__name__)


def open_device(robot: Robot, settings: Settings) -> "DeviceLink":
    """A robot folder that cannot work is refused here. What is wrong on the bus becomes a fault."""
    robot = calibrated(robot, settings.state_folder)
    port = Port(str(settings.device), robot.hardware.baud)
    driver = Driver(robot, port, settings.rate, settings.calibration_path)
    return DeviceLink(robot, driver, settings)


class DeviceLink:
    def __init__(self, robot: Robot, driver: Driver, settings: Settings) -> None:
        self._driver, self._settings = driver, settings
        self._imu = SeparateImu(of_separate_imu(robot)) if robot.has_separate_imu else None
        self._sensor = sensor_of(robot, str(settings.device))
        self._listener: Listener | None = None
        self._thread = ThreadPoolExecutor(1, "servo-bus")
        self._starting: Future[None] | None = None
        self._writing: Future[None] | None = None
        self._outbox: deque[Goals] = deque(maxlen=1)  # Only the newest goals are worth writing.
        self._goals: Goals | None = None
        self._enabling = self._closed = False
        self._lockstep = driver.port.is_lockstep_emulator
        self._news = asyncio.Event()
        self._began, self._now = time.monotonic(), 0.0
        self._last = Readings(
            tick=-1, t=0.0, gyro=(nan, nan, nan), accel=(nan, nan, nan), positions=[], voltage=nan
        )

    async def run(self, on_readings: Callable[[Readings], None]) -> None:
        with Bus(self._settings.bus_folder) as bus, ExitStack() as stack:
            if self._sensor is not None:
                soon = asyncio.get_running_loop().call_soon_threadsafe
                listener = Listener(self._sensor, lambda samples: soon(self._take, samples))
                self._listener = stack.enter_context(listener)
            elif self._imu is not None:
                bus.subscribe(topics.RAW_IMU, lambda sample: self._take([sample]))
            self._starting = self._thread.submit(self._start, False)
            await asyncio.wait([asyncio.wrap_future(self._starting)], timeout=_START_TIMEOUT)
            pacer = Pacer(1.0 / self._settings.rate)
            while True:
                await pacer.wait()
                if self._driver.inherited and self._settings.latch_path.exists():
                    self._driver.release()
                on_readings(await self._read())
                if self._lockstep and self._goals is not None:
                    await self._until(self._is_answered)

    def write(self, goals: Goals) -> None:
        if self._closed:  # Targets may still arrive while the process ends.
            return
        self._goals = goals
        self._news.set()
        self._driver.want(goals.torque)
        self._outbox.append(goals)
        if self._starting is None:  # Else the jobs would pile up; the next tick has goals too.
            if self._writing is not None and self._writing.done():
                self._writing.result()
            self._writing = self._thread.submit(self._write)

    def recover(self) -> None:
        self._enabling = True
        if self._starting is None and self._driver.needs_start and not self._closed:
            self._starting = self._thread.submit(self._start, True)

    def close(self) -> None:
        self._closed = True
        if self._goals is not None and not self._goals.torque:
            for _ in range(3):  # There will be no next tick to repeat it.
                self._thread.submit(self._driver.write, self._goals, self._now)
        self._thread.submit(self._driver.port.close)
        self._thread.shutdown()

    def _start(self, clear_alarms: bool) -> None:
        for finding in self._driver.start(self._now, clear_alarms):
            if finding.level != "ok":
                _log.warning("%s; %s", finding.message, finding.fix)

    def _write(self) -> None:
        if self._outbox:
            self._driver.write(self._outbox.pop(), self._now)

    async def _read(self) -> Readings:
        if self._starting is not None and self._lockstep:
            await asyncio.wrap_future(self._starting)
        if self._starting is not None and self._starting.done():
            self._starting.result()
            self._starting = None
        last, tick = self._last, self._last.tick + 1
        self._now = tick / self._settings.rate if self._lockstep else time.monotonic() - self._began
        if self._starting is None:
            self._enabling = False
            work = self._thread.submit(self._driver.read, tick, self._now)
            readings = await asyncio.wrap_future(work)
            if self._lockstep and (imu := self._imu) is not None and readings.age == 0.0:
                await self._until(lambda: imu.has_news)
        else:
            age = last.age + self._now - last.t
            readings = structs.replace(last, tick=tick, t=self._now, age=age)
        self._last = readings
        if self._starting is not None and not (self._goals and self._goals.torque):
            # It holds an enable back. Without one, it would be latched as a fault for no reason.
            fault = _STARTING if self._enabling else structs.replace(_STARTING, action="warn")
            readings = structs.replace(readings, faults=[*readings.faults, fault])
        if self._imu is None:
            return readings
        if self._listener is None:
            return self._imu.merge(readings)
        return self._imu.merge(readings, self._listener.trouble)

    def _take(self, samples: Sequence[Sample | ImuSample]) -> None:
        if self._imu is not None:
            for sample in samples:
                self._imu.take(sample)
            self._news.set()

    def _is_answered(self) -> bool:
        return self._goals is not None and self._goals.tick >= self._last.tick

    async def _until(self, happened: Callable[[], bool]) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(_LOCKSTEP_TIMEOUT):
                while not happened():
                    self._news.clear()
                    await self._news.wait()
