"""Replaying a recording."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fusedwalk._cli._app import JsonOption, app, print_json
from fusedwalk._cli._terminal import progress_bar
from fusedwalk._cli._values import parse_assignments
from fusedwalk_common.errors import FusedwalkError

if TYPE_CHECKING:
    from fusedwalk._runtime.recording.replay import ReplayReport


@app.command()
def replay(
    file: Annotated[Path, typer.Argument(help="From `fusedwalk up --record`.")],
    values: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="PATH=VALUE", help="Change a parameter. Repeat it for more."),
    ] = None,
    parameters: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Change those that this file names.")
    ] = None,
    robot: Annotated[
        str | None, typer.Option(metavar="NAME|DIR", help="Use this robot, not the recorded one.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Draw recorded and replayed goals.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Feed a recording's sensors through the controller, and compare the goals.

    It fails if nothing was changed, and the goals differ all the same.
    """
    from fusedwalk._runtime.recording import replay as replaying

    patch = _read_patch(parameters, values or [])
    try:
        with progress_bar() as bar, bar.open(file, "rb", description="Replaying") as opened:
            result, comparison = replaying.replay(opened, file, patch, robot)
    except OSError as error:
        raise FusedwalkError(f"cannot read {file}: {error.strerror}; check the path") from None
    if as_json:
        print_json(result)
    else:
        print(_describe(result))
    if plot is not None:
        from fusedwalk._runtime.recording.plot import plot as draw

        draw(comparison, f"Replay of {file.name}", plot)
    if not (result.reproduced or patch or robot):
        raise typer.Exit(1)


def _read_patch(path: Path | None, values: list[str]) -> dict[str, Any]:
    from fusedwalk_common.parameters import Parameters, storage, tree

    patch = {}
    if path is not None:
        if not path.is_file():
            raise FusedwalkError(f"cannot read {path}: there is no such file; check the path")
        patch = storage.read(path).patch
    patch |= parse_assignments(values)
    tree.patched(Parameters(), patch)
    return patch


def _describe(result: "ReplayReport") -> str:
    lines = [f"Replayed {result.ticks} ticks, and compared the goals of {result.compared}."]
    if result.cut_off:
        lines.append("The file is cut off or damaged; this is all that comes before that point.")
    if result.lost_messages:
        lines.append(f"{result.lost_messages} messages are missing, which can cause differences.")
    if result.reproduced:
        lines.append(f"The goals are reproduced, to within {result.max_difference:.1g} rad.")
    else:
        lines += [
            f"The goals differ from t = {result.first_difference:.2f} s on:",
            f"  largest  {result.max_difference:.4f} rad ({result.worst_joint})",
            f"  RMS      {result.rms_difference:.4f} rad",
            f"  tilt     {result.max_tilt_difference:.4f} rad at most, in the estimated attitude",
            f"  torque   differs on {result.torque_differences} ticks",
        ]
    return "\n".join(lines)
