"""Real hardware: Dynamixel and Feetech servos, with a controller board or an IMU of its own."""

from fusedwalk_actuators.device.link import open_device

__all__ = ["open_device"]
