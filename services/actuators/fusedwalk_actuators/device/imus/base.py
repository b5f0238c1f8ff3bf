"""What the driver needs of a stand-alone IMU."""

from typing import NamedTuple, Protocol

from fusedwalk_common.rotations import Vec3

WAIT = 0.05  # s, the longest that a read waits for a sample


class Sample(NamedTuple):
    gyro: Vec3  # rad/s, in the sensor's own right-handed axes
    accel: Vec3  # m/s², +9.81 on the axis that points up at rest
    temperature: float | None = None  # °C


class Sensor(Protocol):
    """`open` and `read` block, and raise PortError. After that, `close` and `open` it again."""

    @property
    def name(self) -> str:
        """For a message, such as "the BNO055 on /dev/i2c-1"."""

    def open(self) -> None:
        """Find it, and set its ranges and rate. This may take a second."""

    def read(self) -> list[Sample]:
        """Those since the last call, after waiting up to WAIT for the first."""

    def close(self) -> None: ...
