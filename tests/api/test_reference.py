"""The docs keep up with the code. Run this file as a script to renew the generated parts."""

import json
import re
import sys
from pathlib import Path
from typing import get_args

import msgspec

from fusedwalk_api import limits, store
from fusedwalk_api.routes import GROUPS, ROUTES
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.robot import load_robot, preset_names
from fusedwalk_common.state import Mode

sys.path.append(str(Path(__file__).parents[1]))  # For when this runs as a script.
from docs_support import renewed

DOCS = Path(__file__).parents[2] / "docs"
MARK = "<!-- Generated from here on, by `python tests/api/test_reference.py`. -->\n"


def shown(value):
    return f"{value:.4g}" if isinstance(value, float) else str(value).lower()


def parameter_page():
    presets = {name: store.describe(robot_defaults(load_robot(name))) for name in preset_names()}
    schema, group, lines = presets["igus"], None, []
    for path, info in schema.parameters.items():
        if (top := path.partition(".")[0]) != group:
            group, columns = top, ["Parameter", "Unit", "Range", *presets, "Meaning"]
            lines += ["", f"### {top}", "", schema.groups[top], ""]
            inner = {}
            for name, text in schema.groups.items():
                if name.startswith(top + "."):
                    inner.setdefault(text, []).append(f"`{name.removeprefix(top + '.')}`")
            lines += [f"- {', '.join(names)}: {text}" for text, names in inner.items()]
            lines += [""] * bool(inner) + [
                f"| {' | '.join(columns)} |",
                "|---" * len(columns) + "|",
            ]
        span = ", ".join(info.choices)
        if info.minimum is not None:
            span = f"{info.minimum:g} to {info.maximum:g}"
        defaults = [shown(preset.parameters[path].default) for preset in presets.values()]
        lines.append(
            f"| {' | '.join([f'`{path}`', info.unit, span, *defaults, info.description])} |"
        )
    written = (DOCS / "parameters.md").read_text("utf-8").partition(MARK)[0]
    return written + MARK + "\n".join(lines) + "\n"


def test_the_table_of_parameters_is_up_to_date():
    fresh = (DOCS / "parameters.md").read_text("utf-8") == parameter_page()
    assert fresh, "run `python tests/api/test_reference.py`"


def body(kind):
    if kind is Parameters:
        return "Any of them"
    fields = [
        field.name if field.required else f"{field.name}={json.dumps(field.default)}"
        for field in (msgspec.structs.fields(kind) if kind else ())
    ]
    return re.sub(r"\.0\b", "", f"`{', '.join(fields)}`") if fields else ""


def route_table(group):
    yield "| Route | WebSocket | Body | What it does |\n|---|---|---|---|"
    for route in GROUPS[group].routes:
        text = " ".join(route.description.split())
        if route.gives.__module__.startswith("fusedwalk_common.commands"):
            text += f" It answers with `{', '.join(route.gives.__struct_fields__)}`."
        address = f"{route.method} {route.path.removeprefix('/v1')}"
        yield f"| `{address}` | `{route.name}` | {body(route.body and route.body.kind)} | {text} |"


def object_table():
    """The objects inside bodies."""
    yield "| Field | Its object | Meaning |\n|---|---|---|"
    found = {}
    for route in ROUTES:
        if route.body and route.body.kind is not Parameters:
            for field in msgspec.structs.fields(route.body.kind):
                for kind in get_args(field.type):
                    if hasattr(kind, "__struct_fields__"):
                        found.setdefault(kind, []).append(f"`{field.name}`")
    for kind, names in found.items():
        yield f"| {', '.join(names)} | {body(kind)} | {' '.join(kind.__doc__.split())} |"


def api_page():
    tables = {group.lower(): lambda group=group: route_table(group) for group in GROUPS}
    return renewed(DOCS / "api.md", tables | {"objects": object_table})


def test_the_tables_of_routes_are_up_to_date():
    fresh = (DOCS / "api.md").read_text("utf-8") == api_page()
    assert fresh, "run `python tests/api/test_reference.py`"


def test_the_api_page_has_every_mode_and_limit():
    page = (DOCS / "api.md").read_text("utf-8")
    assert [mode for mode in get_args(Mode) if f"`{mode}`" not in page] == []
    stated = page.partition("## Limits")[2].partition("\n## ")[0]
    for name, value in vars(limits).items():
        if name.isupper():
            assert re.search(rf"\b{value:g}\b", stated), name


if __name__ == "__main__":
    (DOCS / "parameters.md").write_text(parameter_page(), "utf-8")
    (DOCS / "api.md").write_text(api_page(), "utf-8")
