"""Reading a recording from front to back, in flat memory, as far as it is whole."""

import contextlib
import struct
import tempfile
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, Generic, NamedTuple

import msgspec
from mcap import records
from mcap.exceptions import McapError
from mcap.stream_reader import StreamReader
from zstandard import ZstdError

from fusedwalk._runtime.recording.format import (
    FORMAT_VERSION,
    METADATA,
    ROBOT_FILE,
    SETUP,
    THINNED,
    Origin,
    Setup,
)
from fusedwalk_common.bus.topics import M, Topic
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.parameters.added import ADDED_SWITCHES
from fusedwalk_common.robot import Robot, load_robot

# How many times the ticks have started again from 0, and the tick. It orders all messages.
Moment = tuple[int, int]

_LARGEST_RECORD = 64 << 20
_DAMAGE = (McapError, ZstdError, struct.error, ValueError, OverflowError, MemoryError)
# Topics reach the recorder on separate sockets, so the file's order is only roughly the ticks'.
_LOOK_AHEAD = 3000  # messages
_LONGEST_QUEUE = 10 * _LOOK_AHEAD
_OUT_OF_ORDER = 50  # Ticks. A longer step back is a restart of the robot's clock.


class Entry(NamedTuple, Generic[M]):
    moment: Moment
    message: M
    setup: Setup


class Stream(Generic[M]):
    """The messages of one topic that have been read, and not yet taken."""

    def __init__(self, topic: Topic[M]) -> None:
        self._decode = msgspec.json.Decoder(topic.kind).decode
        self.queue: deque[Entry[M]] = deque(maxlen=_LONGEST_QUEUE)
        self._epoch = self._tick = self._sequence = 0
        self.lost = 0

    def add(self, data: bytes, setup: Setup) -> None:
        try:
            message = self._decode(data)
        except (ValueError, msgspec.MsgspecError):
            return  # JSON has no NaN. The next message's number shows this one as lost.
        restarted = message.sequence <= self._sequence
        self.lost += max(0, message.sequence - (0 if restarted else self._sequence) - 1)
        self._epoch += message.tick < self._tick - _OUT_OF_ORDER
        self._tick, self._sequence = message.tick, message.sequence
        self.queue.append(Entry((self._epoch, message.tick), message, setup))

    def until(self, moment: Moment) -> Iterator[Entry[M]]:
        while self.queue and self.queue[0].moment <= moment:
            yield self.queue.popleft()


def whole_records(file: BinaryIO) -> Iterator[records.McapRecord]:
    """The file's records, up to the end of its data or the first that is damaged."""
    reader = StreamReader(file, validate_crcs=True, record_size_limit=_LARGEST_RECORD)
    with contextlib.suppress(*_DAMAGE):
        for record in reader.records:
            yield record
            if isinstance(record, records.DataEnd):
                return


class Recording:
    def __init__(self, file: BinaryIO, path: Path) -> None:
        self._path = path
        self._records = whole_records(file)
        self._topics: dict[int, str] = {}
        self._streams: dict[str, Stream[Any]] = {}
        self._is_ours = False
        self._setup: Setup | None = None
        self.files: dict[str, bytes] = {}  # Of the robot's folder, by their paths there.
        self.origin = Origin()
        self.began = 0  # ns of the calendar
        self.implied: dict[str, bool] = {}  # Values of parameters that its release lacked.
        self.whole = False  # Whether its proper end has been reached.
        while self._setup is None and self._read():
            pass
        if self._setup is None:
            raise FusedwalkError(
                f"{path} is not a recording of fusedwalk, or is cut off before its first message; "
                "make one with `fusedwalk up --record FILE.mcap`"
            )
        self.setup: Setup = self._setup  # The first one.

    @contextlib.contextmanager
    def robot(self, other: str | None = None) -> Iterator[Robot]:
        """The recorded robot, in a folder that lasts for the block; or else the `other` one."""
        with tempfile.TemporaryDirectory() as folder:
            for name, data in self.files.items():
                (Path(folder) / name).parent.mkdir(exist_ok=True)
                (Path(folder) / name).write_bytes(data)
            yield load_robot(other or folder)

    @property
    def lost(self) -> int:
        thinned = THINNED if self.setup.stride > 1 else ()
        return sum(stream.lost for name, stream in self._streams.items() if name not in thinned)

    def stream(self, topic: Topic[M]) -> Stream[M]:
        return self._streams.setdefault(topic.name, Stream(topic))

    def lead(self, stream: Stream[M]) -> Iterator[Entry[M]]:
        """Each message of this stream, with the other streams filled well beyond it."""
        while True:
            waiting = sum(len(other.queue) for other in self._streams.values())
            while (waiting < _LOOK_AHEAD or not stream.queue) and self._read():
                waiting += 1
            if not stream.queue:
                return
            yield stream.queue.popleft()

    def _read(self) -> bool:
        match record := next(self._records, None):
            case records.Message() if self._is_ours:
                topic = self._topics.get(record.channel_id, "")
                if topic == SETUP:
                    self._setup = self._decode_setup(record.data)
                elif topic in self._streams and self._setup is not None:
                    self._streams[topic].add(record.data, self._setup)
            case records.Channel():
                self._topics[record.id] = record.topic
            case records.Attachment() if ROBOT_FILE.fullmatch(record.name):
                self.files[record.name], self.began = record.data, record.log_time
            case records.Metadata() if record.name == METADATA:
                self._check_version(record.metadata.get("version", ""))
                self.origin = msgspec.convert(record.metadata, Origin)
            case records.DataEnd():
                self.whole = True
        return record is not None

    def _check_version(self, version: str) -> None:
        if version not in map(str, range(1, FORMAT_VERSION + 1)):
            raise FusedwalkError(
                f"{self._path} has format version {version:.20}, but this release reads up to "
                f"{FORMAT_VERSION}; upgrade fusedwalk"
            )
        self._is_ours = True

    def _decode_setup(self, data: bytes) -> Setup:
        missing = [p for p in ADDED_SWITCHES if f'"{p.partition(".")[2]}"'.encode() not in data]
        self.implied = dict.fromkeys(missing, False)
        try:
            return msgspec.json.decode(data, type=Setup)
        except (ValueError, msgspec.MsgspecError) as error:
            raise FusedwalkError(
                f"{self._path} has a setup that this release cannot read ({error}); "
                "replay it with the release that recorded it"
            ) from None
