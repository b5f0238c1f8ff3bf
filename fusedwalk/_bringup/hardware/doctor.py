"""Checks a robot's hardware. It writes to no servo, and leaves the servos' power as it was."""

import shlex
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

from fusedwalk._bringup.hardware import imu_checks
from fusedwalk_actuators.device.boards import BOARD_ID, POWER
from fusedwalk_actuators.device.corrections import of_separate_imu
from fusedwalk_actuators.device.driver import TOO_HOT
from fusedwalk_actuators.device.findings import Finding
from fusedwalk_actuators.device.imus import Sensor, sensor_of
from fusedwalk_actuators.device.joints import drives_of, wire_for
from fusedwalk_actuators.device.port import Port, PortError
from fusedwalk_actuators.device.survey import Survey
from fusedwalk_common.bus import Bus, topics
from fusedwalk_common.compiled import why_interpreted
from fusedwalk_common.model import Array
from fusedwalk_common.parameters import changes
from fusedwalk_common.robot import Robot
from fusedwalk_common.rotations import Vec3, normalise, rotate
from fusedwalk_common.settings import Settings
from fusedwalk_imu import calibration

TILT_TIME = 22.0  # s
TILT_INSTRUCTION = (
    f"For {TILT_TIME:g} s you will lean the robot by 30° or so, and hold it still for a second in "
    "each pose: forward, to its own left, back, to its right, and forward again. Then, while it "
    "leans forward, twist it far round its long axis to one side and the other, and pause there "
    "too. Get ready"
)

_REST_TIME = 1.0  # s
_BEYOND_LIMIT = 0.2  # rad
_LOSS_ROUNDS = 5

_Sample = tuple[float, Vec3, Vec3]


def examine(
    robot: Robot, port: Port, settings: Settings, ask_to_tilt: Callable[[], object] | None = None
) -> list[Finding]:
    doctor = _Doctor(robot, port, settings)
    findings = doctor.survey.findings
    try:
        doctor.survey.run()
        if doctor.survey.servos:
            findings += doctor.check_servos()
            findings.append(doctor.check_loss())
        if doctor.survey.board is not None or robot.has_separate_imu:
            findings += doctor.check_imu(ask_to_tilt)
    except PortError as error:
        findings.append(Finding("error", "port", error.problem, error.fix))
    finally:
        if doctor.survey.switched_power_on and port.is_open:
            with suppress(PortError):
                doctor.wire.write(BOARD_ID, POWER, 0)
        port.close()
    return [*findings, *_check_place(robot, settings.calibration_path), check_speed_of_cores()]


def _check_place(robot: Robot, calibration: Path) -> Iterator[Finding]:
    if not robot.is_preset and calibration.parent != robot.folder and calibration.exists():
        message = "the IMU's calibration is in the state folder, so a copy of the robot's lacks it"
        fix = shlex.join(["mv", str(calibration), str(robot.folder)])
        yield Finding("ok", "calibration_place", message, fix)


def check_speed_of_cores() -> Finding:
    if (why := why_interpreted()) is None:
        return Finding("ok", "cores", "the cores are compiled")
    cause, _, fix = why.partition("; ")
    message = f"the stack runs several times slower than it could, because {cause}"
    return Finding("warning", "cores", message, fix)


