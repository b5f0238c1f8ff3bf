"""`fusedwalk tune`."""

import shlex
import shutil
import signal
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fusedwalk._cli._app import JsonOption, RobotOption, app, print_json
from fusedwalk._cli._values import check_range
from fusedwalk_common.errors import FusedwalkError

if TYPE_CHECKING:
    from fusedwalk._tuning.session import Tuning
    from fusedwalk_common.robot import Robot


@app.command()
def tune(
    robot: RobotOption = "igus",
    minutes: Annotated[float, typer.Option(help="The time budget, measuring included.")] = 15.0,
    generations: Annotated[
        int | None,
        typer.Option(min=1, max=1_000_000, help="Run so many instead, which is repeatable."),
    ] = None,
    from_scratch: Annotated[
        bool,
        typer.Option("--from-scratch", help="Start from fixed values and the geometry alone."),
    ] = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Tune a copy in this folder. A preset needs one."),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, max=1024, help="Processes; by default one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster instead.")
    ] = None,
    stiffness: Annotated[
        tuple[float, float],
        typer.Option(metavar="LOW HIGH", help="Range of servo stiffness, in the model's."),
    ] = (0.85, 1.15),
    spread: Annotated[
        float, typer.Option(help="How boldly to search; 0.3 polishes a good tuning.")
    ] = 0.6,
    plan_with: Annotated[
        str | None,
        typer.Option(metavar="MODULE:FUNCTION", help="Tune for this planner, not the bundled one."),
    ] = None,
    width: Annotated[
        int | None,
        typer.Option(min=1, max=256, help="Sets of trials in a generation; each feeds 4 workers."),
    ] = None,
    open_loop: Annotated[
        bool, typer.Option("--open-loop", help="Tune the baseline of `bench paper` instead.")
    ] = False,
    fresh: Annotated[bool, typer.Option("--fresh", help="Ignore an interrupted run.")] = False,
    motions: Annotated[
        bool, typer.Option(help="Check the get-up motions, and search for those that fail.")
    ] = True,
    seed: Annotated[int, typer.Option(min=0, max=1 << 30)] = 0,
    as_json: JsonOption = False,
) -> None:
    """Tune the walk and find the get-up motions, on varied copies of a robot. Ctrl-C pauses."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    from fusedwalk._measuring.walk.figures import tuning_figure
    from fusedwalk._measuring.walk.workers import core_count, local_pool
    from fusedwalk._tuning import session
    from fusedwalk._tuning.cluster import cluster_pool
    from fusedwalk_planner.function import load_function

    if not 0.0 < minutes <= 1e5:
        raise FusedwalkError(f"--minutes must be above 0, not {minutes}; 15 is a good start")
    if not 0.1 <= stiffness[0] <= stiffness[1] <= 3.0:
        raise FusedwalkError("--stiffness takes LOW HIGH from 0.1 to 3, such as 0.5 1.1")
    check_range("--spread", spread, 0.05, 2.0)
    if plan_with is not None:
        if open_loop:
            raise FusedwalkError("--open-loop tunes a gait with no planner; drop it or --plan-with")
        load_function(plan_with)  # Each worker loads it again, by its name.
    subject = _own_copy(robot, output)
    options = session.Options(
        minutes, generations, seed, stiffness, spread, open_loop, from_scratch, fresh, motions,
        plan_with, width,
    )  # fmt: skip
    for number in (signal.SIGINT, signal.SIGTERM):  # A script's background job ignores SIGINT.
        signal.signal(number, signal.default_int_handler)
    console = Console(stderr=True)
    columns = TextColumn("{task.description:<26}"), BarColumn(), TimeElapsedColumn()
    try:
        with ExitStack() as stack:
            if scheduler is None:
                run, count = stack.enter_context(local_pool(workers)), workers or core_count()
            else:
                run, count = stack.enter_context(cluster_pool(scheduler))
            bar = stack.enter_context(Progress(*columns, console=console, transient=True))
            task = bar.add_task("Starting", total=1.0)

            def tell(done: float, what: str) -> None:
                bar.update(task, completed=0.95 * done, description=what)
                if not console.is_terminal:
                    seconds = bar.tasks[0].elapsed or 0.0
                    console.print(f"{seconds / 60.0:5.1f} min  {what}", highlight=False)

            result = session.tune(subject, options, run, count, tell)
    except KeyboardInterrupt:
        console.print("Paused, and the tuning in use is unchanged. Run the same command to go on.")
        raise typer.Exit(130) from None
    picture = tuning_figure(result.history, result.path.with_name("tuning.png"))
    if as_json:
        print_json({**vars(result), "path": str(result.path), "picture": str(picture)})
    else:
        _print_result(result, picture, "bench paper --only push" if open_loop else "up")


def _own_copy(name: str, output: Path | None) -> "Robot":
    """The robot to tune: never an installed preset, unless its folder was named."""
    from fusedwalk_common.robot import load_robot, preset_names

    source = load_robot(name)
    if output is None and name in preset_names():
        output = Path(f"{name}-tuned")
    if output is None or output.resolve() == source.folder:
        return source
    if not output.exists():
        try:
            shutil.copytree(source.folder, output, copy_function=shutil.copyfile)
        except OSError as error:
            raise FusedwalkError(f"cannot copy the robot to {output}: {error}") from None
    copy = load_robot(output.absolute())
    if copy.joint_names != source.joint_names:
        raise FusedwalkError(f"{output} holds another robot; give --output a new folder")
    return copy


def _print_result(result: "Tuning", picture: Path, next_command: str) -> None:
    from rich.console import Console
    from rich.table import Table

    from fusedwalk._tuning.session import rejected_path

    table = Table("", "before", "after", box=None)
    both = (result.before, result.after)
    for name in result.before.speeds:
        unit = "rad/s" if name == "turn" else "m/s"
        table.add_row(f"{name}, {unit}", *(f"{each.speeds[name]:.2f}" for each in both))
    if result.after.curve is not None:
        table.add_row("turn made in a fast curve", *(f"{each.curve or 0:.0%}" for each in both))
    table.add_row("J50, N·s", *(f"{each.j50:.2f}" for each in both))
    table.add_row("J50 when worn, N·s", *(f"{each.worn_j50:.2f}" for each in both))
    if result.after.j50_without_planner is not None:
        table.add_row("J50 with no planner", *(f"{each.j50_without_planner:.2f}" for each in both))
    table.add_row("servo load, in lasting loads", *(f"{each.load:.2f}" for each in both))
    table.add_row("valid gait", *("yes" if each.valid else "no" for each in both))
    if result.after.takes_slow_steps is not None:
        answers = ("yes" if each.takes_slow_steps else "no" for each in both)
        table.add_row("stays up in steps of twice the time", *answers)
    Console().print(table)
    for line in result.motions.lines() if result.motions else ():
        print(line)
    print(f"{result.generations} generations in {result.minutes:.1f} min; see {picture}")
    if result.replaced:
        folder = shlex.quote(str(result.path.parent))
        print(f"Saved in {result.path}. Try: fusedwalk {next_command} --robot {folder}")
    else:
        print(f"No better than the tuning in {result.path}, which stays. More --minutes may help.")
        if result.creep_saved:
            print("Only its gait.creep is new, so that odometry sees how this body drifts.")
        print(f"The result is kept in {rejected_path(result.path)}.")
