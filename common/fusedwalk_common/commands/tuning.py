"""Parameters, calibration and test signals."""

from typing import Annotated, Any, Literal

from msgspec import Meta

from fusedwalk_common.commands.base import Command, Route
from fusedwalk_common.parameters import Parameters


class Excite(Command, frozen=True, tag="excite"):
    """Add a multi-frequency signal (rad, Hz, s) to the P term, for system identification."""

    route = Route("/gait/excite", "Tuning")
    plane: Literal["sagittal", "lateral"] = "sagittal"
    amplitude: Annotated[float, Meta(ge=0, le=0.2)] = 0.03
    frequencies: Annotated[
        tuple[Annotated[float, Meta(ge=0.05, le=20)], ...], Meta(min_length=1, max_length=16)
    ] = (0.3, 0.7, 1.1, 2.3, 4.1)
    seconds: Annotated[float, Meta(ge=0, le=120)] = 10.0


class ReleaseIntegral(Command, frozen=True, tag="release_integral"):
    """Fade the integrators out. The answer is the parameter patch that takes their place."""


class SetParameters(Command, frozen=True, tag="set_parameters"):
    parameters: Parameters


class Calibrate(Command, frozen=True, tag="calibrate"):
    """Take one step of a calibration of the IMU. Every answer holds the calibration in force.

    Gyro scale: `gyro_start`, turn the robot `turns` times, `gyro_turned`, turn it back,
    `gyro_finish`. Mounting: `mounting_pose` in each `pose`, then `mounting_finish`.
    """

    route = Route("/imu/calibration", "Tuning", dict[str, Any])
    action: Literal[
        "status",
        "gyro_start",
        "gyro_turned",
        "gyro_finish",
        "gyro_clear",
        "mounting_pose",
        "mounting_finish",
        "mounting_clear",
        "cancel",
    ] = "status"
    turns: Annotated[int, Meta(ge=1, le=20)] = 1
    pose: Literal["upright", "front", "back", "left", "right"] = "upright"  # The side that is down.
