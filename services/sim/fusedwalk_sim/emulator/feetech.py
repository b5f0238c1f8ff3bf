"""The control table of a Feetech STS servo, from the memory table in Feetech's wiki.

How it ramps and protects itself follows the reconstruction of its firmware in the repository
0o8o0-blip/sts3215-firmware.
"""

from math import copysign, sqrt
from typing import ClassVar

from fusedwalk_common.filters import approach
from fusedwalk_sim.emulator.packets import SYNC_READ
from fusedwalk_sim.emulator.servos import ServoDevice

_DUTY_PER_RAD = 0.166  # for each unit of P, as Rhoban's BAM measured it
_SAVED = (*range(40), 85, 86)  # The addresses that are loaded from EEPROM at power-on.
_RECENTRE = 128
_RAMP_UNIT = 100  # ticks/s²
_COOLING = 5  # °C below its limit, under which a hot servo resumes


def _sign_and_magnitude(value: int, bit: int) -> int:
    return min(abs(value), (1 << bit) - 1) | (value < 0) << bit


def _plain(word: int, bit: int) -> int:
    magnitude = word & (1 << bit) - 1
    return -magnitude if word >> bit & 1 else magnitude


class ServoSTS(ServoDevice):
    protocol, group_reads, answers_reboot = 1, (SYNC_READ,), False
    FACTORY_BAUD = 1_000_000
    SIZE, RAM, READ_ONLY = 87, range(40, 56), (range(5), range(56, 80))
    MODELS: ClassVar = {"STS3215": 777, "STS3235": 2057, "STS3250": 2825}
    REGISTERS: ClassVar = {
        "major_firmware": (0, 1), "firmware": (1, 1), "byte_order": (2, 1), "model": (3, 2),
        "id": (5, 1), "status_level": (8, 1), "min_position": (9, 2), "max_position": (11, 2),
        "max_temperature": (13, 1), "max_voltage": (14, 1), "min_voltage": (15, 1),
        "max_torque": (16, 2), "phase": (18, 1), "shutdown": (19, 1), "p": (21, 1), "d": (22, 1),
        "i": (23, 1), "resolution": (30, 1), "homing_offset": (31, 2), "operating_mode": (33, 1),
        "holding_torque": (34, 1), "overload_time": (35, 1), "overload_torque": (36, 1),
        "torque": (40, 1), "profile_acceleration": (41, 1), "goal": (42, 2),
        "profile_velocity": (46, 2), "torque_limit": (48, 2), "lock": (55, 1), "position": (56, 2),
        "velocity": (58, 2), "load": (60, 2), "voltage": (62, 1), "temperature": (63, 1),
        "hardware_error": (65, 1), "max_acceleration": (85, 1), "acceleration_factor": (86, 1),
    }  # fmt: skip
    EEPROM: ClassVar = {
        "major_firmware": 3, "firmware": 10, "status_level": 1, "max_position": 4095,
        "max_temperature": 70, "max_voltage": 140, "min_voltage": 40, "max_torque": 1000,
        "phase": 12, "shutdown": 44, "p": 32, "d": 32, "resolution": 1, "holding_torque": 20,
        "overload_time": 200, "overload_torque": 80, "max_acceleration": 50,
        "acceleration_factor": 1,
    }  # fmt: skip

    def __init__(self, name: str, device_id: int, baud: int) -> None:
        self._unsaved: dict[int, int] = {}  # By address, the byte that power-off brings back.
        self._relaxed_at = 0.0
        self._ramped, self._ramped_speed = 0.0, 0.0  # The target on its way: ticks, and ticks/s.
        self.eeprom_writes = 0
        super().__init__(name, device_id, baud)
        if name == "STS3215":  # The one for 7.4 V.
            self["max_voltage"] = 80

    @property
    def return_delay(self) -> float:
        return 0.0

    @property
    def answers_writes(self) -> bool:
        return bool(self["status_level"])

    @property
    def answers_reads(self) -> bool:
        return True

    @property
    def powered(self) -> bool:
        halted = self.errors & self["shutdown"] & (self.HEAT | self.VOLTAGE)
        return self["torque"] == 1 and bool(self["torque_limit"]) and not halted

    @property
    def p_gain(self) -> float:
        """The simulator cannot cap one servo's duty, so an overload lowers the gain instead."""
        return self["p"] * (self["holding_torque"] / 100 if self.errors & self.OVERLOAD else 1.0)

    @property
    def target(self) -> int:
        return round(self._ramped) if self._ramp else self._goal()

    def run(self, dt: float) -> None:
        gap = self._goal() - self._ramped
        stoppable = copysign(sqrt(2.0 * self._ramp * abs(gap)), gap)
        self._ramped_speed = approach(self._ramped_speed, stoppable, self._ramp * dt)
        self._ramped += self._ramped_speed * dt
        if not (self.powered and self._ramp):
            self._ramped, self._ramped_speed = self._ticks, 0.0

    def _take_up_ramp(self) -> None:
        """At power-on and when its acceleration is written, but not when 85 or 86 is."""
        asked, most = self["profile_acceleration"], self["max_acceleration"]
        self._ramp = _RAMP_UNIT * (min(asked, most or asked) or most * self["acceleration_factor"])

    def _goal(self) -> int:
        if not self["profile_velocity"] and not self["phase"] & 8:
            return self._ticks  # In this phase, speed 0 means stop.
        return self._mirrored(self._turn + _plain(self["goal"], 15) - self._offset())

    def set_offset(self, ticks: int) -> None:
        self["homing_offset"] = _sign_and_magnitude(ticks, 11)

    def error_byte(self, error: int) -> int:
        return self.errors  # It has no bits for a bad request.

    def sense(self, ticks: int, speed: float, voltage: float, temperature: float, t: float) -> None:
        self.errors &= ~self.VOLTAGE
        super().sense(ticks, speed, voltage, temperature, t)
        if self["temperature"] + _COOLING < self["max_temperature"]:
            self.errors &= ~self.HEAT
        duty = _DUTY_PER_RAD * self["p"] * (self.target - ticks) * self.STEP * self.powered
        self["load"] = _sign_and_magnitude(round(1000 * min(max(duty, -1.0), 1.0)), 10)
        if 100 * abs(duty) <= self["overload_torque"] or _plain(self["velocity"], 15):
            self._relaxed_at = t
        elif t - self._relaxed_at > self["overload_time"] / 100:
            self.trip(self.OVERLOAD)

    def trip(self, cause: int) -> None:
        self.errors |= cause  # Torque Enable stays as it is.

    def reboot(self) -> None:
        for address, byte in self._unsaved.items():
            self.table[address] = byte
        self._unsaved.clear()
        super().reboot()
        self.id = self["id"]
        self["lock"], self["torque_limit"], self["goal"] = 1, self["max_torque"], 0
        self._take_up_ramp()

    def accept(self, address: int, size: int, before: bytes) -> int:
        if self.covers("goal", address, size):
            goal = _plain(self["goal"], 15)
            self["goal"] = min(max(goal, self["min_position"]), self["max_position"])
        if self["torque"] == _RECENTRE:
            self.set_offset(self._mirrored(self._ticks) % 4096 - 2048)
            self["torque"] = before[self.REGISTERS["torque"][0]]
            self._fold()
        if error := super().accept(address, size, before):
            return error
        if self.covers("profile_acceleration", address, size):
            self._take_up_ramp()
        for written in set(_SAVED).intersection(range(address, address + size)):
            if self["lock"]:
                self._unsaved.setdefault(written, before[written])
            else:
                self._unsaved.pop(written, None)
                self.eeprom_writes += 1
        if not self["torque"]:
            self.errors &= ~self.OVERLOAD
        return 0

    def _torque_comes_on(self) -> None:
        self._ramped, self._ramped_speed = self._ticks, 0.0
        if not self["phase"] & 16:
            self._fold()

    def _fold(self) -> None:
        self._turn = (self._mirrored(self._ticks) + self._offset()) // 4096 * 4096
        self._count()

    def _count(self) -> None:
        count = self._mirrored(self._ticks) + self._offset() - self._turn
        self["position"] = _sign_and_magnitude(count if self["phase"] & 16 else count % 4096, 15)

    def _velocity(self, speed: float) -> int:
        fifties = round(speed / self.STEP / 50)
        return _sign_and_magnitude(fifties * (50 if self["phase"] & 4 else 1), 15)

    def _offset(self) -> int:
        return -_plain(self["homing_offset"], 11)

    def _is_reversed(self) -> bool:
        return bool(self["phase"] & 0x80)
