"""Turns the arbiter's joint angles into goals that are safe to write: limited, and led."""

from math import inf, isfinite
from typing import Final

from fusedwalk_actuators.goals.arbiter import Arbiter
from fusedwalk_actuators.goals.feed_forward import ServoLead
from fusedwalk_common.copying import Copyable
from fusedwalk_common.filters import clamp, smoothstep
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.robot import Robot

_LEAD_FADE: Final = 0.3  # s after torque comes on, so that the first goal is the measured pose


class GoalLimiter(Copyable):
    """`positions` are the limited targets (rad), and `goals` what the servos get for them.

    Each step makes new lists of both, so a caller may keep the old ones.
    """

    def __init__(self, robot: Robot) -> None:
        self._lead = ServoLead(robot)
        self._least_voltage = 0.5 * robot.voltage
        self._lower = [joint.lower for joint in robot.joints]
        self._upper = [joint.upper for joint in robot.joints]
        self._no_load = [servo.no_load_speed(robot.voltage) for servo in robot.servos]
        self._held_to = [inf] * len(robot.joints)  # rad/s, for a joint that has yet to catch up
        self._powered_time = 0.0
        self._dt = 1.0
        self.goal_speed = inf  # rad/s: a further limit, on the goals with their feed-forward
        self.goals = self.positions = self._before = [joint.zero for joint in robot.joints]

    def rest_at(self, measured: list[float]) -> None:
        """Without torque, the goals follow the joints, so that nothing snaps when it comes on."""
        self.goals = self.positions = self._before = list(measured)
        self._powered_time = 0.0
        self._lead.rest_at(self.positions)

    def velocities(self) -> list[float]:
        """Of `positions`, in rad/s."""
        now, before = self.positions, self._before
        return [(now[i] - before[i]) / self._dt for i in range(len(now))]

    def step(
        self,
        p: Parameters,
        wanted: Arbiter,
        speed: float,
        measured: list[float],
        offsets: list[float],
        voltage: float,
        dt: float,
    ) -> None:
        """Follow the arbiter, no faster than `speed` (rad/s) or `safety.max_speed`.

        A joint that `speed` has held back keeps to it until it has caught up, so raising the limit
        makes nothing jump. `offsets` (rad) are added to the goals.
        """
        before, targets, held_to = self.positions, wanted.positions, self._held_to
        count, reach = len(before), p.safety.max_speed * dt
        positions = list(targets)
        for i in range(count):
            limit = speed if speed < inf else held_to[i]
            most = min(self._no_load[i] * reach, limit * dt)
            change = targets[i] - before[i]
            if abs(change) > most:
                positions[i], held_to[i] = before[i] + clamp(change, -most, most), limit
            elif held_to[i] < inf:
                held_to[i] = inf
        self._before, self.positions, self._dt = before, positions, dt

        voltage = max(voltage, self._least_voltage)
        lead = self._lead.step(p.feed_forward, positions, wanted.support, voltage, dt)
        share, stiffness = wanted.feed_forward, wanted.stiffness
        if self._powered_time < _LEAD_FADE:
            share *= smoothstep(self._powered_time / _LEAD_FADE)
            self._powered_time += dt
        goals, total = list(self.goals), 0.0
        for i in range(count):
            position, most = positions[i], min(self._no_load[i] * reach, self.goal_speed * dt)
            goal = position + share * lead[i] + offsets[i]
            if stiffness < 1.0:
                goal += (1.0 - stiffness) * (measured[i] - position)
            total += goal
            # A joint that was left beyond its limit comes back with its target, and not at once.
            goal = clamp(goal, min(self._lower[i], position), max(self._upper[i], position))
            goals[i] = clamp(goal, goals[i] - most, goals[i] + most)
        if isfinite(total):
            self.goals = goals
        else:
            self._lead.rest_at(positions)
