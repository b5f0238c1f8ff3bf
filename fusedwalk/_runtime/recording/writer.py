"""Writing a recording. It is given messages and their times, and reads no clock."""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import BinaryIO

import msgspec
from mcap.writer import Writer

from fusedwalk._runtime.recording import scene
from fusedwalk._runtime.recording.compact import Compactor
from fusedwalk._runtime.recording.format import FORMAT_VERSION, METADATA, SETUP, Origin, Setup
from fusedwalk._runtime.recording.schemas import json_schema, without_nulls
from fusedwalk_common.bus import topics
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.messages import Message

_LONGEST_TIME = 1e9  # s


@contextlib.contextmanager
def new_file(path: Path) -> Iterator[BinaryIO]:
    """Never one that exists. Any failure of the disk in the block becomes a FusedwalkError."""
    try:
        with path.open("xb") as file:
            yield file
    except FileExistsError:
        raise FusedwalkError(f"{path} exists; record to a new file, or remove it") from None
    except OSError as error:
        raise FusedwalkError(
            f"cannot record to {path}: {error.strerror}; check the folder and its free space"
        ) from None


class RecordingWriter:
    """Times are nanoseconds of the calendar. `files` are the robot folder's, by their paths."""

    def __init__(
        self,
        file: BinaryIO,
        began: int,
        origin: Origin,
        files: Mapping[str, bytes],
        picture: scene.Scene,
        chunk_size: int = 1 << 20,
    ) -> None:
        self._began, self._scene, self._compactor = began, picture, Compactor()
        self._writer = writer = Writer(file, chunk_size)
        writer.start(library=f"fusedwalk {origin.release}")
        metadata = {"version": str(FORMAT_VERSION)} | msgspec.structs.asdict(origin)
        writer.add_metadata(METADATA, metadata)
        for name, data in files.items():
            media_type = f"application/{PurePosixPath(name).suffix[1:]}"
            writer.add_attachment(began, began, name, media_type, data)
        ours: dict[str, type] = {SETUP: Setup} | {t.name: t.kind for t in topics.TOPICS}
        self._channels = self._register("fusedwalk", ours)
        self._channels |= self._register("foxglove", scene.CHANNELS)
        self.add(scene.ROBOT, msgspec.json.encode(picture.robot(began)), began, began)

    def _register(self, family: str, kinds: Mapping[str, type]) -> dict[str, int]:
        writer = self._writer
        schemas = {
            k: writer.register_schema(f"{family}.{k.__name__}", "jsonschema", json_schema(k))
            for k in dict.fromkeys(kinds.values())
        }
        return {
            name: writer.register_channel(name, "json", schemas[k]) for name, k in kinds.items()
        }

    def add_setup(self, setup: Setup, arrival: int) -> None:
        self._write_held(all_of_them=True)
        self._compactor.setup = setup
        self.add(SETUP, msgspec.json.encode(setup), arrival, self._began)

    def record(self, topic: str, message: Message, arrival: int) -> None:
        """Write a message, and what it adds to the 3D scene. It must not change afterwards."""
        self._compactor.add(topic, message, arrival)
        self._write_held()

    def _write_held(self, all_of_them: bool = False) -> None:
        for (topic, message, arrival), data in self._compactor.ready(all_of_them):
            t = message.t if 0.0 <= message.t < _LONGEST_TIME else 0.0
            times = arrival, self._began + round(1e9 * t)
            if data is not None:
                self.add(topic, data, *times, message.sequence % 2**32)
            self.draw(message, *times)

    def add(self, topic: str, data: bytes, arrival: int, control: int, sequence: int = 0) -> None:
        """Write one message, given as compact JSON."""
        channel = self._channels[topic]
        self._writer.add_message(channel, arrival, without_nulls(data), control, sequence)

    def draw(self, message: Message, arrival: int, control: int) -> None:
        """Write what this message adds to the 3D scene."""
        for topic, picture in self._scene.show(message, arrival):
            self.add(topic, msgspec.json.encode(picture), arrival, control)

    def flush(self) -> None:
        """Write all but the last few messages, which wait for the rest of their ticks."""
        self._writer.flush()  # type: ignore[no-untyped-call]

    def finish(self) -> None:
        """Write the index, without which a viewer cannot seek."""
        self._write_held(all_of_them=True)
        self._writer.finish()  # type: ignore[no-untyped-call]
