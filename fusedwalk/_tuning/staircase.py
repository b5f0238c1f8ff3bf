"""Finds the impulse at which a push is decided, since only there do a pair's twins differ.

Most pushes fell both twins or neither, and so tell little. The same push is therefore tried again,
harder after both stayed up and softer after both fell.
"""

from collections.abc import Callable
from typing import NamedTuple

_TRIES, _NUDGE = 4, 1.14


class Shove(NamedTuple):
    level: str  # The level that its outcome moves, if any.
    impulse: float  # N·s
    direction: float  # rad; 0 pushes the robot forward


def spend(pairs: int, draw: Callable[[], Shove], try_pair: Callable[[Shove], int]) -> None:
    """Spend so many pairs on pushes. `try_pair` says how many of its two twins passed.

    Only a push's first try is a fair sample, so the others move no level.
    """
    while pairs:
        (level, impulse, direction), nudges = draw(), 0
        for _ in range(min(pairs, _TRIES)):
            nudges += try_pair(Shove(level, impulse * _NUDGE**nudges, direction)) - 1
            level, pairs = "", pairs - 1
            if abs(nudges) > 1:  # It is decided too far from the level to bear on J50 or J90.
                break
