"""Imports the cores as machine code where that has been built, and as plain Python otherwise.

`build_cores.py` compiles them into one folder, away from their sources, with a checksum of every
source that went in. The compiled modules call each other directly, so either all are used or none.
"""

import json
import os
import sys
import zlib
from collections.abc import Sequence
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec
from importlib.util import find_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

FOLDER = Path(__file__).parent / "_compiled"
MANIFEST = "manifest.json"
LIBRARY = "fusedwalk_cores__mypyc"  # It holds all the code; a module's file only points there.
SUFFIX = EXTENSION_SUFFIXES[0]  # It names the Python version and the processor.
OFF_SWITCH = "FUSEDWALK_INTERPRET"

_WAY_OUT = (
    "with a C compiler and Python's headers installed (on Debian: gcc and python3-dev), "
    "run `make cores` in a checkout, or install fusedwalk again"
)

_why_interpreted: str | None = None


def why_interpreted() -> str | None:
    """None if this process runs the compiled cores; otherwise the cause and the way out."""
    return _why_interpreted


def switched_off() -> bool:
    return os.environ.get(OFF_SWITCH, "").lower() not in ("", "0", "false", "no")


def checksum(source: Path) -> int:
    return zlib.crc32(source.read_bytes())


class _Finder:
    def __init__(self, modules: list[str]) -> None:
        self._modules = {LIBRARY, *modules}

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in self._modules:
            return None
        return spec_from_file_location(name, FOLDER / f"{name}{SUFFIX}")


def _changed_source(checksums: dict[str, int]) -> str | None:
    """The first of these files, named as "package/module.py", that differs from the one built."""
    roots: dict[str, Path] = {}
    for name, built_from in checksums.items():
        package = name.partition("/")[0]
        if package not in roots:
            spec = find_spec(package)
            if spec is None or spec.origin is None:
                return name
            roots[package] = Path(spec.origin).parent.parent
        try:
            if checksum(roots[package] / name) != built_from:
                return name
        except OSError:
            return name
    return None


def _use_build() -> str | None:
    """Returns why the build cannot be used, if it cannot."""
    try:
        manifest = json.loads((FOLDER / MANIFEST).read_bytes())
        suffix, modules, checksums = manifest["suffix"], manifest["modules"], manifest["sources"]
    except (OSError, ValueError, LookupError, TypeError):
        return "the cores have not been compiled"
    if suffix != SUFFIX:
        return "the cores were compiled for another Python or processor"
    if (changed := _changed_source(checksums)) is not None:
        return f"{changed} has changed since the cores were compiled"
    for module in modules:
        if not (FOLDER / f"{module}{SUFFIX}").exists():
            return f"the compiled {module} is missing"
    finder = _Finder(modules)
    sys.meta_path.insert(0, finder)
    try:
        __import__(LIBRARY)
    except ImportError as error:
        sys.meta_path.remove(finder)
        return f"the compiled cores do not load ({error})"
    return None


def choose() -> None:
    """Decide for this process. It must come before any core is imported."""
    global _why_interpreted
    if switched_off():
        _why_interpreted = f"{OFF_SWITCH} is set; unset it to use the compiled cores"
    elif (cause := _use_build()) is not None:
        _why_interpreted = f"{cause}; {_WAY_OUT}"
