"""The bridge's ROS parameters. docs/ros.md describes each."""

from collections.abc import Mapping
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from fusedwalk_common.commands import MAX_TTL
from fusedwalk_common.errors import FusedwalkError

_Frame = Annotated[str, Meta(min_length=1)]
_Variance = Annotated[float, Meta(ge=0, le=1e6)]


class Options(Struct, frozen=True):
    rate: Annotated[float, Meta(ge=1, le=2000)] = 50.0
    cmd_vel_timeout: Annotated[float, Meta(ge=0.05, le=MAX_TTL)] = 0.5
    enable_stamped_cmd_vel: bool = False
    odom_frame: _Frame = "odom"
    base_frame: _Frame = "base_link"
    imu_frame: _Frame = "imu_link"
    footprint_frame: str = "base_footprint"  # These three are not published if they are empty.
    left_sole_frame: str = "l_sole"
    right_sole_frame: str = "r_sole"
    link_frames: str = "*cam*"  # A pattern for the names of the model's frames to publish too.
    publish_odom_tf: bool = True
    # A filter takes 0 for certainty. These are about the errors of a worn igus after some metres.
    pose_variance: _Variance = 0.01
    twist_variance: _Variance = 0.05


def read_options(values: Mapping[str, Any]) -> Options:
    try:
        return msgspec.convert(values, Options)
    except msgspec.ValidationError as error:
        problem, _, name = str(error).rstrip("`").rpartition(" - at `$.")
        raise FusedwalkError(
            f"the ROS parameter {name} cannot be {values[name]!r:.60}. {problem}; see docs/ros.md"
        ) from None
