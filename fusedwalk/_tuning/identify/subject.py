"""What an identification needs of a robot."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any, Protocol

from fusedwalk_common.commands import Excite
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.tree import fields, flatten
from fusedwalk_common.rotations import Vec3
from fusedwalk_common.state import State

SETTLE_TIME = 2.0  # s for a velocity to be reached, and for parameters to fade in


class Subject(Protocol):
    def parameters(self) -> Parameters: ...

    def set_parameters(self, patch: Mapping[str, Any]) -> None:
        """`patch` is by path."""

    def walk(self, velocity: Vec3, seconds: float, excite: Excite | None = None) -> list[State]:
        """Walk for SETTLE_TIME, and then record so many seconds. Ticks may be missing.

        The robot goes on stepping afterwards. A robot that stops or falls raises FusedwalkError.
        """

    def stop(self) -> None: ...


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
