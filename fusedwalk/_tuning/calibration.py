"""After the search: make the gait valid, and fit its speed map and limits."""

from collections.abc import Iterable
from math import inf
from statistics import fmean, pstdev

from fusedwalk._measuring.walk.course import falls_in, falls_without_the_gait, unseen_creep
from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.speed import (
    SpeedResult,
    directions,
    limit,
    measure_gait,
    true_velocity,
)
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk._measuring.walk.workers import Map
from fusedwalk._tuning.goals import TOP_SPEED
from fusedwalk._tuning.search import FIRST_SEED
from fusedwalk._tuning.start import with_values
from fusedwalk._tuning.trials import follow_timing
from fusedwalk_common.filters import clamp
from fusedwalk_sim.world import Variation

SEED = FIRST_SEED // 2  # Neither the search's nor the benchmarks'.
RUN_TIME = 4.0  # s of steady walking

_TOLERANCE = 0.08  # Of a speed.
_STEP = 1.12  # A limit goes up or down by this factor.
_MAPPINGS, _LOWERINGS, _RAISES = 3, 5, 2
_HANDOVER_LAGS = (0.05, 0.04, 0.06, 0.03, 0.07, 0.02, 0.08)  # s
_STOPS = 8  # In each job.
_WORN_FALLS = 1 / 8  # The share of stops in which worn robots may fall. The model may not.
_CALM_RUNS, _CALM_ROLL = 6, 0.03  # rad
_MIXED_TIME = 40.0  # s of random commands that a raised limit must last on each robot


def made_valid(setup: Setup, size: Size, softest: float | None = None) -> Setup:
    """The search keeps the rules on its random robots; this keeps them on the model itself.

    Each rule is kept with room to spare, for another seed and for the calibration that follows.
    The feet must clear the floor with the `softest` servos too, if their stiffness is in doubt.
    """
    for _ in range(4):
        gait, p = measure_gait(setup, SEED, RUN_TIME), setup.parameters
        soft = (
            measure_gait(setup.on(Variation(stiffness=softest)), SEED, RUN_TIME)
            if softest
            else gait
        )
        lacking = 1.1 * size.min_clearance - min(gait.clearance, soft.clearance)
        wide = gait.width - 0.98 * size.max_width
        fast = gait.frequency - size.safe_frequency
        if max(lacking, wide, fast) <= 0.0:
            break
        values = {
            "gait.lift": p.gait.lift + 1.6 * max(0.0, lacking) / size.leg,
            "halt.leg_angle_x": p.halt.leg_angle_x - 0.8 * max(0.0, wide) / size.leg,
            "gait.frequency": p.gait.frequency - 1.5 * max(0.0, fast),
        }
        setup = setup.using(with_values(p, values))
    return setup


def speeds(
    setup: Setup, run: Map, share: float = 1.0, only: Iterable[str] | None = None
) -> dict[str, SpeedResult]:
    """One walk in each direction, at this share of its limit."""
    names = directions(setup.parameters) if only is None else only
    commands = {name: limit(setup.parameters, name, share) for name in names}
    found = run(true_velocity, [(setup, SEED, command, RUN_TIME) for command in commands.values()])
    return {
        name: SpeedResult.of(command, [velocity])
        for (name, command), velocity in zip(commands.items(), found, strict=True)
    }


def calibrated(setup: Setup, robots: list[Variation], run: Map) -> Setup:
    """With a fitted speed map, and limits that the model meets and no robot falls at."""
    for fit in (_calmed, _without_creep, _trimmed, _mapped, _not_too_fast):
        setup = fit(setup, run)
    safe = _lowered(setup, robots, run)
    kept = safe.parameters.speed.max_forward == setup.parameters.speed.max_forward
    return _stoppable(_raised(safe, robots, run) if kept else safe, robots, run)


def can_stop(setup: Setup, robots: list[Variation], run: Map, seed: int = SEED) -> bool:
    """Whether the actuators stop the model and these robots from top speed, without the gait."""
    own = [(setup.on(Variation()), seed + 100 * k, _STOPS) for k in range(2)]
    falls = run(falls_without_the_gait, own + [(setup.on(each), seed, _STOPS) for each in robots])
    return not any(falls[:2]) and sum(falls[2:]) <= _WORN_FALLS * _STOPS * len(robots)


def takes_slow_steps(setup: Setup) -> bool:
    """Whether it stays up when a team's planner draws every step out to twice its time."""
    trial = setup(SEED)
    trial.walk(0.3 * setup.parameters.speed.max_forward)
    trial.run(2.0)
    return follow_timing(trial, [2.0 / setup.parameters.gait.frequency] * 6).passed


def is_calm_without_planner(setup: Setup, run: Map) -> bool:
    """Whether the paper's feedback alone keeps it near its limit cycle, stepping on the spot."""
    plain = setup.changed({"planner.enabled": False})
    return max(run(_rocking, [(plain, SEED + k) for k in range(_CALM_RUNS)])) < _CALM_ROLL


def _rocking(setup: Setup, seed: int) -> float:
    trial, rolls = setup(seed), []
    trial.walk()
    trial.run(RUN_TIME)
    up = trial.run(RUN_TIME, lambda: rolls.append(trial.state.feedback.lateral.deviation))
    return pstdev(rolls) if up else inf


