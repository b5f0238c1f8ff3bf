"""One run of `fusedwalk tune`: search within a budget, and keep the result only if it is better."""

import dataclasses
import shlex
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.speed import DIRECTIONS
from fusedwalk._measuring.walk.trial import OPEN_LOOP_FILE, Setup
from fusedwalk._measuring.walk.workers import Map
from fusedwalk._tuning import checkpoint, exam
from fusedwalk._tuning.exam import Measurement
from fusedwalk._tuning.motions import Report, find_motions
from fusedwalk._tuning.odometry import fit_odometry, with_creep
from fusedwalk._tuning.search import Search, Task
from fusedwalk._tuning.space import GROUPS
from fusedwalk._tuning.start import first_guess, prepared, starting_gait, with_values
from fusedwalk_common.files import read_text, write_atomically
from fusedwalk_common.filters import clamp
from fusedwalk_common.model import model_text
from fusedwalk_common.parameters import Parameters, storage
from fusedwalk_common.parameters.tree import difference, patched
from fusedwalk_common.robot import Robot

# The exam takes as long as so many simulated seconds of the search, and more for each push a level.
_EXAM_COST, _PUSH_COST = 1500.0, 130.0
_EXAM_SHARE = 0.2  # Of the budget, which decides how many pushes it gets.
_MOST_PUSHES = 48
_WORKERS_A_WIDTH = 4  # The table keeps so many busy.
_DOUBTFUL_STIFFNESS = 1.5  # A range so wide that the feed-forward has to be a compromise.
_BOLDNESS = 1.55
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
    plan_with: str | None = None  # A team's planner, as MODULE:FUNCTION.
    width: int | None = None  # By default 1 with `generations`, and else what the workers can take.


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
    creep_saved: bool = False  # Whether a tuning that stays has got a new `gait.creep`.


