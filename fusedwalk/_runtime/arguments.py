"""Checks of what callers hand to the public classes."""

import numpy as np
from numpy.typing import ArrayLike

from fusedwalk_common.errors import RefusedError


def check_rate(rate: float) -> None:
    if not 20.0 <= rate <= 2000.0:
        raise RefusedError(f"rate must be from 20 to 2000 Hz, not {rate}", "rate")


def numbers(name: str, values: ArrayLike, count: int) -> list[float]:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise RefusedError(f"{name} must be {count} numbers, not {values!r:.80}", name) from None
    if array.shape != (count,):
        raise RefusedError(f"{name} must be {count} numbers, not of shape {array.shape}", name)
    listed: list[float] = array.tolist()
    return listed
