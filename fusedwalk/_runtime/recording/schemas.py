"""JSON, and JSON Schemas, that Foxglove and Lichtblick accept.

Their reader drops a whole channel unless each field of its schema has exactly one type. It knows no
null, no alternatives, no references and no arrays of arrays.
"""

import re
from collections.abc import Iterable
from typing import Any

import msgspec
from msgspec import inspect

Schema = dict[str, Any]

_SIMPLE = {
    inspect.BoolType: "boolean",
    inspect.IntType: "integer",
    inspect.FloatType: "number",
    inspect.StrType: "string",
}
# Within a string every quote follows a backslash, so none of these can match there.
_LATER_NULL = re.compile(rb',"\w+":null')
_FIRST_NULL = re.compile(rb'\{"\w+":null,?')
_ARRAY_WITH_NULL = re.compile(rb'([{,]"\w+":)\[[-+.,\deE]*null[-+.,\deEnul]*\]')


def without_nulls(data: bytes) -> bytes:
    """Compact JSON without its fields that are null, or that are arrays of numbers with a null.

    JSON has no NaN or infinity, so those have become null too.
    """
    if b"null]" in data or b"[null" in data or b",null" in data:
        data = _ARRAY_WITH_NULL.sub(rb"\1null", data)
    return _FIRST_NULL.sub(b"{", _LATER_NULL.sub(b"", data)) if b"null" in data else data


def json_schema(kind: type) -> bytes:
    """The schema of a struct's messages, once they are `without_nulls`.

    A field that the viewers cannot describe is not declared. It stays in the messages.
    """
    return msgspec.json.encode(_describe(inspect.type_info(kind)))


def _describe(info: inspect.Type) -> Schema | None:
    match info:
        case inspect.Metadata():
            return _describe(info.type)
        case inspect.LiteralType():
            kind = "string" if isinstance(info.values[0], str) else "integer"
            return {"type": kind, "enum": list(info.values)}
        case inspect.UnionType():
            return _either(_describe(t) for t in info.types if not isinstance(t, inspect.NoneType))
        case inspect.ListType() | inspect.VarTupleType():
            return _array(_describe(info.item_type))
        case inspect.TupleType():
            return _array(_either(map(_describe, info.item_types)))
        case inspect.StructType() if not info.array_like:
            fields = {field.encode_name: _describe(field.type) for field in info.fields}
            if info.tag_field is not None:
                fields = {info.tag_field: {"type": "string", "enum": [info.tag]}} | fields
            return _object(fields)
    return {"type": _SIMPLE[type(info)]} if type(info) in _SIMPLE else None


def _object(fields: dict[str, Schema | None]) -> Schema:
    return {"type": "object", "properties": {name: s for name, s in fields.items() if s}}


def _array(item: Schema | None) -> Schema | None:
    return {"type": "array", "items": item} if item and item["type"] != "array" else None


def _either(alternatives: Iterable[Schema | None]) -> Schema | None:
    """One schema that all of these fit. Commands become one object with the fields of them all."""
    given = list(alternatives)
    options = [option for option in given if option]
    kinds = {option["type"] for option in options}
    if kinds == {"integer", "number"}:
        kinds = {"number"}
    if len(kinds) != 1 or len(options) < len(given):
        return None
    kind = kinds.pop()
    if kind == "array":
        return _array(_either(option["items"] for option in options))
    if kind == "object":
        fields = [option["properties"] for option in options]
        names = dict.fromkeys(name for some in fields for name in some)
        return _object({n: _either(some[n] for some in fields if n in some) for n in names})
    if all("enum" in option for option in options):
        return {"type": kind, "enum": list(dict.fromkeys(v for o in options for v in o["enum"]))}
    return {"type": kind}
