"""The tables of docs/bus.md come from the code. To renew them, run this file as a script."""

import sys
from pathlib import Path
from typing import get_args

from fusedwalk_common.bus import topics
from fusedwalk_common.messages import Message

sys.path.append(str(Path(__file__).parents[1]))  # For when this runs as a script.
from docs_support import renewed

PAGE = Path(__file__).parents[2] / "docs" / "bus.md"


def fields(kind, without=()):
    return ", ".join(f"`{name}`" for name in kind.__struct_fields__ if name not in without)


def topic_table():
    yield "| Topic | Publisher | Meaning | Fields |\n|---|---|---|---|"
    for topic in topics.TOPICS:
        name, publisher = topic.name, topic.publisher
        if topic in topics.HEARTBEATS.values():
            if publisher != "gait":
                continue
            name, publisher = "SERVICE.heartbeat", "each service"
        own = fields(topic.kind, Message.__struct_fields__)
        yield f"| `{name}` | {publisher} | {topic.description} | {own} |"


def command_table():
    yield "| Socket | `type` | Meaning | Fields |\n|---|---|---|---|"
    for endpoint in topics.ENDPOINTS:
        for kind in get_args(endpoint.commands) or [endpoint.commands]:
            meaning = (kind.__doc__ or "See below.").partition("\n")[0]
            tag = kind.__struct_config__.tag
            yield f"| `{endpoint.name}` | `{tag}` | {meaning} | {fields(kind)} |"


TABLES = {"topics": topic_table, "commands": command_table}


def test_the_page_is_up_to_date():
    fresh = PAGE.read_text(encoding="utf-8") == renewed(PAGE, TABLES)
    assert fresh, "docs/bus.md is stale; run python tests/stack/test_bus_page.py"


if __name__ == "__main__":
    PAGE.write_text(renewed(PAGE, TABLES), encoding="utf-8")
