"""Carries a walk on without the gait. Freezing in mid-step would throw the robot forward."""

from math import exp
from typing import Final

from fusedwalk_actuators.arbiter import BOTH_FEET, Support, mix_support
from fusedwalk_common.copying import Copyable
from fusedwalk_common.filters import smoothstep
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.robot import Robot

_MEMORY: Final = 3.0  # s, more than any two steps
_SETTLING: Final = 0.15  # s for the difference from the last cycle to die away
_STOP_TIME: Final = 0.9  # s


class Coast(Copyable):
    """Repeats the targets of the last two steps, or holds the last pose if there were none."""

    def __init__(self, robot: Robot, period: float) -> None:
        self._period = period
        self._size = int(_MEMORY / period)
        self._poses: list[list[float]] = []
        self._supports: list[Support] = []
        self._since_left = 0  # Ticks since the left foot took over the weight.
        self._cycle = 0  # Ticks between the last two times that it did.
        self._halt: list[float] = []
        self._stopping = 0.0
        self.positions: list[float] = []
        self.support = BOTH_FEET

    @property
    def walking(self) -> bool:
        return len(self._poses) > 1

    @property
    def stopped(self) -> bool:
        return self._stopping >= _STOP_TIME

    def forget(self) -> None:
        del self._poses[:-1], self._supports[:-1]
        self._since_left = self._cycle = 0

    def remember(
        self, positions: list[float], support: Support, standing: bool, pitch: float, roll: float
    ) -> None:
        poses, supports = self._poses, self._supports
        self._stopping = 0.0
        if standing or len(self._halt) == 0:
            self._halt = positions
            poses.clear()
            supports.clear()
            self._since_left = self._cycle = 0
        self._since_left += 1
        if len(supports) > 0 and supports[-1][1] < 0.5 <= support[1]:
            self._cycle, self._since_left = self._since_left, 0
        poses.append(positions)
        supports.append(support)
        if len(poses) > 2 * self._size:
            del poses[: self._size], supports[: self._size]

    def step(
        self, p: Parameters, ticks: int, stop: bool, tilt: tuple[float, float] | None, dt: float
    ) -> None:
        poses, cycle = self._poses, self._cycle
        last, support = poses[-1], self._supports[-1]
        if 0 < cycle < len(poses) - 1:
            at = (ticks - 1) % cycle - cycle
            share, before = exp(-ticks * self._period / _SETTLING), poses[-1 - cycle]
            last = [poses[at][i] + share * (last[i] - before[i]) for i in range(len(last))]
            support = self._supports[at]
        faded = smoothstep(self._stopping / _STOP_TIME)
        self.positions = [last[i] + faded * (self._halt[i] - last[i]) for i in range(len(last))]
        self.support = mix_support(support, BOTH_FEET, faded)
        if stop:
            self._stopping += dt
