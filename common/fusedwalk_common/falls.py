"""What `fusedwalk explain` and the API say of a fall."""

from typing import Literal

from msgspec import Struct

Cause = Literal[
    "push", "trip", "slip", "rocking", "plan", "servo", "battery", "sensor", "late", "unknown"
]
Direction = Literal["forward", "backward", "left", "right"]


class Curve(Struct):
    """A signal of the seconds before a fall, with a value for each of the picture's times."""

    name: str
    values: list[float]


class Panel(Struct):
    """Curves that share an axis."""

    title: str
    unit: str
    curves: list[Curve]


class Picture(Struct):
    """The tilt before a fall, and the signal that shows its cause."""

    t: list[float]  # The robot's clock, in s.
    panels: list[Panel]


class Fall(Struct):
    """One fall, and what led to it."""

    t: float  # When the trunk passed 40° or the servos let go, on the robot's clock, in s.
    direction: Direction
    cause: Cause  # The likeliest.
    began: float  # When that first showed, or else when the robot was last calm, in s.
    summary: str  # All of the above, for people.
    evidence: list[str]
    advice: list[str]  # What to try.
    picture: Picture


class LastFall(Struct):
    """The newest fall that nobody has dismissed."""

    fall: Fall | None = None
    recording: str | None = None  # The file of its last seconds, on the robot's computer.


class LastSeconds(Struct):
    """What the API hands over to be saved."""

    code: str  # Of the fault that it is saved for.
    t: float  # When that came, on the robot's clock, in s.
    offset: int  # From an arrival to the calendar, in ns.
    frames: list[tuple[str, int, bytes]]  # Each message's topic, arrival (ns) and msgpack.
