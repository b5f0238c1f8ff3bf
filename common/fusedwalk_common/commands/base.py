"""What every command has: a route, and the bounds of its fields."""

from math import pi
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

from msgspec import Meta, Struct

MAX_TTL = 60.0
MEMORY = 2.0  # s. A command may answer a state that is this old.
STOP_IS_LATCHED = "the stop is latched; POST /v1/enable or `fusedwalk enable` releases it"

# Bounds also keep out NaN and infinity. They refuse nonsense; the gait limits what is left.
Speed = Annotated[float, Meta(ge=-1000, le=1000)]
Length = Annotated[float, Meta(ge=-100, le=100)]
Angle = Annotated[float, Meta(ge=-2 * pi, le=2 * pi)]
Place = Annotated[float, Meta(ge=-1e6, le=1e6)]
Ttl = Annotated[float, Meta(gt=0, le=MAX_TTL)]
Time = Annotated[float, Meta(ge=-1e12, le=1e12)]


class Route(NamedTuple):
    """Where the API takes a command."""

    path: str  # Under /v1.
    group: Literal["State", "Walking", "Skills", "Safety", "Tuning", "Simulation"]
    answer: Any = None  # The type of what the service answers, if it answers more than "done".
    name: str = ""  # The operation ID and the WebSocket's `type`, if that is not the tag.
    method: Literal["POST", "GET"] = "POST"  # GET has the fields in the address.


class Command(Struct, frozen=True, forbid_unknown_fields=True, tag_field="type"):
    route: ClassVar[Route]  # A command without one is only for the bus.

    def check(self) -> None:
        """Refuse what no single field's bounds can. Not part of decoding: recordings hold such."""
