"""What all emulated servos have in common. Each family's control table is in a file of its own."""

from math import tau
from typing import ClassVar

from fusedwalk_sim.emulator.device import NO_ACCESS, OVER_LIMIT, Device

_ALERT = 0x80


class ServoDevice(Device):
    """`ticks` are the shaft's, counted on across turns, before any of the servo's settings."""

    MODELS: ClassVar[dict[str, int]]  # The first stands in for servos that are not listed.
    DUTY_PER_RAD: ClassVar[float | None] = None  # For a unit of P, where models count otherwise.
    STEP: ClassVar = tau / 4096  # rad
    CENTRE: ClassVar = 2048
    FACTORY_BAUD: ClassVar = 57600
    RAM: ClassVar[range]  # The addresses that power-off clears.
    READ_ONLY: ClassVar[tuple[range, ...]]
    EEPROM: ClassVar[dict[str, int]]  # Factory values.
    VOLTAGE: ClassVar = 0x01  # The bits of a hardware error.
    HEAT: ClassVar = 0x04
    OVERLOAD: ClassVar = 0x20

    def __init__(self, name: str, device_id: int, baud: int) -> None:
        super().__init__(device_id, baud)
        self["model"] = self.MODELS.get(name, next(iter(self.MODELS.values())))
        self["id"] = device_id
        for register, value in self.EEPROM.items():
            self[register] = value
        self.forced_temperature: int | None = None
        self.limp_goal_follows = False  # Some firmware overwrites the goal while torque is off.
        self.errors = 0
        self._ticks = self.CENTRE
        self._turn = 0  # The ticks of the whole turns that the shaft had when its count last began.
        self.reboot()

    @property
    def return_delay(self) -> float:
        return 2e-6 * self["return_delay"]

    @property
    def answers_writes(self) -> bool:
        return self["status_level"] >= 2

    @property
    def answers_reads(self) -> bool:
        return self["status_level"] >= 1

    @property
    def powered(self) -> bool:
        """Whether the motor is driven."""
        return bool(self["torque"])

    @property
    def p_gain(self) -> float:
        return self["p"]

    @property
    def target(self) -> int:
        """The shaft's ticks to which the motor drives. It never takes a short cut over the wrap."""
        return self._mirrored(self._turn + self["goal"] - self._offset())

    def error_byte(self, error: int) -> int:
        """Protocol 1.0 carries the alarms themselves, and 2.0 only an alert."""
        alarms = self.errors if self.protocol == 1 else _ALERT * bool(self.errors)
        return super().error_byte(error) | alarms

    def read(self, address: int, size: int) -> tuple[int, bytes]:
        if "hardware_error" in self.REGISTERS:
            self["hardware_error"] = self.errors
        return super().read(address, size)

    def run(self, dt: float) -> None:
        """Let `dt` seconds pass, in which a ramp may move the target."""

    def sense(self, ticks: int, speed: float, voltage: float, temperature: float, t: float) -> None:
        """rad/s, V, °C and s."""
        self._ticks = ticks
        self._count()
        self["velocity"] = self._velocity(-speed if self._is_reversed() else speed)
        self["voltage"] = min(255, round(10 * voltage))
        forced = self.forced_temperature
        self["temperature"] = round(temperature) if forced is None else forced
        if not self["min_voltage"] <= self["voltage"] <= self["max_voltage"]:
            self.trip(self.VOLTAGE)
        if self["temperature"] > self["max_temperature"]:
            self.trip(self.HEAT)
        if self.limp_goal_follows and not self["torque"]:
            self["goal"] = self["position"]

    def trip(self, cause: int) -> None:
        """Raise an alarm, and shut down if the servo is set to."""
        self.errors |= cause
        if cause & self["shutdown"]:
            self["torque"] = 0

    def reboot(self) -> None:
        self.table[self.RAM.start : self.RAM.stop] = bytes(len(self.RAM))
        self.errors = 0
        self._fold()
        self["goal"] = self["position"]

    def accept(self, address: int, size: int, before: bytes) -> int:
        if any(address < part.stop and part.start < address + size for part in self.READ_ONLY):
            return NO_ACCESS
        if self.covers("goal", address, size):
            if not self["min_position"] <= self["goal"] <= self["max_position"]:
                return OVER_LIMIT
            if self._goal_brings_torque():
                self["torque"] = 1
        if self["torque"] and not before[self.REGISTERS["torque"][0]]:
            self._torque_comes_on()
        self.id = self["id"]
        return 0

    def _goal_brings_torque(self) -> bool:
        return True  # Users report this; a driver has to be safe either way.

    def _torque_comes_on(self) -> None:
        self._fold()

    def _fold(self) -> None:
        self._turn = self._mirrored(self._ticks) // 4096 * 4096
        self._count()

    def _count(self) -> None:
        self["position"] = self._mirrored(self._ticks) % 4096

    def _velocity(self, speed: float) -> int:
        raise NotImplementedError

    def _offset(self) -> int:
        return 0

    def _is_reversed(self) -> bool:
        return False

    def _mirrored(self, ticks: int) -> int:
        return 2 * self.CENTRE - ticks if self._is_reversed() else ticks
