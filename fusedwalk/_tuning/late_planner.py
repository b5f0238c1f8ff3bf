"""A team's first planner, as the search meets it: simple, and late."""

from collections import deque
from math import pi

from fusedwalk_common.commands import StepSize, StepTiming
from fusedwalk_common.messages import Plan, Report
from fusedwalk_common.parameters import Parameters

_PER_TILT = 1.0  # Leg lengths of step for each rad of deviation.
_LEAD = 0.375  # Steps by which it looks ahead.


class LatePlanner:
    """Puts the swing foot further the way that the trunk was falling, `delay` seconds ago."""

    def __init__(self, leg_length: float, delay: float) -> None:
        self._gain, self._delay = _PER_TILT * leg_length, delay
        self._reports: deque[Report] = deque(maxlen=32)

    def __deepcopy__(self, memo: dict[int, object]) -> "LatePlanner":
        twin = LatePlanner(self._gain / _PER_TILT, self._delay)
        twin._reports = self._reports.copy()  # No report ever changes.
        return twin

    def retune(self, parameters: Parameters) -> None:
        """It has none."""

    def step(self, report: Report) -> Plan:
        reports = self._reports
        reports.append(report)
        while len(reports) > 1 and reports[1].t <= report.t - self._delay:
            reports.popleft()
        state, timing = reports[0].state, None
        if state.mode == "walking":
            pitch, roll = state.feedback.sagittal, state.feedback.lateral
            lead, nominal = _LEAD / state.nominal_frequency, state.nominal_step
            ahead = self._gain * (pitch.deviation + lead * pitch.rate)
            left = -self._gain * (roll.deviation + lead * roll.rate)
            outward = max(left, 0.0) if state.support_foot == "right" else min(left, 0.0)
            frequency = max(0.5, state.nominal_frequency + state.feedback.timing)
            size = StepSize(nominal.x + ahead, nominal.y + outward, nominal.yaw)
            timing = StepTiming(state.step, (1.0 - state.phase % pi / pi) / frequency, size)
        return Plan(tick=report.tick, t=state.t, timing=timing, external=True)
