"""Runs the detectors on each read: frozen sensors, tilt, joints that do not follow, and lifting."""

from typing import Final

from fusedwalk_actuators.checks.following import Following
from fusedwalk_actuators.checks.frozen import FrozenEncoders, FrozenVector
from fusedwalk_actuators.checks.lift import LiftDetector
from fusedwalk_actuators.checks.loads import Loads
from fusedwalk_actuators.checks.tilt import RawTilt
from fusedwalk_actuators.goals.limiter import GoalLimiter
from fusedwalk_common.copying import Copyable
from fusedwalk_common.messages import Readings
from fusedwalk_common.model import Model
from fusedwalk_common.parameters.actuators import Safety
from fusedwalk_common.robot import Robot
from fusedwalk_common.rotations import Quat
from fusedwalk_common.state import Fault

_LOAD_PERIOD: Final = 0.02  # s. Loads change slowly, and cost a pass over all joints.
REJOIN_TIME: Final = 1.1  # s in which the driver eases servos back to their goals after a fault

_STALE: Final = Fault("readings_stale", "no good read of the robot; check its cables")
_IMU: Final = Fault("imu_frozen", "the IMU repeats one sample; check it and its cable")
_GYRO: Final = Fault("gyro_frozen", "the IMU's gyro repeats one sample; restart or replace it")
_ACCEL: Final = Fault(
    "accelerometer_frozen", "the IMU's accelerometer repeats one sample; restart or replace it"
)
_ENCODERS: Final = Fault(
    "encoders_frozen",
    "the encoders repeat one sample, though the goals move; check the servos' power and their bus",
)


class Detectors(Copyable):
    """After a `step`, `blind` names the sensors that cannot be trusted."""

    def __init__(self, robot: Robot, period: float, mounting: Quat | None) -> None:
        self._gyro, self._accel = FrozenVector(), FrozenVector()
        self._load_ticks = max(1, int(_LOAD_PERIOD / period + 1e-6))
        self._loads = Loads(robot, period, self._load_ticks)
        self._ticks, self._elapsed = 0, 0.0  # Since the loads were last estimated.
        self._least_voltage = 0.5 * robot.voltage
        self._first: Readings | None = None
        self._alive = self._measuring = False
        self.encoders = FrozenEncoders(robot)
        self.following = Following(robot, self._loads)
        self.lift = LiftDetector(Model(robot))
        self.tilt = RawTilt(mounting)
        self.blind: list[Fault] = []
        self.has_gyro = self.has_tilt = False
        self.judges_loads = True  # False while limbs are meant to push on the floor, or to yield.
        self._bus_well = REJOIN_TIME  # s since the servo bus last had a fault
        self.recovered = False  # True for the one tick on which such a fault ends.

    def step(
        self,
        p: Safety,
        readings: Readings,
        limiter: GoalLimiter,
        powered: bool,
        walking: bool,
        left_share: float,
        voltage: float,
        dt: float,
    ) -> None:
        """`limiter` holds the goals that answered the last read; `voltage` is the smoothed one."""
        gyro, accel, encoders = self._gyro, self._accel, self.encoders
        fresh, stale = readings.age == 0.0, readings.age > p.silence
        self._note_bus(readings.faults, dt)
        obeying = powered and self._bus_well >= REJOIN_TIME
        if fresh:
            # In the air, steps need not shake the trunk.
            walking = walking and not self.lift.unloading
            gyro.step(readings.gyro, walking, dt)
            accel.step(readings.accel, walking, dt)
            self._note_life(readings)
            moving = obeying and self._alive
            encoders.step(readings.positions, limiter.positions, moving, p.test_encoders, dt)
        self.has_gyro = not (stale or gyro.frozen)
        self.has_tilt = not (stale or accel.frozen)
        if fresh and self.has_tilt:
            self.tilt.step(readings.gyro, readings.accel, self.has_gyro, powered, dt)
        if stale or gyro.frozen or accel.frozen or encoders.frozen or len(self.blind) > 0:
            self.blind = self._name_sensors(stale)

        trusted = obeying and self._alive and not (stale or encoders.frozen)
        if not (trusted and self.judges_loads):
            if self._measuring:
                self._measuring = False
                self._loads.restart()
                self.lift.restart()
            if trusted:
                self.following.step_suspects(readings.positions, limiter.positions, dt)
            else:
                self.following.restart()
            self.lift.lifted = self.lift.lifted and powered
            return
        self._measuring = True
        self._loads.note_goals(limiter.goals)
        self._ticks += 1
        self._elapsed += dt
        if fresh and self._ticks >= self._load_ticks:
            elapsed, measured = self._elapsed, readings.positions
            self._ticks, self._elapsed = 0, 0.0
            if self._loads.step(measured, max(voltage, self._least_voltage), elapsed):
                self.following.step(self._loads, measured, limiter.positions, elapsed)
                if self.lift.lifted or len(self.following.faults) == 0:  # Else it misleads.
                    self.lift.step(self._loads, measured, left_share, readings.accel, elapsed)

    def _note_bus(self, faults: list[Fault], dt: float) -> None:
        """While the driver has a fault of its own, goals may not reach the servos."""
        well = True
        for fault in faults:
            well = well and fault.action == "warn"
        self.recovered = well and self._bus_well == 0.0
        self._bus_well = self._bus_well + dt if well else 0.0

    def _note_life(self, readings: Readings) -> None:
        """A dry run may give one sample for ever. Its joints are not expected to follow."""
        if not self._alive:
            first = self._first = self._first or readings
            self._alive = self.encoders.has_moved or readings.accel != first.accel

    def _name_sensors(self, stale: bool) -> list[Fault]:
        gyro, accel = self._gyro, self._accel
        faults = [_STALE] if stale else []
        if gyro.frozen or accel.frozen:
            # The other half may have stopped at the same moment, without being certain yet.
            shorter, longer = min(gyro.repeated, accel.repeated), max(gyro.repeated, accel.repeated)
            both = (gyro.frozen and accel.frozen) or shorter > 0.9 * longer
            faults.append(_IMU if both else _GYRO if gyro.frozen else _ACCEL)
        if self.encoders.frozen:
            faults.append(_ENCODERS)
        return faults
