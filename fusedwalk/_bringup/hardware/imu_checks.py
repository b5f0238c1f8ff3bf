"""Judges an IMU's units and mounting from its samples: rows of t, gyro and accelerometer."""

from collections.abc import Iterator
from itertools import pairwise
from math import acos, degrees, pi

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from fusedwalk_actuators.device.findings import Finding
from fusedwalk_common.model import Array
from fusedwalk_common.rotations import GRAVITY, from_rotation_vector, rotate

_MOST_BIAS = 0.1  # rad/s
_MOST_TILT = 25.0  # degrees
_SCALE_TOLERANCE = 0.05
_WINDOW = 0.3  # s for which a pose must be still
_LEAST_PAUSES = 4
_LEANING = 0.15  # The sine of the least lean that has a direction.
_NOISE = 0.006  # rad, at least, in a measured change of gravity's direction
_AXES = ("roll (x)", "pitch (y)", "yaw (z)")
_AGAIN = "run it again, with leans of 30°, a wide twist, and a pause in each pose"


def at_rest(samples: Array) -> Iterator[Finding]:
    """The robot is upright and still."""
    gyro, accel = samples[:, 1:4], samples[:, 4:7]
    if not np.ptp(samples[:, 1:], axis=0).any():
        yield Finding("error", "imu_frozen", "the IMU repeats one sample", "check it and its cable")
        return
    gravity = accel.mean(axis=0)
    size = float(np.linalg.norm(gravity))
    if not 0.85 * GRAVITY < size < 1.15 * GRAVITY:
        fix = "check the sensor's range, and the board's firmware"
        if 0.85 < size < 1.15:
            fix = "it is in g; multiply it by 9.81"
        message = f"at rest the accelerometer reads {size:.2f}, and not 9.81 m/s²"
        yield Finding("error", "imu_units", message, fix)
        return
    tilt = degrees(acos(np.clip(gravity[2] / size, -1.0, 1.0)))
    if tilt > _MOST_TILT:
        axis = int(np.abs(gravity).argmax())
        up = ("+" if gravity[axis] > 0.0 else "−") + "xyz"[axis]
        message = f"the IMU is {tilt:.0f}° from upright, with its {up} axis on top"
        fix = "hold the robot upright; if it is, run `fusedwalk calibrate mounting`"
        yield Finding("error", "imu_mounting", message, fix)
    else:
        yield Finding("ok", "imu", f"the IMU reads {size:.2f} m/s², {tilt:.1f}° from upright")
    rate = float(np.sqrt(np.mean(np.sum(gyro**2, axis=1))))
    if rate > _MOST_BIAS:
        fix = "keep the robot still, also while it is switched on; check that the unit is rad/s"
        yield Finding("warning", "imu_bias", f"at rest the gyro reads {rate:.2f} rad/s", fix)


def judge_rate(measured: float, needed: float) -> Finding:
    """Both in Hz. `needed` is the rate of the ticks."""
    message = f"the IMU gives {measured:.0f} samples a second"
    if measured >= 0.8 * needed:
        return Finding("ok", "imu_rate", message)
    fix = "raise its output rate with the vendor's tool, or the speed of its bus"
    return Finding("error", "imu_rate", f"{message}, and the stack needs {needed:g}", fix)


