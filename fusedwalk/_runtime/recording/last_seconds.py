"""The folder of short recordings that a stack saves by itself, after a fall or a fault."""

import contextlib
import os
import re
from collections.abc import Iterable
from pathlib import Path

from fusedwalk._runtime.recording import space
from fusedwalk._runtime.recording.format import Setup, present_origin, robot_files
from fusedwalk._runtime.recording.scene import Scene
from fusedwalk._runtime.recording.writer import RecordingWriter, new_file
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.messages import Message
from fusedwalk_common.robot import Robot

FALLEN = "fallen"
MOST_FALLS, MOST_FAULTS = 10, 5  # Counted apart, so that no run of faults pushes a fall out.
MOST_BYTES = 50_000_000

# They are numbered, since a robot's calendar is often wrong.
_NAME = re.compile(r"(\d+)-(\w+)\.mcap")


def write(
    path: Path, robot: Robot, setup: Setup, messages: Iterable[tuple[str, Message, int]], began: int
) -> None:
    """Each message comes with its topic and its arrival, in ns of the calendar as `began` is."""
    scene = Scene(robot, setup.rate, setup.simulated)
    with new_file(path) as file:
        writer = RecordingWriter(file, began, present_origin(), robot_files(robot), scene)
        writer.add_setup(setup, began)
        for topic, message, arrival in messages:
            writer.record(topic, message, arrival)
        writer.finish()
        file.flush()
        os.fsync(file.fileno())


def saved(folder: Path) -> list[Path]:
    """The newest first. A file that someone has renamed is no longer ours."""
    named = [(_NAME.fullmatch(path.name), path) for path in folder.glob("*.mcap")]
    return [path for _, path in sorted(((int(m[1]), p) for m, p in named if m), reverse=True)]


def is_fall(path: Path) -> bool:
    return path.stem.partition("-")[2] == FALLEN


def next_path(folder: Path, code: str) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FusedwalkError(f"cannot make {folder}: {error.strerror}") from None
    number = 1 + next((int(path.name.partition("-")[0]) for path in saved(folder)), 0)
    path = folder / f"{number:04}-{re.sub(r'[^a-z0-9]+', '_', code)[:40] or 'fault'}.mcap"
    space.check(path)
    return path


def prune(folder: Path) -> None:
    """Remove the oldest, until the limits hold. The newest always stays."""
    room, left = MOST_BYTES, {True: MOST_FALLS, False: MOST_FAULTS}
    for n, path in enumerate(saved(folder)):
        with contextlib.suppress(OSError):
            size = path.stat().st_size
            if n and (size > room or not left[is_fall(path)]):
                path.unlink()
            else:
                room -= size
                left[is_fall(path)] -= 1
