"""`fusedwalk bench team`: the skills, through a late and noisy camera."""

from typing import Annotated

import typer

from fusedwalk._cli import walk_bench as shared
from fusedwalk._cli._app import JsonOption, RobotOption, bench
from fusedwalk_common.errors import FusedwalkError, suggest


@bench.command()
def team(
    robot: RobotOption = "igus",
    plan_with: shared._PlanWith = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Run just this trial.")
    ] = None,
    runs: shared._Runs = 10,
    parameters: shared._Parameters = None,
    vary: shared._Vary = None,
    wear: shared._Wear = "field",
    seed: shared._Seed = 0,
    as_json: JsonOption = False,
) -> None:
    """Poses, paths, dribbles and kicks, with a late and noisy camera and localisation."""
    from fusedwalk._measuring.skills import benchmarks

    known = benchmarks.TEAM_TRIALS
    for name in only or ():
        if name not in known:
            raise FusedwalkError(f"no trial {name!r}; {suggest(name, known)}")
    with shared._trials(robot, parameters, True, vary, wear, plan_with) as (setup, run):
        shared._show(benchmarks.team_trials(setup, only or [], runs, seed, run), as_json)
