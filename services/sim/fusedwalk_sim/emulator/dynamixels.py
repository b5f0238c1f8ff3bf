"""The control tables of the Dynamixel families, from their pages in ROBOTIS's e-Manual."""

from math import radians, tau
from typing import ClassVar

from fusedwalk_sim.emulator.device import NO_ACCESS, OUT_OF_RANGE
from fusedwalk_sim.emulator.servos import ServoDevice

_RPM = tau / 60  # rad/s
_PROTOCOL_1_REGISTERS = {
    "model": (0, 2), "firmware": (2, 1), "id": (3, 1), "return_delay": (5, 1),
    "min_position": (6, 2), "max_position": (8, 2), "max_temperature": (11, 1),
    "min_voltage": (12, 1), "max_voltage": (13, 1), "max_torque": (14, 2), "status_level": (16, 1),
    "shutdown": (18, 1), "torque": (24, 1), "p": (28, 1), "goal": (30, 2),
    "profile_velocity": (32, 2), "torque_limit": (34, 2), "position": (36, 2), "velocity": (38, 2),
    "voltage": (42, 1), "temperature": (43, 1),
}  # fmt: skip


class _Classic(ServoDevice):
    """An alarm zeroes the Torque Limit, and leaves Torque Enable as it is."""

    RAM = range(24, 36)
    SPEED_UNIT: ClassVar = 0.111 * _RPM

    @property
    def powered(self) -> bool:
        return bool(self["torque"] and self["torque_limit"])

    def sense(self, ticks: int, speed: float, voltage: float, temperature: float, t: float) -> None:
        self.errors &= self.OVERLOAD  # The other alarms last as long as their cause.
        super().sense(ticks, speed, voltage, temperature, t)

    def trip(self, cause: int) -> None:
        self.errors |= cause
        if cause & self["shutdown"]:
            self["torque_limit"] = 0

    def reboot(self) -> None:
        super().reboot()
        self["p"], self["torque_limit"] = 32, self["max_torque"]

    def accept(self, address: int, size: int, before: bytes) -> int:
        if self.covers("torque_limit", address, size) and self["torque_limit"]:
            self.errors &= ~self.OVERLOAD
        return super().accept(address, size, before)

    def _velocity(self, speed: float) -> int:
        return min(1023, round(abs(speed) / self.SPEED_UNIT)) | (speed < 0) << 10


class ServoV1(_Classic):
    """An MX on protocol 1.0."""

    protocol, reboots = 1, False
    SIZE, READ_ONLY = 74, (range(3), range(36, 47))
    DUTY_PER_RAD = 0.158
    SPEED_UNIT = 0.114 * _RPM
    MODELS: ClassVar = {"MX-64": 310, "MX-106": 320, "MX-28": 29}
    REGISTERS: ClassVar = _PROTOCOL_1_REGISTERS | {
        "drive_mode": (10, 1), "d": (26, 1), "i": (27, 1), "torque_control": (70, 1),
        "profile_acceleration": (73, 1),
    }  # fmt: skip
    EEPROM: ClassVar = {
        "firmware": 41, "return_delay": 250, "max_position": 4095, "max_temperature": 80,
        "min_voltage": 60, "max_voltage": 160, "max_torque": 1023, "status_level": 2,
        "shutdown": 36,
    }  # fmt: skip

    @property
    def powered(self) -> bool:
        # A slave obeys only its master's cable, and torque control only a goal torque, which is 0.
        return super().powered and not (self._drive_mode() & 2 or self["torque_control"])

    def reboot(self) -> None:
        super().reboot()
        self["torque_control"] = self["profile_acceleration"] = 0

    def _drive_mode(self) -> int:
        return self["drive_mode"] if self["model"] == 320 else 0

    def _is_reversed(self) -> bool:
        return bool(self._drive_mode() & 1)


class _Potentiometer(_Classic):
    STEP, CENTRE, FACTORY_BAUD = radians(300) / 1023, 512, 1_000_000

    def _count(self) -> None:
        self["position"] = min(max(self._ticks, 0), 1023)

    def _fold(self) -> None:
        self._count()


class ServoAX(_Potentiometer):
    protocol, reboots, group_reads = 1, False, ()
    SIZE, READ_ONLY = 50, (range(3), range(36, 47))
    MODELS: ClassVar = {"AX-12A": 12, "AX-18A": 18}
    REGISTERS: ClassVar = _PROTOCOL_1_REGISTERS | {"margins": (26, 2), "other_slope": (29, 1)}
    EEPROM: ClassVar = {
        "firmware": 24, "return_delay": 250, "max_position": 1023, "max_temperature": 70,
        "min_voltage": 60, "max_voltage": 140, "max_torque": 1023, "status_level": 2,
        "shutdown": 36,
    }  # fmt: skip

    @property
    def p_gain(self) -> float:
        """A slope counts as the power of two below it. The softer of the two directions is used."""
        return 1024 / (1 << max(self["p"], self["other_slope"], 2).bit_length() - 1)

    def reboot(self) -> None:
        super().reboot()
        self["margins"], self["other_slope"] = 0x0101, 32


