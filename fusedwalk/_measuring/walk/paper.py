"""The paper's experiments, each run with and without its mechanism. The planner is off."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from math import cos, inf, pi, sin
from statistics import fmean

import numpy as np
from scipy.stats import binomtest

from fusedwalk._measuring.walk.push import SURVIVAL_TIME, WARM_UP, shove
from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.terrain import cross_step
from fusedwalk._measuring.walk.trial import Setup, Trial
from fusedwalk._measuring.walk.workers import Map
from fusedwalk_common.commands import SetParameters
from fusedwalk_common.rotations import GRAVITY

# On the reference robot; they scale with size.
FLOOR_STEP = 0.015  # m
LOAD_SHIFT = 0.05  # m, of the trunk's centre of mass
LATERAL_PUSHES = (0.7, 0.95)  # N·s for each kg: the range in which some fall and some do not
STEADY_PUSHES = (0.08, 0.14)  # in weights, likewise
STEADY_PUSH_TIME = 1.0  # s
STEADY_PUSH_SPEED = 0.45  # m/s. Short steps do not reach far enough to be stubbed.
ON_CYCLE = 0.035  # rad: a roll deviation below this is back on its cycle

_TOUCHING = 0.001  # m
_A_SEED = 5  # Pairs that share one warm-up.

Trace = dict[str, list[float]]


class Recorder:
    """Keeps the signals that the figures show. Call it every tick."""

    def __init__(self, trial: Trial) -> None:
        self._trial, self._start = trial, trial.sim.t
        self.trace: Trace = {}

    def __call__(self) -> None:
        state = self._trial.state
        sagittal, lateral = state.feedback.sagittal, state.feedback.lateral
        clearance = self._trial.sim.sole_heights()[int(state.support_foot == "left")]
        coming_down = state.phase % pi > 0.5 * pi
        for name, value in (
            ("t", self._trial.sim.t - self._start),
            ("pitch", sagittal.deviation),
            ("roll", lateral.deviation),
            ("frequency", state.frequency),
            ("arm", sagittal.arm),
            ("foot", sagittal.foot),
            ("slope", state.feedback.virtual_slope),
            ("early", float(coming_down and clearance < _TOUCHING)),
        ):
            self.trace.setdefault(name, []).append(value)


@dataclass(frozen=True)
class Run:
    success: bool
    trace: Trace


def _sign_test(gained: int, lost: int) -> float:
    return float(binomtest(lost, gained + lost).pvalue) if gained + lost else 1.0


@dataclass(frozen=True)
class Paired:
    """The same trials with a mechanism on and off."""

    trials: int
    successes_with: int
    successes_without: int
    only_with: int
    only_without: int
    p_value: float  # McNemar's exact test, two-sided
    example: tuple[Trace, Trace] = field(repr=False)

    @staticmethod
    def of(on: list[Run], off: list[Run]) -> "Paired":
        pairs = list(zip(on, off, strict=True))
        gained = [(a, b) for a, b in pairs if a.success and not b.success]
        lost = sum(b.success and not a.success for a, b in pairs)
        shown = (gained or pairs)[0]
        return Paired(
            len(pairs),
            sum(run.success for run in on),
            sum(run.success for run in off),
            len(gained),
            lost,
            _sign_test(len(gained), lost),
            (shown[0].trace, shown[1].trace),
        )


@dataclass(frozen=True)
class Durations:
    """How long something lasts in the same trials, with a mechanism on and off."""

    shorter_with: int
    shorter_without: int
    p_value: float  # The sign test, two-sided
    median_with: float  # s, of the trials in which it ends both ways
    median_without: float
    finite: list[float] = field(repr=False)  # Each one that ends with the mechanism.

    @staticmethod
    def of(on: Iterable[float], off: Iterable[float]) -> "Durations":
        pairs = list(zip(on, off, strict=True))
        shorter, longer = sum(a < b for a, b in pairs), sum(b < a for a, b in pairs)
        both = [pair for pair in pairs if max(pair) < inf] or [(inf, inf)]
        with_, without = np.median(both, 0).tolist()
        finite = [seconds for seconds, _ in pairs if seconds < inf]
        return Durations(shorter, longer, _sign_test(shorter, longer), with_, without, finite)


def _both_ways(
    experiment: Callable[[Setup, int], list[Run]],
    setup: Setup,
    switch: str,
    seeds: range,
    run: Map,
    title: str,
) -> tuple[list[Run], list[Run]]:
    jobs = [(each, seed) for each in (setup, setup.changed({switch: False})) for seed in seeds]
    runs = [each for group in run(experiment, jobs, title) for each in group]
    return runs[: len(runs) // 2], runs[len(runs) // 2 :]


def _cross_step(setup: Setup, seed: int) -> list[Run]:
    size, trial = Size.of(setup.robot), setup(seed)
    recorder = Recorder(trial)
    crossed = cross_step(trial, size, FLOOR_STEP * size.length, seed, recorder)
    return [Run(crossed, recorder.trace)]


def floor_step(setup: Setup, runs: int, seed: int, run: Map) -> Paired:
    seeds = range(seed, seed + runs)
    return Paired.of(*_both_ways(_cross_step, setup, "feedback.enabled", seeds, run, "Floor step"))


def _lateral_pushes(setup: Setup, seed: int) -> list[Run]:
    size, trial, random = Size.of(setup.robot), setup(seed), np.random.default_rng(seed)
    trial.walk()
    trial.run(WARM_UP)
    runs = []
    for _ in range(_A_SEED):
        trial.run_to_phase(random.uniform(-pi, pi))
        twin = trial.fork()
        recorder = Recorder(twin)
        impulse = random.uniform(*LATERAL_PUSHES) * size.mass * size.speed
        shove(twin, impulse, random.choice((-0.5, 0.5)) * pi)
        runs.append(Run(twin.run(SURVIVAL_TIME, recorder), recorder.trace))
    return runs


def _recovery(run: Run) -> float:
    """The time (s) until the roll stays on its cycle. It is infinite after a fall."""
    off_cycle = np.flatnonzero(np.abs(run.trace["roll"]) > ON_CYCLE)
    return inf if not run.success else run.trace["t"][off_cycle[-1]] if off_cycle.size else 0.0


def timing(setup: Setup, pairs: int, seed: int, run: Map) -> tuple[Paired, Durations]:
    seeds = range(seed, seed + -(-pairs // _A_SEED))
    on, off = _both_ways(_lateral_pushes, setup, "feedback.timing.enabled", seeds, run, "Timing")
    return Paired.of(on, off), Durations.of(map(_recovery, on), map(_recovery, off))


def _steady_pushes(setup: Setup, seed: int) -> list[Run]:
    size, trial, random = Size.of(setup.robot), setup(seed), np.random.default_rng(seed)
    trial.walk(STEADY_PUSH_SPEED * size.speed)
    trial.run(WARM_UP)
    runs = []
    for _ in range(_A_SEED):
        trial.run_to_phase(random.uniform(-pi, pi))
        twin = trial.fork()
        recorder, yaw = Recorder(twin), twin.sim.truth().yaw
        force = random.uniform(*STEADY_PUSHES) * size.mass * GRAVITY
        twin.sim.apply_force(force * cos(yaw), force * sin(yaw), STEADY_PUSH_TIME)
        runs.append(Run(twin.run(STEADY_PUSH_TIME + 2.0, recorder), recorder.trace))
    return runs


def _landed_early(run: Run) -> float:
    """The time (s) that swing feet are on the floor before their steps end, during the push."""
    times, early = np.array(run.trace["t"]), np.array(run.trace["early"])
    return float(np.trapezoid(early * (times <= STEADY_PUSH_TIME), times).round(3))


def virtual_slope(setup: Setup, pairs: int, seed: int, run: Map) -> tuple[Paired, Durations]:
    seeds, switch = range(seed, seed + -(-pairs // _A_SEED)), "feedback.virtual_slope.enabled"
    on, off = _both_ways(_steady_pushes, setup, switch, seeds, run, "Virtual slope")
    return Paired.of(on, off), Durations.of(map(_landed_early, on), map(_landed_early, off))


@dataclass(frozen=True)
class Integral:
    """The mean pitch deviation under a shifted load (rad): at first, and 5 s later."""

    before: float
    after_with: float
    after_without: float
    falls: int
    example: tuple[Trace, Trace] = field(repr=False)


def _carry_load(setup: Setup, seed: int) -> tuple[float, Run, Run]:
    shift = (LOAD_SHIFT * Size.of(setup.robot).length, 0.0, 0.0)
    without = setup.varied(com_shift=shift).changed({"feedback.integral.enabled": False})(seed)
    without.walk()
    without.run(WARM_UP)
    first = Recorder(without)
    without.run(8.0 / setup.parameters.gait.frequency, first)
    learning = without.fork()
    learning.pipeline.actuators.handle(SetParameters(setup.parameters))
    on, off = Recorder(learning), Recorder(without)
    return (
        fmean(first.trace.get("pitch", [0.0])),
        Run(learning.run(5.0, on), on.trace),
        Run(without.run(5.0, off), off.trace),
    )


def integral(setup: Setup, runs: int, seed: int, run: Map) -> Integral:
    results = run(_carry_load, [(setup, seed + k) for k in range(runs)], "Integral")
    two_steps = round(200.0 / setup.parameters.gait.frequency)
    befores, on, off = zip(*results, strict=True)
    after_with, after_without = (
        fmean(fmean(each.trace.get("pitch", [0.0])[-two_steps:]) for each in group)
        for group in (on, off)
    )
    falls = sum(not each.success for each in on + off)
    return Integral(fmean(befores), after_with, after_without, falls, (on[0].trace, off[0].trace))
