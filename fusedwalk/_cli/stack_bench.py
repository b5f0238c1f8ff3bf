"""Benchmarks of the whole stack: its timing, and what it does when something breaks."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast, get_args

import typer

from fusedwalk._cli._app import JsonOption, RobotOption, bench, print_json
from fusedwalk._cli._terminal import progress_bar

if TYPE_CHECKING:
    from fusedwalk._measuring.stack import faults, injected, latency


_REDRAWS = 1.0  # a second: seldom, so as not to disturb what is measured


@bench.command("latency")
def bench_latency(
    robot: RobotOption = "igus",
    seconds: Annotated[
        int, typer.Option(min=1, max=86_400, help="Of each run. Past 60, only the quiet one grows.")
    ] = 20,
    as_json: JsonOption = False,
) -> None:
    """Latency, CPU and memory of the walking stack, quiet and loaded, beside a bare ring."""
    import asyncio

    from fusedwalk._measuring.stack.latency import measure

    with progress_bar(_REDRAWS) as progress:
        task = progress.add_task("", total=4, completed=-1)
        result = asyncio.run(
            measure(
                robot, seconds, lambda stage: progress.update(task, description=stage, advance=1)
            )
        )
    if as_json:
        print_json(result)
    else:
        _show_latency(result, seconds)


def _show_latency(result: "latency.LatencyReport", seconds: int) -> None:
    from rich import print as show
    from rich.table import Table

    quiet, loaded = result.quiet, result.loaded
    timings = Table("Read to goals", "median ms", "p99 ms", "missed %", "ticks")
    rows = {"bare ring": result.ring, "stack": quiet.timing, "stack, loaded": loaded.timing}
    for name, t in rows.items():
        figures = (f"{x:.2f}" for x in (t.median_ms, t.p99_ms, t.missed_percent))
        timings.add_row(name, *figures, str(t.ticks))
    usage = Table("Process", "CPU %", "CPU %, loaded", "memory MB", "growth MB")
    for name, u in quiet.processes.items():
        row = (u.cpu_percent, loaded.processes[name].cpu_percent, u.memory_mb, u.growth_mb)
        usage.add_row(name, *(f"{x:.1f}" for x in row))
    show(timings, usage)
    print(
        f"The stack's median is {result.ratio:.2f} times the ring's.\n"
        f"It stood after {result.time_to_standing:.1f} s, takes {result.memory_mb:.0f} MB, "
        f"and grew by {result.growth_mb:.1f} MB in {seconds} s.\n"
        f"Loaded, it served {result.states_per_second:.0f} states and "
        f"{result.requests_per_second:.0f} requests a second ({result.refused_requests} refused).\n"
        f"The robot walked for {quiet.walking_percent:.0f} % of the quiet run and "
        f"{loaded.walking_percent:.0f} % of the loaded one."
    )


@bench.command("faults")
def bench_faults(
    robot: RobotOption = "igus",
    trials: Annotated[int, typer.Option(min=1, max=10_000, help="Of each kind.")] = 100,
    jobs: Annotated[
        int | None, typer.Option(min=1, max=64, help="Trials at once. Default: one a core.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**32)] = 0,
    wear: Annotated[
        str, typer.Option(metavar="none|field", help="field takes the worn robot, on turf.")
    ] = "none",
    kind: Annotated[
        list[str] | None,
        typer.Option(
            help="Only this kind; repeat it for more. One of kills, stop, top_speed, any_moment, "
            "stand_up, frozen_imu, frozen_gyro, frozen_encoders, frozen_any_moment, "
            "blocked_joint, lifted and random."
        ),
    ] = None,
    minutes: Annotated[
        float, typer.Option(min=0.1, max=1440, help="Of simulated time, for --kind random.")
    ] = 60.0,
    as_json: JsonOption = False,
) -> None:
    """Kill services, freeze sensors, block a joint and lift the robot, and see if it stays safe.

    The kind `random` runs only when it is asked for. It counts the false alarms of a healthy robot.
    """
    import asyncio

    import msgspec

    from fusedwalk._measuring.stack import false_alarms, faults, injected
    from fusedwalk._measuring.walk.workers import local_pool
    from fusedwalk_common.errors import RefusedError, suggest
    from fusedwalk_common.parameters.storage import robot_defaults
    from fusedwalk_common.robot import load_robot
    from fusedwalk_common.settings import Wear

    kinds, subject = kind or ["kills", *injected.KINDS], load_robot(robot)
    for name in kinds:
        if name not in (known := ["kills", *injected.KINDS, "random"]):
            raise RefusedError(f"no kind {name[:60]!r}; {suggest(name, known)}", "kind")
    if not 0.1 <= minutes <= 1440.0:
        raise RefusedError(f"--minutes must be from 0.1 to 1440, not {minutes}", "minutes")
    if wear not in get_args(Wear):
        raise RefusedError(f"no wear {wear[:60]!r}; {suggest(wear, get_args(Wear))}", "wear")
    worn, parameters = cast("Wear", wear), robot_defaults(subject)
    jobs = jobs or min(8, os.cpu_count() or 1)
    chosen = [name for name in injected.KINDS if name in kinds]
    results, redrawn, alarms = list[injected.Kind](), 0, None
    with local_pool(jobs) as run:
        if chosen:
            results, redrawn = injected.measure(
                subject, parameters, worn, chosen, trials, seed, run
            )
        if "random" in kinds:
            alarms = false_alarms.measure(subject, parameters, worn, minutes, seed, run)
    with progress_bar(_REDRAWS) as progress:
        count = trials if "kills" in kinds else 0
        task = progress.add_task("Killed services", total=count, visible=count > 0)
        kills = asyncio.run(
            faults.measure(robot, worn, count, jobs, seed, lambda: progress.advance(task))
        )
    if as_json:
        more = {"wear": worn, "kinds": results, "redrawn": redrawn, "random": alarms}
        print_json(msgspec.to_builtins(kills) | more)
        return
    if kills.trials:
        _show_faults(kills)
    if results:
        _show_injected(results, redrawn)
    if alarms is not None:
        named = "".join(f"\n  {name}: {count}" for name, count in alarms.false_faults.items())
        print(
            f"In {alarms.minutes:g} minutes with {alarms.commands} random commands, the robot fell "
            f"{alarms.falls} times. False `lifted`: {alarms.false_lifted}. "
            f"False faults: {sum(alarms.false_faults.values())}.{named}"
        )


@bench.command("explain")
def bench_explain(
    robot: RobotOption = "igus",
    falls: Annotated[int, typer.Option(min=0, max=10_000, help="Of known cause.")] = 100,
    minutes: Annotated[int, typer.Option(min=0, max=1440, help="Without a fall.")] = 10,
    jobs: Annotated[
        int | None, typer.Option(min=1, max=64, help="Trials at once. Default: one a core.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**32)] = 0,
    keep: Annotated[
        Path | None,
        typer.Option(exists=True, file_okay=False, help="An empty folder for the recordings."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Fell the worn robot in nine ways, and count how often `explain` names the cause."""
    from collections import Counter

    from fusedwalk._measuring.stack import explained
    from fusedwalk._measuring.walk.workers import local_pool
    from fusedwalk_common.parameters.storage import robot_defaults
    from fusedwalk_common.robot import load_robot

    subject = load_robot(robot)
    with local_pool(jobs) as run:
        r = explained.measure(subject, robot_defaults(subject), falls, minutes, seed, run, keep)
    if as_json:
        print_json(r)
        return
    for cause in dict.fromkeys(each.cause for each in r.details):
        named = Counter(each.named for each in r.details if each.cause == cause)
        print(f"{cause:<8} named as {', '.join(f'{name} {n}' for name, n in named.most_common())}")
    print(
        f"Of {r.falls} falls, {r.right} were named rightly and {r.wrong} wrongly. {r.unknown} were "
        f"unknown, and {r.missed} not found.\n"
        f"In {minutes} minutes without a fall, it found {r.false_falls}."
    )


