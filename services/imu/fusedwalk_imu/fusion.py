"""From gyro and accelerometer in one frame to that frame's attitude, on a robot or from a file."""

from collections.abc import Sequence
from math import hypot
from typing import Final

from fusedwalk_common.copying import Copyable
from fusedwalk_common.parameters.imu import Imu as Settings
from fusedwalk_common.rotations import GRAVITY, IDENTITY, Quat, Vec3, normalise
from fusedwalk_common.vectors import norm, scaled, subtract
from fusedwalk_imu import vqf_filter
from fusedwalk_imu.complementary import Complementary, Gains
from fusedwalk_imu.rest import RestBias

_WEIGHTLESS: Final = 0.2 * GRAVITY
# A hop's weightlessness cancels against its landing, and a longer one does not.
_LONGEST_FLIGHT: Final = 0.3  # s


def levelling(up: Vec3) -> Quat:
    """The rotation without fused yaw that takes this direction to the z axis."""
    x, y, z = up
    w = hypot(x, y, z) + z
    return normalise((w, y, -x, 0.0)) if hypot(w, x, y) > 1e-9 else (0.0, 1.0, 0.0, 0.0)


class Fusion(Copyable):
    """The chosen estimator, behind the learning of the gyro's bias.

    Samples come every `period` seconds: the gyro in rad/s and the accelerometer in m/s², both in
    one frame. `attitude` is the rotation from that frame to a level one.
    """

    def __init__(self, settings: Settings, period: float) -> None:
        self.settings = settings
        self.rest = RestBias(settings.rest_tolerance)
        self.gyro: Vec3 = (0.0, 0.0, 0.0)  # Scaled and without bias.
        self._period = period
        self.restart()

    @property
    def estimator(self) -> str:
        """The one that really runs."""
        return self.settings.estimator if vqf_filter.INSTALLED else "complementary"

    def restart(self) -> None:
        """Take the attitude from the next samples. The gyro keeps its bias."""
        self.attitude = IDENTITY
        self._filter: Complementary | vqf_filter.Vqf | None = None
        self._weightless = 0.0
        self.rest.interrupt()

    def configure(self, settings: Settings) -> None:
        """Take new settings without a jump in the attitude."""
        before, self.settings = self.estimator, settings
        self.rest.tolerance = settings.rest_tolerance
        if self.estimator != before:
            self.continue_from(self.attitude)
        elif isinstance(self._filter, Complementary):
            self._filter.gains = Gains(settings.gain, settings.bias_gain)
        elif self._filter is not None:
            self._filter.set_time_constant(settings.vqf_time)

    def continue_from(self, attitude: Quat) -> None:
        """Trust this attitude, and go on from it. Before the first sample it does nothing."""
        if self._filter is not None:
            self._start(attitude, settled=True)

    def _start(self, attitude: Quat, settled: bool) -> None:
        p, self.attitude = self.settings, attitude
        if self.estimator == "vqf":
            self._filter = vqf_filter.Vqf(self._period, p.vqf_time, attitude, settled)
        else:
            self._filter = Complementary(Gains(p.gain, p.bias_gain), attitude, settled)
        self._filter.bias_was_measured([True] * 3, self.rest.known)

    def learn_bias(
        self,
        gyro: Vec3,
        accel: Vec3,
        dt: float,
        positions: Sequence[float] = (),
        starting: bool = False,
    ) -> None:
        """Call it before `step`. `starting` vouches that a steady rate is no turn."""
        axes = self.rest.step(gyro, accel, dt, positions, starting)
        if axes is not None and self._filter is not None:
            self._filter.bias_was_measured(axes, self.rest.known)

    def step(self, gyro: Vec3, accel: Vec3 | None, dt: float, scale: float = 1.0) -> Quat:
        """The attitude `dt` seconds on. Without `accel`, it goes by the gyro alone."""
        self.gyro = gyro = scaled(scale, subtract(gyro, self.rest.bias))
        if accel is not None:
            self._weightless = self._weightless + dt if norm(accel) < _WEIGHTLESS else 0.0
            if self._filter is None and not self._weightless:
                self._start(levelling(accel), settled=False)
            elif self._weightless > _LONGEST_FLIGHT:
                accel = None
        if self._filter is not None:
            self.attitude = self._filter.step(gyro, accel, dt)
        return self.attitude
