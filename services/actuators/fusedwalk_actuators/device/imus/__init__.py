"""Stand-alone IMUs behind one interface, `Sensor`."""

from pathlib import Path

from fusedwalk_actuators.device.imus.base import Sample, Sensor
from fusedwalk_actuators.device.imus.i2c import CHIPS, I2cImu
from fusedwalk_actuators.device.imus.iio import IioImu
from fusedwalk_actuators.device.imus.witmotion import BAUD_CODES, WitMotion
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.robot import Robot

__all__ = ["Sample", "Sensor", "sensor_of"]


def sensor_of(robot: Robot, device: str) -> Sensor | None:
    """The IMU that robot.toml names, not yet opened. Raises FusedwalkError if it cannot work.

    When `device`, the servo bus, is an emulator's, its WitMotion stands in for any kind.
    """
    imu, path = robot.imu, robot.folder / "robot.toml"
    if imu.kind is None:
        return None
    if imu.baud not in BAUD_CODES:
        speeds = ", ".join(map(str, BAUD_CODES))
        raise FusedwalkError(f"{path}: `baud` under [imu] must be one of {speeds}")
    if Path(f"{device}.control").is_socket():
        return WitMotion(f"{device}-imu", imu.baud)
    if imu.kind == "iio":
        return IioImu(imu.name)
    if imu.kind != "witmotion":
        return I2cImu(CHIPS[imu.kind], imu.port or "/dev/i2c-1", imu.address)
    if imu.port is None or Path(imu.port).resolve() == Path(device).resolve():
        raise FusedwalkError(
            f"{path}: a WitMotion needs a serial port of its own; set `port` under [imu] to its "
            "name in /dev/serial/by-id"
        )
    return WitMotion(imu.port, imu.baud)
