"""The bridge's node. Whatever waits for the API has a thread, so nothing delays a stop."""

import functools
import re
import signal
import threading
import time
from collections.abc import Callable
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from msgspec import structs
from nav_msgs.msg import Odometry
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.duration import Duration
from rclpy.executors import MultiThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import Imu, JointState
from std_srvs.srv import Trigger

from fusedwalk._runtime.client import Client
from fusedwalk._runtime.ros import diagnostics, messages
from fusedwalk._runtime.ros.diagnostics import Status
from fusedwalk._runtime.ros.options import Options, read_options
from fusedwalk._runtime.ros.steering import Steering
from fusedwalk_api.shapes import LiveState, RobotInfo
from fusedwalk_common.errors import FusedwalkError, RefusedError

try:
    from tf2_msgs.msg import TFMessage
except ImportError:  # The ROS that pip installs has none.
    TFMessage = None

# A reliable publisher and a best-effort subscriber match every peer.
_DEPTH = 10
_NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

_LOOK_PERIOD = 0.2  # s after which a waiting thread looks whether it is to end
_DIAGNOSTICS_PERIOD = 1.0  # s
_WARNING_LIFE = 5.0  # s for which a warning shows in the diagnostics, and is not logged again
_NO_ACCESS = (401, 403, 404)  # Trying again will not help.


class _Bridge:
    def __init__(self, node: Any, client: Client, ending: threading.Event) -> None:
        self._node, self._client, self._ending = node, client, ending
        self._options = options = _declare_options(node)
        self.steering = Steering(client, options.cmd_vel_timeout, self._warn)
        self._robot: RobotInfo | None = None
        self._state: LiveState | None = None  # The last one, unless it is stale.
        self._warning, self._warned_at = "", -_WARNING_LIFE
        self._logged = "", 0.0  # The last warning in the log, without its numbers, and its time.
        self._odom = node.create_publisher(Odometry, "odom", _DEPTH)
        self._imu = node.create_publisher(Imu, "imu/data", _DEPTH)
        self._joints = node.create_publisher(JointState, "joint_states", _DEPTH)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", _DEPTH)
        self._tf = self._start_tf()
        if options.enable_stamped_cmd_vel:
            node.create_subscription(TwistStamped, "cmd_vel", self._take_stamped, _NEWEST)
        else:
            node.create_subscription(Twist, "cmd_vel", self._take_twist, _NEWEST)
        node.create_subscription(TwistStamped, "cmd_vel_stamped", self._take_stamped, _NEWEST)
        # Reliable, because a goal is sent only once.
        node.create_subscription(PoseStamped, "goal_pose", self._take_goal, 1)
        self.services: dict[str, Callable[[], object]] = {
            "stop": self.steering.stop,
            "stop_latched": lambda: client.stop(latch=True),
            "estop": client.estop,
            "enable": client.enable,
            "release": client.release,
            "get_up": lambda: client.play("get_up"),
            "sit_down": lambda: client.play("sit_down"),
        }
        for name, action in self.services.items():
            serve, group = functools.partial(_serve, action), MutuallyExclusiveCallbackGroup()
            node.create_service(Trigger, name, serve, callback_group=group)

    def _start_tf(self) -> Any:
        if TFMessage is None:
            self._node.get_logger().warning("tf2_msgs is not installed, so /tf is not published")
            return None
        static = TFMessage(transforms=messages.static_transforms(self._options, self._now()))
        self._node.create_publisher(TFMessage, "/tf_static", _LATCHED).publish(static)
        return self._node.create_publisher(TFMessage, "/tf", _DEPTH)

    def _now(self) -> Any:
        return self._node.get_clock().now().to_msg()

    def _stamp(self, state: LiveState, robot: RobotInfo) -> Any:
        """The time of the state's read. In lockstep the robot's seconds are not ours."""
        if robot.clock == "lockstep":
            return self._now()
        at, now = time.monotonic(), self._node.get_clock().now()
        age = min(max(0.0, self._client.robot_time(at) - state.t), 1e-9 * now.nanoseconds)
        return (now - Duration(seconds=age)).to_msg()

    def _take_twist(self, twist: Any, age: float = 0.0) -> None:
        self.steering.velocity(twist.linear.x, twist.linear.y, twist.angular.z, age)

    def _take_stamped(self, message: Any) -> None:
        stamp, now = message.header.stamp, self._now()
        age = now.sec - stamp.sec + 1e-9 * (now.nanosec - stamp.nanosec)
        self._take_twist(message.twist, age if stamp.sec or stamp.nanosec else 0.0)

    def _take_goal(self, message: Any) -> None:
        try:
            self.steering.goal(*messages.goal(message, self._state, self._options))
        except RefusedError as error:
            self._warn(str(error))

    def _warn(self, text: str) -> None:
        """A stream of bad commands gives a line in the log now and then."""
        self._warning, self._warned_at = text, time.monotonic()
        kind = re.sub(r"[\d.]+", "", text)
        if kind != self._logged[0] or self._warned_at - self._logged[1] >= _WARNING_LIFE:
            self._logged = kind, self._warned_at
            self._node.get_logger().warning(text)

    def follow(self) -> None:
        """Publish each state, until the stack ends or starts again, perhaps with another robot."""
        try:
            self._robot = robot = self._client.robot()
            geometry, tick = self._client.geometry(), 0
            self._node.get_logger().info(f"connected to {robot.name}")
            for state in self._client.telemetry(self._options.rate, newest_only=True):
                self._state = None if state.stale else state
                if self._ending.is_set() or (not state.stale and state.tick < tick):
                    return
                if state.stale or len(state.positions) != len(robot.joints):
                    continue
                tick, stamp = state.tick, self._stamp(state, robot)
                self._odom.publish(messages.odometry(state, self._options, stamp))
                self._imu.publish(messages.imu(state, self._options, stamp))
                self._joints.publish(messages.joint_states(state, robot, stamp))
                if self._tf is not None:
                    transforms = messages.transforms(state, geometry, self._options, stamp)
                    self._tf.publish(TFMessage(transforms=transforms))
        except FusedwalkError as error:
            if isinstance(error, RefusedError) and error.status in _NO_ACCESS:
                raise
            self._robot = self._state = None
            self._warn(str(error))
            self._ending.wait(_DIAGNOSTICS_PERIOD)

    def diagnose(self) -> None:
        """Publish the diagnostics once, and wait for their next turn."""
        robot, found = self._robot, [Status("robot", diagnostics.STALE, "the API does not answer")]
        try:
            if robot is not None:
                state, health = self._client.state(), self._client.health()
                found = list(diagnostics.statuses(robot, state, health))
        except FusedwalkError as error:
            self._warn(str(error))
        trouble = str(self._client.walk_error or "")  # Of a goal that was not reached.
        if time.monotonic() - self._warned_at < _WARNING_LIFE:
            trouble = self._warning
        level = diagnostics.WARN if trouble else diagnostics.OK
        found.append(Status("bridge", level, trouble or "OK"))
        name = "" if robot is None else robot.name
        self._diagnostics.publish(messages.diagnostics(found, name, self._now()))
        self._ending.wait(_DIAGNOSTICS_PERIOD)


