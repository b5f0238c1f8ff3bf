"""What lets an interrupted tuning go on: a file in the robot's folder, saved every generation."""

import hashlib
from pathlib import Path

import msgspec
from msgspec import Struct

from fusedwalk._tuning.old_searches import version_1, version_2
from fusedwalk._tuning.search import Progress, Search
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.files import read_text, write_atomically
from fusedwalk_common.parameters import Parameters

FORMAT_VERSION = 3
NAME = "tuning-progress.json"

_MAX_BYTES = 64 << 20


class _Header(Struct):
    version: int


class Checkpoint(Struct):
    version: int
    fingerprint: str  # Of the robot, its parameters and the options; a change starts afresh.
    seconds: float  # Spent of the budget.
    progress: Progress


class _OldProgress(Struct):
    result: list[float]
    cycle: dict[str, float] = {}  # In version 1,
    fitted: dict[str, float] = {}  # and in version 2.
    levels: dict[str, float] = {}
    generation: int = 0


class OldCheckpoint(Struct):
    version: int
    seconds: float
    progress: _OldProgress


def fingerprint(*parts: object) -> str:
    return hashlib.sha256(msgspec.json.encode(parts)).hexdigest()


def load(folder: Path) -> Checkpoint | OldCheckpoint | None:
    path = folder / NAME
    if not path.exists():
        return None
    text = read_text(path, _MAX_BYTES)
    try:
        version = msgspec.json.decode(text, type=_Header).version
        if version > FORMAT_VERSION:
            raise FusedwalkError(f"{path} is from a newer fusedwalk; upgrade, or add --fresh")
        if version < FORMAT_VERSION:
            return msgspec.json.decode(text, type=OldCheckpoint)
        return msgspec.json.decode(text, type=Checkpoint)
    except msgspec.DecodeError as error:
        raise FusedwalkError(f"{path} is damaged ({error}); add --fresh to start again") from None


def restore(
    saved: Checkpoint | OldCheckpoint,
    of: str,
    search: Search,
    in_use: Parameters,
    from_scratch: bool = False,
) -> bool:
    """Let a new search go on from the checkpoint, unless that is of another task than `of`."""
    if isinstance(saved, Checkpoint):
        if saved.fingerprint == of:
            search.progress = saved.progress
        return saved.fingerprint == of
    # Its fingerprint covers a task that no longer exists, but any start is safe: the result has
    # to beat the tuning in use all the same.
    old, task = saved.progress, search.task
    start = msgspec.structs.replace(task.base, halt=in_use.halt)
    if saved.version == 1:
        values = version_1.values_at(old.result, start, search.size, task.groups)
    else:
        values = version_2.values_at(old.result, search.robot, task.base, task.groups, from_scratch)
    if values is not None:
        search.move_to(old.cycle | old.fitted | values)
        search.progress.generation, levels = old.generation, search.progress.levels
        levels |= {name: x for name, x in old.levels.items() if name in levels}
    return values is not None


def save(folder: Path, of: str, seconds: float, progress: Progress) -> None:
    checkpoint = Checkpoint(FORMAT_VERSION, of, seconds, progress)
    write_atomically(folder / NAME, msgspec.json.encode(checkpoint).decode())
