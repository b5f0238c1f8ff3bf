"""Keeps a stand-alone IMU open and read, on a thread of its own."""

import threading
from collections.abc import Callable

from fusedwalk_actuators.device.imus.base import Sample, Sensor
from fusedwalk_actuators.device.port import PortError

_RETRY_TIME = 0.5  # s


class Listener:
    """`deliver` is called on that thread. `trouble` says why samples may be missing."""

    def __init__(self, sensor: Sensor, deliver: Callable[[list[Sample]], object]) -> None:
        self._sensor, self._deliver = sensor, deliver
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._run, name="imu", daemon=True)
        self.trouble = f"{sensor.name} is starting"

    def __enter__(self) -> "Listener":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ending.set()
        self._thread.join()

    def _run(self) -> None:
        sensor = self._sensor
        while not self._ending.is_set():
            try:
                sensor.open()
                self.trouble = (
                    f"no samples come from {sensor.name}; check it, and [imu] in robot.toml"
                )
                while not self._ending.is_set():
                    if samples := sensor.read():
                        self._deliver(samples)
            except PortError as error:
                self.trouble = f"the IMU is not read: {error}"
            finally:
                sensor.close()
            self._ending.wait(_RETRY_TIME)
