"""The state folder's parameters and named profiles. Every method may block on the disk."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from fusedwalk_api.limits import MAX_PROFILES
from fusedwalk_api.shapes import Change, ParameterInfo, ParameterSchema
from fusedwalk_common.errors import FusedwalkError, RefusedError, suggest
from fusedwalk_common.parameters import Parameters, changes, storage, tree
from fusedwalk_common.parameters.changes import Changes
from fusedwalk_common.parameters.field import Group
from fusedwalk_common.robot import Robot

_UNSAFE_IN_FILE_NAMES = re.compile(r'[/\\%:*?"<>|]')


class Store:
    """The file is the truth: each change starts from it, so that an edit by hand is not lost."""

    def __init__(self, path: Path, robot: Robot) -> None:
        self._path, self._profiles, self._robot = path, path.parent / "profiles", robot
        self.defaults = storage.robot_defaults(robot)
        self._changes = changes.load(path, robot)

    @property
    def current(self) -> Parameters:
        return self._changes.parameters

    def migrate(self) -> list[str]:
        """Bring the files to the present version. Returns what to tell the user.

        Only the api service writes them, and the others read the same values from either version.
        """
        news = []
        for path in (self._path, *sorted(self._profile_files().values())):
            try:
                if changes.migrate(path, self._robot):
                    version = storage.FORMAT_VERSION
                    news.append(f"{path} now has format version {version}; a backup is beside it")
            except FusedwalkError as error:
                news.append(f"{path.name} is left as it is: {error}")
        return news

    def patch(self, patch: Mapping[str, Any]) -> None:
        stored = self._load(self._path)
        self._replace(stored, Changes(tree.patched(stored.parameters, patch), stored.defaults))

    def reset(self) -> None:
        self._replace(self._load(self._path), Changes(self.defaults, self.defaults))

    def upgrade(self) -> None:
        stored = self._load(self._path)
        self._replace(stored, stored.over(self.defaults))

    def _replace(self, stored: Changes, wanted: Changes) -> None:
        if wanted != stored:
            changes.save(self._path, wanted, self._robot)
        self._changes = wanted

    def changed(self) -> dict[str, Change]:
        return _compare(self.current, self.defaults)

    def outdated(self) -> dict[str, Change]:
        """What `upgrade` would change."""
        return _compare(self.current, self._changes.over(self.defaults).parameters)

    def profile_names(self) -> list[str]:
        return sorted(self._profile_files(), key=str.casefold)

    def save_profile(self, name: str, overwrite: bool) -> None:
        if not name.isprintable() or name != name.strip():
            message = "name must be printable, with no space at its ends; choose another"
            raise RefusedError(message, "name")
        files = self._profile_files()
        if name not in files and len(files) >= MAX_PROFILES:
            message = f"there are {MAX_PROFILES} profiles, which is the limit; delete one first"
            raise RefusedError(message, "name", 409)
        stem = _UNSAFE_IN_FILE_NAMES.sub(lambda match: quote(match[0], safe=""), name)
        path = files.get(name, self._profiles / f"{stem}.toml")
        if path.exists() and not overwrite:
            message = f"the profile {name!r} exists; choose another name, or overwrite it"
            raise RefusedError(message, "name", 409)
        self._load(path)
        changes.save(path, self._changes, self._robot)

    def load_profile(self, name: str) -> None:
        profile = self._load(self._profile(name))
        self._replace(self._load(self._path), profile)

    def delete_profile(self, name: str) -> None:
        path = self._profile(name)
        try:
            path.unlink()
        except OSError as error:
            message = f"cannot delete {path}: {error.strerror}; check the folder's permissions"
            raise FusedwalkError(message) from None

    def _profile_files(self) -> dict[str, Path]:
        # A name copied from another system may not be valid UTF-8.
        files = self._profiles.glob("*.toml")
        return {unquote(path.name[:-5].encode(errors="replace")): path for path in files}

    def _profile(self, name: str) -> Path:
        files = self._profile_files()
        if name not in files:
            way_out = suggest(name, files)[:300] if files else "save one first"
            raise RefusedError(f"there is no profile {name!r}; {way_out}", "name", 404)
        return files[name]

    def _load(self, path: Path) -> Changes:
        try:
            return changes.load(path, self._robot)
        except FusedwalkError as error:
            raise RefusedError(str(error), status=409) from None


def _compare(parameters: Parameters, defaults: Parameters) -> dict[str, Change]:
    values, differing = tree.flatten(defaults), tree.difference(parameters, defaults)
    return {path: Change(value, values[path]) for path, value in differing.items()}


def describe(defaults: Parameters) -> ParameterSchema:
    values = tree.flatten(defaults)
    parameters = {
        path: ParameterInfo(f.unit, f.description, values[path], f.low, f.high, f.choices)
        for path, f in tree.fields().items()
    }
    return ParameterSchema(_groups(defaults, ""), parameters)


def _groups(group: Group, prefix: str) -> dict[str, str]:
    found = {}
    for name in group.__struct_fields__:
        if isinstance(member := getattr(group, name), Group):
            found[prefix + name] = " ".join((member.__doc__ or "").split())
            found |= _groups(member, f"{prefix}{name}.")
    return found
