"""Dribble the simulated ball towards a goal, and shoot: python examples/striker.py

The simulator's truth stands in for a camera and a localisation, in `images`. Replace that.
"""

from cmath import phase, rect
from math import remainder, tau

import numpy as np
from scipy.spatial.transform import Rotation

from fusedwalk import Client, RefusedError

GOAL_LINE, GOAL_WIDTH = 4.0, 1.5  # m. The goal lies across the field's x axis.
SHOOT_WITHIN = 2.0  # m
BALL_RADIUS = 0.07  # m
TTL = 5.0  # s. If this program hangs, its last command expires and the robot stops.


def camera_pose(robot: Client, t: float):
    pose = robot.link_pose("camera", t)
    rotation = Rotation.from_quat(np.roll(pose["quaternion"], -1))  # SciPy has w last.
    return np.array(pose["position"]), rotation, pose["odometry"]


def images(robot: Client):
    """Until the goal: each image's time, the ray to the ball in it, and our pose on the field.

    For a real image, `robot.robot_time(stamp)` gives that time from its `time.monotonic()` stamp.
    """
    for state in robot.telemetry(rate=10, newest_only=True):
        truth = state.truth
        if truth.ball[0] > GOAL_LINE and abs(truth.ball[1]) < 0.5 * GOAL_WIDTH:
            return
        try:
            position, rotation, _ = camera_pose(robot, state.t)
        except RefusedError:  # This image is too old by now.
            continue
        yield state.t, rotation.inv().apply(truth.ball - position), (truth.x, truth.y, truth.yaw)


def play(robot: Client, t: float, ray, pose) -> None:
    """Every command tells the image's time, so it does not matter how late it comes."""
    position, rotation, then = camera_pose(robot, t)
    down = rotation.apply(ray)
    ball = complex(*(position + down * (BALL_RADIUS - position[2]) / down[2])[:2])
    seen = (ball - complex(then["x"], then["y"])) * rect(1.0, -then["yaw"])  # Ahead and left.
    to_goal = GOAL_LINE + 0.3 - ball
    direction, far = remainder(phase(to_goal) - then["yaw"], tau), abs(to_goal) > SHOOT_WITHIN
    robot.kick(seen.real, seen.imag, direction, t=t, walk_on=far, ttl=TTL, keep=False)
    robot.head(phase(seen), 0.5)
    robot.reset_odometry(*pose, t=t, weight=0.2)  # The odometry frame becomes the field's.


def main() -> None:
    with Client() as robot:
        start = robot.wait_for("standing")
        robot.reset_odometry(start.truth.x, start.truth.y, start.truth.yaw)
        robot.ball(1.0, 1.0)
        robot.walk_to(0.4, 1.1, -0.2, via=[(-0.3, 0.6)], ttl=TTL)  # To the kick-off.
        print("kick-off:", robot.wait_for_result()["outcome"])
        for image in images(robot):
            try:
                play(robot, *image)
            except RefusedError as refusal:
                print(refusal)
                if robot.state().mode == "fallen":
                    robot.play("get_up")
                    robot.wait_for_result()
        robot.stop()
        end = robot.state()
        print(f"goal after {end.t - start.t:.1f} s and {end.kicks - start.kicks} kicks")


if __name__ == "__main__":
    main()
