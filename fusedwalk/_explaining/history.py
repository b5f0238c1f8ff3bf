"""The seconds before a fall, tick by tick and as arrays."""

from collections.abc import Iterator, Sequence
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fusedwalk._runtime.recording.format import Setup
from fusedwalk._runtime.recording.reader import Recording
from fusedwalk_common.body import Body
from fusedwalk_common.bus import topics
from fusedwalk_common.commands import StepTiming
from fusedwalk_common.falls import Direction
from fusedwalk_common.messages import Goals, Sensors
from fusedwalk_common.model import Array
from fusedwalk_common.rotations import (
    IDENTITY,
    Quat,
    Vec3,
    from_rotation_vector,
    multiply,
    rotate,
)
from fusedwalk_common.state import Fault, State
from fusedwalk_common.vectors import ZERO, scaled, subtract

CALM = 0.1  # rad off the expected tilt, within which a robot is in no trouble

_CALM_TIME = 0.8  # s
_TROUBLE = 2.0  # s before the fall that say nothing of its usual lean
_QUIET = 0.5  # rad/s, of the deviation
_LONGEST_TICK = 0.1  # s for which one sample of the gyro may stand


def size(vectors: Array) -> Array:
    lengths: Array = np.linalg.norm(vectors, axis=-1)
    return lengths


def direction(ahead: float, left: float) -> Direction:
    if abs(ahead) >= abs(left):
        return "forward" if ahead > 0.0 else "backward"
    return "left" if left > 0.0 else "right"


def towards(way: Direction) -> str:
    return way if way.endswith("ward") else f"to the {way}"


class Tick(NamedTuple):
    """One read, and what came of it. Vectors are in the trunk frame."""

    sensors: Sensors
    state: State  # The newest. It is an earlier tick's while the gait is away.
    goals: Goals | None  # The newest.
    attitude: Quat
    gyro: Vec3
    accel: Vec3
    setup: Setup
    waited: int  # Ticks by which the gait's newest answer is late.
    plan: StepTiming | None  # A team's own, for the step under way.

    @property
    def faults(self) -> list[Fault]:
        return self.state.faults if self.state.tick == self.sensors.tick else self.sensors.faults


def ticks(recording: Recording, body: Body) -> Iterator[Tick]:
    """Where a tick has no state, the gyro carries the attitude on from the last one."""
    reports, writes = recording.stream(topics.STATE), recording.stream(topics.GOALS)
    answers = recording.stream(topics.PLAN)
    state, goals, attitude, bias, t = State(tick=-1), None, IDENTITY, ZERO, 0.0
    plans: dict[int, StepTiming] = {}
    answered: int | None = None
    for moment, sensors, setup in recording.lead(recording.stream(topics.SENSORS)):
        for _, report, _ in reports.until(moment):
            state = report.state
            plans |= {each.step: each for each in report.commands if isinstance(each, StepTiming)}
        for _, plan, _ in answers.until(moment):
            if plan.external and plan.timing is not None:
                plans[plan.timing.step] = plan.timing
        plans = {step: plan for step, plan in plans.items() if 0 <= step - state.step < 10}
        answered = next((n for kind, n in sensors.journal[::-1] if kind == "targets"), answered)
        waited = 0 if answered is None else max(0, sensors.tick - 1 - answered)
        for write in writes.until(moment):
            goals = write.message
        read, calibration = sensors.readings, setup.calibration
        scale = calibration.gyro_scale(read.imu_temperature)
        mounting = body.mounted(calibration.mounting)
        gyro, accel = scaled(scale, rotate(mounting, read.gyro)), rotate(mounting, read.accel)
        if state.tick == sensors.tick:
            attitude, accel, bias = state.quaternion, state.accel, subtract(gyro, state.gyro)
        else:
            dt = min(max(0.0, sensors.t - t), _LONGEST_TICK)
            attitude = multiply(attitude, from_rotation_vector(scaled(dt, subtract(gyro, bias))))
        t, gyro = sensors.t, subtract(gyro, bias)
        yield Tick(
            sensors, state, goals, attitude, gyro, accel, setup, waited, plans.get(state.step)
        )


