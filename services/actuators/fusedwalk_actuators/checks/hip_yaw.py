"""Names a hip yaw that counts backwards. Only a turning walk shows it."""

from typing import Final

from fusedwalk_actuators.checks.assembly import SIGNS
from fusedwalk_common.copying import Copyable
from fusedwalk_common.robot import SIDES, Robot
from fusedwalk_common.state import Fault

_MEMORY: Final = 3.0  # s
_ENOUGH: Final = 0.3  # rad from each hip. Holding a course takes less, and the steps' wobble too.
_SLIPPING: Final = 0.15  # Of the hips' turn. Even on worn gears and turf, the trunk makes more.
_LASTING: Final = 0.8  # s on one foot. Slipping as a turn begins is over sooner.


class HipYawCheck(Copyable):
    """On one foot, the trunk turns by what that leg's hip yaw turns back.

    `fault` is a warning, since such a robot walks, but cannot turn.
    """

    def __init__(self, robot: Robot) -> None:
        found = [robot.index(f"{side}_hip_yaw") for side in SIDES]
        self._joints = [i for i in found if i is not None]
        self._signs = [float(robot.joints[i].sign) for i in self._joints]
        self._names = [robot.joint_names[i] for i in self._joints]
        self._proven = False  # A sign does not change, so one turn that follows settles it.
        self.restart()

    def restart(self) -> None:
        self._last: list[float] = []
        self._by_hip, self._by_gyro = [0.0, 0.0], [0.0, 0.0]  # rad, on each foot
        self._against = 0.0  # s
        self.fault: Fault | None = None

    def step(self, measured: list[float], yaw_rate: float, left_share: float, dt: float) -> None:
        """Take a read of a robot on the floor, with the trunk's rate about its z axis (rad/s)."""
        last, self._last = self._last, measured
        if self._proven or len(self._joints) < 2 or len(last) == 0 or 0.01 < left_share < 0.99:
            return
        side, hips, gyros = int(left_share < 0.5), self._by_hip, self._by_gyro
        i, keep = self._joints[side], 1.0 - 2.0 * dt / _MEMORY
        hips[side] = keep * hips[side] - self._signs[side] * (measured[i] - last[i])
        gyros[side] = keep * gyros[side] + yaw_rate * dt
        if (
            self.fault is None
            and hips[0] * hips[1] > 0.0
            and min(abs(hips[0]), abs(hips[1])) > _ENOUGH
        ):
            ratios = [gyros[0] / hips[0], gyros[1] / hips[1]]
            # A wobble adds on one foot what it takes on the other, and slipping takes from both.
            both = (gyros[0] + gyros[1]) / (hips[0] + hips[1])
            against = min(ratios) < -0.5 and both < _SLIPPING
            self._against = self._against + dt if against else max(0.0, self._against - dt)
            self._proven = min(ratios) > 0.4
            if self._against > _LASTING:
                names = [self._names[k] for k in range(2) if ratios[k] < -0.2]
                message = f"the trunk turns against the hip, so the sign of {' and '.join(names)}"
                self.fault = Fault(
                    "joint_sign", f"{message} seems wrong; {SIGNS}", "warn", names[0]
                )
