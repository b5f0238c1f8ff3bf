"""Expanding xacro. Its expressions are Python, so `xacro_worker` runs it in a process apart."""

import os
import re
import subprocess
import sys
from pathlib import Path
from xml.etree.ElementTree import Element

import msgspec

from fusedwalk._bringup.importer.options import Notes, Options, listed
from fusedwalk._bringup.importer.xml_file import parse_xml
from fusedwalk_common.errors import FusedwalkError

MAX_SECONDS = 20  # of processor time
MAX_MEMORY = 1 << 30  # bytes
MAX_FILES = 500

# What is skipped under such a name does not change the body.
_UNIMPORTANT = re.compile(
    r"gazebo|gz|ignition|control|trans|material|colou?r|plugin|webots", re.IGNORECASE
)
_SUBSTITUTION = re.compile(r"\$\{|\$\((arg|eval|optenv|env) ")


class Request(msgspec.Struct):
    file: str
    package_folders: list[str]
    arguments: dict[str, str]
    seconds: int


class Answer(msgspec.Struct):
    urdf: str = ""
    error: str = ""
    missing_files: list[str] = []
    unknown_macros: list[str] = []
    found_nearby: list[str] = []  # Files of packages that were not found.
    unused_arguments: list[str] = []


def is_xacro(robot: Element) -> bool:
    """By what it holds, whatever the file is called. `$(find)` in a mesh's path needs no xacro."""
    if any(element.tag.startswith("xacro:") for element in robot.iter()):
        return True
    if robot.find("include") is not None and robot.find("link") is None:
        return True
    numbers = ("origin", "axis", "limit", "mass", "inertia", "box", "cylinder", "sphere")
    return robot.find("macro") is not None or any(
        _SUBSTITUTION.search(value)
        for element in robot.iter()
        if element.tag in numbers
        for value in element.attrib.values()
    )


def expand(path: Path, options: Options, notes: Notes) -> tuple[Element, str]:
    """The URDF, and a sentence on what was skipped, to add to any later refusal.

    Raises:
        FusedwalkError: If xacro refuses the file, or the file goes past a limit.
    """
    folders = [str(folder.resolve()) for folder in options.package_folders]
    request = Request(str(path.absolute()), folders, dict(options.arguments), MAX_SECONDS)
    answer = _ask_worker(request)
    skipped = [*answer.missing_files, *answer.unknown_macros]
    hint = f". Not found, and so skipped: {listed(skipped, 3)} (--package-dir)" if skipped else ""
    if answer.error:
        raise FusedwalkError(answer.error + hint)
    robot = parse_xml(answer.urdf, "the expanded xacro")
    if robot.find("link") is None and not skipped:
        raise FusedwalkError("it only defines macros; give the xacro file that calls them")
    # The package's name says nothing about the file.
    harmless = [name for name in skipped if _UNIMPORTANT.search(name.rpartition("/")[2])]
    if harmless:
        notes.repaired.append(f"Xacro that was not found was skipped: {listed(harmless)}.")
    if others := [name for name in skipped if name not in harmless]:
        notes.check.append(
            f"Xacro that was not found was skipped: {listed(others)}. If it adds links, the robot "
            "lacks them and their mass (--package-dir)."
        )
    if answer.found_nearby:
        notes.assumed.append(
            f"Files whose package was not found were taken from the robot's own folder: "
            f"{listed(answer.found_nearby, 3)} (--package-dir)."
        )
    if answer.unused_arguments:
        notes.check.append(f"The file never reads {listed(answer.unused_arguments)} (--arg).")
    return robot, hint


def _ask_worker(request: Request) -> Answer:
    # None of the user's variables, but this process's modules. -P keeps the current folder's out.
    environment = {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "PYTHONUTF8": "1"}
    environment |= {k: v for k, v in os.environ.items() if k in ("LD_LIBRARY_PATH", "PYTHONHOME")}
    command = [sys.executable, "-P", "-B", "-m", "fusedwalk._bringup.importer.xacro_worker"]
    too_long = f"its xacro takes more than {request.seconds} s to expand; look for an endless loop"
    try:
        done = subprocess.run(
            command,
            input=msgspec.json.encode(request),
            capture_output=True,
            env=environment,
            timeout=4 * request.seconds,
        )
    except subprocess.TimeoutExpired:
        raise FusedwalkError(too_long) from None
    if done.returncode < 0:
        raise FusedwalkError(too_long)
    try:
        return msgspec.json.decode(done.stdout, type=Answer)
    except msgspec.DecodeError:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
        raise FusedwalkError(
            f"xacro could not be run ({cause!r}); install it, or expand the file yourself"
        ) from None
