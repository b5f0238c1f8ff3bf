"""The recorder service. It only listens, so a slow disk costs the walk nothing."""

import asyncio
import contextlib
import functools
import logging
import os
import time
from pathlib import Path
from typing import BinaryIO

from fusedwalk._runtime.recording import space
from fusedwalk._runtime.recording.format import Setup, present_origin, read_setup, robot_files
from fusedwalk._runtime.recording.scene import Scene
from fusedwalk._runtime.recording.writer import RecordingWriter, new_file
from fusedwalk_common.bus import topics
from fusedwalk_common.bus.streams import Subscriber
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.messages import Message
from fusedwalk_common.service import STANDING_TIME, Service

_SYNC_PERIOD = 1.0  # s. A power loss costs about this much of the recording.
_LAST_MESSAGES = 0.2  # s of quiet that end a recording

_log = logging.getLogger(__name__)


class _Recorder:
    def __init__(self, service: Service, path: Path, file: BinaryIO, setup: Setup) -> None:
        self._service, self._path, self._file, self._setup = service, path, file, setup
        # Dated by the calendar once, and from then on by a clock that cannot be set.
        began = time.time_ns()
        self._offset = began - time.monotonic_ns()
        scene = Scene(service.robot, setup.rate, setup.simulated, setup.stride)
        files = robot_files(service.robot)
        self._writer = RecordingWriter(file, began, present_origin(), files, scene)
        self._finished = False
        self.count = 0
        self._writer.add_setup(setup, self._now())
        self._sync()

    def record(self, topic: str, message: Message) -> None:
        if self._finished:
            return
        started = time.perf_counter()
        try:
            if message.sequence == 1:
                self._renew_setup()
            self._writer.record(topic, message, self._now())
        except OSError as error:
            self._abandon(error)
        self.count += 1
        if topic == topics.SENSORS.name:  # One a tick, in simulation and on a real robot.
            self._service.meter.ticked(message, started)

    def _renew_setup(self) -> None:
        # If the files cannot be read now, no service has started from them either.
        with contextlib.suppress(FusedwalkError):
            if (setup := read_setup(self._service.settings, self._service.robot)) != self._setup:
                self._setup = setup
                self._writer.add_setup(setup, self._now())

    def _now(self) -> int:
        return self._offset + time.monotonic_ns()

    def _sync(self) -> int:
        """Put all on the disk. Returns the file's size."""
        self._writer.flush()
        os.fsync(self._file.fileno())
        return self._file.tell()

    async def keep_syncing(self) -> None:
        try:
            while not self._finished:
                if space.must_end(self._path, self._sync()):
                    self.finish()
                    self._report_end(f"the disk is nearly full, and {self._path} is whole")
                await asyncio.sleep(_SYNC_PERIOD)
        except OSError as error:
            self._abandon(error)

    def _abandon(self, error: OSError) -> None:
        self._finished = True
        with contextlib.suppress(OSError):  # What it still holds cannot be written either.
            self._file.close()
        self._report_end(f"cannot record to {self._path}: {error.strerror}")

    def _report_end(self, cause: str) -> None:
        """The service outlives its recording, so that `/v1/health` can name the cause."""
        way_out = "The robot goes on. To record more, make room and start again with a new file"
        self._service.meter.problem = f"the recording has ended: {cause}. {way_out}"
        _log.warning("%s", self._service.meter.problem)

    def finish(self) -> None:
        if not self._finished:
            self._finished = True
            self._writer.finish()
            self._file.flush()
            os.fsync(self._file.fileno())


async def serve(service: Service) -> None:
    if (path := service.settings.record_path) is None:
        raise FusedwalkError("the recorder needs a file; give --record FILE.mcap")
    setup = read_setup(service.settings, service.robot)
    space.check(path)
    with new_file(path) as file:
        await _record(service, _Recorder(service, path, file, setup))


async def _record(service: Service, recorder: _Recorder) -> None:
    for topic in topics.TOPICS:
        record = functools.partial(recorder.record, topic.name)
        Subscriber(service.bus.sockets, topic, record, recorder=True)
    await service.ready()
    service.spawn(recorder.keep_syncing())
    await service.stopping.wait()  # The end of a recording is no reason to stop the robot.
    await service.end_tasks()
    # If the others are ending too, take in their last messages: a real robot first comes to stand.
    for _ in range(round(STANDING_TIME / _LAST_MESSAGES)):
        count = recorder.count
        await asyncio.sleep(_LAST_MESSAGES)
        if recorder.count == count:
            break
    service.raise_failure()
    recorder.finish()  # First, so that the file is whole once the stack's sockets are gone.
    service.bus.sockets.close()
