"""The paper's actuator control scheme: the goal that makes a P-controlled servo follow a target."""

from collections.abc import Sequence
from math import exp, pow
from typing import Final

from fusedwalk_actuators.goals.dynamics import InverseDynamics
from fusedwalk_common.copying import Constant, Copyable
from fusedwalk_common.filters import clamp
from fusedwalk_common.model import Array, Model
from fusedwalk_common.parameters.actuators import FeedForward
from fusedwalk_common.robot import Robot
from fusedwalk_common.servos import Servo

_REST_SPEED: Final = 0.1  # rad/s. Friction changes sign over this, so that goals do not chatter.


class _ServoModel(Constant):
    """One servo's constants, as plain floats."""

    def __init__(self, servo: Servo, p_gain: int) -> None:
        super().__init__(servo, p_gain)
        self.compliance = 1.0 / servo.stiffness(p_gain, 1.0)  # rad·V/(N·m)
        # Beyond this error the motor is at full duty, and a further goal only winds up.
        self.most = 1.5 * servo.max_duty / (servo.duty_per_rad * p_gain)
        self._damping = servo.back_emf_damping + servo.viscous
        self._coulomb, self._static = servo.coulomb, servo.coulomb + servo.stiction
        self._stribeck_speed = servo.stribeck_speed
        self._stribeck_exponent = servo.stribeck_exponent

    def losses(
        self, velocity: float, speed_gain: float, coulomb_gain: float, stiction_gain: float
    ) -> float:
        """The torque that back EMF and friction take. Static friction gives way to sliding."""
        speed = abs(velocity)
        if not speed:
            return 0.0
        sliding, static = coulomb_gain * self._coulomb, stiction_gain * self._static
        stribeck = exp(-pow(speed / self._stribeck_speed, self._stribeck_exponent))
        friction = sliding + stribeck * (static - sliding)
        return velocity * (speed_gain * self._damping + friction / max(speed, _REST_SPEED))


class ServoLead(Copyable):
    """How far each goal leads its target: the torque that it needs, over the servo's stiffness."""

    def __init__(self, robot: Robot) -> None:
        self._dynamics = InverseDynamics(Model(robot))
        self._servos = [
            _ServoModel(*pair) for pair in zip(robot.servos, robot.p_gains, strict=True)
        ]
        self.rest_at([0.0] * len(self._servos))

    def rest_at(self, positions: Sequence[float] | Array) -> None:
        self._positions: list[float] = list(positions)
        self._velocities = [0.0] * len(self._servos)
        self._accelerations = [0.0] * len(self._servos)

    def step(
        self,
        p: FeedForward,
        positions: Sequence[float] | Array,
        support: Sequence[float],
        voltage: float,
        dt: float,
    ) -> list[float]:
        """The leads (rad), as a new list.

        `positions` are the commanded ones: measured ones would cancel the servo's feedback.
        """
        now: list[float] = list(positions)
        before, self._positions = self._positions, now
        velocities, accelerations = self._velocities, self._accelerations
        keep = p.smoothing / (p.smoothing + dt)
        for i, position in enumerate(now):
            velocity = (position - before[i]) / dt
            change = (velocity - velocities[i]) / dt
            accelerations[i] = keep * accelerations[i] + (1.0 - keep) * change
            velocities[i] = velocity

        dynamics, per_volt = p.dynamics, p.enabled / voltage
        if dynamics:
            needed = self._dynamics.torques(p, now, velocities, accelerations, support)
        else:
            needed = [0.0] * len(now)
        speed_gain, coulomb_gain, stiction_gain = p.speed_gain, p.coulomb_gain, p.stiction_gain
        leads = []
        for i, servo in enumerate(self._servos):
            torque = servo.losses(velocities[i], speed_gain, coulomb_gain, stiction_gain)
            torque += dynamics * needed[i]
            leads.append(clamp(torque * servo.compliance * per_volt, -servo.most, servo.most))
        return leads
