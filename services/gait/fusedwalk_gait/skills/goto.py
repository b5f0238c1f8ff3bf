"""Walking to a pose."""

from math import hypot, inf
from typing import Final

from fusedwalk_common.parameters import Parameters
from fusedwalk_common.state import Pose2D
from fusedwalk_common.vectors import ZERO, Vec3
from fusedwalk_gait.legs import Legs
from fusedwalk_gait.localisation import placed, seen_from
from fusedwalk_gait.odometry import Odometer
from fusedwalk_gait.skills.path import Path
from fusedwalk_gait.skills.steering import Steering, turns
from fusedwalk_gait.skills.task import Task, TaskInputs

# In tolerances. A robot that has arrived sets off again only for a goal that differs by the first,
# or when it is itself moved away by the second. So a jittering localisation makes no steps.
_SAME_GOAL: Final = 2.5
_MOVED_AWAY: Final = 6.0
_DRIFTED: Final = 2.0  # Tolerances by which it may be off while it stops, or it steps on.
_DWELL: Final = 1.2  # Steps for which it must be there, so that it is not just passing through.
_PATIENCE: Final = 8.0  # Steps near the goal that add one tolerance, so that noise cannot keep it.
_JITTER: Final = 1.5  # So many times the noise in its pose is no error.
_PAUSE: Final = 2.0  # s without a request, after which a path that was walked is wanted anew


class GotoTask(Task):
    """The goal is in the odometry frame, and so moves over the floor when odometry is reset."""

    def __init__(self, legs: Legs, odometer: Odometer, goal: Vec3) -> None:
        super().__init__("goto", ZERO)
        self.holding = False  # The steering closes the loop itself.
        self._legs = legs
        self._steering = Steering(legs, odometer.on_floor)
        self._goal = self._reached = self._stopped_at = goal
        self._near = self._there = 0.0  # Steps
        self._path = Path(legs, [], goal)
        self._asked = -inf
        self._jitter = (0.0, 0.0)  # That noise, in m and rad.

    def aim(self, p: Parameters, goal: Vec3, via: list[Vec3], now: TaskInputs) -> bool:
        """Take a goal. Returns whether it is the last one again, but for noise."""
        pose, self._jitter = now.odometer.steady_pose(p), now.odometer.jitter(p)
        again = self._error(p, seen_from(self._goal, goal)) < _SAME_GOAL
        if self._path.goes_on_as(via) and not (self.done and now.t - self._asked >= _PAUSE):
            again = again and len(via) == len(self._path.points)
            self._path.points = via
        else:
            again = again and len(via) == len(self._path.points) == 0
            self._path = Path(self._legs, via, pose)
        self._goal, self._asked = goal, now.t
        error = self._error(p, seen_from(pose, goal)) if self._path.over else inf
        same = self._error(p, seen_from(self._reached, goal)) < _SAME_GOAL
        # One that had to settle for a place further off is not moved away by a little more noise.
        moved = self._error(p, seen_from(self._stopped_at, pose)) > _MOVED_AWAY - _DRIFTED
        away = error == inf or (moved and error >= _MOVED_AWAY)
        if not now.stride.walking and error < 1.0:
            self.done, self.stepping, self._reached, self._stopped_at = True, False, goal, pose
        elif not self.stepping and (away or not same):
            self.done, self.stepping = False, True
            self._near = self._there = 0.0
            if not now.stride.walking:
                self._steering = Steering(self._legs, now.odometer.on_floor)
        return again

    def steer(self, p: Parameters, dt: float, now: TaskInputs) -> Vec3:
        steering, pose = self._steering, now.odometer.on_floor
        steering.track(p, dt, pose, now.velocity)
        steady, self._jitter = now.odometer.steady_pose(p), now.odometer.jitter(p)
        if not self._path.over:
            smooth = placed(steady, seen_from(pose, steering.pose))
            velocity = self._path.steer(p, smooth, now.velocity, self._goal)
            self._near = self._there = 0.0
            if not self._path.over:
                return velocity
        goal = placed(pose, seen_from(steady, self._goal))
        if not turns(p, self._legs):
            goal = (goal[0], goal[1], steering.at_rest[2])
        error = self._error(p, seen_from(steering.pose, goal))
        steps = dt * p.gait.frequency
        self._near = self._near + steps if error < _MOVED_AWAY else 0.0
        error = max(error, self._error(p, seen_from(steering.at_rest, goal)))
        allowed = (1.0 if self.stepping else _DRIFTED) + self._near / _PATIENCE
        self._there = self._there + steps if error < allowed else 0.0
        self.stepping, self._reached, self._stopped_at = self._there < _DWELL, self._goal, steady
        return steering.towards(p, goal) if self.stepping else ZERO

    def goal(self, odometer: Odometer) -> Pose2D | None:
        return Pose2D(self._goal[0], self._goal[1], self._goal[2])

    def _error(self, p: Parameters, way: Vec3) -> float:
        """In tolerances, beyond what the noise of a localisation explains."""
        distance = max(0.0, hypot(way[0], way[1]) - _JITTER * self._jitter[0])
        distance /= p.goto.tolerance * self._legs.length
        if not turns(p, self._legs):
            return distance
        return max(distance, (abs(way[2]) - _JITTER * self._jitter[1]) / p.goto.heading_tolerance)
