"""When the actuators start a motion by themselves: to meet a fall, to get up, and to sit down."""

from math import inf
from typing import Final

from fusedwalk_actuators import causes
from fusedwalk_common.copying import Copyable
from fusedwalk_common.parameters.actuators import Safety
from fusedwalk_common.state import Fault

_LEAST_TILT: Final = 0.55  # Of `safety.fall_angle`. No push that is survived tilts so far so fast.
_FORESIGHT: Final = 0.15  # s
_SHOWN: Final = 0.3  # s in mode `fallen` before it gets up, so that clients see the fall
_PATIENCE: Final = 3.0  # s. A robot must not start to move long after it fell.


def is_toppling(p: Safety, tilt: float, before: float, dt: float) -> bool:
    """Whether a trunk that has gone from `before` to `tilt` (rad) in `dt` s is sure to fall."""
    if tilt < _LEAST_TILT * p.fall_angle or p.protect < 0.5 or not 0.0 < dt < _FORESIGHT:
        return False
    return tilt + _FORESIGHT * (tilt - before) / dt > p.fall_angle


class Reflexes(Copyable):
    def __init__(self) -> None:
        self._unwell = 0.0  # s
        self._lain = inf  # s since a fall

    def note_change(self, fell: bool) -> None:
        """The actuators' state has changed, by a fall or otherwise."""
        self._lain = 0.0 if fell else inf

    def wants_up(self, p: Safety, dt: float) -> bool:
        """Off by default, because the robot cannot tell a person's arms from the floor."""
        self._lain += dt
        return p.get_up_by_itself > 0.5 and _SHOWN <= self._lain <= _PATIENCE

    def reason_to_sit(
        self, p: Safety, faults: list[Fault], standing: bool, dt: float
    ) -> Fault | None:
        """The heat or the low battery that the robot has stood with for `safety.sit_after`."""
        if standing and p.sit_down_by_itself > 0.5:
            for fault in faults:
                if fault.code in causes.UNWELL and fault.action != "warn":
                    self._unwell += dt
                    return fault if self._unwell > p.sit_after else None
        self._unwell = 0.0
        return None