def tune(
    robot: Robot, options: Options, run: Map, workers: int, tell: Callable[[float, str], None]
) -> Tuning:
    """`tell` gets the share of the work that is done, and what is going on."""
    started = time.monotonic()
    robot = dataclasses.replace(robot, model_text=model_text(robot))
    path, old = _incumbent(robot, options)
    incumbent = Setup(robot, old, _planner(options))
    usual_width = 1 if options.generations else max(1, min(workers, 64) // _WORKERS_A_WIDTH)
    task = _task(incumbent, dataclasses.replace(options, width=options.width or usual_width), run)
    of = _fingerprint(robot, task)
    saved, search = None if options.fresh else checkpoint.load(robot.folder), Search(robot, task)
    resumed = saved is not None and checkpoint.restore(saved, of, search, old, options.from_scratch)
    earlier = saved.seconds if saved is not None and resumed else 0.0
    budget, pushes, generations = 60.0 * options.minutes, _MOST_PUSHES, 0

    motions = None if resumed else _motions(robot, old, options, run, workers, tell)
    searching_since = time.monotonic()

    def spent() -> float:
        return earlier + time.monotonic() - started

    def share_done() -> float:
        nonlocal pushes
        searched = time.monotonic() - searching_since
        cost = max(searched / max(search.simulated, 1.0), 1e-9) if generations else 1e-9
        affordable = (_EXAM_SHARE * budget / cost - _EXAM_COST) / _PUSH_COST
        pushes = 8 * int(clamp(affordable, 8.0, _MOST_PUSHES) / 8.0)
        if options.generations is not None:
            return search.progress.generation / options.generations
        reserve = cost * (_EXAM_COST + pushes * _PUSH_COST)
        return (spent() + searched / max(1, generations)) / max(budget - reserve, 1e-9)

    while (done := share_done()) < 1.0 or not (generations or options.generations):
        tell(done, f"Generation {search.progress.generation + 1}")
        search.step(run)
        generations += 1
        checkpoint.save(robot.folder, of, spent(), search.progress)

    search.keep_rules(lambda parameters: exam.on_the_spot(incumbent.using(parameters), run))
    found = incumbent.using(search.result())
    if found.planner:
        tell(1.0, "Calibrating odometry")
        found = fit_odometry(found, run)
    tell(1.0, "Measuring the old tuning")
    before = exam.measure(incumbent, search.progress.levels, pushes, run)
    tell(1.0, "Measuring the new tuning")
    after = exam.measure(found, search.progress.levels, pushes, run)
    # From scratch, the user has asked for a gait that owes nothing to the one in the file.
    replaced = after.valid if options.from_scratch else exam.is_gain(before, after)
    creep_saved = False
    if replaced:
        _save(path, found.parameters, _command(options, task, search.progress.generation))
    else:
        storage.save(rejected_path(path), found.parameters, None)
        if found.planner and (kept := with_creep(incumbent).parameters) != old:
            storage.save(path, kept, None)
            creep_saved = True
    (robot.folder / checkpoint.NAME).unlink(missing_ok=True)
    return Tuning(
        path=path,
        replaced=replaced,
        before=before,
        after=after,
        scores=(before.worn_j50, after.worn_j50),
        generations=search.progress.generation,
        resumed=resumed,
        minutes=spent() / 60.0,
        simulated_seconds=search.simulated,
        history=search.progress.history,
        motions=motions,
        creep_saved=creep_saved,
    )


def _fingerprint(robot: Robot, task: Task) -> str:
    """A parameter that a later release adds has its starting value, and so ends no search."""
    body = (robot.model_text, robot.joints, robot.servos, robot.voltage, robot.body)
    aims = (task.groups, task.stiffness, task.seed, task.spread, task.planner)
    return checkpoint.fingerprint(body, difference(task.base, Parameters()), aims)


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


def _command(options: Options, task: Task, generations: int) -> list[str]:
    """The options that give the same result again."""
    usual, flags = Options(), ["--from-scratch"] * options.from_scratch
    flags += ["--open-loop"] * options.open_loop + [f"--generations {generations}"]
    flags += [f"--width {task.width}"] * (task.width != 1)
    flags += [f"--spread {options.spread:g}"] * (options.spread != usual.spread)
    flags += [f"--seed {options.seed}"] * (options.seed != usual.seed)
    low, high = options.stiffness
    flags += [f"--stiffness {low:g} {high:g}"] * (options.stiffness != usual.stiffness)
    return flags + [f"--plan-with {shlex.quote(name)}" for name in [options.plan_with] if name]


def _save(path: Path, parameters: Parameters, flags: list[str]) -> None:
    """The file it replaces is kept beside it, and its last lines list the runs that made it."""
    if path.exists():
        write_atomically(path.with_suffix(".toml.bak"), read_text(path))
    storage.save(path, parameters, None)
    lines = read_text(path).splitlines()
    runs = [line for line in lines if line.startswith(_RECORD) and "--from-scratch" not in flags]
    rest = "\n".join(line for line in lines if not line.startswith(_RECORD)).rstrip()
    runs.append(f"{_RECORD}fusedwalk tune {' '.join(flags)}")
    write_atomically(path, "\n".join([rest, "", *runs, ""]))


def _planner(options: Options) -> bool | str:
    return not options.open_loop and (options.plan_with or True)


def _task(incumbent: Setup, options: Options, run: Map) -> Task:
    how = (options.stiffness, options.seed, options.spread, _planner(options))
    if options.open_loop:
        return Task(incumbent.parameters, ("gait",), *how, width=options.width or 1)
    base, idle = _ambitious(incumbent.robot, incumbent.parameters), {"servos"}
    if options.from_scratch:  # Its limit is a cautious one, and a level falls sooner than it rises.
        base = with_values(base, {"speed.max_forward": _BOLDNESS * base.speed.max_forward})
    low, high = options.stiffness
    if high / low > _DOUBTFUL_STIFFNESS:
        # Too much lead only lifts the feet higher, while too little leaves them on the floor.
        gain = max(base.feed_forward.gravity_gain, 0.75 / low)
        base, idle = with_values(base, {"feed_forward.gravity_gain": gain}), set()
    if options.plan_with:
        idle |= {"planner", "planned gains"}
    least = exam.kept_limits(incumbent, exam.true_speeds(incumbent, run))
    groups = tuple(group for group in GROUPS if group not in idle)
    return Task(base, groups, *how, least, options.width or 1)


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