def _declare_options(node: Any) -> Options:
    descriptor = functools.partial(ParameterDescriptor, read_only=True, dynamic_typing=True)
    defaults = structs.asdict(Options()).items()
    return read_options({n: node.declare_parameter(n, v, descriptor()).value for n, v in defaults})


def _serve(action: Callable[[], object], _: Any, response: Any) -> Any:
    try:
        action()
        response.success = True
    except FusedwalkError as error:
        response.message = str(error)
    return response


def run(client: Client, ros_arguments: list[str]) -> None:
    """Run the node until a signal ends it. A walk that it began is stopped first."""
    ending = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: ending.set())
    try:
        arguments = ["fusedwalk", *ros_arguments]
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise FusedwalkError(f"ROS did not start: {error}; check --ros-args") from None
    node = rclpy.create_node("fusedwalk")
    try:
        _spin(node, _Bridge(node, client, ending), ending)
    finally:
        node.destroy_node()
        rclpy.shutdown()


def _spin(node: Any, bridge: _Bridge, ending: threading.Event) -> None:
    failures: list[BaseException] = []

    def repeat(work: Callable[[], None]) -> None:
        try:
            while not ending.is_set():
                work()
        except BaseException as error:
            failures.append(error)
            ending.set()

    jobs = (lambda: bridge.steering.send(_LOOK_PERIOD), bridge.follow, bridge.diagnose)
    threads = [threading.Thread(target=repeat, args=(job,)) for job in jobs]
    executor = MultiThreadedExecutor(num_threads=len(bridge.services) + 1)
    executor.add_node(node)
    for thread in threads:
        thread.start()
    repeat(lambda: executor.spin_once(_LOOK_PERIOD))
    threads[0].join()  # So that no velocity follows the stop.
    bridge.steering.close()
    for thread in threads:
        thread.join()
    executor.shutdown()
    if failures:
        raise failures[0]
