"""Records the chain of a `Controller`, as the recorder service records the bus."""

import contextlib
import logging
import os
import queue
import threading
import time
import weakref
from pathlib import Path
from typing import BinaryIO, cast

from fusedwalk._runtime.recording import space
from fusedwalk._runtime.recording.format import Setup, present_origin, robot_files
from fusedwalk._runtime.recording.scene import Scene
from fusedwalk._runtime.recording.writer import RecordingWriter, new_file
from fusedwalk_common.bus import topics
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.messages import Message, Readings, Sensors
from fusedwalk_common.robot import Robot
from fusedwalk_imu.calibration import Calibration

_TOPIC_OF = {topic.kind: topic.name for topic in topics.TOPICS}
# Bytes that are compressed at once. That happens inside a tick, so it must be short.
_CHUNK = 128_000
_MOST_WAITING = 2000  # Writes, of a chunk at most: some minutes of a disk that has stalled.

_log = logging.getLogger(__name__)


class _BackgroundFile:
    """A thread of its own waits for the disk. `trouble` says why the recording must end."""

    def __init__(self, path: Path) -> None:
        space.check(path)
        self._path, self._opened = path, contextlib.ExitStack()
        self._file = self._opened.enter_context(new_file(path))
        self._waiting: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._size = 0
        self.trouble: str | None = None
        # A daemon, so that it is still there when the interpreter's exit finishes the file.
        self._thread = threading.Thread(target=self._store, name="recorder", daemon=True)
        self._thread.start()

    def write(self, data: bytes) -> None:
        if data:
            self._size += len(data)
            self._waiting.put(bytes(data))
        if self._waiting.qsize() > _MOST_WAITING:
            self.trouble = self.trouble or f"the disk of {self._path} is too slow"

    def tell(self) -> int:
        return self._size

    def end(self) -> None:
        self._waiting.put(None)

    def join(self) -> None:
        self._thread.join()

    def _store(self) -> None:
        try:
            with self._opened:
                while (data := self._waiting.get()) is not None:
                    self._file.write(data)
                    if self._waiting.empty():
                        self._sync()
                self._sync()
        except FusedwalkError as error:
            self.trouble = str(error)

    def _sync(self) -> None:
        self._file.flush()
        os.fsync(self._file.fileno())
        if space.must_end(self._path, self._size):
            self.trouble = self.trouble or f"the disk of {self._path} is nearly full"


class Recorder:
    """The chain's listener. Times follow the robot's clock, however fast a simulation runs."""

    def __init__(self, path: Path, robot: Robot, rate: float, planner: bool, stride: int) -> None:
        self._robot, self._rate, self._planner = robot.name, rate, planner
        self._stride = stride
        picture, files = Scene(robot, rate, False, stride), robot_files(robot)
        self._file, self._now = _BackgroundFile(path), time.time_ns()
        file = cast(BinaryIO, self._file)
        self._writer = RecordingWriter(file, self._now, present_origin(), files, picture, _CHUNK)
        self._ticks, self._t = 0, 0.0
        self._finish = weakref.finalize(self, _finish, self._writer, self._file)

    def take(self, readings: Readings, sensors: Sensors, *later: Message | None) -> None:
        if not self._finish.alive:
            return
        if (trouble := self._file.trouble) is not None:
            _log.warning("the recording has ended, and the robot goes on: %s", trouble)
            self._finish.detach()  # It would wait for the disk.
            self._writer.finish()
            self._file.end()
            return
        if self._ticks:
            self._now += round(1e9 * min(max(0.0, sensors.t - self._t), 3600.0))
        else:
            self._writer.add_setup(self._setup(sensors), self._now)
        self._ticks, self._t = self._ticks + 1, sensors.t
        for message in filter(None, (readings, sensors, *later)):
            message.sequence = self._ticks
            self._writer.record(_TOPIC_OF[type(message)], message, self._now)

    def _setup(self, first: Sensors) -> Setup:
        assert first.parameters is not None  # They travel with the first read.
        return Setup(
            robot=self._robot,
            rate=self._rate,
            clock="lockstep",
            seed=0,
            planner=self._planner,
            simulated=False,
            parameters=first.parameters,
            calibration=Calibration(),
            in_process=True,
            stride=self._stride,
        )

    def close(self) -> None:
        """Returns once all is on the disk."""
        self._finish()
        self._file.join()


def _finish(writer: RecordingWriter, file: _BackgroundFile) -> None:
    writer.finish()
    file.end()
    file.join()
