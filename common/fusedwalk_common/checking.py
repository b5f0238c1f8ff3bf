"""Turning a caller's values into a command, or into a refusal that names the field."""

import re
from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec

from fusedwalk_common.commands import Command
from fusedwalk_common.errors import RefusedError

_C = TypeVar("_C", bound=Command)


def checked(kind: type[_C], **values: object) -> _C:
    """numpy's numbers and arrays are welcome."""
    try:
        return msgspec.convert(msgspec.to_builtins(values, enc_hook=_plain), kind)
    except msgspec.ValidationError as error:
        raise invalid(error) from None


def invalid(error: Exception) -> RefusedError:
    """A decoder's complaint, as a refusal."""
    text = str(error)[:300]
    path = re.findall(r"`\$\.([^`]*)`", text) + re.findall(r"field `([^`]*)`", text)
    return RefusedError(text.replace("`$.", "`"), ".".join(path))


def _plain(value: Any) -> object:
    if isinstance(value, Mapping):
        return dict(value)
    return value.tolist() if hasattr(value, "tolist") else repr(value)
