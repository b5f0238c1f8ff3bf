"""For an IMU that is not on the servo bus."""

import time
from collections.abc import Iterable
from math import isfinite
from pathlib import Path

from fusedwalk._runtime.bus_connection import BusConnection
from fusedwalk_common.bus import topics
from fusedwalk_common.bus.streams import Publisher
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.messages import ImuSample
from fusedwalk_common.rotations import Vec3


class ImuPublisher(BusConnection):
    """Hands the samples of your own IMU driver to a stack whose robot has `board = "none"`.

    Either of the two may start first. Use it from one thread.

    Args:
        robot: The stack's `--robot`. None means what `fusedwalk up` would take.
        state_dir: The stack's `--state-dir`, likewise.

    Raises:
        FusedwalkError: Another program publishes an IMU to that stack already.
    """

    def __init__(
        self, robot: str | Path | None = None, *, state_dir: str | Path | None = None
    ) -> None:
        super().__init__(robot, state_dir)
        try:
            self._publisher = Publisher(self._sockets, topics.RAW_IMU)
        except BaseException:
            self._sockets.close()
            raise
        self._count = 0

    def publish(
        self, gyro: Iterable[float], accel: Iterable[float], temperature: float | None = None
    ) -> None:
        """Send one sample, as soon as it is taken. It never blocks.

        Args:
            gyro: The angular velocity about the sensor's own right-handed axes, in rad/s.
            accel: The accelerometer along those axes, in m/s². At rest the upward one is +9.81.
            temperature: The sensor's, in °C, if it tells.

        Raises:
            RefusedError: `gyro` or `accel` is not three finite numbers.
        """
        sample = ImuSample(
            tick=self._count,
            t=time.monotonic(),
            gyro=_vector("gyro", gyro),
            accel=_vector("accel", accel),
            temperature=None if temperature is None else float(temperature),
        )
        self._count += 1
        self._publisher.publish(sample)


def _vector(name: str, values: Iterable[float]) -> Vec3:
    try:
        x, y, z = map(float, values)
        if isfinite(x + y + z):
            return (x, y, z)
    except (TypeError, ValueError):
        pass
    raise RefusedError(f"{name} must be three finite numbers, not {values!r:.80}", name)
