"""Notices a control loop that does not keep its rate. It reads no clock, so a replay agrees."""

from typing import Final

from fusedwalk_common.copying import Copyable
from fusedwalk_common.state import Fault

_MEMORY: Final = 1.0  # s
_LATE: Final = 1.5  # Periods between two reads. Up to this, it is jitter.
_LONGEST: Final = 0.25  # s that one stall counts for, so that its warning soon ends
_SLOW: Final = 0.15  # The share of time lost that raises the warning,
_MENDED: Final = 0.05  # and the one that ends it.

SLOW_WAY_OUT: Final = "close other programs, give the stack real-time priority, or lower its rate"


class LoopRate(Copyable):
    """`fault` is the warning while too many reads or targets come late, and else None."""

    def __init__(self, period: float) -> None:
        self._period = period
        self._lost = 0.0  # The recent share of the time.
        self._late_targets = 0
        self._warning = Fault(
            "slow_loop",
            f"the control loop is too slow for {1.0 / period:g} Hz, so balance suffers; "
            + SLOW_WAY_OUT,
            "warn",
        )
        self.fault: Fault | None = None

    def note_late_targets(self) -> None:
        """Targets came after the next read. Those of a dead gait never come, and do not count."""
        self._late_targets += 1

    def step(self, interval: float) -> None:
        """Take a read, `interval` seconds after the one before."""
        period = self._period
        lost = min(interval - period, _LONGEST) if interval > _LATE * period else 0.0
        lost = max(lost, self._late_targets * period)
        self._late_targets = 0
        self._lost = min(self._lost + lost / _MEMORY, 1.0) / (1.0 + period / _MEMORY)
        if self._lost > _SLOW:
            self.fault = self._warning
        elif self._lost < _MENDED:
            self.fault = None
