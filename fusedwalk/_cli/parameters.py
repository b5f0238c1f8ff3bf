"""Reading and changing a running robot's parameters, and its named profiles."""

import json
from typing import Annotated, Any

import typer

from fusedwalk._cli._app import JsonOption, TokenOption, UrlOption, parameters, print_json, profile
from fusedwalk._cli._values import parse_assignments
from fusedwalk._cli.drive import connect
from fusedwalk_common.errors import FusedwalkError, suggest
from fusedwalk_common.settings import DEFAULT_URL

_Name = Annotated[str, typer.Argument(help="The profile's name.")]


def _at(tree: Any, path: str) -> Any:
    for name in filter(None, path.split(".")):
        tree = tree[name]
    return tree


@parameters.command()
def get(
    path: Annotated[str, typer.Argument(help="A parameter or a group, such as gait.")] = "",
    as_json: JsonOption = False,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Show values with their units and meanings. A * marks those that are not the default."""
    with connect(url, token) as client:
        values, schema = client.parameters(), client.request("GET", "/parameters/schema")
    known = schema["parameters"]
    chosen = [p for p in known if not path or p == path or p.startswith(path + ".")]
    if not chosen:
        hint = suggest(path, [*known, *schema["groups"]])
        hint = hint if len(hint) < 200 else "leave the name out to see them all"
        raise FusedwalkError(f"no parameter {path!r}; {hint}")
    if as_json:
        print_json(_at(values, path))
        return
    width = max(map(len, chosen))
    for name in chosen:
        info, value = known[name], _at(values, name)
        unit = info["unit"] if "minimum" in info and info["unit"] != "1" else ""
        shown = f"{'*' if value != info['default'] else ' '} {json.dumps(value)} {unit}"
        print(f"{name:<{width}} {shown:<18} {info['description']}")


@parameters.command("set")
def set_(
    assignments: Annotated[
        list[str], typer.Argument(metavar="PATH=VALUE...", help="Such as feedback.enabled=false.")
    ],
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Change and save parameters, all or none."""
    patch = parse_assignments(assignments)
    with connect(url, token) as client:
        values = client.set_parameters(patch)
    for path in patch:
        print(f"{path} = {json.dumps(_at(values, path))}")


@parameters.command()
def diff(
    as_json: JsonOption = False, url: UrlOption = DEFAULT_URL, token: TokenOption = None
) -> None:
    """Show what differs from the robot's defaults."""
    with connect(url, token) as client:
        changes = client.parameter_diff()
    if as_json:
        print_json(changes)
        return
    for path, change in changes.items():
        print(f"{path} = {json.dumps(change['value'])}  # default {json.dumps(change['default'])}")
    if not changes:
        print("Every parameter is at the robot's default.")


@parameters.command()
def reset(url: UrlOption = DEFAULT_URL, token: TokenOption = None) -> None:
    """Go back to the robot's defaults, and show the values that this undoes."""
    with connect(url, token) as client:
        changes = client.parameter_diff()
        client.reset_parameters()
    _show_undone(changes)
    print("Every parameter is at the robot's default.")


@parameters.command()
def upgrade(url: UrlOption = DEFAULT_URL, token: TokenOption = None) -> None:
    """Take the defaults of a preset that was tuned anew, and keep your own changes."""
    with connect(url, token) as client:
        outdated = client.outdated_parameters()
        client.upgrade_parameters()
        kept = client.parameter_diff()
    _show_undone(outdated)
    print(f"The defaults are the present ones. Your own changes: {', '.join(kept) or 'none'}.")


def _show_undone(changes: dict[str, Any]) -> None:
    for path, change in changes.items():
        print(f"{path} = {json.dumps(change['default'])}  # was {json.dumps(change['value'])}")


@profile.command("list")
def list_(
    as_json: JsonOption = False, url: UrlOption = DEFAULT_URL, token: TokenOption = None
) -> None:
    """Show the saved profiles."""
    with connect(url, token) as client:
        names = client.profiles()
    if as_json:
        print_json(names)
    else:
        print("\n".join(names) or "There are none; `fusedwalk profile save NAME` makes one.")


@profile.command()
def save(
    name: _Name,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace one of this name.")
    ] = False,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """Save the present parameters under a name."""
    with connect(url, token) as client:
        client.save_profile(name, overwrite=overwrite)
    print(f"Saved the profile {name!r}.")


@profile.command()
def load(name: _Name, url: UrlOption = DEFAULT_URL, token: TokenOption = None) -> None:
    """Replace every parameter with a profile's."""
    with connect(url, token) as client:
        client.load_profile(name)
        outdated = client.outdated_parameters()
    print(f"Loaded the profile {name!r}.")
    if outdated:
        print(
            "It keeps the preset's earlier defaults. `fusedwalk parameters upgrade` takes the "
            "present ones; then save it again."
        )


@profile.command()
def delete(name: _Name, url: UrlOption = DEFAULT_URL, token: TokenOption = None) -> None:
    """Delete a profile. The parameters in force stay."""
    with connect(url, token) as client:
        client.delete_profile(name)
    print(f"Deleted the profile {name!r}.")
