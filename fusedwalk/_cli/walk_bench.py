"""`fusedwalk bench`: the walk and the skills, on simulated robots."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fusedwalk._cli._app import JsonOption, RobotOption, bench, print_json
from fusedwalk._cli._values import check_range
from fusedwalk_common.errors import FusedwalkError, suggest
from fusedwalk_common.settings import HELP

if TYPE_CHECKING:
    from fusedwalk._measuring.walk.trial import Setup
    from fusedwalk._measuring.walk.workers import Map

_Runs = Annotated[int, typer.Option(min=1, max=10_000, help="Each on a fresh robot.")]
_Seed = Annotated[int, typer.Option(min=0, max=1 << 30, help="Tuning never uses these seeds.")]
_Output = Annotated[Path, typer.Option("--output", "-o", help="The folder for pictures.")]
_Planner = Annotated[bool, typer.Option(help="Use the bundled planner.")]
_PlanWith = Annotated[str | None, typer.Option(metavar="MODULE:FUNCTION", help=HELP["plan_with"])]
_Parameters = Annotated[
    Path | None, typer.Option(help="A parameter file to lay over the robot's defaults.")
]
_Vary = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=VALUE",
        help="Change the simulated robot: mass and stiffness (factors), delay (s), voltage (V), "
        "floor_friction, or bumps (m).",
    ),
]
_Wear = Annotated[str, typer.Option(help="`field` is a worn robot on turf, and `none` a new one.")]

_VARIABLE = {
    "mass": (0.5, 2.0),
    "stiffness": (0.1, 3.0),
    "delay": (0.0, 0.1),
    "voltage": (3.0, 100.0),
    "floor_friction": (0.05, 3.0),
    "bumps": (0.0, 0.05),
}


@contextlib.contextmanager
def _trials(
    robot: str,
    parameters: Path | None,
    planner: bool,
    vary: list[str] | None,
    wear: str,
    plan_with: str | None = None,
) -> Iterator[tuple["Setup", "Map"]]:
    """What the shared options ask for, and the workers that run it."""
    from fusedwalk._measuring.walk.trial import Setup
    from fusedwalk._measuring.walk.workers import local_pool
    from fusedwalk_common.parameters import changes, storage
    from fusedwalk_common.robot import load_robot
    from fusedwalk_planner.function import load_function
    from fusedwalk_sim.wear import NAMES
    from fusedwalk_sim.world import Variation

    if plan_with is not None:
        if not planner:
            raise FusedwalkError("--plan-with runs a planner; drop it or --no-planner")
        load_function(plan_with)  # Each worker loads it again, by its name.
    if wear not in NAMES:
        raise FusedwalkError(f"--wear knows no {wear!r}; {suggest(wear, NAMES)}")
    varied: dict[str, Any] = {}
    for name, _, text in (item.partition("=") for item in vary or ()):
        if name not in _VARIABLE:
            raise FusedwalkError(f"--vary knows no {name!r}; {suggest(name, _VARIABLE)}")
        low, high = _VARIABLE[name]
        try:
            varied[name] = float(text)
        except ValueError:
            varied[name] = float("nan")
        if not low <= varied[name] <= high:
            raise FusedwalkError(f"--vary {name} must be from {low:g} to {high:g}, not {text!r}")
    subject = load_robot(robot)
    values = storage.robot_defaults(subject)
    if parameters is not None:
        if not parameters.is_file():
            raise FusedwalkError(f"no file {parameters}; give --parameters a parameter file")
        values = changes.load(parameters, subject).parameters
    setup = Setup(subject, values, plan_with or planner, Variation(**varied), worn=wear == "field")
    with local_pool() as run:
        yield setup, run


def _show(figures: dict[str, Any], as_json: bool, indent: str = "") -> None:
    if as_json:
        print_json(figures)
        return
    for name, value in figures.items():
        label = indent + name.replace("_", " ")
        if isinstance(value, dict):
            print(label)
            _show(value, False, indent + "  ")
        else:
            print(f"{label:<30}", f"{value:.3g}" if isinstance(value, float) else value)


@bench.command()
def push(
    robot: RobotOption = "igus",
    planner: _Planner = True,
    plan_with: _PlanWith = None,
    pushes: Annotated[int, typer.Option(min=8, max=10_000, help="At each level.")] = 64,
    vx: Annotated[float, typer.Option(help="Push it while it walks at this speed (m/s).")] = 0.0,
    parameters: _Parameters = None,
    vary: _Vary = None,
    wear: _Wear = "none",
    seed: _Seed = 0,
    output: _Output = Path("results"),
    as_json: JsonOption = False,
) -> None:
    """The impulses (N·s) that 50 % and 90 % of pushes are survived at, stepping on the spot."""
    from fusedwalk._measuring.walk import benchmarks

    with _trials(robot, parameters, planner, vary, wear, plan_with) as (setup, run):
        limits = setup.parameters.speed
        check_range("--vx", vx, -limits.max_backward, limits.max_forward, "m/s")
        _show(benchmarks.push(setup, pushes, seed, output, run, vx), as_json)


@bench.command()
def speed(
    robot: RobotOption = "igus",
    planner: _Planner = True,
    plan_with: _PlanWith = None,
    runs: Annotated[int, typer.Option(min=1, max=1000, help="Of each test.")] = 10,
    endurance: Annotated[
        float,
        typer.Option(
            metavar="MINUTES",
            help="Also measure odometry and drift, and obey random commands for this long.",
        ),
    ] = 0.0,
    parameters: _Parameters = None,
    vary: _Vary = None,
    wear: _Wear = "none",
    seed: _Seed = 0,
    output: _Output = Path("results"),
    as_json: JsonOption = False,
) -> None:
    """True speeds at the limits of the command, in each direction."""
    from fusedwalk._measuring.walk import benchmarks

    check_range("--endurance", endurance, 0.0, 10_000.0, "minutes")
    with _trials(robot, parameters, planner, vary, wear, plan_with) as (setup, run):
        figures = benchmarks.speed(setup, runs, seed, output, run)
        if endurance:
            figures |= benchmarks.long_walks(setup, runs, endurance, seed, run)
    _show(figures, as_json)


@bench.command()
def terrain(
    robot: RobotOption = "igus",
    planner: _Planner = True,
    plan_with: _PlanWith = None,
    bumps: Annotated[
        float | None, typer.Option(help="Their height (m); by default 3 % of the leg.")
    ] = None,
    step: Annotated[
        float | None, typer.Option(help="Its height (m); by default 5 % of the leg.")
    ] = None,
    runs: Annotated[int, typer.Option(min=1, max=1000, help="Of each test.")] = 20,
    parameters: _Parameters = None,
    vary: _Vary = None,
    wear: _Wear = "none",
    seed: _Seed = 0,
    as_json: JsonOption = False,
) -> None:
    """How often the robot crosses a bumpy floor, and gets up a step that it cannot see."""
    from fusedwalk._measuring.walk import benchmarks

    check_range("--bumps", bumps, 0.001, 0.1, "m")
    check_range("--step", step, 0.001, 0.1, "m")
    with _trials(robot, parameters, planner, vary, wear, plan_with) as (setup, run):
        _show(benchmarks.rough_floor(setup, bumps, step, runs, seed, run), as_json)


@bench.command()
def tour(
    robot: RobotOption = "igus",
    planner: _Planner = True,
    plan_with: _PlanWith = None,
    runs: Annotated[int, typer.Option(min=1, max=1000, help="On each body.")] = 4,
    parameters: _Parameters = None,
    seed: _Seed = 0,
    as_json: JsonOption = False,
) -> None:
    """Whether 18 bodies that differ from the model stay up through a walk in every direction."""
    from fusedwalk._measuring.walk import benchmarks

    with _trials(robot, parameters, planner, None, "none", plan_with) as (setup, run):
        _show(benchmarks.tour(setup, runs, seed, run), as_json)


@bench.command()
def paper(
    robot: RobotOption = "igus",
    only: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Run just this experiment.")
    ] = None,
    effort: Annotated[float, typer.Option(help="Scales the number of trials.")] = 1.0,
    parameters: _Parameters = None,
    vary: _Vary = None,
    wear: _Wear = "none",
    seed: _Seed = 0,
    output: _Output = Path("results"),
    as_json: JsonOption = False,
) -> None:
    """The paper's experiments, each with and without its mechanism, and the planner off."""
    from fusedwalk._measuring.walk import benchmarks

    known = benchmarks.PAPER_EXPERIMENTS
    for name in only or ():
        if name not in known:
            raise FusedwalkError(f"no experiment {name!r}; {suggest(name, known)}")
    check_range("--effort", effort, 0.001, 100.0)
    with _trials(robot, parameters, False, vary, wear) as (setup, run):
        chosen = only or list(known)
        _show(benchmarks.paper_experiments(setup, chosen, effort, seed, output, run), as_json)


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

    check_range("--minutes", minutes, 0.0, 10_000.0)
    with _trials(robot, parameters, True, vary, wear, plan_with) as (setup, run):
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

    with _trials(robot, parameters, True, vary, wear, plan_with) as (setup, run):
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

    check_range("--strength", strength, 0.0, 1.0)
    with _trials(robot, parameters, True, vary, wear, plan_with) as (setup, run):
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

    check_range("--minutes", minutes, 0.05, 120.0)
    if film is not None and (film.is_dir() or not film.parent.is_dir()):
        raise FusedwalkError(f"cannot write {film}; give --film a file in a folder that exists")
    with _trials(robot, parameters, True, vary, wear, plan_with) as (setup, run):
        figures = benchmarks.matches(setup, matches, minutes, seed, run)
    if film is not None:
        figures["film"] = str(benchmarks.film(setup, seed, minutes, film))
    _show(figures, as_json)
