"""`fusedwalk robot import`."""

import shlex
from math import isfinite, pi
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from fusedwalk._bringup.importer.options import Options, Sole, printable
from fusedwalk._cli._app import JsonOption, print_json, robot
from fusedwalk._cli._values import check_range
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.rotations import Vec3

if TYPE_CHECKING:
    from fusedwalk._bringup.importer.report import Report


def _guess(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Overriding a guess")


@robot.command("import")
def import_(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Its URDF, xacro or MJCF.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The new folder.")],
    servo: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[JOINTS=]MODEL",
            help="The servo of all joints, or of those whose name or role matches, as in "
            "'*knee=XH540-W270'. Later ones win.",
        ),
    ] = None,
    voltage: Annotated[float | None, typer.Option(metavar="V", help="The servos' supply.")] = None,
    mesh_dir: Annotated[
        list[Path] | None, typer.Option(metavar="DIR", help="Where else to look for meshes.")
    ] = None,
    package_dir: Annotated[
        list[Path] | None,
        typer.Option(metavar="DIR", help="A ROS package or workspace that the file may read from."),
    ] = None,
    arg: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="An argument of a xacro file.")
    ] = None,
    trial: Annotated[
        bool, typer.Option(help="Try the gait and the sit-down in the simulator.")
    ] = True,
    force: Annotated[
        bool,
        typer.Option("--force", help="Replace DIR's robot, keeping wiring, tuning and a backup."),
    ] = False,
    name: Annotated[str | None, _guess("--name", "TEXT", "The robot's name.")] = None,
    mass: Annotated[float | None, _guess("--mass", "KG", "Scale all links to this.")] = None,
    up: Annotated[str | None, _guess("--up", "AXIS", "In the file: +z, -y or X,Y,Z.")] = None,
    forward: Annotated[str | None, _guess("--forward", "AXIS", "As --up.")] = None,
    knees: Annotated[
        Literal["forward", "backward"] | None,
        _guess("--knees", "forward|backward", "Where a bent knee points."),
    ] = None,
    sole: Annotated[
        str | None,
        _guess(
            "--sole",
            "L,W,H[,F,O]",
            "Length, width, the ankle's height, and how far the centre lies forward and outward "
            "of the ankle (m).",
        ),
    ] = None,
    role: Annotated[list[str] | None, _guess("--role", "JOINT=ROLE", "Or JOINT=held.")] = None,
    zero: Annotated[
        list[str] | None, _guess("--zero", "JOINT=RAD", "Its angle when standing straight.")
    ] = None,
    limit: Annotated[
        list[str] | None, _guess("--limit", "JOINT=LOW,HIGH", "Its range (rad).")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Make a robot folder from a URDF, xacro or MJCF file, and try whether it walks."""
    from rich.console import Console

    from fusedwalk._bringup.importer.folder import import_robot

    for option, folders in (("--mesh-dir", mesh_dir), ("--package-dir", package_dir)):
        for folder in folders or []:
            if not folder.is_dir():
                raise FusedwalkError(f"{option}: {folder} is not a folder; check the path")
    check_range("--voltage", voltage, 3.0, 100.0, "V")
    check_range("--mass", mass, 0.1, 200.0, "kg")
    options = Options(
        name=name,
        servos=tuple(_pair("--servo", s if "=" in s else f"*={s}") for s in servo or []),
        voltage=voltage,
        mass=mass,
        up=_direction("--up", up),
        forward=_direction("--forward", forward),
        sole=_sole(sole),
        roles=dict(_pair("--role", text) for text in role or []),
        zeros={j: _angles("--zero", v, 1)[0] for j, v in (_pair("--zero", t) for t in zero or [])},
        limits=dict(map(_limit, limit or [])),
        mesh_folders=tuple(mesh_dir or []),
        package_folders=tuple(package_dir or []),
        arguments=dict(map(_argument, arg or [])),
        knees=knees,
    )
    with Console(stderr=True).status("Importing"):
        report = import_robot(file, output, options, force, trial)
    if as_json:
        print_json(report)
    else:
        _show(report, output)


def quoted_folder(folder: Path) -> str:
    """For a command line. A bare name could be a preset's."""
    return shlex.quote(str(folder) if len(folder.parts) != 1 else f"./{folder}")


def _pair(option: str, text: str) -> tuple[str, str]:
    joint, _, value = text.rpartition("=")
    if not joint or not value:
        raise FusedwalkError(f"{option} takes JOINT=VALUE, not {text!r}")
    return joint, value.strip()


def _argument(text: str) -> tuple[str, str]:
    """ROS writes NAME:=VALUE, which works too."""
    name, equals, value = text.partition("=")
    if not equals or not name.removesuffix(":"):
        raise FusedwalkError(f"--arg takes NAME=VALUE, not {text!r}")
    return name.removesuffix(":"), value


def _numbers(option: str, text: str, counts: tuple[int, ...]) -> list[float]:
    try:
        numbers = [float(word) for word in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) not in counts or not all(map(isfinite, numbers)):
        wanted = " or ".join(map(str, counts))
        raise FusedwalkError(f"{option} takes {wanted} number(s), parted by commas, not {text!r}")
    return numbers


def _angles(option: str, text: str, count: int) -> list[float]:
    angles = _numbers(option, text, (count,))
    for angle in angles:
        check_range(option, angle, -2 * pi, 2 * pi, "rad")
    return angles


def _limit(text: str) -> tuple[str, tuple[float, float]]:
    joint, value = _pair("--limit", text)
    lower, upper = _angles("--limit", value, 2)
    if upper - lower < 1e-3:
        raise FusedwalkError(f"--limit {text!r} has no range; give the lower end first")
    return joint, (lower, upper)


def _direction(option: str, text: str | None) -> Vec3 | None:
    if text is None:
        return None
    if "," in text:
        x, y, z = _numbers(option, text, (3,))
    else:
        word = text.lower().removeprefix("+")
        x, y, z = (float(word == axis) - float(word == f"-{axis}") for axis in "xyz")
    if not 1e-6 < abs(x) + abs(y) + abs(z) < 1e6:
        raise FusedwalkError(f"{option} takes an axis such as +z or -y, or X,Y,Z; not {text!r}")
    return (x, y, z)


def _sole(text: str | None) -> Sole | None:
    if text is None:
        return None
    sole = Sole(*_numbers("--sole", text, (3, 5)))
    for size in sole[:3]:
        check_range("--sole: a size", size, 0.002, 1.0, "m")
    for offset in sole[3:]:
        check_range("--sole: an offset", offset, -0.5, 0.5, "m")
    return sole


def _show(report: "Report", folder: Path) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    from fusedwalk._bringup.importer.report import headline, remarks, tables

    console = Console(markup=False, highlight=False, emoji=False)
    console.print(f"{printable(report.name)}: {headline(report)}", style="bold")
    for headings, *rows in tables(report):
        table = Table(box=box.SIMPLE_HEAD, padding=(0, 1, 0, 0))
        for heading in headings:
            table.add_column(heading, overflow="fold")
        for row in rows:
            table.add_row(*row)
        console.print(table)
    for title, notes in reversed(remarks(report)):
        console.print(title, style="bold yellow" if title == "Check" else "bold")
        bullets = Table.grid(padding=(0, 1))
        bullets.add_column()
        bullets.add_column(overflow="fold")
        for note in notes:
            bullets.add_row("-", note)
        console.print(bullets)
    if (walk := report.trial) and (sit := report.sit_down):
        console.print(f"\n{walk}", style="bold" if walk.outcome == "walked" else "bold yellow")
        console.print(str(sit), style="bold" if sit.outcome == "sat" else "bold yellow")
    if report.guessed_servos:
        models = ", ".join(dict.fromkeys(report.joints[j].servo for j in report.guessed_servos))
        guess = f"The servos are only a guess ({models}). Name yours with --servo before you tune."
        console.print(guess, style="bold yellow")
    where = quoted_folder(folder)
    console.print(f"\nLook at {folder / 'report.png'}, then:", soft_wrap=True)
    console.print(f"  fusedwalk tune --robot {where}", soft_wrap=True)
    console.print(f"  fusedwalk up --robot {where}", soft_wrap=True)
