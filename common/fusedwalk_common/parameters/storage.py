"""Parameter files: versioned TOML that holds a patch, and keeps a person's comments.

A file that lies over a robot's defaults, such as a state folder's, is read through `changes`.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from fusedwalk_common.errors import FusedwalkError, RefusedError
from fusedwalk_common.files import parse_versioned, read_text, write_atomically
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.tree import flatten, patched
from fusedwalk_common.robot import Robot

if TYPE_CHECKING:
    from fusedwalk_common.toml_document import Document

FORMAT_VERSION = 2
DEFAULTS = "defaults"  # The one key of a file, besides `version`, that is not a parameter.


class File(NamedTuple):
    text: str
    version: int
    patch: dict[str, Any]  # Checked, and nested as in the file.
    defaults: object  # What the file says that the patch lies over, or None.

    def document(self) -> "Document":
        from fusedwalk_common.toml_document import Document  # No control process saves.

        return Document(self.text)


def read(path: Path) -> File:
    """A file that does not exist is an empty one. Any fault in it raises FusedwalkError."""
    text = read_text(path) if path.exists() else f"version = {FORMAT_VERSION}\n"
    version, patch = parse_versioned(text, path, FORMAT_VERSION)
    defaults = patch.pop(DEFAULTS, None)
    try:
        patched(Parameters(), patch)
    except RefusedError as error:
        raise FusedwalkError(f"{path}: {error}") from None
    return File(text, version, patch, defaults)


def load(path: Path, base: Parameters) -> Parameters:
    """`base` with the file's values, or just `base` if there is no file."""
    return patched(base, read(path).patch)


def robot_defaults(robot: Robot) -> Parameters:
    return load(robot.parameters_path, Parameters())


def save(path: Path, parameters: Parameters, base: Parameters | None) -> None:
    """Store what differs from `base`, or everything. Comments and layout stay as they are.

    A line that goes back to the value of `base` is dropped unless it has a comment, so that the
    value follows `base` again. A file that cannot be understood is never overwritten.
    """
    document = read(path).document()
    document.update(flatten(parameters), {} if base is None else flatten(base))
    write_atomically(path, document.text)