class History:
    """Ticks up to the fall, and their signals on an even grid of times `t`.

    `deviation` is the pitch and roll beyond those that the gait expects, `upset` its size,
    and `sway` its rate.
    """

    def __init__(self, some: Sequence[Tick]) -> None:
        self.ticks = some
        self.period = 1.0 / min(some[-1].setup.rate, 100.0)
        self.read_at: Array = np.array([tick.sensors.t for tick in some])
        count = max(2, round((self.read_at[-1] - self.read_at[0]) / self.period))
        self.t: Array = self.read_at[-1] - self.period * np.arange(count, -1, -1)
        quaternions = np.array([tick.attitude for tick in some])
        turns = np.einsum("ij,ij->i", quaternions[1:], quaternions[:-1])
        quaternions[1:] *= np.cumprod(np.where(turns < 0.0, -1.0, 1.0))[:, None]  # q is −q too.
        self.to_world = _matrices(self.sampled(quaternions))
        self.gyro = self.sampled([tick.gyro for tick in some])
        self.accel = self.sampled([tick.accel for tick in some])
        self.positions = self.sampled([tick.sensors.readings.positions for tick in some])
        self.goals = self.sampled([(t.goals or t.sensors.readings).positions for t in some])
        self.voltage = self.sampled([[tick.sensors.readings.voltage] for tick in some])[:, 0]
        up = self.to_world[:, 2]  # In the trunk frame.
        self.pitch, self.roll = np.arcsin(np.clip((-up[:, 0], up[:, 1]), -1.0, 1.0))
        planes = [(tick.state.feedback.sagittal, tick.state.feedback.lateral) for tick in some]
        expected = self.sampled([(pitch.expected, roll.expected) for pitch, roll in planes])
        self.deviation: Array = np.column_stack((self.pitch, self.roll)) - expected
        # A robot with a tilted IMU or wrong zeros leans all the time, and is calm at that.
        lean = np.median(self.deviation[self.t <= max(self.t[0], self.t[-1] - _TROUBLE)], axis=0)
        lean *= size(lean) < 2.0 * CALM
        self.upset: Array = np.minimum(size(self.deviation), size(self.deviation - lean))
        self.sway: Array = self.rate(self.smoothed(self.deviation, 0.06))
        self.allow_for(1.0)

    def allow_for(self, roughness: float) -> None:
        """Count so many times `CALM` as calm, and find the `onset`, when it was last calm.

        A robot that never was calm has been in trouble from the start.
        """
        self._roughness, needed = roughness, self.samples(_CALM_TIME)
        calm = np.convolve(self.upset < roughness * CALM, np.ones(needed))
        self.onset = float(self.t[np.flatnonzero(calm >= needed).max(initial=0)])

    def between(self, before: float, after: float = inf) -> NDArray[np.bool_]:
        """Which of `t` are at most so many seconds before and after the onset."""
        return (self.t >= self.onset - before) & (self.t <= self.onset + after)

    def ticks_between(self, before: float, after: float = inf) -> list[Tick]:
        return [tick for tick in self.ticks if -before <= tick.sensors.t - self.onset <= after]

    def was_quiet(self, t: float) -> bool:
        """Whether the robot moved as it should until just before this time."""
        before = (self.t > t - 0.5) & (self.t < t - 0.08)
        sway, upset = size(self.sway[before]), self.upset[before]
        sway, upset = sway / self._roughness, upset / self._roughness
        return bool(before.any() and sway.mean() < _QUIET and upset.max() < 1.5 * CALM)

    def side(self, t: float, level: Array) -> Direction:
        """Where a level vector points, as the robot faced at that time."""
        x, y, _ = (*level, 0.0) @ self.to_world[np.searchsorted(self.t, t)]
        return direction(x, y)

    def sampled(self, rows: Sequence[Sequence[float]] | Array) -> Array:
        """A row for each tick becomes one for each of `t`."""
        return np.column_stack([np.interp(self.t, self.read_at, x) for x in np.transpose(rows)])

    def samples(self, seconds: float) -> int:
        return max(1, round(seconds / self.period))

    def smoothed(self, signal: Array, seconds: float) -> Array:
        """Along the first axis, by a bell of this width, and without delay."""
        windows = self.windows(signal, seconds)
        bell = np.hanning(windows.shape[-1] + 2)[1:-1]
        mean: Array = windows @ (bell / bell.sum())
        return mean

    def running_median(self, signal: Array, seconds: float) -> Array:
        median: Array = np.median(self.windows(signal, seconds), axis=-1)
        return median

    def windows(self, signal: Array, seconds: float) -> Array:
        """A new last axis holds the samples around each."""
        half = self.samples(seconds / 2.0)
        padded = np.pad(signal, [(half, half)] + [(0, 0)] * (signal.ndim - 1), mode="reflect")
        return np.lib.stride_tricks.sliding_window_view(padded, 2 * half + 1, axis=0)

    def rate(self, signal: Array) -> Array:
        slope: Array = np.gradient(signal, self.period, axis=0)
        return slope


def _matrices(quaternions: Array) -> Array:
    w, x, y, z = (quaternions / np.linalg.norm(quaternions, axis=1, keepdims=True)).T
    rows = [
        [1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)],
        [2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)],
        [2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)],
    ]
    return np.moveaxis(np.array(rows), 2, 0)
