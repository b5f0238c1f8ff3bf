"""Every message that a recording can hold suits the viewers, and reads back as it was."""

import itertools
import json
import math

import jsonschema_rs
import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import inspect
from viewer_rules import objections

from fusedwalk._runtime.recording import scene
from fusedwalk._runtime.recording.format import Setup
from fusedwalk._runtime.recording.schemas import json_schema, without_nulls
from fusedwalk_common.bus import topics
from fusedwalk_common.messages import Readings
from fusedwalk_common.parameters import Parameters

OURS = [Setup, *dict.fromkeys(topic.kind for topic in topics.TOPICS)]


def examples(info):
    """Values of this type, in which every field, alternative and choice occurs."""
    match info:
        case inspect.Metadata():
            return examples(info.type)
        case inspect.UnionType():
            return [value for option in info.types for value in examples(option)]
        case inspect.LiteralType():
            return list(info.values)
        case inspect.ListType() | inspect.VarTupleType():
            container = list if isinstance(info, inspect.ListType) else tuple
            return [container([value]) for value in examples(info.item_type)]
        case inspect.TupleType():
            return list(side_by_side(map(examples, info.item_types)))
        case inspect.StructType(cls=kind) if kind is Parameters:
            return [Parameters()]
        case inspect.StructType():
            names = [field.name for field in info.fields]
            rows = side_by_side(examples(field.type) for field in info.fields)
            return [info.cls(**dict(zip(names, row, strict=True))) for row in rows]
        case inspect.FloatType():
            return [float(next((x for x in (info.le, info.ge) if x is not None), 0.5))]
        case inspect.IntType():
            return [next((x for x in (info.le, info.ge) if x is not None), 1)]
    return {inspect.NoneType: [None], inspect.BoolType: [True], inspect.StrType: ["a"]}[type(info)]


def side_by_side(columns):
    columns = list(columns)
    longest = max(map(len, columns), default=1)
    return [tuple(column[n % len(column)] for column in columns) for n in range(longest)]


def undeclared(value, schema, path=""):
    """The paths of a message that its schema does not name, so that no panel offers them."""
    if isinstance(value, list):
        return {found for item in value for found in undeclared(item, schema["items"], path)}
    if not isinstance(value, dict):
        return set()
    known = schema["properties"]
    deeper = (undeclared(value[name], known[name], name) for name in value.keys() & known)
    return (value.keys() - known) | set(itertools.chain.from_iterable(deeper))


@pytest.mark.parametrize("kind", [*OURS, *dict.fromkeys(scene.CHANNELS.values())])
def test_the_viewers_accept_the_schema_and_every_message_fits_it(kind):
    schema = json.loads(json_schema(kind))
    assert objections(schema) == []
    validator = jsonschema_rs.validator_for(schema)
    for message in examples(inspect.type_info(kind)):
        data = without_nulls(msgspec.json.encode(message))
        validator.validate(json.loads(data))
        assert undeclared(json.loads(data), schema) <= {"journal", "via"}  # Arrays of arrays.
        assert msgspec.json.decode(data, type=kind) == message


def test_a_schema_refuses_what_does_not_fit():
    validator = jsonschema_rs.validator_for(json.loads(json_schema(topics.STATE.kind)))
    assert validator.is_valid({"commands": [{"type": "kick", "x": 0.2}]})
    assert not validator.is_valid({"commands": [{"type": "dance"}]})
    assert not validator.is_valid({"state": {"odometry": {"x": "far"}}})


def test_what_is_not_finite_is_left_out():
    read = Readings(
        tick=1, t=0.0, gyro=(0.0, math.nan, -1e-9), accel=(0.0, 0.0, 9.8), positions=[math.inf],
        voltage=math.nan, temperatures=[math.nan, math.nan, 1.0],
    )  # fmt: skip
    written = json.loads(without_nulls(msgspec.json.encode(read)))
    assert written["accel"] == [0.0, 0.0, 9.8]
    assert not written.keys() & {"gyro", "positions", "voltage", "temperatures"}


TRICKY = st.lists(st.sampled_from([*'",:{}[]\\a', "null", '"a":null']), max_size=8).map("".join)
OBJECTS = st.recursive(
    st.none() | TRICKY, lambda inner: st.dictionaries(st.sampled_from("abc"), inner), max_leaves=8
)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(OBJECTS)
def test_text_that_looks_like_a_null_stays(value):
    def plain(node):
        if not isinstance(node, dict):
            return node
        return {name: plain(part) for name, part in node.items() if part is not None}

    assert json.loads(without_nulls(msgspec.json.encode({"a": value}))) == plain({"a": value})
