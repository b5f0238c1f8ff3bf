"""Where a link of the robot was, in the odometry frame."""

from typing import Any

from fusedwalk_common.errors import RefusedError, suggest
from fusedwalk_common.model import Model
from fusedwalk_common.rotations import from_rotation_vector, fused_yaw, multiply, rotate, wrap
from fusedwalk_common.vectors import Vec3, add
from fusedwalk_gait.history import Moment
from fusedwalk_gait.localisation import placed


def link_pose(model: Model, name: str, moment: Moment, origin: Vec3) -> dict[str, Any]:
    """The trunk has the odometry's place and heading, and the IMU's tilt. The joints do the rest.

    `origin` places a pose on the floor in the odometry frame.
    """
    if name not in model.frames:
        message = f"the robot has no link or frame {name[:60]!r}; {suggest(name, model.frames)}"
        raise RefusedError(message, "name")
    model.pose(moment.positions)
    position, link_to_trunk = model.frame(name)
    x, y, yaw = placed(origin, moment.on_floor)
    heading = from_rotation_vector((0.0, 0.0, yaw - fused_yaw(moment.attitude)))
    trunk_to_odometry = multiply(heading, moment.attitude)
    return {
        "name": name,
        "t": moment.t,
        "position": list(add((x, y, moment.height), rotate(trunk_to_odometry, position))),
        "quaternion": list(multiply(trunk_to_odometry, link_to_trunk)),
        "odometry": {"x": x, "y": y, "yaw": wrap(yaw)},
    }
