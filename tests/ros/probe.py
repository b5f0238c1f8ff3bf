"""A node that tries each topic and service of the bridge, and asks the API what came of it."""

import cmath
import math
import threading
import time
from types import SimpleNamespace

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu, JointState
from std_srvs.srv import Trigger

from fusedwalk import Client
from fusedwalk._runtime.ros import node as bridging

PATIENCE = 90.0  # s

rclpy.init()
node, api = rclpy.create_node("probe"), Client(timeout=PATIENCE)
heard = {}
for kind, topic in (
    (Odometry, "odom"),
    (Imu, "imu/data"),
    (JointState, "joint_states"),
    (DiagnosticArray, "/diagnostics"),
):
    node.create_subscription(kind, topic, lambda m, topic=topic: heard.update({topic: m}), 1)
plain = node.create_publisher(Twist, "cmd_vel", 1)
stamped = node.create_publisher(TwistStamped, "cmd_vel_stamped", 1)
goals = node.create_publisher(PoseStamped, "goal_pose", 1)


def until(condition, what, meanwhile=lambda: None):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited for {what}: {api.state()}"
        meanwhile()
        for _ in range(5):
            rclpy.spin_once(node, timeout_sec=0.01)
        time.sleep(0.02)
    return value


def status(name):
    statuses = heard["/diagnostics"].status if "/diagnostics" in heard else []
    return next((s for s in statuses if s.name == f"fusedwalk: {name}"), DiagnosticStatus())


def call(name):
    """Discovery goes on for a while after a service shows, and an early answer may be lost."""
    service, deadline = node.create_client(Trigger, name), time.monotonic() + PATIENCE
    until(service.service_is_ready, name)
    while True:
        answer = service.call_async(Trigger.Request())
        rclpy.spin_until_future_complete(node, answer, timeout_sec=15.0)
        if answer.done():
            return answer.result()
        assert time.monotonic() < deadline, name


def send_twist(vx):
    message = Twist()
    message.linear.x = vx
    plain.publish(message)


def send_stamped(vx, seconds_ago=0):
    message = TwistStamped()
    message.header.stamp = node.get_clock().now().to_msg()
    message.header.stamp.sec -= seconds_ago
    message.twist.linear.x = vx
    stamped.publish(message)


def send_goal(frame, x, y=0.0, yaw=0.0):
    message = PoseStamped()
    message.header.frame_id = frame
    message.pose.position.x, message.pose.position.y = x, y
    message.pose.orientation.w, message.pose.orientation.z = math.cos(yaw / 2), math.sin(yaw / 2)
    goals.publish(message)


def in_mode(mode):
    return lambda: api.state().mode == mode


def stand_afresh():
    api.reset()
    until(in_mode("standing"), "standing")


def place_of(odom):
    return odom.pose.pose.position.x, odom.pose.pose.position.y


def yaw_of(q):
    return 2 * math.atan2(q.z, q.w)


def check_what_is_published():
    stand_afresh()
    api.reset_odometry(3.0, -2.0, 1.0)
    until(lambda: len(heard) == 4 and heard["odom"].pose.pose.position.x > 2.5, "every topic")
    until(lambda: math.dist(heard["joint_states"].position, api.state().positions) < 0.02, "angles")
    until(lambda: abs(heard["imu/data"].linear_acceleration.z - 9.81) < 0.5, "gravity")
    until(lambda: abs(heard["odom"].pose.pose.position.z - api.state().truth.z) < 0.02, "a height")
    state, odom, imu, joints = api.state(), heard["odom"], heard["imu/data"], heard["joint_states"]
    assert (odom.header.frame_id, odom.child_frame_id) == ("odom", "base_link")
    assert min(*odom.pose.covariance[::7], *odom.twist.covariance[::7]) > 0.0
    assert math.dist(place_of(odom), (3.0, -2.0)) < 0.1
    assert abs(yaw_of(odom.pose.pose.orientation) - 1.0) < 0.05
    assert abs(odom.header.stamp.sec - time.time()) < PATIENCE
    assert imu.header.frame_id == "imu_link"
    assert abs(2 * imu.orientation.w * imu.orientation.y - state.fused_pitch) < 0.1
    assert joints.name == [joint.name for joint in api.robot().joints]
    until(lambda: status("robot").message == "standing", "a good status")
    assert status("robot").level == status("servo left_knee_pitch").level == DiagnosticStatus.OK
    assert 12 < float(status("battery").values[0].value) < 17


