"""Names a joint that does not follow its goal, because it is blocked, stripped or unpowered."""

from typing import Final

from fusedwalk_actuators.checks.loads import Loads
from fusedwalk_common.copying import Copyable
from fusedwalk_common.filters import clamp
from fusedwalk_common.robot import Robot
from fusedwalk_common.state import Fault

_SMOOTHING: Final = 0.25  # s
_STALLED: Final = 0.8  # Of the stall torque, smoothed. Recovering from a hard push takes 0.6.
_STILL: Final = 0.012  # rad that a blocked joint still gives
_IGNORED: Final = 0.45  # Of the error at full duty: a change of target that must move a joint,
_IGNORED_TIME: Final = 0.35  # within so many seconds, if it lags by as much.
# Under the robot's weight, worn gears stick for a whole step at a small lag. So time counts by the
# lag, in shares of that change, within these bounds.
_LEAST_LAG: Final = 0.3
_MOST_LAG: Final = 1.6
# A robot that tips onto its toes or heels stalls a sound ankle, until the step ends.
_MOST_ANKLE_LAG: Final = 0.8
_MEMORY: Final = (
    0.7  # s in which a change fades, since a target may come back to a joint that stuck
)
_FOLLOWING: Final = 0.3  # Of the stall torque: below it for so many seconds, a joint is well again.
_PROOF_TIME: Final = 1.0


class _Joint(Copyable):
    def __init__(self, name: str, full_error: float) -> None:
        self.fault = Fault(
            "joint_not_following",
            f"{name} does not follow its goal; free it, or check its gears and its cable, "
            "then enable",
            joint=name,
        )
        self._enough, self.most_lag = _IGNORED * full_error, _MOST_LAG
        self.strain = 0.0  # Its load, smoothed, so that the to and fro of a walk cancels.
        self._still_at = 1e9  # Where it last moved to,
        self._lowest = self._highest = 0.0  # and the recent range of its target.
        self._ignoring = self._following = 0.0  # s
        self._moved = False  # Since it failed.
        self.failed = False

    def restart(self) -> None:
        self.strain, self._still_at, self._ignoring, self._following = 0.0, 1e9, 0.0, 0.0

    def is_suspect(self) -> bool:
        return self._ignoring > 0.0 and not self.failed

    def step(self, measured: float, target: float, load: float, dt: float) -> None:
        self.strain += (clamp(load, -1.2, 1.2) - self.strain) * dt / (_SMOOTHING + dt)
        if abs(measured - self._still_at) > _STILL:
            self._still_at = measured
            self._lowest = self._highest = target
            self._ignoring, self._moved = 0.0, True
        else:
            fading = dt / (_MEMORY + dt)
            self._lowest = min(self._lowest + fading * (target - self._lowest), target)
            self._highest = max(self._highest + fading * (target - self._highest), target)
            lag = abs(target - measured) / self._enough
            if self._highest - self._lowest > self._enough or (self._ignoring > 0.0 and lag > 1.0):
                self._ignoring += dt * clamp(lag, _LEAST_LAG, self.most_lag)
        if self._ignoring > _IGNORED_TIME or abs(self.strain) > _STALLED:
            self.failed, self._moved, self._following = True, False, 0.0
        elif self.failed and self._moved:
            self._following = self._following + dt if abs(self.strain) < _FOLLOWING else 0.0
            self.failed = self._following < _PROOF_TIME


class Following(Copyable):
    """A joint stays named until it has moved and followed for a while, or until `forgive`."""

    def __init__(self, robot: Robot, loads: Loads) -> None:
        names = robot.joint_names
        self._joints = [_Joint(names[i], loads.full_error[i]) for i in range(len(names))]
        self._ankles = [i for i, joint in enumerate(robot.joints) if "ankle_pitch" in joint.role]
        self.faults: list[Fault] = []

    def spare_ankles(self, spare: bool) -> None:
        for i in self._ankles:
            self._joints[i].most_lag = _MOST_ANKLE_LAG if spare else _MOST_LAG

    def restart(self) -> None:
        """There is a gap in what is known. Joints that were named stay so."""
        for joint in self._joints:
            joint.restart()

    def forgive(self) -> None:
        for joint in self._joints:
            joint.restart()
            joint.failed = False
        self.faults = []

    def step(self, loads: Loads, measured: list[float], targets: list[float], dt: float) -> None:
        joints, shares = self._joints, loads.shares
        for i in range(len(joints)):
            joints[i].step(measured[i], targets[i], shares[i], dt)
        self._name()

    def step_suspects(self, measured: list[float], targets: list[float], dt: float) -> None:
        """While limbs may push on the floor, judge only a joint that was stuck before.

        At speed, a jammed hip trips the robot sooner than it can be told from a sticking one.
        """
        joints = self._joints
        for i in range(len(joints)):
            if joints[i].is_suspect():
                joints[i].step(measured[i], targets[i], 0.0, dt)
            else:
                joints[i].restart()
        self._name()

    def _name(self) -> None:
        failed = False
        for joint in self._joints:
            failed = failed or joint.failed
        if failed or len(self.faults) > 0:
            self.faults = [joint.fault for joint in self._joints if joint.failed]
