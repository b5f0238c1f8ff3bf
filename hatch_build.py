"""Compiles the cores during an install. Where that fails, the install goes on without them."""

import runpy
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_SCRIPT = Path(__file__).with_name("build_cores.py")
_BUILD = runpy.run_path(str(_SCRIPT))


class CompileCores(BuildHookInterface):
    _scratch: tempfile.TemporaryDirectory[str] | None = None

    def dependencies(self) -> list[str]:
        if _BUILD["obstacle"]() is not None:
            return []
        return _BUILD["PROJECT"]["project"]["optional-dependencies"]["compile"]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        folder = in_place = _BUILD["compiled"].FOLDER
        if version != "editable":
            self._scratch = tempfile.TemporaryDirectory()
            folder = Path(self._scratch.name) / in_place.name
        if subprocess.run([sys.executable, _SCRIPT, "--into", folder], check=False).returncode:
            self.app.display_warning("The cores did not compile, and will run as plain Python.")
        elif folder != in_place and folder.exists():
            build_data["force_include"][str(folder)] = f"{in_place.parent.name}/{in_place.name}"
            build_data.update(pure_python=False, infer_tag=True)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if self._scratch is not None:
            self._scratch.cleanup()
