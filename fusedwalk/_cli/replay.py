"""Explaining, replaying and converting a recording."""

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
    from fusedwalk._explaining.falls import Explanation
    from fusedwalk._runtime.recording.replay import ReplayReport

_PROGRESS_PERIOD = 5.0  # s between two lines of progress, where there is no terminal for a bar

_File = Annotated[Path, typer.Argument(help="From `fusedwalk up --record`.")]
_Robot = Annotated[
    str | None, typer.Option(metavar="NAME|DIR", help="Use this robot, not the recorded one.")
]


@app.command()
def explain(
    file: Annotated[
        Path | None,
        typer.Argument(help="A recording. Default: the newest that the stack saved by itself."),
    ] = None,
    robot: Annotated[
        str | None,
        typer.Option(metavar="NAME|DIR", help="Use this robot, or without a file, look for its."),
    ] = None,
    state_dir: Annotated[
        str | None, typer.Option(metavar="DIR", help="Without a file, look in this state folder.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Draw the falls and their causes.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Say when, which way and why the robot fell, and what to try."""
    from fusedwalk._explaining import falls

    if plot is not None:  # First, so that a lean install refuses before the long work.
        from fusedwalk._explaining.plot import plot as draw
    path = file or _newest_saved(robot, state_dir)
    with _reading(path, "Reading") as opened:
        result = falls.explain(opened, path, robot)
    if as_json:
        print_json(result)
    else:
        print(_describe_falls(path, result))
    if plot is not None and result.falls:
        draw(result.falls, plot)
    elif plot is not None:
        tell(f"There is no fall to draw, so {plot} was not written.")
    elif result.falls and not as_json:
        print("\nFor a picture, add --plot fall.png")


def _newest_saved(robot: str | None, state_dir: str | None) -> Path:
    """Of the real robot or of its simulation, whichever saved last."""
    from fusedwalk._runtime.recording.last_seconds import saved
    from fusedwalk_common.settings import read_settings

    settings = read_settings({"robot": robot, "state_dir": state_dir})
    folders = settings.state_folder / "falls", settings.state_folder / "simulated" / "falls"
    if not (newest := [path for folder in folders for path in saved(folder)[:1]]):
        raise FusedwalkError(
            f"no fall or fault has been saved in {settings.state_folder}; name a recording, or "
            "give the --robot or --state-dir that the stack had"
        )
    return max(newest, key=lambda path: path.stat().st_mtime)


def _describe_falls(path: Path, result: "Explanation") -> str:
    count = {0: "no fall", 1: "one fall"}.get(len(result.falls), f"{len(result.falls)} falls")
    lines = [f"{path} has {count} in {result.seconds:.0f} s."]
    if result.cut_off:
        lines.append("The file is cut off or damaged; this is all that comes before that point.")
    for fall in result.falls:
        lines += ["", fall.summary, *(f"  {line}" for line in fall.evidence), "What to try:"]
        lines += [f"  {line}" for line in fall.advice]
    if result.faults:
        lines += ["", "These faults stopped the robot:"]
        lines += [f"  {fault.t:7.2f} s  {fault.code}: {fault.message}" for fault in result.faults]
    if any(fault.code in ("imu_frozen", "imu_silent") for fault in result.faults):
        lines.append("While the IMU gives no fresh samples, a fall cannot be seen.")
    return "\n".join(lines)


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
        Path, typer.Option("--output", "-o", metavar="NEW.mcap|NEW.csv", help="The file to write.")
    ],
    fields: Annotated[
        str, typer.Option(metavar="A,B", help="Only these columns of a CSV, such as goals,com.x.")
    ] = "",
    robot: _Robot = None,
) -> None:
    """Export a recording as CSV, or mend an old or cut-off one for Foxglove and Lichtblick."""
    from fusedwalk._runtime.recording import convert as converting
    from fusedwalk._runtime.recording.table import export

    is_table = output.suffix.lower() == ".csv"
    if fields and not is_table:
        raise FusedwalkError("--fields chooses the columns of a table; write to a .csv file")
    with _reading(file, "Converting") as opened:
        if is_table:
            chosen = [field.strip() for field in fields.split(",") if field.strip()]
            written = f"{export(opened, file, output, chosen, robot)} rows"
        else:
            written = f"{converting.convert(opened, file, output, robot)} messages"
    print(f"Wrote {written} to {output}.")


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
