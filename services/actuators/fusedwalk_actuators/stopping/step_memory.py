"""Remembers the gait's last steps, and averages them into one cycle that can be repeated."""

from typing import Final

from fusedwalk_actuators.goals.arbiter import BOTH_FEET, Support
from fusedwalk_common.copying import Copyable

_MEMORY: Final = 4.0  # s, at the least
_CYCLES: Final = 3  # Single steps differ, because each of them corrects the balance.


class StepMemory(Copyable):
    """A frame is one tick's targets, followed by the left foot's share of the weight."""

    def __init__(self, period: float) -> None:
        self._size = int(_MEMORY / period)
        self._poses: list[tuple[float, ...]] = []
        self._left: list[float] = []
        self.halt: list[float] = []  # The last targets of standing.
        self.last: list[float] = []
        self.support = BOTH_FEET

    @property
    def walking(self) -> bool:
        return len(self._poses) > 0

    def add(self, positions: list[float], support: Support, standing: bool) -> None:
        self.last, self.support = positions, support
        if standing or len(self.halt) == 0:
            self.halt = positions
            self.forget()
            return
        self._poses.append(tuple(positions))
        self._left.append(support[1])
        if len(self._poses) > self._size + self._size // 4:
            del self._poses[: -self._size]
            del self._left[: -self._size]

    def forget(self) -> None:
        self._poses.clear()
        self._left.clear()

    def step_ticks(self) -> int:
        """For how many frames the weight has been on the foot that has it now."""
        left, count = self._left, 0
        while count < len(left) and (left[-1 - count] < 0.5) == (left[-1] < 0.5):
            count += 1
        return count

    def is_held(self, joint: int) -> bool:
        """Whether its target was still, as that of an arm is which the gait may not swing."""
        return len(self._poses) < 2 or self._poses[-1][joint] == self._poses[-2][joint]

    def cycle(self) -> list[list[float]]:
        """The frames of two mean steps, ending at the present phase. Empty before there are two."""
        left = self._left
        exchanges = [k for k in range(1, len(left)) if (left[k - 1] < 0.5) != (left[k] < 0.5)]
        # Each cycle starts at an exchange of the same kind as the last one.
        starts = exchanges[::-2][: _CYCLES + 1][::-1]
        count = len(starts) - 1
        if count < 1:
            return []
        length = max(2, round((starts[-1] - starts[0]) / count))
        frames: list[list[float]] = []
        for k in range(length):
            frame = [0.0] * (len(self.last) + 1)
            for c in range(count):
                at = starts[c] + round((starts[c + 1] - starts[c]) * k / length)
                pose = self._poses[at]
                for i in range(len(pose)):
                    frame[i] += pose[i] / count
                frame[-1] += left[at] / count
            frames.append(frame)
        done = min(len(left) - starts[-1], length // 2)
        return frames[done:] + frames[:done]
