"""One run of `fusedwalk tune`: search within a budget, and keep the result only if it is better."""

import dataclasses
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.speed import DIRECTIONS
from fusedwalk._measuring.walk.trial import OPEN_LOOP_FILE, Setup
from fusedwalk._measuring.walk.workers import Map
from fusedwalk._tuning import checkpoint
from fusedwalk._tuning.comparison import Measurement, compare
from fusedwalk._tuning.motions import Report, find_motions
from fusedwalk._tuning.search import Search, Task, softest
from fusedwalk._tuning.start import (
    deeply_crouched,
    first_guess,
    prepared,
    starting_gait,
    with_values,
)
from fusedwalk_common.files import read_text, write_atomically
from fusedwalk_common.filters import clamp
from fusedwalk_common.model import model_text
from fusedwalk_common.parameters import Parameters, storage
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.robot import Robot

_FINISH_COST = 8000.0  # Simulated seconds of the search that take as long as a thorough finish.
_FINISH_SHARE = 0.3  # The most of the budget that it may have.
_MOTIONS_SHARE = 0.2  # The share of the budget in which searches for motions may start.
LEAST_MINUTES_FOR_MOTIONS = 2.0
_RECORD = "# Tuned by: "


@dataclass(frozen=True)
class Options:
    minutes: float = 15.0
    generations: int | None = None  # If given, it takes the place of `minutes`.
    seed: int = 0
    stiffness: tuple[float, float] = (0.85, 1.15)
    spread: float = 0.6
    open_loop: bool = False
    from_scratch: bool = False
    fresh: bool = False
    motions: bool = True


@dataclass(frozen=True)
class Tuning:
    path: Path
    replaced: bool
    before: Measurement
    after: Measurement  # Of the new tuning, whether or not it was better.
    scores: tuple[float, float]  # Before and after: J50 on worn robots that the search never saw.
    generations: int
    resumed: bool
    minutes: float
    simulated_seconds: float  # By the search, in this run.
    history: list[dict[str, float]]
    motions: Report | None = None  # None if they were left alone.


