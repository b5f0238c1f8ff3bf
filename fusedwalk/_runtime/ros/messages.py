"""From the state to ROS's messages, and from a goal's message to a pose. See REP 105, 120 and 145.

Every number is made a float, since rclpy sends the bits of any other type as if they were one's.
"""

from collections.abc import Iterable
from math import hypot, isfinite
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu, JointState

from fusedwalk._runtime import poses
from fusedwalk._runtime.poses import Pose
from fusedwalk._runtime.ros.diagnostics import Status
from fusedwalk._runtime.ros.options import Options
from fusedwalk_api.shapes import Geometry, RobotInfo
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.rotations import conjugate, fused_yaw, rotate, turn, wrap
from fusedwalk_common.state import State

_UNKNOWN = 1e6  # The variance of an odometry that is frozen, while the robot is off its feet.


def odometry(state: State, options: Options, stamp: Any) -> Any:
    message = _stamped(Odometry(child_frame_id=options.base_frame), options.odom_frame, stamp)
    trunk, velocity = poses.trunk_in_odometry(state), state.estimated_velocity
    _fill(message.pose.pose.position, "xyz", trunk.position)
    _fill(message.pose.pose.orientation, "wxyz", trunk.rotation)
    heading_to_trunk, twist = conjugate(poses.trunk_to_heading(state)), message.twist.twist
    _fill(twist.linear, "xyz", rotate(heading_to_trunk, (velocity.vx, velocity.vy, 0.0)))
    _fill(twist.angular, "xyz", rotate(heading_to_trunk, (0.0, 0.0, velocity.wz)))
    message.pose.covariance[::7] = options.pose_variance if state.odometry.valid else _UNKNOWN
    message.twist.covariance[::7] = options.twist_variance if state.odometry.valid else _UNKNOWN
    return message


def imu(state: State, options: Options, stamp: Any) -> Any:
    """Its covariances stay 0, which means unknown."""
    message = _stamped(Imu(), options.imu_frame, stamp)
    _fill(message.orientation, "wxyz", state.quaternion)
    _fill(message.angular_velocity, "xyz", state.gyro)
    _fill(message.linear_acceleration, "xyz", state.accel)
    return message


def joint_states(state: State, robot: RobotInfo, stamp: Any) -> Any:
    names = [joint.name for joint in robot.joints]
    return _stamped(JointState(name=names, position=list(map(float, state.positions))), "", stamp)


def transforms(state: State, geometry: Geometry, options: Options, stamp: Any) -> list[Any]:
    left, right = (poses.sole_in_trunk(geometry, s, state.positions) for s in ("left", "right"))
    tilt, base = poses.trunk_to_heading(state), options.base_frame
    links = poses.frames_in_trunk(geometry, options.link_frames, state.positions)
    taken = (base, options.odom_frame, options.imu_frame)
    children = {
        **{name: pose for name, pose in links.items() if name not in taken},
        options.footprint_frame: poses.footprint_in_trunk(left.position, right.position, tilt),
        options.left_sole_frame: left,
        options.right_sole_frame: right,
    }
    found = [_transform(base, child, pose, stamp) for child, pose in children.items() if child]
    if options.publish_odom_tf:
        found.append(_transform(options.odom_frame, base, poses.trunk_in_odometry(state), stamp))
    return found


def static_transforms(options: Options, stamp: Any) -> list[Any]:
    """The IMU's values have been turned into the trunk's axes already."""
    same = options.imu_frame == options.base_frame
    return [] if same else [_transform(options.base_frame, options.imu_frame, Pose(), stamp)]


def diagnostics(statuses: Iterable[Status], robot: str, stamp: Any) -> Any:
    entries = [
        DiagnosticStatus(
            level=bytes([status.level]),
            name=f"fusedwalk: {status.name}",
            message=status.message,
            hardware_id=robot,
            values=[KeyValue(key=key, value=str(value)) for key, value in status.values],
        )
        for status in statuses
    ]
    return _stamped(DiagnosticArray(status=entries), "", stamp)


def goal(message: Any, state: State | None, options: Options) -> tuple[float, float, float]:
    """A PoseStamped as x, y (m) and yaw (rad) in the odometry frame, or else RefusedError."""
    frame, place, q = message.header.frame_id, message.pose.position, message.pose.orientation
    if not all(map(isfinite, (place.x, place.y, q.w, q.z))) or hypot(q.w, q.z) < 1e-6:
        raise RefusedError("goal_pose must be finite, and its orientation a quaternion")
    yaw = fused_yaw((q.w, q.x, q.y, q.z))
    if frame == options.odom_frame:
        return place.x, place.y, yaw
    if not frame or frame not in (options.base_frame, options.footprint_frame):
        raise RefusedError(
            f"goal_pose is in the frame {frame!r:.60}; give it in {options.odom_frame} or "
            f"{options.base_frame}. In RViz, make {options.odom_frame} the fixed frame"
        )
    if state is None:
        raise RefusedError(f"a goal in {frame} needs the robot's pose; wait for odom")
    x, y = turn(place.x, place.y, state.odometry.yaw)
    return state.odometry.x + x, state.odometry.y + y, wrap(state.odometry.yaw + yaw)


def _transform(parent: str, child: str, pose: Pose, stamp: Any) -> Any:
    message = _stamped(TransformStamped(child_frame_id=child), parent, stamp)
    _fill(message.transform.translation, "xyz", pose.position)
    _fill(message.transform.rotation, "wxyz", pose.rotation)
    return message


def _stamped(message: Any, frame: str, stamp: Any) -> Any:
    message.header.frame_id, message.header.stamp = frame, stamp
    return message


def _fill(target: Any, fields: str, values: Iterable[float]) -> None:
    for field, value in zip(fields, values, strict=True):
        setattr(target, field, float(value))
