"""Starting the bus in stages: the port, the board, the servos' power, each servo, and the speed.

It switches the servos' power on, and writes to no servo unless it is told to clear their alarms.
"""

from collections.abc import Sequence
from itertools import product
from pathlib import Path

from fusedwalk_actuators.device import corrections, servo_checks
from fusedwalk_actuators.device.boards import BOARD_ID, BOARDS, POWER, Board
from fusedwalk_actuators.device.findings import Finding
from fusedwalk_actuators.device.joints import Drive
from fusedwalk_actuators.device.port import PortError
from fusedwalk_actuators.device.reader import tick_request
from fusedwalk_actuators.device.wire import MODEL, Answer, Wire
from fusedwalk_common.robot import Robot

_TIMEOUT = 0.03  # s. Enough for an adapter's factory latency of 16 ms.
_POWER_TRIES = 5
_POWER_TIME = 0.1  # s
_SLOW_ROUND_TRIP = 0.008  # s
_TURNAROUND = 60e-6  # s that each device takes to begin its answer
_COMMON_BAUDS = (57600, 1_000_000, 2_000_000, 3_000_000)


class Survey:
    """`calibration` is the path of imu.toml, on which a board's decoding depends."""

    def __init__(
        self,
        robot: Robot,
        drives: Sequence[Drive],
        wire: Wire,
        rate: float,
        calibration: Path | None = None,
    ) -> None:
        self._robot, self._wire, self._rate = robot, wire, rate
        self.drives = {drive.id: drive for drive in drives}  # Fitted, where the servo answered.
        self.stored = corrections.stored_in(calibration)
        self._booting = False
        self.findings: list[Finding] = []
        self.firmware: Board | None = None
        self.board: Board | None = None  # The same, with the user's corrections.
        self.switched_power_on = False
        self.servos: dict[int, Answer] = {}  # By id, the whole table of each that answered.
        self.round_trip = 0.0  # s, without the time on the wire
        self._steady_round_trip = 0.0  # The same, once the driver has removed the return delay.

    def run(self, clear_alarms: bool = False) -> None:
        port, hardware = self._wire.port, self._robot.hardware
        try:
            if not port.is_open:
                port.open()
            port.timeout = port.gap = max(_TIMEOUT, hardware.timeout)
            if port.is_lockstep_emulator:
                port.timeout = 10 * _TIMEOUT  # A busy machine must not look like a fault.
            self._note("port", f"{port.path} is open at {port.baud} baud")
            if hardware.board == "none" or (self._find_board() and self._switch_power_on()):
                self._read_servos(list(self.drives.values()))
                if clear_alarms:
                    self._clear_alarms()
                self._check_servos()
                self._check_speed()
            self.findings += corrections.check(self.firmware, self._robot, self.stored)
        except PortError as error:
            self._fail("port", error.problem, error.fix)

    def _note(self, code: str, message: str) -> None:
        self.findings.append(Finding("ok", code, message))

    def _fail(self, code: str, problem: str, fix: str) -> bool:
        self.findings.append(Finding("error", code, problem, fix))
        return False

    def _find_board(self) -> bool:
        wire, kind = self._wire, self._robot.hardware.board
        answer = wire.read(BOARD_ID, MODEL)
        if answer is None:
            problem = f"the {kind} board (id {BOARD_ID}) does not answer"
            bauds = dict.fromkeys((wire.port.baud, *_COMMON_BAUDS))
            if place := wire.locate(product(bauds, (1, 2), (BOARD_ID,))):
                fix = "set `protocol = {1}`, `baud = {0}` and its `board` in robot.toml"
                return self._fail("board_silent", f"{problem} as set up", fix.format(*place))
            return self._fail("board_silent", problem, "check its power, cable and firmware")
        self.firmware = BOARDS.get((wire.protocol, answer.get(MODEL)))
        if self.firmware is None:
            problem = f"the board has the unknown model number {answer.get(MODEL):#06x}"
            return self._fail("board_model", problem, 'flash its firmware, or use `board = "none"`')
        self.board = corrections.corrected(self.firmware, self._robot, self.stored)
        self._note("board", f"the board is {self.board.name}")
        return True

    def _switch_power_on(self) -> bool:
        wire = self._wire
        for attempt in range(_POWER_TRIES + 1):
            answer = wire.read(BOARD_ID, POWER)
            if answer is not None and answer.get(POWER) == 1:
                self._note("servo_power", "the servos have power")
                return True
            if attempt < _POWER_TRIES:
                wire.write(BOARD_ID, POWER, 1)
                self._booting = self.switched_power_on = True
                wire.port.pause(_POWER_TIME)
        problem = "the board answers, but does not switch the servos' power on"
        return self._fail("servo_power", problem, "check the battery, the switch and the fuse")

    def _read_servos(self, drives: Sequence[Drive]) -> None:
        """One by one, so that a silent servo hides no other."""
        for drive in drives:
            self.servos.pop(drive.id, None)
            answer = self._wire.read(drive.id, drive.family.whole)
            if answer is None and self._booting:
                self._booting = False
                self._wire.port.pause(drive.family.boot_time)
                answer = self._wire.read(drive.id, drive.family.whole)
            if answer is not None:
                self.servos[drive.id], self.drives[drive.id] = answer, drive.fitted(answer)

    def _clear_alarms(self) -> None:
        # Never one that still carries the robot.
        down = [
            drive
            for drive in self.drives.values()
            if (state := self.servos.get(drive.id))
            and drive.family.alarms(state)
            and not drive.family.is_driving(state)
        ]
        for family in dict.fromkeys(drive.family for drive in down):
            family.clear_alarms(
                self._wire, {d.id: self.servos[d.id] for d in down if d.family is family}
            )
            self._booting = True
        self._read_servos(down)

    def _check_servos(self) -> None:
        drives, states, found = list(self.drives.values()), self.servos, list[Finding]()
        ids = {joint.id for joint in self._robot.joints if joint.id is not None}
        for device, state in states.items():
            drive = self.drives[device]
            found += servo_checks.check_servo(drive, state, self._robot.voltage, ids - {device})
        supply = [finding for finding in found if finding.code == "supply_voltage"]
        supply.sort(key=lambda finding: finding.level != "error")
        found = [finding for finding in found if finding not in supply[1:]]  # They share one.
        old = {finding.joint for finding in found if finding.code == "servo_firmware"}
        found += (f for f in servo_checks.check_firmware(drives, states) if f.joint not in old)
        missing = [drive for drive in drives if drive.id not in states]
        # At another speed, an emergency stop could not reach the servos that are driving.
        search = not any(self.drives[i].family.is_driving(state) for i, state in states.items())
        found += servo_checks.explain_missing(self._wire, missing, list(states), search)
        if not states:
            fix = "check their power and first cable, and `protocol` and `baud` in robot.toml"
            self._fail("servos_silent", "no servo answers", fix)
            found = [finding for finding in found if "but" in finding.message.split()]
        elif not any(finding.level == "error" for finding in found):
            self._note("servos", f"all {len(states)} servos answer, in position mode, no alarms")
        self.findings += found

    def _check_speed(self) -> None:
        wire, port = self._wire, self._wire.port
        times = []
        for device in list(self.servos)[:1] * 8:
            started = port.now()
            if wire.read(device, MODEL, tries=1):
                times.append(port.now() - started)
        if not times:
            return
        # The least, because a busy computer only ever adds to it.
        self.round_trip = max(0.0, min(times) - port.wire_time(16 if wire.protocol == 1 else 27))
        first, state = next(iter(self.servos.items()))
        register = self.drives[first].family.return_delay
        delay = 2e-6 * state.get(register) if register else 0.0
        self._steady_round_trip = (
            0.0 if port.is_lockstep_emulator else max(0.0, self.round_trip - delay)
        )
        took = f"a round trip takes {1000 * self.round_trip:.1f} ms"
        cycle = self._cycle_time()
        timer = port.latency_timer()
        if self.round_trip > _SLOW_ROUND_TRIP or (timer or 0) > 2:
            problem = f"{took}: the USB adapter's latency timer holds answers back"
            fix = f"run `echo 1 | sudo tee {port.timer_path}`, or install the udev rule in deploy/"
            if timer is None:
                fix = "set the latency timer to 1 ms in the adapter's driver, or change adapters"
            self._fail("bus_latency", problem, fix)
        elif cycle > 0.9 / self._rate:
            problem = (
                f"a tick's packets take {1000 * cycle:.1f} ms at {port.baud} baud, "
                f"too long for {self._rate:g} Hz"
            )
            fix = f"raise the servos' `baud`, or lower --rate to {int(0.9 / cycle)} or less"
            self._fail("bus_slow", problem, fix)
        else:
            self._note("bus_speed", f"{took}, and a tick's packets {1000 * cycle:.1f} ms")

    def _cycle_time(self) -> float:
        """Of a tick's reads and its write. Each read after the first costs a round trip too."""
        wire, drives = self._wire, list(self.drives.values())
        wanted = tick_request(self.board, drives, drives[0].id)
        size, seconds = wire.framing + sum(1 + d.family.goal.size for d in drives) + 3, 0.0
        for number, (reading, batch) in enumerate(wire.batches(wanted)):
            size += (
                wire.framing + 2 + len(batch) * (2 * wire.protocol + 1 if reading == "bulk" else 1)
            )
            size += sum(wire.framing + span.size for span in batch.values())
            seconds += len(batch) * _TURNAROUND + (self._steady_round_trip if number else 0.0)
        return wire.port.wire_time(size) + seconds
