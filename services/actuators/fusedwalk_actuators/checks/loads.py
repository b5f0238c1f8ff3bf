"""The load on each joint, from how far it lags its goal. No force sensor is needed."""

from typing import Final

from fusedwalk_common.copying import Copyable
from fusedwalk_common.filters import clamp
from fusedwalk_common.robot import Robot

_DELAY: Final = 0.015  # s from a read until the goals that answer it act; 10 to 20 ms is usual
UNKNOWN_DELAY: Final = 0.035  # s by which they may be later. In a moving joint it looks like load.


class Loads(Copyable):
    """A P-controlled servo's duty follows its error. What its speed does not explain is load.

    `step` is called every so many `ticks` of `period` seconds. Then `shares` holds each joint's
    load over its stall torque, and `torque` gives it in N·m. Both have the sign of the model's
    angle, and include friction.
    """

    def __init__(self, robot: Robot, period: float, ticks: int) -> None:
        pairs = list(zip(robot.servos, robot.p_gains, strict=True))
        # The error (rad) at which each servo is at full duty.
        self.full_error = [s.max_duty / (s.duty_per_rad * gain) for s, gain in pairs]
        self._speed_per_volt = [servo.no_load_speed(1.0) for servo in robot.servos]
        self._torque_per_volt = [servo.stall_torque(1.0) for servo in robot.servos]
        # The goals that acted, on average, between two reads: so many ticks before the newest.
        self._ticks_back = max(_DELAY, robot.body.delay) / period + 0.5 * (ticks - 1)
        self._history: list[list[float]] = []  # Goals, the newest first.
        self._measured: list[float] = []
        self._voltage = robot.voltage
        self.shares, self._speeds = [0.0] * len(pairs), [0.0] * len(pairs)

    def restart(self) -> None:
        self._history, self._measured = [], []

    def note_goals(self, goals: list[float]) -> None:
        """Call it at each read, with the goals that answered the read before."""
        history = self._history
        history.insert(0, goals)
        if len(history) > self._ticks_back + 3.0:
            history.pop()

    def step(self, measured: list[float], voltage: float, dt: float) -> bool:
        """Take a read, `dt` after the one taken before. False if there is no estimate yet."""
        before, history = self._measured, self._history
        self._measured, self._voltage = measured, voltage
        whole = int(self._ticks_back)
        if len(before) == 0 or len(history) < whole + 2:
            return False
        newer, older, part = history[whole], history[whole + 1], self._ticks_back - whole
        for i in range(len(measured)):
            goal = newer[i] + part * (older[i] - newer[i])
            error = goal - 0.5 * (measured[i] + before[i])
            self._speeds[i] = speed = (measured[i] - before[i]) / dt
            duty = clamp(error / self.full_error[i], -1.0, 1.0)
            self.shares[i] = duty - speed / (self._speed_per_volt[i] * voltage)
        return True

    def torque(self, joint: int) -> float:
        return self.shares[joint] * self._torque_per_volt[joint] * self._voltage

    def doubt(self, joint: int) -> float:
        """The part of `torque` that would be no load, if the goals were `UNKNOWN_DELAY` later."""
        share = UNKNOWN_DELAY * self._speeds[joint] / self.full_error[joint]
        return share * self._torque_per_volt[joint] * self._voltage
