"""What a recording holds besides the bus's topics, and the schemas of its channels."""

from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from fusedwalk_common.parameters import Parameters
from fusedwalk_common.settings import Clock
from fusedwalk_imu.calibration import Calibration

FORMAT_VERSION = 1
METADATA = "fusedwalk"  # The metadata record that holds `version`.
SETUP = "setup"
ROBOT_FILES = {"robot.toml": "application/toml", "model.xml": "application/xml"}


class Setup(Struct, frozen=True):
    """What a service starts from. It comes first, and again if a restart finds it changed."""

    robot: str
    rate: Annotated[float, Meta(ge=20, le=2000)]
    clock: Clock
    seed: int
    planner: bool
    simulated: bool
    parameters: Parameters
    calibration: Calibration


def json_schema(kind: type) -> bytes:
    """Without references, and with `items` in every array, which viewers rely on."""
    schema = msgspec.json.schema(kind)
    definitions = schema.pop("$defs")

    def plain(node: Any) -> Any:
        if isinstance(node, list):
            return [plain(item) for item in node]
        if not isinstance(node, dict):
            return node
        node = dict(node)
        if "$ref" in node:
            node |= definitions[node.pop("$ref").rpartition("/")[2]]
        if parts := node.pop("prefixItems", None):
            node["items"] = parts[0] if all(p == parts[0] for p in parts) else {"anyOf": parts}
        if "enum" in node:
            node["type"] = "string"
        node.pop("discriminator", None)
        return {key: plain(value) for key, value in node.items()}

    return msgspec.json.encode(plain(schema))
