"""Where the robot and its parts are, from what the API tells any client."""

from fusedwalk_common.rotations import Quat, Vec3, from_rotation_vector, fused_yaw, multiply
from fusedwalk_common.state import State


def trunk_in_odometry(state: State) -> tuple[Vec3, Quat]:
    """The trunk's place and orientation: the odometry's heading, with the IMU's tilt."""
    odometry = state.odometry
    turn = from_rotation_vector((0.0, 0.0, odometry.yaw - fused_yaw(state.quaternion)))
    return (odometry.x, odometry.y, odometry.z), multiply(turn, state.quaternion)