def _show_injected(results: "list[injected.Kind]", redrawn: int) -> None:
    from rich import print as show
    from rich.table import Table

    def pair(usual: float | None, most: float | None) -> str:
        return "" if usual is None else f"{usual:.2f} ({most:.2f})"

    table = Table("Kind", "safe", "upright", "named by, s", "went on, m", "still by, s")
    table.columns[0].no_wrap = True
    table.caption = "Distances and times are the median, and in brackets the largest."
    for each in (row for kind in results for row in (kind, *kind.tasks)):
        table.add_row(
            each.kind if each in results else f"  {each.kind}",
            f"{each.safe}/{each.trials}",
            str(each.upright),
            "" if each.slowest_notice is None else f"{each.slowest_notice:.2f}",
            pair(each.median_distance, each.max_distance),
            pair(each.median_seconds, each.max_seconds),
        )
    show(table)
    if redrawn:
        print(f"{redrawn} robots fell at top speed before anything was broken, and were replaced.")


def _show_faults(result: "faults.KillReport") -> None:
    from math import degrees, inf

    from rich import print as show
    from rich.table import Table

    table = Table("Service", "signal", "trials", "upright", "stood", "worst tilt", "healthy by")
    for kind in sorted({(trial.service, trial.signal) for trial in result.details}):
        trials = [trial for trial in result.details if (trial.service, trial.signal) == kind]
        table.add_row(
            *kind,
            str(len(trials)),
            str(sum(trial.upright for trial in trials)),
            str(sum(trial.stood for trial in trials)),
            f"{degrees(max(trial.max_tilt for trial in trials)):.0f}°",
            f"{max(trial.healthy_after or inf for trial in trials):.1f} s",
        )
    show(table)
    print(
        f"Of {result.trials} trials, the robot stayed upright in {result.upright}, and the stack "
        f"was healthy within 5 s in {result.healthy_within_5_s}."
    )
