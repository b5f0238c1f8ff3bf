"""Notices that the robot has been picked up: its knees no longer carry its weight."""

from math import cos, sin, sqrt
from typing import Final

from fusedwalk_actuators.checks.loads import Loads
from fusedwalk_common.copying import Copyable
from fusedwalk_common.leg_layout import KNEE, LegLayout, link, terms
from fusedwalk_common.model import Model
from fusedwalk_common.rotations import GRAVITY, Vec3

_SMOOTHING: Final = 0.2  # s, applied twice, to take out the ripple of the steps
_LEARNING: Final = 2.0  # s over which the usual load is learnt
_LEAST_USUAL: Final = 0.3  # Of the weight. Servos that show less are not those of the model.
_LEAST_LEVER: Final = 0.02  # In leg lengths. A straighter knee feels nothing of the weight.
_UNLOADED: Final = 0.2  # Of the usual load,
_LIFT_TIME: Final = 0.45  # for so many seconds.
_LOADED: Final = 0.5
_PUT_DOWN_TIME: Final = 0.2  # s


class _Smooth(Copyable):
    def __init__(self) -> None:
        self._once = self._twice = 0.0

    def step(self, x: float, dt: float) -> float:
        share = dt / (_SMOOTHING + dt)
        self._once += share * (x - self._once)
        self._twice += share * (self._once - self._twice)
        return self._twice


class LegLever(Copyable):
    """A leg's pitch servos, which tell the force along the line from hip to ankle."""

    def __init__(self, model: Model, side: int) -> None:
        joints, layout = model.robot.joints, LegLayout(model, side)
        self._thigh, self._shank = link(*layout.thigh)[0], link(*layout.shank)[0]
        self.length = self._thigh + self._shank
        signs = [0 if i is None else joints[i].sign for i in layout.slots]
        slots = [i or 0 for i in layout.slots]
        # The knee's bend from straight is this, plus each of these joints' angles times its ratio.
        self._knee = [(slots[k], ratio) for k, ratio in terms(layout.to_usual[KNEE] * signs)]
        self._bend = -layout.straight_knee - sum(ratio * joints[i].zero for i, ratio in self._knee)
        # The joints' motion that bends the knee by a radian, and neither swings nor tilts the foot.
        usual = (0.0, 0.0, -self._shank / self.length, 1.0, -self._thigh / self.length, 0.0)
        self._squat = [(slots[k], ratio) for k, ratio in terms(layout.to_slots @ usual * signs)]

    def __deepcopy__(self, memo: dict[int, object]) -> "LegLever":
        return self  # It never changes.

    def lever(self, measured: list[float]) -> float:
        """How far (m) the knee is ahead of that line."""
        bend = self._bend
        for joint, ratio in self._knee:
            bend += ratio * measured[joint]
        a, b = self._thigh, self._shank
        return a * b * sin(bend) / sqrt(max(a * a + b * b + 2.0 * a * b * cos(bend), 1e-6))

    def torque(self, loads: Loads) -> float:
        """The force times the lever (N·m): the work that the servos do against a squat.

        A moment that the leg only passes on from the foot to the trunk does none.
        """
        work = 0.0
        for joint, ratio in self._squat:
            work -= ratio * loads.torque(joint)
        return work

    def hidden(self, loads: Loads) -> float:
        """How much of `torque` late goals may hide. A knee that bends late seems to be pulled."""
        work = 0.0
        for joint, ratio in self._squat:
            work += ratio * loads.doubt(joint)
        return work


class LiftDetector(Copyable):
    """`load` is the share of the weight that the legs carry, and `lifted` the conclusion.

    The servos' true stiffness is not known, so the load is compared with what this robot has shown
    on the floor. One that has never shown any, as on a tether, is never called lifted.
    """

    def __init__(self, model: Model, legs: list[LegLever]) -> None:
        self._left, self._right = legs[0], legs[1]
        self._mass = model.mass
        self._torque, self._hidden, self._expected = _Smooth(), _Smooth(), _Smooth()
        self._usual = self._time = 0.0
        self.load = 0.0
        self.lifted = False
        self.allows_for_delay = True

    @property
    def unloading(self) -> bool:
        """Whether the legs carry less than usual, as they do soon after it is picked up."""
        return self._usual > _LEAST_USUAL and self.load < _LOADED * self._usual

    @property
    def on_floor(self) -> bool:
        """Whether the legs are known to carry the robot."""
        return self._usual > _LEAST_USUAL and not self.unloading

    def restart(self) -> None:
        """There is a gap in what is known. What was learnt stays."""
        self._torque, self._hidden, self._expected = _Smooth(), _Smooth(), _Smooth()
        self._time = 0.0

    def step(
        self, loads: Loads, measured: list[float], left_share: float, accel: Vec3, dt: float
    ) -> None:
        """Take an estimate of the loads.

        Args:
            loads: The servos' loads, which have just been estimated.
            measured: The joints' model angles (rad).
            left_share: The part of the weight that the left foot is meant to carry.
            accel: The accelerometer (m/s²), in any frame.
            dt: The time (s) since the last call.
        """
        left, right = self._left, self._right
        lever = left_share * left.lever(measured) + (1.0 - left_share) * right.lever(measured)
        # The legs of a robot that bounces or topples carry only what its accelerometer feels.
        felt = sqrt(accel[0] * accel[0] + accel[1] * accel[1] + accel[2] * accel[2])
        weight = self._mass * min(felt, 2.0 * GRAVITY)
        torque = self._torque.step(left.torque(loads) + right.torque(loads), dt)
        hidden = self._hidden.step(left.hidden(loads) + right.hidden(loads), dt)
        expected = self._expected.step(weight * lever, dt)
        if abs(expected) < _LEAST_LEVER * left.length * self._mass * GRAVITY:
            return
        self.load = load = torque / expected
        if not self.lifted and load > _LOADED * self._usual:
            self._usual += (min(load, 1.0) - self._usual) * dt / _LEARNING
        if self.lifted:
            changed, patience = load > _LOADED * self._usual, _PUT_DOWN_TIME
        else:
            most = load + max(0.0, hidden / expected) if self.allows_for_delay else load
            changed = self._usual > _LEAST_USUAL and most < _UNLOADED * self._usual
            patience = _LIFT_TIME
        self._time = self._time + dt if changed else 0.0
        if self._time > patience:
            self.lifted, self._time = not self.lifted, 0.0