def while_tilted(samples: Array) -> Iterator[Finding]:
    """The robot is leant forward, left, back and right, and then twisted.

    Gravity must turn as the gyro says: d(up)/dt = up × ω. That is compared from one pause to the
    next, because in motion the accelerometer also feels the swing about the feet.
    """
    t, gyro, accel = samples[:, 0], samples[:, 1:4], samples[:, 4:7]
    up = accel / np.maximum(np.linalg.norm(accel, axis=1, keepdims=True), 1e-9)
    size = max(2, int(np.searchsorted(t, t[0] + _WINDOW)))
    pauses = _pauses(gyro, up, size)
    if len(pauses) >= _LEAST_PAUSES:
        gyro = gyro - np.concatenate([gyro[pause] for pause in pauses]).mean(axis=0)
    else:
        pauses = [slice(start, start + size) for start in range(0, len(t) - size, size)]
    if len(pauses) < _LEAST_PAUSES:
        yield Finding("warning", "imu_tilt", "too few samples came to check the gyro", _AGAIN)
        return

    poses = np.array([np.median(up[pause], axis=0) for pause in pauses])
    if np.ptp(poses[:, :2], axis=0).min() < _LEANING:
        yield Finding("warning", "imu_tilt", "the robot was hardly leant both ways", _AGAIN)
        return

    seen, middles = np.diff(poses, axis=0).ravel(), [(p.start + p.stop) // 2 for p in pauses]
    told = _turns(t, gyro, up, middles)
    # By what each axis would have to be multiplied.
    gains: Array = np.linalg.lstsq(told, seen)[0].astype(float)
    if (np.abs(gains) < 2.0 * np.median(np.abs(gains))).all():
        # Now the gyro is good enough to say where `up` was in between, without the swing.
        told = _turns(t, gyro, _propagated(t, gyro * gains, poses, middles), middles)
        gains = np.linalg.lstsq(told, seen)[0].astype(float)
    misfit = float(np.sqrt(np.mean((seen - told @ gains) ** 2)))
    spread = np.diag(np.linalg.inv(told.T @ told + 1e-12 * np.eye(3)))
    # An axis whose gyro is merely weak has moved gravity all the same.
    known = max(misfit, _NOISE) * np.sqrt(spread) < 0.5 * _SCALE_TOLERANCE * np.abs(gains)
    fix = "set `gyro_axes` or `accel_axes` under [imu] in robot.toml"
    if misfit > 0.25 * np.sqrt(np.mean(seen**2)):
        message = "the gyro and the accelerometer disagree: an axis is swapped or dead"
        yield Finding("error", "imu_axes", message, fix)
    elif (backwards := known & (gains < 0.0)).any():
        message = f"the gyro turns against the accelerometer in {_named(backwards)}"
        yield Finding("error", "imu_axes", message, fix)
    else:
        yield from _judge_scales(gains, known)
        yield _judge_handedness(poses)


def _turns(t: Array, gyro: Array, up: Array, marks: list[int]) -> Array:
    """What each of the gyro's axes alone would do to `up` between these samples, as a column."""
    rates = np.stack([np.cross(up, axis) for axis in np.eye(3)], axis=2) * gyro[:, None, :]
    steps = 0.5 * (rates[1:] + rates[:-1]) * np.diff(t)[:, None, None]
    turned = np.concatenate((np.zeros((1, 3, 3)), np.cumsum(steps, axis=0)))
    return np.diff(turned[marks], axis=0).reshape(-1, 3)


def _propagated(t: Array, gyro: Array, poses: Array, marks: list[int]) -> Array:
    """`up` at each sample, by the gyro alone since the last of the poses."""
    up = np.zeros_like(gyro)
    up[marks] = poses
    backwards = (-0.5 * (gyro[1:] + gyro[:-1]) * np.diff(t)[:, None]).tolist()
    for start, end in pairwise(marks):
        x, y, z = up[start].tolist()
        for index in range(start + 1, end):
            a, b, c = backwards[index - 1]
            up[index] = x, y, z = rotate(from_rotation_vector((a, b, c)), (x, y, z))
    return up


def _pauses(gyro: Array, up: Array, size: int) -> list[slice]:
    """Judged against the motion's own size, since the gyro's unit is what is in question."""
    if len(gyro) <= size:
        return []
    speeds = np.linalg.norm(gyro - np.median(gyro, axis=0), axis=1)
    mean_speeds = np.convolve(speeds, np.ones(size) / size, "valid")
    wobble = sliding_window_view(up, size, axis=0).std(axis=2).max(axis=1)
    still = (mean_speeds < 0.06 * np.percentile(speeds, 95)) & (wobble < 0.02)
    edges = np.flatnonzero(np.diff(still, prepend=False, append=False))
    # The middle of each run of still windows.
    return [slice(a + size // 4, b + 3 * size // 4) for a, b in edges.reshape(-1, 2).tolist()]


def _judge_scales(gains: Array, known: NDArray[np.bool_]) -> Iterator[Finding]:
    if not known.all():
        message = f"the motion was too small or unsteady to check the gyro in {_named(~known)}"
        yield Finding("warning", "imu_tilt", message, _AGAIN)
    if not known.any():
        return
    scales = 1.0 / gains[known]
    listed = ", ".join(f"{1.0 / gains[i]:.2f} in {_AXES[i]}" for i in np.flatnonzero(known))
    message = f"against the accelerometer, the gyro's scale is {listed}"
    if np.abs(scales - 1.0).max() <= _SCALE_TOLERANCE:
        yield Finding("ok", "imu_tilt", message)
        return
    common = float(scales.mean())
    fix = (
        f"multiply `gyro_scale` under [imu] in robot.toml by {1 / common:.3g}, "
        "or run `fusedwalk calibrate gyro`"
    )
    if np.abs(scales / common - 1.0).max() > _SCALE_TOLERANCE:
        fix = "if the axes still differ when you run it again, replace the sensor"
    yield Finding("error", "imu_units", message, fix)


def _judge_handedness(poses: Array) -> Finding:
    """A mirrored gyro and accelerometer agree with each other, so only the person's word shows
    them: leaning forward, left, back and right takes `up` round anticlockwise."""
    leaning = poses[np.linalg.norm(poses[:, :2], axis=1) > _LEANING]
    directions = np.unwrap(np.arctan2(leaning[:, 1], leaning[:, 0]))
    winding = float(directions[-1] - directions[0]) if len(directions) else 0.0
    if abs(winding) < pi:
        message = "the robot was not leant all the way round, so a mirrored IMU would not show"
        return Finding("warning", "imu_mirror", message, _AGAIN)
    if winding > 0.0:
        return Finding("ok", "imu_mirror", "the IMU saw the leans in their order, and is no mirror")
    message = "the IMU is mirrored: it saw the robot lean to its right when it leant to its left"
    fix = (
        "if you did lean it to its own left first, correct `accel_axes` and `gyro_axes` in "
        "robot.toml, and run `fusedwalk calibrate mounting --clear`"
    )
    return Finding("error", "imu_mirror", message, fix)


def _named(axes: NDArray[np.bool_]) -> str:
    return " and ".join(_AXES[index] for index in np.flatnonzero(axes))
