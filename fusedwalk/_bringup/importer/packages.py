"""Finding ROS packages without ROS, and the folders that a robot's file may read from."""

from collections import deque
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from fusedwalk._bringup.importer.xml_file import read_xml
from fusedwalk_common.errors import FusedwalkError

_LEVELS = 4  # of folders that are searched, above the file and below a workspace
_MOST_FOLDERS = 2000
_PARTS = ("urdf", "xacro", "robots", "model", "models", "description")  # of a package


class Packages:
    """A package is a folder with a package.xml, which holds its name.

    It is looked for among the neighbours of the file's own package, or in the whole `src` folder
    that holds it, and in and below `folders`.
    """

    def __init__(self, file: Path, folders: Sequence[Path]) -> None:
        here = file.resolve().parent
        above = [here, *here.parents[:_LEVELS]]
        own = next((path for path in above if (path / "package.xml").is_file()), None)
        self.is_loose = own is None  # The file came without its package.xml.
        self.home = own or (here.parent if here.name.lower() in _PARTS else here)
        self._folders = [folder.resolve() for folder in folders]
        self._readable = {self.home, *self._folders}

    def find(self, name: str) -> Path | None:
        """From now on, its files may be read."""
        named = (folder for base in self._folders for folder in (base, base / Path(name).name))
        found = self._known.get(name) or next(
            (path for path in (*named, self.home) if path.name == name != ".." and path.is_dir()),
            None,
        )
        if found:
            self._readable.add(found.resolve())
        return found

    def may_read(self, path: Path) -> bool:
        return any(path.resolve().is_relative_to(folder) for folder in self._readable)

    @cached_property
    def _known(self) -> dict[str, Path]:
        sources = (path for path in self.home.parents[:_LEVELS] if path.name == "src")
        known: dict[str, Path] = {}
        for base in (self.home, *self._folders, next(sources, self.home.parent)):
            known = _packages_below(base) | known
        return known


def _packages_below(base: Path) -> dict[str, Path]:
    """The nearest of each name."""
    found: dict[str, Path] = {}
    waiting = deque([(base, 0)])
    for _ in range(_MOST_FOLDERS):
        if not waiting:
            break
        folder, level = waiting.popleft()
        try:
            if (folder / "package.xml").is_file():
                manifest = read_xml(folder / "package.xml", with_text=True)
                found.setdefault(manifest.findtext("name", "").strip(), folder)
            elif level < _LEVELS:
                inside = sorted(p for p in folder.iterdir() if p.name[0] != "." and p.is_dir())
                waiting += [(path, level + 1) for path in inside[:_MOST_FOLDERS]]
        except (OSError, FusedwalkError):
            continue  # A neighbour that is forbidden or broken is no concern of this robot's.
    return found
