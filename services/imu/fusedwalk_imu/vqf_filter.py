"""VQF (Laidig and Seel, Information Fusion 2023), for uneven time steps."""

from typing import Any

import numpy as np

from fusedwalk_common.rotations import GRAVITY, IDENTITY, Quat, Vec3

try:
    from vqf import VQF
except ImportError:  # It has no wheel for Linux on ARM, or for the newest Python.
    VQF = None

INSTALLED = VQF is not None

_MEASURED_BIAS_SIGMA = 0.0015  # rad/s. A robot that creeps in its joints looks still.


class Vqf:
    """Bias at rest is learnt outside, and faster; VQF follows what changes in motion."""

    def __init__(self, period: float, time_constant: float, attitude: Quat, settled: bool) -> None:
        self._period = period
        self._time_constant = time_constant
        self._gyro, self._accel = np.zeros(3), np.zeros(3)
        # Writing through these takes half the time.
        self._gyro_view: Any = self._gyro.data
        self._accel_view: Any = self._accel.data
        self._filter = self._new_filter()
        state = self._filter.state
        state["gyrQuat"] = list(attitude)
        if settled:  # As if gravity had pointed this way for ever.
            b, a = VQF.filterCoeffs(time_constant, period)
            state["accLpState"] = [0.0] * 4 + VQF.filterInitialState(GRAVITY, b, a).tolist()
            state["lastAccLp"] = [0.0, 0.0, GRAVITY]
        self._filter.state = state

    def _new_filter(self) -> Any:
        return VQF(
            self._period,
            tauAcc=self._time_constant,
            restBiasEstEnabled=False,
            magDistRejectionEnabled=False,
        )

    def set_time_constant(self, seconds: float) -> None:
        if seconds == self._time_constant:
            return
        self._time_constant = seconds
        old = self._filter.state
        if np.isnan(old["accLpState"][0]):  # Still a plain mean, which VQF cannot convert.
            self._filter = self._new_filter()
            self._filter.state = old
        else:
            self._filter.setTauAcc(seconds)

    def step(self, gyro: Vec3, accel: Vec3 | None, dt: float) -> Quat:
        """The attitude `dt` seconds on, from rad/s and m/s² in the sensor's frame."""
        # Its period is fixed, so a longer step is a faster turn.
        stretch, vqf, g, a = dt / self._period, self._filter, self._gyro_view, self._accel_view
        g[0], g[1], g[2] = gyro[0] * stretch, gyro[1] * stretch, gyro[2] * stretch
        vqf.updateGyr(self._gyro)
        if accel is not None:
            a[0], a[1], a[2] = accel
            vqf.updateAcc(self._accel)
        w, x, y, z = vqf.getQuat6D().tolist()
        return (w, x, y, z)

    def bias_was_measured(self, axes: list[bool], all_known: bool) -> None:
        """The gyro now comes without bias on these axes."""
        bias = self._filter.getBiasEstimate()[0]
        bias[axes] = 0.0
        self._filter.setBiasEstimate(bias, _MEASURED_BIAS_SIGMA if all_known else -1.0)

    def __reduce__(self) -> tuple[Any, ...]:
        return _resumed, (self._period, self._time_constant, self._filter.state)


def _resumed(period: float, time_constant: float, state: Any) -> Vqf:
    twin = Vqf(period, time_constant, IDENTITY, settled=False)
    twin._filter.state = state
    return twin
