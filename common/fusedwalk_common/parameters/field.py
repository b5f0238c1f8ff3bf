"""How a parameter is declared: with a unit, a range and a description."""

from typing import TYPE_CHECKING, Self

from msgspec import Meta, Struct

# A switch is stored as a bool, and is a number between 0 and 1 while it fades. Compiled code checks
# the types that mypy sees.
if TYPE_CHECKING:
    Switch = float
else:
    Switch = bool


class Group(Struct, frozen=True, forbid_unknown_fields=True):
    """A table of parameters. Its docstring describes it in the schema."""

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self  # Frozen throughout.


def number(unit: str, low: float, high: float, description: str) -> Meta:
    """The unit also says how the value scales with a robot's size; "1" is a pure number."""
    return Meta(ge=low, le=high, description=description, extra_json_schema={"unit": unit})


def switch(description: str) -> Meta:
    """Controllers multiply by a switch, and never branch on it: a live change fades as a factor."""
    return Meta(description=description, extra_json_schema={"unit": "on/off"})


def choice(description: str) -> Meta:
    return Meta(description=description, extra_json_schema={"unit": "choice"})
