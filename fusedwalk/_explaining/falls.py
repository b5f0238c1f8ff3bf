"""Finds the falls and the faults of a recording, in flat memory."""

from collections import deque
from math import hypot, radians, tan
from pathlib import Path
from typing import BinaryIO

from msgspec import Struct

from fusedwalk._explaining.history import Tick, ticks
from fusedwalk._explaining.verdict import judge
from fusedwalk._runtime.recording.reader import Recording
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.falls import Fall
from fusedwalk_common.model import Model
from fusedwalk_common.rotations import GRAVITY, tilt_angle
from fusedwalk_common.vectors import add_scaled, subtract

_DOWN = radians(40.0)  # No gait comes back from this tilt.
_UPRIGHT = radians(20.0)
_MEMORY = 10.0  # s
_AFTERMATH = 0.8  # s
_STUMBLING = radians(10.0)
_COLLAPSE = 1.5  # s
_FELT = 0.4  # s, over which the accelerometer shows gravity, and not the steps
_LYING = tan(radians(60.0))
_ON_ITS_FEET = ("starting", "active", "fault", "fallen")
_MOST_FAULTS = 100


class Raised(Struct):
    """A fault that stopped the robot."""

    t: float
    code: str
    message: str


class Explanation(Struct):
    falls: list[Fall]
    faults: list[Raised]  # The first hundred.
    seconds: float
    cut_off: bool


class _Watch:
    """A motion may end on the floor, and a person may lay the robot down. Neither is a fall."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._before: deque[Tick] = deque()
        self._after: list[Tick] | None = None  # Once it is down.
        self._t = self._toppling_until = 0.0
        self._felt = (0.0, 0.0, GRAVITY)  # The accelerometer, smoothed.
        self.falls: list[Fall] = []

    def take(self, tick: Tick) -> None:
        sensors, before, tilt = tick.sensors, self._before, tilt_angle(tick.attitude)
        dt, self._t = max(0.0, sensors.t - self._t), sensors.t
        self._felt = add_scaled(self._felt, dt / (_FELT + dt), subtract(tick.accel, self._felt))
        level, up = hypot(*self._felt[:2]), self._felt[2]
        if before:
            last = (self._after or before)[-1].sensors
            if sensors.t <= last.t or sensors.readings.resets != last.readings.resets:
                self.finish()
        if self._after is not None:
            self._after.append(tick)
            if sensors.t > before[-1].sensors.t + _AFTERMATH:
                self.finish()
        elif not before:
            if sensors.drive in ("starting", "active") and tilt < _UPRIGHT and level < up:
                before.append(tick)
        elif sensors.drive in _ON_ITS_FEET or self._is_toppling(tick, tilt):
            before.append(tick)
            while sensors.t - before[0].sensors.t > _MEMORY:
                before.popleft()
            lies = level > max(_LYING * up, 0.5 * GRAVITY)  # Whatever its attitude says.
            if lies or tilt > _DOWN or sensors.drive == "fallen":
                self._after = []
        else:
            self.finish()

    def _is_toppling(self, tick: Tick, tilt: float) -> bool:
        """A robot that was stopped as it toppled, or took itself for lifted, still falls."""
        drive, t = tick.sensors.drive, tick.sensors.t
        if self._before[-1].sensors.drive in _ON_ITS_FEET:
            self._toppling_until = t + _COLLAPSE if tilt > _STUMBLING else t
        return drive in ("estop", "lifted") and t < self._toppling_until

    def finish(self) -> None:
        if self._after is not None:
            self.falls.append(judge(list(self._before), self._after, self._model))
        self._before.clear()
        self._after = None


def explain(file: BinaryIO, path: Path, robot: str | None = None) -> Explanation:
    """`robot` replaces the recorded one."""
    recording = Recording(file, path)
    with recording.robot(robot) as body:
        return explain_recording(recording, Model(body))


def explain_recording(recording: Recording, model: Model) -> Explanation:
    watch, raised = _Watch(model), list[Raised]()
    present: set[tuple[str, str | None]] = set()
    count = 0
    for tick in ticks(recording, model.robot.body):
        if len(tick.sensors.readings.positions) != len(model.robot.joints):
            raise FusedwalkError("the recording is of a robot with other joints; drop --robot")
        watch.take(tick)
        count += 1
        if tick.state.tick == tick.sensors.tick or tick.faults:
            now = {(f.code, f.joint): f for f in tick.faults if f.action != "warn"}
            new = (fault for key, fault in now.items() if key not in present and key[0] != "fallen")
            raised += (Raised(round(tick.sensors.t, 3), fault.code, fault.message) for fault in new)
            del raised[_MOST_FAULTS:]
            present = set(now)
    watch.finish()
    return Explanation(watch.falls, raised, count / recording.setup.rate, not recording.whole)
