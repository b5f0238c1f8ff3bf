"""A ROS 2 node that walks a square by its odometry. Run `fusedwalk up` and `fusedwalk ros`."""

import cmath
import math

import rclpy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry

CORNERS = [1, 1 + 1j, 1j, 0]  # In the frame odom, as x + iy (m).
SPEED, TURN_RATE, NEAR = 0.15, 0.5, 0.1  # m/s, rad/s, m


def steer(odom):
    pose = odom.pose.pose
    place = complex(pose.position.x, pose.position.y)
    heading = 2 * math.atan2(pose.orientation.z, pose.orientation.w)
    if corners and abs(corners[0] - place) < NEAR:
        corners.pop(0)
        print(f"corner at x = {place.real:.2f} m, y = {place.imag:.2f} m", flush=True)
    command = Twist()  # All zero stops the robot.
    if corners:
        bearing = cmath.phase((corners[0] - place) * cmath.rect(1, -heading))
        command.linear.x = SPEED * max(0.0, math.cos(bearing)) ** 8  # Turn first, then walk.
        command.angular.z = max(-TURN_RATE, min(TURN_RATE, bearing))
    commands.publish(command)


rclpy.init()
node = rclpy.create_node("square")
corners = list(CORNERS)
commands = node.create_publisher(Twist, "cmd_vel", 1)
node.create_subscription(Odometry, "odom", steer, 1)
while corners:
    rclpy.spin_once(node)
node.destroy_node()
rclpy.shutdown()
