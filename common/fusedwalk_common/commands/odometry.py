"""Where the robot and its links are."""

from typing import Annotated

from msgspec import Meta, Struct

from fusedwalk_common.commands.base import Angle, Command, Place, Route, Time
from fusedwalk_common.rotations import Quat, Vec3
from fusedwalk_common.state import Pose2D


class ResetOdometry(Command, frozen=True, tag="reset_odometry"):
    """Move the odometry frame, so that the robot's present pose in it is this one (m, rad).

    With `t`, it is the pose that the robot had then. The frame moves by the share `weight` of the
    way.
    """

    route = Route("/odometry/reset", "Walking")
    x: Place = 0.0
    y: Place = 0.0
    yaw: Angle = 0.0
    t: Time | None = None
    weight: Annotated[float, Meta(ge=0, le=1)] = 1.0


class Pose3D(Struct):
    """A frame's origin (m) and its rotation to the odometry frame, at the robot's time `t`."""

    name: str
    t: float
    position: Vec3
    quaternion: Quat
    odometry: Pose2D  # The robot's own place and heading at that time.


class LinkPose(Command, frozen=True, tag="link_pose"):
    """Give the pose of a link or of a fixed frame, such as a camera, in the odometry frame.

    It is that of the last tick, or of the robot's time `t`, up to 2 s ago.
    """

    route = Route("/link-pose", "State", Pose3D, method="GET")
    name: Annotated[str, Meta(min_length=1, max_length=200)]
    t: Time | None = None
