"""The motions in a robot's folder. A bad file stops nothing: it is refused when it is asked for."""

import functools
from pathlib import Path

from msgspec import Struct

from fusedwalk_common.errors import FusedwalkError, RefusedError, suggest
from fusedwalk_common.files import read_text
from fusedwalk_common.motions.file import RESERVED, parse
from fusedwalk_common.motions.motion import Motion, resolve
from fusedwalk_common.robot import Robot

FOLDER = "motions"
MOST_FILES = 100
GET_UP = "get_up"
FIND_THEM = "`fusedwalk motions find` searches for them"

# These follow from the robot's geometry, unless there is a file.
_BUILT_IN = {
    "sit_down": "Squat, rest on the hands, and switch the torque off.",
    "stand_up": "Rise from sitting, as `enable` does there.",
}
_LONGEST_NAME = 64  # As in `commands.Play`.


class MotionInfo(Struct, frozen=True):
    """A motion that can be asked for by its name."""

    name: str
    description: str
    start: str  # standing, sitting, front, back or side; lying is any of the last three
    end: str  # standing, sitting or lying
    seconds: float | None = None  # How long a file's frames last.
    problem: str = ""  # Why it cannot be played, if it cannot.


class Library(Struct, frozen=True):
    motions: dict[str, Motion] = {}  # Those of the good files,
    problems: dict[str, str] = {}  # and what is wrong with each of the others.

    def problem(self, name: str) -> str:
        """Why a motion cannot be played on this robot at any time, or else nothing."""
        if name in self.problems:
            return self.problems[name]
        if name == GET_UP and not self.motions.keys() & {"get_up_front", "get_up_back"}:
            broken = self.problems.get("get_up_front") or self.problems.get("get_up_back")
            return broken or f"this robot has no motions to get up with; {FIND_THEM}"
        if name in self.motions and self.motions[name].start == "falling":
            return f"{name} is played only by a fall"
        return ""

    def check(self, name: str) -> None:
        """Raises RefusedError for a name that is unknown, or whose file is bad."""
        names = self._names()
        if name not in names and name not in self.motions:
            raise RefusedError(f"no motion {name!r}; {suggest(name, names)}", "name")
        if problem := self.problem(name):
            raise RefusedError(problem, "name")

    def unless_it_cannot_sit(self, why: str) -> "Library":
        """`why` is the reason against the built-in way to sit, or nothing. A file overrides it."""
        if not why or "sit_down" in self.motions:
            return self
        return Library(self.motions, {"sit_down": why} | self.problems)

    def listing(self) -> list[MotionInfo]:
        return [self._info(name) for name in self._names()]

    def _names(self) -> list[str]:
        playable = {name for name, motion in self.motions.items() if motion.start != "falling"}
        first = [GET_UP, *_BUILT_IN]
        return first + sorted((playable | self.problems.keys()) - set(first))

    def _info(self, name: str) -> MotionInfo:
        problem = self.problem(name)
        if (motion := self.motions.get(name)) is not None:
            seconds = round(motion.seconds, 2)
            return MotionInfo(name, motion.description, motion.start, motion.end, seconds)
        if name == GET_UP:
            description = "Get up from the front, the back or a side, and try again if it fails."
            return MotionInfo(name, description, "lying", "standing", None, problem)
        start, end = RESERVED.get(name, ("", ""))
        return MotionInfo(name, _BUILT_IN.get(name, ""), start, end, None, problem)


def motion_paths(robot: Robot) -> list[Path]:
    """The files that `load_library` reads: the stack's own first, and at most `MOST_FILES`."""
    return _all_paths(robot)[:MOST_FILES]


def load_library(robot: Robot) -> Library:
    """The folder's motions, and whether the robot's shape lets it sit. That takes MuJoCo."""
    from fusedwalk_common.motions.built_in import why_it_cannot_sit

    return read_library(robot).unless_it_cannot_sit(why_it_cannot_sit(robot))


def read_library(robot: Robot) -> Library:
    """Read `motions/*.toml` in the robot's folder. It blocks, and no such file makes it raise."""
    texts, unread = [], {}
    for number, path in enumerate(_all_paths(robot)[: 2 * MOST_FILES]):
        try:
            if number >= MOST_FILES:
                raise FusedwalkError(f"{path.parent} has over {MOST_FILES} motions; remove some")
            texts.append((path, read_text(path)))
        except FusedwalkError as error:
            unread[path.stem] = str(error)
    library = _parsed(robot, tuple(texts))
    return Library(library.motions, library.problems | unread)


def load_motion(path: Path, text: str, robot: Robot) -> Motion:
    """The motion in a file's text. Raises FusedwalkError with the cause and the way out."""
    name = path.stem
    if name == GET_UP:
        raise FusedwalkError(
            f"{path}: get_up picks among get_up_front, get_up_back and get_up_side; rename the file"
        )
    if len(name) > _LONGEST_NAME:
        raise FusedwalkError(f"{path}: a name has at most {_LONGEST_NAME} characters; shorten it")
    file = parse(text, path)
    start, end = RESERVED.get(name, (file.start, file.end))
    if (file.start, file.end) != (start, end):
        raise FusedwalkError(f'{path}: {name} needs start = "{start}" and end = "{end}"')
    if start == "falling" and name not in RESERVED:
        raise FusedwalkError(
            f"{path}: only protect_front, protect_back and protect_side start from falling"
        )
    return resolve(name, file, robot, str(path))


def _all_paths(robot: Robot) -> list[Path]:
    try:
        found = list((robot.folder / FOLDER).iterdir())
    except OSError:
        return []
    paths = [p for p in found if p.suffix.lower() == ".toml" and not p.name.startswith(".")]
    return sorted(filter(Path.is_file, paths), key=lambda p: (p.stem not in RESERVED, p.name))


@functools.lru_cache(maxsize=8)
def _parsed(robot: Robot, texts: tuple[tuple[Path, str], ...]) -> Library:
    """The tuner makes thousands of controllers for one robot."""
    motions, problems = {}, {}
    for path, text in texts:
        try:
            motions[path.stem] = load_motion(path, text, robot)
        except FusedwalkError as error:
            problems[path.stem] = str(error)
    return Library(motions, problems)
