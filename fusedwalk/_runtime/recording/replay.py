"""Feeds a recording's sensors through the controller, and compares the goals."""

from collections import defaultdict
from collections.abc import Mapping
from math import hypot, sqrt
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from msgspec import Struct

from fusedwalk._runtime.recording.format import present_origin
from fusedwalk._runtime.recording.reader import Moment, Recording
from fusedwalk._runtime.recording.stages import Stages
from fusedwalk_common.bus import topics
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.messages import Attitude, Goals
from fusedwalk_common.model import Array
from fusedwalk_common.robot import Robot

TOLERANCE = 1e-6  # rad: room for another processor's rounding, and far below an encoder's tick

_SETTLED = 100  # Ticks after which no more goals can be written for a tick.
_MOST_SAMPLES = 4000


class ReplayReport(Struct):
    """Differences are between recorded and replayed values, in rad."""

    reproduced: bool
    ticks: int
    compared: int  # The ticks that have goals in both.
    lost_messages: int
    cut_off: bool
    max_difference: float
    rms_difference: float
    worst_joint: str | None
    first_difference: float | None  # Control time, s.
    torque_differences: int  # Ticks.
    max_tilt_difference: float
    joints: dict[str, float]  # The largest difference of each.
    release: str  # The one that made the recording.
    controller_changed: bool  # Whether the controller's source differs from the recorded one's.


class Comparison:
    """Running totals, and a trace for plots that thins out as the recording goes on."""

    def __init__(self, robot: Robot) -> None:
        self.names = robot.joint_names
        self.count = self.torque_differences = 0
        self.largest = np.zeros(len(self.names))
        self.squares = self.tilt = 0.0
        self.first: float | None = None
        # Time, the largest difference since the last sample, and recorded and replayed goals.
        self.trace: list[tuple[float, float, Array, Array]] = []
        self._stride, self._peak = 1, 0.0

    def add_goals(self, recorded: Goals, replayed: Goals) -> None:
        before, after = np.array(recorded.positions), np.array(replayed.positions)
        difference = np.abs(after - before)
        worst, switched = float(difference.max()), recorded.torque != replayed.torque
        self.count += 1
        self.largest = np.maximum(self.largest, difference)
        self.squares += float(difference @ difference)
        self.torque_differences += switched
        if self.first is None and (worst > TOLERANCE or switched):
            self.first = recorded.t
        self._peak = max(self._peak, worst)
        if self.count % self._stride == 0:
            self.trace.append((recorded.t, self._peak, before, after))
            self._peak = 0.0
        if len(self.trace) == _MOST_SAMPLES:
            pairs = zip(self.trace[::2], self.trace[1::2], strict=True)
            self.trace = [(b[0], max(a[1], b[1]), b[2], b[3]) for a, b in pairs]
            self._stride *= 2

    def add_attitudes(self, recorded: Attitude, replayed: Attitude) -> None:
        pitch = recorded.fused_pitch - replayed.fused_pitch
        self.tilt = max(self.tilt, hypot(pitch, recorded.fused_roll - replayed.fused_roll))


def replay(
    file: BinaryIO, path: Path, patch: Mapping[str, Any], robot: str | None = None
) -> tuple[ReplayReport, Comparison]:
    """`patch` changes the recorded parameters throughout; `robot` replaces the recorded one."""
    recording = Recording(file, path)
    with recording.robot(robot) as body:
        ticks, guessed, comparison = _run(recording, body, {**recording.implied, **patch})
    if not comparison.count:
        raise FusedwalkError(f"{path} ends before the first goals; record for longer")
    worst = float(comparison.largest.max())
    result = ReplayReport(
        reproduced=comparison.first is None,
        ticks=ticks,
        compared=comparison.count,
        lost_messages=max(recording.lost, guessed),
        cut_off=not recording.whole,
        max_difference=worst,
        rms_difference=sqrt(comparison.squares / (comparison.count * len(comparison.names))),
        worst_joint=comparison.names[int(comparison.largest.argmax())] if worst else None,
        first_difference=comparison.first,
        torque_differences=comparison.torque_differences,
        max_tilt_difference=comparison.tilt,
        joints=dict(zip(comparison.names, comparison.largest.tolist(), strict=True)),
        release=recording.origin.release,
        controller_changed=recording.origin.controller != present_origin().controller,
    )
    return result, comparison


def _run(
    recording: Recording, robot: Robot, patch: Mapping[str, Any]
) -> tuple[int, int, Comparison]:
    """Returns the numbers of ticks and of guessed messages, and the comparison."""
    comparison, recorded = Comparison(robot), recording.stream(topics.GOALS)
    # A tick may have had several writes, even with later ticks' in between. Actuators that were
    # killed may have left the last ones, or their cause, unrecorded. The last in both counts.
    writes: defaultdict[Moment, tuple[list[Goals], list[Goals]]] = defaultdict(lambda: ([], []))
    ticks = epoch = tick = 0

    def write(goals: Goals) -> None:
        writes[epoch, goals.tick][1].append(goals)

    def compare(until: Moment) -> None:
        for moment, goals, _ in recorded.until((until[0], until[1] + _SETTLED)):
            if goals.sequence == 1:  # In lockstep, new actuators answer the same read again.
                writes[moment][0].clear()
            writes[moment][0].append(goals)
        for moment in sorted(moment for moment in writes if moment <= until):
            if pairs := list(zip(*writes.pop(moment), strict=False)):
                comparison.add_goals(*pairs[-1])

    stages = Stages(recording, robot, patch, write, comparison.add_attitudes)
    for entry in recording.lead(recording.stream(topics.SENSORS)):
        if len(entry.message.readings.positions) != len(robot.joints):
            raise FusedwalkError("the recording is of a robot with other joints; drop --robot")
        if entry.moment[0] != epoch:
            compare((epoch, tick - 1))
            writes.pop((epoch, tick), None)
        epoch, tick = entry.moment
        stages.replay(entry)
        compare((epoch, tick - _SETTLED))
        ticks += 1
    compare((epoch, tick - 1))  # Only a next tick could tell what the last one took in.
    return ticks, stages.guessed, comparison
