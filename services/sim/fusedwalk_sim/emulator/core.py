"""The emulator's core: control tables on one side, and the simulated robot on the other."""

import dataclasses
from itertools import count
from typing import Any

import msgspec
import numpy as np
from msgspec import structs

from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.robot import LEG_ROLES, Robot
from fusedwalk_common.rotations import GRAVITY, IDENTITY, Quat, Vec3, conjugate, rotate, tilt_angle
from fusedwalk_common.servo_families import family_of
from fusedwalk_common.vectors import add
from fusedwalk_sim import wear as wears
from fusedwalk_sim.emulator import rocking
from fusedwalk_sim.emulator.boards import Board, IgusCM730, OpenCR, StockCM730
from fusedwalk_sim.emulator.bus import Bus
from fusedwalk_sim.emulator.device import Device
from fusedwalk_sim.emulator.dynamixels import ServoAX, ServoV1, ServoV2, ServoXL320
from fusedwalk_sim.emulator.feetech import ServoSTS
from fusedwalk_sim.emulator.servos import ServoDevice
from fusedwalk_sim.emulator.turning import Turn, lay_down
from fusedwalk_sim.emulator.witmotion import WitMotionDevice
from fusedwalk_sim.simulation import Simulation
from fusedwalk_sim.world import true_mounting

# In real time the wire and the controller take about 6 ms of the robot's delay.
_REALTIME_RATE, _REALTIME_SHARE = 500.0, 0.006
_KINDS: dict[str, type[ServoDevice]] = {
    "mx": ServoV1, "x": ServoV2, "ax": ServoAX, "xl320": ServoXL320, "feetech": ServoSTS,
}  # fmt: skip


