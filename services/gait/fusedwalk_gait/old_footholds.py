"""Brings a late foothold up to date.

A planner that answers the trunk's fall with its foothold is a feedback loop, and a delay in that
loop keeps the robot rocking. Its revisions of a step show how far it moves the foot for each rad of
fall. So the gait can add what it would have made of the fall since. A planner whose footholds owe
nothing to the fall shows no such gain, and they stay as they are.
"""

from collections import deque
from typing import Final

from fusedwalk_common.commands import StepSize
from fusedwalk_common.copying import Copyable
from fusedwalk_common.filters import clamp
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.state import Feedback
from fusedwalk_common.vectors import ZERO, Vec3, subtract

_LEAD: Final = 0.35  # Nominal steps. A fall is the tilt that is foreseen this far (rad).
_OLDEST: Final = 0.15  # s. The gain says little about a longer time.
_KEPT: Final = 0.97  # The share of what it has learnt that is left after each revision.
_NOISE: Final = 1e-5  # rad². Until the falls have changed by so much, the gain is mostly 0.
_MOST_GAIN: Final = 2.5  # Leg lengths for each rad.


class OldFootholds(Copyable):
    """Falls and gains are forward and to the left. Times are those of the gait's own clock."""

    def __init__(self, leg_length: float, period: float) -> None:
        self._most, self._period = _MOST_GAIN * leg_length, period
        self._falls: deque[tuple[float, Vec3]] = deque(maxlen=round(_OLDEST / period) + 1)
        self._step = -1
        self._asked = self._answered = ZERO  # The last plan's foothold, and its state's fall.
        self._moves, self._squares = [0.0, 0.0], [0.0, 0.0]  # The sums of a least-squares fit.

    def step(self, p: Parameters, signals: Feedback, now: float) -> None:
        pitch, roll, lead = signals.sagittal, signals.lateral, _LEAD / p.gait.frequency
        fall = (pitch.deviation + lead * pitch.rate, -roll.deviation - lead * roll.rate, 0.0)
        self._falls.append((now, fall))

    def renewed(self, step: int, size: StepSize, made: float) -> StepSize:
        """A plan's foothold, as its planner would give it now and not at the time `made`."""
        known = [fall for t, fall in self._falls if t > made - 0.5 * self._period]
        if len(known) == 0 or made < self._falls[0][0] - 0.5 * self._period:
            self._step = -1
            return size
        asked, then = (size.x, size.y, 0.0), known[0]
        if step == self._step:
            moved, fallen = subtract(asked, self._asked), subtract(then, self._answered)
            for k, (move, fall) in enumerate([(moved[0], fallen[0]), (moved[1], fallen[1])]):
                self._moves[k] = _KEPT * self._moves[k] + move * fall
                self._squares[k] = _KEPT * self._squares[k] + fall * fall
        self._step, self._asked, self._answered = step, asked, then
        ahead, left, _ = subtract(known[-1], then)
        return StepSize(size.x + self._gain(0) * ahead, size.y + self._gain(1) * left, size.yaw)

    def _gain(self, axis: int) -> float:
        return clamp(self._moves[axis] / (self._squares[axis] + _NOISE), 0.0, self._most)
