"""How much of the tall idle pose the legs take."""

from typing import Final

from fusedwalk_common.copying import Copyable
from fusedwalk_common.filters import smoothstep

_RISE_TIME: Final = 1.0  # s from the end of a walk to standing tall
_SINK_LAG: Final = 0.08  # s. The first step bends a knee too, and both at once would jerk it.


class Idle(Copyable):
    """`share` is 1 while the robot stands tall and 0 in a full stride, and it never jumps."""

    def __init__(self) -> None:
        self.share = 1.0
        self._start = 1.0  # The share when the present walk, or the present rest, began.
        self._walking = False
        self._rested = 0.0  # s

    def step(self, walking: bool, blend: float, dt: float) -> float:
        """`blend` is the stride's: 0 for the halt pose and 1 for the full gait."""
        if walking != self._walking:
            self._walking, self._start, self._rested = walking, self.share, 0.0
        if walking:
            # The blend falls again in the last steps, which still need their bent knees.
            wanted = min(self.share, self._start * (1.0 - blend))
            self.share += dt / (_SINK_LAG + dt) * (wanted - self.share)
        elif self.share < 1.0:
            self._rested += dt
            self.share = 1.0 - (1.0 - self._start) * (1.0 - smoothstep(self._rested / _RISE_TIME))
        return self.share
