"""Cuts what a walking robot sensed and was told into short windows on an even grid."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from random import Random
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from fusedwalk_common.model import Array
from fusedwalk_common.rotations import Quat, Vec3

PERIOD = 0.01  # s, of the grid, whatever the robot's rate
# In periods. Filters and the delay reach beyond a window's core, into its neighbours'.
LEAD_IN, CORE, TAIL = 22, 152, 8
LENGTH = LEAD_IN + CORE + TAIL
MOST_WINDOWS = 42  # Those of the exercise. More would repeat them, so time and memory end here.

_LONGEST_GAP = 0.035  # s without a read that is bridged, unless the ticks themselves are longer


class Tick(NamedTuple):
    """The IMU's values are in its own frame, before any mounting."""

    t: float
    positions: list[float]
    goals: list[float]  # Those that answer this read.
    voltage: float
    gyro: Vec3
    accel: Vec3
    imu_to_world: Quat


@dataclass(frozen=True)
class Windows:
    """Each array is windows by LENGTH, and then by joints or axes."""

    positions: Array
    goals: Array  # Their mean over the period that follows each read.
    voltage: Array
    gyro: Array
    accel: Array
    imu_to_world: Array  # Rotation matrices.

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, which: Array | slice) -> "Windows":
        return Windows(*(getattr(self, field.name)[which] for field in fields(self)))

    def mounted(self, imu_to_trunk: Quat) -> "Windows":
        turn = Rotation.from_quat(np.roll(imu_to_trunk, -1)).as_matrix().T
        imu = (self.gyro @ turn, self.accel @ turn, self.imu_to_world @ turn)
        return Windows(self.positions, self.goals, self.voltage, *imu)


def seconds_of(count: int) -> float:
    return count * CORE * PERIOD


def cut(ticks: Iterable[Tick | None], period: float) -> Iterator[Windows]:
    """One window at a time. None breaks the walk, and `period` is the robot's own (s)."""
    run: list[Tick] = []
    for tick in ticks:
        if tick is None or (
            run and not 0.0 < tick.t - run[-1].t <= max(_LONGEST_GAP, 1.5 * period)
        ):
            run = []
        if tick is None:
            continue
        run.append(tick)
        if tick.t - run[0].t >= (LENGTH - 1e-3) * PERIOD:
            yield _on_grid(run, period)
            run = [kept for kept in run if kept.t - run[0].t >= (CORE - 1e-3) * PERIOD]


def choose(windows: Iterable[Windows]) -> tuple[Windows | None, int]:
    """At most MOST_WINDOWS, each with the same chance and in their order, and how many came."""
    kept: dict[int, Windows] = {}
    random, count = Random(0), 0
    for count, window in enumerate(windows, start=1):
        if len(kept) == MOST_WINDOWS and random.randrange(count) < MOST_WINDOWS:
            del kept[random.choice(list(kept))]
        if len(kept) < MOST_WINDOWS:
            kept[count] = window
    if not kept:
        return None, 0
    parts = ([getattr(window, f.name) for window in kept.values()] for f in fields(Windows))
    return Windows(*map(np.concatenate, parts)), count


def _on_grid(run: list[Tick], period: float) -> Windows:
    t, positions, goals, voltage, gyro, accel, attitudes = map(np.array, zip(*run, strict=True))
    edges = t[0] + PERIOD * np.arange(LENGTH + 1)
    # An estimator turns by each rate for the whole tick before it, and so runs half a tick early.
    attitudes = Rotation.from_quat(np.roll(attitudes, -1, axis=1)).as_matrix()
    sensed = [resampled(t, values, edges[:-1]) for values in (voltage[:, None], gyro, accel)]
    joints = [resampled(t, positions, edges[:-1]), held_means(t, goals, edges)]
    parts = [*joints, *sensed, resampled(t + 0.5 * period, attitudes, edges[:-1])]
    return Windows(*(part[None] for part in parts))


def resampled(t: Array, values: Array, at: Array) -> Array:
    columns = [np.interp(at, t, column) for column in values.reshape(len(t), -1).T]
    return np.column_stack(columns).reshape(len(at), *values.shape[1:])


def held_means(t: Array, values: Array, edges: Array) -> Array:
    """The means between these edges of a signal that holds each value until the next."""
    integral = np.cumsum(np.diff(t)[:, None] * values[:-1], axis=0)
    integral = np.concatenate([np.zeros_like(values[:1]), integral])
    return np.diff(resampled(t, integral, edges), axis=0) / np.diff(edges)[:, None]


def smoothing(order: int = 0, width: float = 0.02, stride: int = 4) -> Array:
    """A matrix from a window to samples of its core: a Gaussian mean, or a derivative of that.

    Every term of an equation goes through the same one, so that a linear equation still holds.
    """
    x = (np.arange(LENGTH) - np.arange(LEAD_IN, LEAD_IN + CORE, stride)[:, None]) * PERIOD / width
    bell = np.exp(-0.5 * x**2)
    bell /= bell.sum(axis=1, keepdims=True)
    kernel: Array = bell * (1.0, x / width, (x**2 - 1.0) / width**2)[order]
    return np.asarray(kernel - (order > 0) * bell * kernel.sum(axis=1, keepdims=True))


def samples(values: Array, order: int = 0) -> Array:
    """The smoothed samples of all windows, one after another."""
    flat = _KERNELS[order] @ values.reshape(*values.shape[:2], -1)
    return flat.reshape(-1, *values.shape[2:])


_KERNELS = [smoothing(order) for order in range(3)]
