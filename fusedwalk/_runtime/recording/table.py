"""A recording as CSV, with a row for each tick."""

import csv
import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from msgspec import inspect

from fusedwalk._runtime.recording.reader import Recording
from fusedwalk._runtime.recording.writer import new_file
from fusedwalk_common.bus import topics
from fusedwalk_common.errors import FusedwalkError, suggest
from fusedwalk_common.state import Fault, State, Truth

# A column's name, and the way to its value from the messages of a tick.
Column = tuple[str, tuple[str | int, ...]]

_AXES = {3: "xyz", 4: "wxyz"}
_READ = (
    "t",
    "tick",
    "positions",
    "voltage",
    "temperatures",
)  # Taken from the read, which is exact.
_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def _flattened(
    name: str, way: tuple[str | int, ...], kind: inspect.Type, joints: Sequence[str]
) -> Iterator[Column]:
    match kind:
        case inspect.Metadata():
            yield from _flattened(name, way, kind.type, joints)
        case inspect.UnionType(types=[inspect.StructType() | inspect.TupleType() as inner, _]):
            yield from _flattened(name, way, inner, joints)
        case inspect.StructType():
            for field in kind.fields:
                inner_name = f"{name}.{field.name}".lstrip(".")
                yield from _flattened(inner_name, (*way, field.name), field.type, joints)
        case inspect.TupleType():
            axes = _AXES.get(count := len(kind.item_types), range(count))
            yield from ((f"{name}.{axis}", (*way, n)) for n, axis in enumerate(axes))
        case inspect.ListType(item_type=inspect.FloatType()):
            yield from ((f"{name}.{joint}", (*way, n)) for n, joint in enumerate(joints))
        case _:
            yield name, way


def _columns(joints: Sequence[str], simulated: bool) -> list[Column]:
    def of(name: str, way: tuple[str, ...], kind: Any) -> list[Column]:
        return list(_flattened(name, way, inspect.type_info(kind), joints))

    read, vector = ("sensors", "readings"), tuple[float, float, float]
    state = of("", ("state", "state"), State)
    return [
        *(
            (name, (*read, *way[2:])) if way[2] in _READ else (name, way)
            for name, way in state
            if way[2] != "truth"
        ),
        *of("raw_gyro", (*read, "gyro"), vector),
        *of("raw_accel", (*read, "accel"), vector),
        *of("goals", ("goals", "positions"), list[float]),
        ("torque", ("goals", "torque")),
        *(of("truth", ("world", "truth"), Truth) if simulated else ()),
    ]


def _chosen(columns: list[Column], fields: Sequence[str]) -> list[Column]:
    """A field stands for its own column, or for all that begin with it and a dot."""
    chosen = dict(columns[:1])
    for field in fields:
        if not (some := [c for c in columns if f"{c[0]}.".startswith(f"{field}.")]):
            known = dict.fromkeys(n for name, _ in columns for n in (name.partition(".")[0], name))
            raise FusedwalkError(f"no field {field[:60]!r}; {suggest(field, known)}")
        chosen.update(some)
    return list(chosen.items())


def _cell(value: Any, way: tuple[str | int, ...]) -> Any:
    for step in way:
        if isinstance(step, int):
            value = value[step] if value is not None and step < len(value) else None
        else:
            value = getattr(value, step, None)
    if isinstance(value, list):
        return " ".join(fault.code for fault in value if isinstance(fault, Fault))
    if isinstance(value, str) and value.startswith(_FORMULA):
        return "'" + value  # A spreadsheet would run it.
    return int(value) if isinstance(value, bool) else value


def export(
    file: BinaryIO, path: Path, target: Path, fields: Sequence[str] = (), robot: str | None = None
) -> int:
    """Returns the number of rows. A cell is empty where its tick lacks that message."""
    recording = Recording(file, path)
    with recording.robot(robot) as body:
        columns = _columns(body.joint_names, recording.setup.simulated)
    columns = _chosen(columns, fields) if fields else columns
    ways = [(str(way[0]), way[1:]) for _, way in columns]
    others: list[topics.Topic[Any]] = [topics.STATE, topics.GOALS, topics.WORLD]
    streams = {topic.name: recording.stream(topic) for topic in others}
    rows = 0
    with new_file(target) as output, io.TextIOWrapper(output, "utf-8", newline="") as text:
        try:
            writer = csv.writer(text)
            writer.writerow(name for name, _ in columns)
            for moment, sensors, _ in recording.lead(recording.stream(topics.SENSORS)):
                tick: dict[str, Any] = {"sensors": sensors}
                for name, stream in streams.items():
                    tick.update(
                        (name, e.message) for e in stream.until(moment) if e.moment == moment
                    )
                writer.writerow([_cell(tick.get(name), way) for name, way in ways])
                rows += 1
        except BaseException:
            target.unlink()
            raise
    return rows
