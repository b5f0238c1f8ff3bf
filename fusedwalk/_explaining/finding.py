"""What a test for one cause gives, if it finds that cause."""

from typing import NamedTuple

from fusedwalk_common.model import Array


class Signal(NamedTuple):
    """Curves by their names, over the history's times."""

    title: str
    unit: str
    curves: dict[str, Array]


class Finding(NamedTuple):
    began: float  # s
    evidence: list[str]
    signal: Signal
