"""The docs keep up with the code. Run this file as a script to renew the generated part."""

import json
import re
from pathlib import Path

import msgspec

from fusedwalk_api import limits, store
from fusedwalk_api.routes import ROUTES
from fusedwalk_api.routing import Patch
from fusedwalk_api.shapes import LiveState
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.robot import load_robot, preset_names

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


def test_the_api_page_has_every_route_field_and_limit():
    page = (DOCS / "api.md").read_text("utf-8")
    routes = set(re.findall(r"`((?:GET|POST|PATCH) /(?!v1)[\w/-]+)`", page))
    assert routes == {f"{route.method} {route.path.removeprefix('/v1')}" for route in ROUTES}
    assert [name for name in LiveState.__struct_fields__ if f"`{name}`" not in page] == []
    stated = page.partition("## Limits")[2].partition("\n## ")[0]
    for name, value in vars(limits).items():
        if name.isupper():
            assert re.search(rf"\b{value:g}\b", stated), name


def test_the_api_page_gives_each_body_with_its_defaults():
    page = (DOCS / "api.md").read_text("utf-8")
    for route in ROUTES:
        if route.takes in (None, Patch) or route.name == "keep_alive":
            continue
        row = re.search(rf"(?m)^\| `POST {route.path.removeprefix('/v1')}` \| (`.*?`)?", page)
        wanted = [
            field.name if field.required else f"{field.name}={json.dumps(field.default)}"
            for field in msgspec.structs.fields(route.takes)
        ]
        assert (row[1] or "").strip("`") == re.sub(r"\.0\b", "", ", ".join(wanted)), route.path


if __name__ == "__main__":
    (DOCS / "parameters.md").write_text(parameter_page(), "utf-8")
