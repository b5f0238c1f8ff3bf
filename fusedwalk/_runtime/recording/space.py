"""How much of the disk a recording takes, and how much it must leave."""

import shutil
from pathlib import Path

from fusedwalk_common.errors import FusedwalkError

MEGABYTES_AN_HOUR = 500  # Of a simulated robot with 20 joints, walking at 100 Hz.

_EVERY_TICK = 0.38  # The share of that which sensors and goals take.
_RESERVE = 100_000_000  # bytes, so that parameters and an emergency stop can still be saved
_SMALL_DISK_SHARE = 0.1
_INDEX_SHARE = 0.01  # Of the file's size. The index is written last, and takes a third of that.
_NEXT_CHUNKS = 500_000  # bytes


def _room(path: Path, size: int) -> int | None:
    """By how many bytes a recording of this size may grow, if the disk tells."""
    try:
        disk = shutil.disk_usage(path.parent)
    except OSError:
        return None
    if not disk.total:  # As on some network drives.
        return None
    reserve = min(_RESERVE, _SMALL_DISK_SHARE * disk.total)
    return round(disk.free - reserve - _INDEX_SHARE * size - _NEXT_CHUNKS)


def must_end(path: Path, size: int = 0) -> bool:
    """Whether a recording of this size (bytes) has only just the room to be finished."""
    room = _room(path, size)
    return room is not None and room <= 0


def check(path: Path) -> None:
    """Refuse a new recording that would have to end at once."""
    if must_end(path):
        raise FusedwalkError(f"the disk of {path} is nearly full; make room, or use another")


def outlook(path: Path, rate: float, stride: int = 1) -> str:
    """The growth of a recording at this many ticks a second, and how long the disk will last."""
    hourly = MEGABYTES_AN_HOUR * rate / 100 * (_EVERY_TICK + (1.0 - _EVERY_TICK) / stride)
    growth = f"about {hourly:.0f} MB for an hour of walking"
    if (room := _room(path, 0)) is None:
        return growth
    hours = max(0, room) / 1e6 / hourly
    left = f"{hours:.0f} hours" if hours >= 2 else f"{60 * hours:.0f} minutes"
    return f"{growth}; the disk has room for {left}"