class Emulator:
    """In `lockstep`, each round of position reads runs one tick; else the caller runs `advance`.

    `wear` is a name of `fusedwalk_sim.wear.NAMES`, and `seed` draws it, the noise and the losses.
    The servos of joints without an `id` get the lowest free ones, in the order of the joints.
    """

    def __init__(
        self,
        robot: Robot,
        lockstep: bool = False,
        rate: float = 100.0,
        stock_firmware: bool = False,
        seed: int = 0,
        wear: str = "none",
    ) -> None:
        self.robot, self.lockstep = robot, lockstep
        variation = wears.named(wear, robot, seed)
        if not lockstep:
            variation = dataclasses.replace(variation, delay=variation.delay - _REALTIME_SHARE)
        body = robot
        if stock_firmware:  # Its gyro goes further than that of the simulator's CM-730.
            body = dataclasses.replace(
                robot, hardware=structs.replace(robot.hardware, board="none")
            )
        self.simulation = Simulation(body, seed, variation, rate if lockstep else _REALTIME_RATE)
        self.board = _board(robot, stock_firmware)
        self.servos: list[ServoDevice] = []
        zeros = []
        free = (i for i in count(1) if all(joint.id != i for joint in robot.joints))
        for index, joint in enumerate(robot.joints):
            kind = _KINDS[family_of(robot, index)]
            device_id = next(free) if joint.id is None else joint.id
            self.servos.append(kind(joint.servo, device_id, robot.hardware.baud))
            zeros.append(kind.CENTRE if joint.servo_zero is None else joint.servo_zero)
        self.bus = Bus(self._listening, self._sample, seed)
        # It stands in for every kind of stand-alone IMU, since only a serial port can be faked.
        self.witmotion = WitMotionDevice(self.bus.loses) if robot.imu.kind else None
        self.signs = np.array([joint.servo_sign for joint in robot.joints])
        self.zeros = np.array(zeros)  # Each shaft's ticks at its joint's zero.
        self.described_zeros = self.zeros.copy()
        self.plugged = True
        self.latency = 0.001  # s, of the USB adapter
        self.imu_to_trunk = IDENTITY
        self.rocking = 0.0  # rad
        self._turn: Turn | None = None  # A person's last, until the torque comes on.
        self.imu_samples: list[tuple[Vec3, Vec3]] = []  # A separate IMU's, for the caller to take.
        self._steps = np.array([servo.STEP for servo in self.servos])
        self._had_power = self.board is None
        self._drive: tuple[list[bool], list[float]] | None = None
        self._sensed = (-1, self.simulation.encoder_angles())
        self.power_cycle()

    def power_cycle(self) -> None:
        """Restart every servo, so that each takes up its place and its stored settings."""
        self._sense()
        for servo in self.servos:
            servo.reboot()

    def set_voltage(self, voltage: float) -> None:
        self._drive = self._wanted_drive()
        self.simulation.set_servos(*self._drive, voltage)

    def advance(self, ticks: int = 1) -> None:
        if (drive := self._wanted_drive()) != self._drive:
            self._drive = drive
            self.simulation.set_servos(*drive)
        if any(drive[0]):
            self._turn = None
        for _ in range(ticks):
            for servo in self.servos:
                servo.run(self.simulation.period)
            targets = np.array([servo.target for servo in self.servos])
            self.simulation.step(self.signs * (targets - self.zeros) * self._steps, torque=None)

    def _wanted_drive(self) -> tuple[list[bool], list[float]]:
        self._listening()
        on = [self._had_power and servo.powered for servo in self.servos]
        return on, [self._p_gain(index) for index in range(len(on))]

    def hold(self, pose: list[float], attitude: Quat = IDENTITY) -> None:
        """A person stands the robot up or lays it down, and holds it so until it has torque."""
        simulation, t = self.simulation, self.simulation.t
        start = self._turn.attitude(t) if self._turn else simulation.trunk_to_world()
        self._turn = Turn(start, attitude, t)
        simulation.reset(pose)
        if attitude != IDENTITY:
            lay_down(simulation.model, simulation.data, attitude)
        self._drive = None
        self._sense()

    def finish_turn(self) -> None:
        if self._turn:
            self._turn.end = self.simulation.t

    def status(self) -> dict[str, Any]:
        self._listening()
        simulation, names = self.simulation, self.robot.joint_names
        return {
            "t": simulation.t,
            "truth": msgspec.to_builtins(simulation.truth()),
            "tilt": tilt_angle(simulation.trunk_to_world()),
            "turning": self._turn is not None and simulation.t < self._turn.end,
            "servo_power": self._had_power,
            "torque": [name for name, s in zip(names, self.servos, strict=True) if s.powered],
            "positions": dict(zip(names, simulation.joint_positions().tolist(), strict=True)),
            "voltage": simulation.voltage,
            "temperatures": dict(zip(names, simulation.temperatures, strict=True)),
            "servo_writes": sum(servo.writes for servo in self.servos),
            "spoilt_packets": self.bus.spoilt,
        }

    def read_imu(self) -> tuple[Vec3, Vec3]:
        readings = self.simulation.read()
        gyro, accel = readings.gyro, readings.accel
        felt = self._turn.felt(readings.t) if self._turn else None
        if felt := rocking.felt(self.rocking, readings.t) if self.rocking else felt:
            # A held robot's sensors read as if it stood still, and so add just their errors.
            mounting = true_mounting(self.robot, self.simulation.variation)
            (rate, (x, y, z)), askew = felt, conjugate(mounting)
            gyro = add(gyro, rotate(askew, rate))
            accel = add(accel, rotate(askew, (x, y, z - GRAVITY)))
        trunk_to_imu = conjugate(self.imu_to_trunk)
        return rotate(trunk_to_imu, gyro), rotate(trunk_to_imu, accel)

    def _p_gain(self, index: int) -> float:
        """The P register in the units of the servo's physical model, which may be those of the
        other protocol: one unit of protocol 1.0 is 27 of protocol 2.0."""
        servo = self.servos[index]
        body, in_leg = self.robot.body, self.robot.joints[index].role.endswith(LEG_ROLES)
        fitted = body.stiffness if in_leg else body.arm_stiffness
        described = self.robot.servos[index].duty_per_rad / fitted
        ratio = (servo.DUTY_PER_RAD or described) / described
        return servo.p_gain * (1.0 if 0.2 < ratio < 5.0 else ratio)

    def _listening(self) -> list[Device]:
        switch = 1 if self.board is None else self.board["power"]
        if self._had_power != bool(switch):
            self._had_power = bool(switch)
            self.power_cycle()
        # A CM-730's switch has a third position, with power but no requests passed on.
        devices: list[Device] = [*self.servos] if switch == 1 else []
        if self.board is not None:
            devices.append(self.board)
        return [device for device in devices if device.connected]

    def _sample(self, new_tick: bool, only: Device | None) -> None:
        if self.lockstep and new_tick:
            self.advance()
            if self.robot.has_separate_imu:
                self.imu_samples = [*self.imu_samples[-9:], self.read_imu()]
        self._sense(only)

    def _sense(self, only: Device | None = None) -> None:
        simulation = self.simulation
        angles = simulation.encoder_angles()
        then, before = self._sensed
        if simulation.tick != then:
            self._speeds = (angles - before) / ((simulation.tick - then) * simulation.period)
            self._sensed = (simulation.tick, angles)
        ticks = (self.zeros + self.signs * np.rint(angles / self._steps).astype(int)).tolist()
        speeds, heats = (self.signs * self._speeds).tolist(), simulation.temperatures
        voltage, t = simulation.voltage, simulation.t
        for servo, position, speed, heat in zip(self.servos, ticks, speeds, heats, strict=True):
            if only in (None, servo):
                servo.sense(position, speed, voltage, heat, t)
        for index in np.flatnonzero(simulation.motors.heat.cut_out):
            self.servos[index].trip(self.servos[index].HEAT)
        if self.board is not None and only in (None, self.board):
            self.board.sense(*self.read_imu(), voltage)


def _board(robot: Robot, stock_firmware: bool) -> Board | None:
    hardware = robot.hardware
    if stock_firmware and hardware.board != "cm730":
        raise FusedwalkError(f"--stock-firmware is for a cm730 board, not {hardware.board!r}")
    if hardware.board == "none":
        return None
    if hardware.board == "opencr":
        return OpenCR(hardware.baud)
    return (StockCM730 if stock_firmware else IgusCM730)(hardware.baud)
