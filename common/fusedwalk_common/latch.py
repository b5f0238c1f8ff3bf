"""A latched stop or emergency stop on disk, where a restart finds it.

The file's existence is the latch.
"""

import asyncio
from collections.abc import Callable
from pathlib import Path

from fusedwalk_common.files import write_atomically

FORMAT_VERSION = 1


def write_latch(path: Path, what: str = "emergency stop") -> None:
    """It outlasts a loss of power, and blocks until that is so."""
    text = f"# While this file exists, the {what} is latched.\nversion = {FORMAT_VERSION}\n"
    write_atomically(path, text)


def touch_latch(path: Path) -> None:
    """Quick, and enough for a restart of the process."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()


class LatchFile:
    """Mirrors a core's latch. `in_background` is the service's, so that no tick waits for disk."""

    def __init__(
        self,
        path: Path,
        what: str,
        in_background: Callable[[Callable[[], None]], asyncio.Future[None]],
    ) -> None:
        self._path, self._what, self._in_background = path, what, in_background
        self.latched = path.exists()

    def keep(self, latched: bool) -> asyncio.Future[None] | None:
        """None if nothing changes, or a future that is done once a restart would find it so."""
        if latched == self.latched:
            return None
        self.latched, path = latched, self._path
        if not latched:
            return self._in_background(lambda: path.unlink(missing_ok=True))
        found = self._in_background(lambda: touch_latch(path))
        self._in_background(lambda: write_latch(path, self._what))  # Slower, but power may fail.
        return found
