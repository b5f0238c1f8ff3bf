"""Turns what callers hand to the public classes into the exact types that compiled cores need."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fusedwalk_common.errors import RefusedError


def check_rate(rate: float) -> float:
    if not 20.0 <= (hertz := number("rate", rate)) <= 2000.0:
        raise RefusedError(f"rate must be from 20 to 2000 Hz, not {rate}", "rate")
    return hertz


def check_seed(seed: Any) -> int:
    """A whole number stays what it is. From any other seed of numpy's, one is drawn."""
    plain = seed.tolist() if hasattr(seed, "tolist") else seed
    try:
        random = np.random.default_rng(plain)
    except (TypeError, ValueError):
        wanted = "a whole number from 0 up, a numpy Generator or None"
        raise RefusedError(f"seed must be {wanted}, not {seed!r:.80}", "seed") from None
    return int(plain if isinstance(plain, int) else random.integers(2**63))


def number(name: str, value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise RefusedError(f"{name} must be a number, not {value!r:.80}", name) from None


def numbers(name: str, values: ArrayLike, count: int) -> list[float]:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise RefusedError(f"{name} must be {count} numbers, not {values!r:.80}", name) from None
    if array.shape != (count,):
        raise RefusedError(f"{name} must be {count} numbers, not of shape {array.shape}", name)
    listed: list[float] = array.tolist()
    return listed