def tune(
    robot: Robot, options: Options, run: Map, workers: int, tell: Callable[[float, str], None]
) -> Tuning:
    """`tell` gets the share of the work that is done, and what is going on."""
    started = time.monotonic()
    robot = dataclasses.replace(robot, model_text=model_text(robot))
    path, old = _incumbent(robot, options)
    task = _task(robot, old, options)
    of = checkpoint.fingerprint(robot.model_text, robot.joints, robot.servos, robot.voltage, task)
    saved = None if options.fresh else checkpoint.load(robot.folder)
    robots = 4 * max(1, min(workers, 64) // 4)
    search = Search(robot, task, robots)
    resumed = saved is not None and checkpoint.restore(saved, of, search, old)
    earlier = saved.seconds if saved is not None and resumed else 0.0
    budget, done, thoroughness, generations = 60.0 * options.minutes, 0.0, 1.0, 0

    motions = None if resumed else _motions(robot, old, options, run, workers, tell)
    searching_since = time.monotonic()

    def spent() -> float:
        return earlier + time.monotonic() - started

    def share_done() -> float:
        nonlocal thoroughness
        if options.generations is not None:
            return search.progress.generation / options.generations
        searched = time.monotonic() - searching_since
        needed = _FINISH_COST * searched / max(search.simulated, 1.0)
        reserve = min(needed, _FINISH_SHARE * budget) if generations else 0.0
        thoroughness = clamp(reserve / needed, 0.125, 1.0)
        return (spent() + searched / max(1, generations)) / (budget - reserve)

    while (done := share_done()) < 1.0 or not generations:
        tell(done, f"Generation {search.progress.generation + 1}")
        search.step(run, done)
        generations += 1
        checkpoint.save(robot.folder, of, spent(), search.progress)

    incumbent = Setup(robot, old, planner=not options.open_loop)
    found = compare(search, incumbent, thoroughness, run, lambda what: tell(1.0, what))
    # From scratch, the user has asked for a gait that owes nothing to the one in the file.
    replaced = found.better or (options.from_scratch and found.after.valid)
    if replaced:
        _save(path, found.parameters, options, search.progress.generation)
    if not replaced or found.parameters != found.searched:
        storage.save(rejected_path(path), found.searched, None)
    (robot.folder / checkpoint.NAME).unlink(missing_ok=True)
    return Tuning(
        path=path,
        replaced=replaced,
        before=found.before,
        after=found.after,
        scores=(found.before.worn_j50, found.after.worn_j50),
        generations=search.progress.generation,
        resumed=resumed,
        minutes=spent() / 60.0,
        simulated_seconds=search.simulated,
        history=search.progress.history,
        motions=motions,
    )


def _motions(
    robot: Robot,
    parameters: Parameters,
    options: Options,
    run: Map,
    workers: int,
    tell: Callable[[float, str], None],
) -> Report | None:
    """They come first, since no motion depends on the gait, and the walk then gets what is left."""
    if options.open_loop or not options.motions or options.minutes < LEAST_MINUTES_FOR_MOTIONS:
        return None
    seconds = 60.0 * _MOTIONS_SHARE * options.minutes
    return find_motions(
        robot, parameters, run, workers, seconds, lambda _, what: tell(0.0, what), options.seed
    )


def rejected_path(path: Path) -> Path:
    """Where a result that did not replace the tuning in `path` is kept."""
    return path.with_suffix(".rejected.toml")


def _save(path: Path, parameters: Parameters, options: Options, generations: int) -> None:
    """The file it replaces is kept beside it, and its last lines list the runs that made it."""
    if path.exists():
        write_atomically(path.with_suffix(".toml.bak"), read_text(path))
    storage.save(path, parameters, None)
    usual, flags = Options(), ["--from-scratch"] * options.from_scratch
    flags += ["--open-loop"] * options.open_loop + [f"--generations {generations}"]
    flags += [f"--spread {options.spread:g}"] * (options.spread != usual.spread)
    flags += [f"--seed {options.seed}"] * (options.seed != usual.seed)
    low, high = options.stiffness
    flags += [f"--stiffness {low:g} {high:g}"] * (options.stiffness != usual.stiffness)
    lines = read_text(path).splitlines()
    runs = [] if options.from_scratch else [line for line in lines if line.startswith(_RECORD)]
    rest = "\n".join(line for line in lines if not line.startswith(_RECORD)).rstrip()
    runs.append(f"{_RECORD}fusedwalk tune {' '.join(flags)}")
    write_atomically(path, "\n".join([rest, "", *runs, ""]))


def _task(robot: Robot, old: Parameters, options: Options) -> Task:
    how = (options.stiffness, options.seed, options.spread)
    if options.open_loop:
        return Task(old, ("gait",), *how, planner=False)
    base, groups = _ambitious(robot, old), ["gait", "speed", "feedback", "planner", "bracing"]
    if (low := softest(options.stiffness)) is not None:
        # Too much lead only lifts the feet higher, while too little leaves them on the floor.
        gain = max(base.feed_forward.gravity_gain, 0.75 / low)
        base, groups = with_values(base, {"feed_forward.gravity_gain": gain}), [*groups, "servos"]
    elif not options.from_scratch:
        # Only with servos that are known: soft ones would sag under a deep crouch.
        base = deeply_crouched(robot, base, Size.of(robot))
    return Task(base, tuple(groups), *how)


def _incumbent(robot: Robot, options: Options) -> tuple[Path, Parameters]:
    if options.from_scratch:
        parameters = first_guess(robot)
    elif robot.parameters_path.exists():
        parameters = storage.robot_defaults(robot)
    else:
        parameters = starting_gait(robot)
    if not options.open_loop:
        return robot.parameters_path, parameters
    path = robot.folder / OPEN_LOOP_FILE
    parameters = parameters if options.from_scratch else storage.load(path, parameters)
    return path, patched(parameters, {"feedback.enabled": False})


def _ambitious(robot: Robot, parameters: Parameters) -> Parameters:
    """Limits that an earlier tuning had to lower get another chance."""
    usual, paths = first_guess(robot).speed, [f"max_{name}" for name in DIRECTIONS]
    values = {f"speed.{n}": max(getattr(parameters.speed, n), getattr(usual, n)) for n in paths}
    return prepared(with_values(parameters, values), Size.of(robot))
