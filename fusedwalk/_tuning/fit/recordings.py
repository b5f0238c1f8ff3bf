"""Takes from recordings what a real robot senses and is told, and never a simulator's truth."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from msgspec import structs

from fusedwalk._runtime.recording.reader import Recording
from fusedwalk._tuning.fit import windows
from fusedwalk._tuning.fit.windows import Tick, Windows
from fusedwalk_common.body import is_same
from fusedwalk_common.bus import topics
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.robot import Robot
from fusedwalk_common.rotations import IDENTITY, Quat
from fusedwalk_imu.calibration import Calibration
from fusedwalk_imu.core import Imu

FALLING = 0.35  # rad of tilt, beyond which more than the soles may touch the floor


class Walks:
    """All the walking in some recordings of this robot.

    `windows` are in the trunk's frame by `mounting`, the last calibration that it walked with.
    `progress` gets each number of bytes that have been read.
    """

    def __init__(
        self, paths: Sequence[Path], robot: Robot, progress: Callable[[int], object] = lambda _: 0
    ) -> None:
        self._robot, self._progress = robot, progress
        self.mounting: Quat = IDENTITY
        self.on_device = False  # Whether `up --device` made any of them,
        self.is_calibrated = False  # and with an imu.toml.
        chosen, count = windows.choose(window for path in paths for window in self._read(path))
        self.windows = chosen and chosen.mounted(self.mounting)
        self.is_calibrated |= self.on_device and self.mounting != IDENTITY
        self.seconds = windows.seconds_of(count)

    def _read(self, path: Path) -> Iterator[Windows]:
        try:
            with path.open("rb") as file:
                recording = Recording(file, path)
                with recording.robot() as recorded:
                    _check_same(recorded, self._robot, path)
                setup, done = recording.setup, 0
                self.on_device |= not (setup.simulated or setup.in_process)
                self.is_calibrated |= self.on_device and setup.calibration != Calibration()
                for window in windows.cut(self._ticks(recording, recorded), 1.0 / setup.rate):
                    done = self._report(file, done)
                    yield window
        except OSError as error:
            raise FusedwalkError(f"cannot read {path}: {error.strerror}; check the path") from None

    def _report(self, file: BinaryIO, done: int) -> int:
        now = file.tell() if file.seekable() else done
        self._progress(now - done)
        return now

    def _ticks(self, recording: Recording, recorded: Robot) -> Iterator[Tick | None]:
        """A recording may have only some of the attitudes, so they are estimated again."""
        setup, count = recording.setup, len(recorded.joints)
        imu = Imu(
            setup.parameters, setup.rate, structs.replace(setup.calibration, mounting=IDENTITY)
        )
        goals, targets = recording.stream(topics.GOALS), recording.stream(topics.TARGETS)
        attitudes = recording.stream(topics.ATTITUDE)
        written, walking, mounting = None, False, IDENTITY
        for moment, sensors, _ in recording.lead(recording.stream(topics.SENSORS)):
            for entry in goals.until(moment):  # Without new goals, the servos keep the last.
                written = entry.message
            for aim in targets.until(moment):
                walking = not aim.message.standing and aim.message.tilt < FALLING
            for told in attitudes.until(moment):
                mounting = told.message.mounting
            readings, own = sensors.readings, imu.step(sensors)
            sound = sensors.drive == "active" and all(f.action == "warn" for f in sensors.faults)
            if written is None or not (walking and sound):
                yield None
            elif not readings.age and len(readings.positions) == len(written.positions) == count:
                self.mounting = _as_calibrated(mounting, recorded)
                joints = (readings.positions, written.positions, readings.voltage)
                yield Tick(readings.t, *joints, own.gyro, readings.accel, own.trunk_to_world)


def _as_calibrated(mounting: Quat, recorded: Robot) -> Quat:
    """The mounting without the tilt of an earlier fit, so that each fit starts from the model."""
    body = recorded.body
    for calibrated in (IDENTITY, body.mounting):
        if is_same(body.mounted(calibrated), mounting):
            return calibrated
    w, x, y, z = (round(part, 7) + 0.0 for part in mounting)
    return (w, x, y, z)


def _check_same(recorded: Robot, robot: Robot, path: Path) -> None:
    if recorded.joint_names != robot.joint_names:
        raise FusedwalkError(
            f"{path} is of {recorded.name!r}, whose joints are not those of {robot.name!r}; "
            "give that robot's folder as --robot"
        )
    for index, (then, now) in enumerate(zip(recorded.joints, robot.joints, strict=True)):
        moved = None not in (then.servo_zero, now.servo_zero) and then.servo_zero != now.servo_zero
        if moved or recorded.p_gains[index] != robot.p_gains[index]:
            raise FusedwalkError(
                f"{robot.joint_names[index]} had another {'servo_zero' if moved else 'p_gain'} "
                f"in {path} than it has in {robot.folder}; record the robot as it is now"
            )