class _Doctor:
    def __init__(self, robot: Robot, port: Port, settings: Settings) -> None:
        self._robot, self._settings = robot, settings
        drives = drives_of(robot)
        self._safety = changes.load(settings.parameters_path, robot).parameters.safety
        self._calibration = calibration.load(settings.calibration_path)
        self._sensor = sensor_of(robot, port.path)
        self._correction = of_separate_imu(robot)
        self._lockstep, self._ticks = port.is_lockstep_emulator, 0
        self.wire = wire_for(drives, port)
        self.survey = Survey(robot, drives, self.wire, settings.rate, settings.calibration_path)

    def check_servos(self) -> Iterator[Finding]:
        present = [(self.survey.drives[i], state) for i, state in self.survey.servos.items()]
        misread = {f.joint for f in self.survey.findings if f.code in ("servo_model", "servo_mode")}
        for drive, state in present:
            degrees = state.get(drive.family.temperature)
            if degrees >= self._safety.max_temperature or degrees > drive.hottest - TOO_HOT:
                message = f"{drive} is at {degrees} °C, too hot to walk"
                yield Finding("warning", "overheated", message, "let it cool", drive.name)
            if drive.name in misread or (ticks := drive.ticks_of(state)) is None:
                continue
            angle = drive.to_angle(ticks)
            if not drive.lower - _BEYOND_LIMIT <= angle <= drive.upper + _BEYOND_LIMIT:
                message = f"{drive} reads {angle:.2f} rad, outside {drive.lower} to {drive.upper}"
                fix = "its zero or its sign is wrong; run `fusedwalk calibrate joints --signs`"
                yield Finding("error", "joint_range", message, fix, drive.name)
            elif finding := drive.out_of_reach(ticks):
                yield finding
        volts = min(state.get(drive.family.voltage) for drive, state in present) / 10
        least = self._safety.low_battery * self._robot.voltage
        if volts < least:
            message = f"the battery is at {volts:.1f} V, and walking needs {least:.1f} V"
            yield Finding("error", "low_battery", message, "charge it")
        elif not any(finding.code == "supply_voltage" for finding in self.survey.findings):
            yield Finding("ok", "voltage", f"the servos get {volts:.1f} V")

    def check_loss(self) -> Finding:
        present = [self.survey.drives[device] for device in self.survey.servos]
        lost = [
            drive.name
            for drive in present * _LOSS_ROUNDS
            if self.wire.read(drive.id, drive.family.position, tries=1) is None
        ]
        message = f"{len(lost)} of {len(present) * _LOSS_ROUNDS} reads failed"
        if not lost:
            return Finding("ok", "packet_loss", message)
        fix = "look for a loose cable, or two servos with one id"
        return Finding("warning", "packet_loss", f"{message}: {', '.join(sorted(set(lost)))}", fix)

    def check_imu(self, ask_to_tilt: Callable[[], object] | None) -> Iterator[Finding]:
        if (sensor := self._sensor) is None:
            yield from self._check_samples(ask_to_tilt)
            return
        try:
            with closing(sensor):
                sensor.open()
                yield from self._check_samples(ask_to_tilt)
        except PortError as error:
            yield Finding("error", "imu_silent", f"the IMU is not read: {error.problem}", error.fix)

    def _check_samples(self, ask_to_tilt: Callable[[], object] | None) -> Iterator[Finding]:
        samples = self._record(_REST_TIME)
        if samples is None:
            source, fix = "the IMU", "check the board's firmware"
            if self._sensor is not None:
                source, fix = self._sensor.name, "check its wires, and [imu] in robot.toml"
            elif self._robot.has_separate_imu:
                fix = "start the program that publishes them, for the same robot and state folder"
            yield Finding("error", "imu_silent", f"no samples come from {source}", fix)
            return
        if self._sensor is not None:
            yield imu_checks.judge_rate(len(samples) / _REST_TIME, self._settings.rate)
        yield from imu_checks.at_rest(samples)
        if ask_to_tilt is not None:
            ask_to_tilt()
            if (samples := self._record(TILT_TIME)) is not None:
                yield from imu_checks.while_tilted(samples)

    def _record(self, seconds: float) -> Array | None:
        """In the trunk's frame, and with the gyro's scale, as far as they have been calibrated."""
        source = self._separate if self._robot.has_separate_imu else self._from_board
        mounting, scale = normalise(self._calibration.mounting), self._calibration.gyro_scale(None)
        rows = [
            (t, *(scale * rate for rate in rotate(mounting, gyro)), *rotate(mounting, accel))
            for t, gyro, accel in source(seconds)
        ]
        return np.array(rows) if len(rows) >= 5 else None

    def _now(self) -> float:
        return self._ticks / self._settings.rate if self._lockstep else self.wire.port.now()

    def _run_emulator(self) -> bool:
        """A lockstep emulator's time stands still until the joints are read."""
        if self._lockstep:
            self.wire.group_read({i: d.family.position for i, d in self.survey.drives.items()})
            self._ticks += 1
        return self._lockstep

    def _from_board(self, seconds: float) -> Iterator[_Sample]:
        board, port = self.survey.board, self.wire.port
        end, count = self._now() + seconds, 0
        while board is not None and (self._now() < end or count < 10):
            answer, count = self.wire.read(BOARD_ID, board.span, tries=1), count + 1
            if answer and (sample := board.decode(answer)):
                # What the firmware rounds away is the same at any rate, and so no error of scale.
                lost = board.truncation * board.decoding.gyro_unit
                x, y, z = (rate + lost * float(np.sign(rate)) for rate in sample.gyro)
                yield self._now(), (x, y, z), sample.accel
            if not self._run_emulator():
                port.pause(0.01)

    def _separate(self, seconds: float) -> Iterator[_Sample]:
        sensor = self._sensor
        samples = self._from_bus(seconds) if sensor is None else self._from_sensor(sensor, seconds)
        for t, gyro, accel in samples:
            yield t, *self._correction.apply(gyro, accel)

    def _from_sensor(self, sensor: Sensor, seconds: float) -> Iterator[_Sample]:
        sensor.read()  # What piled up while the person was asked.
        last = self._now()
        end = last + seconds
        while self._now() < end:
            self._run_emulator()
            if samples := sensor.read():
                # They come in bursts, but were taken evenly.
                times = np.linspace(last, last := self._now(), len(samples) + 1)[1:].tolist()
                yield from ((t, s.gyro, s.accel) for t, s in zip(times, samples, strict=True))

    def _from_bus(self, seconds: float) -> Iterator[_Sample]:
        with Bus(self._settings.bus_folder) as bus:
            samples = bus.subscribe(topics.RAW_IMU)
            samples.socket.poll(2000)
            end = time.monotonic() + seconds
            while time.monotonic() < end and samples.socket.poll(500):
                if (sample := samples.next()) is not None:
                    yield sample.t, sample.gyro, sample.accel
