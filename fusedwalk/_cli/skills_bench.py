"""`fusedwalk bench stand`, `goto`, `kick` and `match`."""

from pathlib import Path
from typing import Annotated

import typer

from fusedwalk._cli._app import JsonOption, RobotOption, bench
from fusedwalk._cli._values import check_range
from fusedwalk._cli.walk_bench import (
    _Output,
    _Parameters,
    _PlanWith,
    _Seed,
    _setup,
    _show,
    _Vary,
    _Wear,
)
from fusedwalk_common.errors import FusedwalkError

_Runs = Annotated[int, typer.Option(min=1, max=10_000, help="Each on a fresh robot.")]


@bench.command()
def stand(
    robot: RobotOption = "igus",
    plan_with: _PlanWith = None,
    pushes: Annotated[int, typer.Option(min=8, max=10_000, help="At each level.")] = 64,
    minutes: Annotated[
        float, typer.Option(help="Of standing unpushed, with the head and arms moving.")
    ] = 10.0,
    parameters: _Parameters = None,
    vary: _Vary = None,
    wear: _Wear = "none",
    seed: _Seed = 0,
    output: _Output = Path("results"),
    as_json: JsonOption = False,
) -> None:
    """The impulses (N·s) that a standing robot survives, and whether it ever steps unpushed."""
    from fusedwalk._measuring.skills import benchmarks
    from fusedwalk._measuring.walk.workers import local_pool

    check_range("--minutes", minutes, 0.0, 10_000.0)
    setup = _setup(robot, parameters, True, vary, wear, plan_with)
    with local_pool() as run:
        _show(benchmarks.stand(setup, pushes, minutes, seed, output, run), as_json)


@bench.command()
def goto(
    robot: RobotOption = "igus",
    plan_with: _PlanWith = None,
    runs: _Runs = 40,
    parameters: _Parameters = None,
    vary: _Vary = None,
    wear: _Wear = "none",
    seed: _Seed = 0,
    output: _Output = Path("results"),
    as_json: JsonOption = False,
) -> None:
    """How near and how soon the robot comes to stand at random poses, by odometry alone."""
    from fusedwalk._measuring.skills import benchmarks
    from fusedwalk._measuring.walk.workers import local_pool

    setup = _setup(robot, parameters, True, vary, wear, plan_with)
    with local_pool() as run:
        _show(benchmarks.poses(setup, runs, seed, output, run), as_json)


@bench.command()
def kick(
    robot: RobotOption = "igus",
    plan_with: _PlanWith = None,
    runs: _Runs = 40,
    strength: Annotated[float, typer.Option(help="From 0 to 1.")] = 1.0,
    camera: Annotated[
        bool, typer.Option(help="Repeat the request ten times a second, with 1 cm of noise.")
    ] = False,
    misses: Annotated[bool, typer.Option(help="Every second run has no ball to meet.")] = False,
    held_arms: Annotated[
        bool, typer.Option(help="Half of the runs hold both arms in a random pose.")
    ] = False,
    parameters: _Parameters = None,
    vary: _Vary = None,
    wear: _Wear = "none",
    seed: _Seed = 0,
    output: _Output = Path("results"),
    as_json: JsonOption = False,
) -> None:
    """How fast, how straight and how soon the robot kicks a ball that lies ahead of it."""
    from fusedwalk._measuring.skills import benchmarks
    from fusedwalk._measuring.walk.workers import local_pool

    check_range("--strength", strength, 0.0, 1.0)
    setup = _setup(robot, parameters, True, vary, wear, plan_with)
    with local_pool() as run:
        figures = benchmarks.kicks(
            setup, runs, strength, camera, seed, output, run, misses, held_arms
        )
    _show(figures, as_json)


@bench.command()
def match(
    robot: RobotOption = "igus",
    plan_with: _PlanWith = None,
    matches: Annotated[int, typer.Option(min=1, max=1000, help="Each on a fresh robot.")] = 10,
    minutes: Annotated[float, typer.Option(help="The length of a match.")] = 10.0,
    film: Annotated[
        Path | None, typer.Option(metavar="FILE.gif", help="Film the start of the first match.")
    ] = None,
    parameters: _Parameters = None,
    vary: _Vary = None,
    wear: _Wear = "field",
    seed: _Seed = 0,
    as_json: JsonOption = False,
) -> None:
    """Whether the robot lasts a match of walking, kicking, shoves and getting up, with no help."""
    from fusedwalk._measuring.skills import benchmarks
    from fusedwalk._measuring.walk.workers import local_pool

    check_range("--minutes", minutes, 0.05, 120.0)
    if film is not None and (film.is_dir() or not film.parent.is_dir()):
        raise FusedwalkError(f"cannot write {film}; give --film a file in a folder that exists")
    setup = _setup(robot, parameters, True, vary, wear, plan_with)
    with local_pool() as run:
        figures = benchmarks.matches(setup, matches, minutes, seed, run)
    if film is not None:
        figures["film"] = str(benchmarks.film(setup, seed, minutes, film))
    _show(figures, as_json)
