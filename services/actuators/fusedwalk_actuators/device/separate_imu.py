"""Takes the samples of an IMU that is not on the servo bus into each tick's readings."""

from collections import deque
from math import isfinite, nan

from msgspec import structs

from fusedwalk_actuators.device.boards import Decoding
from fusedwalk_actuators.device.imus import Sample
from fusedwalk_common.messages import ImuSample, Readings
from fusedwalk_common.rotations import Vec3
from fusedwalk_common.state import Fault

_FRESH = 0.025  # s. An IMU has its own clock, so a tick may pass without a sample.
_SILENCE = 0.14  # s
_UNPUBLISHED = "no samples come from the separate IMU; start the program that publishes them"
_AS_IT_IS = Decoding(1.0, 1.0)


class SeparateImu:
    def __init__(self, correction: Decoding = _AS_IT_IS) -> None:
        self._correction = correction
        self._new: deque[Sample | ImuSample] = deque(maxlen=100)
        self._last: Sample | None = None
        self._at = 0.0

    @property
    def has_news(self) -> bool:
        return bool(self._new)

    def take(self, sample: Sample | ImuSample) -> None:
        if isfinite(sum(sample.gyro) + sum(sample.accel)):
            self._new.append(sample)

    def merge(self, readings: Readings, trouble: str = _UNPUBLISHED) -> Readings:
        """The mean of the tick's samples, so that a fast IMU does not alias the steps' shocks.

        `trouble` is the message for when samples are missing.
        """
        if self._new:
            gyro, accel = self._correction.apply(
                _mean([sample.gyro for sample in self._new]),
                _mean([sample.accel for sample in self._new]),
            )
            self._last = Sample(gyro, accel, self._new[-1].temperature)
            self._at = readings.t
            self._new.clear()
        last, age = self._last, readings.t - self._at
        if last is None or age > _SILENCE:
            # The actuators do not start without good readings, and a warning does not latch.
            fault = Fault("imu_silent", trouble, "stop" if last else "warn")
            readings = structs.replace(readings, faults=[*readings.faults, fault])
        if last is None:  # A board's own IMU must not stand in: it has another mounting.
            return structs.replace(readings, gyro=(nan, nan, nan), accel=(nan, nan, nan))
        return structs.replace(
            readings,
            gyro=last.gyro,
            accel=last.accel,
            imu_temperature=last.temperature,
            age=max(readings.age, age if age > _FRESH else 0.0),
        )


def _mean(vectors: list[Vec3]) -> Vec3:
    x, y, z = (sum(axis) / len(vectors) for axis in zip(*vectors, strict=True))
    return (x, y, z)
