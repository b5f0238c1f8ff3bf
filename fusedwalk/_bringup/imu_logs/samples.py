"""A recording's rows in order of time, from one table or from a table for each sensor."""

import itertools
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf, isfinite, nan
from statistics import fmean, median
from typing import Self

from fusedwalk._bringup.imu_logs import units
from fusedwalk._bringup.imu_logs.names import Sensor
from fusedwalk._bringup.imu_logs.table import COLUMNS, Table
from fusedwalk_common.errors import FusedwalkError

GAP = 0.25  # s. What happened in a longer gap is not guessed.

_PREVIEW = 2000  # rows, which show the period and the units
_REPEATS = 32  # rows. One that equals any of so many before it has been logged twice.


@dataclass
class Samples:
    """Rows of time in seconds, then three values a sensor in the file's own units."""

    name: str
    preview: list[list[float]]  # The first rows.
    rest: Iterator[list[float]]
    period: float  # s
    units: dict[Sensor, str]  # As the file states them, if it does.
    notices: list[str]

    @classmethod
    def of(cls, table: Table, time_unit: str | None, rate: float | None) -> Self:
        """With a `rate` (Hz), the rows are evenly spaced, whatever their times."""
        rows = _in_order(table, rate)
        preview = list(itertools.islice(rows, _PREVIEW))
        _check_values(table, preview)
        notices, unit = list(table.notices), "s" if rate else time_unit or table.time_unit
        steps = _steps(preview, table.name)
        if not unit and (unit := units.time_unit_shown(preview[0][0], median(steps or [0]))) != "s":
            notices.append(f"The times of {table.name} were read as {unit} (--time-unit).")
        # Dividing keeps whole milliseconds exact, where multiplying by 0.001 would not.
        per_second = round(1.0 / units.TIME[unit])
        usual = median(steps or [0.01 * per_second])  # One row needs no period.
        longest = max(GAP * per_second, 3.0 * usual)
        period = fmean([step for step in steps if step <= longest] or [usual]) / per_second
        units.check_period(period, unit)
        preview = [[t / per_second, *values] for t, *values in preview]
        rest = ([t / per_second, *values] for t, *values in rows)
        stated = {sensor: source.unit for sensor, source in table.sensors.items()}
        return cls(table.name, preview, rest, period, stated, notices)


def _in_order(table: Table, rate: float | None) -> Iterator[list[float]]:
    last, way_out = -inf, "or give --rate HZ to ignore the column t"
    recent: deque[list[float]] = deque(maxlen=_REPEATS)
    for count, row in enumerate(table):
        t = row[0] = row[0] if rate is None else count / rate
        if not isfinite(t):
            raise table.error(f"t has no value; mend that line, {way_out}")
        if t < last and row not in recent:
            raise table.error(
                f"time runs backwards, from {last:.16g} to {t:.16g}; sort the rows by t, {way_out}"
            )
        last = max(t, last)
        recent.append(row)
        yield row


def _check_values(table: Table, rows: list[list[float]]) -> None:
    if not rows:
        raise table.error("no rows follow the header; check the export")
    names = COLUMNS[1:] if len(rows[0]) == len(COLUMNS) else "xyz"
    for first in range(1, len(rows[0]), 3):
        if not any(isfinite(sum(row[first : first + 3])) for row in rows):
            empty = [c for k, c in enumerate(names, 1) if not any(isfinite(r[k]) for r in rows)]
            lacking = ", ".join(empty) or "every axis"
            raise table.error(f"no row so far has a value for {lacking}; check the export")


def _steps(rows: list[list[float]], name: str) -> list[float]:
    """From each sample to the next. A row that is repeated whole is no new sample."""
    steps, last = [], rows[0]
    for row in rows[1:]:
        if row[0] >= last[0] and row != last:
            steps.append(row[0] - last[0])
            last = row
    # Two rows for each time are a row for each sensor.
    if len(rows) > 1 and sum(step > 0.0 for step in steps) <= 0.4 * len(steps):
        rounded = " (a spreadsheet rounds such long times)" if last[0] > 1e11 else ""
        raise FusedwalkError(
            f"in {name}, most rows have the same t as the one before{rounded}; give --rate HZ"
        )
    return [step for step in steps if step > 0.0]


def paired(first: Samples, second: Samples) -> Samples:
    """The gyro's rows, each with the accelerometer interpolated to its time, in either order."""
    for samples in (first, second):
        if len(samples.units) > 1:
            raise FusedwalkError(f"{samples.name} holds both sensors; give that file alone")
    gyro, accel = (second, first) if _gyro_is_second(first, second) else (first, second)
    if "accel" in gyro.units or "gyro" in accel.units:
        raise FusedwalkError(
            f"{first.name} and {second.name} hold the same sensor; give a file of the gyro and "
            "one of the accelerometer"
        )
    notices = gyro.notices + accel.notices
    if "unnamed" in gyro.units and "unnamed" in accel.units:
        notices.append(f"{gyro.name} was read as the gyro, and {accel.name} as the accelerometer.")
    rows = _interpolated(gyro, accel)
    preview = list(itertools.islice(rows, _PREVIEW))
    if sum(isfinite(row[4]) for row in preview) < 0.2 * len(preview):
        raise FusedwalkError(
            f"{gyro.name} starts at {gyro.preview[0][0]:.13g} s and {accel.name} at "
            f"{accel.preview[0][0]:.13g} s, and they hardly overlap; export both on the same "
            "clock, or if their rows belong together, give --rate HZ"
        )
    stated: dict[Sensor, str] = {
        "gyro": gyro.units.get("gyro", ""),
        "accel": accel.units.get("accel", ""),
    }
    return Samples(gyro.name, preview, rows, gyro.period, stated, notices)


def _gyro_is_second(first: Samples, second: Samples) -> bool:
    """By the headers, or else by which of them reads gravity."""
    if "unnamed" not in first.units or "unnamed" not in second.units:
        return "accel" in first.units or "gyro" in second.units
    values = ([row[1:] for row in each.preview if isfinite(sum(row))] for each in (first, second))
    return units.which_is_gravity(*values) == 0


def _interpolated(gyro: Samples, accel: Samples) -> Iterator[list[float]]:
    known = (row for row in itertools.chain(accel.preview, accel.rest) if isfinite(sum(row)))
    end, reach = [inf, nan, nan, nan], max(GAP, 3.0 * accel.period)
    before, after = [-inf, nan, nan, nan], next(known, end)
    for row in itertools.chain(gyro.preview, gyro.rest):
        t = row[0]
        while after[0] <= t:
            before, after = after, next(known, end)
        if after[0] - before[0] <= reach:
            share = max(t - before[0], 0.0) / (after[0] - before[0])
            yield row + [a + share * (b - a) for a, b in zip(before[1:], after[1:], strict=True)]
        else:  # At either end, or in a gap.
            nearest = min(before, after, key=lambda sample: abs(sample[0] - t))
            yield row + (nearest if abs(nearest[0] - t) <= 2.0 * accel.period else end)[1:]
