"""Writes a recording anew in today's format, so that the viewers open all of it."""

import contextlib
from pathlib import Path
from typing import BinaryIO

import msgspec
from mcap import records

from fusedwalk._runtime.recording.format import SETUP
from fusedwalk._runtime.recording.reader import Recording, whole_records
from fusedwalk._runtime.recording.scene import Scene
from fusedwalk._runtime.recording.writer import RecordingWriter, new_file
from fusedwalk_common.bus import topics

_KEPT = {SETUP, *(topic.name for topic in topics.TOPICS)}
_DRAWN = {
    topic.name: msgspec.json.Decoder(topic.kind).decode
    for topic in (topics.READINGS, topics.SENSORS, topics.WORLD, topics.STATE)
}


def convert(file: BinaryIO, path: Path, target: Path, robot: str | None = None) -> int:
    """Copy every whole message to a new file, and return their number. Failure leaves no file."""
    recording = Recording(file, path)
    with recording.robot(robot) as body:
        setup = recording.setup
        scene = Scene(body, setup.rate, setup.simulated, setup.stride)
    file.seek(0)
    with new_file(target) as output:
        try:
            return _copy(file, output, recording, scene)
        except BaseException:
            target.unlink()
            raise


def _copy(file: BinaryIO, output: BinaryIO, recording: Recording, scene: Scene) -> int:
    writer = RecordingWriter(output, recording.began, recording.origin, recording.files, scene)
    names: dict[int, str] = {}
    count = 0
    for record in whole_records(file):
        if isinstance(record, records.Channel):
            names[record.id] = record.topic
        elif isinstance(record, records.Message):
            if (topic := names.get(record.channel_id, "")) in _KEPT:
                times = record.log_time, record.publish_time
                writer.add(topic, record.data, *times, record.sequence)
                count += 1
            if topic in _DRAWN:
                with contextlib.suppress(msgspec.MsgspecError):  # It held a NaN.
                    writer.draw(_DRAWN[topic](record.data), *times)
    writer.finish()
    return count
