"""body.toml in a robot's folder: a `Body`, and how uncertain each of its values is."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import msgspec
from msgspec import Struct, structs

from fusedwalk_common.body import MODEL, TERMS, Body, numbers, with_numbers
from fusedwalk_common.errors import FusedwalkError, suggest
from fusedwalk_common.files import read_text, read_toml, write_atomically
from fusedwalk_common.rotations import IDENTITY, Quat

FORMAT_VERSION = 1
NAME = "body.toml"
DEVIATIONS = 2.0  # Standard deviations in an uncertainty, which so covers 95 %.

_WAY_OUT = "mend that line, or delete the file and run `fusedwalk robot fit` again"
_HEADER = f"""\
# How this robot differs from its model, from `fusedwalk robot fit`. The controller, the simulator
# and `tune` all use it. Delete the file to go back to the model.
version = {FORMAT_VERSION}
"""
_Table = dict[str, float | list[float] | dict[str, float]]


class _File(Struct, forbid_unknown_fields=True):
    mounting: Quat = IDENTITY
    body: _Table = {}
    uncertainty: _Table = {}


def load(path: Path, joints: Sequence[str]) -> tuple[Body, Body]:
    """The body and its uncertainty. What the file leaves out is the model's, and certain."""
    try:
        file = msgspec.convert(read_toml(path, FORMAT_VERSION), _File)
    except msgspec.ValidationError as error:
        raise FusedwalkError(f"{path}: {str(error).replace('`$.', '`')}; {_WAY_OUT}") from None
    model = structs.replace(MODEL, zeros=(0.0,) * len(joints), mounting=file.mounting)
    certain = with_numbers(model, {name: [0.0] * len(numbers(model, name)) for name in TERMS})
    try:
        return _read(file.body, model, joints, False), _read(
            file.uncertainty, certain, joints, True
        )
    except ValueError as error:
        raise FusedwalkError(f"{path}: {error}; {_WAY_OUT}") from None


def _read(table: _Table, defaults: Body, joints: Sequence[str], is_uncertainty: bool) -> Body:
    values = {}
    for name, value in table.items():
        if name not in TERMS:
            raise ValueError(f"no term {name[:60]!r} ({suggest(name, TERMS)})")
        if (name == "zeros") != isinstance(value, dict):
            raise ValueError("`zeros`, and nothing else, is a table by the joints' names")
        if isinstance(value, dict):
            if unknown := [joint for joint in value if joint not in joints]:
                raise ValueError(f"no joint {unknown[0][:60]!r} ({suggest(unknown[0], joints)})")
            value = [value.get(joint, 0.0) for joint in joints]
        row, count = value if isinstance(value, list) else [value], len(numbers(defaults, name))
        lower, upper, _ = TERMS[name]
        if is_uncertainty:
            lower, upper = 0.0, upper - lower
        if len(row) != count or not all(lower <= number <= upper for number in row):
            whose = "the uncertainty of " * is_uncertainty
            raise ValueError(f"{whose}`{name}` takes {count} number(s) from {lower:g} to {upper:g}")
        values[name] = row
    return with_numbers(defaults, values)


def as_table(body: Body, joints: Sequence[str]) -> dict[str, Any]:
    """As the file and `robot fit --json` have it."""
    table = {name: getattr(body, name) for name in TERMS}
    return table | {"zeros": dict(zip(joints, body.zeros, strict=True))}


def save(path: Path, body: Body, uncertainty: Body, joints: Sequence[str]) -> None:
    lines = [_HEADER]
    if body.mounting != IDENTITY:
        lines.append("# `imu_tilt` holds until `fusedwalk calibrate mounting` measures another:")
        lines.append(f"mounting = {json.dumps(body.mounting)}\n")
    tables = {
        "body": (body, ""),
        "uncertainty": (uncertainty, "  # The truth lies this near in 19 fits of 20."),
    }
    for title, (values, remark) in tables.items():
        table = as_table(values, joints)
        zeros = table.pop("zeros")
        lines.append(f"[{title}]{remark}")
        for name, value in table.items():
            line = f"{name} = {json.dumps(value)}"
            lines.append(line if remark else f"{line:<34}  # {TERMS[name].meaning}")
        lines.append(f"\n[{title}.zeros]" + ("" if remark else f"  # {TERMS['zeros'].meaning}"))
        lines += [f"{json.dumps(j, ensure_ascii=False)} = {zero}" for j, zero in zeros.items()]
        lines.append("")
    write_atomically(path, "\n".join(lines))


def forget_zeros(path: Path, joints: Iterable[str]) -> bool:
    """For joints that were calibrated anew. Whether the file had a zero for any of them."""
    import tomlkit  # Slow to import, and no control process saves.

    if not path.exists():
        return False
    zeros = read_toml(path, FORMAT_VERSION).get("body", {}).get("zeros", {})
    if stale := [joint for joint in joints if zeros.get(joint)]:
        document: Any = tomlkit.parse(read_text(path))
        document["body"]["zeros"].update(dict.fromkeys(stale, 0.0))
        write_atomically(path, tomlkit.dumps(document))
    return bool(stale)
