"""The robot's clock between its ticks, for clients that must turn their own time into it."""

import time
from collections import deque

from fusedwalk_api.shapes import Clock
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.messages import Report

_WINDOW = 0.5  # s of the wall clock


class RobotClock:
    """Each state arrives some time after its read. The promptest of the latest ones tells best how
    the robot's clock stands to ours, and is late by about the control loop's latency."""

    def __init__(self, lockstep: bool) -> None:
        self._lockstep = lockstep
        self._heard: deque[tuple[float, float]] = deque(maxlen=50)  # Our time, and the robot's.

    def take(self, report: Report) -> None:
        if self._heard and report.t < self._heard[-1][1]:  # It has started anew.
            self._heard.clear()
        self._heard.append((time.monotonic(), report.t))

    def read(self) -> Clock:
        now = time.monotonic()
        times = [t + now - heard for heard, t in self._heard if now - heard < _WINDOW]
        if not times:
            raise RefusedError("the gait sends no state; /v1/health shows why", status=503)
        return Clock(self._heard[-1][1], False) if self._lockstep else Clock(max(times), True)
