"""How the robot walks under a team's plans: python benchmarks/plans.py [--only NAME] [--runs N]"""

import argparse
import runpy
from collections import deque
from math import cos, hypot, inf, pi, sin, tau
from pathlib import Path

import msgspec
import numpy as np

from fusedwalk import RefusedError, State
from fusedwalk._measuring.walk.trial import Setup, Trial
from fusedwalk._measuring.walk.workers import local_pool
from fusedwalk_common import commands
from fusedwalk_common.commands import Footstep, StepSize, StepTiming
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.robot import load_robot
from fusedwalk_gait.skills.steering import placed, seen_from
from fusedwalk_planner.core import plan_step

IGUS = load_robot("igus")
TUNED = robot_defaults(IGUS)
_EXAMPLE = Path(__file__).parents[1] / "tests" / "fixtures" / "v1" / "examples"
_foothold = runpy.run_path(str(_EXAMPLE / "minimal_planner.py"))["foothold"]

# Plans that no balance calls for: a step time (s), and a shift from the nominal foothold (m, rad).
WILD = {
    "ahead": lambda random, side: (None, (0.4, 0.0, 0.0)),
    "back": lambda random, side: (None, (-0.4, 0.0, 0.0)),
    "aside": lambda random, side: (None, (0.0, 0.3, 0.0)),
    "wide": lambda random, side: (None, (0.0, 0.3 * side, 0.0)),
    "split": lambda random, side: (None, (0.4 * side, 0.0, 0.0)),
    "turn": lambda random, side: (None, (0.0, 0.0, 0.7)),
    "quick": lambda random, side: (0.0, None),
    "slow": lambda random, side: (1.5, None),
    "limping": lambda random, side: (0.4 + 0.3 * side, None),
    "random": lambda random, side: (random.uniform(0.1, 0.8), random.uniform(-0.3, 0.3, 3)),
}

Figures = list[float] | None  # None after a fall.


def walking(setup: Setup, seed: int) -> Trial:
    trial = setup(seed)
    trial.walk(0.1 * (seed % 4))
    trial.run(2.0)
    return trial


def send(trial: Trial, timing: StepTiming) -> None:
    try:
        trial.pipeline.gait.handle(timing)
    except RefusedError as refusal:
        if refusal.status != 409:
            raise


def late(trial: Trial, seed: int, ticks: tuple[int, int], timed: bool, seconds: float) -> Figures:
    """The first released example, 50 times a second. Gives the RMS sway in pitch and roll (rad)."""
    random, under_way, sway = np.random.default_rng(seed), deque(), []
    for tick in range(round(100 * seconds)):
        state = trial.state
        if tick % 2 == 0:
            left = (1.0 - state.phase % pi / pi) / max(
                0.5, state.nominal_frequency + state.feedback.timing
            )
            plan = StepTiming(
                state.step, left, StepSize(**_foothold(state)), state.t if timed else None
            )
            under_way.append((tick + random.integers(*ticks, endpoint=True), plan))
        while under_way and under_way[0][0] <= tick:
            send(trial, under_way.popleft()[1])
        if not trial.run(0.01):
            return None
        sway.append((state.feedback.sagittal.deviation, state.feedback.lateral.deviation))
    return np.std(sway, axis=0).tolist()


def each_step(trial: Trial, seed: int, plan: str | float, seconds: float) -> Figures:
    """One of `WILD`, or steps of so many seconds. Gives the steps' mean time (s)."""
    random, starts, end = np.random.default_rng(seed), [], trial.state.t + seconds
    while trial.state.t < end:
        trial.run_to_next_step()
        if trial.fallen:
            return None
        state, side = trial.state, 1.0 if trial.state.support_foot == "right" else -1.0
        time, shift = WILD[plan](random, side) if isinstance(plan, str) else (plan, None)
        nominal = msgspec.structs.astuple(state.nominal_step)
        size = None if shift is None else StepSize(*np.add(nominal, shift).tolist())
        time = 1.0 / state.nominal_frequency if time is None else float(time)
        send(trial, StepTiming(state.step, max(0.0, time - state.time_since_exchange), size))
        starts.append(state.t - state.time_since_exchange)
    return [float(np.mean(np.diff(starts)))] if trial.run(1.5) else None


def queued(trial: Trial, x: float = 0.11) -> Figures:
    """Eight plans at once, each so far ahead (m), on the spot."""
    trial.walk()
    trial.run(1.5)
    state = trial.state
    for ahead in range(1, 9):
        time = state.time_to_exchange + ahead / state.nominal_frequency
        send(
            trial,
            StepTiming(state.step + ahead, time, StepSize(x, state.nominal_step.y * (-1) ** ahead)),
        )
    return [] if trial.run(5.0) else None


