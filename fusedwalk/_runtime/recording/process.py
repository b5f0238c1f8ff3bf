"""The recorder service. It only listens, so a slow disk costs the walk nothing."""

import asyncio
import contextlib
import functools
import importlib.metadata
import os
import time
from typing import BinaryIO

import msgspec
from mcap.writer import Writer

from fusedwalk._runtime.recording.format import (
    FORMAT_VERSION,
    METADATA,
    ROBOT_FILES,
    SETUP,
    Setup,
    json_schema,
)
from fusedwalk_common.bus import topics
from fusedwalk_common.bus.streams import Subscriber
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.messages import Message
from fusedwalk_common.service import STANDING_TIME, Service
from fusedwalk_imu import calibration

_SYNC_PERIOD = 1.0  # s. A power loss costs about this much of the recording.
_LAST_MESSAGES = 0.2  # s of quiet that end a recording
_LONGEST_TIME = 1e9  # s


class _Recorder:
    def __init__(self, service: Service, file: BinaryIO, setup: Setup) -> None:
        self._service, self._file, self._setup = service, file, setup
        # Dated by the calendar once, and from then on by a clock that cannot be set.
        self._began = time.time_ns()
        self._offset = self._began - time.monotonic_ns()
        self._writer = writer = Writer(file)
        release = importlib.metadata.version("fusedwalk")
        writer.start(library=f"fusedwalk {release}")
        writer.add_metadata(METADATA, {"version": str(FORMAT_VERSION), "release": release})
        for name, media_type in ROBOT_FILES.items():
            data = (service.robot.folder / name).read_bytes()
            writer.add_attachment(self._began, self._began, name, media_type, data)
        kinds: dict[str, type] = {SETUP: Setup} | {t.name: t.kind for t in topics.TOPICS}
        schemas = {
            kind: writer.register_schema(
                f"fusedwalk.{kind.__name__}", "jsonschema", json_schema(kind)
            )
            for kind in dict.fromkeys(kinds.values())
        }
        self._channels = {
            name: writer.register_channel(name, "json", schemas[kind])
            for name, kind in kinds.items()
        }
        self.count = 0
        self._add(SETUP, setup)
        self.sync()

    def record(self, topic: str, message: Message) -> None:
        started = time.perf_counter()
        if message.sequence == 1:
            # If the files cannot be read now, no service has started from them either.
            with contextlib.suppress(FusedwalkError):
                if (setup := _read_setup(self._service)) != self._setup:
                    self._setup = setup
                    self._add(SETUP, setup)
        t = message.t if 0.0 <= message.t < _LONGEST_TIME else 0.0
        self._add(topic, message, t, message.sequence % 2**32)
        if topic == topics.SENSORS.name:  # One a tick, in simulation and on a real robot.
            self._service.meter.ticked(message, started)

    def _add(self, topic: str, message: object, t: float = 0.0, sequence: int = 0) -> None:
        arrival, control = self._offset + time.monotonic_ns(), self._began + round(1e9 * t)
        data = msgspec.json.encode(message)
        self._writer.add_message(self._channels[topic], arrival, data, control, sequence)
        self.count += 1

    def sync(self) -> None:
        self._writer.flush()  # type: ignore[no-untyped-call]
        os.fsync(self._file.fileno())

    async def keep_syncing(self) -> None:
        while True:
            await asyncio.sleep(_SYNC_PERIOD)
            self.sync()

    def finish(self) -> None:
        self._writer.finish()  # type: ignore[no-untyped-call]
        self.sync()


def _read_setup(service: Service) -> Setup:
    settings = service.settings
    return Setup(
        robot=service.robot.name,
        rate=settings.rate,
        clock=settings.clock,
        seed=settings.seed,
        planner=settings.planner,
        simulated=not settings.device,
        parameters=service.load_parameters(),
        calibration=calibration.load(settings.calibration_path),
    )


async def serve(service: Service) -> None:
    if (path := service.settings.record_path) is None:
        raise FusedwalkError("the recorder needs a file; give --record FILE.mcap")
    setup = _read_setup(service)
    try:
        with path.open("xb") as file:
            await _record(service, _Recorder(service, file, setup))
    except FileExistsError:
        raise FusedwalkError(f"{path} exists; record to a new file, or remove it") from None
    except OSError as error:
        raise FusedwalkError(
            f"cannot record to {path}: {error.strerror}; check the folder and its free space"
        ) from None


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
