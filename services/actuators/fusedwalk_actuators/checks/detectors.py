"""Runs the detectors on each read: of the sensors, the tilt, the joints' loads and the assembly."""

from math import inf
from typing import Final

from msgspec import structs

from fusedwalk_actuators.checks.assembly import Assembly
from fusedwalk_actuators.checks.following import Following
from fusedwalk_actuators.checks.frozen import FrozenEncoders, FrozenVector
from fusedwalk_actuators.checks.hip_yaw import HipYawCheck
from fusedwalk_actuators.checks.inertial import InertialCheck
from fusedwalk_actuators.checks.lift import LegLever, LiftDetector
from fusedwalk_actuators.checks.loads import Loads
from fusedwalk_actuators.checks.tilt import RawTilt
from fusedwalk_actuators.goals.limiter import GoalLimiter
from fusedwalk_actuators.machine import State
from fusedwalk_common.copying import Copyable
from fusedwalk_common.messages import Readings
from fusedwalk_common.model import Model
from fusedwalk_common.parameters.actuators import Safety
from fusedwalk_common.robot import Robot
from fusedwalk_common.rotations import Quat, rotate
from fusedwalk_common.state import Fault
from fusedwalk_common.vectors import ZERO, subtract

_LOAD_PERIOD: Final = 0.02  # s. Loads change slowly, and cost a pass over all joints.
REJOIN_TIME: Final = 1.1  # s in which the driver eases servos back to their goals after a fault
_TILT_LIFE: Final = 0.05  # s for which the imu service's tilt is preferred to the raw one
_PROVEN: Final = 5.0  # s of walking, after which a robot was evidently put together right
_UPRIGHT_TIME: Final = 0.5  # s. A falling robot passes through upright poses.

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
        model = Model(robot)
        legs = [LegLever(model, 0), LegLever(model, 1)]
        self._gyro, self._accel = FrozenVector(), FrozenVector()
        self._load_ticks = max(1, int(_LOAD_PERIOD / period + 1e-6))
        self._loads = Loads(robot, period, self._load_ticks)
        self._ticks, self._elapsed = 0, 0.0  # Since the loads were last estimated.
        self._least_voltage = 0.5 * robot.voltage
        self._first: Readings | None = None
        self._alive = self._measuring = self._rising = self._mounted = False
        self._walked = self._upright = 0.0  # s
        self._hip_yaws = HipYawCheck(robot)
        self.inertial, self.assembly = InertialCheck(), Assembly(model, legs)
        self.encoders = FrozenEncoders(robot)
        self.following = Following(robot, self._loads)
        self.lift = LiftDetector(model, legs)
        self.tilt = RawTilt(mounting)
        self.told_tilt, self.told_at = 0.0, -inf  # The imu service's (rad), and its read's time.
        self._t, self._period = 0.0, period
        self.blind: list[Fault] = []
        self.has_gyro = self.has_tilt = False
        self.has_stood = False  # Whether the IMU has ever shown it upright with its torque on.
        self.judges_loads = True  # False while limbs are meant to push on the floor, or to yield.
        self._bus_well = REJOIN_TIME  # s since the servo bus last had a fault
        self.recovered = False  # True for the one tick on which such a fault ends.

    @property
    def upright(self) -> bool:
        """Whether it has been well upright for a while."""
        return self._upright > _UPRIGHT_TIME

    @property
    def doubt(self) -> str:
        """Why a fall may be due to the assembly, or nothing."""
        return self.assembly.doubt if self._walked < _PROVEN else ""

    def angle(self) -> float:
        """The trunk's tilt: the imu service's while that is fresh, else the raw one, else 0."""
        if not self.has_tilt:
            return 0.0
        fresh = self._t - self.told_at <= _TILT_LIFE + self._period
        return self.told_tilt if fresh and self.has_gyro else self.tilt.angle()

    def restart(self) -> None:
        """The robot was put elsewhere between two reads."""
        self.told_at = -inf
        self.tilt.restart()
        self.forgive()

    def forgive(self) -> None:
        """A person has dealt with what was named."""
        self.following.forgive()
        self._hip_yaws.restart()
        self.inertial.gyro_fault = self.assembly.fault = self.assembly.refuge = None

    def add_faults(self, faults: list[Fault]) -> None:
        faults += self.blind
        faults += self.following.faults
        if self._hip_yaws.fault is not None:
            faults.append(self._hip_yaws.fault)

    def step(
        self,
        p: Safety,
        readings: Readings,
        limiter: GoalLimiter,
        state: State,
        walking: bool,
        left_share: float,
        voltage: float,
        dt: float,
    ) -> Readings:
        """Take a read, and give it back without any large bias of the gyro.

        `limiter` holds the goals that answered the last read; `voltage` is the smoothed one.
        """
        gyro, accel, encoders, inertial = self._gyro, self._accel, self.encoders, self.inertial
        self._t, fresh, stale = readings.t, readings.age == 0.0, readings.age > p.silence
        self._note_bus(readings.faults, dt)
        obeying = state.torque and self._bus_well >= REJOIN_TIME
        # In the air, steps need not shake the trunk.
        stepping = walking and not self.lift.unloading
        if fresh:
            gyro.step(readings.gyro, stepping, dt)
            accel.step(readings.accel, stepping, dt)
            self._note_life(readings)
            moving = obeying and self._alive
            encoders.step(readings.positions, limiter.positions, moving, p.test_encoders, dt)
        readings = self._check_imu(p, readings, state, walking, dt)
        self.has_gyro = not (stale or gyro.frozen) and inertial.gyro_fault is None
        self.has_tilt = not (stale or accel.frozen) and inertial.accel_fault is None
        if fresh and self.has_tilt:
            self.tilt.step(readings.gyro, readings.accel, self.has_gyro, state.torque, dt)
        if stepping:
            self._walked, self._upright = self._walked + dt, 0.0
        else:
            known = self.has_tilt and self.tilt.mounting is not None
            upright = known and self.tilt.angle() < 0.5 * p.fall_angle
            self.has_stood = self.has_stood or (upright and state.torque)
            self._upright = self._upright + dt if upright and not state.torque else 0.0
        rising = state.name == "starting"
        # The mounting may come a moment after the torque.
        if not (state.torque and self._mounted) or self.assembly.fault is not None:
            self.assembly.start_from(readings.positions, self.tilt.up())
        self._mounted = self.tilt.mounting is not None
        if (rising and not self._rising) or p.check_assembly < 0.5:
            self.assembly.restart()
            self._hip_yaws.restart()
        self._rising = rising

        trusted = obeying and self._alive and not (stale or encoders.frozen)
        if trusted and self.judges_loads:
            self._judge_loads(p, readings, limiter, walking, left_share, voltage, dt)
        else:
            if self._measuring:
                self._measuring = False
                self._loads.restart()
                self.lift.restart()
            if trusted:
                self.following.step_suspects(readings.positions, limiter.positions, dt)
            else:
                self.following.restart()
            self.lift.lifted = self.lift.lifted and state.torque
        sound = self.has_gyro and self.has_tilt and self.assembly.fault is None
        if not sound or encoders.frozen or len(self.blind) > 0:
            self.blind = self._name_sensors(stale)
        return readings

    def _check_imu(
        self, p: Safety, readings: Readings, state: State, walking: bool, dt: float
    ) -> Readings:
        inertial = self.inertial
        if p.check_sensors < 0.5:
            inertial.interrupt()
            inertial.gyro_fault = inertial.accel_fault = None
            return readings
        if walking or state.source == "motion" or self._gyro.suspect or self._accel.suspect:
            inertial.interrupt()
        elif readings.age == 0.0:
            inertial.step(readings.gyro, readings.accel, self._alive, self._rising, dt)
        if inertial.gyro_fault is not None:  # Gravity alone then brings the attitude back.
            return structs.replace(readings, gyro=ZERO)
        if inertial.offset != ZERO:
            return structs.replace(readings, gyro=subtract(readings.gyro, inertial.offset))
        return readings

    def _judge_loads(
        self,
        p: Safety,
        readings: Readings,
        limiter: GoalLimiter,
        walking: bool,
        left_share: float,
        voltage: float,
        dt: float,
    ) -> None:
        loads, measured, mounting = self._loads, readings.positions, self.tilt.mounting
        self._measuring = True
        loads.note_goals(limiter.goals)
        self._ticks += 1
        self._elapsed += dt
        if readings.age != 0.0 or self._ticks < self._load_ticks:
            return
        elapsed, self._ticks, self._elapsed = self._elapsed, 0, 0.0
        if not loads.step(measured, max(voltage, self._least_voltage), elapsed):
            return
        self.following.spare_ankles(p.spare_ankles > 0.5)
        self.following.step(loads, measured, limiter.positions, elapsed)
        if self.lift.lifted or len(self.following.faults) == 0:  # Else it misleads.
            self.lift.allows_for_delay = p.allow_for_delay > 0.5
            self.lift.step(loads, measured, left_share, readings.accel, elapsed)
        if mounting is None or p.check_assembly < 0.5:
            return
        gyro = rotate(mounting, readings.gyro)
        if self._rising and self._walked < _PROVEN and self.assembly.fault is None:
            up, accel = self.tilt.up(), rotate(mounting, readings.accel)
            blocked = len(self.following.faults) > 0
            self.assembly.step(loads, measured, up, gyro, accel, blocked, p.ramp_time, elapsed)
        elif self.lift.on_floor:
            self._hip_yaws.step(measured, gyro[2], left_share if walking else 0.5, elapsed)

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
        for fault in [self.inertial.accel_fault, self.inertial.gyro_fault, self.assembly.fault]:
            if fault is not None:
                faults.append(fault)
        return faults
