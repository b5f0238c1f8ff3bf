"""The units of a recording: as its header spells them, or as its numbers show them."""

import re
import unicodedata
from collections.abc import Sequence
from math import hypot, inf, pi
from statistics import fmean, median
from typing import Literal

from fusedwalk_common.errors import FusedwalkError

Kind = Literal["time", "gyro", "accel", "unnamed"]

STANDARD_GRAVITY = 9.80665
TIME = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
GYRO = {"rad/s": 1.0, "deg/s": pi / 180.0, "mdeg/s": pi / 180e3, "mrad/s": 1e-3}
ACCEL = {"m/s2": 1.0, "g": STANDARD_GRAVITY, "mg": 1e-3 * STANDARD_GRAVITY}

# Without their punctuation. U+FFFD is a degree or micro sign in a code page that was not known.
_SECOND = "s(ec(ond)?)?"
_A_SECOND = f"((p|per)?{_SECOND}1?)"
_SPELLINGS: dict[Kind, dict[str, str]] = {
    "time": {
        "s": f"{_SECOND}s?",
        "ms": f"m{_SECOND}s?|millis|milli{_SECOND}s?",
        "us": f"[uμ\ufffd]{_SECOND}s?|micros|micro{_SECOND}s?",
        "ns": f"n{_SECOND}s?|nanos|nano{_SECOND}s?",
    },
    "gyro": {
        "rad/s": f"rad(ians?)?{_A_SECOND}?",
        "deg/s": f"dps|(deg(rees?)?|â?°|\ufffd){_A_SECOND}?|o{_A_SECOND}",
        "mdeg/s": f"mdps|mdeg{_A_SECOND}",
        "mrad/s": f"mrad{_A_SECOND}",
    },
    "accel": {
        "m/s2": f"m(et(er|re)s?)?(p|per)?{_SECOND}(2|s|sq|squared|\ufffd)",
        "g": "gs?",
        "mg": "mg|millig",
    },
}
_PERIODS = (1e-5, 0.25)  # s, that are read
_USUAL_PERIODS = (4e-4, 0.051)  # s, that show the unit of time
_DATES = (9e8, 4e9)  # s since 1970: 1998 to 2096


def spelt(text: str, kind: Kind) -> str:
    """The unit that `text` names, as a key of TIME, GYRO or ACCEL, or else an empty string."""
    plain = re.sub(r"[^\w°\ufffd]|_", "", unicodedata.normalize("NFKC", text).lower())
    spellings = _SPELLINGS.get(kind, {})
    return next((unit for unit, form in spellings.items() if re.fullmatch(form, plain)), "")


def time_unit_shown(first: float, step: float) -> str:
    """The unit of times that start at `first` and are `step` apart. Seconds, if nothing shows."""
    for unit, size in TIME.items():
        if _DATES[0] < first * size < _DATES[1] and _PERIODS[0] <= step * size <= _PERIODS[1]:
            return unit
    if step >= 2.0:  # Steps of 1 may just as well count the rows.
        for unit, size in TIME.items():
            if _USUAL_PERIODS[0] <= step * size <= _USUAL_PERIODS[1]:
                return unit
    return "s"


def check_period(period: float, unit: str) -> None:
    if _PERIODS[0] <= period <= _PERIODS[1]:
        return
    step = period / TIME[unit]
    likely = next((name for name, size in TIME.items() if step * size <= _PERIODS[1]), "ns")
    way_out = "give --rate HZ" if likely == unit else f"give --time-unit {likely}, or --rate HZ"
    raise FusedwalkError(f"samples are {period:g} s apart, so t is hardly in {unit}; {way_out}")


def length(samples: Sequence[Sequence[float]]) -> float:
    """The usual length of a sensor's vector."""
    return median(hypot(*sample) for sample in samples)


def is_steady(samples: Sequence[Sequence[float]]) -> bool:
    """Whether a vector keeps its length and turns smoothly, as gravity does and noise does not."""
    size = length(samples)
    spread = median(abs(hypot(*sample) - size) for sample in samples)
    runs = (samples[k : k + 5] for k in range(0, len(samples), 5))
    smooth = median(hypot(*map(fmean, zip(*run, strict=True))) for run in runs)
    return spread < 0.2 * size and smooth > 0.8 * size


def which_is_gravity(*sensors: Sequence[Sequence[float]]) -> int | None:
    """Of two sensors in unknown units, the one that plainly reads gravity, if only one does."""
    spreads = []
    for samples in sensors:
        size = length(samples) if samples else 0.0
        fits = size > 0.0 and (accel_unit_shown(samples) or (size > 2e3 and is_steady(samples)))
        spreads.append(fmean(abs(hypot(*s) / size - 1.0) for s in samples) if fits else inf)
    # A gyro may happen to read about 1 or 10 as well, but not as steadily.
    return spreads.index(min(spreads)) if 5.0 * min(spreads) < max(spreads) else None


def could_be_gravity(size: float, to_ms2: float) -> bool:
    """With room for a sensor that is being shaken."""
    return 0.4 < size * to_ms2 / STANDARD_GRAVITY < 3.5


def accel_unit_shown(samples: Sequence[Sequence[float]]) -> str:
    """The unit in which the samples are plainly gravity, or else an empty string."""
    size = length(samples)
    fitting = (unit for unit, to in ACCEL.items() if 0.85 < size * to / STANDARD_GRAVITY < 1.2)
    return next(fitting, "") if is_steady(samples) else ""