def _calmed(setup: Setup, run: Map) -> Setup:
    """Timing feedback that waits too readily keeps up a rocking. Less may not help, though."""
    for share in (1.0, 0.5, 0.25, 0.1):
        p = setup.parameters
        waiting = {"feedback.timing.slow_down": share * p.feedback.timing.slow_down}
        if is_calm_without_planner(candidate := setup.using(with_values(p, waiting)), run):
            return candidate
    return setup


def _stoppable(setup: Setup, robots: list[Variation], run: Map) -> Setup:
    for attempt in range(_LOWERINGS):
        if can_stop(setup, robots, run, SEED + attempt):
            break
        p = setup.parameters
        setup = setup.using(with_values(p, {"speed.max_forward": p.speed.max_forward / _STEP**0.5}))
    return setup


def _without_creep(setup: Setup, run: Map) -> Setup:
    """With the `handover_lag` at which odometry best sees how backlash ratchets the robot along."""
    candidates = [setup.changed({"gait.handover_lag": lag}) for lag in _HANDOVER_LAGS]
    creeps = run(unseen_creep, [(each, SEED, 2.0 * RUN_TIME) for each in candidates])
    return candidates[creeps.index(min(creeps))]


def _trimmed(setup: Setup, run: Map) -> Setup:
    """So that it steps on the spot without the course hold, which a walk to a pose does not use."""
    for _ in range(2):
        p, unheld = setup.parameters, setup.changed({"hold.enabled": False})
        jobs = [(unheld, SEED + k, (0.0, 0.0, 0.0), RUN_TIME) for k in range(2)]
        if drifts := [velocity[0] for velocity in run(true_velocity, jobs) if velocity is not None]:
            setup = setup.using(with_values(p, {"speed.trim": p.speed.trim - fmean(drifts)}))
    return setup


def _mapped(setup: Setup, run: Map) -> Setup:
    """Speed is not quite proportional to swing, so a gain that was far off takes a few rounds.

    One map serves with the planner and without it, so it is fitted to the mean of the two.
    """
    off = directions(setup.parameters)
    for _ in range(_MAPPINGS):
        p, unheld = setup.parameters, setup.changed({"hold.enabled": False})
        planned = speeds(unheld, run, 0.7, off)
        plain = speeds(unheld.changed({"planner.enabled": False}), run, 0.7, off)
        shares = {
            name: fmean(each.achieved for each in (result, plain[name]) if not each.falls)
            for name, result in planned.items()
            if not result.falls
        }
        gains = {
            f"speed.gain_{name}": getattr(p.speed, f"gain_{name}") / clamp(share, 0.75, 1.3)
            for name, share in shares.items()
        }
        setup = setup.using(with_values(p, gains))
        off = [name for name, share in shares.items() if abs(share - 1.0) > _TOLERANCE]
    return setup


def _not_too_fast(setup: Setup, run: Map) -> Setup:
    """Where the map's compromise lets the robot with its planner overshoot a limit."""
    p = setup.parameters
    gains = {
        f"speed.gain_{name}": getattr(p.speed, f"gain_{name}") / min(result.achieved, 1.3)
        for name, result in speeds(setup, run).items()
        if result.achieved > 1.0 + _TOLERANCE
    }
    return setup.using(with_values(p, gains))


def _lowered(setup: Setup, robots: list[Variation], run: Map) -> Setup:
    """Until the model meets each limit, and neither it without the planner nor a robot falls."""
    doubtful = directions(setup.parameters)
    for attempt in range(_LOWERINGS):
        p, own = setup.parameters, speeds(setup, run, only=doubtful)
        walkers = [setup.changed({"planner.enabled": False}), *map(setup.on, robots)]
        pairs = [(name, walker) for name in doubtful for walker in walkers]
        jobs = [(walker, SEED + attempt, limit(p, name), RUN_TIME) for name, walker in pairs]
        results = zip(pairs, run(true_velocity, jobs), strict=True)
        fell = {name for (name, _), velocity in results if velocity is None}
        doubtful = [n for n in doubtful if n in fell or own[n].achieved < 1.0 - _TOLERANCE]
        if not doubtful:
            break
        lower = {f"speed.max_{n}": getattr(p.speed, f"max_{n}") / _STEP for n in doubtful}
        setup = setup.using(with_values(p, lower))
    return setup


def _raised(setup: Setup, robots: list[Variation], run: Map) -> Setup:
    """Raise the forward limit for as long as every robot also walks a step faster than that."""
    everyone, faster = (Variation(), *robots), setup
    steps: list[tuple[Setup, float]] = []  # With the share of its limit that the model achieves.
    most = TOP_SPEED * Size.of(setup.robot).speed  # The search has tried nothing faster.
    for _ in range(_RAISES + 1):
        p = faster.parameters
        if p.speed.max_forward > most:
            break
        faster = setup.using(with_values(p, {"speed.max_forward": _STEP * p.speed.max_forward}))
        command = limit(faster.parameters, "forward")
        found = run(true_velocity, [(faster.on(r), SEED, command, RUN_TIME) for r in everyone])
        achieved = SpeedResult.of(command, found[:1]).achieved
        if None in found or achieved < 1.0 - _TOLERANCE:
            break
        steps.append((faster, achieved))
    for candidate in reversed([s for s, achieved in steps[:-1] if achieved <= 1.0 + _TOLERANCE]):
        mixed = [(candidate.on(robot), SEED, _MIXED_TIME) for robot in everyone]
        if not any(run(falls_in, mixed)):
            return candidate
    return setup
