"""Reading files as people save them, and writing them so that power can fail."""

import codecs
import contextlib
import fcntl
import glob
import json
import os
import re
import tempfile
import time
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fusedwalk_common.errors import FusedwalkError

MAX_TOML_BYTES = 1 << 20
MAX_TOML_DEPTH = 16  # parts of a dotted key, and arrays or inline tables within each other

_UNFINISHED = ".saving"
_ABANDONED_AFTER = 600.0  # s
# The signs that give TOML its shape, and the strings and comments in which they mean nothing.
_TOML_TOKENS = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?'
    r"|'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*'?"
    r"|#[^\n]*|([][{}.,=\n])",
    re.DOTALL,
)


def _as_cp1252(error: Any) -> tuple[str, int]:
    """Bytes that are not Unicode come from an old Windows editor."""
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("fusedwalk.cp1252", _as_cp1252)


def read_text(path: Path, max_bytes: int = MAX_TOML_BYTES) -> str:
    """A small text file with plain line ends, whichever editor saved it."""
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise FusedwalkError(f"cannot read {path}: {error.strerror}; check the path") from None
    if len(raw) > max_bytes:
        raise FusedwalkError(
            f"{path} is over the limit of {max_bytes} bytes; is it the right file?"
        )
    # A statistical detector would misread some short files.
    text = raw.decode(json.detect_encoding(raw), "fusedwalk.cp1252")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def parse_toml(text: str, path: Path, version: int) -> dict[str, Any]:
    """The tables of a versioned TOML file, without the `version` key."""
    return parse_versioned(text, path, version)[1]


def parse_versioned(text: str, path: Path, version: int) -> tuple[int, dict[str, Any]]:
    """A TOML file's format version, which is at most `version`, and its other tables."""
    _check_depth(text, path)
    try:
        tables = tomllib.loads(text)
    except ValueError as error:  # An endless number is a plain ValueError.
        hint = " (the file has no-break spaces, which look like plain ones)" * ("\xa0" in text)
        raise FusedwalkError(f"{path} is not valid TOML: {error}; mend that line{hint}") from None
    found = tables.pop("version", None)
    if found is None:
        raise FusedwalkError(f"{path} has no format version; start it with `version = {version}`")
    if type(found) is not int or found < 1:
        raise FusedwalkError(
            f"{path}: its format version is {found!r:.40}, but must be a whole number from 1 up, "
            "without quotes or a decimal point"
        )
    if found > version:
        raise FusedwalkError(
            f"{path} has format version {found}, but this release reads up to {version}; "
            "upgrade fusedwalk"
        )
    return found, tables


def _check_depth(text: str, path: Path) -> None:
    """tomllib's memory grows with the square of a key's depth, and its stack with an array's."""
    brackets = dots = 0
    for token in _TOML_TOKENS.finditer(text):
        if sign := token[1]:
            dots = dots + 1 if sign == "." else 0
            brackets += (sign in "[{") - (sign in "]}")
        if max(dots + 1, brackets) > MAX_TOML_DEPTH:
            line = text.count("\n", 0, token.start()) + 1
            raise FusedwalkError(
                f"{path}, line {line}: keys, arrays or tables are nested over the limit of "
                f"{MAX_TOML_DEPTH} levels; mend that line, or an unclosed bracket above it"
            )


def read_toml(path: Path, version: int) -> dict[str, Any]:
    return parse_toml(read_text(path), path, version)


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace a file so that a crash leaves the old one or the new one, whole. It blocks."""
    path = path.resolve()  # Keep a symbolic link, and replace what it points to.
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _sweep(path)
        handle, temporary = tempfile.mkstemp(_UNFINISHED, f".{path.name}.", path.parent)
        try:
            with os.fdopen(handle, "wb") as file:
                os.fchmod(handle, path.stat().st_mode & 0o777 if path.exists() else 0o644)
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(handle)
            Path(temporary).replace(path)
        finally:
            Path(temporary).unlink(missing_ok=True)
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
    except OSError as error:
        raise FusedwalkError(
            f"cannot save {path}: {error.strerror}; check the folder's permissions and free space"
        ) from None


@contextlib.contextmanager
def one_at_a_time(folder: Path) -> Iterator[None]:
    """Wait for other processes that rewrite this folder's files. It makes no file of its own."""
    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError):  # There is no folder yet, or its disk has no locks.
            handle = os.open(folder, os.O_RDONLY)
            held.callback(os.close, handle)
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield


def _sweep(path: Path) -> None:
    """Remove what saves of this file left behind when they were killed."""
    for leftover in path.parent.glob(f".{glob.escape(path.name)}.*{_UNFINISHED}"):
        with contextlib.suppress(OSError):
            if time.time() - leftover.stat().st_mtime > _ABANDONED_AFTER:
                leftover.unlink()
