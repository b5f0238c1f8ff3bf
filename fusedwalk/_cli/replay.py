"""Replaying and converting a recording."""

import contextlib
import os
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, BinaryIO

import typer

from fusedwalk._cli._app import JsonOption, app, print_json
from fusedwalk._cli._terminal import progress_bar, tell
from fusedwalk._cli._values import parse_assignments
from fusedwalk_common.errors import FusedwalkError

if TYPE_CHECKING:
    from fusedwalk._runtime.recording.replay import ReplayReport

_PROGRESS_PERIOD = 5.0  # s between two lines of progress, where there is no terminal for a bar

_File = Annotated[Path, typer.Argument(help="From `fusedwalk up --record`.")]
_Robot = Annotated[
    str | None, typer.Option(metavar="NAME|DIR", help="Use this robot, not the recorded one.")
]


@app.command()
def replay(
    file: _File,
    values: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="PATH=VALUE", help="Change a parameter. Repeat it for more."),
    ] = None,
    parameters: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Change those that this file names.")
    ] = None,
    robot: _Robot = None,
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
    if plot is not None:  # First, so that a lean install refuses before the long work.
        from fusedwalk._runtime.recording.plot import plot as draw
    with _reading(file, "Replaying") as opened:
        result, comparison = replaying.replay(opened, file, patch, robot)
    if as_json:
        print_json(result)
    else:
        print(_describe(result))
    if plot is not None:
        draw(comparison, f"Replay of {file.name}", plot)
    if not (result.reproduced or patch or robot):
        raise typer.Exit(1)


@app.command()
def convert(
    file: _File,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="NEW.mcap", help="The file to write.")
    ],
    robot: _Robot = None,
) -> None:
    """Copy an old or cut-off recording into a new file that Foxglove and Lichtblick open whole."""
    from fusedwalk._runtime.recording import convert as converting

    with _reading(file, "Converting") as opened:
        count = converting.convert(opened, file, output, robot)
    print(f"Wrote {count} messages to {output}.")


@contextlib.contextmanager
def _reading(path: Path, work: str) -> Iterator[BinaryIO]:
    """Open the file, and show how much of it has been read: as a bar, or else in lines."""
    done = threading.Event()

    def print_progress(number: int, size: int) -> None:
        while not done.wait(_PROGRESS_PERIOD):
            share = os.lseek(number, 0, os.SEEK_CUR) / size
            tell(f"{work}: {share:.0%} of {size / 1e6:.1f} MB")

    try:
        with path.open("rb") as file, progress_bar() as bar:
            size = os.fstat(file.fileno()).st_size
            printer = threading.Thread(target=print_progress, args=(file.fileno(), size))
            if bar.disable and size:
                printer.start()
            try:
                yield bar.wrap_file(file, total=size, description=work)
            finally:
                done.set()
                if printer.is_alive():
                    printer.join()
    except OSError as error:
        raise FusedwalkError(f"cannot read {path}: {error.strerror}; check the path") from None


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
    if result.controller_changed:
        since = f"The controller has changed since release {result.release} recorded this"
        lines.append(f"{since}." if result.reproduced else f"{since}, which can cause differences.")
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
