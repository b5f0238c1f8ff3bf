"""From what a client sent to a typed value, or to a refusal that names the field."""

import functools
import json
import math
import re
from collections.abc import Callable
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from fusedwalk_common.errors import RefusedError, suggest

_T = TypeVar("_T")

_MAX_DEPTH = 12
_type_info: Callable[[Any], Any] = functools.cache(inspect.type_info)


def parse_json(raw: bytes | str) -> Any:
    """Lenient on purpose: NaN and 1e999 get through, so that `plain` can say where they stand."""
    if not raw.strip():
        return {}
    try:
        return json.loads(raw, parse_int=lambda text: int(text) if len(text) < 19 else float(text))
    except (ValueError, RecursionError) as error:
        raise RefusedError(
            f"the body is not JSON ({error}); send an object with its names in double quotes, "
            'such as {"vx": 0.2}',
            status=400,
        ) from None


def parse_msgpack(raw: bytes) -> Any:
    try:
        return msgspec.msgpack.decode(raw)
    except (msgspec.DecodeError, ValueError, TypeError, OverflowError, RecursionError) as error:
        message = f"the message is not msgpack ({error}); send one map, or JSON in a text frame"
        raise RefusedError(message, status=400) from None


def plain(value: Any) -> dict[str, Any]:
    """An object of finite numbers and sound text. As in JSON Schema, 3.0 is an integer."""
    if not isinstance(value, dict):
        raise RefusedError(f"the body must be an object, such as {{}}, not {_shown(value)}")
    checked: dict[str, Any] = _plain(value, "", 0)
    return checked


def _plain(value: Any, path: str, depth: int) -> Any:
    if depth > _MAX_DEPTH:
        raise RefusedError(f"{path} is nested too deeply; see /docs for its shape", path)
    if isinstance(value, dict):
        return {
            (name := _text(str(key))): _plain(item, _member(path, name), depth + 1)
            for key, item in value.items()
        }
    if isinstance(value, list):
        return [_plain(item, f"{path}[{i}]", depth + 1) for i, item in enumerate(value)]
    if isinstance(value, float):
        if not math.isfinite(value):
            raise RefusedError(f"{path} must be a finite number, not {_shown(value)}", path)
        return int(value) if value.is_integer() and abs(value) <= 2**53 else value
    return _text(value) if isinstance(value, str) else value


def _text(text: str) -> str:
    """JSON can spell half a surrogate pair, which nothing can encode again."""
    return text.encode(errors="replace").decode()


def _member(path: str, name: str) -> str:
    return f"{path}.{name[:100]}" if path else name[:100]


def convert(body: dict[str, Any], kind: type[_T], strict: bool = True) -> _T:
    """A struct, from a body that has been through `plain`, or unless `strict` from a query."""
    info = _type_info(kind)
    _check(body, info, "")
    try:
        return msgspec.convert(body, kind, strict=strict)
    except msgspec.ValidationError as error:
        raise _explain(str(error), body, info) from None


def _check(value: Any, info: Any, path: str) -> None:
    """Names come first: a misspelt one is the likeliest cause of anything else."""
    info = _bare(info)
    if not (isinstance(info, inspect.StructType) and isinstance(value, dict)):
        return
    known = {field.encode_name: field for field in info.fields}
    for name, item in value.items():
        where = _member(path, name)
        if name not in known:
            way_out = suggest(name, known) if known else "this request takes none"
            raise RefusedError(f"there is no field {where!r}; {way_out}", where)
        _check(item, known[name].type, where)
    for name, field in known.items():
        if field.required and name not in value:
            where = _member(path, name)
            raise RefusedError(f"{where} is missing; give {_wanted(field.type)}", where)


def _explain(error: str, value: Any, info: Any) -> RefusedError:
    path = error.rpartition(" - at `$")[2].strip(".`") if " - at `$" in error else ""
    try:
        for name, index in re.findall(r"(\w+)|\[(\d+)\]", path):
            info = _bare(info)
            if name:
                info = next(field.type for field in info.fields if field.encode_name == name)
            else:
                info = getattr(info, "item_type", None) or info.item_types[int(index)]
            value = value[name or int(index)]
    except (AttributeError, LookupError, StopIteration):
        return RefusedError(f"{error}; see /docs for the shape", path)
    if not path:  # A struct's own check across its fields.
        return RefusedError(error)
    return RefusedError(f"{path} must be {_wanted(info)}, not {_shown(value)}", path)


def _bare(info: Any) -> Any:
    """The type without its notes, and without None as an option."""
    if isinstance(info, inspect.Metadata):
        return _bare(info.type)
    if isinstance(info, inspect.UnionType):
        return _bare(next(o for o in info.types if not isinstance(o, inspect.NoneType)))
    return info


def _wanted(info: Any) -> str:
    match info := _bare(info):
        case inspect.FloatType() | inspect.IntType():
            words = {"at least": info.ge, "above": info.gt, "at most": info.le, "below": info.lt}
            bounds = " and ".join(f"{word} {x:g}" for word, x in words.items() if x is not None)
            noun = "a number" if isinstance(info, inspect.FloatType) else "a whole number"
            return f"{noun} that is {bounds}" if bounds else noun
        case inspect.BoolType():
            return "true or false"
        case inspect.LiteralType():
            return "one of " + ", ".join(map(json.dumps, info.values))
        case inspect.StrType():
            return "text" + _count(info, "characters")
        case inspect.StructType():
            return "an object of " + ", ".join(field.encode_name for field in info.fields)
        case inspect.TupleType():
            return f"a list of {len(info.item_types)} numbers"
        case inspect.CollectionType():
            return "a list" + _count(info, "items")
    return "as /docs describes it"


def _count(info: Any, things: str) -> str:
    return f" of {info.min_length or 0} to {info.max_length} {things}" if info.max_length else ""


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else f"a list of {len(value)}"
    return json.dumps(value, default=repr)[:60]
