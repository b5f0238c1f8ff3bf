"""The servo bus as a plain, blocking core: `start`, then `read` and `write` once a tick.

Cutting the torque drops a standing robot, so no fault here does that: while the servos carry the
robot a fault stops the walk, and while they are limp it keeps them so.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import nan
from pathlib import Path

from msgspec import structs

from fusedwalk_actuators.device import corrections
from fusedwalk_actuators.device.boards import BOARD_ID, Board
from fusedwalk_actuators.device.findings import Finding
from fusedwalk_actuators.device.joints import Drive, drives_of, wire_for
from fusedwalk_actuators.device.port import Port, PortError
from fusedwalk_actuators.device.reader import Reader
from fusedwalk_actuators.device.servo_checks import high_supply, shutdown
from fusedwalk_actuators.device.survey import Survey
from fusedwalk_actuators.device.wire import Answer
from fusedwalk_actuators.device.writer import Writer
from fusedwalk_common.messages import Goals, Readings
from fusedwalk_common.robot import Robot
from fusedwalk_common.state import Fault

_OUTAGE = 0.1  # s of silence from the whole bus
_REOPEN_TIME = 0.1  # s between tries
_LOCKSTEP_TIMEOUT = 0.3  # s
# °C below a servo's own limit, which on cheap ones is under `safety.max_temperature`.
TOO_HOT, _COOLED = 5, 10
_STRAIN_TIME = 1.0  # s. A Feetech cuts its output after 2.
_RECHECK_TIME = 1.0  # s between looks at an imu.toml that holds an earlier release's gyro scale
_UNKNOWN = (nan, nan, nan)

_HOLDING = Fault(
    "servos_holding",
    "the servos still hold the pose of an earlier run; enable takes over, and estop releases them",
    "warn",
)


class Driver:
    """`start`, `read` and `write` belong to one thread. The rest is for any.

    `calibration` is the path of imu.toml, on which a board's decoding depends.
    """

    def __init__(
        self, robot: Robot, port: Port, rate: float = 100.0, calibration: Path | None = None
    ) -> None:
        self._robot, self.port, self._rate = robot, port, rate
        self._drives = {drive.id: drive for drive in drives_of(robot)}
        self._wire = wire_for(self._drives.values(), port, self._torque_off_if_urgent)
        self._reader = Reader(self._wire, self._drives, robot.hardware.board != "none")
        self._writer = Writer(self._wire, self._drives)
        self._calibration = calibration
        # The firmware, while imu.toml pins an old decoding.
        self._old_decoding_of: Board | None = None
        self._recheck_at = 0.0
        self._hot: dict[int, Fault] = {}
        self._high_supply: dict[int, Fault] = {}
        self._straining: dict[int, float] = {}  # By id, since when.
        self._latched: dict[tuple[str, str | None], Fault] = {}  # Until the next `start`.
        self._warnings: dict[int, Fault] = {}
        self._started = False  # Whether any servo was ever found.
        self._outage = False  # No goals go out, because no one knows where the joints will be.
        self._reopen_at = 0.0
        self._wanted = False
        self._powered = False  # Whether the servos carry the robot at our command.
        self.inherited = False  # Whether they do at that of an earlier run.

    @property
    def needs_start(self) -> bool:
        return bool(self._latched) or (bool(self._warnings) and not self._powered)

    def start(self, now: float, clear_alarms: bool = False) -> list[Finding]:
        """Bring the bus up, or up again. With something missing, this can take seconds."""
        port, hardware = self.port, self._robot.hardware
        drives = list(self._drives.values())
        survey = Survey(self._robot, drives, self._wire, self._rate, self._calibration)
        survey.run(clear_alarms)
        self._drives.update(survey.drives)
        self._old_decoding_of = survey.firmware if survey.stored.first_scale else None
        self._latched, self._warnings, self._straining, self._hot = {}, {}, {}, {}
        self._high_supply = {}
        for finding in survey.findings:
            if finding.level == "error":
                self._latch(finding)
        port.timeout = port.gap = hardware.timeout + survey.round_trip
        if port.is_lockstep_emulator:
            port.timeout = _LOCKSTEP_TIMEOUT
        if not (port.is_open and survey.servos):
            self._outage = True
            return survey.findings
        self._outage = False
        self._reader.restart(survey.board, survey.servos, now)
        with self._watching_port():
            self._writer.restart(survey.servos)
        if self.inherited or not self._started:
            self._started, self.inherited = True, bool(self._writer.holding)
        return survey.findings

    def want(self, torque: bool) -> None:
        """Announce a write, so that torque off overtakes whatever is being waited for."""
        if self._wanted and not torque:
            self.port.urgent.set()
        self._wanted = torque

    def release(self) -> None:
        """Stop sparing servos that an earlier run left holding."""
        self.inherited = False

    def write(self, goals: Goals, now: float) -> None:
        if not self.port.is_open:
            self._powered &= goals.torque
            return
        with self._watching_port():
            if goals.torque and self._wanted:
                self._drive(goals, now)
            elif self._started and not self.inherited:
                self._torque_off()  # On every tick, because no one answers it.

    def _torque_off(self) -> None:
        self.port.urgent.clear()
        self._powered = self.inherited = False
        self._writer.cut()

    def _torque_off_if_urgent(self) -> None:
        if self.port.urgent.is_set():
            self._torque_off()

    def _drive(self, goals: Goals, now: float) -> None:
        writer = self._writer
        if self._outage or (self._latched and not self._powered):
            return
        if len(writer.armed) < len(self._drives):
            excluded = {fault.joint for fault in self._latched.values()}
            measured = {
                device: ticks
                for device in self._reader.order
                if device not in writer.armed
                and (self._drives[device].name not in excluded or device in writer.holding)
                and (ticks := self._reader.tracks[device].ticks) is not None
            }
            for device in [device for device in measured if device not in writer.holding]:
                if finding := self._drives[device].out_of_reach(measured[device]):
                    self._latch(finding)
                    del measured[device]
            if measured and (self._powered or not self._latched):
                self._arm(measured, now)
        if self._wanted:
            writer.write(goals.positions, now)

    def _arm(self, measured: dict[int, int], now: float) -> None:
        failed = self._writer.arm(measured, now, lambda: self._wanted)
        for device, register in failed.items():
            problem = f"does not take the setting of its register {register.address}"
            self._exclude(self._drives[device], "servo_refuses", problem, "run `fusedwalk doctor`")
        if not self._wanted or (failed and not (self._powered or self.inherited)):
            self._torque_off()
        elif not failed:
            self._powered, self.inherited = True, False

    def read(self, tick: int, now: float) -> Readings:
        if not self.port.is_open and self._started and now >= self._reopen_at:
            # Unasked, so that an emergency stop or a fall reaches the servos as soon as it can.
            self._reopen_at = now + _REOPEN_TIME
            with suppress(PortError):
                self.port.open()
        if self.port.is_open and self._started:
            with self._watching_port():
                self._read(now)
        if self._old_decoding_of is not None and now >= self._recheck_at:
            self._follow_calibration(self._old_decoding_of, now)
        return self._readings(tick, now)

    def _follow_calibration(self, firmware: Board, now: float) -> None:
        """Once the old gyro scale is cleared, the next must be measured on the right decoding."""
        self._recheck_at = now + _RECHECK_TIME
        stored = corrections.stored_in(self._calibration)
        if not stored.first_scale and self._reader.board is not None:
            self._reader.board = corrections.corrected(firmware, self._robot, stored)
            self._old_decoding_of = None

    def _read(self, now: float) -> None:
        reader = self._reader
        healths, silent = reader.read(now)
        for device, health in healths.items():
            self._check_health(self._drives[device], health, now)
        if reader.imu_at == now and reader.imu is not None and not reader.imu.servo_power:
            problem, fix = "the board has cut the servos' power", "release its reset button"
            self._latch(Finding("error", "servo_power", problem, fix))
            self._outage, self._powered, self.inherited = True, False, False
        elif silent in self._drives:
            self._exclude(
                self._drives[silent], "servo_silent", "stopped answering", "check its cable"
            )
        elif silent == BOARD_ID:
            problem = "the board stopped answering"
            self._latch(Finding("error", "board_silent", problem, "check its power and cable"))
        if reader.silent_ticks > max(3.0, _OUTAGE * self._rate) and not self._outage:
            problem, fix = "nothing on the servo bus answers", "check its power and first cable"
            self._latch(Finding("error", "bus_silent", problem, fix))
            self._outage = True

    def _check_health(self, drive: Drive, health: Answer, now: float) -> None:
        family, alarms = drive.family, drive.family.alarms(health)
        has_gains = health.get(family.gains) == family.gain_word(drive.p_register)
        as_set = family.is_driving(health) and has_gains
        lost = drive.id in self._writer.armed and not as_set
        self._warnings.pop(drive.id, None)
        self._high_supply.pop(drive.id, None)
        if warning := high_supply(drive, health):
            self._high_supply[drive.id] = warning.as_fault()
            alarms &= ~family.voltage_alarm
        if alarms & ~family.voltage_alarm or (alarms and lost):
            self._latch(shutdown(drive, alarms))
            if not family.is_driving(health):  # One that still can should help to stand.
                self._writer.disarm(drive.id)
                # Left on, a Feetech would jump to its last goal as soon as it has cooled.
                self._wire.group_write(family.torque, {drive.id: 0})
        elif alarms:  # Steps make the supply dip, and the battery has a check of its own.
            self._warnings[drive.id] = shutdown(drive, alarms).as_fault()
        elif lost:
            problem = "lost its torque or its gains, as when its power dips"
            self._exclude(drive, "servo_restarted", problem, "check its cable and the supply")
        self._check_heat_and_load(drive, health, now)

    def _check_heat_and_load(self, drive: Drive, health: Answer, now: float) -> None:
        """A servo that protects itself drops the robot, so that must be seen coming."""
        degrees = health.get(drive.family.temperature)
        if degrees > drive.hottest - (_COOLED if drive.id in self._hot else TOO_HOT):
            message = (
                f"{drive} is at {degrees} °C, and shuts down above {drive.hottest} °C; "
                f"let it cool to {drive.hottest - _COOLED} °C"
            )
            self._hot[drive.id] = Fault("servo_hot", message, joint=drive.name)
        else:
            self._hot.pop(drive.id, None)
        if not drive.family.is_straining(health):
            self._straining.pop(drive.id, None)
        elif now - self._straining.setdefault(drive.id, now) >= _STRAIN_TIME:
            message = f"{drive} is near its limit, and will cut its output; take the load off it"
            fault = Fault("servo_strained", message, joint=drive.name)
            self._warnings.setdefault(drive.id, fault)

    def _exclude(self, drive: Drive, code: str, problem: str, fix: str) -> None:
        self._writer.disarm(drive.id)
        self._latch(Finding("error", code, f"{drive} {problem}", fix, drive.name))

    def _latch(self, finding: Finding) -> None:
        self._latched.setdefault((finding.code, finding.joint), finding.as_fault())

    @contextmanager
    def _watching_port(self) -> Iterator[None]:
        try:
            yield
        except PortError as error:
            self._outage = True
            self._latch(Finding("error", "port", error.problem, error.fix))

    def _faults(self) -> list[Fault]:
        latched, warnings = list(self._latched.values()), list(self._warnings.values())[:1]
        passing = [*self._hot.values(), *list(self._high_supply.values())[:1]]
        if self._powered:
            return latched + passing + [structs.replace(fault, action="warn") for fault in warnings]
        faults = [structs.replace(fault, action="relax") for fault in latched + warnings]
        faults += passing
        return [*faults, _HOLDING] if self.inherited else faults

    def _readings(self, tick: int, now: float) -> Readings:
        """What was never read is not a number. A servo named as silent no longer counts for `age`,
        so that the gait can still balance the robot to a stop."""
        reader, imu = self._reader, self._reader.imu
        times = [reader.tracks[device].at for device in reader.order or reader.tracks]
        if not self._robot.has_separate_imu:
            times.append(reader.imu_at)
        tracks = reader.tracks.values()
        known = all(track.ticks is not None for track in tracks)
        return Readings(
            tick=tick,
            t=now,
            gyro=imu.gyro if imu else _UNKNOWN,
            accel=imu.accel if imu else _UNKNOWN,
            positions=[
                nan if track.ticks is None else drive.to_angle(track.ticks)
                for drive, track in zip(self._drives.values(), tracks, strict=True)
            ],
            voltage=reader.voltage,
            temperatures=[track.temperature for track in tracks] if known else [],
            age=now - min(times),
            faults=self._faults(),
        )
