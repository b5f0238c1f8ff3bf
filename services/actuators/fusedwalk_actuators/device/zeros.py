"""Where the joints' calibration is kept.

A robot folder keeps it in its robot.toml. A preset is part of the installation, so the calibration
of one goes into the state folder, where `fusedwalk up --device` looks too. `fusedwalk robot
copy` takes that file along into the new folder.
"""

import dataclasses
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct, structs

from fusedwalk_common.errors import FusedwalkError, suggest
from fusedwalk_common.files import read_text, read_toml, write_atomically
from fusedwalk_common.robot import Robot

FORMAT_VERSION = 1

_NAME = "joints.toml"
_HEADER = f"""\
# Written by `fusedwalk calibrate joints`. These values replace those of the preset.
version = {FORMAT_VERSION}
"""


class _Joint(Struct, forbid_unknown_fields=True, omit_defaults=True):
    servo_zero: Annotated[int, Meta(ge=0, le=4095)] | None = None
    servo_sign: Literal[1, -1] | None = None
    servo_reversed: bool | None = None
    servo_output: Annotated[float, Meta(ge=0.05, le=1)] | None = None
    id: Annotated[int, Meta(ge=0, le=252)] | None = None


class _File(Struct, forbid_unknown_fields=True):
    joints: dict[str, _Joint] = {}


def calibration_path(robot: Robot, state_folder: Path) -> Path:
    path = (state_folder if robot.is_preset else robot.folder) / _NAME
    return path if robot.is_preset or path.exists() else robot.folder / "robot.toml"


def calibrated(robot: Robot, state_folder: Path) -> Robot:
    path = calibration_path(robot, state_folder)
    if path.name != _NAME or not path.exists():
        return robot
    try:
        stored = msgspec.convert(read_toml(path, FORMAT_VERSION), _File).joints
    except msgspec.ValidationError as error:
        raise FusedwalkError(f"{path}: {error}; mend that line, or delete the file") from None
    joints = dict(zip(robot.joint_names, robot.joints, strict=True))
    for name, values in stored.items():
        if name not in joints:
            raise FusedwalkError(f"{path}: {robot.name} has no {name!r}; {suggest(name, joints)}")
        # A sign that was measured without noting the servo's mode allows for whichever it had.
        unknown = {"servo_reversed": None} if values.servo_sign else {}
        joints[name] = structs.replace(joints[name], **(unknown | msgspec.to_builtins(values)))
    return dataclasses.replace(robot, joints=tuple(joints.values()))


def save(path: Path, changes: Mapping[str, Mapping[str, int]]) -> None:
    """Set these keys of these joints. Every other line stays as it is."""
    import tomlkit  # Slow to import, and no control process saves.

    from fusedwalk_common.toml_document import Document

    text = read_text(path) if path.exists() else _HEADER
    document = Document(text)
    values: dict[str, Any] = {
        f"joints.{name}.{key}": value
        for name, keys in changes.items()
        for key, value in keys.items()
    }
    document.update(values, {})
    joints = tomllib.loads(document.text).get("joints", {})
    if all(joints.get(name, {}).items() >= keys.items() for name, keys in changes.items()):
        write_atomically(path, document.text)
        return
    # Inline tables cannot be extended by a line of their own.
    tables: Any = tomlkit.parse(text)
    for name, keys in changes.items():
        tables.setdefault("joints", {}).setdefault(name, {}).update(keys)
    write_atomically(path, tomlkit.dumps(tables))
