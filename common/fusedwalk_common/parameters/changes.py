"""A user's changes to a robot's defaults: the state folder's parameters, and profiles.

A release may tune a preset anew, and a stored file must still give the values that it gave. So a
file of version 2 carries the preset's defaults that it lies over, under `defaults`. Those of
version 1 files are in `version_1/`. A parameter that is newer than those defaults is absent from
them, and so has its starting value, which keeps the behaviour from before it.

A robot folder's defaults are its owner's. Changes follow them, as they do after `fusedwalk tune`.
"""

import itertools
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from fusedwalk_common.errors import FusedwalkError, RefusedError
from fusedwalk_common.files import one_at_a_time, write_atomically
from fusedwalk_common.parameters import Parameters, storage
from fusedwalk_common.parameters.tree import difference, flatten, patched
from fusedwalk_common.robot import PRESETS, Robot

_VERSION_1 = "version 1"
_VERSION_1_FOLDER = Path(__file__).parent / "version_1"
_WAY_OUT = "`fusedwalk parameters upgrade` takes the present ones."


class Changes(NamedTuple):
    parameters: Parameters
    defaults: Parameters  # Those that the parameters are changes from.

    def over(self, defaults: Parameters) -> "Changes":
        """The same changes, made to other defaults."""
        return Changes(patched(defaults, difference(self.parameters, self.defaults)), defaults)


def load(path: Path, robot: Robot) -> Changes:
    """What the file gives for this robot, or the robot's defaults if there is no file.

    It writes nothing, and a file gives the same before and after `migrate`.
    """
    file, preset = storage.read(path), _preset_of(robot)
    carried, defaults = _carried(file, path), None
    if preset is not None:
        defaults = _version_1(preset) if carried is None else carried.get(preset)
    defaults = defaults or storage.robot_defaults(robot)
    return Changes(patched(defaults, file.patch), defaults)


def save(path: Path, changes: Changes, robot: Robot) -> None:
    """Keeps comments as `storage.save` does. A file that changes its version is backed up first."""
    file, preset = storage.read(path), _preset_of(robot)
    if preset is None:
        storage.save(path, changes.parameters, changes.defaults)
        return
    carried = (_carried(file, path) or {}) | {preset: changes.defaults}
    document = file.document()
    document.remove(storage.DEFAULTS)
    values = {"version": storage.FORMAT_VERSION} | flatten(changes.parameters)
    document.update(values, flatten(changes.defaults))
    if carried == {preset: _version_1(preset)}:
        line = f'{storage.DEFAULTS} = "{_VERSION_1}"  # {_WAY_OUT}\n'
        document.insert_after("version", line)
        text = document.text
    else:
        text = document.text + "".join(itertools.starmap(_table, carried.items()))
    if file.version < storage.FORMAT_VERSION:
        _back_up(path, file.version)
    write_atomically(path, text)


def migrate(path: Path, robot: Robot) -> bool:
    """Rewrite a file of an earlier version, if its meaning rests on that. True if it was."""
    with one_at_a_time(path.parent):
        if _preset_of(robot) is None or storage.read(path).version == storage.FORMAT_VERSION:
            return False
        if not os.access(path, os.W_OK):
            raise FusedwalkError(f"{path} is read-only")
        save(path, load(path, robot), robot)
        return True


def notice(changes: Changes, robot: Robot) -> str | None:
    """What to tell a user whose parameters lie over a preset's earlier defaults."""
    upgraded = changes.over(storage.robot_defaults(robot))
    if not (count := len(difference(upgraded.parameters, changes.parameters))):
        return None
    return (
        f"The {robot.name} preset has new defaults, but your saved parameters keep their values "
        f"({count} would change).\n`fusedwalk parameters upgrade` takes the new defaults and keeps "
        "your changes; `fusedwalk parameters reset` drops those too."
    )


def _preset_of(robot: Robot) -> str | None:
    """A path or a link to a preset is that preset. A copy of one is a robot folder."""
    folder = robot.parameters_path.resolve().parent
    return folder.name if folder.parent == PRESETS.resolve() else None


def _version_1(preset: str) -> Parameters | None:
    path = _VERSION_1_FOLDER / f"{preset}.toml"
    return storage.load(path, Parameters()) if path.exists() else None


def _carried(file: storage.File, path: Path) -> dict[str, Parameters] | None:
    """The defaults in the file, by preset. None stands for those of version 1."""
    tables: Any = file.defaults
    if tables is None:
        return None if file.version == 1 else {}
    if tables == _VERSION_1:
        return None
    way_out = "mend it, or delete it to take the present defaults"
    if not (isinstance(tables, Mapping) and all(isinstance(t, Mapping) for t in tables.values())):
        wanted = f'"{_VERSION_1}", or a table for each preset'
        raise FusedwalkError(f"{path}: `{storage.DEFAULTS}` must be {wanted}; {way_out}")
    try:
        return {preset: patched(Parameters(), table) for preset, table in tables.items()}
    except RefusedError as error:
        raise FusedwalkError(f"{path}, under `{storage.DEFAULTS}`: {error}") from None


def _table(preset: str, defaults: Parameters) -> str:
    name = (
        preset if preset.isascii() and preset.isalnum() else json.dumps(preset, ensure_ascii=False)
    )
    lines = [f"\n[{storage.DEFAULTS}.{name}]  # Your changes go above. {_WAY_OUT}"]
    lines += [f"{p} = {json.dumps(v)}" for p, v in difference(defaults, Parameters()).items()]
    return "\n".join(lines) + "\n"


def _back_up(path: Path, version: int) -> None:
    """Byte for byte, and never over an earlier backup. Its name does not make it a profile."""
    try:
        original = path.read_bytes()
        for number in itertools.count(1):
            backup = path.with_name(f"{path.name}.v{version}{f'-{number}' * (number > 1)}.bak")
            if not backup.exists():
                write_atomically(backup, original)
            if backup.read_bytes() == original:
                return
    except OSError as error:
        message = f"cannot back up {path}: {error.strerror}; check the folder's permissions"
        raise FusedwalkError(message) from None
