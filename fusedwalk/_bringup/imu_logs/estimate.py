"""The attitude through a recorded CSV file, by the robot's own estimators, in constant memory."""

import contextlib
import gzip
import io
import itertools
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from math import inf
from pathlib import Path
from typing import TextIO

from fusedwalk._bringup.imu_logs import units
from fusedwalk._bringup.imu_logs.columns import Chosen
from fusedwalk._bringup.imu_logs.gyro_faults import Clipping, large_bias
from fusedwalk._bringup.imu_logs.samples import GAP, Samples, paired
from fusedwalk._bringup.imu_logs.scales import GyroScale, accel_scale
from fusedwalk._bringup.imu_logs.table import Table
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.parameters.imu import Imu as Settings
from fusedwalk_common.rotations import (
    IDENTITY,
    from_rotation_vector,
    fused_yaw,
    multiply,
    to_fused,
)
from fusedwalk_common.vectors import add, subtract
from fusedwalk_imu.fusion import Fusion

HEADER = "t,qw,qx,qy,qz,fused_pitch,fused_roll\n"

_HOLD_TIME = 0.05  # s for which a sensor's last value stands in for lost samples
_LARGEST = 1e4  # No sensor reads more, in SI units.


@dataclass(frozen=True)
class Options:
    """A unit that is None is the header's, or else the one that the numbers show."""

    settings: Settings = Settings()  # noqa: RUF009 (it is frozen)
    time_unit: str | None = None
    gyro_unit: str | None = None
    accel_unit: str | None = None
    rate: float | None = None  # Hz, in place of the time column
    gyro_scale: float | None = None  # Raw counts for 1 deg/s, in place of a unit.
    accel_scale: float | None = None  # Raw counts for 1 g.
    columns: Chosen = field(default_factory=Chosen)


@dataclass
class Summary:
    estimator: str
    rate: float
    rows: int = 0
    lost_rows: int = 0  # With an empty or impossible value.
    gaps: int = 0  # In time, after which the tilt started afresh.
    gyro_bias: tuple[float, float, float] = (0.0, 0.0, 0.0)
    notices: list[str] = field(default_factory=list)  # What was worked out, and not stated.


def estimate(
    source: Path,
    target: Path,
    options: Options,
    progress: Callable[[int], None] = lambda _: None,
    second: Path | None = None,
) -> Summary:
    """Write the attitude for each row of a recording, whole or not at all.

    Args:
        source: A CSV file of both sensors, or of one of them.
        target: The CSV file to write, in seconds and radians.
        options: What the file does not say about itself.
        progress: Is given the number of bytes read so far.
        second: The other sensor's file. The output then has a row for each of the gyro's.

    Raises:
        FusedwalkError: If a file cannot be read, or its columns or units are in doubt.
    """
    with contextlib.ExitStack() as stack:
        paths = [source] if second is None else [source, second]
        files = [stack.enter_context(_opened(path, target)) for path in paths]
        columns = [options.columns] if second is None else options.columns.for_two_files()
        tables = [
            Table(file, str(path), chosen, options.rate is None, both=second is None)
            for file, path, chosen in zip(files, paths, columns, strict=True)
        ]
        each = [Samples.of(table, options.time_unit, options.rate) for table in tables]
        samples = each[0] if second is None else paired(*each)
        out = stack.enter_context(_replacing(target))
        return _run(
            samples, out, options, lambda: progress(sum(f.tell() for f in files if f.seekable()))
        )


def _opened(path: Path, target: Path) -> io.BufferedReader:
    try:
        if target.is_file() and target.samefile(path):
            raise FusedwalkError(f"{target} is the recording itself; give -o another name")
        return path.open("rb")
    except OSError as error:
        raise FusedwalkError(f"cannot read {path}: {error.strerror}; check the path") from None


