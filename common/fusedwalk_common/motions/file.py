"""A motion file as it is written. docs/skills.md describes the format."""

import json
from math import pi
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

import msgspec
from msgspec import Meta, Struct

from fusedwalk_common.errors import FusedwalkError, suggest
from fusedwalk_common.files import parse_toml

FORMAT_VERSION = 1
MOST_FRAMES = 500

# `side` is written for a robot on its left side, and is mirrored for one on its right.
Start = Literal["standing", "sitting", "front", "back", "side", "falling"]
End = Literal["standing", "sitting", "lying"]
Feet = Literal["both", "left", "right"]

_Share = Annotated[float, Meta(ge=0, le=1)]
_Angle = Annotated[float, Meta(ge=-4 * pi, le=4 * pi)]
_CHOICES = {"start": get_args(Start), "end": get_args(End), "support": get_args(Feet)}
_WAY_OUT = "see docs/skills.md for the format"

# The stack plays these by itself, so a file of such a name must start and end as it expects.
RESERVED: dict[str, tuple[Start, End]] = {
    "get_up_front": ("front", "standing"),
    "get_up_back": ("back", "standing"),
    "get_up_side": ("side", "lying"),
    "sit_down": ("standing", "sitting"),
    "stand_up": ("sitting", "standing"),
    "protect_front": ("falling", "lying"),
    "protect_back": ("falling", "lying"),
    "protect_side": ("falling", "lying"),
}


class FrameTable(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """One `[[frames]]` table. A setting that is None keeps the value of the frame before."""

    seconds: Annotated[float, Meta(ge=0.02, le=30)]
    halt: bool = False
    stiffness: _Share | None = None
    feed_forward: _Share | None = None
    balance: _Share | None = None
    support: Feet | None = None
    max_tilt: Annotated[float, Meta(ge=0.1, le=4)] | None = None
    pitch: tuple[_Angle, _Angle] | None = None
    roll: tuple[_Angle, _Angle] | None = None
    calm: bool = False
    wait: Annotated[float, Meta(ge=0, le=10)] = 0.5
    angles: dict[str, Any] = {}  # Canonical, by role.
    joints: dict[str, Any] = {}  # The model's, by name.


class MotionFile(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True, kw_only=True):
    description: Annotated[str, Meta(max_length=500)] = ""
    made_by: Annotated[str, Meta(max_length=2000)] = ""
    start: Start
    end: End
    tilt_gain: Annotated[float, Meta(ge=0, le=2)] = 0.4
    rate_gain: Annotated[float, Meta(ge=0, le=0.5)] = 0.04  # s
    frames: list[FrameTable]


def parse(text: str, path: Path) -> MotionFile:
    """Raises FusedwalkError, naming `path` and the frame, for anything that is not the format."""
    tables = parse_toml(text, path, FORMAT_VERSION)
    frames = tables.get("frames")
    if not isinstance(frames, list) or not 1 <= len(frames) <= MOST_FRAMES:
        raise FusedwalkError(f"{path} needs 1 to {MOST_FRAMES} [[frames]] tables; {_WAY_OUT}")
    tables["frames"] = [
        _converted(table, FrameTable, f"{path}, frame {number}")
        for number, table in enumerate(frames, 1)
    ]
    file: MotionFile = _converted(tables, MotionFile, str(path))
    return file


def _converted(table: object, kind: type[Struct], where: str) -> Any:
    known = kind.__struct_fields__
    for key, value in table.items() if isinstance(table, dict) else ():
        if key not in known:
            raise FusedwalkError(f"{where}: no key {key[:60]!r}; {suggest(key, known)}")
        if key in _CHOICES and value not in _CHOICES[key]:
            choices = ", ".join(_CHOICES[key])
            raise FusedwalkError(f"{where}: {key} cannot be {value!r:.60}; choose from {choices}")
    try:
        return msgspec.convert(table, kind)
    except msgspec.ValidationError as error:
        raise FusedwalkError(f"{where}: {str(error)[:200]}; {_WAY_OUT}") from None


def as_text(file: MotionFile) -> str:
    """The file in TOML, with one line for each angle."""
    tables = msgspec.to_builtins(file)
    frames = tables.pop("frames")
    lines = [f"version = {FORMAT_VERSION}", *_assignments(tables)]
    for frame in frames:
        lines += ["", "[[frames]]", *_assignments(frame)]
    return "\n".join(lines) + "\n"


def _assignments(table: dict[str, Any], prefix: str = "") -> list[str]:
    lines = []
    for key, value in table.items():
        name = prefix + (key if key.isascii() and key.isidentifier() else _literal(key))
        if isinstance(value, dict):
            lines += _assignments(value, f"{name}.")
        else:
            lines.append(f"{name} = {_literal(value)}")
    return lines


def _literal(value: object) -> str:
    """JSON's strings, numbers, switches and arrays are TOML's too."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
