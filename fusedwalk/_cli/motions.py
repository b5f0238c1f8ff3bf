"""`fusedwalk motions` with `list`, `check` and `find`, and `fusedwalk bench get-up`."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import msgspec
import typer

from fusedwalk._bringup.importer.options import printable
from fusedwalk._cli._app import (
    JsonOption,
    RobotOption,
    TokenOption,
    UrlOption,
    app,
    bench,
    print_json,
)
from fusedwalk._cli._terminal import progress_bar
from fusedwalk._cli._values import check_range
from fusedwalk._cli.drive import connect
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.settings import DEFAULT_URL

motions = typer.Typer()
app.add_typer(motions, name="motions")

_Seed = Annotated[int, typer.Option(min=0, max=1 << 20)]
_Workers = Annotated[
    int | None, typer.Option(min=1, max=1024, help="Processes; by default one a core.")
]
_Wear = Annotated[str, typer.Option(help="`field` is a worn robot on turf, and `none` a new one.")]


@motions.callback(invoke_without_command=True)
def of_the_running_robot(
    context: typer.Context,
    as_json: JsonOption = False,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
) -> None:
    """List the running robot's whole-body motions. The subcommands work on a robot's folder."""
    if context.invoked_subcommand is None:
        with connect(url, token) as client:
            _print_listing(client.request("GET", "/motions")["motions"], as_json)


@motions.command("list")
def list_motions(robot: RobotOption = "igus", as_json: JsonOption = False) -> None:
    """The motions that a robot can be asked for, and what is wrong with any of their files."""
    from fusedwalk_common.motions.library import load_library
    from fusedwalk_common.robot import load_robot

    _print_listing(msgspec.to_builtins(load_library(load_robot(robot)).listing()), as_json)


@motions.command()
def check(
    file: Annotated[Path, typer.Argument(help="A motion file, anywhere.")],
    robot: RobotOption = "igus",
    simulate: Annotated[bool, typer.Option(help="Also play it on the simulated robot.")] = True,
    wear: _Wear = "none",
    as_json: JsonOption = False,
) -> None:
    """Check a motion file against a robot's joints and servos, and play it in simulation."""
    from fusedwalk_common.files import read_text
    from fusedwalk_common.motions.library import load_motion
    from fusedwalk_common.robot import load_robot

    subject = load_robot(robot)
    motion = load_motion(file, read_text(file), subject)
    outcome = ""
    if simulate:
        from fusedwalk._measuring.get_up.rehearsal import rehearse

        outcome = rehearse(subject, motion, wear)
    if as_json:
        print_json({"motion": motion, "simulation": outcome})
        return
    frames = f"{len(motion.frames)} frames and {motion.seconds:.1f} s"
    print(printable(f"{motion.name} fits {subject.name}: {frames}. {outcome}".rstrip()))


@motions.command()
def find(
    robot: RobotOption,
    minutes: Annotated[float, typer.Option(help="The time budget; most robots need less.")] = 3.0,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Search even if the present motions work.")
    ] = False,
    workers: _Workers = None,
    seed: _Seed = 0,
    as_json: JsonOption = False,
) -> None:
    """Search for the motions that get a robot up, and save them in its folder."""
    from fusedwalk._measuring.walk.workers import core_count, local_pool
    from fusedwalk._tuning.motions import find_motions
    from fusedwalk_common.parameters.storage import robot_defaults
    from fusedwalk_common.robot import load_robot, preset_names

    check_range("--minutes", minutes, 0.01, 1e4)
    subject, count = load_robot(robot), workers or core_count()
    if robot in preset_names():
        raise FusedwalkError(
            f"{robot} is a preset, and has its motions; to search anew, copy {subject.folder} "
            "and give that folder"
        )
    flags = f"--minutes {minutes:g} --workers {count} --seed {seed}" + " --fresh" * fresh
    command = f"fusedwalk motions find --robot {shlex.quote(robot)} {flags}"
    with local_pool(count) as run, progress_bar() as bar:
        task = bar.add_task("Starting", total=1.0)

        def tell(done: float, what: str) -> None:
            bar.update(task, completed=done, description=what)
            if not bar.console.is_terminal:
                bar.console.print(what, highlight=False)

        parameters = robot_defaults(subject)
        report = find_motions(
            subject, parameters, run, count, 60.0 * minutes, tell, seed, command, fresh
        )
    if as_json:
        print_json(report)
    else:
        print("\n".join([*report.lines(), *(f"Saved {path}" for path in report.saved)]))
    raise typer.Exit(0 if report.gets_up else 1)


@bench.command("get-up")
def get_up(
    robot: RobotOption = "igus",
    falls: Annotated[int, typer.Option(min=1, max=5000)] = 100,
    wear: _Wear = "none",
    seed: _Seed = 0,
    picture: Annotated[bool, typer.Option(help="Also draw three of them.")] = True,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The folder for the picture.")
    ] = Path("results"),
    workers: _Workers = None,
    as_json: JsonOption = False,
) -> None:
    """How often and how soon the robot gets up, after shoves in all directions that topple it."""
    from fusedwalk._cli.walk_bench import _show
    from fusedwalk._measuring.get_up.falls import Subject, all_round, figures
    from fusedwalk._measuring.walk.workers import local_pool
    from fusedwalk_common.motions.library import GET_UP
    from fusedwalk_common.parameters.storage import robot_defaults
    from fusedwalk_common.robot import load_robot
    from fusedwalk_sim.wear import named

    if picture:
        from fusedwalk._measuring.get_up.strip import draw

    body = load_robot(robot)
    subject, variation = Subject.of(body, robot_defaults(body)), named(wear, body, seed)
    subject.library.check(GET_UP)
    with local_pool(workers) as run:
        result = figures(all_round(subject, falls, wear, seed, run))
    if picture:
        result["picture"] = str(draw(subject, variation, seed, output / "get-up.png"))
    _show(result, as_json)


def _print_listing(listing: list[dict[str, Any]], as_json: bool) -> None:
    if as_json:
        print_json({"motions": listing})
        return
    width = max(len(info["name"]) for info in listing)
    for info in listing:
        postures = f"{info['start']} to {info['end']}" if info["start"] else ""
        words = f"cannot be played: {info['problem']}" if info["problem"] else info["description"]
        print(printable(f"{info['name']:<{width}}  {postures:<20}  {words}"))
