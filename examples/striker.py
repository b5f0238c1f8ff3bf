"""Dribble the simulated ball into a goal: python examples/striker.py

It has no camera. The simulator's truth stands in for one, in `look`: replace that with your vision.
"""

from math import atan2, cos, hypot, remainder, sin, tau

from fusedwalk import Client, RefusedError

GOAL_LINE, GOAL_WIDTH = 3.0, 1.5  # m. The goal lies across the world's x axis.
SHOOT_WITHIN = 1.3  # m


def look(truth) -> tuple[float, float, float, float]:
    """The ball from the robot (m ahead and left), and the goal from the ball (rad and m)."""
    x, y, _ = truth.ball
    dx, dy = x - truth.x, y - truth.y
    ahead = cos(truth.yaw) * dx + sin(truth.yaw) * dy
    left = cos(truth.yaw) * dy - sin(truth.yaw) * dx
    to_x, to_y = GOAL_LINE + 0.3 - x, -y
    return ahead, left, remainder(atan2(to_y, to_x) - truth.yaw, tau), hypot(to_x, to_y)


def main() -> None:
    with Client() as robot:
        start = robot.wait_for("standing")
        robot.ball(start.truth.x + 0.7, start.truth.y + 0.4)
        robot.wait_for(lambda state: state.truth.ball is not None)
        for state in robot.telemetry(rate=10, newest_only=True):
            x, y, _ = state.truth.ball
            if x > GOAL_LINE and abs(y) < 0.5 * GOAL_WIDTH:
                break
            ahead, left, direction, distance = look(state.truth)
            strength = 1.0 if distance < SHOOT_WITHIN else 0.3
            try:
                if state.mode == "fallen":
                    robot.play("get_up")
                    continue
                # If this loop hangs, the request expires and the robot stops.
                answer = robot.kick(ahead, left, direction, strength, ttl=2.0, keep=False)
                if answer["done"] and state.mode == "standing":
                    robot.stop()  # The kick missed. After a stop, the same ball is kicked again.
            except RefusedError as refusal:
                print(refusal)
        robot.stop()
        print(f"goal after {state.t - start.t:.1f} s and {state.kicks - start.kicks} kicks")


if __name__ == "__main__":
    main()
