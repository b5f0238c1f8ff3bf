"""What both the imu service and the servo driver must know of imu.toml.

A calibration holds only for the decoding of the board's counts that it was measured on. Release 0.1
had another for the CM-730/740, and wrote no marks, so a part without its mark was measured on that.
"""

from collections.abc import Mapping
from typing import Any

IMU_FORMAT_VERSION = 1
DECODING = 2  # The value of a mark.
MARKS = {"gyro": "gyro_decoding", "mounting": "mounting_decoding"}


def measured_parts(tables: Mapping[str, Any]) -> set[str]:
    """Which of "gyro" and "mounting" the file's tables hold a measurement of."""
    mounting = tables.get("mounting", ())
    turned = isinstance(mounting, list | tuple) and any(mounting[1:])
    held = {"gyro": bool(tables.get("gyro_low") or tables.get("gyro_high")), "mounting": turned}
    return {part for part, is_held in held.items() if is_held}
