"""What the servos' currents do: they heat the motors, and make the battery sag and drain."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fusedwalk_common.model import Array
from fusedwalk_common.servos import Servo

AMBIENT = 25.0  # °C
CUT_OUT = 80.0  # °C at which a servo switches its torque off, as a Dynamixel does

# No vendor publishes a thermal model. ROBOTIS advises a lasting load of at most a fifth of the
# stall torque, so that load settles a little below the usual limits. The time constant follows
# from the heat capacity of an MX-106's 153 g.
_RATED_SHARE = 0.2
_RATED_RISE = 40.0  # K
_HEAT_TIME = 1200.0  # s
_RESTART = 70.0  # °C to which a servo must cool before it works again

_STANDBY = 0.02  # Of the stall current: 0.1 A for an MX-106, as in the ROBOTIS e-Manual.
# A lithium polymer battery's open-circuit voltage, in that at the start, by the charge used.
_USED, _OPEN_CIRCUIT = (0.0, 0.8, 0.95, 1.0, 1.05), (1.0, 0.94, 0.85, 0.76, 0.4)


class Heat:
    """Each motor is one mass, heated by its current squared and cooled by the air."""

    def __init__(self, servos: Sequence[Servo]) -> None:
        rated = np.array([_RATED_SHARE * servo.stall_torque(servo.voltage) for servo in servos])
        self._rise_per_square = _RATED_RISE / rated**2
        self.temperatures: Array = np.full(len(servos), AMBIENT)  # °C
        self.cut_out = np.zeros(len(servos), dtype=bool)

    def step(self, mean_squares: Array, dt: float) -> None:
        """`mean_squares` are those of the motors' torques over the last `dt` seconds (N²·m²)."""
        settled = AMBIENT + self._rise_per_square * mean_squares
        self.temperatures = self.temperatures + (settled - self.temperatures) * (dt / _HEAT_TIME)
        self.cut_out = self.temperatures >= np.where(self.cut_out, _RESTART, CUT_OUT)


@dataclass(frozen=True)
class Battery:
    resistance: float  # Ω, with its cables
    capacity: float  # A·h


class Supply:
    """A battery under the servos' load. `voltage` is that at its terminals."""

    def __init__(self, battery: Battery, voltage: float, servos: Sequence[Servo]) -> None:
        self._battery = battery
        self._standby = _STANDBY * sum(s.voltage / s.resistance for s in servos)
        self._per_kt = np.array([1.0 / servo.kt for servo in servos])
        self._volts_per_torque = np.array([servo.resistance / servo.kt for servo in servos])
        self.full = voltage  # Without load, at the start.
        self.used = 0.0  # The share of the capacity.
        self.voltage = voltage - battery.resistance * self._standby

    def draw(self, stalled: Array, motor: Array, dt: float) -> None:
        """Run for `dt` s. `stalled` are the torques (N·m) that the duties would give at rest."""
        # A bridge draws its motor's current for the share of the time that it is on. What braking
        # gives back is lost.
        watts = np.maximum(stalled * self._volts_per_torque * motor, 0.0) @ self._per_kt
        current = self._standby + float(watts) / self.voltage
        self.used += current * dt / (3600.0 * self._battery.capacity)
        open_circuit = self.full * float(np.interp(self.used, _USED, _OPEN_CIRCUIT))
        self.voltage = max(0.2 * self.full, open_circuit - self._battery.resistance * current)
