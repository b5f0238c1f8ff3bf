"""The one exception family. Every message names the cause and the way out."""

import difflib
from collections.abc import Iterable


class FusedwalkError(Exception):
    """The base of all fusedwalk's errors. Its message names the cause and the way out."""


class RefusedError(FusedwalkError):
    """A command or value that was not accepted, and so changed nothing. It is a `FusedwalkError`.

    Args:
        message: The cause and the way out. `str(error)` gives it back.
        field: The name of the argument at fault, or "" if no single one is. It is an attribute too.
        status: As in HTTP: 422 for a bad value, 409 for a bad moment, and 503 for a service that
            is down. It is an attribute too.
    """

    def __init__(self, message: str, field: str = "", status: int = 422) -> None:
        super().__init__(message)
        self.field = field
        self.status = status


def suggest(name: str, choices: Iterable[str]) -> str:
    """The way out of a misspelt name: the nearest choice, or else all of them."""
    known = list(choices)
    nearest = difflib.get_close_matches(name[:100], known, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(known)}"