def check_tf():
    """ROS's wheels lack tf2_msgs, so a second bridge publishes its transforms into a list."""
    sent, ending, other = {}, threading.Event(), rclpy.create_node("tf", namespace="tf")
    create_publisher, bridging.TFMessage = other.create_publisher, SimpleNamespace

    def listening(kind, topic, qos):
        def keep(message):
            sent[topic] = {each.child_frame_id: each for each in message.transforms}
            if topic == "/tf":
                ending.set()

        is_tf = kind is SimpleNamespace
        return SimpleNamespace(publish=keep) if is_tf else create_publisher(kind, topic, qos)

    other.create_publisher = listening
    bridging._Bridge(other, api, ending).follow()
    other.destroy_node()
    assert sent["/tf_static"]["imu_link"].header.frame_id == "base_link"
    parents = {child: each.header.frame_id for child, each in sent["/tf"].items()}
    below = ("base_footprint", "l_sole", "r_sole", "camera", "camera_optical")
    assert parents == {"base_link": "odom"} | dict.fromkeys(below, "base_link"), parents
    at = {child: each.transform.translation for child, each in sent["/tf"].items()}
    assert at["l_sole"].y > 0.03 > -0.03 > at["r_sole"].y
    assert at["camera"].z > 0.2
    assert abs(at["base_link"].x - 3.0) < 0.1
    assert abs(at["base_link"].z + at["base_footprint"].z) < 0.03


def check_velocities():
    until(lambda: "ago" in status("bridge").message, "a complaint", lambda: send_stamped(0.1, 99))
    assert api.state().mode == "standing"
    # Of the bridge's 30 s, such a command has 5 left.
    until(lambda: heard["odom"].twist.twist.linear.x > 0.05, "speed", lambda: send_stamped(0.1, 25))
    until(lambda: "expired" in api.state().reason, "the expiry")
    for stop in (0.0, math.nan):
        until(lambda: api.state().command.vx == 0.1, "a walk", lambda: send_twist(0.1))
        until(in_mode("standing"), "a stop", lambda stop=stop: send_twist(stop))
        assert "expired" not in api.state().reason


def check_goals():
    stand_afresh()
    api.reset_odometry(1.0, 1.0, math.pi / 2)
    until(lambda: "'map'" in status("bridge").message, "a complaint", lambda: send_goal("map", 1.0))
    until(lambda: math.dist(place_of(heard["odom"]), (1.0, 1.0)) < 0.1, "the new odometry")
    send_goal("base_link", 0.4, yaw=0.5)  # The complaint has shown that the two are connected.
    state = until(lambda: (s := api.state()).goal and s.task == "none" and s, "the goal")
    for pose in (state.goal, state.odometry):
        assert abs(complex(pose.x, pose.y) - (1 + 1.4j)) < 0.15
        assert abs(cmath.phase(cmath.rect(1, pose.yaw - math.pi / 2 - 0.5))) < 0.25


def check_services():
    until(in_mode("walking"), "a walk", lambda: send_twist(0.1))
    assert call("stop_latched").success
    until(lambda: "latched" in status("bridge").message, "a refusal", lambda: send_twist(0.1))
    until(in_mode("standing"), "a stop")
    assert call("release").success
    until(lambda: api.state().task == "goto", "a goal", lambda: send_goal("odom", 500.0))
    until(lambda: call("stop").success and api.sleep(3.0).mode == "standing", "a stop")
    assert call("estop").success
    until(lambda: status("robot").level == DiagnosticStatus.ERROR, "an error")
    refusal = call("get_up")
    assert not refusal.success
    assert "emergency" in refusal.message
    api.reset()
    until(lambda: call("enable").success and api.sleep(4.0).mode == "standing", "enabling")
    api.push(x=40.0)
    until(in_mode("fallen"), "a fall")
    assert call("get_up").success
    until(lambda: api.state().mode != "fallen", "the motion")


for check in (check_what_is_published, check_tf, check_velocities, check_goals, check_services):
    check()
    print(check.__name__, flush=True)
stand_afresh()
until(lambda: api.state().task == "goto", "a goal", lambda: send_goal("odom", 5000.0))
api.close()
node.destroy_node()
rclpy.shutdown()
print("all checked")
