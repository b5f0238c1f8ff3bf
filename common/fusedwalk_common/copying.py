"""Pickles and quick deep copies of running cores, from which trials branch."""

from collections import deque
from copy import deepcopy
from typing import Any

from msgspec import Struct
from mypy_extensions import mypyc_attr


@mypyc_attr(serializable=True)
class Copyable:
    """The base of every class that a core keeps between ticks, unless it is a `Constant`.

    Without it, neither `copy.deepcopy` nor `pickle` can make an instance of a compiled class.
    Messages and parameters are never changed once they are made, so a copy shares them.
    """

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        original: Any = self
        kind: Any = type(self)
        twin = memo[id(self)] = kind.__new__(kind)
        state: dict[str, object] = original.__getstate__() or {}
        for name, value in state.items():
            setattr(twin, name, copied(value, memo))
        return twin


class Constant:
    """The base of a class that never changes after it was made from these `arguments`.

    Copies share it, and a pickle makes it anew. So it may hold views into MuJoCo's arrays.
    """

    def __init__(self, *arguments: object) -> None:
        self._arguments = arguments

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._arguments


def copied(value: object, memo: dict[int, Any]) -> Any:
    """Like `copy.deepcopy`, but it shares messages, and is quicker for sequences of numbers."""
    if isinstance(value, (float, int, str)) or value is None:
        return value
    kind = type(value)
    if kind is tuple:
        assert isinstance(value, tuple)
        for item in value:
            if not isinstance(item, float):
                return tuple([copied(part, memo) for part in value])
        return value
    key = id(value)
    if key in memo:
        return memo[key]
    if kind is list:
        assert isinstance(value, list)
        items = memo[key] = value.copy()
        for index, item in enumerate(value):
            if not isinstance(item, float):
                items[index] = copied(item, memo)
        return items
    if isinstance(value, Copyable):
        return value.__deepcopy__(memo)
    if isinstance(value, (Struct, Constant)):
        return value
    if isinstance(value, deque):
        queue = memo[key] = deque([copied(item, memo) for item in value], value.maxlen)
        return queue
    return deepcopy(value, memo)
