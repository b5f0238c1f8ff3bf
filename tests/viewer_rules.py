"""What Foxglove and Lichtblick demand of a channel of JSON.

The rules are those of their reader, packages/mcap-support/src/parseJsonSchema.ts in
https://github.com/lichtblick-suite/lichtblick. We use neither of its extras, which are numeric
`oneOf` and base64, so these rules refuse them too.
"""

import json

import jsonschema_rs
from mcap.reader import make_reader

SCALARS = ("boolean", "integer", "number", "string")


def objections(schema, path="root"):
    """Why the viewers would drop a channel with this schema."""
    if schema.get("type") != "object" or not isinstance(schema.get("properties"), dict):
        return [f"{path} is not an object with properties"]
    found = []
    for name, field in schema["properties"].items():
        element = field.get("items", {}) if field.get("type") == "array" else field
        if "oneOf" in field or "contentEncoding" in element:
            found.append(f"{path}.{name} has oneOf or contentEncoding")
        elif element.get("type") not in SCALARS:
            found += objections(element, f"{path}.{name}")
    return found


def check_recording(path):
    """Assert that the viewers read every channel. Returns the topics that have messages."""
    seen = set()
    with path.open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        schemas = {n: json.loads(s.data) for n, s in reader.get_summary().schemas.items()}
        assert [line for schema in schemas.values() for line in objections(schema)] == []
        validators = {n: jsonschema_rs.validator_for(schema) for n, schema in schemas.items()}
        for schema, channel, message in reader.iter_messages():
            assert (schema.encoding, channel.message_encoding) == ("jsonschema", "json")
            validators[schema.id].validate(json.loads(message.data))
            seen.add(channel.topic)
    return seen
