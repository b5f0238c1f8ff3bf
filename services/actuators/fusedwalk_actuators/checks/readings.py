"""Checks each read of the robot, and puts what is wrong into words."""

from math import isfinite
from typing import Final

from msgspec import structs

from fusedwalk_actuators.checks.spikes import SpikeFilter
from fusedwalk_common.copying import Copyable
from fusedwalk_common.messages import Readings, Targets
from fusedwalk_common.parameters.actuators import Safety
from fusedwalk_common.robot import Robot
from fusedwalk_common.rotations import GRAVITY
from fusedwalk_common.state import Fault

_COOLING: Final = 7.0  # °C below the limit before a hot servo may walk again
_RECHARGED: Final = 1.04  # The same for the battery, which recovers a little at rest.
_WARM: Final = 5.0  # °C below the limit, from which a warning is given
_WEAK: Final = 1.05  # The same for the battery, in its limit.
_VOLTAGE_SMOOTHING: Final = 0.3  # s. A step's current makes the voltage dip.
_LARGEST: Final = 1e4  # No sensor reads more, in any of our units.


class ReadingsCheck(Copyable):
    """Keeps nonsense out of the readings, and watches the servos' heat and the battery."""

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self._count = len(robot.joints)
        self._nominal = robot.voltage
        self._good: Readings | None = None
        self._spikes = SpikeFilter()
        self._bad_time = 0.0
        self._hot: list[int] = []
        self._battery_low = False
        self.voltage = robot.voltage  # V, smoothed

    @property
    def has_pose(self) -> bool:
        """Whether the joints have ever been read."""
        return self._good is not None

    def check(self, p: Safety, readings: Readings, dt: float) -> tuple[Readings, list[Fault]]:
        """The readings, with the last good values for nonsense or a spike, and the faults."""
        last = self._good
        good = self._is_sensible(readings)
        if good and last is not None and readings.age == 0.0 and p.check_sensors > 0.5:
            good = not self._spikes.is_spike(last, readings, dt)
        if good:
            self._bad_time = 0.0
            if readings.age == 0.0:
                self._good = readings
                share = 1.0 if last is None else dt / (_VOLTAGE_SMOOTHING + dt)
                self.voltage += share * (readings.voltage - self.voltage)
        else:
            self._bad_time += dt
            readings = structs.replace(
                last or self._at_rest(), tick=readings.tick, t=readings.t, age=self._bad_time,
                faults=readings.faults, resets=readings.resets, interval=readings.interval,
            )  # fmt: skip
        if readings.imu_temperature is not None and not isfinite(readings.imu_temperature):
            readings = structs.replace(readings, imu_temperature=None)

        faults = list(readings.faults)
        if len(readings.temperatures) > 0:
            self._check_heat(p.max_temperature, readings.temperatures, faults)
        least = p.low_battery * self._nominal * (_RECHARGED if self._battery_low else 1.0)
        self._battery_low = self.voltage < least
        if self._battery_low:
            message = f"the battery is low, at {self.voltage:.1f} V; it needs {least:.1f} V to walk"
            faults.append(Fault("low_battery", message))
        elif self.voltage < _WEAK * least:
            message = (
                f"the battery is down to {self.voltage:.1f} V; at {least:.1f} V the walk stops"
            )
            faults.append(Fault("weak_battery", message, "warn"))
        return readings, faults

    def _is_sensible(self, readings: Readings) -> bool:
        gx, gy, gz = readings.gyro
        ax, ay, az = readings.accel
        total = abs(gx) + abs(gy) + abs(gz) + abs(ax) + abs(ay) + abs(az) + abs(readings.voltage)
        for position in readings.positions:
            total += abs(position)
        return len(readings.positions) == self._count and total < _LARGEST

    def _check_heat(self, limit: float, temperatures: list[float], faults: list[Fault]) -> None:
        cool, was_hot = limit - _COOLING, self._hot
        hot: list[int] = []
        for i in range(min(self._count, len(temperatures))):
            temperature = temperatures[i]
            if temperature >= cool and (temperature >= limit or i in was_hot):
                hot.append(i)
                name = self._robot.joint_names[i]
                message = f"{name} is overheating, at {temperature:.0f} °C; "
                faults.append(
                    Fault("overheated", f"{message}let it cool to {cool:.0f} °C", joint=name)
                )
            elif temperature >= limit - _WARM:
                name = self._robot.joint_names[i]
                message = f"{name} is at {temperature:.0f} °C; at {limit:.0f} °C the walk stops"
                faults.append(Fault("warm_servo", message, "warn", name))
        self._hot = hot

    def _at_rest(self) -> Readings:
        robot = self._robot
        return Readings(
            tick=0,
            t=0.0,
            gyro=(0.0, 0.0, 0.0),
            accel=(0.0, 0.0, GRAVITY),
            positions=[joint.zero for joint in robot.joints],
            voltage=robot.voltage,
        )


def are_valid(targets: Targets, count: int) -> bool:
    """Whether the gait's targets are numbers, for `count` joints."""
    a, b, c, d, e, f = targets.support
    weight = a + b + c + d + e + f
    total = weight + targets.tilt
    for position in targets.positions:
        total += position
    return len(targets.positions) == count and weight > 0.0 and isfinite(total)