class ServoXL320(_Potentiometer):
    protocol = 2
    SIZE, RAM, READ_ONLY = 53, range(24, 37), (range(3), range(37, 51))
    OVERLOAD, HEAT, VOLTAGE = 0x01, 0x02, 0x04
    MODELS: ClassVar = {"XL-320": 350}
    REGISTERS: ClassVar = {
        "model": (0, 2), "firmware": (2, 1), "id": (3, 1), "return_delay": (5, 1),
        "min_position": (6, 2), "max_position": (8, 2), "operating_mode": (11, 1),
        "max_temperature": (12, 1), "min_voltage": (13, 1), "max_voltage": (14, 1),
        "max_torque": (15, 2), "status_level": (17, 1), "shutdown": (18, 1), "torque": (24, 1),
        "d": (27, 1), "i": (28, 1), "p": (29, 1), "goal": (30, 2), "profile_velocity": (32, 2),
        "torque_limit": (35, 2), "position": (37, 2), "velocity": (39, 2), "voltage": (45, 1),
        "temperature": (46, 1), "hardware_error": (50, 1),
    }  # fmt: skip
    EEPROM: ClassVar = {
        "firmware": 30, "return_delay": 250, "max_position": 1023, "operating_mode": 2,
        "max_temperature": 65, "min_voltage": 60, "max_voltage": 90, "max_torque": 1023,
        "status_level": 2, "shutdown": 3,
    }  # fmt: skip


class ServoV2(ServoDevice):
    """One of the X series, or an MX on protocol 2.0."""

    protocol = 2
    SIZE, RAM, READ_ONLY = 147, range(64, 120), (range(7), range(120, 147))
    DUTY_PER_RAD = 4096 / (tau * 128 * 885)
    MODELS: ClassVar = {
        "XM430-W350": 1020, "XM430-W210": 1030, "MX-28": 30, "MX-64": 311, "MX-106": 321,
        "XH540-W270": 1100, "XH540-W150": 1110, "XM540-W270": 1120, "XM540-W150": 1130,
        "XL430-W250": 1060, "2XL430-W250": 1090, "XL330-M288": 1200, "XC330-T181": 1210,
        "XC330-T288": 1220, "XC330-M181": 1230, "XC330-M288": 1240,
    }  # fmt: skip
    REGISTERS: ClassVar = {
        "model": (0, 2), "firmware": (6, 1), "id": (7, 1), "return_delay": (9, 1),
        "drive_mode": (10, 1), "operating_mode": (11, 1), "secondary_id": (12, 1),
        "homing_offset": (20, 4), "max_temperature": (31, 1), "max_voltage": (32, 2),
        "min_voltage": (34, 2), "max_torque": (36, 2), "max_position": (48, 4),
        "min_position": (52, 4), "startup": (60, 1), "shutdown": (63, 1), "torque": (64, 1),
        "status_level": (68, 1), "hardware_error": (70, 1), "d": (80, 2), "i": (82, 2),
        "p": (84, 2), "feedforward": (88, 4), "watchdog": (98, 1), "torque_limit": (100, 2),
        "profile_acceleration": (108, 4), "profile_velocity": (112, 4), "goal": (116, 4),
        "velocity": (128, 4), "position": (132, 4), "voltage": (144, 2), "temperature": (146, 1),
    }  # fmt: skip
    EEPROM: ClassVar = {
        "firmware": 45, "return_delay": 250, "operating_mode": 3, "secondary_id": 255,
        "max_temperature": 80, "max_voltage": 160, "min_voltage": 95, "max_torque": 885,
        "max_position": 4095, "shutdown": 52,
    }  # fmt: skip
    _FACTORY_P: ClassVar = {
        1020: 800, 1030: 800, 1060: 640, 1090: 640, 1200: 400, 1210: 900, 1220: 900, 1240: 1100,
    }  # fmt: skip
    _EXPIRED = 0xFF  # The watchdog's −1.

    def __init__(self, name: str, device_id: int, baud: int) -> None:
        super().__init__(name, device_id, baud)
        if "330-M" in name:
            self["min_voltage"], self["max_voltage"], self["max_temperature"] = 35, 70, 70
        elif "330-T" in name or "XL430" in name:
            self["min_voltage"], self["max_voltage"], self["max_temperature"] = 60, 140, 70

    @property
    def powered(self) -> bool:
        return bool(self["torque"] and self["torque_limit"]) and not self["drive_mode"] & 2

    @property
    def secondary_id(self) -> int | None:
        return self["secondary_id"] if self["secondary_id"] <= 252 else None

    def reboot(self) -> None:
        super().reboot()
        self["p"], self["status_level"] = self._FACTORY_P.get(self["model"], 850), 2
        self["torque_limit"], self["torque"] = self["max_torque"], self["startup"] & 1

    def accept(self, address: int, size: int, before: bytes) -> int:
        if address < self.RAM.start and before[self.REGISTERS["torque"][0]]:
            return NO_ACCESS
        if self.covers("watchdog", address, size) and self["firmware"] < 38:
            return NO_ACCESS
        if self.covers("goal", address, size) and self["watchdog"] == self._EXPIRED:
            return OUT_OF_RANGE
        error = super().accept(address, size, before)
        if self.errors & self["shutdown"]:
            self["torque"] = 0  # Only a reboot ends a shutdown.
        return error

    def _goal_brings_torque(self) -> bool:
        return bool(self["drive_mode"] & 8)

    def _torque_comes_on(self) -> None:
        follows = self["goal"] == self["position"] and self.limp_goal_follows
        self._fold()
        if follows:
            self["goal"] = self["position"]

    def _count(self) -> None:
        # It counts across turns, from the last start or torque-on, and then adds the offset.
        self["position"] = self._mirrored(self._ticks) - self._turn + self._offset()

    def _velocity(self, speed: float) -> int:
        return round(speed / (0.229 * _RPM))

    def _offset(self) -> int:
        return self["homing_offset"] if -1024 <= self["homing_offset"] <= 1024 else 0

    def _is_reversed(self) -> bool:
        return bool(self["drive_mode"] & 1)
