"""What the user says about a robot, and what the import says back."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from fusedwalk_common.robot import Joint
from fusedwalk_common.rotations import Vec3
from fusedwalk_common.servos import Servo


class Sole(NamedTuple):
    """In metres. The height and the offsets of its centre are measured from the ankle."""

    length: float
    width: float
    ankle_height: float
    forward: float = 0.0
    outward: float = 0.0


@dataclass(frozen=True)
class Options:
    """Each overrides a guess. Mappings are by joint name."""

    name: str | None = None
    servos: tuple[tuple[str, str], ...] = ()  # A pattern of names or roles, and a model.
    voltage: float | None = None
    mass: float | None = None
    up: Vec3 | None = None  # In the file's frame.
    forward: Vec3 | None = None
    sole: Sole | None = None
    roles: Mapping[str, str] = field(default_factory=dict)
    zeros: Mapping[str, float] = field(default_factory=dict)
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    mesh_folders: tuple[Path, ...] = ()
    package_folders: tuple[Path, ...] = ()
    arguments: Mapping[str, str] = field(default_factory=dict)  # For xacro, by their own names.
    knees: Literal["forward", "backward"] | None = None  # Where a bent knee points.
    # The joints that have an id in the folder that is being replaced. They are on a real robot, so
    # what is known of them beats a guess.
    wired: Mapping[str, tuple[Joint, Servo]] = field(default_factory=dict)


@dataclass
class Notes:
    check: list[str] = field(default_factory=list)  # What may keep the real robot from walking.
    assumed: list[str] = field(default_factory=list)
    repaired: list[str] = field(default_factory=list)
    legs: list[str] = field(default_factory=list)  # How they differ from the usual six joints.
    kept: list[str] = field(default_factory=list)  # Of the robot that was in the folder.


def listed(names: Iterable[str], most: int = 6) -> str:
    """Names from the user's file, quoted, and cut short if there are many."""
    quoted = [repr(name[:100]) for name in dict.fromkeys(names)]
    more = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more


def printable(text: str) -> str:
    """A file's text must not steer the terminal."""
    return "".join(char if char.isprintable() else " " for char in text)
