"""What an identification needs of a robot."""

import contextlib
from collections.abc import Collection, Iterator, Mapping
from math import hypot
from typing import Any, Protocol

from fusedwalk_common.commands import Excite
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.tree import fields, flatten
from fusedwalk_common.rotations import Vec3
from fusedwalk_common.state import State

SETTLE_TIME = 2.0  # s for a velocity to be reached, and for parameters to fade in
SCATTER = 1.1  # The RMS errors of two walks with the same gains differ by about this factor.

_DRIFTS = "blocked"  # A body that drifts gets this warning at a gentle speed, with no wall near.
_ROCKING = 0.25  # rad, both from upright and from the expected sway, which may be wrong.


class Subject(Protocol):
    def parameters(self) -> Parameters: ...

    def set_parameters(self, patch: Mapping[str, Any]) -> None:
        """`patch` is by path."""

    def walk(self, velocity: Vec3, seconds: float, excite: Excite | None = None) -> list[State]:
        """Walk for SETTLE_TIME, and then record so many seconds. Ticks may be missing.

        The robot goes on stepping afterwards. Trouble, by `check_calm`, raises FusedwalkError.
        """

    def stop(self) -> None: ...


def check_calm(state: State, known: Collection[str] = ()) -> None:
    """Raises at any sign of trouble in a walk. `known` are the codes of warnings from before it."""
    harmless = {*known, _DRIFTS}
    troubles = [f.message for f in state.faults if f.action != "warn" or f.code not in harmless]
    deviation = hypot(state.feedback.sagittal.deviation, state.feedback.lateral.deviation)
    rocking = min(deviation, hypot(state.fused_pitch, state.fused_roll))
    if state.mode != "walking":
        troubles = troubles or [state.reason or "it was stopped"]
    elif rocking > _ROCKING:
        troubles.append(
            f"the robot rocks by {rocking:.2f} rad; walk it more slowly, check "
            "its calibration, or run `fusedwalk tune`"
        )
    if troubles:
        raise FusedwalkError(f"the walk ended early (mode {state.mode}): {'; '.join(troubles)}")


@contextlib.contextmanager
def restoring(subject: Subject, paths: list[str]) -> Iterator[None]:
    """Whatever happens inside, the robot is stopped and gets these parameters back."""
    before = flatten(subject.parameters())
    try:
        yield
    finally:
        try:
            subject.stop()
        finally:
            subject.set_parameters({path: before[path] for path in paths})


def within_range(path: str, value: float) -> float:
    return round(fields()[path].nearest(float(value)), 5)
