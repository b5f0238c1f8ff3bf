"""What the name of a column says: which sensor and axis, or time, and in what unit."""

import re
import unicodedata
from typing import Literal, NamedTuple

from fusedwalk._bringup.imu_logs import units

Sensor = Literal["gyro", "accel", "unnamed"]  # The last is a bare x, y and z.

# Of two columns that differ in nothing else, the one whose word comes first is read.
_WORDS: dict[Sensor, list[str]] = {
    "gyro": [
        "g", "gyr", "gyro", "gyroscope", "angularvelocity", "w", "omega", "gy", "gyros",
        "gyrometer", "as",
    ],
    "accel": [
        "gforce", "a", "acc", "accel", "accelerometer", "acceleration", "linearacceleration", "ac",
        "accl", "acce", "acl", "alpha",
    ],
}  # fmt: skip
_SENSOR_OF = {word: sensor for sensor, words in _WORDS.items() for word in words}
_PHRASES = (
    (r"(ang|angular|rot|rotation|rotational)_?(vel|velocity|rate|speed)", "angularvelocity"),
    (r"(lin|linear)_?(acc|accel|acceleration)", "linearacceleration"),
    (r"g_?f_?([xyz])", r"gforce_\1"),
    (r"g_force", "gforce"),
    (r"time_stamp", "timestamp"),
    (r"ω_?([xyz])", r"w_\1"),
)
# A column with one of these words holds something derived from a sensor, or another sensor.
_OTHER = re.compile(
    r"bias|cov(ariance)?\d*|var(iance)?|std(dev)?|offset|err(or)?|mag(netometer|netic)?|angle|"
    r"angular|euler|orientation|quat(ernion)?|free|user|world|earth|global|integral|delta|dt|"
    r"relative|step|diff|zone"
)
_CLOCKS = ("t", "time", "timestamp", "seconds", "stamp", "ts", "elapsed", "epoch", "datetime")
_BRACKETS = re.compile(r"[(\[]([^(\[]*)[)\]]\s*$")
_INDEX = re.compile(r"[(\[]([012xyz])[)\]]", re.IGNORECASE)


class Axis(NamedTuple):
    sensor: Sensor
    axis: int
    unit: str  # As `units` spells it, or empty.
    others: frozenset[str]  # The name's other words, such as the chip's.
    rank: int


class Clock(NamedTuple):
    unit: str
    others: frozenset[str]
    rank: int


def axis_named(name: str) -> Axis | None:
    """Reads `gx`, `GyX`, `mpu_acc_x`, `ax_g`, `w_RS_S_x [rad s^-1]`, `gyro_rad[0]` and the like."""
    words, bracketed = _words(name)
    if any(_OTHER.fullmatch(word) for word in words):
        return None
    words = _with_axis_apart(words)
    places = [k for k, word in enumerate(words) if word in ("x", "y", "z")]
    if len(places) != 1:
        return None
    place = places[0]
    axis = "xyz".index(words[place])
    # A word of one or two letters counts only at the start or right before the axis: in `x_g`,
    # g is the unit.
    stems = [
        k
        for k, word in enumerate(words)
        if (stem := _unnumbered(word)) in _SENSOR_OF
        and (len(stem) > 2 or (k < place and k in (0, place - 1)))
    ]
    if not stems:
        rest = [word for word in words if word not in (words[place], "axis")]
        for sensor in _WORDS:
            unit, others = _unit(rest, bracketed, sensor)
            if unit and not others:
                return Axis(sensor, axis, unit, others, len(_WORDS[sensor]))
        return Axis("unnamed", axis, "", frozenset(rest), 0)
    chosen = max(stems, key=lambda k: (len(_unnumbered(words[k])) > 2, -abs(place - k)))
    stem = _unnumbered(words[chosen])
    sensor, number = _SENSOR_OF[stem], words[chosen].removeprefix(stem)
    rest = [word for k, word in enumerate(words) if k not in (chosen, place) and word != "axis"]
    unit, others = _unit(rest, bracketed, sensor)
    return Axis(sensor, axis, unit, others | ({number} - {""}), _WORDS[sensor].index(stem))


def clock_named(name: str) -> Clock | None:
    """Reads `t`, `time_ms`, `millis`, `TimeUS`, `field.header.stamp` and the like."""
    words, bracketed = _words(name)
    if any(_OTHER.fullmatch(word) for word in words):
        return None
    unit, others = _unit(words, bracketed, "time")
    known = [_CLOCKS.index(word) for word in words if word in _CLOCKS]
    if "header" in words and "stamp" in words:  # ROS: when it was sampled, not when it arrived.
        return Clock(unit, others, -1)
    if known:
        return Clock(unit, others, min(known) + len(_CLOCKS) * len(others - set(_CLOCKS)))
    return Clock(unit, others, len(_CLOCKS)) if unit and words and not others else None


def unit_named(name: str, kind: units.Kind) -> str:
    """The unit of a column that the user has chosen."""
    words, bracketed = _words(name)
    return _unit(words[1:], bracketed, kind)[0]


def _words(name: str) -> tuple[list[str], str]:
    """In lower case, and what stands in brackets at the end."""
    name = unicodedata.normalize("NFKC", name[:200])
    name = _INDEX.sub(lambda m: f"_{'xyz'[int(m[1])] if m[1].isdigit() else m[1]}_", name)
    bracketed = _BRACKETS.search(name)
    spaced = re.sub(r"(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", "_", name)
    text = "_".join(re.findall(r"(?:[^\W_]|°)+", _BRACKETS.sub("", spaced))).lower()
    for phrase, word in _PHRASES:
        text = re.sub(rf"(?<![^_]){phrase}(?=_|[xyz]?$)", word, text)
    return text.split("_") if text else [], bracketed[1] if bracketed else ""


def _unnumbered(word: str) -> str:
    """One digit numbers a sensor, as in `acc2`. More make a chip's name, as in `gy521`."""
    return word[:-1] if word[-1:].isdigit() else word


def _with_axis_apart(words: list[str]) -> list[str]:
    """`gyrox` and `xacc` become two words each, unless an axis already stands alone."""
    if {"x", "y", "z"} & set(words):
        return words
    for k in reversed(range(len(words))):
        letters = _unnumbered(words[k])
        number = [words[k].removeprefix(letters)] if letters != words[k] else []
        for stem, axis in ((letters[:-1], letters[-1:]), (letters[1:], letters[:1])):
            fits = stem in _SENSOR_OF and (letters.startswith(stem) or len(stem) > 2)
            if axis in ("x", "y", "z") and (fits or not stem):
                return [*words[:k], *filter(None, [stem]), axis, *number, *words[k + 1 :]]
    return words


def _unit(words: list[str], bracketed: str, kind: units.Kind) -> tuple[str, frozenset[str]]:
    """The unit in brackets, or else among the words, and the words that are left."""
    if unit := units.spelt(bracketed, kind):
        return unit, frozenset(words)
    for length in (5, 4, 3, 2, 1):
        for start in reversed(range(len(words) - length + 1)):
            if unit := units.spelt("".join(words[start : start + length]), kind):
                return unit, frozenset(words[:start] + words[start + length :])
    return "", frozenset(words)
