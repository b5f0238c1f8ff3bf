"""Which columns of a table hold time, gyro and accelerometer: by their names, or their numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from math import isfinite
from typing import NamedTuple

from fusedwalk._bringup.imu_logs import names, units
from fusedwalk._bringup.imu_logs.names import Axis, Sensor
from fusedwalk_common.errors import FusedwalkError

_ROS2_WIDTH, _ROS2_GYRO, _ROS2_ACCEL = 40, 16, 28  # `ros2 topic echo --csv` of a sensor_msgs/Imu


@dataclass(frozen=True)
class Chosen:
    """What the user says: names from the header, or numbers that count from 1."""

    time: str | None = None
    gyro: tuple[str, ...] = ()
    accel: tuple[str, ...] = ()
    unnamed: tuple[str, ...] = ()  # Of whichever sensor the file holds.

    def for_two_files(self) -> list["Chosen"]:
        """Names that differ are looked for in both. Else the gyro's columns are the first's."""
        if self.gyro == self.accel or all(map(str.isdecimal, self.gyro + self.accel)):
            return [Chosen(self.time, unnamed=columns) for columns in (self.gyro, self.accel)]
        return [self, self]


class Source(NamedTuple):
    """Three columns of a sensor. Or one of time, or two: seconds, and their nanoseconds."""

    places: tuple[int, ...]
    unit: str = ""


@dataclass
class Layout:
    clocks: list[Source] = field(default_factory=list)  # The likeliest first.
    sensors: dict[Sensor, Source] = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)
    ambiguity: str = ""
    named: int = 0  # How many columns were known by their names.
    notice: str = ""


def by_names(header: list[str], chosen: Chosen, both: bool) -> Layout:
    """The layout under `header`. Without `both`, the table holds one sensor."""
    layout = Layout()
    axes = {k: axis for k, name in enumerate(header) if (axis := names.axis_named(name))}
    wanted: dict[Sensor, tuple[str, ...]] = {"gyro": chosen.gyro, "accel": chosen.accel}
    for sensor, given in wanted.items():
        if given:
            _take_given(layout, sensor, given, header)
        else:
            _take_named(layout, sensor, axes, header)
    if not both:
        if chosen.unnamed:
            _take_given(layout, "unnamed", chosen.unnamed, header)
        elif not layout.sensors:
            _take_named(layout, "unnamed", axes, header)
        layout.missing = [] if layout.sensors else ["x", "y", "z"]
    if chosen.time is None:
        layout.clocks = _clocks(header)
    elif (place := _place(chosen.time, header)) is not None:
        layout.clocks = [Source((place,), names.unit_named(header[place], "time"))]
    return layout


def _place(column: str, header: list[str]) -> int | None:
    plain = [name.strip().lower() for name in header]
    if column.isdecimal():
        return int(column) - 1 if 0 < int(column) <= len(header) else None
    return plain.index(column.strip().lower()) if column.strip().lower() in plain else None


def _take_given(layout: Layout, sensor: Sensor, given: tuple[str, ...], header: list[str]) -> None:
    places = [place for column in given if (place := _place(column, header)) is not None]
    layout.missing += [column for column in given if _place(column, header) is None]
    layout.named += sum(not c.isdecimal() and _place(c, header) is not None for c in given)
    if len(places) == 3:
        layout.sensors[sensor] = Source(tuple(places), names.unit_named(header[places[0]], sensor))


def _take_named(layout: Layout, sensor: Sensor, axes: dict[int, Axis], header: list[str]) -> None:
    """Of several sets of columns, one is read if the others only add words to its names."""
    sets: dict[frozenset[str], list[list[int]]] = {}
    for place, axis in sorted(axes.items(), key=lambda item: item[1].rank):
        if axis.sensor == sensor:
            sets.setdefault(axis.others, [[], [], []])[axis.axis].append(place)
    whole = {others: found for others, found in sets.items() if all(found)}
    if not whole:
        best = max(([*map(bool, found)] for found in sets.values()), key=sum, default=[False] * 3)
        layout.missing += [sensor[0] + "xyz"[k] for k in range(3) if not best[k]]
        layout.named += sum(best)
        return
    plainest = min(whole, key=len)
    places = [found[0] for found in whole[plainest]]
    rivals = [(places[0], found[0][0]) for others, found in whole.items() if not plainest <= others]
    rivals += [(a, b) for a, *rest in whole[plainest] for b in rest if axes[a].rank == axes[b].rank]
    if rivals:
        first, second = (repr(header[place].strip()[:60]) for place in rivals[0])
        option = (
            "--gyro-columns or --accel-columns" if sensor == "unnamed" else f"--{sensor}-columns"
        )
        layout.ambiguity = (
            f"has two columns that could be the same axis, {first} and {second}; rename one, or "
            f"choose with {option} X,Y,Z"
        )
    stated = {axes[place].unit for place in places}
    layout.sensors[sensor] = Source(tuple(places), stated.pop() if len(stated) == 1 else "")
    layout.named += 3


def _clocks(header: list[str]) -> list[Source]:
    found = {k: clock for k, name in enumerate(header) if (clock := names.clock_named(name))}
    clocks = []
    for place, clock in sorted(found.items(), key=lambda item: (item[1].rank, item[0])):
        fraction = found.get(place + 1)
        split = clock.unit == "s" and fraction == clock._replace(unit="ns")
        clocks.append(Source((place, place + 1) if split else (place,), clock.unit))
    return clocks


def advances(times: Sequence[float]) -> bool:
    """Whether a column goes up like a clock, if with some rows repeated or out of order."""
    steps = [after - before for before, after in pairwise(times)]
    return sum(step > 0.0 for step in steps) > 0.2 * len(steps) > 2 * sum(s < 0.0 for s in steps)


def by_numbers(rows: list[list[float]], chosen: Chosen, both: bool) -> Layout:
    """The layout of a table without a header that is understood. Refuses if it would be a guess."""
    width = len(rows[0])
    for column in chosen.gyro + chosen.accel + chosen.unnamed:
        if _place(column, [""] * width) is None:
            raise FusedwalkError(f"has no column {column!r}; give numbers from 1 to {width}")
    layout = by_names([""] * width, chosen, both)
    if both and width == _ROS2_WIDTH and chosen == Chosen():
        layout.clocks = [Source((0, 1), "s")]
        layout.sensors["gyro"] = Source(tuple(range(_ROS2_GYRO, _ROS2_GYRO + 3)))
        layout.sensors["accel"] = Source(tuple(range(_ROS2_ACCEL, _ROS2_ACCEL + 3)))
        layout.notice = "has no header, and was read as `ros2 topic echo --csv` of an Imu message."
        return layout
    taken = {k for source in (*layout.clocks, *layout.sensors.values()) for k in source.places}
    free = [k for k in range(width) if k not in taken and any(isfinite(r[k]) for r in rows)]
    needed = 3 * max(1 + both - len(layout.sensors), 0)
    if chosen.time is None and len(free) > needed:
        clocks = [k for k in free if advances([row[k] for row in rows])]
        if clock := [k for k in (free[0], free[-1]) if k in clocks][:1]:
            layout.clocks = [Source(tuple(clock))]
            free.remove(clock[0])
    if not needed:
        return layout
    triples = [tuple(free[:3]), tuple(free[3:])]
    if both and not layout.sensors and len(free) == needed:
        whole = [row for row in rows if isfinite(sum(row[k] for k in free))]
        sensors = ([[row[k] for k in triple] for row in whole] for triple in triples)
        if (gravity := units.which_is_gravity(*sensors)) is not None:
            layout.sensors["accel"] = Source(triples.pop(gravity))
            free, needed = list(triples[0]), 3
    if len(free) != needed or needed != 3:
        raise FusedwalkError(
            f"has no header that names its {width} columns, and their numbers do not show which "
            "is which; count them from 1, and give for example --time-column 1 "
            f"--gyro-columns 2,3,4 --accel-columns {'5,6,7' if both else '2,3,4'}"
        )
    other: Sensor = "gyro" if "accel" in layout.sensors else "accel"
    layout.sensors[other if both else "unnamed"] = Source(tuple(free))
    how = " ".join(
        (f"--{sensor}-columns " if both else "x, y and z in the columns ")
        + ",".join(str(k + 1) for k in source.places)
        for sensor, source in sorted(layout.sensors.items(), reverse=True)
    )
    layout.notice = f"has no header that is understood, and was read with {how}."
    return layout
