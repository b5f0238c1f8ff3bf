"""What lets an interrupted tuning go on: a file in the robot's folder, saved every generation."""

import hashlib
import json
from pathlib import Path

import msgspec
from msgspec import Struct

from fusedwalk._tuning import version_1
from fusedwalk._tuning.search import Progress, Search
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.files import read_text, write_atomically
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.added import ADDED_SWITCHES

FORMAT_VERSION = 2
NAME = "tuning-progress.json"

_MAX_BYTES = 64 << 20
_NEWER_FIELDS = {"goal_speed", "ball_slowing"}
_NEWER_FIELDS |= {p.split(".")[1] for p, v in ADDED_SWITCHES.items() if v > 2}


class _Header(Struct):
    version: int


class Checkpoint(Struct):
    version: int
    fingerprint: str  # Of the robot, its parameters and the options; a change starts afresh.
    seconds: float  # Spent of the budget.
    progress: Progress


class _ProgressV1(Struct):
    result: list[float]
    cycle: dict[str, float] = {}
    generation: int = 0


class CheckpointV1(Struct):
    seconds: float
    progress: _ProgressV1


def fingerprint(*parts: object) -> str:
    """It leaves out what is newer than the format, so that an upgrade does not end a search."""

    def known(pairs: list[tuple[str, object]]) -> dict[str, object]:
        return {name: value for name, value in pairs if name not in _NEWER_FIELDS}

    fields = json.loads(msgspec.json.encode(parts), object_pairs_hook=known)
    return hashlib.sha256(msgspec.json.encode(fields)).hexdigest()


def load(folder: Path) -> Checkpoint | CheckpointV1 | None:
    path = folder / NAME
    if not path.exists():
        return None
    text = read_text(path, _MAX_BYTES)
    try:
        version = msgspec.json.decode(text, type=_Header).version
        if version > FORMAT_VERSION:
            raise FusedwalkError(f"{path} is from a newer fusedwalk; upgrade, or add --fresh")
        if version == 1:
            return msgspec.json.decode(text, type=CheckpointV1)
        return msgspec.json.decode(text, type=Checkpoint)
    except msgspec.DecodeError as error:
        raise FusedwalkError(f"{path} is damaged ({error}); add --fresh to start again") from None


def restore(saved: Checkpoint | CheckpointV1, of: str, search: Search, in_use: Parameters) -> bool:
    """Let a new search go on from the checkpoint, unless that is of another task than `of`.

    A search of version 1 began in the halt pose of the tuning `in_use`, however deep this one does.
    """
    if isinstance(saved, Checkpoint):
        if saved.fingerprint == of:
            search.progress = saved.progress
        return saved.fingerprint == of
    # Its fingerprint covers a task that no longer exists, but any start is safe: the result has
    # to beat the tuning in use all the same.
    old, task = saved.progress, search.task
    start = msgspec.structs.replace(task.base, halt=in_use.halt)
    values = version_1.values_at(old.result, start, search.size, task.groups)
    if values is not None:
        search.move_to(old.cycle | values)
        search.progress.generation = old.generation
    return values is not None


def save(folder: Path, of: str, seconds: float, progress: Progress) -> None:
    checkpoint = Checkpoint(FORMAT_VERSION, of, seconds, progress)
    write_atomically(folder / NAME, msgspec.json.encode(checkpoint).decode())