def random_steps(seed: int) -> list[Footstep]:
    random = np.random.default_rng(seed)
    sizes = random.uniform((-0.05, 0.215, -0.2), (0.15, 0.295, 0.2), (10, 3)).tolist()
    return [Footstep(x, y * (-1) ** (seed + k), yaw) for k, (x, y, yaw) in enumerate(sizes)]


def footsteps(trial: Trial, steps: list[Footstep]) -> Figures:
    """From a stand. Gives how far the last foot stands from its footprint (m), by odometry and in
    truth, and the time (s)."""
    gait, data, started = trial.pipeline.gait, trial.sim.data, trial.state.t

    def sole(side: int) -> tuple[tuple[float, float, float], ...]:
        geom = trial.sim._soles[side]
        x, y, _ = data.geom_xpos[geom].tolist()
        true = (x, y, float(np.arctan2(*data.geom_xmat[geom, [3, 0]])))
        return gait._odometer.footprint(side), true

    gait.handle(commands.Footsteps(tuple(steps), inf))
    wanted = sole(int(steps[0].y > 0.0))
    for step in steps:
        wanted = tuple(placed(pose, (step.x, step.y, step.yaw)) for pose in wanted)
    if not trial.run(20.0, lambda: trial.state.task == "none") or trial.state.mode != "standing":
        return None
    ways = map(seen_from, wanted, sole(int(steps[-1].y < 0.0)))
    return [*(hypot(x, y) for x, y, _ in ways), trial.state.t - started]


def capture(state: State) -> dict[str, object]:
    """The bundled planner, as a team's function."""
    plan = plan_step(TUNED.planner, state)
    return {"time_to_step": plan.time_to_step, "step_size": msgspec.to_builtins(plan.step_size)}


def pushed(trial: Trial, seed: int, impulse: float) -> Figures:
    trial.walk()
    trial.run(1.0 + 0.07 * (seed % 10))
    angle = tau * 0.382 * seed
    trial.sim.handle(commands.Push(impulse * cos(angle), impulse * sin(angle)))
    return [] if trial.run(4.0) else None


def _rows(seed: int, only: str, guard: bool) -> dict[str, Figures]:
    new = Setup(IGUS, TUNED).changed({"stepping.guard": guard})
    rows: dict[str, Figures] = {}
    for planner, name in ((False, "no planner"), (True, "bundled")):
        if only in ("steps", "wild") or (only == "late" and not planner):
            start = walking(Setup(IGUS, new.parameters, planner, worn=True), seed)
        if only == "late" and not planner:
            for ticks, timed in (((0, 0), True), ((0, 8), True), ((0, 8), False), ((6, 8), False)):
                label = f"{10 * ticks[0]} to {10 * ticks[1]} ms late, {'with' if timed else 'no'} t"
                rows[label] = late(start.fork(), seed, ticks, timed, 20.0)
        elif only == "steps":
            for time in (0.28, 0.45, 0.6):
                rows[f"{time} s, {name}"] = each_step(start.fork(), seed, time, 10.0)
        elif only == "wild":
            rows[f"queued, {name}"] = queued(start.fork())
            for plan in WILD:
                rows[f"{plan}, {name}"] = each_step(start.fork(), seed, plan, 4.0)
        elif only == "footsteps":
            rows[name] = footsteps(Setup(IGUS, new.parameters, planner)(seed), random_steps(seed))
    if only == "push":
        rows["6.5 N·s"] = pushed(Setup(IGUS, new.parameters, capture)(seed), seed, 6.5)
    return rows


def main() -> None:
    runs = {"late": 32, "steps": 8, "wild": 8, "footsteps": 20, "push": 64}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=runs, action="append")
    parser.add_argument("--runs", type=int)
    parser.add_argument("--seed", type=int, default=1000, help="that of the first run")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--guard", action=argparse.BooleanOptionalAction, default=True)
    options = parser.parse_args()
    with local_pool(options.workers) as run:
        for name in options.only or runs:
            seeds = range(options.seed, options.seed + (options.runs or runs[name]))
            results = run(_rows, [(seed, name, options.guard) for seed in seeds], name)
            for label in results[0]:
                up = [rows[label] for rows in results if rows[label] is not None]
                spread = (
                    f"mean {np.mean(up, 0).round(3)}, most {np.max(up, 0).round(3)}"
                    if up and up[0]
                    else ""
                )
                print(f"{name}: {label:<28} {len(up)} of {len(results)} up  {spread}", flush=True)


if __name__ == "__main__":
    main()
