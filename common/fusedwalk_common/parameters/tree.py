"""Describing, patching, comparing and fading parameter trees. A path is like "gait.frequency"."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

import msgspec
from msgspec import inspect, structs

from fusedwalk_common.errors import RefusedError, suggest
from fusedwalk_common.filters import clamp, smoothstep
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.field import Group

Value = float | bool | str

FADE_TIME = 1.0  # s

_G = TypeVar("_G", bound=Group)


class Field(NamedTuple):
    unit: str
    description: str
    low: float | None = None  # Numbers have a range, choices have choices, and switches neither.
    high: float | None = None
    choices: tuple[str, ...] = ()

    def nearest(self, number: float) -> float:
        """The number, held to the range."""
        return clamp(number, self.low or 0.0, self.high or 0.0)


@functools.cache
def fields() -> dict[str, Field]:
    """Every parameter, by its path."""
    return dict(_describe(inspect.type_info(Parameters), ""))


def _describe(info: Any, prefix: str) -> Iterator[tuple[str, Field]]:
    for field in info.fields:
        path, kind = prefix + field.name, field.type
        if isinstance(kind, inspect.StructType):
            yield from _describe(kind, path + ".")
        else:
            notes, leaf = kind.extra_json_schema, kind.type
            limits = getattr(leaf, "ge", None), getattr(leaf, "le", None)
            choices = getattr(leaf, "values", ())
            yield path, Field(notes["unit"], notes["description"], *limits, choices)


def flatten(group: Group, prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in structs.asdict(group).items():
        if isinstance(value, Group):
            flat |= flatten(value, f"{prefix}{name}.")
        else:
            flat[prefix + name] = value
    return flat


def nest(flat: Mapping[str, Any]) -> dict[str, Any]:
    """Values by path, as nested dictionaries."""
    nested: dict[str, Any] = {}
    for path, value in flat.items():
        *groups, name = path.split(".")
        functools.reduce(lambda table, key: table.setdefault(key, {}), groups, nested)[name] = value
    return nested


def difference(parameters: Parameters, base: Parameters) -> dict[str, Value]:
    """The values of `parameters` that are not those of `base`, by path."""
    old = flatten(base)
    return {path: value for path, value in flatten(parameters).items() if value != old[path]}


def patched(parameters: Parameters, patch: Mapping[str, Any]) -> Parameters:
    """A new tree with a patch, nested or by path, applied whole. Any bad entry refuses it all."""
    return _replace(parameters, nest(dict(_checked(patch, ""))))


def _checked(patch: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Value]]:
    known = fields()
    for name, value in patch.items():
        path = f"{prefix}{name}"
        if path in known:
            yield path, _checked_value(path, known[path], value)
            continue
        inside = [other for other in known if other.startswith(path + ".")]
        if not inside:
            raise RefusedError(f"no parameter {path[:100]!r}; {_nearest(path)}", path[:100])
        if not isinstance(value, Mapping):
            raise RefusedError(f"{path} is a group; set a member, such as {inside[0]}", path)
        yield from _checked(value, path + ".")


def _nearest(path: str) -> str:
    depth = path.count(".") + 1
    peers = {".".join(other.split(".")[:depth]) for other in fields()}
    misplaced = [other for other in fields() if other.endswith("." + path.rsplit(".")[-1])]
    hint = suggest(path, misplaced if len(misplaced) == 1 else sorted(peers))
    return hint if len(hint) < 200 else "docs/parameters.md lists them all"


def _checked_value(path: str, field: Field, value: Any) -> Value:
    value = value.tolist() if hasattr(value, "tolist") else value  # One of numpy's.
    if field.low is not None and field.high is not None:
        number = isinstance(value, int | float) and not isinstance(value, bool)
        if number and field.low <= value <= field.high:
            return float(value)
        unit = "" if field.unit == "1" else f" {field.unit}"
        wanted = f"a number from {field.low:g} to {field.high:g}{unit}"
    elif field.choices:
        if isinstance(value, str) and value in field.choices:
            return value
        wanted = f"one of {', '.join(field.choices)}"
    elif isinstance(value, bool):
        return value
    else:
        wanted = "true or false"
    raise RefusedError(f"{path} must be {wanted}, not {value!r:.60}", path)


def _replace(group: _G, changes: Mapping[str, Any]) -> _G:
    return structs.replace(
        group,
        **{
            name: _replace(getattr(group, name), value) if isinstance(value, dict) else value
            for name, value in changes.items()
        },
    )


def to_nested(parameters: Parameters) -> dict[str, Any]:
    nested: dict[str, Any] = msgspec.to_builtins(parameters)
    return nested


def _mix(old: Any, new: Any, share: float) -> Any:
    if old == new or isinstance(new, str):
        return new
    if isinstance(new, Group):
        pairs = zip(structs.astuple(old), structs.astuple(new), strict=True)
        return type(new)(*(_mix(a, b, share) for a, b in pairs))
    return old + (new - old) * share


class Fader:
    """Moves to new parameters over FADE_TIME, so that a live change does not jerk the robot.

    On the way a switch is a number between 0 and 1.
    """

    def __init__(self, parameters: Parameters) -> None:
        self.target = self._start = self._current = parameters
        self._progress = 1.0

    def step(self, new: Parameters | None, dt: float) -> Parameters:
        if new is not None and new != self.target:
            self._start, self.target, self._progress = self._current, new, 0.0
        if self._progress < 1.0:
            x = self._progress = self._progress + dt / FADE_TIME
            fading = x < 1.0
            self._current = _mix(self._start, self.target, smoothstep(x)) if fading else self.target
        return self._current
