"""What the servos' currents do: they heat the motors, and make the battery sag and drain."""

from itertools import pairwise
from typing import Final

from fusedwalk_common.copying import Copyable
from fusedwalk_common.servos import Servo

AMBIENT: Final = 25.0  # °C
CUT_OUT: Final = 80.0  # °C at which a servo switches its torque off, as a Dynamixel does

# No vendor publishes a thermal model. ROBOTIS advises a lasting load of at most a fifth of the
# stall torque, so that load settles a little below the usual limits. The time constant follows
# from the heat capacity of an MX-106's 153 g.
_RATED_SHARE: Final = 0.2
_RATED_RISE: Final = 40.0  # K
_HEAT_TIME: Final = 1200.0  # s
_RESTART: Final = 70.0  # °C to which a servo must cool before it works again

_STANDBY: Final = 0.02  # Of the stall current: 0.1 A for an MX-106, as in the ROBOTIS e-Manual.
# A lithium polymer battery's open-circuit voltage, in that at the start, by the charge used.
_DISCHARGE = [(0.0, 1.0), (0.8, 0.94), (0.95, 0.85), (1.0, 0.76), (1.05, 0.4)]


def rated_torque(servo: Servo) -> float:
    """What a servo can carry without end (N·m)."""
    return _RATED_SHARE * servo.stall_torque(servo.voltage)


class Heat(Copyable):
    """Each motor is one mass, heated by its current squared and cooled by the air."""

    def __init__(self, servos: list[Servo]) -> None:
        self._rise_per_square = [_RATED_RISE / rated_torque(servo) ** 2 for servo in servos]
        self.temperatures = [AMBIENT] * len(servos)  # °C
        self.cut_out = [False] * len(servos)

    def step(self, mean_squares: list[float], dt: float) -> None:
        """`mean_squares` are those of the motors' torques over the last `dt` seconds (N²·m²)."""
        temperatures, cut_out = list(self.temperatures), list(self.cut_out)
        for i in range(len(temperatures)):
            settled = AMBIENT + self._rise_per_square[i] * mean_squares[i]
            temperatures[i] += (settled - temperatures[i]) * (dt / _HEAT_TIME)
            cut_out[i] = temperatures[i] >= (_RESTART if cut_out[i] else CUT_OUT)
        self.temperatures, self.cut_out = temperatures, cut_out


class Supply(Copyable):
    """A battery of some Ω and A·h under the servos' load. `voltage` is that at its terminals."""

    def __init__(
        self, resistance: float, capacity: float, voltage: float, servos: list[Servo]
    ) -> None:
        self._resistance, self._charge = resistance, 3600.0 * capacity
        self._standby = _STANDBY * sum([servo.voltage / servo.resistance for servo in servos])
        self._watts_per_square = [servo.resistance / servo.kt**2 for servo in servos]
        self._level = 1.0
        self.full = voltage  # Without load, at the start.
        self.used = 0.0  # The share of the capacity.
        self.voltage = voltage - resistance * self._standby

    def draw(self, stalled: list[float], motor: list[float], dt: float) -> None:
        """Run for `dt` s. `stalled` are the torques (N·m) that the duties would give at rest."""
        # A bridge passes on the power duty·V·I. What braking gives back is lost.
        watts = 0.0
        for i in range(len(motor)):
            watts += max(0.0, stalled[i] * motor[i]) * self._watts_per_square[i]
        current = self._standby + watts / self.voltage
        self.used += current * dt / self._charge
        self.voltage = max(0.2 * self.full, self._level * self.full - self._resistance * current)

    def discharge(self) -> None:
        """Bring the open-circuit voltage up to date with the charge used."""
        for (start, high), (end, low) in pairwise(_DISCHARGE):
            if self.used >= start:
                self._level = high + (low - high) * min(1.0, (self.used - start) / (end - start))