def _scales(samples: Samples, options: Options) -> tuple[GyroScale, float]:
    gyro, accel = units.GYRO.get(options.gyro_unit or ""), units.ACCEL.get(options.accel_unit or "")
    if options.gyro_scale:
        gyro = units.GYRO["deg/s"] / options.gyro_scale
    if options.accel_scale:
        accel = units.ACCEL["g"] / options.accel_scale
    to_ms2 = accel_scale(samples.preview, accel, samples.units["accel"], samples.notices)
    return GyroScale(samples.preview, to_ms2, gyro, samples.units["gyro"], samples.notices), to_ms2


def _run(samples: Samples, out: TextIO, options: Options, report: Callable[[], None]) -> Summary:
    gyro_scale, to_ms2 = _scales(samples, options)
    to_rad, period = gyro_scale.to_rad, samples.period
    fusion = Fusion(options.settings, period)
    summary = Summary(fusion.estimator, 1.0 / period, notices=samples.notices)
    clipping, bias = Clipping(), large_bias(samples.preview, to_rad) or (0.0, 0.0, 0.0)
    if any(bias):
        rates = ", ".join(f"{round(rate, 3) + 0.0:g}" for rate in bias)
        summary.notices.append(f"The gyro has a large bias, which was taken off: {rates} rad/s.")
    heading, gyro, accel = IDENTITY, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    last_t, gyro_time, accel_time = samples.preview[0][0] - period, -inf, -inf
    out.write(HEADER)
    for row in itertools.chain(samples.preview, samples.rest):
        t, gx, gy, gz, ax, ay, az = row
        dt, last_t = t - last_t, max(t, last_t)
        if dt > max(GAP, 3.0 * period):
            yaw = fused_yaw(multiply(heading, fusion.attitude))
            heading, dt = from_rotation_vector((0.0, 0.0, yaw)), period
            summary.gaps += 1
            fusion.restart()
            gyro_scale.check.restart()
        has_gyro = (abs(gx) + abs(gy) + abs(gz)) * to_rad < _LARGEST  # NaN is not.
        has_accel = (abs(ax) + abs(ay) + abs(az)) * to_ms2 < _LARGEST
        summary.lost_rows += not (has_gyro and has_accel)
        if has_gyro and dt >= 0.0:
            read = (gx * to_rad, gy * to_rad, gz * to_rad)
            if t > gyro_time:
                clipping.step(t, read)
            gyro, gyro_time = subtract(read, bias), t
        if has_accel and dt >= 0.0:
            accel, accel_time = (ax * to_ms2, ay * to_ms2, az * to_ms2), t
        if dt > 0.0 and t - min(gyro_time, accel_time) <= _HOLD_TIME:
            gyro_scale.step(gyro, accel, dt)
            fusion.learn_bias(gyro, accel, dt)
            fusion.step(gyro, accel, dt)
        elif dt > 0.0:
            fusion.step(gyro if t - gyro_time <= _HOLD_TIME else fusion.rest.bias, None, dt)
        w, x, y, z = q = multiply(heading, fusion.attitude)
        _, pitch, roll, _ = to_fused(q)
        out.write(f"{round(t, 9)!r},{w:.9f},{x:.9f},{y:.9f},{z:.9f},{pitch:.9f},{roll:.9f}\n")
        summary.rows += 1
        if summary.rows % 2000 == 0:
            report()
    gyro_scale.finish()
    summary.notices += clipping.notices()
    summary.gyro_bias = add(bias, fusion.rest.bias)
    return summary


@contextlib.contextmanager
def _replacing(target: Path) -> Iterator[TextIO]:
    """A file that takes the target's place only when all went well. A pipe is written as it is."""
    opener = gzip.open if target.suffix.lower() == ".gz" else open
    try:
        direct = target.exists() and not target.is_file()
        final = target if direct else target.resolve()
        partial = final if direct else final.with_name(f".{final.name[:200]}.{os.getpid()}")
        try:
            with opener(partial, "wt", encoding="ascii", newline="") as file:
                yield file
            if not direct:
                partial.replace(final)
        finally:
            if not direct:
                partial.unlink(missing_ok=True)
    except OSError as error:
        raise FusedwalkError(
            f"cannot write {target}: {error.strerror}; check the folder and its free space"
        ) from None
