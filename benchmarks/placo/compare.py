"""fusedwalk and PlaCo on the reference robot, by the same tests, in one run."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
import walk
from rich.console import Console
from rich.table import Table
from settings import SETTINGS_FILE, Settings, load
from walk import ROBOT, STANDING_TICKS, Driver, PlacoSetup

from fusedwalk import Controller, FusedwalkError
from fusedwalk._cli._app import JsonOption, print_json
from fusedwalk._measuring.walk.push import push_test
from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.speed import GaitMeasures, measure_gait, speed_test
from fusedwalk._measuring.walk.trial import Setup, Walker
from fusedwalk._measuring.walk.workers import Map, local_pool
from fusedwalk_common.files import read_text
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_sim.simulation import Simulation

_SEED = 7_000_000  # Far from any that tuning uses.
_TIMED_SPEED = 0.15  # m/s
_BLOCK = 100  # ticks of one walk before it is the other's turn


def tick_costs(settings: Settings, seconds: float) -> dict[str, dict[str, float]]:
    """In µs of processor time. Each walks its own robot, and they take turns under one load."""
    controller, driver = Controller(ROBOT.name), Driver(settings, (_TIMED_SPEED, 0.0, 0.0))
    ours, theirs = Simulation(ROBOT, _SEED), Simulation(ROBOT, _SEED)
    times: dict[str, list[int]] = {"fusedwalk": [], "placo": [], "placo_with_feed_forward": []}
    clock = time.process_time_ns

    def our_tick() -> None:
        read = ours.read()
        began = clock()
        goals = controller.step(read.t, read.gyro, read.accel, read.positions, read.voltage)
        times["fusedwalk"].append(clock() - began)
        ours.step(goals, controller.torque)

    def their_tick() -> None:
        theirs.read()
        began = clock()
        positions = driver.pattern.step()
        solved = clock()
        goals = driver.goals_for(positions)
        times["placo_with_feed_forward"].append(clock() - began)
        times["placo"].append(solved - began)
        theirs.step(goals)

    for _ in range(STANDING_TICKS):
        theirs.step(driver.step())
    for _ in range(3 * _BLOCK):
        our_tick()
    controller.walk(vx=_TIMED_SPEED)
    for _ in range(2 + round(seconds / walk.DT / _BLOCK)):
        for tick in (our_tick, their_tick):
            for _ in range(_BLOCK):
                tick()
    if controller.state.mode != "walking":
        raise FusedwalkError("fusedwalk did not keep walking, so its ticks were not timed")
    costs = {}
    for name, spans in times.items():
        micros = np.array(spans[2 * _BLOCK - len(times["placo"]) :]) / 1000.0
        median, p99 = np.percentile(micros, (50, 99))
        costs[name] = {"mean": micros.mean(), "median": median, "p99": p99}
    return costs


def top_speed(make: Callable[[int], Walker], limit: float, runs: int, run: Map, name: str) -> float:
    """The best true speed without a fall, going from the walk's own limit in steps of a tenth."""

    def speed_at(tenths: int) -> float:
        command = (0.1 * tenths * limit, 0.0, 0.0)
        result = speed_test(make, command, runs, _SEED, run, f"{name}: {command[0]:.2f} m/s")
        return 0.0 if result.falls else result.speed

    if not (best := speed_at(10)):
        return next(filter(None, map(speed_at, range(9, 0, -1))), 0.0)
    for tenths in range(11, 20):
        if (speed := speed_at(tenths)) <= best:
            break
        best = speed
    return best


def _unlimited(setup: Setup) -> Setup:
    """With twice the speed limit, and the same acceleration."""
    speed = setup.parameters.speed
    doubled = {"max_forward": 2.0 * speed.max_forward, "ramp_time": 2.0 * speed.ramp_time}
    return setup.changed({"speed": doubled})


def main(
    settings_file: Annotated[Path, typer.Option("--settings")] = SETTINGS_FILE,
    pushes: Annotated[int, typer.Option(min=0, help="For each level; 0 skips pushes.")] = 64,
    runs: Annotated[int, typer.Option(min=0, help="Of the speed test; 0 skips it.")] = 10,
    seconds: Annotated[float, typer.Option(min=1, help="Of walking whose ticks are timed.")] = 60,
    workers: Annotated[int | None, typer.Option(min=1, help="The default is every core.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Compare push survival, speed and cost per tick."""
    settings, parameters, size = load(settings_file), robot_defaults(ROBOT), Size.of(ROBOT)
    ours = Setup(ROBOT, parameters)
    costs = tick_costs(settings, seconds)  # First, while no worker competes for the cores.
    walks: dict[str, tuple[Callable[[int], Walker], float, GaitMeasures]] = {
        "fusedwalk": (ours, parameters.speed.max_forward, measure_gait(ours, _SEED)),
        "placo": (PlacoSetup(settings), settings.max_speed, walk.measure_gait(settings, _SEED)),
    }
    results: dict[str, dict[str, Any]] = {}
    with local_pool(workers) as run:
        for name, (make, limit, gait) in walks.items():
            result = results[name] = {
                "gait": gait,
                "valid": gait.is_valid(size),
                "tick_us": costs[name],
            }
            if pushes:
                push = push_test(make, 3.0, 0.5, pushes, _SEED, run, name)
                result |= {"j50": push.j50, "j90": push.j90}
            if runs:
                unlimited = _unlimited(ours) if make is ours else make
                result["speed"] = top_speed(unlimited, limit, runs, run, name)
    results["placo"]["tick_with_feed_forward_us"] = costs["placo_with_feed_forward"]
    results["placo"]["tuning"] = read_text(settings_file).partition("\n")[0].lstrip("# ")
    if as_json:
        print_json(results)
    else:
        _show(results)


def _show(results: dict[str, dict[str, Any]]) -> None:
    table = Table("", "fusedwalk", "PlaCo", "ratio")

    def row(title: str, values: list[float], digits: int) -> None:
        ratio = f"{values[0] / values[1]:.2f}" if values[1] else ""
        table.add_row(title, *(f"{value:.{digits}f}" for value in values), ratio)

    both = list(results.values())
    table.add_row("valid gait", *("yes" if result["valid"] else "NO" for result in both))
    for key, title in (("j50", "J50 (N·s)"), ("j90", "J90 (N·s)"), ("speed", "speed (m/s)")):
        if key in both[0]:
            row(title, [result[key] for result in both], 2)
    for key, title in (("tick_us", "tick"), ("tick_with_feed_forward_us", "with feed-forward")):
        for figure in ("mean", "median", "p99"):
            row(f"{title}, {figure} (µs)", [both[0]["tick_us"][figure], both[1][key][figure]], 0)
    Console().print(table)
    print(f"PlaCo's settings: {results['placo']['tuning']}")


if __name__ == "__main__":
    typer.run(main)
