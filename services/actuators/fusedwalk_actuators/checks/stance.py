"""What the legs say of the floor: how the soles lie, and what the floor does to the joints."""

from math import asin
from typing import Final

from fusedwalk_actuators.checks.lift import LegLever
from fusedwalk_actuators.checks.loads import UNKNOWN_DELAY, Loads
from fusedwalk_common.copying import Copyable
from fusedwalk_common.filters import clamp, sharp_deadband
from fusedwalk_common.leg_layout import ANKLE_PITCH, ANKLE_ROLL, HIP_PITCH, KNEE, ROLL
from fusedwalk_common.model import Model
from fusedwalk_common.robot import LEG_ROLES, SIDES
from fusedwalk_common.rotations import GRAVITY, Vec3
from fusedwalk_common.vectors import dot

# The planes, and the leg's slots that tilt a sole in each.
SAGITTAL: Final = 0
LATERAL: Final = 1
SLOTS: Final = [[HIP_PITCH, KNEE, ANKLE_PITCH], [ROLL, ANKLE_ROLL]]

_SMOOTHING: Final = 0.06  # s


class Stance(Copyable):
    """Efforts are the servos' canonical torques, in the weight times half a sole's length.

    A robot on its toes thus has 0.5 in each ankle. `joints` has each side's joints by slot, and −1
    where a leg has none.
    """

    def __init__(self, model: Model, legs: list[LegLever]) -> None:
        robot = model.robot
        self._model, self._legs = model, legs
        self._half_sole = float(model.mj.geom_size[model.sole_ids[0], 0])
        self._unit = model.mass * GRAVITY * self._half_sole
        self._signs = [float(joint.sign) for joint in robot.joints]
        gains = zip(robot.servos, robot.p_gains, strict=True)
        self._stiffness = [servo.stiffness(gain, robot.voltage) for servo, gain in gains]
        self._friction = [servo.coulomb + servo.stiction for servo in robot.servos]
        found = [[robot.index(f"{side}_{role}") for role in LEG_ROLES] for side in SIDES]
        self.joints = [[-1 if i is None else i for i in leg] for leg in found]
        self._leg_joints = [i for leg in self.joints for i in leg if i >= 0]
        self._measured: list[float] = []
        self._efforts = [0.0] * (len(robot.joints) + 1)  # The last stays 0, for a missing joint.
        self._speeds = [0.0] * (len(robot.joints) + 1)

    def step(self, loads: Loads, measured: list[float], dt: float) -> None:
        before, self._measured = self._measured or measured, measured
        share = dt / (_SMOOTHING + dt)
        for i in self._leg_joints:
            speed = self._signs[i] * (measured[i] - before[i]) / dt
            self._speeds[i] += share * (speed - self._speeds[i])
            self._efforts[i] += share * (self._signs[i] * loads.torque(i) - self._efforts[i])

    def effort(self, side: int, slot: int) -> float:
        """The part of a joint's effort that neither delay nor its own friction explains."""
        i = self.joints[side][slot]
        half = 0.5 * UNKNOWN_DELAY * self._speeds[i] * self._stiffness[i]
        return sharp_deadband(self._efforts[i] - half, abs(half) + self._friction[i]) / self._unit

    def speed(self, side: int, slot: int) -> float:
        return self._speeds[self.joints[side][slot]]

    def excess(self, slot: int) -> float:
        """The right leg's effort over the left's. What they share, such as delay, cancels."""
        left, right = self.joints[0][slot], self.joints[1][slot]
        return (self._efforts[right] - self._efforts[left]) / self._unit

    def fight(self) -> float:
        """How the legs work against each other: positive if the right toes meet the floor first.

        In the air it is nothing, and neither is it in a fall over both heels or toes.
        """
        return self.excess(HIP_PITCH) + self.excess(KNEE) + self.excess(ANKLE_PITCH)

    def imbalance(self) -> float:
        """The part of the right knee's excess that defies statics.

        Whatever pushes on the foot of a straight leg, its knee feels the mean of hip and ankle. In
        a bent one the weight adds to that. Linked legs give 0.
        """
        if len(self._model.robot.linked) > 0:
            return 0.0
        lever = max([abs(leg.lever(self._measured)) for leg in self._legs])
        allowed = lever / self._half_sole + self._friction[self.joints[0][KNEE]] / self._unit
        mean = 0.5 * (self.excess(HIP_PITCH) + self.excess(ANKLE_PITCH))
        return sharp_deadband(self.excess(KNEE) - mean, allowed)

    def pressure(self) -> float:
        """The largest effort of a knee or an ankle, which have next to none in the air."""
        most = 0.0
        for side in range(2):
            for slot in [KNEE, ANKLE_PITCH, ANKLE_ROLL]:
                most = max(most, abs(self.effort(side, slot)))
        return most

    def tilts(self, positions: list[float], up: Vec3) -> list[list[float]]:
        """By plane and side, the soles' fused pitch and roll (rad). `up` is in the trunk frame."""
        self._model.pose(positions)
        pitches, rolls = [], []
        for side in range(2):
            forward, left, _ = self._model.sole_axes(side)
            pitches.append(asin(clamp(-dot(forward, up), -1.0, 1.0)))
            rolls.append(asin(clamp(dot(left, up), -1.0, 1.0)))
        return [pitches, rolls]
